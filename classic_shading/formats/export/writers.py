"""Has the selected objects written in each format."""

import errno
import gc
import io
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import bpy
from bpy.types import Object

from ...scene.context import current_context
from ...scene.timelines import frames_a_second
from ..output import check_written
from . import gltf
from .gltf_geometry import drop_long_indices, scale_lengths
from .morphs import Morph, add_morphs
from .pieces import Piece
from .ply import write_ply
from .scratch import Scratch

WITHOUT_STRUCTURE = (".obj", ".ply")


@dataclass(frozen=True)
class Order:
    scratch: Scratch
    pieces: list[Piece]
    materials: dict[str, gltf.GltfMaterial]  # By name
    keeps_structure: bool
    morphs: list[Morph]

    @property
    def path(self) -> Path:
        return self.scratch.path


def write(order: Order) -> None:
    # Exporters insist on their own spelling of the suffix.
    plain = order.path.with_suffix(order.scratch.suffix)
    with _printing_anything(), _without_full_collections():
        _WRITERS[plain.suffix](plain, order)
    if plain.is_file():
        plain.replace(order.path)


@contextmanager
def _printing_anything() -> Iterator[None]:
    """The exporters print names and paths, and on Windows a log's code page lacks most letters."""
    with ExitStack() as cleanup:
        if isinstance(stream := sys.stdout, io.TextIOWrapper):
            cleanup.callback(stream.reconfigure, errors=stream.errors)
            stream.reconfigure(errors="backslashreplace")
        yield


@contextmanager
def _without_full_collections() -> Iterator[None]:
    """All that an exporter builds lives until it ends, and each would search that in vain."""
    young, middle, old = gc.get_threshold()
    gc.set_threshold(young, middle, 2**30)
    try:
        yield
    finally:
        gc.set_threshold(young, middle, old)


def _gltf(path: Path, order: Order) -> None:
    scratch = order.scratch
    bpy.ops.export_scene.gltf(
        filepath=str(path),
        export_format="GLB" if path.suffix == ".glb" else "GLTF_SEPARATE",
        export_texture_dir=scratch.textures.name,
        export_try_sparse_sk=scratch.delivery.engine != "RAYLIB",
        export_vertex_color="ACTIVE",
        export_attributes=bool(order.morphs),
        export_animations=order.keeps_structure,
        export_bake_animation=any(map(_is_led, _selected())),
        export_extras=order.keeps_structure,
        export_current_frame=True,  # Going to frame 0 and back would undo unkeyed changes.
        use_selection=True,
        use_active_scene=True,
    )
    if not path.is_file():
        return
    with gltf.editing(path) as (document, accessors):
        gltf.make_unlit(document, order.materials)
        gltf.remove_marks(document)
        gltf.rename_nodes(document, scratch.names_due())
        gltf.name_meshes(document)
        if scratch.metres_a_unit != 1:
            scale_lengths(document, accessors, scratch.metres_a_unit)
        if order.morphs:
            add_morphs(document, accessors, order.morphs, frames_a_second(scratch.context.scene))
        if scratch.delivery.engine == "RAYLIB":
            drop_long_indices(document, accessors)


def _selected() -> list[Object]:
    return list(current_context().view_layer.objects.selected)


def _is_led(obj: Object) -> bool:
    """Whether it can move without an action, which is all that the glTF exporter looks for."""
    is_driven = obj.animation_data and obj.animation_data.drivers
    return bool(obj.constraints or is_driven or obj.parent_type.startswith("VERTEX"))


def _make_clips(animation: Any) -> None:
    for track in animation.nla_tracks:
        track.mute = False
    played = {strip.action for track in animation.nla_tracks for strip in track.strips}
    if (action := animation.action) and action not in played:
        animation.nla_tracks.new().strips.new(action.name, int(action.frame_range[0]), action)


def _fbx(path: Path, order: Order) -> None:
    animations: Any = [it.animation_data for it in _selected() if it.animation_data]
    if has_clips := any(it.nla_tracks for it in animations):  # Then only strips become takes.
        for animation in animations:
            _make_clips(animation)
    bpy.ops.export_scene.fbx(
        filepath=str(path),
        colors_type="LINEAR",  # As they are, for they are encoded already
        prioritize_active_color=True,
        apply_unit_scale=order.scratch.delivery.use_unit_scale,
        apply_scale_options="FBX_SCALE_ALL",
        path_mode="COPY",
        embed_textures=True,
        use_mesh_modifiers=False,
        use_custom_props=order.keeps_structure,
        add_leaf_bones=False,
        bake_anim=order.keeps_structure,
        bake_anim_use_nla_strips=has_clips,
        bake_anim_use_all_actions=False,
        use_selection=True,
    )


def _obj(path: Path, order: Order) -> None:
    bpy.ops.wm.obj_export(
        filepath=str(path), export_colors=True, path_mode="RELATIVE", export_selected_objects=True
    )
    with path.open("rb") as lines:
        faces = sum(line.startswith(b"f ") and line.endswith(b"\n") for line in lines)
    if faces != sum(len(piece.mesh.polygons) for piece in order.pieces):
        check_written(path)  # It may know the cause.
        raise OSError(errno.EIO, "only a part of it reached the disk")
    for library in path.parent.glob("*.mtl"):  # illum 0 is MTL's word for unlit.
        parts = re.split(rb"(?m)^(?=newmtl )", library.read_bytes())
        ours = tuple(f"newmtl {name.replace(' ', '_')}\n".encode() for name in order.materials)
        for index in (index for index, part in enumerate(parts) if part.startswith(ours)):
            parts[index] = re.sub(rb"(?m)^illum \d+", b"illum 0", parts[index])
        library.write_bytes(b"".join(parts))


def _ply(path: Path, order: Order) -> None:
    write_ply(path, [piece.mesh for piece in order.pieces])


_WRITERS: dict[str, Callable[[Path, Order], None]] = {
    ".glb": _gltf,
    ".gltf": _gltf,
    ".fbx": _fbx,
    ".obj": _obj,
    ".ply": _ply,
}
SUFFIXES = tuple(_WRITERS)

"""`export`: the bake, unlit, through Blender's exporters, from temporary copies."""

import re
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from bpy.types import Object
from mathutils import Matrix

from ..bake.job import bake_temporary
from ..bake.options import Options
from ..live.handlers import paused
from ..messages import Refusal, Report, counted, listing
from ..scene.context import Context
from ..scene.copies import source_of, with_copies
from ..scene.inputs import mode_of
from ..scene.meshes import apply_transform
from ..scene.objects import (
    evaluated_meshes,
    evaluating,
    is_editable,
    is_shared,
    object_mode,
    overridden,
    selecting_only,
    temporary_objects,
)
from ..scene.ownership import ledger
from ..scene.pieces import copy_mesh
from ..scene.settings import settings
from .export_material import unlit_material, write_images
from .export_mesh import put_bake_first, with_vertex_colors
from .output import blender_error, staged

SUFFIXES = (".glb", ".gltf", ".fbx", ".obj", ".ply")


def export(context: Context, objects: list[Object], path: Path, report: Report) -> None:
    suffix = path.suffix.lower()
    if suffix not in SUFFIXES:
        raise Refusal(f'"{path.name}": unknown format. End the name in {", ".join(SUFFIXES)}')
    companion = path.with_suffix({".obj": ".mtl", ".gltf": ".bin"}.get(suffix, path.suffix))
    if companion.exists() and not path.exists():
        raise Refusal(f'"{companion}" belongs to another model. Export under another name')
    shown = with_copies(context.scene, objects)
    with (
        paused(),
        object_mode(context),
        staged(path) as draft,
        ExitStack() as cleanup,
    ):
        copies = _lit_copies(context, shown, suffix, report, cleanup)
        materials = _give_unlit_materials(copies, suffix, report, cleanup)
        textures = re.sub(r"\s", "_", path.stem) + "_textures"
        if suffix in (".obj", ".fbx"):
            folder = draft.parent if suffix == ".obj" else _scratch(cleanup)
            write_images(materials, folder / textures, cleanup)
        if suffix == ".ply" and any(_has_image(it) for it in materials):
            report.warn(f'"{path.name}": PLY has UVs but no textures. Use glTF to keep them')
        context.view_layer.update()
        cleanup.enter_context(selecting_only(context, copies))
        # The exporters take the active object out of its mode.
        cleanup.enter_context(overridden(context.view_layer.objects, active=copies[0]))
        try:
            _run_exporter(draft, textures)
        except RuntimeError as error:
            raise Refusal(f'"{path}" was not written: {blender_error(error)}') from error
    report.summary = f'Exported {counted(len(copies), "object")} to "{path.name}"'


def _scratch(cleanup: ExitStack) -> Path:
    return Path(cleanup.enter_context(tempfile.TemporaryDirectory()))


def _has_image(material: Any) -> bool:
    return any(node.type == "TEX_IMAGE" for node in material.node_tree.nodes)


def _lit_copies(
    context: Context, objects: list[Object], suffix: str, report: Report, cleanup: ExitStack
) -> list[Any]:
    """An object for each mesh that is shown, holding its last bake or else a fresh one."""
    temporary: list[Any] = []
    cleanup.callback(bpy.data.batch_remove, temporary)
    pieces = []
    with evaluating(context, objects) as depsgraph:
        wanted = set(objects)
        for owner, instance in evaluated_meshes(depsgraph):
            if owner in wanted:
                temporary.append(copy_mesh(instance.object))
                is_own = instance.object.original == owner and not instance.is_instance
                bake = _last_bake(owner, temporary[-1]) if is_own else None
                pieces.append((owner, temporary[-1], instance.matrix_world.copy(), bake))
    if not pieces:
        raise Refusal(f"{listing(obj.name for obj in objects)}: no faces to export. Add some")

    collection = cleanup.enter_context(temporary_objects(context))
    bakes: dict[Any, str] = {}
    unbaked: dict[Any, Options] = {}
    default = Options.read(settings(context.scene).bake)
    for owner, mesh, matrix, bake in pieces:
        copy = bpy.data.objects.new(owner.name, mesh)
        temporary.append(copy)
        collection.objects.link(copy)
        settings(copy).source = owner
        copy.visible_shadow, copy.visible_diffuse = owner.visible_shadow, owner.visible_diffuse
        copy.matrix_world = matrix
        if not np.allclose(np.array(Matrix.LocRotScale(*matrix.decompose())), matrix, atol=1e-5):
            apply_transform(mesh, matrix)  # No format holds shear.
            copy.matrix_world = Matrix()
        bakes[copy] = bake or _free_name(mesh, default.attribute)
        if bake is None:
            shading = "FLAT" if mode_of(owner) == "FLAT" else default.shading
            unbaked[copy] = Options(shading, bakes[copy])
    if unbaked:
        bake_temporary(context, unbaked, report)
    for copy, bake in bakes.items():
        put_bake_first(copy.data, bake)
        if suffix in (".obj", ".ply"):
            apply_transform(copy.data, copy.matrix_world)
            copy.matrix_world = Matrix()
            temporary.append(with_vertex_colors(copy.data, bake))
            copy.data = temporary[-1]
    by_source: dict[Any, list[Any]] = {}
    for copy in bakes:
        by_source.setdefault(source_of(source_of(copy)), []).append(copy)
    for source, its_copies in by_source.items():
        _lend_name(source, its_copies, cleanup)
    return list(bakes)


def _last_bake(owner: Object, mesh: Any) -> str | None:
    """Its name. A shared mesh's bake is right only for the object that it was made for."""
    is_someone_elses = is_shared(owner.data) and not settings(owner).fingerprint
    bakes = [] if is_someone_elses else ledger.baked_attributes(mesh)
    return bakes[-1] if bakes else None


def _free_name(mesh: Any, name: str) -> str:
    is_taken = name in mesh.attributes and name not in ledger.baked_attributes(mesh)
    return _free_name(mesh, f"{name}_") if is_taken else name


def _lend_name(original: Any, copies: list[Any], cleanup: ExitStack) -> None:
    """The file should hold the original's name, and two data-blocks cannot have the same."""
    name = original.name
    if is_editable(original):
        cleanup.enter_context(overridden(original, name=f"lent {original.session_uid}"))
    for copy in copies:
        cleanup.enter_context(overridden(copy, name=name))


def _give_unlit_materials(
    copies: list[Any], suffix: str, report: Report, cleanup: ExitStack
) -> list[Any]:
    unlit: dict[Any, Any] = {}
    for slots in (copy.data.materials for copy in copies):
        if not slots:
            slots.append(None)
        for index, original in enumerate(slots):
            if original not in unlit:
                unlit[original] = unlit_material(
                    original, suffix in (".glb", ".gltf"), report, cleanup
                )
            slots[index] = unlit[original]
    for original, material in unlit.items():
        if original:
            _lend_name(original, [material], cleanup)
    return list(unlit.values())


def _run_exporter(path: Path, textures: str) -> None:
    operators: Any = bpy.ops
    suffix = path.suffix.lower()
    # Exporters insist on their own spelling of the suffix.
    plain = path.with_suffix(suffix)
    if suffix in (".glb", ".gltf"):
        operators.export_scene.gltf(
            filepath=str(plain),
            export_format="GLB" if suffix == ".glb" else "GLTF_SEPARATE",
            export_texture_dir=textures,
            export_vertex_color="ACTIVE",
            export_animations=False,
            export_current_frame=True,  # Going to frame 0 and back would undo unkeyed changes.
            use_selection=True,
            use_active_scene=True,
        )
    elif suffix == ".fbx":
        operators.export_scene.fbx(
            filepath=str(plain),
            colors_type="SRGB",
            prioritize_active_color=True,
            path_mode="COPY",
            embed_textures=True,
            bake_anim=False,
            use_selection=True,
        )
    elif suffix == ".obj":
        operators.wm.obj_export(
            filepath=str(plain),
            export_colors=True,
            path_mode="RELATIVE",
            export_selected_objects=True,
        )
        for library in path.parent.glob("*.mtl"):  # illum 0 is MTL's word for unlit.
            library.write_bytes(re.sub(rb"(?m)^illum \d+", b"illum 0", library.read_bytes()))
    else:
        operators.wm.ply_export(
            filepath=str(plain), export_colors="SRGB", export_selected_objects=True
        )
    if plain.is_file():
        plain.replace(path)

"""What the user has done to a lit copy or a stand-in since the add-on made it."""

import json
import zlib
from collections.abc import Container, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from bpy.types import Material, Mesh, Object
from mathutils import Matrix
from numpy.typing import NDArray

from ..lighting.arrays import Mask
from ..scene.inputs import FAST64_COLORS
from ..scene.meshes import MeshArrays, can_read, read, read_attribute
from ..scene.objects import slot_materials
from ..scene.ownership import ledger
from ..scene.ownership.marks import users_modifiers, without_number
from ..scene.ownership.materials import stood_for
from ..scene.settings import settings
from ..transport.vectors import dots, lengths
from . import fast64
from .placement import rest_of

Contents = dict[str, NDArray[Any]]

_TOPOLOGY = (".corner_vert", ".faces", ".counts")
_SHAPE = (*_TOPOLOGY, "position", "sharp_face", "sharp_edge", "material_index", ".weights", ".keys")


@dataclass(frozen=True)
class Work:
    is_remodelled: bool  # Its geometry, materials or parent: a fresh mesh would undo that.
    layers: tuple[str, ...]  # Attributes that were added or changed, and bakes painted or renamed
    is_customised: bool  # Its modifiers, animation and the like, which outlast a fresh mesh
    is_renamed: bool
    is_moved: bool

    @property
    def is_more_than_a_move(self) -> bool:
        """Whether anything would be lost with the object, but for its place and its name."""
        return self.is_remodelled or bool(self.layers) or self.is_customised

    @property
    def is_untouched(self) -> bool:
        return not (self.is_more_than_a_move or self.is_moved or self.is_renamed)


def stamp(copy: Object, fresh: Mesh | None = None, cut_from: int = 0) -> None:
    """Notes a copy as it is made. Format 1 did not, so its copies go by a `fresh` mesh."""
    mesh = cast("Mesh", copy.data)
    contents, materials = _contents(copy, mesh), slot_materials(copy)
    if fresh is not None:
        own, contents = contents, _contents(copy, fresh)
        contents |= {
            name: values for name, values in own.items() if _are_close(values, contents.get(name))
        }
        materials = list(fresh.materials) or [None]
    made = json.dumps(
        {
            "contents": {name: zlib.crc32(values.tobytes()) for name, values in contents.items()},
            "alpha": {
                layer.name: ledger.painted_alpha(layer)
                for layer in (fresh or mesh).color_attributes
            },
            "cut from": cut_from,
            "shown normals": _custom_normals(mesh),
            "basis": np.array(rest_of(copy) if copy.parent else copy.matrix_basis).tolist(),
            "source basis": np.array((copy.parent or copy).matrix_basis).tolist(),
            "parent": copy.parent and np.array(copy.matrix_parent_inverse).tolist(),
        }
    )
    restamp(copy, made, map(stood_for, materials))


def restamp(copy: Object, made: str, materials: Iterable[Material | None]) -> None:
    state = settings(copy)
    state.stamp = made
    state.materials.clear()
    for material in materials:
        state.materials.add().material = material


def stamped_materials(copy: Object) -> list[Material | None]:
    return [entry.material for entry in settings(copy).materials]


@contextmanager
def as_ours(copy: Object) -> Iterator[None]:
    """What is done meanwhile to a copy's vertices and to its source's place is not the user's."""
    is_as_made = has_its_vertices(copy)
    yield
    made, mesh = json.loads(settings(copy).stamp), cast("Mesh", copy.data)
    if is_as_made:
        made["contents"]["position"] = _of_vertices(mesh)
        made["shown normals"] = _custom_normals(mesh)
    made["source basis"] = np.array((copy.parent or copy).matrix_basis).tolist()
    settings(copy).stamp = json.dumps(made)


def has_its_vertices(copy: Object) -> bool:
    """As they were when it was made."""
    return _has_vertices_of(cast("Mesh", copy.data), json.loads(settings(copy).stamp))


def _has_vertices_of(mesh: Mesh, made: dict[str, Any]) -> bool:
    return bool(_of_vertices(mesh) == made["contents"].get("position", 0))


def _of_vertices(mesh: Mesh) -> int:
    return zlib.crc32(MeshArrays(mesh).positions.tobytes() if mesh.vertices else b"")


def stamped_place(copy: Object, key: str = "parent") -> Matrix | None:
    """Where it was put in its parent, or with the key "source basis", where that was."""
    place = json.loads(settings(copy).stamp or "{}").get(key)
    return Matrix(place) if place else None


def is_cut(copy: Object) -> bool:
    return bool(cut_from(copy))


def cut_from(copy: Object) -> int:
    """How many triangles a copy had before it was cut, or 0 if it was not."""
    return int(json.loads(settings(copy).stamp or "{}").get("cut from", 0))


def is_renamed(copy: Object) -> bool:
    return without_number(copy.name) != without_number(settings(copy).made_as)


def work_on(copy: Object, touched_up: Container[str] = ()) -> Work:
    """Colour that is painted over the `touched_up` bakes does not count, as it can be carried."""
    state = settings(copy)
    if not state.stamp or not isinstance(copy.data, Mesh):
        return Work(True, (), False, is_renamed(copy), False)
    made, mesh = json.loads(state.stamp), copy.data
    now = {name: zlib.crc32(values.tobytes()) for name, values in _contents(copy, mesh).items()}
    changed = {name for name in (*now, *_SHAPE) if now.get(name) != made["contents"].get(name)}
    materials = stamped_materials(copy)
    is_remodelled = (
        not changed.isdisjoint(_SHAPE)
        or _has_other_normals(mesh, made)
        or list(map(stood_for, slot_materials(copy))) != materials
        or copy.parent != ((state.source or state.waits_for) if made["parent"] else None)
        or not _are_close(np.array(copy.matrix_parent_inverse), made["parent"] or np.identity(4))
    )
    baked = ledger.baked_attributes(mesh)
    painted = [
        bake
        for bake in baked
        if ledger.painted_layers(mesh, bake, made["alpha"].get(bake, []), bake not in touched_up)
    ]
    painted += ledger.renamed_bakes(mesh)
    layers = [_name_on(mesh, name) for name in sorted(changed.difference(_SHAPE))]
    is_moved = not _are_close(np.array(copy.matrix_basis), made["basis"])
    return Work(is_remodelled, (*layers, *painted), is_customised(copy), is_renamed(copy), is_moved)


def is_reshaped(copy: Object) -> bool:
    """A quick look at whether the user has moved a copy, its vertices or its materials."""
    state = settings(copy)
    if not state.stamp or not isinstance(mesh := copy.data, Mesh):
        return False
    made = json.loads(state.stamp)
    if not _are_close(np.array(copy.matrix_basis), made["basis"]) or users_modifiers(copy):
        return True
    if state.is_stand_in or mesh.is_editmode:
        return False
    materials = list(map(stood_for, slot_materials(copy)))
    return not _has_vertices_of(mesh, made) or materials != stamped_materials(copy)


def has_same_topology(mesh: Mesh, other: Mesh) -> bool:
    return all(map(np.array_equal, _topology(mesh).values(), _topology(other).values()))


def is_customised(copy: Object) -> bool:
    animation = copy.animation_data
    return bool(
        users_modifiers(copy)
        or copy.constraints
        or copy.rigid_body
        or (animation and (animation.action or animation.drivers or animation.nla_tracks))
        or users_properties(copy)
    )


def users_properties(copy: Object) -> dict[str, Any]:
    """Other add-ons make theirs unasked."""
    return {
        key: value
        for key, value in copy.items()
        if not (key.startswith(("classic_shading", "cycles")) or key in fast64.PROPERTIES)
        and not hasattr(copy, key)
    }


def _topology(mesh: Mesh) -> Contents:
    arrays = MeshArrays(mesh)
    found = {".counts": np.array([arrays.vertex_count, len(mesh.edges), arrays.face_count])}
    if arrays.face_count:
        found |= {".corner_vert": arrays.corner_vertex, ".faces": arrays.face_starts}
    return found


def _contents(copy: Object, mesh: Mesh) -> Contents:
    """The mesh's data, but for bakes, the selection, and what Blender adds or drops unasked."""
    found, baked = _topology(mesh), ledger.baked_attributes(mesh)
    baked += FAST64_COLORS[1:] if ledger.has_alpha_twin(mesh) else ()
    moved = {ledger.moved_paint(mesh, name): name for name in baked}
    for attribute in mesh.attributes:
        name = attribute.name
        if name.startswith(".") or name in (*baked, "custom_normal", "uv_seam"):
            continue
        values = read_attribute(attribute) if can_read(attribute) else np.zeros(0)
        if name not in _SHAPE or values.any():
            found[moved.get(name, name)] = values
    if (seams := read(mesh.edges, "use_seam", dtype=np.bool_)).any():
        found["uv_seam"] = seams
    if mesh.shape_keys:
        found[".keys"] = np.array([len(mesh.shape_keys.key_blocks)])
    if copy.vertex_groups:
        weights = [
            (v.index, entry.group, entry.weight) for v in mesh.vertices for entry in v.groups
        ]
        found[".weights"] = np.array(weights, np.float32)
    return found


def _name_on(mesh: Mesh, name: str) -> str:
    is_baked_over = name in ledger.baked_attributes(mesh)
    return (is_baked_over and ledger.moved_paint(mesh, name)) or name


def _has_other_normals(mesh: Mesh, made: dict[str, Any]) -> bool:
    is_older = "shown normals" not in made  # Such a stamp has the sum over all faces.
    then: float = made["normals" if is_older else "shown normals"]
    now = _custom_normals(mesh, of_all_faces=is_older)
    return bool(abs(now - then) > 1e-3 * (1 + len(mesh.loops) ** 0.5))


def _custom_normals(mesh: Mesh, of_all_faces: bool = False) -> float:
    """A sum and not a checksum, because each version of Blender rounds them in its own way. For a
    face with no area, each makes up its own."""
    if not (mesh.has_custom_normals and mesh.polygons):
        return 0
    arrays = MeshArrays(mesh)
    normals = np.nan_to_num(arrays.corner_normals)
    if not of_all_faces:
        normals *= arrays.face_to_corners(_has_area(arrays))[:, None]
    return float((normals.ravel() * np.sin(np.arange(normals.size))).sum())


def _has_area(arrays: MeshArrays) -> Mask:
    """By face, and beside its length."""
    corners, starts = arrays.positions[arrays.corner_vertex].astype(np.float64), arrays.face_starts
    with np.errstate(all="ignore"):
        spokes = corners - arrays.face_to_corners(corners[starts])
        fans = np.add.reduceat(np.cross(spokes, np.roll(spokes, -1, axis=0)), starts)
        has_area: Mask = lengths(fans) > 1e-5 * np.maximum.reduceat(dots(spokes, spokes), starts)
    return has_area


def _are_close(values: NDArray[Any], other: Any) -> bool:
    if np.array_equal(values, other):  # Nearly always, and much quicker to ask
        return True
    return np.shape(other) == values.shape and np.allclose(values, other, 1e-5, 1e-5)

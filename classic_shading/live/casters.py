"""A scene's holder: the hidden object that has all of its shadow casters as one mesh.

A modifier cannot cast rays at an object that has such a modifier too: each would wait for the
other. So the holder's mesh has copies of the casters' triangles, and names no object. Casters that
no single copy can stand for are added by twins. None of this is in any scene.
"""

from collections.abc import Callable
from typing import cast

import bpy
import numpy as np
from bpy.types import ID, Mesh, NodesModifier, Object, Scene, ViewLayer
from mathutils import Matrix

from ..groups.casters import Flags, twins_group
from ..groups.library import Library
from ..groups.shadow_groups import BLOCKER_FLAGS
from ..ownership.copies import discard
from ..scene.meshes import MeshArrays, write_attribute
from ..scene.objects import is_editable, remove_data
from ..scene.ownership.marks import HIDDEN, digest, is_marked, role_of
from ..scene.triangles import write_triangles
from ..transport.vectors import joined
from .harness import Wires, ensure_harness, harness_of, held_by
from .holes import Shape, cuts_for
from .shapes import Shapes, casters_of
from .twins import Twins

_SECTION = "casters "
_HOLDER = "holder"
_CONTENTS = "classic_shading_contents"  # On the holder's mesh, which an undo brings back with it


def holder_of(scene: Scene) -> Object | None:
    harness = harness_of(scene)
    return cast("Object | None", harness and harness.get(_SECTION + _HOLDER))


def holders() -> dict[Scene, Object]:
    found = ((scene, holder_of(scene)) for scene in bpy.data.scenes)
    return {scene: holder for scene, holder in found if holder}


def write_casters(
    view_layer: ViewLayer,
    shapes: Shapes,
    library: Library,
    flags_of: Callable[[Object], Flags],
) -> None:
    harness = ensure_harness(cast("Scene", view_layer.id_data))
    wires = Wires(harness, _SECTION)
    holder = cast("Object", wires.held(_HOLDER) or _new_holder())
    wires.hold(_HOLDER, holder)
    still: list[tuple[Shape, Flags]] = []
    twinned: dict[Flags, list[Object]] = {}
    for obj in casters_of(view_layer):
        if (its_shapes := shapes.of(obj)) is None:
            twinned.setdefault(flags_of(obj), []).append(obj)
        else:
            still += [(shape, flags_of(obj)) for shape in its_shapes]
    _write_mesh(cast("Mesh", holder.data), still)

    twins = Twins(wires, holder)
    collections = {flags: twins.collection(digest(flags), its) for flags, its in twinned.items()}
    if collections:
        group = twins_group(library, f"twins of {role_of(harness)}", collections)
        modifier = cast(
            "NodesModifier",
            next(iter(holder.modifiers), None) or holder.modifiers.new("Twins", "NODES"),
        )
        if modifier.node_group != group:
            modifier.node_group = group
    elif holder.modifiers:
        holder.modifiers.clear()
    wires.remove_the_rest()
    wires.tag_if_changed()


def drop_casters(scene: Scene) -> None:
    if harness := harness_of(scene):
        wires = Wires(harness, _SECTION)
        wires.remove_the_rest()
        wires.tag_if_changed()


def _new_holder() -> Object:
    holder = bpy.data.objects.new(".Classic Casters", bpy.data.meshes.new(".Classic Casters"))
    holder[HIDDEN] = cast("Mesh", holder.data)[HIDDEN] = True
    # Pasting puts it into the scene, and there may be no add-on there to take it out again.
    holder.hide_viewport = holder.hide_render = holder.hide_select = True
    return holder


def _write_mesh(mesh: Mesh, shapes: list[tuple[Shape, Flags]]) -> None:
    contents = digest([(shape.checksum, flags) for shape, flags in shapes])
    if mesh.get(_CONTENTS) == contents:
        return
    cuts = cuts_for([shape for shape, _ in shapes])
    parts = [shape.solid_part(cuts) for shape, _ in shapes]
    vertices, triangles = joined(parts)
    old = MeshArrays(mesh)
    is_only_moved = old.face_count and old.vertex_count == len(vertices)
    if is_only_moved and np.array_equal(old.corner_vertex, triangles.ravel()):
        write_attribute(mesh, "position", "FLOAT_VECTOR", "POINT", vertices)
        mesh.transform(Matrix())  # Unlike `update`, it drops the tree that rays are cast into.
        mesh.update_tag()
    else:
        mesh.clear_geometry()
        write_triangles(mesh, vertices, triangles)
        mesh.update(calc_edges=True)
    if any(any(flags) for _, flags in shapes):
        counts = [len(its_triangles) for _, its_triangles in parts]
        values = np.repeat(np.array([flags for _, flags in shapes], np.float32), counts, axis=0)
        write_attribute(mesh, BLOCKER_FLAGS, "FLOAT_VECTOR", "FACE", values)
    elif attribute := mesh.attributes.get(BLOCKER_FLAGS):
        mesh.attributes.remove(attribute)
    mesh[_CONTENTS] = contents


def prune_casters() -> bool:
    """Removes what no scene holds, such as all that a paste brings. Says whether there was any."""
    harnesses = filter(None, map(harness_of, bpy.data.scenes))
    held = {it for harness in harnesses for it in held_by(harness)}
    data = bpy.data
    candidates: list[ID] = [*data.objects, *data.collections, *data.node_groups]
    strays = [
        it for it in candidates if is_marked(it, HIDDEN) and it not in held and is_editable(it)
    ]
    objects = [it for it in strays if isinstance(it, Object)]
    others = [it for it in strays if not isinstance(it, Object)]
    others += {
        it.data for it in objects if it.data and it.type != "MESH" and is_marked(it.data, HIDDEN)
    }
    discard(objects)
    remove_data(others)
    return bool(strays)

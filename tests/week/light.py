"""Live colours equal a fresh bake."""

from typing import NamedTuple

import bpy
import numpy as np
from mathutils.bvhtree import BVHTree

from .. import scenes as s
from . import seen
from .fault import Fault

TOLERANCE = 2e-3
LIVE_MODES = {1: "FLAT", 2: "GOURAUD"}


class Sample(NamedTuple):
    """A lasting duplicate of what a live object shows."""

    name: str
    mode: str
    mesh: bpy.types.Mesh
    matrix: object
    live: np.ndarray
    is_clear: np.ndarray  # For each corner: the bake has no reason to move it.


def check_live_colors():
    settings = bpy.context.scene.classic_shading
    samples = _take_samples(settings.use_shadows)
    if had_occlusion := settings.use_occlusion:  # Only a bake has it.
        settings.use_occlusion = False
    objects = [_place(it) for it in samples]
    for mode in sorted({it.mode for it in samples}):
        s.select(*(obj for obj, it in zip(objects, samples, strict=True) if it.mode == mode))
        s.ops.bake(shading=mode, attribute="Fresh", domain="CORNER")
    for it in samples:
        fresh = s.corner_colors(it.mesh, "Fresh")
        error = (np.abs(it.live - fresh) / np.maximum(fresh, 1)).max(axis=1)
        if wrong := np.count_nonzero(~(error <= TOLERANCE) & it.is_clear):
            raise Fault(
                "wrong light",
                f'"{it.name}" ({it.mode}) is up to {error[it.is_clear].max():.3f} from its bake, '
                f"at {wrong} of {len(error)} corners",
            )
    bpy.data.batch_remove([*objects, *(it.mesh for it in samples)])
    if had_occlusion:
        settings.use_occlusion = True


def _place(sample):
    obj = bpy.data.objects.new("Sample", sample.mesh)
    # The object that it stands for casts the shadow already.
    s.configure(obj, matrix_world=sample.matrix, visible_shadow=False)
    bpy.context.scene.collection.objects.link(obj)
    return obj


def _drawn_meshes():
    for instance in bpy.context.evaluated_depsgraph_get().object_instances:
        if instance.object.type == "MESH" and instance.object.data.polygons:
            yield instance


def _take_samples(has_shadows):
    walls = [_tree(it.object.data, it.matrix_world) for it in _drawn_meshes() if has_shadows]
    samples = []
    for index, instance in enumerate(_drawn_meshes()):
        obj, owner = instance.object, (instance.parent or instance.object).original
        mode = LIVE_MODES.get(owner.get("classic_shading_mode"))
        # A library's object keeps to the sorts of light that its own file had.
        if mode is None or obj.original != owner or owner.library:
            continue
        if "Col Painted" in obj.data.attributes:  # Only this mesh knows where its paint went.
            continue
        if owner.hide_render or (bpy.app.version < (4, 4) and obj.data.has_custom_normals):
            continue
        if seen.LIVE not in obj.data.attributes:
            raise Fault("no live light", f'"{owner.name}" is {mode}, and has no live colours')
        is_clear = np.ones(len(obj.data.loops), bool)
        if has_shadows and mode == "GOURAUD":
            is_clear = _clear_corners(obj.data, walls[index], walls)
        live, matrix = s.corner_colors(obj.data, seen.LIVE), instance.matrix_world.copy()
        samples.append((owner.name, mode, _lasting_mesh(obj), matrix, live, is_clear))
    return [Sample(*it) for it in samples]


def _lasting_mesh(evaluated):
    mesh = evaluated.data.copy()
    for index, slot in enumerate(evaluated.material_slots[: len(mesh.materials)]):
        mesh.materials[index] = slot.material and slot.material.original
    for name in [it.name for it in mesh.attributes]:
        if name == seen.LIVE or "classic_shading" in name:
            mesh.attributes.remove(mesh.attributes[name])
    return mesh


def _tree(mesh, matrix):
    faces = [face.vertices[:] for face in mesh.polygons]
    return BVHTree.FromPolygons([matrix @ it.co for it in mesh.vertices], faces)


def _clear_corners(mesh, tree, walls):
    """Only the bake moves a vertex out from behind a wall, so leave out faces that cross one."""
    faces = [set(face.vertices) for face in mesh.polygons]
    doubtful = [
        vertex
        for wall in walls
        for face, other in tree.overlap(wall)
        if wall is not tree or faces[face].isdisjoint(faces[other])  # Neighbours only touch.
        for vertex in faces[face]
    ]
    return ~np.isin(s.corner_vertices(mesh), doubtful)

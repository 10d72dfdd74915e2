"""Live colours equal a fresh bake."""

from typing import NamedTuple

import bpy
import numpy as np
from mathutils import Vector
from mathutils.bvhtree import BVHTree

from classic_shading.scene.ownership import ledger

from .. import scenes as s
from . import files, seen
from .fault import Fault

TOLERANCE = 2e-3
_HAIR = 1e-4
LIVE_MODES = {1: "FLAT", 2: "GOURAUD"}
AS_LIVE = {"use_occlusion": False, "sampling": "VERTEX"}  # Only a bake has the others.


class Sample(NamedTuple):
    """A lasting duplicate of what a live object shows."""

    name: str
    mode: str
    mesh: bpy.types.Mesh
    matrix: object
    live: np.ndarray
    is_clear: np.ndarray  # For each corner: the bake has no reason to move it.
    walls: list  # A tree for each mesh that may cast a shadow


def check_live_colors():
    settings = bpy.context.scene.classic_shading
    samples = _take_samples(settings.use_shadows)
    changed = {it: getattr(settings, it) for it in AS_LIVE if getattr(settings, it) != AS_LIVE[it]}
    s.configure(settings, **{it: AS_LIVE[it] for it in changed})
    origin = s.link("Origin", None)
    objects = [_place(it, origin) for it in samples]
    for mode in sorted({it.mode for it in samples}):
        s.select(*(obj for obj, it in zip(objects, samples, strict=True) if it.mode == mode))
        s.ops.bake(shading=mode, attribute="Fresh", domain="CORNER")
    for obj, it in zip(objects, samples, strict=True):
        fresh = s.corner_colors(it.mesh, "Fresh")
        error = (np.abs(it.live - fresh) / np.maximum(fresh, 1)).max(axis=1)
        wrong = np.flatnonzero(~(error <= TOLERANCE) & it.is_clear)
        if settings.use_shadows and it.mode == "GOURAUD":
            wrong = [corner for corner in wrong if not _is_on_a_shadows_edge(obj, corner, it.walls)]
        if len(wrong):
            raise Fault(
                "wrong light",
                f'"{it.name}" ({it.mode}) is up to {error[wrong].max():.3f} from its bake, '
                f"at {len(wrong)} of {len(error)} corners",
            )
    bpy.data.batch_remove([origin, *objects, *(it.mesh for it in samples)])
    s.configure(settings, **changed)


def _place(sample, origin):
    obj = bpy.data.objects.new("Sample", sample.mesh)
    # Only this matrix holds shear. The object that it stands for casts the shadow already.
    s.configure(obj, parent=origin, matrix_parent_inverse=sample.matrix, visible_shadow=False)
    bpy.context.scene.collection.objects.link(obj)
    return obj


def _drawn_meshes():
    for instance in bpy.context.evaluated_depsgraph_get().object_instances:
        if instance.object.type == "MESH" and instance.object.data.polygons:
            yield instance


def _hidden_by_eye():
    meshes = (it for it in bpy.context.view_layer.objects if it.type == "MESH")
    return [it for it in meshes if not (it.visible_get() or it.hide_render)]


def _take_samples(has_shadows):
    walls = [_tree(it.object.data, it.matrix_world) for it in _drawn_meshes() if has_shadows]
    walls += [_tree(s.evaluated(it).data, it.matrix_world) for it in _hidden_by_eye()]
    samples = []
    for index, instance in enumerate(_drawn_meshes()):
        obj, owner = instance.object, (instance.parent or instance.object).original
        mode = LIVE_MODES.get(owner.get("classic_shading_mode"))
        # A library's object keeps to the sorts of light that its own file had.
        if mode is None or obj.original != owner or owner.library:
            continue
        if files.PAINT in ledger.baked_attributes(obj.data):
            continue  # Only this mesh knows that the name no longer means paint.
        if owner.hide_render or (bpy.app.version < (4, 4) and obj.data.has_custom_normals):
            continue
        if seen.LIVE not in obj.data.attributes:
            raise Fault("no live light", f'"{owner.name}" is {mode}, and has no live colours')
        is_clear = np.ones(len(obj.data.loops), bool)
        if has_shadows and mode == "GOURAUD":
            is_clear = _clear_corners(obj.data, walls[index], walls)
        live, matrix = s.corner_colors(obj.data, seen.LIVE), instance.matrix_world.copy()
        samples.append((owner.name, mode, _lasting_mesh(obj), matrix, live, is_clear, walls))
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


def _is_on_a_shadows_edge(obj, corner, walls):
    """At a crease, a mesh may shadow a vertex or not, by the side that it is approached from. So
    may a distant one, where a cut has put the vertex on the very edge of its shadow."""
    positions, normals = s.world_corners(obj)
    mesh, matrix, vertex = obj.data, obj.matrix_world, obj.data.loops[corner].vertex_index
    position, tree = Vector(positions[corner]), _tree(mesh, matrix)
    lifted = position + Vector(normals[corner]) * _HAIR
    inwards = [matrix @ it.center - position for it in mesh.polygons if vertex in it.vertices]
    starts = [lifted, *(lifted + it.normalized() * 4 * _HAIR for it in inwards)]
    for lamp in (it for it in bpy.context.scene.objects if it.type == "LIGHT"):
        place = lamp.matrix_world
        to_lamp = place.col[2].xyz if lamp.data.type == "SUN" else place.translation - position
        if len({tree.ray_cast(start, to_lamp)[0] is None for start in starts}) > 1:
            return True
        for wall in walls:
            distances = [wall.ray_cast(start, to_lamp)[3] for start in starts]
            if None in distances and min(filter(None, distances), default=0) > 100 * _HAIR:
                return True
    return False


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

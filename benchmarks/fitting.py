"""How far a bake is from the true light between its vertices, by code that the fit does not use."""

from typing import Any, NamedTuple

import bpy
import numpy as np
from mathutils import Vector
from mathutils.bvhtree import BVHTree

from tests import scenes as s

POINTS = 12_000
_LOOKS = 24


class Truth(NamedTuple):
    """At random points of the surface that can be seen."""

    points: Any
    normals: Any  # Smooth
    facets: Any
    colors: Any


def _triangles(obj: Any) -> tuple[Any, Any]:
    """The corners of each, and their positions."""
    corners = s.array(obj.data.loop_triangles, "loops", 3, np.int32)
    return corners, s.world_corners(obj)[0][corners]


def _tree(positions: Any) -> BVHTree:
    indices = np.arange(3 * len(positions)).reshape(-1, 3)
    return BVHTree.FromPolygons(positions.reshape(-1, 3).tolist(), indices.tolist())


def under_the_sun(obj: Any, sun: Any) -> Truth:
    """A point is seen if a quarter of some rays from it escape, or half end on a distant front."""
    random = np.random.default_rng(1)
    corners, positions = _triangles(obj)
    facets = np.cross(positions[:, 1] - positions[:, 0], positions[:, 2] - positions[:, 0])
    areas = np.linalg.norm(facets, axis=1)
    chosen = random.choice(len(areas), POINTS, p=areas / areas.sum())
    weights = random.dirichlet((1, 1, 1), POINTS)[:, :, None]
    points, facets = (weights * positions[chosen]).sum(axis=1), facets[chosen] / areas[chosen, None]
    normals = (weights * s.world_corners(obj)[1][corners[chosen]]).sum(axis=1)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)

    tree, size = _tree(positions), obj.dimensions.length
    to_sun = sun.matrix_world.col[2].xyz.normalized()
    is_seen, is_lit = np.zeros((2, POINTS), bool)
    for index, (point, facet) in enumerate(zip(points, facets, strict=True)):
        start, looks = Vector(point + 1e-5 * size * facet), random.normal(size=(_LOOKS, 3))
        looks *= np.sign(looks @ facet)[:, None]
        openness = 0.0
        for look in map(Vector, looks):
            _, normal, _, distance = tree.ray_cast(start, look.normalized())
            if normal is None:
                openness += 2
            elif normal.dot(look) < 0 and distance > 1e-3 * size:
                openness += 1
            if openness >= _LOOKS / 2:
                is_seen[index] = True
                break
        is_lit[index] = tree.ray_cast(start, to_sun)[0] is None
    light = np.maximum(normals @ to_sun, 0) * is_lit
    return Truth(*(it[is_seen] for it in (points, normals, facets, light[:, None].repeat(3, 1))))


def in_cycles(truth: Truth, obj: Any, bounces: int, samples: int = 256) -> Truth:
    """Cycles bakes a speck at each point, which no ray can see."""
    size = 2e-5 * obj.dimensions.length
    across = np.cross(truth.normals, (0.31, 0.53, 0.79))
    across /= np.linalg.norm(across, axis=1, keepdims=True)
    first = truth.points + 2 * size * truth.facets
    vertices = np.stack(
        [first, first + size * across, first + size * np.cross(truth.normals, across)], 1
    )
    faces = np.arange(vertices.size // 3).reshape(-1, 3)
    specks = s.mesh_object(vertices.reshape(-1, 3), faces, "Specks", obj.active_material)
    s.configure(specks, visible_shadow=False, visible_diffuse=False)
    colors = s.cycles_bake(specks, samples, bounces).reshape(-1, 3, 3).mean(axis=1)
    bpy.data.meshes.remove(specks.data)
    return truth._replace(colors=colors.clip(0, 1))


def rms_error(lit: Any, truth: Truth) -> float:
    """Each point is found again on the lit mesh, on a triangle that faces its way."""
    corners, positions = _triangles(lit)
    tree, colors = _tree(positions), s.corner_colors(lit.data)[corners]
    reach, found = 2e-6 * lit.dimensions.length + 1e-6 * np.abs(positions).max(), []
    for point, facet in zip(truth.points, truth.facets, strict=True):
        near = tree.find_nearest_range(point, reach) or [tree.find_nearest(point)]
        found.append(min(near, key=lambda it: (it[1].dot(facet) < 0.99, it[3]))[2])
    a, b, c = positions[found].swapaxes(0, 1)
    u, v = np.einsum("pij,pj->ip", np.linalg.pinv(np.stack([b - a, c - a], 2)), truth.points - a)
    shown = (np.stack([1 - u - v, u, v], axis=1)[:, :, None] * colors[found]).sum(axis=1)
    return float(np.sqrt(np.mean((shown - truth.colors) ** 2)))


def cut_evenly(obj: Any) -> None:
    """Each triangle into four."""
    obj.modifiers.new("Triangulate", "TRIANGULATE").quad_method = "FIXED"
    s.select(obj)
    bpy.ops.object.convert(target="MESH")
    bpy.ops.object.mode_set(mode="EDIT")
    bpy.ops.mesh.select_all(action="SELECT")
    bpy.ops.mesh.subdivide()
    bpy.ops.object.mode_set(mode="OBJECT")


def baked_copy(obj: Any, sampling: str, budget: float = 1) -> Any:
    """The object that holds the bake."""
    s.configure(bpy.context.scene.classic_shading, sampling=sampling, triangle_budget=budget)
    s.ops.bake(scope="SCENE", make_real=True)
    return next((it for it in bpy.context.scene.objects if it.classic_shading.source == obj), obj)

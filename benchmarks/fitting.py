"""How far a bake is from the true light between its vertices, by code that the fit does not use."""

from typing import Any, NamedTuple

import bpy
import numpy as np
from mathutils import Vector
from mathutils.bvhtree import BVHTree

from tests import scenes as s

POINTS = 12_000


class Truth(NamedTuple):
    """At random points of the surface that a camera sees."""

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


def viewpoints(obj: Any) -> list[Vector]:
    """Those of the file's own cameras, and sixteen round the model, at 10 and 50 degrees up."""
    middle, distance = (
        (Vector(obj.bound_box[0]) + Vector(obj.bound_box[6])) / 2,
        obj.dimensions.length,
    )
    turn, rise = np.radians(np.meshgrid(np.arange(20, 380, 45), (10, 50))).reshape(2, -1)
    around = np.stack([np.cos(turn) * np.cos(rise), np.sin(turn) * np.cos(rise), np.sin(rise)], 1)
    return [*map(Vector, obj["cameras"]), *(middle + Vector(way) * distance for way in around)]


def seen_by(cameras: list[Vector], tree: BVHTree, points: Any, normals: Any) -> Any:
    """Whether any of the cameras has a clear view of each point's front."""

    def is_clear(point: Vector, normal: Vector, camera: Vector) -> bool:
        way = camera - point
        return way.dot(normal) > 0 and tree.ray_cast(point, way.normalized(), way.length)[0] is None

    pairs = zip(map(Vector, points), map(Vector, normals), strict=True)
    return np.array([any(is_clear(*pair, camera) for camera in cameras) for pair in pairs])


def corners_in_view(obj: Any, camera: Any) -> Any:
    """Each is looked at a little way into its face, as it may touch a wall."""
    corners, positions = _triangles(obj)
    inset, normals = np.empty((2, len(obj.data.loops), 3))
    inset[corners] = positions + 0.05 * (positions.mean(axis=1, keepdims=True) - positions)
    normals[:] = s.world_corners(obj)[1]
    points = inset + 1e-4 * obj.dimensions.length * normals
    return seen_by([camera.matrix_world.translation], _tree(positions), points, normals)


def under_the_sun(obj: Any, sun: Any) -> Truth:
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
    starts = points + 1e-5 * size * facets
    is_seen = seen_by(viewpoints(obj), tree, starts, facets)
    is_lit = np.array([tree.ray_cast(start, to_sun)[0] is None for start in starts])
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

"""The direction of the grooves at each site of an anisotropic surface."""

from collections.abc import Callable, Hashable

import numpy as np

from ..lighting import equation
from ..lighting.arrays import Floats, Kernel, vector_inputs
from ..lighting.expression import Vector
from ..transport.materials import MaterialTable
from ..transport.points import ShadingPoints
from ..transport.polygons import Polygons
from .meshes import TargetMesh


def tangents(
    points: ShadingPoints,
    mesh: TargetMesh,
    at_points: Callable[[Floats], Floats],
    materials: MaterialTable,
) -> Floats:
    z_axis, origin = (Vector(column) for column in mesh.matrix[:3, 2:].T.tolist())
    kernel = Kernel(equation.radial_tangent(Vector.input("p"), origin, z_axis).parts)
    radial = kernel(vector_inputs("p", points.world_positions()), len(points)).T
    if mesh.uvs is None:
        return radial
    arrays = mesh.arrays
    at_vertices = arrays.vertex_means(corner_uv_tangents(arrays, mesh.uvs), np.zeros(3, np.float32))
    along_uv = at_points(at_vertices[arrays.corner_vertex]) @ mesh.matrix[:3, :3].T
    follows_uv = materials.values("uv_tangent")[0][points.materials, None]
    return np.where(follows_uv, along_uv, radial).astype(np.float32)


def corner_uv_tangents(arrays: Polygons, corner_uvs: Floats) -> Floats:
    starts, sizes = map(arrays.face_to_corners, (arrays.face_starts, arrays.face_sizes))
    place = np.arange(arrays.corner_count) - starts
    positions = arrays.positions[arrays.corner_vertex]
    uvs = np.pad(corner_uvs, ((0, 0), (0, 1)))
    inputs: dict[Hashable, Floats] = {}
    for side in (1, -1):
        neighbour = starts + (place + side) % sizes
        inputs |= vector_inputs(("edge", side), (positions[neighbour] - positions).T)
        inputs |= vector_inputs(("uv", side), (uvs[neighbour] - uvs).T)
    edges, uv_edges = (
        (Vector.input((kind, 1)), Vector.input((kind, -1))) for kind in ("edge", "uv")
    )
    return Kernel(equation.uv_tangent(edges, uv_edges).parts)(inputs, arrays.corner_count).T

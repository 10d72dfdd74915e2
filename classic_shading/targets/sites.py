"""Chooses where on a mesh the equation is evaluated: at as few sites as lose nothing."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ..lighting.arrays import Floats, Integers
from ..transport.materials import MaterialTable
from ..transport.points import ShadingPoints
from ..transport.polygons import Polygons
from ..transport.vectors import transformed
from .meshes import TargetMesh
from .tangents import tangents
from .welding import weld_corners

_SAME = 2e-6  # Normals and UVs this close differ only by rounding.


class Topology(NamedTuple):
    """How the sites are joined, for keeping rays clear of walls."""

    edges: Integers
    triangles: Integers
    rim_sites: Integers  # On an open or a sharp edge


@dataclass
class Sites:
    """For Gouraud shading the first sites are the vertices. For flat shading they are the faces."""

    points: ShadingPoints
    of_corner: Integers | None = None  # None if each corner simply has its vertex's site
    topology: Topology | None = None
    mesh_size: float = 0  # For flat shading, whose sites can span far less than their faces do


def find_sites(mesh: TargetMesh, materials: MaterialTable, for_rays: bool) -> Sites:
    arrays, rows = mesh.arrays, mesh.materials
    at_sites: Callable[[Floats], Floats]
    if mesh.is_flat:
        at_sites, corners = arrays.face_means, arrays.positions.take(arrays.corner_vertex, axis=0)
        points = ShadingPoints(mesh.owner, at_sites(corners), arrays.face_normals, rows)
        sites = Sites(points, arrays.face_to_corners(np.arange(arrays.face_count, dtype=np.int32)))
    elif mesh.is_smooth:
        at_sites = partial(arrays.vertex_means, for_loose_vertices=np.zeros(1, np.float32))
        sites = Sites(ShadingPoints(mesh.owner, arrays.positions, arrays.vertex_normals, rows))
    else:
        sites, corner_of_site = _split_vertices(mesh)
        at_sites = partial(np.take, indices=corner_of_site, axis=0)
    sites.points.matrix = mesh.matrix
    dress(sites.points, mesh, materials, at_sites)
    if for_rays and mesh.is_flat:
        sites.mesh_size = float(np.ptp(transformed(corners, mesh.matrix), axis=1).max())
    elif for_rays:
        sites.topology = _topology(arrays, sites.of_corner)
    return sites


def dress(
    points: ShadingPoints,
    mesh: TargetMesh,
    materials: MaterialTable,
    at_points: Callable[[Floats], Floats],
) -> None:
    """Gives points of a mesh their tints and tangents. `at_points` takes values by corner."""
    sources = {number: at_points(values) for number, values in mesh.sources.items()}
    points.tints = materials.tints_at(sources, points.materials, len(points))
    if materials.uses("anisotropy", mesh.materials):
        points.tangents = tangents(points, mesh, at_points, materials)


def _topology(arrays: Polygons, of_corner: Integers | None) -> Topology:
    vertex = arrays.corner_vertex
    site = vertex if of_corner is None else of_corner
    is_split = np.bincount(vertex[site != vertex], minlength=arrays.vertex_count) > 0
    edges, faces = (
        np.bincount(it, minlength=arrays.vertex_count) for it in (arrays.edges.ravel(), vertex)
    )
    is_on_rim = is_split | (edges != faces)
    return Topology(arrays.edges, site.take(arrays.triangle_corners), site[is_on_rim[vertex]])


def _split_vertices(mesh: TargetMesh) -> tuple[Sites, Integers]:
    """A site for each vertex, and one more for each corner that differs. Also a corner of each."""
    arrays, rows, vertex = mesh.arrays, mesh.corner_materials, mesh.arrays.corner_vertex
    features = [arrays.corner_normals, *{id(each): each for each in mesh.sources.values()}.values()]
    leaders, others = weld_corners(
        vertex, features if isinstance(rows, int) else [*features, rows[:, None]], _SAME
    )
    leaders = np.concatenate([leaders, np.full(arrays.vertex_count - len(leaders), -1, np.int32)])
    corner_of_site = np.concatenate([leaders, others])
    normals = arrays.corner_normals.take(corner_of_site, axis=0)
    if len(loose := np.flatnonzero(leaders < 0)):
        normals[loose] = arrays.vertex_normals[loose]
    positions = np.concatenate([arrays.positions, arrays.positions.take(vertex[others], axis=0)])
    rows = rows if isinstance(rows, int) else rows.take(corner_of_site)
    of_corner = vertex.copy()
    of_corner[others] = arrays.vertex_count + np.arange(len(others))
    points = ShadingPoints(mesh.owner, positions, normals, rows)
    return Sites(points, of_corner if len(others) else None), corner_of_site

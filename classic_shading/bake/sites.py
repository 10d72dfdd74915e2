"""Chooses where on a mesh the equation is evaluated: at as few sites as lose nothing."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from bpy.types import Object
from numpy.typing import NDArray

from ..lighting.arrays import Floats, Integers
from ..scene.meshes import MeshArrays
from .palette import Palette
from .patch import Matrix, Patch, transformed
from .tangents import tangents

_SAME = 2e-6  # Normals and UVs this close differ only by rounding.


class Topology(NamedTuple):
    """How the sites are joined, for keeping rays clear of walls."""

    edges: Integers
    triangles: Integers
    rim_sites: Integers  # On an open or a sharp edge


@dataclass
class Sites:
    """For Gouraud shading the first sites are the vertices. For flat shading they are the faces."""

    patch: Patch
    of_corner: Integers | None = None  # None if each corner simply has its vertex's site
    topology: Topology | None = None
    mesh_size: float = 0  # For flat shading, whose sites can span far less than their faces do


def find_sites(
    obj: Object, posed: Object, matrix: Matrix, shading: str, palette: Palette, for_rays: bool
) -> Sites:
    """`posed` is an evaluated object with the vertices and faces of `obj`'s mesh."""
    arrays = MeshArrays(posed.data)
    face_rows = palette.face_rows(posed, arrays)
    inputs = palette.corner_inputs(obj, posed, face_rows, arrays)
    gather: Callable[[Floats], Floats]
    if shading == "FLAT":
        gather = arrays.face_means
        corners = arrays.positions.take(arrays.corner_vertex, axis=0)
        positions = gather(corners)
        of_corner = arrays.face_to_corners(np.arange(arrays.face_count, dtype=np.int32))
        sites = Sites(Patch(obj, matrix, positions, arrays.face_normals, face_rows), of_corner)
    elif arrays.mesh.normals_domain == "POINT" and isinstance(face_rows, int) and not inputs:
        sites = Sites(Patch(obj, matrix, arrays.positions, arrays.vertex_normals, face_rows))

        def gather(corner_values: Floats) -> Floats:
            return arrays.vertex_means(corner_values, np.zeros(1, np.float32))
    else:
        patch, corner_of_site, of_corner = _vertex_sites(obj, matrix, arrays, face_rows, inputs)
        sites = Sites(patch, of_corner)
        gather = partial(np.take, indices=corner_of_site, axis=0)

    patch = sites.patch
    if inputs:
        patch.tints = palette.tints(inputs, gather, patch.materials, len(patch))
    if palette.uses("anisotropy", face_rows):
        patch.tangents = tangents(patch, arrays, gather, palette)
    if for_rays and shading == "FLAT":
        sites.mesh_size = float(np.ptp(transformed(corners, matrix), axis=1).max())
    elif for_rays:
        sites.topology = _topology(arrays, sites.of_corner)
    return sites


def _topology(arrays: MeshArrays, of_corner: Integers | None) -> Topology:
    vertex = arrays.corner_vertex
    site = vertex if of_corner is None else of_corner
    is_split = np.bincount(vertex[site != vertex], minlength=arrays.vertex_count) > 0
    edges, faces = (
        np.bincount(it, minlength=arrays.vertex_count) for it in (arrays.edges.ravel(), vertex)
    )
    is_on_rim = is_split | (edges != faces)
    return Topology(arrays.edges, site.take(arrays.triangle_corners), site[is_on_rim[vertex]])


def _vertex_sites(
    obj: Object, matrix: Matrix, arrays: MeshArrays, face_rows: Integers | int, inputs: Any
) -> tuple[Patch, NDArray[Any], Any]:
    """A site for each vertex, and one more for each corner that differs from its vertex's."""
    vertex = arrays.corner_vertex
    spokesman = np.full(arrays.vertex_count, -1, np.int32)  # One corner of each vertex
    spokesman[vertex] = np.arange(arrays.corner_count, dtype=np.int32)

    rows = face_rows if isinstance(face_rows, int) else arrays.face_to_corners(face_rows)
    compared = [arrays.corner_normals, *{id(it): it for it in inputs.values()}.values()]
    differs = np.zeros(arrays.corner_count, np.bool_)
    for values in compared if isinstance(rows, int) else [*compared, rows[:, None]]:
        at_vertices = values.take(spokesman, axis=0)
        for start in range(0, arrays.corner_count, 32768):
            block = slice(start, start + 32768)
            apart = np.abs(values[block] - at_vertices.take(vertex[block], axis=0)) > _SAME
            for column in apart.T:
                differs[block] |= column
    others = np.flatnonzero(differs)

    corner_of_site = np.concatenate([spokesman, others])
    normals = arrays.corner_normals.take(corner_of_site, axis=0)
    if len(loose := np.flatnonzero(spokesman < 0)):
        normals[loose] = arrays.vertex_normals[loose]
    positions = np.concatenate([arrays.positions, arrays.positions.take(vertex[others], axis=0)])
    materials = rows if isinstance(rows, int) else rows.take(corner_of_site)
    of_corner = vertex.copy()
    of_corner[others] = arrays.vertex_count + np.arange(len(others))
    patch = Patch(obj, matrix, positions, normals, materials)
    return patch, corner_of_site, of_corner if len(others) else None

"""Joins the meshes of a bake into one surface, and decides which corners share a colour."""

import zlib
from dataclasses import fields

import numpy as np

from ..lighting.arrays import Floats, Integers
from ..transport.materials import LIT_FIELDS, MaterialTable
from ..transport.points import ShadingPoints
from ..transport.scene import SceneData
from ..transport.vectors import normal_matrix, units
from .backdrops import find_play_area
from .meshes import TargetMesh
from .sites import dress
from .surface import NO_EDGE, Originals, Surface, Triangles, mesh_edges
from .welding import cell_size, hashed, weld, weld_corners

_SAME_NORMAL = 3e-3
_SAME_PLACE = 4e-6  # Of the level's extent


def join(meshes: list[TargetMesh], materials: MaterialTable, scene: SceneData) -> Surface:
    slots = _slots(materials)
    table = np.vstack([materials.values(name) for name in LIT_FIELDS])
    row_keys = hashed(table.view(np.int32), np.zeros(table.shape[1], np.int64))
    has_tangents = any(materials.uses("anisotropy", mesh.materials) for mesh in meshes)
    linked = [lamp for lamp in scene.lamps if lamp.unlit]
    linkings = [
        (scene.minimum_light.get(mesh.owner), *(mesh.owner in lamp.unlit for lamp in linked))
        for mesh in meshes
    ]
    numbers = {linking: number for number, linking in enumerate(dict.fromkeys(linkings))}
    each = [
        _originals(mesh, index, materials, slots, row_keys + numbers[linking], has_tangents)
        for index, (mesh, linking) in enumerate(zip(meshes, linkings, strict=True))
    ]
    columns = ([getattr(part, column.name) for part in each] for column in fields(Originals))
    originals = Originals(*map(np.concatenate, columns))

    vertices, edges, faces, marks = [], [], [], [np.zeros(0, np.bool_)]
    vertex_count = edge_count = face_count = 0
    for mesh in meshes:
        arrays = mesh.arrays
        vertices.append(arrays.corner_vertex[arrays.triangle_corners] + vertex_count)
        own = mesh_edges(arrays) if mesh.ties else np.full(vertices[-1].shape, NO_EDGE)
        edges.append(np.where(own == NO_EDGE, own, own + edge_count))
        faces.append(arrays.triangle_face + face_count)
        marks += [mesh.ties.is_marked] if mesh.ties else []
        vertex_count += arrays.vertex_count
        face_count += arrays.face_count
        edge_count += len(mesh.ties.is_marked) if mesh.ties else 0
    vertex = np.concatenate(vertices).astype(np.int64)
    places = np.zeros((vertex_count, 3))
    places[vertex] = originals.positions
    points = _points(places, places)[vertex]
    watchers = np.array(scene.watchers).reshape(-1, 3)
    if play_area := find_play_area(originals.positions, points, watchers):
        points = _points(places, originals.positions[~play_area.is_backdrop])[vertex]
    sites = _sites(originals, vertex, points)
    sites[originals.is_flat] = (sites.max() + 1 + np.concatenate(faces))[originals.is_flat, None]
    weights = np.tile(np.identity(3), (len(vertex), 1, 1))
    triangles = Triangles(
        np.arange(len(vertex)), weights, vertex, points, sites, np.concatenate(edges)
    )
    return Surface(originals, triangles, np.concatenate(marks), vertex_count, slots, play_area)


def _slots(materials: MaterialTable) -> dict[int, int]:
    """For each source. They may share a slot unless a material reads both."""
    together = materials.sources
    slots: dict[int, int] = {}
    for source in sorted(set().union(*together)):
        taken = {slots.get(other) for row in together if source in row for other in row}
        slots[source] = min(set(range(len(taken) + 1)) - taken)
    return slots


def _originals(
    mesh: TargetMesh,
    index: int,
    materials: MaterialTable,
    slots: dict[int, int],
    row_keys: Integers,
    has_tangents: bool,
) -> Originals:
    arrays, ties, matrix = mesh.arrays, mesh.ties, mesh.matrix
    if mesh.is_flat:
        normals = arrays.face_to_corners(arrays.face_normals)
    elif hasattr(arrays, "corner_normals"):
        normals = arrays.corner_normals
    else:  # A smooth mesh that was read for its vertices
        normals = arrays.vertex_normals.take(arrays.corner_vertex, axis=0)
    positions = arrays.positions.take(arrays.corner_vertex, axis=0)
    points = ShadingPoints(mesh.owner, positions, normals, mesh.corner_materials, matrix)
    dress(points, mesh, materials, np.asarray)
    rows, corners = points.material_rows(), arrays.triangle_corners
    sources = np.ones((len(points), max(slots.values(), default=-1) + 1, 3), np.float32)
    for source, values in mesh.sources.items():
        reads = np.array([source in row for row in materials.sources])[rows]
        sources[reads, slots[source], : values.shape[1]] = values[reads]
    keys = row_keys[rows] + (index + 1 << 20) * (points.tangents is not None)
    for name, tint in points.tints.items():
        levels = np.rint(np.nan_to_num(tint - 1) * 1024).astype(np.int64)
        keys = keys + hashed(levels.T, np.zeros_like(keys)) * (2 * zlib.crc32(name.encode()) + 1)
    along, count = normals if points.tangents is None else points.tangents, len(corners)
    return Originals(
        (positions @ matrix[:3, :3].T + matrix[:3, 3])[corners],
        units(normals @ normal_matrix(matrix).T)[corners],
        sources[corners],
        along[corners] if has_tangents else np.zeros((count, 3, 0), np.float32),
        keys[corners],
        ties.signatures[corners] if ties else np.zeros((count, 3, 2)),
        rows[corners[:, 0]].astype(np.int32),
        np.full(count, index, np.int32),
        np.full(count, mesh.owner, np.int64),
        ties.kinds[arrays.triangle_face] if ties else np.zeros(count, np.int64),
        np.full(count, mesh.detail),
        np.full(count, mesh.is_flat),
        np.full(count, ties is not None or mesh.was_cut),
        np.full(count, ties is not None),
        ties.may_cut[arrays.triangle_face] if ties else np.zeros(count, np.bool_),
        np.full(count, mesh.may_tear),
        np.full(count, np.linalg.det(matrix[:3, :3]) < 0),
    )


def _points(places: Floats, level: Floats) -> Integers:
    """For each place, the first that is at it. A second grid joins what the first one parts."""
    cells = places.T / cell_size(np.abs(level).max() * _SAME_PLACE)
    leaders = weld(list(cells))
    points: Integers = leaders[weld(list(cells[:, leaders] + 0.37))]
    return points


def _sites(originals: Originals, vertices: Integers, points: Integers) -> Integers:
    """Corners at one point share a site if they have one normal and one response."""
    normals, responses = originals.normals.reshape(-1, 3).copy(), originals.responses.ravel().copy()
    if len(whole := np.flatnonzero(np.repeat(~originals.may_tear, 3))):
        # On the vertex domain they must, so each goes by its vertex's first corner.
        _, first, vertex = np.unique(
            vertices.ravel()[whole], return_index=True, return_inverse=True
        )
        normals[whole], responses[whole] = (
            normals[whole[first]][vertex],
            responses[whole[first]][vertex],
        )
    point, sites = points.ravel(), np.empty(points.size, np.int64)
    left = np.arange(points.size)[::-1]  # So that the first corner leads
    while len(left):
        features = [normals[left], responses[left, None]]
        leaders, others = weld_corners(point[left], features, _SAME_NORMAL)
        sites[left], left = left[leaders[point[left]]], left[others]
    return sites.reshape(-1, 3)

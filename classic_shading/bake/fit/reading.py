"""Reads the meshes of a bake into one surface, and decides which corners share a colour."""

from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np
from bpy.types import Object

from ...lighting.arrays import Floats, Integers, Mask
from ...scene.copies import source_of
from ...scene.materials.patterns import Source
from ...scene.meshes import MeshArrays, can_read, read, read_attribute
from ...scene.ownership import ledger
from ...scene.ownership.copies import is_cut
from ..options import Options
from ..palette import LIT_FIELDS, Palette
from ..patch import Matrix, Patch, normal_matrix
from ..rays.vectors import dots, units
from ..tangents import tangents
from .surface import NO_EDGE, Originals, Surface, Triangles, edge_keys

_SAME_NORMAL = 3e-3
_SAME_PLACE = 4e-6  # Of the scene's extent
_MIXER = 0x2545F4914F6CDD1D


class Ties(NamedTuple):
    """What refining a mesh must keep whole."""

    signatures: Floats  # By corner
    kinds: Integers  # By face
    is_marked: Mask  # By edge
    edges: Integers  # By triangle and edge
    may_cut: Mask  # By face


@dataclass
class Part:
    """One object. It holds no evaluated data."""

    obj: Object
    options: Options
    matrix: Matrix
    positions: Floats  # Of its vertices, in its own space
    corner_vertex: Integers
    triangle_corners: Integers
    triangle_face: Integers
    corners: Patch
    inputs: dict[Source, Floats]
    ties: Ties | None  # If it may be cut


def read_part(
    obj: Object, posed: Object, matrix: Matrix, options: Options, palette: Palette, may_cut: bool
) -> Part:
    arrays = MeshArrays(posed.data)
    rows = palette.face_rows(posed, arrays)
    inputs = palette.corner_inputs(obj, posed, rows, arrays)
    is_flat = options.shading == "FLAT"
    normals = arrays.face_to_corners(arrays.face_normals) if is_flat else arrays.corner_normals
    materials = rows if isinstance(rows, int) else arrays.face_to_corners(rows)
    corners = Patch(obj, matrix, arrays.positions.take(arrays.corner_vertex, 0), normals, materials)
    corners.tints = palette.tints(inputs, np.asarray, materials, len(corners))
    if palette.uses("anisotropy", rows):
        corners.tangents = tangents(corners, arrays, np.asarray, palette)
    ties = _ties(obj, arrays, options) if may_cut else None
    topology = (arrays.corner_vertex, arrays.triangle_corners, arrays.triangle_face)
    return Part(obj, options, matrix, arrays.positions, *topology, corners, inputs, ties)


def _ties(obj: Any, arrays: MeshArrays, options: Options) -> Ties:
    random = np.random.default_rng(0)  # A random blend is linear only where all of its parts are.
    signatures = np.zeros((arrays.corner_count, 2))
    kinds: Integers = np.zeros(arrays.face_count, np.int64)
    is_marked = read(arrays.mesh.edges, "use_seam", dtype=np.bool_)
    skipped = ("position", "custom_normal", "sharp_edge", *ledger.baked_attributes(obj.data))
    for it in filter(can_read, arrays.mesh.attributes):
        if it.name.startswith(".") or it.name in skipped:
            continue
        values = np.nan_to_num(read_attribute(it).reshape(len(it.data), -1))
        if it.domain == "EDGE":
            is_marked |= values.any(axis=1)
        elif it.domain == "FACE":
            kinds = _mixed(kinds, values.astype(np.float32).view(np.int32))
        else:
            blend = values @ random.uniform(0.5, 1.5, (values.shape[1], 2))
            signatures += blend[arrays.corner_vertex] if it.domain == "POINT" else blend
    if obj.vertex_groups or getattr(getattr(source_of(obj), "data", None), "shape_keys", None):
        signatures += random.random((arrays.vertex_count, 2))[arrays.corner_vertex]  # It will bend.

    a, b = arrays.edges.astype(np.int64).T
    keys = np.minimum(a, b) << 32 | np.maximum(a, b)
    order, wanted = np.argsort(keys), edge_keys(arrays.corner_vertex[arrays.triangle_corners])
    found = order[np.searchsorted(keys, wanted, sorter=order).clip(0, len(keys) - 1)]
    may_cut = arrays.selected_faces if options.selected_faces else np.ones(len(kinds), np.bool_)
    return Ties(
        signatures, kinds, is_marked, np.where(keys[found] == wanted, found, NO_EDGE), may_cut
    )


def join(
    parts: list[Part], palette: Palette, light_groups: list[int]
) -> tuple[Surface, dict[Source, int]]:
    """Also gives each source's slot in the inputs. Parts of one light group get the same lights."""
    slots = _slots(palette)
    table = np.vstack([palette.table(it) for it in LIT_FIELDS]).T
    row_looks = _mixed(np.zeros(len(table), np.int64), table.view(np.int32))
    has_tangents = any(it.corners.tangents is not None for it in parts)
    each = [
        _originals(part, index, palette, slots, row_looks + group, has_tangents)
        for index, (part, group) in enumerate(zip(parts, light_groups, strict=True))
    ]
    originals = Originals(
        *(np.concatenate([getattr(it, field.name) for it in each]) for field in fields(Originals))
    )

    vertices, edges, faces, marks = [], [], [], [np.zeros(0, np.bool_)]
    vertex_count = edge_count = face_count = 0
    for part in parts:
        vertices.append(part.corner_vertex[part.triangle_corners] + vertex_count)
        own = part.ties.edges if part.ties else np.full(part.triangle_corners.shape, NO_EDGE)
        edges.append(np.where(own == NO_EDGE, own, own + edge_count))
        faces.append(part.triangle_face + face_count)
        marks += [part.ties.is_marked] if part.ties else []
        vertex_count, face_count = vertex_count + len(part.positions), int(faces[-1].max()) + 1
        edge_count += len(part.ties.is_marked) if part.ties else 0
    vertex = np.concatenate(vertices).astype(np.int64)
    places = np.zeros((vertex_count, 3))
    places[vertex] = originals.positions
    points = _welded(places)[vertex]
    sites = _sites(originals, vertex, points)
    sites[originals.is_flat] = (sites.max() + 1 + np.concatenate(faces))[originals.is_flat, None]
    weights = np.tile(np.identity(3), (len(vertex), 1, 1))
    triangles = Triangles(
        np.arange(len(vertex)), weights, vertex, points, sites, np.concatenate(edges)
    )
    return Surface(originals, triangles, np.concatenate(marks), vertex_count), slots


def _slots(palette: Palette) -> dict[Source, int]:
    """Sources may share a slot unless a material reads both."""
    together = palette.sources()
    slots: dict[Source, int] = {}
    for source in (it for sources in together for it in sources if it not in slots):
        taken = {slots.get(it) for sources in together if source in sources for it in sources}
        slots[source] = min(set(range(len(taken) + 1)) - taken)
    return slots


def _originals(
    part: Part,
    index: int,
    palette: Palette,
    slots: dict[Source, int],
    row_looks: Integers,
    has_tangents: bool,
) -> Originals:
    patch, corners, count = part.corners, part.triangle_corners, len(part.triangle_corners)
    rows = np.broadcast_to(patch.materials, len(patch))
    inputs = np.ones((len(patch), max(slots.values(), default=-1) + 1, 3), np.float32)
    for source, values in part.inputs.items():
        reads = np.array([source in it for it in palette.sources()])[rows]
        inputs[reads, slots[source], : values.shape[1]] = values[reads]
    looks = row_looks[rows] + (index + 1) * _MIXER % 2**40 * (patch.tangents is not None)
    for name, tint in sorted(patch.tints.items()):
        levels = np.rint(np.nan_to_num(tint - 1) * 1024).astype(np.int64)
        looks = looks + _mixed(np.zeros_like(looks), levels) * (2 * palette.fields.index(name) + 1)
    along = patch.normals if patch.tangents is None else patch.tangents
    ties, options = part.ties, part.options
    return Originals(
        (patch.positions @ part.matrix[:3, :3].T + part.matrix[:3, 3])[corners],
        units(patch.normals @ normal_matrix(part.matrix).T)[corners],
        inputs[corners],
        along[corners] if has_tangents else np.zeros((count, 3, 0), np.float32),
        looks[corners],
        ties.signatures[corners] if ties else np.zeros((count, 3, 2)),
        rows[corners[:, 0]].astype(np.int32),
        np.full(count, index, np.int32),
        ties.kinds[part.triangle_face] if ties else np.zeros(count, np.int64),
        np.full(count, options.shading == "FLAT"),
        np.full(count, ties is not None or is_cut(part.obj)),
        np.full(count, ties is not None),
        ties.may_cut[part.triangle_face] if ties else np.zeros(count, np.bool_),
        np.full(count, options.domain != "POINT"),
    )


def _mixed(hashes: Integers, columns: Integers) -> Integers:
    """Zeros leave a zero as it is."""
    for column in columns.T:
        hashes = (hashes ^ (hashes >> 29)) * _MIXER + column
    return hashes


def _welded(places: Floats) -> Integers:
    """For each place, the first that is at it. A second grid joins what the first one parts."""
    # A power of two, so that round coordinates lie in the middle of their cells
    cell = 2.0 ** np.ceil(np.log2(max(np.abs(places).max() * _SAME_PLACE, 1e-30)))
    leader = np.arange(len(places))
    for shift in (0, 0.37):
        cells = np.rint(places[leader] / cell + shift).astype(np.int64)
        keys = _mixed(np.ones(len(places), np.int64), cells)
        _, first, group = np.unique(keys, return_index=True, return_inverse=True)
        leader = leader[first][group]
    return leader


def _sites(originals: Originals, vertices: Integers, points: Integers) -> Integers:
    """Corners at one point share a site if they have one normal and one look."""
    normals, looks = originals.normals.reshape(-1, 3).copy(), originals.looks.ravel().copy()
    if len(whole := np.flatnonzero(np.repeat(~originals.may_tear, 3))):
        # On the vertex domain they must, so each goes by its vertex's first corner.
        _, first, vertex = np.unique(
            vertices.ravel()[whole], return_index=True, return_inverse=True
        )
        normals[whole], looks[whole] = normals[whole[first]][vertex], looks[whole[first]][vertex]
    point, sites = points.ravel(), np.empty(points.size, np.int64)
    left, leader_at = np.arange(points.size), np.empty(int(points.max()) + 1, np.int64)
    while len(left):
        leader_at[point[left[::-1]]] = left[::-1]
        leader = leader_at[point[left]]
        apart = normals[left] - normals[leader]
        joins = ~(dots(apart, apart) > _SAME_NORMAL**2) & (looks[left] == looks[leader])
        sites[left[joins]], left = leader[joins], left[~joins]
    return sites.reshape(-1, 3)

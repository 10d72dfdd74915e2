"""Cuts a mesh along the creases of some paint, so that its corners can hold that exactly."""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from itertools import pairwise
from typing import Any, cast

import numpy as np
from mathutils.geometry import delaunay_2d_cdt

from ..lighting.arrays import Floats, Integers
from ..targets.cutting import Cutting
from ..targets.surface import NO_EDGE, mesh_edges
from ..transport.polygons import Polygons
from ..transport.vectors import area_normals, dots, lengths, runs, sides, units, weights_of
from .creases import Creases

_SHOWS = 2 / 255  # A crease that changes less across a triangle is left out there.
_SNAP, _IN_PLANE = 5e-5, 1e-4  # Of the largest coordinate
_AT_ONCE = 128  # Creases

_Stop = tuple[float, int]  # A share of the way along an edge, and the vertex there


def cut_along(arrays: Polygons, creases: Creases) -> Cutting | None:
    """None if the mesh has the edges that it needs."""
    vertices = arrays.corner_vertex[arrays.triangle_corners]
    corners = arrays.positions[vertices].astype(np.float64)
    extent = float(np.abs(corners).max())
    triangle, crease, ends = _crossings(corners, creases, extent)
    own_edges = mesh_edges(arrays)
    if ((ends > 0).sum(axis=2) == 1).all():  # Each runs along the side of a triangle.
        is_in_a_face = own_edges[triangle, (ends.sum(axis=1).argmin(axis=1) + 1) % 3] == NO_EDGE
        if not (creases.steps[crease[is_in_a_face]] > _SHOWS).any():  # A face can hold a bend.
            return None
    cutter = _Cutter(vertices, corners, arrays.vertex_count, _SNAP * extent)
    for row, weights in zip(triangle.tolist(), ends.tolist(), strict=True):
        cutter.add_line(row, weights)
    origin, weights, numbers = cutter.triangles()
    # An edge lies on that of its origin which is across from a corner that has no part in it.
    is_apart = (weights == 0) & (np.roll(weights, -1, axis=1) == 0)
    on_edge = own_edges[origin[:, None], (is_apart.argmax(axis=2) + 1) % 3]
    edges = np.where(is_apart.any(axis=2), on_edge, NO_EDGE)
    return Cutting(arrays.triangle_corners[origin], weights, numbers, edges)


def _crossings(
    corners: Floats, creases: Creases, extent: float
) -> tuple[Integers, Integers, Floats]:
    """Each part of a crease that lies in a triangle: the two, and the weights of its ends."""
    triangle, crease = _close_pairs(corners, creases.ends, _IN_PLANE * extent)
    own, ends, snap = corners[triangle], creases.ends[crease], _SNAP * extent
    normals, widths = area_normals(own), lengths(sides(own))
    altitudes = 2 * lengths(normals)[:, None] / np.maximum(np.roll(widths, -1, axis=1), 1e-30)

    def snapped(weights: Floats) -> Floats:
        is_on_edge = (np.abs(weights) * altitudes < snap) & (np.abs(weights) < 0.3)
        return np.where(is_on_edge, 0, weights)

    start, end = (snapped(weights_of(ends[:, index], own)) for index in range(2))
    crossing = start / np.where(start == end, 1, start - end)
    enters = np.where(start < 0, np.where(end > 0, crossing, 1), 0).max(axis=1)
    leaves = np.where(end < 0, np.where(start > 0, crossing, 0), 1).min(axis=1)
    shares = np.stack([enters, leaves], axis=1)[..., None]
    inside = np.stack(
        [snapped(start + (end - start) * share) for share in shares.swapaxes(0, 1)], 1
    )
    inside = inside.clip(0) / np.maximum(inside.clip(0).sum(axis=2, keepdims=True), 1e-30)
    places = ends[:, :1] + (ends[:, 1:] - ends[:, :1]) * shares
    heights = np.abs(dots(places - own[:, :1], units(normals)[:, None])).max(axis=1)
    strength = creases.steps[crease] + creases.bends[crease] * widths.max(axis=1) / 4
    is_kept = (leaves - enters) * lengths(ends[:, 1] - ends[:, 0]) > 2 * snap
    is_kept &= (heights < _IN_PLANE * extent) & (strength > _SHOWS) & (altitudes.min(axis=1) > snap)
    return triangle[is_kept], crease[is_kept], inside[is_kept]


def _close_pairs(corners: Floats, ends: Floats, margin: float) -> Integers:
    """The triangles and lines whose bounding boxes meet."""
    low, high = corners.min(axis=1) - margin, corners.max(axis=1) + margin
    order = np.argsort(ends[:, 0, np.ptp(low, axis=0).argmax()])
    pairs = [np.zeros((2, 0), np.int64)]
    for lines in (order[run] for run in runs(len(order), _AT_ONCE)):
        least, most = ends[lines].min(axis=1), ends[lines].max(axis=1)
        near = np.flatnonzero(((low <= most.max(axis=0)) & (high >= least.min(axis=0))).all(axis=1))
        row, line = np.nonzero(
            ((low[near, None] <= most) & (high[near, None] >= least)).all(axis=2)
        )
        pairs.append(np.stack([near[row], lines[line]]))
    return np.hstack(pairs)


class _Cutter:
    """Triangles that share an edge share the vertices that it gets, so no crack opens."""

    def __init__(self, vertices: Integers, corners: Floats, count: int, snap: float) -> None:
        self._vertices, self._corners, self._snap = vertices, corners, snap
        self._count = count
        self._stops: dict[Hashable, list[_Stop]] = defaultdict(list)
        self._lines: dict[int, list[list[int | tuple[float, ...]]]] = defaultdict(list)

    def add_line(self, row: int, ends: list[list[float]]) -> None:
        line = [self._vertex_at(row, weights) for weights in ends]
        if not any(start == end == 0 for start, end in zip(*ends, strict=True)):  # Along an edge
            self._lines[row].append(line)

    def triangles(self) -> tuple[Integers, Floats, Integers]:
        """Each one's origin, the weights of that at its corners, and its vertices."""
        is_touched = np.isin(self._vertices, list(cast("Any", self._stops))).sum(axis=1) > 1
        is_touched[list(self._lines)] = True
        whole = np.flatnonzero(~is_touched)
        parts: list[tuple[Integers, Floats, Integers]] = [
            (whole, np.tile(np.identity(3), (len(whole), 1, 1)), self._vertices[whole])
        ]
        parts += map(self._cut, np.flatnonzero(is_touched).tolist())
        origin, weights, numbers = map(np.concatenate, zip(*parts, strict=True))
        order = np.argsort(origin, kind="stable")
        return origin[order], weights[order], numbers[order]

    def _vertex_at(self, row: int, weights: list[float]) -> int | tuple[float, ...]:
        """Its number if it is on the border, and else its weights."""
        own = self._vertices[row].tolist()
        involved = sorted((own[k], k) for k in range(3) if weights[k] > 0)
        if len(involved) != 2:
            return involved[0][0] if len(involved) == 1 else tuple(weights)
        (low, start), (high, end) = involved
        length = float(lengths(self._corners[row, end] - self._corners[row, start]))
        stops = self._stops[low, high]
        for share, vertex in ((0, low), (1, high), *stops):
            if abs(share - weights[end]) * length < 2 * self._snap:
                return vertex
        stops.append((weights[end], self._new_vertex()))
        return stops[-1][1]

    def _new_vertex(self) -> int:
        self._count += 1
        return self._count - 1

    def _border(self, row: int) -> Iterator[tuple[int, Floats]]:
        """Its vertices in order, each with its weights."""
        own, unit = self._vertices[row].tolist(), np.identity(3)
        for start, end in pairwise((0, 1, 2, 0)):
            yield own[start], unit[start]
            low, high = sorted((start, end), key=own.__getitem__)
            stops = self._stops.get((own[low], own[high]), ())
            for share, vertex in sorted(stops, reverse=low != start):
                yield vertex, unit[low] * (1 - share) + unit[high] * share

    def _cut(self, row: int) -> tuple[Integers, Floats, Integers]:
        points: dict[Any, Floats] = dict(self._border(row))
        border, lines = len(points), self._lines.get(row, [])
        points |= {end: np.array(end) for line in lines for end in line if end not in points}
        index = {name: number for number, name in enumerate(points)}
        flat = _in_plane(self._corners[row])
        given = np.array(list(points.values()))
        places, _, faces, origins, *_ = cast("Any", delaunay_2d_cdt)(
            (given @ flat).tolist(),
            [(index[start], index[end]) for start, end in lines if start != end],
            [list(range(border))],
            1,  # Only what is inside the border
            self._snap / 4,
        )
        if not faces:  # It has no area.
            return np.array([row]), np.identity(3)[None], self._vertices[row][None]
        weights = np.pad(np.array(places), ((0, 0), (0, 1)), constant_values=1)
        weights = weights @ np.linalg.pinv(np.pad(flat, ((0, 0), (0, 1)), constant_values=1))
        numbers, names = np.zeros(len(places), np.int64), list(points)
        for vertex in np.unique(faces).tolist():
            if (first := min(origins[vertex], default=len(given))) < len(given):
                weights[vertex] = given[first]
            numbers[vertex] = names[first] if first < border else self._new_vertex()
        return np.full(len(faces), row), weights[faces], numbers[faces]


def _in_plane(corners: Floats) -> Floats:
    """A triangle's corners in two dimensions, anticlockwise."""
    along = units(corners[1] - corners[0])
    across = np.cross(units(area_normals(corners[None])[0]), along)
    return cast("Floats", (corners - corners[0]) @ np.stack([along, across], axis=1))

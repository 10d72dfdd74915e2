"""Sums the profile over lit triangles, with far ones in clusters (Jensen and Buhler, 2002)."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..lighting import diffusion
from ..lighting.arrays import Floats, Integers, Kernel, vector_inputs
from ..lighting.expression import Scalar, Vector
from .vectors import area_normals, dots, lengths, members, sides, units
from .workers import Job, Workers

_DEPTH = 14
_FAR_CLUSTER, _FAR_TRIANGLE = 0.4, 0.6  # Radius over distance, below which one counts as a point
_REACH = 18  # Times d. Further off is 0.2% of the light.
_POINTS_TO_A_JOB = 1024
_NODES, _SHARES = (values.astype(np.float32) for values in np.polynomial.legendre.leggauss(4))
_PROFILE, _BEYOND = (
    Kernel(formula(Scalar.input("r"), Vector.input("d")).parts)
    for formula in (diffusion.profile, diffusion.beyond)
)


class Octree:
    """A tree for each body. The first nodes are the triangles, in the tree's order."""

    def __init__(self, corners: Floats, light: Floats, body: Integers) -> None:
        """`light` is at each triangle's corners, and then at its middle."""
        self.body_sizes, keys = _morton_keys(corners, body)
        self.order = np.argsort(keys, kind="stable")
        self._keys, corners, light = keys[self.order], corners[self.order], light[self.order]
        self._corners, self._corner_light = corners.astype(np.float32), light[:, :3]
        self._light = light[:, :3].mean(axis=1) * 0.4 + light[:, 3] * 0.6
        self._areas, self.middles = lengths(area_normals(corners)), corners.mean(axis=1)
        self._build(corners.min(axis=1), corners.max(axis=1))
        self.weigh(np.ones((len(keys), 3), np.float32))

    def cells(self, depth: int) -> Integers:
        """For each triangle, which of the nodes at a depth it is in."""
        return np.unique(self._keys >> 3 * (_DEPTH - depth), return_inverse=True)[1]

    def weigh(self, weights: Floats) -> None:
        """Has each triangle's area count so many times, by channel."""
        self._weights, areas = weights, weights * self._areas[:, None]
        self._area = self._sums(areas).astype(np.float32)
        self._flux = self._sums(areas * self._light).astype(np.float32)
        mass = areas.sum(axis=1, keepdims=True)
        self._centre = self._centres(mass)
        # Where a shadow's edge crosses a cluster, its light comes from off its centre.
        brightness = np.abs(self._light).sum(axis=1, keepdims=True)
        self._lit_centre = self._centres(mass * (brightness + 1e-3 * brightness.max() + 1e-20))

    def gather(
        self, points: Floats, body: Integers, distances: Floats, workers: Workers
    ) -> Job[Floats]:
        """At each point, the profile's integrals of the light and of 1, by channel."""
        result = np.zeros((2, 3, len(points)), np.float32)

        def look(run: slice) -> int:
            found = self._visit(points[run].astype(np.float32), body[run], distances[run])
            for point, flux, area in found:
                for row, values in zip(result.reshape(6, -1), (*flux, *area), strict=True):
                    row[run] += np.bincount(point, values, run.stop - run.start)
            return 0

        yield from workers.in_runs(look, len(points), _POINTS_TO_A_JOB)
        return result.transpose(0, 2, 1)

    def _build(self, low: Floats, high: Floats) -> None:
        """From the triangles up. Each node holds a run of them, and none has a single child."""
        count, keys = len(low), self._keys
        nodes, starts, ends = np.arange(count), np.arange(count), np.arange(count) + 1
        radii = lengths(self._corners - self.middles[:, None]).max(axis=1)
        columns: list[tuple[Any, ...]] = [(starts, ends, radii, np.zeros(count, np.int64))]
        children = []
        for _ in range(_DEPTH + 1):
            first = np.flatnonzero(np.diff(keys, prepend=-1))
            sizes = np.diff(first, append=len(keys))
            low, high = np.minimum.reduceat(low, first), np.maximum.reduceat(high, first)
            starts, ends, is_new = starts[first], ends[first + sizes - 1], sizes > 1
            children.append(nodes[is_new.repeat(sizes)])
            columns.append(
                tuple(column[is_new] for column in (starts, ends, lengths(high - low) / 2, sizes))
            )
            nodes = np.where(is_new, count + np.cumsum(is_new) - 1, nodes[first])
            count, keys = count + int(is_new.sum()), keys[first] >> 3
        self._starts, self._ends, radii, self._child_counts = map(
            np.concatenate, zip(*columns, strict=True)
        )
        self._radii, self._children = radii.astype(np.float32), np.concatenate(children)
        self._first_children = np.cumsum(self._child_counts) - self._child_counts
        self._roots = np.zeros(len(self.body_sizes), np.int64)
        self._roots[self._keys[starts] >> 3 * _DEPTH] = nodes

    def _sums(self, values: Floats) -> Floats:
        running = np.pad(np.cumsum(values, axis=0, dtype=np.float64), ((1, 0), (0, 0)))
        sums: Floats = running[self._ends] - running[self._starts]
        sums[: len(values)] = values
        return sums

    def _centres(self, mass: Floats) -> Floats:
        moments, total = self._sums(mass * self.middles), self._sums(mass)
        first = self.middles[self._starts]
        offsets = moments / np.where(total > 0, total, 1) - first
        # Running sums lose the digits of a speck.
        is_sound = (total > 0) & (lengths(offsets) <= 2 * self._radii)[:, None]
        centres: Floats = np.where(is_sound, first + offsets, first).astype(np.float32)
        return centres

    def _visit(
        self, points: Floats, body: Integers, distances: Floats
    ) -> Iterator[tuple[Integers, Floats, Floats]]:
        reach = _REACH * distances.max(axis=1)
        speck = np.minimum(distances.min(axis=1), self.body_sizes[body] / 8) / 16
        point, node, near = np.arange(len(points)), self._roots[body], []
        while len(point):
            gaps = lengths(self._centre.take(node, axis=0) - points.take(point, axis=0))
            radii, is_leaf = self._radii.take(node), node < len(self._corners)
            counts = gaps - radii < reach.take(point)
            is_far = radii < np.where(is_leaf, _FAR_TRIANGLE, _FAR_CLUSTER) * gaps
            is_far |= radii < speck.take(point)
            far = np.flatnonzero(counts & is_far)
            yield self._from_afar(points, distances, point[far], node[far], gaps[far], radii[far])
            counts &= ~is_far
            near.append((point[counts & is_leaf], node[counts & is_leaf]))
            point, node = point[counts & ~is_leaf], node[counts & ~is_leaf]
            places, parent = members(self._first_children[node], self._child_counts[node])
            point, node = point.take(parent), self._children.take(places)
        point, node = map(np.concatenate, zip(*near, strict=True))
        area, weights = _over_triangles(points[point], self._corners[node], distances[point])
        area *= self._weights[node].T
        # From a triangle much larger than d, only the light right beside the point arrives.
        beside = np.einsum("pc,pck->kp", weights, self._corner_light[node])
        largeness = self._radii[node] / (self._radii[node] + 2 * distances[point].T)
        yield point, area * (beside * largeness + self._light[node].T * (1 - largeness)), area

    def _from_afar(
        self,
        points: Floats,
        distances: Floats,
        point: Integers,
        node: Integers,
        gaps: Floats,
        radii: Floats,
    ) -> tuple[Integers, Floats, Floats]:
        lit_gaps = lengths(self._lit_centre.take(node, axis=0) - points.take(point, axis=0))
        d = vector_inputs("d", distances.T.take(point, axis=1))
        flux, area = (
            _PROFILE(d | {"r": np.maximum(r, 0.4 * radii)}, len(point)) * sums.take(node, axis=0).T
            for r, sums in ((lit_gaps, self._flux), (gaps, self._area))
        )
        return point, flux, area


def _over_triangles(points: Floats, corners: Floats, distances: Floats) -> tuple[Floats, Floats]:
    """The profile's integral over each, by channel, and its corners' weights nearest the point.

    A thin wedge from under a point at height h to an edge r away holds (T(h) - T(r)) angle / 2 pi.
    """
    offsets, edges, normals = (
        corners - points[:, None],
        sides(corners),
        units(area_normals(corners)),
    )
    heights, spans = np.abs(dots(offsets[:, 0], normals)), lengths(edges)
    along = units(edges)
    inside, start = dots(offsets, np.cross(along, normals[:, None])), dots(offsets, along)
    first, last = (np.arctan2(end, np.abs(inside)) for end in (start, start + spans))
    angles = ((first + last)[..., None] + (last - first)[..., None] * _NODES) / 2
    r = np.hypot(heights[:, None, None], inside[..., None] / np.cos(angles))
    wedges = (np.sign(inside) * (last - first) / (4 * np.pi))[..., None] * _SHARES

    def beyond(r: Floats, each: int) -> Floats:
        d = vector_inputs("d", distances.T.repeat(each, axis=1))
        return _BEYOND(d | {"r": r.ravel()}, r.size).reshape(3, len(r), each)

    each = 3 * len(_NODES)
    within = beyond(heights, 1) - beyond(r, each)
    integrals = np.einsum("kpw,pw->kp", within, wedges.reshape(-1, each)).clip(0)
    weights = np.roll((inside * spans).clip(0), -1, axis=1) + 1e-30
    return integrals, weights / weights.sum(axis=1, keepdims=True)


def _morton_keys(corners: Floats, body: Integers) -> tuple[Floats, Integers]:
    """Each body's size, and for each triangle its body's number and then its octants in that."""
    low, high = np.full((2, body.max() + 1, 3), np.inf) * [[[1]], [[-1]]]
    np.minimum.at(low, body, corners.min(axis=1))
    np.maximum.at(high, body, corners.max(axis=1))
    sizes = (high - low).max(axis=1).clip(1e-30)
    cells = ((corners.mean(axis=1) - low[body]) / sizes[body, None] * 2**_DEPTH).astype(np.int64)
    cells, keys = cells.clip(0, 2**_DEPTH - 1), body.astype(np.int64)
    for bit in reversed(range(_DEPTH)):
        keys = keys << 3 | (cells >> bit & 1) @ (1, 2, 4)
    return sizes, keys

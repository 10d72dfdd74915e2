"""Tries every ray against every triangle. For a handful of rays, that beats building a tree."""

from contextlib import ExitStack

import numpy as np

from ..lighting.arrays import Floats, Integers, Mask
from .tracer import Hits, Tracer
from .vectors import dots


class PlainTracer(Tracer):
    """After Möller and Trumbore (1997)."""

    batch_size = 1
    is_thread_safe = True

    def __init__(self, vertices: Floats, triangles: Integers, cleanup: ExitStack) -> None:
        a, b, c = vertices[triangles.T].astype(np.float64)
        self._corners, self._edges, self._normals = a, (b - a, c - a), np.cross(b - a, c - a)

    def blocked(self, starts: Floats, directions: Floats, lengths: Floats | float) -> Mask:
        return self.hits(starts, directions, lengths).triangle >= 0

    def hits(self, starts: Floats, directions: Floats, lengths: Floats | float) -> Hits:
        rays = zip(starts, directions, np.broadcast_to(lengths, len(starts)), strict=True)
        found = np.array([self._hit(*ray) for ray in rays], np.float64).reshape(-1, 5).T
        distance, u, v = found[1:4].astype(np.float32)
        return Hits(found[0].astype(np.int32), distance, u, v, found[4] > 0)

    def _hit(self, start: Floats, direction: Floats, length: float) -> tuple[float, ...]:
        offsets, slopes = self._corners - start, dots(self._normals, direction)
        across = np.cross(offsets, direction)
        with np.errstate(all="ignore"):  # A ray in a triangle's plane misses it.
            u, v = dots(across, self._edges[1]) / slopes, -dots(across, self._edges[0]) / slopes
            distance = dots(offsets, self._normals) / slopes
            is_met = (u >= 0) & (v >= 0) & (u + v <= 1) & (distance >= 0) & (distance <= length)
        if not len(met := np.flatnonzero(is_met)):
            return -1, 0, 0, 0, 0
        first = met[distance[met].argmin()]
        return first, distance[first], u[first], v[first], slopes[first] > 0

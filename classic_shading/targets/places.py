"""Points on the triangles of a surface."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..lighting import sampling
from ..lighting.arrays import Floats, Integers
from ..transport.vectors import lengths, members
from .surface import Surface, Triangles


class Places(NamedTuple):
    """Points on some triangles: first all those of the first, and so on."""

    triangles: Triangles
    counts: Integers
    u: Floats
    v: Floats

    @staticmethod
    def all_over(surface: Surface, count: int, by_triangle: float) -> "Places":
        """Places of which a share goes to each triangle alike, and the rest by area. A backdrop
        gets none."""
        areas = lengths(surface.originals.area_normals) * surface.is_near
        shares = (1 - by_triangle) * areas / max(areas.sum(), 1e-60)
        shares += by_triangle * surface.is_near / surface.is_near.sum()
        counts = np.diff(np.ceil(np.cumsum(shares) * count), prepend=0).astype(np.int64)
        rows = np.flatnonzero(counts)
        return Places(surface.triangles[rows], counts[rows], *spread_over(counts[rows], 0 * rows))

    def each(self, values: NDArray[Any]) -> NDArray[Any]:
        """A value for each point, from values by triangle."""
        return np.repeat(values, self.counts, axis=0)

    def blended(self, corners: Floats) -> Floats:
        """A value for each point, from values by triangle, corner and component."""
        a, b, c = corners.transpose(1, 2, 0)
        first, *edges = (
            span.astype(np.float32).repeat(self.counts, 1) for span in (a, b - a, c - a)
        )
        return np.ascontiguousarray((first + edges[0] * self.u + edges[1] * self.v).T)


def level_of(colors: Floats) -> Floats:
    """A brightness in which no channel counts for little."""
    levels: Floats = colors[..., 0] * 0.33 + colors[..., 1] * 0.42 + colors[..., 2] * 0.25
    return levels


def spread_over(counts: Integers, shortest: Integers) -> Floats:
    """u and v of a lattice in each triangle. It is finest along the length of a thin one."""
    rank, owner = members(np.zeros_like(counts), counts)
    a, b = sampling.in_triangle(sampling.in_square(rank, counts[owner])).T
    weights = np.stack([a, b, 1 - a - b])  # From the start of the shortest edge
    columns, turn = np.arange(len(rank)), shortest[owner]
    return np.stack([weights[(corner - turn) % 3, columns] for corner in (1, 2)])

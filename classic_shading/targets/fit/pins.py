"""Gives a cut copy vertices at given places, beyond its budget."""

from collections.abc import Callable, Generator, Mapping

import numpy as np

from ...lighting.arrays import Floats, Integers
from ...transport.vectors import weights_of
from ..surface import Surface
from .cuts import INSIDE, Cuts

NearestTriangles = Callable[[Floats, Integers, Floats], Integers]
"""From vertices, triangles and points, the triangle that is nearest to each point."""

_ON = 2e-3  # A corner with less weight has no part in a place.


def cuts_at(
    surface: Surface, pins: Mapping[int, Floats], nearest_triangles: NearestTriangles
) -> Generator[tuple[Integers, Cuts], None, None]:
    """Round by round, until all are vertices: some triangles, and where to cut them.

    `pins` has places in the bake's space, by part.
    """
    for part, places in pins.items():
        places = places[np.random.default_rng(0).permutation(len(places))]  # For even halves
        for _ in range(40):
            rows = np.flatnonzero(surface.originals.parts[surface.triangles.origin] == part)
            corners = surface.positions(surface.triangles[rows])
            indices = np.arange(3 * len(rows)).reshape(-1, 3)
            found = nearest_triangles(corners.reshape(-1, 3), indices, places)
            weights = weights_of(places, corners[found])
            is_missing = (weights > _ON).sum(axis=1) > 1
            is_missing &= weights.min(axis=1, initial=0) > -_ON
            places, found, weights = places[is_missing], found[is_missing], weights[is_missing]
            if not len(places):
                break
            found, first = np.unique(found, return_index=True)
            weights = np.where(weights[first] > _ON, weights[first], 0)
            edges = np.where(weights.min(axis=1) > 0, INSIDE, (weights.argmin(axis=1) + 1) % 3)
            before = len(surface)
            yield rows[found], Cuts(edges, weights / weights.sum(axis=1, keepdims=True))
            if len(surface) == before:  # Those would leave slivers.
                places = np.delete(places, first, axis=0)

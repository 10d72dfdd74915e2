"""The lines along which paint bends or steps. A mesh needs edges there to hold it."""

from typing import NamedTuple

import numpy as np

from ..lighting.arrays import Floats, Integers
from ..targets.surface import corners_from, paired_edges
from ..targets.welding import cell_size, weld
from ..transport.vectors import area_normals, components, dots, lengths, sides, units, weights_of
from .sheets import normals_of

_FAINT = 2e-3  # Less is left out, or each bake would add the rounding of the last.
_STRAIGHT = 500  # Directions that differ by less than one part in so many are one.


class Creases(NamedTuple):
    ends: Floats
    bends: Floats  # The change of the paint's slope across each
    steps: Floats  # And of the paint


def find_creases(corners: Floats, paint: Floats) -> Creases:
    """Both are by triangle and corner. Edges in a row are one crease, so that the vertices which
    earlier cuts have left on it do not pile up from bake to bake."""
    cell = cell_size(4e-6 * np.abs(corners).max())
    # A triangle with no width would stand between two others, and hide that they differ.
    is_wide = 2 * lengths(area_normals(corners)) > cell * lengths(sides(corners)).max(axis=1)
    corners, paint = corners[is_wide], paint[is_wide]
    if not len(corners):
        return Creases(np.zeros((0, 2, 3)), *np.zeros((2, 0)))
    places, values = corners.reshape(-1, 3), paint.reshape(3 * len(paint), -1)
    cells = places.T / cell
    points = weld([*cells, *(3 * normals_of(corners)).repeat(3, axis=0).T + 0.13])
    near, far, _ = paired_edges(points.reshape(-1, 3))
    rim = np.delete(np.arange(len(points)), np.append(near, far))

    (start, end, _), (a, b, apex) = corners_from(near), corners_from(far)
    beyond = weights_of(places[apex], corners[near // 3])
    offsets = values[apex] - np.einsum("ec,eck->ek", beyond, paint[near // 3])
    gaps = np.hstack([values[start] - values[b], values[end] - values[a]])
    # Beyond a rim there counts as no paint.
    a, b, apex = corners_from(np.append(far, rim))
    offsets = np.vstack([offsets, values[apex[len(far) :]]])
    gaps = np.vstack([gaps, np.hstack([values[a], values[b]])[len(far) :]])

    heights = lengths(np.cross(places[apex] - places[a], units(places[b] - places[a])))
    bends, steps = np.abs(offsets).max(axis=1) / heights, np.abs(gaps).max(axis=1)
    ends = np.stack([a, b], axis=1)
    is_crease = steps + bends * np.ptp(places, axis=0).max() / 100 > _FAINT
    ends = ends[is_crease]
    return _joined(Creases(places[ends], bends[is_crease], steps[is_crease]), points[ends])


def _joined(edges: Creases, points: Integers) -> Creases:
    if not len(points):
        return edges
    along = units(edges.ends[:, 1] - edges.ends[:, 0])
    along *= np.sign(along @ (0.31, 0.57, 0.76))[:, None]
    joints = weld([points.ravel(), *(along * _STRAIGHT).repeat(2, axis=0).T])
    row = components(len(points), np.arange(points.size) // 2, joints // 2)
    leaders = np.unique(row, return_index=True)[1]
    reach = dots(edges.ends, along[leaders][row, None]).ravel()
    order = np.lexsort((reach, row.repeat(2)))
    counts = 2 * np.bincount(row)
    extremes = order[np.stack([np.cumsum(counts) - counts, np.cumsum(counts) - 1], axis=1)]
    bends, steps = np.zeros((2, len(counts)))
    np.maximum.at(bends, row, edges.bends)
    np.maximum.at(steps, row, edges.steps)
    return Creases(edges.ends.reshape(-1, 3)[extremes], bends, steps)

"""The two steps that every fit has, on any of a surface's triangles: measuring and solving."""

import numpy as np

from ...lighting.arrays import Floats, Integers
from ...transport.soup import Scenery
from ...transport.workers import Job
from ..surface import Surface
from .measures import LEAST, Measures
from .seams import penalties, torn_sites
from .solver import solve

_CLOSER_LOOK = 24  # Samples, on a triangle whose first few have shown an edge in the light


def measure(
    surface: Surface, measures: Measures, rows: Integers, has_hard_shadows: bool
) -> Job[None]:
    yield from measures.take(rows, LEAST)
    share_seen, sites = measures.share_seen[rows], surface.triangles.sites[rows]
    is_seen = share_seen > 0
    is_by_seen = (np.bincount(sites[is_seen].ravel(), minlength=surface.id_count) > 0)[sites]
    spans = measures.high[rows] - measures.low[rows]
    is_uneven = (measures.roughness(rows) > 0.01) | (spans > 0.3).any(axis=1)
    is_uneven &= has_hard_shadows  # Soft ones gain too little for the time.
    is_unsure = is_seen & is_uneven | (share_seen < 1) & is_by_seen.any(axis=1)
    yield from measures.take(rows[is_unsure & (measures.counts[rows] < _CLOSER_LOOK)], _CLOSER_LOOK)


def fitted_corners(
    surface: Surface, measures: Measures, rows: Integers, scenery: Scenery, ceilings: Floats
) -> Job[Floats]:
    """By row, corner and channel. Each channel has a ceiling."""
    sites = _sites(surface, measures, rows)
    ties = penalties(surface, measures, rows, sites, scenery)
    colors = yield from solve(measures, rows, sites, *ties, ceilings)
    return colors[sites]


def _sites(surface: Surface, measures: Measures, rows: Integers) -> Integers:
    """Numbered from 0."""
    sites, origin = surface.triangles.sites, surface.triangles.origin
    # Each piece of a flat face is a face of its own.
    pieces = rows[surface.originals.is_flat[origin[rows]] & surface.is_changed[rows]]
    sites[pieces] = surface.id_count + pieces[:, None]
    if surface.originals.is_cut.any():
        return torn_sites(surface, measures, rows)
    return (np.cumsum(np.bincount(sites[rows].ravel()) > 0) - 1)[sites[rows]]

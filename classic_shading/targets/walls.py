"""Light may jump where a wall stands on an edge, so the corners on its two sides must part."""

import numpy as np

from ..lighting.arrays import Floats, Integers, Mask
from ..transport.soup import Soup
from ..transport.vectors import components, dots, lengths, safe_heights, units
from .surface import corners_from, paired_edges

WALL = 0.5  # What lets less light through is one.
_ALONG = (
    0.5,
    0.1,
    0.9,
)  # Where an edge is tried: a wall covers all of it, and a post does not.
_INTO = 0.1  # Of the way from an edge to the far corner: half of a wall may be as thick.
_OVER = 0.01  # Of that distance, so that a ray clears a bend


def parted(sites: Integers, corners: Floats, facets: Floats, casters: Soup) -> Integers | None:
    """By triangle and corner: a number that differs at a site only across a wall, if any does."""
    if not len(sites):
        return None
    near, far, rim = paired_edges(sites)
    is_walled = _walled(near, far, corners, facets, casters)
    rim = rim[_walled(rim, None, corners, facets, casters)]
    flat = sites.ravel()
    ends = np.concatenate(corners_from(np.concatenate([near[is_walled], rim]))[:2])
    is_by_wall = np.isin(flat, flat[ends])
    if not is_by_wall.any():
        return None
    (a, b, _), (c, d, _) = corners_from(near[~is_walled]), corners_from(far[~is_walled])
    is_reversed = flat[a] != flat[c]
    across = np.concatenate([np.where(is_reversed, d, c), np.where(is_reversed, c, d)])
    fan = components(len(flat), np.concatenate([a, b]), across)
    first = np.zeros(int(flat.max()) + 1, np.int64)
    first[flat] = fan
    parts = np.where(is_by_wall & (fan != first[flat]), fan + 1, 0)
    return parts.reshape(-1, 3) if parts.any() else None


def _walled(
    edges: Integers, twins: Integers | None, corners: Floats, facets: Floats, casters: Soup
) -> Mask:
    """Whether a wall stands along each edge. Both its sides are given as 3 * triangle + edge."""
    places = corners.reshape(-1, 3)
    start, end, apex = (places[corner] for corner in corners_from(edges))
    along = units(end - start)

    def square_to_edge(far_corner: Floats) -> Floats:
        return far_corner - start - along * dots(far_corner - start, along)[:, None]

    inwards, ups = square_to_edge(apex), facets[edges // 3]
    if twins is None:
        outwards = -inwards
    else:
        outwards = square_to_edge(places[corners_from(twins)[2]])
        ups = units(ups + facets[twins // 3])
    reach = _INTO * np.minimum(lengths(inwards), lengths(outwards))
    lift = _OVER * reach + safe_heights(start, lengths(end - start) + lengths(inwards))
    # Over a ridge, the two ends are raised to its own height.
    here, there = (units(way) * reach[:, None] for way in (inwards, outwards))
    here, there = (
        way + ups * (lift + np.maximum(-dots(way, ups), 0))[:, None] for way in (here, there)
    )
    rows = np.flatnonzero(reach > 0)
    for share in _ALONG:
        on_edge = start[rows] + (end[rows] - start[rows]) * share
        rows = rows[is_blocked(on_edge + here[rows], on_edge + there[rows], casters)]
    return np.bincount(rows, minlength=len(edges)) > 0


def is_blocked(starts: Floats, ends: Floats, casters: Soup) -> Mask:
    ways = (ends - starts).astype(np.float32)
    return casters.transmittance(starts.astype(np.float32), units(ways), lengths(ways)) < WALL

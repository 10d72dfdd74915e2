"""Rays that start well above their surface, so that it is not shadowed by what is part of it."""

import numpy as np

from ..lighting.arrays import Floats, Integers
from ..transport.soup import Soup
from ..transport.vectors import (
    area_normals,
    components,
    dots,
    lengths,
    safe_heights,
    sums_by,
    units,
)
from .welding import cell_size, weld

_DECAL_GAP = 0.03  # A face that floats no higher over a parallel one is painted on it.
_GAP_TO_WIDTH = 0.18  # At most, so that a scene in miniature has its shadows
_PARALLEL = 0.999
_ALONG_THE_CARD, _ONE_WAY = 0.7, 0.95  # Cosines: of a normal to its face's, and to the others


def over_decals(corners: Floats, facets: Floats, casters: Soup) -> Floats:
    """By triangle: the height of the markings and posters on its plane.

    Their hairline shadows would be smeared into dark outlines.
    """
    corner, edge_u, edge_v = casters.spans()
    normals, longest = np.cross(edge_u, edge_v), np.maximum(lengths(edge_u), lengths(edge_v))
    reach = np.minimum(_GAP_TO_WIDTH * lengths(normals) / np.maximum(longest, 1e-30), _DECAL_GAP)
    middles, normals = corner + (edge_u + edge_v) / 3, units(normals)
    clearances = safe_heights(middles, longest)
    heights = np.zeros(len(corners), np.float32)
    for ways in (-normals, normals):  # A decal may face its wall by mistake.
        hits = casters.hits(middles + ways * clearances[:, None], ways, 1e-2, reach)
        decal = np.flatnonzero((hits.triangle >= 0) & ~hits.is_back)
        under = hits.triangle[decal]
        is_parallel = -dots(ways[decal], normals[under]) > _PARALLEL
        decal, under = decal[is_parallel], under[is_parallel]
        planes = _planes(
            np.vstack([corners[:, 0], corner[under]]), np.vstack([facets, normals[under]])
        )
        highest = np.zeros(len(planes), np.float32)
        np.maximum.at(highest, planes[len(corners) :], hits.distance[decal] + 2 * clearances[decal])
        heights = np.maximum(heights, highest[planes[: len(corners)]])
    return heights


def _planes(points: Floats, normals: Floats) -> Integers:
    return weld([*normals.T * 64 + 0.13, dots(points, normals) * 8 / _DECAL_GAP + 0.13])


def over_tufts(corners: Floats, normals: Floats) -> Floats | None:
    """By triangle and corner: the way to the top of its tuft, if there are any.

    A tuft is a few crossed cards whose normals lie along them, as those of grass point up. It is
    meant to be lit as the ground is, and not to shadow itself.
    """
    along = units(normals.sum(axis=1))
    is_card = np.abs(dots(along, units(area_normals(corners)))) < _ALONG_THE_CARD
    is_card &= (dots(normals, along[:, None]) > _ONE_WAY).all(axis=1)
    if not len(cards := np.flatnonzero(is_card & area_normals(corners).any(axis=1))):
        return None
    places, along = corners[cards], along[cards]
    levels = dots(places, along[:, None])
    flat = places.reshape(-1, 3).T / cell_size(4e-6 * np.abs(places).max())
    point = weld([*flat, *(4 * along).repeat(3, axis=0).T + 0.13])
    card = components(len(cards), np.arange(len(point)) // 3, point // 3)
    tops, bottoms = _most(levels.max(axis=1), card), -_most(-levels.min(axis=1), card)
    middles = (sums_by(places.mean(axis=1), card) / np.bincount(card)[:, None])[card]
    feet, size = middles + along * (bottoms - dots(middles, along))[:, None], tops - bottoms
    for shift in (0.13, 0.63):  # A second grid joins what the first one parts.
        tuft = weld([*feet.T / cell_size(float(np.median(size)) / 2) + shift, *2 * along.T + 0.13])
        tops = np.minimum(_most(tops, tuft), bottoms + 2 * size)
    lifts = np.zeros(corners.shape, np.float32)
    lifts[cards] = along[:, None] * ((tops + size / 100)[:, None] - levels)[..., None]
    return lifts


def _most(values: Floats, group: Integers) -> Floats:
    """For each value, the greatest of its group."""
    most = np.full(len(values), -np.inf)
    np.maximum.at(most, group, values)
    return most[group]

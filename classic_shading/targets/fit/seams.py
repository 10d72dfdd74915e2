"""What ties the colours of neighbouring triangles together, and what lets them part."""

from contextlib import ExitStack

import numpy as np

from ...lighting.arrays import Floats, Integers
from ...transport.soup import Scenery
from ...transport.vectors import area_normals, dots, lengths, sides, units
from ..places import level_of
from ..surface import Surface, Triangles, corners_from, paired_edges
from ..walls import is_blocked
from .measures import Measures
from .solver import Penalty

_BENDING, _STITCHING = 0.01, 60
_TEAR = 0.045  # The least step in the light that becomes a hard edge
_CLEAN = 0.05  # The most RMS that a triangle's own plane leaves, for it to be trusted
_OUTSHONE = 0.25  # A plane that stays under this share of its brightest corner
_TOUCHING = 2e-5  # Of the scene's extent


def torn_sites(surface: Surface, measures: Measures, rows: Integers) -> Integers:
    """Sites numbered from 0, by triangle and corner, and parted where a shadow's edge runs through.

    At a site, the triangles whose own planes fit well fall into groups by their colours there.
    Each of the others joins the nearest group. A site is right if `rows` has all its triangles.
    """
    triangles, originals = surface.triangles, surface.originals
    origin, site = triangles.origin[rows], triangles.sites[rows].ravel()
    may_tear = (originals.may_tear & originals.is_cut & ~originals.is_flat)[origin].repeat(3)
    may_tear &= (np.bincount(site, ~may_tear) == 0)[site]
    level = level_of(measures.own[rows]).ravel()
    is_clean = (measures.roughness(rows) < _CLEAN) & (measures.share_seen[rows] > 0)
    # Where little of a triangle shows, its few samples can all be dark ones from under a wall.
    is_outshone = level_of(measures.own[rows]).max(axis=1) < _OUTSHONE * level_of(
        measures.high[rows]
    )
    is_clean &= ~(is_outshone & (measures.share_seen[rows] < 1))
    order = np.argsort(site + 0.5 + np.arctan(level) / 4, kind="stable")
    site, level, doubt = site[order], level[order], measures.roughness(rows).repeat(3)[order]
    is_new = np.diff(site, prepend=-1) > 0

    clean = np.flatnonzero((is_clean.repeat(3) & may_tear)[order])
    below, above = clean[:-1], clean[1:]
    is_gap = (site[below] == site[above]) & (
        level[above] - level[below] > _TEAR + 2 * (doubt[below] + doubt[above])
    )
    middles = (level[below] + level[above])[is_gap] / 2
    ranks = site + 0.5 + np.arctan(level) / 4
    is_new[
        np.searchsorted(ranks, site[below[is_gap]] + 0.5 + np.arctan(middles) / 4).clip(
            0, len(site) - 1
        )
    ] = True
    sites = np.empty(len(site), np.int64)
    sites[order] = np.cumsum(is_new) - 1
    return sites.reshape(-1, 3)


def penalties(
    surface: Surface, measures: Measures, rows: Integers, sites: Integers, scenery: Scenery
) -> tuple[Penalty, Penalty]:
    """Penalties against bends in the light across edges, and against seams at T-junctions."""
    triangles = surface.triangles[rows]
    corners, area = surface.positions(triangles), measures.area[rows]
    is_smooth = (sites != np.roll(sites, 1, axis=1)).all(axis=1).repeat(3)
    near, far, open_edges = paired_edges(sites)
    is_inner = is_smooth[near] & is_smooth[far]
    bends = _bends(corners, sites, area, near[is_inner], far[is_inner])
    # A tear is open too, but it is no border.
    borders = paired_edges(triangles.sites)[2] if surface.originals.is_cut.any() else open_edges
    borders = borders[is_smooth[borders]]
    return bends, _stitches(surface, triangles, corners, sites, area, borders, scenery)


def _bends(
    corners: Floats, sites: Integers, area: Floats, near: Integers, far: Integers
) -> Penalty:
    """The jump in the gradient across each edge, with the two triangles unfolded into a plane."""
    a, b, c = corners_from(near)
    d, places = corners_from(far)[2], corners.reshape(-1, 3)
    along = places[b] - places[a]
    squared = np.maximum(dots(along, along), 1e-60)
    offsets = [places[apex] - places[a] for apex in (c, d)]
    s, t = (dots(offset, along) / squared for offset in offsets)
    g, h = (lengths(np.cross(offset, along)) / squared for offset in offsets)
    factors = np.stack([-(1 - s) * h - (1 - t) * g, -s * h - t * g, h, g], axis=1)
    factors /= np.maximum(np.abs(factors).max(axis=1, keepdims=True), 1e-30)
    weights = _BENDING * np.minimum(area[near // 3], area[far // 3])
    return Penalty(sites.ravel()[np.stack([a, b, c, d], axis=1)], factors, weights)


def _stitches(
    surface: Surface,
    triangles: Triangles,
    corners: Floats,
    sites: Integers,
    area: Floats,
    borders: Integers,
    scenery: Scenery,
) -> Penalty:
    """A vertex on the border of another triangle of its material should have the colour there.

    A short ray finds that triangle, from just outside each end of each border.
    """
    places, touching = corners.reshape(-1, 3), _TOUCHING * surface.extent
    normals = units(surface.at_corners(surface.originals.normals, triangles)).reshape(-1, 3)
    responses = surface.originals.responses[triangles.origin]
    is_uniform = (responses == responses[:, :1]).all(axis=1)
    start, end, _ = corners_from(borders[is_uniform[borders // 3]])
    vertex, other = np.concatenate([start, end]), np.concatenate([end, start])
    ups = units(area_normals(corners))[vertex // 3]
    outwards = units(np.cross(np.tile(places[end] - places[start], (2, 1)), ups))
    starts = places[vertex] + touching * (outwards + ups + units(places[other] - places[vertex]))
    rim = np.unique(start // 3)
    with ExitStack() as cleanup:
        soup = corners[rim].reshape(-1, 3).astype(np.float32)
        rims = scenery.tracer(soup, np.arange(len(soup), dtype=np.int32).reshape(-1, 3), cleanup)
        found = rims.hits(starts.astype(np.float32), -ups.astype(np.float32), 2 * touching).triangle
    vertex, triangle = vertex[found >= 0], rim[found[found >= 0]]

    edges, offsets = sides(corners[triangle]), places[vertex, None] - corners[triangle]
    shares = dots(offsets, edges) / np.maximum(dots(edges, edges), 1e-60)
    gaps = lengths(offsets - edges * shares.clip(0, 1)[..., None])
    edge = gaps.argmin(axis=1)
    share, (a, b, _) = (
        shares[np.arange(len(edge)), edge].clip(0, 1),
        corners_from(3 * triangle + edge),
    )
    normal = normals[a] + (normals[b] - normals[a]) * share[:, None]
    flat = sites.ravel()
    is_stitched = (
        (gaps.min(axis=1, initial=np.inf) < touching)
        & np.isin(a, borders)
        & (dots(normal, normals[vertex]) > 0.9999)
        & (responses[triangle, 0] == responses[vertex // 3, 0])
        & (flat[vertex] != flat[a])
        & (flat[vertex] != flat[b])
    )
    inwards = (corners[rows].mean(axis=1) - places[vertex] for rows in (vertex // 3, triangle))
    here, there = (places[vertex] + way / 10 + normal * touching * 10 for way in inwards)
    is_stitched &= ~is_blocked(here, there, scenery.casters)
    weights = _STITCHING * np.minimum(area[vertex // 3], area[triangle])
    factors = np.stack([np.ones_like(share), share - 1, -share], axis=1)
    rows = Penalty(flat[np.stack([vertex, a, b], axis=1)], factors, weights)
    return Penalty._make(column[is_stitched] for column in rows)

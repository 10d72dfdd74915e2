"""Where to cut a triangle: as an artist would, at the points where a shadow's edge enters it, and
at the corners of the shadow within."""

from typing import NamedTuple

import numpy as np

from ...lighting import sampling
from ...lighting.arrays import Floats, Integers, Mask
from ...transport.vectors import lengths, sides
from ...transport.workers import Job
from ..places import Places
from ..surface import Surface
from ..surface_light import SurfaceLight
from .measures import Measures

INSIDE = -1
_ALONG, _CLOSER, _AROUND_A_TIP = 10, 7, 20  # Points, for each look
_MARGIN = 0.02  # Of an edge: a cut any nearer to its end would leave a sliver.
_INSET = 1e-3  # An edge that follows a shadow is looked at from the triangle's own side.
_MOST_STEPS = 4
_STILL_SHARP = 0.8  # Of the change over a stretch, in one step
_NOTABLE, _BOWED = 0.3, 0.1  # A step and a bow, of the range of the light on the triangle


class Cuts(NamedTuple):
    edges: Integers  # Or INSIDE
    places: Floats  # The weights of the corners

    def only(self, chosen: Integers | Mask) -> "Cuts":
        return Cuts(self.edges[chosen], self.places[chosen])


def on_edges(edges: Integers, shares: Floats, inset: float = 0) -> Floats:
    """The corners' weights, by triangle and share."""
    turned = np.stack([1 - shares, shares, np.zeros_like(shares)], axis=-1) * (1 - inset)
    turned[..., 2] = inset
    order = (np.arange(3) - edges[:, None]) % 3
    return np.take_along_axis(turned, order[:, None], axis=2)


def halving(surface: Surface, rows: Integers) -> Cuts:
    edges = lengths(sides(surface.positions(surface.triangles[rows]))).argmax(axis=1)
    return Cuts(edges, on_edges(edges, np.full((len(rows), 1), 0.5))[:, 0])


def best_cuts(
    surface: Surface, measures: Measures, light: SurfaceLight, rows: Integers
) -> Job[Cuts]:
    triangles, cuts = surface.triangles[rows], halving(surface, rows)
    lookout = _Lookout(surface, measures, light)
    span = (measures.high[rows] - measures.low[rows])[:, :3].mean(axis=1)
    is_uneven = measures.roughness(rows) > 0.02 * span + 1e-3
    # Where colours cannot part, a vertex on a shadow's edge would smear it over both sides.
    is_uneven &= (surface.originals.may_tear | surface.originals.is_flat)[triangles.origin]
    if not len(uneven := np.flatnonzero(is_uneven)):
        return cuts
    triangles, span = triangles[uneven], span[uneven]
    shares = np.linspace(_MARGIN, 1 - _MARGIN, _ALONG)
    every = [
        on_edges(np.full(len(uneven), side), np.tile(shares, (len(uneven), 1)), _INSET)
        for side in range(3)
    ]
    profiles = (yield from lookout.levels(rows[uneven], np.hstack(every))).reshape(-1, 3, _ALONG)

    chord = profiles[..., :1] + (profiles[..., -1:] - profiles[..., :1]) * np.linspace(0, 1, _ALONG)
    bows, steps = np.abs(profiles - chord), np.abs(np.diff(profiles))
    size = lengths(sides(surface.positions(triangles)))
    edge = ((bows**2).sum(axis=2) * size).argmax(axis=1)
    bows, steps = (by_edge[np.arange(len(edge)), edge] for by_edge in (bows, steps))
    share, step = shares[bows.argmax(axis=1)].clip(0.15, 0.85), steps.argmax(axis=1)
    # Dappled light has too many edges to follow, and trying leaves long streaks.
    is_plain = (steps > _NOTABLE * span[:, None]).sum(axis=1) <= _MOST_STEPS
    is_sharp = (steps.max(axis=1) > _NOTABLE * span) & is_plain
    share[is_sharp] = yield from _step_between(
        lookout,
        rows[uneven[is_sharp]],
        edge[is_sharp],
        shares[step[is_sharp]],
        shares[1] - shares[0],
    )
    is_bowed = is_sharp | ((bows.max(axis=1) > _BOWED * span) & is_plain)
    cuts.edges[uneven[is_bowed]] = edge[is_bowed]
    cuts.places[uneven[is_bowed]] = on_edges(edge, share[:, None])[is_bowed, 0]

    # What is uneven, and does not show on the edges, is inside.
    inner = uneven[~is_bowed & (bows.max(axis=1) < measures.roughness(rows[uneven]))]
    inner = inner[~surface.has_twin(rows[inner])]  # Cut alone, it would flicker with that.
    if len(inner):
        cuts.edges[inner] = INSIDE
        cuts.places[inner] = yield from _tips(lookout, rows[inner])
    return cuts


class _Lookout(NamedTuple):
    """Looks at the light anywhere on some of a surface's triangles."""

    surface: Surface
    measures: Measures
    light: SurfaceLight

    def levels(self, rows: Integers, weights: Floats) -> Job[Floats]:
        """By triangle and point."""
        count, points, _ = weights.shape
        if not count:
            return np.zeros((0, points))
        order = self.surface.z_order(rows)
        rows, weights = rows[order], weights[order]
        u, v = weights.reshape(-1, 3).T[1:].astype(np.float32)
        places = Places(self.surface.triangles[rows], np.full(count, points), u, v)
        levels = yield from self.light.levels(places, self.measures.smooth[rows])
        return levels.reshape(count, points)[np.argsort(order)]


def _step_between(
    lookout: _Lookout, rows: Integers, edges: Integers, low: Floats, width: float
) -> Job[Floats]:
    """Closes in on the largest step in a stretch of each edge, for as long as that stays sharp."""
    found, sharp = low + width / 2, np.arange(len(rows))
    for _ in range(4 if lookout.light.has_hard_shadows else 1):
        shares = found[sharp, None] + np.linspace(-width / 2, width / 2, _CLOSER)
        levels = yield from lookout.levels(rows[sharp], on_edges(edges[sharp], shares, _INSET / 20))
        steps, width = np.abs(np.diff(levels)), width / (_CLOSER - 1)
        found[sharp] = shares[:, 0] + width * (steps.argmax(axis=1) + 0.5)
        sharp = sharp[steps.max(axis=1) > _STILL_SHARP * steps.sum(axis=1)]
    return found


def _tips(lookout: _Lookout, rows: Integers) -> Job[Floats]:
    """The point of a triangle's odd patch that is furthest from the edge that the patch is by."""
    measures = lookout.measures
    samples, owner = measures.samples(rows)
    starts = np.cumsum(measures.counts[rows]) - measures.counts[rows]
    mean = np.bincount(owner, samples.levels * samples.weights) / np.bincount(
        owner, samples.weights
    )
    offsets = (samples.levels - mean[owner]) * (samples.weights > 0)
    low, high = (extreme.reduceat(offsets, starts) for extreme in (np.minimum, np.maximum))
    peak = np.where(high > -low, high, low)

    def is_odd(offsets: Floats, peak: Floats) -> Mask:
        return offsets * peak >= 0.5 * peak * peak

    weights = np.stack([1 - samples.u - samples.v, samples.u, samples.v], axis=1)
    odd = is_odd(offsets, peak[owner])
    apex = np.stack([np.bincount(owner, weight * odd) for weight in weights.T]).argmin(axis=0)
    heights = weights[np.arange(len(owner)), apex[owner]] * odd
    tips: Floats = weights[np.argsort(owner - heights / 2, kind="stable")[starts]]

    each, radius = np.arange(len(rows)), 1.5 / np.sqrt(measures.counts[rows])
    a, b = sampling.on_light(_AROUND_A_TIP, is_round=True).T
    for _ in range(4 if lookout.light.has_hard_shadows else 0):
        near = tips[:, None] + radius[:, None, None] * np.stack([-a - b, a, b], axis=1)
        near = near.clip(_INSET) / near.clip(_INSET).sum(axis=2, keepdims=True)
        levels = yield from lookout.levels(rows, near)
        heights = near[each, :, apex] * is_odd(levels - mean[:, None], peak[:, None])
        is_further = heights.max(axis=1) > tips[each, apex]
        tips[is_further] = near[each, heights.argmax(axis=1)][is_further]
        radius = radius / 2
    return tips

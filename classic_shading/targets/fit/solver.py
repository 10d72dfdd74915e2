"""Least squares between bounds, after Kavan, Bargteil and Sloan's vertex baking (2011).

It minimises x'Ax - 2b'x, where A is the mass of the samples plus some penalties. Each colour stays
within the range of the light on its own triangles, which rules out ringing and negative colours.
"""

from typing import NamedTuple

import numpy as np

from ...lighting.arrays import Floats, Integers, Mask
from ...transport.workers import Job
from .measures import Measures

_MOST_STEPS, _SETTLED = 300, 2e-4


class Penalty(NamedTuple):
    """For each row: weight times the square of the sum of factors times the sites' colours."""

    sites: Integers
    factors: Floats
    weights: Floats

    @property
    def matrices(self) -> Floats:
        return self.factors[:, :, None] * (self.factors * self.weights[:, None])[:, None]


def solve(
    measures: Measures,
    rows: Integers,
    sites: Integers,
    bends: Penalty,
    stitches: Penalty,
    ceilings: Floats,
) -> Job[Floats]:
    """A colour for each site. They are numbered from 0, by row and corner."""
    count = int(sites.max()) + 1
    shares = measures.mass[rows].sum(axis=2)

    def by_site(values: Floats) -> Floats:
        return np.stack(
            [
                np.bincount(sites.ravel(), plane.ravel(), count)
                for plane in values.transpose(2, 0, 1)
            ]
        )

    low, high = _bounds(measures, rows, sites, count)
    hanging = stitches.sites.T
    for bound, widest in ((low, np.minimum), (high, np.maximum)):  # Or a seam could not close.
        for channel in bound:
            widest.at(channel, hanging[0], widest(channel[hanging[1]], channel[hanging[2]]))
    low, high = low.clip(0, ceilings[:, None]), high.clip(0, ceilings[:, None])
    pull = by_site(measures.pull[rows] + shares[..., None] * measures.mean[rows, None])
    start = by_site(measures.own[rows] * shares[..., None]) / by_site(shares[..., None])
    colors = start.clip(low, high)

    is_free = (high - low).max(axis=0) > 1e-6
    if (free := np.flatnonzero(is_free)).size:
        penalties = ((penalty.sites, penalty.matrices) for penalty in (bends, stitches))
        blocks = [(sites, measures.mass[rows]), *penalties]
        row, column, value = _entries(blocks, is_free)
        colors = yield from _descend(colors, free, row, column, value, pull, low, high)
    return colors.T


def _bounds(
    measures: Measures, rows: Integers, sites: Integers, count: int
) -> tuple[Floats, Floats]:
    """Bounds by channel and site. Hidden triangles count only where there are no others."""
    is_seen = (measures.share_seen[rows] > 0).repeat(3)
    flat = sites.ravel()
    corners = np.flatnonzero(is_seen | (np.bincount(flat, is_seen, count) == 0)[flat])
    corners = corners[np.argsort(flat[corners], kind="stable")]
    starts = np.flatnonzero(np.diff(flat[corners], prepend=-1))
    low, high = (limit[rows[corners // 3]].T.copy() for limit in (measures.low, measures.high))
    return np.minimum.reduceat(low, starts, axis=1), np.maximum.reduceat(high, starts, axis=1)


def _entries(
    blocks: list[tuple[Integers, Floats]], is_free: Mask
) -> tuple[Integers, Integers, Floats]:
    """The free rows of the matrix, in order."""
    keys, values = [], []
    for sites, matrices in blocks:
        block, place = np.nonzero(is_free[sites])
        keys.append((sites[block, place, None] << 32 | sites[block]).ravel())
        values.append(matrices[block, place].ravel())
    key, entry = np.unique(np.concatenate(keys), return_inverse=True)
    sums = np.bincount(entry, np.concatenate(values)).astype(np.float64)
    return key >> 32, key & (2**32 - 1), sums


def _descend(
    colors: Floats, free: Integers, row: Integers, column: Integers, value: Floats, *vectors: Floats
) -> Job[Floats]:
    """Projected gradient steps with Nesterov's momentum, which is dropped when it leads uphill."""
    starts = np.flatnonzero(np.diff(row, prepend=-1))
    scale = np.add.reduceat(np.abs(value), starts)  # Bounds the curvature, so no step overshoots.
    value = (value / scale.repeat(np.diff(starts, append=len(row)))).astype(np.float32)
    pull, low, high = (vector[:, free] for vector in vectors)
    colors = colors.astype(np.float32)
    for channel, ahead in enumerate(colors):
        if channel and all(
            np.array_equal(vector[channel], vector[0]) for vector in (pull, low, high)
        ):
            ahead[free] = colors[0, free]  # Grey light
            continue
        target, least, most = (
            vector.astype(np.float32)
            for vector in (pull[channel] / scale, low[channel], high[channel])
        )
        now, run = ahead[free], 0
        for _ in range(_MOST_STEPS):
            guess = ahead[free]
            slope = np.add.reduceat(ahead.take(column) * value, starts) - target
            before, now = now, np.minimum(np.maximum(guess - slope, least), most)
            if np.abs(now - guess).max() < _SETTLED:
                break
            run = 0 if ((guess - now) * (now - before)).sum() > 0 else run + 1
            ahead[free] = now + (now - before) * (run / (run + 3))
            yield 0
        ahead[free] = now
    return colors

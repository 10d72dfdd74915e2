"""Spends a budget of triangles, round by round, where the error is largest."""

from collections.abc import Callable

import numpy as np

from ...lighting.arrays import Floats, Integers, Mask
from ...transport.vectors import lengths, members, sides
from ...transport.workers import Job
from ..places import level_of
from ..surface import Surface, edge_keys, plumpness, winners
from ..surface_light import SurfaceLight
from .cuts import INSIDE, Cuts, best_cuts, halving
from .flips import flip_around
from .measures import Measures
from .seams import torn_sites

SAMPLES = 8  # At least, on a new triangle
_MOST_ROUNDS = 80
_MOST_TO_A_ROUND, _LEAST_TO_A_ROUND = 0.3, 0.08  # Of what is left, and of the budget
_LAST_PART = 0.25  # Of the budget. Waiting for better cuts no longer pays there.
_CUT_COST = 2.5  # Triangles, on average
_NEARLY = 0.3  # Of the fair share
_GOOD_ENOUGH = 1 / 255  # RMS
_BACKDROP = 0.2  # The weight of its errors, even where it is near
_LEAST_PLUMP = 0.012
_SHORTEST = 4e-5  # Of the scene's extent: rays could not tell its ends apart.


class Refiner:
    def __init__(
        self, surface: Surface, measures: Measures, light: SurfaceLight, most: int
    ) -> None:
        self._surface, self._measures, self._light = surface, measures, light
        self._most, self._budget = most, most - len(surface)
        self.corners = np.zeros((most, 3, 3))  # Roughly what the fit would give
        self._errors, self._fair_share = np.zeros(most), np.inf
        self._is_stuck = np.zeros(most, np.bool_)
        self.is_measuring = False  # Then some triangles have no colours yet.
        surface.make_room(most)
        measures.make_room(most)

    def run(self, is_hurried: Callable[[], bool]) -> Job[None]:
        surface, measures = self._surface, self._measures
        everything = np.arange(len(surface))
        self._estimate(everything)
        changed: Integers = everything[measures.roughness(everything) > 4 * _GOOD_ENOUGH]
        for _ in range(_MOST_ROUNDS):
            if is_hurried() or not len(worst := self._worst()):
                break
            flipped = flip_around(surface, measures, self.corners, changed, _LEAST_PLUMP)
            made = worst = worst[~np.isin(worst, flipped)]
            if len(worst):
                made = self._cut(
                    worst, (yield from best_cuts(surface, measures, self._light, worst))
                )
            self.is_measuring = True
            yield from measures.take(changed := np.union1d(made, flipped), SAMPLES)
            self._estimate(changed)
            self.is_measuring = False
            changed = made  # Noise could flip a diagonal to and fro for ever.
        flipped = flip_around(surface, measures, self.corners, changed, _LEAST_PLUMP)
        yield from measures.take(flipped, SAMPLES)

    def _estimate(self, changed: Integers) -> None:
        """Each site takes the mean of its triangles' own planes."""
        surface, measures = self._surface, self._measures
        if not len(changed):
            return
        rows = surface.around(changed, "sites")
        sites, ids = torn_sites(surface, measures, rows), surface.triangles.sites
        shares, own = measures.mass[rows].sum(axis=2).ravel(), measures.own[rows]
        sums = [
            np.bincount(sites.ravel(), channel * shares)
            for channel in (1, *own[..., :3].reshape(-1, 3).T)
        ]
        means = (np.stack(sums[1:], axis=1) / sums[0][:, None])[sites]
        is_whole = np.isin(ids[rows], ids[changed])
        self.corners[rows] = np.where(is_whole[..., None], means, self.corners[rows])
        is_flat = surface.originals.is_flat[surface.triangles.origin[rows]]
        errors = measures.error(rows, self.corners[rows])
        self._errors[rows] = np.where(is_flat, measures.misfit[rows], errors)
        self._is_stuck[changed] = False

    def _worst(self) -> Integers:
        """The worst first. Only some go in each round, because their parts may be worse still."""
        count, left = len(self._surface), self._most - len(self._surface)
        originals, origin = self._surface.originals, self._surface.triangles.origin
        weights = originals.details**2 * np.where(self._surface.is_near, 1, _BACKDROP)
        errors = self._errors[:count] * weights[origin]
        area, may_cut = self._measures.area[:count], originals.may_cut[origin]
        is_open = may_cut & ~self._is_stuck[:count] & (errors > _GOOD_ENOUGH**2 * area)
        rows = np.flatnonzero(is_open & (self._measures.share_seen[:count] > 0))
        is_spent = left < max(2, self._budget // 100)
        if is_spent or errors[rows].sum() < (_GOOD_ENOUGH / 2) ** 2 * area.sum():
            return rows[:0]
        levels, smooth = level_of(self._measures.mean[:count]), self._measures.smooth[:count]
        errors = errors * self._light.prominence(self._surface.triangles, levels, smooth)
        rows = rows[np.argsort(-errors[rows], kind="stable")]
        self._fair_share = min(self._fair_share, _CUT_COST * errors[rows].sum() / left)
        worth_it = np.count_nonzero(errors[rows] >= min(self._fair_share, errors[rows[0]] / 2))
        # A round has its own cost, so a small one is filled up with those that are nearly worth it.
        bar = self._fair_share * _NEARLY * (left > _LAST_PART * self._budget)
        nearly = np.count_nonzero(errors[rows] >= bar)
        least = min(nearly, int(_LEAST_TO_A_ROUND * self._budget))
        return rows[: max(min(worth_it, int(_MOST_TO_A_ROUND * left)), min(least, left), 1)]

    def _cut(self, rows: Integers, cuts: Cuts) -> Integers:
        """Makes those of the cuts that are sound, affordable, and in no better one's way."""
        surface = self._surface
        is_bad = ~self._reach(rows, cuts)[-1]
        cuts.edges[is_bad], cuts.places[is_bad] = halving(surface, rows[is_bad])
        cut, triangle, edge, share, is_sound = self._reach(rows, cuts)
        self._is_stuck[rows[~is_sound]] = True

        inner = np.flatnonzero(cuts.edges == INSIDE)
        every, touched = np.concatenate([cut, inner]), np.concatenate([triangle, rows[inner]])
        is_made = is_sound & winners(every[is_sound[every]], touched[is_sound[every]], len(rows))
        costs = (np.bincount(cut, minlength=len(rows)) + 2 * (cuts.edges == INSIDE)) * is_made
        left = self._most - len(surface)
        self._is_stuck[rows[costs > left]] = True
        is_made &= np.cumsum(costs * (costs <= left)) <= left
        is_made &= costs <= left
        inner, along = inner[is_made[inner]], is_made[cut]
        return np.concatenate(
            [
                surface.split_edges(triangle[along], edge[along], share[along], cut[along]),
                surface.split_faces(rows[inner], cuts.places[inner]),
            ]
        )

    def _reach(
        self, rows: Integers, cuts: Cuts
    ) -> tuple[Integers, Integers, Integers, Floats, Mask]:
        """Every triangle on each edge that is cut: by which cut, on which edge and where. Then
        whether each cut is sound, which it is unless it leaves a sliver."""
        surface, points = self._surface, self._surface.triangles.points
        near, extents = surface.around(rows), surface.extents[surface.triangles.origin]
        near = near[surface.originals.in_cut_mesh[surface.triangles.origin[near]]]
        keys = edge_keys(points[near]).ravel()
        order, outer = np.argsort(keys, kind="stable"), np.flatnonzero(cuts.edges != INSIDE)
        own_edge = cuts.edges[outer]
        wanted = edge_keys(points[rows[outer]])[np.arange(len(outer)), own_edge]
        first, last = (np.searchsorted(keys[order], wanted, side) for side in ("left", "right"))
        found, index = members(first, last - first)
        triangle, edge, cut = near[order[found] // 3], order[found] % 3, outer[index]
        share = cuts.places[outer, (own_edge + 1) % 3][index]
        is_reversed = points[triangle, edge] != points[rows[cut], own_edge[index]]
        share = np.where(is_reversed, 1 - share, share)

        corners = surface.positions(surface.triangles[triangle])
        length = lengths(sides(corners))[np.arange(len(edge)), edge]
        is_bad = length * np.minimum(share, 1 - share) < _SHORTEST * extents[triangle]
        is_bad |= (points[triangle] == np.roll(points[triangle], 1, axis=1)).any(axis=1)
        places = np.zeros((len(edge), 3))
        places[np.arange(len(edge)), edge], places[np.arange(len(edge)), (edge + 1) % 3] = (
            1 - share,
            share,
        )
        is_sound = np.bincount(cut, is_bad | _leaves_a_sliver(corners, places), len(rows)) == 0
        inner = np.flatnonzero(cuts.edges == INSIDE)
        corners = surface.positions(surface.triangles[rows[inner]])
        is_sound[inner] = ~_leaves_a_sliver(corners, cuts.places[inner])
        is_sound[inner] &= (
            lengths(sides(corners)).min(axis=1) > 4 * _SHORTEST * extents[rows[inner]]
        )
        return cut, triangle, edge, share, is_sound


def _leaves_a_sliver(corners: Floats, places: Floats) -> Mask:
    """A triangle that is one already may be cut into parts that are little worse."""
    least = np.minimum(_LEAST_PLUMP, 0.45 * plumpness(corners))
    new, is_thin = np.einsum("tc,tck->tk", places, corners), np.zeros(len(corners), np.bool_)
    for corner in range(3):
        part = corners.copy()
        part[:, corner] = new
        is_thin |= (places[:, corner] > 0) & (plumpness(part) < least)
    return is_thin

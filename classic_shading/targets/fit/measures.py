"""Samples the light over triangles, and keeps the sums that a least-squares fit needs."""

from typing import NamedTuple

import numpy as np

from ...lighting.arrays import Floats, Integers, Mask
from ...transport.vectors import area_normals, inverses, lengths, members, sides, weights_of
from ...transport.workers import Job
from ..backdrops import PlayArea
from ..places import Places, level_of, spread_over
from ..surface import Surface, grown
from ..surface_light import LitPlaces, SurfaceLight

UNSEEN = 1e-5  # The weight of a triangle that is all hidden. It still gets a colour.
LEAST = 4
_SAMPLES_TO_A_TRIANGLE, _LEAST_IN_ALL = 2, 60_000  # Those that are shared out by size
_MOST_TO_A_TRIANGLE, _MOST_TO_A_BACKDROP = 32768, 1024
_BY_TRIANGLE = (
    "mass", "pull", "variance", "mean", "low", "high", "own", "misfit", "area", "share_seen",
    "smooth", "counts", "_starts",
)  # fmt: skip
_CHUNK = 262144
_CORNERS = 3  # Each triangle's last samples. They have no weight, and only widen its range.
_AT_CORNERS = 2e-4 + (1 - 6e-4) * np.array([(0, 1, 0), (0, 0, 1)])


class Samples(NamedTuple):
    u: Floats
    v: Floats
    levels: Floats
    weights: Floats


class Measures:
    """Sums by triangle. With weights b of the corners, light f and the area dA that can be seen,
    weighted by its nearness to the level:

    mass = sum of b b' dA, pull = sum of b (f - mean) dA, and variance = sum of |f - mean|^2 dA.
    """

    def __init__(
        self, surface: Surface, light: SurfaceLight, channels: int, keeps_samples: bool
    ) -> None:
        self._surface, self._light, count = surface, light, len(surface)
        self.mass = np.zeros((count, 3, 3))
        self.pull, self.own = np.zeros((2, count, 3, channels))
        """`own` has the corners of the triangle's own best plane, and `misfit` what that leaves."""
        self.mean, self.low, self.high = np.zeros((3, count, channels))
        self.smooth: Floats = np.zeros((count, 0), np.float32)  # The mean of the cached light
        self.variance, self.misfit, self.area, self.share_seen = np.zeros((4, count))
        self.counts, self._starts = np.zeros((2, count), np.int64)
        self._samples = np.empty((4, 0), np.float32) if keeps_samples else None
        self._stored = 0
        corners = surface.originals.positions[surface.is_near]
        half = planned_samples(len(corners), keeps_samples) / 2
        self._per_area = half / max(float(lengths(area_normals(corners)).sum()), 1e-60)
        self._per_length = half / max(float(lengths(sides(corners)).max(axis=1).sum()), 1e-30)

    def make_room(self, count: int) -> None:
        for name in _BY_TRIANGLE:
            setattr(self, name, grown(getattr(self, name), count))

    def take(self, rows: Integers, least: int) -> Job[None]:
        """Half of the samples go by area, and half by length, so that a vast ground leaves some."""
        rows = rows[self._surface.z_order(rows)]
        triangles = self._surface.triangles[rows]
        corners = self._surface.positions(triangles)
        areas, edges = lengths(area_normals(corners)), lengths(sides(corners))
        wanted = areas * self._per_area + edges.max(axis=1) * self._per_length
        if play_area := self._surface.play_area:
            nearness = play_area.nearness(corners.min(axis=1), corners.max(axis=1))
            far = np.minimum(wanted * nearness, _MOST_TO_A_BACKDROP)
            wanted = np.where(play_area.is_backdrop[triangles.origin], far, wanted)
        counts = wanted.clip(least, _MOST_TO_A_TRIANGLE).astype(np.int64) + _CORNERS
        areas = np.maximum(areas, (1e-7 * self._surface.extent) ** 2 + 1e-60)
        breaks = np.flatnonzero(np.diff(np.cumsum(counts) // _CHUNK)) + 1
        for chunk in np.split(np.arange(len(rows)), breaks) if len(rows) else ():
            inner = spread_over(counts[chunk] - _CORNERS, edges[chunk].argmin(axis=1))
            ends = np.cumsum(counts[chunk] - _CORNERS).repeat(_CORNERS)
            u, v = np.insert(inner, ends, np.tile(_AT_CORNERS, len(chunk)), axis=1)
            places = Places(triangles[chunk], counts[chunk], u, v)
            is_inner = np.insert(np.ones(inner.shape[1], np.bool_), ends, False)
            shares = is_inner.astype(np.float32)
            if play_area:
                shares *= _focus(places, corners[chunk], is_inner, play_area)
            lit = yield from self._light.at(places, is_inner)
            self._sum_up(rows[chunk], places, areas[chunk], lit, shares)

    def samples(self, rows: Integers) -> tuple[Samples, Integers]:
        """The samples of some triangles, and the triangle that each is on."""
        assert self._samples is not None
        index, owner = members(self._starts[rows], self.counts[rows])
        return Samples(*self._samples.take(index, axis=1)), owner

    def error(self, rows: Integers | slice, corners: Floats) -> Floats:
        """Each triangle's squared difference from the light, in the mean of the channels."""
        offsets = corners[..., :3] - self.mean[rows, None, :3]
        slopes = self.mass[rows] @ offsets - 2 * self.pull[rows, :, :3]
        square = np.einsum("tic,tic->t", slopes, offsets)
        error: Floats = np.maximum(self.variance[rows] + square, 0) / 3
        return error

    def roughness(self, rows: Integers | slice) -> Floats:
        """The RMS that each triangle's own plane leaves."""
        return np.sqrt(self.misfit[rows] / self.area[rows])

    def _sum_up(
        self, rows: Integers, places: Places, areas: Floats, lit: LitPlaces, shares: Floats
    ) -> None:
        """`shares` has what each place counts for, which is usually 1."""
        colors, is_seen, is_inner = lit.colors, lit.is_seen, shares > 0
        counts, starts = places.counts, np.cumsum(places.counts) - places.counts

        def sums(values: Floats) -> Floats:
            return np.add.reduceat(values, starts, axis=-1).astype(np.float64)

        seen, inner = sums((is_seen & is_inner).astype(np.float32)), counts - _CORNERS
        is_in_range = is_seen | places.each(seen == 0)
        counted = shares * is_in_range
        weight = areas / inner * np.where(seen > 0, 1, UNSEEN)
        light = np.ascontiguousarray(colors.T)
        total = sums(counted)
        mean = sums(light * counted) / total
        offsets = (light - mean.astype(np.float32).repeat(counts, axis=1)) * is_in_range
        plain = np.stack([1 - places.u - places.v, places.u, places.v])
        b = plain * counted
        self.mass[rows] = (sums(b[:, None] * plain) * weight).transpose(2, 0, 1)
        self.pull[rows] = (sums(b[:, None] * offsets) * weight).transpose(2, 0, 1)
        self.variance[rows] = sums(offsets[:3] ** 2 * counted).sum(axis=0) * weight
        self.mean[rows], self.area[rows], self.share_seen[rows] = (
            mean.T,
            total * weight,
            seen / inner,
        )
        self.low[rows] = mean.T + np.minimum.reduceat(offsets, starts, axis=1).T
        self.high[rows] = mean.T + np.maximum.reduceat(offsets, starts, axis=1).T
        self.counts[rows] = counts
        if self.smooth.shape[1] != lit.smooth.shape[1]:
            self.smooth = np.zeros((len(self.smooth), lit.smooth.shape[1]), np.float32)
        self.smooth[rows] = (sums(lit.smooth.T * counted) / total).T
        self._fit_own_planes(rows)
        if self._samples is not None:
            weights = counted * places.each(weight.astype(np.float32))
            self._store(rows, starts, np.stack([places.u, places.v, level_of(colors), weights]))

    def _fit_own_planes(self, rows: Integers) -> None:
        is_flat = self._surface.originals.is_flat[self._surface.triangles.origin[rows]]
        is_sloped = self.pull[rows].any(axis=(1, 2)) & ~is_flat
        offsets = np.zeros_like(self.pull[rows])
        sloped = rows[is_sloped]
        area = self.area[sloped, None, None]
        damped = self.mass[sloped] / area + 1e-7 * np.identity(3)
        offsets[is_sloped] = inverses(damped) @ (self.pull[sloped] / area)
        own = (self.mean[rows, None] + offsets).clip(self.low[rows, None], self.high[rows, None])
        self.own[rows] = own
        self.misfit[rows] = self.error(rows, own)

    def _store(self, rows: Integers, starts: Integers, samples: Floats) -> None:
        assert self._samples is not None
        if self._stored + samples.shape[1] > self._samples.shape[1]:  # Drop those that are stale.
            counts = self.counts.copy()
            counts[rows] = 0
            kept = self._samples.take(members(self._starts, counts)[0], axis=1)
            self._starts, self._stored = np.cumsum(counts) - counts, kept.shape[1]
            self._samples = np.pad(kept, ((0, 0), (0, self._stored + 2 * samples.shape[1])))
        self._starts[rows], end = self._stored + starts, self._stored + samples.shape[1]
        self._samples[:, self._stored : end], self._stored = samples, end


def _focus(places: Places, corners: Floats, is_inner: Mask, play_area: PlayArea) -> Floats:
    """Draws the places on a vast triangle towards the level, and gives what each counts for.

    A place at the share r of the way out to the border goes to r^n, and stands for n r^(2n - 2)
    times the area. Half of them then lie about as near as the level is wide.
    """
    size = lengths(sides(corners)).max(axis=1)
    middle = (play_area.low + play_area.high) / 2
    centres = weights_of(np.broadcast_to(middle, (len(size), 3)), corners).clip(1e-4)
    centres = places.each(centres / centres.sum(axis=1, keepdims=True))
    width = play_area.reach + lengths(
        np.einsum("pc,pck->pk", centres, places.each(corners)) - middle
    )
    power = (
        np.maximum(2 * np.log2(places.each(size) / (4 * width) + 1e-30), 1) * is_inner + ~is_inner
    )
    offsets = np.stack([1 - places.u - places.v, places.u, places.v], axis=1) - centres
    shrunk = (-offsets / centres).max(axis=1).clip(1e-3, 1) ** (power - 1)
    places.u[:], places.v[:] = (centres + offsets * shrunk[:, None]).T[1:]
    at = places.blended(corners)
    shares: Floats = np.maximum(power * shrunk**2 * play_area.nearness(at, at), 1e-15)
    return shares


def planned_samples(triangles: int, is_cut: bool) -> int:
    """Cuts bring samples of their own."""
    return max(_SAMPLES_TO_A_TRIANGLE * triangles, _LEAST_IN_ALL // (1 + is_cut))

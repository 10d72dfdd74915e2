"""The World's radiance by direction, split into a smooth glow and beams from its bright parts.

Rays sent at random would seldom find a sun, so each beam is aimed at: importance sampling, with the
same directions for every point.
"""

import heapq
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .arrays import Floats, Integers, Kernel, vector_inputs
from .expression import WHITE, Vector
from .world import SUNS, WorldLight, basis

_STANDS_OUT = 4  # Times the mean radiance
_CELLS = 32  # Across each hemisphere of the glow
_SHARP_ENOUGH = 1e-3  # A beam's share of the light, times its spread in radians


class Radiance(NamedTuple):
    """Small patches that together cover the sphere, with a row for each."""

    directions: Floats
    solid_angles: Floats
    colors: Floats


class Beams(NamedTuple):
    directions: Floats
    colors: Floats  # Irradiance / pi, head-on


class Window(NamedTuple):
    """A range of longitudes, from +X towards +Y, and of latitudes. In radians."""

    west: float = -np.pi
    east: float = np.pi
    south: float = -np.pi / 2
    north: float = np.pi / 2

    def directions(self, across: Floats, up: Floats) -> Floats:
        """A grid, by row and column, at shares of its width and height."""
        longitude = self.west + (self.east - self.west) * across
        latitude = self.south + (self.north - self.south) * up[:, None]
        parts = np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude)
        return np.dstack(np.broadcast_arrays(*parts, np.sin(latitude))).astype(np.float32)

    def radiance(self, pixels: Floats) -> Radiance:
        """Of an image that spans it, from the south-west."""
        height, width, _ = pixels.shape
        centres = ((np.arange(it) + 0.5) / it for it in (width, height))
        bands = np.diff(np.sin(np.linspace(self.south, self.north, height + 1)))
        solid_angles = (bands * (self.east - self.west) / width).repeat(width)
        colors = np.nan_to_num(pixels, posinf=0).clip(0).reshape(-1, 3)
        return Radiance(self.directions(*centres).reshape(-1, 3), solid_angles, colors)


class EnvironmentMap:
    """`directions` and `normals` are unit vectors, with a row for each component."""

    def __init__(self, radiance: Radiance) -> None:
        directions, solid_angles, colors = radiance
        self.is_uniform = bool((colors == colors[0]).all())
        level = colors.mean(axis=1)
        ceiling = _STANDS_OUT * (level @ solid_angles) / solid_angles.sum()
        bright = np.flatnonzero(level > ceiling)
        power = colors * (solid_angles / np.pi)[:, None]
        self.total = power.sum() / 3
        self._bright = Beams(
            directions[bright], power[bright] * (1 - ceiling / level[bright, None])
        )
        power[bright] -= self._bright.colors

        cell = _cell_of(directions.T)

        def by_cell(values: Floats) -> Floats:
            return np.stack([np.bincount(cell, it, 2 * _CELLS**2) for it in values.T], axis=1)

        self._power, self._pull = by_cell(power), by_cell(directions * solid_angles[:, None])
        areas = np.maximum(by_cell(solid_angles[:, None]), 1e-30)
        self._pull /= areas
        # Never quite black, so that every ray counts for something
        glow = np.pi * self._power / areas + 1e-5 * self.total + 1e-30
        self._glow = np.pad(glow, ((0, 0), (0, 1))).astype(np.float32)  # Quicker to index
        self._color = colors[0]

    @staticmethod
    def white() -> "EnvironmentMap":
        return EnvironmentMap(Window().radiance(np.ones((1, 1, 3), np.float32)))

    def glow_towards(self, directions: Floats) -> Floats:
        """A row for each direction: RGB, and a zero."""
        return self._glow.take(_cell_of(directions), axis=0)

    def glow_on(self, normals: Floats) -> Floats:
        """The glow's irradiance / pi, with a row for each normal."""
        if self.is_uniform:
            return np.tile(self._color, (normals.shape[1], 1))
        below, a, b = _unfolded(normals)
        i, j = a.astype(np.intp), b.astype(np.intp)
        first = (below * (_CELLS + 1) + i) * (_CELLS + 1) + j
        a, b = (a - i.astype(np.float32))[:, None], (b - j.astype(np.float32))[:, None]
        p, q, r, s = (
            self._irradiance.take(first + it, axis=0) for it in (0, 1, _CELLS + 1, _CELLS + 2)
        )
        blended: Floats = (p + (q - p) * b) * (1 - a) + (r + (s - r) * b) * a
        return blended

    def light_on(self, normals: Floats, beams: Beams) -> Floats:
        """The whole irradiance / pi."""
        light = self.glow_on(normals)
        for direction, color in zip(*beams, strict=True):
            light += np.maximum(np.einsum("c,cn->n", direction, normals), 0)[:, None] * color
        return light

    def beams(self, most: int) -> Beams:
        """Halves the part with the most light and spread, over and over (after Debevec, 2005)."""
        directions, colors = self._bright
        weights = colors.mean(axis=1)

        def part(members: Integers) -> tuple[float, int, Integers, Floats]:
            pull = weights[members] @ directions[members] / weights[members].sum()
            spread = np.sqrt(max(1 - pull @ pull, 0))
            return -spread * weights[members].sum() / self.total, members[0], members, pull

        parts = [part(np.arange(len(weights)))] if len(weights) else []
        while 0 < len(parts) < most and -parts[0][0] > _SHARP_ENOUGH:
            members, pull = parts[0][2:]
            offsets = directions[members] - pull
            is_beyond = offsets[:, (weights[members] @ offsets**2).argmax()] > 0
            if is_beyond.all() or not is_beyond.any():
                break
            heapq.heapreplace(parts, part(members[is_beyond]))
            heapq.heappush(parts, part(members[~is_beyond]))
        pulls = np.array([it[3] for it in parts]).reshape(-1, 3)
        sizes = np.linalg.norm(pulls, axis=1, keepdims=True)
        sums = np.array([colors[it[2]].sum(axis=0) for it in parts]).reshape(-1, 3)
        return Beams(
            *(it.astype(np.float32) for it in (pulls / np.maximum(sizes, 1e-9), sums * sizes))
        )

    @cached_property
    def fitted(self) -> WorldLight:
        """The formula that is nearest to its irradiance, by least squares."""
        normals = _nodes()
        suns = np.zeros((SUNS, 3))
        brightest = self.beams(SUNS).directions
        suns[: len(brightest)] = brightest
        to_suns = [Vector(it) for it in suns.tolist()]
        kernel = Kernel(basis(Vector.input("normal"), to_suns))
        terms = kernel(vector_inputs("normal", normals), normals.shape[1]).T.astype(np.float64)
        colors = np.linalg.lstsq(terms, self.light_on(normals, self.beams(256)), rcond=1e-3)[0]
        return WorldLight(WHITE, *to_suns, *map(Vector, colors.round(6).tolist()))

    @cached_property
    def _irradiance(self) -> Floats:
        """At the corners of the cells."""
        return (np.maximum(_nodes().T @ self._pull.T, 0) @ self._power).astype(np.float32)


def _unfolded(directions: Floats) -> tuple[Integers, Floats, Floats]:
    """The hemisphere, and the place in a square that half an octahedron is flattened to."""
    x, y, z = directions
    half = np.float32(_CELLS / 2)
    scale = half * np.float32(0.99999) / np.maximum(np.abs(x) + np.abs(y) + np.abs(z), 1e-30)
    return (z < 0).astype(np.intp), (x + y) * scale + half, (x - y) * scale + half


def _cell_of(directions: Floats) -> Integers:
    below, a, b = _unfolded(directions)
    return (below * _CELLS + a.astype(np.intp)) * _CELLS + b.astype(np.intp)


def _nodes() -> Floats:
    """The directions of the cells' corners."""
    side = np.linspace(-1, 1, _CELLS + 1)
    sign, a, b = (it.ravel() for it in np.meshgrid([1, -1], side, side, indexing="ij"))
    x, y = (a + b) / 2, (a - b) / 2
    points = np.stack([x, y, sign * (1 - np.abs(x) - np.abs(y))])
    units: Floats = (points / np.linalg.norm(points, axis=0)).astype(np.float32)
    return units

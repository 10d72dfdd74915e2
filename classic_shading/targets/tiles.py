"""Covers a surface with lit triangles, finer where the light changes, however its mesh is cut."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..lighting.arrays import Floats, Integers
from ..transport.vectors import area_normals, lengths, sides
from ..transport.workers import Job
from .places import Places
from .surface import Surface

_TO_AN_OBJECT, _TO_ALL_OBJECTS = 2048, 65536  # At first
_MOST_ADDED = 300_000
_ROUNDS = 12
_ROUGHNESS = 0.1  # The most change across a tile, of the brightest light, times its size over d
_INSET = 1 / 64  # A corner itself may lie on a wall.
_U, _V = np.array([(1, 1), (62, 1), (1, 62), (64 / 3, 64 / 3)], np.float32).T * _INSET


Lighter = Callable[[Places, Integers], Job[Floats]]
"""Gives the light at places, each of which shares the hemisphere of the given other one."""


class Tiles(NamedTuple):
    origin: Integers  # The surface's triangle that each lies in
    weights: Floats  # Of that triangle's corners, at each of its own
    light: Floats  # At its corners, and then at its middle

    def __getitem__(self, chosen: Integers) -> "Tiles":  # type: ignore[override]
        return Tiles(self.origin[chosen], self.weights[chosen], self.light[chosen])


def lit_tiles(surface: Surface, light: Lighter, chosen: Integers, distances: Floats) -> Job[Tiles]:
    """The tiles of the chosen triangles. `distances` has d for each triangle of the surface."""
    tiles = yield from _lit(surface, light, *_even_tiles(surface, chosen))
    brightest = float(np.quantile(np.abs(tiles.light).max(axis=(1, 2)), 0.999))
    done, spare = [], _MOST_ADDED
    for _ in range(_ROUNDS):
        sizes = _edges(surface, tiles.origin, tiles.weights).max(axis=1)[:, None]
        change, coarseness = np.ptp(tiles.light, axis=1), sizes / distances[tiles.origin]
        is_rough = (change * np.minimum(coarseness, 2)).max(axis=1) > _ROUGHNESS * brightest
        rough = np.flatnonzero(is_rough)
        worst_first = np.argsort(-(change * coarseness).max(axis=1)[rough], kind="stable")
        if not len(rough := rough[worst_first[: spare // 4]]):
            break
        spare -= 3 * len(rough)
        done.append(tiles[np.delete(np.arange(len(sizes)), rough)])
        halves = _halved(surface, tiles.origin[rough], tiles.weights[rough])
        tiles = yield from _lit(surface, light, *_halved(surface, *halves))
    return Tiles(*map(np.concatenate, zip(*done, tiles, strict=True)))


def _even_tiles(surface: Surface, origin: Integers) -> tuple[Integers, Floats]:
    originals = surface.originals
    areas = np.bincount(originals.parts[origin], lengths(area_normals(originals.positions[origin])))
    count = np.clip(_TO_ALL_OBJECTS / len(areas), 16, _TO_AN_OBJECT)
    longest = 2.5 * np.sqrt(areas / count)
    weights: Floats = np.tile(np.identity(3), (len(origin), 1, 1))
    done = []
    while True:
        is_long = _edges(surface, origin, weights).max(axis=1) > longest[originals.parts[origin]]
        if not 0 < is_long.sum() < _MOST_ADDED:
            break
        done.append((origin[~is_long], weights[~is_long]))
        origin, weights = _halved(surface, origin[is_long], weights[is_long])
    origin, weights = map(np.concatenate, zip(*done, (origin, weights), strict=True))
    return origin, weights


def _edges(surface: Surface, origin: Integers, weights: Floats) -> Floats:
    return lengths(sides(weights @ surface.originals.positions[origin]))


def _halved(surface: Surface, origin: Integers, weights: Floats) -> tuple[Integers, Floats]:
    """The halves of each tile, cut through its longest edge."""
    rows, start = np.arange(len(origin)), _edges(surface, origin, weights).argmax(axis=1)
    end, first, second = (start + 1) % 3, weights.copy(), weights.copy()
    first[rows, end] = second[rows, start] = (weights[rows, start] + weights[rows, end]) / 2
    return np.tile(origin, 2), np.concatenate([first, second])


def _lit(surface: Surface, light: Lighter, origin: Integers, weights: Floats) -> Job[Tiles]:
    count, each = len(origin), len(_U)
    triangles = replace(surface.triangles[origin], weights=weights)
    places = Places(triangles, np.full(count, each), np.tile(_U, count), np.tile(_V, count))
    middles = (np.arange(count) * each + each - 1).repeat(each)
    colors = yield from light(places, middles)
    return Tiles(origin, weights, colors.reshape(count, each, 3))

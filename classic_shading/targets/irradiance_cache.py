"""Keeps the light that changes slowly, and interpolates it (after Ward and others, 1988).

Each original triangle has a grid along two of its edges, in levels that each double the cells'
size. A cell gets a record when a sample first falls into it, at the sample nearest to its middle.
So records last through every cut, and small triangles bring finer ones.
"""

import math

import numpy as np

from ..lighting.arrays import Floats, Integers, Mask
from ..transport.equations import BEHIND
from ..transport.integrator import Integrator
from ..transport.materials import MaterialTable
from ..transport.points import Layers, RayOrigins
from ..transport.vectors import area_normals, dots, lengths, sides
from ..transport.workers import Job
from .noise import NoiseGauge
from .places import Places
from .surface import Surface

_RECORDS_BY_AREA = 4000  # At least, in the coarsest cells
_FINEST = 0.15  # Of the mean triangle's length
_MOST_CELLS = 2**12  # Along an edge, in a grid of four times that
_ROW = 4 * _MOST_CELLS
_SEEN = _ROW**2  # A key's digits: triangle, level, whether it is seen, row and column
_PILOT_SHARE, _LEAST_SHARE, _HIDDEN_SHARE = 1 / 4, 1 / 8, 1 / 16  # Of Ray Samples
_RAYS_BY_SIZE = 1.25  # That share, over the size of a cell in coarsest ones
_MOST_SHARE = 8
_REGION = 8  # Coarsest cells along a region that is taken to have one noise
_CELLS = 1.3  # Across a triangle, unless that makes them finer than the finest


class IrradianceCache:
    def __init__(self, surface: Surface, integrator: Integrator, materials: MaterialTable) -> None:
        self._integrator, originals = integrator, surface.originals
        self._has_back = materials.is_lit_from_behind[originals.materials]
        edges = lengths(sides(originals.positions))
        self._areas = lengths(area_normals(originals.positions))
        # The grid starts across from the longest edge, so that half a square gets square cells.
        self._axes = (edges.argmax(axis=1)[:, None] + (0, 1)) % 3
        self._spans = np.take_along_axis(edges, (self._axes[:, :1] + (2, 1)) % 3, axis=1)
        edges, self._is_near = edges[surface.is_near], surface.is_near
        records = max(_RECORDS_BY_AREA, len(edges) / 2)
        coarsest = max(float(np.sqrt(self._areas[self._is_near].sum() / records)), 1e-30)
        finest = np.clip(_FINEST * edges.max(axis=1).mean(), coarsest / 128, coarsest)
        self._levels = round(np.log2(coarsest / finest))
        self._finest = coarsest / 2**self._levels
        self._noise = NoiseGauge(integrator, _REGION * coarsest, len(edges))
        self._keys = np.array([np.iinfo(np.int64).max])  # In order. The last stands for none.
        self._values = np.zeros((1, 0), np.float32)
        self._widths: dict[str, int] = {}

    def light_at(
        self, places: Places, origins: RayOrigins, is_seen: Mask, may_lead: Mask
    ) -> Job[Floats]:
        """A row for each place, which `layers_of` takes apart. Hidden places have records of their
        own, so that no darkness leaks out from under a wall."""
        grids, x, y, cell_areas = self._locate(places)
        grids = grids + is_seen * _SEEN
        i, j = x.astype(np.int64), y.astype(np.int64)
        own = grids + i * _ROW + j
        new = np.flatnonzero(may_lead & (self._find(own) < 0))
        if len(new):
            off_centre = np.abs(x - i - 0.5)[new] + np.abs(y - j - 0.5)[new]
            new = new[np.argsort(off_centre, kind="stable")]
            keys, first = np.unique(own[new], return_index=True)
            leaders = new[first]
            triangle = np.searchsorted(np.cumsum(places.counts), leaders, "right")
            shares = cell_areas[triangle] / (self._finest * 2**self._levels) ** 2
            shares = 2 ** np.rint(np.log2((_RAYS_BY_SIZE * np.sqrt(shares)).clip(_LEAST_SHARE, 1)))
            if len(seen := np.flatnonzero(is_seen[leaders])):
                shares[seen] = yield from self._against_noise(origins[leaders[seen]], shares[seen])
            shares[~is_seen[leaders]] = _HIDDEN_SHARE
            has_back = self._has_back[places.triangles.origin[triangle]]
            yield from self._record(keys, origins[leaders], has_back, shares)
        return self._interpolate(places, grids, x - 0.5, y - 0.5)

    def layers_of(self, light: Floats) -> Layers:
        parts = np.hsplit(light, np.cumsum(list(self._widths.values()))[:-1])
        return {
            name: part if width > 1 else part[:, 0]
            for (name, width), part in zip(self._widths.items(), parts, strict=True)
        }

    def _against_noise(self, at: RayOrigins, shares: Floats) -> Job[Floats]:
        rays = math.ceil(self._integrator.settings.ray_samples * _PILOT_SHARE)
        times = yield from self._noise.rays_needed(at, rays)
        raised: Floats = np.minimum(shares * 2 ** np.rint(np.log2(times)), _MOST_SHARE)
        return raised

    def _gather(self, keys: Integers, at: RayOrigins, has_back: Mask, rays: int) -> Job[Layers]:
        return self._integrator.smooth_light(at, has_back, rays)

    def _locate(self, places: Places) -> tuple[Integers, Floats, Floats, Floats]:
        """Each place's grid and its coordinates there, and by triangle the area of a cell."""
        origin, weights = places.triangles.origin, places.triangles.weights
        share = np.abs(dots(weights[:, 0], np.cross(weights[:, 1], weights[:, 2])))
        size = np.sqrt(self._areas[origin] * share) / _CELLS
        level = np.log2(np.maximum(size / self._finest, 1)).astype(np.int64)
        most = np.where(self._is_near[origin], self._levels, (level - 2).clip(self._levels, 15))
        level = np.minimum(level, most)
        cells = np.ceil(self._spans[origin] / (self._finest * 2.0 ** level[:, None]))
        cells = cells.clip(1, _MOST_CELLS)
        along = np.take_along_axis(weights, self._axes[origin, None], axis=2)
        # A flip can take a triangle beyond the edges of its original.
        coordinates = along * 0.9998 * cells[:, None] + (2 * _MOST_CELLS + 1e-3)
        x, y = places.blended(coordinates).T.clip(1, _ROW - 2)
        grids = places.each((origin << 4 | level) * (2 * _SEEN))
        return grids, x, y, self._areas[origin] / cells.prod(axis=1)

    def _find(self, keys: Integers) -> Integers:
        """The row of each, or -1."""
        rows = np.searchsorted(self._keys, keys)
        return np.where(self._keys.take(rows) == keys, rows, -1)

    def _record(self, keys: Integers, at: RayOrigins, has_back: Mask, shares: Floats) -> Job[None]:
        """`shares` are of Ray Samples."""
        found, values = [self._keys], [self._values]
        for share in np.unique(shares):
            chosen = np.flatnonzero(shares == share)
            rays = math.ceil(self._integrator.settings.ray_samples * share)
            layers = yield from self._gather(keys[chosen], at[chosen], has_back[chosen], rays)
            for name in list(layers) if self._has_back.any() else ():
                layers.setdefault(name.removesuffix(BEHIND) + BEHIND, layers[name])
            names = sorted(layers)
            self._widths = {name: layers[name].size // len(chosen) for name in names}
            weights = np.ones(len(chosen), np.float32)
            found.append(keys[chosen])
            values.append(np.column_stack([*(layers[name] for name in names), weights]))
        if not self._values.size:
            values[0] = np.zeros_like(values[1][:1])
        keys = np.concatenate(found)
        order = np.argsort(keys, kind="stable")
        self._keys, self._values = keys.take(order), np.concatenate(values).take(order, axis=0)

    def _interpolate(self, places: Places, grids: Integers, x: Floats, y: Floats) -> Floats:
        """Between the records that there are. A place with none near takes its triangle's mean."""
        i, j = x.astype(np.int64), y.astype(np.int64)
        a, b = (x - i.astype(np.float32))[:, None], (y - j.astype(np.float32))[:, None]
        keys, cell = np.unique(grids + i * _ROW + j, return_inverse=True)
        p, q, r, s = (
            self._values.take(self._find(keys + step), axis=0).take(cell, axis=0)
            for step in (0, 1, _ROW, _ROW + 1)
        )
        sums = (p + (q - p) * b) * (1 - a) + (r + (s - r) * b) * a
        if len(alone := np.flatnonzero(sums[:, -1] < 1e-3)):
            totals = np.add.reduceat(sums, np.cumsum(places.counts) - places.counts)
            sums[alone] = totals[np.searchsorted(np.cumsum(places.counts), alone, "right")]
        light: Floats = sums[:, :-1] / sums[:, -1:]
        return light

"""The light on a surface that is never cut, so that what rays find serves every layer."""

from copy import copy

import numpy as np

from ...lighting.arrays import Floats, Integers, Mask
from ...transport.integrator import Integrator, on_both_sides
from ...transport.materials import MaterialTable
from ...transport.points import Layers, RayOrigins
from ...transport.recorded_rays import RecordedRays
from ...transport.workers import Job
from ..hidden import Sight
from ..irradiance_cache import IrradianceCache
from ..places import Places
from ..surface import Surface
from ..surface_light import SurfaceLight


class SharedLight(SurfaceLight):
    def __init__(
        self,
        surface: Surface,
        integrator: Integrator,
        materials: MaterialTable,
        sight: Sight | None,
    ) -> None:
        super().__init__(surface, integrator, materials, sight)
        self.rays, _ = RecordedRays(), self.is_solid
        self._is_in_the_open = np.zeros(len(surface), np.bool_)
        self._hidden_places = np.zeros(len(surface), np.int64)  # The most of which none was seen

    def relit(self, integrator: Integrator) -> "SharedLight":
        """The same surface in another light."""
        other = copy(self)
        other._integrator, other._cache = integrator, None
        if integrator.gathers and RecordedRays.can_serve(integrator):
            other._cache = _RecordedCache(self._surface, integrator, self._materials, self.rays)
        elif integrator.gathers:
            other._cache = IrradianceCache(self._surface, integrator, self._materials)
        return other

    def _seen(
        self, places: Places, origins: RayOrigins, groups: Integers, is_asked: Mask | bool = True
    ) -> Job[Mask]:
        rows, counts = places.triangles.origin, places.counts
        is_hidden = self._hidden_places[rows] >= counts
        is_asked = ~(is_hidden | self._is_in_the_open[rows])
        is_seen = yield from super()._seen(places, origins, groups, is_asked)
        is_seen &= places.each(~is_hidden)
        seen = np.add.reduceat(is_seen, np.cumsum(counts) - counts, dtype=np.int64)
        self._is_in_the_open[rows] = seen == counts
        self._hidden_places[rows] = np.maximum(self._hidden_places[rows], counts * (seen == 0))
        return is_seen


class _RecordedCache(IrradianceCache):
    def __init__(
        self, surface: Surface, integrator: Integrator, materials: MaterialTable, rays: RecordedRays
    ) -> None:
        super().__init__(surface, integrator, materials)
        self._rays = rays

    def _against_noise(self, at: RayOrigins, shares: Floats) -> Job[Floats]:
        """The rays must be the same for every layer."""
        yield 0
        return shares

    def _gather(self, keys: Integers, at: RayOrigins, has_back: Mask, rays: int) -> Job[Layers]:
        by_side = iter((keys, ~keys[has_back]))
        return on_both_sides(
            at,
            has_back,
            lambda side: self._rays.gather(self._integrator, next(by_side), side, rays),
        )

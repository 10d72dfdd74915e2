"""Radiosity: the light that leaves each element of the scene, after any number of bounces.

The elements send a few rays each, once, and every later bounce follows those again.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ..lighting import sampling
from ..lighting.arrays import Floats, Integers
from .elements import Elements
from .emitters import Emitters
from .hemisphere import HemisphereRays, SamplePattern
from .hot_spots import HotSpots
from .materials import MaterialTable
from .points import RayOrigins
from .soup import Soup
from .tracer import Hits
from .workers import Job, Workers

SURVEY_RAYS = 16384
_AIMED = 1 / 8  # Rays at the hot spots, for each that is sent at random
FROM_ELEMENTS = SamplePattern(8, is_shared=False)


def elements_seen_from(
    origins: RayOrigins, soup: Soup, materials: MaterialTable, bounces: int
) -> Elements:
    """Finds out which triangles the origins see most of, and cuts the scene up accordingly.

    With several bounces, some rays go on to what those triangles see in turn.
    """
    found = [_caught(origins, soup, SURVEY_RAYS)]
    if bounces > 1 and len(found[0].triangle):
        found.append(_caught(_origins_at(found[0], soup), soup, SURVEY_RAYS // 2))
    caught = np.max([np.bincount(hits.triangle, minlength=len(soup)) for hits in found], axis=0)
    return Elements(
        soup, caught, np.concatenate([hits.triangle[hits.is_back] for hits in found]), materials
    )


def _caught(origins: RayOrigins, soup: Soup, rays: int) -> Hits:
    chosen = origins[np.arange(rays) * len(origins) // rays]
    hits = nearest_hits(HemisphereRays(chosen, sampling.sequence(0, rays)[None]), soup)
    return hits.only(hits.triangle >= 0)


def _origins_at(hits: Hits, soup: Soup) -> RayOrigins:
    points, normals, heights = soup.surface_at(hits.triangle, hits.u, hits.v)
    return RayOrigins(points, np.where(hits.is_back[:, None], -normals, normals), heights)


def nearest_hits(rays: HemisphereRays, soup: Soup) -> Hits:
    return soup.hits(rays.starts, rays.directions, rays.thresholds if soup.has_masks else 1)


class Radiosity:
    """Colours by element have a fourth channel of zeros, which makes them much quicker to index."""

    def __init__(
        self,
        soup: Soup,
        elements: Elements,
        working: Callable[[Floats], Floats],
        workers: Workers,
        emits: bool = True,
    ) -> None:
        self._soup, self._elements, self._workers = soup, elements, workers
        self._albedo, self._emission = (
            _padded(working(colors)) for colors in (elements.albedo, elements.emission * emits)
        )
        self._emitters = Emitters(elements, self._emission, soup)
        self._emits = bool(self._emission.any())
        self._reflected = np.zeros_like(self._albedo)

    def solve(
        self, lit: Integers, direct: Floats, bounces: int, aims_at_hot_spots: bool
    ) -> Job[None]:
        """Finds the light that each element reflects once it has bounced so many times.

        `direct` is on the `lit` elements. The others stay dark.
        """
        elements, direct = self._elements, _padded(direct)
        arriving = np.zeros_like(self._albedo[:-1])

        def reflect(light: Floats) -> None:
            arriving[lit] = light
            self._reflected[:-1] = self._albedo[:-1] * elements.with_light_from_behind(arriving)

        reflect(direct)
        if not bounces:
            return
        size = self._soup.batch_size // FROM_ELEMENTS.count
        if (seen := elements.seen) is None or self._emits:
            emitted = np.zeros_like(arriving)
            seen = elements.seen = yield from self._look_around(emitted, size)
            direct += emitted[lit]
        seen, origins = seen.take(lit, axis=1), elements.origins[lit]
        for _ in range(bounces):
            reflected, aimed = self._reflected, np.zeros_like(direct)
            if aims_at_hot_spots and (spots := self._find_hot_spots()):
                reflected = spots.dimmed
                yield from self._aim(spots, origins, aimed, size)
            reflect(direct + aimed + sum(reflected.take(hit, axis=0) for hit in seen) / len(seen))
            yield 0

    def _aim(self, spots: HotSpots, origins: RayOrigins, light: Floats, size: int) -> Job[None]:
        def aim(run: slice) -> int:
            numbers = FROM_ELEMENTS.times(0.25).points(run)[..., 0]
            light[run, :3] = spots.light_on(origins[run], numbers)
            return 0

        return self._workers.in_runs(aim, len(origins), size)

    def _look_around(self, emitted: Floats, size: int) -> Job[Integers]:
        """The element that each ray of each element hits. What those emit goes to `emitted`."""
        elements = self._elements
        seen = np.empty((FROM_ELEMENTS.count, len(elements)), np.int32)

        def look(run: slice) -> int:
            at = elements.origins[run]
            rays = HemisphereRays(at, FROM_ELEMENTS.points(run))
            hits = nearest_hits(rays, self._soup)
            found = elements.locate(hits.triangle, hits.u, hits.v, hits.is_back)
            seen[:, run] = found.reshape(rays.shape)
            emitted[run] = self._emitted(at, run, FROM_ELEMENTS, rays, hits, found)
            return len(found)

        yield from self._workers.in_runs(look, len(elements), size)
        return seen

    def _find_hot_spots(self) -> HotSpots:
        return HotSpots(self._elements, self._reflected, self._soup, SURVEY_RAYS)

    def arriving(
        self,
        at: RayOrigins,
        run: slice,
        pattern: SamplePattern,
        rays: HemisphereRays,
        hits: Hits,
        hues: Floats,
    ) -> Floats:
        """Irradiance / pi at a run of some origins, from what their rays have hit, through glass of
        these hues."""
        found = self._elements.locate(hits.triangle, hits.u, hits.v, hits.is_back)
        emitted = self._emitted(at, run, pattern, rays, hits, found)
        is_aimed = not pattern.is_shared and self.hot_spots
        radiance = (self.hot_spots.dimmed if is_aimed else self._reflected).take(found, axis=0)
        if self._soup.has_tints:
            radiance[:, :3] *= hues
        light = (emitted + rays.means(radiance))[:, :3]
        if is_aimed:
            light += self.hot_spots.light_on(at, pattern.times(_AIMED).points(run)[..., 0])
        return light

    def arriving_from(self, found: Integers, at: RayOrigins, run: slice) -> Floats:
        """The same where nothing emits, from the elements that were found, by ray and origin."""
        pattern, spots = SamplePattern(len(found), is_shared=False), self.hot_spots
        light: Floats = sum(spots.dimmed.take(row, axis=0) for row in found)[:, :3] / len(found)  # type: ignore[index]
        return (
            light + spots.light_on(at, pattern.times(_AIMED).points(run)[..., 0])
            if spots
            else light
        )

    @cached_property
    def hot_spots(self) -> HotSpots:
        """The solved light's hot spots. Shared rays leave no blotches, and do without them."""
        return self._find_hot_spots()

    def _emitted(
        self,
        at: RayOrigins,
        run: slice,
        pattern: SamplePattern,
        rays: HemisphereRays,
        hits: Hits,
        found: Integers,
    ) -> Floats | float:
        """The part of the arriving light that comes straight from emissive surfaces."""
        if not self._emits:
            return 0
        emission = self._emission.take(found, axis=0)
        if not self._emitters:
            return rays.means(emission)
        aimed = pattern.times(0.5)
        ratio = aimed.count / pattern.count
        self._emitters.weigh_chance_hits(emission, rays, hits, ratio)
        return rays.means(emission) + self._emitters.light_on(at, aimed.points(run), ratio)


def _padded(colors: Floats) -> Floats:
    return np.pad(colors, ((0, 0), (0, 1)))

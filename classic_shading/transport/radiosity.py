"""Ambient occlusion, radiosity and final gathering: what a point sees over its hemisphere.

The elements send a few rays each, once, and every later bounce follows those again.
"""

from collections.abc import Callable

import numpy as np

from ..lighting import sampling
from ..lighting.arrays import Floats, Integers
from .elements import Elements
from .emitters import Emitters
from .hemisphere import HemisphereRays, SamplePattern
from .materials import MaterialTable
from .points import RayOrigins
from .soup import Soup
from .tracer import Hits
from .workers import Job, Workers

SURVEY_RAYS = 16384
FROM_ELEMENTS = SamplePattern(8, is_shared=False)


def openness(
    origins: RayOrigins, soup: Soup, pattern: SamplePattern, distance: float, workers: Workers
) -> Job[Floats]:
    """The cosine-weighted share of directions in which nothing lies within the distance."""
    result = np.empty(len(origins), np.float32)

    def look(run: slice) -> int:
        hemisphere = HemisphereRays(origins[run], pattern.points(run))
        result[run] = hemisphere.means(
            soup.transmittance(hemisphere.starts, hemisphere.directions, distance)
        )
        return len(hemisphere.starts)

    yield from workers.in_runs(look, len(origins), soup.batch_size // pattern.count)
    return result


def survey(origins: RayOrigins, soup: Soup, materials: MaterialTable, bounces: int) -> Elements:
    """Finds out which triangles the origins see most of, and cuts the scene up accordingly.

    With several bounces, some rays go on to what those triangles see in turn.
    """
    found = [_caught(origins, soup, SURVEY_RAYS)]
    if bounces > 1 and len(found[0].triangle):
        found.append(_caught(_footholds_at(found[0], soup), soup, SURVEY_RAYS // 2))
    caught = np.max([np.bincount(it.triangle, minlength=len(soup)) for it in found], axis=0)
    return Elements(
        soup, caught, np.concatenate([it.triangle[it.is_back] for it in found]), materials
    )


def _caught(origins: RayOrigins, soup: Soup, rays: int) -> Hits:
    chosen = origins[np.arange(rays) * len(origins) // rays]
    hits = _cast(HemisphereRays(chosen, sampling.sequence(0, rays)[None]), soup)
    return hits.only(hits.triangle >= 0)


def _footholds_at(hits: Hits, soup: Soup) -> RayOrigins:
    points, normals, heights = soup.surface_at(hits.triangle, hits.u, hits.v)
    return RayOrigins(points, np.where(hits.is_back[:, None], -normals, normals), heights)


def _cast(hemisphere: HemisphereRays, soup: Soup) -> Hits:
    return soup.hits(
        hemisphere.starts, hemisphere.directions, hemisphere.thresholds if soup.has_masks else 1
    )


class Radiosity:
    """Colours by element have a fourth channel of zeros, which makes them much quicker to index."""

    def __init__(
        self, soup: Soup, elements: Elements, working: Callable[[Floats], Floats], workers: Workers
    ) -> None:
        self._soup, self._elements, self._workers = soup, elements, workers
        self._albedo, self._emission = (
            _padded(working(it)) for it in (elements.albedo, elements.emission)
        )
        self._emitters = Emitters(elements, self._emission, soup)
        self._emits = bool(self._emission.any())
        self._reflected = np.zeros_like(self._albedo)

    def solve(self, direct: Floats, bounces: int) -> Job[None]:
        """Finds the light that each element reflects once it has bounced so many times."""
        elements, direct = self._elements, _padded(direct)

        def reflect(arriving: Floats) -> None:
            self._reflected[:-1] = self._albedo[:-1] * elements.with_light_from_behind(arriving)

        reflect(direct)
        if not bounces:
            return
        seen = np.empty((FROM_ELEMENTS.count, len(elements)), np.int32)

        def look(run: slice) -> int:
            hemisphere, _, found, emitted = self._look(elements.origins, run, FROM_ELEMENTS)
            seen[:, run] = found.reshape(hemisphere.shape)
            direct[run] += emitted
            return len(found)

        size = self._soup.batch_size // FROM_ELEMENTS.count
        yield from self._workers.in_runs(look, len(elements), size)
        for _ in range(bounces):
            reflect(direct + sum(self._reflected.take(it, axis=0) for it in seen) / len(seen))
            yield 0

    def gather(
        self, origins: RayOrigins, pattern: SamplePattern, occlusion_distance: float | None
    ) -> Job[dict[str, Floats]]:
        """Each origin's indirect irradiance / pi and, given a distance, its openness."""
        result: dict[str, Floats] = {"indirect": np.empty((len(origins), 3), np.float32)}
        if occlusion_distance is not None:
            result["openness"] = np.empty(len(origins), np.float32)

        def look(run: slice) -> int:
            hemisphere, hits, found, emitted = self._look(origins, run, pattern)
            reflected = hemisphere.means(self._reflected.take(found, axis=0))
            result["indirect"][run] = (emitted + reflected)[:, :3]
            if occlusion_distance is not None:
                is_open = (hits.triangle < 0) | (hits.distance > occlusion_distance)
                result["openness"][run] = hemisphere.means(is_open.astype(np.float32))
            return len(found)

        yield from self._workers.in_runs(look, len(origins), self._soup.batch_size // pattern.count)
        return result

    def _look(
        self, origins: RayOrigins, run: slice, pattern: SamplePattern
    ) -> tuple[HemisphereRays, Hits, Integers, Floats | float]:
        """Also the element that each ray finds, and the irradiance / pi from emissive surfaces."""
        hemisphere = HemisphereRays(origins[run], pattern.points(run))
        hits = _cast(hemisphere, self._soup)
        found = self._elements.locate(hits.triangle, hits.u, hits.v, hits.is_back)
        if not self._emits:
            return hemisphere, hits, found, 0
        emission = self._emission.take(found, axis=0)
        if not self._emitters:
            return hemisphere, hits, found, hemisphere.means(emission)
        aimed = pattern.times(0.5)
        ratio = aimed.count / pattern.count
        self._emitters.weigh_chance_hits(emission, hemisphere, hits, ratio)
        from_aimed = self._emitters.light_on(origins[run], aimed.points(run), ratio)
        return hemisphere, hits, found, hemisphere.means(emission) + from_aimed


def _padded(colors: Floats) -> Floats:
    return np.pad(colors, ((0, 0), (0, 1)))

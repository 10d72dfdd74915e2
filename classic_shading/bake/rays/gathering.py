"""Ambient occlusion and bounced light: what a point sees over its hemisphere.

The elements send a few rays each, once, and every later bounce follows those again.
"""

from collections.abc import Callable, Generator

import numpy as np

from ...lighting import sampling
from ...lighting.arrays import Floats, Integers
from ..engine import Workers
from ..palette import Palette
from .elements import Elements
from .emitters import Emitters
from .fans import Fan, Spread
from .footholds import Footholds
from .soup import Soup
from .tracer import Hits

SURVEY_RAYS = 16384
FROM_ELEMENTS = Spread(8, is_shared=False)


def openness(
    footholds: Footholds, soup: Soup, spread: Spread, distance: float, workers: Workers
) -> Generator[int, None, Floats]:
    """The cosine-weighted share of directions in which nothing lies within the distance."""
    result = np.empty(len(footholds), np.float32)

    def look(run: slice) -> int:
        fan = Fan(footholds[run], spread.points(run))
        result[run] = fan.means(soup.transmittance(fan.starts, fan.directions, distance))
        return len(fan.starts)

    yield from workers.in_runs(look, len(footholds), soup.batch_size // spread.count)
    return result


def survey(footholds: Footholds, soup: Soup, palette: Palette, bounces: int) -> Elements:
    """Finds out which triangles the footholds see most of, and cuts the scene up accordingly.

    With several bounces, some rays go on to what those triangles see in turn.
    """
    found = [_caught(footholds, soup, SURVEY_RAYS)]
    if bounces > 1 and len(found[0].triangle):
        found.append(_caught(_footholds_at(found[0], soup), soup, SURVEY_RAYS // 2))
    caught = np.max([np.bincount(it.triangle, minlength=len(soup)) for it in found], axis=0)
    return Elements(
        soup, caught, np.concatenate([it.triangle[it.is_back] for it in found]), palette
    )


def _caught(footholds: Footholds, soup: Soup, rays: int) -> Hits:
    chosen = footholds[np.arange(rays) * len(footholds) // rays]
    hits = _cast(Fan(chosen, sampling.sequence(0, rays)[None]), soup)
    return hits.only(hits.triangle >= 0)


def _footholds_at(hits: Hits, soup: Soup) -> Footholds:
    points, normals, heights = soup.surface_at(hits.triangle, hits.u, hits.v)
    return Footholds(points, np.where(hits.is_back[:, None], -normals, normals), heights)


def _cast(fan: Fan, soup: Soup) -> Hits:
    return soup.hits(fan.starts, fan.directions, fan.thresholds if soup.has_veils else 1)


class Bounces:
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

    def spread(self, direct: Floats, bounces: int) -> Generator[int, None, None]:
        """Finds the light that each element reflects once it has bounced so many times."""
        elements, direct = self._elements, _padded(direct)

        def reflect(arriving: Floats) -> None:
            self._reflected[:-1] = self._albedo[:-1] * elements.with_light_from_behind(arriving)

        reflect(direct)
        if not bounces:
            return
        seen = np.empty((FROM_ELEMENTS.count, len(elements)), np.int32)

        def look(run: slice) -> int:
            fan, _, found, emitted = self._look(elements.footholds, run, FROM_ELEMENTS)
            seen[:, run] = found.reshape(fan.shape)
            direct[run] += emitted
            return len(found)

        size = self._soup.batch_size // FROM_ELEMENTS.count
        yield from self._workers.in_runs(look, len(elements), size)
        for _ in range(bounces):
            reflect(direct + sum(self._reflected.take(it, axis=0) for it in seen) / len(seen))
            yield 0

    def gather(
        self, footholds: Footholds, spread: Spread, occlusion_distance: float | None
    ) -> Generator[int, None, dict[str, Floats]]:
        """Each foothold's indirect irradiance / pi and, given a distance, its openness."""
        result: dict[str, Floats] = {"indirect": np.empty((len(footholds), 3), np.float32)}
        if occlusion_distance is not None:
            result["openness"] = np.empty(len(footholds), np.float32)

        def look(run: slice) -> int:
            fan, hits, found, emitted = self._look(footholds, run, spread)
            reflected = fan.means(self._reflected.take(found, axis=0))
            result["indirect"][run] = (emitted + reflected)[:, :3]
            if occlusion_distance is not None:
                is_open = (hits.triangle < 0) | (hits.distance > occlusion_distance)
                result["openness"][run] = fan.means(is_open.astype(np.float32))
            return len(found)

        yield from self._workers.in_runs(
            look, len(footholds), self._soup.batch_size // spread.count
        )
        return result

    def _look(
        self, footholds: Footholds, run: slice, spread: Spread
    ) -> tuple[Fan, Hits, Integers, Floats | float]:
        """Also the element that each ray finds, and the irradiance / pi from emissive surfaces."""
        fan = Fan(footholds[run], spread.points(run))
        hits = _cast(fan, self._soup)
        found = self._elements.locate(hits.triangle, hits.u, hits.v, hits.is_back)
        if not self._emits:
            return fan, hits, found, 0
        emission = self._emission.take(found, axis=0)
        if not self._emitters:
            return fan, hits, found, fan.means(emission)
        aimed = spread.times(0.5)
        ratio = aimed.count / spread.count
        self._emitters.weigh_chance_hits(emission, fan, hits, ratio)
        from_aimed = self._emitters.light_on(footholds[run], aimed.points(run), ratio)
        return fan, hits, found, fan.means(emission) + from_aimed


def _padded(colors: Floats) -> Floats:
    return np.pad(colors, ((0, 0), (0, 1)))

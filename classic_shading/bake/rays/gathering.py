"""Ambient occlusion and bounced light: what a point sees over its hemisphere.

Every foothold sends the same rays, so errors change smoothly from place to place and there is no
noise. The elements send a few rays each, once, and every later bounce follows those again.
"""

from collections.abc import Callable, Generator
from typing import NamedTuple

import numpy as np

from ...lighting import sampling
from ...lighting.arrays import Floats, Integers
from ..palette import Palette
from .elements import Elements
from .emitters import Emitters
from .footholds import Footholds
from .tracer import BATCH_SIZE
from .vectors import dots, frames, runs
from .world import Soup

SURVEY_RAYS = 16384
RAYS_PER_ELEMENT = 8
_FAR = np.float32(1e30)


def _rays(footholds: Footholds, local: Floats) -> tuple[Floats, Floats]:
    """Starts and directions, foothold by foothold, for directions about +Z."""
    directions = local @ frames(footholds.normals)
    return np.repeat(footholds.starts, local.shape[-2], axis=0), directions.reshape(-1, 3)


def openness(
    footholds: Footholds, soup: Soup, samples: int, distance: float
) -> Generator[int, None, Floats]:
    """The cosine-weighted share of directions in which nothing lies within the distance."""
    local = sampling.cosine_weighted(sampling.square(samples))
    result = np.empty(len(footholds), np.float32)
    for run in runs(len(footholds), BATCH_SIZE // samples):
        starts, directions = _rays(footholds[run], local)
        found = soup.tracer.distances(starts, directions, np.full(len(starts), distance))
        result[run] = (found < 0).reshape(-1, samples).mean(axis=1)
        yield len(starts)
    return result


def survey(footholds: Footholds, soup: Soup, palette: Palette) -> Elements:
    """Finds out which triangles the footholds see most of, and cuts the scene up accordingly."""
    chosen = footholds[np.arange(SURVEY_RAYS) * len(footholds) // SURVEY_RAYS]
    local = sampling.cosine_weighted(sampling.sequence(0, SURVEY_RAYS))
    starts, directions = _rays(chosen, local[:, None])
    distance, triangle = soup.tracer.hits(starts, directions, np.full(SURVEY_RAYS, _FAR))
    caught = triangle[distance >= 0]
    return Elements(
        soup, caught, dots(soup.area_normals(caught), directions[distance >= 0]) > 0, palette
    )


class _View(NamedTuple):
    """What some footholds see: a row for each, and for elements and distances a column a ray."""

    elements: Integers
    distances: Floats
    emitted: Floats  # The irradiance / pi that comes straight from emissive surfaces


class Bounces:
    def __init__(self, soup: Soup, elements: Elements, working: Callable[[Floats], Floats]) -> None:
        self._soup, self._elements = soup, elements
        elements.albedo, elements.emission = working(elements.albedo), working(elements.emission)
        self._emitters = Emitters(elements, soup.tracer)

    def spread(self, direct: Floats, bounces: int) -> Generator[int, None, Floats]:
        """The light that each element reflects once the direct light has bounced so many times."""
        elements = self._elements
        reflected: Floats = elements.albedo * np.vstack([direct, np.zeros((1, 3), np.float32)])
        if not bounces:
            return reflected
        seen = np.empty((len(elements), RAYS_PER_ELEMENT), np.int32)
        for run in runs(len(elements), BATCH_SIZE // RAYS_PER_ELEMENT):
            count = (run.stop - run.start) * RAYS_PER_ELEMENT
            pattern = sampling.sequence(run.start * RAYS_PER_ELEMENT, count)
            pattern = pattern.reshape(-1, RAYS_PER_ELEMENT, 2)
            view = self._look(elements.footholds[run], pattern, pattern[:, : RAYS_PER_ELEMENT // 2])
            seen[run] = view.elements
            direct[run] += view.emitted
            yield count
        for _ in range(bounces):
            arriving = direct + sum(reflected.take(it, axis=0) for it in seen.T) / RAYS_PER_ELEMENT
            reflected[:-1] = elements.albedo[:-1] * arriving
            yield 0
        return reflected

    def gather(
        self, footholds: Footholds, reflected: Floats, samples: int, occlusion_distance: float
    ) -> Generator[int, None, tuple[Floats, Floats]]:
        """Each foothold's indirect irradiance / pi and, from the same rays, its openness."""
        pattern, aimed = sampling.square(samples), sampling.square(max(samples // 2, 1))
        indirect, open_share = (
            np.empty((len(footholds), 3), np.float32),
            np.empty(len(footholds), np.float32),
        )
        for run in runs(len(footholds), BATCH_SIZE // samples):
            view = self._look(footholds[run], pattern, aimed)
            indirect[run] = view.emitted + _means(reflected.take(view.elements, axis=0))
            open_share[run] = ((view.distances < 0) | (view.distances > occlusion_distance)).mean(
                axis=1
            )
            yield view.elements.size
        return indirect, open_share

    def _look(self, footholds: Footholds, pattern: Floats, aimed: Floats) -> _View:
        elements, count = self._elements, pattern.shape[-2]
        local = sampling.cosine_weighted(pattern)
        starts, directions = _rays(footholds, local)
        distance, triangle = self._soup.tracer.hits(starts, directions, np.full(len(starts), _FAR))
        facing = dots(directions, elements.triangle_normals.take(triangle, axis=0))
        seen = elements.locate(triangle, starts + directions * distance[:, None], facing > 0)
        seen[distance < 0] = len(elements)

        emission = elements.emission.take(seen, axis=0)
        emitted = np.zeros((len(footholds), 3), np.float32)
        if self._emitters:
            ratio = aimed.shape[-2] / count
            cosine = np.broadcast_to(local[..., 2], (len(footholds), count)).ravel()
            emission *= self._emitters.chance_weights(triangle, distance, cosine, facing, ratio)[
                :, None
            ]
            emitted = self._emitters.light_on(footholds, aimed, ratio)
        emitted += _means(emission.reshape(-1, count, 3))
        return _View(seen.reshape(-1, count), distance.reshape(-1, count), emitted)


def _means(colors: Floats) -> Floats:
    """Over the rays of each foothold. A matrix product is several times as fast as `mean`."""
    return np.full(colors.shape[1], 1 / colors.shape[1], np.float32) @ colors

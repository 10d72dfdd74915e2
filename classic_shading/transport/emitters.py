"""Small, bright surfaces, which rays sent at random would mostly miss, are aimed at as well.

The two ways of finding them are combined by the power heuristic (Veach and Guibas, 1995).
"""

import numpy as np

from ..lighting import sampling
from ..lighting.arrays import Floats, Integers
from .elements import Elements
from .hemisphere import HemisphereRays
from .points import RayOrigins
from .soup import Soup
from .tracer import Hits
from .vectors import dots, lengths

_STANDS_OUT = 4  # Times the scene's mean emission


class Emitters:
    def __init__(self, elements: Elements, emission: Floats, soup: Soup) -> None:
        self._elements, self._emission, self._soup = elements, emission, soup
        areas = elements.triangle_areas.astype(np.float64)
        sums = np.bincount(elements.triangle, np.maximum.reduce(emission[:-1].T.copy()))
        glow = sums / np.bincount(elements.triangle)
        glow *= glow * areas.sum() > _STANDS_OUT * (glow @ areas)
        self._triangles = np.flatnonzero(glow * areas > 0)
        power = (glow * areas)[self._triangles]
        self._shares = power / power.sum()
        self._ends = np.cumsum(self._shares)
        self._density = (glow / (power.sum() or 1)).astype(np.float32)  # Of aimed rays, per area

    def __bool__(self) -> bool:
        return len(self._triangles) > 0

    def weigh_chance_hits(
        self, emission: Floats, hemisphere: HemisphereRays, hits: Hits, ratio: float
    ) -> None:
        """Dims the emission that each of the rays has found, by what aimed rays will add."""
        rays = np.flatnonzero((self._density.take(hits.triangle) > 0) & (hits.triangle >= 0))
        triangle = hits.triangle[rays]
        facing = dots(hemisphere.directions[rays], self._elements.triangle_normals[triangle])
        geometry = (triangle, hits.distance[rays], hemisphere.cosines[rays], facing)
        emission[rays] *= self._chance_weights(*geometry, ratio)[:, None]

    def _chance_weights(
        self,
        triangle: Integers,
        distance: Floats,
        cosine: Floats,
        cosine_there: Floats,
        ratio: float,
    ) -> Floats:
        """What a hit by a cosine-weighted ray counts. `ratio` is aimed rays to such rays."""
        aimed = ratio * self._density[triangle] * distance**2
        by_chance = cosine * np.abs(cosine_there) / np.pi
        weights: Floats = 1 / (1 + (aimed / np.maximum(by_chance, 1e-12)).clip(0, 1e12) ** 2)
        return weights

    def light_on(self, origins: RayOrigins, points: Floats, ratio: float) -> Floats:
        """Irradiance / pi from aimed rays, for points in [0, 1]^2 as a SamplePattern gives them."""
        elements, shape = self._elements, (len(points), len(origins))
        triangle, u, v = self._pick(points.reshape(-1, 2))
        targets = elements.point_at(triangle, u, v).reshape(len(points), -1, 3)
        offsets = targets - origins.starts
        heights = dots(offsets, origins.normals).ravel()
        rays = np.flatnonzero(heights > 0)
        target, origin = np.divmod(rays, len(origins))
        if points.shape[1] > 1:
            target = rays
        directions = offsets.reshape(-1, 3).take(rays, axis=0)
        distance = np.maximum(lengths(directions), 1e-12)
        directions /= distance[:, None]
        reach = 0.999 * distance - origins.heights[origin]
        through = self._soup.transmittance(origins.starts.take(origin, 0), directions, reach)

        sides = (
            elements.locate(triangle, u, v, np.full(len(u), is_back)) for is_back in (False, True)
        )
        emission = self._emission[np.stack(list(sides), axis=1).ravel()]
        through *= self._soup.opacity(triangle, u, v)[target]
        triangle, cosine = triangle[target], heights[rays] / distance
        facing = dots(directions, elements.triangle_normals.take(triangle, axis=0))
        share = 1 - self._chance_weights(triangle, distance, cosine, facing, ratio)
        transfer = cosine * np.abs(facing) / (np.pi * distance**2 * self._density[triangle])
        light = np.zeros((len(heights), 4), np.float32)
        weights = through * share * transfer
        light[rays] = emission.take(2 * target + (facing > 0), axis=0) * weights[:, None]
        mean: Floats = light.reshape(*shape, 4).mean(axis=0)
        return mean

    def _pick(self, points: Floats) -> tuple[Integers, Floats, Floats]:
        """Triangles, in proportion to their power, and u and v on them."""
        chosen = np.searchsorted(self._ends, points[:, 0]).clip(0, len(self._ends) - 1)
        rest = ((self._ends[chosen] - points[:, 0]) / self._shares[chosen]).clip(0, 1)
        u, v = sampling.in_triangle(np.stack([rest, points[:, 1]], axis=1, dtype=np.float32)).T
        return self._triangles[chosen], u, v

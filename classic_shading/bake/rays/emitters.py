"""Small, bright surfaces, which rays sent at random would mostly miss, are aimed at as well.

The two ways of finding them are combined by the power heuristic (Veach and Guibas, 1995).
"""

import numpy as np

from ...lighting.arrays import Floats, Integers
from .elements import Elements
from .footholds import Footholds
from .tracer import Tracer
from .vectors import dots, lengths

_STANDS_OUT = 4  # Times the scene's mean emission


class Emitters:
    def __init__(self, elements: Elements, tracer: Tracer) -> None:
        self._elements, self._tracer = elements, tracer
        areas = elements.triangle_areas.astype(np.float64)
        sums = np.bincount(elements.triangle, elements.emission[:-1].max(axis=1))
        glow = sums / np.bincount(elements.triangle)
        glow *= glow * areas.sum() > _STANDS_OUT * (glow @ areas)
        self._triangles = np.flatnonzero(glow * areas > 0)
        power = (glow * areas)[self._triangles]
        self._shares = power / power.sum()
        self._density = (glow / (power.sum() or 1)).astype(np.float32)  # Of aimed rays, per area

    def __bool__(self) -> bool:
        return len(self._triangles) > 0

    def chance_weights(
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

    def light_on(self, footholds: Footholds, pattern: Floats, ratio: float) -> Floats:
        """Irradiance / pi from aimed rays. The pattern is shared, or has rows for each foothold."""
        count = pattern.shape[-2]
        triangle, points = self._pick(pattern.reshape(-1, 2))
        if pattern.ndim == 2:
            triangle, points = (
                np.tile(triangle, len(footholds)),
                np.tile(points, (len(footholds), 1)),
            )
        starts = np.repeat(footholds.starts, count, axis=0)
        distance = np.maximum(lengths(points - starts), 1e-12)
        directions = (points - starts) / distance[:, None]
        cosine = dots(directions, np.repeat(footholds.normals, count, axis=0))
        facing = dots(directions, self._elements.triangle_normals[triangle])
        emission = self._elements.emission[self._elements.locate(triangle, points, facing > 0)]

        lit = np.flatnonzero((cosine > 0) & emission.any(axis=1))
        slack = np.repeat(footholds.heights, count)[lit]
        found = self._tracer.distances(starts[lit], directions[lit], 0.999 * distance[lit] - slack)
        lit = lit[found < 0]
        geometry = (triangle[lit], distance[lit], cosine[lit], facing[lit])
        transfer = cosine[lit] * np.abs(facing[lit]) / (np.pi * distance[lit] ** 2)
        weights = np.zeros(len(starts), np.float32)
        weights[lit] = (
            (1 - self.chance_weights(*geometry, ratio)) * transfer / self._density[triangle[lit]]
        )
        mean: Floats = (emission * weights[:, None]).reshape(-1, count, 3).mean(axis=1)
        return mean

    def _pick(self, pattern: Floats) -> tuple[Integers, Floats]:
        """Points on the emitters, in proportion to their power."""
        ends = np.cumsum(self._shares)
        chosen = np.searchsorted(ends, pattern[:, 0]).clip(0, len(ends) - 1)
        depth = np.sqrt(
            ((ends[chosen] - pattern[:, 0]) / self._shares[chosen]).clip(0, 1), dtype=np.float32
        )
        triangle = self._triangles[chosen]
        return triangle, self._elements.point_at(
            triangle, depth * pattern[:, 1], depth * (1 - pattern[:, 1])
        )

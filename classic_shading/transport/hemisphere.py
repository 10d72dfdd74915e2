"""Cosine-weighted rays over the hemispheres of some origins."""

from dataclasses import dataclass

import numpy as np

from ..lighting import sampling
from ..lighting.arrays import Floats, Mask
from .points import RayOrigins
from .vectors import frames


@dataclass(frozen=True)
class SamplePattern:
    """How many rays each origin sends, and whether they all send the same ones.

    The same rays give errors that change smoothly from place to place, and so no noise. Different
    ones are for results that will be averaged.
    """

    count: int
    is_shared: bool = True

    def times(self, factor: float) -> "SamplePattern":
        return SamplePattern(max(int(self.count * factor), 1), self.is_shared)

    def points(self, run: slice) -> Floats:
        """In [0, 1]^2, by ray and origin. If they are shared, there is one origin."""
        points = sampling.square(self.count)[:, None]
        if self.is_shared:
            return points
        shifted = points + sampling.sequence(run.start, run.stop - run.start)
        return shifted - np.floor(shifted)


class HemisphereRays:
    """The first ray of every origin, then the second: neighbours visit the same triangles."""

    def __init__(self, origins: RayOrigins, points: Floats) -> None:
        self.shape = len(points), len(origins)
        self._points, axes = points, frames(origins.normals)
        self._local = local = sampling.cosine_weighted(points)
        # For a single ray, BLAS would wake threads of its own, which then spin for 0.1 s.
        if points.shape[1] == 1 and len(points) > 1:
            directions = local[:, 0] @ axes.swapaxes(0, 1)
        else:
            directions = np.einsum("acn,asn->csn", axes, np.moveaxis(local, -1, 0).copy())
        self.directions: Floats = directions.reshape(3, -1).T
        self.starts = np.tile(origins.starts, (len(points), 1))

    @property
    def cosines(self) -> Floats:
        return np.broadcast_to(self._local[..., 2], self.shape).ravel()

    @property
    def thresholds(self) -> Floats:
        """Evenly spread over (0, 1], whatever the direction."""
        rank = np.arange(self.shape[0])[:, None] * 2**0.5
        return np.broadcast_to(1 - (rank + self._points[0, :, 1]) % 1, self.shape).ravel()

    def means(self, values: Floats | Mask) -> Floats:
        """Over the rays of each origin."""
        sums: Floats = values.reshape(*self.shape, *values.shape[1:]).sum(axis=0, dtype=np.float32)
        return sums / self.shape[0]

"""Finds where gathered light is noisy, as in a room with one small window, and needs more rays."""

import numpy as np

from ..lighting.arrays import Floats
from ..transport.equations import OPENNESS
from ..transport.integrator import Integrator
from ..transport.points import Layers, RayOrigins
from ..transport.vectors import members
from ..transport.workers import Job
from .welding import hashed

_PILOTS = 12  # To a region. Each gathers twice, and the two results differ by the noise.
_TOLERANCE = 0.2  # Of the light, in a record from 32 rays. The fit then averages many records.
_LARGE_SCENE, _SMALLEST_SHARE = 8000, 0.25  # One with fewer triangles has time for less noise.
_MOST_TIMES = 32
_DIM = 0.02  # Noise in less light than this shows no more.


class NoiseGauge:
    """A region is a cube of space, with the surfaces in it that face about one way."""

    def __init__(self, integrator: Integrator, region_size: float, triangles: int) -> None:
        self._integrator, self._size = integrator, region_size
        share = np.clip(np.sqrt(triangles / _LARGE_SCENE), _SMALLEST_SHARE, 1)
        self._tolerance = _TOLERANCE * share
        self._sums: dict[int, Floats] = {}  # By region: pilots, their light and their variance

    def rays_needed(self, at: RayOrigins, rays: int) -> Job[Floats]:
        """For each origin, how many times `rays` it should gather with."""
        cells = np.floor(at.anchors / self._size).astype(np.int64)
        facing = np.hstack([at.normals, -at.normals]).argmax(axis=1)
        keys, region = np.unique(hashed(cells.T, facing + 1), return_inverse=True)
        sums = np.array([self._sums.get(key, np.zeros(3)) for key in keys.tolist()])
        sizes = np.bincount(region)
        counts = np.minimum(_PILOTS - sums[:, 0], sizes).astype(np.int64)
        if counts.any():
            rank, owner = members(np.zeros_like(counts), counts)
            places = (np.cumsum(sizes) - sizes)[owner] + rank * sizes[owner] // counts[owner]
            pilots = np.argsort(region, kind="stable")[places].repeat(2)
            has_back = np.zeros(len(pilots), np.bool_)
            layers = yield from self._integrator.smooth_light(at[pilots], has_back, rays)
            first, second = self._levels(layers).reshape(-1, 2).T
            found = (None, (first + second) / 2, (first - second) ** 2 / 2)
            sums += np.stack([np.bincount(owner, each, len(keys)) for each in found], axis=1)
            self._sums |= dict(zip(keys.tolist(), sums, strict=True))
        light, variance = sums[:, 1] / sums[:, 0], sums[:, 2] / sums[:, 0]
        # Stratified rays bring the error down as their number to the power of 3/4.
        excess = np.sqrt(variance) / (light + _DIM) / self._tolerance
        times: Floats = (excess ** (4 / 3) * rays / 32).clip(1, _MOST_TIMES)
        return times[region]

    def _levels(self, layers: Layers) -> Floats:
        openness = layers.pop(OPENNESS, 1)
        light = sum(np.abs(layer).mean(axis=1) for layer in layers.values())
        light += self._integrator.scene.other_light
        return np.asarray(light + openness * max(self._integrator.settings.ambient))

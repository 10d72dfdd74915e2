"""Small surfaces that a lamp makes very bright, such as the wall behind a torch.

Few rays sent at random would hit one, and each that did would leave a blotch. So such rays see no
element brighter than a ceiling, and what is above it is aimed at, as virtual point lights (Keller,
1997). Each point chooses among clusters of them by the light that they can give it.
"""

import numpy as np

from ..lighting.arrays import Floats, Integers
from .elements import Elements
from .points import RayOrigins
from .soup import Soup
from .vectors import dots, lengths

_STANDS_OUT = 12  # Times the mean radiance
_RARE = 0.003  # The share of random rays that finds any of them, at most
_MOST_CLUSTERS = 32


class HotSpots:
    def __init__(self, elements: Elements, radiance: Floats, soup: Soup, rays: int) -> None:
        """`radiance` has a row for each element, and one for none. The survey sent `rays`."""
        level, areas = radiance[:-1].max(axis=1), elements.areas
        order = np.flatnonzero(level > 0)
        order = order[np.argsort(-level[order], kind="stable")]
        rare = int(np.searchsorted(np.cumsum(elements.caught[order]), _RARE * rays))
        usual = max(level[order[rare]], 0) if rare < len(order) else 0
        mean = (np.minimum(level, usual) * elements.caught).sum() / rays
        ceiling = max(_STANDS_OUT * mean, usual)
        hot = np.flatnonzero((level > ceiling) & (areas > 0))
        above = 1 - ceiling / level[hot]
        self.dimmed, self._soup = radiance.copy(), soup
        self.dimmed[hot] -= radiance[hot] * above[:, None]
        self._count = len(hot)
        if not len(hot):
            return
        cluster = _clusters(elements.origins.anchors[hot])
        order = np.argsort(cluster, kind="stable")
        hot, above, cluster = hot[order], above[order], cluster[order]
        self._at, self._areas = elements.origins[hot], areas[hot]
        power = (level[hot] * above * areas[hot]).astype(np.float64)
        self._colors = radiance[hot, :3] / level[hot, None] * elements.opacities[hot, None]
        self._powers = np.bincount(cluster, power)
        share = power / self._powers[cluster]
        self._ends = np.cumsum(share)  # Each cluster spans 1.
        places = self._at.anchors
        centres = np.stack([np.bincount(cluster, axis * share) for axis in places.T])
        offsets = places - centres.T[cluster]
        radii = np.sqrt(np.bincount(cluster, (dots(offsets, offsets) + self._areas) * share))
        self._centres, self._radii = (
            centres[..., None].astype(np.float32),
            radii[:, None].astype(np.float32),
        )

    def __bool__(self) -> bool:
        return self._count > 0

    def light_on(self, at: RayOrigins, numbers: Floats) -> Floats:
        """Irradiance / pi. `numbers` are evenly spread in [0, 1), by ray and origin."""
        offsets = self._centres - np.ascontiguousarray(at.anchors.T)[:, None]
        squares = np.einsum("kco,kco->co", offsets, offsets) + self._radii**2
        heights = np.einsum("kco,ko->co", offsets, np.ascontiguousarray(at.normals.T)) + self._radii
        cosines = np.maximum(heights / np.sqrt(squares), 0) + np.float32(0.02)
        chances = self._powers[:, None] * (cosines / squares)
        chances = (chances / chances.sum(axis=0)).T.ravel()
        # One search serves every origin, as each one's chances span 1.
        ends, wanted = (
            np.cumsum(chances),
            (np.arange(len(at))[:, None] + numbers.T * 0.9999 + 5e-5).ravel(),
        )
        pick = np.searchsorted(ends, wanted).clip(0, len(ends) - 1)
        origin, cluster = np.divmod(pick, len(self._powers))
        chance = chances.take(pick)
        spot = np.searchsorted(self._ends, cluster + (ends[pick] - wanted) / chance)
        spot = spot.clip(0, self._count - 1)

        starts = at.starts.take(origin, axis=0)
        toward = self._at.starts.take(spot, axis=0) - starts
        distance = np.maximum(lengths(toward), 1e-12)
        toward /= distance[:, None]
        here = np.maximum(dots(toward, at.normals.take(origin, axis=0)), 0)
        there = np.maximum(-dots(toward, self._at.normals.take(spot, axis=0)), 0)
        # The form factor of a disc, which stays finite up close
        weight = (
            here
            * there
            / (np.pi * distance**2 + self._areas[spot])
            * self._powers[cluster]
            / chance
        )
        rays = np.flatnonzero(weight > 0)
        weight[rays] *= self._soup.transmittance(starts[rays], toward[rays], 0.999 * distance[rays])
        light: Floats = self._colors.take(spot, axis=0) * weight[:, None]
        mean: Floats = light.reshape(len(at), -1, 3).mean(axis=1)
        return mean


def _clusters(places: Floats) -> Integers:
    """Numbered from 0: the cells of the finest grid that has few enough."""
    low, size = places.min(axis=0), max(float(np.ptp(places, axis=0).max()), 1e-30)
    cells, clusters = (
        ((places - low) / size * 1023).astype(np.int64),
        np.zeros(len(places), np.int64),
    )
    for shift in range(9, 4, -1):
        finer = np.unique((cells >> shift) @ (1, 1 << 10, 1 << 20), return_inverse=True)[1]
        if finer.max() >= _MOST_CLUSTERS:
            break
        clusters = finer
    return clusters

"""Lamps that are far from a whole batch of points, as most are in a town.

Each group of points takes their light at one place, and a few rays, sent to lamps chosen by what
they can give, find the share of it that is blocked. So far lamps cost little, however many.
"""

import math

import numpy as np

from ..lighting.arrays import Floats, Integers
from .hemisphere import SamplePattern
from .points import RayOrigins
from .scene import Lamp
from .soup import Scenery
from .vectors import dots, lengths, units

_FAINT = 0.12  # Of the batch's usual light in a shadow
_RAYS = 4
_WORTH_IT = 3  # Lamps


def intensity_of(lamp: Lamp) -> float:
    """The most light that it gives at a distance of 1. Infinite, if it can never count as far."""
    values, kind = lamp.linear, lamp.kind
    is_plain = lamp.casts_shadows and not (lamp.non_blockers or any(values.ambient.numbers()))
    if not is_plain or kind.is_shaped or kind.type == "SUN" or kind.units != "BLENDER":
        return math.inf
    tint = max(*values.diffuse.numbers(), *values.specular.numbers())
    brightest = max(map(abs, (values.color * values.power).numbers())) * tint
    return brightest / math.pi**2 / (1 if kind.type == "AREA" else 4)


class FarLamps:
    def __init__(self, lamps: list[Lamp], scenery: Scenery, shadow_strength: float) -> None:
        self._scenery, self._strength = scenery, shadow_strength
        self._intensities = np.array(list(map(intensity_of, lamps)), np.float32)
        places = [lamp.linear.position.numbers() for lamp in lamps]
        self._places = np.array(places, np.float32).reshape(-1, 3)

    def choose(self, anchors: Floats, leaders: Integers, background: Floats) -> list[int]:
        """Which lamps are far. `leaders` are the first points of the groups."""
        if len(finite := np.flatnonzero(np.isfinite(self._intensities))) <= _WORTH_IT:
            return []
        rows = np.ascontiguousarray(anchors.T)
        low, high = (bound.reduceat(rows, leaders, axis=1) for bound in (np.minimum, np.maximum))
        offsets = self._places[finite, :, None] - (low + high) / 2
        distances = np.sqrt((offsets**2).sum(axis=1)) - lengths((high - low).T) / 2
        bounds = self._intensities[finite, None] / np.maximum(distances, 1e-6) ** 2
        usual = np.median(background[leaders]) + np.median(bounds.sum(axis=0)) / 4
        far = finite[bounds.max(axis=1) < _FAINT * usual]
        return far.tolist() if len(far) >= _WORTH_IT else []

    def shadowed(self, far: list[int], light: Floats, at: RayOrigins) -> Floats:
        """The sum of the light, which is given by far lamp, channel and origin."""
        ends = np.cumsum(np.abs(light).sum(axis=1), axis=0)
        lit = np.flatnonzero(ends[-1] > 0)
        shares = SamplePattern(_RAYS, is_shared=False).points(slice(0, len(lit)))[..., 0]
        chosen = (ends[:-1, None, lit] < shares * ends[-1, lit]).sum(axis=0)
        at = at[np.tile(lit, _RAYS)]
        toward = self._places[far][chosen.ravel()] - at.anchors
        distance = lengths(toward)
        starts = at.anchors + at.lifts * np.sign(dots(toward, at.ups))[:, None]
        through = self._scenery.casters.filtered(starts, units(toward), 0.9999 * distance)
        through = through.reshape(len(through), _RAYS, -1).mean(axis=1)
        total: Floats = light.sum(axis=0)
        total[:, lit] *= 1 - self._strength * (
            1 - np.tile(through, (len(total) // len(through), 1))
        )
        return total

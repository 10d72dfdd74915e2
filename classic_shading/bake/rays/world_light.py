"""The World's light where things stand in its way."""

from collections.abc import Generator

import numpy as np

from ...lighting.arrays import Floats
from ..engine import Workers
from ..stage import LitWorld
from .fans import Fan, Spread
from .footholds import Footholds
from .soup import Soup

GLOW_RAYS = 4  # For each Ray Sample: it is often the main light, so its errors show.


def glow_light(
    footholds: Footholds, world: LitWorld, soup: Soup, spread: Spread, workers: Workers
) -> Generator[int, None, Floats]:
    """Irradiance / pi.

    Rays find only the share of the glow that gets through, so it is exact where nothing blocks it.
    """
    panorama = world.panorama
    spread = spread.times(GLOW_RAYS)
    light = np.empty((len(footholds), 3), np.float32)

    def gather_glow(run: slice) -> int:
        at = footholds[run]
        fan = Fan(at, spread.points(run))
        through = soup.transmittance(fan.starts, fan.directions)[:, None]
        if panorama.is_uniform:
            share = fan.means(through)
        else:
            glow = panorama.glow_towards(fan.directions.T)
            share = fan.means(glow * through)[:, :3] / fan.means(glow)[:, :3]
        light[run] = panorama.glow_on(at.normals.T) * share
        return len(through)

    yield from workers.in_runs(gather_glow, len(footholds), soup.batch_size // spread.count)
    return light * world.tint


def beam_light(
    footholds: Footholds, world: LitWorld, soup: Soup, workers: Workers
) -> Generator[int, None, Floats]:
    beams, light = world.beams, np.zeros((len(footholds), 3), np.float32)

    def aim_at_beams(run: slice) -> int:
        at = footholds[run]
        cosines = np.maximum(beams.directions @ at.normals.T, 0)
        beam, foothold = np.nonzero(cosines)
        starts, directions = at.starts.take(foothold, axis=0), beams.directions.take(beam, axis=0)
        cosines[beam, foothold] *= soup.transmittance(starts, directions)
        light[run] = cosines.T @ beams.colors
        return 0

    if count := len(beams.colors):
        yield from workers.in_runs(aim_at_beams, len(footholds), soup.batch_size // count)
    return light * world.tint

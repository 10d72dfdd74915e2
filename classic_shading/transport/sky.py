"""The World's light where things stand in its way."""

import numpy as np

from ..lighting.arrays import Floats
from .hemisphere import HemisphereRays, SamplePattern
from .points import RayOrigins
from .scene import Sky
from .soup import Soup
from .workers import Job, Workers

GLOW_RAYS = 4  # For each Ray Sample: it is often the main light, so its errors show.


def glow_light(
    origins: RayOrigins, sky: Sky, soup: Soup, pattern: SamplePattern, workers: Workers
) -> Job[Floats]:
    """Irradiance / pi.

    Rays find only the share of the glow that gets through, so it is exact where nothing blocks it.
    """
    environment_map = sky.map
    pattern = pattern.times(GLOW_RAYS)
    light = np.empty((len(origins), 3), np.float32)

    def gather_glow(run: slice) -> int:
        at = origins[run]
        hemisphere = HemisphereRays(at, pattern.points(run))
        through = soup.transmittance(hemisphere.starts, hemisphere.directions)[:, None]
        if environment_map.is_uniform:
            share = hemisphere.means(through)
        else:
            glow = environment_map.glow_towards(hemisphere.directions.T)
            share = hemisphere.means(glow * through)[:, :3] / hemisphere.means(glow)[:, :3]
        light[run] = environment_map.glow_on(at.normals.T) * share
        return len(through)

    yield from workers.in_runs(gather_glow, len(origins), soup.batch_size // pattern.count)
    return light * sky.tint


def beam_light(origins: RayOrigins, sky: Sky, soup: Soup, workers: Workers) -> Job[Floats]:
    beams, light = sky.beams, np.zeros((len(origins), 3), np.float32)

    def aim_at_beams(run: slice) -> int:
        at = origins[run]
        cosines = np.maximum(beams.directions @ at.normals.T, 0)
        beam, origin = np.nonzero(cosines)
        starts, directions = at.starts.take(origin, axis=0), beams.directions.take(beam, axis=0)
        cosines[beam, origin] *= soup.transmittance(starts, directions)
        light[run] = cosines.T @ beams.colors
        return 0

    if count := len(beams.colors):
        yield from workers.in_runs(aim_at_beams, len(origins), soup.batch_size // count)
    return light * sky.tint

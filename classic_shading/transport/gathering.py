"""Final gathering: what a point sees over its hemisphere."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..lighting.arrays import Floats
from .batches import even_size
from .equations import OPENNESS, SKY
from .hemisphere import HemisphereRays, SamplePattern
from .points import Layers, RayOrigins
from .radiosity import Radiosity, nearest_hits
from .scene import Sky
from .soup import Soup
from .tracer import FAR
from .workers import Job, Workers


class Gathering(NamedTuple):
    """The layers that one set of rays is to give."""

    soup: Soup
    pattern: SamplePattern
    radiosities: Mapping[str, Radiosity] = {}  # Bounced light, by layer
    sky: Sky | None = None  # For its glow
    occlusion_distance: float | None = None


def gather(origins: RayOrigins, wanted: Gathering, workers: Workers) -> Job[Layers]:
    """Light as irradiance / pi. Openness is the cosine-weighted share of the directions in which
    nothing lies within the distance."""
    soup, pattern, radiosities, sky, distance = wanted
    names = [*radiosities, *[SKY] * bool(sky)]
    layers: Layers = {name: np.empty((len(origins), 3), np.float32) for name in names}
    if distance is not None:
        layers[OPENNESS] = np.empty(len(origins), np.float32)

    def look(run: slice) -> int:
        at = origins[run]
        rays = HemisphereRays(at, pattern.points(run))
        hits = nearest_hits(rays, soup) if radiosities else None

        def let_through(reach: float) -> Floats:
            if hits is None:
                return soup.transmittance(rays.starts, rays.directions, reach)
            return ((hits.triangle < 0) | (hits.distance > reach)).astype(np.float32)

        hues = np.ones((1, 1), np.float32)
        if soup.has_tints and (radiosities or sky):
            reach = FAR if hits is None else np.where(hits.triangle < 0, FAR, 0.999 * hits.distance)
            hues = soup.hues(rays.starts, rays.directions, reach).T
        for name, radiosity in radiosities.items():
            assert hits
            layers[name][run] = radiosity.arriving(at, run, pattern, rays, hits, hues)
        if distance is not None:
            layers[OPENNESS][run] = rays.means(let_through(distance))
        if sky:
            layers[SKY][run] = _glow(sky, at, rays, let_through(FAR)[:, None] * hues)
        return len(rays.starts)

    size = max(soup.batch_size // pattern.count, 1)
    if not pattern.is_shared:  # Such origins come few at a time, and must fill two threads.
        size = even_size(len(origins), size)
    if layers:
        yield from workers.in_runs(look, len(origins), size, takes_turns=not pattern.is_shared)
    return layers


def _glow(sky: Sky, at: RayOrigins, rays: HemisphereRays, through: Floats) -> Floats:
    """Rays find only the share that gets through, so it is exact where nothing blocks it."""
    if sky.map.is_uniform:
        share = rays.means(through)
    else:
        glow = sky.map.glow_towards(rays.directions.T)
        lit = glow * through if through.shape[1] == 1 else glow[:, :3] * through
        share = rays.means(lit)[:, :3] / rays.means(glow)[:, :3]
    return sky.map.glow_on(at.normals.T) * share * sky.tint


def beam_light(origins: RayOrigins, sky: Sky, soup: Soup, workers: Workers) -> Job[Floats]:
    """Irradiance / pi from the bright parts of the sky."""
    beams, light = sky.beams, np.zeros((len(origins), 3), np.float32)

    def aim_at_beams(run: slice) -> int:
        at = origins[run]
        cosines = np.maximum(beams.directions @ at.normals.T, 0)
        beam, origin = np.nonzero(cosines)
        starts, directions = at.starts.take(origin, axis=0), beams.directions.take(beam, axis=0)
        shares = np.zeros((soup.channels, *cosines.shape), np.float32)
        shares[:, beam, origin] = cosines[beam, origin] * soup.filtered(starts, directions)
        colors = shares.swapaxes(1, 2) @ beams.colors
        light[run] = np.diagonal(colors, axis1=0, axis2=2) if soup.has_tints else colors[0]
        return 0

    if count := len(beams.colors):
        yield from workers.in_runs(aim_at_beams, len(origins), soup.batch_size // count)
    return light * sky.tint

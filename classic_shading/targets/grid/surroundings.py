"""What rays tell of the surfaces round a probe: the walls within its cells, and if it is buried."""

from itertools import product
from typing import NamedTuple

import numpy as np

from ...lighting import sampling
from ...lighting.arrays import Floats, Mask
from ...lighting.grid import WALLS
from ...transport.soup import Soup
from ...transport.vectors import dots, units
from ...transport.workers import Job, Workers

_TO_NEIGHBOURS = np.array([step for step in product((-1, 0, 1), repeat=3) if any(step)], np.float32)
# A flat wall that crosses a cell lies between each of its corners and some other.
_DIRECTIONS = np.vstack([units(_TO_NEIGHBOURS), sampling.on_sphere(sampling.square(38))])
_TO_CELLS_RIM = 1 / np.abs(_DIRECTIONS).max(axis=1)  # In spacings
_WHOLE = 0.7  # The share of rays that a plane must stop, or it is a prop that light goes round
_BURIED = 0.6  # The share of rays that meet the backs of faces
_CLEAR = 0.5  # A pane that lets more through is no wall.
_PROBES_AT_ONCE = 256


class Surroundings(NamedTuple):
    """By probe."""

    walls: Floats
    sees_backs: Mask


def look_round(places: Floats, spacing: float, soup: Soup, workers: Workers) -> Job[Surroundings]:
    found = Surroundings(np.zeros((len(places), WALLS, 3), np.float32), np.zeros(len(places), bool))

    def look(run: slice) -> int:
        shape = run.stop - run.start, len(_DIRECTIONS)
        directions = np.tile(_DIRECTIONS, (shape[0], 1)).astype(np.float32)
        hits = soup.hits(places[run].repeat(shape[1], axis=0), directions, _CLEAR)
        is_hit = hits.triangle >= 0
        found.sees_backs[run] = (hits.is_back & is_hit).reshape(shape).mean(axis=1) > _BURIED
        distances = np.where(is_hit, hits.distance / spacing, np.inf).reshape(shape)
        probe, ray = np.nonzero(distances < _TO_CELLS_RIM)
        if len(probe):
            near, row = np.unique(probe, return_inverse=True)
            normals = units(np.cross(*soup.spans(hits.triangle.reshape(shape)[probe, ray])[1:]))
            heights = dots(normals, _DIRECTIONS[ray]) * distances[probe, ray]
            planes = np.zeros((len(near), shape[1], 3), np.float32)
            planes[row, ray] = normals / np.copysign(np.abs(heights) + 1e-6, heights)[:, None]
            found.walls[run.start + near] = _walls(planes, distances[near]) / spacing
        return hits.triangle.size

    if len(soup):
        yield from workers.in_runs(look, len(places), _PROBES_AT_ONCE)
    return found


def _walls(planes: Floats, distances: Floats) -> Floats:
    """Of the planes that each probe's rays have hit, those that stop the most of them."""
    inverse_distances = planes @ _DIRECTIONS.T.astype(np.float32)  # By probe, plane and ray
    crosses = inverse_distances * _TO_CELLS_RIM > 1
    is_stopped = inverse_distances * np.minimum(distances, 9)[:, None] < 1.05
    stops = crosses & is_stopped
    stops &= (stops.sum(axis=2) >= _WHOLE * crosses.sum(axis=2))[..., None]
    # What lies on a wall hides it, so that the plane with more rays on it is the better.
    closeness = stops * (inverse_distances * np.minimum(distances, 9)[:, None]).clip(0, 1) ** 4
    walls, probes = np.zeros((len(planes), WALLS, 3), np.float32), np.arange(len(planes))
    for slot in range(WALLS):
        scores = closeness.sum(axis=2)
        best = scores.argmax(axis=1)
        walls[:, slot] = planes[probes, best] * (scores[probes, best] > 0)[:, None]
        closeness *= ~crosses[probes, best][:, None]
    return walls

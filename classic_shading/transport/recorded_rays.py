"""Final gathering whose rays are cast once, and then serve any number of lights.

What a ray hits does not depend on the light. So for another lamp, gathering is only a sum over the
elements that were found: a small case of precomputed radiance transfer (Sloan and others, 2002).
"""

from typing import Any, NamedTuple

import numpy as np

from ..lighting.arrays import Floats, Integers
from .batches import even_size
from .equations import OPENNESS
from .hemisphere import HemisphereRays, SamplePattern
from .integrator import Integrator
from .points import Layers, RayOrigins
from .radiosity import nearest_hits
from .workers import Job

_ORIGINS_AT_ONCE = 8192


class _Records(NamedTuple):
    keys: Integers  # In order
    found: Integers  # An element, by ray and record
    openness: Floats


class RecordedRays:
    """For the integrators of one scenery. The caller gives each origin a key of its own."""

    def __init__(self) -> None:
        self._records: dict[tuple[int, float], _Records] = {}  # By rays and Occlusion Distance

    @property
    def bytes(self) -> int:
        return sum(array.nbytes for records in self._records.values() for array in records)

    @staticmethod
    def can_serve(integrator: Integrator) -> bool:
        """The sky, emitters and tinted glass need more of a ray than where it ends."""
        scene, scenery = integrator.scene, integrator.scenery
        is_plain = scenery.reflectors is scenery.casters and not scenery.casters.has_tints
        return is_plain and integrator.elements is not None and not (scene.sky or scene.emits)

    def gather(
        self, integrator: Integrator, keys: Integers, at: RayOrigins, rays: int
    ) -> Job[Layers]:
        kind = rays, integrator.settings.occlusion_distance
        empty = _Records(keys[:0], np.zeros((rays, 0), np.int32), np.zeros(0, np.float32))
        records = self._records.get(kind, empty)
        if len(new := np.flatnonzero(~np.isin(keys, records.keys))):
            cast = keys[new], *(yield from _cast(integrator, at[new], rays))
            both: list[Any] = [
                np.concatenate(pair, axis=-1) for pair in zip(records, cast, strict=True)
            ]
            order = np.argsort(both[0], kind="stable")
            records = self._records[kind] = _Records(*(each.take(order, -1) for each in both))
        rows = np.searchsorted(records.keys, keys)
        layers: Layers = {
            name: np.empty((len(at), 3), np.float32) for name in integrator.radiosities
        }

        def look_up(run: slice) -> int:
            found = records.found.take(rows[run], axis=1)
            for name, radiosity in integrator.radiosities.items():
                layers[name][run] = radiosity.arriving_from(found, at[run], run)
            return 0

        size = even_size(len(at), min(_ORIGINS_AT_ONCE, 64 * _ORIGINS_AT_ONCE // rays))
        yield from integrator.workers.in_runs(look_up, len(at) * bool(layers), size)
        return layers | {OPENNESS: records.openness[rows]}


def _cast(integrator: Integrator, at: RayOrigins, rays: int) -> Job[tuple[Integers, Floats]]:
    soup, elements = integrator.scenery.casters, integrator.elements
    found, openness = np.empty((rays, len(at)), np.int32), np.empty(len(at), np.float32)

    def look(run: slice) -> int:
        assert elements
        sent = HemisphereRays(at[run], SamplePattern(rays, is_shared=False).points(run))
        hits = nearest_hits(sent, soup)
        found[:, run] = elements.locate(hits.triangle, hits.u, hits.v, hits.is_back).reshape(
            sent.shape
        )
        is_far = hits.distance > integrator.settings.occlusion_distance
        openness[run] = sent.means((hits.triangle < 0) | is_far)
        return len(hits.triangle)

    size = even_size(len(at), max(soup.batch_size // rays, 1))
    yield from integrator.workers.in_runs(look, len(at), size, takes_turns=True)
    return found, openness

"""Tells the surface that nobody can see: what lies inside other geometry, or just under it."""

import numpy as np

from ..lighting import sampling
from ..lighting.arrays import Floats, Integers, Mask
from ..transport.batches import even_size
from ..transport.hemisphere import HemisphereRays
from ..transport.integrator import Integrator
from ..transport.points import RayOrigins
from ..transport.tracer import Hits
from ..transport.vectors import lengths
from ..transport.workers import Job

_SOLID = 0.02  # A mask that lets less through hides what is behind it.
_GAP = 0.02  # Of the size of the triangles on either side: nobody looks into less.
_FROM_EACH_WATCHER = 2048
# As cosine_weighted takes them: three rays at 40 degrees above the surface, and five at 8
_AROUND = np.array(
    [(0.59, (ray + 0.3) / 3) for ray in range(3)] + [(0.98, (ray + 0.1) / 5) for ray in range(5)],
    np.float32,
)[:, None]
_MOST_BLIND = 4
_TRIED = 4  # Where one in so many of a group's doubtful places is hidden, so are the others.


class Sight:
    """A ray is blind if it ends on a back, or in a narrow gap. A lamp or the camera that sees that
    side of a triangle shows that it belongs to a room, whichever way it faces."""

    def __init__(self, integrator: Integrator) -> None:
        self._soup = soup = integrator.scenery.casters
        self._workers = integrator.workers
        self._gaps = _GAP * np.append(np.maximum(*map(lengths, soup.spans()[1:])), np.float32(0))
        self._is_watched = np.zeros((len(soup) + 1, 2), np.bool_)
        directions = sampling.on_sphere(sampling.square(_FROM_EACH_WATCHER))
        for place in integrator.scene.watchers:
            hits = soup.hits(
                np.tile(np.array(place, np.float32), (len(directions), 1)), directions, _SOLID
            )
            self._is_watched[hits.triangle, hits.is_back.astype(np.intp)] = True
        self._is_watched[-1] = True

    def seen(self, origins: RayOrigins, sizes: Floats, groups: Integers) -> Job[Mask]:
        """Which origins are seen. `sizes` are their triangles'. Most need one or two rays."""
        is_seen, gaps = np.empty(len(origins), np.bool_), _GAP * sizes

        def look_up(run: slice) -> int:
            at = origins[run]
            hits = self._soup.hits(at.starts, at.normals, _SOLID)
            is_open = ~self._is_blind(hits, 1, gaps[run])
            # A house of stacked boxes has the underside of its roof inside it, but no inner walls.
            covered = np.flatnonzero(is_open & (hits.triangle >= 0))
            gaps[run][covered] = 0  # With room above them, a near wall hides nothing.
            is_open[covered] = ~self._look(at[covered], _AROUND[-1:], gaps[run][covered])[0][0]
            is_seen[run] = is_open
            return 0

        def look_around(chosen: Integers) -> Job[None]:
            def look(run: slice) -> int:
                rows = chosen[run]
                is_blind, escapes = self._look(origins[rows], _AROUND, gaps[rows])
                is_seen[rows] = escapes.any(axis=0) | (is_blind.sum(axis=0) <= _MOST_BLIND)
                return 0

            return self._workers.in_runs(look, len(chosen), size // len(_AROUND), takes_turns=True)

        size = self._soup.batch_size
        yield from self._workers.in_runs(
            look_up, len(origins), even_size(len(origins), size // 2), takes_turns=True
        )
        doubtful = np.flatnonzero(~is_seen)
        is_tried = np.diff(groups[doubtful], prepend=-1) > 0
        is_tried[::_TRIED] = True
        yield from look_around(tried := doubtful[is_tried])
        rest = doubtful[~is_tried]
        yield from look_around(rest[np.isin(groups[rest], groups[tried[is_seen[tried]]])])
        return is_seen

    def _look(self, at: RayOrigins, pattern: Floats, gaps: Floats) -> tuple[Mask, Mask]:
        """By ray and origin: which rays are blind, and which escape."""
        hemisphere = HemisphereRays(at, pattern)
        hits = self._soup.hits(hemisphere.starts, hemisphere.directions, _SOLID)
        is_blind = self._is_blind(hits, hemisphere.cosines, np.tile(gaps, len(pattern)))
        return is_blind.reshape(hemisphere.shape), (hits.triangle < 0).reshape(hemisphere.shape)

    def _is_blind(self, hits: Hits, cosines: Floats | float, gaps: Floats) -> Mask:
        is_narrow = hits.distance * cosines < np.minimum(self._gaps[hits.triangle], gaps)
        is_watched = self._is_watched.take(2 * hits.triangle + hits.is_back)
        is_blind: Mask = (hits.is_back | is_narrow) & ~is_watched
        return is_blind

"""Tells the level that a player walks in from the sea, ground or sky dome that lies round it."""

from typing import NamedTuple

import numpy as np

from ..lighting.arrays import Floats, Integers, Mask
from ..transport.vectors import bounds_by, components, lengths, sides

_LEAST_LEVEL = 10  # Metres across. One crate is not a level.
_VAST = 4  # Times the size of all that is smaller
_COARSE = 0.05  # Of that size, as the length of its triangles. A fine mesh is a place to be.


class PlayArea(NamedTuple):
    """The bounding box of the lamps, the camera, and all that is no backdrop."""

    low: Floats
    high: Floats
    is_backdrop: Mask  # By triangle

    @property
    def reach(self) -> float:
        return max(float(lengths(self.high - self.low)), _LEAST_LEVEL) / 2

    def nearness(self, low: Floats, high: Floats) -> Floats:
        """Of boxes or points. It is 1 inside, and falls so fast that an endless sea weighs
        little more than a pond."""
        gaps = np.maximum(np.maximum(self.low - high, low - self.high), 0)
        nearness: Floats = (1 + (lengths(gaps) / self.reach) ** 2) ** -2
        return nearness


def find_play_area(corners: Floats, points: Integers, watchers: Floats) -> PlayArea | None:
    """None if there is no backdrop. The smaller half of the connected pieces never is one."""
    if lengths(np.ptp(corners, axis=(0, 1))) < _VAST * _LEAST_LEVEL:
        return None
    first = np.zeros(int(points.max()) + 1, np.int64)
    first[points] = rows = np.arange(len(points))[:, None]
    piece = components(len(points), rows.repeat(3), first[points].ravel())
    lows, highs = bounds_by(corners, piece)
    grain = np.bincount(piece, lengths(sides(corners)).max(axis=1)) / np.bincount(piece)
    order = np.argsort(sizes := lengths(highs - lows), kind="stable")
    low = np.minimum(np.minimum.accumulate(lows[order]), watchers.min(axis=0, initial=np.inf))
    high = np.maximum(np.maximum.accumulate(highs[order]), watchers.max(axis=0, initial=-np.inf))
    level = np.maximum(lengths(high - low), _LEAST_LEVEL)[:-1]
    finest_beyond = np.minimum.accumulate(grain[order][::-1])[::-1][1:]
    is_last = (sizes[order][1:] > _VAST * level) & (finest_beyond > _COARSE * level)
    is_last[: max(len(order) // 2 - 1, 0)] = False
    if not is_last.any():
        return None
    last = int(is_last.argmax())
    return PlayArea(low[last], high[last], np.isin(piece, order[last + 1 :]))

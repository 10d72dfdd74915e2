"""Finds what is alike: places that are one place, and corners that can share a colour."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..lighting.arrays import Integers
from ..transport.vectors import runs

_MIXER = 0x2545F4914F6CDD1D
_BLOCK = 32768  # Corners whose differences stay in a core's cache


def hashed(columns: Iterable[Integers], hashes: Integers) -> Integers:
    """Mixes each column into the hashes. Zeros leave a zero as it is."""
    for column in columns:
        hashes = (hashes ^ (hashes >> 29)) * _MIXER + column
    return hashes


def cell_size(least: float) -> float:
    """A power of two, so that round coordinates lie in the middle of their cells."""
    return float(2.0 ** np.ceil(np.log2(max(least, 1e-30))))


def weld(columns: Sequence[NDArray[Any]]) -> Integers:
    """For each row, the first whose values round to the same whole numbers."""
    cells = (np.rint(column).astype(np.int64) for column in columns)
    keys = hashed(cells, np.ones(len(columns[0]), np.int64))
    _, first, group = np.unique(keys, return_index=True, return_inverse=True)
    leaders: Integers = first[group]
    return leaders


def weld_corners(
    point: Integers, features: list[NDArray[Any]], tolerance: float
) -> tuple[Integers, Integers]:
    """One corner to speak for each point, or -1; and the corners that differ from their point's.

    Each of the features has a row for each corner.
    """
    leaders = np.full(int(point.max(initial=-1)) + 1, -1, np.int32)
    leaders[point] = np.arange(len(point), dtype=np.int32)
    differs = np.zeros(len(point), np.bool_)
    for values in features:
        at_points = values.take(leaders, axis=0)
        for run in runs(len(point), _BLOCK):
            for is_apart in (np.abs(values[run] - at_points.take(point[run], 0)) > tolerance).T:
                differs[run] |= is_apart
    return leaders, np.flatnonzero(differs)

"""Cuts points into batches, and finds the part of a batch that a light can reach."""

from collections.abc import Callable, Hashable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..lighting.arrays import Floats
from .points import ShadingPoints

Inputs = dict[Hashable, Floats]

_RUN = 128  # Points that are culled together
_CELLS = 64  # Along the longest side of a batch


class Batch:
    """A run of the points of a set, read as one array."""

    def __init__(self, pieces: list[tuple[ShadingPoints, slice]], start: int) -> None:
        self.pieces = pieces
        self.count = sum(run.stop - run.start for _, run in pieces)
        self.span = slice(start, start + self.count)

    def joined(self, rows_of: Callable[[ShadingPoints, slice], NDArray[Any]]) -> NDArray[Any]:
        rows = [rows_of(*piece) for piece in self.pieces]
        return rows[0] if len(rows) == 1 else np.concatenate(rows, axis=-1)


def batches(parts: list[ShadingPoints], size: int) -> Iterator[Batch]:
    """Cuts large parts and joins small ones, so that every batch but the last is full."""
    pieces: list[tuple[ShadingPoints, slice]] = []
    first, room = 0, size
    for points in parts:
        start = 0
        while start < len(points):
            stop = min(start + room, len(points))
            pieces.append((points, slice(start, stop)))
            room -= stop - start
            start = stop
            if not room:
                yield Batch(pieces, first)
                pieces, first, room = [], first + size, size
    if pieces:
        yield Batch(pieces, first)


def even_size(count: int, most: int) -> int:
    """The size that gives an even number of equal batches, unless one will do."""
    return most if count <= most else -(-count // (2 * -(-count // (2 * most))))


class Neighbourhoods:
    """A batch's points, sorted by place into short runs that each have a bounding box."""

    def __init__(self, positions: Floats) -> None:
        low = positions.min(axis=1, keepdims=True)
        scale = (_CELLS - 1) / max(float((positions - low).max()), 1e-30)
        x, y, z = ((positions - low) * scale).astype(np.uint16)
        order = np.argsort((x * _CELLS + y) * 16 + z // 4, kind="stable")
        self.order = np.pad(order, (0, -len(order) % _RUN), mode="edge")
        runs = positions.take(self.order, axis=1).reshape(3, -1, _RUN)
        self._low, self._high = runs.min(axis=2), runs.max(axis=2)

    def runs_within(self, centre: tuple[float, ...], radius: float) -> NDArray[np.intp]:
        middle = np.array(centre, np.float32)[:, None]
        gaps = middle - middle.clip(self._low, self._high)
        return np.flatnonzero((gaps * gaps).sum(axis=0) < radius * radius)

    @staticmethod
    def by_run(values: NDArray[Any]) -> NDArray[Any]:
        return values.reshape(*values.shape[:-1], -1, _RUN)

    def unsorted(self, values: Floats, count: int) -> Floats:
        back = np.empty(count, np.intp)
        back[self.order[:count]] = np.arange(count)
        return values.take(back, axis=1)

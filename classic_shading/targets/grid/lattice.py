"""Where a grid's probes are."""

from typing import NamedTuple

import numpy as np

from ...lighting.arrays import Floats
from ...transport.scene import SceneData
from ...transport.vectors import joined
from ..backdrops import find_play_area

_ASIDE = np.array((0.031, 0.043, 0.017))  # Of the spacing: modular walls lie on round numbers.


class Lattice(NamedTuple):
    origin: tuple[float, ...]  # The first probe. X runs fastest, and then Y.
    counts: tuple[int, ...]
    spacing: float

    @property
    def size(self) -> int:
        x, y, z = self.counts
        return x * y * z

    def places(self) -> Floats:
        steps = np.indices(self.counts[::-1]).reshape(3, -1)[::-1].T
        return np.array(self.origin + steps * self.spacing, np.float32)


class Grid(NamedTuple):
    lattice: Lattice
    rows: Floats  # By probe, row of `lighting.grid.Probe`, and component
    is_encoded: bool  # Its light is for display math.


def lattice_round(scene: SceneData, spacing: float) -> Lattice:
    """It reaches a layer beyond the level's sides and top, for what stands outside its walls."""
    vertices, triangles = joined([(body.vertices, body.triangles) for body in scene.bodies])
    corners = vertices[triangles]
    low, high = corners.min(axis=(0, 1)), corners.max(axis=(0, 1))
    if area := find_play_area(corners, triangles, np.zeros((0, 3))):
        low, high = np.maximum(area.low, low), np.minimum(area.high, high)
    inner = np.ceil(np.maximum(high - low, 0).astype(float) / spacing - 0.1)
    counts = np.maximum(inner + np.array((2, 2, 1)), 2)
    origin = (low + high) / 2 - (counts - 1) / 2 * spacing
    origin[2] = low[2] + spacing / 2
    return Lattice(tuple((origin + _ASIDE * spacing).tolist()), tuple(map(int, counts)), spacing)

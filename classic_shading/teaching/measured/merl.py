"""MERL's `.binary` tables of isotropic BRDFs (Matusik, Pfister, Brand and McMillan, 2003).

After three int32 for the table's shape come float64 values: all of red, then green, then blue. The
axes are H's angle from N, L's angle from H, and L's azimuth about H (Rusinkiewicz, 1998).
"""

import itertools
import struct
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...lighting.arrays import Floats
from ...messages import Refusal
from ...transport.vectors import dots, units

SOURCE = "Measured BRDF"
"""The custom property of a fitted material that has the file's path."""

_SHAPE = (90, 90, 180)
_HEADER = struct.pack("<3i", *_SHAPE)
_SIZE = len(_HEADER) + 3 * 8 * int(np.prod(_SHAPE))
_SCALES = np.array([1, 1.15, 1.66]) / 1500
_LEAST_COSINE = np.cos(np.radians(80))  # Measurements nearer the horizon are not to be trusted.
_STRIDES = (1, 4, 10)


class Samples(NamedTuple):
    to_light: Floats
    view: Floats
    colors: Floats  # As a `Reflection` gives them
    weights: Floats  # The share of all pairs of directions that each stands for


@dataclass(frozen=True)
class Table:
    brdf: Floats  # By cell and channel. Negative where nothing was measured.

    def reflection(self, to_light: Floats, view: Floats) -> Floats:
        to_light, view = np.broadcast_arrays(to_light, view)
        half = units(to_light + view)
        tilt, turn = np.arccos(half[:, 2].clip(-1, 1)), np.arctan2(half[:, 1], half[:, 0])
        across = np.stack([-np.sin(turn), np.cos(turn), 0 * turn], axis=1)
        azimuth = np.arctan2(dots(to_light, across), dots(to_light, np.cross(across, half))) % np.pi
        apart = np.arccos(dots(to_light, half).clip(-1, 1))
        shares = np.sqrt(tilt * 2 / np.pi), apart * 2 / np.pi, azimuth / np.pi
        colors: Floats = self._blended(
            *(it * size - 0.5 for it, size in zip(shares, _SHAPE, strict=True))
        )
        colors *= np.pi * to_light[:, 2:].clip(0)
        return colors

    def _blended(self, *place: Floats) -> Floats:
        """Between the middles of the nearest cells that hold a measurement."""
        first = np.floor(place)
        total, weights = np.zeros((len(first[0]), 3)), np.zeros(len(first[0]))
        for corner in itertools.product((0, 1), repeat=3):
            i, j, k = cell = first.astype(int) + np.array(corner)[:, None]
            values = self.brdf[i.clip(0, _SHAPE[0] - 1), j.clip(0, _SHAPE[1] - 1), k % _SHAPE[2]]
            weight = (1 - np.abs(cell - place)).prod(axis=0) * (values >= 0).all(axis=1)
            total, weights = total + values * weight[:, None], weights + weight
        blended: Floats = total / np.maximum(weights, 1e-12)[:, None]
        return blended

    def samples(self) -> Samples:
        """The middles of some evenly spread cells that hold a measurement."""
        cells = np.meshgrid(
            *(np.arange(it // 2, size, it) for it, size in zip(_STRIDES, _SHAPE, strict=True))
        )
        i, j, k = (it.ravel() for it in cells)
        tilt, apart, azimuth = ((i + 0.5) / 90) ** 2 * np.pi / 2, *np.radians([j + 0.5, k + 0.5])
        half, downhill = (
            np.stack([np.sin(it), 0 * it, np.cos(it)], 1) for it in (tilt, tilt + np.pi / 2)
        )
        aside = downhill * np.cos(azimuth)[:, None] + np.outer(np.sin(azimuth), (0, 1, 0))
        to_light, view = (
            half * np.cos(apart)[:, None] + aside * np.sin(apart)[:, None] * it for it in (1, -1)
        )
        brdf = self.brdf[i, j, k]
        is_sound = (brdf >= 0).all(axis=1) & (np.minimum(to_light, view)[:, 2] > _LEAST_COSINE)
        weights = (np.sin(tilt) * (i + 0.5) * np.sin(2 * apart))[is_sound]
        colors = brdf * np.pi * to_light[:, 2:]
        return Samples(
            to_light[is_sound], view[is_sound], colors[is_sound], weights / weights.sum()
        )


def read_merl(path: Path) -> Table:
    def refusal(cause: str, way_out: str) -> Refusal:
        return Refusal(f'"{path}" {cause}. {way_out}')

    if not path.is_file():
        raise refusal("is not a file", "Check the path")
    try:
        with path.open("rb") as file:
            start, size = file.read(len(_HEADER)), path.stat().st_size
            if start == b"version http":
                raise refusal("is only a Git LFS pointer", "Fetch the file with git lfs pull")
            if not _HEADER.startswith(start):
                raise refusal(
                    "is not a MERL table of 90 by 90 by 180 cells", "Choose a .binary BRDF"
                )
            if size != _SIZE:
                fault = "is cut short" if size < _SIZE else "is too large"
                sizes = f"{fault}: it has {size:,} bytes, and a MERL table {_SIZE:,}"
                raise refusal(sizes, "Download it again")
            values = np.frombuffer(file.read(), "<f8").reshape(3, *_SHAPE)
    except OSError as error:
        raise refusal(f"cannot be read: {error.strerror}", "Check its permissions") from error
    with np.errstate(all="ignore"):
        brdf = np.moveaxis(values, 0, -1) * _SCALES
        table = Table(np.where(np.abs(brdf) < 1e12, brdf, -1).astype(np.float32))
        if (table.samples().colors > 0).any(axis=1).sum() < 100:
            raise refusal("holds next to no measurements", "Download it again")
    return table

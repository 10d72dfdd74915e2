"""Arithmetic on arrays that have a row for each vector."""

from collections.abc import Iterator

import numpy as np

from ...lighting.arrays import Floats, Kernel, vector_inputs
from ...lighting.expression import Vector
from ...lighting.shadows import perpendiculars

_ROUNDING = 2e-6  # About 16 steps of a float32, relative to its size
_FRAME = Kernel([part for axis in perpendiculars(Vector.input("n")) for part in axis.parts])


def dots(a: Floats, b: Floats) -> Floats:
    products: Floats = np.einsum("...i,...i->...", a, b)
    return products


def lengths(vectors: Floats) -> Floats:
    return np.sqrt(dots(vectors, vectors))


def units(vectors: Floats) -> Floats:
    return vectors / np.maximum(lengths(vectors), 1e-30)[..., None]


def safe_heights(positions: Floats, size: Floats | float) -> Floats:
    """How far above a surface a ray must start.

    Rounding grows with the distance from the origin, and with the size of the triangles.
    """
    heights: Floats = np.float32(_ROUNDING) * (lengths(positions) + np.float32(size))
    return heights


def frames(normals: Floats) -> Floats:
    """A tangent, a bitangent and the unit normal: by axis, component and normal."""
    rows = np.ascontiguousarray(normals.T)
    return np.vstack([_FRAME(vector_inputs("n", rows), len(normals)), rows]).reshape(3, 3, -1)


def runs(count: int, size: int) -> Iterator[slice]:
    size = max(size, 1)
    return (slice(start, min(start + size, count)) for start in range(0, count, size))

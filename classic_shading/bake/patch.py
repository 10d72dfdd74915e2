"""The points of one object that are to be lit."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from bpy.types import Object
from numpy.typing import NDArray

from ..lighting.arrays import Floats, Integers

Matrix = NDArray[np.float64]  # Ask for that type: Blender 5's matrices become float32 otherwise.


@dataclass(eq=False)
class Patch:
    """Every array has a row for each point. Positions and directions are in the object's space."""

    obj: Object
    matrix: Matrix  # To the bake's space: the world, with its origin moved near the objects
    positions: Floats
    normals: Floats
    materials: Integers | int  # Rows of the palette
    tints: dict[str, Floats] = field(default_factory=dict)
    tangents: Floats | None = None  # These are in the bake's space.
    extras: dict[str, Any] = field(default_factory=dict)  # What the ray passes have found

    def __len__(self) -> int:
        return len(self.positions)

    @cached_property
    def colors(self) -> Floats:
        """The result, as opaque RGBA."""
        return np.ones((len(self), 4), np.float32)

    @cached_property
    def _normal_matrix(self) -> Floats:
        return normal_matrix(self.matrix)

    # These give a row for each component, which is how kernels want them.

    def world_positions(self, points: Any = slice(None)) -> Floats:
        return transformed(self.positions[points], self.matrix)

    def world_normals(self, points: Any = slice(None)) -> Floats:
        """Not normalised."""
        normals: Floats = self._normal_matrix @ self.normals[points].T
        return normals

    def world_tangents(self, points: slice) -> Floats:
        return (self.normals if self.tangents is None else self.tangents)[points].T

    def extra(self, points: slice, name: str) -> Any:
        return self.extras[name][points].T

    def material_rows(self, points: slice) -> Integers:
        if isinstance(self.materials, int):
            return np.full(points.stop - points.start, self.materials, np.int32)
        return self.materials[points]

    def tint(self, points: slice, field: str) -> Floats:
        if field in self.tints:
            return self.tints[field][points].T
        return np.ones((3, points.stop - points.start), np.float32)


def transformed(positions: Floats, matrix: Matrix) -> Floats:
    """From a row for each point to a row for each component."""
    affine = matrix[:3].astype(np.float32)
    moved: Floats = affine[:, :3] @ positions.T
    moved += affine[:, 3:]
    return moved


def normal_matrix(matrix: Matrix) -> Floats:
    """The inverse transpose, up to a positive factor. Cofactors give it for zero scale as well."""
    (a, b, c), (d, e, f), (g, h, i) = matrix[:3, :3].tolist()
    cofactors = [
        [e * i - f * h, f * g - d * i, d * h - e * g],
        [c * h - b * i, a * i - c * g, b * g - a * h],
        [b * f - c * e, c * d - a * f, a * e - b * d],
    ]
    is_mirrored = a * cofactors[0][0] + b * cofactors[0][1] + c * cofactors[0][2] < 0
    largest = max(abs(value) for row in cofactors for value in row) or 1.0
    return np.array(np.divide(cofactors, -largest if is_mirrored else largest), np.float32)

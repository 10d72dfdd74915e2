"""How a mesh is cut into new triangles."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..lighting.arrays import Floats, Integers


class Cutting(NamedTuple):
    """A row for each new triangle. The mesh's own vertices keep their numbers."""

    sources: Integers  # Three corners of one face of the mesh
    weights: Floats  # Of those, at each of its corners
    vertices: Integers
    edges: Integers | None = None  # The mesh's edge that each of its own lies on, or -1

    def uncut_corners(self) -> tuple[Integers, Integers]:
        """The mesh's own corners that are still corners, and the vertex of each."""
        is_alone = np.abs(self.weights).sum(axis=2, keepdims=True) < 1 + 1e-6  # Flips extrapolate.
        triangle, corner, source = np.nonzero((self.weights > 1 - 1e-6) & is_alone)
        return self.sources[triangle, source], self.vertices[triangle, corner]

    def at_corners(self, values: NDArray[Any]) -> NDArray[Any]:
        """Whole numbers cannot be blended, so the nearest corner gives them."""
        own = values[self.sources]
        if values.dtype.kind != "f":
            nearest: NDArray[Any] = own[np.arange(len(own))[:, None], self.weights.argmax(axis=2)]
            return nearest.reshape(-1, *values.shape[1:])
        blended: Floats = self.weights @ own.reshape(len(own), 3, -1)
        return blended.reshape(-1, *values.shape[1:]).astype(np.float32)

    def at_vertices(self, values: NDArray[Any], corner_vertex: Integers) -> NDArray[Any]:
        count = max(int(self.vertices.max()) + 1, len(values))
        result = np.empty((count, *values.shape[1:]), values.dtype)
        result[self.vertices.ravel()] = self.at_corners(values[corner_vertex])
        result[: len(values)] = values
        return result

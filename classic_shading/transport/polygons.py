"""A mesh as arrays, in its own space."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..lighting.arrays import Floats, Integers


class Polygons:
    """Reading an array takes time, so an instance may have only those that its user asked for."""

    vertex_count: int
    face_count: int
    corner_count: int
    positions: Floats
    vertex_normals: Floats
    face_normals: Floats
    corner_normals: Floats
    corner_vertex: Integers
    edges: Integers
    face_starts: Integers
    triangle_corners: Integers
    triangle_face: Integers

    def only(self, *names: str) -> "Polygons":
        """A copy with the named arrays, which outlasts whatever they were read from."""
        kept = Polygons()
        for name in ("vertex_count", "face_count", "corner_count", *names):
            setattr(kept, name, getattr(self, name))
        return kept

    @cached_property
    def face_sizes(self) -> Integers:
        return np.diff(self.face_starts, append=np.int32(self.corner_count))

    def face_to_corners(self, values: NDArray[Any]) -> NDArray[Any]:
        return np.repeat(values, self.face_sizes, axis=0)

    def face_means(self, corner_values: Floats) -> Floats:
        sums: Floats = np.add.reduceat(corner_values, self.face_starts)
        sums /= self.face_sizes[:, None]
        return sums

    def vertex_means(self, corner_values: Floats, for_loose_vertices: Floats) -> Floats:
        counts = np.bincount(self.corner_vertex, minlength=self.vertex_count)[:, None]
        sums = [np.bincount(self.corner_vertex, it, self.vertex_count) for it in corner_values.T]
        means = np.stack(sums, axis=1) / np.maximum(counts, 1)
        return np.where(counts > 0, means, for_loose_vertices).astype(np.float32)

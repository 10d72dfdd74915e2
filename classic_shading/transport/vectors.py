"""Arithmetic on arrays that have a row for each vector."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ..lighting.arrays import Floats, Integers, Kernel, vector_inputs
from ..lighting.expression import Vector
from ..lighting.shadows import perpendiculars

Matrix = NDArray[np.float64]  # Ask for that type: Blender 5's matrices become float32 otherwise.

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


def transformed(positions: Floats, matrix: Matrix) -> Floats:
    """The moved positions, from a row for each point to a row for each component."""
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


def joined(parts: list[tuple[Floats, Integers]]) -> tuple[Floats, Integers]:
    """Several sets of vertices and triangles as one."""
    offsets = np.cumsum([0, *(len(vertices) for vertices, _ in parts)], dtype=np.int32)
    triangles = (indices + offset for (_, indices), offset in zip(parts, offsets, strict=False))
    return (
        np.concatenate([np.empty((0, 3), np.float32), *(vertices for vertices, _ in parts)]),
        np.concatenate([np.empty((0, 3), np.int32), *triangles]),
    )


def weights_of(points: Floats, corners: Floats) -> Floats:
    """The weights of each triangle's corners, for its point projected onto its plane."""
    offsets = corners - points[:, None]
    spans = np.cross(np.roll(offsets, -1, axis=1), np.roll(offsets, -2, axis=1))
    normals = spans.sum(axis=1)
    squares = np.maximum(np.einsum("tk,tk->t", normals, normals), 1e-100)
    weights: Floats = np.einsum("tck,tk->tc", spans, normals) / squares[:, None]
    return weights


def sides(corners: Floats) -> Floats:
    """The edge vectors, by triangle and edge."""
    return np.roll(corners, -1, axis=1) - corners


def area_normals(corners: Floats) -> Floats:
    normals: Floats = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) / 2
    return normals


def members(starts: Integers, counts: Integers) -> tuple[Integers, Integers]:
    """Every index of some runs, and the run that each is in."""
    run = np.repeat(np.arange(len(counts)), counts)
    return np.arange(len(run)) + (starts - np.cumsum(counts) + counts)[run], run


def sums_by(vectors: Floats, group: Integers) -> Floats:
    """Of each group of rows. Groups are numbered from 0."""
    return np.stack([np.bincount(group, column) for column in vectors.T], axis=1)


def bounds_by(corners: Floats, group: Integers) -> tuple[Floats, Floats]:
    """The bounding box of each group of triangles."""
    order = np.argsort(group, kind="stable")
    starts, places = 3 * np.flatnonzero(np.diff(group[order], prepend=-1)), corners[order]
    low, high = (end.reduceat(places.reshape(-1, 3), starts) for end in (np.minimum, np.maximum))
    return low, high


def inverses(matrices: Floats) -> Floats:
    """Inverses of 3 by 3 matrices. LAPACK takes many times as long, and starts threads."""
    a, b, c = np.moveaxis(matrices, -2, 0)
    columns = np.stack([np.cross(b, c), np.cross(c, a), np.cross(a, b)], axis=-1)
    inverted: Floats = columns / dots(a, columns[..., 0])[..., None, None]
    return inverted


def components(count: int, a: Integers, b: Integers) -> Integers:
    """The connected parts of a graph with edges from `a` to `b`, numbered from 0."""
    label = np.arange(count)
    while len(apart := np.flatnonzero(label[a] != label[b])):
        ends = label[a[apart]], label[b[apart]]
        np.minimum.at(label, np.maximum(*ends), np.minimum(*ends))
        while not np.array_equal(label, label[label]):
            label = label[label]
    return np.unique(label, return_inverse=True)[1]


def is_in_reach(positions: Floats) -> bool:
    """Whether all are finite, and so near that float32 can hold the squares of their areas."""
    return bool(np.abs(positions).max(initial=0) < 1e9)

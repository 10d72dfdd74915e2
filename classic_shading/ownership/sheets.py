"""Finds places on a surface, by where they are and which way they face."""

from typing import Any, cast

import numpy as np
from bpy.types import ID, Mesh, Object
from mathutils.bvhtree import BVHTree

from ..lighting.arrays import Floats, Integers, Mask
from ..scene.meshes import MeshArrays
from ..transport.vectors import area_normals, dots, lengths, sides, units, weights_of

NEAR = 0.05  # Of a sheet's size: so far a surface may have been reshaped.
_ROUNDING = 2e-5  # Of its largest coordinate
HAIRLINE = 20  # Times the rounding: no place can be told from its neighbours more finely.
_SLANT = 0.6  # Off a curved sheet, a point may lie beside its nearest triangle by so much.
_MISJUDGED = 10  # Among slivers, the tree may name a neighbour of the nearest triangle.
_SPREAD = np.vstack([0.9 * np.identity(3) + 0.1 / 3, 0.45 - 0.35 * np.identity(3)])
SAMPLES = len(_SPREAD)


class Sheet:
    """Triangles. Each is raised a little, which tells the two sides of a pane apart."""

    def __init__(self, corners: Floats) -> None:
        self.corners = corners = corners.astype(np.float64)
        self._normals = normals_of(corners)
        self._size = float(np.ptp(corners.reshape(-1, 3), axis=0).max())
        self.rounding = _ROUNDING * float(np.abs(corners).max())
        self._rows = np.flatnonzero(self._normals.any(axis=1))
        raised = self._raised(corners, self._normals[:, None])[self._rows].reshape(-1, 3)
        triangles = np.arange(len(raised)).reshape(-1, 3)
        self._tree = cast("Any", BVHTree).FromPolygons(raised.tolist(), triangles.tolist())

    def nearest(self, points: Floats, normals: Floats) -> Integers:
        found = map(self._tree.find_nearest, self._raised(points, normals).tolist())
        rows: Integers = np.append(self._rows, 0)[[hit[2] or 0 for hit in found]]
        return rows

    def weights(self, points: Floats, triangles: Integers) -> Floats:
        """Of each triangle's corners, for a point that is on it or close by."""
        weights = weights_of(points, self.corners[triangles])
        weights = np.where(weights > 1e-5, weights, 0)
        shares: Floats = weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-30)
        return shares

    def interpolate(self, values: Floats, points: Floats, triangles: Integers) -> Floats:
        """From values by triangle and corner, for each point on its triangle."""
        weights = self.weights(points, triangles)
        return cast("Floats", np.einsum("pc,pck->pk", weights, values[triangles]))

    def holds(self, points: Floats, normals: Floats, reach: float = 0) -> Mask:
        """Whether each lies on the sheet, or over it within a share of its size."""
        found = self.nearest(points, normals)
        offsets = points - self.interpolate(self.corners, points, found)
        heights = dots(offsets, self._normals[found])
        aside = lengths(offsets - self._normals[found] * heights[:, None])
        agreement, heights = dots(normals, self._normals[found]), np.abs(heights)
        is_on = (heights <= self.rounding) & (np.abs(agreement) > 0.5)  # Even if it was flipped
        is_over = (heights <= reach * self._size) & (agreement > 0.5)
        return (is_on | is_over) & (aside <= _SLANT * heights + _MISJUDGED * self.rounding)

    def holds_triangles(self, corners: Floats, reach: float = 0) -> Mask:
        points = inset(corners, 0.3).reshape(-1, 3)
        is_held = self.holds(points, normals_of(corners).repeat(3, axis=0), reach)
        return cast("Mask", is_held.reshape(-1, 3).all(axis=1))

    def touched_by(self, corners: Floats) -> Mask:
        """Which of its triangles overlap some others. Either may be the smaller."""
        points, normals = samples_on(corners)
        is_held = self.holds(points, normals)
        is_touched = (
            Sheet(corners).holds(*samples_on(self.corners)).reshape(-1, SAMPLES).sum(axis=1) > 0
        )
        is_touched[self.nearest(points[is_held], normals[is_held])] = True
        return cast("Mask", is_touched)

    def is_hairline(self, corners: Floats) -> Mask:
        """Which of some triangles are too narrow to have a place on it, or a normal."""
        longest = lengths(sides(corners)).max(axis=1)
        is_narrow: Mask = 2 * lengths(area_normals(corners)) <= HAIRLINE * self.rounding * longest
        return is_narrow

    def _raised(self, points: Floats, normals: Floats) -> Floats:
        return points + normals * self.rounding


def sampled(values: Floats) -> Floats:
    """From values by triangle and corner: a row for each of some points all over each triangle."""
    return cast("Floats", (_SPREAD @ values).reshape(-1, values.shape[2]))


def samples_on(corners: Floats) -> tuple[Floats, Floats]:
    """Those points, and their normals."""
    return sampled(corners), normals_of(corners).repeat(SAMPLES, axis=0)


def triangles_of(mesh: ID | None) -> Floats:
    arrays = MeshArrays(mesh)
    if not arrays.face_count:
        return np.zeros((0, 3, 3))
    return arrays.positions[arrays.corner_vertex[arrays.triangle_corners]].astype(np.float64)


def normals_of(corners: Floats) -> Floats:
    return units(area_normals(corners))


def inset(corners: Floats, share: float | Floats) -> Floats:
    """Each corner, moved by a share of the way to the middle of its triangle."""
    middles: Floats = corners.mean(axis=1, keepdims=True)
    return corners + (middles - corners) * share


def moved(points: Floats, matrix: Any) -> Floats:
    affine = np.array(matrix, np.float64)
    return cast("Floats", points @ affine[:3, :3].T + affine[:3, 3])


def has_faces(obj: Object) -> bool:
    return isinstance(obj.data, Mesh) and bool(obj.data.polygons) and not obj.data.is_editmode

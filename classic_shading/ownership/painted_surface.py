"""Paint on triangles of its own, apart from any mesh.

A copy keeps this as it was when it was last painted. Each bake starts from that, so that cut after
cut neither blurs the paint nor adds to its edges.
"""

import zlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from bpy.types import Mesh

from ..lighting.arrays import Floats, Mask
from ..scene.meshes import MeshArrays
from ..scene.ownership import ledger
from ..transport.vectors import lengths
from .sheets import HAIRLINE, NEAR, Sheet, inset
from .touch_ups import TouchUps, read_touch_ups

_LOOK_AT = 0.1  # Of the way from a corner to the middle of its triangle


@dataclass(eq=False)
class PaintedSurface:
    corners: Floats  # By triangle
    paint: dict[str, Floats]  # By bake, triangle and corner: its strengths, and the light under it

    def only(self, triangles: Mask) -> "PaintedSurface":
        paint = {name: values[triangles] for name, values in self.paint.items()}
        return PaintedSurface(self.corners[triangles], paint)

    @cached_property
    def strengths(self) -> Floats:
        return np.concatenate([values[..., :3] for values in self.paint.values()], axis=2)

    @cached_property
    def is_painted(self) -> Mask:
        return np.asarray(self.strengths.any(axis=(1, 2)))

    @cached_property
    def sheet(self) -> Sheet:
        return Sheet(self.corners)

    def near_paint(self, corners: Floats) -> Mask:
        """Which of some triangles may lie by any of it."""
        if not len(painted := self.corners[self.is_painted]):
            return np.zeros(len(corners), np.bool_)
        margin = NEAR * np.ptp(self.corners, axis=(0, 1)).max()
        low, high = painted.min(axis=(0, 1)) - margin, painted.max(axis=(0, 1)) + margin
        return np.asarray(
            ((corners.max(axis=1) >= low) & (corners.min(axis=1) <= high)).all(axis=1)
        )

    def at(self, corners: Floats, normals: Floats, name: str) -> Floats:
        """Each corner of some triangles takes what lies under it, on the side of its own."""
        result, sheet = np.zeros((len(corners), 3, 6), np.float32), self.sheet
        every, rows = corners, np.flatnonzero(self.near_paint(corners))
        corners, normals = corners[rows], normals[rows].repeat(3, axis=0)
        reach = np.maximum(lengths(corners - corners.mean(axis=1, keepdims=True)), 1e-30)
        just_inside = inset(corners, np.minimum(HAIRLINE * sheet.rounding / reach, 0.5)[..., None])
        found = sheet.nearest(just_inside.reshape(-1, 3), normals)
        values = sheet.interpolate(self.paint[name], corners.reshape(-1, 3), found)
        painted = np.flatnonzero(values[:, :3].any(axis=1))
        further = inset(corners, _LOOK_AT).reshape(-1, 3)[painted]
        values[painted[self._are_new(further, normals[painted], every)], :3] = 0
        result[rows] = values.reshape(-1, 3, 6)
        return result

    def _are_new(self, points: Floats, normals: Floats, triangles: Floats) -> Mask:
        """A point close by is a reshaped part of the surface, unless that is still there too."""
        is_new = ~self.sheet.holds(points, normals)
        if is_new.any():
            points, normals = points[is_new], normals[is_new]
            under = self.corners[self.sheet.nearest(points, normals)]
            is_there = Sheet(triangles).holds_triangles(under)
            is_new[is_new] = is_there | ~self.sheet.holds(points, normals, NEAR)
        return is_new


def merged(first: PaintedSurface, second: PaintedSurface | None) -> PaintedSurface:
    parts = [first, second] if second else [first]
    paint = {
        name: np.concatenate(
            [
                part.paint.get(name, np.zeros((len(part.corners), 3, 6), np.float32))
                for part in parts
            ]
        )
        for name in dict.fromkeys(name for part in parts for name in part.paint)
    }
    corners = np.concatenate([part.corners for part in parts])
    return PaintedSurface(corners, paint)


def keep_in(mesh: Mesh, surface: PaintedSurface) -> None:
    """Once the mesh shows it."""
    shown = {name: found for name in surface.paint if (found := read_touch_ups(mesh, name))}
    mesh[ledger.PAINTED_SURFACE] = {
        "checksum": _checksum(mesh, shown),
        "corners": surface.corners.astype(np.float32).tobytes(),
        "paint": {name: surface.paint[name].astype(np.float32).tobytes() for name in shown},
    }


def kept_in(mesh: Mesh, shown: dict[str, TouchUps]) -> PaintedSurface | None:
    """Unless the paint or the mesh has changed since."""
    record = mesh.get(ledger.PAINTED_SURFACE)
    if not record or record["checksum"] != _checksum(mesh, shown):
        return None
    paint = {
        name: np.frombuffer(record["paint"][name], np.float32).reshape(-1, 3, 6) for name in shown
    }
    corners = np.frombuffer(record["corners"], np.float32).reshape(-1, 3, 3)
    return PaintedSurface(corners.astype(np.float64), paint)


def _checksum(mesh: Mesh, shown: dict[str, TouchUps]) -> str:
    parts = [MeshArrays(mesh).positions, *(shown[name].added for name in sorted(shown))]
    return repr((sorted(shown), [zlib.crc32(part.tobytes()) for part in parts]))

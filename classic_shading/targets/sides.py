"""Finds the faces that point inwards, by what each of their sides can see.

A sheet is a set of triangles that are joined and wound alike.
"""

from typing import NamedTuple

import numpy as np

from ..lighting import sampling
from ..lighting.arrays import Floats, Integers, Mask
from ..transport.hemisphere import HemisphereRays, SamplePattern
from ..transport.points import RayOrigins
from ..transport.scene import SceneData
from ..transport.soup import Soup
from ..transport.vectors import (
    bounds_by,
    components,
    dots,
    lengths,
    runs,
    safe_heights,
    sums_by,
    units,
)
from .surface import Originals, Surface, paired_edges

Place = tuple[float, ...]

_RAYS = SamplePattern(16, is_shared=False)
_PLACES = 32  # On each sheet, that are looked out from
_ENCLOSES = 0.02  # Volume over area^1.5: a sphere has 0.094, a cube 0.068, a sheet none
_SOLID = 0.5
_NO_ROOM = 0.3  # Nobody looks out from between two faces that are closer.


class Inward(NamedTuple):
    """By triangle."""

    is_stray: Mask
    """Only its back can be seen: it is wound against the solid that it is part of, or closely
    faces a wall."""
    is_hollow: Mask
    """It is part of a solid turned inside out, or of a sealed room with nothing in it."""

    def owners(self, surface: Surface) -> set[int]:
        """Of the hollow ones."""
        return set(surface.originals.owners[self.is_hollow].tolist())


class _View(NamedTuple):
    """For each sheet, the shares of the rays from one side."""

    escapes: Floats
    backs: Floats
    narrow: Floats  # That end on a front close by


class Sheets:
    def __init__(self, surface: Surface) -> None:
        self._originals = originals = surface.originals
        points = surface.triangles.points
        in_part = points * (int(originals.parts.max()) + 1) + originals.parts[:, None]
        near, far, _ = paired_edges(np.unique(in_part, return_inverse=True)[1].reshape(-1, 3))
        agrees = points.ravel()[near] != points.ravel()[far]
        self.of_triangle = sheet = components(len(points), near[agrees] // 3, far[agrees] // 3)
        self.areas = np.bincount(sheet, lengths(originals.area_normals))
        a, b = sheet[near[~agrees] // 3], sheet[far[~agrees] // 3]
        self.clashes = np.concatenate([a, b]), np.concatenate([b, a])
        """The pairs that join, and are wound in opposite ways."""

    def inside_out(self, scene: SceneData) -> Mask:
        """Those that face a space with no lamp, camera, object or other sheet in it."""
        originals, sheet = self._originals, self.of_triangle
        middles = originals.positions.mean(axis=1)
        # About its own middle, a crate with no bottom has a volume too.
        middles -= (sums_by(middles, sheet) / np.bincount(sheet)[:, None])[sheet]
        volumes = np.bincount(sheet, dots(middles, originals.area_normals)) / 3
        is_inside_out = volumes < -_ENCLOSES * self.areas**1.5
        if is_inside_out.any():
            low, high = bounds_by(originals.positions, sheet)
            places = np.array(scene.watchers).reshape(-1, 3)
            lows = np.vstack([low, places, *(body.vertices.min(axis=0) for body in scene.bodies)])
            highs = np.vstack([high, places, *(body.vertices.max(axis=0) for body in scene.bodies)])
            for one in np.flatnonzero(is_inside_out):
                margin = 0.02 * (size := high[one] - low[one])  # Furniture may cut into a wall.
                is_in = ((lows > low[one] - margin) & (highs < high[one] + margin)).all(axis=1)
                is_inside_out[one] = not (is_in & (highs - lows < 0.9 * size).any(axis=1)).any()
        return is_inside_out


def find_inward(surface: Surface, casters: Soup, scene: SceneData) -> Inward:
    originals, sheets = surface.originals, Sheets(surface)
    sheet, area, (a, b) = sheets.of_triangle, sheets.areas, sheets.clashes
    count, is_hollow = len(area), sheets.inside_out(scene)
    gaps = np.minimum(np.sqrt(area) / 2, _NO_ROOM).astype(np.float32)
    is_covered = lengths(sums_by(originals.area_normals, sheet)) > 0.7 * area  # It is about flat.
    is_covered &= np.bincount(sheet, ~_faces_a_wall(originals, casters, gaps[sheet])) == 0
    is_suspect = is_hollow | is_covered | (np.bincount(a, minlength=count) > 0)
    front, back = _views(originals, casters, sheet, is_suspect, gaps)

    gain = front.backs - back.backs
    is_blind = (gain > 0.25) & (front.escapes <= back.escapes)
    is_odd = (
        (area[a] < area[b] / 2)
        & (np.abs(gain[a]) < 0.05)
        & (np.minimum(front.escapes, back.escapes)[a] > 0.5)
        & (front.backs[a] < 0.25)  # Among other backs, as in a bush, no side is the right one.
    )
    is_odd &= np.bincount(a, is_odd, count)[b] == 0  # An island in an odd sheet is right.
    is_stray = np.bincount(a, (is_blind[a] & (gain[a] > gain[b])) | is_odd, count) > 0
    is_stray |= is_covered & (front.narrow > 0.7) & (back.backs + back.narrow < 0.25)
    is_hollow &= (front.escapes < 0.02) & (back.backs < 0.25)
    return Inward(is_stray[sheet], is_hollow[sheet])


def windings(originals: Originals, place: Place) -> Floats:
    """The share of the view from a place that each triangle fills, and negative for its front.

    From inside, a closed sheet fills the whole view. From outside, its two sides cancel.
    """
    a, b, c = units(originals.positions - place).swapaxes(0, 1)
    angles = 2 * np.arctan2(dots(a, np.cross(b, c)), 1 + dots(a, b) + dots(b, c) + dots(c, a))
    shares: Floats = np.where(originals.is_mirrored, -angles, angles) / (4 * np.pi)
    return shares


def _faces_a_wall(originals: Originals, casters: Soup, gaps: Floats) -> Mask:
    at = _origins(originals, np.arange(len(originals.positions)), np.float32(1 / 3))
    hits = casters.hits(at.starts, at.normals, _SOLID, gaps)
    return (hits.triangle >= 0) & ~hits.is_back


def _origins(originals: Originals, rows: Integers, weights: Floats | np.float32) -> RayOrigins:
    u, v = np.broadcast_to(weights, (len(rows), 2)).T[..., None]
    a, b, c = originals.positions[rows].astype(np.float32).swapaxes(0, 1)
    places = a + (b - a) * u + (c - a) * v
    heights = safe_heights(places, lengths(b - a) + lengths(c - a))
    return RayOrigins(places, units(originals.area_normals[rows]).astype(np.float32), heights)


def _views(
    originals: Originals, soup: Soup, sheet: Integers, is_suspect: Mask, gaps: Floats
) -> list[_View]:
    """From as many places on a lone triangle as on a large sheet, or chance would judge it."""
    areas, order = lengths(originals.area_normals), np.argsort(sheet, kind="stable")
    sizes = np.bincount(sheet, areas)
    suspects = np.flatnonzero(is_suspect & (sizes > 0))
    steps = (np.arange(_PLACES) + 0.5) / _PLACES
    wanted = (np.cumsum(sizes) - sizes)[suspects, None] + sizes[suspects, None] * steps
    rows = order[np.searchsorted(np.cumsum(areas[order]), wanted.ravel()).clip(0, len(order) - 1)]
    at, views = _origins(originals, rows, sampling.in_triangle(sampling.sequence(0, len(rows)))), []
    for side in (at, at.turned()):
        shares = np.zeros((3, len(rows)))
        for run in runs(len(rows), soup.batch_size // _RAYS.count):
            hemisphere = HemisphereRays(side[run], _RAYS.points(run))
            hits = soup.hits(hemisphere.starts, hemisphere.directions, _SOLID)
            is_hit = hits.triangle >= 0
            gap = np.tile(gaps[sheet[rows[run]]], _RAYS.count)
            is_near = hits.distance * hemisphere.cosines < gap
            kinds = ~is_hit, is_hit & hits.is_back, is_hit & ~hits.is_back & is_near
            shares[:, run] = list(map(hemisphere.means, kinds))
        by_sheet = np.zeros((3, len(sizes)))
        by_sheet[:, suspects] = shares.reshape(3, -1, _PLACES).mean(axis=2)
        views.append(_View(*by_sheet))
    return views

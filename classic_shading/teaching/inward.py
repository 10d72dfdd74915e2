"""Finds the faces that point inwards, by what each of their sides can see."""

from typing import NamedTuple

import numpy as np
from bpy.types import Object

from ..lighting import sampling
from ..lighting.arrays import Floats, Integers, Mask
from ..targets.surface import paired_edges
from ..transport.hemisphere import HemisphereRays, SamplePattern
from ..transport.points import RayOrigins
from ..transport.vectors import area_normals, components, dots, lengths, runs, safe_heights, units
from .survey import Survey

_RAYS = SamplePattern(16, is_shared=False)
_PLACES = 32  # On each sheet, that are looked out from
_ENCLOSES = 0.02  # Volume over area^1.5: a sphere has 0.094, a cube 0.068, a sheet none


class _View(NamedTuple):
    """For each sheet, the shares of the rays from one side."""

    escapes: Floats
    backs: Floats
    others: Floats  # That end on another object


def inward_triangles(found: Survey) -> Mask:
    """A sheet is a set of triangles that are joined and wound alike. It points inwards:

    - if it joins a sheet that is wound the other way, and its own back has the better view; or
    - if it is an empty solid turned inside out, with no lamp or camera in it.
    """
    surface = found.surface
    points, corners = surface.triangles.points, surface.originals.positions
    in_part = points * len(found.meshes) + surface.originals.parts[:, None]
    near, far, _ = paired_edges(np.unique(in_part, return_inverse=True)[1].reshape(-1, 3))
    agrees = points.ravel()[near] != points.ravel()[far]
    sheet = components(len(points), near[agrees] // 3, far[agrees] // 3)
    count, normals = int(sheet.max()) + 1, area_normals(corners)
    normals *= _handedness(found)[:, None]
    area = np.bincount(sheet, lengths(normals))

    a, b = sheet[near[~agrees] // 3], sheet[far[~agrees] // 3]
    a, b = np.concatenate([a, b]), np.concatenate([b, a])
    volume = np.bincount(sheet, dots(corners[:, 0], normals)) / 3
    paired = np.bincount(sheet[np.concatenate([near[agrees], far[agrees]]) // 3], minlength=count)
    is_hollow = (paired == 3 * np.bincount(sheet)) & (volume < -_ENCLOSES * area**1.5)
    is_suspect = is_hollow | (np.bincount(a, minlength=count) > 0)
    if not is_suspect.any():
        return np.zeros(len(sheet), np.bool_)
    front, back = _views(found, sheet, is_suspect, normals)

    gain = front.backs - back.backs
    is_blind = (gain > 0.25) & (front.escapes <= back.escapes)
    is_stray = (
        (area[a] < area[b] / 2)
        & (np.abs(gain[a]) < 0.05)
        & (np.minimum(front.escapes, back.escapes)[a] > 0.5)
        & (front.backs[a] < 0.25)  # Among other backs, as in a bush, no side is the right one.
    )
    is_stray &= np.bincount(a, is_stray, count)[b] == 0  # An island in a stray sheet is right.
    is_turned = np.bincount(a, (is_blind[a] & (gain[a] > gain[b])) | is_stray, count) > 0
    is_hollow &= (front.others == 0) & (back.backs < 0.25) & ~_holds_a_watcher(found, sheet)
    inward: Mask = (is_turned | is_hollow)[sheet]
    return inward


def _views(found: Survey, sheet: Integers, is_suspect: Mask, normals: Floats) -> list[_View]:
    """From as many places on a lone triangle as on a large sheet, or chance would judge it."""
    soup, originals = found.casters, found.surface.originals
    areas, order = lengths(normals), np.argsort(sheet, kind="stable")
    sizes = np.bincount(sheet, areas)
    suspects = np.flatnonzero(is_suspect & (sizes > 0))
    steps = (np.arange(_PLACES) + 0.5) / _PLACES
    wanted = (np.cumsum(sizes) - sizes)[suspects, None] + sizes[suspects, None] * steps
    rows = order[np.searchsorted(np.cumsum(areas[order]), wanted.ravel()).clip(0, len(order) - 1)]
    u, v = sampling.in_triangle(sampling.sequence(0, len(rows))).T[..., None]
    a, b, c = originals.positions[rows].astype(np.float32).swapaxes(0, 1)
    places = a + (b - a) * u + (c - a) * v
    heights = safe_heights(places, lengths(b - a) + lengths(c - a))
    at = RayOrigins(places, units(normals[rows]).astype(np.float32), heights)
    own, owner, views = originals.owners[rows], np.append(soup.owners, -1), []
    for side in (at, at.turned()):
        shares = np.zeros((3, len(rows)))
        for run in runs(len(rows), soup.batch_size // _RAYS.count):
            hemisphere = HemisphereRays(side[run], _RAYS.points(run))
            hits = soup.hits(hemisphere.starts, hemisphere.directions, 0.5)
            is_hit = hits.triangle >= 0
            is_other = owner[hits.triangle] != np.tile(own[run], _RAYS.count)
            kinds = ~is_hit, is_hit & hits.is_back, is_hit & is_other
            shares[:, run] = list(map(hemisphere.means, kinds))
        by_sheet = np.zeros((3, len(sizes)))
        by_sheet[:, suspects] = shares.reshape(3, -1, _PLACES).mean(axis=2)
        views.append(_View(*by_sheet))
    return views


def _holds_a_watcher(found: Survey, sheet: Integers) -> Mask:
    holds = np.zeros(int(sheet.max()) + 1, np.bool_)
    for place in found.scene.watchers:
        holds |= np.abs(np.bincount(sheet, _windings(found, place))) > 0.5
    return holds


def solid_around(found: Survey, place: tuple[float, ...]) -> Object | None:
    """An object whose faces enclose a place, and turn their backs on it."""
    windings = np.bincount(found.surface.originals.parts, _windings(found, place))
    return found.objects[int(windings.argmax())] if windings.max() > 0.9 else None


def _windings(found: Survey, place: tuple[float, ...]) -> Floats:
    """The share of the view from a place that each triangle fills, and negative for its front.

    From inside, a closed sheet fills the whole view. From outside, its two sides cancel.
    """
    a, b, c = units(found.surface.originals.positions - place).swapaxes(0, 1)
    angles = 2 * np.arctan2(dots(a, np.cross(b, c)), 1 + dots(a, b) + dots(b, c) + dots(c, a))
    shares: Floats = angles / (4 * np.pi) * _handedness(found)
    return shares


def _handedness(found: Survey) -> Floats:
    """-1 for each triangle of a mirrored object."""
    signs = np.array([-1.0 if np.linalg.det(mesh.matrix) < 0 else 1.0 for mesh in found.meshes])
    return signs[found.surface.originals.parts]

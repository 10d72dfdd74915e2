"""Where the surface of a lit copy has gone, now that its original was edited.

Unless the original has a trace, this goes by the vertices: Blender keeps their order.
"""

import numpy as np
from bpy.types import Mesh

from ..lighting.arrays import Floats, Integers
from ..scene.cutting import any_cutting, noted_cutting
from ..scene.meshes import MeshArrays
from ..targets.surface import edge_keys
from ..targets.welding import cell_size, hashed, weld
from .sheets import NEAR, Sheet, normals_of, sampled, samples_on, triangles_of
from .tracing import read_trace
from .work import has_same_topology

_WITNESSES = 500  # Triangles
_CLEARLY = 5  # Times as close


def posed_corners(old: Mesh, whole: Mesh) -> Floats | None:
    """The place of each corner, if `whole` has the same faces on the same vertices."""
    cutting, new = noted_cutting(old, whole), MeshArrays(whole)
    if not (new.face_count and (cutting or has_same_topology(old, whole))):
        return None
    arrays, corners = MeshArrays(old), new.positions[new.corner_vertex]
    if (trace := read_trace(old, whole)) is None:
        is_same = not _is_renumbered(arrays.positions[: new.vertex_count], new.positions)
    else:
        before = arrays.positions[new.corner_vertex]
        is_same = np.allclose(trace, before, 0, 1e-5 * np.abs(before).max())
    if not is_same:
        return None
    return cutting.at_corners(corners) if cutting else corners


def guessed_triangles(old: Mesh, whole: Mesh) -> tuple[Floats, bool]:
    """The corners of each triangle, if vertices that are not where they were have only moved, and
    whether the faces or the UVs bear that out."""
    arrays = MeshArrays(old)
    vertices = arrays.corner_vertex[sources := arrays.triangle_corners]
    corners, count = arrays.positions[vertices].astype(np.float64), arrays.vertex_count
    weights: Floats = np.identity(3)
    if cutting := any_cutting(old):
        uncut, own = cutting.uncut_corners()
        vertex_of = np.full(cutting.sources.max() + 1, -1)
        vertex_of[uncut], count = own, int(own.max(initial=0)) + 1
        vertices, weights = vertex_of[sources := cutting.sources], cutting.weights
    before, new = arrays.positions[:count], MeshArrays(whole)

    def after(moves: Floats) -> Floats:
        return corners + weights @ np.pad(moves, ((0, 1), (0, 0)))[vertices]

    if count <= new.vertex_count:
        by_number = after(new.positions[:count] - before)
        if (
            _joins_same_vertices(vertices, before, new)
            or _have_uvs_followed(arrays, corners, by_number, new)
            or (_has_turned(before, new) and _keeps_face_order(sources, corners, by_number, new))
        ):
            return by_number, True
    return after(_moves(before, new.positions)), False


def _joins_same_vertices(vertices: Integers, before: Floats, new: MeshArrays) -> bool:
    """Whether most faces do, by their numbers. `vertices` are those of each old triangle."""
    edges = edge_keys(triangles := new.corner_vertex[new.triangle_corners])
    own_edges = edge_keys(distinct := np.unique(vertices, axis=0))
    if (np.isin(own_edges, edges).sum(axis=1) > 1).mean() <= 0.5:
        return False
    # A lone square with other numbers looks like one that was turned, but for its corners' order.
    was, now = (hashed(each.T, np.zeros(len(each), np.int64)) for each in (distinct, triangles))
    return not _is_renumbered(before, new.positions, bool(np.isin(was, now).mean() > 0.5))


def _have_uvs_followed(old: MeshArrays, corners: Floats, guessed: Floats, new: MeshArrays) -> bool:
    """UVs stay on their faces, so they show the turn of a symmetric part, whatever came after."""
    rows = np.flatnonzero(~np.isclose(guessed, corners).all(axis=(1, 2)))
    rows = rows[:: len(rows) // _WITNESSES + 1]
    uvs = old.corner_uvs("")[old.triangle_corners[rows]]
    if not (uvs.any() and new.face_count):
        return False
    sheet, new_uvs = Sheet(triangles_of(new.mesh)), new.corner_uvs("")[new.triangle_corners]

    def uv_errors(places: Floats) -> Floats:
        points, normals = samples_on(places[rows])
        there = sheet.interpolate(new_uvs, points, sheet.nearest(points, normals))
        errors: Floats = np.abs(there - sampled(uvs)).reshape(len(rows), -1).mean(axis=1)
        return errors + 1e-5

    if_moved, if_stayed = uv_errors(guessed), uv_errors(corners)
    speaks_for = (_CLEARLY * if_moved < if_stayed) & sheet.holds_triangles(guessed[rows], NEAR)
    speaks_against = _CLEARLY * if_stayed < if_moved
    return bool(speaks_for.mean() > 0.5 and not speaks_against.any())


def _has_turned(before: Floats, new: MeshArrays) -> bool:
    """Whether the vertices that are elsewhere have all gone there together."""
    after = new.positions[: len(before)]
    has_left = ~np.isclose(before, after).all(axis=1)
    if not has_left.any():
        return False
    return affine_map(before[has_left], after[has_left], np.identity(4)) is not None


def _keeps_face_order(sources: Integers, corners: Floats, guessed: Floats, new: MeshArrays) -> bool:
    """A symmetric part that was turned has its vertices where one with other numbers would. But
    the first of the remade faces come in the order of those that they were made from."""
    faces = _faces_of(sources)
    if new.face_count == (count := faces.max() + 1):
        return False
    remade = triangles_of(new.mesh)[new.triangle_face < count]

    def faces_in_order(guess: Floats) -> int:
        under = faces[Sheet(guess).nearest(remade.mean(axis=1), normals_of(remade))]
        return int((np.diff(under) == 1).sum())

    return bool(
        faces_in_order(guessed) > max(faces_in_order(corners), min(count, new.face_count) // 2)
    )


def _faces_of(triangles: Integers) -> Integers:
    """From their corners, which are numbered face by face."""
    reach = np.zeros(triangles.max() + 1, np.int64)
    np.maximum.at(reach, triangles.min(axis=1), triangles.max(axis=1))
    is_last = np.maximum.accumulate(reach) == np.arange(len(reach))
    faces: Integers = (np.cumsum(is_last) - is_last)[triangles[:, 0]]
    return faces


def _moves(before: Floats, after: Floats) -> Floats:
    """A vertex that is missing is taken for the one as far on from the last that stayed."""
    place_before, place_after = _places(before, after)
    has_left, is_new = ~np.isin(place_before, place_after), ~np.isin(place_after, place_before)
    if has_left.all():
        return np.zeros_like(before)
    index, counts = np.arange(len(before)), np.bincount(np.append(place_before, place_after))
    is_anchor = ~has_left & (counts[place_before] == 2)  # Alone at its place, in both meshes
    last = np.maximum.accumulate(np.where(is_anchor, index, -1))
    guess = np.where(last < 0, index, index - last + place_before[last]).clip(0, len(after) - 1)
    return np.where((has_left & is_new[guess])[:, None], after[guess] - before, 0)


def _places(before: Floats, after: Floats) -> tuple[Integers, Integers]:
    """Equal numbers for equal places: the first index in `after`, if it has the place."""
    both = np.concatenate([after, before]).astype(np.float64)
    places = weld(list(both.T / cell_size(2e-5 * np.abs(both).max())))
    return places[len(after) :], places[: len(after)]


def _is_renumbered(before: Floats, after: Floats, may_have_turned: bool = True) -> bool:
    """Whether the places are still there under other numbers, and not by a turn of the whole."""
    if len(first := after[: len(before)]) < len(before):
        return False
    old, new = _places(before, after)
    if not len(changed := old[old != new[: len(old)]]):
        return False
    is_kept = np.isin(changed, new).mean() > 0.8
    has_turned = may_have_turned and affine_map(before, first, np.identity(4)) is not None
    return bool(is_kept) and not has_turned


def affine_map(before: Floats, after: Floats, likely: Floats) -> Floats | None:
    """The matrix that takes some points to others. If many do, the one nearest to `likely`."""
    points = np.pad(before.astype(np.float64), ((0, 0), (0, 1)), constant_values=1)
    matrix = np.array(likely, np.float64)
    matrix[:3] += np.linalg.lstsq(points, after - points @ matrix[:3].T, rcond=1e-6)[0].T
    is_exact = np.abs(points @ matrix[:3].T - after).max() <= 1e-5 * np.abs(after).max()
    return matrix if is_exact else None

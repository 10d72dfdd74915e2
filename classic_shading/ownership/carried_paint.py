"""Touch-ups on their way from the meshes that lit copies had to those that they get.

Paint belongs to a place on a surface. It follows that through a move of the vertices, stays put
while faces are remade round it, and goes to another object if the surface has.
"""

from collections.abc import Container, Iterable, Iterator
from dataclasses import dataclass, field
from typing import cast

import numpy as np
from bpy.types import Mesh, Object
from mathutils import Matrix

from ..lighting.arrays import Floats, Integers, Mask
from ..scene.meshes import MeshArrays
from ..scene.ownership import ledger
from ..targets.cutting import Cutting
from ..transport.vectors import area_normals, lengths
from .creases import find_creases
from .following import guessed_triangles, posed_corners
from .paint_cuts import cut_along
from .painted_surface import PaintedSurface, keep_in, kept_in, merged
from .sheets import (
    NEAR,
    SAMPLES,
    Sheet,
    moved,
    normals_of,
    sampled,
    samples_on,
    triangles_of,
)
from .touch_ups import TouchUps, apply_touch_ups, read_touch_ups
from .tracing import follow_trace, read_trace

_LIKE, _UNSEEN = 0.35, 0.02  # A share of a dab, and a level, by which it may change
_NOTHING = 1e-3  # Of all the paint


@dataclass(eq=False)
class Lifted:
    """The paint of one mesh."""

    surface: PaintedSurface  # In the space of its copy
    mesh: Mesh
    matrix_world: Matrix
    is_adrift: Mask  # By triangle: the fresh mesh does not have it.
    by_corner: dict[str, TouchUps]
    corner_places: Floats | None  # If the fresh mesh has the same faces
    old_corners: Floats  # The surface's, before it followed any edit
    is_gone: Mask  # By triangle: whatever the fresh mesh has there is another part of it.
    takers: dict[Object, Floats] = field(default_factory=dict)  # The corners, as each has them

    def is_recognised_on(self, whole: Mesh) -> bool:
        """Whether the fresh mesh has anything of the surface at all."""
        some = self.surface.corners[:: len(self.is_adrift) // 500 + 1]
        return not self.is_adrift.all() or bool(
            Sheet(triangles_of(whole)).holds_triangles(some, NEAR).any()
        )


def lift(
    mesh: Mesh, names: Iterable[str], matrix_world: Matrix, whole: Mesh | None
) -> Lifted | None:
    """`whole` is the fresh mesh of the same piece, if there is one."""
    by_corner = {name: found for name in names if (found := read_touch_ups(mesh, name))}
    if not by_corner:
        return None
    triangles, corners = MeshArrays(mesh).triangle_corners, triangles_of(mesh)
    is_adrift = np.ones(len(corners), np.bool_)
    old_corners, is_gone = corners, ~is_adrift
    places = posed_corners(mesh, whole) if whole else None
    if places is not None:
        corners, is_adrift = places[triangles].astype(np.float64), ~is_adrift
    elif whole and (trace := read_trace(mesh, whole)) is not None:
        corners, is_gone = follow_trace(corners, whole, trace)
        is_adrift = ~Sheet(triangles_of(whole)).holds_triangles(corners)
    elif whole:
        corners, is_adrift = _guess_places(mesh, whole)
    paint = {
        name: np.hstack([each.strengths, each.under])[triangles] for name, each in by_corner.items()
    }
    surface = PaintedSurface(corners, paint)
    is_still = places is not None and np.allclose(
        corners, old_corners, 0, 1e-6 * np.abs(corners).max()
    )
    if is_still and (kept := kept_in(mesh, by_corner)):
        surface, old_corners = kept, kept.corners
        is_adrift = is_gone = np.zeros(len(kept.corners), np.bool_)
    matrix = matrix_world.copy()
    return Lifted(surface, mesh, matrix, is_adrift, by_corner, places, old_corners, is_gone)


def _guess_places(old: Mesh, whole: Mesh) -> tuple[Floats, Mask]:
    """The corners of each old triangle, and whether it is adrift."""
    sheet, corners = Sheet(triangles_of(whole)), triangles_of(old)
    guessed, is_sure = guessed_triangles(old, whole)
    corners = guessed if is_sure and not _is_refuted(guessed, corners, sheet) else corners
    is_adrift = ~sheet.holds_triangles(corners)
    has_moved = np.flatnonzero(is_adrift & (guessed != corners).any(axis=(1, 2)))
    followed = has_moved[sheet.holds_triangles(guessed[has_moved])]
    corners[followed], is_adrift[followed] = guessed[followed], False
    return corners, is_adrift


def _is_refuted(guessed: Floats, corners: Floats, sheet: Sheet) -> bool:
    """New vertices take the numbers of deleted ones, and so seem to have moved. Then the guess
    leaves the surface or folds over, while the triangles lie on it as they were."""
    if np.array_equal(guessed, corners):
        return False
    is_held, was_held = sheet.holds_triangles(guessed), sheet.holds_triangles(corners)
    area, whole = (lengths(area_normals(each)).sum() for each in (guessed[is_held], sheet.corners))
    is_worse = (was_held & ~is_held).any() or area > 1.001 * whole
    return bool(is_worse and not (is_held & ~was_held).any())


class CarriedPaint:
    def __init__(self) -> None:
        self._own: dict[Object, Lifted | None] = {}
        self._places: dict[Object, Matrix] = {}
        self._surfaces: dict[Object, PaintedSurface] = {}
        self._placed: dict[Object, dict[str, Floats]] = {}

    def __contains__(self, copy: Object) -> bool:
        return copy in self._own

    def __iter__(self) -> Iterator[Object]:
        return iter(self._own)

    def give(self, copy: Object, matrix_world: Matrix, own: Lifted | None) -> None:
        """To a copy that has a fresh mesh."""
        self._own[copy], self._places[copy] = own, matrix_world
        if own:
            own.takers[copy], own.matrix_world = own.surface.corners, matrix_world
            if not own.is_gone.all():
                is_whole = not own.is_gone.any()
                self._surfaces[copy] = own.surface if is_whole else own.surface.only(~own.is_gone)

    def offer(self, lifted: Lifted, relatives: Iterable[Object]) -> None:
        """Any other copy that has some of its very surface gets that, as after a join.

        `relatives` may have been split from its original, and then have its space.
        """
        for copy in (copy for copy in relatives if copy in self and copy not in lifted.takers):
            mesh = cast("Mesh", copy.data)
            if (trace := read_trace(lifted.mesh, mesh)) is None:
                self._offer_to(copy, lifted, lifted.surface.corners)
            else:
                self._offer_to(copy, lifted, *follow_trace(lifted.old_corners, mesh, trace))
        for copy, place in self._places.items() if lifted.is_adrift.any() else ():
            if copy not in lifted.takers:
                way = place.inverted_safe() @ lifted.matrix_world
                self._offer_to(copy, lifted, moved(lifted.surface.corners, way))

    def _offer_to(
        self, copy: Object, lifted: Lifted, places: Floats, is_gone: Mask | None = None
    ) -> None:
        here, corners = PaintedSurface(places, lifted.surface.paint), triangles_of(copy.data)
        here = here if is_gone is None else here.only(~is_gone)
        if here.near_paint(corners).any():
            here = here.only(here.sheet.touched_by(corners))
            if here.is_painted.any():
                lifted.takers[copy] = places
                self._surfaces[copy] = merged(here, self._surfaces.get(copy))

    def cutting_for(self, copy: Object) -> Cutting | None:
        """The cuts that a copy needs besides those of its light."""
        surface = self._surfaces.get(copy)
        if not surface or self._fits_as_it_is(copy):
            return None
        return cut_along(MeshArrays(copy.data), find_creases(surface.corners, surface.strengths))

    def place(self, copy: Object, name: str) -> TouchUps | None:
        surface, arrays = self._surfaces.get(copy), MeshArrays(copy.data)
        if not (surface and name in surface.paint):
            return None
        if own := self._fits_as_it_is(copy):
            return own.by_corner[name]
        corners = triangles_of(arrays.mesh)
        normals, is_hairline = normals_of(corners), surface.sheet.is_hairline(corners)
        normals[is_hairline] = arrays.face_normals[arrays.triangle_face[is_hairline]]
        # A face's triangles share corners. The largest is the surest of its place, so it is last.
        order = np.argsort(lengths(area_normals(corners)))
        values = np.zeros((arrays.corner_count, 6), np.float32)
        values[arrays.triangle_corners[order]] = surface.at(corners, normals, name)[order]
        self._placed.setdefault(copy, {})[name] = values[arrays.triangle_corners]
        return TouchUps.of_strengths(values[:, :3], values[:, 3:])

    def finish(self, copy: Object, written: Container[str]) -> None:
        """Once its bakes are written: paints those that it has inherited, and keeps the surface."""
        if surface := self._surfaces.get(copy):
            mesh = cast("Mesh", copy.data)
            for name in ledger.baked_attributes(mesh):
                if name in surface.paint and name not in written:
                    apply_touch_ups(mesh, name, self.place(copy, name))
            keep_in(mesh, surface)

    def has_arrived(self, lifted: Lifted) -> bool:
        """Whether its takers now show all of it, at its places."""
        if any(self._fits_as_it_is(copy) is lifted for copy in lifted.takers):
            return True
        surface = lifted.surface
        counts = surface.is_painted & ~surface.sheet.is_hairline(surface.corners)
        if not counts.any():
            return True
        surface = surface.only(counts)
        wanted = sampled(surface.strengths)
        strength = np.abs(wanted).max(axis=1)
        is_missing = strength > _UNSEEN
        if lifted.corner_places is not None:  # What it was painted on may since have been parted.
            own = Sheet(lifted.corner_places[MeshArrays(lifted.mesh).triangle_corners])
            is_missing &= own.holds(*samples_on(surface.corners))
        for copy in filter(self._placed.__contains__, lifted.takers):
            shown = self._shown_at(copy, lifted.takers[copy][counts], surface.paint)
            is_missing &= np.abs(shown - wanted).max(axis=1) > _LIKE * strength + _UNSEEN
        # Among slivers, a lone sample may have been looked up on the wrong triangle.
        is_missing &= (is_missing.reshape(-1, SAMPLES).sum(axis=1) > 1).repeat(SAMPLES)
        amounts = strength * lengths(area_normals(surface.corners)).repeat(SAMPLES)
        return bool(amounts[is_missing].sum() <= _NOTHING * amounts.sum())

    def _shown_at(self, copy: Object, corners: Floats, names: Iterable[str]) -> Floats:
        sheet, placed = Sheet(triangles_of(copy.data)), self._placed[copy]
        points, normals = samples_on(corners)
        found: Integers = sheet.nearest(points, normals)
        blank = np.zeros_like(sheet.corners)
        strengths = np.dstack([placed.get(name, blank)[found, :, :3] for name in names])
        weights = sheet.weights(points, found) * sheet.holds(points, normals, NEAR)[:, None]
        return np.asarray(np.einsum("pc,pck->pk", weights, strengths))

    def _fits_as_it_is(self, copy: Object) -> Lifted | None:
        """Its own paint, if that is all that it gets, on the same corners and triangles."""
        own, arrays = self._own.get(copy), MeshArrays(copy.data)
        if not own or own.corner_places is None or self._surfaces.get(copy) is not own.surface:
            return None
        places = arrays.positions[arrays.corner_vertex]
        is_same = places.shape == own.corner_places.shape and np.allclose(
            places, own.corner_places, 0, 1e-6 * np.abs(places).max()
        )
        return own if is_same and _has_painted_triangles(arrays, own) else None


def _has_painted_triangles(arrays: MeshArrays, lifted: Lifted) -> bool:
    """A move of its vertices, or mere rounding, may have Blender divide a face in another way."""
    old, new = MeshArrays(lifted.mesh).triangle_corners, arrays.triangle_corners
    if old.shape != new.shape:
        return False
    differing = old[(old != new).any(axis=1)]
    return not any(each.strengths[differing].any() for each in lifted.by_corner.values())

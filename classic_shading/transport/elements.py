"""Cuts the scene's surfaces into elements, each of which reflects and emits one colour.

Triangles are cut finer the more of the bake's rays they catch, so a wall of two triangles shows
its pool of light, and a kilometre of ground that nothing faces costs nothing.
"""

import numpy as np

from ..lighting import sampling
from ..lighting.arrays import Floats, Integers, Mask
from .materials import SURFACE_FIELDS, MaterialTable
from .points import RayOrigins
from .soup import Soup
from .vectors import lengths, safe_heights, units

_TRIES = 12  # At a masked element, for a point that is not clear


class Elements:
    """A triangle cut n times along each edge has n^2 elements on its front, and as many on its
    back if rays reach any back face of its body. The last element stands for nothing at all."""

    def __init__(
        self, soup: Soup, caught: Integers, seen_behind: Integers, materials: MaterialTable
    ) -> None:
        """`caught` counts the rays on each triangle."""
        self._soup = soup
        self._corner, self._edge_u, self._edge_v = soup.spans()
        area_normals = np.cross(self._edge_u, self._edge_v)
        self.triangle_normals, self.triangle_areas = units(area_normals), lengths(area_normals) / 2
        self._cuts = np.ceil(np.sqrt(caught / 2)).clip(1).astype(np.int32)
        translucency = self._translucency(materials)
        shows_back = np.bincount(soup.body_of[seen_behind], minlength=len(soup.bodies)) > 0
        has_back = shows_back[soup.body_of] | (translucency > 0)

        counts = self._cuts**2 * (1 + has_back)
        first = np.cumsum(counts) - counts
        self.triangle = np.repeat(np.arange(len(soup)), counts)
        cuts = self._cuts[self.triangle]
        is_back, cell = np.divmod(np.arange(len(cuts)) - first[self.triangle], cuts**2)
        # By triangle and side. The last row is for a ray that hits nothing.
        self._first = np.full((len(soup) + 1, 2), len(self), np.int32)
        self._first[:-1, 0] = first
        self._first[:-1, 1][has_back] = (first + self._cuts**2)[has_back]
        self._is_cut = (self._first < len(self)) & np.append(self._cuts > 1, False)[:, None]
        self._translucent = translucent = np.flatnonzero(translucency[self.triangle])
        self._opposite = translucent + ((1 - 2 * is_back) * cuts**2)[translucent]
        self._through = translucency[self.triangle[translucent], None]

        u, v = sampling.in_piece(cell, cuts, 1 / 3, 1 / 3)
        centres = self.point_at(self.triangle, u, v)
        normals = self.triangle_normals[self.triangle] * (1 - 2 * is_back[:, None]).astype(
            np.float32
        )
        sizes = (lengths(self._edge_u) + lengths(self._edge_v))[self.triangle]
        self.origins = RayOrigins(centres, normals, safe_heights(centres, sizes))
        self.areas = (self.triangle_areas[self.triangle] / cuts**2).astype(np.float32)
        self.opacities = np.ones(len(self), np.float32)
        self.caught = caught[self.triangle] / counts[self.triangle]  # Its share of those rays
        ends = np.cumsum(np.bincount(soup.body_of[self.triangle], minlength=len(soup.bodies)))
        self.of_body = [slice(*bounds) for bounds in zip([0, *ends[:-1]], ends, strict=True)]
        self.seen: Integers | None = None  # What their own rays hit, once they have sent them
        if soup.has_masks:
            self._move_off_holes(cell, cuts, u, v)
        self.albedo, self.emission = self._colors(materials, np.stack([1 - u - v, u, v], axis=1))

    def __len__(self) -> int:
        return len(self.triangle)

    def point_at(self, triangle: Integers, u: Floats, v: Floats) -> Floats:
        along = self._edge_u[triangle] * u[:, None] + self._edge_v[triangle] * v[:, None]
        return self._corner[triangle] + along

    def locate(self, triangle: Integers, u: Floats, v: Floats, is_back: Mask) -> Integers:
        """The element at each point of a triangle, or of none."""
        side = 2 * triangle + is_back
        element = self._first.take(side)
        cut = np.flatnonzero(self._is_cut.take(side))
        cuts = self._cuts.take(triangle.take(cut))
        element[cut] += sampling.piece_at(u.take(cut), v.take(cut), cuts)
        return element

    def with_light_from_behind(self, arriving: Floats) -> Floats:
        lit = arriving.copy()
        lit[self._translucent] += arriving[self._opposite] * self._through
        return lit

    def _translucency(self, materials: MaterialTable) -> Floats:
        """The translucency of each triangle."""
        table = materials.values("translucency")[0]
        bodies = zip(self._soup.bodies, self._soup.sizes, strict=True)
        return np.concatenate(
            [np.broadcast_to(table[body.materials], size) for body, size in bodies]
        )

    def _move_off_holes(self, cell: Integers, cuts: Integers, u: Floats, v: Floats) -> None:
        """Rays stop on a leaf, so its colour counts and not that of the clear texels round it."""
        most = self._soup.opacity(self.triangle, u, v)
        holed, self.opacities = np.flatnonzero(most < 1), most.copy()
        for place in sampling.in_triangle(sampling.square(_TRIES)):
            there = sampling.in_piece(cell[holed], cuts[holed], *place)
            opacity = self._soup.opacity(self.triangle[holed], *there)
            is_better = opacity > most[holed]
            for best, values in zip((u, v, most), (*there, opacity), strict=True):
                best[holed[is_better]] = values[is_better]

    def _colors(self, materials: MaterialTable, weights: Floats) -> tuple[Floats, Floats]:
        tables = {field: materials.values(field).T for field in SURFACE_FIELDS}
        colors = {field: np.zeros((len(self) + 1, 3), np.float32) for field in SURFACE_FIELDS}
        first_triangles = np.cumsum([0, *self._soup.sizes])
        for body, span, first in zip(
            self._soup.bodies, self.of_body, first_triangles, strict=False
        ):
            triangle = self.triangle[span] - first
            rows = body.materials if isinstance(body.materials, int) else body.materials[triangle]
            inputs = {
                source: np.einsum("ec,eck->ek", weights[span], values[triangle])
                for source, values in body.sources.items()
            }
            tints = materials.tints_at(inputs, rows, len(triangle))
            for field, table in tables.items():
                colors[field][span] = table[rows] * tints.get(field, 1)
        diffuse, unlit = colors["diffuse"] * colors["texture"], colors["unlit"]
        emission = colors["emission"] * colors["texture"] + colors["emission_texture"]
        return diffuse * (1 - unlit), emission + diffuse * unlit

"""Cuts the scene's surfaces into elements, each of which reflects and emits one colour.

Triangles are cut finer the more of the bake's rays they catch, so a wall of two triangles shows
its pool of light, and a kilometre of ground that nothing faces costs nothing.
"""

from functools import cached_property

import numpy as np

from ...lighting.arrays import Floats, Integers, Mask
from ..palette import Palette
from .footholds import Footholds, safe_heights
from .vectors import dots, lengths, units
from .world import Soup

SURFACE_FIELDS = ("diffuse", "emission", "texture", "emission_texture", "unlit")


class Elements:
    """A triangle cut n times along each edge has n^2 elements on its front, and as many on its
    back if rays reach any back face of its body. The last element stands for nothing at all."""

    def __init__(self, soup: Soup, caught: Integers, caught_behind: Mask, palette: Palette) -> None:
        self._soup = soup
        self._corner, self._edge_u, self._edge_v = soup.spans()
        area_normals = np.cross(self._edge_u, self._edge_v)
        self.triangle_normals, self.triangle_areas = units(area_normals), lengths(area_normals) / 2
        self._cuts = (
            np.ceil(np.sqrt(np.bincount(caught, minlength=len(soup)) / 2)).clip(1).astype(np.intp)
        )
        shows_back = (
            np.bincount(soup.body_of[caught[caught_behind]], minlength=len(soup.bodies)) > 0
        )
        self._has_back = shows_back[soup.body_of]

        counts = self._cuts**2 * (1 + self._has_back)
        self._first = np.cumsum(counts) - counts
        self.triangle = np.repeat(np.arange(len(soup)), counts)
        cuts = self._cuts[self.triangle]
        is_back, cell = np.divmod(np.arange(len(cuts)) - self._first[self.triangle], cuts**2)
        # The cells of an n by n square: those beyond its diagonal are the upside-down elements.
        i, j = np.divmod(cell, cuts)
        u, v = (i + 1 / 3) / cuts, (j + 1 / 3) / cuts
        u, v = np.where(i + j < cuts, [u, v], [1 - u, 1 - v]).astype(np.float32)

        centres = self.point_at(self.triangle, u, v)
        normals = self.triangle_normals[self.triangle] * (1 - 2 * is_back[:, None]).astype(
            np.float32
        )
        sizes = (lengths(self._edge_u) + lengths(self._edge_v))[self.triangle]
        self.footholds = Footholds(centres, normals, safe_heights(centres, sizes))
        ends = np.cumsum(np.bincount(soup.body_of[self.triangle], minlength=len(soup.bodies)))
        self.of_body = [slice(*it) for it in zip([0, *ends[:-1]], ends, strict=True)]
        self.albedo, self.emission = self._colors(palette, np.stack([1 - u - v, u, v], axis=1))

    def __len__(self) -> int:
        return len(self.triangle)

    def point_at(self, triangle: Integers, u: Floats, v: Floats) -> Floats:
        along = self._edge_u[triangle] * u[:, None] + self._edge_v[triangle] * v[:, None]
        return self._corner[triangle] + along

    def locate(self, triangle: Integers, points: Floats, is_back: Mask) -> Integers:
        """The element at each point of a triangle."""
        cuts = self._cuts[triangle]
        cell = np.zeros(len(triangle), np.intp)
        cut = np.flatnonzero(cuts > 1)
        chosen, n = triangle[cut], cuts[cut]
        offset = points[cut] - self._corner.take(chosen, axis=0)
        u, v = (dots(offset, dual.take(chosen, axis=0)) * n for dual in self._duals)
        i, j = u.astype(np.intp).clip(0, n - 1), v.astype(np.intp)
        j = j.clip(0, n - 1 - i)
        is_upside_down = (u - i + v - j > 1) & (i + j < n - 1)
        cell[cut] = np.where(is_upside_down, n * n - 1 - (i * n + j), i * n + j)
        element = self._first[triangle] + cell + is_back * cuts**2
        return np.where(is_back & ~self._has_back[triangle], len(self), element)

    @cached_property
    def _duals(self) -> tuple[Floats, Floats]:
        """The vectors whose dot products with an offset are its barycentric coordinates."""
        normals = self.triangle_normals / np.maximum(2 * self.triangle_areas, 1e-30)[:, None]
        return np.cross(self._edge_v, normals), np.cross(normals, self._edge_u)

    def _colors(self, palette: Palette, weights: Floats) -> tuple[Floats, Floats]:
        tables = {field: palette.table(field).T for field in SURFACE_FIELDS}
        colors = {field: np.zeros((len(self) + 1, 3), np.float32) for field in SURFACE_FIELDS}
        first_triangles = np.cumsum([0, *self._soup.sizes])
        for body, span, first in zip(
            self._soup.bodies, self.of_body, first_triangles, strict=False
        ):
            triangle = self.triangle[span] - first
            rows = body.materials if isinstance(body.materials, int) else body.materials[triangle]
            inputs = {
                source: np.einsum("ec,eck->ek", weights[span], values[triangle])
                for source, values in (body.inputs or {}).items()
            }
            tints = palette.tints(inputs, np.asarray, rows, len(triangle))
            for field, table in tables.items():
                colors[field][span] = table[rows] * tints.get(field, 1)
        diffuse, unlit = colors["diffuse"] * colors["texture"], colors["unlit"]
        emission = colors["emission"] * colors["texture"] + colors["emission_texture"]
        return diffuse * (1 - unlit), emission + diffuse * unlit

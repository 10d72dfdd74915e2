"""Bodies as one list of triangles, and what rays meet among them."""

from collections.abc import Iterable
from contextlib import ExitStack
from functools import cached_property

import numpy as np

from ..lighting.arrays import Floats, Integers, Mask
from .scene import Body, Lamp
from .textures import AlphaMask, MaskedTriangles
from .tracer import FAR, Hits, Tracer
from .vectors import area_normals, dots, joined, lengths, safe_heights, units

_DARK = 1e-3  # A ray that has less of its light left is spent.
_MOST_LAYERS = 256


class Soup:
    """Masked triangles have a tree of their own, so the first solid hit still ends a shadow ray."""

    def __init__(self, bodies: tuple[Body, ...], tracer: type[Tracer], cleanup: ExitStack) -> None:
        self.bodies = bodies
        self.sizes = [len(body.triangles) for body in bodies]
        self.batch_size = tracer.batch_size
        self._vertices, self._triangles = joined(
            [(body.vertices, body.triangles) for body in bodies]
        )
        self._masked = _merged(bodies, self.sizes)
        self.has_tints = any(masked.mask.is_tinted for masked in self._masked)
        self.channels = 3 if self.has_tints else 1
        solid = self._triangles
        if self._masked:
            self._masked_triangles = np.concatenate([masked.triangles for masked in self._masked])
            self._masks = tracer(*self._only(self._masked_triangles), cleanup)
            others = np.delete(np.arange(len(self)), self._masked_triangles)
            solid, self._solid_triangles = solid[others], np.append(others, -1)  # -1 stays a miss.
            self._row_of = np.full(len(self), -1, np.int32)
            self._row_of[self._masked_triangles] = np.arange(len(self._masked_triangles))
        self._solids = tracer(self._vertices, solid, cleanup)

    def __len__(self) -> int:
        return len(self._triangles)

    @property
    def has_masks(self) -> bool:
        return bool(self._masked)

    def spans(self, triangles: Integers | slice = slice(None)) -> tuple[Floats, Floats, Floats]:
        """Each triangle's first corner, and its two edges from there.

        Their cross product is towards the front, in a mirrored body too.
        """
        a, b, c = (self._vertices.take(vertex, axis=0) for vertex in self._triangles[triangles].T)
        return a, b - a, c - a

    def surface_at(self, triangle: Integers, u: Floats, v: Floats) -> tuple[Floats, Floats, Floats]:
        """Points, unit normals, and how far above them a ray must start."""
        corner, edge_u, edge_v = self.spans(triangle)
        points = corner + edge_u * u[:, None] + edge_v * v[:, None]
        heights = safe_heights(points, lengths(edge_u) + lengths(edge_v))
        return points, units(np.cross(edge_u, edge_v)), heights

    @cached_property
    def body_of(self) -> Integers:
        return np.repeat(np.arange(len(self.bodies), dtype=np.int32), self.sizes)

    @cached_property
    def owners(self) -> Integers:
        """The owner of each triangle."""
        return np.repeat(np.array([body.owner for body in self.bodies], np.int64), self.sizes)

    def opacity(self, triangle: Integers, u: Floats, v: Floats) -> Floats:
        """The opacity at a point of each triangle, masked or not."""
        result = np.ones(len(triangle), np.float32)
        if self._masked:
            row = self._row_of[triangle]
            chosen = np.flatnonzero(row >= 0)
            is_back = np.zeros(len(chosen), np.bool_)
            result[chosen] = self._opacity(row[chosen], u[chosen], v[chosen], is_back)[0]
        return result

    def transmittance(
        self, starts: Floats, directions: Floats, reach: Floats | float = FAR
    ) -> Floats:
        """The share of each ray's light that gets through."""
        through = (~self._solids.blocked(starts, directions, reach)).astype(np.float32)
        if self._masked:
            reach = np.broadcast_to(np.float32(reach), len(starts))
            self._pierce(starts, directions, reach, through, _DARK)
            through *= through >= _DARK
        return through

    def filtered(self, starts: Floats, directions: Floats, reach: Floats | float = FAR) -> Floats:
        """The transmittance, by channel and ray. Without tinted glass there is one channel."""
        through = self.transmittance(starts, directions, reach)[None]
        return through * self.hues(starts, directions, reach) if self.has_tints else through

    def hues(self, starts: Floats, directions: Floats, reach: Floats | float) -> Floats:
        """By channel and ray: the colour that masks give it, over the grey of the same light."""
        hues, light = np.ones((3, len(starts)), np.float32), np.ones(len(starts), np.float32)
        reach = np.broadcast_to(np.float32(reach), len(starts))
        self._pierce(starts, directions, reach, light, _DARK, hues=hues)
        return hues

    def hits(
        self,
        starts: Floats,
        directions: Floats,
        thresholds: Floats | float,
        reach: Floats | float = FAR,
    ) -> Hits:
        """Each ray stops where less of its light is left than its threshold, from 0 to 1.

        So of rays with evenly spread thresholds, a mask stops the share that is its opacity.
        """
        hits = self._solids.hits(starts, directions, reach)
        if self._masked:
            hits.triangle[:] = self._solid_triangles[hits.triangle]
            reach = np.where(hits.triangle < 0, np.float32(reach), hits.distance)
            self._pierce(starts, directions, reach, np.ones_like(reach), thresholds, hits)
        return hits

    def _pierce(
        self,
        starts: Floats,
        directions: Floats,
        reach: Floats,
        light: Floats,
        thresholds: Floats | float,
        stops: Hits | None = None,
        hues: Floats | None = None,
    ) -> None:
        """Follows rays from mask to mask. It dims their light, and notes where they stop."""
        # Most meet none, and that is the quicker question. Embree skips a ray with no length.
        met = self._masks.blocked(starts, directions, reach * (light > 0))
        if not len(rays := np.flatnonzero(met & (light > 0))):
            return
        thresholds = np.broadcast_to(thresholds, len(light))
        starts = starts[rays]
        travelled: Floats = np.zeros(len(rays), np.float32)
        for _ in range(_MOST_LAYERS):
            found = self._masks.hits(starts, directions[rays], reach[rays] - travelled)
            is_hit = np.flatnonzero(found.triangle >= 0)
            if not len(is_hit):
                return
            rays, found = rays[is_hit], found.only(is_hit)
            opacity, *hue = self._opacity(found.triangle, found.u, found.v, found.is_back)
            layers = 1 if stops else self._layers[found.triangle]
            light[rays] *= (1 - opacity) ** layers
            if hues is not None:
                hues[:, rays] *= np.array(hue) ** layers
            travelled = travelled[is_hit] + found.distance
            found = found._replace(triangle=self._masked_triangles[found.triangle])
            goes_on = light[rays] >= thresholds[rays]
            for whole, part in zip(stops or (), found._replace(distance=travelled), strict=False):
                whole[rays[~goes_on]] = part[~goes_on]
            rays, travelled = rays[goes_on], travelled[goes_on]
            if not len(rays):
                return
            starts = self._just_past(found.only(goes_on), directions[rays])

    @cached_property
    def _layers(self) -> Floats:
        """2 for each masked triangle that has another on its back, as a pane's two sides do.

        A ray steps past both at once, and in Cycles each dims a shadow ray.
        """
        corners = self._vertices[self._triangles[self._masked_triangles]]
        cells = np.rint(corners / (1e-4 * np.abs(corners).max() + 1e-30)).astype(np.int64)
        places = cells @ (1 << 15, 1 << 30, 1 << 45)
        facing = np.rint(15 * units(area_normals(corners))).astype(np.int64) @ (1, 1 << 5, 1 << 10)
        fronts, backs = places + facing[:, None], places - facing[:, None]
        return np.asarray(1 + np.isin(backs, fronts).all(axis=1), np.float32)

    def _just_past(self, hits: Hits, directions: Floats) -> Floats:
        """Starts off the plane's far side, as a grazing ray would not get clear along itself."""
        points, normals, heights = self.surface_at(hits.triangle, hits.u, hits.v)
        return points + normals * np.copysign(heights, dots(normals, directions))[:, None]

    def _opacity(self, row: Integers, u: Floats, v: Floats, is_back: Mask) -> Floats:
        """At a point of each given row of the masked triangles: the opacity, and any hue."""
        result, first = np.ones((1 + 3 * self.has_tints, len(row)), np.float32), 0
        for masked in self._masked:
            chosen = np.flatnonzero((row >= first) & (row < first + len(masked.triangles)))
            if len(chosen):
                found = masked.sample(row[chosen] - first, u[chosen], v[chosen], is_back[chosen])
                result[: len(found), chosen] = found
            first += len(masked.triangles)
        return result

    def _only(self, triangles: Integers) -> tuple[Floats, Integers]:
        used, corners = np.unique(self._triangles[triangles], return_inverse=True)
        return self._vertices[used], corners.reshape(-1, 3).astype(np.int32)


def _merged(bodies: tuple[Body, ...], sizes: list[int]) -> list[MaskedTriangles]:
    """The triangles of each mask, numbered through all the bodies."""
    parts: dict[AlphaMask, list[tuple[Integers, Floats]]] = {}
    for body, first in zip(bodies, np.cumsum([0, *sizes]), strict=False):
        for masked in body.masked:
            parts.setdefault(masked.mask, []).append((masked.triangles + first, masked.values))
    return [
        MaskedTriangles(mask, *map(np.concatenate, zip(*pieces, strict=True)))
        for mask, pieces in parts.items()
    ]


class Scenery:
    """The soups of a scene. The same bodies give the same one, so a bake seldom builds two."""

    def __init__(self, bodies: list[Body], tracer: type[Tracer], cleanup: ExitStack) -> None:
        self._bodies, self.tracer, self._cleanup = bodies, tracer, cleanup
        self._soups: dict[tuple[Body, ...], Soup] = {}

    @cached_property
    def casters(self) -> Soup:
        return self._soup(body for body in self._bodies if body.casts_shadows)

    @cached_property
    def reflectors(self) -> Soup:
        return self._soup(body for body in self._bodies if body.reflects)

    def blockers_of(self, lamp: Lamp) -> Soup:
        casters = (body for body in self._bodies if body.casts_shadows)
        return self._soup(body for body in casters if body.owner not in lamp.non_blockers)

    def _soup(self, bodies: Iterable[Body]) -> Soup:
        if (key := tuple(bodies)) not in self._soups:
            self._soups[key] = Soup(key, self.tracer, self._cleanup)
        return self._soups[key]

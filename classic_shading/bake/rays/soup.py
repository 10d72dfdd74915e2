"""Bodies as one list of triangles, and what rays meet among them."""

from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from bpy.types import Object

from ...lighting.arrays import Floats, Integers, Mask
from ...scene.materials.patterns import Source
from ...scene.materials.veils import Veil, Veiled
from ...scene.triangles import joined
from ..engine import Engine
from .tracer import FAR, Hits
from .vectors import dots, lengths, safe_heights, units

_DARK = 1e-3  # A ray that has less of its light left is spent.
_MOST_LAYERS = 256


@dataclass(eq=False)
class Body:
    """One evaluated mesh or instance."""

    owner: Object
    vertices: Floats
    triangles: Integers
    casts_shadows: bool
    reflects: bool
    veiled: list[Veiled] = field(default_factory=list)
    # For bounced light only:
    materials: Integers | int = 0  # For each triangle
    inputs: dict[Source, Floats] | None = None  # For each corner of each triangle


class Soup:
    """Its casts touch no Blender data unless the engine does.

    Veiled triangles have a tree of their own, so the first solid hit still ends a shadow ray.
    """

    def __init__(self, bodies: tuple[Body, ...], engine: Engine, cleanup: ExitStack) -> None:
        self.bodies = bodies
        self.sizes = [len(body.triangles) for body in bodies]
        self.batch_size = engine.tracer.batch_size
        self._vertices, self._triangles = joined([(it.vertices, it.triangles) for it in bodies])
        self._veiled = _merged(bodies, self.sizes)
        solid = self._triangles
        if self._veiled:
            self._veiled_triangles = np.concatenate([it.triangles for it in self._veiled])
            self._veils = engine.tracer(*self._only(self._veiled_triangles), cleanup)
            others = np.delete(np.arange(len(self)), self._veiled_triangles)
            solid, self._solid_triangles = solid[others], np.append(others, -1)  # -1 stays a miss.
            self._row_of = np.full(len(self), -1, np.int32)
            self._row_of[self._veiled_triangles] = np.arange(len(self._veiled_triangles))
        self._solids = engine.tracer(self._vertices, solid, cleanup)

    def __len__(self) -> int:
        return len(self._triangles)

    @property
    def has_veils(self) -> bool:
        return bool(self._veiled)

    def spans(self, triangles: Integers | slice = slice(None)) -> tuple[Floats, Floats, Floats]:
        """Each triangle's first corner, and its two edges from there.

        Their cross product is towards the front, in a mirrored body too.
        """
        a, b, c = (self._vertices.take(it, axis=0) for it in self._triangles[triangles].T)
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

    def opacity(self, triangle: Integers, u: Floats, v: Floats) -> Floats:
        """At a point of each of any triangles."""
        result = np.ones(len(triangle), np.float32)
        if self._veiled:
            row = self._row_of[triangle]
            chosen = np.flatnonzero(row >= 0)
            result[chosen] = self._opacity(
                row[chosen], u[chosen], v[chosen], np.zeros(len(chosen), np.bool_)
            )
        return result

    def transmittance(
        self, starts: Floats, directions: Floats, reach: Floats | float = FAR
    ) -> Floats:
        """The share of each ray's light that gets through."""
        through = (~self._solids.blocked(starts, directions, reach)).astype(np.float32)
        if self._veiled:
            reach = np.broadcast_to(np.float32(reach), len(starts))
            self._pierce(starts, directions, reach, through, _DARK)
            through *= through >= _DARK
        return through

    def hits(
        self,
        starts: Floats,
        directions: Floats,
        thresholds: Floats | float,
        reach: Floats | float = FAR,
    ) -> Hits:
        """Each ray stops where less of its light is left than its threshold, from 0 to 1.

        So of rays with evenly spread thresholds, a veil stops the share that is its opacity.
        """
        hits = self._solids.hits(starts, directions, reach)
        if self._veiled:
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
    ) -> None:
        """Follows rays from veil to veil. It dims their light, and notes where they stop."""
        rays, thresholds = np.flatnonzero(light), np.broadcast_to(thresholds, len(light))
        starts = starts[rays]
        travelled: Floats = np.zeros(len(rays), np.float32)
        for _ in range(_MOST_LAYERS):
            found = self._veils.hits(starts, directions[rays], reach[rays] - travelled)
            is_hit = np.flatnonzero(found.triangle >= 0)
            if not len(is_hit):
                return
            rays, found = rays[is_hit], found.only(is_hit)
            light[rays] *= 1 - self._opacity(found.triangle, found.u, found.v, found.is_back)
            travelled = travelled[is_hit] + found.distance
            found = found._replace(triangle=self._veiled_triangles[found.triangle])
            goes_on = light[rays] >= thresholds[rays]
            for whole, part in zip(stops or (), found._replace(distance=travelled), strict=False):
                whole[rays[~goes_on]] = part[~goes_on]
            rays, travelled = rays[goes_on], travelled[goes_on]
            starts = self._just_past(found.only(goes_on), directions[rays])

    def _just_past(self, hits: Hits, directions: Floats) -> Floats:
        """Off the far side of the plane, because a grazing ray would not get clear along itself."""
        points, normals, heights = self.surface_at(hits.triangle, hits.u, hits.v)
        return points + normals * np.copysign(heights, dots(normals, directions))[:, None]

    def _opacity(self, row: Integers, u: Floats, v: Floats, is_back: Mask) -> Floats:
        """By row of the veiled triangles."""
        result, first = np.empty(len(row), np.float32), 0
        for veiled in self._veiled:
            chosen = np.flatnonzero((row >= first) & (row < first + len(veiled.triangles)))
            if len(chosen):
                result[chosen] = veiled.opacity(
                    row[chosen] - first, u[chosen], v[chosen], is_back[chosen]
                )
            first += len(veiled.triangles)
        return result

    def _only(self, triangles: Integers) -> tuple[Floats, Integers]:
        used, corners = np.unique(self._triangles[triangles], return_inverse=True)
        return self._vertices[used], corners.reshape(-1, 3).astype(np.int32)


def _merged(bodies: tuple[Body, ...], sizes: list[int]) -> list[Veiled]:
    """One for each veil, with the triangles numbered through all the bodies."""
    parts: dict[Veil, list[tuple[Integers, Floats]]] = {}
    for body, first in zip(bodies, np.cumsum([0, *sizes]), strict=False):
        for it in body.veiled:
            parts.setdefault(it.veil, []).append((it.triangles + first, it.values))
    return [
        Veiled(veil, *map(np.concatenate, zip(*its, strict=True))) for veil, its in parts.items()
    ]

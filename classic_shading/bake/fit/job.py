"""A fitted bake, from the meshes as they were read to their colours and cuts."""

from collections.abc import Generator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from bpy.types import Object

from ...lighting.arrays import Floats, Integers
from ...lighting.color import OVERFLOW_MODES
from ...scene.color_space import decoded
from ...scene.cutting import Cutting
from ..attribute import Lit
from ..engine import Job
from ..palette import Palette
from ..rays.passes import Passes
from ..stage import Stage
from ..subsurface.scattering import Scattering
from .hidden import Sight
from .light import Places, SurfaceLight, lit_like
from .measures import LEAST, Measures, planned_samples
from .reading import Part, join
from .refining import SAMPLES, Refiner
from .seams import penalties, torn_sites
from .solver import solve
from .surface import NO_EDGE

_CLOSER_LOOK = 24  # Samples, on a triangle whose first few have shown an edge in the light
_SURVEYED = 8192


class Fitted(NamedTuple):
    lit: Lit
    cutting: Cutting | None
    corners: Floats  # Of its triangles, in its own space
    errors: Floats  # The RMS on each


@dataclass
class Outcome:
    objects: list[Fitted]
    triangles_before: int
    triangles: int
    error: float  # RMS, over the surface that can be seen


def planned_points(parts: list[Part], spare_triangles: int) -> int:
    """An estimate."""
    triangles = sum(len(it.triangle_face) for it in parts)
    first = planned_samples(triangles) + LEAST * triangles
    return first + (4 * first + 10 * SAMPLES * spare_triangles if spare_triangles else 0)


class Fit:
    def __init__(
        self,
        parts: list[Part],
        stage: Stage,
        palette: Palette,
        passes: Passes,
        scattering: Scattering | None,
        spare_triangles: int,
    ) -> None:
        self._parts, self._stage, self._passes = parts, stage, passes
        self._scattering = scattering
        like = lit_like(parts, stage)
        group_of = {obj: index for index, obj in enumerate(dict.fromkeys(like))}
        self._surface, slots = join(parts, palette, [group_of[it] for it in like])
        self._before = len(self._surface)
        self._most = self._before + spare_triangles
        sight = Sight(passes.casters, stage.watchers, passes.workers) if passes.casts_rays else None
        self._is_encoded = bool(stage.environment.display_math.value)
        self._light = SurfaceLight(
            self._surface, passes, palette, slots, like, sight, self._is_encoded
        )
        self._measures = Measures(self._surface, self._light, self._most > self._before)

    def run(self, pins: dict[Object, Floats]) -> Generator[int, None, Outcome]:
        surface, measures = self._surface, self._measures
        yield from self._measure()
        if self._most > self._before:
            refiner = Refiner(surface, measures, self._light, self._most)
            yield from refiner.run()
            yield from refiner.pin(
                {
                    index: pins[it.obj] @ it.matrix[:3, :3].T + it.matrix[:3, 3]
                    for index, it in enumerate(self._parts)
                    if it.ties and it.obj in pins
                }
            )
        sites, rows = self._sites(), slice(len(surface))
        is_unbounded = self._stage.environment.overflow.value == OVERFLOW_MODES.index("NONE")
        ties = penalties(surface, measures, sites, self._passes.engine)
        gain = self._light.gain
        colors = yield from solve(measures, sites, *ties, np.inf if is_unbounded else gain)
        errors, areas = measures.error(rows, colors[sites]) / gain**2, measures.area[rows]
        colors = (colors / gain).astype(np.float32)
        corners = (decoded(colors) if self._is_encoded else colors)[sites]
        objects = list(
            self._by_part(corners, np.sqrt(errors / areas) * (measures.share_seen[rows] > 0))
        )
        return Outcome(
            objects, self._before, len(surface), float(np.sqrt(errors.sum() / areas.sum()))
        )

    def _measure(self) -> Job:
        surface, measures = self._surface, self._measures
        everything = np.arange(len(surface))
        if self._passes.has_bounces:
            yield from self._passes.spread_bounces(
                self._light.footholds(Places.all_over(surface, _SURVEYED, by_triangle=0.5))[0]
            )
        if self._scattering:
            yield from self._scattering.prepare(self._passes)
            self._light.scattered = self._scattering.at
        yield from self._light.expose()
        yield from measures.take(everything, LEAST)
        is_seen, sites = measures.share_seen > 0, surface.triangles.sites
        is_by_seen = (np.bincount(sites[is_seen].ravel(), minlength=surface.id_count) > 0)[sites]
        is_uneven = (measures.roughness(everything) > 0.01) | (
            measures.high - measures.low > 0.3
        ).any(axis=1)
        is_unsure = is_seen & is_uneven | (measures.share_seen < 1) & is_by_seen.any(axis=1)
        yield from measures.take(
            np.flatnonzero(is_unsure & (measures.counts < _CLOSER_LOOK)), _CLOSER_LOOK
        )

    def _sites(self) -> Integers:
        """Numbered from 0."""
        surface = self._surface
        sites, count = surface.triangles.sites, len(surface)
        # Each piece of a flat face is a face of its own.
        is_piece = surface.originals.is_flat[surface.triangles.origin] & surface.is_changed[:count]
        sites[is_piece] = (surface.id_count + np.arange(count))[is_piece, None]
        if surface.originals.is_cut.any():
            return torn_sites(surface, self._measures, np.arange(count))
        return (np.cumsum(np.bincount(sites.ravel()) > 0) - 1)[sites]

    def _by_part(self, colors: Floats, errors: Floats) -> Generator[Fitted, None, None]:
        surface = self._surface
        part_of = surface.originals.parts[surface.triangles.origin]
        order = np.lexsort((surface.triangles.origin, part_of))
        first_triangle = first_vertex = first_edge = 0
        for part, rows in zip(
            self._parts, np.split(order, np.cumsum(np.bincount(part_of))[:-1]), strict=True
        ):
            its = surface.triangles[rows]
            sources = part.triangle_corners[its.origin - first_triangle]
            cutting, corners, corner_vertex = None, sources, part.corner_vertex
            if surface.is_changed[rows].any():
                vertices = its.vertices - first_vertex
                is_new = vertices >= len(part.positions)
                vertices[is_new] = (
                    len(part.positions) + np.unique(vertices[is_new], return_inverse=True)[1]
                )
                edges = np.where(its.edges == NO_EDGE, NO_EDGE, its.edges - first_edge)
                cutting = Cutting(sources, its.weights, vertices, edges)
                corners, corner_vertex = np.arange(vertices.size).reshape(-1, 3), vertices.ravel()
            at_corners = np.ones((len(corner_vertex), 4), np.float32)
            at_corners[corners, :3] = colors[rows]
            lit = _lit(part, at_corners, corner_vertex)
            places = (its.weights @ part.corners.positions[sources]).astype(np.float32)
            yield Fitted(lit, cutting, places, errors[rows].astype(np.float32))
            first_triangle += len(part.triangle_face)
            first_vertex += len(part.positions)
            first_edge += len(part.ties.is_marked) if part.ties else 0


def _lit(part: Part, colors: Floats, corner_vertex: Integers) -> Lit:
    """On the vertices, if that loses nothing."""
    count = max(len(part.positions), int(corner_vertex.max()) + 1)
    at_vertices = np.tile(colors.mean(axis=0), (count, 1))  # Loose ones keep this.
    at_vertices[:, 3], at_vertices[corner_vertex] = 1, colors
    if part.options.shading != "FLAT" and np.abs(at_vertices[corner_vertex] - colors).max() < 1e-6:
        return Lit(part.obj, at_vertices, None)
    return Lit(part.obj, colors, np.arange(len(colors)))

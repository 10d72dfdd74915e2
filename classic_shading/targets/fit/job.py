"""A fitted bake, from the meshes as they were read to their colours and cuts."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...lighting.arrays import Floats, Integers
from ...lighting.srgb import decoded
from ...transport.integrator import Integrator
from ...transport.materials import MaterialTable
from ...transport.workers import Job
from ..cutting import Cutting
from ..hidden import Sight
from ..joining import join
from ..meshes import MeshColors, TargetMesh, packed
from ..preparing import prepare
from ..subsurface import add_scattering
from ..surface import NO_EDGE
from ..surface_light import SurfaceLight
from .fitting import fitted_corners, measure
from .measures import LEAST, Measures, planned_samples
from .picture import Picture, corner_textures
from .refining import SAMPLES, Refiner

_READING, _MEASURING, _WRITING = 0.07, 0.28, 0.07  # Shares of the time of a usual Final


class FittedMesh(NamedTuple):
    outputs: list[MeshColors]
    cutting: Cutting | None
    corners: Floats  # Of its triangles, in its own space
    errors: Floats  # The RMS on each


@dataclass
class Outcome:
    meshes: list[FittedMesh]
    triangles_before: int
    error: float  # RMS, over the surface that can be seen


class Fit:
    def __init__(
        self,
        meshes: list[TargetMesh],
        materials: MaterialTable,
        integrator: Integrator,
        spare_triangles: int,
    ) -> None:
        self._meshes, self._materials, self._integrator = meshes, materials, integrator
        self._surface = join(meshes, materials, integrator.scene)
        self._refiner: Refiner | None = None
        self._before = len(self._surface)
        self._most = self._before + spare_triangles
        by_size = planned_samples(self._before, spare_triangles > 0)
        self._first_points = by_size + LEAST * self._before
        sight, self.hollow_owners = None, set[int]()
        if integrator.casts_rays:
            self.hollow_owners = prepare(self._surface, materials, integrator).owners(self._surface)
            sight = Sight(integrator)
        self._light = SurfaceLight(self._surface, integrator, materials, sight)
        channels = 3 * len(integrator.outputs)
        self._measures = Measures(self._surface, self._light, channels, spare_triangles > 0)

    def planned_rays(self) -> tuple[int, int]:
        """Roughly: those to the lamps, and those over the hemispheres."""
        points = self._first_points + 3 * SAMPLES * (self._most - self._before)
        to_lamps, around = self._integrator.planned_rays(points)
        return to_lamps // 16, around // 32

    def share_done(self, work: int) -> float:
        """After so many points and rays."""
        lamps = len(self._integrator.scene.lamps) * self._integrator.casts_rays
        gathering = self._integrator.settings.ray_samples * self._integrator.gathers / 8
        measured = 1 - math.exp(-work / (self._first_points * (1 + lamps + gathering) / 2))
        if self._most == self._before:
            return _READING + (1 - _READING - _WRITING) * measured
        spent = min((len(self._surface) - self._before) / (self._most - self._before), 1)
        return _READING + _MEASURING * measured + (1 - _READING - _MEASURING - _WRITING) * spent

    def can_stop(self) -> bool:
        """Whether a hurry would leave out any work, and still give the whole picture."""
        return self._refiner is not None

    def picture(self, origin: Floats) -> Picture | None:
        """As it is between two rounds of cuts, and before the first, of what has been measured."""
        surface, measures, refiner = self._surface, self._measures, self._refiner
        if refiner and refiner.is_measuring:
            return None
        is_shown = (measures.counts[: len(surface)] > 0) & self._light.is_solid[
            surface.triangles.origin
        ]
        if not len(rows := np.flatnonzero(is_shown)):
            return None
        light = (refiner.corners if refiner else measures.own)[rows, :, :3] / self._light.gain
        colors = decoded(light) if self._integrator.settings.is_encoded else light
        triangles = surface.triangles[rows]
        textures = surface.at_corners(self._textures, triangles)
        return Picture(surface.positions(triangles) + origin, colors * textures)

    @cached_property
    def _textures(self) -> Floats:
        return corner_textures(self._meshes, self._integrator.scene)

    def run(self, is_hurried: Callable[[], bool] = lambda: False) -> Job[Outcome]:
        surface, measures, outputs = self._surface, self._measures, self._integrator.outputs
        yield from self._measure()
        if self._most > self._before:
            self._refiner = Refiner(surface, measures, self._light, self._most)
            yield from self._refiner.run(is_hurried)
        rows, gain = np.arange(len(surface)), self._light.gain
        ceilings = [
            np.inf if output.overflow == "NONE" else gain * output.headroom for output in outputs
        ]
        colors = yield from fitted_corners(
            surface, measures, rows, self._integrator.scenery, np.repeat(ceilings, 3)
        )
        errors, areas = measures.error(rows, colors) / gain**2, measures.area[rows]
        colors = (colors / gain).astype(np.float32)
        corners = [
            decoded(channels) if output.is_encoded else channels
            for output, channels in zip(outputs, np.dsplit(colors, len(outputs)), strict=True)
        ]
        meshes = self._by_mesh(corners, np.sqrt(errors / areas) * (measures.share_seen[rows] > 0))
        is_near = surface.is_near[surface.triangles.origin]  # An empty sea must not flatter it.
        error = max(errors.sum() / areas.sum(), errors[is_near].sum() / areas[is_near].sum())
        return Outcome(list(meshes), self._before, float(np.sqrt(error)))

    def _measure(self) -> Job[None]:
        surface, light = self._surface, self._light
        if self._integrator.scene.materials:
            yield from self._integrator.solve_radiosity(light.survey())
        yield from add_scattering(self._integrator, self._meshes, self._materials)
        yield from light.expose()
        yield from measure(surface, self._measures, np.arange(len(surface)), light.has_hard_shadows)

    def _by_mesh(self, outputs: list[Floats], errors: Floats) -> Iterator[FittedMesh]:
        surface = self._surface
        mesh_of = surface.originals.parts[surface.triangles.origin]
        order = np.lexsort((surface.triangles.origin, mesh_of))
        first_triangle = first_vertex = first_edge = 0
        for mesh, rows in zip(
            self._meshes, np.split(order, np.cumsum(np.bincount(mesh_of))[:-1]), strict=True
        ):
            arrays, triangles = mesh.arrays, surface.triangles[rows]
            sources = arrays.triangle_corners[triangles.origin - first_triangle]
            cutting, corners, corner_vertex = None, sources, arrays.corner_vertex
            is_torn = mesh.ties and _is_torn_within_a_face(outputs[0][rows], sources)
            if is_torn or surface.is_changed[rows].any():
                vertices = triangles.vertices - first_vertex
                is_new = vertices >= arrays.vertex_count
                numbers = np.unique(vertices[is_new], return_inverse=True)[1]
                vertices[is_new] = arrays.vertex_count + numbers
                edges = np.where(triangles.edges == NO_EDGE, NO_EDGE, triangles.edges - first_edge)
                cutting = Cutting(sources, triangles.weights, vertices, edges)
                corners, corner_vertex = np.arange(vertices.size).reshape(-1, 3), vertices.ravel()
            colors = [packed(mesh, output[rows], corners, corner_vertex) for output in outputs]
            places = triangles.weights @ arrays.positions[arrays.corner_vertex[sources]]
            yield FittedMesh(
                colors, cutting, places.astype(np.float32), errors[rows].astype(np.float32)
            )
            first_triangle += len(arrays.triangle_face)
            first_vertex += arrays.vertex_count
            first_edge += len(mesh.ties.is_marked) if mesh.ties else 0


def _is_torn_within_a_face(colors: Floats, corners: Integers) -> bool:
    """A shadow's edge can lie along the diagonal of a quad, which must then become two faces."""
    at_corners = np.empty((corners.max() + 1, 3), colors.dtype)
    at_corners[corners] = colors
    return not np.array_equal(at_corners[corners], colors)

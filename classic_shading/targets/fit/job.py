"""A fitted bake, from the meshes as they were read to their colours and cuts."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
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
from ..meshes import MeshColors, TargetMesh
from ..places import Places
from ..preparing import prepare
from ..subsurface import add_scattering
from ..surface import NO_EDGE
from ..surface_light import SurfaceLight
from .measures import LEAST, Measures, planned_samples
from .refining import SAMPLES, Refiner
from .seams import penalties, torn_sites
from .solver import solve

_CLOSER_LOOK = 24  # Samples, on a triangle whose first few have shown an edge in the light
_SURVEYED = 8192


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
            return measured
        spent = min((len(self._surface) - self._before) / (self._most - self._before), 1)
        return 0.3 * measured + 0.7 * spent

    def run(self) -> Job[Outcome]:
        surface, measures, outputs = self._surface, self._measures, self._integrator.outputs
        yield from self._measure()
        if self._most > self._before:
            yield from Refiner(surface, measures, self._light, self._most).run()
        sites, rows, gain = self._sites(), slice(len(surface)), self._light.gain
        ties = penalties(surface, measures, sites, self._integrator.scenery)
        ceilings = [
            np.inf if output.overflow == "NONE" else gain * output.headroom for output in outputs
        ]
        colors = yield from solve(measures, sites, *ties, np.repeat(ceilings, 3))
        errors, areas = measures.error(rows, colors[sites]) / gain**2, measures.area[rows]
        colors = (colors / gain).astype(np.float32)
        corners = [
            (decoded(channels) if output.is_encoded else channels)[sites]
            for output, channels in zip(outputs, np.hsplit(colors, len(outputs)), strict=True)
        ]
        meshes = self._by_mesh(corners, np.sqrt(errors / areas) * (measures.share_seen[rows] > 0))
        is_near = surface.is_near[surface.triangles.origin]  # An empty sea must not flatter it.
        error = max(errors.sum() / areas.sum(), errors[is_near].sum() / areas[is_near].sum())
        return Outcome(list(meshes), self._before, float(np.sqrt(error)))

    def _measure(self) -> Job[None]:
        surface, measures = self._surface, self._measures
        everything = np.arange(len(surface))
        if self._integrator.scene.materials:
            everywhere = Places.all_over(surface, _SURVEYED, by_triangle=0.5)
            yield from self._integrator.solve_radiosity(self._light.origins(everywhere))
        yield from add_scattering(self._integrator, self._meshes, self._materials)
        yield from self._light.expose()
        yield from measures.take(everything, LEAST)
        is_seen, sites = measures.share_seen > 0, surface.triangles.sites
        is_by_seen = (np.bincount(sites[is_seen].ravel(), minlength=surface.id_count) > 0)[sites]
        is_uneven = (measures.roughness(everything) > 0.01) | (
            measures.high - measures.low > 0.3
        ).any(axis=1)
        is_uneven &= self._light.has_hard_shadows  # Soft ones gain too little for the time.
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
            colors = [_packed(mesh, output[rows], corners, corner_vertex) for output in outputs]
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


def _packed(
    mesh: TargetMesh, colors: Floats, corners: Integers, corner_vertex: Integers
) -> MeshColors:
    """From colours by triangle and corner. They go on the vertices, if that loses nothing."""
    at_corners = np.ones((len(corner_vertex), 4), np.float32)
    at_corners[corners, :3] = colors
    count = max(mesh.arrays.vertex_count, int(corner_vertex.max()) + 1)
    at_vertices = np.tile(at_corners.mean(axis=0), (count, 1))  # Loose ones keep this.
    at_vertices[:, 3], at_vertices[corner_vertex] = 1, at_corners
    if not mesh.is_flat and np.abs(at_vertices[corner_vertex] - at_corners).max() < 1e-6:
        return MeshColors(at_vertices, None)
    return MeshColors(at_corners, np.arange(len(at_corners)))

"""The triangles that layers lie on, with all that can be known of them before any light."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ...lighting.arrays import Floats, Integers, Mask
from ...transport.integrator import Integrator
from ...transport.materials import MaterialTable
from ...transport.points import PointSet, RayOrigins
from ...transport.vectors import area_normals, dots, lengths, sums_by, transformed
from ...transport.workers import Job
from ..fit.fitting import fitted_corners, measure
from ..fit.measures import Measures
from ..hidden import Sight
from ..joining import join
from ..meshes import MeshColors, TargetMesh, packed
from ..places import Places
from ..preparing import prepare
from ..subsurface import add_scattering
from ..vertices import AtVertices
from .shared_light import SharedLight

_SKETCH_RAYS = 8
_BYTES_A_TRIANGLE = 1200


class Canvas:
    """Light is given by triangle, corner and channel, with three channels for each output."""

    is_local = False  # Whether some triangles can be traced without the others

    def __init__(
        self, meshes: list[TargetMesh], materials: MaterialTable, integrator: Integrator
    ) -> None:
        self.meshes, self.materials, self.integrator = meshes, materials, integrator
        self.corners = np.concatenate(list(map(_corners_of, meshes)))
        self.middles = self.corners.mean(axis=1)
        self.radii = lengths(self.corners - self.middles[:, None]).max(axis=1)
        ends = np.cumsum([0, *(len(mesh.arrays.triangle_corners) for mesh in meshes)]).tolist()
        self.spans = {mesh.owner: slice(*ends[at : at + 2]) for at, mesh in enumerate(meshes)}

    def __len__(self) -> int:
        return len(self.corners)

    @property
    def bytes(self) -> int:
        """Roughly."""
        return len(self) * _BYTES_A_TRIANGLE

    @cached_property
    def shaded_places(self) -> Floats:
        """The corners, or for flat shading the middles of their faces."""
        places = self.corners.copy()
        for mesh in (mesh for mesh in self.meshes if mesh.is_flat):
            arrays = mesh.arrays
            middles = arrays.face_means(arrays.positions[arrays.corner_vertex])
            by_triangle = transformed(middles, mesh.matrix).T[arrays.triangle_face]
            places[self.spans[mesh.owner]] = by_triangle[:, None]
        return places

    def heights_of(self, offsets: Floats) -> Floats:
        """Over each triangle, on a side that is lit."""
        return lengths(offsets) * np.ones(len(self), np.float32)

    def prepare(self) -> Job[None]:
        raise NotImplementedError

    def trace(self, integrator: Integrator, rows: Integers) -> Job[Floats]:
        raise NotImplementedError

    def sketch(self, integrator: Integrator, rows: Integers) -> Job[Floats]:
        """Quickly, and for outputs that have no bounces."""
        return self.trace(integrator, rows)

    def margin_of(self, rows: Integers) -> tuple[Integers, Mask]:
        """The rows with their neighbours, and by corner, which of those touch any further ones."""
        return rows, np.zeros((len(rows), 3), np.bool_)

    @staticmethod
    def colors_of(mesh: TargetMesh, light: Floats) -> MeshColors:
        return packed(mesh, light, mesh.arrays.triangle_corners, mesh.arrays.corner_vertex)


class VertexCanvas(Canvas):
    def prepare(self) -> Job[None]:
        self._vertices = AtVertices(self.meshes, self.materials, self.integrator)
        if (origins := (yield from self._vertices.place_origins())) is not None:
            self.integrator.find_elements(origins)

    def trace(self, integrator: Integrator, rows: Integers) -> Job[Floats]:
        by_mesh = yield from self._vertices.light(integrator, is_decoded=False)
        parts = []
        for mesh, outputs in zip(self.meshes, by_mesh, strict=True):
            arrays, of_corner = mesh.arrays, outputs[0].of_corner
            sites = (arrays.corner_vertex if of_corner is None else of_corner)[
                arrays.triangle_corners
            ]
            parts.append(np.hstack([output.colors[:, :3] for output in outputs])[sites])
        return np.concatenate(parts)[rows]


class FitCanvas(Canvas):
    is_local = True

    def prepare(self) -> Job[None]:
        integrator, sight = self.integrator, None
        self._surface = surface = join(self.meshes, self.materials, integrator.scene)
        yield 0
        if integrator.casts_rays:
            _ = integrator.scenery.casters
            yield 0
            prepare(surface, self.materials, integrator)
            yield 0
            sight = Sight(integrator)
        self._light = SharedLight(surface, integrator, self.materials, sight)
        self._survey, self._facets = self._light.survey(), self._light.facets
        yield 0
        integrator.find_elements(self._survey)

    @property
    def bytes(self) -> int:
        return super().bytes + self._light.rays.bytes

    def trace(self, integrator: Integrator, rows: Integers) -> Job[Floats]:
        surface, channels = self._surface, 3 * len(integrator.outputs)
        yield from integrator.solve_radiosity(self._survey)
        yield from add_scattering(integrator, self.meshes, self.materials)
        light = self._light.relit(integrator)
        measures = Measures(surface, light, channels, keeps_samples=False)
        yield from measure(surface, measures, rows, light.has_hard_shadows)
        no_ceilings = np.full(channels, np.inf)
        return (yield from fitted_corners(surface, measures, rows, integrator.scenery, no_ceilings))

    def sketch(self, integrator: Integrator, rows: Integers) -> Job[Floats]:
        """Each site takes the mean of the light in the middles of its triangles."""
        everywhere, areas = self._middles
        origins, smooth = everywhere.origins and everywhere.origins[rows], None
        points = PointSet([everywhere.parts[0][rows]], self.materials, origins)
        if integrator.gathers and origins is not None:
            has_back = self.materials.is_lit_from_behind[points.parts[0].material_rows()]
            smooth = yield from integrator.smooth_light(origins, has_back, _SKETCH_RAYS)
        points = replace(points, groups=np.arange(len(rows)))
        colors = (yield from integrator.sample(points, smooth=smooth, is_decoded=False))[0]
        colors[:, 3] = 1
        sites = self._surface.triangles.sites[rows]
        sums = sums_by((colors * areas[rows, None]).repeat(3, axis=0), sites.ravel())
        means: Floats = (sums[:, :3] / np.maximum(sums[:, 3:], 1e-60)).astype(np.float32)
        return means[sites]

    def heights_of(self, offsets: Floats) -> Floats:
        heights = dots(offsets, self._facets)
        has_back = self.materials.is_lit_from_behind[self._surface.originals.materials]
        return np.where(has_back, np.abs(heights), heights)

    def margin_of(self, rows: Integers) -> tuple[Integers, Mask]:
        rows, sites = self._surface.around(rows, "sites"), self._surface.triangles.sites
        uses = [
            np.bincount(each.ravel(), minlength=sites.max() + 1) for each in (sites, sites[rows])
        ]
        return rows, (uses[0] > uses[1])[sites[rows]]

    @cached_property
    def _middles(self) -> tuple[PointSet, Floats]:
        """And the areas."""
        third = np.full(len(self), 1 / 3, np.float32)
        places = Places(self._surface.triangles, np.ones(len(self), np.int64), third, third)
        origins: RayOrigins = self._light.origins(places)
        return self._light.points(places, origins), lengths(area_normals(self.corners)) + 1e-30


def _corners_of(mesh: TargetMesh) -> Floats:
    vertices = mesh.arrays.corner_vertex[mesh.arrays.triangle_corners]
    corners: Floats = transformed(mesh.arrays.positions, mesh.matrix).T[vertices]
    return corners

"""At Vertices: the light at each vertex or face, as in OpenGL."""

from functools import cached_property

import numpy as np

from ..transport.integrator import Integrator
from ..transport.materials import MaterialTable
from ..transport.points import PointSet, RayOrigins
from ..transport.radiosity import FROM_ELEMENTS, SURVEY_RAYS
from ..transport.workers import Job
from .joining import join
from .meshes import MeshColors, TargetMesh
from .origins import place_origins
from .sides import find_inward
from .sites import find_sites
from .subsurface import add_scattering


class AtVertices:
    def __init__(
        self, meshes: list[TargetMesh], materials: MaterialTable, integrator: Integrator
    ) -> None:
        self._meshes, self._integrator = meshes, integrator
        self._sites = [find_sites(mesh, materials, integrator.casts_rays) for mesh in meshes]
        self._points = PointSet([sites.points for sites in self._sites], materials)

    def planned_rays(self) -> tuple[int, int]:
        """Those to the lamps, and those over the hemispheres."""
        return self._integrator.planned_rays(len(self._points))

    def share_done(self, work: int) -> float:
        """After so many points and rays."""
        return min(work / self._planned_work, 1)

    @cached_property
    def _planned_work(self) -> int:
        integrator = self._integrator
        work = sum(self.planned_rays()) + len(self._points) * (1 + 2 * integrator.casts_rays)
        if integrator.scene.materials:
            from_elements = SURVEY_RAYS * FROM_ELEMENTS.count * (integrator.settings.bounces > 1)
            work += integrator.planned_rays(SURVEY_RAYS)[0] + from_elements
        return work

    def hollow_owners(self, colors: list[list[MeshColors]]) -> set[int]:
        """Those with a solid that is inside out. Looking takes time, so only dark meshes count."""
        integrator, scene = self._integrator, self._integrator.scene
        dark = [
            mesh
            for mesh, (light, *_) in zip(self._meshes, colors, strict=True)
            if integrator.settings.use_shadows and light.lit_share(integrator.settings) < 0.1
        ]
        if not dark:
            return set()
        surface = join(dark, self._points.materials, scene)
        return find_inward(surface, integrator.scenery.casters, scene).owners(surface)

    def run(self) -> Job[list[list[MeshColors]]]:
        """By mesh and output."""
        yield from self.place_origins()
        return (yield from self.light(self._integrator))

    def place_origins(self) -> Job[RayOrigins | None]:
        points, integrator = self._points, self._integrator
        if integrator.casts_rays:
            casters = integrator.scenery.casters
            placed = place_origins(self._meshes, self._sites, casters, integrator.workers)
            points.origins, points.origin_of = yield from placed
        return points.origins

    def light(self, integrator: Integrator, is_decoded: bool = True) -> Job[list[list[MeshColors]]]:
        """Once the origins are placed."""
        points = self._points
        if points.origins is not None:
            yield from integrator.solve_radiosity(points.origins)
        yield from add_scattering(integrator, self._meshes, points.materials)
        colors = yield from integrator.sample(points, is_decoded=is_decoded)
        ends = np.cumsum([len(part) for part in points.parts])
        return [
            [MeshColors(output, sites.of_corner) for output in outputs]
            for sites, outputs in zip(self._sites, np.split(colors, ends[:-1], axis=1), strict=True)
        ]

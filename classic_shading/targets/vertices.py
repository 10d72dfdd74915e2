"""At Vertices: the light at each vertex or face, as in OpenGL."""

import numpy as np

from ..transport.integrator import Integrator
from ..transport.materials import MaterialTable
from ..transport.points import PointSet
from ..transport.workers import Job
from .meshes import MeshColors, TargetMesh
from .origins import settle, shared_origins
from .sites import find_sites
from .subsurface import add_scattering


def light_vertices(
    meshes: list[TargetMesh], materials: MaterialTable, integrator: Integrator
) -> Job[list[list[MeshColors]]]:
    """By mesh and output."""
    all_sites = [find_sites(mesh, materials, integrator.casts_rays) for mesh in meshes]
    points = PointSet([sites.points for sites in all_sites], materials)
    if integrator.casts_rays:
        origins, origin_of = points.origins, points.origin_of = shared_origins(all_sites)
        yield from settle(
            origins, all_sites, origin_of, integrator.scenery.casters, integrator.workers
        )
        yield from integrator.solve_radiosity(origins)
    yield from add_scattering(integrator, meshes, materials)
    colors = yield from integrator.sample(points)
    ends = np.cumsum([len(sites.points) for sites in all_sites])
    return [
        [MeshColors(output, sites.of_corner) for output in outputs]
        for sites, outputs in zip(all_sites, np.split(colors, ends[:-1], axis=1), strict=True)
    ]

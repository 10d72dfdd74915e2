"""Spreads diffuse light over each object, by the profile in `lighting.diffusion`."""

from dataclasses import replace

import numpy as np

from ..lighting.arrays import Floats, Integers
from ..transport.equations import IS_SCATTERED, scattered_layer
from ..transport.integrator import Integrator
from ..transport.materials import MaterialTable
from ..transport.points import Layers, PointSet
from ..transport.scattering import Octree
from ..transport.settings import BakeSettings
from ..transport.vectors import area_normals, lengths
from ..transport.workers import Job, Workers
from .joining import join
from .meshes import TargetMesh
from .places import Places
from .surface_light import SurfaceLight
from .tiles import lit_tiles

_SHORTEST = 1e-5  # Of an object's size. Rounding would hide a shorter d.
_BALANCED_DEPTH = 5
_BALANCING_ROUNDS = 3


def add_scattering(
    integrator: Integrator, meshes: list[TargetMesh], materials: MaterialTable
) -> Job[None]:
    """Once the integrator has solved its radiosity."""
    meshes = [mesh for mesh in meshes if materials.uses("subsurface", mesh.materials)]
    outputs = {scattered_layer(each): each for each in integrator.outputs if each.shows_diffuse}
    for output in outputs.values() if meshes else ():
        scattering = Scattering(meshes, materials, output, Workers(integrator.threads))
        yield from scattering.prepare(integrator)
        integrator.scatter.append(scattering.layers_at)


class Scattering:
    """Light stays within its object, and on the faces whose material has Subsurface."""

    def __init__(
        self,
        meshes: list[TargetMesh],
        materials: MaterialTable,
        output: BakeSettings,
        workers: Workers,
    ) -> None:
        self._meshes = meshes
        self._materials, self._output, self._workers = materials, output, workers
        self._scatters = materials.values("subsurface")[0] != 0
        self._owners = np.array([mesh.owner for mesh in self._meshes])
        self._shortest = np.zeros(len(meshes), np.float32)  # 0 for one with no such face
        self._tree: Octree | None = None

    def prepare(self, integrator: Integrator) -> Job[None]:
        surface = join(self._meshes, self._materials, integrator.scene)
        originals, body = surface.originals, surface.originals.parts
        has_area = lengths(area_normals(originals.positions)) > 0
        if not len(chosen := np.flatnonzero(self._scatters[originals.materials] & has_area)):
            return
        extents = np.ptp(originals.positions[chosen], axis=1).max(axis=1)
        np.maximum.at(self._shortest, body[chosen], _SHORTEST * (extents + surface.extent / 8))
        distances = self._distances(body, originals.materials)
        white = SurfaceLight(surface, integrator, self._materials.in_white())

        def light(places: Places, gathers_at: Integers) -> Job[Floats]:
            points = replace(white.points(places, white.origins(places)), gathers_at=gathers_at)
            outputs = [self._output.unfinished()]
            return (yield from integrator.sample(points, outputs, is_decoded=False))[0, :, :3]

        tiles = yield from lit_tiles(surface, light, chosen, distances)
        corners = tiles.weights @ originals.positions[tiles.origin]
        self._tree = tree = Octree(corners, tiles.light, body[tiles.origin])
        origin = tiles.origin[tree.order]
        yield from self._balance(tree, body[origin], distances[origin])

    def layers_at(self, points: PointSet) -> Job[Layers]:
        """A point far from any face, as a loose vertex is, has none."""
        light, is_known = np.zeros((len(points), 3), np.float32), np.zeros(len(points), np.float32)
        if self._tree:
            owners = np.concatenate([part.owners() for part in points.parts])
            rows = np.concatenate([part.material_rows() for part in points.parts])
            has_tiles = np.isin(owners, self._owners[self._shortest > 0])
            chosen = np.flatnonzero(self._scatters[rows] & has_tiles)
            order = np.argsort(self._owners)
            body = order[np.searchsorted(self._owners, owners[chosen], sorter=order)]
            positions = np.hstack([part.world_positions() for part in points.parts]).T[chosen]
            distances = self._distances(body, rows[chosen])
            flux, area = yield from self._tree.gather(positions, body, distances, self._workers)
            light[chosen] = flux / np.maximum(area, 1e-9)
            is_known[chosen] = area.min(axis=1) > 1e-9
        return {scattered_layer(self._output): light, IS_SCATTERED: is_known}

    def _distances(self, body: Integers, rows: Integers) -> Floats:
        given = self._materials.values("scatter_distance").T[rows]
        distances: Floats = np.maximum(given, self._shortest[body, None])
        return distances

    def _balance(self, tree: Octree, body: Integers, distances: Floats) -> Job[None]:
        """The profile integrates to 1 only on a plane: to less by a rim, and to more in thin parts.

        Dividing by that keeps even light even. Weighing the sources until it is alike everywhere
        (Sinkhorn, 1964) keeps the total as well.
        """
        cell = tree.cells(_BALANCED_DEPTH)
        counts = np.bincount(cell)
        middle = np.cumsum(counts) - (counts + 1) // 2
        at = tree.middles[middle], body[middle], distances[middle]
        # Rims much narrower than a cell hold too little light to matter.
        trust = (2 * at[2] * 2**_BALANCED_DEPTH / tree.body_sizes[at[1], None]).clip(0, 1)
        weights = np.ones((len(counts), 3), np.float32)
        for _ in range(_BALANCING_ROUNDS):
            _, area = yield from tree.gather(*at, self._workers)
            weights = (weights / np.maximum(area, 1e-6)) ** (trust / 2)
            tree.weigh(weights[cell].astype(np.float32))

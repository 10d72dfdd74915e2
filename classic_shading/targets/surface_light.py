"""The whole equation, at any points of the surface."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..lighting.arrays import Floats, Integers, Mask
from ..transport.equations import OPENNESS
from ..transport.integrator import Integrator
from ..transport.materials import MaterialTable
from ..transport.points import Facets, PointSet, RayOrigins, ShadingPoints
from ..transport.vectors import area_normals, dots, lengths, members, safe_heights, sides, units
from ..transport.workers import Job
from .hidden import Sight
from .irradiance_cache import IrradianceCache
from .places import Places, level_of
from .surface import Surface, Triangles

_DIMMEST = 1 / 32
_DARK = 0.03  # The eye tells levels below this apart no better.
_GROUP = 32  # The most places that share their first rays


class LitPlaces(NamedTuple):
    colors: Floats  # Three channels for each output
    is_seen: Mask
    smooth: Floats  # The light from the irradiance cache


class SurfaceLight:
    """Colours are as the engine interpolates them (encoded, under display math), times `gain`."""

    def __init__(
        self,
        surface: Surface,
        integrator: Integrator,
        materials: MaterialTable,
        sight: Sight | None = None,
    ) -> None:
        self._surface, self._integrator, self._materials = surface, integrator, materials
        self._sight = sight
        self._cache = (
            IrradianceCache(surface, integrator, materials) if integrator.gathers else None
        )
        self.gain = 1.0
        corners, normals = surface.originals.positions, surface.originals.normals
        facets = units(area_normals(corners))
        facets = np.where(lengths(facets)[:, None] > 0, facets, normals[:, 0])
        facets *= np.where(dots(facets, normals.sum(axis=1)) < 0, -1, 1)[:, None]  # If mirrored
        self._facets = facets.astype(np.float32)
        self._sizes = lengths(sides(corners)).max(axis=1).astype(np.float32)
        self._is_round = np.abs(normals - facets[:, None]).max(axis=(1, 2)) > 1e-3

    def origins(self, places: Places) -> RayOrigins:
        originals, triangles = self._surface.originals, places.triangles
        corners = originals.positions[triangles.origin]
        anchors = places.blended(triangles.weights @ corners)
        heights = safe_heights(anchors, places.each(self._sizes[triangles.origin]))
        facets = places.each(self._facets[triangles.origin])
        if not self._is_round[triangles.origin].any():
            return RayOrigins(anchors, facets, heights)
        normals = originals.normals[triangles.origin]
        smooth = units(places.blended(triangles.weights @ normals))
        return RayOrigins(
            anchors, smooth, heights, Facets(facets, _bulges(places, corners, normals))
        )

    def points(self, places: Places, origins: RayOrigins) -> PointSet:
        originals, origin = self._surface.originals, places.triangles.origin
        owners, rows = map(places.each, (originals.owners[origin], originals.materials[origin]))
        part = ShadingPoints(owners, origins.anchors, origins.normals, rows)
        part.tints = self.tints(places, rows)
        if originals.tangents.size:
            corners = self._surface.at_corners(originals.tangents, places.triangles)
            part.tangents = places.blended(corners)
        return PointSet([part], self._materials, origins)

    def at(self, places: Places, is_inner: Mask | None = None) -> Job[LitPlaces]:
        """Places that are not inner lie in the very corners of their triangles."""
        origins, groups = self.origins(places), _groups(places)
        is_inner = np.ones(len(origins), np.bool_) if is_inner is None else is_inner
        is_seen = np.ones(len(origins), np.bool_)
        if self._sight:
            sizes = places.each(self._sizes[places.triangles.origin])
            flat = RayOrigins(origins.anchors, origins.ups, origins.heights)
            is_seen = yield from self._sight.seen(flat, sizes, groups)
        smooth: Floats = np.zeros((len(origins), 0), np.float32)
        if self._cache:
            smooth = yield from self._cache.light_at(places, origins, is_seen, is_inner)
        groups = 2 * groups + is_seen  # A place under a wall cannot speak for one beside it.
        colors = yield from self._colors(places, origins, groups, smooth)
        return LitPlaces(colors, is_seen, smooth)

    def levels(self, places: Places, smooth: Floats) -> Job[Floats]:
        """For finding sharp changes, so it is given one `smooth` light for each triangle."""
        origins, groups = self.origins(places), _groups(places)
        return level_of((yield from self._colors(places, origins, groups, places.each(smooth))))

    @property
    def has_hard_shadows(self) -> bool:
        light_samples = self._integrator.settings.light_samples
        return any(lamp.shadow_rays(light_samples) == 1 for lamp in self._integrator.scene.lamps)

    def prominence(self, triangles: Triangles, levels: Floats, smooth: Floats) -> Floats:
        """How much a squared error shows on each triangle, given its mean light.

        It shows less through glass, and more where the light is dim, unless that is in a nook.
        """
        rows = self._surface.originals.materials[triangles.origin]
        prominence: Floats = np.clip(self._materials.alphas, 0.1, 1)[rows] ** 2
        if self._cache and OPENNESS in (layers := self._cache.layers_of(smooth)):
            prominence *= (layers[OPENNESS] + 0.02) ** 2 / (np.abs(levels) + _DARK) ** 0.6
        return prominence

    def expose(self) -> Job[None]:
        """Brightens a dim scene, as the eye does. Its shadows would be too faint to cut along."""
        lit = yield from self.at(Places.all_over(self._surface, 1024, by_triangle=0.25))
        bright = max(float(np.quantile(np.nan_to_num(level_of(lit.colors)), 0.98)), _DIMMEST)
        self.gain = 2.0 ** max(np.floor(-np.log2(bright)) - 1, 0)

    def tints(self, places: Places, rows: Integers) -> dict[str, Floats]:
        if not (slots := self._surface.slots):
            return {}
        corners = self._surface.at_corners(self._surface.originals.sources, places.triangles)
        by_slot = [places.blended(corners[:, :, slot]) for slot in range(corners.shape[2])]
        sources = {source: by_slot[slot] for source, slot in slots.items()}
        return self._materials.tints_at(sources, rows, len(rows))

    def _colors(
        self, places: Places, origins: RayOrigins, groups: Integers, smooth: Floats
    ) -> Job[Floats]:
        points = replace(self.points(places, origins), groups=groups)
        layers = self._cache.layers_of(smooth) if self._cache else None
        colors = yield from self._integrator.sample(points, smooth=layers, is_decoded=False)
        channels: Floats = np.hstack(list(colors[..., :3]))
        return channels * np.float32(self.gain)


def _groups(places: Places) -> Integers:
    """Equal runs of each triangle's places."""
    runs = -(-places.counts // _GROUP)
    rank, triangle = members(np.zeros_like(places.counts), places.counts)
    first: Integers = (np.cumsum(runs) - runs)[triangle]
    return first + rank * runs[triangle] // places.counts[triangle]


def _bulges(places: Places, corners: Floats, normals: Floats) -> Floats:
    """From each point up to the round surface that its normals suggest (Hanika, 2021)."""
    weights = places.triangles.weights
    # How far each corner lies above each corner's tangent plane
    heights = np.einsum("tjic,tic->tji", corners[:, :, None] - corners[:, None], normals)
    lifts = places.blended(weights) * np.maximum(-places.blended(weights @ heights), 0)
    bulges: Floats = np.einsum("pi,pic->pc", lifts, places.each(normals))
    return bulges

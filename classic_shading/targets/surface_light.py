"""The whole equation, at any points of the surface."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..lighting.arrays import Floats, Integers, Mask
from ..transport.equations import OPENNESS
from ..transport.integrator import Integrator
from ..transport.materials import MaterialTable
from ..transport.points import Facets, PointSet, RayOrigins, ShadingPoints
from ..transport.vectors import lengths, members, safe_heights, sides, units
from ..transport.workers import Job
from .hidden import Sight
from .irradiance_cache import IrradianceCache
from .lifts import over_decals, over_tufts
from .places import Places, level_of, spread_over
from .surface import Surface, Triangles

_DIMMEST = 1 / 32
_DARK = 0.03  # The eye tells levels below this apart no better.
_EYE = 2 - 2 / 2.4  # From the square of the slope of sRGB
_SOLID = 0.9  # A triangle that is less opaque is never taken for hidden.
_TRIES = 6  # For a triangle's opacity
_SURVEYED = 8192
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
        self.facets = facets = surface.originals.facets
        self._sizes = lengths(sides(corners)).max(axis=1).astype(np.float32)
        self._over_tufts, self._over_decals = None, np.zeros(len(corners), np.float32)
        if integrator.casts_rays:
            self._over_decals = over_decals(corners, facets, integrator.scenery.casters)
            self._over_tufts = lifts = over_tufts(corners, normals)
            if lifts is not None:
                is_card = lifts.any(axis=(1, 2))
                facets[is_card] = normals[is_card, 0]
        self._has_round_parts = np.abs(normals - facets[:, None]).max() > 1e-3

    def survey(self) -> RayOrigins:
        """From all over it, for finding out what it sees."""
        return self.origins(Places.all_over(self._surface, _SURVEYED, by_triangle=0.5))

    def origins(self, places: Places) -> RayOrigins:
        originals, triangles = self._surface.originals, places.triangles
        corners = starts = originals.positions[triangles.origin]
        if self._over_tufts is not None:
            starts = corners + self._over_tufts[triangles.origin]
        anchors = places.blended(triangles.weights @ starts)
        heights = safe_heights(anchors, places.each(self._sizes[triangles.origin]))
        heights += places.each(self._over_decals[triangles.origin])
        facets = places.each(self.facets[triangles.origin])
        if not self._has_round_parts:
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
        if self._over_tufts is not None:
            part.positions = places.blended(self._surface.positions(places.triangles))
        part.tints = self.tints(places, rows)
        if originals.tangents.size:
            corners = self._surface.at_corners(originals.tangents, places.triangles)
            part.tangents = places.blended(corners)
        return PointSet([part], self._materials, origins)

    def at(self, places: Places, is_inner: Mask | None = None) -> Job[LitPlaces]:
        """Places that are not inner lie in the very corners of their triangles."""
        origins, groups = self.origins(places), _groups(places)
        is_inner = np.ones(len(origins), np.bool_) if is_inner is None else is_inner
        is_seen = yield from self._seen(places, origins, groups)
        starts = np.cumsum(places.counts) - places.counts
        is_buried = places.each(~np.logical_or.reduceat(is_seen & is_inner, starts))
        smooth: Floats = np.zeros((len(origins), 0), np.float32)
        if self._cache:
            may_lead = is_inner | is_buried & is_seen
            smooth = yield from self._cache.light_at(places, origins, is_seen, may_lead)
        groups = 2 * groups + is_seen  # A place under a wall cannot speak for one beside it.
        colors = yield from self._colors(places, origins, groups, smooth)
        # Where only a corner peeps out, the whole triangle takes its light.
        if len(peeping := np.flatnonzero(is_buried & is_seen)):
            triangle, source = places.each(np.arange(len(starts))), np.full(len(starts), -1)
            source[triangle[peeping]] = peeping
            takers = np.flatnonzero((source[triangle] >= 0) & ~is_seen)
            colors[takers] = colors[source[triangle[takers]]]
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

        It shows less on glass and leaves, and more in dim light, unless that is in a nook.
        """
        prominence: Floats = np.maximum(self._opacities[triangles.origin], 0.15) ** 2
        if self._cache and OPENNESS in (layers := self._cache.layers_of(smooth)):
            prominence *= (layers[OPENNESS] + 0.02) ** 2 / (np.abs(levels) + _DARK) ** _EYE
        prominence *= 1 + self.facets[triangles.origin, 2].clip(0)  # Floors are seen up close.
        prominence /= np.maximum(levels / self.gain, 1) ** 2  # Much of that is beyond white.
        return prominence

    @cached_property
    def is_solid(self) -> Mask:
        """By original."""
        return self._opacities > _SOLID

    @cached_property
    def _opacities(self) -> Floats:
        """The mean of each original's, as short rays find it."""
        casters, count = self._integrator.scenery.casters, len(self._sizes)
        if not casters.has_masks:
            return np.ones(count, np.float32)
        counts = np.full(count, _TRIES)
        places = Places(self._surface.triangles[:count], counts, *spread_over(counts, 0 * counts))
        anchors = places.blended(self._surface.originals.positions)
        heights = safe_heights(anchors, places.each(self._sizes))
        at = RayOrigins(anchors, places.each(self.facets), heights)
        hits = casters.hits(at.starts, -at.normals, np.inf, 2 * at.heights)
        opacities, met = np.ones(len(at), np.float32), hits.only(is_met := hits.triangle >= 0)
        opacities[is_met] = casters.opacity(met.triangle, met.u, met.v)
        return np.asarray(opacities.reshape(count, _TRIES).mean(axis=1))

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

    def _seen(
        self, places: Places, origins: RayOrigins, groups: Integers, is_asked: Mask | bool = True
    ) -> Job[Mask]:
        """Places on triangles that are not asked about count as seen."""
        is_seen, origin = np.ones(len(origins), np.bool_), places.triangles.origin
        if self._sight:
            sizes = places.each(self._sizes[origin])
            flat = RayOrigins(origins.anchors, origins.ups, safe_heights(origins.anchors, sizes))
            # Among leaves, rays are slow, and what they pass is no wall.
            solid = np.flatnonzero(places.each(self.is_solid[origin] & is_asked))
            if len(solid) < len(flat):
                flat, sizes = flat[solid], sizes[solid]
            is_seen[solid] = yield from self._sight.seen(flat, sizes, groups[solid])
        return is_seen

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

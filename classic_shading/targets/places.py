"""The whole equation, at any points of the surface."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..lighting import sampling
from ..lighting.arrays import Floats, Integers, Mask
from ..lighting.srgb import encoded
from ..transport.integrator import Integrator
from ..transport.materials import MaterialTable
from ..transport.points import Facets, Layers, PointSet, RayOrigins, ShadingPoints
from ..transport.settings import BakeSettings
from ..transport.vectors import area_normals, dots, lengths, members, safe_heights, sides, units
from ..transport.workers import Job
from .hidden import Sight
from .surface import Surface, Triangles

_DIMMEST = 1 / 32


class Places(NamedTuple):
    """Points on some triangles: first all those of the first, and so on."""

    triangles: Triangles
    counts: Integers
    u: Floats
    v: Floats

    @staticmethod
    def all_over(surface: Surface, count: int, by_triangle: float) -> "Places":
        """A share of them goes to each triangle alike, and the rest by area."""
        areas = lengths(area_normals(surface.originals.positions))
        shares = (1 - by_triangle) * areas / max(areas.sum(), 1e-60) + by_triangle / len(areas)
        counts = np.diff(np.ceil(np.cumsum(shares + 1e-12) * count), prepend=0).astype(np.int64)
        rows = np.flatnonzero(counts)
        return Places(surface.triangles[rows], counts[rows], *spread_over(counts[rows], 0 * rows))

    def each(self, values: NDArray[Any]) -> NDArray[Any]:
        """From values by triangle."""
        return np.repeat(values, self.counts, axis=0)

    def blended(self, corners: Floats) -> Floats:
        """From values by triangle, corner and component."""
        a, b, c = corners.transpose(1, 2, 0)
        first, *edges = (it.astype(np.float32).repeat(self.counts, 1) for it in (a, b - a, c - a))
        return np.ascontiguousarray((first + edges[0] * self.u + edges[1] * self.v).T)


class Sharing(NamedTuple):
    """Origins that lie close together may take what one of them gathers."""

    leaders: Integers
    leader_of: Integers  # For each origin, a place among the leaders

    def among(self, chosen: Integers) -> "Sharing":
        _, leaders, leader_of = np.unique(self.leader_of[chosen], True, True)
        return Sharing(leaders, leader_of)


class SurfaceLight:
    """Colours are as the engine interpolates them (encoded, under display math), times `gain`."""

    def __init__(
        self,
        surface: Surface,
        integrator: Integrator,
        materials: MaterialTable,
        sight: Sight | None = None,
        outputs: Sequence[BakeSettings] = (),
    ) -> None:
        self._surface, self._integrator, self._materials = surface, integrator, materials
        self._sight, self._outputs = sight, outputs
        self.gain = 1.0

    def origins(self, places: Places) -> tuple[RayOrigins, Floats]:
        """Also the size of each one's original triangle."""
        originals, triangles = self._surface.originals, places.triangles
        corners, normals = (
            originals.positions[triangles.origin],
            originals.normals[triangles.origin],
        )
        facets = units(area_normals(corners))
        facets = np.where(lengths(facets)[:, None] > 0, facets, normals[:, 0])
        facets *= np.where(dots(facets, normals.sum(axis=1)) < 0, -1, 1)[:, None]  # If mirrored
        sizes = places.each(lengths(sides(corners)).max(axis=1).astype(np.float32))
        anchors = places.blended(triangles.weights @ corners)
        is_round = (np.abs(normals - facets[:, None]) > 1e-3).any()
        facet_normals = places.each(facets.astype(np.float32))
        if not is_round:
            return RayOrigins(anchors, facet_normals, safe_heights(anchors, sizes)), sizes
        smooth = units(places.blended(triangles.weights @ normals))
        facing = Facets(facet_normals, _bulges(places, corners, normals))
        return RayOrigins(anchors, smooth, safe_heights(anchors, sizes), facing), sizes

    def seen(self, origins: RayOrigins, sizes: Floats) -> Job[Mask]:
        if self._sight is None:
            return np.ones(len(origins), np.bool_)
        flat = RayOrigins(origins.anchors, origins.ups, origins.heights)
        return (yield from self._sight.seen(flat, sizes))

    def colors(self, places: Places, origins: RayOrigins, sharing: Sharing | None) -> Job[Floats]:
        """Three channels for each output."""
        surface, origin = self._surface, places.triangles.origin
        rows, owners = (
            places.each(surface.originals.materials[origin]),
            places.each(surface.originals.owners[origin]),
        )
        points = ShadingPoints(owners, origins.anchors, origins.normals, rows)
        points.tints = self.tints(places, rows)
        if surface.originals.tangents.size:
            points.tangents = places.blended(
                surface.at_corners(surface.originals.tangents, places.triangles)
            )

        def gather(chosen: Integers | slice, is_back: bool) -> Job[Layers]:
            assert sharing
            its = sharing if isinstance(chosen, slice) else sharing.among(chosen)
            at = origins[chosen][its.leaders]
            layers = yield from self._integrator.gather(at.turned() if is_back else at)
            return {name: values.take(its.leader_of, axis=0) for name, values in layers.items()}

        colors = yield from self._integrator.sample(
            PointSet([points], self._materials, origins), self._outputs, gather if sharing else None
        )
        outputs = self._outputs or self._integrator.outputs
        each = [
            encoded(its[:, :3]) if output.is_encoded else its[:, :3]
            for its, output in zip(colors, outputs, strict=True)
        ]
        return np.hstack(each) * np.float32(self.gain)

    def expose(self) -> Job[None]:
        """Brightens a dim scene, as the eye does. Its shadows would be too faint to cut along."""
        levels = yield from self.levels(Places.all_over(self._surface, 1024, by_triangle=0.25))
        bright = max(float(np.quantile(np.nan_to_num(levels), 0.98)), _DIMMEST)
        self.gain = 2.0 ** max(np.floor(-np.log2(bright)) - 1, 0)

    def levels(self, places: Places) -> Job[Floats]:
        """For finding sharp changes, so all the points of a triangle share one hemisphere."""
        ends = np.cumsum(places.counts)
        sharing = Sharing(ends - (places.counts + 1) // 2, places.each(np.arange(len(ends))))
        colors = yield from self.colors(places, self.origins(places)[0], sharing)
        return level_of(colors)

    @property
    def gathers(self) -> bool:
        return self._integrator.gathers

    def tints(self, places: Places, rows: Integers) -> dict[str, Floats]:
        if not (slots := self._surface.slots):
            return {}
        corners = self._surface.at_corners(self._surface.originals.sources, places.triangles)
        by_slot = [places.blended(corners[:, :, slot]) for slot in range(corners.shape[2])]
        sources = {source: by_slot[slot] for source, slot in slots.items()}
        return self._materials.tints_at(sources, rows, len(rows))


def level_of(colors: Floats) -> Floats:
    """A brightness in which no channel counts for little."""
    levels: Floats = colors[..., 0] * 0.33 + colors[..., 1] * 0.42 + colors[..., 2] * 0.25
    return levels


def _bulges(places: Places, corners: Floats, normals: Floats) -> Floats:
    """From each point up to the round surface that its normals suggest (Hanika, 2021)."""
    weights = places.triangles.weights
    # How far each corner lies above each corner's tangent plane
    heights = np.einsum("tjic,tic->tji", corners[:, :, None] - corners[:, None], normals)
    lifts = places.blended(weights) * np.maximum(-places.blended(weights @ heights), 0)
    bulges: Floats = np.einsum("pi,pic->pc", lifts, places.each(normals))
    return bulges


def spread_over(counts: Integers, shortest: Integers) -> Floats:
    """u and v of a lattice in each triangle. It is finest along the length of a thin one."""
    rank, owner = members(np.zeros_like(counts), counts)
    a, b = sampling.in_triangle(sampling.in_square(rank, counts[owner])).T
    weights = np.stack([a, b, 1 - a - b])  # From the start of the shortest edge
    columns, turn = np.arange(len(rank)), shortest[owner]
    return np.stack([weights[(it - turn) % 3, columns] for it in (1, 2)])

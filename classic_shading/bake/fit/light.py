"""The whole equation, at any points of the surface."""

from collections.abc import Callable, Generator
from typing import Any, NamedTuple

import numpy as np
from bpy.types import Object
from numpy.typing import NDArray

from ...lighting import sampling
from ...lighting.arrays import Floats, Integers, Mask
from ...scene.color_space import encoded
from ...scene.materials.patterns import ImageSource, Source
from ..engine import Job
from ..palette import Palette
from ..patch import Patch
from ..rays.footholds import Facets, Footholds
from ..rays.passes import Passes, Sharing
from ..rays.vectors import dots, lengths, safe_heights, units
from ..stage import Stage
from .hidden import Sight
from .reading import Part
from .surface import Surface, Triangles, area_normals, members, sides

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


class SurfaceLight:
    """Colours are as the engine interpolates them (encoded, under display math), times `gain`."""

    def __init__(
        self,
        surface: Surface,
        passes: Passes,
        palette: Palette,
        slots: dict[Source, int],
        like: list[Object],
        sight: Sight | None,
        is_encoded: bool,
    ) -> None:
        """`like` is what `lit_like` gives."""
        self._surface, self._passes, self._palette = surface, passes, palette
        self._slots, self._sight, self._is_encoded = slots, sight, is_encoded
        self.gain = 1.0
        self.scattered: Callable[..., Generator[int, None, dict[str, Floats]]] | None = None
        self._groups = list(dict.fromkeys(like))
        self._group_of = np.array([self._groups.index(it) for it in like])

    def footholds(self, places: Places) -> tuple[Footholds, Floats]:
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
            return Footholds(anchors, facet_normals, safe_heights(anchors, sizes)), sizes
        smooth = units(places.blended(triangles.weights @ normals))
        facing = Facets(facet_normals, _bulges(places, corners, normals))
        return Footholds(anchors, smooth, safe_heights(anchors, sizes), facing), sizes

    def seen(self, footholds: Footholds, sizes: Floats) -> Generator[int, None, Mask]:
        if self._sight is None:
            return np.ones(len(footholds), np.bool_)
        flat = Footholds(footholds.anchors, footholds.ups, footholds.heights)
        return (yield from self._sight.seen(flat, sizes))

    def colors(
        self, places: Places, footholds: Footholds, sharing: Sharing | None
    ) -> Generator[int, None, Floats]:
        surface, origin = self._surface, places.triangles.origin
        rows = places.each(surface.originals.materials[origin])
        tints = self.tints(places, rows)
        along = None
        if surface.originals.tangents.size:
            along = places.blended(surface.at_corners(surface.originals.tangents, places.triangles))
        group = places.each(self._group_of[surface.originals.parts[origin]])
        extras: dict[str, Floats] = {}
        if self.scattered:
            parts = places.each(surface.originals.parts[origin])
            extras = yield from self.scattered(footholds.anchors, parts, rows)
        chosen = [np.flatnonzero(group == it) for it in range(len(self._groups))]
        patches = [
            Patch(
                obj,
                np.identity(4),
                footholds.anchors.take(its, axis=0),
                footholds.normals.take(its, axis=0),
                rows[its],
                {name: it.take(its, axis=0) for name, it in tints.items()},
                None if along is None else along[its],
                {name: it[its] for name, it in extras.items()},
            )
            for obj, its in zip(self._groups, chosen, strict=True)
        ]
        order = np.concatenate(chosen)
        yield from self._passes.shade(patches, self._palette, footholds, order, sharing)
        colors = np.empty((len(footholds), 3), np.float32)
        colors[order] = np.concatenate([it.colors for it in patches])[:, :3]
        return (encoded(colors) if self._is_encoded else colors) * np.float32(self.gain)

    def expose(self) -> Job:
        """Brightens a dim scene, as the eye does. Its shadows would be too faint to cut along."""
        levels = yield from self.levels(Places.all_over(self._surface, 1024, by_triangle=0.25))
        bright = max(float(np.quantile(np.nan_to_num(levels), 0.98)), _DIMMEST)
        self.gain = 2.0 ** max(np.floor(-np.log2(bright)) - 1, 0)

    def levels(self, places: Places) -> Generator[int, None, Floats]:
        """For finding sharp changes, so all the points of a triangle share one fan."""
        ends = np.cumsum(places.counts)
        sharing = Sharing(ends - (places.counts + 1) // 2, places.each(np.arange(len(ends))))
        colors = yield from self.colors(places, self.footholds(places)[0], sharing)
        return level_of(colors)

    @property
    def gathers(self) -> bool:
        return self._passes.gathers

    def tints(self, places: Places, rows: Integers) -> dict[str, Floats]:
        if not self._slots:
            return {}
        corners = self._surface.at_corners(self._surface.originals.inputs, places.triangles)
        slots = [places.blended(corners[:, :, it]) for it in range(corners.shape[2])]
        inputs = {
            source: slots[slot][:, :2] if isinstance(source, ImageSource) else slots[slot]
            for source, slot in self._slots.items()
        }
        return self._palette.tints(inputs, np.asarray, rows, len(rows))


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


def lit_like(parts: list[Part], stage: Stage) -> list[Object]:
    """For each part, the first object that gets the same lights."""
    linked = [light for light in stage.lights if light.receivers.restricts]
    first: dict[tuple[bool, ...], Object] = {}
    return [
        first.setdefault(tuple(light.receivers.admits(it.obj) for light in linked), it.obj)
        for it in parts
    ]

"""The scattered light at any points of a bake's objects."""

from collections.abc import Generator

import numpy as np

from ...lighting.arrays import Floats, Integers
from ..engine import Job, Workers
from ..fit.light import SurfaceLight, lit_like
from ..fit.reading import Part, join
from ..fit.surface import area_normals
from ..palette import Palette
from ..patch import Patch
from ..rays.passes import Passes
from ..rays.vectors import lengths
from ..stage import Stage
from .octree import Octree
from .tiles import lit_tiles

_SHORTEST = 1e-5  # Of an object's size. Rounding would hide a shorter d.
_BALANCED_DEPTH = 5
_BALANCING_ROUNDS = 3


class Scattering:
    """Light stays within its object, and on the faces whose material has Subsurface."""

    def __init__(
        self, parts: dict[int, Part], palette: Palette, stage: Stage, threads: int
    ) -> None:
        """`parts` are those that scatter, by their places among the bake's objects."""
        self._parts, self._palette, self._stage = parts, palette, stage
        self._workers = Workers(threads)
        self._scatters = palette.table("subsurface")[0] != 0
        self._tree: Octree | None = None

    def prepare(self, passes: Passes) -> Job:
        """Once the passes have spread their bounces."""
        parts, white = list(self._parts.values()), self._palette.in_white()
        surface, _ = join(parts, self._palette, [0] * len(parts))
        originals, is_encoded = surface.originals, bool(self._stage.environment.display_math.value)
        has_area = lengths(area_normals(originals.positions)) > 0
        if not len(chosen := np.flatnonzero(self._scatters[originals.materials] & has_area)):
            return
        body = np.array(list(self._parts))[originals.parts]
        self._shortest = np.zeros(body.max() + 1, np.float32)  # 0 for one with no such face
        extents = np.ptp(originals.positions[chosen], axis=1).max(axis=1)
        np.maximum.at(self._shortest, body[chosen], _SHORTEST * (extents + surface.extent / 8))
        distances = self._distances(body, originals.materials)
        like = lit_like(parts, self._stage)
        light = SurfaceLight(surface, passes.unfinished(), white, {}, like, None, is_encoded)
        tiles = yield from lit_tiles(surface, light, chosen, distances)
        corners = tiles.weights @ originals.positions[tiles.origin]
        self._tree = tree = Octree(corners, tiles.light, body[tiles.origin])
        origin = tiles.origin[tree.order]
        yield from self._balance(tree, body[origin], distances[origin])

    def at(
        self, points: Floats, body: Integers, materials: Integers
    ) -> Generator[int, None, dict[str, Floats]]:
        """As a patch's extras. A point far from any face, as a loose vertex is, has none."""
        light, is_known = np.zeros((len(points), 3), np.float32), np.zeros(len(points), np.float32)
        if self._tree:
            has_tiles = np.isin(body, np.flatnonzero(self._shortest))
            chosen = np.flatnonzero(self._scatters[materials] & has_tiles)
            distances = self._distances(body[chosen], materials[chosen])
            flux, area = yield from self._tree.gather(
                points[chosen], body[chosen], distances, self._workers
            )
            light[chosen] = flux / np.maximum(area, 1e-9)
            is_known[chosen] = area.min(axis=1) > 1e-9
        return {"scattered": light, "is_scattered": is_known}

    def add_to(self, patches: list[Patch]) -> Job:
        """`patches` are those of all the bake's objects."""
        counts = [len(it) for it in patches]
        found = yield from self.at(
            np.concatenate([it.world_positions().T for it in patches]),
            np.arange(len(patches)).repeat(counts),
            np.concatenate([it.material_rows(slice(0, len(it))) for it in patches]),
        )
        for name, values in found.items():
            for patch, its in zip(patches, np.split(values, np.cumsum(counts)[:-1]), strict=True):
                patch.extras[name] = its

    def _distances(self, body: Integers, materials: Integers) -> Floats:
        given = self._palette.table("scatter_distance").T[materials]
        distances: Floats = np.maximum(given, self._shortest[body, None])
        return distances

    def _balance(self, tree: Octree, body: Integers, distances: Floats) -> Job:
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

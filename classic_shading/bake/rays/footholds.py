"""Where rays start: clear of the surface, and on the right side of any wall.

Sites at one place with one normal share a foothold, so modular pieces show no seam.
"""

from collections.abc import Generator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...lighting.arrays import Floats, Integers, Mask
from ..engine import Job, Workers
from ..sites import Sites
from .soup import Soup
from .vectors import lengths, safe_heights, units

_CLEARANCE = 0.01  # From a wall, as a share of the way to the middle of the face
_MOST_WALLS = 3
_WALL = 0.5  # What lets less light through is one.
_MIXERS = np.array(
    [0x9E3779B1, 0x85EBCA77, 0xC2B2AE3D, 0x27D4EB2F, 0x165667B1, 0xD3A2646D], np.int64
)


class Facets(NamedTuple):
    """For points inside flat triangles whose normals make them look round."""

    normals: Floats
    bulges: Floats  # The way to the round surface


@dataclass
class Footholds:
    anchors: Floats
    normals: Floats
    heights: Floats  # How far above its anchor a ray must start, to be clear of rounding
    facets: Facets | None = None

    def __len__(self) -> int:
        return len(self.anchors)

    def __getitem__(self, chosen: Integers | slice) -> "Footholds":
        def part(values: Floats) -> Floats:  # Taking is faster than indexing.
            return values[chosen] if isinstance(chosen, slice) else values.take(chosen, axis=0)

        facets = self.facets and Facets(*map(part, self.facets))
        return Footholds(part(self.anchors), part(self.normals), part(self.heights), facets)

    def turned(self) -> "Footholds":
        """On the other side of the surface."""
        facets = self.facets and self.facets._replace(normals=-self.facets.normals)
        return Footholds(self.anchors, -self.normals, self.heights, facets)

    @property
    def ups(self) -> Floats:
        return self.facets.normals if self.facets else self.normals

    @property
    def lifts(self) -> Floats:
        return self.ups * self.heights[:, None]

    @property
    def starts(self) -> Floats:
        return self.anchors + self.lifts


def weld(all_sites: list[Sites]) -> tuple[Footholds, Integers]:
    """The footholds, and the foothold of each site, through all of the patches in order."""
    parts = []
    for sites in all_sites:
        patch = sites.patch
        rows = patch.world_positions()
        size = sites.mesh_size or float(np.ptp(rows, axis=1).max())
        parts.append((rows.T, units(patch.world_normals().T), safe_heights(rows.T, size)))
    anchors, normals, heights = map(np.concatenate, zip(*parts, strict=True))
    every = Footholds(anchors, normals, heights)

    # A power of two, so that round coordinates lie in the middle of their cells
    cell = 2.0 ** np.ceil(np.log2(max(every.heights.max() / 2, 1e-30)))
    keys = np.zeros(len(every), np.int64)
    for column, mixer in zip(
        [*every.anchors.T / cell, *every.normals.T * 512], _MIXERS, strict=True
    ):
        keys = (keys ^ (keys >> 29)) * 0x2545F4914F6CDD1D + np.rint(column).astype(np.int64) * mixer
    _, first, group = np.unique(keys, return_index=True, return_inverse=True)
    # Back into the sites' own order, in which neighbouring rays visit the same part of the tree
    is_first = np.zeros(len(every), np.bool_)
    is_first[first] = True
    return every[np.flatnonzero(is_first)], (np.cumsum(is_first) - 1)[first][group]


def settle(
    footholds: Footholds,
    all_sites: list[Sites],
    foothold_of: Integers,
    soup: Soup,
    workers: Workers,
) -> Job:
    """Moves the footholds that lie on or just behind a wall to where their faces can be seen."""
    offsets = np.cumsum([0, *(len(sites.patch) for sites in all_sites)])
    meshes = [
        (it.topology, offset) for it, offset in zip(all_sites, offsets, strict=False) if it.topology
    ]
    if not meshes or not len(soup):
        return
    # Suspects: those on a rim, and the ends of every edge that runs into something
    edges = foothold_of[np.concatenate([topology.edges + offset for topology, offset in meshes])]
    is_suspect = np.zeros(len(footholds), np.bool_)
    is_suspect[foothold_of[np.concatenate([it.rim_sites + offset for it, offset in meshes])]] = True
    starts = footholds.starts

    def follow_edges(run: slice) -> int:
        a, b = edges[run].T
        start, slack = starts.take(a, axis=0), footholds.heights.take(a) / 2
        along = starts.take(b, axis=0) - start
        length = np.maximum(lengths(along), 1e-30)
        along /= length[:, None]
        start -= along * slack[:, None]
        is_suspect[edges[run][soup.transmittance(start, along, length + 2 * slack) < _WALL]] = True
        return len(a)

    yield from workers.in_runs(follow_edges, len(edges), soup.batch_size)

    triangles = foothold_of[np.concatenate([it.triangles + offset for it, offset in meshes])]
    triangle, corner = np.divmod(np.flatnonzero(is_suspect.take(triangles)), 3)
    foothold = triangles[triangle, corner]
    middles = footholds.anchors[triangles[triangle]].mean(axis=1)
    reach = lengths(middles - footholds.anchors[foothold])
    for _ in range(_MOST_WALLS):
        has_moved = yield from _step_past_a_wall(footholds, foothold, middles, reach, soup, workers)
        again = has_moved[foothold]
        foothold, middles, reach = foothold[again], middles[again], reach[again]


def _step_past_a_wall(
    footholds: Footholds,
    foothold: Integers,
    middles: Floats,
    reach: Floats,
    soup: Soup,
    workers: Workers,
) -> Generator[int, None, Mask]:
    """Looks from each foothold towards the middle of each of its triangles."""
    direction = np.empty_like(middles)
    distance, slack = np.empty((2, len(foothold)), np.float32)
    is_hit, is_open, is_back = np.empty((3, len(foothold)), np.bool_)

    def look(run: slice) -> int:
        at = footholds[foothold[run]]
        toward = middles[run] - at.anchors
        direction[run], slack[run] = units(toward), at.heights / 2
        way = lengths(toward) - reach[run] / 2  # A wall further off leaves too little of the face.
        hits = soup.hits(at.starts - direction[run] * slack[run, None], direction[run], _WALL, way)
        distance[run], is_back[run], is_hit[run] = hits.distance, hits.is_back, hits.triangle >= 0
        is_open[run] = ~is_hit[run] & (way > 0)
        return 0

    yield from workers.in_runs(look, len(foothold), soup.batch_size)

    # Behind a wall; or cut off from every one of its faces, whichever way the wall faces
    has_open_face = np.bincount(foothold[is_open], minlength=len(footholds)) > 0
    ways_out = np.flatnonzero(is_hit & (is_back | ~has_open_face[foothold]))
    ways_out = ways_out[np.lexsort((distance[ways_out], ~is_back[ways_out], foothold[ways_out]))]
    moved, first = np.unique(foothold[ways_out], return_index=True)
    best = ways_out[first]
    step = distance[best] + np.maximum(_CLEARANCE * reach[best], 2 * slack[best])
    footholds.anchors[moved] += direction[best] * step[:, None]
    return np.bincount(moved, minlength=len(footholds)) > 0

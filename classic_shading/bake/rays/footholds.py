"""Where rays start: clear of the surface, and on the right side of any wall.

Sites at one place with one normal share a foothold, so modular pieces show no seam.
"""

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from ...lighting.arrays import Floats, Integers, Mask
from ..sites import Sites
from .tracer import BATCH_SIZE
from .vectors import dots, lengths, runs, units
from .world import Soup

_ROUNDING = 2e-6  # About 16 steps of a float32, relative to its size
_CLEARANCE = 0.01  # From a wall, as a share of the way to the middle of the face
_MOST_WALLS = 3
_MIXERS = np.array(
    [0x9E3779B1, 0x85EBCA77, 0xC2B2AE3D, 0x27D4EB2F, 0x165667B1, 0xD3A2646D], np.int64
)


@dataclass
class Footholds:
    anchors: Floats
    normals: Floats
    heights: Floats  # How far above its anchor a ray must start, to be clear of rounding

    def __len__(self) -> int:
        return len(self.anchors)

    def __getitem__(self, chosen: Integers | slice) -> "Footholds":
        arrays = (self.anchors, self.normals, self.heights)
        if isinstance(chosen, slice):
            return Footholds(*(it[chosen] for it in arrays))
        return Footholds(*(it.take(chosen, axis=0) for it in arrays))  # Faster than indexing

    @property
    def lifts(self) -> Floats:
        return self.normals * self.heights[:, None]

    @property
    def starts(self) -> Floats:
        return self.anchors + self.lifts


def safe_heights(positions: Floats, size: Floats | float) -> Floats:
    """Rounding grows with the distance from the origin, and with the size of the triangles."""
    heights: Floats = np.float32(_ROUNDING) * (lengths(positions) + np.float32(size))
    return heights


def weld(all_sites: list[Sites]) -> tuple[Footholds, Integers]:
    """The footholds, and the foothold of each site, through all of the patches in order."""
    parts = []
    for sites in all_sites:
        patch = sites.patch
        rows = patch.world_positions()
        size = sites.mesh_size or float(np.ptp(rows, axis=1).max())
        parts.append((rows.T, units(patch.world_normals().T), safe_heights(rows.T, size)))
    every = Footholds(*map(np.concatenate, zip(*parts, strict=True)))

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
    footholds: Footholds, all_sites: list[Sites], foothold_of: Integers, soup: Soup
) -> Generator[int, None, None]:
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
    for run in runs(len(edges), BATCH_SIZE):
        a, b = edges[run].T
        start, slack = starts.take(a, axis=0), footholds.heights.take(a) / 2
        along = starts.take(b, axis=0) - start
        length = np.maximum(lengths(along), 1e-30)
        start -= along * (slack / length)[:, None]
        found = soup.tracer.distances(start, along, length + 2 * slack)
        is_suspect[edges[run][found >= 0]] = True
        yield len(a)

    triangles = foothold_of[np.concatenate([it.triangles + offset for it, offset in meshes])]
    triangle, corner = np.divmod(np.flatnonzero(is_suspect.take(triangles)), 3)
    foothold = triangles[triangle, corner]
    middles = footholds.anchors[triangles[triangle]].mean(axis=1)
    reach = lengths(middles - footholds.anchors[foothold])
    for _ in range(_MOST_WALLS):
        has_moved = yield from _step_past_a_wall(footholds, foothold, middles, reach, soup)
        again = has_moved[foothold]
        foothold, middles, reach = foothold[again], middles[again], reach[again]


def _step_past_a_wall(
    footholds: Footholds, foothold: Integers, middles: Floats, reach: Floats, soup: Soup
) -> Generator[int, None, Mask]:
    """Looks from each foothold towards the middle of each of its triangles."""
    toward = middles - footholds.anchors[foothold]
    direction, slack = units(toward), footholds.heights[foothold] / 2
    starts = footholds.starts[foothold] - direction * slack[:, None]
    way = lengths(toward) - reach / 2  # A wall further off leaves too little of the face to show.
    distance, is_back = np.empty(len(foothold), np.float32), np.empty(len(foothold), np.bool_)
    for run in runs(len(foothold), BATCH_SIZE):
        distance[run], triangle = soup.tracer.hits(starts[run], direction[run], way[run])
        is_back[run] = dots(soup.area_normals(triangle), direction[run]) > 0
        yield 0

    # Behind a wall; or cut off from every one of its faces, whichever way the wall faces
    is_hit = distance >= 0
    has_open_face = np.bincount(foothold[~is_hit & (way > 0)], minlength=len(footholds)) > 0
    ways_out = np.flatnonzero(is_hit & (is_back | ~has_open_face[foothold]))
    ways_out = ways_out[np.lexsort((distance[ways_out], ~is_back[ways_out], foothold[ways_out]))]
    moved, first = np.unique(foothold[ways_out], return_index=True)
    best = ways_out[first]
    step = distance[best] + np.maximum(_CLEARANCE * reach[best], 2 * slack[best])
    footholds.anchors[moved] += direction[best] * step[:, None]
    return np.bincount(moved, minlength=len(footholds)) > 0

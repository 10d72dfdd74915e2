"""Where rays start: clear of the surface, and on the right side of any wall.

Sites at one place with one normal share an origin, so modular pieces show no seam.
"""

import numpy as np

from ..lighting.arrays import Floats, Integers, Mask
from ..transport.points import RayOrigins
from ..transport.soup import Soup
from ..transport.vectors import lengths, safe_heights, units
from ..transport.workers import Job, Workers
from .sites import Sites
from .welding import cell_size, weld

_CLEARANCE = 0.01  # From a wall, as a share of the way to the middle of the face
_MOST_WALLS = 3
_WALL = 0.5  # What lets less light through is one.


def shared_origins(all_sites: list[Sites]) -> tuple[RayOrigins, Integers]:
    """The origins, and the origin of each site, through all of the meshes in order."""
    parts = []
    for sites in all_sites:
        rows = sites.points.world_positions()
        size = sites.mesh_size or float(np.ptp(rows, axis=1).max())
        parts.append((rows.T, units(sites.points.world_normals().T), safe_heights(rows.T, size)))
    anchors, normals, heights = map(np.concatenate, zip(*parts, strict=True))
    leaders = weld([*anchors.T / cell_size(heights.max() / 2), *normals.T * 512])
    # In the sites' own order, in which neighbouring rays visit the same part of the tree
    is_first = leaders == np.arange(len(leaders))
    origins = RayOrigins(anchors, normals, heights)[np.flatnonzero(is_first)]
    return origins, (np.cumsum(is_first) - 1)[leaders]


def settle(
    origins: RayOrigins,
    all_sites: list[Sites],
    origin_of: Integers,
    soup: Soup,
    workers: Workers,
) -> Job[None]:
    """Moves the origins that lie on or just behind a wall to where their faces can be seen."""
    offsets = np.cumsum([0, *(len(sites.points) for sites in all_sites)])
    meshes = [
        (sites.topology, offset)
        for sites, offset in zip(all_sites, offsets, strict=False)
        if sites.topology
    ]
    if not meshes or not len(soup):
        return
    # Suspects: those on a rim, and the ends of every edge that runs into something
    edges = origin_of[np.concatenate([mesh.edges + start for mesh, start in meshes])]
    is_suspect = np.zeros(len(origins), np.bool_)
    is_suspect[origin_of[np.concatenate([mesh.rim_sites + start for mesh, start in meshes])]] = True
    starts = origins.starts

    def follow_edges(run: slice) -> int:
        a, b = edges[run].T
        start, slack = starts.take(a, axis=0), origins.heights.take(a) / 2
        along = starts.take(b, axis=0) - start
        length = np.maximum(lengths(along), 1e-30)
        along /= length[:, None]
        start -= along * slack[:, None]
        is_suspect[edges[run][soup.transmittance(start, along, length + 2 * slack) < _WALL]] = True
        return len(a)

    yield from workers.in_runs(follow_edges, len(edges), soup.batch_size)

    triangles = origin_of[np.concatenate([mesh.triangles + start for mesh, start in meshes])]
    triangle, corner = np.divmod(np.flatnonzero(is_suspect.take(triangles)), 3)
    origin = triangles[triangle, corner]
    middles = origins.anchors[triangles[triangle]].mean(axis=1)
    reach = lengths(middles - origins.anchors[origin])
    for _ in range(_MOST_WALLS):
        has_moved = yield from _step_past_a_wall(origins, origin, middles, reach, soup, workers)
        again = has_moved[origin]
        origin, middles, reach = origin[again], middles[again], reach[again]


def _step_past_a_wall(
    origins: RayOrigins,
    origin: Integers,
    middles: Floats,
    reach: Floats,
    soup: Soup,
    workers: Workers,
) -> Job[Mask]:
    """Looks from each origin towards the middle of each of its triangles."""
    direction = np.empty_like(middles)
    distance, slack = np.empty((2, len(origin)), np.float32)
    is_hit, is_open, is_back = np.empty((3, len(origin)), np.bool_)

    def look(run: slice) -> int:
        at = origins[origin[run]]
        toward = middles[run] - at.anchors
        direction[run], slack[run] = units(toward), at.heights / 2
        way = lengths(toward) - reach[run] / 2  # A wall further off leaves too little of the face.
        hits = soup.hits(at.starts - direction[run] * slack[run, None], direction[run], _WALL, way)
        distance[run], is_back[run], is_hit[run] = hits.distance, hits.is_back, hits.triangle >= 0
        is_open[run] = ~is_hit[run] & (way > 0)
        return 0

    yield from workers.in_runs(look, len(origin), soup.batch_size)

    # Behind a wall; or cut off from every one of its faces, whichever way the wall faces
    has_open_face = np.bincount(origin[is_open], minlength=len(origins)) > 0
    ways_out = np.flatnonzero(is_hit & (is_back | ~has_open_face[origin]))
    ways_out = ways_out[np.lexsort((distance[ways_out], ~is_back[ways_out], origin[ways_out]))]
    moved, first = np.unique(origin[ways_out], return_index=True)
    best = ways_out[first]
    step = distance[best] + np.maximum(_CLEARANCE * reach[best], 2 * slack[best])
    origins.anchors[moved] += direction[best] * step[:, None]
    return np.bincount(moved, minlength=len(origins)) > 0

"""Where rays start: clear of the surface, and on the right side of any wall.

Sites at one place with one normal share an origin, so modular pieces show no seam.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..lighting.arrays import Floats, Integers, Mask
from ..transport.points import RayOrigins
from ..transport.soup import Soup
from ..transport.vectors import lengths, safe_heights, units
from ..transport.workers import Job, Workers
from .lifts import over_tufts
from .meshes import TargetMesh
from .sites import Sites, Topology
from .surface import facets_of
from .walls import WALL, parted
from .welding import cell_size, weld

_CLEARANCE = 0.01  # From a wall, as a share of the way to the middle of the face
_MOST_WALLS = 3


def place_origins(
    meshes: list[TargetMesh], all_sites: list[Sites], casters: Soup, workers: Workers
) -> Job[tuple[RayOrigins, Integers]]:
    """The origins, and the origin of each site through all of the meshes in order.

    Where a wall parts the corners of a vertex, `all_sites` get more.
    """
    origins, origin_of = _shared_origins(all_sites)
    offsets = np.cumsum([0, *(len(sites.points) for sites in all_sites)])
    joined = [
        _Joined(mesh, sites, sites.topology, origin_of[start:stop])
        for mesh, sites, (start, stop) in zip(meshes, all_sites, pairwise(offsets), strict=True)
        if sites.topology
    ]
    if not joined or not len(casters):
        return origins, origin_of
    if cards := [each.triangles for each in joined if each.mesh.has_custom_normals]:
        ids = np.concatenate(cards)
        if (lifts := over_tufts(origins.anchors[ids], origins.normals[ids])) is not None:
            is_lifted = lifts.any(axis=2)
            origins.anchors[ids[is_lifted]] += lifts[is_lifted]
    is_suspect = yield from _by_a_wall(origins, joined, casters, workers)
    triangles = np.concatenate([each.triangles for each in joined])
    if len(parents := _part_at_walls(origins, triangles, is_suspect, joined, casters)):
        every = np.concatenate([np.arange(len(origins)), parents])
        origins, is_suspect = origins[every], is_suspect[every]
        own = {id(each.sites): each.origin_of for each in joined}
        spans = zip(all_sites, pairwise(offsets), strict=True)
        origin_of = np.concatenate([own.get(id(sites), origin_of[a:b]) for sites, (a, b) in spans])
    yield from _settle(origins, triangles, is_suspect, casters, workers)
    return origins, origin_of


@dataclass
class _Joined:
    """A mesh whose sites are the corners of its triangles, as they are unless it is flat."""

    mesh: TargetMesh
    sites: Sites
    topology: Topology
    origin_of: Integers

    @property
    def triangles(self) -> Integers:
        return self.origin_of.take(self.topology.triangles)

    def give_own_sites(self, is_chosen: Mask, origins: Integers) -> None:
        """To some corners of its triangles, which have these origins from now on."""
        sites, arrays = self.sites, self.mesh.arrays
        pairs = np.stack([self.topology.triangles[is_chosen], origins], axis=1)
        added, number = np.unique(pairs, axis=0, return_inverse=True)
        of_corner = (arrays.corner_vertex if sites.of_corner is None else sites.of_corner).copy()
        of_corner[arrays.triangle_corners[is_chosen]] = len(sites.points) + number.ravel()
        sites.of_corner, self.origin_of = of_corner, np.append(self.origin_of, added[:, 1])
        sites.points.repeat(added[:, 0])


def _part_at_walls(
    origins: RayOrigins, triangles: Integers, is_suspect: Mask, joined: list[_Joined], casters: Soup
) -> Integers:
    """Gives the corners beyond a wall new origins in `triangles`. Returns the old one of each."""
    ends = np.cumsum([len(each.topology.triangles) for each in joined])
    may_part = is_suspect.take(triangles)
    may_part &= np.repeat([each.mesh.may_tear for each in joined], np.diff(ends, prepend=0))[
        :, None
    ]
    a, b, c = may_part.T
    ids = triangles[rows := np.flatnonzero(a | b | c)]
    corners = origins.anchors[ids]
    parts = parted(ids, corners, facets_of(corners, origins.normals[ids]), casters)
    if parts is None:
        return np.zeros(0, np.int64)
    is_new = np.zeros_like(may_part)
    is_new[rows] = moves = (parts != 0) & may_part[rows]
    _, first, number = np.unique(parts[moves], return_index=True, return_inverse=True)
    triangles[is_new] = len(origins) + number
    for each, chosen, own in zip(
        joined, *(np.split(whole, ends[:-1]) for whole in (is_new, triangles)), strict=True
    ):
        if chosen.any():
            each.give_own_sites(chosen, own[chosen])
    parents: Integers = ids[moves][first]
    return parents


def _shared_origins(all_sites: list[Sites]) -> tuple[RayOrigins, Integers]:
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


def _by_a_wall(
    origins: RayOrigins, joined: list[_Joined], soup: Soup, workers: Workers
) -> Job[Mask]:
    """The suspects: those on a rim, and the ends of each edge that runs into anything."""
    edges = np.concatenate([each.origin_of[each.topology.edges] for each in joined])
    is_suspect = np.zeros(len(origins), np.bool_)
    is_suspect[np.concatenate([each.origin_of[each.topology.rim_sites] for each in joined])] = True
    starts = origins.starts

    def follow_edges(run: slice) -> int:
        a, b = edges[run].T
        start, slack = starts.take(a, axis=0), origins.heights.take(a) / 2
        along = starts.take(b, axis=0) - start
        length = np.maximum(lengths(along), 1e-30)
        along /= length[:, None]
        start -= along * slack[:, None]
        is_suspect[edges[run][soup.transmittance(start, along, length + 2 * slack) < WALL]] = True
        return len(a)

    yield from workers.in_runs(follow_edges, len(edges), soup.batch_size)
    return is_suspect


def _settle(
    origins: RayOrigins, triangles: Integers, is_suspect: Mask, soup: Soup, workers: Workers
) -> Job[None]:
    """Moves the origins that lie on or just behind a wall to where their faces can be seen."""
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
        hits = soup.hits(at.starts - direction[run] * slack[run, None], direction[run], WALL, way)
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

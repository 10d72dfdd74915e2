"""All the triangles of a bake as one surface, which can be cut without moving."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..lighting.arrays import Floats, Integers, Mask
from ..transport.polygons import Polygons
from ..transport.vectors import area_normals, dots, lengths, sides, units
from .backdrops import PlayArea

NO_EDGE = -1


@dataclass
class Originals:
    """The triangles as the meshes have them, in the bake's space."""

    # By triangle and corner:
    positions: Floats  # float64
    normals: Floats
    sources: Floats  # What the materials read: a slot of three numbers for each source
    tangents: Floats  # Or nothing, if no material is anisotropic
    responses: Integers  # Equal where the same light gives the same colour
    signatures: Floats  # Linear across two triangles only if all that the mesh holds is
    # By triangle:
    materials: Integers
    parts: Integers  # Which mesh's it is
    owners: Integers
    kinds: Integers  # Equal where the faces' own attributes are
    details: Floats  # Its object's weight in the triangle budget
    is_flat: Mask  # It gets one colour.
    is_cut: Mask  # In this bake or an earlier one, so its edges may follow shadows.
    in_cut_mesh: Mask  # A cut may reach it from a neighbour.
    may_cut: Mask
    may_tear: Mask  # The corners of one vertex may differ.
    is_mirrored: Mask  # Its front is the side from which its corners run clockwise.

    @cached_property
    def area_normals(self) -> Floats:
        """Towards each one's front."""
        return area_normals(self.positions) * np.where(self.is_mirrored, -1, 1)[:, None]

    @property
    def facets(self) -> Floats:
        return facets_of(self.positions, self.normals)


@dataclass
class Triangles:
    """A row for each triangle, and a column for each corner or for the edge that starts there."""

    origin: Integers  # The original whose data holds all over it
    weights: Floats  # Of that original's corners, at each of its own
    vertices: Integers  # Numbered through all the meshes
    points: Integers  # Vertices at one place, in whichever mesh, are one point.
    sites: Integers  # Corners that get one colour
    edges: Integers  # The mesh's edge that each is a part of, if any

    def __len__(self) -> int:
        return len(self.origin)

    def __getitem__(self, chosen: Integers | Mask | slice) -> "Triangles":
        return Triangles(*(column[chosen] for column in self.columns()))

    def columns(self) -> list[NDArray[Any]]:
        return [getattr(self, field.name) for field in fields(self)]

    def turned(self, first: Integers) -> "Triangles":
        """The same triangles, each with another corner first."""
        rows, order = np.arange(len(self))[:, None], (first[:, None] + np.arange(3)) % 3
        return Triangles(
            self.origin.copy(), *(column[rows, order] for column in self.columns()[1:])
        )

    def with_corner(self, corner: int, new: "Corners", edges: tuple[Any, Any]) -> "Triangles":
        """A copy with one corner replaced. `edges` are those that then end and start at it."""
        made = Triangles(*(array.copy() for array in self.columns()))
        for column, values in zip(made.columns()[1:5], new, strict=True):
            column[:, corner] = values
        made.edges[:, corner - 1], made.edges[:, corner] = edges
        return made

    def corner(self, corner: int) -> "Corners":
        return Corners(*(column[:, corner] for column in self.columns()[1:5]))


class Corners(NamedTuple):
    weights: Floats
    vertices: Integers
    points: Integers
    sites: Integers


class Surface:
    """One part of a triangle that is cut keeps its row, and the others come last."""

    def __init__(
        self,
        originals: Originals,
        triangles: Triangles,
        is_marked: Mask,
        vertex_count: int,
        slots: dict[int, int],
        play_area: PlayArea | None,
    ) -> None:
        self.slots = slots  # Where the originals have each source
        self.originals, self._rows, self._count = originals, triangles, len(triangles)
        self.is_marked = np.append(is_marked, False)
        """For each of the meshes' edges, and for none: whether it has a seam or the like."""
        self.play_area, reach = play_area, np.abs(originals.positions).max(axis=(1, 2))
        self.is_near = ~play_area.is_backdrop if play_area else np.ones(len(reach), np.bool_)
        """By original: it is no backdrop. Only those set the scale of anything."""
        self.extent = float(reach[self.is_near].max())
        self.extents = np.maximum(reach, self.extent)  # By original, for its rounding
        self._next_id = max(vertex_count, int(triangles.sites.max()) + 1)
        self.is_changed = np.zeros(len(triangles), np.bool_)

    def __len__(self) -> int:
        return self._count

    @property
    def triangles(self) -> Triangles:
        return self._rows[: self._count]

    @property
    def id_count(self) -> int:
        """No vertex, point or site has a number this high."""
        return self._next_id

    def part_sites(self, parts: Integers) -> None:
        """Before any cut. Corners of one site part if their numbers differ, and they may."""
        originals, sites = self.originals, self._rows.sites
        moves = (parts != 0) & (originals.may_tear & ~originals.is_flat)[:, None]
        sites[moves] = self._new_ids(sites[moves], parts[moves])

    def make_room(self, count: int) -> None:
        self._rows = Triangles(*(grown(column, count) for column in self._rows.columns()))
        self.is_changed = grown(self.is_changed, count)

    def at_corners(self, values: Floats, triangles: Triangles) -> Floats:
        """Values at the triangles' corners, from values by original and corner."""
        own = values[triangles.origin]
        flat = own.reshape(len(own), 3, int(np.prod(own.shape[2:])))
        blended: Floats = (triangles.weights @ flat).reshape(own.shape)
        return blended

    def positions(self, triangles: Triangles) -> Floats:
        return self.at_corners(self.originals.positions, triangles)

    def around(self, chosen: Integers, column: str = "points") -> Integers:
        """The triangles that share a point, or a site, with any of the chosen."""
        ids = getattr(self.triangles, column)
        is_wanted = np.zeros(self._next_id, np.bool_)
        is_wanted[ids[chosen]] = True
        a, b, c = is_wanted.take(ids).T
        return np.flatnonzero(a | b | c)

    def z_order(self, rows: Integers) -> Integers:
        """An order in which any run of the triangles lies close together."""
        middles = self.positions(self.triangles[rows]).mean(axis=1)
        cells = ((middles / max(self.extent, 1e-30) + 1).clip(0, 2) * 31.9).astype(np.int64)
        keys = sum((cells >> bit & 1) @ (1, 2, 4) << 3 * bit for bit in range(6))
        return np.argsort(keys, kind="stable")

    def has_twin(self, rows: Integers) -> Mask:
        """Whether another triangle has the same three points, as the two sides of a pane do."""
        near = self.around(rows)
        points = np.sort(self.triangles.points[near], axis=1)
        _, group, counts = np.unique(points, axis=0, return_inverse=True, return_counts=True)
        return np.isin(rows, near[counts[group.ravel()] > 1])

    def split_edges(self, rows: Integers, edge: Integers, share: Floats, cut: Integers) -> Integers:
        """Splits each edge at a share of its length. Those of one `cut` get the same point."""
        old = self._rows[rows].turned(edge)
        weights = old.weights[:, 0] + (old.weights[:, 1] - old.weights[:, 0]) * share[:, None]
        ids = (
            self._new_ids(cut, np.sort(numbers[:, :2], axis=1))
            for numbers in (old.vertices, old.points, old.sites)
        )
        new, along = Corners(weights, *ids), old.edges[:, 0]
        first, second = (
            old.with_corner(1, new, (along, NO_EDGE)),
            old.with_corner(0, new, (NO_EDGE, along)),
        )
        return self._replace(rows, first, second)

    def split_faces(self, rows: Integers, places: Floats) -> Integers:
        """Splits each triangle in three, at the point that has these weights of its corners."""
        old, ids = self._rows[rows], self._new_ids(np.arange(len(rows)))
        new = Corners(np.einsum("tc,tcw->tw", places, old.weights), ids, ids, ids)
        return self._replace(
            rows, *(old.with_corner(corner, new, (NO_EDGE, NO_EDGE)) for corner in range(3))
        )

    def flip(
        self, rows: Integers, others: Integers, near: Triangles, far: Triangles, apex: Floats
    ) -> Integers:
        """Both are turned so that they share their first edge. `apex` has the weights of the far
        triangle's third corner, in the near one's original."""
        new = far.corner(2)._replace(weights=apex)
        self._replace(others, near.with_corner(0, new, (NO_EDGE, far.edges[:, 2])))
        self._replace(rows, near.with_corner(1, new, (far.edges[:, 1], NO_EDGE)))
        return np.concatenate([rows, others])

    def _new_ids(self, *keys: Integers) -> Integers:
        """Unused numbers, equal for rows whose keys are equal."""
        ids = (
            np.unique(np.column_stack(keys), axis=0, return_inverse=True)[1].ravel() + self._next_id
        )
        self._next_id = int(ids.max(initial=self._next_id - 1)) + 1
        return ids

    def _replace(self, rows: Integers, *parts: Triangles) -> Integers:
        start, self._count = self._count, self._count + (len(parts) - 1) * len(rows)
        changed = np.concatenate([rows, np.arange(start, self._count)])
        for column, *values in zip(
            self._rows.columns(), *(part.columns() for part in parts), strict=True
        ):
            column[changed] = np.concatenate(values)
        self.is_changed[changed] = True
        return changed


def grown(values: NDArray[Any], count: int) -> NDArray[Any]:
    return np.concatenate(
        [values, np.zeros((count - len(values), *values.shape[1:]), values.dtype)]
    )


def facets_of(corners: Floats, normals: Floats) -> Floats:
    """Each triangle's own unit normal, on the side that its corners' normals are."""
    facets = units(area_normals(corners))
    facets = np.where(lengths(facets)[:, None] > 0, facets, normals[:, 0])
    facets *= np.where(dots(facets, normals.sum(axis=1)) < 0, -1, 1)[:, None]
    return facets.astype(np.float32)


def plumpness(corners: Floats) -> Floats:
    """A triangle's least height over its longest edge: 0.87 at most, and near 0 for a sliver."""
    edges = sides(corners)
    result: Floats = (
        2 * lengths(area_normals(corners)) / np.maximum(dots(edges, edges).max(axis=1), 1e-60)
    )
    return result


def edge_keys(ids: Integers) -> Integers:
    """For each edge of each triangle: the same number from either end."""
    a, b = ids.astype(np.int64), np.roll(ids, -1, axis=1)
    keys: Integers = np.minimum(a, b) << 32 | np.maximum(a, b)
    return keys


def paired_edges(ids: Integers) -> tuple[Integers, Integers, Integers]:
    """As 3 * triangle + edge: two sides of each edge that has just two, and the edges with one."""
    keys = edge_keys(ids).ravel()
    order = np.argsort(keys, kind="stable")
    starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    counts = np.diff(starts, append=len(keys))
    return order[starts[counts == 2]], order[starts[counts == 2] + 1], order[starts[counts == 1]]


def corners_from(edges: Integers) -> list[Integers]:
    """As 3 * triangle + corner: where each edge starts and ends, and the corner across from it."""
    return [edges - edges % 3 + (edges + step) % 3 for step in range(3)]


def winners(choice: Integers, triangle: Integers, count: int) -> Mask:
    """Which of some choices, the best first, share no triangle with a better one."""
    best = np.full(int(triangle.max(initial=0)) + 1, count)
    np.minimum.at(best, triangle, choice)
    wins: Mask = np.bincount(choice, best[triangle] != choice, count) == 0
    return wins


def mesh_edges(arrays: Polygons) -> Integers:
    """The mesh's edge that each edge of each of its triangles is, if any."""
    a, b = arrays.edges.astype(np.int64).T
    keys = np.minimum(a, b) << 32 | np.maximum(a, b)
    order, wanted = np.argsort(keys), edge_keys(arrays.corner_vertex[arrays.triangle_corners])
    found = order[np.searchsorted(keys, wanted, sorter=order).clip(0, len(keys) - 1)]
    return np.where(keys[found] == wanted, found, NO_EDGE)

"""The points that are to be lit, and where their rays start."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..lighting.arrays import Floats, Integers
from .materials import MaterialTable, Rows
from .vectors import Matrix, normal_matrix, transformed

Layers = dict[str, Floats]
"""Linear light by name, with a row for each point."""


@dataclass(eq=False)
class ShadingPoints:
    """Every array has a row for each point."""

    owner: Integers | int
    positions: Floats
    normals: Floats
    materials: Rows
    matrix: Matrix | None = None  # From the space of the positions and normals to the bake's
    tints: dict[str, Floats] = field(default_factory=dict)
    tangents: Floats | None = None  # In the bake's space

    def __len__(self) -> int:
        return len(self.positions)

    def __getitem__(self, rows: Integers) -> "ShadingPoints":
        chosen = replace(self, tints={name: tint[rows] for name, tint in self.tints.items()})
        for name in ("owner", "positions", "normals", "materials", "tangents"):
            if isinstance(values := getattr(self, name), np.ndarray):
                setattr(chosen, name, values.take(rows, axis=0))
        return chosen

    def repeat(self, rows: Integers) -> None:
        """Adds a twin of each of these points, after the others."""
        vars(self).update(vars(self[np.concatenate([np.arange(len(self)), rows])]))

    # These give a row for each component, which is how kernels want them.

    def world_positions(self, run: slice = slice(None)) -> Floats:
        if self.matrix is None:
            return np.ascontiguousarray(self.positions[run].T)
        return transformed(self.positions[run], self.matrix)

    def world_normals(self, run: slice = slice(None)) -> Floats:
        """Not normalised."""
        if self.matrix is None:
            return np.ascontiguousarray(self.normals[run].T)
        normals: Floats = normal_matrix(self.matrix) @ self.normals[run].T
        return normals

    def world_tangents(self, run: slice) -> Floats:
        return (self.normals if self.tangents is None else self.tangents)[run].T

    def owners(self, run: slice = slice(None)) -> Integers:
        return np.broadcast_to(self.owner, len(self))[run]

    def material_rows(self, run: slice = slice(None)) -> Integers:
        return np.broadcast_to(self.materials, len(self))[run]

    def tint(self, run: slice, name: str) -> Floats:
        if name in self.tints:
            return self.tints[name][run].T
        return np.ones((3, run.stop - run.start), np.float32)


class Facets(NamedTuple):
    """For points inside flat triangles whose normals make them look round."""

    normals: Floats
    bulges: Floats  # The way to the round surface


@dataclass
class RayOrigins:
    """Where rays start: just clear of the surface."""

    anchors: Floats
    normals: Floats
    heights: Floats  # How far above its anchor a ray must start, to be clear of rounding
    facets: Facets | None = None

    def __len__(self) -> int:
        return len(self.anchors)

    def __getitem__(self, chosen: Integers | slice) -> "RayOrigins":
        def part(values: Floats) -> Floats:  # Taking is faster than indexing.
            return values[chosen] if isinstance(chosen, slice) else values.take(chosen, axis=0)

        facets = self.facets and Facets(*map(part, self.facets))
        return RayOrigins(part(self.anchors), part(self.normals), part(self.heights), facets)

    def turned(self) -> "RayOrigins":
        """On the other side of the surface."""
        facets = self.facets and self.facets._replace(normals=-self.facets.normals)
        return RayOrigins(self.anchors, -self.normals, self.heights, facets)

    @property
    def ups(self) -> Floats:
        return self.facets.normals if self.facets else self.normals

    @property
    def lifts(self) -> Floats:
        return self.ups * self.heights[:, None]

    @property
    def starts(self) -> Floats:
        return self.anchors + self.lifts


@dataclass(eq=False)
class PointSet:
    """The points of several objects, numbered through all of them."""

    parts: list[ShadingPoints]
    materials: MaterialTable
    origins: RayOrigins | None = None  # If rays are cast
    origin_of: Integers | None = None  # Each point's, unless each has its own
    gathers_at: Integers | None = None  # For each origin, a near one whose hemisphere it shares
    groups: Integers | None = None
    """A number for each point. Those with the same one lie close together, and their light will be
    averaged. So each needs few shadow rays, and some none."""

    def __len__(self) -> int:
        return sum(map(len, self.parts))

    @property
    def has_facets(self) -> bool:
        return bool(self.origins and self.origins.facets)

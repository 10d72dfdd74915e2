"""The meshes that get colours, and the colours that they get."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..lighting.arrays import Floats, Integers, Mask
from ..transport.materials import Rows
from ..transport.polygons import Polygons
from ..transport.settings import BakeSettings
from ..transport.vectors import Matrix

_NEARLY_BLACK = 0.015


class Ties(NamedTuple):
    """What cutting a mesh must keep whole."""

    signatures: Floats  # By corner: linear across two faces only if all that the mesh holds is
    kinds: Integers  # By face: equal where the faces' own attributes are
    is_marked: Mask  # By edge: it has a seam or the like.
    may_cut: Mask  # By face


@dataclass(eq=False)
class TargetMesh:
    owner: int
    matrix: Matrix  # From its own space to the bake's
    arrays: Polygons
    materials: Rows  # By face
    sources: dict[int, Floats]  # What its materials read, by corner
    is_flat: bool = False  # Each face gets one colour.
    is_smooth: bool = False  # All the corners of each vertex are alike.
    has_custom_normals: bool = False
    uvs: Floats | None = None  # By corner, if its grooves follow them
    # For a fit:
    may_tear: bool = True  # The corners of one vertex may get different colours.
    was_cut: bool = False
    detail: float = 1  # Its weight in the triangle budget
    ties: Ties | None = None  # If it may be cut

    @property
    def corner_materials(self) -> Rows:
        rows = self.materials
        return rows if isinstance(rows, int) else self.arrays.face_to_corners(rows)


class MeshColors(NamedTuple):
    colors: Floats  # Opaque RGBA
    of_corner: Integers | None  # Each corner's colour. With none, they are the vertices'.

    def lit_share(self, settings: BakeSettings) -> float:
        """Of some of the colours: how many are brighter than a little ambient light."""
        dark = _NEARLY_BLACK + min(max(settings.ambient), 0.05)
        return float((self.colors[:: len(self.colors) // 2000 + 1, :3].max(axis=1) > dark).mean())


def packed(
    mesh: TargetMesh, colors: Floats, corners: Integers, corner_vertex: Integers
) -> MeshColors:
    """From colours by triangle and corner. They go on the vertices, if that loses nothing."""
    at_corners = np.ones((len(corner_vertex), 4), np.float32)
    at_corners[corners, :3] = colors
    count = max(mesh.arrays.vertex_count, int(corner_vertex.max()) + 1)
    at_vertices = np.zeros((count, 4), np.float32)
    at_vertices[corner_vertex] = at_corners
    if not mesh.is_flat and np.abs(at_vertices.take(corner_vertex, 0) - at_corners).max() < 1e-6:
        is_loose = at_vertices[:, 3] == 0
        at_vertices[is_loose] = *at_corners.mean(axis=0)[:3], 1
        return MeshColors(at_vertices, None)
    return MeshColors(at_corners, np.arange(len(at_corners)))

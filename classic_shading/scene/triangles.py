"""Meshes of triangles, from arrays."""

import numpy as np
from bpy.types import Mesh

from ..lighting.arrays import Floats, Integers
from .meshes import write_attribute


def write_triangles(mesh: Mesh, vertices: Floats, triangles: Integers) -> None:
    """Fills an empty mesh. It gets no edges: casting rays never looks at them."""
    mesh.vertices.add(len(vertices))
    if len(triangles):
        write_attribute(mesh, "position", "FLOAT_VECTOR", "POINT", vertices)
        add_triangles(mesh, triangles)


def add_triangles(mesh: Mesh, corner_vertex: Integers) -> None:
    """To a mesh that has only vertices."""
    mesh.loops.add(corner_vertex.size)
    mesh.polygons.add(corner_vertex.size // 3)
    write_attribute(mesh, ".corner_vert", "INT", "CORNER", corner_vertex)
    mesh.polygons.foreach_set("loop_start", np.arange(0, corner_vertex.size, 3, dtype=np.uint32))

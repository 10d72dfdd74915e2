"""Writes PLY. Blender's own exporter moves byte colours by a level, and dark ones by more."""

from pathlib import Path

import numpy as np
from bpy.types import Mesh

from ...scene.meshes import MeshArrays, read_attribute
from .meshes import distinct_corners

_FACE = np.dtype([("count", "u1"), ("vertices", "<u4", 3)])
_PLACE, _COLOR, _UV = ("x", "y", "z"), ("red", "green", "blue", "alpha"), ("s", "t")


def write_ply(path: Path, meshes: list[Mesh]) -> None:
    """Of triangles in world space, whose active colours are encoded and on the corners."""
    columns = dict.fromkeys(_PLACE, "float") | dict.fromkeys(_COLOR, "uchar")
    columns |= dict.fromkeys(_UV if any(it.uv_layers for it in meshes) else (), "float")
    layout = np.dtype([(name, "u1" if it == "uchar" else "<f4") for name, it in columns.items()])
    rows, corners, count = [], [], 0
    for mesh in meshes:
        arrays = MeshArrays(mesh)
        uvs = arrays.corner_uvs("")
        colors = np.rint(255 * read_attribute(mesh.color_attributes.active_color))
        chosen, places = distinct_corners(arrays, colors, uvs)
        rows.append(np.hstack([arrays.positions[arrays.corner_vertex], colors, uvs])[chosen])
        corners.append(places + count)
        count += len(chosen)
    vertices = np.rec.fromarrays(list(np.vstack(rows).T[: len(columns)]), dtype=layout)
    faces = np.zeros(sum(map(len, corners)) // 3, _FACE)
    faces["count"], faces["vertices"] = 3, np.concatenate(corners).reshape(-1, 3)
    header = [
        "ply",
        "format binary_little_endian 1.0",
        f"element vertex {count}",
        *(f"property {kind} {name}" for name, kind in columns.items()),
        f"element face {len(faces)}",
        "property list uchar uint vertex_indices",
        "end_header\n",
    ]
    path.write_bytes("\n".join(header).encode() + vertices.tobytes() + faces.tobytes())

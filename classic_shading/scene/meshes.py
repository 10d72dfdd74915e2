"""Reads a mesh into NumPy arrays."""

import zlib
from functools import cached_property
from typing import Any

import numpy as np
from bpy.types import Mesh
from numpy.typing import NDArray

from ..lighting.arrays import Floats, Integers, Mask
from ..transport.polygons import Polygons
from ..versions import FACES_HAVE_CUSTOM_NORMALS

_ROW_WORDS = 4093  # A prime, so that a mesh's own regularity does not line up with the rows

# For each attribute type: the property that holds the values, and its width.
_LAYOUTS = {
    "FLOAT": ("value", 1),
    "INT": ("value", 1),
    "BOOLEAN": ("value", 1),
    "FLOAT2": ("vector", 2),
    "FLOAT_VECTOR": ("vector", 3),
    "FLOAT_COLOR": ("color", 4),
    "BYTE_COLOR": ("color", 4),
}


def read(items: Any, name: str, width: int = 1, dtype: Any = np.float32) -> NDArray[Any]:
    """One property of every item. Blender copies in bulk only if `dtype` is the one it stores."""
    values = np.empty(len(items) * width, dtype)
    items.foreach_get(name, values)
    return values.reshape(-1, width) if width > 1 else values


def read_indices(items: Any, name: str, width: int = 1) -> Integers:
    """A property that Blender stores without a sign."""
    return read(items, name, width, np.uint32).view(np.int32)


def can_read(attribute: Any) -> bool:
    return attribute.data_type in _LAYOUTS


def read_attribute(attribute: Any) -> NDArray[Any]:
    dtype = {"INT": np.int32, "BOOLEAN": np.bool_}.get(attribute.data_type, np.float32)
    return read(attribute.data, *_LAYOUTS[attribute.data_type], dtype)


def write_attribute(mesh: Mesh, name: str, data_type: Any, domain: Any, values: Any) -> None:
    """Writes an attribute, which is made, or made again, unless it has that type and domain."""
    # Before Blender 5, joining meshes can leave two attributes with one name.
    forms = [(it.data_type, it.domain) for it in mesh.attributes if it.name == name]
    if forms != [(data_type, domain)]:
        for _ in forms:
            mesh.attributes.remove(mesh.attributes[name])
        mesh.attributes.new(name, data_type, domain)
    attribute: Any = mesh.attributes[name]
    attribute.data.foreach_set(_LAYOUTS[data_type][0], np.ravel(values))


class MeshArrays(Polygons):
    """A mesh's arrays, in its own space. Each is read when it is first asked for."""

    def __init__(self, mesh: Any) -> None:
        self.mesh = mesh
        self.vertex_count = len(mesh.vertices)
        self.face_count = len(mesh.polygons)
        self.corner_count = len(mesh.loops)

    @cached_property
    def positions(self) -> Floats:
        return read_attribute(self.mesh.attributes["position"])

    @cached_property
    def vertex_normals(self) -> Floats:
        return read(self.mesh.vertex_normals, "vector", 3)

    @cached_property
    def face_normals(self) -> Floats:
        """At right angles to the faces, whatever custom normals the mesh has."""
        if FACES_HAVE_CUSTOM_NORMALS and self.mesh.has_custom_normals:
            return read(self.mesh.polygons, "normal", 3)  # Slower, but from the positions
        return read(self.mesh.polygon_normals, "vector", 3)

    @cached_property
    def corner_normals(self) -> Floats:
        return read(self.mesh.corner_normals, "vector", 3)

    @cached_property
    def corner_vertex(self) -> Integers:
        return read_attribute(self.mesh.attributes[".corner_vert"])

    @cached_property
    def corner_edge(self) -> Integers:
        return read_attribute(self.mesh.attributes[".corner_edge"])

    @cached_property
    def edges(self) -> Integers:
        return read(self.mesh.attributes[".edge_verts"].data, "value", 2, np.int32)

    @cached_property
    def face_starts(self) -> Integers:
        return read_indices(self.mesh.polygons, "loop_start")

    @cached_property
    def triangle_corners(self) -> Integers:
        return read_indices(self.mesh.loop_triangles, "loops", 3)

    @cached_property
    def triangle_face(self) -> Integers:
        return read(self.mesh.loop_triangle_polygons, "value", dtype=np.int32)

    @cached_property
    def face_slots(self) -> Integers | None:
        """Each face's material slot, or None if all are in the first."""
        attribute = self.mesh.attributes.get("material_index")
        return None if attribute is None else read_attribute(attribute)

    @cached_property
    def selected_faces(self) -> Mask:
        return read(self.mesh.polygons, "select", dtype=np.bool_)

    def corner_colors(self, name: str, is_alpha: bool = False) -> Floats | None:
        """An attribute or its alpha as RGB on the corners, or None if there is no usable one."""
        # If a join has left two of that name, Geometry Nodes reads the one on the corners.
        namesakes = (it for it in self.mesh.attributes if it.name == name)
        attribute = min(namesakes, key=lambda it: it.domain != "CORNER", default=None)
        if attribute is None or attribute.domain == "EDGE" or attribute.data_type not in _LAYOUTS:
            return None
        values = read_attribute(attribute).astype(np.float32, copy=False)
        if is_alpha:
            values = values[:, 3] if "COLOR" in attribute.data_type else np.ones_like(values)
        if values.ndim == 1:
            values = np.repeat(values[:, None], 3, axis=1)
        values = np.pad(values, ((0, 0), (0, 1)))[:, :3]
        if attribute.domain == "POINT":
            return values[self.corner_vertex]
        return self.face_to_corners(values) if attribute.domain == "FACE" else values

    def corner_uvs(self, name: str) -> Floats:
        """A UV map. A missing one reads as zeros, as it does in a shader."""
        attribute = self.mesh.attributes.get(name or render_uv_map(self.mesh))
        if attribute is None or (attribute.data_type, attribute.domain) != ("FLOAT2", "CORNER"):
            return np.zeros((self.corner_count, 2), np.float32)
        return read_attribute(attribute)


def render_uv_map(mesh: Any) -> str:
    layers = getattr(mesh, "uv_layers", ())
    return next((layer.name for layer in layers if layer.active_render), "UVMap")


def apply_transform(mesh: Any, matrix: Any) -> None:
    mesh.transform(matrix)
    if matrix.is_negative:
        mesh.flip_normals()


def checksum_of(values: NDArray[Any], checksum: int = 0) -> int:
    """Adding up the rows of a large array first is five times as fast as a CRC of all of it."""
    data = values.reshape(-1).view(np.uint8)
    if whole := len(data) - len(data) % (8 * _ROW_WORDS):
        columns = data[:whole].view(np.uint64).reshape(-1, _ROW_WORDS).sum(axis=0)
        checksum = zlib.crc32(columns.data, checksum)
    return zlib.crc32(data[whole:].data, checksum)

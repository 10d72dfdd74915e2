"""Prepares a temporary mesh so that an exporter writes its bake, and writes it first."""

from typing import Any

import bpy
import numpy as np

from ..bake.layers import Layer
from ..scene.meshes import MeshArrays, render_uv_map, write_attribute


def put_bake_first(mesh: Any, name: str) -> None:
    """The exporters write the active colour set first. glTF allows only colours from 0 to 1."""
    for it in [attribute.name for attribute in mesh.color_attributes]:
        layer: Any = Layer.read(mesh, it)
        Layer(layer.colors.clip(0, 1), layer.domain, "FLOAT_COLOR").write(mesh, it)
    mesh.color_attributes.active_color_name = mesh.color_attributes.default_color_name = name


def with_vertex_colors(mesh: Any, name: str) -> Any:
    """A new mesh with a vertex for each colour of each vertex: OBJ and PLY have none on corners."""
    arrays = MeshArrays(mesh)
    layer: Any = Layer.read(mesh, name)
    colors = layer.on("CORNER", arrays)
    keys = np.column_stack([arrays.corner_vertex, colors.view(np.int32)])
    _, corner_of_vertex, corner_vertex = np.unique(keys, True, True, axis=0)

    split: Any = bpy.data.meshes.new(mesh.name)
    split.vertices.add(len(corner_of_vertex))
    split.loops.add(arrays.corner_count)
    split.polygons.add(arrays.face_count)
    positions = arrays.positions[arrays.corner_vertex[corner_of_vertex]]
    write_attribute(split, "position", "FLOAT_VECTOR", "POINT", positions)
    write_attribute(split, ".corner_vert", "INT", "CORNER", corner_vertex.astype(np.int32))
    split.polygons.foreach_set("loop_start", arrays.face_starts.view(np.uint32))
    split.update(calc_edges=True)
    if arrays.face_slots is not None:
        write_attribute(split, "material_index", "INT", "FACE", arrays.face_slots)
    if mesh.uv_layers:
        uvs = arrays.corner_uvs("").ravel()
        split.uv_layers.new(name=render_uv_map(mesh)).uv.foreach_set("vector", uvs)
    for material in mesh.materials:
        split.materials.append(material)
    Layer(colors[corner_of_vertex], "POINT", "FLOAT_COLOR").write(split, name)
    split.color_attributes.active_color_name = split.color_attributes.default_color_name = name
    split.normals_split_custom_set(arrays.corner_normals)
    return split

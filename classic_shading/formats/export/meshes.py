"""Writes a piece's colours and UVs into its mesh, in the form that its format needs."""

from typing import Any

import bmesh
import bpy
import numpy as np
from bpy.types import Mesh
from mathutils import Matrix

from ...lighting.arrays import Floats, Integers
from ...lighting.srgb import encoded
from ...ownership.color_layers import Layer
from ...scene.color_space import to_rec709
from ...scene.meshes import (
    MeshArrays,
    apply_transform,
    can_read,
    read_attribute,
    render_uv_map,
    write_attribute,
)
from ...scene.ownership import ledger
from ...scene.triangles import add_triangles, write_triangles
from .pieces import Piece
from .scratch import Scratch
from .tiny3d import precompensated

_TEXTURE_UVS = "Texture"
_MOST_UV_MAPS = 8


def encode_colors(scratch: Scratch, piece: Piece) -> None:
    """For the engines that do not take glTF's colours as linear."""
    if scratch.is_gltf and piece.bake and scratch.delivery.engine == "TINY3D":
        for colors in piece.all_colors:
            colors[:, :3] = precompensated(colors[:, :3])
    elif scratch.is_gltf and piece.bake and scratch.delivery.srgb_colors:
        for colors in piece.all_colors:
            colors[:, :3] = encoded(colors[:, :3].clip(0, 1))


def finish_mesh(scratch: Scratch, piece: Piece) -> None:
    mesh = piece.mesh
    if piece.bake:
        _write_colors(scratch, piece)
    elif scratch.suffix == ".ply":  # Every vertex of the one mesh has a colour.
        Layer(np.ones((len(mesh.loops), 4), np.float32), "CORNER", "FLOAT_COLOR").write(
            mesh, "White"
        )
        mesh.color_attributes.active_color_name = "White"
    ledger.forget(mesh)
    if not scratch.is_gltf:  # That exporter takes the triangles that Blender shows by itself.
        _triangulate(mesh)
    if piece.shear != Matrix():
        apply_transform(mesh, piece.shear)
    if scratch.suffix in (".obj", ".ply"):
        apply_transform(mesh, Matrix.Scale(scratch.metres_a_unit, 4) @ piece.obj.matrix_basis)
        piece.obj.matrix_basis = Matrix()
    if scratch.suffix == ".obj" and piece.bake:
        piece.obj.data = scratch.keep(_with_vertex_colors(mesh, piece.bake))


def _write_colors(scratch: Scratch, piece: Piece) -> None:
    mesh = piece.mesh
    if piece.is_textured or mesh.uv_layers:
        _put_uvs_first(mesh, piece.uvs)
    layers = {it.name: Layer.of(it) for it in mesh.color_attributes}
    for name in layers:  # So that each set has one place in every mesh
        mesh.attributes.remove(mesh.attributes[name])
    for name in dict.fromkeys([*piece.sets, *layers]):
        colors, domain = piece.sets.get(name), "CORNER"
        if colors is None:
            colors, domain = layers[name].colors, layers[name].domain
            colors[:, :3] = to_rec709(colors[:, :3])
        colors = colors.clip(0, 1)
        if scratch.suffix in (".fbx", ".ply"):  # Blender's own encoding can miss a byte's level.
            colors[:, :3] = encoded(colors[:, :3])
        Layer(colors, domain, "FLOAT_COLOR").write(mesh, name)
    # The exporters write the active colour set first.
    mesh.color_attributes.active_color_name = mesh.color_attributes.default_color_name = piece.bake


def _put_uvs_first(mesh: Mesh, uvs: Floats) -> None:
    """Most engines lay every texture out by the first map, and know no transform."""
    arrays, layers = MeshArrays(mesh), mesh.uv_layers
    maps = {name: arrays.corner_uvs(name) for name in layers.keys()}
    first = next((name for name, it in maps.items() if np.array_equal(it, uvs)), None)
    if first != next(iter(maps), ""):
        for name in maps:
            layers.remove(layers[name])
        ordered = [(first or _TEXTURE_UVS, uvs), *(it for it in maps.items() if it[0] != first)]
        for name, values in ordered[:_MOST_UV_MAPS]:
            layers.new(name=name).uv.foreach_set("vector", values.ravel())
    layers.active_index, layers[0].active_render = 0, True


def _triangulate(mesh: Mesh) -> None:
    """As Blender shows it. The vertices stay, with their weights and shape keys."""
    arrays = MeshArrays(mesh)
    if arrays.corner_count == 3 * arrays.face_count:
        return
    corners = arrays.triangle_corners.ravel()
    rows = {"CORNER": corners, "FACE": arrays.triangle_face}
    carried = [
        (it.name, it.data_type, it.domain, read_attribute(it)[rows[it.domain]])
        for it in mesh.attributes
        if it.domain in rows and can_read(it) and not it.is_internal and it.name != "custom_normal"
    ]
    vertices, normals = arrays.corner_vertex[corners], arrays.corner_normals[corners]
    shape = bmesh.new()
    shape.from_mesh(mesh)
    bmesh.ops.delete(shape, geom=shape.edges[:], context="EDGES_FACES")
    shape.to_mesh(mesh)
    shape.free()
    add_triangles(mesh, vertices)
    mesh.update(calc_edges=True)
    for attribute in carried:
        write_attribute(mesh, *attribute)
    set_normals(mesh, normals)


def set_normals(mesh: Any, normals: Floats) -> None:
    mesh.shade_smooth()
    mesh.normals_split_custom_set(normals)


def distinct_corners(arrays: MeshArrays, *values: Floats) -> tuple[Integers, Integers]:
    """A corner for each vertex with each of its values, and each corner's place among those."""
    keys = np.column_stack([arrays.corner_vertex, *(it.view(np.int32) for it in values)])
    _, corners, places = np.unique(keys, True, True, axis=0)
    return corners, places.ravel()


def _with_vertex_colors(mesh: Mesh, name: str) -> Mesh:
    """A new mesh with a vertex for each colour of each vertex: OBJ has none on corners."""
    arrays, colors = MeshArrays(mesh), read_attribute(mesh.attributes[name])
    corners, corner_vertex = distinct_corners(arrays, colors)
    split = bpy.data.meshes.new(mesh.name)
    positions = arrays.positions[arrays.corner_vertex[corners]]
    write_triangles(split, positions, corner_vertex.astype(np.int32))
    split.update(calc_edges=True)
    if arrays.face_slots is not None:
        write_attribute(split, "material_index", "INT", "FACE", arrays.face_slots)
    if mesh.uv_layers:
        uvs = arrays.corner_uvs("").ravel()
        split.uv_layers.new(name=render_uv_map(mesh)).uv.foreach_set("vector", uvs)
    for material in mesh.materials:
        split.materials.append(material)
    Layer(colors[corners], "POINT", "FLOAT_COLOR").write(split, name)
    split.color_attributes.active_color_name = split.color_attributes.default_color_name = name
    set_normals(split, arrays.corner_normals)
    return split

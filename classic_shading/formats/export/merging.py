"""Joins the pieces that never move into one mesh for each material."""

import re
from typing import Any, NamedTuple

import bpy
import numpy as np
from bpy.types import Material, Object
from mathutils import Matrix

from ...lighting.arrays import Floats, Integers
from ...ownership.color_layers import Layer
from ...scene.meshes import MeshArrays, write_attribute
from ...scene.ownership.marks import without_number
from ...scene.roles import namesake, read_name, role_of
from ...scene.settings import settings
from ...scene.steadiness import fixed_matrix
from ...scene.triangles import write_triangles
from ...transport.vectors import normal_matrix, transformed, units
from .meshes import set_normals
from .pieces import Piece
from .resting import is_deformable
from .scratch import Scratch

_GODOTS_HINT = re.compile(r"[-_$](col|convcol|rigid|occ|vehicle|wheel)$", re.IGNORECASE)


class _Part(NamedTuple):
    """Some triangles of a piece."""

    piece: Piece
    corners: Integers  # Three for each, wound as they are seen in the world


def can_merge(piece: Piece) -> bool:
    """Not if it moves, or if an engine looks for it by its name."""
    name = without_number(namesake(piece.obj).name)
    is_sought = read_name(name).family != name.lower() or _GODOTS_HINT.search(name)
    holders = filter(None, (piece.owner, piece.source, settings(piece.obj).member))
    return role_of(piece.obj) == "STATIC" and not is_sought and all(map(_stays, holders))


def _stays(obj: Object) -> bool:
    is_still = fixed_matrix(obj) is not None and not is_deformable(obj)
    return is_still and not _is_carried(obj)


def _is_carried(obj: Object | None) -> bool:
    return obj is not None and (role_of(obj) == "MOVING" or _is_carried(obj.parent))


def merged(scratch: Scratch, pieces: list[Piece]) -> list[Piece]:
    """Of pieces that are dressed."""
    parts: dict[Material, list[_Part]] = {}
    for piece in pieces:
        arrays = MeshArrays(piece.mesh)
        corners = arrays.triangle_corners[:, :: -1 if piece.matrix_world.is_negative else 1]
        slots = np.zeros(arrays.face_count) if arrays.face_slots is None else arrays.face_slots
        for slot, material in enumerate(filter(None, piece.mesh.materials)):
            own = corners[slots[arrays.triangle_face] == slot].ravel()
            parts.setdefault(material, []).append(_Part(piece, own))
    return [_joined(scratch, material, own) for material, own in parts.items()]


def _joined(scratch: Scratch, material: Material, parts: list[_Part]) -> Piece:
    def gathered(values: list[Floats]) -> Floats:
        return np.vstack([each[part.corners] for each, part in zip(values, parts, strict=True)])

    pieces = [part.piece for part in parts]
    mesh: Any = scratch.keep(bpy.data.meshes.new(material.name))
    mesh.materials.append(material)
    _write_shape(mesh, parts)
    for name in dict.fromkeys(name for piece in pieces for name in piece.mesh.uv_layers.keys()):
        if mesh.uv_layers.new(name=name):
            uvs = [_uvs_in(piece, name) for piece in pieces]
            write_attribute(mesh, name, "FLOAT2", "CORNER", gathered(uvs))
    bakes = dict.fromkeys(name for piece in pieces for name in piece.sets)
    paints = (name for piece in pieces for name in piece.mesh.color_attributes.keys())
    for name in dict.fromkeys(name for name in paints if name not in bakes):
        colors = gathered([_paint_in(piece, name) for piece in pieces])
        Layer(colors, "CORNER", "FLOAT_COLOR").write(mesh, name)

    obj, first = scratch.place(bpy.data.objects.new(material.name, mesh)), pieces[0]
    whole = Piece(obj, first.owner, Matrix(), False, first.bake, is_textured=first.is_textured)
    whole.uvs, whole.colors = (
        gathered([piece.uvs for piece in pieces]),
        gathered([piece.colors for piece in pieces]),
    )
    whole.sets = {
        name: gathered([piece.sets.get(name, piece.colors) for piece in pieces]) for name in bakes
    } | {whole.bake: whole.colors}
    whole.poses = {
        pose: gathered([piece.poses.get(pose, piece.colors) for piece in pieces])
        for pose in dict.fromkeys(pose for piece in pieces for pose in piece.poses)
    }
    return whole


def _write_shape(mesh: Any, parts: list[_Part]) -> None:
    positions, vertices, normals, count = [], [], [], 0
    for piece, corners in parts:
        arrays, matrix = MeshArrays(piece.mesh), np.array(piece.matrix_world)
        used, places = np.unique(arrays.corner_vertex[corners], return_inverse=True)
        positions.append(transformed(arrays.positions[used], matrix).T)
        normals.append(arrays.corner_normals[corners] @ normal_matrix(matrix).T)
        vertices.append(places + count)
        count += len(used)
    write_triangles(mesh, np.vstack(positions), np.concatenate(vertices).astype(np.int32))
    mesh.update(calc_edges=True)
    set_normals(mesh, units(np.vstack(normals)))


def _uvs_in(piece: Piece, name: str) -> Floats:
    has_it = name in piece.mesh.uv_layers
    return MeshArrays(piece.mesh).corner_uvs(name) if has_it else np.zeros_like(piece.uvs)


def _paint_in(piece: Piece, name: str) -> Floats:
    layer = Layer.read(piece.mesh, name)
    return layer.on("CORNER", MeshArrays(piece.mesh)) if layer else np.ones_like(piece.colors)

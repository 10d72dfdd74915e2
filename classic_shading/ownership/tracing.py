"""Where each face of an original was before the user edited it.

An original that is about to be edited gets its trace: a hidden attribute with the place of each
corner. Blender's tools carry that along like a UV map, through any move, cut or renumbering. The
next bake reads it, and takes it away.
"""

import zlib
from collections.abc import Iterable, Mapping
from typing import NamedTuple, TypeGuard

import bpy
import numpy as np
from bpy.types import ID, Mesh, Object

from ..lighting.arrays import Floats, Integers, Mask
from ..scene.cutting import any_cutting
from ..scene.meshes import MeshArrays, read_attribute, write_attribute
from ..scene.objects import is_editable
from ..scene.ownership import ledger
from ..targets.welding import hashed
from ..transport.vectors import lengths, weights_of
from .copies import copies_among
from .sheets import SAMPLES, Sheet, inset, normals_of, sampled, samples_on, triangles_of
from .touch_ups import read_touch_ups

_PREFIX = ledger.record_name("trace ")
_NOT_QUITE_ZERO = 1e-30  # Blender gives zeros to the corners that it makes from nothing.
_WARP = 0.2  # Of a triangle's size: so far from it the same face may lie, divided another way.


def leave_traces(by_source: Mapping[Object, list[Object]]) -> None:
    """In the originals that have a painted copy, and no trace yet."""
    for source, own_copies in by_source.items():
        mesh = source.data
        if _is_writable(mesh) and not _traces_in(mesh) and any(map(_is_painted, own_copies)):
            arrays = MeshArrays(mesh)
            if arrays.face_count:
                places = arrays.positions[arrays.corner_vertex]
                places[places == 0] = _NOT_QUITE_ZERO
                write_attribute(mesh, _name_for(arrays.positions), "FLOAT_VECTOR", "CORNER", places)


def remove_traces(meshes: Iterable[ID | None]) -> None:
    for mesh in filter(_is_writable, set(meshes)):
        for name in _traces_in(mesh):
            mesh.attributes.remove(mesh.attributes[name])


def remove_unneeded_traces() -> None:
    """Also from what was duplicated or separated from an original."""
    if traced := {mesh for mesh in bpy.data.meshes if _traces_in(mesh)}:
        remove_traces(traced - {source.data for source in copies_among(bpy.data.objects)})


def remove_fresh_traces(meshes: Iterable[ID | None]) -> None:
    """From those that no edit has reached since they got them."""
    for mesh in filter(_is_writable, set(meshes)):
        trace, arrays = read_trace(mesh, mesh), MeshArrays(mesh)
        if trace is not None and np.allclose(trace, arrays.positions[arrays.corner_vertex]):
            remove_traces([mesh])


def read_trace(old: Mesh, whole: Mesh) -> Floats | None:
    """Where each corner of `whole` was on `old`, or zeros. It may have no trace from that shape."""
    before, arrays = MeshArrays(old).positions, MeshArrays(whole)
    for name in _traces_in(whole) if arrays.face_count else ():
        count = name.removeprefix(_PREFIX).split()[0]  # Cuts only add vertices.
        is_of_old = count.isdecimal() and name == _name_for(before[: int(count)])
        if is_of_old and _uncut_vertex_count(old) <= int(count):  # Or modifiers have added some.
            trace = read_attribute(whole.attributes[name])
            is_known = np.abs(trace).max(axis=1) > 0
            by_vertex = np.zeros_like(arrays.positions)
            by_vertex[arrays.corner_vertex[is_known]] = trace[is_known]
            return np.where(is_known[:, None], trace, by_vertex[arrays.corner_vertex])
    return None


def _uncut_vertex_count(mesh: Mesh) -> int:
    cutting = any_cutting(mesh)
    return int(cutting.uncut_corners()[1].max(initial=0)) + 1 if cutting else len(mesh.vertices)


class Traced(NamedTuple):
    corners: Floats  # Where each triangle is now. One that is gone stays where it was.
    is_gone: Mask  # And no new face has been made in its place


def follow_trace(corners: Floats, whole: Mesh, trace: Floats) -> Traced:
    """For the triangles of the old mesh."""
    then, now = trace[MeshArrays(whole).triangle_corners].astype(np.float64), triangles_of(whole)
    is_still: Mask = np.abs(now - then).max(axis=(1, 2)) <= 1e-5 * np.abs(now).max()
    rows = np.flatnonzero(np.all(then.any(axis=2), axis=1) & normals_of(then).any(axis=1))
    if is_still[rows].all():
        return Traced(corners, np.zeros(len(corners), np.bool_))
    heirs = rows[_without_duplicates(then[rows], is_still[rows])]
    sheet, normals = Sheet(then[heirs]), normals_of(corners)

    def carried(points: Floats, by: Integers) -> Floats:
        flat, triangles = points.reshape(-1, 3), heirs[by.ravel()]
        moves = weights_of(flat, then[triangles])[:, None] @ (now - then)[triangles]
        return points + moves.reshape(points.shape)

    points, their_normals = samples_on(corners)
    under = sheet.nearest(points, their_normals)
    sizes = lengths(corners - corners.mean(axis=1, keepdims=True)).max(axis=1)
    nearest = sheet.interpolate(sheet.corners, points, under)
    is_found = lengths(nearest - points) <= _WARP * sizes.repeat(SAMPLES)
    is_found &= sheet.holds(points, their_normals, 1)
    has_heir = is_found.reshape(-1, SAMPLES).mean(axis=1) >= 0.5

    # A bevel bends a face's rim and leaves the rest whole. Other edits go by the corners.
    as_a_whole = carried(corners, sheet.nearest(corners.mean(axis=1), normals).repeat(3))
    by_corners = carried(
        corners, sheet.nearest(inset(corners, 0.01).reshape(-1, 3), normals.repeat(3, axis=0))
    )
    truth = carried(points, under)
    whole_error, corners_error = (
        np.median(lengths(sampled(guess) - truth).reshape(-1, SAMPLES), axis=1)
        for guess in (as_a_whole, by_corners)
    )
    followed = np.where((whole_error < corners_error)[:, None, None], as_a_whole, by_corners)
    is_gone, new = ~has_heir, np.delete(now, rows, axis=0)
    if is_gone.any() and normals_of(new).any():
        is_gone[is_gone] = ~Sheet(new).holds_triangles(corners[is_gone])
    return Traced(np.where(has_heir[:, None, None], followed, corners), is_gone)


def _without_duplicates(then: Floats, is_still: Mask) -> Integers:
    """Of triangles that were one: that which has stayed, or else the first."""
    ranked = np.argsort(~is_still, kind="stable")
    bits = then[ranked].astype(np.float32).view(np.int32).reshape(-1, 9)
    _, first = np.unique(hashed(bits.T, np.zeros(len(bits), np.int64)), return_index=True)
    return ranked[first]


def _name_for(positions: Floats) -> str:
    """So a trace is never read for another shape, nor mixed with another's in a join."""
    return f"{_PREFIX}{len(positions)} {zlib.crc32(positions.tobytes()):08x}"


def _traces_in(mesh: Mesh) -> list[str]:
    return [name for name in mesh.attributes.keys() if name.startswith(_PREFIX)]


def _is_writable(data: ID | None) -> TypeGuard[Mesh]:
    return isinstance(data, Mesh) and is_editable(data) and not data.is_editmode


def _is_painted(copy: Object) -> bool:
    mesh = copy.data
    return _is_writable(mesh) and any(
        read_touch_ups(mesh, name) for name in ledger.baked_attributes(mesh)
    )

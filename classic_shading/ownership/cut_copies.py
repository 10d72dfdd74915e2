"""Cuts a lit copy, and notes what it was cut from."""

from typing import cast

from bpy.types import ID, Mesh, Object

from ..messages import Report
from ..scene.cutting import cut_mesh, note_cutting
from ..scene.meshes import MeshArrays
from ..scene.shape_keys import lend_keys, play_keys_like
from ..targets.cutting import Cutting
from .copies import source_of
from .work import cut_from, stamp

_FROZEN = (
    "its cut copy holds this pose in Blender, and moves only in an export with Keep Structure. "
    "To keep it moving here, bake it with Best Fit"
)


def cut_copy(copy: Object, cutting: Cutting, report: Report) -> None:
    source, mesh = source_of(copy), cast("Mesh", copy.data)
    corner_count, triangles, before = len(mesh.loops), triangle_count(mesh), cut_from(copy)
    if any(modifier.type == "ARMATURE" for modifier in source.modifiers):
        report.warn_about([source.name], _FROZEN)
    lend_keys(source, copy)
    cut_mesh(copy, cutting, report)
    play_keys_like(source.data, mesh)
    if not before:  # Or the note of the first cuts has been cut along with the mesh.
        note_cutting(cutting, mesh, corner_count)
    stamp(copy, cut_from=before or triangles)


def triangle_count(mesh: ID | None) -> int:
    arrays = MeshArrays(mesh)
    return arrays.corner_count - 2 * arrays.face_count

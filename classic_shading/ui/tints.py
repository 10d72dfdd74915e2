"""Draws over the surfaces in the viewport: a running bake, the last fit's error, or touch-ups."""

import zlib
from typing import Any, NamedTuple, cast

import bpy
import gpu
import numpy as np
from bpy.types import Mesh, Object
from gpu_extras.batch import batch_for_shader
from mathutils import Matrix

from ..bake.kept import last_errors
from ..lighting.arrays import Floats
from ..lighting.srgb import encoded
from ..ownership.touch_ups import read_touch_ups
from ..scene.context import Context
from ..scene.meshes import MeshArrays
from ..scene.settings import settings
from ..targets.fit.picture import Picture

_RED = 0.25  # RMS
_GREY = 0.214  # Shows as 128


class _Tint(NamedTuple):
    checksum: int
    corners: Floats  # Of triangles, in the object's space
    colors: Floats  # RGBA, as on the screen


_handles: list[Any] = []
_tints: dict[int, _Tint] = {}  # By the object's session_uid
_batches: dict[int, Any] = {}  # By checksum
_running: list[_Tint] = []  # In the world's space


def show_picture(picture: Picture | None) -> bool:
    """Of a bake as it sharpens. Says whether there is anything new to draw."""
    before = [tint.checksum for tint in _running]
    _running.clear()
    if picture:
        _running.append(
            _tint(picture.corners.reshape(-1, 3), _opaque(picture.colors.reshape(-1, 3)))
        )
    _drop_spent_batches()
    return before != [tint.checksum for tint in _running]


def _tint(corners: Floats, colors: Floats) -> _Tint:
    corners, colors = (np.ascontiguousarray(each, np.float32) for each in (corners, colors))
    return _Tint(zlib.crc32(corners.data, zlib.crc32(colors.data)), corners, colors)


def _opaque(linear: Floats) -> Floats:
    return np.pad(encoded(linear.clip(0, 1)), ((0, 0), (0, 1)), constant_values=1)


def _drop_spent_batches() -> None:
    for checksum in _batches.keys() - {tint.checksum for tint in (*_tints.values(), *_running)}:
        del _batches[checksum]


def refresh(context: Context) -> bool:
    """Says whether there is anything new to draw."""
    chosen, before = settings(context.scene), {uid: it.checksum for uid, it in _tints.items()}
    _tints.clear()
    tint_of = _touch_ups if chosen.show_touch_ups else _errors
    for obj in context.view_layer.objects if chosen.show_touch_ups or chosen.show_error else ():
        is_baked = settings(obj).fingerprint and obj.type == "MESH" and obj.mode != "EDIT"
        if is_baked and (found := tint_of(obj)):
            _tints[obj.session_uid] = _tint(*found)
    _drop_spent_batches()
    return before != {uid: tint.checksum for uid, tint in _tints.items()}


def _errors(obj: Object) -> tuple[Floats, Floats] | None:
    """From clear through yellow to red."""
    found = last_errors.get(obj.session_uid)
    if found is None or found.fingerprint != settings(obj).fingerprint:
        return None
    share = np.clip(found.errors / _RED, 0, 1).repeat(3)
    colors = [np.ones_like(share), 0.9 * (1 - share) ** 2, 0 * share, 0.9 * np.sqrt(share)]
    return found.corners.reshape(-1, 3), np.stack(colors, axis=1)


def _touch_ups(obj: Object) -> tuple[Floats, Floats]:
    """What they would do to a grey that is just shaded enough to show the shapes."""
    arrays = MeshArrays(obj.data)
    shade = 1 + arrays.corner_normals @ np.array((0.12, -0.2, 0.3), np.float32)
    colors = np.repeat(_GREY * shade[:, None], 3, axis=1)
    if found := read_touch_ups(cast("Mesh", obj.data), settings(obj).attribute):
        colors *= 1 + found.added / (found.under + 0.05)
    corners = arrays.triangle_corners.ravel()
    return arrays.positions[arrays.corner_vertex[corners]], _opaque(colors)[corners]


def _draw() -> None:
    context: Any = bpy.context
    chosen, placed = settings(context.scene), [(tint, Matrix()) for tint in _running]
    is_asked_for = chosen.show_error or chosen.show_touch_ups
    if _tints and is_asked_for and context.space_data.overlay.show_overlays and not placed:
        shown = (obj for obj in context.visible_objects if obj.session_uid in _tints)
        placed = [(_tints[obj.session_uid], obj.matrix_world) for obj in shown]
    if not placed:
        return
    shader, matrices = gpu.shader.from_builtin("SMOOTH_COLOR"), cast("Any", gpu.matrix)
    nearer = matrices.get_projection_matrix().copy()  # Or it would fight the surface for depth.
    nearer[2][3] -= 2e-3 * abs(nearer[2][3]) if context.region_data.is_perspective else 1e-4
    gpu.state.blend_set("ALPHA")
    gpu.state.depth_test_set("LESS_EQUAL")
    gpu.state.depth_mask_set(bool(_running))  # It is opaque, and so must hide its own far parts.
    for tint, matrix in placed:
        if tint.checksum not in _batches:
            content: Any = {"pos": tint.corners, "color": tint.colors}
            _batches[tint.checksum] = batch_for_shader(shader, "TRIS", content)
        with matrices.push_pop(), matrices.push_pop_projection():
            matrices.load_projection_matrix(nearer)
            matrices.multiply_matrix(matrix)
            _batches[tint.checksum].draw(shader)
    gpu.state.depth_mask_set(False)
    gpu.state.depth_test_set("NONE")
    gpu.state.blend_set("NONE")


def register() -> None:
    _handles.append(bpy.types.SpaceView3D.draw_handler_add(_draw, (), "WINDOW", "POST_VIEW"))


def unregister() -> None:
    bpy.types.SpaceView3D.draw_handler_remove(_handles.pop(), "WINDOW")
    _batches.clear()
    _running.clear()
    _tints.clear()

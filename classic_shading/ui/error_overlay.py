"""Draws the last fit's error over the surfaces, from clear through yellow to red."""

from typing import Any

import bpy
import gpu
import numpy as np
from gpu_extras.batch import batch_for_shader

from ..bake.kept import ObjectErrors, last_errors
from ..lighting.arrays import Floats
from ..scene.settings import settings

RED = 0.25  # RMS
_handles: list[Any] = []
_batches: dict[int, tuple[ObjectErrors, Any]] = {}


def heat(errors: Floats) -> Floats:
    """RGBA"""
    share = np.clip(errors / RED, 0, 1)
    return np.stack(
        [np.ones_like(share), 0.9 * (1 - share) ** 2, 0 * share, 0.9 * np.sqrt(share)], axis=1
    )


def _draw() -> None:
    context: Any = bpy.context
    if not (settings(context.scene).show_error and context.space_data.overlay.show_overlays):
        _batches.clear()
        return
    shader = gpu.shader.from_builtin("SMOOTH_COLOR")
    matrices: Any = gpu.matrix
    nearer = matrices.get_projection_matrix().copy()  # Or it would fight the surface for depth.
    nearer[2][3] -= 2e-3 * abs(nearer[2][3]) if context.region_data.is_perspective else 1e-4
    gpu.state.blend_set("ALPHA")
    gpu.state.depth_test_set("LESS_EQUAL")
    for obj in context.visible_objects:
        found = last_errors.get(obj.session_uid)
        if found is None or found.fingerprint != settings(obj).fingerprint:
            continue
        if _batches.get(obj.session_uid, [None])[0] is not found:
            content: Any = {
                "pos": found.corners.reshape(-1, 3),
                "color": heat(found.errors).repeat(3, axis=0),
            }
            _batches[obj.session_uid] = found, batch_for_shader(shader, "TRIS", content)
        with matrices.push_pop(), matrices.push_pop_projection():
            matrices.load_projection_matrix(nearer)
            matrices.multiply_matrix(obj.matrix_world)
            _batches[obj.session_uid][1].draw(shader)
    gpu.state.depth_test_set("NONE")
    gpu.state.blend_set("NONE")


def register() -> None:
    _handles.append(bpy.types.SpaceView3D.draw_handler_add(_draw, (), "WINDOW", "POST_VIEW"))


def unregister() -> None:
    bpy.types.SpaceView3D.draw_handler_remove(_handles.pop(), "WINDOW")
    _batches.clear()

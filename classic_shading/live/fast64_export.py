"""Sees Fast64's SM64 exporters through a level with lit copies. They start by noting each object's
place on it, and run operators from then on, so a handler can tell when."""

from typing import Any, cast

import bpy
from bpy.types import Object, Scene, ViewLayer
from mathutils import Matrix, Vector

from ..ownership import fast64
from ..ownership.copies import copies_by_source
from ..ownership.originals import is_replaced
from ..scene.meshes import apply_transform
from ..scene.visibility import set_hidden

_LOCAL, _WORLD = "original_mtx", "original_mtx_world"
_IS_TEMPORARY, _MESH_KEY, _BOUNDS = "temp_export", "instanced_mesh_name", "culling_bounds"
_TO_Y_UP = Matrix(((1, 0, 0, 0), (0, 0, 1, 0), (0, -1, 0, 0), (0, 0, 0, 1)))

_root = ""  # The name of what is being exported
_revealed: set[int] = set()  # By session_uid


def follow(view_layer: ViewLayer) -> None:
    global _root
    scene, active = cast("Scene", view_layer.id_data), view_layer.objects.active
    if _root and not _is_noted(bpy.data.objects.get(_root)):
        set_hidden((obj for obj in scene.objects if obj.session_uid in _revealed), True)
        _root = ""
    elif not _root and active and _is_noted(active) and not _is_stand_in(active):
        _root = active.name
        _prepare(scene, view_layer, active)


def _is_noted(obj: Object | None) -> bool:
    return obj is not None and obj.get(_WORLD) is not None


def _is_stand_in(obj: Object) -> bool:
    """One that is still being made has no mark yet, but has the name of its object."""
    key = str(obj.get(_MESH_KEY, obj.name))
    return key != obj.name and not key.endswith("_shared_mesh")


def _prepare(scene: Any, view_layer: ViewLayer, root: Any) -> None:
    exported, by_source = list(filter(_is_noted, scene.objects)), copies_by_source(scene)
    originals = {obj: by_source.get(obj, []) for obj in exported if is_replaced(obj)}
    fast64.share_parts(originals)
    for original in (obj for obj, copies in originals.items() if not copies):
        fast64.take_collision_away(original)  # The user has deleted what they saw of it.
    stand_ins = {obj.get(_MESH_KEY): obj for obj in bpy.data.objects if obj.get(_IS_TEMPORARY)}
    for obj in (obj for obj in exported if not obj.get(_IS_TEMPORARY)):
        _place_in_drawn_parent(obj, stand_ins.get(obj.name))
    shows_all = scene.exportHiddenGeometry and root.sm64_obj_type == "Level Root"
    needed = [  # It does not reach the children of what is hidden.
        original
        for original, copies in originals.items()
        if not shows_all and any(copy.visible_get(view_layer=view_layer) for copy in copies)
    ]
    _revealed.clear()
    _revealed.update(obj.session_uid for obj in needed if obj.hide_get(view_layer=view_layer))
    set_hidden(needed, False)


def _place_in_drawn_parent(child: Object, stand_in: Any) -> None:
    """Fast64 moves the children of what it does not draw up to the next parent, but goes on with
    the places that they had in the old one. It draws a stand-in, which has only their own scale."""
    parent: Any = child.parent
    while _is_noted(parent) and fast64.is_left_out_by_us(parent):
        parent = parent.parent
    if parent == child.parent or not _is_noted(parent):
        return
    local = Matrix(parent[_WORLD]).inverted_safe() @ Matrix(child[_WORLD])
    rigid = Matrix.LocRotScale(*local.decompose()[:2], None)
    child[_LOCAL] = rigid[:]
    if stand_in:
        rest = (
            rigid.inverted() @ local @ Matrix.LocRotScale(None, None, child.scale).inverted_safe()
        )
        rest = _TO_Y_UP @ rest @ _TO_Y_UP.inverted()
        apply_transform(stand_in.data, rest)
        stand_in[_BOUNDS] = [(rest @ Vector(corner))[:] for corner in stand_in[_BOUNDS]]

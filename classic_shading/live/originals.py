"""Keeps originals out of the way as the user works, also in a file that needs no sync."""

from collections.abc import Callable
from typing import NamedTuple, cast

import bpy
from bpy.types import Object, Scene, ViewLayer

from ..ownership import fast64
from ..ownership.copies import copies_by_source
from ..ownership.duplicates import keep_families_together
from ..ownership.originals import is_replaced
from ..ownership.stock import follow_joins, release_split_originals
from ..ownership.tracing import leave_traces
from ..scene.context import current_context
from ..scene.objects import layer_objects
from ..scene.settings import settings
from . import fast64_export, undo
from .facts import is_dragging


class _Counts(NamedTuple):
    """Comparing these is all that most updates cost."""

    view_layer: int = 0
    in_file: int = 0
    in_layer: int = 0
    selected: int = 0
    scene: int = 0
    layers: int = 0
    active: int = 0
    newest: int = 0


_last = _Counts()
_duplicated: set[int] = set()  # By session_uid, until they are put down


def notice(view_layer: ViewLayer, may_act: bool = True) -> None:
    """Fast64's exporters show and duplicate the originals, so beside it, this waits a moment."""
    if not (may_act and fast64.is_enabled()):
        _follow(view_layer, may_act)
        return
    fast64_export.follow(view_layer)
    _start(_follow_later)


def _follow_later() -> None:
    fast64_export.follow(current_context().view_layer)
    _follow(current_context().view_layer, may_act=True)


def _settle_duplicates() -> float | None:
    """Also a timer. While they are being moved, a new parent would move them twice as far."""
    if is_dragging():
        return 0.1
    scene = current_context().scene
    batch = {obj for obj in scene.objects if obj.session_uid in _duplicated}
    if keep_families_together(scene, batch):
        undo.note_write()
    _duplicated.clear()
    return None


def _start(timer: Callable[[], float | None]) -> None:
    if not bpy.app.timers.is_registered(timer):
        bpy.app.timers.register(timer)


def stop_waiting() -> None:
    for timer in filter(bpy.app.timers.is_registered, (_follow_later, _settle_duplicates)):
        bpy.app.timers.unregister(timer)


def _follow(view_layer: ViewLayer, may_act: bool) -> None:
    global _last
    objects, scene = view_layer.objects, cast("Scene", view_layer.id_data)
    counts = len(bpy.data.objects), len(objects), len(objects.selected)
    newest = _last.newest
    if counts[0] != _last.in_file or not may_act:
        newest = max((obj.session_uid for obj in bpy.data.objects), default=0)
    # An undo may have taken a trace away, so the next update looks again.
    active = objects.active.session_uid if objects.active and may_act else 0
    now = _Counts(
        view_layer.as_pointer(), *counts, scene.session_uid, len(scene.view_layers), active, newest
    )
    before, _last = _last, now
    if may_act and now.scene == before.scene:
        for added in scene.view_layers[before.layers :]:  # Nothing is hidden in a new one.
            _hide(added, _resting_originals(added))
    if not may_act or now.view_layer != before.view_layer:
        return
    if now.in_file > before.in_file:
        selected = set(filter(None, objects.selected))
        sources = {settings(obj).source for obj in selected} - {None}
        _hide(view_layer, selected & sources)  # They were pasted.
        release_split_originals(view_layer)
        if sources:
            _duplicated.update(
                obj.session_uid for obj in selected if obj.session_uid > before.newest
            )
            if _settle_duplicates():
                _start(_settle_duplicates)
    elif now.in_layer < before.in_layer:
        present = set(layer_objects(view_layer))
        if {settings(obj).source for obj in present} - present - {None}:
            with undo.watching():
                follow_joins(view_layer)
    elif now.in_layer > before.in_layer or now.selected > before.selected:
        _hide_revealed(view_layer, is_by_collection=now.in_layer > before.in_layer)
    if now != before and any(map(is_replaced, objects.selected)):
        by_source = copies_by_source(scene)
        leave_traces({obj: by_source.get(obj, []) for obj in objects.selected})


def _hide_revealed(view_layer: ViewLayer, is_by_collection: bool) -> None:
    """Alt-H shows and selects every original, and including a collection again shows its own.

    One that the user has shown in the Outliner stays.
    """
    objects = view_layer.objects
    if not is_by_collection and not any(map(is_replaced, objects.selected)):
        return
    originals = _resting_originals(view_layer)
    if is_by_collection:
        _hide(view_layer, originals - {objects.active, *objects.selected})
    elif objects.active not in originals or _last_operator() == "OBJECT_OT_hide_view_clear":
        reachable = {obj for obj in originals if obj.visible_get() or obj.hide_get()}
        if all(obj.select_get() or obj.hide_select for obj in reachable):
            _hide(view_layer, originals)


def _resting_originals(view_layer: ViewLayer) -> set[Object]:
    present = layer_objects(view_layer)
    edited = {settings(obj).source for obj in present if settings(obj).is_put_away}
    return set(filter(is_replaced, present)) - edited


def _last_operator() -> str:
    operators = current_context().window_manager.operators
    return operators[-1].bl_idname if operators else ""


def _hide(view_layer: ViewLayer, objects: set[Object]) -> None:
    for obj in objects:
        if is_replaced(obj) and not obj.hide_get(view_layer=view_layer):
            obj.select_set(False, view_layer=view_layer)
            obj.hide_set(True, view_layer=view_layer)

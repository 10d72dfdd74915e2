"""Swaps lit copies for their originals while the user remodels those, and back."""

import bpy
from bpy.types import Object

from ..messages import Refusal, Report, counted, listing
from ..scene.context import Context
from ..scene.objects import is_editable, layer_objects, selected_objects
from ..scene.settings import settings
from .copies import copies_among, copies_by_source, source_of
from .originals import Hiding
from .tracing import leave_traces, remove_fresh_traces
from .work import work_on

_HAS_EDIT_MODE = ("MESH", "CURVE", "SURFACE", "FONT", "META")
_OUT_OF_STEP = (
    "you have remodelled this copy itself, so it will not follow its original. Restore keeps it as "
    "your own"
)


def is_under_way(context: Context) -> bool:
    return any(settings(obj).is_put_away for obj in layer_objects(context.view_layer))


def begin(context: Context, report: Report) -> None:
    by_source, view_layer = copies_by_source(context.scene), context.view_layer
    chosen = dict.fromkeys(map(source_of, selected_objects(context)))
    sources = [obj for obj in chosen if any(map(_is_lit_copy, by_source.get(obj, ())))]
    if not sources:
        raise Refusal("No lit copy is selected. Select one; any other object is edited as it is")
    if linked := listing(obj.name for obj in sources if obj.library):
        raise Refusal(f"{linked}: comes from a library. Edit it in its own file, and bake again")
    in_layer = set(layer_objects(view_layer))
    if off := listing(
        obj.name for obj in sources if obj not in in_layer or obj.hide_viewport or obj.hide_select
    ):
        raise Refusal(
            f"{off}: the original is switched off. In the Outliner, include its collection, "
            "enable it in viewports, and make it selectable"
        )
    _leave_mode(context)
    active, hiding = view_layer.objects.active, Hiding(context)
    put_away = [copy for source in sources for copy in by_source[source] if is_editable(copy)]
    report.warn_about((copy.name for copy in put_away if work_on(copy).is_remodelled), _OUT_OF_STEP)
    for obj in list(view_layer.objects.selected):
        obj.select_set(False)
    for copy in put_away:
        settings(copy).is_put_away = True
    edited = {source: by_source[source] for source in sources}
    leave_traces(edited)
    hiding.show_originals(edited)
    hiding.set_hidden(put_away, True)
    for source in sources:
        source.select_set(True)
    first = source_of(active) if active and source_of(active) in sources else sources[0]
    view_layer.objects.active = first
    if (
        first.type in _HAS_EDIT_MODE
        and first.visible_get()
        and first.data
        and is_editable(first.data)
    ):
        if not bpy.app.background:  # A step in Edit Mode holds only the mesh, and not the swap.
            bpy.ops.ed.undo_push(message="Show Originals")
        bpy.ops.object.mode_set(mode="EDIT")
    report.summary = f"Editing {counted(len(sources), 'original')}. Press Done Editing to go back"


def end(context: Context) -> None:
    _leave_mode(context)
    hiding, in_layer = Hiding(context), set(layer_objects(context.view_layer))
    put_away = [obj for obj in context.scene.objects if settings(obj).is_put_away]
    for copy in put_away:
        settings(copy).is_put_away = False
    hiding.show_copies(copies_among(put_away))
    by_source = copies_among(in_layer)
    shown = {
        source: by_source[source] for source in in_layer & by_source.keys() if source.visible_get()
    }
    remove_fresh_traces(source.data for source in shown)
    hiding.hide(shown)
    hiding.set_hidden(shown, True)


def _is_lit_copy(copy: Object) -> bool:
    return not settings(copy).is_stand_in


def _leave_mode(context: Context) -> None:
    if (active := context.view_layer.objects.active) and active.mode != "OBJECT":
        bpy.ops.object.mode_set(mode="OBJECT")

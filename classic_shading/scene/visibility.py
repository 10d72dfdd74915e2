"""Hides and shows objects in bulk. For each that is set alone, Blender visits all others."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import bpy
from bpy.types import Object, ViewLayer

from .context import Context
from .objects import layer_objects, selecting_only

MANY = 100


def set_hidden(objects: Iterable[Object], is_hidden: bool, context: Context | None = None) -> None:
    """From the eye, in every view layer. Handlers give no context: with one, it may evaluate."""
    chosen = set(objects)
    for layer in (each for scene in bpy.data.scenes for each in scene.view_layers if chosen):
        hidden = _hidden_in(layer)
        wanted = (
            hidden | chosen.intersection(layer_objects(layer)) if is_hidden else hidden - chosen
        )
        if context and layer == context.view_layer and len(wanted ^ hidden) >= MANY:
            _hide_by_operators(context, hidden, wanted)
            hidden = _hidden_in(layer)
        for obj in wanted ^ hidden:
            obj.hide_set(obj in wanted, view_layer=layer)


def _hidden_in(layer: ViewLayer) -> set[Object]:
    return {obj for obj in layer_objects(layer) if obj.hide_get(view_layer=layer)}


def _hide_by_operators(context: Context, hidden: set[Object], wanted: set[Object]) -> None:
    """Alt-H and H, as far as they reach: they need a 3D view, and objects that can be selected."""
    views: Iterator[dict[str, Any]] = (
        {"window": window, "area": area}
        for window in context.window_manager.windows
        for area in window.screen.areas
        if area.type == "VIEW_3D"
    )
    if not (view := next(views, None)):
        return
    with context.temp_override(scene=context.scene, view_layer=context.view_layer, **view):
        if hidden - wanted:
            bpy.ops.object.hide_view_clear(select=False)
            hidden = set()
        if wanted - hidden:
            with selecting_only(context, list(wanted - hidden)):
                bpy.ops.object.hide_view_set()


def set_unrendered(states: Mapping[Object, bool]) -> None:
    changed = [obj for obj, state in states.items() if obj.hide_render != state]
    if len(changed) >= MANY:
        everything = bpy.data.objects
        everything.foreach_set(
            "hide_render", [states.get(obj, obj.hide_render) for obj in everything]
        )
        for obj in changed:
            obj.update_tag(refresh={"OBJECT"})
        del changed[1:]  # That tells nobody, so one is still set alone.
    for obj in changed:
        obj.hide_render = states[obj]

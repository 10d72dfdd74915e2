"""Hides and shows objects in bulk. For each that is set alone, Blender visits all others."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import bpy
from bpy.types import Object, ViewLayer

from .context import Context, viewports
from .objects import layer_objects, selecting_only

MANY = 100


def set_hidden(objects: Iterable[Object], is_hidden: bool, context: Context | None = None) -> None:
    """From the eye, in every view layer. Handlers give no context: with one, it may evaluate."""
    chosen = set(objects)
    for layer in _view_layers() if chosen else ():
        hidden = _hidden_in(layer)
        wanted = (
            hidden | chosen.intersection(layer_objects(layer)) if is_hidden else hidden - chosen
        )
        _hide_only(layer, hidden, wanted, context)


def show_like(models: Mapping[Object, Sequence[Object]], context: Context) -> None:
    """In each view layer and local view, an object is seen if any of its models is, or has none."""
    for layer in _view_layers() if models else ():
        hidden, here = _hidden_in(layer), _present_in(layer, models)
        unseen = {obj for obj, its in here.items() if its and hidden.issuperset(its)}
        _hide_only(layer, hidden, hidden.difference(here) | unseen, context)
    for window, area in viewports(context):
        space, layer = area.spaces.active, window.view_layer
        for obj, its in _present_in(layer, models).items() if space.local_view else ():
            seen = (model.visible_get(view_layer=layer, viewport=space) for model in its)
            if its:
                obj.local_view_set(space, any(seen))


def _view_layers() -> Iterator[ViewLayer]:
    return (layer for scene in bpy.data.scenes for layer in scene.view_layers)


def _present_in(
    layer: ViewLayer, models: Mapping[Object, Sequence[Object]]
) -> dict[Object, list[Object]]:
    present = set(layer_objects(layer))
    return {obj: [it for it in models[obj] if it in present] for obj in present & models.keys()}


def _hide_only(
    layer: ViewLayer, hidden: set[Object], wanted: set[Object], context: Context | None
) -> None:
    if context and layer == context.view_layer and len(wanted ^ hidden) >= MANY:
        _hide_by_operators(context, hidden, wanted)
        hidden = _hidden_in(layer)
    for obj in wanted ^ hidden:
        obj.hide_set(obj in wanted, view_layer=layer)


def _hidden_in(layer: ViewLayer) -> set[Object]:
    return {obj for obj in layer_objects(layer) if obj.hide_get(view_layer=layer)}


def _hide_by_operators(context: Context, hidden: set[Object], wanted: set[Object]) -> None:
    """Alt-H and H, as far as they reach: they need a 3D view, and objects that can be selected."""
    window, area = next(viewports(context), (None, None))
    if area is None:
        return
    scene, view_layer = context.scene, context.view_layer
    with context.temp_override(window=window, area=area, scene=scene, view_layer=view_layer):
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

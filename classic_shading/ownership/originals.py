"""Hides an object in favour of its copies, and brings it back."""

from collections.abc import Iterator
from typing import Any

import bpy
from bpy.types import Collection, Object, Scene, ViewLayer

from ..scene.context import Context
from ..scene.objects import is_editable
from ..scene.settings import settings

_SHELF = "classic_shading_originals"
CANNOT_HIDE = (
    "is in a linked collection, where it cannot be hidden in favour of a copy, so it was skipped. "
    "Add the collection as an instance"
)


def can_hide(obj: Object) -> bool:
    return obj.library is None or all(map(is_editable, homes_of(obj)))


def homes_of(obj: Object) -> list[Collection]:
    """The object's collections, without those that only serve light linking."""
    roots = [scene.collection for scene in bpy.data.scenes]
    in_scenes = {collection for root in roots for collection in (root, *root.children_recursive)}
    return [collection for collection in obj.users_collection if collection in in_scenes]


def view_layers_with(obj: Object) -> Iterator[ViewLayer]:
    layers = (layer for scene in bpy.data.scenes for layer in scene.view_layers)
    return (layer for layer in layers if layer.objects.get(obj.name) == obj)


def _hiding_record(source: Object, copies: list[Object]) -> Any:
    """Where the source's earlier visibility is kept. An override does not save our properties."""
    return settings(source if is_editable(source) or not copies else copies[0])


def hide_original(context: Context, source: Object, copies: list[Object]) -> None:
    """Hides it from the eye and from renders. It is still evaluated, so that copies can follow."""
    if source.select_get():
        for copy in copies:
            copy.select_set(True)
    if context.view_layer.objects.active == source:
        context.view_layer.objects.active = copies[0]
    if source.library is not None:
        _shelve(source)
        return
    record = _hiding_record(source, copies)
    if not record.is_replaced:
        record.was_hidden, record.was_unrendered = source.hide_get(), source.hide_render
        record.is_replaced = source.hide_render = True
        for view_layer in view_layers_with(source):
            source.hide_set(True, view_layer=view_layer)


def hide_arrivals(view_layer: ViewLayer) -> None:
    """A pasted or appended copy brings its original, which Blender shows and selects."""
    selected = set(filter(None, view_layer.objects.selected))
    for source in selected & {settings(obj).source for obj in selected}:
        if settings(source).is_replaced:
            source.select_set(False, view_layer=view_layer)
            source.hide_set(True, view_layer=view_layer)


def _shelve(source: Object) -> None:
    """A linked object's own visibility is not saved, so it moves to a hidden collection."""
    homes = [home for home in homes_of(source) if not home.get(_SHELF)]
    for shelf in map(_shelf_of, filter(is_editable, source.users_scene)):
        if shelf not in source.users_collection:
            shelf.objects.link(source)
    for collection in homes:
        collection.objects.unlink(source)


def _shelf_of(scene: Scene) -> Collection:
    if shelf := next((child for child in scene.collection.children if child.get(_SHELF)), None):
        return shelf
    shelf = bpy.data.collections.new("Classic Shading Originals")
    shelf[_SHELF] = shelf.hide_render = True
    scene.collection.children.link(shelf)
    for view_layer in scene.view_layers:
        view_layer.layer_collection.children[shelf.name].hide_viewport = True
    return shelf


def is_hidden_by_us(obj: Object) -> bool:
    is_shelved = obj.library is not None and any(home.get(_SHELF) for home in obj.users_collection)
    return is_shelved or bool(settings(obj).is_replaced)


def remove_empty_shelves() -> None:
    shelves = (shelf for shelf in bpy.data.collections if shelf.get(_SHELF) and is_editable(shelf))
    bpy.data.batch_remove([shelf for shelf in shelves if not (shelf.objects or shelf.children)])


def unhide_original(context: Context, source: Object, copies: list[Object]) -> None:
    scenes = copies[0].users_scene if copies else [context.scene]
    here = {child for scene in scenes for child in scene.collection.children_recursive}
    for shelf in [home for home in source.users_collection if home.get(_SHELF) and home in here]:
        for collection in homes_of(copies[0]) if copies else [context.scene.collection]:
            if source not in collection.objects[:]:
                collection.objects.link(source)
        shelf.objects.unlink(source)
    if source.library:
        remove_empty_shelves()
    record = _hiding_record(source, copies)
    if source.library is None and record.is_replaced:
        source.hide_render, record.is_replaced = record.was_unrendered, False
        for view_layer in view_layers_with(source):
            source.hide_set(record.was_hidden, view_layer=view_layer)

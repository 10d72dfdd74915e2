"""Hides an object in favour of its copies, and brings it back."""

from collections.abc import Iterator
from typing import Any

import bpy
from bpy.types import Collection, Object, ViewLayer

from .context import Context
from .objects import is_editable
from .settings import settings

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
    in_scenes = {it for root in roots for it in (root, *root.children_recursive)}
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
        _shelve(context, source)
        return
    record = _hiding_record(source, copies)
    if not record.is_replaced:
        record.was_hidden, record.was_unrendered = source.hide_get(), source.hide_render
        record.is_replaced = source.hide_render = True
        for view_layer in view_layers_with(source):
            source.hide_set(True, view_layer=view_layer)


def _shelve(context: Context, source: Object) -> None:
    """A linked object's own visibility is not saved, so it moves to a hidden collection."""
    shelf = next((it for it in context.scene.collection.children if it.get(_SHELF)), None)
    if shelf is None:
        shelf = bpy.data.collections.new("Classic Shading Originals")
        shelf[_SHELF] = shelf.hide_render = True
        context.scene.collection.children.link(shelf)
        context.view_layer.layer_collection.children[shelf.name].hide_viewport = True
    if shelf not in source.users_collection:
        homes = homes_of(source)
        shelf.objects.link(source)
        for collection in homes:
            collection.objects.unlink(source)


def unhide_original(context: Context, source: Object, copies: list[Object]) -> None:
    for shelf in [it for it in source.users_collection if it.get(_SHELF)]:
        for collection in homes_of(copies[0]) if copies else [context.scene.collection]:
            collection.objects.link(source)
        shelf.objects.unlink(source)
        if not shelf.objects:
            bpy.data.collections.remove(shelf)
    record = _hiding_record(source, copies)
    if source.library is None and record.is_replaced:
        source.hide_render, record.is_replaced = record.was_unrendered, False
        for view_layer in view_layers_with(source):
            source.hide_set(record.was_hidden, view_layer=view_layer)

"""Hides an object in favour of its copies, and brings it back."""

from collections.abc import Container, Iterable, Mapping
from contextlib import ExitStack
from functools import cached_property
from typing import Any

import bpy
from bpy.types import Collection, Object, Scene

from ..scene.context import Context
from ..scene.objects import assign, is_editable, is_plain_mesh, remove_data
from ..scene.settings import settings
from ..scene.visibility import set_hidden, set_unrendered, show_like
from . import fast64

_SHELF = "classic_shading_originals"
CANNOT_HIDE = (
    "is in a linked collection, where it cannot be hidden in favour of a copy, so it was skipped. "
    "Add the collection as an instance"
)


def can_hide(obj: Object) -> bool:
    return obj.library is None or all(map(is_editable, _in_scenes() & set(obj.users_collection)))


def _in_scenes() -> set[Collection]:
    """Others only serve light linking and the like."""
    roots = [scene.collection for scene in bpy.data.scenes]
    return {collection for root in roots for collection in (root, *root.children_recursive)}


class Homes:
    """Objects' collections, found for all at once: Blender searches the file for each."""

    def __init__(self, scene: Scene) -> None:
        self._scene = scene

    @cached_property
    def _known(self) -> dict[Object, list[Collection]]:
        homes: dict[Object, list[Collection]] = {}
        for collection in _in_scenes():
            for obj in collection.objects:
                homes.setdefault(obj, []).append(collection)
        return homes

    def of(self, obj: Object) -> list[Collection]:
        return self._known.get(obj) or list(_in_scenes().intersection(obj.users_collection))

    def editable(self, obj: Object) -> list[Collection]:
        """Where something that goes with it can be put."""
        return list(filter(is_editable, self.of(obj))) or [self._scene.collection]


class Hiding:
    def __init__(self, context: Context) -> None:
        self._context, self.homes = context, Homes(context.scene)

    def set_hidden(self, objects: Iterable[Object], is_hidden: bool) -> None:
        set_hidden(objects, is_hidden, self._context)

    def show_originals(self, by_source: Mapping[Object, list[Object]]) -> None:
        """Wherever their copies are seen. One that is in view already stays so."""
        models = {source: own if source.hide_get() else [] for source, own in by_source.items()}
        show_like(models, self._context)

    def show_copies(self, by_source: Mapping[Object, list[Object]]) -> None:
        """Wherever their originals are seen."""
        models = {copy: [source] for source, own in by_source.items() for copy in own}
        show_like(models, self._context)

    def hide(
        self, by_source: Mapping[Object, list[Object]], withdrawn: Container[Object] = ()
    ) -> None:
        """From the eye and from renders. They are still evaluated, so that copies can follow."""
        objects = self._context.view_layer.objects
        hidden: list[Object] = []
        for source, copies in by_source.items():
            for copy in copies if source.select_get() else ():
                copy.select_set(True)
            if objects.active == source:
                objects.active = copies[0]
            if (
                source.library is None
                and not (record := _hiding_record(source, copies)).is_replaced
            ):
                record.was_unrendered = source.hide_render and source not in withdrawn
                record.was_hidden, record.is_replaced = False, True
                hidden.append(source)
        linked = [source for source in by_source if source.library and not is_hidden_by_us(source)]
        leaving = {source: by_source[source] for source in (*hidden, *linked)}
        self.show_copies(leaving)
        for source, copies in leaving.items():
            for copy in copies:
                assign(copy, hide_select=source.hide_select, hide_viewport=source.hide_viewport)
        set_unrendered(dict.fromkeys(hidden, True))
        self.set_hidden(hidden, True)
        fast64.share_parts(by_source)
        for source in (source for source in by_source if source.library):
            self._shelve(source)

    def unhide(self, by_source: Mapping[Object, list[Object]]) -> None:
        records: dict[Object, Any] = {}
        for source, copies in by_source.items():
            if source.library is not None:
                self._unshelve(source, copies)
            elif (record := _hiding_record(source, copies)).is_replaced:
                records[source] = record
        self.show_originals({it: by_source[it] for it in records if not records[it].was_hidden})
        set_unrendered({source: record.was_unrendered for source, record in records.items()})
        for source, record in records.items():
            record.is_replaced = False
            fast64.give_back(source)

    def _shelve(self, source: Object) -> None:
        """A linked object's own visibility is not saved, so it moves to a hidden collection."""
        homes = [home for home in _in_scenes() & set(source.users_collection) if not is_shelf(home)]
        for shelf in map(_shelf_of, filter(is_editable, source.users_scene)):
            if shelf not in source.users_collection:
                shelf.objects.link(source)
        for collection in homes:
            collection.objects.unlink(source)

    def _unshelve(self, source: Object, copies: list[Object]) -> None:
        scenes = copies[0].users_scene if copies else [self._context.scene]
        here = {child for scene in scenes for child in scene.collection.children_recursive}
        for shelf in [home for home in source.users_collection if is_shelf(home) and home in here]:
            for collection in self.homes.of(copies[0]) if copies else [scenes[0].collection]:
                if source not in collection.objects[:]:
                    collection.objects.link(source)
            shelf.objects.unlink(source)
        remove_empty_shelves()


def withdraw(sources: Iterable[Object], rollback: ExitStack) -> set[Object]:
    """Takes out of renders those that will be hidden, and that instance no lamp. Returns them.

    That has Blender build its dependency graph again, so it is best done along with new copies.
    """
    rendered = (obj for obj in sources if not (obj.hide_render or is_replaced(obj)))
    withdrawn = {obj for obj in rendered if is_plain_mesh(obj) and is_editable(obj)}
    set_unrendered(dict.fromkeys(withdrawn, True))
    rollback.callback(set_unrendered, dict.fromkeys(withdrawn, False))
    return withdrawn


def is_shelf(collection: Collection) -> bool:
    return bool(collection.get(_SHELF))


def _hiding_record(source: Object, copies: list[Object]) -> Any:
    """Where the source's earlier visibility is kept. An override does not save our properties."""
    return settings(source if is_editable(source) or not copies else copies[0])


def _shelf_of(scene: Scene) -> Collection:
    if shelf := next(filter(is_shelf, scene.collection.children), None):
        return shelf
    shelf = bpy.data.collections.new("Classic Shading Originals")
    shelf[_SHELF] = shelf.hide_render = True
    scene.collection.children.link(shelf)
    for view_layer in scene.view_layers:
        view_layer.layer_collection.children[shelf.name].hide_viewport = True
    return shelf


def is_replaced(obj: Object | None) -> bool:
    """A copy has the same flag, if it keeps the record for its source."""
    return bool(obj and settings(obj).is_replaced and not settings(obj).source)


def is_hidden_by_us(obj: Object) -> bool:
    is_shelved = obj.library is not None and any(map(is_shelf, obj.users_collection))
    return is_shelved or is_replaced(obj)


def remove_empty_shelves() -> None:
    shelves = filter(is_editable, filter(is_shelf, bpy.data.collections))
    remove_data(shelf for shelf in shelves if not (shelf.objects or shelf.children))

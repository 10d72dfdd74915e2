"""The materials that an object is drawn with."""

from collections.abc import Iterable
from typing import cast

from bpy.types import Depsgraph, Material, Mesh, Object, Scene

from .context import Context
from .objects import (
    SURFACE_TYPES,
    evaluated_meshes,
    instanced_collection,
    may_instance,
    slot_materials,
)
from .settings import settings


def members(obj: Object) -> list[Object]:
    """The objects with a surface that an object draws: itself, and those of its collection."""
    own = [obj] if obj.type in SURFACE_TYPES else []
    collection = instanced_collection(obj)
    inside = collection.all_objects if collection else ()
    return own + [member for it in inside for member in members(it)]


class Drawn:
    def __init__(self, depsgraph: Depsgraph | None) -> None:
        """It reads the graph at once, because any edit may leave that with dangling pointers."""
        self._generated: dict[Object, dict[Material | None, None]] = {}
        if depsgraph and any(map(may_instance, cast("Scene", depsgraph.scene).objects)):
            for owner, instance in evaluated_meshes(depsgraph):
                found = dict.fromkeys(slot_materials(instance.object))
                self._generated.setdefault(owner, {}).update(found)

    def materials_of(self, obj: Object) -> list[Material | None]:
        """In its slots, and on whatever its modifiers and instances add. None is no material."""
        source = settings(obj).source if settings(obj).is_stand_in else None
        found = [material for it in members(source or obj) for material in slot_materials(it)]
        if source and cast("Mesh", obj.data).polygons:  # The user has joined something into it.
            found += slot_materials(obj)
        if may_instance(obj):
            found += [it for it in self._generated.get(obj, ()) if it or not source]
        return list(dict.fromkeys(found))


def materials_of(context: Context, objects: Iterable[Object]) -> set[Material | None]:
    drawn = Drawn(context.evaluated_depsgraph_get())
    return {material for obj in objects for material in drawn.materials_of(obj)}

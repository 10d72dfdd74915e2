"""Blender's light and shadow linking."""

from dataclasses import dataclass
from typing import Any

from bpy.types import Collection, Object

from .settings import settings


@dataclass(frozen=True)
class Linking:
    """The objects that a receiver or blocker collection lets through."""

    included: frozenset[Object] | None = None  # None stands for everything
    excluded: frozenset[Object] = frozenset()

    @staticmethod
    def of(collection: Collection | None) -> "Linking":
        if collection is None:
            return Linking()
        objects = zip(collection.collection_objects, collection.objects, strict=True)
        children = zip(collection.collection_children, collection.children, strict=True)
        entries: list[tuple[Any, list[Object]]] = [(entry, [obj]) for entry, obj in objects]
        entries += [(entry, list(child.all_objects)) for entry, child in children]
        members: dict[str, set[Object]] = {}
        for entry, listed in entries:
            members.setdefault(entry.light_linking.link_state, set()).update(listed)
        included = frozenset(members["INCLUDE"]) if "INCLUDE" in members else None
        return Linking(included, frozenset(members.get("EXCLUDE", ())))

    @property
    def restricts(self) -> bool:
        return self.included is not None or bool(self.excluded)

    def names(self) -> list[list[str]]:
        return [sorted(obj.name_full for obj in it or ()) for it in (self.included, self.excluded)]

    def admits(self, obj: Object) -> bool:
        if not self.restricts:
            return True
        aliases = {obj}
        while (obj := settings(obj).source) and obj not in aliases:
            aliases.add(obj)  # A copy is linked as its original is.
        is_included = self.included is None or not aliases.isdisjoint(self.included)
        return is_included and aliases.isdisjoint(self.excluded)

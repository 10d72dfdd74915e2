"""What the user has duplicated of the lit copies."""

from collections.abc import Iterable
from typing import cast

from bpy.types import Object, Scene

from ..scene.objects import is_editable
from ..scene.ownership.marks import without_number
from ..scene.settings import settings
from . import copies


def duplicates_among(own_copies: Iterable[Object]) -> set[Object]:
    """Of one source's. Each piece's true copy is the one with its name, or else the oldest."""

    def unlikeliness(copy: Object) -> tuple[bool, int]:
        return copy.name != settings(copy).made_as, copy.session_uid

    true_copies: dict[int, Object] = {}
    ranked = sorted(own_copies, key=unlikeliness)
    return {copy for copy in ranked if true_copies.setdefault(settings(copy).piece, copy) != copy}


def keep_families_together(scene: Scene, batch: set[Object]) -> bool:
    """Among objects that were duplicated at once, a child gets the duplicate of its parent.

    Blender cannot see to that where an original lies between them. Says whether there was any.
    """
    older = copies.copies_among(obj for obj in scene.objects if obj not in batch)
    lit = [obj for obj in batch if settings(obj).source in older and not settings(obj).is_stand_in]
    heirs = {source: own[0] for source, own in copies.copies_among(lit).items()}
    by_stem: dict[str, list[Object]] = {}
    for obj in batch.difference(lit):
        by_stem.setdefault(without_number(obj.name), []).append(obj)

    parents: dict[Object, Object | None] = {}
    for obj in (obj for obj in batch if is_editable(obj) and obj.parent):
        source = copies.source_of(obj)
        is_placed_by_us = source == obj or (source in heirs and obj.parent == source)
        if is_placed_by_us and (parent := source.parent) and source.parent_type == "OBJECT":
            if parent in heirs:
                parents[obj] = heirs[parent]
            elif source != obj and parent not in batch:
                namesakes = by_stem.get(without_number(parent.name), [])
                parents[obj] = _moved_along(obj, older[source], parent, namesakes)
    adoptions = {child: parent for child, parent in parents.items() if parent}
    for child, parent in adoptions.items():
        above = cast("Object", child.parent).matrix_world @ child.matrix_parent_inverse
        child.parent = parent
        child.matrix_parent_inverse = parent.matrix_world.inverted_safe() @ above
    for copy in {*adoptions, *adoptions.values()}.intersection(lit):
        copies.release(copy)
    return bool(adoptions)


def _moved_along(
    duplicate: Object, models: list[Object], parent: Object, namesakes: list[Object]
) -> Object | None:
    """The parent's namesake that has come the same way as the duplicate of one of the models."""
    for model in (model for model in models if settings(model).piece == settings(duplicate).piece):
        move = duplicate.matrix_world @ model.matrix_world.inverted_safe()
        wanted = move @ parent.matrix_world.translation
        for obj in namesakes:
            if (obj.matrix_world.translation - wanted).length <= 1e-4 * (1 + wanted.length):
                return obj
    return None

"""What the user has duplicated of the lit copies."""

from collections.abc import Iterable
from functools import cache

import numpy as np
from bpy.types import Object, Scene

from ..lighting.arrays import Floats
from ..scene.objects import is_editable
from ..scene.ownership.marks import without_number
from ..scene.settings import settings
from . import copies
from .placement import place_of


def duplicates_among(own_copies: Iterable[Object]) -> list[Object]:
    """Of one source's. Each piece's true copy is the one with its name, or else the oldest."""

    def unlikeliness(copy: Object) -> tuple[bool, int]:
        return copy.name != settings(copy).made_as, copy.session_uid

    true_copies: dict[int, Object] = {}
    ranked = sorted(own_copies, key=unlikeliness)
    return [copy for copy in ranked if true_copies.setdefault(settings(copy).piece, copy) != copy]


def keep_families_together(scene: Scene) -> bool:
    """A copy that was duplicated along with its original's parent becomes a child of the new one.

    Blender cannot see to that, as the original lies between them. Says whether there was any.
    """
    by_source = copies.copies_by_source(scene)
    duplicates = {copy for own in by_source.values() for copy in duplicates_among(own)}
    children = list(filter(_has_a_grandparent, duplicates))
    by_stem: dict[str, list[Object]] = {}
    for obj in scene.objects if children else ():
        if obj in duplicates or not settings(obj).source:
            by_stem.setdefault(without_number(obj.name), []).append(obj)

    @cache
    def namesakes(parent: Object) -> tuple[list[Object], Floats]:
        stems = {without_number(obj.name) for obj in (parent, *by_source.get(parent, ()))}
        found = [parent, *(obj for stem in stems for obj in by_stem.get(stem, ()))]
        return found, np.array([obj.matrix_world for obj in found])

    has_found_any = False
    for child in children:
        source = copies.source_of(child)
        parent = source.parent or source
        move = child.matrix_world @ (source.matrix_world @ place_of(child)).inverted_safe()
        candidates, places = namesakes(parent)
        has_moved_alike = np.isclose(places, np.array(move @ parent.matrix_world), 1e-4, 1e-4)
        fitting = (candidates[index] for index in np.flatnonzero(has_moved_alike.all(axis=(1, 2))))
        newest = max(fitting, key=lambda obj: obj.session_uid, default=parent)
        if newest != parent and not _are_related(newest, child):
            above = source.matrix_world @ child.matrix_parent_inverse
            child.parent = newest
            child.matrix_parent_inverse = newest.matrix_world.inverted_safe() @ above
            copies.release(child)
            has_found_any = True
    return has_found_any


def _has_a_grandparent(copy: Object) -> bool:
    source = copies.source_of(copy)
    is_ours = is_editable(copy) and copy.parent == source and not settings(copy).is_stand_in
    return bool(is_ours and source.parent and source.parent_type == "OBJECT")


def _are_related(obj: Object, child: Object) -> bool:
    """Whether it is the child, its original, or a descendant of one of them."""
    if obj in (child, child.parent):
        return True
    return obj.parent is not None and _are_related(obj.parent, child)

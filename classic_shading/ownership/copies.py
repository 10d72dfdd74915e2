"""Copies that take the place of objects which cannot hold their own lighting.

The original stays in the file, hidden. A copy names it in `classic_shading.source`. A lit copy has
a mesh of its own; a stand-in shows its source through a modifier.
"""

from collections import Counter
from collections.abc import Iterable
from typing import cast

import bpy
from bpy.types import Collection, Mesh, Object, Scene

from ..scene.objects import assign, remove_data
from ..scene.settings import settings
from ..scene.steadiness import fixed_matrix
from . import fast64
from .placement import has_shear

_INHERITED = (
    "visible_camera", "visible_diffuse", "visible_glossy", "visible_transmission", "visible_shadow",
    "is_holdout", "is_shadow_catcher", "color", "pass_index",
)  # fmt: skip
_OF_A_COPY = (
    "source", "piece", "piece_count", "member", "waits_for", "is_put_away", "made_as",
    "is_stand_in", "stamp", "materials",
)  # fmt: skip


def source_of(obj: Object) -> Object:
    source: Object | None = settings(obj).source
    return source or obj


def copies_by_source(scene: Scene) -> dict[Object, list[Object]]:
    return copies_among(scene.objects)


def copies_among(objects: Iterable[Object]) -> dict[Object, list[Object]]:
    """Each source's copies, in the order of its instances."""
    copies: dict[Object, list[Object]] = {}
    for obj in objects:
        if source := settings(obj).source:
            copies.setdefault(source, []).append(obj)
    return {
        source: sorted(group, key=lambda copy: settings(copy).piece)
        for source, group in copies.items()
    }


def were_some_deleted(copies: list[Object]) -> bool:
    """Of one source's."""
    return any(len(copies) < settings(copy).piece_count for copy in copies)


def with_copies(scene: Scene, objects: Iterable[Object]) -> list[Object]:
    """What is seen of the objects: for each, its copies if it has any, or else itself."""
    copies = copies_by_source(scene)
    sources = dict.fromkeys(map(source_of, objects))
    return [shown for source in sources for shown in copies.get(source, [source])]


def new_copy(source: Object, mesh: Mesh, homes: list[Collection]) -> Object:
    copy = bpy.data.objects.new(f"{source.name} Lit", mesh)
    state = settings(copy)
    state.source, state.made_as = source, copy.name
    state.sets = settings(source).sets  # Its mesh brings those bakes along.
    for collection in homes:
        collection.objects.link(copy)
    assign(copy, **{name: getattr(source, name) for name in _INHERITED})
    return copy


def release(copy: Object) -> None:
    """Makes a copy an object like any other."""
    state = settings(copy)
    source = state.source or state.waits_for
    place = fixed_matrix(copy) if source and copy.parent == source else None
    if place and not has_shear(place):  # Or deleting the original would move it.
        skip_parent(copy)
    for name in _OF_A_COPY:
        state.property_unset(name)
    fast64.give_back(copy)
    while copy.parent and not copy.parent.users_scene:  # It was deleted, and will not be saved.
        skip_parent(copy)
    copy.update_tag()


def skip_parent(child: Object) -> None:
    """Makes an object a child of its grandparent, in the same place."""
    parent = cast("Object", child.parent)
    inverse = parent.matrix_basis @ child.matrix_parent_inverse
    if parent.parent:
        child.parent = parent.parent
        child.matrix_parent_inverse = parent.matrix_parent_inverse @ inverse
    else:
        child.parent, child.matrix_basis = None, inverse @ child.matrix_basis


def discard(objects: Iterable[Object]) -> None:
    """Removes objects, with the meshes that nothing else uses. Their children stay in place."""
    doomed = set(objects)
    if not doomed:
        return
    for child in bpy.data.objects:
        while child.parent in doomed and child not in doomed:
            skip_parent(child)
    uses = Counter(obj.data for obj in doomed if isinstance(obj.data, Mesh))
    remove_data([*doomed, *(mesh for mesh, count in uses.items() if mesh.users == count)])

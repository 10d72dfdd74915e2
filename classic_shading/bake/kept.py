"""What is kept from one bake to the next. None of it is saved, and opening a file drops it."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any, NamedTuple

import bpy
from bpy.app.handlers import persistent

from ..lighting.arrays import Floats, Integers
from .raycast import remove_ray_scenes

if TYPE_CHECKING:
    from .relighting.cache import Cache


class ObjectErrors(NamedTuple):
    fingerprint: str  # Of the bake that they belong to
    corners: Floats  # Of each triangle, in the object's space
    errors: Floats  # RMS


last_errors: dict[int, ObjectErrors] = {}
"""What each object's last fit has left, by its session_uid."""

inside_out: set[int] = set()
"""The objects in which the last bake found a solid whose faces point inwards."""

kept_trees: list[tuple[Floats, Integers, Any]] = []
"""Embree's last, each with the vertices and triangles that it was built from."""

layer_caches: dict[Hashable, "Cache"] = {}
"""By scene and lighting set, the one that was used last at the end."""

originals_in_step: dict[int, str] = {}
"""By lit copy: a digest of its original, when it was last found to match that."""


@persistent  # type: ignore[untyped-decorator]
def forget(*_: object) -> None:
    kept_trees.clear()
    last_errors.clear()
    inside_out.clear()
    layer_caches.clear()
    originals_in_step.clear()


@persistent  # type: ignore[untyped-decorator]
def _drop_ray_scenes(*_: object) -> None:
    """A running bake makes its own again."""
    remove_ray_scenes()


def _tidying() -> list[list[Any]]:
    return [getattr(bpy.app.handlers, name) for name in ("undo_post", "redo_post", "save_pre")]


def register() -> None:
    bpy.app.handlers.load_pre.append(forget)
    for hook in _tidying():
        hook.insert(0, _drop_ray_scenes)


def unregister() -> None:
    bpy.app.handlers.load_pre.remove(forget)
    for hook in _tidying():
        hook.remove(_drop_ray_scenes)
    forget()

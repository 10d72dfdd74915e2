"""Keeps undo safe after a sync.

Blender records an undo step before it calls handlers, so what a sync writes is in no step. To
save time, an undo then keeps each data-block that is the same in the two steps. If a sync has
pointed one at something that the undo frees, such as a new lamp, Blender crashes. So after such a
sync, the next undo has to read the whole step, which Blender does while Global Undo is off.

So has the undo of a bake that has freed an object's mesh. Blender may read the object into the very
memory that the mesh had, and then takes the one for the other.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import bpy

from ..scene.context import current_context

_has_new_pointers = False
_scene_address: int | None = None  # While an undo reads the whole step


@contextmanager
def watching() -> Iterator[None]:
    """For code that may write to the file between two steps."""
    global _has_new_pointers
    before = None if _has_new_pointers else _pointers()
    try:
        yield
    finally:
        _has_new_pointers = before is None or before != _pointers()


def note_write() -> None:
    """After a write that an undo must not keep a part of."""
    global _has_new_pointers
    _has_new_pointers = True


def _pointers() -> dict[int, set[int]]:
    return {
        data.session_uid: {it.session_uid for it in users}
        for data, users in bpy.data.user_map().items()
    }


def begin() -> None:
    global _scene_address
    context = current_context()
    if _has_new_pointers and context.preferences.edit.use_global_undo:
        _scene_address = context.scene.as_pointer()
        _set_global_undo(False)


def end() -> None:
    global _scene_address
    if _scene_address is not None:
        _set_global_undo(True)
        if _scene_address != current_context().scene.as_pointer():  # Edit Mode's steps read none.
            forget()
        _scene_address = None


def forget() -> None:
    """The file has just been read whole."""
    global _has_new_pointers
    _has_new_pointers = False


def _set_global_undo(is_on: bool) -> None:
    preferences = current_context().preferences
    was_dirty = preferences.is_dirty
    preferences.edit.use_global_undo = is_on
    preferences.is_dirty = was_dirty

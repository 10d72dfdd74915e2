"""Changing the frame throws away changes to animated properties that have not been keyed."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import bpy
from bpy.types import ID

from ..versions import action_curves
from .context import Context
from .objects import all_data


@contextmanager
def keeping_unkeyed_changes(context: Context) -> Iterator[None]:
    scene = context.scene
    frame, subframe = scene.frame_current, scene.frame_subframe
    owners = (it for data in all_data() for it in (data, getattr(data, "node_tree", None)) if it)
    paths = {(it, curve.data_path) for it in owners for curve in action_curves(it)}
    values = {(owner, path): _value(owner, path) for owner, path in paths}
    try:
        yield
    finally:
        scene.frame_set(frame, subframe=subframe)
        for (owner, path), value in values.items():
            if _value(owner, path) != value:
                _set(owner, path, value)


def _value(owner: ID, path: str) -> object:
    with suppress(ValueError):
        value: Any = owner.path_resolve(path)
        return value if isinstance(value, str | int | float | None) else tuple(value)
    return None


def _set(owner: ID, path: str, value: object) -> None:
    is_custom = path.endswith('"]')
    start, _, name = path.removesuffix('"]').rpartition('["' if is_custom else ".")
    holder: Any = owner.path_resolve(start) if start else owner
    if is_custom:
        holder[bpy.utils.unescape_identifier(name)] = value
        owner.update_tag()
    else:
        setattr(holder, name, value)

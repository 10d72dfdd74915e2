"""Holds the ray engine's last trees from one bake to the next, until another file is opened."""

from typing import Any

import bpy
from bpy.app.handlers import persistent

from ..lighting.arrays import Floats, Integers

kept_trees: list[tuple[Floats, Integers, Any]] = []
"""Each with the vertices and triangles that it was built from."""


@persistent  # type: ignore[untyped-decorator]
def forget(*_: object) -> None:
    kept_trees.clear()


def register() -> None:
    bpy.app.handlers.load_pre.append(forget)


def unregister() -> None:
    bpy.app.handlers.load_pre.remove(forget)
    forget()

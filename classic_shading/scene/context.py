"""Blender's context, as the add-on meets it."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, cast

import bpy

if TYPE_CHECKING:

    class Context(bpy.types.Context):
        """The stubs allow None for these, but wherever we use them, they are there."""

        scene: bpy.types.Scene
        view_layer: bpy.types.ViewLayer
        window_manager: bpy.types.WindowManager
        workspace: bpy.types.WorkSpace
        preferences: bpy.types.Preferences

else:
    Context = bpy.types.Context


def current_context() -> Context:
    return cast("Context", bpy.context)


def viewports(context: Context) -> Iterator[tuple[Any, Any]]:
    """Each open 3D view, as its window and its area."""
    for window in context.window_manager.windows:
        yield from ((window, area) for area in window.screen.areas if area.type == "VIEW_3D")

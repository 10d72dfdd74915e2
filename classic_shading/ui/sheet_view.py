"""Shows a sheet through its camera, and gives the user's own view back once they have left it."""

import json
from typing import Any, cast

import bpy
from bpy.app.handlers import persistent
from bpy.props import StringProperty
from bpy.types import View3DShading

from ..scene.context import Context, current_context, viewports
from ..teaching.sheets import IS_SHEET
from . import viewport

_OWN_VIEW = "classic_shading_own_view"  # On the shading, as a view itself takes no properties


def show_sheet(context: Context) -> None:
    viewport.show_materials(context)
    render = cast("Any", context.window or context).scene.render
    for area in viewport.viewport_areas(context):
        space = area.spaces.active
        if not (view := space.region_3d):
            continue
        if not getattr(space.shading, _OWN_VIEW):
            own = view.view_perspective, view.view_camera_zoom, view.view_camera_offset[:]
            setattr(space.shading, _OWN_VIEW, json.dumps(own))
        _look_through_camera(area, view, render.resolution_x / render.resolution_y)


def _look_through_camera(area: Any, view: Any, aspect: float) -> None:
    """Its frame fills the room between the toolbar and the sidebar."""
    widths = {it.type: it.width for it in area.regions}
    left, right = widths["TOOLS"], widths["UI"]
    room = min(area.width - left - right, 0.85 * area.height * aspect)
    share = 0.96 * max(room, 1) / max(area.width, area.height, 1)
    view.view_perspective = "CAMERA"
    view.view_camera_zoom = 50 * (2 * share**0.5 - 2**0.5)  # The inverse of Blender's own rule
    view.view_camera_offset = (right - left) / (4 * share * max(area.width, 1)), 0


@persistent  # type: ignore[untyped-decorator]
def give_back(*_: object) -> None:
    """Undo and a change of scene both leave views alone."""
    views = viewports(current_context())
    for space in (area.spaces.active for window, area in views if not window.scene.get(IS_SHEET)):
        if (own := getattr(space.shading, _OWN_VIEW)) and (view := space.region_3d):
            perspective, view.view_camera_zoom, view.view_camera_offset = json.loads(own)
            if view.view_perspective == "CAMERA":  # Or the user has chosen another since.
                view.view_perspective = perspective
            space.shading.property_unset(_OWN_VIEW)


def register() -> None:
    setattr(View3DShading, _OWN_VIEW, StringProperty(options={"HIDDEN"}))  # type: ignore[func-returns-value]
    bpy.app.handlers.undo_post.append(give_back)


def unregister() -> None:
    bpy.app.handlers.undo_post.remove(give_back)
    delattr(View3DShading, _OWN_VIEW)

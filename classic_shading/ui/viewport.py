"""Sets the 3D viewports so that the user sees a result at once, and gives their own view back.

Each view's record is a property of its shading, so it is saved with the view, and follows it when
areas are split, swapped or maximised.
"""

import json
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, cast

import bpy
from bpy.app.handlers import persistent
from bpy.props import StringProperty
from bpy.types import Scene, Screen, SpaceView3D, View3DShading

from ..scene.context import Context, current_context, viewports
from ..scene.inputs import mode_of
from ..scene.settings import settings

Record = dict[str, list[str]]
"""For each setting, the user's own value and then those that we gave it, the latest last."""

_RECORD = "classic_shading_record"
_PERSPECTIVE = "classic_shading_perspective"
_BAKE_VIEW = {"light": "FLAT", "color_type": "VERTEX"}
_FACTORY_VIEW = {"light": "STUDIO", "color_type": "MATERIAL"}


def viewport_areas(context: Context) -> Iterator[Any]:
    return (area for _, area in viewports(context))


def _open_views(context: Context) -> list[SpaceView3D]:
    return [cast("SpaceView3D", area.spaces.active) for area in viewport_areas(context)]


def _is_watched() -> bool:
    return not bpy.app.background


def _watched_shadings(context: Context) -> list[View3DShading]:
    return [view.shading for view in _open_views(context)] if _is_watched() else []


def _recorded_shadings() -> list[View3DShading]:
    """In every workspace, and in areas that show another editor for now."""
    spaces = (space for screen in bpy.data.screens for it in screen.areas for space in it.spaces)
    return [it.shading for it in spaces if isinstance(it, SpaceView3D) and _read(it.shading)]


def _read(shading: View3DShading) -> Record:
    return cast("Record", json.loads(getattr(shading, _RECORD) or "{}"))


def _write(shading: View3DShading, record: Record) -> None:
    if record:
        setattr(shading, _RECORD, json.dumps(record))
    else:
        shading.property_unset(_RECORD)


def _assign(shading: View3DShading, name: str, value: str) -> None:
    with suppress(TypeError):  # Not every render engine offers Material Preview and Rendered.
        setattr(shading, name, value)


def _borrow(shading: View3DShading, values: dict[str, str]) -> None:
    record = _read(shading)
    for name, value in values.items():
        before, history = getattr(shading, name), record.get(name, [])
        own, *ours = history if history[-1:] == [before] else [before]
        _assign(shading, name, value)
        now = getattr(shading, name)
        record[name] = [own, *(it for it in ours if it != now), now]
    _write(shading, record)


def show_materials(context: Context) -> None:
    for shading in _watched_shadings(context):
        if shading.type != "RENDERED":
            _borrow(shading, {"type": "MATERIAL"})


def look_through_camera(context: Context) -> None:
    for view in _open_views(context) if _is_watched() and context.scene.camera else ():
        region: Any = view.region_3d
        if region.view_perspective != "CAMERA":
            setattr(view.shading, _PERSPECTIVE, region.view_perspective)
        region.view_perspective = "CAMERA"


def leave_camera(context: Context) -> None:
    """Only views that were put there, and have stayed."""
    for view in _open_views(context):
        region: Any = view.region_3d
        if (own := getattr(view.shading, _PERSPECTIVE)) and region.view_perspective == "CAMERA":
            region.view_perspective = own
        view.shading.property_unset(_PERSPECTIVE)


def show_color_attributes(context: Context, keep_materials: bool) -> None:
    """Solid view with flat lighting shows a colour attribute exactly, whatever the materials."""
    for shading in _watched_shadings(context):
        if not (keep_materials and shading.type in ("MATERIAL", "RENDERED")):
            _borrow(shading, {"type": "SOLID"} | _BAKE_VIEW)
        elif _is_bake_view(shading):
            _borrow(shading, _BAKE_VIEW)  # Changes nothing, but records whose it is.


def _is_bake_view(shading: View3DShading) -> bool:
    return all(getattr(shading, name) == value for name, value in _BAKE_VIEW.items())


def has_bakes(scene: Scene) -> bool:
    return any(settings(obj).fingerprint for obj in scene.objects)


def _has_colors(scene: Scene) -> bool:
    return any(getattr(obj.data, "color_attributes", None) for obj in scene.objects)


def _adopt(shading: View3DShading) -> None:
    assumed = {name: [_FACTORY_VIEW[name], ours] for name, ours in _BAKE_VIEW.items()}
    _write(shading, _read(shading) | assumed)


def adopt_unrecorded(context: Context) -> None:
    """Takes a view that 0.1.0 left showing a bake to have had Blender's defaults before.

    Call this before bakes come or go.
    """
    for shading in filter(_is_bake_view, _watched_shadings(context)):
        if "color_type" not in _read(shading) and has_bakes(context.scene):
            _adopt(shading)


def give_back(context: Context) -> None:
    """Settings that the user has changed since are theirs, and stay."""
    for shading in filter(_is_bake_view, _watched_shadings(context)):
        if not (_read(shading) or _has_colors(context.scene)):
            _adopt(shading)  # The white silhouettes that Clear left in 0.1.0
    scenes = {window.screen: window.scene for window in context.window_manager.windows}
    for shading in _recorded_shadings():
        scene = scenes.get(cast("Screen", shading.id_data), context.scene)
        kept: Record = {}
        for name, (own, *ours) in _read(shading).items():
            if ours[-1:] != [getattr(shading, name)]:
                continue
            if name == "type" and "MATERIAL" in ours and any(map(mode_of, scene.objects)):
                kept[name] = [own, "MATERIAL"]
            _assign(shading, name, "MATERIAL" if name in kept else own)
        if _is_bake_view(shading):  # The user's own choice, which must not be adopted later
            kept |= {name: [own] for name, own in _BAKE_VIEW.items()}
        _write(shading, kept)


@persistent  # type: ignore[untyped-decorator]
def _after_undo(*_: object) -> None:
    """Undo takes a bake away but leaves views alone, which would show white silhouettes."""
    context = current_context()
    if _recorded_shadings() and not has_bakes(context.scene):
        give_back(context)


def redraw(context: Context) -> None:
    for area in viewport_areas(context):
        area.tag_redraw()


def register() -> None:
    for name in (_RECORD, _PERSPECTIVE):
        setattr(View3DShading, name, StringProperty(options={"HIDDEN"}))  # type: ignore[func-returns-value]
    bpy.app.handlers.undo_post.append(_after_undo)


def unregister() -> None:
    bpy.app.handlers.undo_post.remove(_after_undo)
    for name in (_RECORD, _PERSPECTIVE):
        delattr(View3DShading, name)

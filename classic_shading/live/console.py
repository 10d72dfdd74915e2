"""`use_console`: all that a render needs to be a console's picture, and the way back."""

import json
from operator import attrgetter
from typing import Any

import bpy
from bpy.types import Object, Scene

from ..lighting.equation import DOUBLING
from ..messages import Refusal, Report
from ..scene.context import Context
from ..scene.drawn import materials_of
from ..scene.frame_buffer import update_frame_buffer
from ..scene.inputs import classic_node, mode_of
from ..scene.objects import has_surface, is_editable, rendered_objects
from ..scene.ownership import ledger
from ..scene.ownership.marks import CONVERTED_FOR_CONSOLE, SHOWN_FOR_CONSOLE, is_marked
from ..scene.ownership.materials import is_substitute
from ..scene.roles import role_of
from ..scene.screen import MOVING_EFFECTS, effects_of
from ..scene.settings import settings
from ..versions import EEVEE
from . import handlers
from .convert import conversion_digest, was_converted
from .restoring import unshow
from .showing import show

_HAD_FOCUS = "classic_shading_had_depth_of_field"  # On a camera

_BOTH = {
    "color_math": "DISPLAY",
    "color_depth": "5",
    "overflow": "CLAMP",
    "viewer": "NONE",
    "model": "BLINN",
}
_LOOKS: dict[str, dict[str, object]] = {
    "PS1": _BOTH | {
        "double_texture": True, "use_wobble": True, "use_warp": True, "texture_filter": "NEAREST",
        "dither": "PS1", "depth_covers_texture": False,
    },
    "N64": _BOTH | {
        "double_texture": False, "use_wobble": False, "use_warp": False,
        "texture_filter": "THREE_POINT", "dither": "N64", "depth_covers_texture": True,
    },
}  # fmt: skip
_USUAL_LIGHT = {"exposure": 1 / DOUBLING, "headroom": DOUBLING}
_ONE_SHARP_SAMPLE = {
    "render": {
        "resolution_x": 320, "resolution_y": 240, "pixel_aspect_x": 1, "pixel_aspect_y": 1,
        "dither_intensity": 0, "filter_size": 0, "use_motion_blur": False,
    },
    "view_settings": {  # A look belongs to its transform, which therefore comes first.
        "view_transform": "Standard", "look": "None", "exposure": 0, "gamma": 1,
        "use_curve_mapping": False, "use_white_balance": False,
    },
    "eevee": {"taa_render_samples": 1, "taa_samples": 1},
    "cycles": {
        "samples": 1, "preview_samples": 1, "use_denoising": False, "use_preview_denoising": False,
        "pixel_filter_type": "BLACKMAN_HARRIS", "filter_width": 0.01, "film_exposure": 1,
    },
}  # fmt: skip


def use_console(context: Context, console: str, scale: int, report: Report) -> None:
    scene = context.scene
    if not is_editable(scene):
        raise Refusal(f'Scene "{scene.name}" comes from a library. Use one of this file\'s own')
    was_on = settings(scene).console != "NONE"
    with handlers.paused():
        set_console(scene, console, scale)
    if console == "NONE":
        _unshow_for_console(context, report)
        report.summary = "Gave the scene its own settings back" if was_on else "No console was on"
        return
    try:
        show_for_console(context, report)
    except Refusal:
        set_console(scene, "NONE")
        raise
    if scene.camera is None or getattr(scene.camera.data, "type", "PANO") == "PANO":
        report.warn(
            f'Scene "{scene.name}": the effects need a perspective or an orthographic camera. '
            "Add one"
        )
    report.summary = f"Rendering as the {console}, at {320 * scale} by {240 * scale}"


def set_console(scene: Scene, console: str, scale: int = 1) -> None:
    """The settings alone."""
    chosen = settings(scene)
    _assign(scene, json.loads(chosen.before_console or "{}"))
    _set_cameras(scene, is_sharp=console != "NONE")
    chosen.console, chosen.before_console = console, ""
    if console != "NONE":
        wanted = _settings_for(scene, console, scale)
        chosen.before_console = json.dumps({path: attrgetter(path)(scene) for path in wanted})
        _assign(scene, wanted)
    update_frame_buffer(scene)


def _settings_for(scene: Scene, console: str, scale: int) -> dict[str, object]:
    """By their paths. Not every version of Blender has each, and Cycles may be off."""
    chosen, look = settings(scene), _LOOKS[console]
    if look["double_texture"] and not chosen.double_texture:  # Or it was lit for doubling.
        look = look | _USUAL_LIGHT | {"headroom": max(chosen.headroom, DOUBLING)}
    groups: dict[str, Any] = {"classic_shading": look, **_ONE_SHARP_SAMPLE}
    wanted = {
        f"{group}.{name}": value
        for group, values in groups.items()
        for name, value in values.items()
        if hasattr(getattr(scene, group, None), name)
    }
    if str(scene.render.engine) == "BLENDER_WORKBENCH":
        wanted["render.engine"] = EEVEE
    return wanted | {"render.resolution_percentage": 100 * scale}


def _assign(scene: Scene, values: dict[str, object]) -> None:
    for path, value in values.items():
        group, name = path.split(".")
        if hasattr(holder := getattr(scene, group, None), name):
            setattr(holder, name, value)


def _set_cameras(scene: Scene, is_sharp: bool) -> None:
    """With one sample, depth of field would be noise."""
    cameras: Any = {obj.data for obj in scene.objects if obj.type == "CAMERA"}
    for camera in filter(is_editable, cameras):
        if is_sharp and camera.dof.use_dof:
            camera[_HAD_FOCUS], camera.dof.use_dof = True, False
        elif not is_sharp and camera.pop(_HAD_FOCUS, False):
            camera.dof.use_dof = True


def show_for_console(context: Context, report: Report) -> None:
    """What has no mode yet shows its bake, or else Gouraud shading."""
    rendered = filter(has_surface, rendered_objects(context.view_layer))
    by_mode: dict[str, list[Object]] = {}
    for obj in (obj for obj in rendered if role_of(obj) != "IGNORED"):
        needs_stand_in = (
            obj.type in ("EMPTY", "META") and effects_of(context.scene) & MOVING_EFFECTS
        )
        if not mode_of(obj) or needs_stand_in:
            has_bake = is_editable(obj) and ledger.baked_attributes(obj.data)
            usual = "BAKED" if has_bake and role_of(obj) == "STATIC" else "GOURAUD"
            by_mode.setdefault(mode_of(obj) or usual, []).append(obj)
    had_mode = set(filter(mode_of, bpy.data.objects))
    had_node = set(filter(classic_node, bpy.data.materials))
    for mode, objects in sorted(by_mode.items(), reverse=True):
        show(context, objects, mode, report)
    for obj in filter(mode_of, context.scene.objects):
        if obj not in had_mode and settings(obj).source not in had_mode:
            obj[SHOWN_FOR_CONSOLE] = mode_of(obj)
    handlers.sync_if_in_use()
    for material in set(filter(was_converted, bpy.data.materials)) - had_node:
        material[CONVERTED_FOR_CONSOLE] = conversion_digest(material)


def _unshow_for_console(context: Context, report: Report) -> None:
    """What the user has changed since stays, and so does what another scene's console shows."""
    others = (scene for scene in bpy.data.scenes if settings(scene).console != "NONE")
    alone = set(context.scene.objects) - {obj for scene in others for obj in scene.objects}
    marked = [obj for obj in alone if is_marked(obj, SHOWN_FOR_CONSOLE)]
    leaving = [obj for obj in marked if obj.pop(SHOWN_FOR_CONSOLE) == mode_of(obj)]
    taken_off = set(bpy.data.materials) - materials_of(context, filter(mode_of, bpy.data.objects))
    own = (it for it in materials_of(context, leaving) | taken_off if it and not is_substitute(it))
    ours = {it for it in own if is_editable(it) and is_marked(it, CONVERTED_FOR_CONSOLE)}
    with_node = filter(classic_node, ours)
    edited = {it for it in with_node if it[CONVERTED_FOR_CONSOLE] != conversion_digest(it)}
    for material in edited:
        del material[CONVERTED_FOR_CONSOLE]
    report.warn_about(
        sorted(it.name for it in edited),
        "you have changed its Classic Shading node, so that stays. Restore takes it away",
    )
    unshow(context, leaving, ours - edited, report)

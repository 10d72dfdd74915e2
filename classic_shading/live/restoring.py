"""`restore`: takes the add-on's nodes, modifiers and copies away."""

from typing import Any

import bpy
from bpy.types import Object

from ..groups.library import newer_groups_message
from ..groups.lobe import LOBE
from ..groups.modifier import set_modifier
from ..messages import Refusal, Report
from ..scene import copies
from ..scene.context import Context
from ..scene.drawn import materials_of, members
from ..scene.inputs import MODE, mode_of
from ..scene.objects import is_editable, is_marked, objects_in_scope
from ..scene.settings import settings
from . import convert, handlers, slots
from .unlit import set_export_branch


def restore(context: Context, scope: str, report: Report) -> None:
    if message := newer_groups_message():
        raise Refusal(message)
    scene = context.scene
    with handlers.paused():
        if scope == "SCENE":  # Hidden objects too: nothing of the add-on should stay behind.
            copies.discard(obj for obj in scene.objects if is_marked(obj, LOBE))
        chosen = list(scene.objects) if scope == "SCENE" else objects_in_scope(context, scope)
        sources = list(dict.fromkeys(map(copies.source_of, chosen)))
        by_source = copies.copies_by_source(scene)
        leaving = {it for obj in sources for it in (obj, *by_source.get(obj, ()))}
        staying = {obj for obj in bpy.data.objects if mode_of(obj) and obj not in leaving}
        materials, kept = materials_of(context, leaving), materials_of(context, staying)
        if scope == "SCENE":  # Also those that have been taken off their objects since
            elsewhere = {obj for it in bpy.data.scenes if it != scene for obj in it.objects}
            materials |= set(bpy.data.materials) - materials_of(context, elsewhere)

        for source in sources:
            if source in by_source or settings(source).is_replaced:
                copies.remove_copies(context, source, by_source.get(source, []))
            for obj in filter(is_editable, {source, *members(source)} - staying):
                _restore_object(obj, staying)
        _restore_materials(materials, kept, report)
    handlers.sync(context.view_layer)
    report.summary = "Restored the original materials and objects"


def _restore_object(obj: Object, staying: set[Object]) -> None:
    if obj.pop(MODE, None) is not None:
        obj.update_tag()
    set_modifier(obj, None)
    slots.release_slots(obj, staying)


def _restore_materials(materials: set[Any], kept: set[Any], report: Report) -> None:
    users_own = {it for it in materials if it and is_editable(it) and not slots.is_substitute(it)}
    for material in users_own - kept:
        set_export_branch(material, False)
        convert.restore(material)
    report.warn_about(
        sorted(it.name for it in users_own & kept if convert.was_converted(it)),
        "still used by objects that are shown with Classic Shading, so left converted. "
        "Restore those too",
    )

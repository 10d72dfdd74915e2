"""`restore`: takes the add-on's nodes, modifiers and copies away."""

from collections.abc import Iterable, Set

import bpy
from bpy.types import ID, Material, Object

from ..groups.library import newer_groups_message
from ..groups.lobe import LOBE
from ..groups.modifier import set_modifier
from ..messages import Refusal, Report
from ..ownership import copies, handover, originals
from ..ownership.tracing import remove_unneeded_traces
from ..scene.context import Context
from ..scene.drawn import materials_of, members
from ..scene.inputs import MODE, mode_of
from ..scene.objects import is_editable, object_mode, objects_in_scope
from ..scene.ownership import materials as substitutes
from ..scene.ownership.marks import HIDDEN, SHOWN_FOR_CONSOLE, is_marked
from ..scene.pieces import remove_applied_lighting
from ..scene.settings import settings
from . import convert, handlers, slots


def restore(context: Context, scope: str, report: Report) -> None:
    if message := newer_groups_message():
        raise Refusal(message)
    chosen = _everything(context) if scope == "SCENE" else objects_in_scope(context, scope)
    sources = list(dict.fromkeys(map(copies.source_of, chosen)))
    all_copies = copies.copies_among(chosen if scope == "SCENE" else context.scene.objects)
    replaced = {
        it: all_copies.get(it, [])
        for it in sources
        if it in all_copies or originals.is_hidden_by_us(it)
    }
    _take_away(context, sources, replaced, scope == "SCENE", report)
    report.summary = "Restored the original materials and objects"


def unshow(
    context: Context, objects: list[Object], materials: set[Material], report: Report
) -> None:
    """Undoes `show`, for these materials alone. Lit copies stay."""
    stand_ins = copies.copies_among([obj for obj in objects if settings(obj).is_stand_in])
    sources = [obj for obj in objects if not settings(obj).is_stand_in] + list(stand_ins)
    if sources or materials:
        _take_away(context, sources, stand_ins, False, report, materials)
    else:
        handlers.sync_if_in_use()


def _take_away(
    context: Context,
    sources: list[Object],
    replaced: dict[Object, list[Object]],
    is_thorough: bool,
    report: Report,
    only_materials: set[Material] | None = None,
) -> None:
    leaving = {*sources, *(copy for its_copies in replaced.values() for copy in its_copies)}
    with handlers.paused(), object_mode(context, only_for=leaving):
        staying = {obj for obj in bpy.data.objects if mode_of(obj) and obj not in leaving}
        materials, needed = materials_of(context, leaving), materials_of(context, staying)
        if is_thorough:  # Also those that have been taken off their objects since
            materials |= set(bpy.data.materials) - materials_of(context, _elsewhere(context))
        _keep_edited_substitutes(materials - needed, report)
        kept = handover.remove_copies(context, replaced, report)
        remove_unneeded_traces()
        objects = {it for obj in (*sources, *kept) for it in (obj, *members(obj))} - staying
        _restore_objects(filter(is_editable, objects), staying, is_thorough)
        _restore_materials(materials if only_materials is None else only_materials, needed, report)
        if is_thorough:
            copies.discard(obj for obj in context.scene.objects if is_marked(obj, LOBE))
            originals.remove_empty_shelves()
            for obj in filter(is_editable, context.scene.objects):
                settings(obj).property_unset("awaits_copy")
                if settings(obj).waits_for:
                    copies.release(obj)
    handlers.sync(context.view_layer)


def _elsewhere(context: Context) -> set[Object]:
    others = (scene for scene in bpy.data.scenes if scene != context.scene)
    return {it for scene in others for obj in scene.objects for it in (obj, *members(obj))}


def _everything(context: Context) -> list[Object]:
    """Hidden objects too, and those in no scene: nothing of the add-on should stay behind."""
    elsewhere = _elsewhere(context)
    elsewhere |= set(map(copies.source_of, elsewhere))
    homeless = (it for it in bpy.data.objects if it not in elsewhere and not is_marked(it, HIDDEN))
    return list(dict.fromkeys((*context.scene.objects, *homeless)))


def _keep_edited_substitutes(materials: set[Material | None], report: Report) -> None:
    for material in (it for it in materials if it and is_editable(it)):
        is_substitute = substitutes.is_substitute(material)
        is_edited = is_substitute and substitutes.was_substitute_edited(material)
        if is_edited:
            report.warn(f'Material "{material.name}": you have changed it, so it stays as your own')
        if is_edited or substitutes.is_former_substitute(material):
            substitutes.release_substitute(material)


def _restore_objects(objects: Iterable[Object], staying: set[Object], is_thorough: bool) -> None:
    data: set[ID | None] = set()
    for obj in objects:
        obj.pop(SHOWN_FOR_CONSOLE, None)
        if obj.pop(MODE, None) is not None:
            obj.update_tag()
        set_modifier(obj, None)
        slots.release_object_slots(obj)
        data.add(obj.data)
    if is_thorough:
        every = (*bpy.data.meshes, *bpy.data.curves, *bpy.data.metaballs)
        data |= set(every) - {obj.data for obj in bpy.data.objects}
    for it in data - {member.data for obj in staying for member in members(obj)}:
        if it and is_editable(it):
            slots.release_data_slots(it)
            remove_applied_lighting(it)


def _restore_materials(
    materials: Set[Material | None], needed: set[Material | None], report: Report
) -> None:
    users_own = {
        it for it in materials if it and is_editable(it) and not substitutes.is_substitute(it)
    }
    built_upon = set(filter(convert.is_built_upon, users_own - needed))
    for material in users_own - needed - built_upon:
        convert.restore(material)
    report.warn_about(
        sorted(it.name for it in built_upon),
        "your own nodes read the Color of its Classic Shading node, so that stays. "
        "Unlink them, and restore again",
    )
    report.warn_about(
        sorted(it.name for it in users_own if it in needed and convert.was_converted(it)),
        "still used by objects that are shown with Classic Shading, so left converted. "
        "Restore those too",
    )

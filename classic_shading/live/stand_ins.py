"""Stand-ins: empty meshes whose modifier shows an object that cannot be shaded itself."""

import bpy
from bpy.types import Object

from ..messages import Refusal, Report
from ..scene import copies
from ..scene.context import Context
from ..scene.drawn import members
from ..scene.inputs import mode_of
from ..scene.objects import instanced_collection, is_editable, takes_modifiers
from ..scene.settings import settings


def with_stand_ins(
    context: Context, objects: list[Object], mode: str, report: Report
) -> list[Object]:
    """The objects that will show the mode. Stand-ins are made and removed as it requires."""
    needs_modifier = mode != "PHONG" or settings(context.scene).use_shadows
    sources = [copies.source_of(it) if settings(it).is_stand_in else it for it in objects]
    needy = {source for source in sources if _needs_stand_in(source, needs_modifier)}
    stuck = [source for source in sources if source in needy and not copies.can_hide(source)]
    report.warn_about((source.name for source in stuck), copies.CANNOT_HIDE)
    if len(stuck) == len(objects):
        raise Refusal(report.warnings[-1])
    shown = []
    for obj, source in zip(objects, sources, strict=True):
        if source not in needy:
            if obj != source:
                copies.remove_copies(context, source, [obj])
            shown.append(source)
        elif source not in stuck:
            shown.append(obj if obj != source else _new_stand_in(context, source))
    return shown


def _needs_stand_in(obj: Object, needs_modifier: bool) -> bool:
    if not is_editable(obj):
        return True
    if needs_modifier:
        return not takes_modifiers(obj)
    inside = members(obj) if instanced_collection(obj) else []
    return any(not is_editable(it) or mode_of(it) not in (None, "PHONG") for it in inside)


def _new_stand_in(context: Context, source: Object) -> Object:
    stand_in = copies.new_copy(context, source, bpy.data.meshes.new(source.name), 0, source)
    settings(stand_in).is_stand_in = True
    copies.place(stand_in, source, source.matrix_world)
    copies.hide_original(context, source, [stand_in])
    return stand_in

"""Stand-ins: empty meshes whose modifier shows an object that cannot be shaded itself."""

import bpy
from bpy.types import Object

from ..groups.two_sides import relies_on_culling
from ..messages import Refusal, Report
from ..ownership import copies, handover, originals, placement
from ..ownership.work import stamp
from ..scene.context import Context
from ..scene.drawn import members
from ..scene.inputs import mode_of
from ..scene.objects import (
    instanced_collection,
    is_editable,
    object_mode,
    objects_by_scene,
    takes_modifiers,
)
from ..scene.roles import shadow_of
from ..scene.screen import MOVING_EFFECTS, effects_of
from ..scene.settings import settings


def with_stand_ins(
    context: Context, objects: list[Object], mode: str, report: Report
) -> list[Object]:
    """The objects that will show the mode. Stand-ins are made and removed as it requires."""
    wobbles_or_warps = effects_of(context.scene) & MOVING_EFFECTS
    needs_modifier = bool(
        mode != "PHONG" or settings(context.scene).use_shadows or wobbles_or_warps
    )
    sources = {it: copies.source_of(it) if settings(it).is_stand_in else it for it in objects}
    needy = {
        it for it in sources.values() if _needs_stand_in(it, needs_modifier or bool(shadow_of(it)))
    }
    stuck = [it for it in sources.values() if it in needy and not originals.can_hide(it)]
    report.warn_about((source.name for source in stuck), originals.CANNOT_HIDE)
    if len(stuck) == len(objects):
        raise Refusal(report.warnings[-1])
    spare = [obj for obj, source in sources.items() if obj != source and source not in needy]
    with object_mode(context, only_for=spare):
        scenes = objects_by_scene()
        going = {sources[it]: [it] for it in spare if handover.can_go(it, scenes)}
        shown, hiding = [], originals.Hiding(context)
        for obj, source in sources.items():
            if source in going:
                shown.append(source)
            elif source not in stuck:
                is_due = obj == source and source in needy
                shown.append(_new_stand_in(source, hiding.homes) if is_due else obj)
        hiding.hide(
            {
                copies.source_of(obj): [obj]
                for obj in shown
                if obj not in sources and settings(obj).source
            }
        )
        handover.remove_copies(context, going, report)
    return shown


def _needs_stand_in(obj: Object, needs_modifier: bool) -> bool:
    if not is_editable(obj):
        return True
    if needs_modifier or (instanced_collection(obj) and relies_on_culling(obj)):
        return not takes_modifiers(obj)
    inside = members(obj) if instanced_collection(obj) else []
    return any(not is_editable(it) or mode_of(it) not in (None, "PHONG") for it in inside)


def _new_stand_in(source: Object, homes: originals.Homes) -> Object:
    stand_in = copies.new_copy(source, bpy.data.meshes.new(source.name), homes.editable(source))
    settings(stand_in).is_stand_in = True
    placement.put(stand_in, source, source.matrix_world)
    stamp(stand_in)
    return stand_in

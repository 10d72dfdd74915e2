"""What the panel tells. Finding it out takes time, so that waits until redraws have paused."""

from dataclasses import dataclass, field

import bpy

from ..bake.fast64 import lit_by_the_game
from ..bake.fingerprint import stale_sets
from ..bake.grids import stale_grids
from ..bake.receivers import find_obstacles
from ..bake.sets import sets_of
from ..groups.library import is_in_use, newer_groups_message
from ..live.seating import left_out_message, node_limit_messages, unreached_by_linked_groups
from ..live.showing import NO_CUSTOM_NORMALS, misses_custom_normals
from ..messages import Refusal, listing
from ..scene.context import Context, current_context
from ..scene.inputs import mode_of
from ..scene.lights import scene_lights
from ..scene.objects import objects_in_scope
from ..scene.roles import role_of
from ..scene.settings import settings
from ..scene.world.reading import lighting_world
from ..teaching.probe import probe
from ..teaching.readings import Reading
from ..teaching.sheets import IS_SHEET
from . import sheet_view, tints, viewport

_QUIET_SECONDS = 0.3
_MOST_OBJECTS_CHECKED = 200


@dataclass
class Status:
    notes: list[str] = field(default_factory=list)
    stale: str = ""
    stale_sets: set[str] = field(default_factory=set)
    obstacle: str = ""  # Why some object needs Make Real
    unbound: str = ""  # Why linked objects need a stand-in
    lit_by_the_game: str = ""  # Fast64 materials that would drop their bake
    reading: Reading | None = None  # The probe's


_latest = Status()


def last() -> Status:
    return _latest


def refresh_soon() -> None:
    cancel()
    bpy.app.timers.register(_refresh, first_interval=_QUIET_SECONDS)


def cancel() -> None:
    if bpy.app.timers.is_registered(_refresh):
        bpy.app.timers.unregister(_refresh)


def _refresh() -> None:
    global _latest
    sheet_view.give_back()
    status = find_status(current_context())
    if tints.refresh(current_context()) or status != _latest:
        _latest = status
        viewport.redraw(current_context())


def find_status(context: Context) -> Status:
    scene = context.scene
    ray = settings(scene).probe
    status = Status(reading=probe(context, ray.origin, ray.direction) if ray.is_set else None)
    try:
        objects = objects_in_scope(context, settings(scene).scope)[:_MOST_OBJECTS_CHECKED]
    except Refusal:
        return status
    if scene.get(IS_SHEET):  # Nobody means to light or bake its labels.
        return status
    lights = scene_lights(context.view_layer)
    is_lit = lights or lighting_world(context.view_layer)
    notes = [newer_groups_message(), "" if is_lit else "No light: add one with Add > Light"]
    if scene.camera is None and settings(scene).viewer != "NONE":
        notes.append("No camera: flat and Gouraud highlights are as seen from above")
    if is_in_use():
        notes += [left_out_message(lights), *node_limit_messages(context.view_layer)]
        if names := listing(unreached_by_linked_groups(context.view_layer), most=3):
            status.unbound = f"Linked objects do not get the light of {names}"
    live = (obj for obj in objects if mode_of(obj) == "GOURAUD")
    if names := listing((obj.name for obj in live if misses_custom_normals(obj)), most=3):
        notes.append(f"{names}: {NO_CUSTOM_NORMALS}")
    status.notes = list(filter(None, notes))

    settled = [obj for obj in objects if obj.mode != "EDIT" and obj.visible_get()]
    status.lit_by_the_game = listing((each.name for each in lit_by_the_game(settled)), most=3)
    stale = stale_sets(context, settled)
    status.stale_sets = {name for names in stale.values() for name in names}
    if names := listing((obj.name for obj in stale), most=3):
        has_sets = any(len(sets_of(obj)) > 1 for obj in stale)
        what = f"set {listing(sorted(status.stale_sets), most=3)}" if has_sets else "bake"
        status.stale = f"Stale {what}, after a change of light, material or mesh: {names}"
    elif stale_grids(context):
        status.stale = "Stale light grid, after a change of light, material or mesh"
    if obstacles := find_obstacles(context, [obj for obj in settled if role_of(obj) == "STATIC"]):
        obj, why = next(iter(obstacles.items()))
        others = f" (and {len(obstacles) - 1} more)" if len(obstacles) > 1 else ""
        status.obstacle = f'"{obj.name}"{others}: {why.partition(",")[0]}'
    return status

"""Keeps the formula of each scene's World on its harness, which is saved with the file.

Only Cycles can show a sky, and a handler may not ask it. Operators do, and so does a timer.
"""

from collections.abc import Callable
from dataclasses import replace

import bpy
from bpy.types import NodeTree, ViewLayer, World

from ..lighting import records
from ..lighting.expression import ZERO, Vector
from ..lighting.world import WorldLight
from ..messages import Refusal, Report
from ..scene.reader import Reader
from ..scene.world.environment_maps import environment_map_of, needs_cycles
from ..scene.world.reading import lighting_world, picture_key, read_tint

_KEY, _FORMULA = "classic_shading_world", "classic_shading_world_formula"
_PAUSE = 0.4  # Seconds after the last edit


def world_light_of(reader: Reader, view_layer: ViewLayer, harness: NodeTree) -> WorldLight:
    """Brings the harness up to date first. While that waits for Cycles, the last formula stays."""
    if (world := lighting_world(view_layer)) and _is_outdated(world, harness):
        if needs_cycles(world):
            reminder.start()
        else:
            terms = records.terms(environment_map_of(world, Report()).fitted).values()
            harness[_FORMULA] = [float(part) for term in terms for part in records.parts(term)]
            harness[_KEY] = picture_key(world)
    return known_world_light(reader, view_layer, harness)


def known_world_light(
    reader: Reader, view_layer: ViewLayer, harness: NodeTree | None
) -> WorldLight:
    """It writes nothing, and does not ask Cycles."""
    world = lighting_world(view_layer)
    if world and harness and (numbers := list(harness.get(_FORMULA, ()))):
        formula = WorldLight(*(Vector(numbers[it : it + 3]) for it in range(0, len(numbers), 3)))
    elif world and not needs_cycles(world):
        formula = environment_map_of(world, Report()).fitted
    else:
        return records.build(WorldLight, lambda *_: ZERO)
    return replace(formula, tint=read_tint(reader, world))


def ask_cycles(view_layer: ViewLayer, harness: NodeTree | None, report: Report) -> None:
    """For operators, with the handlers paused."""
    world = lighting_world(view_layer)
    if world and needs_cycles(world) and (harness is None or _is_outdated(world, harness)):
        try:
            environment_map_of(world, report)
        except Refusal as refusal:
            report.warn(str(refusal))


def _is_outdated(world: World, harness: NodeTree) -> bool:
    return bool(harness.get(_KEY) != picture_key(world))


class Reminder:
    """Calls back once the user has stopped editing."""

    def __init__(self) -> None:
        self.callback: Callable[[], float | None] | None = None

    def start(self) -> None:
        self.stop()
        if self.callback and not bpy.app.background:
            bpy.app.timers.register(self.callback, first_interval=_PAUSE)

    def stop(self) -> None:
        if self.callback and bpy.app.timers.is_registered(self.callback):
            bpy.app.timers.unregister(self.callback)


reminder = Reminder()

"""The lights of every scene in the file, in their seats."""

from collections.abc import Container, Iterable
from typing import Any

import bpy
from bpy.types import Object, Scene, ViewLayer

from ..groups import scene_properties
from ..groups.library import digest
from ..groups.scene_properties import UNLINKED
from ..lighting.lights import LINK_BITS_PER_WORD, link_address
from ..nodes.drivers import DriverReader
from ..scene.environment import uses_display_math
from ..scene.lights import read_light
from ..scene.objects import (
    TWIN,
    has_surface,
    is_editable,
    is_marked,
)
from .board import Board
from .seating import Seating, seat_lights

_SEATING = "classic_shading_slots"  # A scene's digest of which light is in which seat


class Rig:
    """The lights of every scene in the file. `view_layer` speaks for its own scene."""

    def __init__(self, view_layer: ViewLayer) -> None:
        self.seatings: dict[Scene, Seating] = {}
        for scene in filter(is_editable, bpy.data.scenes):
            rendered = next((it for it in scene.view_layers if it.use), scene.view_layers[0])
            self.seatings[scene] = seat_lights(
                view_layer if view_layer.id_data == scene else rendered
            )
        self.seats = sorted({seat for seating in self.seatings.values() for seat in seating})
        lights = (light for seating in self.seatings.values() for light in seating.values())
        linked = {
            light.obj: light
            for light in lights
            if light.receivers.restricts or light.blockers.restricts
        }
        self._linked = sorted(linked.values(), key=lambda light: light.obj.name_full)
        del self._linked[3 * LINK_BITS_PER_WORD :]
        self._link_bits = {light.obj: bit for bit, light in enumerate(self._linked)}

    def unlinked_flags(self, obj: Object) -> tuple[float, ...]:
        """Of the lights that do not shine on the object."""
        return _flags(not light.receivers.admits(obj) for light in self._linked)

    def unblocked_flags(self, obj: Object) -> tuple[float, ...]:
        """Of the lights that shine through the object."""
        return _flags(not light.blockers.admits(obj) for light in self._linked)

    def has_shadows(self, scene: Scene) -> bool:
        return any(seat.wiring.has_shadows for seat in self.seatings.get(scene, ()))

    def is_seated(self) -> bool:
        """Whether every light is still in the seat where it was last written."""
        return all(scene.get(_SEATING) == self._note(it) for scene, it in self.seatings.items())

    def write(self, only_lights: Container[Any] | None = None) -> None:
        """Brings every scene up to date. Given the light data-blocks that have changed, it skips
        the others, unless some light has changed its seat."""
        if not self.is_seated():
            only_lights = None
        for scene, seating in self.seatings.items():
            board = Board(scene)
            board.put_environment()
            for seat, light in seating.items():
                if only_lights is None or light.instancers or light.data in only_lights:
                    reader = DriverReader(scene, seat.prefix)
                    link_bit = self._link_bits.get(light.obj)
                    record = read_light(reader, light, uses_display_math(scene), link_bit)
                    board.put(scene_properties.pack(record, seat.prefix, seat.fields), reader)
            if only_lights is None:
                board.remove_the_rest()
                scene[_SEATING] = self._note(seating)
            board.tag_if_changed()
        self._flag_objects()

    def _note(self, seating: Seating) -> str:
        facts = [
            (seat.name, light.name, self._link_bits.get(light.obj))
            for seat, light in seating.items()
        ]
        return digest(facts)

    def _flag_objects(self) -> None:
        for obj in bpy.data.objects:
            if (
                is_marked(obj, TWIN)
                or not (self._linked or is_marked(obj, UNLINKED))
                or not is_editable(obj)
                or not has_surface(obj)
            ):
                continue
            flags = self.unlinked_flags(obj)
            if flags != tuple(obj.get(UNLINKED, (0, 0, 0))):
                obj[UNLINKED] = flags
                if not any(flags):
                    del obj[UNLINKED]
                obj.update_tag()


def remove_rig() -> None:
    for scene in filter(is_editable, bpy.data.scenes):
        Board(scene).remove_the_rest()
        scene.pop(_SEATING, None)
    for obj in filter(is_editable, bpy.data.objects):
        obj.pop(UNLINKED, None)


def _flags(bits: Iterable[bool]) -> tuple[float, ...]:
    flags = [0.0, 0.0, 0.0]
    for bit, is_set in enumerate(bits):
        word, value = link_address(bit)
        flags[word] += value * is_set
    return tuple(flags)

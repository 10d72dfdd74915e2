"""The lights of every scene in the file, in their seats and on the boards."""

from collections.abc import Container, Iterable, Iterator

import bpy
from bpy.types import ID, Light, NodeTree, Object, Scene, ViewLayer

from ..groups import scene_properties
from ..groups.extras import is_world_light_used
from ..groups.library import BOARD_ROLE, FORMAT, is_carrier, local_board, our_groups
from ..groups.scene_properties import (
    CASTERS,
    ENVIRONMENT_PREFIX,
    PREFIX,
    SCREEN_PREFIX,
    UNLINKED,
    WORLD_PREFIX,
)
from ..groups.seats import Seat
from ..lighting import lights, records
from ..lighting.expression import Scalar
from ..lighting.lights import LINK_BITS_PER_WORD, link_address
from ..nodes.drivers import DriverReader
from ..scene.environment import read_environment, uses_display_math
from ..scene.lights import SceneLight, read_light
from ..scene.objects import has_surface, is_editable, remove_data, rendered_view_layer
from ..scene.ownership.marks import HIDDEN, digest, is_marked, role_of
from ..scene.screen import effects_in_file, read_screen
from .casters import holders
from .harness import HARNESS, Wires, ensure_harness, harness_of
from .seating import seat_lights
from .world_light import world_light_of

_SEATING = "classic_shading_seating"  # A harness's digest of which light is in which seat

Numbers = dict[str, list[Scalar]]
"""For each of a board's properties"""


class Rig:
    """`view_layer` speaks for its own scene."""

    def __init__(self, view_layer: ViewLayer) -> None:
        self._view_layers = {
            scene: view_layer if view_layer.id_data == scene else rendered_view_layer(scene)
            for scene in filter(is_editable, bpy.data.scenes)
        }
        self.seatings = {scene: seat_lights(it) for scene, it in self._view_layers.items()}
        self.seats = sorted({seat for seating in self.seatings.values() for seat in seating})
        seated = (light for seating in self.seatings.values() for light in seating.values())
        linked = {it.obj: it for it in seated if it.receivers.restricts or it.blockers.restricts}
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
        """Whether every light is still in the seat, and linked to the objects, last written."""
        harnesses = {scene: harness_of(scene) for scene in self.seatings}
        return all(it and it.get(_SEATING) == self._note(scene) for scene, it in harnesses.items())

    def write(
        self, only_lights: Container[Light] | None = None, stands_alone: bool = False
    ) -> None:
        """Brings every scene up to date. Given the light data-blocks that have changed, it skips
        the others. A file that `stands_alone` follows more edits without the add-on."""
        for scene, seating in self.seatings.items():
            harness = ensure_harness(scene)
            wires = Wires(harness, "lights ")
            numbers = self._scene_numbers(scene, harness, wires, stands_alone)
            for seat in self.seats:
                light = seating.get(seat)
                if only_lights is None or (
                    light and (light.instancers or light.data in only_lights)
                ):
                    numbers |= self._light_numbers(scene, seat, light, wires, stands_alone)
            for key, board in _boards(scene):
                _put(wires, wires.hold(key, board), board, numbers, is_whole=only_lights is None)
            if only_lights is None:
                wires.remove_the_rest()
                harness[_SEATING] = self._note(scene)
            wires.tag_if_changed()
        self._flag_objects()

    def _scene_numbers(
        self, scene: Scene, harness: NodeTree, wires: Wires, stands_alone: bool
    ) -> Numbers:
        reader = DriverReader(lambda name, it: wires.follow(f"scene {name}", it), stands_alone)
        numbers = scene_properties.pack(read_environment(reader, scene), ENVIRONMENT_PREFIX)
        if is_world_light_used():
            world = world_light_of(reader, self._view_layers[scene], harness)
            numbers |= scene_properties.pack(world, WORLD_PREFIX)
        if effects_in_file() or any(map(_reads_the_screen, our_groups())):
            splitter, screen = wires.splitter("screen"), read_screen(reader, scene)
            for name, parts in scene_properties.pack(screen, SCREEN_PREFIX).items():
                numbers[name] = list(map(splitter.fitted, parts))
        scenes = list(holders())
        return numbers | {CASTERS: [Scalar.of(scenes.index(scene) if scene in scenes else 0)]}

    def _light_numbers(
        self, scene: Scene, seat: Seat, light: SceneLight | None, wires: Wires, stands_alone: bool
    ) -> Numbers:
        """An empty seat is written too, or it would keep another scene's light."""
        if light is None:
            dark = scene_properties.pack(records.symbolic(lights.Light), seat.prefix, seat.fields)
            return {name: [Scalar.of(0)] * len(parts) for name, parts in dark.items()}
        reader = DriverReader(
            lambda name, it: wires.follow(f"{seat.name} {name}", it), stands_alone
        )
        record = read_light(reader, light, uses_display_math(scene), self._link_bits.get(light.obj))
        splitter = wires.splitter(seat.name)
        numbers = scene_properties.pack(record, seat.prefix, seat.fields)
        return {name: list(map(splitter.fitted, parts)) for name, parts in numbers.items()}

    def _note(self, scene: Scene) -> str:
        seated = [(seat, it.name, it.data.name_full) for seat, it in self.seatings[scene].items()]
        linked = [(it.name, it.receivers.names(), it.blockers.names()) for it in self._linked]
        return digest((seated, self.seats, linked))

    def _flag_objects(self) -> None:
        for obj in bpy.data.objects:
            if not (self._linked or is_marked(obj, UNLINKED)):
                continue
            if is_marked(obj, HIDDEN) or not is_editable(obj) or not has_surface(obj):
                continue
            flags = self.unlinked_flags(obj)
            if flags != tuple(obj.get(UNLINKED, (0, 0, 0))):
                obj[UNLINKED] = flags
                if not any(flags):
                    del obj[UNLINKED]
                obj.update_tag()


def _reads_the_screen(group: NodeTree) -> bool:
    return role_of(group).startswith("character shadow")


def _boards(scene: Scene) -> Iterator[tuple[str, ID]]:
    """The file's own, those of libraries, and the scene itself if a library is of format 1."""
    yield "board", local_board()
    linked = [group for group in our_groups() if not is_editable(group)]
    for group in (it for it in linked if role_of(it) == BOARD_ROLE):
        yield f"board {digest(group.name_full)}", group
    if any(group.get(FORMAT) == 1 for group in linked):
        yield "scene", scene
    else:
        _remove_properties(scene)


def _put(wires: Wires, route: str, board: ID, numbers: Numbers, is_whole: bool) -> None:
    """A library's board takes only what it has room for, and its other seats go dark."""
    present = {key for key in board.keys() if key.startswith(PREFIX)}
    if is_editable(board) and (missing := [name for name in numbers if name not in present]):
        for name in missing:
            board[name] = [0.0] * len(numbers[name])
        present.update(missing)
        board.update_tag()
    for name in sorted(present):
        parts = numbers.get(name)
        if parts is None and is_whole and isinstance(board, NodeTree) and is_editable(board):
            del board[name]
        elif parts or is_whole:
            for index, part in enumerate(parts or [Scalar.of(0)] * len(board[name])):
                wires.drive(f'{route}["{name}"]', index, part)


def _remove_properties(scene: Scene) -> None:
    for key in [it for it in scene.keys() if it.startswith(PREFIX)]:
        del scene[key]


def is_rig_needed() -> bool:
    return not all(map(is_carrier, our_groups()))


def remove_rig() -> None:
    for scene in filter(is_editable, bpy.data.scenes):
        _remove_properties(scene)
        scene.pop(HARNESS, None)
    for obj in filter(is_editable, bpy.data.objects):
        obj.pop(UNLINKED, None)
    remove_data(it for it in our_groups() if is_carrier(it) and is_editable(it))


def _flags(bits: Iterable[bool]) -> tuple[float, ...]:
    flags = [0.0, 0.0, 0.0]
    for bit, is_set in enumerate(bits):
        word, value = link_address(bit)
        flags[word] += value * is_set
    return tuple(flags)

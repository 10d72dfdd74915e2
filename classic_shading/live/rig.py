"""Gives each scene's lights their slots, and writes the properties and drivers that carry them."""

from collections import Counter
from collections.abc import Container, Iterable
from typing import Any

import bpy
from bpy.types import Object, Scene, ViewLayer

from ..groups import channels
from ..groups.channels import MOST_LIGHTS, PREFIX, UNLINKED, Slot, Wiring
from ..groups.library import digest, our_groups
from ..groups.shadow_groups import MOST_PIXEL_SHADOWS
from ..lighting.expression import Scalar
from ..lighting.lights import LINK_BITS_PER_CHANNEL, link_address
from ..messages import listing
from ..nodes.drivers import DriverReader, drive, mirror
from ..scene.drawn import members
from ..scene.environment import read_environment, uses_display_math
from ..scene.inputs import ROLE, classic_node
from ..scene.lights import SceneLight, read_light, scene_lights
from ..scene.objects import (
    TWIN,
    has_surface,
    is_editable,
    is_marked,
    rendered_objects,
    slot_materials,
)
from ..scene.settings import settings
from ..versions import SHADERS_CAST_RAYS

NODE_SAMPLES = 4
_SEATING = "classic_shading_slots"  # A scene's digest of which light is in which slot

Seating = dict[Slot, SceneLight]


def seat_lights(view_layer: ViewLayer) -> Seating:
    chosen = settings(view_layer.id_data)
    lights = scene_lights(view_layer)[:MOST_LIGHTS]
    area_lights = sum(light.kind.type == "AREA" for light in lights)
    # Each sample of an area light takes as much room in a shader as a light does.
    has_room = len(lights) + (NODE_SAMPLES - 1) * area_lights <= MOST_LIGHTS
    can_trace = SHADERS_CAST_RAYS and chosen.use_shadows and _rays_meet_only_casters(view_layer)
    taken: Counter[Any] = Counter()
    seating = {}
    for light in lights:
        has_shadows = chosen.use_shadows and light.data.use_shadow
        is_soft = has_room if light.kind.type == "AREA" else has_shadows and light.has_size
        is_sampled = is_soft and chosen.light_samples > 1
        is_shadow_linked = has_shadows and light.blockers.restricts
        wiring = Wiring(
            is_linked=light.receivers.restricts,
            samples=NODE_SAMPLES if is_sampled else 1,
            is_round=is_sampled and light.is_round,
            has_shadows=has_shadows,
            is_shadow_linked=is_shadow_linked,
            is_traced=can_trace and has_shadows and not is_shadow_linked,
        )
        taken[light.kind, wiring] += 1
        seating[Slot(light.kind, wiring, taken[light.kind, wiring])] = light
    return seating


def _rays_meet_only_casters(view_layer: ViewLayer) -> bool:
    """A shader's rays go by an object's Raycast visibility, not by its Shadow visibility."""
    surfaces: Any = filter(has_surface, rendered_objects(view_layer))
    return all(obj.visible_raycast == obj.visible_shadow for obj in surfaces)


def left_out_message(lights: list[SceneLight]) -> str:
    names = listing(light.name for light in lights[MOST_LIGHTS:])
    return names and (
        f"{names}: left out, because live and per-pixel shading take the first {MOST_LIGHTS} "
        "lights by name. The bake has no such limit"
    )


def node_limit_messages(view_layer: ViewLayer) -> list[str]:
    """What the scene's settings ask for and its node groups have no room for."""
    seating = seat_lights(view_layer)
    messages = []
    areas = [slot for slot in seating if slot.kind.type == "AREA"]
    if settings(view_layer.id_data).light_samples > 1 and areas and areas[0].wiring.samples == 1:
        messages.append("With this many lights, only the bake samples the surface of area lights")
    if sum(slot.wiring.has_shadows for slot in seating) > MOST_PIXEL_SHADOWS:
        messages.append(
            f"Only {MOST_PIXEL_SHADOWS} lights cast shadows in Phong shading. "
            "Turn Shadow off on some, or use another shading"
        )
    return messages


def unreached_by_linked_groups(view_layer: ViewLayer) -> list[str]:
    """The lights that some library's groups, made for that file's lights, have no slot for."""
    roles: dict[Any, set[str]] = {}
    linked = (it for obj in rendered_objects(view_layer) for it in members(obj) if it.library)
    for material in {it for obj in linked for it in slot_materials(obj)}:
        if node := classic_node(material):
            library = node.node_tree.library
            roles.setdefault(library, {it[ROLE] for it in our_groups() if it.library == library})
    return [
        light.name
        for slot, light in seat_lights(view_layer).items()
        if any(slot.role not in present for present in roles.values())
    ]


class Rig:
    """The lights of every scene in the file. `view_layer` speaks for its own scene."""

    def __init__(self, view_layer: ViewLayer) -> None:
        self.seatings: dict[Scene, Seating] = {}
        for scene in filter(is_editable, bpy.data.scenes):
            rendered = next((it for it in scene.view_layers if it.use), scene.view_layers[0])
            self.seatings[scene] = seat_lights(
                view_layer if view_layer.id_data == scene else rendered
            )
        self.slots = sorted({slot for seating in self.seatings.values() for slot in seating})
        lights = (light for seating in self.seatings.values() for light in seating.values())
        linked = {
            light.obj: light
            for light in lights
            if light.receivers.restricts or light.blockers.restricts
        }
        self._linked = sorted(linked.values(), key=lambda light: light.obj.name_full)
        del self._linked[3 * LINK_BITS_PER_CHANNEL :]
        self._link_bits = {light.obj: bit for bit, light in enumerate(self._linked)}

    def unlinked_flags(self, obj: Object) -> tuple[float, ...]:
        """Of the lights that do not shine on the object."""
        return _flags(not light.receivers.admits(obj) for light in self._linked)

    def unblocked_flags(self, obj: Object) -> tuple[float, ...]:
        """Of the lights that shine through the object."""
        return _flags(not light.blockers.admits(obj) for light in self._linked)

    def has_shadows(self, scene: Scene) -> bool:
        return any(slot.wiring.has_shadows for slot in self.seatings.get(scene, ()))

    def is_seated(self) -> bool:
        """Whether every light is still in the slot where it was last written."""
        return all(scene.get(_SEATING) == self._note(it) for scene, it in self.seatings.items())

    def write(self, only_lights: Container[Any] | None = None) -> None:
        """Brings every scene up to date. Given the light data-blocks that have changed, it skips
        the others, unless some light has changed its slot."""
        if not self.is_seated():
            only_lights = None
        for scene, seating in self.seatings.items():
            board = _Board(scene)
            board.put_environment()
            for slot, light in seating.items():
                if only_lights is None or light.instancers or light.data in only_lights:
                    reader = DriverReader(scene, slot.prefix)
                    link_bit = self._link_bits.get(light.obj)
                    record = read_light(reader, light, uses_display_math(scene), link_bit)
                    board.put(channels.pack(record, slot.prefix, slot.fields), reader)
            if only_lights is None:
                board.remove_the_rest()
                scene[_SEATING] = self._note(seating)
            board.tag_if_changed()
        self._flag_objects()

    def _note(self, seating: Seating) -> str:
        facts = [
            (slot.name, light.name, self._link_bits.get(light.obj))
            for slot, light in seating.items()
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
        _Board(scene).remove_the_rest()
        scene.pop(_SEATING, None)
    for obj in filter(is_editable, bpy.data.objects):
        obj.pop(UNLINKED, None)


def _flags(bits: Iterable[bool]) -> tuple[float, ...]:
    flags = [0.0, 0.0, 0.0]
    for bit, is_set in enumerate(bits):
        channel, value = link_address(bit)
        flags[channel] += value * is_set
    return tuple(flags)


class _Board:
    """A scene's properties and drivers. What is right already is not touched."""

    def __init__(self, scene: Any) -> None:
        self._scene = scene
        drivers = scene.animation_data.drivers if scene.animation_data else ()
        ours = (curve for curve in drivers if curve.data_path.startswith(f'["{PREFIX}'))
        self._drivers = {(curve.data_path, curve.array_index): curve for curve in ours}
        self._written: set[str] = set()
        self._changed = False

    def put_environment(self) -> None:
        prefix = channels.ENVIRONMENT_PREFIX
        reader = DriverReader(self._scene, prefix)
        environment = read_environment(reader, self._scene)
        self.put(channels.pack(environment, prefix), reader)

    def put(self, properties: dict[str, list[Scalar]], reader: DriverReader) -> None:
        scene = self._scene
        self._written |= {*properties, *reader.mirrors}
        for name, curve in reader.mirrors.items():
            if name not in scene:
                scene[name] = 0.0
            path = f'["{name}"]'
            self._changed |= mirror(scene, path, curve, self._drivers.pop((path, 0), None))
        for name, numbers in properties.items():
            if name not in scene:
                scene[name] = [0.0] * len(numbers)
                self._changed = True
            for index, number in enumerate(numbers):
                self._put_number(name, index, number)

    def _put_number(self, name: str, index: int, number: Scalar) -> None:
        path = f'["{name}"]'
        existing = self._drivers.pop((path, index), None)
        if number.value is None:
            self._changed |= drive(self._scene, path, index, number, existing)
        elif existing or self._scene[name][index] != number.value:
            if existing:
                self._scene.driver_remove(path, index)
            self._scene[name][index] = number.value
            self._changed = True

    def remove_the_rest(self) -> None:
        scene = self._scene
        for path, index in self._drivers:
            scene.driver_remove(path, index) or scene.driver_remove(path)
        self._drivers = {}
        for name in list(scene.keys()):
            if name.startswith(PREFIX) and name not in self._written:
                del scene[name]
                self._changed = True

    def tag_if_changed(self) -> None:
        if self._changed:
            self._scene.update_tag()

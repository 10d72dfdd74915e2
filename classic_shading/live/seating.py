"""Gives a scene's lights their seats, and says what finds no room."""

from collections import Counter
from typing import Any

import bpy
from bpy.types import ViewLayer

from ..groups.extras import unused_extras
from ..groups.library import our_groups
from ..groups.pixel_room import pixel_room
from ..groups.seats import MOST_LIGHTS, Seat, Wiring
from ..groups.shadow_groups import MOST_PIXEL_SHADOWS
from ..messages import listing
from ..scene.drawn import members
from ..scene.inputs import ROLE, classic_node
from ..scene.lights import SceneLight, is_lamp_with_radius, scene_lights
from ..scene.objects import (
    has_surface,
    is_editable,
    rendered_objects,
    rendered_view_layer,
    slot_materials,
)
from ..scene.settings import settings
from ..versions import SHADERS_CAST_RAYS

NODE_SAMPLES = 4

Seating = dict[Seat, SceneLight]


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
        seating[Seat(light.kind, wiring, taken[light.kind, wiring])] = light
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
    areas = [seat for seat in seating if seat.kind.type == "AREA"]
    if settings(view_layer.id_data).light_samples > 1 and areas and areas[0].wiring.samples == 1:
        messages.append("With this many lights, only the bake samples the surface of area lights")
    return messages + _pixel_limit_messages(seating, view_layer)


def _pixel_limit_messages(seating: Seating, view_layer: ViewLayer) -> list[str]:
    others = (it for it in bpy.data.scenes if it != view_layer.id_data and is_editable(it))
    seats = set(seating).union(*(seat_lights(rendered_view_layer(scene)) for scene in others))
    room = pixel_room(sorted(seats), unused_extras())
    messages = []
    if names := listing(light.name for seat, light in seating.items() if seat not in room.seats):
        messages.append(
            f"{names}: left out of Phong shading, because EEVEE has no room for more before "
            "Blender 5. Use fewer lights or optional inputs, or another shading"
        )
    if not room.with_radius and any(is_lamp_with_radius(it.data) for it in seating.values()):
        messages.append(
            "With this many lights, Phong shading ignores the radius of lamps before Blender 5. "
            "Use fewer lights, or another shading"
        )
    shadowed = {seat for seat in room.seats if seat in seating and seat.wiring.has_shadows}
    if shadowed.difference(room.with_shadows):
        count = len(room.with_shadows)
        way_out = ", use fewer UV maps and attributes in materials" * (count < MOST_PIXEL_SHADOWS)
        messages.append(
            f"Only {count} lights cast shadows in Phong shading. "
            f"Turn Shadow off on some{way_out}, or use another shading"
        )
    return messages


def unreached_by_linked_groups(view_layer: ViewLayer) -> list[str]:
    """The lights that some library's groups, made for that file's lights, have no seat for."""
    roles: dict[Any, set[str]] = {}
    linked = (it for obj in rendered_objects(view_layer) for it in members(obj) if it.library)
    for material in {it for obj in linked for it in slot_materials(obj)}:
        if node := classic_node(material):
            library = node.node_tree.library
            roles.setdefault(library, {it[ROLE] for it in our_groups() if it.library == library})
    return [
        light.name
        for seat, light in seat_lights(view_layer).items()
        if any(seat.role not in present for present in roles.values())
    ]

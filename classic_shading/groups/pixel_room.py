"""What of a file's lights has room in a shader, within EEVEE's limits."""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

from ..lighting import records
from ..lighting.equation import shadow_tally
from ..lighting.expression import Scalar, Vector, dot
from ..lighting.lights import Light, at_sample, incident, is_linked
from ..lighting.records import Term
from ..lighting.reflection import Material, Surface, reflect
from ..lighting.shadows import shadowed
from ..nodes.uniforms import Uniforms, uniforms_of
from ..scene.inputs import SCATTERED_ATTRIBUTE, SHOWN_ATTRIBUTE
from ..scene.screen import effects_in_file
from ..versions import EEVEE_KEEPS_EVERY_SOCKET
from .extras import LAMP_RADIUS, SHARP_HIGHLIGHTS, WORLD_LIGHT, zeros
from .material_needs import RENDER_COLOR, TANGENT, Needs, needs_of_converted_materials
from .screen_groups import WARP_ATTRIBUTE
from .seats import Seat
from .shadow_groups import SHADOWS_PER_ATTRIBUTE, pixel_shadow_seats
from .world_group import world_uniforms

_MOST_ATTRIBUTES = 14  # A vertex has 16 inputs, of which its position and normal take two.
_MOST_KIBIBYTES = 64  # Of uniforms
_KIBIBYTES_BESIDES_LIGHTS = 4.5  # For each Classic Shading node
_KIBIBYTES_FOR_EFFECT = {
    "WOBBLE": 0,
    "WARP": 1,
    "DITHER": 2,
    "FOG": 1,
    "NEAREST": 4,
    "THREE_POINT": 9,
}
_MARGIN = 1.025  # EEVEE takes this much more than the nodes' sockets add up to.
_NEWLY_CONVERTED = Needs(classic_nodes=1)


class PixelRoom(NamedTuple):
    seats: list[Seat]
    with_shadows: dict[Seat, int]  # With their places among the shadows that the modifier stores
    with_radius: bool


def pixel_room(seats: list[Seat], unused: dict[str, Term]) -> PixelRoom:
    """If the lights do not fit, lamps lose their radius, and then the last seats are left out.

    Suns are the last to lose their light or their shadow. A material that EEVEE cannot show even
    without lights or shadows takes none from the others.
    """
    materials = [_NEWLY_CONVERTED, *needs_of_converted_materials()]
    kept, with_radius = seats, LAMP_RADIUS not in unused
    if EEVEE_KEEPS_EVERY_SOCKET:
        room = min(it for it in map(_bytes_for_lights, materials) if it > 0)
        if _count_that_fits(seats, frozenset(unused), room) < len(seats):
            kept, with_radius = sorted(seats, key=lambda it: not _is_sun(it)), False
            kept = kept[: _count_that_fits(kept, frozenset(unused) | {LAMP_RADIUS}, room)]
    spare = min(count for it in materials if (count := _spare_attributes(it, unused)) >= 0)
    return PixelRoom(kept, _shadow_places(seats, kept, spare), with_radius)


def _is_sun(seat: Seat) -> bool:
    return seat.kind.type == "SUN"


def _shadow_places(seats: list[Seat], kept: list[Seat], attributes: int) -> dict[Seat, int]:
    in_attribute: dict[int, dict[Seat, int]] = {}
    for place, seat in enumerate(pixel_shadow_seats(seats)):
        if seat in kept:
            in_attribute.setdefault(place // SHADOWS_PER_ATTRIBUTE, {})[seat] = place
    read = sorted(in_attribute.values(), key=lambda it: not any(map(_is_sun, it)))[:attributes]
    return dict(sorted(item for places in read for item in places.items()))


def _spare_attributes(material: Needs, unused: dict[str, Term]) -> int:
    ours = {("named", SHOWN_ATTRIBUTE), RENDER_COLOR}
    if "anisotropy" not in unused and "uv_tangent" not in unused:
        ours.add(TANGENT)
    if "subsurface" not in unused:
        ours.add(("named", SCATTERED_ATTRIBUTE))
    if "WARP" in effects_in_file():
        ours.add(("named", WARP_ATTRIBUTE))
    return _MOST_ATTRIBUTES - len(material.attributes | ours)


def _bytes_for_lights(material: Needs) -> float:
    for_each_node = (_MOST_KIBIBYTES - material.kibibytes) / material.classic_nodes
    for_effects = sum(_KIBIBYTES_FOR_EFFECT[effect] for effect in effects_in_file())
    return 1024 * (for_each_node - _KIBIBYTES_BESIDES_LIGHTS - for_effects) / _MARGIN


def _count_that_fits(seats: list[Seat], unused: frozenset[str], room: float) -> int:
    total = Uniforms() if WORLD_LIGHT in unused else world_uniforms("translucency" not in unused)
    for count, seat in enumerate(seats):
        total = total.plus(_uniforms(seat._replace(number=1), unused))
        if total.bytes > room:
            return count
    return len(seats)


@cache
def _uniforms(seat: Seat, unused: frozenset[str]) -> Uniforms:
    """Of a seat's group in a shader."""
    with_radius, wiring = LAMP_RADIUS not in unused, seat.wiring
    light = records.symbolic(Light, {} if with_radius else {"radius": Scalar.of(0)})
    surface, material = records.symbolic(Surface), records.symbolic(Material, zeros(unused))
    samples = wiring.samples if seat.kind.type == "AREA" else 1
    place = Scalar.of(0.5 if samples > 1 else 0)
    arriving = incident(seat.kind, at_sample(seat.kind, light, place, place), surface.position)
    if with_radius:  # Every kind of light shares one group for reflection.
        arriving = replace(
            arriving,
            is_inside=arriving.is_inside + Scalar.input("inside"),
            cap_size=arriving.cap_size + Scalar.input("size"),
        )
    blocked = Scalar.input("blocked") if wiring.has_shadows else Scalar.of(0)
    arriving = shadowed(arriving, blocked, Scalar.input("strength"))
    color = Vector.input("color")
    each = color + reflect(arriving, surface, material, SHARP_HIGHLIGHTS not in unused).total

    once = Vector.input("sum") * (1 / samples)
    if wiring.has_shadows:
        blocked = dot(Vector.input("attribute"), Vector((1, 0, 0)))
        once += shadow_tally(blocked, light.power, Scalar.input("shows"))
    if wiring.is_linked:
        once *= is_linked(light, Vector.input("unlinked"))
    driven = sum(len(records.parts(getattr(light, it))) for it in seat.fields_read(with_radius))
    waits = len(seat.starts_from)
    return Uniforms(waits, waits + driven).plus(uniforms_of(each), samples).plus(uniforms_of(once))

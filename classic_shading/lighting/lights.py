"""Reduces every kind of light to one record: a direction and three colours at a point.

All vectors are in world space, and distances in Blender units.
"""

import math
from dataclasses import dataclass, replace
from itertools import compress
from typing import NamedTuple

from .caps import SMALLEST_BLUR, within_cone
from .expression import (
    TINY,
    Scalar,
    Vector,
    dot,
    floor,
    maximum,
    minimum,
    normalize,
    power,
    select,
    smoothstep,
    sqrt,
    step,
)

LINK_BITS_PER_WORD = 24
"""Light-linking flags in one float32, which holds whole numbers exactly up to 2^24."""

_NONE = Scalar.of(0)


class LightKind(NamedTuple):
    """What selects a light's formula."""

    type: str  # SUN, POINT, SPOT or AREA
    units: str  # BLENDER or CLASSIC
    has_range: bool = False
    is_shaped: bool = False  # A square spot, or an area light with a Spread

    @property
    def name(self) -> str:
        words = ("Ranged", "OpenGL", "Square" if self.type == "SPOT" else "Focused")
        qualities = compress(words, (self.has_range, self.units == "CLASSIC", self.is_shaped))
        return " ".join([*qualities, self.type.title()])

    @property
    def takes_radius(self) -> bool:
        """Whether a radius changes its light, and not only its shadows."""
        return self.type in ("POINT", "SPOT") and self.units == "BLENDER"


@dataclass(frozen=True)
class Light:
    """A light as a set of numbers. Each kind reads only some of them."""

    color: Vector
    power: Scalar  # Or intensity, in classic units
    # Tints
    ambient: Vector
    diffuse: Vector
    specular: Vector
    position: Vector
    # The light shines along -Z. An area light's X and Y reach from its centre to its edges, and a
    # spot's axes are divided by their scale, so that dot products with them give local coordinates.
    x_axis: Vector
    y_axis: Vector
    z_axis: Vector
    radius: Scalar  # For the sun, as seen from a distance of 1
    inverse_range: Scalar  # 1 / custom distance
    cone_cosine: Scalar  # Of half a spot's cone, or of half an area light's Spread
    cone_steepness: Scalar  # 1 / ((1 - cone_cosine) blend), or for a Spread, see `_spread`
    spot_exponent: Scalar
    attenuation: Vector
    least_divisor: Scalar  # 1 caps the classic attenuation at 1
    link_word: Scalar
    link_shift: Scalar  # 1 / the value of the light's bit
    soft_falloff: Scalar = _NONE  # 1: a lamp with a radius is a disc that faces the point


@dataclass(frozen=True)
class Incident:
    """The light that arrives at a point."""

    direction: Vector  # L, a unit vector towards the light
    light_ambient: Vector
    light_diffuse: Vector
    light_specular: Vector
    cap_size: Scalar = _NONE  # Of a lamp with a radius: see `caps`
    is_inside: Scalar = _NONE  # The lamp is all round the point.


def at_sample(kind: LightKind, light: Light, u: Scalar, v: Scalar) -> Light:
    """An area light as a point of its surface, with u and v in [-1, 1]. Others stay the same."""
    if kind.type != "AREA":
        return light
    position = light.position + light.x_axis * u + light.y_axis * v
    return replace(light, position=step("A point on the light", position))


def incident(kind: LightKind, light: Light, point: Vector) -> Incident:
    cap_size = is_inside = _NONE
    if kind.type == "SUN":
        direction = step("L: towards the light", normalize(light.z_axis))
        strength = Scalar.of(1 / math.pi if kind.units == "BLENDER" else 1)
    else:
        offset = step("From the point to the light", light.position - point)
        distance_squared = step("Distance squared", maximum(dot(offset, offset), TINY))
        direction = step("L: towards the light", normalize(offset))
        if has_radius(kind, light):
            strength, cap_size, is_inside = _round_lamp(light, distance_squared)
            if kind.type == "SPOT":
                cone, direction, cap_size = _round_spot(kind, light, direction, cap_size, is_inside)
                strength *= cone
        else:
            falloff = _blender_falloff if kind.units == "BLENDER" else _classic_falloff
            strength = falloff(kind, light, direction, distance_squared)
        if kind.has_range:
            strength *= range_window(light, distance_squared)
        strength = step("S: strength", strength)
    color = light.color * (light.power * strength)
    tints = (light.ambient, light.diffuse, light.specular)
    ambient, diffuse, specular = (step("Colours times S", color * it) for it in tints)
    return Incident(direction, ambient, diffuse, specular, cap_size, is_inside)


def has_radius(kind: LightKind, light: Light) -> bool:
    """Whether the formulas must allow for one. They leave out a radius that is known to be 0."""
    return kind.takes_radius and light.radius.value != 0


def _inverse_square(d2: Scalar) -> Scalar:
    return step("Inverse square law", 1 / (4 * math.pi**2) / d2)


def _round_lamp(light: Light, d2: Scalar) -> tuple[Scalar, Scalar, Scalar]:
    """S / P, the cap's size and whether the point is inside, for a radius r as in Cycles.

    The lamp's radiance is P / (4 pi^2 r^2), so S / P = 1 / (4 pi^2 D^2) and the size is r^2 / D^2,
    with D^2 = d^2 + r^2 for a disc and max(d^2, r^2) for a sphere.
    """
    r2 = light.radius * light.radius
    to_centre_or_rim = d2 + light.soft_falloff * r2
    is_inside = step("Inside the lamp", r2 > to_centre_or_rim)
    reach = step("Distance squared, for a lamp with a radius", maximum(to_centre_or_rim, r2))
    return _inverse_square(reach), step("The lamp's size in the sky", r2 / reach), is_inside


def _round_spot(
    kind: LightKind, light: Light, direction: Vector, size: Scalar, is_inside: Scalar
) -> tuple[Scalar, Vector, Scalar]:
    """The cone's factor, and the direction and size of the part of the lamp that shines here.

    Inside the lamp there is no cone.
    """
    along, across = within_cone(
        _spot_cosine(kind, light, direction), light.cone_cosine, light.cone_steepness, size
    )
    is_blurred = (size > SMALLEST_BLUR) * (1 - is_inside)
    along = select(is_blurred, along, maximum(_blended_cone(kind, light, direction), is_inside))
    tilt = minimum(maximum(across * is_blurred / maximum(along, 1e-4), 0), 10)
    to_axis = normalize(light.z_axis - direction * dot(direction, light.z_axis))
    length = sqrt(1 + tilt * tilt)
    tilted = step("L: towards the part that shines", (direction + to_axis * tilt) * (1 / length))
    sine = maximum(sqrt(size) - tilt / length, 0)  # It stays within the whole lamp.
    return step("Cone", maximum(along, 0) * length), tilted, sine * sine


def _blender_falloff(kind: LightKind, light: Light, direction: Vector, d2: Scalar) -> Scalar:
    """S / P as in Cycles: 1 / (4 pi^2 d^2), or cos / (pi^2 d^2) for an area light."""
    inverse_square = _inverse_square(d2)
    if kind.type == "SPOT":
        return inverse_square * step("Cone", _blended_cone(kind, light, direction))
    if kind.type == "AREA":
        cosine = maximum(dot(normalize(light.z_axis), direction), 0)
        facing = _spread(light, cosine) if kind.is_shaped else cosine
        return inverse_square * step("Cosine at the light", 4 * facing)
    return inverse_square


def spread_tangent(light: Light) -> Scalar:
    return sqrt(1 - light.cone_cosine * light.cone_cosine) / maximum(light.cone_cosine, TINY)


def _spread(light: Light, cosine: Scalar) -> Scalar:
    """Cycles' honeycomb grid: cos a max(tan h - tan a, 0) / (tan h - h), for half a Spread h.

    `cone_steepness` is the reciprocal of that divisor, which keeps the power.
    """
    sine = sqrt(maximum(1 - cosine * cosine, 0))
    return step("Spread", maximum(spread_tangent(light) * cosine - sine, 0) * light.cone_steepness)


def _blended_cone(kind: LightKind, light: Light, direction: Vector) -> Scalar:
    """Cycles' spot: smoothstep((cos - cos_edge) / ((1 - cos_edge) blend))."""
    return smoothstep(
        (_spot_cosine(kind, light, direction) - light.cone_cosine) * light.cone_steepness
    )


def _spot_cosine(kind: LightKind, light: Light, direction: Vector) -> Scalar:
    """The angle is taken in the light's own space, so uneven scale makes the cone elliptical."""
    local = Vector(dot(direction, axis) for axis in (light.x_axis, light.y_axis, light.z_axis))
    if kind.is_shaped:  # A square's angle is the larger of those in its two planes.
        x, y, z = (dot(direction, axis) for axis in (light.x_axis, light.y_axis, light.z_axis))
        return z / sqrt(maximum(z * z + maximum(x * x, y * y), TINY))
    # Not Separate XYZ: Cycles schedules it late, and 64 waiting lights overflow its stack.
    return dot(normalize(local), Vector((0, 0, 1)))


def _classic_falloff(kind: LightKind, light: Light, direction: Vector, d2: Scalar) -> Scalar:
    """OpenGL 1.x: 1 / (c1 + c2 d + c3 d^2), times cos^exponent inside a spot's cone."""
    constant, linear, quadratic = light.attenuation
    divisor = constant + linear * sqrt(d2) + quadratic * d2
    attenuation = step("Attenuation", 1 / maximum(divisor, maximum(light.least_divisor, TINY)))
    if kind.type != "SPOT":
        return attenuation
    cosine = dot(normalize(light.z_axis), direction)
    edge = _spot_cosine(kind, light, direction) if kind.is_shaped else cosine
    cone = (edge > light.cone_cosine) * power(cosine, light.spot_exponent)
    return attenuation * step("Cone", cone)


def range_window(light: Light, d2: Scalar) -> Scalar:
    """EEVEE's custom distance r: a window of (1 - (d / r)^4)^2, and nothing beyond r."""
    ratio = d2 * (light.inverse_range * light.inverse_range)
    window = maximum(1 - ratio * ratio, 0)
    return step("Custom distance", window * window)


def link_address(bit: int) -> tuple[int, float]:
    """Where a light's bit lies in an object's flags: the word, and the bit's value there."""
    word, place = divmod(bit, LINK_BITS_PER_WORD)
    return word, 2.0**place


def is_linked(light: Light, unlinked_flags: Vector) -> Scalar:
    """Light linking: 0 if the light's bit is set in an object's flags, else 1."""
    x, y, z = unlinked_flags
    flags = select(light.link_word > 1.5, z, select(light.link_word > 0.5, y, x))
    shifted = floor(flags * light.link_shift)
    return step("Light linking", 1 - (shifted - 2 * floor(shifted * 0.5)))

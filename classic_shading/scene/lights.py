"""Finds a scene's lights, and says what their settings mean to the equation."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

import bpy
from bpy.types import Collection, Object, ViewLayer

from ..lighting.color import to_working
from ..lighting.expression import (
    TINY,
    Scalar,
    Vector,
    cos,
    dot,
    maximum,
    minimum,
    power,
    select,
    sin,
    sqrt,
)
from ..lighting.lights import Light, LightKind, link_address
from ..versions import LIGHTS_HAVE_EXPOSURE
from .linking import Linking
from .objects import in_rendered_collections, instanced_collection
from .reader import Reader, animation_of
from .settings import settings

_NARROWEST, _WIDEST = 0.02, math.pi - 1e-3  # Of a Spread, within what float32 can tell


@dataclass(frozen=True)
class SceneLight:
    """A light object, placed by itself or by collection instances (the outermost first)."""

    obj: Object
    instancers: tuple[Object, ...] = ()

    @property
    def name(self) -> str:
        return " > ".join(obj.name for obj in (*self.instancers, self.obj))

    @property
    def uids(self) -> tuple[int, ...]:
        return tuple(obj.session_uid for obj in (*self.instancers, self.obj))

    @property
    def data(self) -> Any:
        return self.obj.data

    @cached_property
    def kind(self) -> LightKind:
        return _kind_of(self.data)

    @property
    def is_round(self) -> bool:
        return self.data.type != "AREA" or self.data.shape in ("DISK", "ELLIPSE")

    @property
    def has_size(self) -> bool:
        return _has_size(self.data)

    @cached_property
    def blockers(self) -> Linking:
        return Linking.of(self.obj.light_linking.blocker_collection)

    @cached_property
    def receivers(self) -> Linking:
        return Linking.of(self.obj.light_linking.receiver_collection)


def _kind_of(data: bpy.types.Light) -> LightKind:
    has_range = data.type != "SUN" and data.use_custom_distance
    units, is_shaped = settings(data).units, getattr(data, "use_square", False)
    if data.type == "AREA" and units == "BLENDER":
        is_shaped = cast("Any", data).spread < _WIDEST or animation_of(data, "spread") is not None
    return LightKind(data.type, units, has_range, is_shaped)


def _is_portal(data: Any) -> bool:
    """It only tells Cycles where the World's light comes in."""
    return data.type == "AREA" and getattr(getattr(data, "cycles", None), "is_portal", False)


def _has_size(data: bpy.types.Light) -> bool:
    path = {"SUN": "angle", "AREA": "size"}.get(data.type, "shadow_soft_size")
    return getattr(data, path) > 0 or animation_of(data, path) is not None


def is_lamp_with_radius(data: bpy.types.Light) -> bool:
    """Whether it has a radius that changes its light, on some frame."""
    return _kind_of(data).takes_radius and _has_size(data)


def scene_lights(view_layer: ViewLayer, only: Collection | None = None) -> list[SceneLight]:
    """The lights that the view layer renders on some frame, by name. Or those of one collection."""
    objects = dict.fromkeys(_members(only)) if only else in_rendered_collections(view_layer)
    return sorted(_lights_in(objects, ()), key=lambda it: it.name)


def _lights_in(objects: Iterable[Object], instancers: tuple[Object, ...]) -> Iterator[SceneLight]:
    for obj in objects:
        if obj.type == "LIGHT" and _ever_renders(obj) and not _is_portal(obj.data):
            yield SceneLight(obj, instancers)
        elif (collection := instanced_collection(obj)) and _ever_renders(obj):
            yield from _lights_in(dict.fromkeys(_members(collection)), (*instancers, obj))


def _ever_renders(obj: Object) -> bool:
    # An original that is hidden in favour of its lit copies keeps the lights that it instances.
    hidden = obj.hide_render and not settings(obj).is_replaced
    return not hidden or animation_of(obj, "hide_render") is not None


def _members(collection: Collection) -> Iterator[Object]:
    yield from collection.objects
    for child in collection.children:
        if not child.hide_render:
            yield from _members(child)


def read_light(
    reader: Reader, light: SceneLight, display_math: bool, link_bit: int | None = None
) -> Light:
    data = light.data
    x_axis, y_axis, z_axis, position = _placement(reader, light)
    radius = reader.number(data, "shadow_soft_size")
    if data.type == "AREA":
        width, height = _area_size(reader, data)
        x_axis, y_axis = x_axis * (width / 2), y_axis * (height / 2)
    elif data.type == "SPOT":
        x_axis, y_axis, z_axis = (
            it * (1 / maximum(dot(it, it), TINY)) for it in (x_axis, y_axis, z_axis)
        )
    elif data.type == "SUN":
        half_angle = reader.number(data, "angle") / 2
        radius = sin(half_angle) / maximum(cos(half_angle), 0.01)

    def tinted(tint: str) -> Vector:
        value = reader.setting_vector(data, f"classic_shading.{tint}")
        return to_working(value, Scalar.of(display_math))

    cone_cosine = cos(reader.number(data, "spot_size") / 2)
    steepness = 1 / maximum((1 - cone_cosine) * reader.number(data, "spot_blend"), TINY)
    if data.type == "AREA" and light.kind.is_shaped:
        half = minimum(maximum(reader.number(data, "spread"), _NARROWEST), _WIDEST) / 2
        cone_cosine, steepness = cos(half), 1 / (sin(half) / cos(half) - half)
    link_word, link_value = (0, math.inf) if link_bit is None else link_address(link_bit)
    return Light(
        *read_brightness(reader, light, display_math),
        ambient=tinted("ambient"),
        diffuse=tinted("diffuse") * reader.number(data, "diffuse_factor"),
        specular=tinted("specular") * reader.number(data, "specular_factor"),
        position=position,
        x_axis=x_axis,
        y_axis=y_axis,
        z_axis=z_axis,
        radius=radius,
        inverse_range=1 / maximum(reader.number(data, "cutoff_distance"), 1e-6),
        cone_cosine=cone_cosine,
        cone_steepness=steepness,
        spot_exponent=reader.setting(data, "classic_shading.spot_exponent"),
        attenuation=reader.setting_vector(data, "classic_shading.attenuation"),
        least_divisor=reader.setting(data, "classic_shading.limit_attenuation"),
        link_word=Scalar.of(link_word),
        link_shift=Scalar.of(1 / link_value),
        soft_falloff=(
            reader.setting(data, "use_soft_falloff") if light.kind.takes_radius else Scalar.of(0)
        ),
    )


def read_brightness(reader: Reader, light: SceneLight, display_math: bool) -> tuple[Vector, Scalar]:
    """Its colour, and its power."""
    return to_working(_color(reader, light.data), Scalar.of(display_math)), _strength(reader, light)


def _placement(reader: Reader, light: SceneLight) -> list[Vector]:
    """The columns of the light's world matrix: its three axes and its position."""

    def columns(obj: Object) -> list[Vector]:
        return [reader.vector(obj, f"matrix_world[{column}]") for column in range(4)]

    *axes, position = columns(light.obj)
    for instancer in reversed(light.instancers):
        x, y, z, origin = columns(instancer)
        collection: Any = instancer.instance_collection
        offset = Vector(collection.instance_offset)
        *axes, turned = (x * a + y * b + z * c for a, b, c in (*axes, position - offset))
        position = turned + origin
    return [*axes, position]


def _color(reader: Reader, data: Any) -> Vector:
    color = reader.vector(data, "color")
    if not LIGHTS_HAVE_EXPOSURE:
        return color
    warmed = color * reader.vector(data, "temperature_color", (1, 1, 1))
    return select(reader.setting(data, "use_temperature"), warmed, color)


def _strength(reader: Reader, light: SceneLight) -> Scalar:
    data = light.data
    is_classic = light.kind.units == "CLASSIC"
    if is_classic:
        strength = reader.setting(data, "classic_shading.intensity")
    else:
        strength = reader.number(data, "energy")
    strength *= 1 - reader.setting(light.obj, "hide_render")
    for instancer in light.instancers:
        if not settings(instancer).is_replaced:
            strength *= 1 - reader.setting(instancer, "hide_render")
    if not LIGHTS_HAVE_EXPOSURE:
        return strength
    strength *= power(2, reader.number(data, "exposure"))
    if is_classic:
        return strength
    return strength * select(reader.setting(data, "normalize"), Scalar.of(1), _area(reader, light))


def _area(reader: Reader, light: SceneLight) -> Scalar:
    """What Cycles multiplies a light's power by when Normalize is off."""
    data = light.data
    if data.type == "SUN":
        radius = sin(reader.number(data, "angle") / 2)
        return select(radius > TINY, math.pi * radius * radius, Scalar.of(1))
    if data.type != "AREA":
        radius = reader.number(data, "shadow_soft_size")
        return 4 * select(radius > 0, math.pi * radius * radius, Scalar.of(1))
    width, height = _area_size(reader, data)
    x_axis, y_axis, *_ = _placement(reader, light)
    scale = sqrt(dot(x_axis, x_axis) * dot(y_axis, y_axis))
    roundness = math.pi / 4 if light.is_round else 1
    return width * height * scale * roundness


def _area_size(reader: Reader, data: Any) -> tuple[Scalar, Scalar]:
    has_two_sizes = data.shape in ("RECTANGLE", "ELLIPSE")
    return reader.number(data, "size"), reader.number(data, "size_y" if has_two_sizes else "size")

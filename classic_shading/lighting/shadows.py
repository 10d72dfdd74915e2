"""The visibility term: the ray from a point to a light, and what a hit does to the light."""

from dataclasses import dataclass, replace

from .expression import (
    TINY,
    WHITE,
    Scalar,
    Vector,
    cross,
    dot,
    maximum,
    normalize,
    select,
    sqrt,
    step,
)
from .lights import Incident, Light, LightKind, at_sample, has_radius
from .reflection import Material, Surface

_SLANT = Vector((0.36, 0.48, 0.8))  # Parallel to no direction that scenes favour
_TO_THE_SUN = 1e30
FRONT = Scalar.of(1)


@dataclass(frozen=True)
class RayOrigin:
    """Where a point's rays start: `lift` above the anchor, or below for light from behind."""

    anchor: Vector
    lift: Vector


Foothold = RayOrigin  # Its name in release 0.2


@dataclass(frozen=True)
class Ray:
    start: Vector
    direction: Vector
    length: Scalar


def perpendiculars(direction: Vector) -> tuple[Vector, Vector]:
    """Two unit vectors that make a frame with a unit vector, and turn smoothly with it."""
    first = normalize(cross(direction, _SLANT))
    return first, cross(direction, first)


def receiving_side(up: Vector, surface: Surface, material: Material) -> Scalar:
    """1 if a surface takes light from the side of `up`, -1 from the other, and 0 from both."""
    return (1 - 2 * (dot(up, surface.normal) < 0)) * (1 - (material.translucency > 0))


def shadow_ray(
    kind: LightKind, light: Light, at: RayOrigin, u: Scalar, v: Scalar, side: Scalar = FRONT
) -> Ray:
    """To the sample (u, v) of an area light, or of the disc that a sphere or the sun shows.

    `side` is the `receiving_side` of the origin's lift.
    """
    if kind.type == "SUN":
        offset = normalize(light.z_axis)
    else:
        offset = at_sample(kind, light, u, v).position - at.anchor
    centre = offset
    if kind.type != "AREA":
        across, up = perpendiculars(normalize(offset))
        offset += across * (u * light.radius) + up * (v * light.radius)
    if has_radius(kind, light):
        offset = _above_horizon(offset, centre, light.radius, normalize(at.lift), side)
    start = step("Start", at.anchor + select(dot(at.lift, offset) < 0, -at.lift, at.lift))
    if kind.type == "SUN":
        return Ray(start, normalize(offset), Scalar.of(_TO_THE_SUN))
    # It stops short, so that a ceiling does not hide a light that lies on it.
    offset += at.anchor - start
    length = 0.9999 * sqrt(dot(offset, offset)) - sqrt(dot(at.lift, at.lift))
    return Ray(start, normalize(offset), step("Length", length))


def past_terminator(at: RayOrigin, normal: Vector, bulge: Vector, to_light: Vector) -> RayOrigin:
    """Where a facet faces away from a light that its smooth normal still faces, the ray starts on
    the round surface. From the facet, it would hit the mesh itself and show its edges."""
    is_past = (dot(at.lift, to_light) < 0) * (dot(normal, to_light) > 0)
    lift = select(is_past, normal * sqrt(dot(at.lift, at.lift)), at.lift)
    return RayOrigin(at.anchor + (at.lift + bulge) * is_past, lift)


def _above_horizon(
    sample: Vector, centre: Vector, radius: Scalar, up: Vector, side: Scalar
) -> Vector:
    """Shrinks a lamp towards its top, by the share of its height that is below the horizon.

    A ray to the part below would start behind the surface, and let light through a wall.
    A surface that takes light from both sides looks at the side where the centre is.
    """
    height = dot(centre, up)
    side = select(side * side, side, 1 - 2 * (height < 0))
    sunk = maximum(0.5 - 0.5 * height * side / maximum(radius, TINY), 0)
    top = centre + up * (radius * side)
    return step("The lamp above the horizon", sample + (top - sample) * (sunk * (sunk < 1)))


def shadowed(light: Incident, blocked: Scalar | Vector, strength: Scalar) -> Incident:
    """Dims diffuse and specular light by the share of it that is blocked. Ambient light stays."""
    visible = WHITE - blocked * strength if isinstance(blocked, Vector) else 1 - blocked * strength
    return replace(
        light,
        light_diffuse=light.light_diffuse * visible,
        light_specular=light.light_specular * visible,
    )

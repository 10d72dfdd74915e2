"""An area light's unshadowed light, integrated round its outline and not sampled.

Everything is in the lamp's own frame, in Blender units, with the lit point at the origin and the
lamp in the plane z = height.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .expression import (
    TINY,
    ZERO,
    Vector,
    atan2,
    cos,
    cross,
    dot,
    log,
    maximum,
    minimum,
    normalize,
    saturate,
    select,
    sin,
    sqrt,
)
from .lights import Incident, Light, LightKind, range_window, spread_tangent

_SIDES = 16  # Of the polygon that stands for a disc
_GAUSS_RULE = [
    (0.5 + x / 2, w / 2) for x, w in zip(*np.polynomial.legendre.leggauss(6), strict=True)
]


class _Edge(NamedTuple):
    start: Vector
    end: Vector


def from_outline(
    kind: LightKind, light: Light, is_round: bool, point: Vector, normal: Vector
) -> Incident:
    """The one directed light that gives a matte surface what the part above its horizon does.

    That is the light vector, the integral of radiance times direction. The lamp's radiance is
    P / (pi area), as in Cycles, and colours are irradiance / pi.
    """
    x, z = normalize(light.x_axis), normalize(light.z_axis)
    frame = x, cross(z, x), z

    def local(vector: Vector) -> Vector:
        return Vector(dot(vector, axis) for axis in frame)

    centre, across, up = local(light.position - point), local(light.x_axis), local(light.y_axis)
    half_area = dot(cross(across, up), Vector((0, 0, 1)))  # Negative in a mirrored lamp
    area = half_area * (math.pi if is_round else 4)
    outline = [centre + across * u + up * v for u, v in _outline(is_round)]
    total = ZERO
    for edge in _above_horizon(outline, local(normal)):
        total += _under_spread(edge, light) if kind.is_shaped else _lambert(edge)
    scale = (centre.parts[2] > 0) * area / (math.pi**2 * maximum(area * area, TINY**2))
    a, b, c = total * scale
    vector = frame[0] * a + frame[1] * b + frame[2] * c
    strength = light.power * sqrt(dot(vector, vector))
    if kind.has_range:
        strength *= range_window(light, dot(centre, centre))
    return Incident(normalize(vector), ZERO, light.color * light.diffuse * strength, ZERO)


def _outline(is_round: bool) -> list[tuple[float, float]]:
    if not is_round:
        return [(1, 1), (-1, 1), (-1, -1), (1, -1)]
    step = 2 * math.pi / _SIDES
    radius = math.sqrt(step / math.sin(step))  # For the disc's area
    return [(radius * math.cos(step * k), radius * math.sin(step * k)) for k in range(_SIDES)]


def _above_horizon(outline: list[Vector], normal: Vector) -> list[_Edge]:
    """What is left of each edge, and the edge along the horizon. One that is gone has no length."""
    heights = [dot(corner, normal) for corner in outline]
    edges, sets, rises = [], ZERO, ZERO
    for k, (a, low) in enumerate(zip(outline, heights, strict=True)):
        b, high = outline[(k + 1) % len(outline)], heights[(k + 1) % len(outline)]
        is_up, stays_up, drop = low > 0, high > 0, low - high
        crossing = a + (b - a) * saturate(low * drop / maximum(drop * drop, TINY**2))
        edges.append(_Edge(select(is_up, a, crossing), select(stays_up, b, crossing)))
        sets += crossing * (is_up * (1 - stays_up))
        rises += crossing * (stays_up * (1 - is_up))
    return [*edges, _Edge(sets, rises)]


def _lambert(edge: _Edge) -> Vector:
    """Half of the angle that an edge spans, along the normal of its plane (Lambert, 1760)."""
    normal = cross(edge.start, edge.end - edge.start)
    sine = sqrt(dot(normal, normal))
    return normal * (0.5 * atan2(sine, dot(edge.start, edge.end)) / maximum(sine, TINY))


def _under_spread(edge: _Edge, light: Light) -> Vector:
    """The same for the wedge between an edge and the lamp's axis through the point.

    With radiance k (t - tan a) up to the angle a, a slice gives k (t s^2 / 2 - m) along the axis
    and k (t m + ln c + s^2 / 2) across it, where s and c are a's sine and cosine, and
    m = (a - s c) / 2. Gauss's rule sums the slices.
    """
    (ax, ay, height), (dx, dy, _) = edge.start.parts, (edge.end - edge.start).parts
    swept, tangent = ax * dy - ay * dx, spread_tangent(light)
    first, span = atan2(ay, ax), atan2(swept, ax * (ax + dx) + ay * (ay + dy))
    total = ZERO
    for place, weight in _GAUSS_RULE:
        x, y = cos(first + span * place), sin(first + span * place)
        slope = (x * dy - y * dx) * height
        t = minimum(sqrt(swept * swept / maximum(slope * slope, TINY**2)), tangent)
        t2 = t * t
        s2 = t2 / (1 + t2)
        # For a narrow angle the terms cancel down to their rounding, and series take over.
        is_narrow = t < 0.2
        m = select(is_narrow, t * t2 * (1 / 3 - 0.4 * t2), (atan2(t, 1) - t / (1 + t2)) / 2)
        rest = select(is_narrow, t2 * t2 * (t2 / 3 - 0.25), (s2 - log(1 + t2)) / 2)
        across = tangent * m + rest
        total += Vector((x * across, y * across, tangent * s2 / 2 - m)) * weight
    return total * (span * light.cone_steepness)


def within_spread(light: Light, point: Vector) -> Light:
    """The part of a lamp with a Spread that may shine on a point: a box round the cone's foot."""
    offset, shrunk = point - light.position, []
    radius, position = -dot(offset, normalize(light.z_axis)) * spread_tangent(light), light.position
    for axis in (light.x_axis, light.y_axis):
        squared = maximum(dot(axis, axis), TINY)
        middle, reach = dot(offset, axis) / squared, radius / sqrt(squared)
        low, high = (minimum(maximum(middle + side * reach, -1), 1) for side in (-1, 1))
        position += axis * ((low + high) / 2)
        shrunk.append(axis * ((high - low) / 2))
    return replace(light, position=position, x_axis=shrunk[0], y_axis=shrunk[1])

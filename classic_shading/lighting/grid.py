"""Light in the air of a level: what one probe of a grid gives to a point near it.

Light is irradiance / pi in the scene's colour math. Lengths are in world space, from the probe.
"""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Any, Generic, NamedTuple, TypeVar

from .expression import (
    TINY,
    WHITE,
    ZERO,
    Scalar,
    Vector,
    dot,
    maximum,
    normalize,
    power,
    smoothstep,
    step,
)
from .world import basis

LAMPS, WALLS, SMOOTH_TERMS = 3, 4, 9
ROWS = SMOOTH_TERMS + 3 * LAMPS + WALLS + 3

_NEAREST = 0.1  # Of a lamp's distance from the probe. It gets no brighter within that.
_BEHIND_A_WALL, _IN_A_SOLID, _LEAST_SHARE = 1e-7, 1e-3, 1e-3

Row = TypeVar("Row")
Rows = TypeVar("Rows")


class Probe(NamedTuple, Generic[Rows, Row]):
    """Rows of three numbers, in the order in which a file holds them."""

    smooth: Rows  # The light of all but its lamps: a colour for each term of `world.basis`
    lamp_places: Rows  # Of the brightest
    lamp_colors: Rows  # On a surface at the probe that faces the lamp, but for its cone
    cone_axes: Rows  # A spot's cone is smoothstep(L . axis + offset).
    walls: Rows  # Planes, as n / d. A point p is behind one if p . n / d > 1.
    cone_offsets: Row  # For each lamp
    falloffs: Row  # For each lamp, k in 1 / distance^k
    openness: Row  # 1, or 0 inside a solid


def probe_of(rows: Any) -> Probe[Any, Any]:
    """From a list of formulas, or an array that is by row."""
    ends = list(accumulate((0, SMOOTH_TERMS, LAMPS, LAMPS, LAMPS, WALLS)))
    return Probe._make([*(rows[start:end] for start, end in pairwise(ends)), *rows[ends[-1] :]])


class Arriving(NamedTuple):
    light: Vector
    from_lamps: Vector  # On surfaces that would face them
    to_lamps: Vector  # The sum of their directions, each times its brightness


def arriving(probe: Probe[Sequence[Vector], Vector], offset: Vector, normal: Vector) -> Arriving:
    """E = sum of c_i b_i(N) + sum over lamps of C cone (d_probe / d)^k max(N.L, 0)."""
    weighted = zip(probe.smooth, basis(normal, []), strict=True)
    light = step("Smooth light", sum((color * term for color, term in weighted), ZERO))
    from_lamps = to_lamps = ZERO
    lamps = (
        probe.lamp_places,
        probe.lamp_colors,
        probe.cone_axes,
        probe.cone_offsets,
        probe.falloffs,
    )
    for place, color, axis, cone_offset, falloff in zip(*lamps, strict=True):
        to_lamp = place - offset
        nearness = dot(to_lamp, to_lamp) / maximum(dot(place, place), TINY)
        direction = normalize(to_lamp)
        cone = smoothstep(dot(direction, axis) + cone_offset)
        color *= cone * power(maximum(nearness, _NEAREST**2), falloff * -0.5)
        light = step("A lamp", light + color * maximum(dot(normal, direction), 0))
        from_lamps, to_lamps = from_lamps + color, to_lamps + direction * dot(color, WHITE)
    return Arriving(light.clamped(0), from_lamps, to_lamps)


def weight(probe: Probe[Sequence[Vector], Vector], offset: Vector, share: Scalar) -> Scalar:
    """Its trilinear share, or next to none if a wall lies between. So where a point can see no
    probe at all, it still has the light of those that it cannot."""
    beyond, *others = (dot(wall, offset) for wall in probe.walls)
    for other in others:
        beyond = maximum(beyond, other)
    sight = maximum(beyond < 1, _BEHIND_A_WALL)
    is_open, _, _ = probe.openness
    return step("Weight", (share + _LEAST_SHARE) * sight * maximum(is_open, _IN_A_SOLID))

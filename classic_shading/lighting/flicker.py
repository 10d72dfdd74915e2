"""A bake under lamps that change with time."""

from dataclasses import dataclass

from .color import to_linear
from .equation import overflowed
from .expression import Scalar, Vector, maximum, minimum, select

DARK = 0.02  # Paint on less light than this hardly dims with it.


@dataclass(frozen=True)
class Finishing:
    """The settings with which the bake was made."""

    overflow: Scalar
    headroom: Scalar
    display_math: Scalar


def finished(light: Vector, finishing: Finishing) -> Vector:
    """Scene-linear, from light as the colour math has it."""
    limited = overflowed(light, finishing.overflow, finishing.headroom)
    return to_linear(limited, finishing.display_math)


def flickered(
    baked: Vector, still: Vector, change: Vector, least: Vector, finishing: Finishing
) -> Vector:
    """finished(max(still + change, least)), under any paint that the bake has.

    `still` is the light as it was baked, before overflow. Paint follows the light as a touch-up
    does: what it darkens is a share, and what it brightens dims but never grows.
    """

    def shown(light: Vector) -> Vector:
        return finished(Vector(map(maximum, light, least)), finishing)

    def painted(color: Scalar, then: Scalar, now: Scalar) -> Scalar:
        brighter = now + (color - then) * minimum((now + DARK) / (then + DARK), 1)
        return select(color < then, now * color / maximum(then, 1e-6), brighter)

    return Vector(map(painted, baked, shown(still), shown(still + change)))

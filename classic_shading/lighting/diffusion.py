"""Light that leaves a surface away from where it entered.

The profile is Christensen and Burley's (2015). Distances r and d are in the world's units.
"""

import math
from dataclasses import replace

from .expression import TINY, WHITE, Scalar, Vector, dot, exp, maximum, step
from .reflection import Material


def profile(r: Scalar, d: Vector) -> Vector:
    """R(r) = (exp(-r / d) + exp(-r / 3d)) / (8 pi d r), which integrates to 1 over a plane."""

    def of_channel(d: Scalar) -> Scalar:
        far = _falloff(r, d)
        return (far * far * far + far) / maximum(8 * math.pi * d * r, TINY * TINY)

    return d.each(of_channel)


def beyond(r: Scalar, d: Vector) -> Vector:
    """T(r) = exp(-r / d) / 4 + 3 exp(-r / 3d) / 4: R's integral over a plane, outside a circle.

    It is also R's integral over a whole plane that lies r away.
    """

    def of_channel(d: Scalar) -> Scalar:
        far = _falloff(r, d)
        return far * (0.75 + 0.25 * far * far)

    return d.each(of_channel)


def _falloff(r: Scalar, d: Scalar) -> Scalar:
    return exp(r / maximum(d, TINY) * (-1 / 3))


def split(material: Material, scattered: Vector, is_known: Scalar) -> tuple[Material, Vector]:
    """The material with the diffuse light that stays where it fell, and the colour of the rest.

    `scattered` is the diffuse light of a white surface, once it has been spread.
    """
    share = material.subsurface * is_known
    staying = replace(material, diffuse=step("Not scattered", material.diffuse * (1 - share)))
    return staying, step("Subsurface", material.diffuse * scattered * share)


def split_by_attribute(material: Material, stored: Vector) -> tuple[Material, Vector]:
    """An attribute holds the light plus 1, so that the zeros of a missing one mean "not known"."""
    return split(material, stored - WHITE, dot(stored, stored) > 0)

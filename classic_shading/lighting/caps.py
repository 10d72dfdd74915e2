"""A lamp with a radius, as the round patch of sky that it covers: a spherical cap about L.

A cap's `size` is sin^2 of its half angle: 0 for a point, and 1 for half of the sky.
"""

import math

from .expression import TINY, Scalar, atan2, maximum, minimum, saturate, smoothstep, sqrt, step

SMALLEST_BLUR = 1e-6  # A smaller cap's share of a cone would be lost in rounding.
_GAUSS_RULE = {0.5 - 0.15**0.5: 5 / 18, 0.5: 8 / 18, 0.5 + 0.15**0.5: 5 / 18}  # On [0, 1]


def past_horizon(n_dot_l: Scalar, size: Scalar) -> Scalar:
    """What a cap that the horizon cuts adds to max(N.L, 0), on either side of the surface.

    G = (atan(w / c) - c w - s^2 x atan(w / (x c))) / (pi s^2), where x = |N.L|, s and c are the
    sine and cosine of the half angle, and w = sqrt(max(s^2 - x^2, 0)). It is Lambert's contour
    integral along the cap's rim and the horizon, over that of the whole cap seen head-on.
    """
    x, c = maximum(n_dot_l, -n_dot_l), sqrt(maximum(1 - size, TINY))
    w = sqrt(maximum(size - x * x, 0))
    contour = atan2(w, c) - c * w - size * x * atan2(w, maximum(x * c, TINY))
    share = contour / maximum(math.pi * size, TINY)
    # G never leaves these bounds, but for a tiny cap the terms cancel down to their rounding.
    return step("The lamp on the horizon", minimum(maximum(share, 0), 0.5 * w))


def within_cone(
    cosine: Scalar, edge: Scalar, steepness: Scalar, size: Scalar
) -> tuple[Scalar, Scalar]:
    """A cap's light vector under a spot's smoothstep: along L, and across it towards the axis.

    The whole cap gives (1, 0), and `cosine` is of the angle between L and the axis. A smoothstep is
    a sum of sharp cones. Those that hold the whole cap count in full, and Gauss's rule
    sums those that cut it.
    """
    size = maximum(size, SMALLEST_BLUR)
    sine = sqrt(maximum(1 - cosine * cosine, TINY))
    c = sqrt(maximum(1 - size, 0))
    middle, spread = c * cosine, sqrt(size) * sine
    first = saturate((middle - spread - edge) * steepness)
    span = saturate((maximum(middle + spread, cosine > c) - edge) * steepness) - first
    along, across = smoothstep(first), Scalar.of(0)
    scale = span * (6 / math.pi) / size
    for point, share in _GAUSS_RULE.items():
        t = first + span * point
        weight = t * (1 - t) * scale * share
        lens = _lens(size, c, edge + t / steepness, cosine, sine)
        along, across = along + weight * lens[0], across + weight * lens[1]
    return step("The cone, over the lamp", along), across


def _lens(size: Scalar, c: Scalar, k: Scalar, g: Scalar, h: Scalar) -> tuple[Scalar, Scalar]:
    """The integral of the direction over what a cap and a cone have in common.

    It is Lambert's contour integral along their two arcs. c and k are the cosines of their half
    angles, and g and h the cosine and sine of the angle between their axes.
    """
    to_chord = (k - c * g) / h
    half_chord = sqrt(maximum(size - to_chord * to_chord, 0))
    of_cap = size * atan2(half_chord, to_chord)
    of_cone = (1 - k * k) * atan2(half_chord, (c - k * g) / h)
    chord = k * half_chord
    along = step("A sharp cone and the lamp", of_cap + of_cone * g - chord * h)
    return along, of_cone * h + chord * g - c * half_chord

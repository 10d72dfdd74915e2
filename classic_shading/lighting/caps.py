"""A lamp with a radius, as the round patch of sky that it covers: a spherical cap about L.

A cap's `size` is sin^2 of its half angle: 0 for a point, and 1 for half of the sky.
"""

import math

from .expression import TINY, Scalar, atan, maximum, minimum, sqrt, step


def past_horizon(n_dot_l: Scalar, size: Scalar) -> Scalar:
    """What a cap that the horizon cuts adds to max(N.L, 0), on either side of the surface.

    G = (atan(w / c) - c w - s^2 x atan(w / (x c))) / (pi s^2), where x = |N.L|, s and c are the
    sine and cosine of the half angle, and w = sqrt(max(s^2 - x^2, 0)). It is Lambert's contour
    integral along the cap's rim and the horizon, over that of the whole cap seen head-on.
    """
    x, c = maximum(n_dot_l, -n_dot_l), sqrt(maximum(1 - size, TINY))
    w = sqrt(maximum(size - x * x, 0))
    contour = atan(w / c) - c * w - size * x * atan(w / maximum(x * c, TINY))
    share = contour / maximum(math.pi * size, TINY)
    # G never leaves these bounds, but for a tiny cap the terms cancel down to their rounding.
    return step("The lamp on the horizon", minimum(maximum(share, 0), 0.5 * w))


def blurred_ramp(
    cosine: Scalar, edge: Scalar, width: Scalar, size: Scalar
) -> tuple[Scalar, Scalar]:
    """For the mean over a cap of smoothstep((cos - edge) / width): a new argument, and a factor.

    An approximation: the smoothstep with the same mean and variance. Its slope has the variance
    width^2 / 20. Over a cap, cos varies by (s sin)^2 / 4 across and ((1 - c) cos)^2 / 12 along the
    axis. A cap that is larger than the cone swaps roles with it, and only that share of it shines.
    """
    middle = edge + 0.5 * width
    share = minimum((1 - middle * middle) / maximum(size, TINY), 1)
    smaller = size * share
    drop = (1 - sqrt(1 - smaller)) * cosine
    spread = width * width + 5 * smaller * (1 - cosine * cosine) + 5 / 3 * drop * drop
    inside = cosine - 0.5 * drop - minimum(middle, sqrt(1 - size))
    return step("The cone, blurred", inside / sqrt(maximum(spread, TINY * TINY)) + 0.5), share

"""Surfaces made of tiny facets: matte ones after Oren and Nayar, mirrors after Cook and Torrance.

N, L, V and H are unit vectors in world space. Like Lambert's N.L, a result is pi N.L times a BRDF.
"""

from .expression import TINY, Scalar, Vector, cross, dot, exp, maximum, minimum, select, step

_GRAZING = 1e-3  # The least cosine that is divided by


def oren_nayar(lambert: Scalar, n: Vector, to_light: Vector, v: Vector, sigma: Scalar) -> Scalar:
    """N.L (A + B max(cos phi, 0) sin alpha tan beta): the qualitative model (Oren and Nayar, 1994).

    A = 1 - 0.5 s^2 / (s^2 + 0.33) and B = 0.45 s^2 / (s^2 + 0.09), for s in radians. Alpha and beta
    are the larger and the smaller angle of L and V from N, and phi lies between their azimuths.
    """
    s2 = sigma * sigma
    a, b = 1 - 0.5 * s2 / (s2 + 0.33), 0.45 * s2 / (s2 + 0.09)
    n_dot_l, n_dot_v = dot(n, to_light), dot(n, v)
    cos_phi_sines = maximum(dot(to_light, v) - n_dot_l * n_dot_v, 0)
    facing = maximum(n_dot_l, 0)
    back_to_the_light = cos_phi_sines * facing / maximum(maximum(facing, n_dot_v), TINY)
    return step("Oren and Nayar", a * lambert + b * back_to_the_light)


def squared_slope(shininess: Scalar) -> Scalar:
    """m^2 = 2 / (n + 2) makes a highlight as wide as Blinn's (Walter et al., 2007)."""
    return 2 / (maximum(shininess, 0) + 2)


def distribution(n: Vector, h: Vector, m2: Scalar, stretch: Scalar, is_ggx: Scalar) -> Scalar:
    """pi D. With t = stretch tan^2 / m^2 for the angle between N and H, that is

    exp(-t) / (m^2 cos^4) (Beckmann, 1963), or 1 / ((1 + t)^2 m^2 cos^4) (GGX: Walter et al., 2007).
    """
    cosine, sines = maximum(dot(n, h), _GRAZING), cross(n, h)  # 1 - cos^2 would lose the digits.
    cos2 = cosine * cosine
    t = stretch * dot(sines, sines) / (m2 * cos2)
    falloff = select(is_ggx, 1 / ((1 + t) * (1 + t)), exp(-t))
    return step("D: the facets that face H", falloff / (m2 * cos2 * cos2))


def cook_torrance(facets: Scalar, n: Vector, to_light: Vector, v: Vector, h: Vector) -> Scalar:
    """pi D G / (4 N.V), where `facets` is pi D (Cook and Torrance, 1982). Fresnel's F comes later.

    G = min(1, 2 N.H N.V / V.H, 2 N.H N.L / V.H), for V-shaped grooves. Past the silhouette it keeps
    its limit, or hidden vertices would darken the visible faces beside them.
    """
    n_dot_v = maximum(dot(n, v), _GRAZING)
    least = maximum(minimum(n_dot_v, dot(n, to_light)), 0)
    open_share = minimum(2 * maximum(dot(n, h), 0) * least / maximum(dot(v, h), _GRAZING), 1)
    return step("Cook and Torrance", facets * step("G: not masked", open_share) / (4 * n_dot_v))

"""How a surface answers one light: its ambient, diffuse and specular terms.

N, L and V are unit vectors in world space: the normal, and the directions to the light and viewer.
"""

from dataclasses import dataclass
from typing import NamedTuple

from . import facets
from .caps import past_horizon
from .expression import (
    TINY,
    WHITE,
    ZERO,
    Scalar,
    Vector,
    cos,
    cross,
    dot,
    exp,
    maximum,
    minimum,
    mix,
    normalize,
    power,
    saturate,
    select,
    sin,
    step,
)
from .fresnel import conductor, dielectric, schlick
from .lights import Incident

_OFF = Scalar.of(0)
SHARP = 1000
"""Above this shininess, the rounding of x in float32 would show in x ^ shininess."""


@dataclass(frozen=True)
class Material:
    ambient: Vector
    diffuse: Vector
    specular: Vector
    emission: Vector
    shininess: Scalar
    blinn: Scalar
    fresnel: Scalar
    ior: Scalar
    anisotropy: Scalar
    translucency: Scalar
    exact_fresnel: Scalar
    anisotropy_rotation: Scalar  # radians
    uv_tangent: Scalar
    conserve_energy: Scalar
    two_sided: Scalar
    unlit: Scalar = _OFF
    display_colors: Scalar = _OFF  # Its colours are encoded already, under display math.
    diffuse_roughness: Scalar = _OFF  # radians
    cook_torrance: Scalar = _OFF
    ggx: Scalar = _OFF
    conductor: Scalar = _OFF
    conductor_n: Vector = WHITE
    conductor_k: Vector = ZERO
    subsurface: Scalar = _OFF
    scatter_distance: Vector = ZERO


@dataclass(frozen=True)
class Surface:
    position: Vector
    normal: Vector
    view: Vector
    tangent: Vector  # Along the grooves of an anisotropic surface. Any length will do.


class Reflected(NamedTuple):
    ambient: Vector
    diffuse: Vector
    specular: Vector

    @property
    def total(self) -> Vector:
        return step("Sum", self.ambient + self.diffuse + self.specular)


def reflect(
    light: Incident, surface: Surface, material: Material, may_be_sharp: bool = True
) -> Reflected:
    """The three terms for one light, as in OpenGL's fixed-function lighting."""
    n_dot_l = step("N . L", dot(surface.normal, light.direction))
    diffuse = lambert(n_dot_l, material.translucency)
    if light.cap_size.value != 0:
        both_sides = 1 + material.translucency
        diffuse += both_sides * past_horizon(n_dot_l, light.cap_size)
        diffuse = step("A lamp with a radius", maximum(diffuse, both_sides * light.is_inside))
    normal, view = surface.normal, surface.view
    diffuse = facets.oren_nayar(diffuse, normal, light.direction, view, material.diffuse_roughness)
    specular = highlight(light.direction, n_dot_l, surface, material, may_be_sharp)
    tinted = material.specular * metal_tint(dot(halfway(light.direction, view), view), material)
    return Reflected(
        step("Ambient term", material.ambient * light.light_ambient),
        step("Diffuse term", material.diffuse * (light.light_diffuse * diffuse)),
        step("Specular term", tinted * (light.light_specular * specular)),
    )


def lambert(n_dot_l: Scalar, translucency: Scalar) -> Scalar:
    """max(N.L, 0) (Lambert, 1760), plus translucency * max(-N.L, 0) from behind."""
    through = step("Translucency", translucency * maximum(-n_dot_l, 0))
    return step("Lambert's cosine law", maximum(n_dot_l, 0) + through)


def halfway(to_light: Vector, view: Vector) -> Vector:
    return step("H: halfway between L and V", normalize(to_light + view))


def mirrored(to_light: Vector, normal: Vector) -> Vector:
    return step("R: L mirrored about N", normal * (2 * dot(normal, to_light)) - to_light)


def highlight(
    to_light: Vector, n_dot_l: Scalar, surface: Surface, material: Material, may_be_sharp: bool
) -> Scalar:
    """x ^ shininess where N.L > 0 and x > 0, else 0.

    x = R.V with R = 2 (N.L) N - L (Phong, 1975), or N.H with H = (L + V) / |L + V| (Blinn, 1977).
    Cook and Torrance's highlight can take its place.
    """
    n, v = surface.normal, surface.view
    h, r = halfway(to_light, v), mirrored(to_light, n)
    blinn, phong = step("Blinn: N . H", dot(n, h)), step("Phong: R . V", dot(r, v))
    x = step("Model", select(material.blinn, blinn, phong))
    stretch = _stretch(h, surface, material)
    exponent = material.shininess * stretch
    lobe = power(x, exponent)
    if may_be_sharp:
        sharp = _sharp_lobe(select(material.blinn, n - h, r - v), exponent)
        lobe = select(material.shininess > SHARP, sharp, lobe)
    lobe = step("Highlight", (minimum(n_dot_l, x) > 0) * lobe)
    conserved = step("Energy conservation", lobe * n_dot_l * _normalization(material))
    lobe = select(material.conserve_energy, conserved, lobe)
    if material.cook_torrance.value != 0:
        m2 = facets.squared_slope(material.shininess)
        facing_h = facets.distribution(n, h, m2, stretch, material.ggx)
        lobe = select(
            material.cook_torrance, facets.cook_torrance(facing_h, n, to_light, v, h), lobe
        )
    share = fresnel_share(material)
    return step("Fresnel", lobe * mix(Scalar.of(1), fresnel(dot(h, v), material), share))


def _sharp_lobe(difference: Vector, exponent: Scalar) -> Scalar:
    """(a.b)^n for unit vectors that nearly agree, from e = 1 - a.b = |a - b|^2 / 2.

    (1 - e)^n = exp(-n (e + e^2 / 2 + ...)), and e keeps the digits that a.b has lost.
    """
    e = 0.5 * dot(difference, difference)
    return step("A very sharp highlight", exp(-exponent * e * (1 + e * (0.5 + e / 3))))


def _normalization(material: Material) -> Scalar:
    """What makes x^n N.L / pi integrate to 1 over the hemisphere, for a viewer along N.

    Phong: (n + 2) / 2. Blinn: (n + 2) (n + 4) / (8 (2^(-n/2) + n)).
    """
    n = material.shininess
    blinn = (n + 2) * (n + 4) / (8 * (power(2, -0.5 * n) + n))
    return select(material.blinn, blinn, (n + 2) / 2)


def _stretch(halfway: Vector, surface: Surface, material: Material) -> Scalar:
    """The factor on the exponent, k cos^2 + sin^2 / k with k = 1 / (1 - 0.9 anisotropy).

    The angle is H's azimuth from the turned tangent (Ashikhmin and Shirley, 2000), so the
    highlight spreads across the grooves.
    """
    across = normalize(cross(surface.normal, surface.tangent))
    u, v = dot(halfway, cross(across, surface.normal)), dot(halfway, across)
    along = u * cos(material.anisotropy_rotation) + v * sin(material.anisotropy_rotation)
    cos_squared = along * along / maximum(u * u + v * v, TINY)
    inverse_k = 1 - 0.9 * saturate(material.anisotropy)
    return step("Anisotropy", inverse_k + (1 / inverse_k - inverse_k) * cos_squared)


def fresnel(cosine: Scalar, material: Material) -> Scalar:
    """The share of light that a boundary reflects, by the cosine of the angle of incidence."""
    exact = dielectric(cosine, material.ior)
    return select(material.exact_fresnel, exact, schlick(cosine, material.ior))


def fresnel_share(material: Material) -> Scalar:
    """A conductor has its own Fresnel term, in `metal_tint`."""
    return material.fresnel * (1 - material.conductor)


def metal_tint(cosine: Scalar, material: Material) -> Vector:
    if material.conductor.value == 0:
        return WHITE
    reflectance = conductor(cosine, material.conductor_n, material.conductor_k)
    return select(material.conductor, reflectance, WHITE)

"""How much light a smooth boundary reflects, and how that and its bending vary with the colour.

Each takes the cosine of the angle of incidence.
"""

from .expression import TINY, Scalar, Vector, maximum, power, saturate, select, sqrt, step

WAVELENGTHS = (650, 550, 450)
"""In nanometres, for red, green and blue."""

_LINE_C, _LINE_D, _LINE_F = 656.3, 587.6, 486.1  # Fraunhofer's, at which glasses are measured


def schlick(cosine: Scalar, ior: Scalar) -> Scalar:
    """F = F0 + (1 - F0) (1 - cos)^5 with F0 = ((n - 1) / (n + 1))^2 (Schlick, 1994)."""
    ratio = (ior - 1) / maximum(ior + 1, TINY)
    head_on = ratio * ratio
    return head_on + (1 - head_on) * power(1 - cosine, 5)


def _amplitudes(cosine: Scalar, ior: Scalar) -> tuple[Scalar, Scalar]:
    """The s wave's, and the p wave's over that, in the form of Cook and Torrance (1982)."""
    c = maximum(cosine, 1e-4)
    g = sqrt(maximum(ior * ior - 1 + c * c, 0))
    return (g - c) / (g + c), (c * (g + c) - 1) / maximum(c * (g - c) + 1, TINY)


def polarisations(cosine: Scalar, ior: Scalar) -> tuple[Scalar, Scalar]:
    """Rs and Rp."""
    a, b = _amplitudes(cosine, ior)
    return a * a, a * a * b * b


def dielectric(cosine: Scalar, ior: Scalar) -> Scalar:
    """The mean of Fresnel's two polarisations."""
    a, b = _amplitudes(cosine, ior)
    return 0.5 * a * a * (1 + b * b)


def conductor(cosine: Scalar, n: Vector, k: Vector) -> Vector:
    """The same mean for the complex index n + ik, by channel (Born and Wolf, Principles of Optics).

    With a + ib = sqrt((n + ik)^2 - sin^2), the two polarisations are
    Rs = ((a - cos)^2 + b^2) / ((a + cos)^2 + b^2) and
    Rp = Rs ((a - sin tan)^2 + b^2) / ((a + sin tan)^2 + b^2).
    """
    c = saturate(cosine)
    c2 = c * c
    s2 = 1 - c2

    def reflectance(n: Scalar, k: Scalar) -> Scalar:
        real, imaginary = n * n - k * k - s2, 2 * n * k
        modulus = sqrt(real * real + imaginary * imaginary)  # a^2 + b^2
        twice_a_cos = sqrt(maximum(2 * (modulus + real), 0)) * c
        across = _contrast(modulus + c2, twice_a_cos)
        return 0.5 * across * (1 + _contrast(modulus * c2 + s2 * s2, twice_a_cos * s2))

    return step("A conductor's Fresnel", Vector(map(reflectance, n, k)))


def _contrast(a: Scalar, b: Scalar) -> Scalar:
    return (a - b) / maximum(a + b, TINY)


def dispersed(ior: Scalar, abbe_number: Scalar) -> Vector:
    """The index for each channel, by Cauchy's n = A + B / wavelength^2.

    `ior` is n_d, and the Abbe number is (n_d - 1) / (n_F - n_C). 0 stands for no dispersion.
    """
    spread = select(abbe_number > 0, (ior - 1) / maximum(abbe_number, 1), Scalar.of(0))
    shifts = ((it**-2 - _LINE_D**-2) / (_LINE_F**-2 - _LINE_C**-2) for it in WAVELENGTHS)
    return step("Dispersion", Vector(ior + spread * it for it in shifts))

"""The World's light, as a formula short enough for nodes, and what a surface makes of it.

Irradiance is given divided by pi: as the scene-linear colour of a matte white surface.
"""

from dataclasses import dataclass

from .color import to_working
from .expression import ZERO, Scalar, Vector, dot, maximum, step
from .records import terms
from .reflection import Material

SUNS = 3


@dataclass(frozen=True)
class WorldLight:
    """A tint, the directions of the brightest parts, and a colour for each term of `basis`."""

    tint: Vector
    to_sun_1: Vector
    to_sun_2: Vector
    to_sun_3: Vector
    sun_1: Vector
    sun_2: Vector
    sun_3: Vector
    constant: Vector
    x: Vector
    y: Vector
    z: Vector
    xy: Vector
    yz: Vector
    zx: Vector
    xx: Vector
    yy: Vector


def basis(normal: Vector, to_suns: list[Vector]) -> list[Scalar]:
    """Lambert's law for each sun, and the polynomials of degree 2 on the sphere.

    Those are enough for smooth light (Ramamoorthi and Hanrahan, 2001).
    """
    x, y, z = normal
    lambert = [maximum(dot(normal, it), 0) for it in to_suns]
    return [*lambert, Scalar.of(1), x, y, z, x * y, y * z, z * x, x * x, y * y]


def irradiance(world: WorldLight, normal: Vector) -> Vector:
    """With nothing in the way."""
    vectors = [it for it in terms(world).values() if isinstance(it, Vector)][1:]
    weighted = zip(vectors[SUNS:], basis(normal, vectors[:SUNS]), strict=True)
    total = sum((color * weight for color, weight in weighted), ZERO)
    return step("The World's irradiance", total.clamped(0) * world.tint)


def reflected(near: Vector, far: Vector, material: Material, display_math: Scalar) -> Vector:
    """From the irradiance on the lit side and on the other. The World gives no highlight."""
    arriving = to_working(near + far * material.translucency, display_math)
    return step("The World's light", material.diffuse * arriving)

"""The group for the World's light, which a file has only while one of its scenes uses that."""

from functools import cache

from ..lighting import records, world
from ..lighting.color import encode_srgb
from ..lighting.expression import ZERO, Scalar, Vector
from ..lighting.reflection import Material
from ..nodes.tree import Tree, vector
from ..nodes.uniforms import Uniforms, uniforms_of
from .library import Library
from .scene_properties import WORLD_PREFIX, unpack


def world_light(
    tree: Tree, library: Library, normal: Vector, material: Material, display_math: Scalar
) -> Vector:
    """Adds the nodes for `world.reflected`."""

    def build(inner: Tree) -> None:
        light = unpack(inner, world.WorldLight, WORLD_PREFIX)
        inner.output("color", world.irradiance(light, inner.input("normal", Vector)))

    group = library.ensure(tree.group.bl_idname, "world", ".Classic World Light", build)

    def irradiance(direction: Vector) -> Vector:
        return vector(tree.call(group, normal=direction).outputs[0])

    with tree.frame("The World's light"):
        far = ZERO if material.translucency.value == 0 else irradiance(-normal)
        return world.reflected(irradiance(normal), far, material, display_math)


@cache
def world_uniforms(is_translucent: bool) -> Uniforms:
    """What those nodes take of EEVEE's room."""
    light, sides = records.symbolic(world.WorldLight), 1 + is_translucent
    each = uniforms_of(world.irradiance(light, Vector.input("normal")))
    driven = Uniforms(0, 3 * len(records.terms(light)))
    return uniforms_of(Vector.input("color").each(encode_srgb)).plus(each.plus(driven), sides)

"""Subsurface scattering in node trees: the modifier spreads the light that the vertices have.

It looks along the surface on rings round each vertex, and straight through it for a far side.
"""

import math

from bpy.types import NodeTree

from ..lighting import diffusion
from ..lighting.expression import WHITE, ZERO, Vector, dot, maximum
from ..lighting.reflection import Material
from ..lighting.shadows import perpendiculars
from ..nodes import geometry as gn
from ..nodes.tree import Tree, scalar, vector
from ..scene.inputs import SCATTERED_ATTRIBUTE
from .library import GEOMETRY, Library

_RINGS = [0.08 * 1.7**it for it in range(10)]  # Their radii, as shares of the longest distance
_LOOKS = 4  # On each ring
_GOLDEN = (5**0.5 - 1) / 2


def split_off_scattered(tree: Tree, material: Material) -> tuple[Material, Vector]:
    """`diffusion.split`, with what the modifier has stored."""
    if material.subsurface.value == 0:
        return material, ZERO
    if tree.is_geometry:
        stored = vector(gn.named(tree, SCATTERED_ATTRIBUTE, "FLOAT_VECTOR")[0])
    else:
        node = tree.node("ShaderNodeAttribute", attribute_name=SCATTERED_ATTRIBUTE)
        stored = vector(node.outputs["Vector"])
    return diffusion.split_by_attribute(material, stored)


def spread_group(library: Library) -> NodeTree:
    """Gives the Light round a Position, from a Mesh in world space with the unspread attribute."""
    ring = library.ensure(GEOMETRY, "scatter ring", ".Classic Scatter Ring", _build_ring)

    def build(tree: Tree) -> None:
        mesh, d = tree.declare("Mesh", gn.SOCKET), tree.input("distance", Vector)
        position, normal = tree.input("position", Vector), tree.input("normal", Vector)
        longest = maximum(maximum(*list(d)[:2]), list(d)[2])
        across, up = perpendiculars(normal)
        light = vector(gn.named(tree, SCATTERED_ATTRIBUTE, "FLOAT_VECTOR")[0])
        # Each ring stands for the band that reaches half way to its neighbours.
        outside = [diffusion.beyond(longest * (it / 1.7**0.5), d) for it in _RINGS] + [ZERO]
        near = light * (WHITE - outside[0])
        for index, radius in enumerate(_RINGS):
            turn = math.tau / _LOOKS * _GOLDEN * index
            x, y = longest * (radius * math.cos(turn)), longest * (radius * math.sin(turn))
            axes = {"first": across * x + up * y, "second": up * x - across * y}
            mean = vector(tree.call(ring, mesh=mesh, centre=position, **axes).outputs[0])
            near += mean * (outside[index] - outside[index + 1])
        with tree.frame("Through to the far side"):
            inputs = {
                "Target Geometry": mesh,
                "Attribute": light,
                "Source Position": position - normal * (longest * 0.01),
                "Ray Direction": -normal,
                "Ray Length": longest * 20,
            }
            found = tree.node("GeometryNodeRaycast", inputs, data_type="FLOAT_VECTOR").outputs
            # A face that looks this way is another part's, buried in this one.
            leaves = scalar(found["Is Hit"]) * maximum(-dot(vector(found["Hit Normal"]), normal), 0)
            share = diffusion.beyond(scalar(found["Hit Distance"]), d) * leaves
            both = near + vector(found["Attribute"]) * share
        tree.output("light", both * share.each(lambda it: 1 / (1 + it)))

    return library.ensure(GEOMETRY, "scatter spread", ".Classic Scatter Spread", build)


def _build_ring(tree: Tree) -> None:
    mesh, centre = tree.declare("Mesh", gn.SOCKET), tree.input("centre", Vector)
    first, second = tree.input("first", Vector), tree.input("second", Vector)
    light, total = gn.named(tree, SCATTERED_ATTRIBUTE, "FLOAT_VECTOR")[0], ZERO
    for place in (centre + first, centre + second, centre - first, centre - second):
        inputs = {"Mesh": mesh, "Value": light, "Sample Position": place}
        node = tree.node("GeometryNodeSampleNearestSurface", inputs, data_type="FLOAT_VECTOR")
        total += vector(node.outputs[0])
    tree.output("mean", total * (1 / _LOOKS))

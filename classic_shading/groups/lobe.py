"""The reflectance lobe: a mesh whose radius in each direction is the light reflected that way."""

from dataclasses import replace
from typing import Any

from ..lighting import equation
from ..lighting.expression import BLACK, TINY, WHITE, ZERO, Scalar, Vector, dot, maximum, normalize
from ..lighting.reflection import Surface
from ..nodes import geometry as gn
from ..nodes.tree import Tree, scalar, vector
from ..scene.ownership.marks import MODIFIER_ROLE
from .finish_groups import working_material
from .library import GEOMETRY, by_name
from .light_groups import LightGroups
from .material_groups import material_from
from .scene_properties import ENVIRONMENT_PREFIX, unpack

LOBE = "classic_shading_lobe"
"""The custom property of the lobe's object: the material that it shows."""
PROBED = "classic_shading_probed"  # And the name of the object that it stands on
LOBE_COLOR = "Color"
_ORANGE = Vector((1, 0.35, 0.05))
_HOVER = 0.001  # So that the probe's ray can tell the lobe from the surface


def lobe_group(groups: LightGroups, values: Any, unlinked: tuple[float, ...]) -> Any:
    """For a unit sphere whose Z is the normal and X the tangent. `values` is a material group."""
    _ = groups.lights

    def build(tree: Tree) -> None:
        sphere = tree.declare("Geometry", gn.SOCKET)
        scene = unpack(tree, equation.Environment, ENVIRONMENT_PREFIX)
        given = material_from(tree.call(values).outputs, groups.unused)
        material = replace(working_material(tree, groups.library, given), ambient=BLACK)
        matrix, outward = gn.own_transform(tree), vector(gn.field(tree, "Position"))
        normal, view, tangent = (
            normalize(gn.transformed_direction(tree, it, matrix))
            for it in ((0, 0, 1), outward, (1, 0, 0))
        )
        surface = Surface(gn.transformed_point(tree, ZERO, matrix), normal, view, tangent)
        surface = equation.as_seen(surface, replace(material, two_sided=Scalar.of(0)), scene)
        light = groups.sum(tree, surface, material, scene, unlinked=unlinked)
        radius = dot(light, WHITE) * (dot(outward, Vector((0, 0, 1))) > -1e-4)

        longest = tree.node("GeometryNodeAttributeStatistic", {0: sphere, 2: radius}).outputs["Max"]
        place = outward * (radius / maximum(scalar(longest), TINY))
        inputs = {0: sphere, "Position": place, "Offset": (0, 0, _HOVER)}
        lobe = tree.node("GeometryNodeSetPosition", inputs).outputs[0]
        lobe = tree.node("GeometryNodeSetShadeSmooth", {0: lobe}).outputs[0]
        # After a bake the viewport shows colour attributes unlit, so the lobe shades itself.
        upward = dot(vector(gn.field(tree, "Normal")), Vector((0.3, 0.3, 0.9)))
        color = _ORANGE * (0.3 + 0.7 * maximum(upward, 0))
        lobe = gn.store(tree, lobe, LOBE_COLOR, color, "POINT", "FLOAT_COLOR")
        tree.output("geometry", lobe, gn.SOCKET)

    role = f"{MODIFIER_ROLE}lobe {by_name(values)} {unlinked}"
    return groups.library.ensure(GEOMETRY, role, ".Classic Lobe", build, groups.recipe)

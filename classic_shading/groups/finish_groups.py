"""The groups for what comes before and after the sum over the lights.

Blender updates a whole tree after each edit, so three small groups build faster than one large one.
"""

from dataclasses import replace
from typing import Any

from ..lighting import equation, records
from ..lighting.expression import ZERO, Scalar, Vector
from ..lighting.reflection import Material, Surface
from ..nodes.tree import Tree, vector
from .extras import WORLD_LIGHT
from .library import Library
from .light_groups import LightGroups
from .scene_properties import ENVIRONMENT_PREFIX, unpack
from .world_group import world_light

_COLORS = ("ambient", "diffuse", "specular", "emission")


def working_material(tree: Tree, library: Library, material: Material) -> Material:
    """Adds a node for `equation.working_material`."""
    with tree.frame("The material, as the scene shows it"):
        outputs = tree.call(_colors_group(library, tree.group.bl_idname), material).outputs
    colors: dict[str, Any] = dict(zip(_COLORS, map(vector, outputs), strict=True))
    return replace(material, **colors)


def finish(
    tree: Tree,
    groups: LightGroups,
    from_lights: Vector,
    surface: Surface,
    material: Material,
    scene: equation.Environment,
) -> Vector:
    """Adds the World's light, and a node for `equation.finish`."""
    from_lights = with_world_light(tree, groups, from_lights, surface, material, scene)
    group = _finish_group(groups.library, tree.group.bl_idname)
    with tree.frame("Emission, ambient, depth cue and overflow"):
        return vector(tree.call(group, surface, material, from_lights=from_lights).outputs[0])


def with_world_light(
    tree: Tree,
    groups: LightGroups,
    color: Vector,
    surface: Surface,
    material: Material,
    scene: equation.Environment,
) -> Vector:
    if WORLD_LIGHT in groups.unused:
        return color
    return color + world_light(tree, groups.library, surface.normal, material, scene.display_math)


def _colors_group(library: Library, tree_type: str) -> Any:
    def build(tree: Tree) -> None:
        scene = unpack(tree, equation.Environment, ENVIRONMENT_PREFIX)
        switches: dict[str, Any] = {
            name: tree.input(name, Scalar) for name in ("unlit", "display_colors")
        }
        working = equation.working_material(replace(_material(tree, *_COLORS), **switches), scene)
        for name in _COLORS:
            tree.output(name, getattr(working, name))

    return library.ensure(tree_type, "material colors", "Classic Material Colors", build)


def _finish_group(library: Library, tree_type: str) -> Any:
    def build(tree: Tree) -> None:
        scene = unpack(tree, equation.Environment, ENVIRONMENT_PREFIX)
        from_lights = tree.input("from_lights", Vector)
        surface = tree.input_record(Surface, {"view": ZERO, "tangent": ZERO})
        material = _material(tree, "ambient", "emission")
        tree.output("color", equation.finish(from_lights, surface, material, scene))

    return library.ensure(tree_type, "finish", "Classic Finish", build)


def _material(tree: Tree, *colors: str) -> Material:
    return records.symbolic(Material, {name: tree.input(name, Vector) for name in colors})

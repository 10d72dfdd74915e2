"""Which of the optional features a file uses. The others are left out of its node groups."""

from collections.abc import Hashable, Iterable
from typing import Any

import bpy
from bpy.types import Light, Material, NodeTree

from ..lighting.expression import ZERO, Scalar
from ..lighting.records import Term
from ..lighting.reflection import SHARP
from ..scene.inputs import INPUT_NAMED, INPUTS, MODEL_INPUTS, ROLE, is_classic_node
from ..scene.lights import is_lamp_with_radius
from ..scene.ownership.marks import is_marked
from ..scene.reader import animation_of
from ..scene.settings import settings
from .material_needs import needs_of

SHARP_HIGHLIGHTS = "sharp highlights"
LAMP_RADIUS = "lamp radius"
WORLD_LIGHT = "world light"
# For each: the input that turns it on, and above which value
_EXTRAS = {spec.field: (spec.name, 0) for spec in INPUTS if spec.default == 0}
_EXTRAS[SHARP_HIGHLIGHTS] = ("Shininess", SHARP)
_EXTRAS |= {spec.field: (spec.needs[0], 0) for spec in INPUTS if spec.is_triple and spec.needs}
_VECTORS = {spec.field for spec in INPUTS if spec.is_triple}


def extras_in_tree(tree: NodeTree) -> set[str]:
    def may_exceed(socket: Any, threshold: float) -> bool:
        is_animated = tree.animation_data and animation_of(
            tree, socket.path_from_id("default_value")
        )
        return bool(abs(socket.default_value) > threshold or socket.is_linked or is_animated)

    return {
        extra
        for node in filter(is_classic_node, tree.nodes)
        for extra, (name, threshold) in _EXTRAS.items()
        if name in node.inputs and may_exceed(node.inputs[name], threshold)
    }


def unused_extras() -> dict[str, Term]:
    """A zero for each optional field that is off in every material. It folds its term away."""
    trees: list[Any] = [material.node_tree for material in bpy.data.materials if material.node_tree]
    trees += [
        it
        for it in bpy.data.node_groups
        if it.bl_idname == "ShaderNodeTree" and not is_marked(it, ROLE)
    ]
    used = {extra for tree in trees for extra in extras_in_tree(tree)}
    for chosen in (MODEL_INPUTS[settings(it).model] for it in bpy.data.scenes):  # For conversions
        used |= {INPUT_NAMED[name].field for name, is_on in chosen.items() if is_on}
    if any(map(is_lamp_with_radius, bpy.data.lights)):
        used.add(LAMP_RADIUS)
    if is_world_light_used():
        used.add(WORLD_LIGHT)
    return zeros(it for it in (*_EXTRAS, LAMP_RADIUS, WORLD_LIGHT) if it not in used)


def zeros(extras: Iterable[str]) -> dict[str, Term]:
    return {it: ZERO if it in _VECTORS else Scalar.of(0) for it in extras}


def scatters(material: Material) -> bool:
    return bool(material.node_tree and "subsurface" in extras_in_tree(material.node_tree))


def is_world_light_used() -> bool:
    return any(settings(scene).use_world_light for scene in bpy.data.scenes)


def demands_of(data: Material | NodeTree | Light) -> Hashable:
    """The facts about a data-block on which the shared groups depend."""
    if isinstance(data, Light):
        return is_lamp_with_radius(data)
    tree = data.node_tree if isinstance(data, Material) else data
    if tree is None or tree.bl_idname != "ShaderNodeTree" or is_marked(tree, ROLE):
        return None
    needs = needs_of(tree)
    return frozenset(extras_in_tree(tree)), needs.attributes, needs.kibibytes, needs.classic_nodes

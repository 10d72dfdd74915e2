"""The nodes that a material has only while a console's effects are on."""

from typing import Any

import bpy
from bpy.types import Material

from ..groups.library import Library
from ..groups.screen_groups import WOBBLE_ATTRIBUTE
from ..scene.inputs import RESAMPLED, RESAMPLED_INPUTS, SPHERE_MAP, TEXTURED, classic_node
from ..scene.materials.looks import is_textured
from ..scene.ownership.marks import ADDED, digest
from ..scene.screen import FILTERS, effects_in_file, effects_of
from . import outputs, resampling
from .resampling import PURPOSE, Resampler, Sampling
from .wiring import add_node, feeder

_RECIPE = "classic_shading_console"
_METHOD = "classic_shading_displacement"  # The material's own displacement method


def _sampling(node: Any) -> Sampling:
    effects = effects_in_file()
    has_own = not all(effects_of(scene) & FILTERS for scene in bpy.data.scenes)
    is_sphere_map = SPHERE_MAP in node.inputs and node.inputs[SPHERE_MAP].default_value
    return Sampling(effects & FILTERS, has_own, "WARP" in effects, is_sphere_map)


def console_facts(material: Material) -> tuple[bool, bool, str]:
    """Whether it is textured, whether it wobbles, and how it is resampled."""
    if (node := classic_node(material)) is None or TEXTURED not in node.inputs:
        return True, False, ""
    sampling = _sampling(node)
    sources = sampling.changes_anything and resampling.recipe_of(node)
    recipe = digest((sources, sorted(sampling.filters), sampling[1:])) if sources else ""
    return is_textured(material), "WOBBLE" in effects_in_file(), recipe


def update_console_branch(material: Material, library: Library) -> None:
    is_doubled, wobbles, resampled = console_facts(material)
    node = classic_node(material)
    if node and TEXTURED in node.inputs and node.inputs[TEXTURED].default_value != is_doubled:
        node.inputs[TEXTURED].default_value = is_doubled
    recipe = f"{wobbles} {resampled}" if wobbles or resampled else None
    if material.get(_RECIPE) == recipe and (not resampled or _is_resampled(node)):
        return
    remove_console_branch(material)
    if resampled and RESAMPLED in node.inputs:
        Resampler(library, node, _sampling(node)).build()
    if wobbles:
        _displace(material, node)
    if recipe:
        material[_RECIPE] = recipe


def _is_resampled(node: Any) -> bool:
    twins = map(node.inputs.get, RESAMPLED_INPUTS.values())
    return all(twin is None or twin.is_linked for twin in twins)


def _displace(material: Material, node: Any) -> None:
    tree, (x, y) = node.id_data, node.location
    wobble = add_node(tree, "ShaderNodeAttribute", (x + 280, y - 380), PURPOSE)
    wobble.attribute_name, wobble.hide = WOBBLE_ATTRIBUTE, True
    for output in outputs.engine_outputs(tree):
        socket, total = output.inputs["Displacement"], wobble.outputs["Vector"]
        if (own := feeder(socket)) and material.displacement_method != "BUMP":
            both = add_node(tree, "ShaderNodeVectorMath", (x + 280, y - 420), PURPOSE)
            tree.links.new(own, both.inputs[0])
            tree.links.new(total, both.inputs[1])
            total = both.outputs[0]
        tree.links.new(total, socket)
    material[_METHOD], material.displacement_method = material.displacement_method, "DISPLACEMENT"


def remove_console_branch(material: Material) -> None:
    if (tree := material.node_tree) is None or material.pop(_RECIPE, None) is None:
        return
    spent = [node for node in tree.nodes if node.get(ADDED) == PURPOSE]
    paths = tuple(node.path_from_id() for node in spent)
    drivers: Any = tree.animation_data.drivers if tree.animation_data else ()
    for curve in [curve for curve in drivers if curve.data_path.startswith(paths)]:
        drivers.remove(curve)
    for node in spent:
        tree.nodes.remove(node)
    if (node := classic_node(material)) and RESAMPLED in node.inputs:
        node.inputs[RESAMPLED].default_value = False
    if method := material.pop(_METHOD, None):
        material.displacement_method = method
        outputs.update_outputs(tree)

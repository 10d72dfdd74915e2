"""Puts a Classic Shading node into a material, and takes it out again.

The original nodes stay. What fed each Material Output waits at a reroute, ready to be put back.
"""

from typing import Any

from bpy.types import Material

from ..scene import ledger
from ..scene.inputs import INPUTS, NODE_NAME, classic_node, is_classic_node
from ..scene.materials import Product, describe, output_nodes
from ..scene.objects import is_marked
from ..scene.sockets import by_identifier, upstream
from ..versions import set_uses_nodes, uses_nodes

_BEFORE = "classic_shading_before"  # On a material: the settings that conversion changed
ADDED = "classic_shading_added"  # On a node: why the add-on put it there
_PAIR = "classic_shading_pair"  # On an output and its reroute: survives renaming


def was_converted(material: Material) -> bool:
    return is_marked(material, _BEFORE)


def add_node(tree: Any, type: str, location: tuple[float, float], purpose: str = "shading") -> Any:
    node = tree.nodes.new(type)
    node[ADDED] = purpose
    node.location = location
    node.select = False
    return node


def multiply(tree: Any, a: Any, b: Any, location: tuple[float, float], purpose: str) -> Any:
    """The product of two colours, each an output socket or an RGB value."""
    node = add_node(tree, "ShaderNodeMix", location, purpose)
    node.data_type, node.blend_type, node.hide = "RGBA", "MULTIPLY", True
    node.inputs[0].default_value = 1
    feed(tree, a, by_identifier(node.inputs, "A_Color"))
    feed(tree, b, by_identifier(node.inputs, "B_Color"))
    return by_identifier(node.outputs, "Result_Color")


def feed(tree: Any, source: Any, socket: Any) -> None:
    if hasattr(source, "is_output"):
        tree.links.new(source, socket)
    else:
        socket.default_value = (*source[:3], 1) if socket.type == "RGBA" else source


def convert(material: Any, group: Any, blinn: bool, mesh: Any = None) -> Any:
    """Returns the material's Classic Shading node. `mesh` settles what "the render colour" is."""
    if node := classic_node(material):
        return node
    restore(material)  # Whatever is left after the user has deleted the node
    look = describe(material, blinn)
    before = {"use_nodes": uses_nodes(material)}
    if hasattr(material, "cycles"):
        # The colour is emitted, and Cycles would otherwise treat every face as a lamp.
        before["emission_sampling"] = material.cycles.emission_sampling
        material.cycles.emission_sampling = "NONE"
    material[_BEFORE] = before
    set_uses_nodes(material, True)

    tree = material.node_tree
    active = tree.nodes.active
    right = max((node.location.x + node.width for node in tree.nodes), default=0)
    outputs = output_nodes(material)
    x, y = right + 320, outputs[0].location.y if outputs else 0
    node = add_node(tree, "ShaderNodeGroup", (x, y))
    node.node_tree, node.name, node.width = group, NODE_NAME, 200
    wired: dict[Product, Any] = {}
    for row, spec in enumerate(INPUTS):
        product = look.input(spec)
        if product not in wired or not product.sockets:  # Ambient and Diffuse share their nodes.
            wired[product] = _wire(tree, product, mesh, (x - 240, y - 80 - 45 * row))
        feed(tree, wired[product], node.inputs[spec.name])
    if look.normal:
        tree.links.new(look.normal, node.inputs["Normal"])

    if not any(output.target == "ALL" for output in outputs):
        outputs.append(add_node(tree, "ShaderNodeOutputMaterial", (x, y)))
    for pair, output in enumerate(outputs):
        _take_over(tree, output, node, pair)
    tree.nodes.active = active  # Solid view shows the active image.
    return node


def _wire(tree: Any, product: Product, mesh: Any, location: tuple[float, float]) -> Any:
    """An output or a value that equals the product."""
    outputs = [_pinned(tree, upstream(socket), mesh, location) for socket in product.sockets]
    if product.value not in (1, (1, 1, 1)) or not outputs:
        outputs.append(product.value)
    result = outputs[0]
    for factor in outputs[1:]:
        result = multiply(tree, result, factor, location, "shading")
    return result


def _pinned(tree: Any, output: Any, mesh: Any, location: tuple[float, float]) -> Any:
    """Names the painted attribute, because a bake becomes the render colour."""
    if output.node.type != "VERTEX_COLOR" or output.identifier != "Color" or mesh is None:
        return output
    name = ledger.painted_attribute(mesh, output.node.layer_name)
    if name is None:
        return (1, 1, 1)  # It showed a bake, which must not be lit again.
    if name in ("", output.node.layer_name):
        return output
    node = add_node(tree, "ShaderNodeVertexColor", (location[0] - 170, location[1]))
    node.layer_name, node.hide = name, True
    return node.outputs["Color"]


def _take_over(tree: Any, output: Any, node: Any, pair: int) -> None:
    surface = output.inputs[0]
    output[_PAIR] = (pair, *output.location)
    if surface.is_linked:
        reroute = add_node(tree, "NodeReroute", output.location)
        reroute.label = "Original shader"
        reroute[_PAIR] = output[_PAIR]
        tree.links.new(surface.links[0].from_socket, reroute.inputs[0])
    output.location = node.location.x + 280, node.location.y - 160 * pair
    tree.links.new(node.outputs[0], surface)


def restore(material: Any) -> None:
    tree = material.node_tree
    if tree is None or not (was_converted(material) or classic_node(material)):
        return
    reroutes = {it[_PAIR][0]: it for it in tree.nodes if _PAIR in it and it.type == "REROUTE"}
    for output in [it for it in tree.nodes if _PAIR in it and it.type == "OUTPUT_MATERIAL"]:
        pair, *output.location = output[_PAIR]
        del output[_PAIR]
        feeder = upstream(output.inputs[0])
        is_users_own = feeder and not (is_classic_node(feeder.node) or ADDED in feeder.node)
        if pair in reroutes and reroutes[pair].inputs[0].is_linked and not is_users_own:
            tree.links.new(reroutes[pair].inputs[0].links[0].from_socket, output.inputs[0])
    for node in [it for it in tree.nodes if ADDED in it]:
        tree.nodes.remove(node)
    before = material.get(_BEFORE, {})
    if "emission_sampling" in before and hasattr(material, "cycles"):
        material.cycles.emission_sampling = before["emission_sampling"]
    set_uses_nodes(material, bool(before.get("use_nodes", True)))
    material.pop(_BEFORE, None)

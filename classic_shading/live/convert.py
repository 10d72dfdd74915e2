"""Puts a Classic Shading node into a material, and takes it out again. The user's nodes stay."""

from typing import Any, cast

from bpy.types import ID, Material, Node, NodeTree

from ..messages import Report
from ..scene.inputs import INPUTS, NODE_NAME, classic_node, is_classic_node
from ..scene.materials.looks import describe, output_nodes
from ..scene.objects import is_editable
from ..scene.ownership.marks import ADDED, CONVERTED_FOR_CONSOLE, digest, is_marked, remove_marks
from ..scene.ownership.materials import is_substitute, stamp_substitute
from ..versions import action_curves, set_uses_nodes, uses_nodes
from . import outputs
from .console_branch import remove_console_branch
from .pattern_nodes import PatternNodes
from .unlit import set_export_branch
from .wiring import add_node, feed, relink, with_all_upstream

_BEFORE = "classic_shading_before"  # On a material: the settings that conversion changed


def was_converted(material: Material) -> bool:
    return is_marked(material, _BEFORE)


def convert(
    material: Material, group: NodeTree, model: str, report: Report, mesh: ID | None = None
) -> Any:
    """Returns the material's Classic Shading node. `mesh` settles what "the render colour" is."""
    if node := classic_node(material):
        if not is_editable(node.node_tree):  # It came with a copy of a linked material.
            _rebind(node, group)
        return node
    restore(material)  # Whatever is left after the user has deleted the node
    look = describe(material, model)
    look.warn(material, report)
    tree = _prepare(material)
    right = max((node.location.x + node.width for node in tree.nodes), default=0)
    x, y = right + 320, next((it.location.y for it in output_nodes(material)), 0)
    node = add_node(tree, "ShaderNodeGroup", (x, y))
    node.node_tree, node.name, node.width = group, NODE_NAME, 200
    builder = PatternNodes(tree, mesh)
    for row, spec in enumerate(INPUTS):
        source = builder.build(look.input(spec), (x - 240, y - 80 - 45 * row))
        feed(tree, source, node.inputs[spec.name])
    if look.normal:
        tree.links.new(builder.reach(look.normal), node.inputs["Normal"])
    outputs.add_outputs(tree, dict.fromkeys(outputs.ENGINES, node.outputs[0]), (x + 280, y))
    if is_substitute(material):
        stamp_substitute(material)
    return node


def _prepare(material: Material) -> NodeTree:
    before: dict[str, object] = {"use_nodes": uses_nodes(material)}
    if cycles := getattr(material, "cycles", None):
        # The colour is emitted, and Cycles would otherwise treat every face as a lamp.
        before["emission_sampling"], cycles.emission_sampling = cycles.emission_sampling, "NONE"
    material[_BEFORE] = before
    had_tree = material.node_tree is not None
    set_uses_nodes(material, True)
    tree = cast("NodeTree", material.node_tree)
    for shader in (it for it in tree.nodes if it.type == "BSDF_PRINCIPLED" and not had_tree):
        # Exporters read this node from now on, and not the material's own colour.
        feed(tree, material.diffuse_color[:], shader.inputs[0])
    return tree


def _rebind(node: Any, group: NodeTree) -> None:
    """By the sockets' names: another file's group may have other identifiers."""
    tree = node.id_data
    inputs = {
        it.name: (it.links[0].from_socket if it.is_linked else None, _value(it))
        for it in node.inputs
    }
    readers = [(link.from_socket.name, link.to_socket) for it in node.outputs for link in it.links]
    node.node_tree = group
    for socket in (it for it in node.inputs if it.name in inputs):
        source, socket.default_value = inputs[socket.name]
        relink(tree, source, socket)
    for name, socket in readers:
        relink(tree, node.outputs[name], socket)


def _value(socket: Any) -> object:
    value = socket.default_value
    return tuple(value) if hasattr(value, "__len__") else value


def _our_nodes(tree: NodeTree) -> list[Node]:
    return [it for it in tree.nodes if is_classic_node(it) and is_marked(it, ADDED)]


def is_built_upon(material: Material) -> bool:
    """Whether the user's nodes read our node's Color, for which their shader has no equivalent."""
    nodes = _our_nodes(material.node_tree) if material.node_tree else []
    return any(node.outputs["Color"].is_linked for node in nodes)


def conversion_digest(material: Material) -> str:
    """Changes with what the user sets, keys or wires on our node and on those that feed it."""
    tree, node = cast("Any", material.node_tree), classic_node(material)
    sockets = [node.inputs[it.name] for it in INPUTS] if node else []
    feeders = with_all_upstream(tree, (link.from_node for it in sockets for link in it.links))
    for feeder in sorted(feeders, key=lambda it: it.name):
        sockets += feeder.inputs if is_marked(feeder, ADDED) else ()
    wired = [[link.from_node.name for link in it.links] for it in sockets]
    values = [_value(it) for it in sockets if not it.is_linked and hasattr(it, "default_value")]
    paths = {it.path_from_id("default_value") for it in sockets if hasattr(it, "default_value")}
    curves = *action_curves(tree), *getattr(tree.animation_data, "drivers", ())
    return digest((wired, values, sorted(paths & {it.data_path for it in curves})))


def restore(material: Material) -> None:
    """Wherever the user has used our node's shader, their own takes its place."""
    tree = material.node_tree
    if tree is None or not (was_converted(material) or _our_nodes(tree)):
        return
    set_export_branch(material, False)
    remove_console_branch(material)
    original = outputs.original_shader(tree)
    outputs.remove_outputs(tree)
    for node in _our_nodes(tree):
        for socket in [link.to_socket for link in cast("Any", node.outputs[0]).links]:
            relink(tree, original, socket)
        tree.nodes.remove(node)
    in_use = with_all_upstream(tree, (it for it in tree.nodes if not is_marked(it, ADDED)))
    for node in [it for it in tree.nodes if is_marked(it, ADDED)]:
        if node in in_use:
            remove_marks(node)
        else:
            tree.nodes.remove(node)
    before = material.get(_BEFORE, {})
    if "emission_sampling" in before and (cycles := getattr(material, "cycles", None)):
        cycles.emission_sampling = before["emission_sampling"]
    set_uses_nodes(material, bool(before.get("use_nodes", True)))
    material.pop(_BEFORE, None)
    material.pop(CONVERTED_FOR_CONSOLE, None)


def follow_edits(material: Material, shows_bake: bool) -> None:
    """Keeps a converted material's outputs in step with what the user has done to it."""
    if (tree := material.node_tree) is None:
        return
    set_export_branch(material, shows_bake)
    if any(map(is_classic_node, tree.nodes)):
        outputs.update_outputs(tree)
    else:  # The node was deleted, so the user's shader should show.
        outputs.remove_outputs(tree)

"""Adds nodes and links to a user's material."""

from collections.abc import Iterable, Sequence
from typing import Any, cast

from bpy.types import Node, NodeSocket, NodeTree

from ..scene.ownership.marks import ADDED
from ..scene.sockets import by_identifier

Place = tuple[float, float]
Source = NodeSocket | Sequence[float] | float
"""An output socket, or a value."""


def add_node(tree: NodeTree, type: str, location: Place, purpose: str = "shading") -> Any:
    active, node = tree.nodes.active, tree.nodes.new(type)
    if active and tree.nodes.active != active:  # Solid view shows the active image.
        tree.nodes.active = active
    node[ADDED] = purpose
    node.location = location
    node.select = False
    return node


def multiply(tree: NodeTree, a: Source, b: Source, location: Place, purpose: str) -> NodeSocket:
    """The product of two colours."""
    node = add_node(tree, "ShaderNodeMix", location, purpose)
    node.data_type, node.blend_type, node.hide = "RGBA", "MULTIPLY", True
    node.inputs[0].default_value = 1
    feed(tree, a, by_identifier(node.inputs, "A_Color"))
    feed(tree, b, by_identifier(node.inputs, "B_Color"))
    return cast("NodeSocket", by_identifier(node.outputs, "Result_Color"))


def feed(tree: NodeTree, source: Source, socket: NodeSocket) -> None:
    if isinstance(source, NodeSocket):
        tree.links.new(source, socket)
    else:
        parts = (*source[:3], 1) if isinstance(source, Sequence) else (source, source, source, 1)
        shapes = {"RGBA": parts, "VECTOR": parts[:3], "BOOLEAN": bool(parts[0])}
        cast("Any", socket).default_value = shapes.get(socket.type, parts[0])


def feeder(socket: NodeSocket) -> NodeSocket | None:
    """The output that is linked straight to an input."""
    return next((link.from_socket for link in socket.links or ()), None)


def relink(tree: NodeTree, source: NodeSocket | None, socket: NodeSocket) -> None:
    """None unlinks. What is linked so already is left alone."""
    if feeder(socket) == source:
        return
    if source:
        tree.links.new(source, socket)
    else:
        tree.links.remove(cast("Any", socket.links)[0])


def with_all_upstream(tree: NodeTree, nodes: Iterable[Node]) -> set[Node]:
    feeders: dict[Node, list[Node]] = {}
    for link in cast("Any", tree.links):
        feeders.setdefault(link.to_node, []).append(link.from_node)
    found, pending = set(), list(nodes)
    while pending:
        if (node := pending.pop()) not in found:
            found.add(node)
            pending += feeders.get(node, ())
    return found

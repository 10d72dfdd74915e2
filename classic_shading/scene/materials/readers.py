"""Finds out whether anything reads a colour attribute, however deep in its nodes."""

from collections.abc import Iterator
from typing import Any

from bpy.types import Node, NodesModifier, NodeTree, Object

from ...versions import modifier_attribute_names
from ..objects import slot_materials
from ..ownership import ledger
from ..ownership.marks import ADDED, role_of, users_modifiers
from . import fast64


def users_nodes(tree: NodeTree | None) -> Iterator[Node]:
    """The nodes of a tree and of the groups in it, each group once, and none of ours."""
    trees = [tree] if tree and not role_of(tree) else []
    for current in trees:
        for node in current.nodes:
            yield node
            inner = getattr(node, "node_tree", None)
            if inner and inner not in trees and not role_of(inner):
                trees.append(inner)


def is_read(obj: Object, name: str) -> bool:
    """Whether the object's materials or modifiers ask for the paint that has this name."""
    return any(ledger.painted_attribute(obj.data, it) == name for it in set(_names_read(obj)))


def _names_read(obj: Object) -> Iterator[str]:
    """The empty name is the render colour."""
    data: Any = obj.data
    node: Any
    for material in filter(None, {*slot_materials(obj), *data.materials}):
        if fast64.is_fast64(material):
            yield from (fast64.PAINT, fast64.PAINTED_ALPHA)
        for node in users_nodes(material.node_tree):
            if node.type == "VERTEX_COLOR" and node.get(ADDED) != "export":
                yield node.layer_name
            elif node.type == "ATTRIBUTE":
                yield node.attribute_name
    for modifier in (it for it in users_modifiers(obj) if isinstance(it, NodesModifier)):
        yield from filter(None, modifier_attribute_names(modifier))
        for node in users_nodes(modifier.node_group):
            texts = (it.default_value for it in node.inputs if it.type == "STRING")
            yield from filter(None, texts)

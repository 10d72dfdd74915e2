"""Counts the mesh attributes that materials take in EEVEE, which leaves the rest for shadows."""

from collections.abc import Container, Iterator

import bpy
from bpy.types import Node, NodeSocket, NodeTree

from ..scene.inputs import ROLE, is_classic_node
from ..scene.ownership.marks import is_marked

SHADOWS_PER_ATTRIBUTE = 3
_MOST_ATTRIBUTES = 14  # A vertex has 16 inputs, of which its position and normal take two.

Attribute = tuple[str, str]  # Its sort, and its name or "" for the default one

_GENERATED, _UV, _TANGENT = ("generated", ""), ("uv", ""), ("tangent", "")
_SHOWN, _RENDER_COLOR = ("shown", ""), ("color", "")


def room_for_shadows(unused: Container[str]) -> int:
    """For how many lights the most demanding converted material has attributes left."""
    ours = {_SHOWN, _RENDER_COLOR}
    if "anisotropy" not in unused and "uv_tangent" not in unused:
        ours.add(_TANGENT)
    trees = (material.node_tree for material in bpy.data.materials if material.node_tree)
    taken = (attributes_in_tree(tree) for tree in trees)
    most = max((len(it | ours) for it in taken if _SHOWN in it), default=len(ours))
    return SHADOWS_PER_ATTRIBUTE * max(_MOST_ATTRIBUTES - most, 0)


def attributes_in_tree(tree: NodeTree) -> frozenset[Attribute]:
    """Of the nodes that lead to the output that EEVEE uses, also inside groups."""
    return _Search().attributes(tree)


class _Search:
    def __init__(self) -> None:
        self._found: dict[NodeTree, frozenset[Attribute]] = {}

    def attributes(self, tree: NodeTree) -> frozenset[Attribute]:
        if tree not in self._found:
            self._found[tree] = frozenset()  # A group that holds itself ends here.
            self._found[tree] = frozenset(self._walk(tree))
        return self._found[tree]

    def _walk(self, tree: NodeTree) -> Iterator[Attribute]:
        feeders: dict[Node, list[NodeSocket]] = {}
        for link in tree.links:  # A socket's own `links` would search them all each time.
            feeders.setdefault(link.to_node, []).append(link.from_socket)
        pending = [it for it in tree.nodes if it.type in ("GROUP_OUTPUT", "OUTPUT_AOV")]
        pending += filter(None, [tree.get_output_node("EEVEE")])
        seen = set(pending)
        while pending:
            for output in feeders.get(pending.pop(), ()):
                yield from self._behind(output)
                if output.node not in seen:
                    seen.add(output.node)
                    pending.append(output.node)

    def _behind(self, output: NodeSocket) -> Iterator[Attribute]:
        node = output.node
        if is_classic_node(node):
            yield _SHOWN
        elif node.type != "GROUP":
            yield from _read_by(node, output.identifier)
        elif node.node_tree and not is_marked(node.node_tree, ROLE):
            yield from self.attributes(node.node_tree)


def _read_by(node: Node, output: str) -> list[Attribute]:
    match node.type:
        case "UVMAP":
            return [("named", node.uv_map) if node.uv_map else _UV]
        case "VERTEX_COLOR":
            return [("named", node.layer_name) if node.layer_name else _RENDER_COLOR]
        case "ATTRIBUTE" if node.attribute_type == "GEOMETRY":
            return [("named", node.attribute_name)]
        case "NORMAL_MAP" if node.space == "TANGENT":
            return [("tangent", node.uv_map)]
        case "TANGENT":
            return [("tangent", node.uv_map) if node.direction_type == "UV_MAP" else _GENERATED]
        case "VECTOR_DISPLACEMENT" if node.space == "TANGENT":
            return [_TANGENT]
        case "TEX_COORD":  # It asks for both, whichever output is used.
            return [_GENERATED, _UV]
        case "NEW_GEOMETRY" if output == "Tangent":
            return [_GENERATED]
        case "HAIR_INFO":
            return [("hair", output)]
    vector = node.inputs.get("Vector") if node.type.startswith("TEX_") else None
    if vector is not None and not vector.is_linked:
        return [_UV if node.type == "TEX_IMAGE" else _GENERATED]
    return []

"""What a material's own nodes take in EEVEE. Lights and shadows get what is left."""

from typing import NamedTuple, cast

import bpy
from bpy import types
from bpy.types import Node, NodeSocket, NodeTree

from ..nodes.uniforms import Uniforms
from ..scene.inputs import ROLE, is_classic_node
from ..scene.ownership.marks import is_marked

Attribute = tuple[str, str]  # Its sort, and its name or "" for the default one

TANGENT, RENDER_COLOR = ("tangent", ""), ("color", "")
_GENERATED, _UV = ("generated", ""), ("uv", "")


class Needs(NamedTuple):
    """Of the nodes that lead to the output that EEVEE uses, also inside groups."""

    attributes: frozenset[Attribute] = frozenset()
    uniforms: Uniforms = Uniforms()
    classic_nodes: int = 0

    @property
    def kibibytes(self) -> int:
        """Of uniforms, rounded up so that few edits change it."""
        return self.uniforms.bytes // 1024 + 1


def needs_of_converted_materials() -> list[Needs]:
    groups: dict[NodeTree, Needs] = {}
    every = (needs_of(it.node_tree, groups) for it in bpy.data.materials if it.node_tree)
    return [needs for needs in every if needs.classic_nodes]


def needs_of(tree: NodeTree, groups: dict[NodeTree, Needs] | None = None) -> Needs:
    """`groups` remembers the needs of the node groups met so far."""
    groups = {} if groups is None else groups
    attributes: set[Attribute] = set()
    uniforms, classic_nodes = Uniforms(), 0
    for node, outputs in _used_nodes(tree).items():
        uniforms = uniforms.plus(_uniforms(node))
        attributes.update(it for output in outputs for it in _read_by(node, output))
        classic_nodes += is_classic_node(node)
        group = node.node_tree if isinstance(node, types.ShaderNodeGroup) else None
        if group and not is_marked(group, ROLE):
            if group not in groups:
                groups[group] = Needs()  # A group that holds itself ends here.
                groups[group] = needs_of(group, groups)
            attributes |= groups[group].attributes
            uniforms = uniforms.plus(groups[group].uniforms)
            classic_nodes += groups[group].classic_nodes
    return Needs(frozenset(attributes), uniforms, classic_nodes)


def _used_nodes(tree: NodeTree) -> dict[Node, set[str]]:
    """With the identifiers of those of their outputs that are used."""
    feeders: dict[Node, list[NodeSocket]] = {}
    for link in tree.links:  # A socket's own `links` would search them all each time.
        if link.to_node and link.from_socket:
            feeders.setdefault(link.to_node, []).append(link.from_socket)
    pending = [it for it in tree.nodes if it.type in ("GROUP_OUTPUT", "OUTPUT_AOV")]
    if isinstance(tree, types.ShaderNodeTree):  # The group of a missing library has no type.
        pending += filter(None, [tree.get_output_node("EEVEE")])
    used: dict[Node, set[str]] = {}
    while pending:
        for output in feeders.get(pending.pop(), ()):
            if (node := cast(Node, output.node)) not in used:
                pending.append(node)
            used.setdefault(node, set()).add(output.identifier)
    return used


def _uniforms(node: Node) -> Uniforms:
    sockets = node.outputs if node.type in ("RGB", "VALUE") else node.inputs
    kinds = [it.type for it in sockets if it.is_output or not it.is_linked]
    return Uniforms(kinds.count("VECTOR") + kinds.count("RGBA"), kinds.count("VALUE"))


def _read_by(node: Node, output: str) -> list[Attribute]:
    match node:
        case types.ShaderNodeUVMap():
            return [("named", node.uv_map) if node.uv_map else _UV]
        case types.ShaderNodeVertexColor():
            return [("named", node.layer_name) if node.layer_name else RENDER_COLOR]
        case types.ShaderNodeAttribute(attribute_type="GEOMETRY"):
            return [("named", node.attribute_name)]
        case types.ShaderNodeNormalMap(space="TANGENT"):
            return [("tangent", node.uv_map)]
        case types.ShaderNodeTangent():
            return [("tangent", node.uv_map) if node.direction_type == "UV_MAP" else _GENERATED]
        case types.ShaderNodeVectorDisplacement(space="TANGENT"):
            return [TANGENT]
        case types.ShaderNodeTexCoord():  # It asks for both, whichever output is used.
            return [_GENERATED, _UV]
        case types.ShaderNodeNewGeometry() if output == "Tangent":
            return [_GENERATED]
        case types.ShaderNodeHairInfo():
            return [("hair", output)]
    vector = node.inputs.get("Vector") if node.type.startswith("TEX_") else None
    if vector is not None and not vector.is_linked:
        return [_UV if node.type == "TEX_IMAGE" else _GENERATED]
    return []

"""Gives a pattern an output in its material: the user's own nodes where they can be reached."""

import math
from typing import Any, cast

import bpy
from bpy.types import ID, Mesh, NodeSocket, NodeTree

from ..scene.materials.patterns import (
    ONE,
    AttributeSource,
    Factor,
    ImageSource,
    Operation,
    Pattern,
    raised,
)
from ..scene.materials.patterns import Place as Origin
from ..scene.objects import is_editable, remove_data
from ..scene.ownership import ledger
from ..scene.ownership.marks import ADDED, is_marked
from ..scene.sockets import by_identifier
from ..transport.textures import Layout
from .wiring import Place, Source, add_node, feed, feeder, multiply

_TAP = "Tap"
_SOCKET_TYPES = {"RGBA": "NodeSocketColor", "VECTOR": "NodeSocketVector"}


class PatternNodes:
    def __init__(self, tree: NodeTree, mesh: ID | None, purpose: str = "shading") -> None:
        """`mesh` settles where the paint is."""
        self._tree, self._mesh, self._purpose = tree, mesh, purpose
        self._built: dict[Pattern | Factor, Source] = {}
        self._images: dict[object, Any] = {}
        self._location: Place = (0, 0)

    def build(self, pattern: Pattern, location: Place | None = None) -> Source:
        """An output or a value that equals the pattern."""
        self._location, pattern = location or self._location, pattern.folded()
        if pattern not in self._built:
            parts = [
                raised(self._factor(it), count, self._multiply) for it, count in pattern.powers
            ]
            parts += [pattern.value] * (pattern.value != ONE.value or not parts)
            result = parts[0]
            for part in parts[1:]:
                result = self._multiply(result, part)
            self._built[pattern] = result
        return self._built[pattern]

    def reach(self, origin: Origin) -> NodeSocket:
        return _reach(self._tree, origin, self._next_place(), self._purpose)

    def image_node(self, source: ImageSource) -> Any:
        key = source.image, source.layout, source.is_nearest
        if key not in self._images:
            node = self._images[key] = self._add("TexImage")
            node.image, node.extension = source.image, source.layout.extension
            node.interpolation = "Closest" if source.is_nearest else "Linear"
            if coordinates := self._coordinates(source.layout):
                self._tree.links.new(coordinates, node.inputs[0])
        return self._images[key]

    def _factor(self, factor: Any) -> Source:
        if factor not in self._built:
            if isinstance(factor, Operation):
                self._built[factor] = self._operation(factor)
            elif isinstance(factor, AttributeSource):
                self._built[factor] = self._attribute(factor)
            elif isinstance(factor, ImageSource) and not _is_at_hand(factor.origin):
                self._built[factor] = self.image_node(factor).outputs[int(factor.is_alpha)]
            else:
                self._built[factor] = self.reach(factor.origin)
        return self._built[factor]

    def _attribute(self, source: AttributeSource) -> Source:
        """Names the painted attribute, because a bake becomes the render colour."""
        name = ledger.painted_attribute(self._mesh, source.name)
        if name is None and not source.is_alpha:
            return ONE.value  # It showed a bake, which must not be lit again.
        if source.origin and _is_at_hand(source.origin) and name in (None, "", source.name):
            return self.reach(source.origin)
        if (
            not source.origin
            and isinstance(self._mesh, Mesh)
            and (name or "") not in self._mesh.attributes
        ):
            return ONE.value  # As Fast64 takes it. A shader would read black.
        node = self._add("VertexColor")
        node.layer_name = name or source.name
        return cast("NodeSocket", node.outputs[int(source.is_alpha)])

    def _operation(self, operation: Operation) -> NodeSocket:
        operands = list(map(self.build, operation.operands))
        if operation.name in ("MIX", "CLAMP"):
            node = self._add("MixRGB", *(operands * 3)[2:3], *(operands * 2)[:2])
            node.use_clamp = operation.name == "CLAMP"
        else:
            node = self._add(
                "Math" if operation.name == "GREATER_THAN" else "VectorMath", *operands
            )
            node.operation = operation.name
        return cast("NodeSocket", next(it for it in node.outputs if it.enabled))

    def _coordinates(self, layout: Layout) -> NodeSocket | None:
        if (layout.uv_map, layout.transform) == (Layout.uv_map, Layout.transform):
            return None
        node = self._add("UVMap")
        node.uv_map = layout.uv_map
        for location, angle, scale in _mappings(layout):
            node = self._add("Mapping", node.outputs[0], (*location, 0), (0, 0, angle), (*scale, 1))
        return cast("NodeSocket", node.outputs[0])

    def _multiply(self, a: Source, b: Source) -> Source:
        if isinstance(b, tuple) and min(b) < 0:  # A colour socket holds nothing below 0.
            node = self._add("VectorMath", a, b)
            node.operation = "MULTIPLY"
            return cast("NodeSocket", node.outputs[0])
        return multiply(self._tree, a, b, self._next_place(), self._purpose)

    def _add(self, type: str, *inputs: Source) -> Any:
        node = add_node(self._tree, f"ShaderNode{type}", self._next_place(), self._purpose)
        node.hide = True
        for source, socket in zip(inputs, node.inputs, strict=False):
            feed(self._tree, source, socket)
        return node

    def _next_place(self) -> Place:
        x, y = self._location
        self._location = x - 20, y - 40
        return x, y


def _is_at_hand(origin: Origin | None) -> bool:
    return origin is not None and not origin.groups


def _mappings(layout: Layout) -> list[tuple[Place, float, Place]]:
    """The locations, angles and scales of Mapping nodes that make up a transform."""
    (a, b, x), (c, d, y) = layout.transform
    if layout.transform == Layout.transform:
        return []
    if abs(a * b + c * d) < 1e-6 and (across := math.hypot(a, c)):
        return [((x, y), math.atan2(c, a), (across, (a * d - b * c) / across))]
    # With shear: a turn, a scale and a turn, by the singular value decomposition
    even, odd = complex(a + d, c - b) / 2, complex(a - d, c + b) / 2
    total, difference = math.atan2(even.imag, even.real), math.atan2(odd.imag, odd.real)
    scale = abs(even) + abs(odd), abs(even) - abs(odd)
    return [((0, 0), (total - difference) / 2, (1, 1)), ((x, y), (total + difference) / 2, scale)]


def _reach(tree: NodeTree, origin: Origin, location: Place, purpose: str) -> NodeSocket:
    """An output inside a group comes through a tap: a copy of the group, with one more output."""
    if not origin.groups:
        return cast("NodeSocket", by_identifier(tree.nodes[origin.node].outputs, origin.socket))
    original: Any = tree.nodes[origin.groups[0]]
    tap = original.node_tree.copy()
    tap.name, tap.use_fake_user, tap[ADDED] = (
        f".Classic Tap of {original.node_tree.name}",
        False,
        _TAP,
    )
    inner = _reach(tap, origin._replace(groups=origin.groups[1:]), location, purpose)
    socket_type = _SOCKET_TYPES.get(inner.type, "NodeSocketFloat")
    identifier = tap.interface.new_socket(_TAP, in_out="OUTPUT", socket_type=socket_type).identifier
    for end in (it for it in tap.nodes if it.type == "GROUP_OUTPUT"):
        tap.links.new(inner, by_identifier(end.inputs, identifier))
    node = add_node(tree, "ShaderNodeGroup", location, purpose)
    node.node_tree, node.hide = tap, True
    for theirs, ours in zip(original.inputs, node.inputs, strict=False):
        if hasattr(theirs, "default_value"):
            ours.default_value = theirs.default_value
        if (source := feeder(theirs)) and not theirs.links[0].is_muted:
            tree.links.new(source, ours)
    return cast("NodeSocket", by_identifier(node.outputs, identifier))


def prune_taps() -> bool:
    """Says whether any was unused."""
    taps = [it for it in bpy.data.node_groups if is_marked(it, ADDED) and is_editable(it)]
    # Blender 4.2's counts of users go wrong once a material that had the group is removed.
    users: Any = bpy.data.user_map(subset=taps) if taps else {}
    if unused := [it for it in taps if not users[it]]:
        remove_data(unused)
        prune_taps()
    return bool(unused)

"""How lights and settings reach the nodes: through the custom properties of one hidden group.

Drivers on node sockets read this board, and the drivers of each scene's harness write to it. So no
group names a scene or a light, one material serves every scene, and none of it needs the add-on.
Linked files depend on the properties' names: add to them, and rename none.

The scene itself would be the obvious board, and was in format 1. But Blender takes a scene to have
changed whenever an object is added, and would evaluate every live object again.

View Layer Attribute nodes could read the properties directly, but EEVEE looks each one up in a loop
for every pixel, and Mesa takes many minutes to compile the loops of four lights.
"""

from collections.abc import Container
from functools import cache, partial
from typing import Any, cast

from bpy.types import FCurve, NodeSocket, NodeTree

from ..lighting import records
from ..lighting.expression import ZERO, Scalar, Vector
from ..lighting.records import Record, Term
from ..nodes.drivers import Splitter, Variable, drive
from ..nodes.tree import Tree, socket_name
from .library import local_board

PREFIX = "classic_shading "
ENVIRONMENT_PREFIX = PREFIX + "scene"
SCREEN_PREFIX = PREFIX + "screen"
WORLD_PREFIX = PREFIX + "world"
CASTERS = PREFIX + "casters"  # The number of the scene's own holder of shadow casters
_SAVED_AS = {"link_word": "link_channel"}
UNLINKED = "classic_shading_unlinked"
"""An object's custom property: the flags of the lights that do not shine on it."""


def _name(prefix: str, field: str) -> str:
    return f"{prefix} {_SAVED_AS.get(field, field)}"


def on_board(name: str, index: int) -> Scalar:
    return Scalar.input(Variable(local_board(), f'["{name}"][{index}]'))


def pack(record: Any, prefix: str, fields: Container[str] | None = None) -> dict[str, list[Scalar]]:
    """The numbers in each of a record's properties."""
    return {
        _name(prefix, field): list(records.parts(term))
        for field, term in records.terms(record).items()
        if fields is None or field in fields
    }


def unpack(
    tree: Tree, record_type: type[Record], prefix: str, fields: Container[str] | None = None
) -> Record:
    """A record whose fields become driven nodes when they are first used. The others are zero."""

    def term(field: str, kind: type[Term]) -> Term:
        if fields is not None and field not in fields:
            return ZERO if kind is Vector else Scalar.of(0)

        def socket() -> NodeSocket:
            numbers = [
                on_board(_name(prefix, field), it) for it in range(3 if kind is Vector else 1)
            ]
            return driven(tree, numbers, socket_name(field))

        return kind.input(cache(socket))

    return records.build(record_type, term)


def driven(tree: Tree, numbers: list[Scalar], label: str) -> NodeSocket:
    """The output of a node whose one or three numbers follow drivers."""
    splitter = Splitter(partial(_driven_part, tree.group))
    kind = "ShaderNodeValue" if len(numbers) == 1 else "ShaderNodeCombineXYZ"
    node = tree.node(kind, label=label)
    for socket, number in zip(node.inputs or node.outputs, numbers, strict=True):
        drive(socket.driver_add("default_value"), splitter.fitted(number), is_new=True)
    return cast("NodeSocket", node.outputs[0])


def _driven_part(group: NodeTree, part: Scalar) -> Scalar:
    name = f"part {len(cast('Any', group.animation_data_create()).drivers)}"
    group[name] = 0.0
    drive(cast("FCurve", group.driver_add(f'["{name}"]')), part, is_new=True)
    return Scalar.input(Variable(group, f'["{name}"]'))

"""How lights and settings reach the nodes: through custom properties of the scene.

Drivers keep the properties up to date, and more drivers copy them into node sockets from "the scene
being evaluated". So no group names a scene or a light, one material serves every scene, and none of
it needs the add-on. Saved files depend on the properties' names: add to them, and rename none.

View Layer Attribute nodes could read the properties directly, but EEVEE looks each one up in a loop
for every pixel, and Mesa takes many minutes to compile the loops of four lights.
"""

from collections.abc import Container
from functools import cache
from typing import Any

from ..lighting import records
from ..lighting.expression import ZERO, Scalar, Vector
from ..lighting.records import Record, Term
from ..nodes.drivers import Variable, drive
from ..nodes.tree import Tree, socket_name

PREFIX = "classic_shading "
ENVIRONMENT_PREFIX = PREFIX + "scene"
_SAVED_AS = {"link_word": "link_channel"}
UNLINKED = "classic_shading_unlinked"
"""An object's custom property: the flags of the lights that do not shine on it."""


def _name(prefix: str, field: str) -> str:
    return f"{prefix} {_SAVED_AS.get(field, field)}"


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
        paths = (
            f'["{_name(prefix, field)}"][{index}]' for index in range(3 if kind is Vector else 1)
        )
        variables = [Scalar.input(Variable(None, path)) for path in paths]
        return kind.input(cache(lambda: driven(tree, variables, socket_name(field))))

    return records.build(record_type, term)


def driven(tree: Tree, numbers: list[Scalar], label: str) -> Any:
    """The output of a node whose one or three numbers follow drivers."""
    node = tree.node(
        "ShaderNodeValue" if len(numbers) == 1 else "ShaderNodeCombineXYZ", label=label
    )
    for socket, number in zip(node.inputs or node.outputs, numbers, strict=True):
        drive(socket, "default_value", -1, number)
    return node.outputs[0]

"""How lights and settings reach the nodes: through custom properties of the scene.

Drivers keep the properties up to date, and more drivers copy them into node sockets from "the scene
being evaluated". So no group names a scene or a light, one material serves every scene, and none of
it needs the add-on. Saved files depend on the properties' names: add to them, and rename none.

View Layer Attribute nodes could read the properties directly, but EEVEE looks each one up in a loop
for every pixel, and Mesa takes many minutes to compile the loops of four lights.
"""

from collections.abc import Container
from functools import cache
from itertools import compress
from typing import Any, NamedTuple

from ..lighting import records
from ..lighting.expression import ZERO, Scalar, Vector
from ..lighting.lights import Light, LightKind, incident
from ..lighting.records import Record, Term
from ..nodes.drivers import Variable, drive
from ..nodes.tree import Tree, socket_name

MOST_LIGHTS = 64
PREFIX = "classic_shading "
ENVIRONMENT_PREFIX = PREFIX + "scene"
UNLINKED = "classic_shading_unlinked"
"""An object's custom property: the flags of the lights that do not shine on it."""


class Wiring(NamedTuple):
    """What a light's nodes have beyond its formula."""

    is_linked: bool = False
    samples: int = 1
    is_round: bool = False
    has_shadows: bool = False
    is_shadow_linked: bool = False
    is_traced: bool = False  # Cycles can cast its rays per pixel.


class Slot(NamedTuple):
    """A place for one light of a sort. Each scene puts a light of its own there, or none."""

    kind: LightKind
    wiring: Wiring
    number: int

    @property
    def name(self) -> str:
        """Such as "Spot 2", or "Spot 2 s" for one with shadows."""
        is_on = (it != default for it, default in zip(self.wiring, Wiring(), strict=True))
        return f"{self.kind.name} {self.number} {''.join(compress('lmrsbt', is_on))}".strip()

    @property
    def role(self) -> str:
        return f"slot {self.name}"

    @property
    def prefix(self) -> str:
        return PREFIX + self.name.lower()

    @property
    def fields(self) -> frozenset[str]:
        fields = formula_fields(self.kind)
        if self.wiring.is_linked or self.wiring.is_shadow_linked:
            fields |= {"link_shift", "link_channel"}
        if self.wiring.samples > 1:
            fields |= {"x_axis", "y_axis"} if self.kind.type == "AREA" else {"radius"}
        return fields


@cache
def formula_fields(kind: LightKind) -> frozenset[str]:
    """The fields of a Light that a kind's formula reads."""
    arriving = incident(kind, records.symbolic(Light), Vector.input("point"))
    return frozenset(records.fields_read(arriving) - {"point"})


def pack(record: Any, prefix: str, fields: Container[str] | None = None) -> dict[str, list[Scalar]]:
    """The numbers in each of a record's properties."""
    return {
        f"{prefix} {field}": list(records.parts(term))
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
        paths = (f'["{prefix} {field}"][{index}]' for index in range(3 if kind is Vector else 1))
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

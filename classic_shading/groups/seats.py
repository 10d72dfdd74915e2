"""Seats: the places for lights in the node groups, which every scene of a file shares."""

from functools import cache
from itertools import compress
from typing import NamedTuple

from ..lighting import records
from ..lighting.expression import Scalar, Vector
from ..lighting.lights import Light, LightKind, incident
from .scene_properties import PREFIX

MOST_LIGHTS = 64


class Wiring(NamedTuple):
    """What a light's nodes have beyond its formula."""

    is_linked: bool = False
    samples: int = 1
    is_round: bool = False
    has_shadows: bool = False
    is_shadow_linked: bool = False
    is_traced: bool = False  # Cycles can cast its rays per pixel.


class Seat(NamedTuple):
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
        return f"slot {self.name}"  # As saved files spell it

    @property
    def prefix(self) -> str:
        return PREFIX + self.name.lower()

    @property
    def fields(self) -> frozenset[str]:
        """Of a Light: those that the scenes hold for this seat."""
        return self.fields_read(with_radius=True)

    @property
    def starts_from(self) -> tuple[str, ...]:
        """Of a Surface: all work for this seat needs one of these."""
        return ("normal", "view") if self.kind.type == "SUN" else ("position",)

    def fields_read(self, with_radius: bool) -> frozenset[str]:
        fields = formula_fields(self.kind, with_radius)
        if self.wiring.is_linked or self.wiring.is_shadow_linked:
            fields |= {"link_shift", "link_word"}
        if self.wiring.samples > 1 and not self.kind.takes_radius:
            fields |= {"x_axis", "y_axis"} if self.kind.type == "AREA" else {"radius"}
        return fields


@cache
def formula_fields(kind: LightKind, with_radius: bool) -> frozenset[str]:
    """The fields of a Light that a kind's formula reads."""
    light = records.symbolic(Light, {} if with_radius else {"radius": Scalar.of(0)})
    arriving = incident(kind, light, Vector.input("point"))
    return frozenset(records.fields_read(arriving) - {"point"})

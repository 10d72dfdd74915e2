"""The groups that sum up the lights. Shaders and Geometry Nodes get the same ones.

Classic Lights -> a group for each seat -> Classic <kind> Light, Classic Reflection
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ..lighting import records, sampling
from ..lighting.equation import Environment, shadow_tally
from ..lighting.expression import ZERO, Scalar, Vector
from ..lighting.lights import Incident, Light, LightKind, at_sample, incident, is_linked
from ..lighting.records import Term
from ..lighting.reflection import Material, Surface, reflect
from ..lighting.shadows import Foothold, shadowed
from ..nodes import geometry as gn
from ..nodes.tree import Tree, vector
from . import scene_properties
from .extras import SHARP_HIGHLIGHTS
from .library import SHADER, Library
from .seats import Seat, formula_fields
from .shadow_groups import pixel_shadows, shadow_group

_SHADOW_SETTINGS = ("shadow_strength", "shows_shadows")


@dataclass
class LightGroups:
    library: Library
    tree_type: str
    seats: list[Seat]
    unused: dict[str, Term]

    @property
    def recipe(self) -> object:
        return list(self.unused), self.has_shadows

    @property
    def has_shadows(self) -> bool:
        return any(seat.wiring.has_shadows for seat in self.seats)

    @cached_property
    def lights(self) -> Any:
        """Takes a Surface, a Material, the object's Unlinked flags and what shadows need."""
        seat_groups = {seat: self._seat(seat) for seat in self.seats}

        def build(tree: Tree) -> None:
            surface, material = self._surface_inputs(tree)
            given = {"unlinked": tree.input("unlinked", Vector)}
            blocked = self._shadows(tree, surface) if self.has_shadows else {}
            if blocked:
                given |= {it: tree.input(it, Scalar) for it in _SHADOW_SETTINGS}  # type: ignore[misc]
            total = ZERO
            for seat, group in seat_groups.items():
                shadow = blocked.get(seat, 0.0)
                node = tree.call(group, surface, material, color=total, blocked=shadow, **given)
                total = vector(node.outputs[0])
            tree.output("color", total)

        return self._ensure("lights", ".Classic Lights", build, self.seats)

    @cached_property
    def reflection(self) -> Any:
        def build(tree: Tree) -> None:
            light = tree.input_record(Incident)
            surface, material = self._surface_inputs(tree, position=ZERO)
            terms = reflect(light, surface, material, SHARP_HIGHLIGHTS not in self.unused)
            tree.output("color", terms.total)
            for name, term in terms._asdict().items():
                tree.output(f"{name}_term", term)

        return self._ensure("reflection", "Classic Reflection", build)

    def _shadows(self, tree: Tree, surface: Surface) -> dict[Seat, Any]:
        if self.tree_type == SHADER:
            return pixel_shadows(tree, self.library, self.seats, surface.position)
        from_behind = any(it not in self.unused for it in ("translucency", "two_sided"))
        casters, at = tree.declare("Casters", gn.SOCKET), tree.input_record(Foothold)
        return {
            seat: tree.call(
                shadow_group(self.library, seat),
                at,
                casters=casters,
                from_behind=float(from_behind),
            ).outputs[0]
            for seat in self.seats
            if seat.wiring.has_shadows
        }

    def _seat(self, seat: Seat) -> Any:
        kind_group, reflection, wiring = self._kind(seat.kind), self.reflection, seat.wiring

        def build(tree: Tree) -> None:
            surface, material = self._surface_inputs(tree)
            light = scene_properties.unpack(tree, Light, seat.prefix, seat.fields)
            blocked, strength, shows_shadows = (
                tree.input(it, Scalar) if wiring.has_shadows else Scalar.of(0)
                for it in ("blocked", *_SHADOW_SETTINGS)
            )
            samples = wiring.samples if seat.kind.type == "AREA" else 1
            color = ZERO
            for u, v in sampling.on_light(samples, wiring.is_round).tolist():
                sample = at_sample(seat.kind, light, Scalar.of(u), Scalar.of(v))
                outputs = tree.call(kind_group, sample, point=surface.position).outputs
                arriving = shadowed(Incident(*map(vector, outputs)), blocked, strength)
                color += vector(tree.call(reflection, arriving, surface, material).outputs[0])
            color = color * (1 / samples) + shadow_tally(blocked, light.power, shows_shadows)
            if wiring.is_linked:
                color *= is_linked(light, tree.input("unlinked", Vector))
            tree.output("color", tree.input("color", Vector) + color)

        return self._ensure(seat.role, f".Classic {seat.name}", build)

    def _kind(self, kind: LightKind) -> Any:
        def build(tree: Tree) -> None:
            point = tree.input("point", Vector)
            unread = records.terms(records.symbolic(Light))
            for field in formula_fields(kind):
                del unread[field]
            arriving = incident(kind, tree.input_record(Light, unread), point)
            for field, term in records.terms(arriving).items():
                tree.output(field, term)

        return self.library.ensure(
            self.tree_type, f"kind {kind.name}", f"Classic {kind.name} Light", build
        )

    def sum(
        self,
        tree: Tree,
        surface: Surface,
        material: Material,
        scene: Environment,
        *more: Any,
        **named: Any,
    ) -> Vector:
        """Adds a node that sums up the lights."""
        if self.has_shadows:
            named |= {
                "shadow_strength": scene.shadow_strength,
                "shows_shadows": scene.shows_only("SHADOW"),
            }
        return vector(tree.call(self.lights, surface, material, *more, **named).outputs[0])

    def _surface_inputs(self, tree: Tree, **known: Term) -> tuple[Surface, Material]:
        spent_before_the_sum = ("emission", "uv_tangent", "two_sided")
        known |= self.unused | dict.fromkeys(spent_before_the_sum, ZERO)
        if "anisotropy" in self.unused:
            known["tangent"] = ZERO
        return tree.input_record(Surface, known), tree.input_record(Material, known)

    def _ensure(self, role: str, name: str, build: Any, recipe: object = ()) -> Any:
        name += " (Shader)" * (self.tree_type == SHADER and name.startswith("."))
        return self.library.ensure(self.tree_type, role, name, build, (recipe, list(self.unused)))

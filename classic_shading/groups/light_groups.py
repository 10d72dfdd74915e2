"""The groups that sum up the lights. Shaders and Geometry Nodes get the same ones.

Classic Lights -> a group for each slot -> Classic <kind> Light, Classic Reflection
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
from . import channels
from .channels import Slot
from .extras import SHARP_HIGHLIGHTS
from .library import SHADER, Library
from .shadow_groups import pixel_shadows, shadow_group

_SHADOW_SETTINGS = ("shadow_strength", "shows_shadows")


@dataclass
class LightGroups:
    library: Library
    tree_type: str
    slots: list[Slot]
    unused: dict[str, Term]

    @property
    def recipe(self) -> object:
        return list(self.unused), self.has_shadows

    @property
    def has_shadows(self) -> bool:
        return any(slot.wiring.has_shadows for slot in self.slots)

    @cached_property
    def lights(self) -> Any:
        """Takes a Surface, a Material, the object's Unlinked flags and what shadows need."""
        slot_groups = {slot: self._slot(slot) for slot in self.slots}

        def build(tree: Tree) -> None:
            surface, material = self._surface_inputs(tree)
            given = {"unlinked": tree.input("unlinked", Vector)}
            blocked = self._shadows(tree, surface) if self.has_shadows else {}
            if blocked:
                given |= {it: tree.input(it, Scalar) for it in _SHADOW_SETTINGS}  # type: ignore[misc]
            total = ZERO
            for slot, group in slot_groups.items():
                shadow = blocked.get(slot, 0.0)
                node = tree.call(group, surface, material, color=total, blocked=shadow, **given)
                total = vector(node.outputs[0])
            tree.output("color", total)

        return self._ensure("lights", ".Classic Lights", build, self.slots)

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

    def _shadows(self, tree: Tree, surface: Surface) -> dict[Slot, Any]:
        if self.tree_type == SHADER:
            return pixel_shadows(tree, self.library, self.slots, surface.position)
        from_behind = any(it not in self.unused for it in ("translucency", "two_sided"))
        casters, at = tree.declare("Casters", gn.SOCKET), tree.input_record(Foothold)
        return {
            slot: tree.call(
                shadow_group(self.library, slot),
                at,
                casters=casters,
                from_behind=float(from_behind),
            ).outputs[0]
            for slot in self.slots
            if slot.wiring.has_shadows
        }

    def _slot(self, slot: Slot) -> Any:
        kind_group, reflection, wiring = self._kind(slot.kind), self.reflection, slot.wiring

        def build(tree: Tree) -> None:
            surface, material = self._surface_inputs(tree)
            light = channels.unpack(tree, Light, slot.prefix, slot.fields)
            blocked, strength, shows_shadows = (
                tree.input(it, Scalar) if wiring.has_shadows else Scalar.of(0)
                for it in ("blocked", *_SHADOW_SETTINGS)
            )
            samples = wiring.samples if slot.kind.type == "AREA" else 1
            color = ZERO
            for u, v in sampling.on_light(samples, wiring.is_round).tolist():
                sample = at_sample(slot.kind, light, Scalar.of(u), Scalar.of(v))
                outputs = tree.call(kind_group, sample, point=surface.position).outputs
                arriving = shadowed(Incident(*map(vector, outputs)), blocked, strength)
                color += vector(tree.call(reflection, arriving, surface, material).outputs[0])
            color = color * (1 / samples) + shadow_tally(blocked, light.power, shows_shadows)
            if wiring.is_linked:
                color *= is_linked(light, tree.input("unlinked", Vector))
            tree.output("color", tree.input("color", Vector) + color)

        return self._ensure(slot.role, f".Classic {slot.name}", build)

    def _kind(self, kind: LightKind) -> Any:
        def build(tree: Tree) -> None:
            point = tree.input("point", Vector)
            unread = records.terms(records.symbolic(Light))
            for field in channels.formula_fields(kind):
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

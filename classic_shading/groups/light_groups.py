"""The groups that sum up the lights. Shaders and Geometry Nodes get the same ones.

Classic Lights -> a group for each seat -> Classic <kind> Light, Classic Reflection
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from bpy.types import Node, NodeTree

from ..lighting import records, sampling
from ..lighting.equation import Environment, shadow_tally
from ..lighting.expression import WHITE, ZERO, Scalar, Vector, dot, maximum, select
from ..lighting.lights import Incident, Light, LightKind, at_sample, incident, is_linked
from ..lighting.records import Term
from ..lighting.reflection import Material, Surface, reflect
from ..lighting.shadows import RayOrigin, receiving_side, shadowed
from ..nodes import geometry as gn
from ..nodes.tree import Tree, socket_name, vector
from . import scene_properties
from .extras import LAMP_RADIUS, SHARP_HIGHLIGHTS
from .library import SHADER, Library
from .pixel_room import PixelRoom, pixel_room
from .seats import Seat, formula_fields
from .shadow_groups import pixel_shadows, shadow_group

_SHADOW_SETTINGS = ("shadow_strength", "shows_shadows")
_SPENT_BEFORE_THE_SUM = ("emission", "uv_tangent", "two_sided", "subsurface", "scatter_distance")
_FAR = 1e6
_UNFELT = (1e-20,) * 3  # Cycles would fold a zero away.
_NO_CAP = dict.fromkeys(("cap_size", "is_inside"), Scalar.of(0))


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
    def _room(self) -> PixelRoom:
        """The modifier has room for everything."""
        if self.tree_type == SHADER:
            return pixel_room(self.seats, self.unused)
        return PixelRoom(self.seats, {}, LAMP_RADIUS not in self.unused)

    @property
    def with_radius(self) -> bool:
        return self._room.with_radius

    @cached_property
    def lights(self) -> NodeTree:
        """Takes a Surface, a Material, the object's Unlinked flags and what shadows need."""
        seat_groups = {seat: self._seat(seat) for seat in self._room.seats}

        def build(tree: Tree) -> None:
            surface, material = self._surface_inputs(tree)
            given = {"unlinked": tree.input("unlinked", Vector)}
            blocked = self._shadows(tree, surface, material) if self.has_shadows else {}
            if self.has_shadows:
                given |= {it: tree.input(it, Scalar) for it in _SHADOW_SETTINGS}  # type: ignore[misc]
            total = ZERO
            for seat, group in seat_groups.items():
                shadow = blocked.get(seat, 0.0)
                node = tree.call(group, surface, material, color=total, blocked=shadow, **given)
                total = vector(node.outputs[0])
            tree.output("color", total)

        return self._ensure("lights", ".Classic Lights", build, self._room)

    @cached_property
    def reflection(self) -> NodeTree:
        def build(tree: Tree) -> None:
            light = tree.input_record(Incident, _NO_CAP)
            surface, material = self._surface_inputs(tree, position=ZERO)
            if self.with_radius:  # Declared last, so that the other sockets keep their places
                light = tree.input_record(Incident)
            terms = reflect(light, surface, material, SHARP_HIGHLIGHTS not in self.unused)
            tree.output("color", terms.total)
            for name, term in terms._asdict().items():
                tree.output(f"{name}_term", term)

        return self._ensure("reflection", "Classic Reflection", build)

    @cached_property
    def main_lamp(self) -> NodeTree:
        """Takes a Point, and gives the way to the lamp that is brightest there, or else up."""
        kinds = {seat: self._kind(seat.kind) for seat in self.seats}

        def build(tree: Tree) -> None:
            point, most, best = tree.input("point", Vector), Scalar.of(0), Vector((0, 0, _FAR))
            for seat, group in kinds.items():
                fields = seat.fields_read(self.with_radius)
                light = scene_properties.unpack(tree, Light, seat.prefix, fields)
                arriving = self._arriving(seat.kind, tree.call(group, light, point=point))
                way = (
                    arriving.direction * _FAR if seat.kind.type == "SUN" else light.position - point
                )
                strength = dot(arriving.light_diffuse, WHITE)
                most, best = maximum(most, strength), select(strength > most, way, best)
            tree.output("to_lamp", best)

        return self._ensure("main lamp", ".Classic Main Lamp", build, self.seats)

    def _shadows(self, tree: Tree, surface: Surface, material: Material) -> dict[Seat, Any]:
        if self.tree_type == SHADER:
            places = self._room.with_shadows
            return pixel_shadows(tree, self.library, places, self.with_radius, surface, material)
        from_behind = any(it not in self.unused for it in ("translucency", "two_sided"))
        casters, at = tree.declare("Casters", gn.SOCKET), tree.input_record(RayOrigin)
        side = receiving_side(at.lift, surface, material)
        return {
            seat: tree.call(
                shadow_group(self.library, seat, self.with_radius),
                at,
                casters=casters,
                from_behind=float(from_behind),
                side=side,
            ).outputs[0]
            for seat in self.seats
            if seat.wiring.has_shadows
        }

    def _seat(self, seat: Seat) -> NodeTree:
        kind_group, reflection, wiring = self._kind(seat.kind), self.reflection, seat.wiring

        def build(tree: Tree) -> None:
            surface, material = self._surface_inputs(tree)
            if self.tree_type == SHADER:
                surface = _in_turn(tree, surface, seat)
            fields = seat.fields_read(self.with_radius)
            light = scene_properties.unpack(tree, Light, seat.prefix, fields)
            blocked, strength, shows_shadows = (
                tree.input(it, Scalar) if wiring.has_shadows else Scalar.of(0)
                for it in ("blocked", *_SHADOW_SETTINGS)
            )
            samples = wiring.samples if seat.kind.type == "AREA" else 1
            color = ZERO
            for u, v in sampling.on_light(samples, wiring.is_round).tolist():
                sample = at_sample(seat.kind, light, Scalar.of(u), Scalar.of(v))
                node = tree.call(kind_group, sample, point=surface.position)
                arriving = shadowed(self._arriving(seat.kind, node), blocked, strength)
                color += vector(tree.call(reflection, arriving, surface, material).outputs[0])
            color = color * (1 / samples) + shadow_tally(blocked, light.power, shows_shadows)
            if wiring.is_linked:
                color *= is_linked(light, tree.input("unlinked", Vector))
            tree.output("color", tree.input("color", Vector) + color)

        return self._ensure(seat.role, f".Classic {seat.name}", build)

    def _kind(self, kind: LightKind) -> NodeTree:
        with_radius = self.with_radius and kind.takes_radius

        def build(tree: Tree) -> None:
            point = tree.input("point", Vector)
            unread = records.terms(records.symbolic(Light, {"radius": Scalar.of(0)}))
            for with_it in (False, with_radius):  # So the radius' sockets come last.
                fields = formula_fields(kind, with_it)
                light = tree.input_record(
                    Light, {k: v for k, v in unread.items() if k not in fields}
                )
            for field, term in records.terms(incident(kind, light, point)).items():
                if with_radius or field not in _NO_CAP:
                    tree.output(field, term)

        role, name = f"kind {kind.name}", f"Classic {kind.name} Light"
        group: NodeTree = self.library.ensure(self.tree_type, role, name, build, with_radius)
        return group

    def _arriving(self, kind: LightKind, node: Node) -> Incident:
        """From the outputs of a kind's group."""
        known = {} if self.with_radius and kind.takes_radius else _NO_CAP
        return records.build(
            Incident,
            lambda field, type: (
                known[field] if field in known else type.input(node.outputs[socket_name(field)])
            ),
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
        known |= self.unused | dict.fromkeys(_SPENT_BEFORE_THE_SUM, ZERO)
        if "anisotropy" in self.unused:
            known["tangent"] = ZERO
        return tree.input_record(Surface, known), tree.input_record(Material, known)

    def _ensure(
        self, role: str, name: str, build: Callable[[Tree], None], recipe: object = ()
    ) -> NodeTree:
        name += " (Shader)" * (self.tree_type == SHADER and name.startswith("."))
        group: NodeTree = self.library.ensure(
            self.tree_type, role, name, build, (recipe, list(self.unused), self.with_radius)
        )
        return group


def _in_turn(tree: Tree, surface: Surface, seat: Seat) -> Surface:
    """The same surface, but only once the sum of the earlier lights is known.

    Cycles starts on all that it can. While one input is late, such as an image's colour, every
    light would otherwise wait half done, and overflow the stack.
    """
    waiting = {}
    with tree.frame("One light at a time, for Cycles"):
        for field in seat.starts_from:
            inputs = {0: tree.input("color", Vector), 1: _UNFELT, 2: getattr(surface, field)}
            node = tree.node("ShaderNodeVectorMath", inputs, operation="MULTIPLY_ADD")
            waiting[field] = vector(node.outputs[0])
    return replace(surface, **waiting)

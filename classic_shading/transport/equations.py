"""The equation of each output, over the inputs that a batch of points supplies."""

from collections.abc import Container
from dataclasses import replace

from ..lighting import diffusion, equation, records, world
from ..lighting.area_lights import from_outline
from ..lighting.color import to_linear, to_working
from ..lighting.expression import WHITE, ZERO, Expression, Scalar, Vector, dot, normalize, select
from ..lighting.lights import at_sample, incident
from ..lighting.reflection import Material, Surface, reflect
from ..lighting.shadows import receiving_side, shadowed
from .scene import Lamp, SceneData
from .settings import BakeSettings

OPENNESS = "openness"
SKY, OPEN_SKY = "sky", "open sky"  # With shadows, and without
IS_SCATTERED = "is scattered"
MINIMUM = "minimum light"
BEHIND = " behind"
"""Ends the name of a layer that was gathered on the back of a surface."""


def indirect_layer(output: BakeSettings) -> str:
    return f"indirect {output.color_math}"


def scattered_layer(output: BakeSettings) -> str:
    return f"scattered {output.color_math} {output.unfinished().solo_term}"


class SharedTerms:
    """What all lamps need is computed once, and read as an input from then on."""

    def __init__(self) -> None:
        self.parts: list[Scalar] = []

    def share(self, record: records.Record) -> records.Record:
        terms = records.terms(record)

        def shared(name: str, _kind: object) -> records.Term:
            term = terms[name]
            return term.each(self._share) if isinstance(term, Vector) else self._share(term)

        return records.build(type(record), shared)

    def _share(self, part: Scalar) -> Scalar:
        if not part.args:
            return part
        self.parts.append(part)
        return Scalar.input(("shared", len(self.parts) - 1))


class OutputEquation:
    """One output's, in two parts: what each lamp adds, and what composes the sum with the rest."""

    def __init__(
        self,
        scene: SceneData,
        output: BakeSettings,
        material: Material,
        layers: Container[str],
        shared: SharedTerms,
    ) -> None:
        self._output, self._layers = output, layers
        self.has_lamps = output.solo_term != "BOUNCED"
        shown = output if self.has_lamps else replace(output, solo_term="DIFFUSE")
        self._environment = environment = scene.environment_for(shown)
        material = equation.working_material(material, environment)
        material = material if scene.emits else replace(material, emission=ZERO)
        point, normal = Vector.input("position"), normalize(Vector.input("normal"))
        view = equation.view_from_camera(point, environment)
        surface = Surface(point, normal, view, Vector.input("tangent"))
        surface = equation.as_seen(surface, material, environment)
        self._is_turned = material.two_sided * (dot(normal, surface.normal) < 0)
        self.side = receiving_side(normal, surface, material)
        self._before_lamps, self._diffuse = ZERO, material.diffuse
        if (name := scattered_layer(output)) in layers and output.shows_diffuse:
            given = Vector.input(name), Scalar.input(IS_SCATTERED)
            material, self._before_lamps = diffusion.split(material, *given)
        self._openness = Scalar.of(1), Scalar.of(1)
        if OPENNESS in layers and output.use_occlusion:
            near, far = self._openness = self._both_sides(Scalar, OPENNESS)
            openness = (near + far * material.translucency) / (1 + material.translucency)
            material = replace(material, ambient=material.ambient * openness)
            is_shown = environment.shows_only("OCCLUSION")
            self._before_lamps += equation.shadow_tally(1 - openness, Scalar.of(1), is_shown)
        self._material, self._surface = shared.share(material), shared.share(surface)

    def from_lamp(
        self, lamp: Lamp, is_sampled: bool, may_be_sharp: bool, is_tinted: bool
    ) -> Vector:
        """It reads the share that is "blocked", and the sample "u" and "v" of an area lamp."""
        if not self.has_lamps:
            return ZERO
        values, blocked = lamp.values(self._output), self._blocked(lamp, is_tinted)
        if is_sampled:
            values = at_sample(lamp.kind, values, Scalar.input("u"), Scalar.input("v"))
        arriving = incident(lamp.kind, values, self._surface.position)
        if lamp.has_closed_form(self._output):
            arriving = replace(arriving, light_diffuse=ZERO)
        arriving = shadowed(arriving, blocked, self._environment.shadow_strength)
        color = reflect(arriving, self._surface, self._material, may_be_sharp).total
        has_shadows = self._output.use_shadows and lamp.casts_shadows
        is_tallied = self._environment.shows_only("SHADOW") * has_shadows
        mean = dot(blocked, WHITE) / 3 if isinstance(blocked, Vector) else blocked
        return color + equation.shadow_tally(mean, values.power, is_tallied)

    def from_outline(self, lamp: Lamp, is_tinted: bool) -> Vector:
        """The diffuse light that `from_lamp` leaves out, of a lamp that has a closed form."""
        color, surface, material = ZERO, self._surface, self._material
        values, blocked = lamp.values(self._output), self._blocked(lamp, is_tinted)
        for side in (1, -1)[: self.has_lamps * (1 + (material.translucency.value != 0))]:
            normal = surface.normal * side
            arriving = from_outline(lamp.kind, values, lamp.is_round, surface.position, normal)
            arriving = shadowed(arriving, blocked, self._environment.shadow_strength)
            color += reflect(arriving, surface, material).diffuse
        return color

    def _blocked(self, lamp: Lamp, is_tinted: bool) -> Scalar | Vector:
        if not (self._output.use_shadows and lamp.casts_shadows):
            return Scalar.of(0)
        return Vector.input("blocked") if is_tinted else Scalar.input(("blocked", 0))

    def composed(self, from_lamps: Vector, is_decoded: bool) -> Vector:
        """The colour: scene-linear if it is decoded, and else as the colour math has it."""
        total = from_lamps + self._before_lamps + self._gathered()
        if MINIMUM in self._layers and self._output.solo_term == "ALL":
            total = self._at_least(total, Vector.input(MINIMUM))
        color = equation.finish(total, self._surface, self._material, self._environment)
        return to_linear(color, self._environment.display_math * is_decoded)

    def _at_least(self, total: Vector, light: Vector) -> Vector:
        """Ambient light is added later, and counts towards it."""
        scene, material = self._environment, self._material
        ambient = material.ambient * equation.ambient_light(self._surface.normal, scene)
        lacking = self._diffuse * to_working(light, scene.display_math) - ambient - total
        return total + lacking.clamped(0)

    def _both_sides(self, kind: type[Expression], name: str) -> tuple[Expression, Expression]:
        """A layer on the side that is lit, and on the other."""
        front = kind.input(name)
        back = kind.input(name + BEHIND) if name + BEHIND in self._layers else front
        return select(self._is_turned, back, front), select(self._is_turned, front, back)

    def _gathered(self) -> Vector:
        output, material, light = self._output, self._material, ZERO
        if output.bounces and indirect_layer(output) in self._layers:
            near, far = self._both_sides(Vector, indirect_layer(output))
            light += (
                material.diffuse * (near + far * material.translucency) * output.bounce_strength
            )
        if self.has_lamps and (name := SKY if output.use_shadows else OPEN_SKY) in self._layers:
            near, far = self._both_sides(Vector, name)
            if not output.use_shadows:
                near, far = near * self._openness[0], far * self._openness[1]
            light += world.reflected(near, far, material, self._environment.display_math)
        return light

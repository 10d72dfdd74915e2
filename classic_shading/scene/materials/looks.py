"""What any material gives each input of the equation, converted or not.

The bake and `convert_materials` both start from `describe`, so converting changes no bake.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from bpy.types import Material

from ...lighting.expression import Vector
from ...lighting.records import Term
from ...messages import Report
from ...versions import uses_nodes
from ..inputs import INPUT_FOR_FIELD, INPUT_NAMED, INPUTS, MODEL_INPUTS, Input, classic_node
from ..reader import Reader
from .colors import read_input
from .fast64 import is_fast64, read_fast64
from .graph import CAMERA_RAY, Graph, Port
from .patterns import (
    ONE,
    ZERO,
    Held,
    NodeSource,
    Pattern,
    Place,
    constant,
    is_painted,
    raised,
)
from .shaders import Coat, read_shader

_DEFAULT_GREY = 0.8  # What Blender shows for an empty slot
_HIGHEST_DRIVEN_POWER = 8  # A driver's expression writes each factor out.
_TINTED_EMISSION = (
    "its texture multiplies its emission too. Convert it, and use Untinted Highlights in the "
    "panel to keep them apart"
)


@dataclass
class Look:
    inputs: dict[str, Pattern] = field(default_factory=dict)  # By field name
    normal: Place | None = None  # The output of a normal map or bump node
    notes: tuple[str, ...] = ()  # What was lost, and the way out

    def input(self, spec: Input) -> Pattern:
        return self.inputs.get(spec.field) or constant(spec.default)

    def warn(self, material: Material | None, report: Report) -> None:
        for note in self.notes if material else ():
            report.warn(f'Material "{material and material.name}": {note}')


def describe(material: Material | None, model: str = "BLINN") -> Look:
    """`model` is the highlight of a material that is not converted."""
    if material and (node := classic_node(material)):
        graph, present = Graph(material), (it for it in INPUTS if it.name in node.inputs)
        return Look(
            {it.field: graph.read(read_input, Port(node.inputs[it.name])) for it in present}
        )
    look = _look_of(read_coat(material))
    look.inputs |= {
        INPUT_NAMED[name].field: constant(it) for name, it in MODEL_INPUTS[model].items()
    }
    return look


def is_textured(material: Material | None) -> bool:
    """Whether the PS1 doubles it. An unlit colour counts, for its vertices hold half of it."""
    look = describe(material)
    texture, unlit = (look.input(INPUT_FOR_FIELD[name]).folded() for name in ("texture", "unlit"))
    return texture != ONE or unlit != ZERO


def output_nodes(material: Material) -> list[Any]:
    """The Material Output nodes that EEVEE or Cycles use."""
    tree: Any = material.node_tree
    outputs = (tree.get_output_node(engine) for engine in ("EEVEE", "CYCLES", "ALL"))
    return list(dict.fromkeys(output for output in outputs if output))


def read_coat(material: Material | None, ray: str = CAMERA_RAY) -> Coat:
    """What the engines show to a kind of ray."""
    if material is None:
        return Coat(constant(_DEFAULT_GREY), reflectance=constant(0.04).value)
    if is_fast64(material) and not classic_node(material):
        return read_fast64(material)
    graph = Graph(material, ray)
    notes: tuple[str, ...] = ()
    for output in output_nodes(material) if uses_nodes(material) else ():
        coat = graph.read(read_shader, Port(output.inputs[0]))
        if coat.has_color or coat.alpha != ONE:
            return coat
        notes = coat.notes or ("no shader feeds its output. Link a Principled BSDF to it",)
    *color, alpha = material.diffuse_color[:]
    return Coat(
        constant(color),
        alpha=constant(alpha),
        reflectance=constant(0.08 * material.specular_intensity).value,
        roughness=material.roughness,
        notes=tuple(f"its viewport colour was used, because {it}" for it in notes),
    )


def _look_of(coat: Coat) -> Look:
    base, emission = coat.diffuse or coat.glossy, (coat.emission or ZERO).folded()
    if base is None and coat.strength <= 1:  # Unlit, and no lamp: that is its surface's colour.
        base, emission = emission, ZERO
    lit, texture = coat.split or (base or ZERO).folded().split(is_painted)
    glow, glow_texture = emission.split(is_painted)
    inputs = {"ambient": lit, "diffuse": lit, "emission": glow, "texture": texture}
    notes = coat.notes
    if lit == ZERO:
        inputs["texture"] = glow_texture
    elif glow_texture.powers and glow_texture != texture:
        inputs |= {"emission": ZERO, "emission_texture": emission}
    elif glow != ZERO and glow_texture != texture:
        notes += (_TINTED_EMISSION,)
    inputs |= _highlight(coat) | {"ior": constant(coat.ior), "alpha": coat.alpha.folded()}
    return Look(inputs, coat.normal, notes)


def _highlight(coat: Coat) -> dict[str, Pattern]:
    """Matches a GGX highlight of alpha = roughness^2 in width (Walter et al., 2007) and peak."""
    alpha_squared = max(coat.roughness, 0.01) ** 4
    shininess = min(max(2 / alpha_squared - 2, 1), INPUT_FOR_FIELD["shininess"].limits[1])
    peak = [channel / (4 * alpha_squared) for channel in coat.reflectance]
    specular = constant(channel / max(*peak, 1) for channel in peak)
    return {"specular": specular, "shininess": constant(shininess)}


@dataclass(frozen=True)
class VertexProduct:
    """An input as a vertex gets it: a term, times the pattern that is sampled there."""

    term: Term
    pattern: Pattern = ONE


def read_product(
    reader: Reader, material: Any, look: Look, spec: Input, report: Report
) -> VertexProduct:
    held, varying = look.input(spec).split(lambda it: isinstance(it, Held))
    if varying.powers and not spec.is_color:
        return _unlinked(reader, material, spec, report, "Unlink it, or shade per pixel")
    if any(count > _HIGHEST_DRIVEN_POWER for _, count in held.powers):
        held = held.folded()
    color = Vector(held.value)
    for factor, count in held.powers:
        color *= raised(_read_held(reader, material, factor), count, Vector.__mul__)
    return VertexProduct(color if spec.is_triple else color.parts[0], varying)


def without_node_sources(
    reader: Reader, material: Material, spec: Input, product: VertexProduct, report: Report
) -> VertexProduct:
    """For live shading, which cannot ask Blender for a colour."""
    if not any(isinstance(it, NodeSource) for it in product.pattern.sources):
        return product
    way_out = "Link it to Texture, bake, or shade per pixel"
    return _unlinked(reader, material, spec, report, way_out)


def _read_held(reader: Reader, material: Material, held: Any) -> Vector:
    if held.is_grey:
        return Vector([reader.number(material, held.path)] * 3)
    return reader.vector(material, held.path)


def _unlinked(
    reader: Reader, material: Material, spec: Input, report: Report, way_out: str
) -> VertexProduct:
    """Only a converted material can feed an input something that the vertices cannot sample."""
    socket = classic_node(material).inputs[spec.name]
    source: Any = Graph(material).source(Port(socket))
    values: Iterable[float] = socket.default_value[:3] if spec.is_triple else [socket.default_value]
    report.warn(
        f'Material "{material.name}": {spec.name} is linked to "{source.node.name}", which cannot '
        f"be sampled at a vertex, so the value ({', '.join(f'{it:.3g}' for it in values)}) was "
        f"used. {way_out}"
    )
    path = "node_tree." + socket.path_from_id("default_value")
    return VertexProduct((reader.vector if spec.is_triple else reader.number)(material, path))

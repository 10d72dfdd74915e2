"""Reads a tree of shader nodes as one coat: its colours, mixed and added as the shaders are."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from ..inputs import is_classic_node
from .colors import read_input, read_output
from .graph import SHADOW_RAY, Graph, Port, Reading
from .patterns import (
    BACKFACING,
    ONE,
    RGB,
    ZERO,
    Pattern,
    Place,
    added,
    constant,
    grey,
    mixed,
    operation,
    pattern_of,
)

_MATTE = frozenset({
    "BSDF_DIFFUSE", "BSDF_HAIR", "BSDF_SHEEN", "BSDF_TOON", "BSDF_TRANSLUCENT", "EEVEE_SPECULAR",
    "SUBSURFACE_SCATTERING",
})  # fmt: skip
_GLOSSY = frozenset({"BSDF_ANISOTROPIC", "BSDF_GLOSSY", "BSDF_METALLIC"})
_GLASS = frozenset({"BSDF_GLASS", "BSDF_REFRACTION"})
_OPAQUE_GLASS = (
    "its glass counts as opaque. Convert it, and lower Alpha; Refraction then bends it in Cycles"
)
_ADDITIVE = (
    "it adds to what is behind it, which no classic material does, so it counts as opaque. "
    "Use a Mix Shader in place of Add"
)


@dataclass(frozen=True)
class Coat:
    """None is a colour that no shader gives."""

    diffuse: Pattern | None = None
    glossy: Pattern | None = None
    emission: Pattern | None = None
    alpha: Pattern = ONE
    stain: Pattern | None = None  # The colour that gets through, if a Transparent BSDF has one
    strength: float = 0  # Of its strongest Emission shader
    reflectance: RGB = ZERO.value  # Head-on
    roughness: float = 0.5
    ior: float = 1.5
    normal: Place | None = None
    notes: tuple[str, ...] = ()  # What was lost, and the way out
    split: tuple[Pattern, Pattern] | None = None  # Diffuse, as the vertices' part and the pixels'

    @property
    def clear(self) -> Pattern:
        return self.stain or operation("SUBTRACT", ONE, grey(self.alpha))

    @property
    def has_color(self) -> bool:
        return (self.diffuse, self.glossy, self.emission) != (None, None, None)


def read_shader(graph: Graph, port: Port) -> Reading[Coat]:
    if (output := graph.source(port)) is None:
        return Coat()
    coat: Coat = yield _read_node, output
    return coat


def read_shader_output(graph: Graph, output: Port) -> Reading[Coat]:
    inner = graph.passed_on(output)
    coat: Coat = yield (read_shader, inner) if inner else (_read_node, output)
    return coat


def _read_node(graph: Graph, output: Port) -> Reading[Coat]:
    node = output.node
    if output.socket.type != "SHADER":  # Blender emits a colour that is linked to a shader input.
        return Coat(emission=(yield read_output, output))
    if node.type == "MIX_SHADER":
        share = yield from _share(graph, output.input(0))
        a, b = (yield read_shader, output.input(1)), (yield read_shader, output.input(2))
        stain = mixed(a.clear, b.clear, share) if a.stain or b.stain else None
        return replace(_mix(a, b, share), stain=stain)
    if node.type == "ADD_SHADER":
        return _add((yield read_shader, output.input(0)), (yield read_shader, output.input(1)))
    if node.type == "BSDF_PRINCIPLED":
        return (yield from _principled(graph, output))
    if is_classic_node(node):
        diffuse, texture, alpha = yield from _named(output, "Diffuse", "Texture", "Alpha")
        return Coat(diffuse * texture, alpha=alpha)
    return (yield from _simple(graph, output))


def _simple(graph: Graph, output: Port) -> Reading[Coat]:
    node = output.node
    if node.type not in {"BSDF_TRANSPARENT", "EMISSION", "BACKGROUND", *_MATTE, *_GLOSSY, *_GLASS}:
        note = f'"{node.name}" gives no colour that can be read. Use a Principled BSDF in its place'
        return Coat(notes=(note,))
    color = (yield read_input, output.input(0)).folded()
    if node.type == "BSDF_TRANSPARENT":
        is_grey = not color.powers and len(set(color.value)) == 1
        return Coat(alpha=operation("SUBTRACT", ONE, grey(color)), stain=None if is_grey else color)
    if node.type in ("EMISSION", "BACKGROUND"):
        strength = (yield read_input, output.input(1)).folded()
        return Coat(emission=color * strength, strength=strength.value[0])
    if node.type in _MATTE:
        return Coat(color, normal=_normal(graph, output))
    roughness = _number((yield read_input, output.input("Roughness")), if_mapped=0.5)
    coat = Coat(glossy=color, roughness=roughness, normal=_normal(graph, output))
    if node.type in _GLASS:
        return replace(coat, reflectance=constant(0.04).value, notes=(_OPAQUE_GLASS,))
    return replace(coat, reflectance=color.value)


def _named(output: Port, *names: str) -> Reading[list[Pattern]]:
    patterns = []
    for name in names:
        port = output.input(name)
        port = port if port.socket else Port(output.node.inputs[name], output.groups)
        patterns.append((yield read_input, port).folded())
    return patterns


def _number(pattern: Pattern, if_mapped: float) -> float:
    return if_mapped if pattern.sources else pattern.folded().value[0]


def _normal(graph: Graph, output: Port) -> Place | None:
    port = output.input("Normal")
    source = port.socket and graph.source(port)
    return source.place if source else None


def _principled(graph: Graph, output: Port) -> Reading[Coat]:
    base, emission, strength, alpha, tint = yield from _named(
        output, "Base Color", "Emission Color", "Emission Strength", "Alpha", "Specular Tint"
    )
    names = "IOR", "Metallic", "Specular IOR Level", "Roughness", "Transmission Weight"
    patterns = yield from _named(output, *names)
    ior, metallic, level, roughness, transmission = map(_number, patterns, (1.5, 0, 0.5, 0.5, 1))
    dielectric = ((ior - 1) / (ior + 1)) ** 2 * 2 * level
    reflectance = mixed(
        constant(tint.value) * constant(dielectric), constant(base.value), constant(metallic)
    )
    return Coat(
        diffuse=base,
        emission=emission * strength,
        alpha=alpha,
        reflectance=reflectance.value,
        roughness=roughness,
        ior=ior,
        normal=_normal(graph, output),
        notes=(_OPAQUE_GLASS,) * (transmission > 0),
    )


def _share(graph: Graph, port: Port) -> Reading[Pattern]:
    """A Mix Shader's factor. One that depends on the view is as the ray meets it head-on."""
    output = graph.source(port)
    if output and output.node.type == "LIGHT_PATH":
        return constant(output.socket.identifier == graph.ray)
    if output and output.node.type in ("FRESNEL", "LAYER_WEIGHT"):
        return constant(0 if output.socket.identifier == "Facing" else 0.04)
    if output and output.socket.identifier == "Backfacing":
        return pattern_of(BACKFACING) if graph.ray == SHADOW_RAY else ZERO
    share: Pattern = yield read_input, port
    return share.folded()


def _mix(a: Coat, b: Coat, share: Pattern) -> Coat:
    if not share.powers and not 0 < share.value[0] < 1:
        return b if share.value[0] >= 1 else a
    alpha = mixed(a.alpha, b.alpha, share)
    if ZERO in (a.alpha, b.alpha):  # A hole adds no colour.
        return replace(b if a.alpha == ZERO else a, alpha=alpha, notes=a.notes + b.notes)
    if not (share.powers or a.alpha.powers or b.alpha.powers):
        share = constant(share.value[0] * b.alpha.value[0] / alpha.value[0])
    of_b = 0.5 if share.powers else share.value[0]
    return replace(_combine(a, b, lambda x, y: mixed(x, y, share), 1 - of_b, of_b), alpha=alpha)


def _add(a: Coat, b: Coat) -> Coat:
    coat = _combine(a, b, added, 1, 1)
    if ZERO in (a.alpha, b.alpha) and coat.has_color:
        return replace(coat, notes=(*coat.notes, _ADDITIVE))
    return replace(coat, alpha=a.alpha * b.alpha, stain=a.stain or b.stain)


def _combine(
    a: Coat, b: Coat, blend: Callable[[Pattern, Pattern], Pattern], of_a: float, of_b: float
) -> Coat:
    def both(x: Pattern | None, y: Pattern | None) -> Pattern | None:
        return blend(x or ZERO, y or ZERO) if x or y else None

    highlights = constant(a.reflectance) * constant(of_a), constant(b.reflectance) * constant(of_b)
    shinier = a if max(highlights[0].value) >= max(highlights[1].value) else b
    return Coat(
        diffuse=both(a.diffuse, b.diffuse),
        glossy=both(a.glossy, b.glossy),
        emission=both(a.emission, b.emission),
        strength=max(a.strength, b.strength),
        reflectance=added(*highlights).value,
        roughness=shinier.roughness,
        ior=shinier.ior,
        normal=a.normal or b.normal,
        notes=tuple(dict.fromkeys(a.notes + b.notes)),
    )

"""What any material means to the equation, converted or not.

The bake and `convert_materials` both start from `describe`, so converting changes no bake.
"""

from dataclasses import dataclass, field, replace
from typing import Any

from bpy.types import Material

from ..lighting.expression import Scalar, Vector
from ..lighting.records import Term
from ..messages import Report
from ..versions import uses_nodes
from .inputs import INPUT_FOR_FIELD, INPUTS, Input, Value, classic_node
from .reader import Reader
from .sockets import Source, by_identifier, constant_socket, factors, source_of, upstream

_DEFAULT_GREY = (0.8, 0.8, 0.8)  # What Blender shows for an empty slot
_WHITE = (1.0, 1.0, 1.0)
_BLACK = (0.0, 0.0, 0.0)


@dataclass(frozen=True)
class Product:
    """One input: a value, times whatever feeds each of the input sockets."""

    value: Value
    sockets: tuple[Any, ...] = ()


@dataclass
class Look:
    inputs: dict[str, Product] = field(default_factory=dict)  # By field name
    normal: Any = None  # The output of a normal map or bump node

    def input(self, spec: Input) -> Product:
        return self.inputs.get(spec.field, Product(spec.default))


def describe(material: Material | None, blinn: bool) -> Look:
    if node := classic_node(material):
        present = (spec for spec in INPUTS if spec.name in node.inputs)
        return Look(
            {
                spec.field: Product(_WHITE if spec.is_color else 1.0, (node.inputs[spec.name],))
                for spec in present
            }
        )
    if material is None:
        look = _plastic(Product(_DEFAULT_GREY), roughness=0.5)
    elif shader := _readable_shader(material):
        look = _principled(shader) if shader.type == "BSDF_PRINCIPLED" else _diffuse(shader)
    else:
        look = _viewport(material)
    look.inputs["blinn"] = Product(blinn)
    return look


def output_nodes(material: Material) -> list[Any]:
    """The Material Output nodes that EEVEE or Cycles use."""
    tree: Any = material.node_tree
    outputs = (tree.get_output_node(engine) for engine in ("EEVEE", "CYCLES", "ALL"))
    return list(dict.fromkeys(output for output in outputs if output))


def _readable_shader(material: Material) -> Any:
    if not uses_nodes(material):
        return None
    pending = [output.inputs[0] for output in output_nodes(material)]
    while pending:
        if (output := upstream(pending.pop(0))) is None:
            continue
        if output.node.type in ("BSDF_PRINCIPLED", "BSDF_DIFFUSE"):
            return output.node
        if output.node.type in ("MIX_SHADER", "ADD_SHADER"):
            pending += [socket for socket in output.node.inputs if socket.type == "SHADER"]
    return None


def _viewport(material: Material) -> Look:
    red, green, blue, alpha = material.diffuse_color[:]
    reflectance = 0.08 * material.specular_intensity
    look = _plastic(Product((red, green, blue)), material.roughness, (reflectance,) * 3)
    look.inputs["alpha"] = Product(alpha)
    return look


def _plastic(
    color: Product, roughness: float, reflectance: tuple[float, ...] = (0.04,) * 3
) -> Look:
    """Matches a GGX highlight of alpha = roughness^2 in width (Walter et al., 2007) and peak."""
    alpha_squared = max(roughness, 0.01) ** 4
    shininess = min(max(2 / alpha_squared - 2, 1), INPUT_FOR_FIELD["shininess"].limits[1])
    peak = [channel / (4 * alpha_squared) for channel in reflectance]
    red, green, blue = (channel / max(*peak, 1) for channel in peak)
    return Look(
        {
            "ambient": color,
            "diffuse": color,
            "specular": Product((red, green, blue)),
            "shininess": Product(shininess),
        }
    )


def _diffuse(shader: Any) -> Look:
    color, texture = _split_base_color(shader.inputs[0])
    look = _plastic(color, roughness=0.5, reflectance=_BLACK)
    look.inputs["texture"] = texture
    look.normal = upstream(by_identifier(shader.inputs, "Normal"))
    return look


def _principled(shader: Any) -> Look:
    def socket(identifier: str) -> Any:
        return by_identifier(shader.inputs, identifier)

    def number(identifier: str, if_mapped: float | None = None) -> float:
        holder = constant_socket(socket(identifier), upstream(socket(identifier)))
        if holder is not None and holder.type == "VALUE":
            return float(holder.default_value)
        return float(socket(identifier).default_value) if if_mapped is None else if_mapped

    color, texture = _split_base_color(socket("Base Color"))
    ior, metallic = number("IOR"), number("Metallic", if_mapped=0)
    dielectric = ((ior - 1) / (ior + 1)) ** 2 * 2 * number("Specular IOR Level")
    tints = zip(socket("Specular Tint").default_value[:3], _as_color(color.value), strict=True)
    reflectance = tuple(
        dielectric * tint * (1 - metallic) + base * metallic for tint, base in tints
    )
    look = _plastic(color, number("Roughness", if_mapped=0.5), reflectance)
    look.inputs |= {
        "texture": texture,
        "emission": product_of([socket("Emission Color")], number("Emission Strength")),
        "ior": Product(ior),
        "alpha": Product(1.0, (socket("Alpha"),))
        if upstream(socket("Alpha"))
        else Product(number("Alpha")),
    }
    look.normal = upstream(socket("Normal"))
    return look


def _split_base_color(socket: Any) -> tuple[Product, Product]:
    """What is lit (values and painted colours), and what multiplies the result (the textures)."""
    lit: list[Any] = []
    textures: list[Any] = []
    for operand, output in factors(socket):
        is_painted = output is not None and output.node.type in ("VERTEX_COLOR", "ATTRIBUTE")
        (lit if is_painted or constant_socket(operand, output) else textures).append(operand)
    return product_of(lit), product_of(textures)


def product_of(sockets: list[Any], scale: float = 1) -> Product:
    """Multiplies the constant factors out, and keeps the others."""
    value = (scale,) * 3
    varying = []
    for operand, output in (factor for socket in sockets for factor in factors(socket)):
        if holder := constant_socket(operand, output):
            red, green, blue = _as_color(holder.default_value)
            value = (value[0] * red, value[1] * green, value[2] * blue)
        else:
            varying.append(operand)
    return Product(value, tuple(varying) if any(value) else ())


def _as_color(value: Any) -> tuple[float, float, float]:
    red, green, blue = (value,) * 3 if isinstance(value, float | int) else value[:3]
    return red, green, blue


@dataclass(frozen=True)
class VertexProduct:
    """A product as far as a vertex can know it: a term, times the colours sampled there."""

    term: Term
    sources: tuple[Source, ...] = ()


def read_product(
    reader: Reader, material: Any, look: Look, spec: Input, report: Report
) -> VertexProduct:
    product = look.input(spec)
    constant = product.value
    result = VertexProduct(Vector(constant) if isinstance(constant, tuple) else Scalar.of(constant))
    for socket in product.sockets:
        for operand, output in factors(socket) if spec.is_color else [(socket, upstream(socket))]:
            holder = constant_socket(operand, output)
            if holder is None and spec.is_color and (source := source_of(output)):
                result = replace(result, sources=(*result.sources, source))
                continue
            if holder is None or (holder.type == "RGBA" and not spec.is_color):
                holder = operand
                report.warn(_unsampled(material, spec, output.node, operand.default_value))
            term: Any = result.term
            result = replace(result, term=term * _read_socket(reader, material, holder))
    return result


def _read_socket(reader: Reader, material: Material, socket: Any) -> Term:
    path = "node_tree." + socket.path_from_id("default_value")
    return reader.vector(material, path) if socket.type == "RGBA" else reader.number(material, path)


def _unsampled(material: Material, spec: Input, node: Any, value: Any) -> str:
    shown = ", ".join(f"{part:.3g}" for part in (_as_color(value) if spec.is_color else [value]))
    remedy = "Link an image or a colour attribute" if spec.is_color else "Unlink it"
    return (
        f'Material "{material.name}": {spec.name} is linked to "{node.name}", which cannot be '
        f"sampled at a vertex, so the value ({shown}) was used. {remedy}, or shade per pixel"
    )

"""Reads the nodes that feed a colour or a number as a pattern."""

from collections.abc import Callable
from typing import Any

from bpy.types import Image
from mathutils import Euler, Matrix, Vector

from ...transport.textures import Layout
from .graph import Graph, Port, Reading
from .patterns import (
    ONE,
    ZERO,
    AttributeSource,
    Held,
    ImageSource,
    NodeSource,
    Pattern,
    added,
    constant,
    grey,
    mixed,
    operation,
    pattern_of,
    read_by,
)

# Beyond these, Blender is asked.
_DEEPEST = 24
_HIGHEST_POWER = 2**20

_MATH: dict[str, Callable[..., Pattern]] = {
    "ADD": added,
    "MULTIPLY": Pattern.__mul__,
    "SCALE": Pattern.__mul__,
    "SUBTRACT": lambda a, b: operation("SUBTRACT", a, b),
    "MULTIPLY_ADD": lambda a, b, c: added(a * b, c),
    "DOT_PRODUCT": lambda a, b: operation("DOT_PRODUCT", a, b),
    "GREATER_THAN": lambda a, b: operation("GREATER_THAN", a, b),
    "LESS_THAN": lambda a, b: operation("GREATER_THAN", b, a),
}
_BLENDS = {it: _MATH[it] for it in ("ADD", "MULTIPLY", "SUBTRACT")} | {"MIX": lambda _, b: b}
# Nodes whose outputs depend on nothing but their inputs
_PURE = frozenset({
    "BLACKBODY", "BRIGHTCONTRAST", "CLAMP", "COMBINE_COLOR", "COMBXYZ", "CURVE_FLOAT", "CURVE_RGB",
    "GAMMA", "HUE_SAT", "INVERT", "MAP_RANGE", "MATH", "MIX", "MIX_RGB", "RGBTOBW",
    "SEPARATE_COLOR", "SEPXYZ", "VALTORGB", "VECT_MATH", "WAVELENGTH",
})  # fmt: skip


def read_input(graph: Graph, port: Port) -> Reading[Pattern]:
    if (output := graph.feeder(port)) is None:
        return _held(port)
    pattern: Pattern = yield read_output, output
    if port.socket.type in ("RGBA", "VECTOR", "SHADER"):
        return pattern
    return grey(pattern, (1 / 3, 1 / 3, 1 / 3)) if output.socket.type == "VECTOR" else grey(pattern)


def read_output(graph: Graph, output: Port) -> Reading[Pattern]:
    node = output.node
    if inner := graph.passed_on(output):
        pattern: Pattern = yield read_input, inner
        return pattern
    if node.type in ("RGB", "VALUE"):
        return _held(output)
    if source := _attribute(output) or (yield from _image(output)):
        return pattern_of(source)
    if node.type not in _PURE:
        return _ask_blender(graph, output, None)
    inputs = []
    for socket in (it for it in node.inputs if it.enabled):
        inputs.append((yield read_input, Port(socket, output.groups)))
    result = _formula(output, inputs)
    if result and result.depth <= _DEEPEST:
        if all(count <= _HIGHEST_POWER for _, count in result.powers):
            return result
        if not result.sources:
            return result.folded()
    return _ask_blender(graph, output, inputs)


def _held(port: Port) -> Pattern:
    value: Any = getattr(port.socket, "default_value", 0)
    is_grey = isinstance(value, float | int)
    if not (is_grey or port.socket.type in ("RGBA", "VECTOR")):
        return ZERO
    pattern = constant(value if is_grey else (*value, 0))
    if port.groups:
        return pattern
    path = "node_tree." + port.socket.path_from_id("default_value")
    return pattern_of(Held(path, pattern.value, is_grey))


def _formula(output: Port, inputs: list[Pattern]) -> Pattern | None:
    """For the nodes that we can evaluate. `inputs` are those that the node shows."""
    node, result = output.node, None
    if node.type in ("MIX", "MIX_RGB"):
        result = _mix(node, *inputs)
    elif node.type in ("MATH", "VECT_MATH") and node.operation in _MATH:
        result = _MATH[node.operation](*inputs)
    elif node.type == "INVERT":
        result = mixed(inputs[1], operation("SUBTRACT", ONE, inputs[1]), inputs[0])
    elif node.type == "RGBTOBW":
        result = grey(inputs[0])
    elif node.type == "SEPXYZ" or (node.type == "SEPARATE_COLOR" and node.mode == "RGB"):
        red, green, blue = (float(it == output.socket) for it in node.outputs)
        result = grey(inputs[0], (red, green, blue))
    is_clamped = getattr(node, "use_clamp", False) or (
        node.type == "MIX" and node.data_type == "RGBA" and node.clamp_result
    )
    return result and (_clamped(result) if is_clamped else result)


def _mix(node: Any, share: Pattern, a: Pattern, b: Pattern) -> Pattern | None:
    is_color = getattr(node, "data_type", "RGBA") == "RGBA"
    blend = _BLENDS.get(node.blend_type if is_color else "MIX")
    is_share_plain = getattr(node, "clamp_factor", True) or _clamped(share) is share
    if blend is None or not (share.is_grey and is_share_plain):
        return None
    if blend is Pattern.__mul__:  # So that `a` stays a factor
        return a * mixed(ONE, b, share)
    return mixed(a, blend(a, b), share)


def _clamped(pattern: Pattern) -> Pattern:
    folded = pattern.folded()
    is_in_range = all(0 <= it <= 1 for it in folded.value) and all(
        isinstance(it, AttributeSource) or (isinstance(it, ImageSource) and not it.image.is_float)
        for it in folded.factors
    )
    return pattern if is_in_range else operation("CLAMP", pattern)


def _ask_blender(graph: Graph, output: Port, inputs: list[Pattern] | None) -> Pattern:
    reads = None if inputs is None else read_by(inputs)
    is_grey = output.socket.type == "VALUE"
    return pattern_of(NodeSource(graph.material, output.place, is_grey, reads))


def _attribute(output: Port) -> AttributeSource | None:
    node, is_alpha = output.node, output.socket.identifier == "Alpha"
    if node.type == "VERTEX_COLOR":
        return AttributeSource(node.layer_name, is_alpha, output.place)
    is_on_mesh = node.type == "ATTRIBUTE" and node.attribute_type == "GEOMETRY"
    if is_on_mesh and node.attribute_name and (is_alpha or output.socket.type != "VALUE"):
        return AttributeSource(node.attribute_name, is_alpha, output.place)
    return None


def _image(output: Port) -> Reading[ImageSource | None]:
    node = output.node
    if node.type != "TEX_IMAGE" or node.projection != "FLAT" or not is_plain(node.image):
        return None
    if (mapped := (yield _read_coordinates, output.input(0))) is None:
        return None
    uv_map, matrix = mapped
    layout = Layout(uv_map, tuple((row[0], row[1], row[3]) for row in matrix[:2]), node.extension)
    is_nearest, is_alpha = node.interpolation == "Closest", output.socket.identifier == "Alpha"
    has_alpha = node.image.alpha_mode == "STRAIGHT" and not node.image.colorspace_settings.is_data
    is_premultiplied = has_alpha and not node.outputs[1].is_linked
    return ImageSource(node.image, layout, is_nearest, is_alpha, output.place, is_premultiplied)


def is_plain(image: Image | None) -> bool:
    """Whether it is one picture, whose colours we can decode."""
    if image is None or image.source not in ("FILE", "GENERATED"):
        return False
    space: Any = image.colorspace_settings
    return bool(space.is_data or space.name in ("sRGB", "Linear Rec.709") or image.is_float)


def _read_coordinates(graph: Graph, port: Port) -> Reading[tuple[str, Matrix] | None]:
    """A UV map, and the matrix that is applied to it."""
    if (output := graph.source(port)) is None:
        return ("", Matrix()) if port.node.type == "TEX_IMAGE" and not graph.feeder(port) else None
    node = output.node
    if node.type == "UVMAP":
        return node.uv_map, Matrix()
    if node.type == "TEX_COORD" and output.socket.identifier == "UV":
        return "", Matrix()
    if node.type != "MAPPING" or node.vector_type not in ("POINT", "TEXTURE"):
        return None
    inner = yield _read_coordinates, output.input(0)
    placement = []
    for index in (1, 2, 3):
        placement.append((yield read_input, output.input(index)).folded())
    if inner is None or any(it.powers for it in placement):
        return None
    location, rotation, scale = (it.value for it in placement)
    matrix = Matrix.LocRotScale(Vector(location), Euler(rotation), Vector(scale))
    return inner[0], (matrix if node.vector_type == "POINT" else matrix.inverted_safe()) @ inner[1]

"""Turns an MTL definition into a converted material."""

from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ..lighting.arrays import Floats
from ..live.convert import convert
from ..live.wiring import feed, multiply
from ..messages import Report
from ..scene.inputs import INPUT_FOR_FIELD
from ..scene.sockets import by_identifier
from ..versions import set_uses_nodes
from .mtl import Color, Definition, Map
from .text import find_file, without_comment

_BLACK, _GREY, _WHITE = (0.0, 0.0, 0.0), (0.8, 0.8, 0.8), (1.0, 1.0, 1.0)


def input_values(definition: Definition, has_map: set[str], tint_ambient: bool) -> dict[str, Any]:
    """The Classic Shading node's inputs. A map without its colour stands for itself."""
    colors, numbers = definition.colors, definition.numbers

    def color(keyword: str, default: Color) -> Color:
        return colors.get(keyword, _WHITE if f"map_{keyword}" in has_map else default)

    diffuse = color("kd", _GREY)
    if diffuse == _BLACK and "map_kd" in has_map:  # As Maya writes it
        diffuse = _WHITE
    ambient, specular, emission = color("ka", diffuse), color("ks", _BLACK), color("ke", _BLACK)
    if tint_ambient and colors.get("ka") == _WHITE:  # What exporters write when they have no Ka
        ambient = diffuse
    illum = round(numbers.get("illum", 2))
    shininess = numbers.get("ns", INPUT_FOR_FIELD["shininess"].default)
    mirror = min(sum(specular) / 3, 1) if 3 <= illum <= 7 else 0
    if illum < 2 or shininess == 0:
        specular = _BLACK
    if illum == 0:  # A constant colour
        ambient, diffuse, emission = _BLACK, _BLACK, diffuse
    alpha = min(max(numbers.get("d", 1 - numbers.get("tr", 0)), 0), 1)
    return {
        "Ambient": ambient,
        "Diffuse": diffuse,
        "Specular": specular,
        "Emission": emission,
        "Shininess": shininess,
        "IOR": numbers.get("ni") or 1.5,
        "Alpha": alpha,
        "Mirror": mirror,
        "Fresnel": float(illum in (5, 7)),
        "Refraction": float(illum in (6, 7)),
        "Display Colors": True,
    }


class MaterialBuilder:
    def __init__(self, group: Any, model: str, tint_ambient: bool) -> None:
        self._group, self._model, self._tint_ambient = group, model, tint_ambient
        self._images: dict[tuple[Path | None, bool], Any] = {}
        self.missing_images: dict[str, None] = {}

    def build(self, material: Any, definition: Definition) -> None:
        images = {key: self._load(it, definition, key) for key, it in definition.maps.items()}
        maps = {key: definition.maps[key] for key, image in images.items() if image}
        if maps.get("map_ka") == maps.get("map_kd"):
            maps.pop("map_ka", None)  # Texture multiplies the ambient term already.
        values = input_values(definition, set(maps), self._tint_ambient)
        material.name = (
            without_comment(definition.name) if " # " in definition.name else definition.name
        )
        material.diffuse_color = (*definition.colors.get("kd", _GREY), values["Alpha"])
        set_uses_nodes(material, True)
        tree = material.node_tree
        outputs = {
            key: _map_output(tree, key, it, images[key], 300 - 300 * row)
            for row, (key, it) in enumerate(maps.items())
        }

        # The Principled BSDF is what Restore goes back to.
        principled = next(it for it in tree.nodes if it.type == "BSDF_PRINCIPLED")
        feed(tree, material.diffuse_color[:], by_identifier(principled.inputs, "Base Color"))
        normal = outputs.get("norm") or outputs.get("bump")
        for source, name in ((outputs.get("map_kd"), "Base Color"), (normal, "Normal")):
            if source:
                tree.links.new(source, by_identifier(principled.inputs, name))
        node = convert(material, self._group, self._model, Report())
        for name, value in values.items():
            feed(tree, value, node.inputs[name])
        for row, (key, name) in enumerate(_MAPPED_INPUTS.items()):
            if key in outputs:
                value = values[name] if isinstance(values[name], tuple) else (values[name],) * 3
                place = node.location.x - 240, node.location.y - 80 - 45 * row
                product = multiply(tree, outputs[key], value, place, "shading")
                tree.links.new(product, node.inputs[name])
        if "map_kd" in outputs:
            tree.nodes.active = next(it for it in tree.nodes if it.label == "map_kd")

    def _load(self, source: Map, definition: Definition, key: str) -> Any:
        wanted = find_file(source.path, definition.folder), key.startswith("map_k")
        if wanted not in self._images:
            self._images[wanted] = _load_image(*wanted)
        if self._images[wanted] is None:
            self.missing_images[without_comment(source.path)] = None
        return self._images[wanted]


def _load_image(path: Path | None, is_color: bool) -> Any:
    try:
        image: Any = path and bpy.data.images.load(str(path))
    except RuntimeError:
        return None
    if image and not image.size[0]:
        bpy.data.images.remove(image)
        return None
    if image:
        if not is_color:
            image.colorspace_settings.is_data = True
        image.alpha_mode = "CHANNEL_PACKED"  # Or a colour map would be black where its alpha is 0.
    return image


_MAPPED_INPUTS = {
    "map_ka": "Ambient",
    "map_ks": "Specular",
    "map_ke": "Emission",
    "map_ns": "Shininess",
    "map_d": "Alpha",
}


def _map_output(tree: Any, key: str, source: Map, image: Any, y: float) -> Any:
    def add(type: str, x: float, *inputs: Any) -> Any:
        node = tree.nodes.new(type)
        node.location = x, y
        for value, socket in zip(inputs, node.inputs, strict=False):
            feed(tree, value, socket)
        return node

    texture = add("ShaderNodeTexImage", -900)
    texture.image, texture.label = image, key
    texture.extension = "EXTEND" if source.is_clamped else "REPEAT"
    if (source.offset, source.scale) != (Map.offset, Map.scale):
        uv = add("ShaderNodeTexCoord", -1300).outputs["UV"]
        mapping = add("ShaderNodeMapping", -1100, uv, source.offset, (0, 0, 0), source.scale)
        tree.links.new(mapping.outputs[0], texture.inputs[0])
    color, alpha = texture.outputs
    is_cut_out = key == "map_d" and not source.channel and (_pixels(image)[:, 3:] < 1).any()
    output = alpha if source.channel == "m" or is_cut_out else color
    if source.channel in ("r", "g", "b"):
        output = add("ShaderNodeSeparateColor", -600, color).outputs["rgb".index(source.channel)]
    if (source.base, source.gain) != (0, 1):
        scaled = add("ShaderNodeVectorMath", -420)
        scaled.operation = "MULTIPLY_ADD"
        operands = (output, (source.gain,) * 3, (source.base,) * 3)
        for value, socket in zip(operands, scaled.inputs, strict=False):
            feed(tree, value, socket)
        output = scaled.outputs[0]
    if key not in ("bump", "norm"):
        return output
    # `bump` means heights, but Blender and others write normal maps under it too.
    pixels = _pixels(image)
    is_height = key == "bump" and (source.channel or np.ptp(pixels[:, :3], axis=1).mean() < 0.05)
    node = add("ShaderNodeBump" if is_height else "ShaderNodeNormalMap", -240, source.bump_strength)
    tree.links.new(output, by_identifier(node.inputs, "Height" if is_height else "Color"))
    return node.outputs[0]


def _pixels(image: Any) -> Floats:
    values = np.empty(len(image.pixels), np.float32)
    image.pixels.foreach_get(values)
    return values.reshape(-1, image.channels)

"""Temporary materials that an exporter writes as unlit: vertex colour times texture."""

import re
import shutil
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ..live.unlit import unlit_shader
from ..live.wiring import feed, multiply
from ..messages import Report
from ..scene.inputs import INPUT_FOR_FIELD
from ..scene.materials import describe, product_of
from ..scene.sockets import by_identifier, upstream
from ..versions import set_uses_nodes

_WHITE = (1, 1, 1)


def unlit_material(original: Any, is_gltf: bool, report: Report, cleanup: ExitStack) -> Any:
    material: Any = original.copy() if original else bpy.data.materials.new("Unlit")
    cleanup.callback(bpy.data.materials.remove, material)
    tint, image, alpha = _texture_and_alpha(material, original, report)
    set_uses_nodes(material, True)
    tree = material.node_tree
    tree.animation_data_clear()
    _keep_only_what_feeds(tree, [it for it in (image, alpha) if hasattr(it, "node")])
    if is_gltf:
        tinted = image and tint != _WHITE and multiply(tree, image, tint, (0, 0), "export")
        shader = unlit_shader(tree, tinted or image or tint, alpha, (0, 0))
    else:  # The OBJ and FBX exporters read nothing but a Principled BSDF.
        node = tree.nodes.new("ShaderNodeBsdfPrincipled")
        values = {"Alpha": alpha, "Roughness": 1, "Specular IOR Level": 0, "Base Color": tint}
        for name, value in (*values.items(), ("Base Color", image or tint)):
            feed(tree, value, by_identifier(node.inputs, name))
        shader = node.outputs[0]
    tree.links.new(shader, tree.nodes.new("ShaderNodeOutputMaterial").inputs[0])
    return material


def _texture_and_alpha(material: Any, original: Any, report: Report) -> tuple[Any, Any, Any]:
    """Texture as a colour and an image's output or None; Alpha as a value or an output."""
    look = describe(material, blinn=True)
    given, alpha = (look.input(INPUT_FOR_FIELD[field]) for field in ("texture", "alpha"))
    texture = product_of(list(given.sockets))
    tint = tuple(np.multiply(given.value, texture.value).tolist())
    outputs = [upstream(socket) for socket in texture.sockets]
    images = [it for it in outputs if it.node.type == "TEX_IMAGE" and it.node.image]
    images = [it for it in images if it.node.image.size[0]][:1]
    if len(outputs) > len(images):
        report.warn(
            f'Material "{original.name}": a file holds one image as its texture, so missing images '
            "and other nodes were left out. Bake them to one image"
        )
    opacity = next((upstream(it) or it.default_value for it in alpha.sockets), alpha.value)
    return tint, next(iter(images), None), opacity


def _keep_only_what_feeds(tree: Any, outputs: list[Any]) -> None:
    needed, pending = set(), [output.node for output in outputs]
    while pending:
        needed.add(node := pending.pop())
        pending += [link.from_node for socket in node.inputs for link in socket.links]
    for node in [it for it in tree.nodes if it not in needed]:
        tree.nodes.remove(node)


def write_images(materials: list[Any], folder: Path, cleanup: ExitStack) -> None:
    """Points the materials at copies of their images in a folder, packed and generated ones too."""
    written: dict[Any, Any] = {}
    taken: set[str] = set()
    for node in (node for material in materials for node in material.node_tree.nodes):
        if node.type != "TEX_IMAGE" or node.image is None or not node.image.size[0]:
            continue
        if node.image not in written:
            folder.mkdir(exist_ok=True)
            stem = re.sub(r"[^\w.-]", "_", Path(node.image.name).stem)
            stem += f"_{len(taken)}" * (stem.lower() in taken)
            taken.add(stem.lower())
            written[node.image] = bpy.data.images.load(str(_write_image(node.image, folder / stem)))
            cleanup.callback(bpy.data.images.remove, written[node.image])
        node.image = written[node.image]


def _write_image(image: Any, stem: Path) -> Path:
    source = Path(bpy.path.abspath(image.filepath, library=image.library))
    if image.source == "FILE" and not image.is_dirty and not image.packed_file and source.is_file():
        return Path(shutil.copyfile(source, f"{stem}{source.suffix}"))
    pixels = np.empty(len(image.pixels), np.float32)
    image.pixels.foreach_get(pixels)
    twin: Any = bpy.data.images.new("export", *image.size, alpha=True, float_buffer=image.is_float)
    try:
        twin.pixels.foreach_set(pixels)
        twin.filepath_raw, twin.file_format = f"{stem}.png", "PNG"
        twin.save()
    finally:
        bpy.data.images.remove(twin)
    return Path(f"{stem}.png")

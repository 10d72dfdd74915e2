"""Cycles' colour passes: what a scene's materials show with no light."""

import struct
import tempfile
from pathlib import Path

import bpy
import numpy as np

from .. import scenes as s

# Layers that darken the colour passes with the view's angle, and are no part of a surface's colour
_OFF = ("Specular IOR Level", "Metallic", "Transmission Weight", "Coat Weight", "Sheen Weight")
_PASSES = (("DiffCol", "Diffuse Color"), ("GlossCol", "Glossy Color"), ("Emit", "Emission"))


def color_passes(size=32, samples=1):
    """Diffuse, glossy and emitted colour added up, and alpha. It changes the materials."""
    scene, view_layer = bpy.context.scene, bpy.context.view_layer
    trees = [*bpy.data.node_groups, *(it.node_tree for it in bpy.data.materials if it.node_tree)]
    for node in (it for tree in trees for it in tree.nodes):
        for socket in (node.inputs[it] for it in _OFF if node.type == "BSDF_PRINCIPLED"):
            socket.default_value = 0
            for link in socket.links:
                node.id_data.links.remove(link)
    s.configure(
        view_layer, use_pass_diffuse_color=True, use_pass_glossy_color=True, use_pass_emit=True
    )
    s.configure(scene.render, use_compositing=False, use_sequencer=False, use_border=False)
    s.configure(
        scene.cycles, max_bounces=0, transparent_max_bounces=64, use_adaptive_sampling=False
    )
    formats = scene.render.image_settings
    if bpy.app.version >= (5, 0):
        formats.media_type = "IMAGE"
    s.set_up_render(scene, "CYCLES", size, samples)
    if bpy.app.version >= (5, 0):
        s.configure(formats, media_type="MULTI_LAYER_IMAGE", use_exr_interleave=True)
    s.configure(formats, file_format="OPEN_EXR_MULTILAYER", exr_codec="NONE", color_depth="32")
    with tempfile.TemporaryDirectory() as folder:
        scene.render.filepath = str(Path(folder) / "passes.exr")
        bpy.ops.render.render(write_still=True, layer=view_layer.name)
        channels = _read_exr(Path(scene.render.filepath).read_bytes(), size)
    if bpy.app.version >= (5, 0):
        formats.media_type = "IMAGE"
    own = {name.removeprefix(f"{view_layer.name}."): it for name, it in channels.items()}
    rgb = [sum(own.get(f"{name}.{c}", 0) for names in _PASSES for name in names) for c in "RGB"]
    return np.dstack([*rgb, own["Combined.A"]])[::-1]


def _read_exr(data, size):
    """A square file of one part, of floats that are not compressed."""
    at = data.index(b"channels\0chlist\0") + 20
    names = []
    while data[at]:
        end = data.index(b"\0", at)
        names.append(data[at:end].decode())
        assert struct.unpack_from("<i", data, end + 1) == (2,)
        at = end + 17
    width = 2 + len(names) * size  # Each row starts with its number and its length.
    rows = np.frombuffer(data[-4 * width * size :], "<f4").reshape(size, width)[:, 2:]
    return dict(zip(names, rows.reshape(size, -1, size).swapaxes(0, 1), strict=True))

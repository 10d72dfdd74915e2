"""Bakes a level with whichever release is in the current folder, and prints the figures as JSON."""

import json
import sys
from pathlib import Path
from typing import Any

import bpy
import numpy as np

import classic_shading
from classic_shading.cli.console import diverted_stdout
from tests import scenes as s

from . import pictures
from .rigs import best_time, cycles_bake, peak_bytes, repeat_level


def bake_with_cycles(samples: int) -> float:
    """The lit copies, joined into one. It then shows that light times its own colours."""
    scene = bpy.context.scene
    s.select(*(obj for obj in scene.objects if obj.classic_shading.source))
    bpy.ops.object.parent_clear(type="CLEAR_KEEP_TRANSFORM")
    bpy.ops.object.join()
    obj, light = bpy.context.object, {"type": "DIFFUSE", "pass_filter": {"DIRECT", "INDIRECT"}}
    seconds = cycles_bake(obj, samples, pictures.BOUNCES, "CORNER", **light)[0]
    for material in set(obj.data.materials):
        shader, links = s.node_of_type(material, "BSDF_PRINCIPLED"), material.node_tree.links
        base, glow = shader.inputs["Base Color"], shader.inputs["Emission Color"]
        product = s.plug(material, "ShaderNodeVectorMath", glow, operation="MULTIPLY")
        s.plug(material, "ShaderNodeVertexColor", product.inputs[0], layer_name="Cycles")
        product.inputs[1].default_value = base.default_value[:3]
        for link in base.links:
            links.new(link.from_socket, product.inputs[1])
            links.remove(base.links[0])
        s.set_inputs(shader, {"Base_Color": (0, 0, 0), "Emission_Strength": 1})
    return seconds


def measure(order: dict[str, Any]) -> dict[str, float]:
    times = []
    for _ in range(order.get("repeats", 1)):  # Opening the file drops all that a bake keeps.
        chosen = pictures.open_level(Path(order["level"]))
        s.configure(chosen, quality=order["quality"], **order.get("settings", {}))
        repeat_level(*order.get("grid", (1, 1)))
        times.append(best_time(lambda: s.ops.bake(scope="SCENE", make_real=True), 1))
    figures = {"seconds": min(times), "megabytes": peak_bytes() / 1e6}
    if samples := order.get("cycles_samples"):
        figures["seconds"] = bake_with_cycles(samples)
    elif "truth" in order:
        s.ops.show(shading="BAKED", scope="SCENE")
    if "truth" in order:
        figures |= pictures.likeness(pictures.views(), np.load(order["truth"]))._asdict()
    return figures


classic_shading.register()
with diverted_stdout(to_stderr=False):
    result = measure(json.loads(sys.argv[1]))
print(json.dumps(result))

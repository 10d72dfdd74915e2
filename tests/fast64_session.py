"""Runs in a Blender of its own, beside the real Fast64: bakes a level, and has Fast64 export it.

Its arguments are the folder that holds Fast64, and the one to write to.
"""

import json
import os
import sys
from pathlib import Path

import bpy
import numpy as np

import classic_shading
from classic_shading.ui.base import ReportingOperator

from . import scenes as s

PEERS, FOLDER = map(Path, sys.argv[-2:])
found = {"warnings": []}


def f3d_material(obj, color):
    """Fast64's default, Shaded Solid, times a primitive colour."""
    s.select(obj)
    bpy.ops.object.create_f3d_mat()
    settings = obj.active_material.f3d_mat
    s.configure(settings.combiner1, A="SHADE", B="0", C="PRIMITIVE", D="0")
    s.configure(settings, prim_color=(*color, 1), default_light_color=(1, 1, 1, 1))
    return obj


def level():
    """A floor that is off the origin, with a turned crate as its child, and a box."""
    root = s.link("Level", None, sm64_obj_type="Level Root")
    area = s.link("Area", None, sm64_obj_type="Area Root", parent=root)
    floor = s.grid("Floor", cuts=1, size=8, smooth=False, parent=area, location=(1, 2, 0.5))
    crate = s.cube("Crate", parent=floor, location=(1, 0, 1), rotation_euler=(0, 0, 0.5))
    box = s.cube("Box", size=1, parent=area, location=(-1, 0, 1), scale=(1, 2, 1))
    for obj in (floor, crate, box):
        f3d_material(obj, (0.214, 0.214, 0.214))
    box.use_render_range = True
    s.light("SUN", (3, -1, 3), energy=2)


def export(name):
    chosen = bpy.context.scene.fast64.sm64.combined_export
    chosen.non_decomp_level, chosen.custom_level_path = True, str(FOLDER)
    chosen.custom_level_name = name
    s.select(bpy.data.objects["Level"])
    area = next(it for it in bpy.context.screen.areas if it.type == "VIEW_3D")
    with bpy.context.temp_override(area=area):
        assert bpy.ops.object.sm64_export_level() == {"FINISHED"}
    bpy.context.view_layer.update()


def note_bakes(name):
    """A row for each corner: its place, and its bytes."""
    rows = []
    for obj in (it for it in bpy.context.scene.objects if it.type == "MESH" and not it.hide_render):
        levels = s.array(obj.data.attributes["Col"].data, "color_srgb", 4) * 255
        rows += np.hstack([s.world_corners(obj)[0], np.rint(levels)]).tolist()
    found[name] = rows


def main():
    import addon_utils  # The wheel has it only after bpy.

    classic_shading.register()
    ReportingOperator.conclude = lambda _, it: found["warnings"].extend(it.warnings) or {"FINISHED"}
    scene = s.reset()
    sys.path.insert(0, str(PEERS))
    assert addon_utils.enable("fast64", default_set=True)
    level()
    export("plain")
    s.apply_preset("look", "N64 with Fast64")
    s.configure(scene.classic_shading, quality="FINAL", triangle_budget=6, ambient=(0.02,) * 3)
    as_the_preset = {"attribute": "Col", "domain": "CORNER", "data_type": "BYTE_COLOR"}
    s.ops.bake(scope="SCENE", make_real=True, alpha="SHADOW", **as_the_preset)
    s.ops.use_vertex_colors(scope="SCENE")
    found["first warnings"], found["warnings"] = found["warnings"], []
    s.ops.rebake()
    found["later warnings"] = found["warnings"][:]
    note_bakes("baked")
    export("baked")
    s.ops.show(scope="SCENE", shading="BAKED")
    export("shown")
    scene.exportHiddenGeometry = False
    export("visible")
    scene.exportHiddenGeometry = True
    s.ops.export(scope="SCENE", filepath=str(FOLDER / "level.glb"))
    found["hidden"] = sorted(obj.name for obj in scene.objects if obj.hide_get())
    bpy.data.objects.remove(bpy.data.objects["Box Lit"])
    export("thinned")
    s.ops.restore(scope="SCENE")
    found["left"] = {it.name: [it.ignore_render, it.ignore_collision] for it in scene.objects}
    (FOLDER / "found.json").write_text(json.dumps(found))
    os._exit(0)  # The wheel may hang at its exit while another add-on is registered.

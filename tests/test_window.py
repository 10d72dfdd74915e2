"""Tests in Blender's window, with real clicks. The places are those of Blender 4.3."""

import os
import shutil
import sys
from contextlib import closing
from functools import partial
from pathlib import Path

import bpy
import pytest

import tasks

from .window import Window

EXECUTABLE = os.environ.get("CLASSIC_SHADING_WINDOW")
TAB, STANDARD_VIEW, BAKE, RESTORE = (1143, 275), (1000, 325), (950, 242), (1000, 270)
SUB_PANELS = [(950, y) for y in range(302, 433, 26)]
PROBE, LOBE, CUBE = (945, 541), (1040, 541), (578, 610)
CLEAR, MATERIAL_MENU, FIRST_MATERIAL = (1067, 486), (950, 387), (950, 412)
LOOK_MENU, SAVE_LOOK, REMOVE_LOOK = (950, 413), (1086, 413), (1107, 413)
FIRST_LOOK, FIFTH_LOOK, FIRST_REMOVAL = (950, 438), (950, 520), (1150, 438)
SHADING = "area.spaces.active.shading"
VIEW = f"({SHADING}.type, {SHADING}.light, {SHADING}.color_type)"


@pytest.fixture(scope="module")
def window(tmp_path_factory):
    """With the panel open. It is slow to start, so tests share it, and close their sub-panels."""
    if not (EXECUTABLE and shutil.which("Xvfb") and shutil.which("xdotool")):
        pytest.skip("needs Xvfb, xdotool, and a Blender executable in CLASSIC_SHADING_WINDOW")
    folder = tmp_path_factory.mktemp("window")
    builder = next(Path(bpy.utils.system_resource("SCRIPTS")).rglob("blender_ext.py"))
    extension = tasks.build_zip(sys.executable, builder, folder)
    with closing(Window(EXECUTABLE, extension, folder)) as it:
        it.settle()
        it.xdotool("mousemove", 600, 600)
        it.xdotool("key", "n")
        it.wait_until("any(it.type == 'UI' and it.width > 200 for it in area.regions)")
        it.click(*TAB)
        it.click(*STANDARD_VIEW)
        it.wait_until("scene.view_settings.view_transform == 'Standard'")
        yield it


def test_the_users_view_comes_back(window):
    own, ours = ["SOLID", "STUDIO", "RANDOM"], ["SOLID", "FLAT", "VERTEX"]
    window.ask(f"setattr({SHADING}, 'color_type', 'RANDOM')")
    window.click(*SUB_PANELS[0])
    undo = partial(window.xdotool, "key", "ctrl+z")
    for go_back in (undo, partial(window.click, *RESTORE), partial(window.click, *CLEAR)):
        window.click(*BAKE)
        window.wait_until(f"list({VIEW}) == {ours}")
        go_back()
        window.wait_until(f"list({VIEW}) == {own}")
    window.click(*SUB_PANELS[0])


def test_looks_are_applied_saved_and_removed(window):
    window.click(*SUB_PANELS[3])
    window.click(*SAVE_LOOK)
    window.xdotool("type", "A")
    window.xdotool("key", "Return")
    window.xdotool("key", "Return")
    (saved,) = window.user_folder.rglob("A.py")
    for row, depth in ((FIFTH_LOOK, "== '5'"), (FIRST_LOOK, "!= '5'")):  # PS1, then the saved one
        window.click(*LOOK_MENU)
        window.click(*row)
        window.wait_until(f"scene.classic_shading.color_depth {depth}")
    assert window.ask("scene.classic_shading.viewer") != "NONE"
    window.xdotool("mousemove", 600, 600)
    window.xdotool("key", "ctrl+z")  # Each preset is one step.
    window.wait_until("scene.classic_shading.color_depth == '5'")

    window.click(*REMOVE_LOOK)
    window.click(*FIRST_REMOVAL)
    assert saved.exists()
    window.xdotool("key", "Return")
    assert not saved.exists()
    window.click(*SUB_PANELS[3])


def test_a_material_preset_is_applied(window):
    window.ask("bpy.ops.classic_shading.convert_materials()")
    window.click(*SUB_PANELS[1])
    window.click(*MATERIAL_MENU)
    window.click(*FIRST_MATERIAL)  # Eggshell
    node = "objects['Cube'].active_material.node_tree.nodes['Classic Shading']"
    window.wait_until(f"{node}.inputs['Shininess'].default_value == 10")
    window.click(*SUB_PANELS[1])
    window.ask("bpy.ops.classic_shading.restore()")


def test_the_panel_and_the_probe(window):
    window.click(*BAKE)
    window.wait_until("'Lighting' in objects['Cube'].data.attributes")
    assert window.ask("area.spaces.active.shading.color_type") == "VERTEX"

    window.click(*SUB_PANELS[-1])
    window.click(*PROBE)
    window.click(*CUBE)
    window.wait_until("scene.classic_shading.probe.is_set")
    window.click(*LOBE)
    window.wait_until("'Reflectance Lobe' in objects")
    window.wait_until("status.last().reading and status.last().reading.object == 'Cube'")

    # A long bake stops at Esc.
    window.ask("bpy.ops.mesh.primitive_grid_add(x_subdivisions=150, y_subdivisions=150, size=9)")
    window.ask(
        "[setattr(scene.classic_shading, *it) for it in (('bounces', 1), ('ray_samples', 9999))]"
    )
    window.click(*BAKE)
    window.wait_until("len(bpy.data.scenes) > 1")
    window.xdotool("key", "Escape")
    window.wait_until("len(bpy.data.scenes) == 1")
    assert not window.ask("'Lighting' in objects['Grid'].data.attributes")

    # Every panel draws, for a converted mesh and for a light. A failure would print a traceback.
    window.ask("bpy.ops.classic_shading.convert_materials()")
    window.ask("bpy.ops.classic_shading.clear(scope='SCENE')")
    window.wait_until("not status.last().stale")
    for header in reversed(SUB_PANELS[:-1]):
        window.click(*header)
    window.ask("setattr(bpy.context.view_layer.objects, 'active', objects['Light'])")
    window.settle()
    window.click(*RESTORE)
    window.wait_until("not bpy.data.node_groups")

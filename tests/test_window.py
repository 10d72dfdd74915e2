"""Tests in Blender 4.3's window, 1,000 pixels high, with real clicks and keys."""

import itertools
import os
import re
import shutil
import sys
import time
from contextlib import closing
from functools import partial
from pathlib import Path

import bpy
import numpy as np
import pytest

import tasks

from .conftest import ROOT
from .references import gltf
from .window.driver import Window
from .window.sidebar import Sidebar

EXECUTABLE = os.environ.get("CLASSIC_SHADING_WINDOW")
SUB_PANELS = {
    "object": ["moving"],
    "light": ["light_extras"],
    "material": ["diffuse", "highlights", "material_extras"],
    "scene": ["color", "depth_cue"],
    "shadows": ["shadow_extras"],
    "bake": ["bake_extras"],
    "console": [],
    "teaching": [],
}
IN_THE_VIEW = (300, 700)
SHADING = "area.spaces.active.shading"
# Off where a test goes to Material Preview, which takes minutes to compile without a GPU
DRAWS_MESHES = "area.spaces.active.show_object_viewport_mesh"
VIEW = f"({SHADING}.type, {SHADING}.light, {SHADING}.color_type)"


@pytest.fixture(scope="module")
def shared_sidebar(tmp_path_factory):
    if not (EXECUTABLE and shutil.which("Xvfb") and shutil.which("xdotool")):
        pytest.skip("needs Xvfb, xdotool, and a Blender executable in CLASSIC_SHADING_WINDOW")
    folder = tmp_path_factory.mktemp("window")
    builder = next(Path(bpy.utils.system_resource("SCRIPTS")).rglob("blender_ext.py"))
    extension = tasks.build_zip(sys.executable, builder, folder, "linux-x64")
    with closing(Window(EXECUTABLE, extension, folder)) as it:
        # Without a GPU, EEVEE takes a minute to compile each change of a material.
        it.do("scene.render.engine = 'BLENDER_WORKBENCH'")
        it.do(f"bpy.ops.wm.save_as_mainfile(filepath={str(folder / 'start.blend')!r})")
        yield Sidebar(it)


@pytest.fixture
def sidebar(shared_sidebar):
    """The window is slow to start, so tests share it."""
    yield shared_sidebar
    shared_sidebar.window.press("Escape")
    for panel in reversed(list(shared_sidebar.drawn())[1:]):
        toggle(shared_sidebar, panel)
    shared_sidebar.window.do("reopen(FOLDER / 'start.blend')")
    shared_sidebar.window.do(f"{SHADING}.type, {DRAWS_MESHES} = 'SOLID', True")


@pytest.fixture
def window(sidebar):
    """With no note in the panel."""
    sidebar.window.do("scene.view_settings.view_transform = 'Standard'; bpy.ops.ed.undo_push()")
    return sidebar.window


def toggle(sidebar, panel):
    """Only while the panels below it are closed."""
    shown = [it for it in sidebar.drawn() if it != panel]
    headers = [
        it for name, its in SUB_PANELS.items() for it in (name, *its * (name in (*shown, panel)))
    ]
    above = headers[: headers.index(panel)]
    sidebar.toggle(panel, len(list(itertools.takewhile(lambda it: it not in shown, above[::-1]))))


def in_the_view(window, *keys):
    window.move(*IN_THE_VIEW)
    window.press(*keys)


def pick_preset(sidebar, panel, saver, row):
    """A menu tells nothing when it is pointed at, so go by the button beside it."""
    x, y = next(it for it in sidebar.controls(panel) if saver in it.source).place
    sidebar.window.click(x - 100, y)
    sidebar.window.press(str(row))


def test_a_first_bake_as_the_manual_has_it(sidebar, tmp_path):
    window, manual = sidebar.window, (ROOT / "docs/first-bake.md").read_text()

    def click(panel, label):
        assert f"**{label}**" in manual
        sidebar.click(panel, label)

    in_the_view(window, "Delete")
    for command in ("Add Monkey", "Object Shade Smooth", "Add Plane"):
        in_the_view(window, "F3")
        window.type(command)
    in_the_view(window, "s", "4", "Return", "g", "z", "minus", "1", "Return")
    click("main", "Use Standard View")

    for mode in ("Phong", "Flat", "Gouraud"):
        click("main", mode)
    window.click(*window.ask("on_screen(objects['Light'].location)"))
    in_the_view(window, "g", "x", "minus", "1", "Return")
    toggle(sidebar, "light")
    sidebar.click("light", "shadow_soft_size")
    window.type("0.3")
    assert window.ask("objects['Light'].data.shadow_soft_size") == pytest.approx(0.3)

    toggle(sidebar, "scene")
    pick_preset(sidebar, "scene", "add_look_preset", 1)
    window.wait_until("scene.classic_shading.viewer == 'NONE'")

    click("main", "Final")
    click("main", "Bake")
    window.wait_until("objects.get('Plane Lit', {}).get('classic_shading_mode') == 3")
    in_the_view(window, "g", "y", "minus", "1", "Return")
    window.wait_until("status.last().stale")
    click("main", "Rebake All")
    window.wait_until("not status.last().stale")
    triangles = window.ask("len(objects['Plane Lit'].data.polygons)")
    click("main", "Preview")
    window.wait_until("status.last().stale")
    click("main", "Bake")
    window.wait_until("not status.last().stale")
    assert window.ask("len(objects['Plane Lit'].data.polygons)") == triangles > 2

    click("main", "Export...")
    window.wait_until("not area")
    browser = "next(it for it in window().screen.areas if it.type == 'FILE_BROWSER')"
    window.do(f"{browser}.spaces.active.params.directory = {bytes(tmp_path)!r}")
    in_the_view(window, "Return")
    window.wait_until("area is not None")
    (path,) = tmp_path.glob("*.glb")
    light = gltf.color_sets(path, mesh="Plane")[0][:, 0]
    assert len(light) > 50
    assert np.percentile(light, 5) < 0.1 < 0.3 < light.max()


def _owner_and_name(path):
    owner, _, name = path.rpartition(".")
    return f"{owner}, {name!r}"


def _change(window, control):
    """Works the control of a property as a user would. Gives the statement that undoes that."""
    path = re.sub(r"\[\d\]$", "", control.source)
    before = window.ask(path)
    window.click(*control.place)
    if control.kind == "color":
        window.xdotool("click", 5 if max(before[:3]) > 0.5 else 4)  # The wheel sets its value.
        window.move(*IN_THE_VIEW)
    elif control.kind == "menu":
        window.press("2" if window.ask(f"item_index({_owner_and_name(path)})") == 0 else "1")
    elif control.kind == "field":
        number = window.ask(control.source)
        is_whole = isinstance(number, int) or number == 0.5 or path.endswith("headroom")
        window.type("Collection" if isinstance(before, str) else "3" if is_whole else "0.5")
    if control.kind == "item":
        assert window.ask(f"item_label({_owner_and_name(path)})") == control.label
    else:
        assert window.ask(path) != before, control
    return f"{path} = {before!r}"


def _work_every_control(sidebar, panel, saved):
    window = sidebar.window
    for control in sidebar.controls(panel):
        if panel.startswith("bake"):  # The last control may have made the bake stale for a moment.
            sidebar.drawn()
        window.move(*control.place)
        window.wait_until(f"hovered() == {control.source!r}")  # Once a note has gone again
        undo = f"reopen({saved!r})"
        if control.kind == "operator":
            window.ask("pressed.clear()")
            window.click(*control.place)
            assert f".{window.ask('pressed')[0]}(" in control.source
            in_the_view(window, "Escape")
            window.wait_until("area is not None")
        elif control.kind == "item":
            _change(window, control)
        else:
            undo = _change(window, control)
        window.do(undo)


WITH_EVERY_CONTROL = """
chosen, light = scene.classic_shading, objects["Light"].data
chosen.use_sky, chosen.fitting, light.type = True, "REFINE", "SPOT"
light.classic_shading.units = "CLASSIC"
bpy.ops.classic_shading.convert_materials()
for name, socket in objects["Cube"].active_material.classic_shading_inputs.items():
    if name in ("Fresnel", "Anisotropy", "Subsurface", "Refraction"):
        socket.default_value = 1
"""


@pytest.mark.parametrize("panel", ["main", *SUB_PANELS])
def test_every_control_can_be_reached_and_works(sidebar, window, panel, tmp_path):
    window.do(WITH_EVERY_CONTROL)
    if panel == "light":
        window.do("bpy.context.view_layer.objects.active = objects['Light']")
    elif panel in ("main", "bake"):
        window.do("bpy.ops.classic_shading.bake()")
        sidebar.forget_layouts()
    elif panel == "teaching":
        window.do("bpy.ops.classic_shading.probe(origin=(0, 0, 5))")
    window.do(f"{DRAWS_MESHES} = {panel not in ('console', 'teaching')}")
    saved = str(tmp_path / "set.blend")
    window.do(f"bpy.ops.wm.save_as_mainfile(filepath={saved!r}, copy=True)")
    for name in (panel, *SUB_PANELS.get(panel, ())):
        if name != "main":
            toggle(sidebar, name)
        _work_every_control(sidebar, name, saved)
        if name != panel:
            toggle(sidebar, name)


def test_with_two_sub_panels_open_the_last_is_within_reach(sidebar, window):
    window.do(WITH_EVERY_CONTROL)
    for panel in ("material", "shadows", "teaching"):
        toggle(sidebar, panel)
    assert list(sidebar.drawn()) == ["main", "material", "shadows", "teaching"]


def test_a_note_shows_only_where_it_applies(sidebar, window):
    toggle(sidebar, "shadows")
    sidebar.click("shadows", "use_shadows")
    for mode in ("Gouraud", "Phong"):
        sidebar.click("main", mode)
        assert ("5.2" in " ".join(sidebar.labels("shadows"))) == (mode == "Phong")


def test_the_users_view_comes_back(sidebar, window):
    own, ours = ["SOLID", "STUDIO", "RANDOM"], ["SOLID", "FLAT", "VERTEX"]
    window.do(f"{SHADING}.light, {SHADING}.color_type = 'STUDIO', 'RANDOM'")
    toggle(sidebar, "bake")
    for go_back in (
        partial(window.press, "ctrl+z"),
        partial(sidebar.click, "main", "Restore"),
        partial(sidebar.click, "bake", "Clear"),
    ):
        sidebar.click("main", "Bake")
        window.wait_until(f"list({VIEW}) == {ours}")
        go_back()
        window.wait_until(f"list({VIEW}) == {own}")


def test_looks_are_applied_saved_and_removed(sidebar, window):
    toggle(sidebar, "scene")
    x, y = next(it for it in sidebar.controls("scene") if "preset" in it.source).place
    window.click(x, y)
    window.type("A")
    window.press("Return")
    (saved,) = window.user_folder.rglob("A.py")
    for row, depth in ((5, "== '5'"), (1, "!= '5'")):  # PS1, then the saved one
        pick_preset(sidebar, "scene", "add_look_preset", row)
        window.wait_until(f"scene.classic_shading.color_depth {depth}")
    assert window.ask("scene.classic_shading.viewer") != "NONE"
    in_the_view(window, "ctrl+z")  # Each preset is one step.
    window.wait_until("scene.classic_shading.color_depth == '5'")

    window.click(x + 20, y)
    window.press("1")
    assert saved.exists()
    window.press("Return")
    assert not saved.exists()


def test_a_rough_conductor_and_its_plot(sidebar, window):
    inputs = "objects['Cube'].active_material.classic_shading_inputs"
    toggle(sidebar, "material")
    sidebar.click("material", "Convert Materials")
    pick_preset(sidebar, "material", "add_material_preset", 1)  # Conductor Aluminium
    window.wait_until(f"{inputs}['Conductor'].default_value")
    sidebar.click("material", "classic_shading_slope")
    window.type("0.5")
    assert window.ask(f"{inputs}['Shininess'].default_value") == 6
    toggle(sidebar, "material")
    toggle(sidebar, "teaching")
    sidebar.click("teaching", "Plot...")
    window.press("Return")
    window.wait_until("0.6 < window().scene.get('Total Reflectance', {}).get('GGX', 0) < 0.9")


def test_the_users_viewpoint_comes_back_after_a_sheet(sidebar, window):
    view = "area.spaces.active.region_3d"
    viewpoint = f"[{view}.view_perspective, {view}.view_camera_zoom, *{view}.view_camera_offset]"
    sidebar.drawn()  # The last test's sheet may have yet to give the view back.
    own = window.ask(viewpoint)
    toggle(sidebar, "teaching")
    for go_back in (
        partial(window.press, "ctrl+z"),
        partial(window.do, "window().scene = bpy.data.scenes['Scene']"),
    ):
        sidebar.click("teaching", "Plot...")
        window.press("Return")
        window.wait_until(f"{view}.view_perspective == 'CAMERA'")
        go_back()
        window.wait_until(f"{viewpoint} == {own}")


def test_the_probe_and_its_lobe(sidebar, window):
    toggle(sidebar, "teaching")
    sidebar.click("teaching", "Probe")
    window.click(*window.ask("on_screen((0, 0, 1))"))
    window.wait_until("status.last().reading and status.last().reading.object == 'Cube'")
    sidebar.click("teaching", "Lobe")
    window.wait_until("'Reflectance Lobe' in objects")


def test_a_long_bake_stops_at_esc_and_when_a_file_is_opened(sidebar, window):
    window.do("bpy.ops.mesh.primitive_grid_add(x_subdivisions=150, y_subdivisions=150, size=9)")
    window.do("scene.classic_shading.bounces, scene.classic_shading.ray_samples = 1, 9999")
    sidebar.click("main", "Bake")
    window.wait_until("len(window().modal_operators) == 1")
    window.press("Escape")
    window.wait_until("len(window().modal_operators) == 0")
    assert not window.ask("'Lighting' in objects['Grid'].data.attributes")
    sidebar.click("main", "Bake")
    window.wait_until("len(window().modal_operators) == 1")
    window.do("reopen(FOLDER / 'start.blend')")
    assert window.ask("[len(window().modal_operators), 'Grid' in objects]") == [0, False]


def test_edit_goes_to_the_original_and_back(sidebar, window):
    shown = "[it.name for it in bpy.context.visible_objects if it.type == 'MESH']"
    sidebar.click("main", "Final")
    sidebar.click("main", "Bake")
    window.wait_until(f"{shown} == ['Cube Lit']")
    in_the_view(window, "alt+h")
    window.wait_until(f"{shown} == ['Cube Lit']")
    sidebar.click("main", "Edit")
    assert window.ask(f"[{shown}, bpy.context.mode]") == [["Cube"], "EDIT_MESH"]
    in_the_view(window, "a", "g", "z", "2", "Return")
    sidebar.click("main", "Done Editing")
    window.wait_until(f"{shown} == ['Cube Lit'] and bpy.context.mode == 'OBJECT'")
    assert window.ask("min(it.co.z for it in objects['Cube Lit'].data.vertices)") == 1
    in_the_view(window, "ctrl+z")
    window.wait_until(f"{shown} == ['Cube'] and bpy.context.mode == 'EDIT_MESH'")
    sidebar.click("main", "Done Editing")
    window.wait_until(f"{shown} == ['Cube Lit'] and bpy.context.mode == 'OBJECT'")
    assert window.ask("min(it.co.z for it in objects['Cube Lit'].data.vertices)") == 1


def test_a_lit_copy_that_is_duplicated_with_its_parent_follows_the_new_one(sidebar, window):
    window.do("bpy.ops.object.empty_add(); objects['Cube'].parent = objects['Empty']")
    sidebar.click("main", "Final")
    sidebar.click("main", "Bake")
    window.wait_until("'Cube Lit' in objects and not window().modal_operators")
    window.do("objects['Cube Lit'].select_set(True)")
    in_the_view(window, "shift+d", "x", "3")
    time.sleep(0.5)
    window.press("Return")
    window.wait_until("objects['Cube Lit.001'].parent.name == 'Empty.001'")
    window.do("objects['Cube Lit.001'].select_set(False)")
    in_the_view(window, "g", "x", "2", "Return")
    assert window.ask("objects['Cube Lit.001'].matrix_world.translation[:]") == [5, 0, 0]
    in_the_view(window, "ctrl+z", "ctrl+z")
    window.wait_until("'Empty.001' not in objects and objects['Cube Lit'].parent.name == 'Cube'")


def test_a_role_goes_to_all_that_is_selected_and_one_click_turns_a_crate(sidebar, window):
    window.do("objects['Cube'].data.flip_normals(); scene.classic_shading.use_shadows = True")
    window.do("bpy.ops.mesh.primitive_plane_add(size=9, location=(0, 0, -1))")
    sidebar.click("main", "Bake")
    window.wait_until("objects['Cube'].classic_shading.fingerprint")
    sidebar.click("main", "Flip Inward Faces")
    window.wait_until("all(it.normal @ it.center > 0 for it in objects['Cube'].data.polygons)")
    assert "Flip Inward Faces" not in sidebar.labels("main")
    in_the_view(window, "a")
    toggle(sidebar, "object")
    sidebar.click("object", "role")
    window.press("3")
    roles = "[objects[it].classic_shading.role for it in ('Cube', 'Plane')]"
    window.wait_until(f"{roles} == ['CASTER'] * 2")
    in_the_view(window, "ctrl+z")
    window.wait_until(f"{roles} == ['AUTO'] * 2")


def test_undo_in_a_second_window_while_a_bake_runs(sidebar, window):
    windows = "bpy.context.window_manager.windows"
    window.do("bpy.ops.mesh.primitive_grid_add(x_subdivisions=150, y_subdivisions=150, size=9)")
    window.do("scene.classic_shading.bounces, scene.classic_shading.ray_samples = 1, 9999")
    window.do("bpy.ops.ed.undo_push(); objects['Cube'].location.z = 2; bpy.ops.ed.undo_push()")
    button = sidebar.find("main", "Bake").place
    with window.second_window() as inside:
        window.click(*button)
        window.wait_until("len(window().modal_operators) == 1")
        window.move(*inside)
        window.press("ctrl+z")
        assert window.ask("[objects['Cube'].location.z, len(window().modal_operators)]") == [0, 1]
        window.wait_until("len(window().modal_operators) == 0", seconds=200)
    assert window.ask(f"len({windows})") == 1
    assert window.ask("'Lighting' in objects['Grid'].data.attributes")
    window.wait_until("status.last().stale")  # It had read the cube where that no longer is.


def test_undo_in_vertex_paint_brings_dropped_paint_back(sidebar, window):
    mean = "sum(it.color[0] for it in objects['Cube'].data.attributes['Lighting'].data)"
    toggle(sidebar, "bake")
    sidebar.click("main", "Bake")
    window.wait_until("'Lighting' in objects['Cube'].data.attributes")
    baked = window.ask(mean)
    in_the_view(window, "ctrl+Tab", "8", "ctrl+x")  # Vertex Paint, and Set Vertex Colors
    painted = window.ask(mean)
    assert window.ask("bpy.context.mode") == "PAINT_VERTEX"
    assert abs(painted - baked) > 1
    sidebar.click("bake", "Drop")
    assert window.ask(mean) == pytest.approx(baked)
    in_the_view(window, "ctrl+z")
    assert window.ask(mean) == pytest.approx(painted)


def test_a_lamp_is_dragged_in_the_final_picture_and_gets_a_style(sidebar, window):
    colors = "[it.color[0] for it in objects['Cube Lit'].data.color_attributes['Lighting'].data]"
    at_rest = "not bpy.app.timers.is_registered(ours('ui.auto_relight').tick)"
    sidebar.click("main", "Final")
    sidebar.click("main", "Bake")
    window.wait_until("'Cube Lit' in objects and not window().modal_operators")
    as_baked = window.ask(colors)
    window.do("objects['Cube Lit'].select_set(False); objects['Light'].select_set(True)")
    window.do("bpy.context.view_layer.objects.active = objects['Light']")
    window.do("scene.classic_shading.scope = 'SELECTED'")  # Which now holds nothing to shade
    sidebar.click("main", "As I Edit")
    window.wait_until("scene.classic_shading.auto_relight")
    window.do("bpy.ops.ed.undo_push()")
    in_the_view(window, "g")
    window.move(IN_THE_VIEW[0] - 150, IN_THE_VIEW[1] + 60)
    window.wait_until(f"{colors} != {as_baked}")
    assert window.ask("[it.bl_idname for it in window().modal_operators]") == [
        "TRANSFORM_OT_translate"
    ]
    window.press("Return")
    window.wait_until(f"{at_rest} and not status.find_status(bpy.context).stale")
    window.press("ctrl+z")  # One step, as if nothing had been relit
    window.wait_until(f"{at_rest} and abs(objects['Light'].location.x - 4.076) < 0.01")
    assert window.ask(colors) == pytest.approx(as_baked, abs=0.05)

    toggle(sidebar, "light")
    x, y = sidebar.find("light", "style").place
    window.click(x + 22, y)  # The menu beside it
    window.press("2")
    window.wait_until("objects['Light'].data.classic_shading.style.startswith('mnlom')")
    window.wait_until("'classic_shading_flicker' in objects['Cube Lit'].data")


def test_esc_offers_to_keep_what_is_there(sidebar, window):
    window.do("bpy.ops.mesh.primitive_grid_add(x_subdivisions=30, y_subdivisions=30, size=9)")
    sidebar.click("main", "Final")
    window.do("scene.classic_shading.triangle_budget = 64")
    for answer, is_kept in (("Escape", False), ("Return", True)):
        sidebar.click("main", "Bake")
        window.wait_until("sum(len(it.corners) for it in ours('ui.tints')._running) > 6000")
        in_the_view(window, "Escape")
        assert window.ask("len(window().modal_operators)") == 1
        window.press(answer)
        window.wait_until("not window().modal_operators")
        assert window.ask("['Grid Lit' in objects, ours('ui.tints')._running]") == [is_kept, []]


def test_a_retro_render_as_the_manual_has_it(sidebar, window):
    size = "scene.render.resolution_x * scene.render.resolution_percentage // 100"
    window.do(f"{DRAWS_MESHES} = False")
    toggle(sidebar, "console")
    sidebar.click("console", "PS1")
    window.wait_until("area.spaces.active.region_3d.view_perspective == 'CAMERA'")
    sidebar.click("console", "enlargement")
    window.type("3")
    sidebar.click("console", "N64")
    assert window.ask(f"[{size}, scene.classic_shading.dither]") == [960, "N64"]
    sidebar.click("console", "Off")
    assert window.ask(f"[{size}, scene.classic_shading.dither]") == [1920, "NONE"]
    assert window.ask("area.spaces.active.region_3d.view_perspective") == "PERSP"


def test_a_level_with_a_character_goes_to_an_engine(sidebar, window, tmp_path):
    window.do("bpy.ops.mesh.primitive_plane_add(size=9, location=(0, 0, -1))")
    window.do("objects['Cube'].classic_shading.role = 'MOVING'")
    sidebar.click("main", "Bake")
    window.wait_until("'Lighting' in objects['Plane'].data.attributes")
    toggle(sidebar, "object")
    toggle(sidebar, "moving")
    sidebar.click("moving", "Bake Grid")
    window.wait_until("objects['Cube'].modifiers[:] != []")
    sidebar.click("main", "Export...")
    window.wait_until("not area")
    browser = "next(it for it in window().screen.areas if it.type == 'FILE_BROWSER').spaces.active"
    window.do(f"{browser}.params.directory = {bytes(tmp_path)!r}")
    in_the_view(window, "Return")
    window.wait_until("area is not None")
    assert len([*tmp_path.glob("*.grid.json")]) == 1

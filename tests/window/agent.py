"""Runs inside Blender. It evaluates each question that appears in a folder."""

import json
import sys
from pathlib import Path

import bpy
from bpy_extras.view3d_utils import location_3d_to_region_2d

EXTENSION, FOLDER = sys.argv[-2], Path(sys.argv[-1])
drawn = {}  # What each of our open panels drew last
pressed = []  # The operators that have started


def set_up():
    preferences = bpy.context.preferences
    preferences.view.show_splash = preferences.view.show_tooltips = False
    preferences.view.filebrowser_display_type = "SCREEN"  # No window manager places another.
    # Without a GPU, smoothing and the floor's grid take most of each redraw.
    preferences.system.viewport_aa = "OFF"
    preferences.system.use_overlay_smooth_wire = False
    for area in bpy.data.screens["Layout"].areas:
        if area.type == "VIEW_3D":
            overlay = area.spaces.active.overlay
            overlay.show_floor = overlay.show_axis_x = overlay.show_axis_y = False
    install = bpy.ops.extensions.package_install_files
    install(filepath=EXTENSION, repo="user_default", enable_on_install=True)
    for cls in ours("registration").CLASSES:
        if issubclass(cls, bpy.types.Panel):
            _note_drawing(cls)
        elif issubclass(cls, bpy.types.Operator):
            _note_pressing(cls)


def ours(module):
    return sys.modules[f"bl_ext.user_default.classic_shading.{module}"]


def _note_drawing(panel):
    def leaves(items):
        for it in items:
            yield from leaves(it["items"]) if "items" in it else [it]

    def draw(self, context):
        own(self, context)
        drawn[panel.__name__.partition("_PT_")[2]] = list(leaves(self.layout.introspect()))

    own, panel.draw = panel.draw, draw


def _note_pressing(operator):
    def invoke(self, context, event):
        pressed.append(operator.bl_idname)
        return own(self, context, event)

    def execute(self, context):
        pressed.append(operator.bl_idname)
        return own(self, context)

    noting = invoke if hasattr(operator, "invoke") else execute
    own = getattr(operator, noting.__name__)
    setattr(operator, noting.__name__, noting)


def window():
    return bpy.context.window_manager.windows[0]


def view():
    return next((it for it in window().screen.areas if it.type == "VIEW_3D"), None)


def sidebar():
    return next(it for it in view().regions if it.type == "UI")


def redraw():
    drawn.clear()
    sidebar().tag_redraw()


def hovered():
    """The call that the control under the mouse makes, or the path of its property."""
    with bpy.context.temp_override(window=window(), area=view(), region=sidebar()):
        if bpy.ops.ui.copy_python_command_button.poll():
            bpy.ops.ui.copy_python_command_button()
        elif bpy.ops.ui.copy_data_path_button.poll():
            bpy.ops.ui.copy_data_path_button(full_path=True)
        else:
            return ""
    return bpy.context.window_manager.clipboard


def item_label(owner, name):
    return owner.bl_rna.properties[name].enum_items[getattr(owner, name)].name


def item_index(owner, name):
    return owner.bl_rna.properties[name].enum_items.find(getattr(owner, name))


def reopen(path):
    bpy.ops.wm.open_mainfile(filepath=str(path), load_ui=False)


def on_screen(point):
    region = next(it for it in view().regions if it.type == "WINDOW")
    x, y = location_3d_to_region_2d(region, region.data, point)
    return round(region.x + x), round(window().height - region.y - y)


def answer():
    if (question := FOLDER / "question").exists():
        text = question.read_text()
        question.unlink()
        names = globals() | {"area": view(), "scene": bpy.context.scene}
        names |= {"objects": bpy.data.objects, "status": ours("ui.status")}
        (FOLDER / "draft").write_text(json.dumps(eval(text, names), default=list))
        (FOLDER / "draft").rename(FOLDER / "answer")
    return 0.005


set_up()
bpy.app.timers.register(answer, persistent=True)

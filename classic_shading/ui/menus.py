"""The add-on's entries in Blender's own menus."""

from typing import Any

import bpy
from bpy.types import Menu

from ..scene.context import Context
from .shading_operators import CLASSIC_SHADING_OT_add_node
from .widgets import button


class CLASSIC_SHADING_MT_add_node(Menu):
    """Classic Shading's node groups"""

    bl_label = "Classic Shading"

    def draw(self, context: Any) -> None:
        layout: Any = self.layout
        layout.operator_context = "INVOKE_REGION_WIN"
        for group, label, _ in CLASSIC_SHADING_OT_add_node.GROUPS:
            button(layout, "add_node", {"group": group}, text=label)


def _add_menu(menu: Any, context: Any) -> None:
    space = context.space_data
    if space.tree_type == "ShaderNodeTree" and space.shader_type == "OBJECT":
        menu.layout.menu(CLASSIC_SHADING_MT_add_node.__name__)


def _import_menu(menu: Any, context: Context) -> None:
    button(menu.layout, "import_obj", text="Wavefront with Classic Shading (.obj)")
    button(menu.layout, "import_merl", text="Measured BRDF (.binary)")


def _export_menu(menu: Any, context: Context) -> None:
    button(menu.layout, "export", text="Baked Classic Shading (.glb, .gltf, .fbx, .obj, .ply)")


def _entries() -> list[tuple[Any, Any]]:
    types = bpy.types
    return [
        (types.NODE_MT_add, _add_menu),
        (types.TOPBAR_MT_file_import, _import_menu),
        (types.TOPBAR_MT_file_export, _export_menu),
    ]


def register() -> None:
    for menu, entry in _entries():
        menu.append(entry)


def unregister() -> None:
    for menu, entry in _entries():
        menu.remove(entry)

"""Presets, through Blender's own preset menus.

The menus have no `preset_add_operator`. It gives each row a remove button, which suits a popover,
but in a menu the last button of a row takes every click.
"""

from pathlib import Path
from typing import TYPE_CHECKING, cast

import bpy
from bl_operators.presets import AddPresetBase
from bpy.types import Context, Event, Material, Menu, NodeInputs, Operator, UILayout

from ..scene.inputs import INPUTS, classic_node

if TYPE_CHECKING:
    from bpy.stub_internal.rna_enums import OperatorReturnItems

PRESET_ROOT = Path(__file__).parents[1]  # Blender looks in its `presets` folder.

# Whole paths, because `preset_defines` fails in a Blender 4 that is built with Python 3.13.
LOOK = "bpy.context.scene.classic_shading"
MATERIAL_INPUTS = "bpy.context.object.active_material.classic_shading_inputs"
# In presets that 0.1.0 saved. It finds any node with that input, the user's own groups too.
_FIRST_INPUTS_WITH_SHININESS = (
    "next(node.inputs for node in bpy.context.object.active_material.node_tree.nodes"
    ' if "Shininess" in node.inputs)'
)


class _PresetMenu(Menu):
    preset_subdir: str
    preset_operator = "script.execute_preset"

    def draw(self, context: Context) -> None:
        self.draw_preset(context)

    @staticmethod
    def post_cb(_context: Context, filepath: str) -> None:
        """Blender calls this after it has run a preset, which it makes no undo step of."""
        if not bpy.app.background:
            bpy.ops.ed.undo_push(message=bpy.path.display_name(filepath, title_case=False))


class _SavePreset(AddPresetBase, Operator):  # type: ignore[misc]
    preset_subdir: str

    def invoke(self, context: Context, event: Event) -> "set[OperatorReturnItems]":  # type: ignore[override]
        manager = context.window_manager
        assert manager
        if not self.remove_name:  # type: ignore[attr-defined]
            return cast("set[OperatorReturnItems]", AddPresetBase.invoke(self, context, event))
        return manager.invoke_confirm(
            self,
            event,
            title=f'Remove the preset "{bpy.path.display_name(self.name, title_case=False)}"?',
            message="Its file is deleted. This cannot be undone.",
            confirm_text="Remove",
            icon="WARNING",
        )


class _RemovalMenu(Menu):
    """Lists the presets that the user has saved."""

    saver: type[_SavePreset]

    def draw(self, context: Context) -> None:
        layout = cast("UILayout", self.layout)
        layout.operator_context = "INVOKE_DEFAULT"
        folder = bpy.utils.user_resource("SCRIPTS", path=f"presets/{self.saver.preset_subdir}")
        saved = sorted(Path(folder).glob("*.py")) if folder else []
        if not saved:
            layout.label(text="You have saved no preset")
        for path in saved:
            text = f'Remove "{bpy.path.display_name(path.name, title_case=False)}"...'
            arguments = layout.operator(self.saver.bl_idname, text=text, translate=False)
            arguments.name, arguments.remove_name = path.stem, True


class CLASSIC_SHADING_MT_look_presets(_PresetMenu):
    """The settings that match an engine or a console"""

    bl_label = "Look Presets"
    preset_subdir = "classic_shading/look"


class CLASSIC_SHADING_OT_add_look_preset(_SavePreset):
    """Save the scene's look as a preset, or remove a saved one"""

    bl_idname = "classic_shading.add_look_preset"
    bl_label = "Save Look Preset"
    bl_property = "name"  # The dialog takes typing at once. Blender ignores this in a base class.
    preset_menu = "CLASSIC_SHADING_MT_look_presets"
    preset_subdir = CLASSIC_SHADING_MT_look_presets.preset_subdir
    preset_values = [
        f"{LOOK}.{name}"
        for name in (
            "color_math", "color_depth", "double_texture", "overflow", "viewer", "model",
            "bake.attribute", "bake.domain", "bake.data_type",
        )
    ]  # fmt: skip


class CLASSIC_SHADING_MT_material_presets(_PresetMenu):
    """Finishes, which keep the colour, and whole plastics and metals"""

    bl_label = "Material Presets"
    preset_subdir = "classic_shading/material"

    @staticmethod
    def reset_cb(_context: Context, filepath: str) -> None:
        """Blender calls this before it runs a preset."""
        path = Path(filepath)
        text = path.read_text("utf-8")
        if _FIRST_INPUTS_WITH_SHININESS in text:
            path.write_text(text.replace(_FIRST_INPUTS_WITH_SHININESS, MATERIAL_INPUTS), "utf-8")


class CLASSIC_SHADING_OT_add_material_preset(_SavePreset):
    """Save the active material's values as a preset, or remove a saved one"""

    bl_idname = "classic_shading.add_material_preset"
    bl_label = "Save Material Preset"
    bl_property = "name"
    preset_menu = "CLASSIC_SHADING_MT_material_presets"
    preset_subdir = CLASSIC_SHADING_MT_material_presets.preset_subdir
    preset_values = [
        f"{MATERIAL_INPUTS}[{it.name!r}].default_value" for it in INPUTS if "Texture" not in it.name
    ]


class CLASSIC_SHADING_MT_remove_look_preset(_RemovalMenu):
    """Remove a look that you have saved"""

    bl_label = "Remove Look Preset"
    saver = CLASSIC_SHADING_OT_add_look_preset


class CLASSIC_SHADING_MT_remove_material_preset(_RemovalMenu):
    """Remove a material preset that you have saved"""

    bl_label = "Remove Material Preset"
    saver = CLASSIC_SHADING_OT_add_material_preset


def _draw_row(layout: UILayout, menu: type[_PresetMenu], removal: type[_RemovalMenu]) -> None:
    row = layout.row(align=True)
    row.menu(menu.__name__, text=menu.bl_label, icon="PRESET")
    row.operator(removal.saver.bl_idname, text="", icon="ADD")
    row.menu(removal.__name__, text="", icon="REMOVE")


def draw_look_presets(layout: UILayout) -> None:
    _draw_row(layout, CLASSIC_SHADING_MT_look_presets, CLASSIC_SHADING_MT_remove_look_preset)


def draw_material_presets(layout: UILayout) -> None:
    _draw_row(
        layout, CLASSIC_SHADING_MT_material_presets, CLASSIC_SHADING_MT_remove_material_preset
    )


def _classic_inputs(material: Material) -> NodeInputs:
    """The inputs that the panel shows. A preset cannot import the add-on, whose name varies."""
    if (node := classic_node(material)) is None:
        raise LookupError(f'Material "{material.name}" has no Classic Shading node. Convert it')
    return cast("NodeInputs", node.inputs)


def register() -> None:
    bpy.utils.register_preset_path(str(PRESET_ROOT))
    Material.classic_shading_inputs = property(_classic_inputs)  # type: ignore[attr-defined]


def unregister() -> None:
    del Material.classic_shading_inputs  # type: ignore[attr-defined]
    bpy.utils.unregister_preset_path(str(PRESET_ROOT))


def look_presets() -> dict[str, Path]:
    """The add-on's own looks, by the first word of their names."""
    folder = PRESET_ROOT / "presets" / CLASSIC_SHADING_MT_look_presets.preset_subdir
    return {path.stem.partition("_")[0].lower(): path for path in sorted(folder.glob("*.py"))}

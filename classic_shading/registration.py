"""Everything that the add-on adds to Blender, in order. Unregistering undoes it in reverse."""

import atexit
import sys
from contextlib import ExitStack
from typing import Any

import bpy
from bpy.props import PointerProperty

from .bake import kept
from .cli import command
from .live import handlers
from .scene import object_settings, settings
from .ui import (
    auto_relight,
    bake_operators,
    bake_panel,
    console_panel,
    file_operators,
    grid_panel,
    main_panel,
    material_panel,
    menus,
    object_panel,
    overlay,
    presets,
    set_operators,
    settings_panels,
    shading_operators,
    shadow_panel,
    sheet_view,
    status,
    styles,
    teaching_operators,
    teaching_panel,
    tints,
    viewport,
)

CLASSES: tuple[Any, ...] = (
    settings.PanelBakeSettings,
    settings.ProbeSettings,
    settings.SetData,
    settings.SceneSettings,
    object_settings.LightSettings,
    object_settings.StampedMaterial,
    object_settings.ObjectSettings,
    object_panel.SelectionSettings,
    bake_operators.CLASSIC_SHADING_OT_bake,
    bake_operators.CLASSIC_SHADING_OT_rebake,
    bake_operators.CLASSIC_SHADING_OT_relight,
    grid_panel.CLASSIC_SHADING_OT_bake_grid,
    styles.CLASSIC_SHADING_OT_set_style,
    styles.CLASSIC_SHADING_MT_styles,
    bake_operators.CLASSIC_SHADING_OT_edit,
    bake_operators.CLASSIC_SHADING_OT_finish_editing,
    bake_operators.CLASSIC_SHADING_OT_flip_inward_faces,
    bake_operators.CLASSIC_SHADING_OT_use_vertex_colors,
    bake_operators.CLASSIC_SHADING_OT_clear,
    set_operators.CLASSIC_SHADING_OT_show_set,
    set_operators.CLASSIC_SHADING_OT_fade_touch_ups,
    shading_operators.CLASSIC_SHADING_OT_show,
    shading_operators.CLASSIC_SHADING_OT_convert_materials,
    shading_operators.CLASSIC_SHADING_OT_restore,
    shading_operators.CLASSIC_SHADING_OT_set_model,
    shading_operators.CLASSIC_SHADING_OT_move_texture,
    shading_operators.CLASSIC_SHADING_OT_use_standard_view,
    shading_operators.CLASSIC_SHADING_OT_add_node,
    shading_operators.CLASSIC_SHADING_OT_bind,
    console_panel.CLASSIC_SHADING_OT_use_console,
    file_operators.CLASSIC_SHADING_OT_import_obj,
    file_operators.CLASSIC_SHADING_OT_import_merl,
    file_operators.CLASSIC_SHADING_OT_export,
    teaching_operators.CLASSIC_SHADING_OT_probe,
    teaching_operators.CLASSIC_SHADING_OT_clear_probe,
    teaching_operators.CLASSIC_SHADING_OT_lobe,
    teaching_operators.CLASSIC_SHADING_OT_compare,
    teaching_operators.CLASSIC_SHADING_OT_plot,
    teaching_operators.CLASSIC_SHADING_OT_figure,
    teaching_operators.CLASSIC_SHADING_OT_diagnose,
    presets.CLASSIC_SHADING_MT_material_presets,
    presets.CLASSIC_SHADING_OT_add_material_preset,
    presets.CLASSIC_SHADING_MT_remove_material_preset,
    presets.CLASSIC_SHADING_MT_look_presets,
    presets.CLASSIC_SHADING_OT_add_look_preset,
    presets.CLASSIC_SHADING_MT_remove_look_preset,
    menus.CLASSIC_SHADING_MT_add_node,
    main_panel.CLASSIC_SHADING_PT_main,
    object_panel.CLASSIC_SHADING_PT_object,
    grid_panel.CLASSIC_SHADING_PT_moving,
    settings_panels.CLASSIC_SHADING_PT_light,
    settings_panels.CLASSIC_SHADING_PT_light_extras,
    material_panel.CLASSIC_SHADING_PT_material,
    material_panel.CLASSIC_SHADING_PT_diffuse,
    material_panel.CLASSIC_SHADING_PT_highlights,
    material_panel.CLASSIC_SHADING_PT_material_extras,
    settings_panels.CLASSIC_SHADING_PT_scene,
    settings_panels.CLASSIC_SHADING_PT_color,
    settings_panels.CLASSIC_SHADING_PT_depth_cue,
    shadow_panel.CLASSIC_SHADING_PT_shadows,
    shadow_panel.CLASSIC_SHADING_PT_shadow_extras,
    bake_panel.CLASSIC_SHADING_PT_bake,
    bake_panel.CLASSIC_SHADING_PT_bake_extras,
    console_panel.CLASSIC_SHADING_PT_console,
    teaching_panel.CLASSIC_SHADING_PT_teaching,
)
_PROPERTIES = (
    (bpy.types.Scene, settings.SceneSettings),
    (bpy.types.Light, object_settings.LightSettings),
    (bpy.types.Object, object_settings.ObjectSettings),
)
_MODULES: tuple[Any, ...] = (
    presets,
    object_panel,
    material_panel,
    viewport,
    sheet_view,
    menus,
    overlay,
    tints,
    handlers,
    kept,
    auto_relight,
    command,
)

_undo: ExitStack | None = None


def register() -> None:
    global _undo
    if _undo is not None:
        return
    with ExitStack() as undo:
        for cls in CLASSES:
            bpy.utils.register_class(cls)
            undo.callback(bpy.utils.unregister_class, cls)
        for owner, group in _PROPERTIES:
            setattr(owner, "classic_shading", PointerProperty(type=group))  # type: ignore[func-returns-value]  # noqa: B010
            undo.callback(delattr, owner, "classic_shading")
        for module in _MODULES:
            module.register()
            undo.callback(module.unregister)
        undo.callback(status.cancel)
        if not bpy.app.binary_path:
            # The bpy wheel crashes or hangs at exit while classes are still registered.
            atexit.register(unregister)
            undo.callback(atexit.unregister, unregister)
            atexit.unregister(_let_go_of_bpy)  # It must outlast `unregister`, and run only once.
            atexit.register(_let_go_of_bpy)
        _undo = undo.pop_all()


def _let_go_of_bpy() -> None:
    """The wheel also crashes or hangs unless Python frees `bpy` at exit, which one stray function's
    globals can prevent. Python empties the globals of the modules that are alive then: keep all."""
    vars(sys)["_kept_modules"] = [it for it in list(sys.modules.values()) if it is not bpy]


def unregister() -> None:
    global _undo
    undo, _undo = _undo, None
    if undo is not None:
        undo.close()

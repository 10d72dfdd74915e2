"""The sub-panel for lighting sets, touch-ups and the attribute's form."""

from dataclasses import asdict
from typing import Any

import bpy

from ..bake.options import REMEMBERED, Options
from ..bake.sets import sets_of
from ..ownership.copies import with_copies
from ..scene.context import Context
from ..scene.settings import makes_copies, settings
from . import status
from .widgets import SubPanel, button, fields


def _baked_object(context: Context) -> Any:
    """The active object, or the lit copy that has taken its place. Failing that, any."""
    active = context.view_layer.objects.active
    shown = with_copies(context.scene, [active]) if active else []
    others = context.view_layer.objects if settings(context.scene).scope == "SCENE" else ()
    is_baked = (it for its in (shown, others) for it in its if settings(it).fingerprint)
    return next(is_baked, None)


def remembered_options(context: Context) -> Any:
    """The settings of the last bake, or else the scene's."""
    baked = _baked_object(context)
    return settings(baked) if baked else settings(context.scene).bake


def bake_arguments(context: Context) -> dict[str, Any]:
    chosen, remembered = settings(context.scene), remembered_options(context)
    arguments = asdict(Options.read(chosen.bake))
    arguments |= {it: getattr(remembered, it) for it in REMEMBERED if it != "keep_touch_ups"}
    arguments["make_real"] |= makes_copies(context.scene)
    del arguments["settings"]
    return arguments | {"scope": chosen.scope, "shows_result": True}


class CLASSIC_SHADING_PT_bake(SubPanel):
    bl_label = "Sets and Touch-Ups"

    def draw(self, context: Any) -> None:
        layout, chosen = self.form(), settings(context.scene)
        scope, remembered = {"scope": chosen.scope}, remembered_options(context)
        baked, listed = (
            _baked_object(context),
            layout.grid_flow(row_major=True, columns=3, align=True),
        )
        for name in sets_of(baked) if baked else ():
            look = {
                "text": name,
                "translate": False,
                "depress": name == baked.data.color_attributes.default_color_name,
            }
            icon = "ERROR" if name in status.last().stale_sets else "NONE"
            button(listed, "show_set", scope | {"attribute": name}, icon=icon, **look)
        column = layout.column()
        column.prop(remembered, "attribute", text="Set")
        column.prop_search(remembered, "lights", bpy.data, "collections")
        row = layout.row(align=True)
        button(row, "rebake", icon="FILE_REFRESH")
        button(row, "clear", scope, text="Clear", icon="X")
        layout.prop(chosen.bake, "keep_touch_ups")
        row = layout.row(align=True)
        row.use_property_split, row.enabled = False, baked is not None
        row.prop(chosen, "show_touch_ups", toggle=True)
        button(row, "fade_touch_ups", scope | {"keep": 0.5}, text="Fade")
        button(row, "fade_touch_ups", scope | {"keep": 0}, text="Drop")


class CLASSIC_SHADING_PT_bake_extras(SubPanel):
    bl_label = "More"
    bl_parent_id = "CLASSIC_SHADING_PT_bake"

    def draw(self, context: Any) -> None:
        layout = self.form()
        fields(layout, remembered_options(context), "domain", "data_type", "alpha", "lamps_only")
        fields(
            layout.column(),
            settings(context.scene).bake,
            "selected_faces",
            "make_real",
            "overwrite",
        )

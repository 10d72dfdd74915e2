"""A console's picture: its operator, and the sub-panels for its effects."""

from typing import Any

from bpy.props import EnumProperty, IntProperty

from ..live.console import use_console
from ..messages import Report
from ..scene.console_settings import CONSOLES, MOST_SCALE
from ..scene.context import Context
from ..scene.settings import settings
from . import viewport
from .base import ReportingOperator, described
from .widgets import SubPanel, button, fields, paragraph


class CLASSIC_SHADING_OT_use_console(ReportingOperator):
    """Set all that a render needs to be a console's picture"""

    bl_idname = "classic_shading.use_console"
    bl_label = "Use Console"

    console: EnumProperty(
        name="Console", description="Whose picture", items=CONSOLES, default="PS1"
    )
    scale: IntProperty(
        name="Enlarge",
        description="Render so many times as large, with hard pixels",
        default=1,
        min=1,
        max=MOST_SCALE,
        options={"SKIP_SAVE"},
    )

    @classmethod
    def description(cls, context: Any, properties: Any) -> str:
        return described(CONSOLES, properties.console)

    def run(self, context: Context, report: Report) -> None:
        use_console(context, self.console, self.scale, report)
        if self.console == "NONE":
            viewport.give_back(context)
            viewport.leave_camera(context)
        else:
            viewport.show_materials(context)
            viewport.look_through_camera(context)


class CLASSIC_SHADING_PT_console(SubPanel):
    bl_label = "Console"

    def draw(self, context: Any) -> None:
        layout, chosen = self.form(), settings(context.scene)
        row = layout.row(align=True)
        for console, label, _ in CONSOLES:
            arguments = {"console": console, "scale": chosen.enlargement}
            button(row, "use_console", arguments, text=label, depress=console == chosen.console)
        if chosen.console != "NONE":
            layout.prop(chosen, "enlargement")
        for effect in ("wobble", "warp"):
            row = layout.row(heading=effect.title())
            row.prop(chosen, f"use_{effect}", text="")
            strength = row.row()
            strength.active = getattr(chosen, f"use_{effect}")
            strength.prop(chosen, f"{effect}_strength", text="")
        fields(layout, chosen, "texture_filter", "dither")
        if chosen.dither != "NONE" and chosen.color_depth == "FULL":
            paragraph(layout, "Dither shows once Color Depth is 5 bits")

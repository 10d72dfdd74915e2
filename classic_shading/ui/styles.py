"""The menu of patterns for a lamp's style."""

from typing import Any

from bpy.props import EnumProperty
from bpy.types import Menu

from ..messages import Refusal, Report, counted
from ..scene.context import Context
from ..scene.objects import is_editable, selected_objects
from ..scene.settings import settings
from ..scene.timelines import STYLES
from .base import ReportingOperator

_PATTERNS = {
    name.upper().replace(" ", "_"): (name, letters)
    for name, letters in ({"Steady": ""} | STYLES).items()
}


class CLASSIC_SHADING_OT_set_style(ReportingOperator):
    """Make the selected lamps flicker or pulse, from the next bake or relight on"""

    bl_idname = "classic_shading.set_style"
    bl_label = "Set Style"

    pattern: EnumProperty(
        name="Pattern",
        description="How the light changes",
        items=[(key, name, letters or "No change") for key, (name, letters) in _PATTERNS.items()],
    )

    def run(self, context: Context, report: Report) -> None:
        chosen: Any = filter(None, (context.view_layer.objects.active, *selected_objects(context)))
        lights = {obj.data for obj in chosen if obj.type == "LIGHT" and is_editable(obj.data)}
        if not lights:
            raise Refusal("No lamp of this file's own is selected. Select one")
        name, letters = _PATTERNS[self.pattern]
        for light in lights:
            settings(light).style = letters
        report.summary = f"{name}: {counted(len(lights), 'lamp')}"


class CLASSIC_SHADING_MT_styles(Menu):
    """Patterns of flicker for the selected lamps"""

    bl_label = "Style"

    def draw(self, context: Any) -> None:
        layout: Any = self.layout
        layout.operator_enum(CLASSIC_SHADING_OT_set_style.bl_idname, "pattern")

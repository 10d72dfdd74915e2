"""The probe, the lobe, Compare, Plot and "Why is it black?"."""

import math
from typing import Any

from bpy.props import BoolProperty, EnumProperty, FloatProperty, FloatVectorProperty
from bpy.types import Event
from bpy_extras.view3d_utils import region_2d_to_origin_3d, region_2d_to_vector_3d

from ..messages import Refusal, Report
from ..ownership.copies import with_copies
from ..scene.context import Context
from ..scene.objects import has_surface, objects_in_scope
from ..scene.settings import settings
from ..teaching import plot
from ..teaching.compare import compare
from ..teaching.diagnosis import diagnose
from ..teaching.figures import FIGURES, figure
from ..teaching.hit import find_hit
from ..teaching.lobe import find_lobe, place_lobe, remove_lobe
from . import status, viewport
from .base import ReportingOperator, ScopedOperator, described
from .shading_operators import active_material
from .sheet_view import show_sheet
from .widgets import fields, paragraph


class CLASSIC_SHADING_OT_probe(ReportingOperator):
    """Click a surface to see N, L, V, R and H there, and what each light adds"""

    bl_idname = "classic_shading.probe"
    bl_label = "Probe"
    bl_options = {"UNDO"}

    origin: FloatVectorProperty(name="Origin", description="Where the probing ray starts")
    direction: FloatVectorProperty(
        name="Direction", description="Where the probing ray points", default=(0, 0, -1)
    )

    def run(self, context: Context, report: Report) -> None:
        hit = find_hit(context, self.origin, self.direction)
        if hit is None:
            raise Refusal("The probe met no surface. Aim it at an object that is visible")
        probe = settings(context.scene).probe
        probe.origin, probe.direction, probe.is_set = self.origin, self.direction, True
        if find_lobe(context):
            place_lobe(context, hit)
        status.refresh_soon()

    def invoke(self, context: Any, event: Event) -> Any:
        context.window.cursor_modal_set("EYEDROPPER")
        context.workspace.status_text_set("Click a surface to probe it. Esc cancels")
        context.window_manager.modal_handler_add(self)
        return {"RUNNING_MODAL"}

    def modal(self, context: Any, event: Event) -> Any:
        if event.type in ("ESC", "RIGHTMOUSE"):
            self.cancel(context)
            return {"CANCELLED"}
        if event.type != "LEFTMOUSE":
            return {"PASS_THROUGH"}
        if event.value != "PRESS" or not self._aim(context, event):
            return {"RUNNING_MODAL"}
        self.cancel(context)
        return self.execute(context)

    def cancel(self, context: Any) -> None:
        context.window.cursor_modal_restore()
        context.workspace.status_text_set(None)

    def _aim(self, context: Context, event: Event) -> bool:
        """Takes the ray under the mouse, in whichever viewport that is."""
        for area in viewport.viewport_areas(context):
            for region in (it for it in area.regions if it.type == "WINDOW"):
                at = event.mouse_x - region.x, event.mouse_y - region.y
                if 0 <= at[0] < region.width and 0 <= at[1] < region.height:
                    self.origin = region_2d_to_origin_3d(region, region.data, at)
                    self.direction = region_2d_to_vector_3d(region, region.data, at)
                    return True
        return False


class _AtTheProbe(ReportingOperator):
    @classmethod
    def poll(cls, context: Any) -> bool:
        if settings(context.scene).probe.is_set:
            return True
        cls.poll_message_set("There is no probe. Click a surface with Probe first")
        return False


class CLASSIC_SHADING_OT_clear_probe(_AtTheProbe):
    """Remove the probe and its lobe"""

    bl_idname = "classic_shading.clear_probe"
    bl_label = "Remove Probe"

    def run(self, context: Context, report: Report) -> None:
        settings(context.scene).probe.is_set = False
        remove_lobe(context)
        viewport.redraw(context)


class CLASSIC_SHADING_OT_lobe(_AtTheProbe):
    """Show how much light the material sends in each direction, as a mesh at the probe"""

    bl_idname = "classic_shading.lobe"
    bl_label = "Reflectance Lobe"

    show: BoolProperty(name="Show", description="Off removes the lobe", default=True)

    def run(self, context: Context, report: Report) -> None:
        probe = settings(context.scene).probe
        if self.show:
            place_lobe(context, find_hit(context, probe.origin, probe.direction))
        else:
            remove_lobe(context)


class CLASSIC_SHADING_OT_compare(ReportingOperator):
    """Make a new scene with labelled copies of the active object"""

    bl_idname = "classic_shading.compare"
    bl_label = "Compare"

    SHEETS = (
        ("MODELS", "Models", "A new scene: flat, Gouraud and Phong by Lambert, Phong and Blinn"),
        ("SHININESS", "Shininess", "A new scene: Phong and Blinn with Shininess from 1 to 10,000"),
        ("ALL", "All", "A new scene: every diffuse model by every highlight"),
        ("TERMS", "Terms", "A new scene: ambient + diffuse + specular = the result"),
    )
    sheet: EnumProperty(name="Sheet", description="What the copies differ in", items=SHEETS)

    @classmethod
    def description(cls, context: Any, properties: Any) -> str:
        return described(cls.SHEETS, properties.sheet)

    @classmethod
    def poll(cls, context: Any) -> bool:
        active = context.view_layer.objects.active
        if active and has_surface(active):
            return True
        cls.poll_message_set("Click the mesh to compare first")
        return False

    def run(self, context: Context, report: Report) -> None:
        compare(context, context.view_layer.objects.active, self.sheet, report)
        show_sheet(context)


def incidence_property() -> Any:
    return FloatProperty(
        name="Light Angle",
        description="The light's angle from the normal",
        subtype="ANGLE",
        default=math.radians(45),
        min=0,
        max=plot.MOST_INCIDENCE,
    )


class CLASSIC_SHADING_OT_plot(ReportingOperator):
    """Make a new scene that plots the active material's reflectance by each model, with totals"""

    bl_idname = "classic_shading.plot"
    bl_label = "Plot Reflectance"
    bl_options = {"UNDO"}

    models: EnumProperty(
        name="Models",
        description="The curves to draw. Shift-click adds or removes one",
        items=[(name, it.label, f"The curve of {it.label}") for name, it in plot.MODELS.items()],
        default=set(plot.MODELS),
        options={"ENUM_FLAG"},
    )
    incidence: incidence_property()
    scale: EnumProperty(
        name="Scale",
        description="How the heights are spaced",
        items=(
            ("LINEAR", "Linear", "Even steps, which show the peaks"),
            ("LOG", "Log", "Powers of ten, which show the tails"),
        ),
    )

    def invoke(self, context: Any, event: Event) -> Any:
        return context.window_manager.invoke_props_dialog(self, confirm_text="Plot")

    def draw(self, context: Any) -> None:
        layout: Any = self.layout
        layout.use_property_split, layout.use_property_decorate = True, False
        layout.column().prop(self, "models")
        layout.prop(self, "incidence")
        layout.row().prop(self, "scale", expand=True)

    def run(self, context: Context, report: Report) -> None:
        is_log = self.scale == "LOG"
        plot.plot(context, active_material(context), self.models, self.incidence, is_log, report)
        show_sheet(context)


class CLASSIC_SHADING_OT_figure(ReportingOperator):
    """Make a new scene with one of a lecture's figures"""

    bl_idname = "classic_shading.figure"
    bl_label = "Figure"

    KINDS = tuple(
        (name, it.label, f"A new scene: {it.description}") for name, it in FIGURES.items()
    )
    figure: EnumProperty(name="Figure", description="What it shows", items=KINDS)
    ior: FloatProperty(
        name="IOR", description="The index of refraction", default=1.5, min=1, max=10
    )

    @classmethod
    def description(cls, context: Any, properties: Any) -> str:
        return described(cls.KINDS, properties.figure)

    def draw(self, context: Any) -> None:
        layout: Any = self.layout
        fields(layout, self, "figure", *["ior"] * (self.figure != "SCAN_LINE"))

    def run(self, context: Context, report: Report) -> None:
        figure(context, self.figure, self.ior, report)
        show_sheet(context)


class CLASSIC_SHADING_OT_diagnose(ScopedOperator):
    """Follow the light to the dark areas, and name what keeps it from them"""

    bl_idname = "classic_shading.diagnose"
    bl_label = "Why Is It Black?"
    bl_options = {"UNDO"}

    def run(self, context: Context, report: Report) -> None:
        diagnose(context, with_copies(context.scene, objects_in_scope(context, self.scope)), report)
        self._findings = report.warnings

    def invoke(self, context: Any, event: Event) -> Any:
        result = self.execute(context)
        if findings := getattr(self, "_findings", None):

            def draw(popover: Any, _context: Context) -> None:
                for finding in findings[:8]:
                    paragraph(popover.layout, finding, "ERROR", width=420)

            context.window_manager.popover(draw, ui_units_x=21)
        return result

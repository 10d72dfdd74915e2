"""The light grid: its operator, and the sub-panel for what moves."""

from typing import Any

from ..bake.grids import bake_grids, moving_objects
from ..bake.job import Steps
from ..bake.lighting import Audience
from ..live import handlers
from ..live.showing import show_moving
from ..messages import Report
from ..ownership.stock import take_stock
from ..scene.context import current_context
from ..scene.grids import shown_grid
from ..scene.settings import grid_spacing, settings
from . import viewport
from .running import RunningOperator
from .widgets import SubPanel, button, paragraph


class CLASSIC_SHADING_OT_bake_grid(RunningOperator):
    """Sample the light in the air of the level, for the objects whose Role is Moving"""

    bl_idname = "classic_shading.bake_grid"
    bl_label = "Bake Grid"

    spacing: grid_spacing()

    def steps(self, report: Report, audience: Audience | None) -> Steps:
        context = current_context()
        if audience:  # Or `execute` has done so.
            take_stock(context, report)
        yield from bake_grids(context, self.spacing, report)
        show_moving(context, report)
        handlers.sync_if_in_use()
        if moving_objects(context):
            viewport.show_materials(context)
        else:
            report.note("No object's Role is Moving, so the grid shows only in an export")


class CLASSIC_SHADING_PT_moving(SubPanel):
    bl_label = "Moving Objects"
    bl_parent_id = "CLASSIC_SHADING_PT_object"

    def draw(self, context: Any) -> None:
        layout, chosen = self.form(), settings(context.scene)
        layout.prop(chosen, "grid_spacing")
        button(layout, "bake_grid", {"spacing": chosen.grid_spacing}, icon="LIGHTPROBE_VOLUME")
        if not shown_grid(context.scene):
            paragraph(layout, "A grid gives the level's light to objects whose Role is Moving")

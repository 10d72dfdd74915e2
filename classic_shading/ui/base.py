"""What the add-on's operators have in common."""

from typing import Any

import bpy
from bpy.props import EnumProperty
from bpy.types import Operator

from ..messages import Refusal, Report
from ..ownership.stock import take_stock
from ..scene.context import Context
from ..scene.objects import has_surface
from ..scene.settings import SCOPES
from ..versions import disown_window


def described(items: tuple[tuple[str, str, str], ...], chosen: str) -> str:
    """An enum item's description, as the tooltip of the button that chooses it."""
    return next(description for identifier, _, description in items if identifier == chosen)


class ReportingOperator(Operator):
    """One undo step, whose report or refusal reaches the user."""

    bl_options = {"REGISTER", "UNDO"}

    def run(self, context: Context, report: Report) -> None:
        raise NotImplementedError

    def execute(self, context: Any) -> Any:
        report = Report()
        disown_window()
        self.keep_strokes_for_undo(context)
        take_stock(context, report)
        try:
            self.run(context, report)
        except Refusal as refusal:
            return self.refuse(refusal)
        return self.conclude(report)

    def keep_strokes_for_undo(self, context: Context) -> None:
        """Strokes have undo steps of their own kind, which Blender does not replay after ours."""
        if context.mode in ("PAINT_VERTEX", "SCULPT") and not bpy.app.background:
            bpy.ops.ed.undo_push(message=f"Before {self.bl_label}")

    def refuse(self, refusal: Refusal) -> Any:
        self.report({"ERROR"}, str(refusal))
        return {"CANCELLED"}

    def conclude(self, report: Report) -> Any:
        for line in filter(None, (*report.notes, report.summary)):
            self.report({"INFO"}, line)
        for warning in report.warnings:  # Last, because the status bar shows the last.
            self.report({"WARNING"}, warning)
        return {"FINISHED"}


class ScopedOperator(ReportingOperator):
    scope: EnumProperty(
        name="Scope", description="Which objects to work on", items=SCOPES, options={"SKIP_SAVE"}
    )

    @classmethod
    def poll(cls, context: Any) -> bool:
        if any(map(has_surface, context.scene.objects)):
            return True
        cls.poll_message_set("The scene has no surface to shade. Add a mesh")
        return False

"""Operators that run between redraws, show how far they are, and stop at Esc."""

import time
from typing import Any

import bpy
from bpy.types import Event

from ..bake.countdown import Countdown
from ..bake.job import Steps
from ..bake.lighting import Audience
from ..messages import Refusal, Report
from ..scene.context import Context
from . import tints, viewport
from .base import ReportingOperator

_SECONDS_BETWEEN_REDRAWS = 0.15
_PICTURES_SHARE = 0.08  # Of the time, at most
_NAVIGATION = ("MOUSEMOVE", "MIDDLEMOUSE", "WHEEL", "TRACKPAD", "NDOF", "WINDOW")
_OFFER = "Bake paused.    Enter: keep what is there    Esc: discard it    Space: go on"


class RunningOperator(ReportingOperator):
    doing = "Baking"

    def steps(self, report: Report, audience: Audience | None) -> Steps:
        """With an audience, the file may change between them."""
        raise NotImplementedError

    def run(self, context: Context, report: Report) -> None:
        for _ in self.steps(report, None):
            pass

    def invoke(self, context: Any, event: Event) -> Any:
        if bpy.app.background or context.window is None:
            return self.execute(context)
        self.keep_strokes_for_undo(context)
        self._report, self._audience, self._countdown = Report(), Audience(), Countdown()
        self._job = self.steps(self._report, self._audience)
        self._timer: Any = None
        self._is_paused, self._next_picture = False, 0.0
        result = self._advance(context)
        if result == {"RUNNING_MODAL"}:
            self._timer = context.window_manager.event_timer_add(0.01, window=context.window)
            context.window_manager.modal_handler_add(self)
        return result

    def modal(self, context: Any, event: Event) -> Any:
        key, audience = event.type if event.value == "PRESS" else "", self._audience
        if key == "ESC" and audience.is_written:
            audience.is_hurried = True
        elif key == "ESC" and audience.can_keep() and not (self._is_paused or audience.is_hurried):
            self._pause(context, True)
        elif key == "ESC":
            self.cancel(context)
            self.report({"INFO"}, f"{self.doing} stopped. Nothing was changed")
            return {"CANCELLED"}
        elif self._is_paused and key in ("RET", "NUMPAD_ENTER", "SPACE"):
            audience.is_hurried = key != "SPACE"
            self._pause(context, False)
        elif event.type == "TIMER" and not self._is_paused:
            return self._advance(context)
        # An edit would cost the bake, as the scene has been read already.
        return {"PASS_THROUGH"} if event.type.startswith(_NAVIGATION) else {"RUNNING_MODAL"}

    def cancel(self, context: Any) -> None:
        self._job.close()
        if self._timer:
            context.window_manager.event_timer_remove(self._timer)
        self._pause(context, False)
        tints.show_picture(None)
        viewport.redraw(context)

    def _pause(self, context: Context, is_paused: bool) -> None:
        self._is_paused = is_paused
        self._countdown.skip_pause()
        for area in viewport.viewport_areas(context):
            area.header_text_set(_OFFER if is_paused else None)
        if context.workspace:  # A file may be closing.
            context.workspace.status_text_set(_OFFER if is_paused else None)

    def _advance(self, context: Context) -> Any:
        deadline = time.monotonic() + _SECONDS_BETWEEN_REDRAWS
        result: Any = None
        try:
            for done in self._job:
                if time.monotonic() > deadline:
                    self._show_progress(context, done)
                    result = {"RUNNING_MODAL"}
                    return result
        except Refusal as refusal:
            return self.refuse(refusal)
        finally:
            if result is None:
                self.cancel(context)
        return self.conclude(self._report)

    def _show_progress(self, context: Context, done: float) -> None:
        text = f"{self.doing}: {self._countdown.text(done)}"

        def draw(header: Any, _context: Context) -> None:
            row = header.layout.row()
            row.ui_units_x = 14
            row.progress(factor=done, text=text)
            header.layout.label(text="  Stop", icon="EVENT_ESC")

        if context.workspace:
            context.workspace.status_text_set(draw)
        start = time.monotonic()
        if start > self._next_picture and (picture := self._audience.picture()):
            if tints.show_picture(picture):
                viewport.redraw(context)
            self._next_picture = start + (time.monotonic() - start) / _PICTURES_SHARE
        elif self._audience.is_written and tints.show_picture(None):
            viewport.redraw(context)

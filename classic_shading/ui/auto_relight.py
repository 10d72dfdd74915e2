"""Relights as the artist edits: coarse at once, then sharper, and giving way to the next edit.

The handlers only take note. A timer does the work, a slice at a time, and adds no undo step.
"""

import time
from _thread import get_ident
from typing import Any

import bpy
from bpy.app.handlers import persistent
from bpy.types import Depsgraph, Scene

from ..bake.job import Steps
from ..bake.raycast import remove_ray_scenes
from ..bake.relighting.job import Relight, relit_objects
from ..live import undo
from ..messages import Refusal, Report
from ..ownership import editing
from ..scene.context import Context, current_context
from ..scene.settings import settings
from . import viewport

_SLICE, _WAIT = 0.05, 0.25  # Seconds


class _Relighter:
    def __init__(self) -> None:
        self.main_thread, self.is_due = 0, False
        self.problem = ""  # Why the last relight has not made the bake fresh
        self.done: float | None = None  # Of the one that runs
        self._is_working, self._report = False, Report()
        self._job: tuple[Relight, Steps] | None = None

    def notice(self) -> None:
        if not self._is_working:
            self.is_due = True
            if not bpy.app.timers.is_registered(tick):
                bpy.app.timers.register(tick)

    def stop(self) -> None:
        if self._job:
            self._job[1].close()
        self._job = self.done = None

    def work(self, context: Context) -> float | None:
        """For a slice of time. Gives the seconds until the next, or None when all is done."""
        if not _is_on(context.scene):
            self.stop()
            return None
        if _must_wait(context):
            self.stop()
            self.is_due = True
            return _WAIT
        context.evaluated_depsgraph_get()  # The user's last edits are noticed here.
        self._is_working, told = True, (self.done, self.problem)
        try:
            self._advance(context)
        except Refusal as refusal:
            self.stop()
            self.problem = str(refusal)
        finally:
            if len(bpy.data.scenes) > 1:  # The Raycast engine's, which the artist must not meet
                remove_ray_scenes()
            context.evaluated_depsgraph_get()  # And our own are not.
            self._is_working = False
        if told != (self.done, self.problem):
            viewport.redraw(context)
        return 0 if self._job or self.is_due else None

    def _advance(self, context: Context) -> None:
        deadline = time.monotonic() + _SLICE
        # A drag never ends, so a picture that is on its way is shown first.
        if self.is_due and not (self._job and self._job[0].is_sketching):
            self.stop()
            self.is_due, self.problem, self._report = False, "", Report()
            if requests := relit_objects(context, only_shown=True):
                relight = Relight(context, requests, self._report)
                self._job = relight, relight.steps(shows_sketches=True)
        if not self._job:
            return
        relight, steps = self._job
        writes = relight.writes
        for self.done in steps:
            if relight.writes > writes or time.monotonic() > deadline:
                break
        else:
            self.stop()
            self.problem = relight.problem
        if relight.writes > writes:
            undo.note_write()


relighter = _Relighter()


def _is_on(scene: Scene) -> bool:
    """Merely reading our settings would add them to a file that has none."""
    return scene.is_property_set("classic_shading") and bool(settings(scene).auto_relight)


def _must_wait(context: Context) -> bool:
    """For another mode, a render or a bake. A drag, a slider or a fly through the view is none."""
    is_running: Any = bpy.app.is_job_running
    windows = context.window_manager.windows
    modal = (operator for window in windows for operator in window.modal_operators if operator)
    return bool(
        context.mode not in ("OBJECT", "POSE")
        or any(map(is_running, ("RENDER", "OBJECT_BAKE")))
        or any(operator.bl_idname.startswith("CLASSIC_SHADING") for operator in modal)
        or editing.is_under_way(context)
    )


def tick() -> float | None:
    return relighter.work(current_context())


@persistent  # type: ignore[untyped-decorator]
def _after_update(scene: Scene, depsgraph: Depsgraph) -> None:
    if get_ident() == relighter.main_thread and depsgraph.mode == "VIEWPORT" and _is_on(scene):
        relighter.notice()


@persistent  # type: ignore[untyped-decorator]
def _after_undo_or_load(*_: object) -> None:
    relighter.stop()
    if _is_on(current_context().scene):
        relighter.notice()


def _hooks() -> list[tuple[list[Any], Any]]:
    handlers = bpy.app.handlers
    renewals = handlers.undo_post, handlers.redo_post, handlers.load_post
    return [
        (handlers.depsgraph_update_post, _after_update),
        *((hook, _after_undo_or_load) for hook in renewals),
    ]


def register() -> None:
    relighter.main_thread = get_ident()
    for hook, function in _hooks():
        hook.append(function)


def unregister() -> None:
    relighter.stop()
    if bpy.app.timers.is_registered(tick):
        bpy.app.timers.unregister(tick)
    for hook, function in _hooks():
        hook.remove(function)

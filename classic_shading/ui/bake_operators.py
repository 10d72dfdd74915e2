"""Bake, Rebake All and Clear."""

from collections.abc import Mapping
from typing import Any

from bpy.props import BoolProperty
from bpy.types import Object

from ..bake.clearing import clear
from ..bake.fast64 import use_vertex_colors
from ..bake.inside_out import flip_inward_faces
from ..bake.job import Steps, bake_in_steps, baked_objects
from ..bake.kept import inside_out
from ..bake.lighting import Audience
from ..bake.options import Options
from ..bake.relighting.job import Relight, relit_objects
from ..live import handlers
from ..live.showing import show_bakes, show_moving, warn_about_hidden_originals
from ..messages import Refusal, Report, counted
from ..ownership import editing
from ..ownership.copies import source_of, with_copies
from ..ownership.stock import take_stock
from ..scene.context import Context, current_context
from ..scene.inputs import mode_of
from ..scene.objects import has_surface, objects_in_scope
from ..scene.settings import BakeChoices, BakeOptions, settings
from ..transport.workers import finished
from . import viewport
from .base import ReportingOperator, ScopedOperator
from .running import RunningOperator


class _Baking(RunningOperator):
    def requests(self, context: Context) -> Mapping[Object, Options | list[Options]]:
        raise NotImplementedError

    def steps(self, report: Report, audience: Audience | None) -> Steps:
        context = current_context()
        was_editing = editing.is_under_way(context)
        take_stock(context, report)
        requests = self.requests(context)
        is_shown = any(map(mode_of, requests))  # Afterwards, some may have been replaced.
        asked = {source_of(obj).session_uid for obj in requests}
        before = {obj.session_uid for obj in context.scene.objects}
        viewport.adopt_unrecorded(context)
        try:
            with handlers.paused():
                yield from bake_in_steps(context, requests, report, bool(audience), audience)
                if was_editing:
                    editing.end(context)
            if getattr(self, "shows_result", False):
                baked = (
                    obj for obj in context.scene.objects if source_of(obj).session_uid in asked
                )
                if show_bakes(context, baked):
                    viewport.show_materials(context)
                    is_shown = True
        finally:
            handlers.sync_soon()
        show_moving(context, report)
        handlers.sync_if_in_use()
        made = (obj for obj in context.scene.objects if obj.session_uid not in before)
        warn_about_hidden_originals(list(made), report)
        viewport.show_color_attributes(context, keep_materials=is_shown)


def _has_bakes(operator: Any, context: Context) -> bool:
    if any(has_surface(obj) and settings(obj).fingerprint for obj in context.scene.objects):
        return True
    operator.poll_message_set("Nothing in the scene has been baked yet")
    return False


class CLASSIC_SHADING_OT_bake(_Baking, ScopedOperator, BakeOptions, BakeChoices):
    """Bake the scene's lights into a colour attribute"""

    bl_idname = "classic_shading.bake"
    bl_label = "Bake Lighting"

    shows_result: BoolProperty(
        name="Show Result",
        description="Switch objects that are textured or shaded live to their bake",
        options={"SKIP_SAVE"},
    )

    def requests(self, context: Context) -> dict[Object, Options]:
        return dict.fromkeys(objects_in_scope(context, self.scope), Options.read(self))


class CLASSIC_SHADING_OT_rebake(_Baking):
    """Bake every lighting set of every baked object again, each with its own settings"""

    bl_idname = "classic_shading.rebake"
    bl_label = "Rebake All"

    @classmethod
    def poll(cls, context: Any) -> bool:
        return _has_bakes(cls, context)

    def requests(self, context: Context) -> dict[Object, list[Options]]:
        return baked_objects(context)


class CLASSIC_SHADING_OT_relight(RunningOperator):
    """Bring the bakes up to date with the lamps and props, on the cuts that they have"""

    bl_idname = "classic_shading.relight"
    bl_label = "Relight"

    doing = "Relighting"

    @classmethod
    def poll(cls, context: Any) -> bool:
        return _has_bakes(cls, context)

    def steps(self, report: Report, audience: Audience | None) -> Steps:
        context = current_context()
        if audience:  # Or `execute` has done so.
            take_stock(context, report)
        yield from Relight(context, relit_objects(context, False, report), report).steps()
        show_moving(context, report)


class CLASSIC_SHADING_OT_edit(ReportingOperator):
    """Edit the originals of the selected lit copies, in their place"""

    bl_idname = "classic_shading.edit"
    bl_label = "Edit"

    def run(self, context: Context, report: Report) -> None:
        with handlers.paused():
            editing.begin(context, report)
        handlers.sync_if_in_use()


class CLASSIC_SHADING_OT_finish_editing(_Baking):
    """Bake again, and bring the lit copies back in place of the originals"""

    bl_idname = "classic_shading.finish_editing"
    bl_label = "Done Editing"

    shows_result = True

    @classmethod
    def poll(cls, context: Any) -> bool:
        if editing.is_under_way(context):
            return True
        cls.poll_message_set("No original is being edited. Press Edit first")
        return False

    def requests(self, context: Context) -> dict[Object, list[Options]]:
        return baked_objects(context)


class CLASSIC_SHADING_OT_flip_inward_faces(ReportingOperator):
    """Turn the faces of the solids that the last bake found inside out, and bake again"""

    bl_idname = "classic_shading.flip_inward_faces"
    bl_label = "Flip Inward Faces"

    @classmethod
    def poll(cls, context: Any) -> bool:
        if not inside_out:
            cls.poll_message_set("The last bake found nothing inside out")
        return bool(inside_out)

    def run(self, context: Context, report: Report) -> None:
        with handlers.paused():
            found = [obj for obj in context.scene.objects if obj.session_uid in inside_out]
            flipped = flip_inward_faces(context, found)
            report.summary = f"Flipped {counted(flipped, 'face')}"
            try:
                finished(bake_in_steps(context, baked_objects(context), report, is_watched=False))
            except Refusal as refusal:  # The flip stands, and needs its undo step.
                report.warn(str(refusal))
        handlers.sync_if_in_use()


class CLASSIC_SHADING_OT_use_vertex_colors(ScopedOperator):
    """Turn Lighting off in baked Fast64 materials, so that the game gets the bake, not normals"""

    bl_idname = "classic_shading.use_vertex_colors"
    bl_label = "Use Vertex Colors"

    def run(self, context: Context, report: Report) -> None:
        use_vertex_colors(with_copies(context.scene, objects_in_scope(context, self.scope)), report)


class CLASSIC_SHADING_OT_clear(ScopedOperator):
    """Remove baked attributes and lit copies. Painted colours stay"""

    bl_idname = "classic_shading.clear"
    bl_label = "Clear Bake"

    def run(self, context: Context, report: Report) -> None:
        viewport.adopt_unrecorded(context)
        with handlers.paused():
            clear(context, objects_in_scope(context, self.scope), report)
        handlers.sync_if_in_use()
        viewport.give_back(context)

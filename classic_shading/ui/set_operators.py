"""Lighting sets and touch-ups."""

from typing import cast

from bpy.props import FloatProperty, StringProperty
from bpy.types import Mesh

from ..bake import sets
from ..live import handlers
from ..messages import Refusal, Report, counted
from ..ownership.copies import with_copies
from ..ownership.touch_ups import apply_touch_ups, read_touch_ups
from ..scene.context import Context
from ..scene.objects import is_editable, object_mode, objects_in_scope
from ..scene.ownership import ledger
from ..scene.settings import settings
from .base import ScopedOperator


class CLASSIC_SHADING_OT_show_set(ScopedOperator):
    """Show this bake, and give the scene the settings that it was baked with"""

    bl_idname = "classic_shading.show_set"
    bl_label = "Show Lighting Set"

    attribute: StringProperty(name="Attribute", description="The colour attribute of the bake")

    def run(self, context: Context, report: Report) -> None:
        objects = with_copies(context.scene, objects_in_scope(context, self.scope))
        found = {obj: it for obj in objects if (it := sets.sets_of(obj).get(self.attribute))}
        if not found:
            raise Refusal(f'None of these objects has a bake "{self.attribute}". Bake it first')
        with handlers.paused(), object_mode(context):
            for obj, its_set in found.items():
                sets.put_in_front(obj, its_set)
            sets.load_settings(context.scene, its_set.options.settings)
            settings(context.scene).edited_set = self.attribute
            settings(context.scene).shown_set = self.attribute
        handlers.sync_if_in_use()
        report.summary = f'Showing "{self.attribute}" on {counted(len(found), "object")}'


class CLASSIC_SHADING_OT_fade_touch_ups(ScopedOperator):
    """Weaken the paint over the bake that is shown"""

    bl_idname = "classic_shading.fade_touch_ups"
    bl_label = "Fade Touch-Ups"

    keep: FloatProperty(
        name="Keep",
        description="The share of each touch-up that is left. 0 drops them",
        default=0.5,
        min=0,
        max=1,
        subtype="FACTOR",
    )

    @classmethod
    def description(cls, context: object, properties: "CLASSIC_SHADING_OT_fade_touch_ups") -> str:  # type: ignore[override]
        return f"{'Weaken' if properties.keep else 'Remove'} the paint over the bake that is shown"

    def run(self, context: Context, report: Report) -> None:
        objects = with_copies(context.scene, objects_in_scope(context, self.scope))
        baked = {
            cast("Mesh", it.data): settings(it).attribute
            for it in objects
            if settings(it).fingerprint
        }
        count = 0
        with handlers.paused(), object_mode(context):
            for mesh, name in baked.items():
                is_single = is_editable(mesh) and len(ledger.layers_named(mesh, name)) == 1
                if is_single and (touch_ups := read_touch_ups(mesh, name)):
                    apply_touch_ups(mesh, name, touch_ups.faded(self.keep))
                    count += 1
        if not count:
            raise Refusal("There are no touch-ups. Paint over a bake in Vertex Paint mode first")
        done = "Faded" if self.keep else "Dropped"
        report.summary = f"{done} the touch-ups of {counted(count, 'object')}"

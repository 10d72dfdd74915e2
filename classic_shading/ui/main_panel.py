"""The everyday controls, in the order of the work: shade, bake, export."""

from typing import Any

from ..bake.kept import inside_out
from ..messages import Refusal, listing
from ..ownership import editing
from ..scene.context import Context
from ..scene.inputs import mode_of
from ..scene.objects import objects_in_scope, selected_objects
from ..scene.settings import settings
from ..scene.view_transform import view_warning
from . import status
from .auto_relight import relighter
from .bake_panel import bake_arguments, remembered_options
from .shading_operators import SHADINGS
from .viewport import has_bakes
from .widgets import SidebarPanel, button, paragraph


class CLASSIC_SHADING_PT_main(SidebarPanel):
    bl_label = "Classic Shading"

    def draw(self, context: Any) -> None:
        layout: Any = self.layout
        chosen = settings(context.scene)
        layout.row().prop(chosen, "scope", expand=True)
        try:
            objects = objects_in_scope(context, chosen.scope)
        except Refusal as refusal:
            objects = []
            paragraph(layout, str(refusal))
        controls = layout.column()
        controls.enabled = bool(objects)
        self._draw_shading(controls, chosen, objects)
        controls.separator()
        self._draw_bake(controls, context)
        if has_bakes(context.scene):  # It needs no selection, and a lamp is often all there is.
            self._draw_relighting(layout, context)
        self._draw_editing(layout, context)
        row = layout.row(align=True)
        row.enabled = bool(objects) or chosen.scope == "SCENE"
        button(row, "export", {"scope": chosen.scope}, text="Export...", icon="EXPORT")
        button(row, "restore", {"scope": chosen.scope}, icon="LOOP_BACK")
        self._draw_warnings(layout, context, objects)

    @staticmethod
    def _draw_shading(layout: Any, chosen: Any, objects: list[Any]) -> None:
        first = objects[0] if objects else None
        row = layout.row(align=True)
        row.scale_y = 1.3
        for shading, label, _ in SHADINGS:
            is_shown = first is not None and mode_of(first) == shading
            arguments = {"shading": shading, "scope": chosen.scope}
            button(row, "show", arguments, text=label, depress=is_shown)

    @staticmethod
    def _draw_bake(layout: Any, context: Context) -> None:
        row = layout.row(align=True)
        row.label(text="Quality")
        for quality in ("PREVIEW", "FINAL"):
            row.prop_enum(settings(context.scene), "quality", quality)
        row = layout.row(align=True)
        row.scale_y = 1.5
        button(row, "bake", bake_arguments(context), text="Bake", icon="VPAINT_HLT")
        row.prop(remembered_options(context), "shading", text="")

    @staticmethod
    def _draw_relighting(layout: Any, context: Context) -> None:
        row = layout.row(align=True)
        button(row, "relight", icon="LIGHT")
        label = "As I Edit" if relighter.done is None else f"Sharpening {relighter.done:.0%}"
        row.prop(settings(context.scene), "auto_relight", text=label, toggle=True)

    @staticmethod
    def _draw_editing(layout: Any, context: Context) -> None:
        if editing.is_under_way(context):
            button(layout, "finish_editing", icon="CHECKMARK", depress=True)
        elif any(
            settings(obj).stamp and not settings(obj).is_stand_in
            for obj in selected_objects(context)
        ):
            button(layout, "edit", icon="EDITMODE_HLT")

    @staticmethod
    def _draw_warnings(layout: Any, context: Context, objects: list[Any]) -> None:
        def warning(text: str, icon: str = "ERROR") -> Any:
            box = layout.box()
            paragraph(box, text, icon)
            return box

        if text := view_warning(context.scene):
            button(warning(text), "use_standard_view")
        if settings(context.scene).solo_term != "ALL":
            warning("One term is shown alone", "INFO").prop(settings(context.scene), "solo_term")
        status.refresh_soon()
        found = status.last()
        for note in found.notes:
            warning(note, "INFO")
        if found.unbound:
            button(warning(found.unbound), "bind", icon="LINKED")
        if found.lit_by_the_game:
            box = warning(f"Fast64 writes normals, not the bake: {found.lit_by_the_game}")
            button(box, "use_vertex_colors", {"scope": settings(context.scene).scope})
        if inside_out and (
            names := listing(
                obj.name for obj in context.scene.objects if obj.session_uid in inside_out
            )
        ):
            button(warning(f"Inside out: {names}"), "flip_inward_faces", icon="NORMALS_FACE")
        stale = found.stale
        if settings(context.scene).auto_relight:
            stale = relighter.problem or stale * (relighter.done is None and not relighter.is_due)
        if stale and has_bakes(context.scene):
            row = warning(stale).row(align=True)
            button(row, "relight")
            button(row, "rebake")
        elif stale:
            spacing = {"spacing": settings(context.scene).grid_spacing}
            button(warning(stale), "bake_grid", spacing, icon="FILE_REFRESH")
        if found.obstacle and objects and not bake_arguments(context)["make_real"]:
            arguments = bake_arguments(context) | {"make_real": True}
            box = warning(f"A bake needs a copy of {found.obstacle}", "INFO")
            button(box, "bake", arguments, text="Make Real and Bake", icon="DUPLICATE")

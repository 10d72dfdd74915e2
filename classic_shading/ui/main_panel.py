"""The everyday controls, and the bake's settings."""

from dataclasses import asdict
from typing import Any

from ..bake.options import REMEMBERED, Options
from ..messages import Refusal
from ..scene.context import Context
from ..scene.inputs import classic_node, mode_of
from ..scene.objects import objects_in_scope
from ..scene.settings import MODELS, cuts_triangles, settings
from ..scene.view_transform import view_warning
from . import status
from .shading_operators import SHADINGS
from .widgets import SidebarPanel, SubPanel, button, fields, paragraph


def _remembered_options(context: Context) -> Any:
    """The settings of the active object's last bake, or else the scene's."""
    active = context.view_layer.objects.active
    is_baked = active is not None and settings(active).fingerprint
    return settings(active) if is_baked else settings(context.scene).bake


def _bake_arguments(context: Context) -> dict[str, Any]:
    chosen, remembered = settings(context.scene), _remembered_options(context)
    own = {name: getattr(remembered, name) for name in REMEMBERED}
    own["make_real"] = chosen.bake.make_real or cuts_triangles(context.scene)
    return asdict(Options.read(chosen.bake)) | own | {"scope": chosen.scope}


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
        row = layout.row()
        row.enabled = bool(objects) or chosen.scope == "SCENE"
        button(row, "restore", {"scope": chosen.scope}, icon="LOOP_BACK")
        self._draw_warnings(layout, context, objects)

    @staticmethod
    def _draw_shading(layout: Any, chosen: Any, objects: list[Any]) -> None:
        first = objects[0] if objects else None
        layout.label(text="Shading")
        row = layout.row(align=True)
        row.scale_y = 1.3
        for shading, label, _ in SHADINGS:
            is_shown = first is not None and mode_of(first) == shading
            arguments = {"shading": shading, "scope": chosen.scope}
            button(row, "show", arguments, text=label, depress=is_shown)

        node = first and classic_node(first.active_material)
        is_blinn = node.inputs["Blinn"].default_value if node else chosen.model == "BLINN"
        row = layout.row(align=True)
        row.label(text="Model")
        for model, label, _ in MODELS:
            arguments = {"model": model, "scope": chosen.scope}
            button(row, "set_model", arguments, text=label, depress=is_blinn == (model == "BLINN"))

    @staticmethod
    def _draw_bake(layout: Any, context: Context) -> None:
        row = layout.row(align=True)
        row.scale_y = 1.5
        button(row, "bake", _bake_arguments(context), text="Bake", icon="VPAINT_HLT")
        row.prop(_remembered_options(context), "shading", text="")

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
        if found.stale:
            button(warning(found.stale), "rebake", icon="FILE_REFRESH")
        if found.obstacle and objects and not cuts_triangles(context.scene):
            arguments = _bake_arguments(context) | {"make_real": True}
            box = warning(f"A bake needs a copy of {found.obstacle}", "INFO")
            button(box, "bake", arguments, text="Make Real and Bake", icon="DUPLICATE")


class CLASSIC_SHADING_PT_bake(SubPanel):
    bl_label = "Bake"

    def draw(self, context: Any) -> None:
        layout = self.form()
        chosen = settings(context.scene)
        fields(layout, _remembered_options(context), "attribute", "domain", "data_type")
        fields(layout.column(), chosen.bake, "selected_faces", "make_real", "overwrite")
        row = layout.row(align=True)
        button(row, "rebake", icon="FILE_REFRESH")
        button(row, "clear", {"scope": chosen.scope}, text="Clear", icon="X")
        button(layout, "export", {"scope": chosen.scope}, text="Export...", icon="EXPORT")

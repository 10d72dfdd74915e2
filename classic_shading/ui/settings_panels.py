"""The sub-panels for the active light and the scene."""

from typing import Any

from ..scene.settings import settings
from .presets import draw_look_presets
from .widgets import SubPanel, fields, paragraph

_SIZES = {"SUN": ("angle", "Angle"), "AREA": ("size", "Size")}


class CLASSIC_SHADING_PT_light(SubPanel):
    bl_label = "Light"

    def draw(self, context: Any) -> None:
        layout = self.form()
        obj: Any = context.view_layer.objects.active
        if obj is None or obj.type != "LIGHT":
            paragraph(layout, "Select a light to see its settings")
            return
        light, chosen = obj.data, settings(obj.data)
        column = layout.column()
        column.prop(light, "color")
        column.prop(*((chosen, "intensity") if chosen.units == "CLASSIC" else (light, "energy")))
        size, label = _SIZES.get(light.type, ("shadow_soft_size", "Radius"))
        column.prop(light, size, text=label)
        column.prop(light, "use_shadow", text="Casts Shadows")
        row = layout.row(align=True)
        row.prop(chosen, "style")
        row.menu("CLASSIC_SHADING_MT_styles", text="", icon="DOWNARROW_HLT")


class CLASSIC_SHADING_PT_light_extras(SubPanel):
    bl_label = "More"
    bl_parent_id = "CLASSIC_SHADING_PT_light"

    @classmethod
    def poll(cls, context: Any) -> bool:
        return getattr(context.view_layer.objects.active, "type", "") == "LIGHT"

    def draw(self, context: Any) -> None:
        layout, obj = self.form(), context.view_layer.objects.active
        light, chosen = obj.data, settings(obj.data)
        layout.prop(light, "type")
        layout.row().prop(chosen, "units", expand=True)
        is_classic = chosen.units == "CLASSIC"
        if is_classic and light.type != "SUN":
            column = layout.column(align=True)
            for index, term in enumerate(("Constant", "Linear", "Quadratic")):
                column.prop(chosen, "attenuation", index=index, text=term)
            layout.prop(chosen, "limit_attenuation")
        if light.type == "SPOT":
            layout.prop(light, "spot_size")
            layout.prop(*((chosen, "spot_exponent") if is_classic else (light, "spot_blend")))
        fields(layout.column(), chosen, "ambient", "diffuse", "specular")
        layout.prop(obj, "hide_render", text="Switched Off", toggle=False, icon="NONE")


class CLASSIC_SHADING_PT_scene(SubPanel):
    bl_label = "Scene"

    def draw(self, context: Any) -> None:
        layout = self.form()
        chosen = settings(context.scene)
        draw_look_presets(layout)
        layout.prop(chosen, "use_world_light")
        layout.prop(chosen, "ambient", text="Sky" if chosen.use_sky else "Ambient")
        if chosen.use_sky:
            layout.prop(chosen, "ground_ambient")


class CLASSIC_SHADING_PT_color(SubPanel):
    bl_label = "More"
    bl_parent_id = "CLASSIC_SHADING_PT_scene"

    def draw(self, context: Any) -> None:
        layout, chosen = self.form(), settings(context.scene)
        fields(layout, chosen, "use_sky", "viewer", "headroom", "overflow")
        fields(layout, chosen, "color_math", "color_depth", "double_texture")
        if chosen.double_texture:
            layout.prop(chosen, "exposure")


class CLASSIC_SHADING_PT_depth_cue(SubPanel):
    bl_label = "Depth Cue"
    bl_parent_id = "CLASSIC_SHADING_PT_scene"

    def draw_header(self, context: Any) -> None:
        layout: Any = self.layout
        layout.prop(settings(context.scene), "use_depth_cue", text="")

    def draw(self, context: Any) -> None:
        layout = self.form()
        chosen = settings(context.scene)
        layout.active = chosen.use_depth_cue
        fields(layout.column(align=True), chosen, "depth_near", "depth_far")
        fields(layout.column(align=True), chosen, "depth_near_scale", "depth_far_scale")
        fields(layout, chosen, "depth_color", "depth_covers_texture")

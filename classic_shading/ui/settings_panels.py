"""The sub-panels for the active material, the active light and the scene."""

from collections.abc import Iterable
from typing import Any

from ..live import texture_switch
from ..scene.inputs import classic_node
from ..scene.settings import MODELS, settings
from ..scene.sockets import upstream
from .presets import draw_look_presets, draw_material_presets
from .shading_operators import active_material
from .widgets import SubPanel, button, fields, paragraph

_EVERYDAY = ("Diffuse", "Specular", "Shininess")
# Inputs that mean something only while another is on
_NEEDS = {
    "IOR": ("Fresnel", "Refraction"),
    "Exact Fresnel": ("Fresnel",),
    "Anisotropy Rotation": ("Anisotropy",),
    "UV Tangent": ("Anisotropy",),
}
_SIZES = {"SUN": ("angle", "Angle"), "AREA": ("size", "Size")}
_MORE = (
    "Ambient", "Emission", "Texture", "Blinn", "Unlit",
    "Alpha", "Two Sided", "Translucency", "Conserve Energy", "Fresnel", "Exact Fresnel", "IOR",
    "Anisotropy", "Anisotropy Rotation", "UV Tangent", "Mirror", "Refraction",
    "Emission Texture", "Display Colors",
)  # fmt: skip


def _is_on(node: Any, *names: str) -> bool:
    sockets = filter(None, map(node.inputs.get, names))
    return any(socket.is_linked or socket.default_value for socket in sockets)


def _draw_inputs(layout: Any, node: Any, names: Iterable[str]) -> None:
    column = layout.column()
    for socket in filter(None, map(node.inputs.get, names)):
        if socket.name in _NEEDS and not _is_on(node, *_NEEDS[socket.name]):
            continue
        if source := upstream(socket):
            row = column.split(factor=0.4)
            row.alignment = "RIGHT"
            row.label(text=socket.name)
            image = getattr(source.node, "image", None)
            row.row().label(text=(image or source.node).name, icon="LINKED", translate=False)
        else:
            column.prop(socket, "default_value", text=socket.name)


class CLASSIC_SHADING_PT_material(SubPanel):
    bl_label = "Material"

    def draw(self, context: Any) -> None:
        layout = self.form()
        obj: Any = context.view_layer.objects.active
        if not hasattr(getattr(obj, "data", None), "materials"):
            paragraph(layout, "Select a mesh to see its material")
            return
        if len(obj.material_slots) > 1:
            slots = (obj, "material_slots", obj, "active_material_index")
            layout.template_list("MATERIAL_UL_matslots", "", *slots, rows=2, maxrows=2)
        layout.template_ID(obj, "active_material", new="material.new")
        node, chosen = classic_node(obj.active_material), settings(context.scene)
        is_blinn = node.inputs["Blinn"].default_value if node else chosen.model == "BLINN"
        row = layout.row(align=True)
        row.label(text="Model")
        for model, label, _ in MODELS:
            arguments = {"model": model, "scope": chosen.scope}
            button(row, "set_model", arguments, text=label, depress=is_blinn == (model == "BLINN"))
        if node is None:
            paragraph(layout, "Not converted: a bake takes its colour, roughness and emission")
            button(layout, "convert_materials", {"scope": chosen.scope})
            return
        draw_material_presets(layout)
        _draw_inputs(layout, node, _EVERYDAY)


class CLASSIC_SHADING_PT_material_extras(SubPanel):
    bl_label = "More"
    bl_parent_id = "CLASSIC_SHADING_PT_material"

    @classmethod
    def poll(cls, context: Any) -> bool:
        return classic_node(active_material(context)) is not None

    def draw(self, context: Any) -> None:
        layout, node = self.form(), classic_node(active_material(context))
        if texture_switch.has_texture(node):
            is_on = texture_switch.is_on_diffuse(node)
            icon = "CHECKBOX_HLT" if is_on else "CHECKBOX_DEHLT"
            button(layout, "move_texture", {"to_diffuse": not is_on}, icon=icon)
        _draw_inputs(layout, node, _MORE)
        if _is_on(node, "Mirror", "Refraction"):
            paragraph(layout, "Mirror and Refraction are never baked. Render them with Cycles")
        if _is_on(node, "Refraction") and node.inputs["Alpha"].default_value == 1:
            paragraph(layout, "Refraction shows once Alpha is below 1")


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
        names = ("use_sky", "viewer", "overflow", "color_math", "color_depth", "double_texture")
        fields(self.form(), settings(context.scene), *names)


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
        layout.prop(chosen, "depth_color")

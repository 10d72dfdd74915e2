"""The sub-panels for the active material."""

import math
from collections.abc import Iterable
from typing import Any

from bpy.props import FloatProperty
from bpy.types import Material

from ..lighting.expression import Scalar
from ..lighting.facets import squared_slope
from ..live import texture_switch
from ..scene.inputs import INPUT_NAMED, classic_node, model_of
from ..scene.settings import MODELS, settings
from ..scene.sockets import upstream
from .presets import draw_material_presets
from .shading_operators import active_material
from .widgets import SubPanel, button, paragraph

# Inputs that mean nothing while another is on
_REPLACED_BY = {
    "Blinn": "Cook Torrance",
    "Conserve Energy": "Cook Torrance",
    "Fresnel": "Conductor",
}
# For names that the sidebar's default width would cut short
_SHORT_LABELS = {
    "Diffuse Roughness": "Roughness",
    "Scatter Distance": "Distance",
    "Anisotropy Rotation": "Rotation",
    "Emission Texture": "Emission Map",
}


def _is_on(node: Any, *names: str) -> bool:
    sockets = filter(None, map(node.inputs.get, names))
    return any(socket.is_linked or socket.default_value for socket in sockets)


def _draw_inputs(layout: Any, node: Any, names: Iterable[str]) -> None:
    column = layout.column()
    for socket in filter(None, map(node.inputs.get, names)):
        needs = INPUT_NAMED[socket.name].needs
        if (needs and not _is_on(node, *needs)) or _is_on(node, _REPLACED_BY.get(socket.name, "")):
            continue
        label = _SHORT_LABELS.get(socket.name, socket.name)
        if source := upstream(socket):
            row = column.split(factor=0.4)
            row.alignment = "RIGHT"
            row.label(text=label)
            image = getattr(source.node, "image", None)
            row.row().label(text=(image or source.node).name, icon="LINKED", translate=False)
        elif socket.type == "VECTOR":
            group = column.column(align=True)
            for index, channel in enumerate("RGB"):
                text = channel if index else f"{label}  R"
                group.prop(socket, "default_value", index=index, text=text)
        else:
            column.prop(socket, "default_value", text=label)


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
        current, column = model_of(node) if node else chosen.model, layout.column(align=True)
        for title, pair in (("Model", MODELS[:2]), ("", MODELS[2:])):
            row = column.row(align=True)
            row.label(text=title)
            for model, label, _ in pair:
                arguments = {"model": model, "scope": chosen.scope}
                button(row, "set_model", arguments, text=label, depress=model == current)
        if node is None:
            paragraph(layout, "Not converted: a bake takes its colour, roughness and emission")
            button(layout, "convert_materials", {"scope": chosen.scope})
            return
        draw_material_presets(layout)
        _draw_inputs(layout, node, ("Diffuse", "Specular", "Shininess"))
        if _is_on(node, "Cook Torrance") and not node.inputs["Shininess"].is_linked:
            layout.prop(obj.active_material, "classic_shading_slope")


class _OfAConvertedMaterial(SubPanel):
    bl_parent_id = "CLASSIC_SHADING_PT_material"

    @classmethod
    def poll(cls, context: Any) -> bool:
        return classic_node(active_material(context)) is not None


class CLASSIC_SHADING_PT_diffuse(_OfAConvertedMaterial):
    bl_label = "Diffuse Light"

    def draw(self, context: Any) -> None:
        names = ("Diffuse Roughness", "Translucency", "Two Sided", "Subsurface", "Scatter Distance")
        _draw_inputs(self.form(), classic_node(active_material(context)), names)


class CLASSIC_SHADING_PT_highlights(_OfAConvertedMaterial):
    bl_label = "Highlights"

    def draw(self, context: Any) -> None:
        names = (
            "Cook Torrance", "GGX", "Blinn", "Conserve Energy", "Fresnel", "Exact Fresnel", "IOR",
            "Conductor", "Conductor N", "Conductor K",
            "Anisotropy", "Anisotropy Rotation", "UV Tangent",
        )  # fmt: skip
        _draw_inputs(self.form(), classic_node(active_material(context)), names)


class CLASSIC_SHADING_PT_material_extras(_OfAConvertedMaterial):
    bl_label = "More"

    def draw(self, context: Any) -> None:
        layout, node = self.form(), classic_node(active_material(context))
        if has_texture := texture_switch.has_texture(node):
            is_on = texture_switch.is_on_diffuse(node)
            icon = "CHECKBOX_HLT" if is_on else "CHECKBOX_DEHLT"
            button(layout, "move_texture", {"to_diffuse": not is_on}, icon=icon)
        names = (
            "Ambient", "Emission", "Texture", "Emission Texture", *["Sphere Map"] * has_texture,
            "Unlit", "Display Colors",
            "Alpha", "Mirror", "Refraction", *["IOR"] * _is_on(node, "Refraction"), "Abbe Number",
        )  # fmt: skip
        _draw_inputs(layout, node, names)
        if _is_on(node, "Mirror", "Refraction"):
            paragraph(layout, "Mirror and Refraction are never baked. Render them with Cycles")
        if _is_on(node, "Refraction") and node.inputs["Alpha"].default_value == 1:
            paragraph(layout, "Refraction shows once Alpha is below 1")


def _get_slope(material: Material) -> float:
    node = classic_node(material)
    shininess = node.inputs["Shininess"].default_value if node else 0
    return math.sqrt(squared_slope(Scalar.of(shininess)))


def _set_slope(material: Material, slope: float) -> None:
    if node := classic_node(material):
        node.inputs["Shininess"].default_value = 2 / slope**2 - 2


def register() -> None:
    Material.classic_shading_slope = FloatProperty(  # type: ignore[attr-defined, func-returns-value]
        name="Slope m",
        description="Cook and Torrance's roughness. It sets Shininess to 2 / m^2 - 2",
        min=0.0142,
        max=1,
        precision=3,
        options=set(),
        get=_get_slope,
        set=_set_slope,
    )


def unregister() -> None:
    del Material.classic_shading_slope  # type: ignore[attr-defined]

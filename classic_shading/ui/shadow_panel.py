"""The sub-panel for shadows, occlusion and bounced light, and what each mode makes of them."""

from functools import cache
from typing import Any

import bpy

from ..bake.engine import find_engine
from ..bake.kept import last_errors
from ..scene.inputs import mode_of
from ..scene.settings import settings
from ..versions import SHADERS_CAST_RAYS
from .widgets import SubPanel, fields, paragraph

_PER_PIXEL = (
    "Phong shadows are traced in Cycles, and found at the vertices in EEVEE"
    if SHADERS_CAST_RAYS
    else "Phong shadows are found at the vertices. Blender 5.2 traces them in Cycles"
)

_engine = cache(find_engine)


def _uses_samples(light: Any, chosen: Any) -> bool:
    size = light.angle if light.type == "SUN" else light.shadow_soft_size
    return bool(light.type == "AREA" or (chosen.use_shadows and light.use_shadow and size))


class CLASSIC_SHADING_PT_shadows(SubPanel):
    bl_label = "Shadows and Bounces"

    def draw(self, context: Any) -> None:
        layout, chosen = self.form(), settings(context.scene)
        layout.prop(chosen, "use_shadows")
        if chosen.use_shadows and any(mode_of(it) == "PHONG" for it in context.visible_objects):
            paragraph(layout, _PER_PIXEL)
        column = layout.column()
        fields(column, chosen, "use_occlusion", "bounces", "fitting")
        if chosen.fitting == "REFINE":
            column.prop(chosen, "triangle_budget", text="Budget")
        else:
            column.prop(chosen, "keep_cuts")
        is_lit = any(chosen.ambient) or (chosen.use_sky and any(chosen.ground_ambient))
        if chosen.use_occlusion and not (is_lit or chosen.use_world_light):
            paragraph(layout, "Occlusion dims ambient light, and the scene has none")


class CLASSIC_SHADING_PT_shadow_extras(SubPanel):
    bl_label = "More"
    bl_parent_id = "CLASSIC_SHADING_PT_shadows"

    def draw(self, context: Any) -> None:
        layout, chosen = self.form(), settings(context.scene)
        names = (
            "shadow_strength",
            "bounce_strength",
            "light_samples",
            "ray_samples",
            "occlusion_distance",
            "show_error",
        )
        fields(layout.column(), chosen, *names)
        if chosen.light_samples > 1 and not any(
            _uses_samples(it, chosen) for it in bpy.data.lights
        ):
            paragraph(
                layout, "Light Samples are for area lights, and for shadows of lights with a size"
            )
        if chosen.show_error and not last_errors:
            paragraph(layout, "The error shows after the next bake with Best Fit")
        engine = _engine()
        layout.label(
            text=f"Ray engine: {engine.name}", icon="ERROR" if engine.has_failed else "NONE"
        )
        if engine.why_not_embree:
            paragraph(layout, engine.why_not_embree)

"""The sub-panel for teaching and for finding faults."""

from collections import Counter
from typing import Any

from ..scene.settings import settings
from ..teaching.lobe import find_lobe
from ..teaching.readings import Reading
from . import status
from .teaching_operators import CLASSIC_SHADING_OT_compare, CLASSIC_SHADING_OT_figure
from .widgets import SubPanel, button

_MOST_LIGHTS_LISTED = 12


class CLASSIC_SHADING_PT_teaching(SubPanel):
    bl_label = "Learn and Diagnose"

    def draw(self, context: Any) -> None:
        layout, chosen = self.form(), settings(context.scene)
        layout.prop(chosen, "solo_term")
        button(layout, "diagnose", {"scope": chosen.scope}, icon="QUESTION")
        column = layout.column(align=True)
        column.label(text="Compare")
        row = column.row(align=True)
        for sheet, label, _ in CLASSIC_SHADING_OT_compare.SHEETS:
            button(row, "compare", {"sheet": sheet}, text=label)
        row = column.row(align=True)
        for figure, label, _ in CLASSIC_SHADING_OT_figure.KINDS:
            button(row, "figure", {"figure": figure}, text=label)
        row = column.row(align=True)
        button(row, "plot", text="Plot...", icon="GRAPH")
        button(row, "import_merl", text="Measured...", icon="IMPORT")
        row = layout.row(align=True)
        button(row, "probe", icon="EYEDROPPER")
        has_lobe = chosen.probe.is_set and find_lobe(context) is not None
        button(row, "lobe", {"show": not has_lobe}, text="Lobe", depress=has_lobe)
        button(row, "clear_probe", text="", icon="X")
        if chosen.probe.is_set:
            if reading := status.last().reading:
                _draw_reading(layout, reading)
            else:
                layout.label(text="The probe meets no surface", icon="INFO")


def _draw_reading(layout: Any, reading: Reading) -> None:
    def section(title: str = "", icon: str = "NONE") -> Any:
        column = layout.box().column(align=True)
        column.scale_y = 0.85
        if title:
            column.label(text=title, icon=icon, translate=False)
        return column

    def line(column: Any, label: str, *numbers: float) -> None:
        split = column.split(factor=0.34)
        split.label(text=label)
        split.label(text="   ".join(f"{it:.3f}" for it in numbers), translate=False)

    lights = sorted(reading.lights, key=lambda it: -sum(it.contribution))
    for light in lights[:_MOST_LIGHTS_LISTED]:
        column = section(light.name, "LIGHT")
        line(column, "N . L", light.n_dot_l)
        line(column, "R . V", light.r_dot_v)
        line(column, "N . H", light.n_dot_h)
        line(column, "Strength S", light.attenuation)
        if light.visible < 1:
            line(column, "Visible", light.visible)
        for name, count in Counter(filter(None, (ray.blocker for ray in light.rays))).items():
            column.label(text=f"{name} blocks {count} of {len(light.rays)} rays", translate=False)
        for term in ("ambient", "diffuse", "specular"):
            if any(getattr(light, term)) or term == "diffuse":
                line(column, f"+ {term.title()}", *getattr(light, term))
    column = section(reading.object, "OBJECT_DATA")
    if rest := lights[_MOST_LIGHTS_LISTED:]:
        line(
            column,
            f"+ {len(rest)} lights",
            *map(sum, zip(*(it.contribution for it in rest), strict=True)),
        )
    line(column, "+ Emission", *reading.emission)
    line(column, "+ Ambient", *reading.ambient)
    if any(reading.scattered):
        line(column, "+ Scattered", *reading.scattered)
    line(column, "= Sum", *reading.total)
    line(column, "Seen", *reading.color)
    if reading.corners:
        column = section("The corners' weights and colours", "MESH_DATA")
        for letter, corner in zip("ABC", reading.corners, strict=True):
            line(column, f"{letter}  {corner.weight:.3f}", *corner.color)

"""A sheet with each model's BRDF against the viewing angle, and its total reflectance."""

import math
from collections.abc import Container
from pathlib import Path
from typing import NamedTuple, cast

import bpy
import numpy as np
from bpy.types import Material, Scene

from ..extract.materials import MaterialReader
from ..lighting import records, reflection
from ..lighting.arrays import Floats
from ..live import handlers
from ..messages import Refusal, Report
from ..scene.context import Context
from ..scene.inputs import MODEL_INPUTS, Value
from ..scene.settings import settings
from .measured.merl import SOURCE, read_merl
from .reflectance import (
    DEFAULT,
    Reflection,
    reflection_of,
    tilted,
    total_reflectance,
    viewing_angles,
    with_inputs,
)
from .sheets import GREY, WHITE, Color, Sheet

TOTALS = "Total Reflectance"
"""The scene's custom property that has each curve's, by its label."""
MOST_INCIDENCE = math.radians(85)


class Model(NamedTuple):
    label: str
    color: Color
    inputs: dict[str, Value]


_MATTE: dict[str, Value] = {"Specular": (0, 0, 0)}
MODELS = {
    "LAMBERT": Model("Lambert", (0.55, 0.55, 0.55), _MATTE | {"Diffuse Roughness": 0}),
    "OREN_NAYAR": Model("Oren-Nayar", (0.9, 0.8, 0.06), _MATTE),
    "PHONG": Model("Phong", (0.1, 0.5, 1), {**MODEL_INPUTS["PHONG"]}),
    "BLINN": Model("Blinn", (1, 0.3, 0.02), {**MODEL_INPUTS["BLINN"]}),
    "BECKMANN": Model("Beckmann", (0.02, 0.7, 0.3), {**MODEL_INPUTS["BECKMANN"]}),
    "GGX": Model("GGX", (0.85, 0.25, 0.7), {**MODEL_INPUTS["GGX"]}),
}
_USUAL_ROUGHNESS = 0.5  # Radians, for Oren and Nayar's curve of a smooth material
_WIDTH, _HEIGHT, _TEXT = 6, 4, 0.22
_DECADES = 5
_GAINS = 1.005  # Beyond what the sum can be wrong by


class _Curve(NamedTuple):
    label: str
    color: Color
    reflection: Reflection


def plot(
    context: Context,
    material: Material | None,
    models: Container[str],
    incidence: float,
    is_log: bool,
    report: Report,
) -> Scene:
    """With the material's values, or the defaults. `incidence` is in radians from the normal."""
    curves = _curves(_values_of(context, material, report), models) + _measured(material, report)
    if not curves:
        raise Refusal("No model was chosen. Choose at least one to plot")
    totals = np.array([total_reflectance(it.reflection, incidence) for it in curves])
    channel = int(totals.sum(axis=0).argmax())
    angles = viewing_angles(incidence, 401)[1:-1]
    heights = [
        it.reflection(tilted(-incidence), tilted(angles))[:, channel] / (np.pi * np.cos(incidence))
        for it in curves
    ]
    title = material.name if material else "The default material"
    if np.ptp(totals, axis=1).max() > 0.005:
        title += f", in {('red', 'green', 'blue')[channel]}"
    with handlers.paused():
        sheet = Sheet("Plot", material.name if material else "Models")
        sheet.label(
            f"{title}: light at {math.degrees(incidence):.0f}°", _WIDTH / 2, _HEIGHT + 0.5, 0.3
        )
        shares = _draw_axes(sheet, np.array(heights), is_log)
        for rank, (curve, share) in enumerate(zip(curves, shares, strict=True)):
            points = np.stack([(angles / np.pi + 0.5) * _WIDTH, share * _HEIGHT], axis=1)
            sheet.lines(curve.label, [points.tolist()], curve.color, 0.025, z=0.1 + rank / 10)
        x = (0.5 - incidence / np.pi) * _WIDTH
        sheet.lines("Light", [[(x, _HEIGHT - 0.3), (x, _HEIGHT)]], WHITE, 0.02, z=0.05)
        sheet.label("light", x, _HEIGHT - 0.45, _TEXT)
        _draw_legend(sheet, curves, totals[:, channel], channel)
        sheet.frame(-1, _HEIGHT + 0.9, _WIDTH + 5, _HEIGHT + 1.8)
        found = dict(zip((it.label for it in curves), totals[:, channel].tolist(), strict=True))
        sheet.scene[TOTALS] = found
        sheet.open(context, report)
    report.summary += ". Totals: " + ", ".join(f"{name} {it:.2f}" for name, it in found.items())
    return cast("Scene", sheet.scene)


def _values_of(context: Context, material: Material | None, report: Report) -> reflection.Material:
    if material is None:
        return DEFAULT
    reader = MaterialReader(settings(context.scene).model, report)
    row = reader.rows[reader.row(material)]
    return records.build(reflection.Material, lambda field, _: row[field].term)


def _curves(values: reflection.Material, chosen: Container[str]) -> list[_Curve]:
    curves = []
    for name, (label, color, inputs) in MODELS.items():
        if name == "OREN_NAYAR":
            inputs = inputs | {
                "Diffuse Roughness": values.diffuse_roughness.value or _USUAL_ROUGHNESS
            }
        if inputs.get("Cook Torrance") and not values.cook_torrance.value:
            inputs = inputs | {"Fresnel": 1}  # As published
        if name in chosen:
            curves.append(_Curve(label, color, reflection_of(with_inputs(values, inputs))))
    return curves


def _measured(material: Material | None, report: Report) -> list[_Curve]:
    """What the material was fitted to, if anything."""
    if not (material and isinstance(path := material.get(SOURCE), str)):
        return []
    try:
        return [_Curve("Measured", WHITE, read_merl(Path(bpy.path.abspath(path))).reflection)]
    except Refusal as refusal:
        report.warn(f'Material "{material.name}" was plotted without its measurement. {refusal}')
        return []


def _draw_axes(sheet: Sheet, heights: Floats, is_log: bool) -> Floats:
    """Gives the heights as shares of the axis."""
    highest = max(float(heights.max()), 1e-6)
    if is_log:
        top = math.ceil(math.log10(highest))
        lowest = math.floor(math.log10(max(heights.min(), 10.0 ** (top - _DECADES))))
        powers = np.arange(min(lowest, top - 1), top + 1)
        ticks = 10.0**powers
        shares = (np.log10(heights.clip(ticks[0])) - powers[0]) / (len(powers) - 1)
    else:
        decade = 10.0 ** math.floor(math.log10(highest / 6))
        step = next(it * decade for it in (1, 2, 5, 10) if 6 * it * decade >= highest)
        ticks = np.arange(math.ceil(highest / step) + 1) * step
        shares = heights / ticks[-1]
    rows, degrees = np.linspace(0, _HEIGHT, len(ticks)), range(-90, 91, 30)
    columns = np.linspace(0, _WIDTH, len(degrees))
    grid = [[(0, y), (_WIDTH, y)] for y in rows] + [[(x, 0), (x, _HEIGHT)] for x in columns]
    sheet.lines("Grid", grid, (0.14, 0.14, 0.15), 0.012)
    for y, tick in zip(rows, ticks, strict=True):
        sheet.label(f"{tick:g}", -0.12, y, _TEXT, align="RIGHT")
    for x, angle in zip(columns, degrees, strict=True):
        sheet.label(f"{angle}°", x, -0.22, _TEXT)
    sheet.label("BRDF, 1/sr", -0.9, _HEIGHT + 0.3, _TEXT, GREY, "LEFT")
    sheet.label("The viewer's angle from the normal", _WIDTH / 2, -0.58, _TEXT, GREY)
    return cast("Floats", shares)


def _draw_legend(sheet: Sheet, curves: list[_Curve], totals: Floats, channel: int) -> None:
    left, here, most = _WIDTH + 0.35, _WIDTH + 2.1, _WIDTH + 3.2
    sheet.label("Total reflectance", (here + most) / 2, _HEIGHT + 0.2, _TEXT, GREY)
    sheet.label("here", here, _HEIGHT - 0.1, _TEXT, GREY)
    sheet.label("at most", most, _HEIGHT - 0.1, _TEXT, GREY)
    for rank, (curve, total) in enumerate(zip(curves, totals, strict=True)):
        y = _HEIGHT - 0.55 - 0.52 * rank
        others = np.linspace(0, MOST_INCIDENCE, 6)
        highest = max(total, *(total_reflectance(curve.reflection, it)[channel] for it in others))
        sheet.label(curve.label, left, y, 0.26, curve.color, "LEFT")
        for x, value in ((here, total), (most, highest)):
            sheet.label(f"{value:.2f}", x, y, 0.26, curve.color)
            if value > _GAINS:
                sheet.label("gains energy", x, y - 0.21, 0.17)

"""A lecture's figures, each as a sheet: blending along a scan line, Fresnel and Snell."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, cast

import bpy
import numpy as np
from bpy.types import Scene

from ..lighting import fresnel
from ..lighting.arrays import Floats
from ..lighting.expression import Scalar
from ..live import handlers
from ..messages import Refusal, Report
from ..ownership.color_layers import Layer
from ..scene.context import Context
from .sheets import GREY, WHITE, Color, Sheet

CURVES = "Curves"
"""The scene's custom property with each curve's points, (x, y, x, y, ...), by its label."""
_TEXT = 0.22
_BLUE, _ORANGE, _GREEN = (0.1, 0.5, 1), (1, 0.3, 0.02), (0.02, 0.7, 0.3)
_CORNERS = np.array([(0, 0), (4.4, 0.5), (1.6, 3.4)])  # On the screen
_DEPTHS = np.array([1, 5, 2])
_SCAN_LINE = 0.9


class _Axes(NamedTuple):
    sheet: Sheet
    width: float
    height: float
    x_ticks: Any  # From 0
    y_ticks: Any

    def place(self, x: Any, y: Any) -> Any:
        return np.column_stack(
            np.broadcast_arrays(
                x / self.x_ticks[-1] * self.width, y / self.y_ticks[-1] * self.height
            )
        ).tolist()

    def draw(self, x_title: str, y_title: str, x_unit: str = "", y_unit: str = "") -> None:
        columns = [self.place(x, np.array([0, self.y_ticks[-1]])) for x in self.x_ticks]
        rows = [self.place(np.array([0, self.x_ticks[-1]]), y) for y in self.y_ticks]
        self.sheet.lines("Grid", columns + rows, (0.14, 0.14, 0.15), 0.012)
        for tick, ((x, _), _) in zip(self.x_ticks, columns, strict=True):
            self.sheet.label(f"{tick:g}{x_unit}", x, -0.22, _TEXT)
        for tick, ((_, y), _) in zip(self.y_ticks, rows, strict=True):
            self.sheet.label(f"{tick:g}{y_unit}", -0.12, y, _TEXT, align="RIGHT")
        self.sheet.label(x_title, self.width / 2, -0.58, _TEXT, GREY)
        self.sheet.label(y_title, -0.7, self.height + 0.3, _TEXT, GREY, "LEFT")

    def curve(self, label: str, color: Color, x: Any, y: Any) -> None:
        """With its line in the legend."""
        curves = self.sheet.scene.get(CURVES, {})
        rank = len(curves)
        self.sheet.lines(label, [self.place(x, y)], color, 0.028, z=0.1 + rank / 10)
        self.sheet.label(
            label, self.width + 0.3, self.height - 0.2 - 0.42 * rank, 0.25, color, "LEFT"
        )
        self.sheet.scene[CURVES] = {**curves, label: np.column_stack([x, y]).ravel().tolist()}

    def mark(self, label: str, x: float, y: float) -> None:
        _, top = line = self.place(x, np.array([0, y]))
        self.sheet.lines(label, [line], GREY, 0.014, z=0.05)
        self.sheet.label(label, top[0] - 0.08, top[1] - 0.26, _TEXT, align="RIGHT")


def figure(context: Context, kind: str, ior: float, report: Report) -> Scene:
    if not (math.isfinite(ior) and ior >= 1):
        raise Refusal(f"An IOR of {ior:g} is no medium's. Give 1 or more, such as 1.5 for glass")
    with handlers.paused():
        sheet = Sheet("Figure", FIGURES[kind].label)
        FIGURES[kind].draw(sheet, ior)
        sheet.open(context, report)
    return cast("Scene", sheet.scene)


def _against_incidence(sheet: Sheet, title: str, y_title: str, ticks: Any, unit: str) -> _Axes:
    axes = _Axes(sheet, 6, 4, range(0, 91, 15), ticks)
    axes.draw("The angle of incidence", y_title, "°", unit)
    sheet.label(title, 3, 4.7, 0.3)
    sheet.frame(-1, 5.1, 10, 6)
    return axes


def _critical_angle(ior: float) -> float:
    return math.degrees(math.asin(1 / ior))


def _fresnel(sheet: Sheet, ior: float) -> None:
    title = f"Fresnel's reflectance, for an IOR of {ior:.3g}"
    axes = _against_incidence(sheet, title, "Reflected", np.linspace(0, 1, 6), "")
    degrees = np.union1d(np.linspace(0, 90, 361), [_critical_angle(ior)])

    def of(formula: Callable[[Scalar, Scalar], Any], index: float) -> Floats:
        cosines = map(Scalar.of, np.cos(np.radians(degrees)))
        return np.array([formula(cosine, Scalar.of(index)) for cosine in cosines], np.float32)

    def polarised(which: int) -> Floats:
        return of(lambda cosine, index: fresnel.polarisations(cosine, index)[which], ior)

    axes.curve("s-polarised", _BLUE, degrees, polarised(0))
    axes.curve("p-polarised", _GREEN, degrees, polarised(1))
    axes.curve("Their mean", WHITE, degrees, of(fresnel.dielectric, ior))
    axes.curve("Schlick's", _ORANGE, degrees, of(fresnel.schlick, ior))
    axes.curve("Mean, from inside", (0.85, 0.25, 0.7), degrees, of(fresnel.dielectric, 1 / ior))
    axes.mark(f"Brewster\n{(brewster := math.degrees(math.atan(ior))):.1f}°", brewster, 0.6)
    axes.mark(f"Critical\n{_critical_angle(ior):.1f}°", _critical_angle(ior), 1)


def _snell(sheet: Sheet, ior: float) -> None:
    title = f"Snell's law, for an IOR of {ior:.3g}"
    axes = _against_incidence(sheet, title, "The angle of refraction", range(0, 91, 15), "°")
    outside = np.linspace(0, 90, 181)
    inside = np.degrees(np.arcsin(np.sin(np.radians(outside)) / ior))
    axes.curve("Going in", _BLUE, outside, inside)
    axes.curve("Coming out", _ORANGE, inside, outside)
    axes.curve("Unbent", GREY, outside, outside)
    axes.mark(f"Critical\n{_critical_angle(ior):.1f}°", _critical_angle(ior), 90)
    sheet.label("Past the critical angle,\nno light comes out", 6.3, 2.2, _TEXT, GREY, "LEFT")


def in_perspective(on_screen: Any, depths: Any) -> Any:
    """A point's weights in its triangle, from those on the screen: b / w, scaled to a sum of 1."""
    shares = on_screen / depths
    return shares / shares.sum(axis=-1, keepdims=True)


def _scan_line(sheet: Sheet, _ior: float) -> None:
    rises = (_SCAN_LINE - _CORNERS[:2, 1]) / (_CORNERS[2, 1] - _CORNERS[:2, 1])
    ends = np.column_stack([np.diag(1 - rises), rises])  # The weights where it meets two edges
    along = np.linspace(0, 1, 65)
    on_screen = ends[0] + along[:, None] * (ends[1] - ends[0])
    axes = _Axes(sheet, 7, 2.4, np.linspace(0, 1, 5), np.linspace(0, 1, 5))
    axes.draw("Along the scan line", "The weight of the green corner")
    ways = (("On the screen", _ORANGE, np.ones(3)), ("Perspective-correct", _BLUE, _DEPTHS))
    for column, (label, color, depths) in enumerate(ways):
        axes.curve(label, color, along, in_perspective(on_screen, depths)[:, 1])
        corners = _CORNERS + np.array((5.4 * column - 0.3, 3.5))
        _draw_triangle(sheet, label, corners, depths)
        sheet.lines("Scan Line", [(ends @ corners).tolist()], WHITE, 0.04, z=0.2)
        sheet.label(label, corners[:, 0].mean(), 7.6, 0.3, color)
    sheet.frame(-1, 8, 11.2, 8.9)


def _draw_triangle(sheet: Sheet, name: str, corners: Any, depths: Any, cuts: int = 48) -> None:
    """Finely cut, so that Blender's blending adds nothing. Its lines are even steps in space."""
    steps = [(i, j) for i in range(cuts + 1) for j in range(cuts + 1 - i)]
    number = {step: index for index, step in enumerate(steps)}
    halves = ([(i + k, j + k), (i + 1, j), (i, j + 1)] for i, j in steps for k in (0, 1))
    faces = [[number[it] for it in half] for half in halves if all(it in number for it in half)]
    on_screen = np.array([(cuts - i - j, i, j) for i, j in steps]) / cuts
    mesh = bpy.data.meshes.new(name)
    mesh.from_pydata(np.pad(on_screen @ corners, ((0, 0), (0, 1))).tolist(), [], faces)
    colors = np.insert(in_perspective(on_screen, depths), 3, 1, axis=1).astype(np.float32)
    Layer(colors, "POINT", "FLOAT_COLOR").write(mesh, "Color")
    mesh.color_attributes.default_color_name = mesh.color_attributes.active_color_name = "Color"
    mesh.materials.append(sheet.ink(None))
    sheet.add(name, mesh)
    rulings = [
        np.roll([(share, 1 - share, 0), (share, 0, 1 - share)], corner, axis=1)
        for corner in (1, 2)
        for share in np.linspace(0, 1, 9)[1:-1]
    ]
    strokes = [(in_perspective(ruling, 1 / depths) @ corners).tolist() for ruling in rulings]
    sheet.lines("Rulings", strokes, (0.01, 0.01, 0.01), 0.014, z=0.1)
    for (x, y), depth, aside in zip(corners, _DEPTHS, (-0.22, -0.3, 0.2), strict=True):
        sheet.label(f"depth {depth}", x, y + aside, _TEXT, GREY)


class Figure(NamedTuple):
    label: str
    description: str
    draw: Callable[[Sheet, float], None]


FIGURES = {
    "SCAN_LINE": Figure(
        "Scan Line", "Gouraud's blend on the screen and in perspective", _scan_line
    ),
    "FRESNEL": Figure("Fresnel", "how much a boundary reflects at each angle", _fresnel),
    "SNELL": Figure("Snell", "how far a boundary bends a ray at each angle", _snell),
}

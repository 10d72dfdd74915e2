"""Draws the probe's vectors, shadow rays and corners in the viewport."""

from typing import Any

import blf
import bpy
import gpu
from bpy_extras.view3d_utils import location_3d_to_region_2d
from gpu_extras.batch import batch_for_shader
from mathutils import Vector

from ..scene.settings import settings
from ..teaching.readings import LightReading, Reading
from . import status

Color = tuple[float, ...]

COLORS = {
    "N": (0.35, 0.6, 1, 1),
    "V": (1, 1, 1, 1),
    "L": (1, 0.85, 0.2, 1),
    "R": (1, 0.35, 0.3, 1),
    "H": (0.3, 0.95, 0.45, 1),
}
_LENGTH = 0.18  # Of the view's height
_LONGEST_RAY = 8  # In arrows
_PALE, _CLEAR, _BLOCKED = (0.85, 0.85, 0.85, 1), (1, 0.95, 0.7, 0.6), (1, 0.4, 0.9, 1)
_MOST_LIGHTS = 3
_handles: list[Any] = []


def _strongest(reading: Reading) -> list[LightReading]:
    """A light that is blocked still counts, for its rays are the point."""
    return sorted(reading.lights, key=lambda it: -it.attenuation * max(it.n_dot_l, 0.01))[
        :_MOST_LIGHTS
    ]


def _arrows(reading: Reading) -> list[tuple[str, str, Any]]:
    """Each one's letter, label and direction."""
    arrows = [("N", "N", reading.normal), ("V", "V", reading.view)]
    for light in _strongest(reading):
        suffix = f" {light.name}" * (len(reading.lights) > 1)
        directions = {"L": light.to_light, "R": light.reflected, "H": light.halfway}
        arrows += [(letter, letter + suffix, it) for letter, it in directions.items()]
    return arrows


class _Pen:
    def __init__(self, context: Any) -> None:
        self._region, self._view = context.region, context.region_data
        self.scale = context.preferences.system.ui_scale
        self._shader = gpu.shader.from_builtin("POLYLINE_UNIFORM_COLOR")
        blf.size(0, 13 * self.scale)

    def on_screen(self, point: Any) -> Vector | None:
        return location_3d_to_region_2d(self._region, self._view, point)

    def lines(self, ends: list[Vector], color: Color, width: float) -> None:
        """Between pairs of places. A dark outline keeps them legible on any surface."""
        points: Any = [end.to_3d() for end in ends]
        gpu.state.blend_set("ALPHA")
        for its_width, its_color in ((2 * width, (0, 0, 0, 0.7)), (width, color)):
            self._shader.uniform_float("viewportSize", (self._region.width, self._region.height))
            self._shader.uniform_float("lineWidth", its_width * self.scale)
            self._shader.uniform_float("color", its_color)
            batch_for_shader(self._shader, "LINES", {"pos": points}).draw(self._shader)
        gpu.state.blend_set("NONE")

    def text(self, label: str, place: Vector, color: Color) -> None:
        for offset, its_color in ((1, (0, 0, 0, 1)), (0, color)):
            blf.color(0, *its_color)
            x, y = place.x + 6 * self.scale + offset, place.y + 3 * self.scale - offset
            blf.position(0, x, y, 0)
            blf.draw(0, label)


def _draw() -> None:
    context: Any = bpy.context
    reading, view = status.last().reading, context.region_data
    is_wanted = settings(context.scene).probe.is_set and context.space_data.overlay.show_overlays
    if not (reading and is_wanted):
        return
    pen, point = _Pen(context), Vector(reading.position)
    if (foot := pen.on_screen(point)) is None:
        return
    length = 2 * _LENGTH * (view.perspective_matrix @ point.to_4d()).w / view.window_matrix[1][1]
    _draw_corners(pen, reading)
    _draw_rays(pen, reading, length * _LONGEST_RAY)
    for letter, label, direction in _arrows(reading):
        if (tip := pen.on_screen(point + Vector(direction) * length)) is not None:
            along = (tip - foot).normalized() * 9 * pen.scale
            barbs = [tip - along + along.orthogonal() * side for side in (0.45, -0.45)]
            pen.lines([it for end in (foot, *barbs) for it in (end, tip)], COLORS[letter], 2.2)
            pen.text(label, tip, COLORS[letter])


def _draw_corners(pen: _Pen, reading: Reading) -> None:
    places = [it for corner in reading.corners if (it := pen.on_screen(corner.position))]
    if len(places) == 3:
        pen.lines([places[index] for index in (0, 1, 1, 2, 2, 0)], _PALE, 1)
        for letter, corner, place in zip("ABC", reading.corners, places, strict=True):
            pen.text(f"{letter} {corner.weight:.2f}", place, _PALE)


def _draw_rays(pen: _Pen, reading: Reading, longest: float) -> None:
    named = {""}
    for ray in (ray for light in _strongest(reading) for ray in light.rays):
        start, way = Vector(ray.start), Vector(ray.direction) * min(ray.length, longest)
        # What is behind the viewer has no place on the screen.
        tips = (pen.on_screen(start + way / 2**halvings) for halvings in range(6))
        if (foot := pen.on_screen(start)) and (tip := next(filter(None, tips), None)):
            pen.lines([foot, tip], _BLOCKED if ray.blocker else _CLEAR, 1)
            if ray.blocker not in named:
                named.add(ray.blocker)
                pen.text(ray.blocker, tip, _BLOCKED)


def register() -> None:
    _handles.append(bpy.types.SpaceView3D.draw_handler_add(_draw, (), "WINDOW", "POST_PIXEL"))


def unregister() -> None:
    bpy.types.SpaceView3D.draw_handler_remove(_handles.pop(), "WINDOW")

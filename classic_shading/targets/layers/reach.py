"""Which triangles a lamp can light, and which a prop can shade."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ...lighting.arrays import Floats, Mask
from ...transport.scene import Body
from ...transport.vectors import area_normals, dots, lengths, units
from .canvas import Canvas
from .sources import Source

NEAR, FAR = 4, 40  # Times the size of a lamp's surroundings: it is fitted, and then only sketched.
_NOTICEABLE = 0.03  # The share of a hemisphere that a prop must fill


class Prop(NamedTuple):
    """A body that has come or gone, as a ball."""

    centre: Floats
    radius: float
    cross_section: float  # The mean over all directions

    @staticmethod
    def of(body: Body) -> "Prop":
        centre = (body.vertices.min(axis=0) + body.vertices.max(axis=0)) / 2
        radius = float(lengths(body.vertices - centre).max())
        area = float(lengths(area_normals(body.vertices[body.triangles])).sum())
        return Prop(centre, radius, min(area / 2, math.pi * radius**2))


def within(canvas: Canvas, source: Source, distance: float) -> Mask:
    if not (canvas.is_local and source.lamp and math.isfinite(distance)):
        return np.ones(len(canvas), np.bool_)
    place = np.array(source.lamp.linear.position.numbers(), np.float32)
    return lengths(canvas.middles - place) - canvas.radii < distance


def shaded_by(canvas: Canvas, source: Source, props: Iterable[Prop]) -> Mask:
    """Where the props can cast the source's shadows, or hide or reflect much of its light."""
    is_shaded, settings = np.zeros(len(canvas), np.bool_), source.settings
    suns = source.scene.sky.split()[0].beams.directions if source.scene.sky else ()
    ways = [(direction, math.inf, 0.0) for direction in suns]
    if source.lamp and source.lamp.casts_shadows:
        ways.append(_to_lamp(canvas, source))
    for prop in props:
        offsets, width = prop.centre - canvas.middles, prop.radius + canvas.radii
        for direction, distance, spread in ways if settings.use_shadows else ():
            along = dots(offsets, direction).clip(0, distance)
            is_shaded |= lengths(offsets - direction * along[:, None]) < width + spread * along
        if (
            settings.bounces
            or settings.use_occlusion
            or (settings.use_shadows and source.scene.sky)
        ):
            felt = max(math.sqrt(prop.cross_section / (math.pi * _NOTICEABLE)), 1.5 * prop.radius)
            if not (settings.bounces or source.scene.sky):
                felt = min(felt, prop.radius + settings.occlusion_distance)
            is_shaded |= lengths(offsets) < felt + canvas.radii
    return is_shaded


def _to_lamp(canvas: Canvas, source: Source) -> tuple[Floats, Floats | float, Floats | float]:
    """From each triangle: the direction, the distance, and the lamp's radius over that."""
    assert source.lamp
    kind, values = source.lamp.kind, source.lamp.linear
    if kind.type == "SUN":
        return units(np.array(values.z_axis.numbers())), math.inf, float(values.radius)
    axes = (*values.x_axis.numbers(), *values.y_axis.numbers())
    radius = math.hypot(*axes) if kind.type == "AREA" else float(values.radius)
    offsets = np.array(values.position.numbers()) - canvas.middles
    return units(offsets), lengths(offsets), radius / np.maximum(lengths(offsets), 1e-9)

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

# The share of a point's hemisphere that a prop must fill, to change its light enough to show
_OF_THE_SKY, _OF_BOUNCES = 0.03, 0.12
_GRAZING = 0.3  # A face that looks away by a smaller cosine may be lit, if it is smooth.

_Way = tuple[Floats, Floats | float, Floats | float]
"""From each triangle to a light: the direction, the distance, and its radius over that."""


class Prop(NamedTuple):
    """A body that has come or gone, as a ball."""

    centre: Floats
    radius: float
    cross_section: float  # The mean over all directions

    @staticmethod
    def of(body: Body) -> "Prop":
        low, high = body.vertices.min(axis=0), body.vertices.max(axis=0)
        centre, size = (low + high) / 2, high - low
        area = float(lengths(area_normals(body.vertices[body.triangles])).sum())
        of_its_box = float(size @ np.roll(size, 1)) / 2
        return Prop(centre, float(lengths(body.vertices - centre).max()), min(area / 2, of_its_box))


def within(canvas: Canvas, source: Source, distance: float) -> Mask:
    if not (source.lamp and math.isfinite(distance)):
        return np.ones(len(canvas), np.bool_)
    place = np.array(source.lamp.linear.position.numbers(), np.float32)
    is_within: Mask = lengths(canvas.middles - place) - canvas.radii < distance
    return is_within


def shaded_by(canvas: Canvas, source: Source, props: Iterable[Prop]) -> Mask:
    """Where the props can cast the source's shadows, or hide or reflect much of its light."""
    is_shaded, settings, sky = np.zeros(len(canvas), np.bool_), source.settings, source.scene.sky
    suns = sky.split()[0].beams.directions if sky else ()
    ways: list[_Way] = [(direction, math.inf, 0.0) for direction in suns]
    if source.lamp and source.lamp.casts_shadows:
        ways.append(_to_lamp(canvas, source))
    is_all_round = (sky and settings.use_shadows) or (settings.use_occlusion and not source.lamp)
    noticeable = _OF_THE_SKY if is_all_round else _OF_BOUNCES if settings.bounces else math.inf
    for prop in props:
        offsets, width = prop.centre - canvas.middles, prop.radius + canvas.radii
        for direction, distance, spread in ways if settings.use_shadows else ():
            along = dots(offsets, direction).clip(0, distance)
            is_behind = lengths(offsets - direction * along[:, None]) < width + spread * along
            is_shaded |= is_behind & (canvas.heights_of(direction) > -_GRAZING - spread)
        # The form factor, at the point of each triangle that is nearest
        gaps = np.maximum(lengths(offsets) - canvas.radii, 1e-9)
        cosines = ((canvas.heights_of(offsets) + prop.radius / 2) / gaps).clip(0, 1)
        is_shaded |= prop.cross_section * cosines > math.pi * gaps**2 * noticeable
        is_shaded |= lengths(offsets) < width
    return is_shaded


def _to_lamp(canvas: Canvas, source: Source) -> _Way:
    assert source.lamp
    kind, values = source.lamp.kind, source.lamp.linear
    if kind.type == "SUN":
        return units(np.array(values.z_axis.numbers())), math.inf, float(values.radius)
    axes = (*values.x_axis.numbers(), *values.y_axis.numbers())
    radius = math.hypot(*axes) if kind.type == "AREA" else float(values.radius)
    offsets = np.array(values.position.numbers()) - canvas.middles
    return units(offsets), lengths(offsets), radius / np.maximum(lengths(offsets), 1e-9)

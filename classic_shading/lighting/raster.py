"""What a console's rasteriser does to a lit triangle.

Places on the screen are in the console's pixels, from the top left corner. Depth is along the
camera's axis. The PlayStation's rules are from psx-spx, and the N64's from its programming manual.
"""

from dataclasses import dataclass
from typing import NamedTuple

from .expression import (
    TINY,
    WHITE,
    Scalar,
    Vector,
    dot,
    floor,
    maximum,
    minimum,
    normalize,
    power,
    select,
    step,
)

_PS1_DITHER = ((-4, 0, -3, 1), (2, -2, 3, -1), (-3, 1, -4, 0), (3, -1, 2, -2))
_N64_THRESHOLDS = ((0, 6, 1, 7), (4, 2, 5, 3), (3, 5, 2, 4), (7, 1, 6, 0))
DITHERS = {
    "NONE": ((0,) * 4,) * 4,
    "PS1": _PS1_DITHER,
    # Rounding up where the three low bits exceed t is adding 7 - t before they are dropped.
    "N64": tuple(tuple(7 - threshold for threshold in row) for row in _N64_THRESHOLDS),
}
"""What is added to a colour's byte, by row and column."""
_LEAST_OFFSET = -4
_FILL_RULE = 1 / 256  # Of a pixel: a triangle has the pixels on its top and left edges.
_STEPS = 4096  # The PS1 blends with 12 bits after the point.
_GUARD_BAND = 3  # In widths of the picture, from its middle


@dataclass(frozen=True)
class Screen:
    """A scene's camera, and its effects. An effect that is off is zero."""

    eye: Vector
    x_axis: Vector
    y_axis: Vector
    z_axis: Vector  # Towards the viewer
    is_orthographic: Scalar
    focal: Vector  # Pixels to a unit at depth 1. Y is negative.
    centre: Vector  # Where the camera's axis meets the screen
    width: Scalar
    sample_shift: Vector  # From a pixel's centre to the sample that an enlargement keeps
    wobble: Scalar
    warp: Scalar
    dither_rows: Vector  # The first three, as `packed` gives them
    last_dither_row: Scalar
    takes_nearest: Scalar
    takes_three_points: Scalar
    fog_covers_texture: Scalar


class Projected(NamedTuple):
    pixel: Vector
    w: Scalar  # Its depth, or 1 for an orthographic camera


def project(point: Vector, screen: Screen) -> Projected:
    offset = point - screen.eye
    x, y, z = (
        dot(offset, normalize(axis)) for axis in (screen.x_axis, screen.y_axis, screen.z_axis)
    )
    w = select(screen.is_orthographic, Scalar.of(1), -z)
    pixel = screen.centre + Vector((x, y, 0)) * screen.focal * (1 / maximum(w, 1e-6))
    return Projected(step("On the screen", pixel), w)


def is_clipped(vertex: Projected, screen: Screen) -> Scalar:
    """The console drops such faces, so games cut them up. Here they keep their perspective."""
    offset, band = vertex.pixel - screen.centre, screen.width * _GUARD_BAND
    return maximum(vertex.w < 1e-5, dot(offset, offset) > band * band)


def wobble(vertex: Projected, screen: Screen) -> Vector:
    """The world-space move, at the same depth, that puts a vertex on the middle of its pixel.

    A strength below 1 goes part of the way, and one above 1 takes cells of that many pixels.
    """
    cell = maximum(screen.wobble, 1)
    snapped = vertex.pixel.each(lambda place: floor(place / cell) * cell + (0.5 - _FILL_RULE))
    x, y, _ = (snapped + screen.sample_shift - vertex.pixel) * minimum(screen.wobble, 1)
    across, down, _ = screen.focal
    right, up = normalize(screen.x_axis), normalize(screen.y_axis)
    move = right * (x / maximum(across, TINY)) - up * (y / maximum(-down, TINY))
    return step("Wobble", move * vertex.w)


def greatest_wobble(vertex: Projected, screen: Screen) -> Scalar:
    """A bound on the length of `wobble`. It is linear over a face."""
    across, _, _ = screen.focal
    return screen.wobble * vertex.w / maximum(across, TINY)


def warp_weight(vertex: Projected, screen: Screen) -> Scalar:
    """k = w ^ strength. A renderer blends a as sum(b a / w) / sum(b / w), with b the weights on the
    screen. So for k = w, its blend of a k over its blend of k is sum(b a)."""
    return step("Warp", power(vertex.w, screen.warp))


def slope_error(edges: tuple[Vector, Vector], changes: tuple[Vector, Vector]) -> Vector:
    """How far the PS1's colour is off at a triangle's corner, in levels of 255.

    It starts at the leftmost corner, and goes on with slopes that are cut off after 12 bits.
    `edges` lead to the other two corners, in whole pixels, and the bytes change so along them.
    """
    (x1, y1, _), (x2, y2, _) = edges
    area = x1 * y2 - x2 * y1
    inverse = (area * area > 0.5) * area / maximum(area * area, 1)

    def lost(slope: Scalar) -> Scalar:
        sign = 1 - 2 * (slope < 0)
        return sign * floor(sign * slope * _STEPS + 0.01) / _STEPS - slope

    across = ((changes[0] * y2 - changes[1] * y1) * inverse).each(lost)
    down = ((changes[1] * x1 - changes[0] * x2) * inverse).each(lost)
    x, y, _ = select(x1 < x2, *edges) * (minimum(x1, x2) < 0)
    return step("Slopes of 12 bits", -(across * x + down * y))


def packed(row: tuple[int, ...]) -> int:
    """A row of a dither, as the digits of one number."""
    return sum((offset - _LEAST_OFFSET) << (4 * column) for column, offset in enumerate(row))


def dither(pixel: Vector, screen: Screen) -> Scalar:
    """The matrix's entry for a pixel, in levels of 255."""
    x, y, _ = pixel
    column, line = _modulo(floor(x), 4), _modulo(floor(y), 4)
    first, second, third = screen.dither_rows
    row = select(
        line > 1.5,
        select(line > 2.5, screen.last_dither_row, third),
        select(line > 0.5, second, first),
    )
    return step("Dither", _modulo(floor((row + 0.5) / power(16, column)), 16) + _LEAST_OFFSET)


def _modulo(whole: Scalar, divisor: int) -> Scalar:
    return whole - floor(whole * (1 / divisor)) * divisor


def nearest_texel(uv: Vector, size: Vector) -> Vector:
    """The UV of its centre. The PS1's slopes fall short, so a tie is the lower texel."""
    (u, v, _), (width, height, _) = uv, size
    column, row = (floor(place - 1 / _STEPS) for place in (u * width, (1 - v) * height))
    return _centre_of(column, row, size)


def three_points(uv: Vector, size: Vector) -> tuple[list[Vector], Vector]:
    """The UVs of the N64's three texels, and their weights. Rows run down from the image's top.

    With s and t the fractions from texel 00: for s + t < 1, t00 + s (t10 - t00) + t (t01 - t00),
    and otherwise the same from t11.
    """
    (u, v, _), (width, height, _) = uv, size
    x, y = u * width - 0.5, (1 - v) * height - 0.5
    column, row = floor(x), floor(y)
    s, t = x - column, y - row
    is_far = s + t > 1
    texels = (column + is_far, row + is_far), (column + 1, row), (column, row + 1)
    weights = select(is_far, Vector((s + t - 1, 1 - t, 1 - s)), Vector((1 - s - t, s, t)))
    return [_centre_of(*texel, size) for texel in texels], step("Three points", weights)


def _centre_of(column: Scalar, row: Scalar, size: Vector) -> Vector:
    width, height, _ = size
    return Vector(((column + 0.5) / width, 1 - (row + 0.5) / height, 0))


def sphere_map(view_normal: Vector) -> Vector:
    """UV = N.xy / 2 + 1/2, with N in the camera's space."""
    return step("Sphere map", (view_normal + WHITE) * Vector((0.5, 0.5, 0)))

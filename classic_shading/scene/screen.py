"""What a scene's camera and resolution mean to a console's effects, and which a file uses."""

from typing import Literal

import bpy
from bpy.types import Scene

from ..lighting.expression import TINY, Scalar, Vector, maximum, saturate, select
from ..lighting.raster import DITHERS, Screen, packed
from ..versions import kept_subpixel
from .reader import Reader
from .settings import settings

Effect = Literal["WOBBLE", "WARP", "DITHER", "FOG", "NEAREST", "THREE_POINT"]
Effects = frozenset[Effect]
MOVING_EFFECTS: Effects = frozenset(("WOBBLE", "WARP"))  # Those that need the modifier
FILTERS: Effects = frozenset(("NEAREST", "THREE_POINT"))
_NO_CAMERA = 2  # As a panoramic one's type, which has no screen either


def effects_of(scene: Scene) -> Effects:
    chosen = settings(scene)
    is_on: dict[Effect, bool] = {
        "WOBBLE": chosen.use_wobble,
        "WARP": chosen.use_warp,
        "DITHER": chosen.dither != "NONE" and chosen.color_depth != "FULL",
        "FOG": chosen.use_depth_cue and chosen.depth_covers_texture,
        "NEAREST": chosen.texture_filter == "NEAREST",
        "THREE_POINT": chosen.texture_filter == "THREE_POINT",
    }
    return frozenset(filter(is_on.get, is_on))


def effects_in_file() -> Effects:
    """Only these get nodes."""
    return frozenset().union(*map(effects_of, bpy.data.scenes))


def read_screen(reader: Reader, scene: Scene) -> Screen:
    def camera(path: str, default: float = 1) -> Scalar:
        return reader.number(scene, f"camera.data.{path}", default)

    def axis(column: int) -> Vector:
        return reader.vector(scene, f"camera.matrix_world[{column}]")

    def strength(name: str, effect: Effect) -> Scalar:
        return reader.setting(scene, f"classic_shading.{name}") * has_screen * (effect in effects)

    effects, kind, fit = effects_of(scene), camera("type", _NO_CAMERA), camera("sensor_fit", 0)
    has_screen, is_orthographic = kind < _NO_CAMERA, saturate(kind * (2 - kind))
    width, height, across, down = (
        reader.number(scene, f"render.{name}")
        for name in ("resolution_x", "resolution_y", "pixel_aspect_x", "pixel_aspect_y")
    )
    tallness = down / across  # Of a pixel
    # The sensor's fit is automatic (0), horizontal (1) or vertical (2).
    is_vertical = select(fit > 0, fit > 1, height * tallness > width)
    span = select(is_vertical, height * tallness, width)
    sensor = select(fit > 1, camera("sensor_height"), camera("sensor_width"))
    seen = select(is_orthographic, camera("ortho_scale"), sensor / camera("lens"))
    focal = span / maximum(seen, TINY)
    shift_x, shift_y = camera("shift_x", 0) * span, camera("shift_y", 0) * span / tallness
    *rows, last_row = map(packed, DITHERS[settings(scene).dither])
    shift = (kept_subpixel(scale := settings(scene).enlargement) + 0.5) / scale - 0.5
    return Screen(
        eye=axis(3),
        x_axis=axis(0),
        y_axis=axis(1),
        z_axis=axis(2),
        is_orthographic=is_orthographic,
        focal=Vector((focal, -focal / tallness, 0)),
        centre=Vector((width * 0.5 - shift_x, height * 0.5 + shift_y, 0)),
        width=maximum(width, height),
        sample_shift=Vector((shift, -shift, 0)),
        wobble=strength("wobble_strength", "WOBBLE"),
        warp=strength("warp_strength", "WARP"),
        dither_rows=Vector(rows),
        last_dither_row=Scalar.of(last_row),
        takes_nearest=Scalar.of("NEAREST" in effects),
        takes_three_points=Scalar.of("THREE_POINT" in effects),
        fog_covers_texture=Scalar.of("FOG" in effects),
    )

"""How a lamp's light changes with time: by its style, and by its keyed power or colour."""

import re
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from bpy.types import ID, Driver, FCurve, Scene

from ..lighting.arrays import Floats
from ..lighting.expression import Scalar
from .lights import SceneLight, read_brightness
from .reader import Reader, animation_of
from .settings import settings

LETTERS_A_SECOND = 10
EARLY = 1e-3  # Of a frame. A step comes so much before its time, or rounding could miss it.
STYLES = {
    "Torch": "mnlomkpmnqlmjnomlpnkmoqnlmikmnpm",
    "Candle": "mmlmnmmlkmmnmlmjlmmnm",
    "Pulse": "gghjlnprssrpnljh",
    "Beacon": "aaaaaaaafsyrf",
    "Strobe": "tta",
    "Failing Tube": "mmmmmmmmmbmmmmmmcambbmmmmmmmmmmmmaaam",
}
"""By the name that the menu has for each."""

_FRAME = re.compile(r"\bframe(_current|_current_final|_float)?\b")

RGB = tuple[float, ...]


@dataclass(frozen=True)
class Timeline:
    """Colours at even steps of time. A style's hold and repeat. Others blend, and end."""

    colors: tuple[RGB, ...]
    start: float  # In frames
    step: float
    is_style: bool

    def at(self, frames: Floats, rows: Floats | None = None) -> Floats:
        """Its colours, or other `rows` that it has one of for each step."""
        colors = np.array(self.colors) if rows is None else rows
        if self.is_style:
            steps = np.floor((frames + EARLY - self.start) / self.step).astype(np.int64)
            return colors[steps % len(colors)]
        times = self.start + self.step * np.arange(len(colors))
        return np.stack([np.interp(frames, times, channel) for channel in colors.T], axis=1)

    def less(self, color: Floats, scale: float = 1) -> "Timeline":
        """(colours - color) / scale"""
        values = ((np.array(self.colors) - color) / scale).round(6) + 0
        return replace(self, colors=tuple(map(tuple, values.tolist())))


def frames_a_second(scene: Scene) -> float:
    return scene.render.fps / scene.render.fps_base


def letters_of(style: str) -> str:
    """People type capitals and spaces too."""
    return "".join(letter for letter in style.lower() if "a" <= letter <= "z")


def style_of(scene: Scene, light: SceneLight) -> Timeline | None:
    """The factor on its light: a is 0, and m is 1."""
    if (letters := letters_of(settings(light.data).style)).strip("m"):
        factors = tuple(((ord(letter) - ord("a")) / 12,) * 3 for letter in letters)
        return Timeline(factors, 0, frames_a_second(scene) / LETTERS_A_SECOND, is_style=True)
    return None


def keys_of(scene: Scene, light: SceneLight, display_math: bool) -> Timeline | None:
    """Its colour times its power on each of the scene's frames, if keyframes change that."""
    if not _has_animation(light):
        return None
    reader = _KeyReader()

    @cache
    def color_at(keyed: tuple[float, ...]) -> RGB:
        reader.values = dict(zip(reader.curves, keyed, strict=True))
        color, power = read_brightness(reader, light, display_math)
        return (color * power).numbers()

    color_at(())  # It finds the curves.
    curves = list(reader.curves.values())
    frames = range(scene.frame_start, scene.frame_end + 1) if curves else ()
    colors = [color_at(tuple(curve.evaluate(frame) for curve in curves)) for frame in frames]
    return Timeline(tuple(colors), scene.frame_start, 1, False) if len(set(colors)) > 1 else None


def has_unplayed_changes(light: SceneLight) -> bool:
    """By NLA strips, or a driver that reads the frame. Only a change of frame evaluates those."""
    if not _has_animation(light):
        return False
    reader = _KeyReader()
    read_brightness(reader, light, False)
    tracks: Any = light.data.animation_data.nla_tracks if light.data.animation_data else ()
    has_strips = any(not (track.mute or strip.mute) for track in tracks for strip in track.strips)
    return has_strips or any(map(_reads_the_frame, reader.drivers))


def _has_animation(light: SceneLight) -> bool:
    return any(data.animation_data for data in (light.data, light.obj, *light.instancers))


def _reads_the_frame(driver: Any) -> bool:
    paths = (target.data_path for variable in driver.variables for target in variable.targets)
    return any(_FRAME.search(text) for text in (driver.expression, *paths))


class _KeyReader(Reader):
    """Notes which properties are keyed, and gives those any values, with no change of frame."""

    def __init__(self) -> None:
        self.curves: dict[tuple[ID, str], FCurve] = {}
        self.values: dict[tuple[ID, str], float] = {}
        self.drivers: list[Driver] = []

    def number(self, owner: ID, path: str, default: float = 0) -> Scalar:
        if (owner, path) in self.values:
            return Scalar.of(self.values[owner, path])
        if not self.values and (curve := animation_of(owner, path)):
            if curve.driver:
                self.drivers.append(curve.driver)
            else:
                self.curves[owner, path] = curve
        return super().number(owner, path, default)

    def setting(self, owner: ID, path: str) -> Scalar:
        return self.number(owner, path)

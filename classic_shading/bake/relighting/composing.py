"""From a stack of layers to each mesh's colours, and to what it needs to play changing lamps."""

from collections.abc import Hashable, Iterator
from typing import NamedTuple

import numpy as np
from bpy.types import Scene

from ...lighting.arrays import Floats, evaluated
from ...lighting.equation import Environment, depth_cue
from ...lighting.expression import Vector
from ...lighting.flicker import Finishing, finished
from ...scene.lights import SceneLight, read_brightness
from ...scene.ownership.flicker import LEAST, STILL, Flicker, FlickerLight
from ...scene.reader import Reader
from ...scene.timelines import Timeline, keys_of, style_of
from ...targets.layers.stack import Stack
from ...targets.meshes import TargetMesh

_UNSEEN = 2e-4  # Less than one level of 255, even beside black


class Change(NamedTuple):
    """What a lamp adds to its baked light over time: its layer times both of these."""

    timeline: Timeline  # Lamps that change alike have the same one.
    color: Floats


def change_of(scene: Scene, light: SceneLight, display_math: bool) -> Change | None:
    style, keys = style_of(scene, light), keys_of(scene, light, display_math)
    if not (style or keys):
        return None
    color, power = read_brightness(Reader(), light, display_math)
    now = np.array((color * power).numbers())
    if not keys:
        return Change(style.less(np.ones(3)), now) if style else None
    frames = keys.start + np.arange(len(keys.colors), dtype=np.float64)
    colors = keys.at(frames) * (style.at(frames) if style else 1)
    peak = float(np.abs(colors).max()) or 1
    timeline = Timeline(tuple(map(tuple, colors)), keys.start, 1, is_style=False)
    return Change(timeline.less(now, peak), np.full(3, peak))


class Composition:
    """Light is by triangle, corner and channel."""

    def __init__(
        self,
        stack: Stack,
        scene: Environment,
        bounce_strength: float,
        changes: dict[Hashable, Change],
    ) -> None:
        self._canvas, self._scene = stack.canvas, scene
        self._finishing = Finishing(scene.overflow, scene.headroom, scene.display_math)
        total, least = self._in_fog(stack.total()), stack.floor()
        self._parts: dict[str | Timeline, Floats] = {STILL: total}
        if least is not None:
            self._parts[LEAST] = least = self._in_fog(least)
        light = total if least is None else np.maximum(total, least)
        self.colors = evaluated(finished(Vector.input("light"), self._finishing), light=light)
        for name, (timeline, color) in changes.items():
            layer = stack.layers[name]
            added = self._parts.setdefault(timeline, np.zeros_like(total))
            added[layer.rows] += layer.weighted(np.outer((1, bounce_strength), color))
        for timeline in {change.timeline for change in changes.values()}:
            added = self._parts[timeline]
            self._parts[timeline] = self._in_fog(added) - self._in_fog(0 * added)

    def flicker_of(self, mesh: TargetMesh, bake: str) -> FlickerLight | None:
        """With only the lamps that reach the mesh."""
        span = self._canvas.spans[mesh.owner]
        timelines = tuple(self._timelines_in(span))
        if not timelines:
            return None
        parts = {}
        for part, light in self._parts.items():
            if isinstance(part, str) or part in timelines:
                parts[part] = np.zeros((len(mesh.arrays.corner_vertex), 3), np.float32)
                parts[part][mesh.arrays.triangle_corners] = light[span]
        finish = tuple(map(float, vars(self._finishing).values()))
        return FlickerLight(Flicker(bake, timelines, finish), parts)

    def _timelines_in(self, span: slice) -> Iterator[Timeline]:
        for part, light in self._parts.items():
            if isinstance(part, Timeline) and np.abs(light[span]).max() > _UNSEEN:
                yield part

    def _in_fog(self, light: Floats) -> Floats:
        if not self._scene.use_depth_cue.value:
            return light
        fogged = depth_cue(Vector.input("light"), Vector.input("position"), self._scene)
        return evaluated(fogged, light=light, position=self._canvas.shaded_places)


def looks_alike(colors: Floats, others: Floats) -> bool:
    return colors.shape == others.shape and bool(np.abs(colors - others).max() < _UNSEEN / 2)

"""An artist's edits after Final, each against the time of that Final."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import bpy
import numpy as np

from classic_shading.bake import kept
from classic_shading.bake.relighting.job import Relight, relit_objects
from classic_shading.messages import Report
from tests import scenes as s
from tests.references.looking import Level, rendered_meshes

from . import pictures
from .levels import levels
from .rigs import Row, Rows, best_time, repeat_level


class Timing(NamedTuple):
    first_picture: float
    done: float
    longest_pause: float


def _as_i_edit() -> Timing:
    """The steps that the panel's switch runs."""
    bpy.context.view_layer.update()
    times, first = [time.perf_counter()], 0.0
    relight = Relight(bpy.context, relit_objects(bpy.context, only_shown=True), Report())
    times.append(time.perf_counter())
    for _ in relight.steps(shows_sketches=True):
        times.append(time.perf_counter())
        first = first or times[-1] * bool(relight.writes)
    times.append(time.perf_counter())
    return Timing((first or times[-1]) - times[0], times[-1] - times[0], np.diff(times).max())


def _bake() -> None:
    s.ops.bake(scope="SCENE", make_real=True)


def _final(level: Path, grid: tuple[int, int] = (1, 1), edit: Callable[[], None] = list) -> float:
    pictures.open_level(level).quality = "FINAL"
    repeat_level(*grid)
    edit()
    return best_time(_bake, 1)


def _first(is_it: Callable[[Any], object]) -> Any:
    return min(filter(is_it, bpy.context.scene.objects), key=lambda obj: obj.name)


def _lamp() -> Any:
    return _first(lambda obj: obj.type == "LIGHT" and obj.data.type != "SUN")


def _move_lamp(metres: float = 1) -> None:
    _lamp().location.x += metres


def _levels_of_255() -> Any:
    """Of every corner."""
    colors = [s.corner_colors(obj.data, "Lighting") for obj in rendered_meshes()]
    return 255 * pictures.on_screen(np.vstack(colors))


def _on_the_ground(centre: Any, width: float) -> Any:
    """The levels of 255 on a square of the ground, as it is seen from just above."""
    level, scene = Level(), bpy.context.scene
    starts = (
        centre + np.pad(np.indices((24, 24)).reshape(2, -1).T / 23 - 0.5, ((0, 0), (0, 1))) * width
    )
    depsgraph = bpy.context.evaluated_depsgraph_get()
    hits = (scene.ray_cast(depsgraph, start, (0, 0, -1)) for start in starts)
    colors = [
        level.color_at(place) for is_hit, place, normal, *_ in hits if is_hit and normal.z > 0
    ]
    return 255 * pictures.on_screen(np.array([color for color in colors if color is not None]))


def _trace_again() -> None:
    kept.forget()
    for obj in rendered_meshes():
        obj.classic_shading.fingerprint = "no longer fresh"
    s.ops.relight()


def _flip(truth: Any) -> float:
    s.ops.show(shading="BAKED", scope="SCENE")
    return pictures.likeness(pictures.views(), truth).flip


def relight() -> Rows:
    for level in levels():
        name, final = level.stem, min(_final(level) for _ in range(2))
        yield Row(
            f"{name}: the first relight, which makes the layers", best_time(s.ops.relight, 1), final
        )

        def recolor() -> None:
            s.configure(_lamp().data, energy=_lamp().data.energy * 1.1, color=(1, 0.7, 0.5))
            s.ops.relight()

        yield Row(f"{name}: a lamp's colour and power", best_time(recolor), final, at_most=0.0333)
        relit, _ = _levels_of_255(), _trace_again()
        apart = np.abs(relit - _levels_of_255()).max()
        yield Row("The same, against tracing again", apart, 1, at_most=1, unit="of 255")

        moves = [(_move_lamp(metres), _as_i_edit())[1] for metres in (1, -1, 1, -1)]
        first, done, pause = np.min(moves, axis=0)
        yield Row(f"{name}: a lamp moved, first picture", first, final, at_most=0.1)
        yield Row("The same, done", done, final, at_most=0.333)
        yield Row("The same, longest pause", pause, 0.1, at_most=1)

        prop = _first(lambda obj: obj.name.startswith(("chair", "car_")))
        moves = []
        for metres in (-1, 1):
            was = np.array(prop.location) + np.array((0, 0, prop.dimensions.z / 4))
            prop.location.x += metres
            moves.append(best_time(s.ops.relight, 1))
        yield Row(f"{name}: {prop.name} moved", min(moves), final, at_most=0.5)
        square = was, 2 * max(prop.dimensions)
        relit, _ = _on_the_ground(*square), _trace_again()
        left = np.abs(relit - _on_the_ground(*square)).mean()
        yield Row(
            "The same: the ground where it stood, against tracing again", left, 1, unit="of 255"
        )
        prop.location.x -= 1
        yield Row("The same, longest pause", _as_i_edit().longest_pause, 0.1, at_most=1)


def relit_picture() -> Rows:
    for level in levels():
        pictures.open_level(level)
        _move_lamp()
        truth = pictures.views(pictures.CYCLES_SAMPLES)
        _final(level, edit=_move_lamp)
        new = _flip(truth)
        _final(level)
        _move_lamp()
        s.ops.relight()
        title = f"{level.stem}, a lamp moved: relit / a new Final"
        yield Row(title, _flip(truth), new, at_most=round(1 + 0.015 / new, 2), unit="FLIP")


def grid() -> Rows:
    for level in levels():
        final = min(_final(level) for _ in range(2))
        yield Row(
            f"{level.stem}: Bake Grid / Final", best_time(s.ops.bake_grid), final, at_most=0.2
        )


def relit_town() -> Rows:
    for level in levels()[-1:]:
        times = []
        for grid in ((1, 1), (2, 5)):
            _final(level, grid)
            s.ops.relight()
            times.append(min((_move_lamp(way), best_time(s.ops.relight, 1))[1] for way in (1, -1)))
        yield Row(f"A lamp moved: ten of {level.stem} / one", *times[::-1], at_most=2)
        (cache,) = kept.layer_caches.values()
        sizes = cache.stack.bytes / 1e6, cache.bytes / 1e6
        yield Row("The same: the layers / all that is kept", *sizes, unit="MB")

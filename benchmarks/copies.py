"""Each operator on a level of linked duplicates with lit copies, and on one ten times as large."""

import math
import tempfile
from collections.abc import Callable
from functools import partial

import bpy

from classic_shading.live.handlers import paused
from tests import scenes as s

from .rigs import Row, Rows, best_time

_FLOOR = "Removing the copies, with our handlers paused"


def _remove_copies() -> None:
    """The least that Clear and Restore must ask of Blender."""
    with paused():
        lit = [obj for obj in bpy.data.objects if obj.parent]
        bpy.data.batch_remove(lit + [obj.data for obj in lit])
        bpy.context.view_layer.update()


def _operators(folder: str) -> dict[str, Callable[[], object]]:
    bake = partial(s.ops.bake, scope="SCENE", make_real=True)
    export = partial(s.ops.export, scope="SCENE", filepath=f"{folder}/level.glb")
    return {
        "Bake": bake,
        "Rebake All": s.ops.rebake,
        "Export": export,
        "Export with Keep Structure": partial(export, keep_structure=True),
        "Baked": partial(s.ops.show, scope="SCENE", shading="BAKED"),
        "Clear": partial(s.ops.clear, scope="SCENE"),
        "Restore": partial(s.ops.restore, scope="SCENE"),
        _FLOOR: _remove_copies,
    }


def _times(count: int) -> dict[str, float]:
    """Each starts from a file that was just opened."""
    s.reset()
    s.light("SUN")
    mesh = s.cube(size=0.5, material=s.matte()).data
    for index in range(1, count):
        s.link(f"Cube {index}", mesh, (index % 50, index // 50, 0))
    times = {}
    with tempfile.TemporaryDirectory() as folder:
        path = s.save(f"{folder}/plain.blend")
        for name, operator in _operators(folder).items():
            bpy.ops.wm.open_mainfile(filepath=path)
            bpy.context.view_layer.update()
            times[name] = best_time(operator, 1)
            if name == "Bake":
                path = s.save(f"{folder}/baked.blend")
    return times


def copies() -> Rows:
    _times(20)  # Blender loads its exporters.
    few, many = _times(200), _times(2000)
    for name in few:
        goal = math.inf if name == _FLOOR else 12
        yield Row(f"{name}: 2,000 lit copies / 200", many[name], few[name], at_most=goal)

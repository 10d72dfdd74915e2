"""What the add-on costs while an artist edits, beside a Blender that does without it."""

import itertools
import tempfile
from functools import partial
from typing import Any

import bpy

from classic_shading.live import handlers
from tests import scenes as s

from .rigs import (
    Row,
    Rows,
    bake_time,
    best_time,
    landscape,
    lit_scene,
    scattered_cubes,
)


def _move_time(obj: Any, repeats: int) -> float:
    def move() -> None:
        obj.location.x += 0.01
        bpy.context.view_layer.update()

    return best_time(move, repeats)


def live() -> Rows:
    landscape(100_000)
    baked = bake_time(9)
    s.ops.show(shading="GOURAUD")
    yield Row(
        "100k: live light move / bake", _move_time(bpy.data.objects["Point"], 9), baked, at_most=2
    )


def idle() -> Rows:
    lit_scene()
    scattered_cubes(5000)
    for name in ("a file without the add-on's nodes", "a file with a live object"):
        if "live" in name:
            s.select(s.sphere())
            s.ops.show(shading="GOURAUD")
        times: dict[bool, list[float]] = {False: [], True: []}
        for _ in range(20):  # In turns, so that the machine's moods hit both alike
            for is_on, switch in ((False, handlers.unregister), (True, handlers.register)):
                switch()
                times[is_on].append(_move_time(bpy.data.objects["Cube"], 10))
        with_handlers, without = min(times[True]), min(times[False])
        yield Row(
            f"move 1 of 5,000 in {name}: handlers on / off", with_handlers, without, at_most=1.1
        )


def _editing_times() -> tuple[float, float]:
    """Of selecting an object, and of adding one, until the scene is up to date."""
    cubes = itertools.cycle(it for it in bpy.context.scene.objects if it.type == "MESH")

    def select() -> None:
        bpy.ops.object.select_all(action="DESELECT")
        next(cubes).select_set(True)
        bpy.context.view_layer.update()

    def add() -> None:
        bpy.ops.mesh.primitive_cube_add(size=0.2)
        bpy.context.view_layer.update()

    return best_time(select, 20), best_time(add, 10)


def editing() -> Rows:
    times = []
    for shading, has_shadows in ((None, False), ("GOURAUD", False), ("GOURAUD", True)):
        lit_scene().classic_shading.use_shadows = has_shadows
        scattered_cubes(500)
        if shading:
            s.ops.show(shading=shading, scope="SCENE")
        times.append(_editing_times())
    (select, add), live, shadowed = times
    yield Row("select 1 of 500: live / plain", live[0], select, at_most=5)
    yield Row("add 1 to 500: live / plain", live[1], add, at_most=5)
    yield Row("select 1 of 500: live with shadows / plain", shadowed[0], select, at_most=5)
    relighting = _move_time(bpy.data.objects["Point"], 5)  # A new caster changes all light too.
    yield Row("add 1 to 500 with shadows / move a lamp", shadowed[1], relighting, at_most=2)


def gltf() -> Rows:
    lit_scene()
    material = s.principled()
    with tempfile.TemporaryDirectory() as folder:
        export = partial(bpy.ops.export_scene.gltf, filepath=f"{folder}/level.glb")
        for name, count in (("one cube", 1), ("100 cubes", 99)):
            for _ in range(count):
                s.cube(material=material)
            plain = best_time(export, 9)
            s.ops.show(shading="GOURAUD", scope="SCENE")
            ours = best_time(export, 9)
            s.ops.restore(scope="SCENE")
            yield Row(f"Blender's glTF export of {name}: live / plain", ours, plain, at_most=2)

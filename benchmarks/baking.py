"""Bakes at the vertices and fits, beside Cycles, Mesa and smaller scenes."""

import json
import os
import subprocess
import sys
import tracemalloc
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import bpy
import numpy as np

from classic_shading.bake import kept
from classic_shading.bake.engine import SWITCH
from tests import scenes as s

from . import fitting
from .rigs import (
    ROOT,
    SHARED,
    Row,
    Rows,
    add_lamps,
    add_sun,
    bake_time,
    best_time,
    cycles_bake,
    landscape,
    lit_scene,
    model,
    scattered_cubes,
    whiten,
)

SAMPLES = ROOT / "sample_blends"
_TRUE_SAMPLES = 512


def level() -> Rows:
    if not (path := SHARED / "models/level_pandora/pandora.obj").exists():
        print(f"Not timed: there is no {path}", file=sys.stderr)
        return
    obj = model(path)
    add_sun()
    add_lamps(obj)
    s.configure(bpy.context.scene.classic_shading, bounces=1, ray_samples=64)
    ours = bake_time()
    cycles = cycles_bake(obj, 64, 1, "CORNER")[0]
    yield Row(
        "Pandora, shadows and a bounce: Cycles at 64 samples / bake", cycles, ours, at_least=8
    )
    with mock.patch.dict(os.environ, {SWITCH: "raycast"}):
        yield Row("The same with the Raycast node", cycles, bake_time(1), at_least=1)


def _bake_time_with_normals(obj: Any) -> float:
    s.array(obj.data.vertex_normals, "vector", 3)
    return bake_time(1)


def direct() -> Rows:
    obj = landscape(1_000_000)
    with_highlights = bake_time(5)
    whiten(obj)
    ours = bake_time(5)
    # Blender 5 drops a mesh's normals at each write, and a viewport would make them again.
    drawn = min(_bake_time_with_normals(obj) for _ in range(5))
    cycles = cycles_bake(obj, 1)[0]
    yield Row("1M vertices: Cycles at 1 sample / bake", cycles, ours, at_least=50)
    yield Row("The same, when the mesh has its normals", cycles, drawn, at_least=50)
    mesa = float(subprocess.check_output([sys.executable, "-m", "benchmarks.mesa_time"]))
    yield Row("1M vertices, highlights: bake / Mesa's lighting", with_highlights, mesa, at_most=3)


def shadows() -> Rows:
    whiten(obj := landscape(100_000))
    bpy.context.scene.classic_shading.use_shadows = True
    first, again = bake_time(), best_time(partial(s.ops.bake, scope="SCENE"))
    cycles = cycles_bake(obj, 16)[0]
    yield Row("100k, shadows: Cycles at 16 samples / bake", cycles, first, at_least=30)
    yield Row("The same, baking again while no mesh has changed", cycles, again, at_least=30)


def scaling() -> Rows:
    """Each size has a process of its own, so that its peak memory is its own."""
    command = [sys.executable, "-m", "benchmarks.peak"]
    large, small = (
        json.loads(subprocess.check_output([*command, str(it)]).splitlines()[-1])
        for it in (500_000, 50_000)
    )
    yield Row("Shadows and a bounce: 1M triangles / 100k", large[0], small[0], at_most=13)
    yield Row("The same: peak memory of the process", large[1], small[1], at_most=13, unit="MB")


FIT_MODELS = (
    "models/max_house/regr01.obj",
    "hard-models/low_poly_shop/building_A.gltf",
    "hard-models/living_room/living_room.blend",
    "models/sketchup_boat/watercraftPack_003.obj",
    "models/level_pandora/pandora.obj",
)


def _fit_errors(path: Path, has_lamps: bool) -> list[float]:
    """At the vertices, fitted, cut to 1.25 and 2 times the triangles, and evenly to 4 times."""
    obj = model(path)
    sun = add_sun()
    truth = fitting.under_the_sun(obj, sun)
    if has_lamps:
        add_lamps(obj)
        s.configure(bpy.context.scene.classic_shading, bounces=1, ray_samples=64)
        truth = fitting.in_cycles(truth, obj, bounces=1)
    ways = (("VERTEX", 1), ("FIT", 1), ("FIT", 1.25), ("FIT", 2))
    errors = [fitting.rms_error(fitting.baked_copy(obj, *it), truth) for it in ways]
    s.ops.clear(scope="SCENE")
    fitting.cut_evenly(obj)
    return [*errors, fitting.rms_error(fitting.baked_copy(obj, "VERTEX"), truth)]


def fit() -> Rows:
    paths = [SHARED / it for it in FIT_MODELS if (SHARED / it).exists()]
    for light, has_lamps in (("sun", False), ("lamps and a bounce", True)) if paths else ():
        errors = np.array([_fit_errors(it, has_lamps) for it in paths])
        for path, (plain, fitted, _, twice, _) in zip(paths, errors, strict=True):
            for name, error in (("fitted", fitted), ("twice the triangles", twice)):
                title = f"{path.parent.name}, {light}: {name} / at the vertices"
                yield Row(title, error, plain, at_most=1, unit="RMS")
        plain, fitted, few, twice, even = np.exp(np.log(errors).mean(axis=0))
        yield Row(f"All, {light}: fitted / at the vertices", fitted, plain, 0, 0.6, "RMS")
        yield Row(
            f"All, {light}: twice the triangles / at the vertices", twice, plain, 0, 0.25, "RMS"
        )
        yield Row(f"All, {light}: 1.25 times the triangles / evenly 4", few, even, 0, 1, "RMS")


def fit_time() -> Rows:
    def seconds(budget: float) -> float:
        s.configure(
            bpy.context.scene.classic_shading,
            use_shadows=True,
            sampling="FIT",
            triangle_budget=budget,
        )
        return best_time(lambda: (kept.forget(), s.ops.bake(scope="SCENE", make_real=True)), 2)

    if (path := SHARED / FIT_MODELS[-1]).exists():
        obj = model(path)
        add_sun()
        cycles = cycles_bake(obj, 16)[0]
        yield Row("Pandora: fit / Cycles at 16 samples", seconds(1), cycles, at_most=1)
        yield Row("Pandora: fit and cut to twice / Cycles", seconds(2), cycles, at_most=5)
    times = []
    for count in (100_000, 10_000):
        whiten(landscape(count, lights=0))
        add_sun()
        times.append((seconds(1), seconds(2)))
    yield Row("Fit: 200k triangles / 20k", times[0][0], times[1][0], at_most=15)
    yield Row("Fit and cut: 200k triangles / 20k", times[0][1], times[1][1], at_most=15)


def _relative_error(colors: Any, reference: Any) -> float:
    return float(np.abs(colors - reference).mean() / reference.mean())


def _at_equal_error(sample: str, use_occlusion: bool) -> Row:
    """Ours with its default rays, against Cycles with as many samples as reach that error."""
    bpy.ops.wm.open_mainfile(filepath=str(SAMPLES / f"{sample}.blend"))
    scene = bpy.context.scene
    s.ops.restore(scope="SCENE")
    s.select(*(obj for obj in scene.objects if obj.type == "MESH" and obj.visible_diffuse))
    bpy.ops.object.join()  # Cycles would start afresh for each object.
    obj = bpy.context.object
    for other in [it for it in scene.objects if it.type == "MESH" and it != obj]:
        bpy.data.objects.remove(other)
    chosen = s.configure(scene.classic_shading, overflow="NONE", viewer="NONE")
    s.configure(chosen, use_occlusion=use_occlusion, bounces=0 if use_occlusion else 2)
    s.configure(
        chosen, use_shadows=not use_occlusion, solo_term="AMBIENT" if use_occlusion else "ALL"
    )
    chosen.ambient = (float(use_occlusion),) * 3
    scene.world.light_settings.distance = chosen.occlusion_distance
    if not (use_occlusion or chosen.use_world_light):
        scene.world = None
    # Plain colours, because a bake leaves textures out and Cycles' has them in.
    for slot, material in enumerate(obj.data.materials):
        color = s.node_of_type(material, "BSDF_PRINCIPLED").inputs["Base Color"].default_value[:3]
        obj.data.materials[slot] = s.matte((1, 1, 1) if use_occlusion else color)

    s.configure(chosen, ray_samples=128, light_samples=1 if use_occlusion else 16)
    seconds = best_time(lambda: (kept.forget(), s.ops.bake(overwrite=True)))
    colors, in_view = s.corner_colors(obj.data), fitting.corners_in_view(obj, scene.camera)
    options: Any = {"type": "AO" if use_occlusion else "COMBINED"}

    def in_cycles(samples: int) -> tuple[float, Any]:
        scene.cycles.seed, scene.cycles.sample_clamp_indirect = samples, 0
        return cycles_bake(obj, samples, 2, obj.data.attributes["Lighting"].domain, **options)

    truth, samples = in_cycles(_TRUE_SAMPLES)[1][in_view], 1
    error = _relative_error(colors[in_view], truth)
    while (
        _relative_error((run := in_cycles(samples))[1][in_view], truth) > error
        and 4 * samples < _TRUE_SAMPLES
    ):
        samples *= 2
    case = "occlusion" if use_occlusion else "2 bounces"
    name = f"{sample}, {case}, {error:.1%} error: Cycles at {samples} samples / bake"
    return Row(name, run[0], seconds, at_least=25)


def bounces() -> Rows:
    for sample in ("cornell_box", "torch_room"):
        for use_occlusion in (True, False):
            yield _at_equal_error(sample, use_occlusion)


def subsurface() -> Rows:
    times = []
    for count in (100_000, 10_000):
        mesh = landscape(count, lights=0).data
        mesh.materials[0] = s.classic(Subsurface=1)
        add_sun()
        bpy.context.scene.classic_shading.use_shadows = True
        times.append(bake_time(1))
    yield Row("Subsurface: 100k vertices / 10k", *times, at_most=13)


def sharp() -> Rows:
    mesh = landscape(1_000_000).data
    smooth = bake_time()
    for index in range(7):
        mesh.materials.append(
            s.principled(Base_Color=(index / 7, 0.5, 0.5), Roughness=0.3 + index / 20)
        )
    row, column = np.divmod(np.arange(len(mesh.polygons), dtype=np.int32), 999)
    mesh.polygons.foreach_set("material_index", (row // 50 + column // 50) % 8)
    a, b = s.array(mesh.edges, "vertices", 2, np.int32).T
    mesh.edges.foreach_set("use_edge_sharp", (a % 10 == 0) & (b % 10 == 0))
    mesh.update()
    yield Row("1M, sharp edges and 8 materials / smooth", bake_time(), smooth, at_most=3)


def objects() -> Rows:
    times = []
    for count in (3000, 300):
        lit_scene()
        scattered_cubes(count)
        times.append(bake_time())
    yield Row("3,000 objects / 300", *times, at_most=13)


def reach() -> Rows:
    landscape(1_000_000, lights=0)
    for index in range(64):
        s.light(location=(index % 8 * 2.5 - 8.75, index // 8 * 2.5 - 8.75, 1.2), energy=10)
    times = []
    for distance in (np.hypot((40 / np.pi) ** 0.5, 1.2), 40):  # The level has an area of 400.
        for light in bpy.data.lights:
            s.configure(light, use_custom_distance=True, cutoff_distance=distance)
        times.append(bake_time())
    yield Row("64 lights that reach a tenth / all", *times, at_most=0.25)


def large() -> Rows:
    landscape(1_000_000)
    small = bake_time()
    landscape(10_000_000)
    yield Row("10M vertices / 1M", bake_time(), small, at_most=12)
    tracemalloc.start()
    bake_time(1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    yield Row("10M: peak of NumPy's memory / attribute", peak / 1e6, 160, at_most=3, unit="MB")

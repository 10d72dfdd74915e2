"""The benchmarks' scenes, and a stopwatch."""

import itertools
import re
import resource
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import bpy
import numpy as np

from classic_shading.bake import kept
from classic_shading.cli import loading
from classic_shading.messages import Report
from tests import scenes as s

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"


class Row(NamedTuple):
    name: str
    first: float
    second: float
    at_least: float = 0
    at_most: float = np.inf
    unit: str = "s"


Rows = Iterator[Row]


def peak_bytes() -> int:
    if sys.platform == "linux":  # Its getrusage starts from the parent's peak.
        return 1024 * int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def best_time(work: Callable[[], object], repeats: int = 3) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def rolling_grid(vertex_count: int) -> Any:
    """A smooth landscape, 20 units a side."""
    side = round(vertex_count**0.5)
    y, x = np.indices((side, side), np.float32) * np.float32(20 / (side - 1)) - 10
    first = np.arange(side * side, dtype=np.int32).reshape(side, side)[:-1, :-1].reshape(-1, 1)
    mesh = bpy.data.meshes.new("Landscape")
    mesh.vertices.add(side * side)
    mesh.loops.add(4 * len(first))
    mesh.polygons.add(len(first))
    points = np.dstack([x, y, 0.8 * np.sin(2 * x) * np.cos(2 * y)])
    mesh.attributes["position"].data.foreach_set("vector", points.ravel())
    corners = first + np.int32([0, 1, side + 1, side])
    mesh.attributes[".corner_vert"].data.foreach_set("value", corners.ravel())
    mesh.polygons.foreach_set("loop_start", np.arange(0, corners.size, 4, dtype=np.int32))
    mesh.update(calc_edges=True)
    mesh.materials.append(s.principled(Roughness=0.4))
    return s.link("Landscape", mesh)


def lit_scene(lights: int = 4) -> Any:
    scene = s.reset()
    s.camera((0, -20, 15))
    for x, y in ((-5, -5), (5, -5), (-5, 5), (5, 5))[:lights]:
        s.light(location=(x, y, 3))
    return scene


def landscape(vertex_count: int, lights: int = 4) -> Any:
    lit_scene(lights)
    obj = rolling_grid(vertex_count)
    s.select(obj)
    return obj


def whiten(obj: Any) -> None:
    """One plain Diffuse material, which is the quickest for Cycles."""
    obj.data.materials.clear()
    obj.data.materials.append(s.matte((1, 1, 1)))


def model(path: Path) -> Any:
    """A public model as one white mesh, in a scene with nothing else."""
    s.reset()
    loading.load(path, True, "Y", Report())
    scene = bpy.context.scene
    s.select(*(it for it in scene.objects if it.type == "MESH" and not it.hide_render))
    bpy.ops.object.convert(target="MESH")
    bpy.ops.object.make_single_user(object=True, obdata=True)
    bpy.ops.object.join()
    obj = bpy.context.object
    bpy.ops.object.parent_clear(type="CLEAR_KEEP_TRANSFORM")
    cameras = [other for other in scene.objects if other.type == "CAMERA"]
    obj["cameras"] = [camera.matrix_world.translation[:] for camera in cameras]
    bpy.data.batch_remove([it for it in scene.objects if it != obj])
    bpy.ops.object.transform_apply()
    whiten(obj)
    scene.world = None
    bpy.data.batch_remove(
        [*bpy.data.node_groups, *(it for it in bpy.data.materials if it != obj.active_material)]
    )
    s.configure(scene.classic_shading, ambient=(0, 0, 0), viewer="NONE", use_shadows=True)
    return obj


def add_sun() -> Any:
    return s.light("SUN", (0.45, -0.35, 0.8), energy=np.pi)


def add_lamps(obj: Any) -> None:
    """Eight, spread through the model's box."""
    low, size = np.array(obj.bound_box[0]), np.array(obj.dimensions)
    for place in itertools.product((0.2, 0.4, 0.6, 0.8), (0.33, 0.67), [0.55]):
        s.light(location=low + size * place, energy=0.15 * float(size @ size))


def bake_time(repeats: int = 3) -> float:
    """The whole operator, from the call to an updated scene, with no tree from an earlier bake."""
    return best_time(lambda: (kept.forget(), s.ops.bake(scope="SCENE")), repeats)


def cycles_bake(
    obj: Any, samples: int, bounces: int = 0, domain: str = "POINT", **options: Any
) -> tuple[float, Any]:
    """The time that Cycles takes to bake into the object's vertices or corners, and the colours.

    By default it is the Diffuse pass, with its colour.
    """
    options = options or {"type": "DIFFUSE"}
    scene = bpy.context.scene
    scene.render.engine = "CYCLES"
    s.configure(scene.cycles, samples=samples, diffuse_bounces=bounces, max_bounces=bounces)
    s.configure(scene.cycles, use_denoising=False, use_adaptive_sampling=False)
    colors = obj.data.color_attributes
    colors.active_color = colors.get("Cycles") or colors.new("Cycles", "FLOAT_COLOR", domain)
    s.select(obj)
    seconds = best_time(lambda: bpy.ops.object.bake(target="VERTEX_COLORS", **options), 1)
    return seconds, s.corner_colors(obj.data, "Cycles")


def repeat_level(rows: int, columns: int) -> None:
    """Side by side, each with its own lamps. There is still one sun."""
    scene = bpy.context.scene
    meshes = [obj for obj in scene.objects if obj.type == "MESH"]
    lamps = [obj for obj in scene.objects if obj.type == "LIGHT" and obj.data.type != "SUN"]
    width, depth, _ = np.ptp(np.vstack([s.world_corners(obj)[0] for obj in meshes]), axis=0)
    for row, column in list(itertools.product(range(rows), range(columns)))[1:]:
        for obj in (*meshes, *lamps):
            scene.collection.objects.link(twin := obj.copy())
            twin.location.x += column * width
            twin.location.y += row * depth


def scattered_cubes(count: int) -> None:
    material = s.principled()
    for index in range(count):
        s.cube(material=material, size=0.2, location=(index % 70 / 4 - 9, index // 70 / 4 - 9, 0))

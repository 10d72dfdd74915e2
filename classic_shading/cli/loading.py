"""Opens an input file as a scene that has a light and a camera."""

import math
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from mathutils import Euler, Vector

from ..formats.import_obj import import_obj
from ..formats.output import blender_error
from ..messages import Refusal, Report
from ..scene.context import current_context
from ..scene.lights import scene_lights
from ..scene.objects import evaluated_meshes, is_editable
from ..scene.world.reading import lighting_world
from ..teaching.measured.sheet import import_merl
from ..versions import READS_ASCII_FBX, set_world_color

SUFFIXES = (".blend", ".obj", ".gltf", ".glb", ".fbx", ".stl", ".ply", ".binary")
STL_SMOOTHING = 40  # degrees. The format has no way to say that a surface is curved.

_BACKDROP = (0.03, 0.035, 0.05)
_CAMERA_ROTATION = Euler((math.radians(66), 0, math.radians(32)))
_SUN_ROTATION = Euler((math.radians(48), 0, math.radians(-12)))


def load(path: Path, tint_ambient: bool, up_axis: str, report: Report) -> None:
    suffix = path.suffix.lower()
    if not path.is_file():
        raise Refusal("there is no such file. Check the path")
    if suffix not in SUFFIXES:
        raise Refusal(f"unknown format. Use one of {', '.join(SUFFIXES)}")
    operators: Any = bpy.ops
    importers = {
        ".gltf": operators.import_scene.gltf,
        ".glb": operators.import_scene.gltf,
        ".fbx": _import_fbx,
        ".stl": operators.wm.stl_import,
        ".ply": operators.wm.ply_import,
    }
    try:
        if suffix == ".blend":
            operators.wm.open_mainfile(filepath=str(path), load_ui=False, use_scripts=False)
            return
        operators.wm.read_homefile(use_empty=True, use_factory_startup=True)
        current_context().scene.render.resolution_x, current_context().scene.render.resolution_y = (
            960,
            720,
        )
        world = current_context().scene.world = bpy.data.worlds.new("World")
        set_world_color(world, _BACKDROP)
        if suffix == ".obj":
            import_obj(current_context(), path, tint_ambient, up_axis, report)
        elif suffix == ".binary":
            import_merl(current_context(), path, math.radians(45), report)
        else:
            importers[suffix](filepath=str(path))
    except RuntimeError as error:
        raise Refusal(f"Blender cannot read it: {blender_error(error)}. Save it again") from error
    if not bpy.data.meshes:
        raise Refusal(f"it holds no mesh. Check that it is a whole {suffix} file")


def _import_fbx(filepath: str) -> None:
    operators: Any = bpy.ops
    with Path(filepath).open("rb") as file:
        start = file.read(4096)
    if start.startswith(b"Kaydara FBX Binary") or b"FBX" not in start:
        operators.import_scene.fbx(filepath=filepath)
    elif READS_ASCII_FBX:
        operators.wm.fbx_import(filepath=filepath)
    else:
        raise Refusal(
            "it is ASCII FBX, which Blender reads from 4.5 on. Use that, or save it as binary FBX"
        )


def smooth(degrees: float) -> None:
    for mesh in filter(is_editable, bpy.data.meshes):
        mesh.shade_smooth()
        mesh.set_sharp_from_angle(angle=math.radians(degrees))


def add_missing_light_and_camera(report: Report) -> None:
    scene = current_context().scene
    if scene.camera is None:
        scene.camera = next((obj for obj in scene.objects if obj.type == "CAMERA"), None)
    if scene.camera is None:
        scene.camera = _add(bpy.data.cameras.new("Default Camera"), _CAMERA_ROTATION)
        frame_everything(scene.camera)
        report.warn("the file has no camera, so a default one was added")
    view_layer = current_context().view_layer
    if not (scene_lights(view_layer) or lighting_world(view_layer)):
        sun: Any = bpy.data.lights.new("Default Sun", "SUN")
        sun.energy = 3
        _add(sun, _SUN_ROTATION)
        report.warn("the file has no light, so a default sun was added")


def _add(data: Any, rotation: Euler) -> Any:
    obj = bpy.data.objects.new(data.name, data)
    obj.rotation_euler = rotation
    current_context().scene.collection.objects.link(obj)
    return obj


def frame_everything(camera: Any) -> None:
    depsgraph = current_context().evaluated_depsgraph_get()
    corners = [
        instance.matrix_world @ Vector(corner)
        for _, instance in evaluated_meshes(depsgraph)
        for corner in instance.object.bound_box
    ]
    points = np.array(corners or [(-1, -1, -1), (1, 1, 1)])
    radius = float(np.linalg.norm(np.ptp(points, axis=0))) / 2 or 1
    if not math.isfinite(radius):
        raise Refusal("it has vertex coordinates that are not finite. Correct them")
    location, _ = camera.camera_fit_coords(depsgraph, points.ravel().tolist())
    camera.location = location + camera.rotation_euler.to_matrix() @ Vector((0, 0, 0.1 * radius))
    camera.data.clip_start, camera.data.clip_end = radius / 100, radius * 100

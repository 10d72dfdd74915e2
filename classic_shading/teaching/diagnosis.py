"""Looks for the usual reasons why something is black."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import bmesh
import mathutils
import numpy as np
from bpy.types import Object

from ..bake.palette import Palette
from ..bake.patch import transformed
from ..lighting.arrays import Kernel, vector_inputs
from ..lighting.expression import WHITE, Vector, dot
from ..lighting.lights import incident
from ..messages import Report, counted
from ..scene.context import Context
from ..scene.inputs import mode_of
from ..scene.lights import SceneLight, read_light, scene_lights
from ..scene.meshes import MeshArrays
from ..scene.objects import is_editable, object_mode, slot_materials
from ..scene.reader import Reader
from ..scene.settings import settings
from ..scene.world.reading import lighting_world

_TOO_DIM = 0.003  # Less than 10 of 255 on the screen
_ENCLOSES = 0.02  # Volume over area^1.5: a sphere has 0.094, a cube 0.068, a sheet none


def diagnose(context: Context, objects: list[Object], report: Report) -> None:
    """Adds a warning for each finding, and selects the faces that point inwards."""
    scene, lights = context.scene, scene_lights(context.view_layer)
    if not lights and not lighting_world(context.view_layer):
        hidden = [obj.name for obj in scene.objects if obj.type == "LIGHT"]
        report.warn_about(
            hidden, "hidden in renders, so it gives no light. Turn its camera icon on"
        )
        report.warn(f'Scene "{scene.name}" renders no light. Add one with Add > Light')
    if settings(scene).solo_term != "ALL":
        report.warn("Only one term is shown. Set Show to Everything")
    with object_mode(context):
        meshes = [obj for obj in objects if obj.type == "MESH" and obj.data.polygons]  # type: ignore[union-attr]
        for light in lights:
            if meshes and (cause := _why_out_of_reach(context, light, meshes)):
                report.warn(f'Light "{light.name}" is out of reach: {cause}')
        for obj in meshes:
            for finding in _findings(context, obj, lights):
                report.warn(f'"{obj.name}": {finding}')
    report.summary = (
        counted(len(report.warnings), "finding") if report.warnings else "Found nothing wrong"
    )


def _why_out_of_reach(context: Context, light: SceneLight, objects: list[Object]) -> str:
    depsgraph = context.evaluated_depsgraph_get()
    receivers = [obj.evaluated_get(depsgraph) for obj in objects if light.receivers.admits(obj)]
    if not receivers:
        return "its light linking leaves these objects out. Add them to its receiver collection"
    values = replace(read_light(Reader(), light, False), diffuse=WHITE)

    def reaches(**changes: Any) -> bool:
        arriving = incident(light.kind._replace(**changes), values, Vector.input("p"))
        kernel = Kernel([dot(arriving.light_diffuse, WHITE) / 3])
        for obj in receivers:
            arrays = MeshArrays(obj.data)
            # Face centres too: a light can fall in the middle of a large face.
            centres = arrays.face_means(arrays.positions[arrays.corner_vertex])
            for points in (arrays.positions, centres):
                rows = transformed(points, np.array(obj.matrix_world))
                if kernel(vector_inputs("p", rows), len(points)).max() > _TOO_DIM:
                    return True
        return False

    if reaches():
        return ""
    if reaches(has_range=False):
        return "its Custom Distance ends short of these objects. Raise it"
    if light.kind.type != "SUN" and reaches(has_range=False, type="POINT"):
        return "it points past these objects. Turn it, or widen its cone"
    return "it is too weak or too far away. Raise its power, or move it closer"


def _findings(context: Context, obj: Any, lights: list[SceneLight]) -> Iterator[str]:
    mesh = obj.data
    watchers = [it.obj for it in lights if it.kind.type != "SUN"] + [context.scene.camera]
    to_local = obj.matrix_world.inverted_safe()
    inward = inward_faces(mesh, [to_local @ it.matrix_world.translation for it in watchers if it])
    if inward:
        if is_editable(mesh):
            _select_only(mesh, inward)
        yield (
            f"{counted(len(inward), 'face')} pointing inwards, now selected. "
            "In Edit Mode, use Mesh > Normals > Flip"
        )
    is_baked = settings(obj).fingerprint and mode_of(obj) in (None, "BAKED")
    wants_smooth = settings(obj).shading == "GOURAUD" if is_baked else mode_of(obj) == "GOURAUD"
    if (
        wants_smooth
        and mesh.normals_domain == "FACE"
        and np.ptp(MeshArrays(mesh).face_normals, axis=0).max() > 1e-3
    ):
        yield "it is shaded flat, so Gouraud shading looks flat too. Use Object > Shade Smooth"
    palette = Palette(True, Report(), ("diffuse", "emission"))
    for material in filter(None, slot_materials(obj)):
        if not any(any(it.term.value) for it in palette.rows[palette.row(material)].values()):  # type: ignore[arg-type]
            yield f'material "{material.name}" is black. Give it a colour'


def inward_faces(mesh: Any, watchers: list[mathutils.Vector]) -> list[int]:
    """Those that disagree with their neighbours, or face into a solid that nobody is inside."""
    shape = bmesh.new()
    try:
        shape.from_mesh(mesh)
        before = [face.normal.copy() for face in shape.faces]
        bmesh.ops.recalc_face_normals(shape, faces=shape.faces[:])
        inward: list[int] = []
        for island in _islands(shape):
            turned = [it.index for it in island if it.normal.dot(before[it.index]) < 0]
            if len(turned) * 2 > len(island) and not _is_seen_from_outside(island, watchers):
                turned = sorted({it.index for it in island}.difference(turned))
            inward += turned
        return inward
    finally:
        shape.free()


def _islands(shape: Any) -> Iterator[list[Any]]:
    unseen = set(shape.faces)
    while unseen:
        island = [unseen.pop()]
        for face in island:
            neighbours = {other for edge in face.edges for other in edge.link_faces} & unseen
            unseen -= neighbours
            island += neighbours
        yield island


def _is_seen_from_outside(island: list[Any], watchers: list[mathutils.Vector]) -> bool:
    """False for a sheet, which has no outside, and for a room with a light or the camera in it."""
    centres = np.array([face.calc_center_median() for face in island])
    areas = np.array([face.calc_area() for face in island])
    outwards = np.array([face.normal for face in island]) * areas[:, None]
    if np.sum((centres - centres.mean(axis=0)) * outwards) / 3 < _ENCLOSES * areas.sum() ** 1.5:
        return False
    for watcher in watchers:
        rays = centres - np.array(watcher)
        solid_angle = (
            np.sum(rays * outwards, axis=1) @ np.maximum(np.linalg.norm(rays, axis=1), 1e-9) ** -3.0
        )
        # From inside they fill the whole view; from outside they cancel.
        if solid_angle > 2 * np.pi:
            return False
    return True


def _select_only(mesh: Any, faces: list[int]) -> None:
    for items in (mesh.vertices, mesh.edges, mesh.polygons):
        items.foreach_set("select", np.zeros(len(items), np.bool_))
    for face in (mesh.polygons[index] for index in faces):
        face.select = True
        for corner in (mesh.loops[index] for index in face.loop_indices):
            mesh.vertices[corner.vertex_index].select = mesh.edges[corner.edge_index].select = True

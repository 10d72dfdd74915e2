"""Why is it black?"""

from contextlib import ExitStack
from typing import Any

import numpy as np
from bpy.types import Object

from ..bake import sets
from ..bake.fingerprint import stale_sets
from ..bake.options import Options
from ..lighting.arrays import Integers
from ..live.handlers import paused
from ..messages import Report, counted
from ..scene.context import Context
from ..scene.inputs import mode_of
from ..scene.lights import scene_lights
from ..scene.meshes import MeshArrays
from ..scene.objects import evaluating, is_editable, object_mode
from ..scene.settings import settings
from ..scene.world.reading import lighting_world
from ..targets.surface import paired_edges
from ..transport.vectors import area_normals, dots, units
from .darkness import TOO_DIM, explain_darkness, out_of_reach
from .survey import Survey, survey


def diagnose(context: Context, objects: list[Object], report: Report) -> None:
    """Adds a warning for each finding, and selects the faces that point inwards."""
    scene = context.scene
    baked = [it for it in objects if settings(it).fingerprint and mode_of(it) in (None, "BAKED")]
    shown_set = sets.current_sets(scene, baked[0])[0].options if baked else Options()
    only = sets.light_collection(scene, shown_set.lights)
    lights = scene_lights(context.view_layer, only)
    if not lights and not lighting_world(context.view_layer):
        hidden = [
            it.name for it in (only.all_objects if only else scene.objects) if it.type == "LIGHT"
        ]
        report.warn_about(
            hidden, "hidden in renders, so it gives no light. Turn its camera icon on"
        )
        place = f'Collection "{only.name}"' if only else f'Scene "{scene.name}"'
        report.warn(f"{place} renders no light. Add one with Add > Light")
    if settings(scene).solo_term != "ALL":
        report.warn("Only one term is shown. Set Show to Everything")
    with object_mode(context), paused():
        with evaluating(context, [*objects, *(it.obj for it in lights)]), ExitStack() as cleanup:
            stale = stale_sets(context, baked)
            shown = [it.name for it, names in stale.items() if settings(it).attribute in names]
            report.warn_about(shown, "shows a bake from before the last change. Press Rebake All")
            inward = {}
            if found := survey(context, objects, only, cleanup):
                _check_lights(found, report)
                _check_camera(context, found, report)
                inward = _inward_faces(found)
                turned = {
                    obj for obj, faces in inward.items() if 2 * len(faces) > len(obj.data.polygons)
                }
                explain_darkness(context, found, turned, report)
                report.warn_about(
                    _faceted(found),
                    "shaded flat, so Gouraud shading looks flat too. Use Object > Shade Smooth",
                )
        for obj, faces in inward.items():
            _select_only(context, obj.data, faces)
            report.warn(
                f'"{obj.name}": {counted(len(faces), "face")} pointing inwards, now selected. '
                "In Edit Mode, use Mesh > Normals > Flip"
            )
    count = len(report.warnings)
    report.summary = counted(count, "finding") if count else "Found nothing wrong"


def _check_lights(found: Survey, report: Report) -> None:
    originals = found.surface.originals
    for light, values in found.lights.items():
        is_linked = np.array([light.receivers.admits(obj) for obj in found.objects])
        corners = originals.positions[is_linked[originals.parts]].reshape(-1, 3)
        points = np.vstack(
            [corners[:: len(corners) // 20_000 + 1], found.origins.anchors[is_linked[found.part]]]
        )
        cause = "its light linking leaves these objects out. Add them to its receiver collection"
        if not len(points) or (
            cause := out_of_reach(light, values, points.astype(np.float32), TOO_DIM)
        ):
            report.warn(f'Light "{light.name}" is out of reach: {cause}')


def _check_camera(context: Context, found: Survey, report: Report) -> None:
    room = found.solid_around(found.scene.environment.camera_position.numbers())
    if context.scene.camera and room and not found.is_in_view.any():
        report.warn(
            f'"{room.name}" has the camera inside it, and its faces point outwards, so they are '
            "lit from outside. If it is a room, use Mesh > Normals > Flip in Edit Mode"
        )


def _inward_faces(found: Survey) -> dict[Any, Integers]:
    """Of the meshes that have the faces which they show."""
    ends = np.cumsum([len(mesh.arrays.triangle_face) for mesh in found.meshes])
    return {
        obj: np.unique(mesh.arrays.triangle_face[is_inward])
        for obj, mesh, is_inward in zip(
            found.objects, found.meshes, np.split(found.is_inward, ends[:-1]), strict=True
        )
        if is_inward.any()
        and obj.type == "MESH"
        and MeshArrays(obj.data).corner_count == mesh.arrays.corner_count
    }


def _faceted(found: Survey) -> list[str]:
    """Objects that were asked for Gouraud shading, and are round but have no smooth edge."""
    originals = found.surface.originals
    near, far = (it // 3 for it in paired_edges(found.surface.triangles.points)[:2])
    normals = units(area_normals(originals.positions))
    cosines, part, count = (
        dots(normals[near], normals[far]),
        originals.parts[near],
        len(found.meshes),
    )
    bent, gentle = (
        np.bincount(part, it, count)
        for it in (cosines < 0.9999, (cosines < 0.9999) & (cosines > 0.85))
    )
    names = []
    for index in np.flatnonzero(gentle > 0.8 * bent + 8):
        obj: Any = found.objects[index]
        is_baked = settings(obj).fingerprint and mode_of(obj) in (None, "BAKED")
        wants_smooth = settings(obj).shading == "GOURAUD" if is_baked else mode_of(obj) == "GOURAUD"
        if wants_smooth and getattr(obj.data, "normals_domain", "") == "FACE":
            names.append(obj.name)
    return list(dict.fromkeys(names))


def _select_only(context: Context, mesh: Any, faces: Integers) -> None:
    """In face mode: in any other, Edit Mode would add each face whose vertices are all selected."""
    if not is_editable(mesh):
        return
    context.scene.tool_settings.mesh_select_mode = (False, False, True)
    arrays = MeshArrays(mesh)
    is_face = np.bincount(faces, minlength=arrays.face_count) > 0
    corners = arrays.face_to_corners(is_face)
    for items, indices in ((mesh.vertices, arrays.corner_vertex), (mesh.edges, arrays.corner_edge)):
        items.foreach_set("select", np.bincount(indices[corners], minlength=len(items)) > 0)
    mesh.polygons.foreach_set("select", is_face)
    mesh.update_tag()

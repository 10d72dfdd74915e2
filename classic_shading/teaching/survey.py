"""The light at points all over some objects, as a bake would find it. Nothing is written."""

from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
from bpy.types import Collection, Object

from ..bake.engine import find_engine
from ..extract.lights import Lighting, read_settings
from ..extract.materials import MaterialReader
from ..extract.scene import placed_meshes, read_scene
from ..extract.targets import Use, read_target
from ..lighting.arrays import Floats, Integers, Mask
from ..lighting.lights import Light
from ..lighting.srgb import decoded
from ..messages import Report
from ..scene.context import Context
from ..scene.lights import SceneLight, scene_lights
from ..scene.settings import settings
from ..scene.world.reading import lighting_world
from ..targets.hidden import Sight
from ..targets.joining import join
from ..targets.meshes import TargetMesh
from ..targets.places import Places
from ..targets.preparing import prepare
from ..targets.sides import Place, windings
from ..targets.surface import Surface
from ..targets.surface_light import SurfaceLight
from ..transport.integrator import Integrator
from ..transport.materials import LIT_FIELDS, MaterialTable
from ..transport.points import RayOrigins
from ..transport.scene import SceneData
from ..transport.soup import Scenery, Soup
from ..transport.vectors import is_in_reach, transformed
from ..transport.workers import finished

_POINTS = 6000


@dataclass
class Survey:
    """Of points that can be seen, each of which stands for the same area."""

    objects: list[Object]  # Each mesh's owner
    meshes: list[TargetMesh]
    surface: Surface
    is_inward: Mask  # By triangle
    reader: MaterialReader
    materials: MaterialTable
    scene: SceneData
    lights: dict[SceneLight, Light]
    casters: Soup
    origins: RayOrigins
    part: Integers  # Which mesh each point is on
    material: Integers
    colors: Floats  # Before any depth cue
    is_in_view: Mask  # Of the scene's camera
    tints: dict[str, Floats]

    def solid_around(self, place: Place) -> Object | None:
        """An object whose faces enclose a place, and turn their backs on it."""
        originals = self.surface.originals
        turns = np.bincount(originals.parts, windings(originals, place))
        return self.objects[int(turns.argmax())] if turns.max() > 0.9 else None


def survey(
    context: Context, objects: list[Object], lights: Collection | None, cleanup: ExitStack
) -> Survey | None:
    chosen = read_settings(settings(context.scene))
    reader = MaterialReader(chosen.model, Report(), (*LIT_FIELDS, "texture", "emission_texture"))
    origin = np.median([obj.matrix_world.translation for obj in objects], axis=0).round()
    owners, meshes = [], []
    for owner, obj, matrix in placed_meshes(context, set(objects), origin):
        mesh = read_target(cast("Object", obj.original), obj, matrix, Use(is_fitted=True), reader)
        if is_in_reach(transformed(mesh.arrays.positions, matrix)):
            owners.append(owner)
            meshes.append(replace(mesh, owner=owner.session_uid))
    if not meshes:
        return None
    lighting = Lighting(chosen, lighting_world(context.view_layer), lights)
    scene = read_scene(context, lighting, origin, owners, Report(), True, chosen.bounces > 0)
    scenery, materials = Scenery(scene.bodies, find_engine().tracer, cleanup), reader.table()
    output = replace(chosen, use_depth_cue=False, solo_term="ALL")
    integrator = Integrator(scene, [output], scenery, context.scene.render.threads)
    surface = join(meshes, materials, scene)
    inward = prepare(surface, materials, integrator)
    light = SurfaceLight(surface, integrator, materials, Sight(integrator))
    places = Places.all_over(surface, _POINTS, by_triangle=0)
    finished(integrator.solve_radiosity(origins := light.origins(places)))
    lit = finished(light.at(places))
    colors, seen = lit.colors[lit.is_seen], np.flatnonzero(lit.is_seen)
    original = places.each(places.triangles.origin)
    rows = surface.originals.materials[original]
    shining = zip(scene_lights(context.view_layer, lights), scene.lamps, strict=True)
    return Survey(
        owners,
        meshes,
        surface,
        inward.is_stray | inward.is_hollow,
        reader,
        materials,
        scene,
        {scene_light: lamp.values(chosen) for scene_light, lamp in shining},
        scenery.casters,
        origins[seen],
        surface.originals.parts[original][seen],
        rows[seen],
        decoded(colors) if chosen.is_encoded else colors,
        _is_in_view(context, origin, origins[seen], scenery.casters),
        {name: tint[seen] for name, tint in light.tints(places, rows).items()},
    )


def _is_in_view(context: Context, origin: Floats, at: RayOrigins, soup: Soup) -> Mask:
    camera = context.scene.camera
    if camera is None or camera.type != "CAMERA":
        return np.zeros(len(at), np.bool_)
    render = context.scene.render
    size = {"x": render.resolution_x, "y": render.resolution_y}
    projection = cast("Any", camera).calc_matrix_camera(context.evaluated_depsgraph_get(), **size)
    matrix = np.array(projection @ camera.matrix_world.inverted_safe())
    clip = (at.anchors + origin) @ matrix[:, :3].T + matrix[:, 3]
    toward = np.array(camera.matrix_world.translation) - origin - at.starts
    distance = np.linalg.norm(toward, axis=1)
    toward /= np.maximum(distance, 1e-30)[:, None]
    is_clear = (
        soup.transmittance(at.starts, toward.astype(np.float32), distance.astype(np.float32)) > 0.5
    )
    is_framed = (np.abs(clip[:, :2]) < clip[:, 3:]).all(axis=1)
    result: Mask = is_framed & is_clear & ((toward * at.normals).sum(axis=1) > 0)
    return result

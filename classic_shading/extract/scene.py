"""Reads all that light comes from, and all that it can meet."""

from collections.abc import Collection, Container, Iterator
from dataclasses import replace
from typing import cast

import numpy as np
from bpy.types import Object

from ..lighting.expression import Vector
from ..messages import Report
from ..scene.context import Context
from ..scene.environment import read_environment
from ..scene.lights import scene_lights
from ..scene.meshes import MeshArrays
from ..scene.objects import evaluated_meshes, rendered_objects, without_replaced
from ..scene.reader import Reader
from ..scene.roles import Cast, say_of
from ..transport.materials import SURFACE_FIELDS
from ..transport.scene import Body, SceneData
from ..transport.vectors import Matrix, is_in_reach, transformed
from .alpha_masks import MaskReader
from .lights import Lighting, read_lamp, read_sky
from .materials import MaterialReader


def read_scene(
    context: Context,
    lighting: Lighting,
    origin: Matrix,
    targets: Collection[Object],
    report: Report,
    has_bodies: bool,
    has_bounces: bool,
    level_of_detail: int = 0,
    earlier: SceneData | None = None,
) -> SceneData:
    """An `earlier` scene lends its bodies, which have not changed."""
    scene, settings = context.scene, lighting.settings
    lights = scene_lights(context.view_layer, lighting.collection)
    sky = read_sky(scene, lighting, report)
    if not lights and not lighting.world:
        only = lighting.collection
        place = f'Collection "{only.name}"' if only else f'Scene "{scene.name}"'
        report.warn(
            f"{place} renders no light, so only emission and ambient were baked. "
            "Add one with Add > Light"
        )
    if scene.camera is None and settings.viewer != "NONE":
        report.warn(
            f'Scene "{scene.name}" has no camera, so highlights are as seen from straight above. '
            "Add a camera, or set Viewer to No Highlights"
        )
    environment = read_environment(Reader(), scene, replace(settings, color_math="LINEAR"))
    camera = environment.camera_position - Vector(origin.tolist())
    rendered = set(without_replaced(rendered_objects(context.view_layer)) if has_bodies else ())
    linked = rendered.union(targets)
    lamps = [read_lamp(light, origin, linked) for light in lights]
    watchers = [lamp.linear.position for lamp in lamps if lamp.kind.type != "SUN"]
    if earlier:
        bodies, table = earlier.bodies, earlier.materials
    else:
        materials = MaterialReader("BLINN", Report(), SURFACE_FIELDS) if has_bounces else None
        masks = MaskReader(report)
        bodies = list(read_bodies(context, rendered, origin, materials, masks, level_of_detail))
        table = materials.table() if materials else None
    lifted = () if lighting.lamps_only else targets
    return SceneData(
        replace(environment, camera_position=camera),
        lamps,
        sky,
        bodies,
        table,
        tuple(place.numbers() for place in watchers + [camera] * bool(scene.camera)),
        {obj.session_uid: light for obj in lifted if any(light := say_of(obj)[1])},
        emits=not lighting.lamps_only,
    )


def placed_meshes(
    context: Context, owners: Container[Object], origin: Matrix
) -> Iterator[tuple[Object, Object, Matrix]]:
    """Each mesh that the owners show: its owner, its evaluated object, and its place in the bake.

    An instance's object is valid only until the next.
    """
    for owner, instance in evaluated_meshes(context.evaluated_depsgraph_get()):
        if owner in owners:
            matrix = np.array(instance.matrix_world, float)
            matrix[:3, 3] -= origin
            yield owner, instance.object, matrix


def read_bodies(
    context: Context,
    owners: Collection[Object],
    origin: Matrix,
    materials: MaterialReader | None,
    masks: MaskReader,
    level_of_detail: int = 0,
) -> Iterator[Body]:
    roles = Cast(owners)
    for owner, obj, matrix in placed_meshes(context, owners, origin) if owners else ():
        members = {owner, cast("Object", obj.original)} if owner.type == "EMPTY" else {owner}
        if not all(roles.casts(member, level_of_detail) for member in members):
            continue
        arrays = MeshArrays(obj.data)
        with np.errstate(all="ignore"):
            vertices = transformed(arrays.positions, matrix).T
        if not is_in_reach(vertices):
            message = "has coordinates that are not finite, or vast, so it stops no light"
            masks.report.warn_about([owner.name], message)
            continue
        corners = arrays.triangle_corners[:, :: -1 if np.linalg.det(matrix[:3, :3]) < 0 else 1]
        body = Body(
            owner.session_uid,
            vertices,
            arrays.corner_vertex.take(corners),
            casts_shadows=owner.visible_shadow and obj.visible_shadow,
            reflects=owner.visible_diffuse and obj.visible_diffuse,
            masked=list(masks.of(obj, arrays, corners)),
        )
        if materials:
            rows = materials.face_rows(obj, arrays)
            body.materials = rows if isinstance(rows, int) else rows[arrays.triangle_face]
            sources = materials.corner_sources(cast("Object", obj.original), obj, rows, arrays)
            body.sources = {number: values[corners] for number, values in sources.items()}
        yield body

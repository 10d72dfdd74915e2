"""The light at points all over some objects, as a bake would find it. Nothing is written."""

from collections.abc import Generator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
from bpy.types import Collection, Object

from ..lighting.arrays import Floats, Integers, Mask
from ..lighting.expression import Scalar
from ..messages import Report
from ..scene.context import Context
from ..scene.objects import evaluated_meshes
from ..scene.settings import settings
from .engine import find_engine
from .fit.hidden import Sight
from .fit.light import Places, SurfaceLight, lit_like
from .fit.reading import Part, join, read_part
from .fit.surface import Surface
from .options import Options
from .palette import LIT_FIELDS, Palette
from .rays.footholds import Footholds
from .rays.passes import Passes
from .rays.soup import Soup
from .stage import Stage, read_stage

_POINTS = 6000


@dataclass
class Survey:
    """Of points that can be seen, each of which stands for the same area."""

    parts: list[Part]
    surface: Surface
    palette: Palette
    stage: Stage
    casters: Soup
    footholds: Footholds
    part: Integers
    material: Integers
    colors: Floats  # Before any depth cue
    is_in_view: Mask  # Of the scene's camera
    tints: dict[str, Floats]


def survey(
    context: Context, objects: list[Object], lights: Collection | None, cleanup: ExitStack
) -> Survey | None:
    palette = Palette(
        settings(context.scene).model,
        Report(),
        (*LIT_FIELDS, "texture", "emission_texture"),
    )
    origin = np.median([it.matrix_world.translation for it in objects], axis=0).round()
    parts, wanted = [], set(objects)
    for owner, it in evaluated_meshes(context.evaluated_depsgraph_get()):
        if owner in wanted:
            matrix = np.array(it.matrix_world, float)
            matrix[:3, 3] -= origin
            part = read_part(it.object.original, it.object, matrix, Options(), palette, False)
            if np.isfinite(part.positions).all() and np.isfinite(matrix).all():
                parts.append(replace(part, obj=owner))
    if not parts:
        return None
    stage = read_stage(context, origin, Report(), lights)
    plain: Any = dict.fromkeys(("use_depth_cue", "solo_term"), Scalar.of(0))
    shaded = replace(stage, environment=replace(stage.environment, **plain))
    passes = Passes(context, shaded, origin, find_engine(), Report(), cleanup)
    like = lit_like(parts, stage)
    surface, slots = join(parts, palette, [0] * len(parts))
    sight = Sight(passes.casters, stage.watchers, passes.workers)
    light = SurfaceLight(surface, passes, palette, slots, like, sight, is_encoded=False)
    places = Places.all_over(surface, _POINTS, by_triangle=0)
    footholds, sizes = light.footholds(places)
    seen = np.flatnonzero(_result(light.seen(footholds, sizes)))
    _result(passes.spread_bounces(footholds))
    colors = _result(light.colors(places, footholds, None))
    origins = places.each(places.triangles.origin)
    rows = surface.originals.materials[origins]
    tints = {name: it[seen] for name, it in light.tints(places, rows).items()}
    footholds = footholds[seen]
    is_in_view = _is_in_view(context, origin, footholds, passes.casters)
    found = (surface.originals.parts[origins][seen], rows[seen], colors[seen], is_in_view, tints)
    return Survey(parts, surface, palette, stage, passes.casters, footholds, *found)


def _is_in_view(context: Context, origin: Floats, at: Footholds, soup: Soup) -> Mask:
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


def _result(job: Any) -> Any:
    steps = cast("Generator[int, None, Any]", job)
    try:
        while True:
            next(steps)
    except StopIteration as end:
        return end.value

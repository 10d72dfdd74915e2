"""Names what is about to make a bake differ from what its user expects."""

from contextlib import ExitStack
from typing import Any

import bpy
import numpy as np

from ..extract.lights import Lighting
from ..lighting import sampling
from ..messages import Report
from ..ownership.copies import source_of
from ..scene.context import Context
from ..scene.lights import scene_lights
from ..scene.reader import Reader
from ..scene.timelines import has_unplayed_changes
from ..scene.world.reading import felt_world, read_tint
from ..transport.plain_tracer import PlainTracer
from ..transport.scene import Body, SceneData
from ..versions import uses_nodes

_BRIGHT = 0.15  # Blender's default World has a third of that.
_TO_THE_SKY = sampling.cosine_weighted(sampling.square(64))
_HIGHER_THAN_A_ROOM = 4
_FINEST_DOME = 20_000  # Triangles


def warn_about_surprises(
    context: Context, lighting: Lighting, scene: SceneData, report: Report
) -> None:
    chosen, name = lighting.settings, context.scene.name
    if chosen.use_shadows and (scene.lamps or scene.sky):
        if not (scene.sky or any(lamp.casts_shadows for lamp in scene.lamps)):
            report.warn(
                f'Scene "{name}" has Shadows on, but no lamp casts any. Tick Casts Shadows, '
                "under Light"
            )
        elif not any(body.casts_shadows for body in scene.bodies):
            report.warn(
                f'Scene "{name}" has Shadows on, but no object casts any. Tick Visibility > Shadow '
                "on one, and give it the Role Static or Caster"
            )
        suns = [lamp for lamp in scene.lamps if lamp.kind.type == "SUN" and lamp.casts_shadows]
        dome = _dome(scene) if suns or scene.sky else None
        if dome and (scene.sky or any(dome.owner not in sun.non_blockers for sun in suns)):
            report.warn_about(
                (source_of(obj).name for obj in bpy.data.objects if obj.session_uid == dome.owner),
                f"it covers the whole sky, and shuts out the {'sun' if suns else 'World'}. "
                "If it is a sky dome, set its Role to Ignored, under Object",
            )
    world = felt_world(context.view_layer, context.scene.world)
    if world and not (chosen.use_world_light or lighting.collection):
        level = max(read_tint(Reader(), world).numbers())
        if level > max(_BRIGHT, 2 * max(chosen.ambient)):
            report.warn(
                f'World "{world.name}" is bright, but gives the bake no light. Tick World Light, '
                "under Scene (--world-light), or raise Ambient"
            )
    lights = scene_lights(context.view_layer, lighting.collection)
    report.warn_about(
        (light.name for light in lights if _has_own_nodes(light.data)),
        "only Cycles reads a lamp's nodes, such as an image or an IES profile, so it was baked "
        "without them. Use its own colour, power and cone, or shine it through a cut-out",
    )
    report.warn_about(
        (light.name for light in lights if has_unplayed_changes(light)),
        "a driver or an NLA strip changes it over time, and the bake has it only as it is on this "
        "frame. To have it play, give it a Style, or keyframes in its own action",
    )


def _has_own_nodes(lamp: Any) -> bool:
    output = lamp.node_tree.get_output_node("CYCLES") if uses_nodes(lamp) else None
    for link in output.inputs[0].links if output else ():
        if link.from_node.type != "EMISSION":
            return True
        color, strength = link.from_node.inputs[:2]
        is_plain = color.default_value[:3] == (1, 1, 1) and strength.default_value == 1
        return color.is_linked or strength.is_linked or not is_plain
    return False


def _dome(scene: SceneData) -> Body | None:
    """The highest body, if it closes the whole sky over all the others and is far larger."""
    casters = [body for body in scene.bodies if body.casts_shadows]
    dome = max(casters, key=lambda body: body.vertices[:, 2].max(), default=None)
    others = [body for body in scene.bodies if body is not dome]
    if not (dome and others) or dome.masked or len(dome.triangles) > _FINEST_DOME:
        return None
    middle = np.median([body.vertices.mean(axis=0) for body in others], axis=0)
    top = max(body.vertices[:, 2].max() for body in others)
    if dome.vertices[:, 2].max() - middle[2] < max(2 * (top - middle[2]), _HIGHER_THAN_A_ROOM):
        return None
    starts = np.tile((*middle[:2], top + 1), (len(_TO_THE_SKY), 1))
    hits = PlainTracer(dome.vertices, dome.triangles, ExitStack()).hits(starts, _TO_THE_SKY, np.inf)
    is_far_over = (hits.triangle >= 0) & (hits.distance > _HIGHER_THAN_A_ROOM)
    return dome if is_far_over.all() else None

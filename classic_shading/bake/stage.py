"""The scene's lights and settings, as constants in the bake's space."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from bpy.types import Collection

from ..lighting.arrays import Floats
from ..lighting.equation import Environment
from ..lighting.expression import Vector
from ..lighting.lights import Light
from ..lighting.panorama import Beams, Panorama
from ..live.handlers import paused
from ..messages import Report
from ..scene.context import Context
from ..scene.environment import read_environment, uses_display_math
from ..scene.lights import SceneLight, read_light, scene_lights
from ..scene.reader import Reader
from ..scene.settings import settings
from ..scene.world.panoramas import panorama_of
from ..scene.world.reading import lighting_world, read_tint
from .patch import Matrix


class LitWorld(NamedTuple):
    panorama: Panorama
    beams: Beams
    tint: Floats

    def light_on(self, normals: Floats) -> Floats:
        """With nothing in the way. Both have a row for each point."""
        return self.panorama.light_on(normals.T, self.beams) * self.tint


@dataclass(frozen=True)
class Stage:
    environment: Environment
    lights: dict[SceneLight, Light]
    light_samples: int
    world: LitWorld | None = None
    watchers: tuple[tuple[float, ...], ...] = ()  # Where the camera and the lamps are


def read_stage(
    context: Context, origin: Matrix, report: Report, only: Collection | None = None
) -> Stage:
    scene, lights = context.scene, scene_lights(context.view_layer, only)
    world = _read_world(context, report)
    if not lights and not world:
        place = f'Collection "{only.name}"' if only else f'Scene "{scene.name}"'
        report.warn(
            f"{place} renders no light, so only emission and ambient were baked. "
            "Add one with Add > Light"
        )
    if scene.camera is None and settings(scene).viewer != "NONE":
        report.warn(
            f'Scene "{scene.name}" has no camera, so highlights are as seen from straight above. '
            "Add a camera, or set Viewer to No Highlights"
        )
    shift = Vector(origin.tolist())
    environment = read_environment(Reader(), scene)
    read = {light: read_light(Reader(), light, uses_display_math(scene)) for light in lights}
    read = {light: replace(it, position=it.position - shift) for light, it in read.items()}
    environment = replace(environment, camera_position=environment.camera_position - shift)
    places = [it.position for light, it in read.items() if light.kind.type != "SUN"]
    places += [environment.camera_position] * bool(scene.camera)
    watchers = tuple(it.numbers() for it in places)
    return Stage(environment, read, settings(scene).light_samples, world, watchers)


def _read_world(context: Context, report: Report) -> LitWorld | None:
    chosen = settings(context.scene)
    if (world := lighting_world(context.view_layer)) is None:
        if chosen.use_world_light:
            report.warn(
                f'Scene "{context.scene.name}" has World Light on, but no World that lights '
                "diffuse surfaces. Add one in the World properties"
            )
        return None
    if not any(read_tint(Reader(), world).numbers()):
        report.warn(
            f'World "{world.name}" gives no light. Link a Background with a colour to its output'
        )
    with paused():
        panorama = panorama_of(world, report)
    tint = np.array(read_tint(Reader(), world).numbers(), np.float32)
    return LitWorld(panorama, panorama.beams(max(chosen.ray_samples // 2, 1)), tint)

"""Reads the lamps and the World."""

from collections.abc import Iterable
from dataclasses import fields, replace
from typing import Any, NamedTuple

import numpy as np
from bpy.types import Collection, Object, Scene, World

from ..lighting.expression import Vector
from ..live.handlers import paused
from ..messages import Report
from ..scene.lights import SceneLight, read_light
from ..scene.linking import Linking
from ..scene.reader import Reader
from ..scene.world.environment_maps import environment_map_of
from ..scene.world.reading import read_tint
from ..transport.scene import Lamp, Sky
from ..transport.settings import BakeSettings
from ..transport.vectors import Matrix


class Lighting(NamedTuple):
    """What one lighting set is lit with."""

    settings: BakeSettings
    world: World | None  # If it gives light
    collection: Collection | None = None  # Its lamps, unless they are all that render
    lamps_only: bool = False


def read_settings(holder: object) -> BakeSettings:
    """From a scene's properties, or from anything else that has their names."""
    values: dict[str, Any] = {
        each.name: getattr(holder, each.name) for each in fields(BakeSettings)
    }
    values |= {name: tuple(values[name]) for name in ("ambient", "ground_ambient", "depth_color")}
    return BakeSettings(**values)


def read_lamp(light: SceneLight, origin: Matrix, objects: Iterable[Object] = ()) -> Lamp:
    """Its linking covers the given objects."""
    shift = Vector(origin.tolist())
    linear, encoded = (read_light(Reader(), light, is_encoded) for is_encoded in (False, True))

    def left_out(linking: Linking) -> frozenset[int]:
        checked = objects if linking.restricts else ()
        return frozenset(obj.session_uid for obj in checked if not linking.admits(obj))

    return Lamp(
        light.kind,
        replace(linear, position=linear.position - shift),
        replace(encoded, position=encoded.position - shift),
        light.is_round,
        light.has_size,
        light.data.use_shadow,
        left_out(light.receivers),
        left_out(light.blockers),
        light.uids,
    )


def read_sky(scene: Scene, lighting: Lighting, report: Report) -> Sky | None:
    if (world := lighting.world) is None:
        if lighting.settings.use_world_light:
            report.warn(
                f'Scene "{scene.name}" has World Light on, but no World that lights '
                "diffuse surfaces. Add one in the World properties"
            )
        return None
    if not (tint := np.array(read_tint(Reader(), world).numbers(), np.float32)).any():
        report.warn(
            f'World "{world.name}" gives no light. Link a Background with a colour to its output'
        )
        return None
    with paused():
        environment_map = environment_map_of(world, report)
    beams = environment_map.beams(max(lighting.settings.ray_samples // 2, 1))
    return Sky(environment_map, beams, tint)

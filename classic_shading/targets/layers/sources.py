"""Takes a scene's light apart into sources, whose layers add up to it.

A source is traced in white and at a strength that follows from the geometry alone. So its colour
and power are only a weight, and a change of those casts no ray.
"""

import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...lighting import records, sampling
from ...lighting.arrays import Floats
from ...lighting.expression import BLACK, WHITE, Scalar
from ...lighting.srgb import encoded
from ...transport.materials import MaterialTable
from ...transport.scene import Lamp, SceneData
from ...transport.settings import BakeSettings
from ...transport.soup import Soup

FLOOR = "minimum light"
"""The one source that does not add: the sum of the others is never less than it."""

USUAL_LIGHT = 0.25  # Of a source as it is traced
_OTHER_LIGHT = 0.05
_NEAR_OUTDOORS, _NEAR_INDOORS = 2.5, 4  # Times the distance of a lamp's surroundings
_FAR = 12  # Times that. The light is a thousandth of the usual there.
_PROBES = 256  # Rays from a lamp, for the size of its surroundings


@dataclass(frozen=True, eq=False)
class Source:
    name: Hashable  # It stays the same through any edit.
    shape: Hashable  # All that its layer depends on, besides the bodies
    weight: Floats  # RGB, as the colour math has it
    scene: SceneData  # With no other light, and this one at a weight of 1
    settings: BakeSettings

    @property
    def lamp(self) -> Lamp | None:
        return next(iter(self.scene.lamps), None)

    @property
    def outputs(self) -> list[BakeSettings]:
        """The direct light, and then any that has bounced."""
        bounced = [replace(self.settings, solo_term="BOUNCED")] * bool(self.settings.bounces)
        return [replace(self.settings, bounces=0), *bounced]


class Exposure(NamedTuple):
    """How a source is traced."""

    scene: SceneData
    gain: float  # Of that scene's light, over the source's
    near: float = math.inf  # Further from a lamp, its light is only sketched, and does not bounce.
    far: float = math.inf  # And here it ends.


def sources_of(
    scene: SceneData, settings: BakeSettings, materials: MaterialTable, sky_name: Hashable
) -> Iterator[Source]:
    """`sky_name` stays the same while the World's picture does, whatever its tint."""
    plain, one = _plain(settings), np.ones(3, np.float32)
    unlit = replace(scene.environment, scene_ambient=BLACK, ground_ambient=BLACK)
    dark = replace(scene, environment=unlit, lamps=[], sky=None, minimum_light={}, emits=False)
    dark = replace(dark, other_light=_OTHER_LIGHT)
    view = _numbers(unlit, "camera", "distant", "ortho") if settings.viewer != "NONE" else ()

    def source(
        name: Hashable, shape: Hashable, weight: Floats, lit: SceneData, **own: object
    ) -> Source:
        chosen = replace(plain, **own)  # type: ignore[arg-type]
        return Source(name, (chosen, view, shape), weight, lit, chosen)

    def working(color: object) -> Floats:
        values = np.array(color, np.float32)
        return encoded(values) if settings.is_encoded else values

    for lamp in scene.lamps:
        values, white = lamp.values(settings), _at_power(lamp, 1)
        weight = np.array((values.color * values.power).numbers(), np.float32)
        form = lamp.kind, lamp.is_round, lamp.casts_shadows, lamp.unlit, lamp.non_blockers
        yield source(
            lamp.name, (form, _numbers(white.linear)), weight, replace(dark, lamps=[white])
        )
    if sky := scene.sky:
        # Display math encodes the World's light as a whole, so its tint is no mere weight there.
        tint = sky.tint if settings.is_encoded else one
        shape = sky_name, tuple(tint.tolist())
        weight, lit = one if settings.is_encoded else sky.tint, sky._replace(tint=tint)
        yield source("World", shape, weight, replace(dark, sky=lit), use_world_light=True)
    sides = {"scene_ambient": settings.ambient, "ground_ambient": settings.ground_ambient}
    for side, color in list(sides.items())[: 1 + settings.use_sky]:
        around = replace(dark, environment=replace(unlit, **{side: WHITE}))  # type: ignore[arg-type]
        own = {"ambient": (1, 1, 1), "use_sky": settings.use_sky, "bounces": 0}
        yield source(side, (), working(color), around, **own)
    if scene.emits and any(map(_emits, filter(None, (materials, scene.materials)))):
        yield source("emission", (), one, replace(dark, emits=True))
    if scene.minimum_light:
        least = replace(dark, minimum_light=scene.minimum_light, emits=scene.emits)
        yield source(FLOOR, tuple(sorted(scene.minimum_light.items())), one, least, bounces=0)


def exposure_of(source: Source, casters: Soup, middles: Floats) -> Exposure:
    """The `middles` of the lit triangles stand in for the bodies, where rays find none."""
    scene = source.scene
    if scene.sky and not source.settings.is_encoded:
        brightest = float(scene.sky.light_on(_directions()).max())
        gain = 2 * USUAL_LIGHT / brightest if brightest > 0 else 1
        return Exposure(replace(scene, sky=scene.sky._replace(tint=scene.sky.tint * gain)), gain)
    if not (lamp := source.lamp) or lamp.kind.units != "BLENDER":
        return Exposure(scene, 1)
    if lamp.kind.type == "SUN":
        power = 2 * math.pi * USUAL_LIGHT
        return Exposure(replace(scene, lamps=[_at_power(lamp, power)]), power)
    distance, enclosure = _surroundings(np.array(lamp.linear.position.numbers()), casters, middles)
    power = USUAL_LIGHT * (math.pi * distance) ** 2 * (1 if lamp.kind.type == "AREA" else 4)
    near = distance * (_NEAR_OUTDOORS + (_NEAR_INDOORS - _NEAR_OUTDOORS) * enclosure**2)
    if source.settings.sampling != "FIT":  # Vertices are few, and each must be right.
        near = math.inf
    lit = replace(scene, lamps=[_at_power(lamp, power)], bounce_reach=near)
    return Exposure(lit, power, near, _FAR * near)


def _surroundings(place: Floats, casters: Soup, middles: Floats) -> tuple[float, float]:
    """Their usual distance, and the share of all directions that they fill.

    It is a mean and no median, or a lantern's own cage would be all that it lights.
    """
    hits = casters.hits(np.tile(place.astype(np.float32), (_PROBES, 1)), _directions(), 1)
    distances = hits.distance[hits.triangle >= 0]
    if (enclosure := len(distances) / _PROBES) < 1 / 16:
        some = middles[:: len(middles) // _PROBES + 1]
        distances, enclosure = np.linalg.norm(some - place, axis=1), 1
    return max(float(np.minimum(distances, np.quantile(distances, 0.95)).mean()), 1e-6), enclosure


def _directions() -> Floats:
    return sampling.on_sphere(sampling.square(_PROBES))


def _plain(settings: BakeSettings) -> BakeSettings:
    """Without what only weighs or finishes the light."""
    traced = (
        "model", "use_shadows", "shadow_strength", "light_samples", "use_occlusion", "bounces",
        "occlusion_distance", "ray_samples", "sampling", "viewer", "color_math",
    )  # fmt: skip
    kept = {name: getattr(settings, name) for name in traced}
    return BakeSettings(**kept, ambient=(0, 0, 0), ground_ambient=(0, 0, 0), overflow="NONE")


def _at_power(lamp: Lamp, power: float) -> Lamp:
    linear, display = (
        replace(values, color=WHITE, power=Scalar.of(power))
        for values in (lamp.linear, lamp.encoded)
    )
    return replace(lamp, linear=linear, encoded=display)


def _numbers(record: object, *prefixes: str) -> tuple[float, ...]:
    chosen = (
        term for name, term in records.terms(record).items() if name.startswith(prefixes or "")
    )
    return tuple(round(float(part), 5) for term in chosen for part in records.parts(term))


def _emits(table: MaterialTable) -> bool:
    glowing = {"emission", "emission_texture", "unlit"}.intersection(table.terms[0])
    return any(table.values(name).any() for name in glowing)

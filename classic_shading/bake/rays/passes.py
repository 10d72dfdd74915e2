"""Runs the ray passes that a scene's settings ask for, and then the shading."""

import copy
import zlib
from collections.abc import Generator
from contextlib import ExitStack
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...lighting.arrays import Floats, Integers
from ...lighting.color import OVERFLOW_MODES
from ...lighting.equation import Environment
from ...lighting.expression import Scalar
from ...messages import Refusal, Report
from ...scene.color_space import encoded
from ...scene.context import Context
from ...scene.settings import settings
from ..engine import Engine, Job
from ..palette import BOTH_SIDES, Palette
from ..patch import Matrix, Patch
from ..shading import BEHIND, Shader
from ..sites import Sites
from ..stage import LitWorld, Stage
from .elements import SURFACE_FIELDS, Elements
from .fans import Spread
from .footholds import Footholds, settle, weld
from .gathering import FROM_ELEMENTS, SURVEY_RAYS, Bounces, openness, survey
from .scenery import Scenery
from .shadows import Shadows, ray_count
from .soup import Soup
from .world_light import GLOW_RAYS, beam_light, glow_light

LIMITS = {"light_samples": 4096, "ray_samples": 16384, "bounces": 64}
MOST_RAYS = 2_000_000_000  # On two cores, about five minutes, or an hour without Embree


def needs_rays(chosen: Any) -> bool:
    return bool(chosen.use_shadows or chosen.use_occlusion or chosen.bounces)


def check_limits(scene: Any) -> None:
    chosen = settings(scene)
    for name, limit in LIMITS.items():
        if getattr(chosen, name) > limit:
            label = chosen.bl_rna.properties[name].name
            raise Refusal(f'Scene "{scene.name}": lower {label} ({name}) to {limit:,} or less')


def planned_rays(scene: Any, stage: Stage, points: int, fans: int | None = None) -> int:
    """An estimate. Refuses if it is beyond all reason. By default every point gathers."""
    chosen = settings(scene)
    to_lights = sum(ray_count(it, chosen.light_samples) for it in stage.lights) * chosen.use_shadows
    around = chosen.ray_samples * bool(chosen.use_occlusion or chosen.bounces)
    around += chosen.ray_samples * GLOW_RAYS * bool(stage.world and chosen.use_shadows)
    total: int = points * to_lights + (points if fans is None else fans) * around
    if total > MOST_RAYS:
        raise Refusal(
            f'Scene "{scene.name}": this bake needs {total:,} rays, of {MOST_RAYS:,} at most. '
            f"Lower {'Ray' if around > to_lights else 'Light'} Samples, or bake fewer objects"
        )
    for_elements: int = SURVEY_RAYS * (to_lights + FROM_ELEMENTS.count * (chosen.bounces > 1))
    return total + 2 * points * needs_rays(chosen) + for_elements * bool(chosen.bounces)


def _unfinished(scene: Environment, **changes: Any) -> Environment:
    unlimited = Scalar.of(OVERFLOW_MODES.index("NONE"))
    return replace(scene, overflow=unlimited, use_depth_cue=Scalar.of(0), **changes)


class Sharing(NamedTuple):
    """Footholds that lie close together may take what one of them gathers."""

    leaders: Integers
    leader_of: Integers  # For each foothold, a place among the leaders

    def among(self, chosen: Integers) -> "Sharing":
        _, leaders, leader_of = np.unique(self.leader_of[chosen], True, True)
        return Sharing(leaders, leader_of)


class Passes:
    """The scene as rays see it. Its generators yield counts of rays."""

    def __init__(
        self,
        context: Context,
        stage: Stage,
        origin: Matrix,
        engine: Engine,
        report: Report,
        cleanup: ExitStack,
        known_openness: dict[object, Floats] | None = None,
    ) -> None:
        self._known_openness = {} if known_openness is None else known_openness
        self._chosen, self._stage = settings(context.scene), stage
        self.engine, self.workers = engine, engine.workers(context.scene.render.threads)
        self._surfaces = (
            Palette("BLINN", Report(), SURFACE_FIELDS) if self._chosen.bounces else None
        )
        self._scenery = Scenery(context, origin, self._surfaces, engine, report, cleanup)
        self._shadowed_world = stage.world if self._chosen.use_shadows else None
        self._bounces: Bounces | None = None
        self._shaders: dict[object, Shader] = {}

    @cached_property
    def casters(self) -> Soup:
        return self._scenery.soup(lambda it: it.casts_shadows)

    @property
    def casts_rays(self) -> bool:
        return needs_rays(self._chosen)

    @property
    def has_bounces(self) -> bool:
        return bool(self._chosen.bounces)

    @property
    def gathers(self) -> bool:
        """Whether any rays go all over a point's hemisphere."""
        chosen = self._chosen
        return bool(chosen.bounces or chosen.use_occlusion or self._shadowed_world)

    def prepare(self, all_sites: list[Sites]) -> Generator[int, None, tuple[Footholds, Integers]]:
        """Gives what `shade` needs for the sites' patches."""
        footholds, foothold_of = weld(all_sites)
        yield from settle(footholds, all_sites, foothold_of, self.casters, self.workers)
        yield from self.spread_bounces(footholds)
        return footholds, foothold_of

    def unfinished(self) -> "Passes":
        """With the same rays and bounces, but neither depth cue nor overflow."""
        scene, plain = self._stage.environment, copy.copy(self)
        only_bounced = scene.solo_term * scene.shows_only("BOUNCED")
        plain._stage = replace(self._stage, environment=_unfinished(scene, solo_term=only_bounced))
        plain._shaders = {}
        return plain

    def spread_bounces(self, footholds: Footholds) -> Job:
        """Lights the scene's surfaces, most finely where the footholds look."""
        if not (self._surfaces and len(soup := self._scenery.soup(lambda it: it.reflects))):
            return
        elements = survey(footholds, soup, self._surfaces, self._chosen.bounces)
        direct = yield from self._direct_light(soup, elements)
        self._bounces = Bounces(soup, elements, self._working, self.workers)
        yield from self._bounces.spread(direct, self._chosen.bounces - 1)

    def shade(
        self,
        patches: list[Patch],
        palette: Palette,
        footholds: Footholds,
        foothold_of: Integers,
        sharing: Sharing | None = None,
    ) -> Job:
        """`foothold_of` goes through the points of all the patches in order."""
        found = yield from self._gather(footholds, sharing)
        is_card = np.any([palette.table(it)[0] for it in BOTH_SIDES], axis=0)
        if found and is_card.any():
            has_back = [np.broadcast_to(is_card[it.materials], len(it)) for it in patches]
            turned = np.unique(foothold_of[np.concatenate(has_back)])
            behind = yield from self._gather(
                footholds[turned].turned(), sharing and sharing.among(turned)
            )
            for name, values in behind.items():
                found[name + BEHIND] = found[name].copy()
                found[name + BEHIND][turned] = values
        ends = np.cumsum([len(it) for it in patches])
        for patch, its_footholds in zip(patches, np.split(foothold_of, ends[:-1]), strict=True):
            patch.extras |= {name: it.take(its_footholds, axis=0) for name, it in found.items()}
            patch.extras["foothold"] = its_footholds
        key = (
            palette,
            frozenset(name for it in patches for name in it.tints),
            bool(footholds.facets),
        )
        if key not in self._shaders:
            self._shaders[key] = self._shader(self._stage, palette, patches, footholds)
        yield from self._shaders[key].run(patches, self.workers, footholds)

    def _gather(
        self, footholds: Footholds, sharing: Sharing | None
    ) -> Generator[int, None, dict[str, Floats]]:
        if not self.gathers:
            return {}
        chosen, found, spread = self._chosen, {}, Spread(self._chosen.ray_samples)
        leaders = footholds[sharing.leaders] if sharing else footholds
        distance = chosen.occlusion_distance if chosen.use_occlusion else None
        if self._bounces:
            shares_rays = all(it.casts_shadows == it.reflects for it in self._scenery.bodies)
            is_exact = shares_rays and not self.casters.has_veils
            found = yield from self._bounces.gather(leaders, spread, distance if is_exact else None)
        if distance is not None and "openness" not in found:
            found["openness"] = yield from self._openness(leaders, spread, distance)
        if world := self._shadowed_world:
            found["world"] = yield from glow_light(
                leaders, world, self.casters, spread, self.workers
            )
        if sharing:
            found = {name: it.take(sharing.leader_of, axis=0) for name, it in found.items()}
        if world:
            found["world"] = yield from self._world_light(world, footholds, found["world"])
        return found

    def _openness(
        self, at: Footholds, spread: Spread, distance: float
    ) -> Generator[int, None, Floats]:
        """It does not depend on the light, so lighting sets share it."""
        key = (
            zlib.crc32(at.starts.tobytes(), zlib.crc32(at.normals.tobytes())),
            len(at),
            spread,
            distance,
        )
        if key not in self._known_openness:
            found = yield from openness(at, self.casters, spread, distance, self.workers)
            self._known_openness[key] = found
        return self._known_openness[key]

    def _world_light(
        self, world: LitWorld, footholds: Footholds, glow: Floats
    ) -> Generator[int, None, Floats]:
        light = glow + (yield from beam_light(footholds, world, self.casters, self.workers))
        if (strength := self._chosen.shadow_strength) < 1:
            light += (world.light_on(footholds.normals) - light) * (1 - strength)
        return light

    def _direct_light(self, soup: Soup, elements: Elements) -> Generator[int, None, Floats]:
        """Irradiance / pi at each element: the colour that it would have if it were matte white."""
        footholds, stage = elements.footholds, self._stage
        patches = [
            Patch(body.owner, np.identity(4), footholds.anchors[span], footholds.normals[span], 0,
                  extras={"foothold": np.arange(span.start, span.stop)})
            for body, span in zip(soup.bodies, elements.of_body, strict=True)
        ]  # fmt: skip
        off = Scalar.of(0)
        environment = _unfinished(stage.environment, display_math=off, solo_term=off)
        # A ray meets thousands of elements, which averages away what few samples leave rough.
        rough = Stage(environment, stage.lights, min(stage.light_samples, 4))
        shader = self._shader(rough, Palette.matte_white(), patches, footholds)
        yield from shader.run(patches, self.workers, footholds)
        direct = np.concatenate([patch.colors[:, :3] for patch in patches])
        if world := self._shadowed_world:
            world = world._replace(beams=world.panorama.beams(FROM_ELEMENTS.count))
            glow = yield from glow_light(
                footholds, world, self.casters, FROM_ELEMENTS, self.workers
            )
            direct += self._working((yield from self._world_light(world, footholds, glow)))
        elif stage.world:
            direct += self._working(stage.world.light_on(footholds.normals))
        return direct

    def _shader(
        self, stage: Stage, palette: Palette, patches: list[Patch], footholds: Footholds
    ) -> Shader:
        shadows = Shadows(self._scenery, stage.light_samples, bool(footholds.facets))
        return Shader(stage, palette, patches, shadows if self._chosen.use_shadows else None)

    def _working(self, colors: Floats) -> Floats:
        return encoded(colors) if self._stage.environment.display_math.value else colors

"""Runs the ray passes that a scene's settings ask for, and then the shading."""

from collections.abc import Generator
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np

from ...lighting.arrays import Floats, Integers
from ...lighting.color import OVERFLOW_MODES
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
from .world_light import GLOW_RAYS, world_light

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


def planned_rays(scene: Any, stage: Stage, points: int) -> int:
    """An estimate. Refuses if it is beyond all reason."""
    chosen = settings(scene)
    to_lights = sum(ray_count(it, chosen.light_samples) for it in stage.lights) * chosen.use_shadows
    around = chosen.ray_samples * bool(chosen.use_occlusion or chosen.bounces)
    around += chosen.ray_samples * GLOW_RAYS * bool(stage.world and chosen.use_shadows)
    total: int = points * (to_lights + around)
    if total > MOST_RAYS:
        raise Refusal(
            f'Scene "{scene.name}": this bake needs {total:,} rays, of {MOST_RAYS:,} at most. '
            f"Lower {'Ray' if around > to_lights else 'Light'} Samples, or bake fewer objects"
        )
    for_elements: int = SURVEY_RAYS * (to_lights + FROM_ELEMENTS.count * (chosen.bounces > 1))
    return total + 2 * points * needs_rays(chosen) + for_elements * bool(chosen.bounces)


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
    ) -> None:
        self._chosen, self._stage = settings(context.scene), stage
        self.workers = engine.workers(context.scene.render.threads)
        self._surfaces = Palette(True, Report(), SURFACE_FIELDS) if self._chosen.bounces else None
        self._scenery = Scenery(context, origin, self._surfaces, engine, report, cleanup)
        self.casters = self._scenery.soup(lambda it: it.casts_shadows)
        self._bounces: Bounces | None = None

    def light(self, all_sites: list[Sites], palette: Palette) -> Job:
        """Fills in the colours of the sites."""
        footholds, foothold_of = weld(all_sites)
        yield from settle(footholds, all_sites, foothold_of, self.casters, self.workers)
        yield from self.spread_bounces(footholds)
        patches = [sites.patch for sites in all_sites]
        yield from self.shade(
            patches, palette, footholds, foothold_of, Spread(self._chosen.ray_samples)
        )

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
        spread: Spread,
    ) -> Job:
        """`foothold_of` goes through the points of all the patches in order."""
        found = yield from self._gather(footholds, spread)
        is_card = np.any([palette.table(it)[0] for it in BOTH_SIDES], axis=0)
        if found and is_card.any():
            has_back = [np.broadcast_to(is_card[it.materials], len(it)) for it in patches]
            turned = np.unique(foothold_of[np.concatenate(has_back)])
            behind = yield from self._gather(footholds[turned].turned(), spread)
            for name, values in behind.items():
                found[name + BEHIND] = found[name].copy()
                found[name + BEHIND][turned] = values
        ends = np.cumsum([len(it) for it in patches])
        for patch, its_footholds in zip(patches, np.split(foothold_of, ends[:-1]), strict=True):
            patch.extras = {name: it.take(its_footholds, axis=0) for name, it in found.items()}
            patch.extras["foothold"] = its_footholds
        yield from self._shader(self._stage, palette, patches, footholds).run(self.workers)

    def _gather(
        self, footholds: Footholds, spread: Spread
    ) -> Generator[int, None, dict[str, Floats]]:
        chosen, found = self._chosen, {}
        distance = chosen.occlusion_distance if chosen.use_occlusion else None
        if self._bounces:
            shares_rays = all(it.casts_shadows == it.reflects for it in self._scenery.bodies)
            is_exact = shares_rays and not self.casters.has_veils
            found = yield from self._bounces.gather(
                footholds, spread, distance if is_exact else None
            )
        if distance is not None and "openness" not in found:
            found["openness"] = yield from openness(
                footholds, self.casters, spread, distance, self.workers
            )
        if self._stage.world and chosen.use_shadows:
            found["world"] = yield from self._world_light(self._stage.world, footholds, spread)
        return found

    def _world_light(
        self, world: LitWorld, footholds: Footholds, spread: Spread
    ) -> Generator[int, None, Floats]:
        strength = self._chosen.shadow_strength * self._chosen.use_shadows
        light = np.zeros((len(footholds), 3), np.float32)
        if strength > 0:
            shadowed = yield from world_light(footholds, world, self.casters, spread, self.workers)
            light += shadowed * strength
        if strength < 1:
            light += world.light_on(footholds.normals) * (1 - strength)
        return light

    def _direct_light(self, soup: Soup, elements: Elements) -> Generator[int, None, Floats]:
        """Irradiance / pi at each element: the colour that it would have if it were matte white."""
        footholds, stage = elements.footholds, self._stage
        patches = [
            Patch(body.owner, np.identity(4), footholds.anchors[span], footholds.normals[span], 0,
                  extras={"foothold": np.arange(span.start, span.stop)})
            for body, span in zip(soup.bodies, elements.of_body, strict=True)
        ]  # fmt: skip
        plain: Any = {name: Scalar.of(0) for name in ("display_math", "use_depth_cue", "solo_term")}
        environment = replace(
            stage.environment, overflow=Scalar.of(OVERFLOW_MODES.index("NONE")), **plain
        )
        # A ray meets thousands of elements, which averages away what few samples leave rough.
        rough = Stage(environment, stage.lights, min(stage.light_samples, 4))
        yield from self._shader(rough, Palette.matte_white(), patches, footholds).run(self.workers)
        direct = np.concatenate([patch.colors[:, :3] for patch in patches])
        if stage.world:
            world = stage.world._replace(beams=stage.world.panorama.beams(FROM_ELEMENTS.count))
            direct += self._working((yield from self._world_light(world, footholds, FROM_ELEMENTS)))
        return direct

    def _shader(
        self, stage: Stage, palette: Palette, patches: list[Patch], footholds: Footholds
    ) -> Shader:
        shadows = Shadows(self._scenery, footholds, stage.light_samples)
        return Shader(stage, palette, patches, shadows if self._chosen.use_shadows else None)

    def _working(self, colors: Floats) -> Floats:
        return encoded(colors) if self._stage.environment.display_math.value else colors

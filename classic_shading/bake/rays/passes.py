"""Runs the ray passes that a scene's settings ask for, ahead of the shading."""

from collections.abc import Generator
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np

from ...lighting.arrays import Floats, Kernel, vector_inputs
from ...lighting.color import OVERFLOW_MODES, to_working
from ...lighting.expression import Scalar, Vector
from ...messages import Refusal, Report
from ...scene.context import Context
from ...scene.lights import SceneLight
from ...scene.settings import settings
from ..palette import Palette
from ..patch import Matrix, Patch
from ..shading import Shader, Stage
from ..sites import Sites
from .elements import SURFACE_FIELDS, Elements
from .footholds import Footholds, settle, weld
from .gathering import RAYS_PER_ELEMENT, SURVEY_RAYS, Bounces, openness, survey
from .shadows import Shadows, ray_count
from .world import Soup, World

LIMITS = {"light_samples": 4096, "ray_samples": 16384, "bounces": 64}
MOST_RAYS = 2_000_000_000  # About an hour on two cores


def needs_rays(chosen: Any) -> bool:
    return bool(chosen.use_shadows or chosen.use_occlusion or chosen.bounces)


def check_limits(scene: Any) -> None:
    chosen = settings(scene)
    for name, limit in LIMITS.items():
        if getattr(chosen, name) > limit:
            label = chosen.bl_rna.properties[name].name
            raise Refusal(f'Scene "{scene.name}": lower {label} ({name}) to {limit:,} or less')


def planned_rays(scene: Any, lights: list[SceneLight], points: int) -> int:
    """An estimate. Refuses if it is beyond all reason."""
    chosen = settings(scene)
    to_lights = sum(ray_count(it, chosen.light_samples) for it in lights) * chosen.use_shadows
    around = chosen.ray_samples * bool(chosen.use_occlusion or chosen.bounces)
    total: int = points * (to_lights + around)
    if total > MOST_RAYS:
        raise Refusal(
            f'Scene "{scene.name}": this bake needs {total:,} rays, of {MOST_RAYS:,} at most. '
            f"Lower {'Ray' if around > to_lights else 'Light'} Samples, or bake fewer objects"
        )
    for_elements: int = SURVEY_RAYS * (to_lights + RAYS_PER_ELEMENT * (chosen.bounces > 1))
    return total + 2 * points * needs_rays(chosen) + for_elements * bool(chosen.bounces)


def run_passes(
    context: Context,
    all_sites: list[Sites],
    stage: Stage,
    origin: Matrix,
    report: Report,
    cleanup: ExitStack,
) -> Generator[int, None, Shadows | None]:
    """Gives the patches their footholds, openness and indirect light. Yields counts of rays."""
    chosen = settings(context.scene)
    palette = Palette(True, Report(), SURFACE_FIELDS) if chosen.bounces else None
    world = World(context, origin, palette, report, cleanup)
    casters, reflectors = (lambda it: it.casts_shadows), (lambda it: it.reflects)
    footholds, foothold_of = weld(all_sites)
    yield from settle(footholds, all_sites, foothold_of, world.soup(casters))

    found: dict[str, Floats] = {}
    if palette and len(soup := world.soup(reflectors)):
        found = yield from _bounce(world, soup, footholds, stage, palette, chosen)
    if not chosen.use_occlusion:
        found.pop("openness", None)
    elif not found or world.soup(casters) is not world.soup(reflectors):
        arguments = (world.soup(casters), chosen.ray_samples, chosen.occlusion_distance)
        found["openness"] = yield from openness(footholds, *arguments)

    ends = np.cumsum([len(sites.patch) for sites in all_sites])
    for sites, its_footholds in zip(all_sites, np.split(foothold_of, ends[:-1]), strict=True):
        sites.patch.extras = {name: values[its_footholds] for name, values in found.items()}
        sites.patch.extras["foothold"] = its_footholds
    return Shadows(world, footholds, stage.light_samples) if chosen.use_shadows else None


def _bounce(
    world: World, soup: Soup, footholds: Footholds, stage: Stage, palette: Palette, chosen: Any
) -> Generator[int, None, dict[str, Floats]]:
    encode = Kernel(to_working(Vector.input("c"), stage.environment.display_math).parts)
    elements = survey(footholds, soup, palette)
    bounces = Bounces(soup, elements, lambda it: encode(vector_inputs("c", it.T), len(it)).T.copy())
    direct = yield from _direct_light(world, soup, elements, stage, chosen.use_shadows)
    reflected = yield from bounces.spread(direct, chosen.bounces - 1)
    indirect, open_share = yield from bounces.gather(
        footholds, reflected, chosen.ray_samples, chosen.occlusion_distance
    )
    return {"indirect": indirect, "openness": open_share}


def _direct_light(
    world: World, soup: Soup, elements: Elements, stage: Stage, use_shadows: bool
) -> Generator[int, None, Floats]:
    """Irradiance / pi at each element: the colour that it would have if it were matte white."""
    footholds = elements.footholds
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
    stage = replace(stage, environment=environment, light_samples=min(stage.light_samples, 4))
    shadows = Shadows(world, footholds, stage.light_samples) if use_shadows else None
    yield from Shader(stage, Palette.matte_white(), patches, shadows).run()
    return np.concatenate([patch.colors[:, :3] for patch in patches])

"""Reads some objects and lights them, at their vertices or by a fit. It writes nothing."""

from collections.abc import Container, Generator, Mapping
from contextlib import ExitStack, closing
from typing import NamedTuple, cast

from bpy.types import Object, Scene

from ..extract.lights import Lighting
from ..extract.materials import MaterialReader
from ..extract.scene import read_scene
from ..extract.targets import Use, check_finite, read_targets
from ..lighting.arrays import Floats
from ..messages import Refusal, Report
from ..scene.context import Context
from ..scene.triangles import nearest_triangles
from ..targets.fit.job import Fit, Outcome, planned_points
from ..targets.sites import planned_sites
from ..targets.vertices import light_vertices
from ..transport.integrator import Integrator
from ..transport.radiosity import FROM_ELEMENTS, SURVEY_RAYS
from ..transport.settings import BakeSettings, SoloTerm
from ..transport.soup import Scenery
from ..transport.workers import Job, Result
from .attribute import Lit
from .engine import WITHOUT_RAYS, find_engine
from .options import Options

Shares = Generator[float, None, Result]
"""Work that yields the share of it that is done."""

_LIMITS = {"light_samples": 4096, "ray_samples": 16384, "bounces": 64}
_MOST_RAYS = 2_000_000_000  # On two cores, about five minutes, or an hour without Embree


class CutBudget(NamedTuple):
    """What a fit may do to its meshes."""

    objects: Container[Object] = ()
    spare_triangles: int = 0
    pins: Mapping[Object, Floats] = {}  # Places that need a vertex


_NO_CUTS = CutBudget()


def light(
    context: Context,
    targets: dict[Object, Options],
    lighting: Lighting,
    report: Report,
    cuts: CutBudget = _NO_CUTS,
    known_openness: dict[object, Floats] | None = None,
) -> Shares[tuple[list[Lit], Outcome | None]]:
    """The targets have the same Alpha."""
    outputs = outputs_of(lighting.settings, next(iter(targets.values())))
    settings, is_fitted = outputs[0], lighting.settings.sampling == "FIT"
    _check_limits(context.scene, settings)
    casts_rays = any(output.casts_rays for output in outputs)
    uses = {
        obj: Use(
            options.shading == "FLAT",
            casts_rays,
            is_fitted,
            settings.cuts_triangles and obj in cuts.objects,
            options.selected_faces,
        )
        for obj, options in targets.items()
    }
    reader = MaterialReader(settings.model, report)
    origin, meshes = read_targets(context, uses, reader)
    for mesh, (obj, options) in zip(meshes, targets.items(), strict=True):
        mesh.may_tear, mesh.pins = options.domain != "POINT", cuts.pins.get(obj)
    materials, has_bounces = reader.table(), any(output.bounces for output in outputs)
    scene = read_scene(context, lighting, origin, targets, report, casts_rays, has_bounces)
    engine = find_engine() if casts_rays or is_fitted else WITHOUT_RAYS
    if engine.has_failed:
        report.warn(f"Rays were cast by the slower Raycast node. {engine.why_not_embree}")
    with ExitStack() as cleanup:
        scenery, threads = (
            Scenery(scene.bodies, engine.tracer, cleanup),
            context.scene.render.threads,
        )
        integrator, outcome = Integrator(scene, outputs, scenery, threads, known_openness), None
        if is_fitted:
            spare_triangles = cuts.spare_triangles * any(mesh.ties for mesh in meshes)
            points = planned_points(meshes, spare_triangles)
            total = _planned_work(context.scene, integrator, points, points // 6)
            fit = Fit(meshes, materials, integrator, spare_triangles)
            outcome = yield from _as_shares(fit.run(nearest_triangles), total)
            colors = [mesh.outputs for mesh in outcome.meshes]
        else:
            points = sum(map(planned_sites, meshes))
            total = _planned_work(context.scene, integrator, points, points)
            colors = yield from _as_shares(light_vertices(meshes, materials, integrator), total)
    lit = [Lit(obj, *found) for obj, found in zip(targets, colors, strict=True)]
    for obj, found in zip(targets, colors, strict=True):
        check_finite(obj, found[0].colors, "its lights or materials give colours")
    return lit, outcome


def outputs_of(settings: BakeSettings, options: Options) -> list[BakeSettings]:
    """The colours, and the term in their alpha if there is one."""
    alpha = [] if options.alpha == "KEEP" else [settings.for_alpha(cast(SoloTerm, options.alpha))]
    return [settings.with_term_on(), *alpha]


def _check_limits(scene: Scene, chosen: BakeSettings) -> None:
    for name, limit in _LIMITS.items():
        if getattr(chosen, name) > limit:
            label = name.replace("_", " ").title()
            raise Refusal(f'Scene "{scene.name}": lower {label} ({name}) to {limit:,} or less')


def _planned_work(scene: Scene, integrator: Integrator, points: int, gathering: int) -> int:
    """An estimate of the points and rays. It refuses if they are beyond all reason."""
    to_lamps, around = integrator.planned_rays(points, gathering)
    if (rays := to_lamps + around) > _MOST_RAYS:
        raise Refusal(
            f'Scene "{scene.name}": this bake needs {rays:,} rays, of {_MOST_RAYS:,} at most. '
            f"Lower {'Ray' if around > to_lamps else 'Light'} Samples, or bake fewer objects"
        )
    for_elements = integrator.planned_rays(SURVEY_RAYS, 0)[
        0
    ] + SURVEY_RAYS * FROM_ELEMENTS.count * (integrator.settings.bounces > 1)
    return (
        rays
        + points * (1 + 2 * integrator.casts_rays)
        + for_elements * bool(integrator.scene.materials)
    )


def _as_shares(job: Job[Result], total: int) -> Shares[Result]:
    done = 0
    with closing(job):
        while True:
            try:
                done += next(job)
            except StopIteration as end:
                result: Result = end.value
                return result
            yield min(done / total, 1)

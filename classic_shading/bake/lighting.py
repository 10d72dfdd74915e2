"""Reads some objects and lights them, at their vertices or by a fit. It writes nothing."""

from collections.abc import Callable, Container, Generator, Mapping
from contextlib import ExitStack, closing
from typing import NamedTuple

from bpy.types import Object, Scene

from ..extract.lights import Lighting
from ..extract.materials import MaterialReader
from ..extract.scene import read_scene
from ..extract.targets import Use, check_finite, read_targets
from ..lighting.arrays import Floats
from ..messages import Refusal, Report
from ..scene.context import Context
from ..scene.triangles import nearest_triangles
from ..targets.fit.job import Fit, Outcome
from ..targets.vertices import AtVertices
from ..transport.integrator import Integrator
from ..transport.settings import BakeSettings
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
    outputs = next(iter(targets.values())).outputs(lighting.settings)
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
            fit = Fit(meshes, materials, integrator, spare_triangles)
            _check_rays(context.scene, *fit.planned_rays())
            outcome = yield from _as_shares(fit.run(nearest_triangles), fit.share_done)
            colors = [mesh.outputs for mesh in outcome.meshes]
        else:
            vertices = AtVertices(meshes, materials, integrator)
            _check_rays(context.scene, *vertices.planned_rays())
            colors = yield from _as_shares(vertices.run(), vertices.share_done)
    lit = [Lit(obj, *found) for obj, found in zip(targets, colors, strict=True)]
    for obj, found in zip(targets, colors, strict=True):
        check_finite(obj, found[0].colors, "its lights or materials give colours")
    return lit, outcome


def _check_limits(scene: Scene, chosen: BakeSettings) -> None:
    for name, limit in _LIMITS.items():
        if getattr(chosen, name) > limit:
            label = name.replace("_", " ").title()
            raise Refusal(f'Scene "{scene.name}": lower {label} ({name}) to {limit:,} or less')


def _check_rays(scene: Scene, to_lamps: int, around: int) -> None:
    if (rays := to_lamps + around) > _MOST_RAYS:
        raise Refusal(
            f'Scene "{scene.name}": this bake needs {rays:,} rays, of {_MOST_RAYS:,} at most. '
            f"Lower {'Ray' if around > to_lamps else 'Light'} Samples, or bake fewer objects"
        )


def _as_shares(job: Job[Result], share_of: Callable[[int], float]) -> Shares[Result]:
    done = 0
    with closing(job):
        while True:
            try:
                done += next(job)
            except StopIteration as end:
                result: Result = end.value
                return result
            yield share_of(done)

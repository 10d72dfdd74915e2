"""Reads some objects and lights them, at their vertices or by a fit. It writes nothing."""

from collections.abc import Callable, Container, Generator
from contextlib import ExitStack, closing
from typing import NamedTuple, TypeVar

from bpy.types import Object

from ..extract.lights import Lighting
from ..extract.materials import MaterialReader
from ..extract.scene import read_scene
from ..extract.targets import Use, check_finite, read_targets
from ..lighting.arrays import Floats
from ..messages import Refusal, Report
from ..ownership.copies import source_of
from ..scene.context import Context
from ..scene.roles import say_of
from ..targets.fit.job import Fit, Outcome
from ..targets.meshes import MeshColors
from ..targets.vertices import AtVertices
from ..transport.integrator import Integrator
from ..transport.soup import Scenery
from ..transport.workers import Job, Result
from .engine import WITHOUT_RAYS, find_engine
from .options import Options
from .surprises import warn_about_surprises

Step = TypeVar("Step")
Shares = Generator[float, None, Result]
"""Work that yields the share of it that is done."""

_LIMITS = {"light_samples": 4096, "ray_samples": 16384, "bounces": 64}
_MOST_RAYS = 2_000_000_000  # On two cores, about five minutes, or an hour without Embree


class CutBudget(NamedTuple):
    """What a fit may do to its meshes."""

    objects: Container[Object] = ()
    spare_triangles: int = 0


_NO_CUTS = CutBudget()


class Lit(NamedTuple):
    """By target."""

    colors: list[list[MeshColors]]  # The light, and the term for the alpha if there is one
    is_inside_out: list[bool]  # Some solid of it is.
    outcome: Outcome | None = None  # Of a fit


class LightingJob:
    """It reads all that it needs when it is made, and from then on holds no data of Blender's."""

    def __init__(
        self,
        context: Context,
        targets: dict[Object, Options],
        lighting: Lighting,
        report: Report,
        cuts: CutBudget = _NO_CUTS,
        level_of_detail: int = 0,
    ) -> None:
        """The targets have the same Alpha."""
        self._outputs = outputs = next(iter(targets.values())).outputs(lighting.settings)
        self._scene_name, self._threads = context.scene.name, context.scene.render.threads
        self._names = [source_of(obj).name for obj in targets]
        settings, is_fitted = outputs[0], lighting.settings.sampling == "FIT"
        self._check_limits()
        casts_rays = any(output.casts_rays for output in outputs)
        uses = {
            obj: Use(
                options.shading == "FLAT",
                casts_rays,
                is_fitted,
                settings.cuts_triangles and obj in cuts.objects,
                options.selected_faces,
                say_of(obj)[0],
            )
            for obj, options in targets.items()
        }
        reader = MaterialReader(settings.model, report)
        origin, self._meshes = read_targets(context, uses, reader)
        for mesh, options in zip(self._meshes, targets.values(), strict=True):
            mesh.may_tear = options.domain != "POINT"
        self._spare_triangles = cuts.spare_triangles * any(mesh.ties for mesh in self._meshes)
        self._materials, has_bounces = reader.table(), any(output.bounces for output in outputs)
        self._scene = read_scene(
            context, lighting, origin, targets, report, casts_rays, has_bounces, level_of_detail
        )
        if not level_of_detail:
            warn_about_surprises(context, lighting, self._scene, report)
        self._engine = engine = find_engine() if casts_rays or is_fitted else WITHOUT_RAYS
        if engine.has_failed:
            report.warn(f"Rays were cast by the slower Raycast node. {engine.why_not_embree}")

    def run(self, known_openness: dict[object, Floats] | None = None) -> Shares[Lit]:
        with ExitStack() as cleanup:
            scenery = Scenery(self._scene.bodies, self._engine.tracer, cleanup)
            integrator = Integrator(
                self._scene, self._outputs, scenery, self._threads, known_openness
            )
            if integrator.settings.sampling == "FIT":
                fit = Fit(self._meshes, self._materials, integrator, self._spare_triangles)
                self._check_rays(*fit.planned_rays())
                outcome = yield from _as_shares(fit.run(), fit.share_done)
                colors, hollow = [mesh.outputs for mesh in outcome.meshes], fit.hollow_owners
            else:
                vertices = AtVertices(self._meshes, self._materials, integrator)
                self._check_rays(*vertices.planned_rays())
                colors = yield from _as_shares(vertices.run(), vertices.share_done)
                outcome, hollow = None, vertices.hollow_owners(colors)
        for name, (light, *_) in zip(self._names, colors, strict=True):
            check_finite(name, light.colors, "its lights or materials give colours")
        return Lit(colors, [mesh.owner in hollow for mesh in self._meshes], outcome)

    def _check_limits(self) -> None:
        for name, limit in _LIMITS.items():
            if getattr(self._outputs[0], name) > limit:
                label = name.replace("_", " ").title()
                raise Refusal(
                    f'Scene "{self._scene_name}": lower {label} ({name}) to {limit:,} or less'
                )

    def _check_rays(self, to_lamps: int, around: int) -> None:
        if (rays := to_lamps + around) <= _MOST_RAYS:
            return
        settings, lamps = self._outputs[0], self._scene.lamps
        if around > to_lamps:
            advice = "Lower Ray Samples" if settings.ray_samples > 1 else "Turn Bounces off"
        elif any(lamp.shadow_rays(settings.light_samples) > 1 for lamp in lamps):
            advice = "Lower Light Samples"
        else:
            advice = "Turn Shadow off on some lights"
        raise Refusal(
            f'Scene "{self._scene_name}": this bake needs {rays:,} rays, of {_MOST_RAYS:,} at '
            f"most. {advice}, or bake fewer objects"
        )


def part_of(job: Shares[Result], index: int, count: int) -> Shares[Result]:
    """As one of some equal parts of a larger job."""
    return _translated(job, lambda share: (index + share) / count)


def _as_shares(job: Job[Result], share_of: Callable[[int], float]) -> Shares[Result]:
    done = 0

    def add(work: int) -> float:
        nonlocal done
        return share_of(done := done + work)

    return _translated(job, add)


def _translated(
    job: Generator[Step, None, Result], share: Callable[[Step], float]
) -> Shares[Result]:
    with closing(job):
        while True:
            try:
                step = next(job)
            except StopIteration as end:
                result: Result = end.value
                return result
            yield share(step)

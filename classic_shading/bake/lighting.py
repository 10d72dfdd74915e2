"""Reads some objects and lights them, at their vertices or by a fit. It writes nothing."""

from collections.abc import Callable, Container, Generator
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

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
from ..targets.fit.picture import Picture
from ..targets.meshes import MeshColors, TargetMesh
from ..targets.vertices import AtVertices
from ..transport.integrator import Integrator
from ..transport.materials import MaterialTable
from ..transport.scene import SceneData
from ..transport.settings import BakeSettings
from ..transport.soup import Scenery
from ..transport.vectors import Matrix
from ..transport.workers import Job, Result, translated
from .engine import WITHOUT_RAYS, Engine, find_engine
from .options import Options
from .surprises import warn_about_surprises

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


class Level(NamedTuple):
    """All that a bake reads."""

    origin: Matrix  # Of its space, in the world
    meshes: list[TargetMesh]
    materials: MaterialTable
    scene: SceneData
    engine: Engine


@dataclass
class Audience:
    """Whoever watches a bake in a window."""

    picture: Callable[[], Picture | None] = lambda: None  # If it has a new one
    can_keep: Callable[[], bool] = lambda: False  # Whether there is enough to finish with
    is_hurried: bool = False  # They want it finished with what it has.
    is_written: bool = False  # It can no longer be dropped.


def read_level(
    context: Context,
    targets: dict[Object, Options],
    lighting: Lighting,
    report: Report,
    level_of_detail: int,
    may_cut: Container[Object] = (),
    origin: Matrix | None = None,
    has_triangles: bool = False,
) -> Level:
    """The targets have the same Alpha."""
    outputs = next(iter(targets.values())).outputs(lighting.settings)
    settings, is_fitted = outputs[0], lighting.settings.sampling == "FIT"
    check_limits(context.scene.name, settings)
    casts_rays = any(output.casts_rays for output in outputs)
    uses = {
        obj: Use(
            options.shading == "FLAT",
            casts_rays or has_triangles,
            is_fitted,
            settings.cuts_triangles and obj in may_cut,
            options.selected_faces,
            say_of(obj)[0],
        )
        for obj, options in targets.items()
    }
    reader = MaterialReader(settings.model, report)
    origin, meshes = read_targets(context, uses, reader, origin)
    for mesh, options in zip(meshes, targets.values(), strict=True):
        mesh.may_tear = options.domain != "POINT"
    materials, has_bounces = reader.table(), any(output.bounces for output in outputs)
    scene = read_scene(
        context, lighting, origin, targets, report, casts_rays, has_bounces, level_of_detail
    )
    engine = find_engine() if casts_rays or is_fitted else WITHOUT_RAYS
    if engine.has_failed:
        report.warn(f"Rays were cast by the slower Raycast node. {engine.why_not_embree}")
    return Level(origin, meshes, materials, scene, engine)


def check_limits(scene_name: str, settings: BakeSettings) -> None:
    for name, limit in _LIMITS.items():
        if getattr(settings, name) > limit:
            label = name.replace("_", " ").title()
            raise Refusal(f'Scene "{scene_name}": lower {label} ({name}) to {limit:,} or less')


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
        self._outputs = next(iter(targets.values())).outputs(lighting.settings)
        self._scene_name, self._threads = context.scene.name, context.scene.render.threads
        self._names = [source_of(obj).name for obj in targets]
        self._level = level = read_level(
            context, targets, lighting, report, level_of_detail, cuts.objects
        )
        self._spare_triangles = cuts.spare_triangles * any(mesh.ties for mesh in level.meshes)
        if not level_of_detail:
            warn_about_surprises(context, lighting, level.scene, report)

    def run(
        self, known_openness: dict[object, Floats] | None = None, audience: Audience | None = None
    ) -> Shares[Lit]:
        origin, meshes, materials, scene, engine = self._level
        audience = audience or Audience()
        with ExitStack() as cleanup:
            scenery = Scenery(scene.bodies, engine.tracer, cleanup)
            integrator = Integrator(scene, self._outputs, scenery, self._threads, known_openness)
            if integrator.settings.sampling == "FIT":
                fit = Fit(meshes, materials, integrator, self._spare_triangles)
                self._check_rays(*fit.planned_rays())
                audience.picture, audience.can_keep = partial(fit.picture, origin), fit.can_stop
                steps = fit.run(is_hurried=lambda: audience.is_hurried)
                outcome = yield from as_shares(steps, fit.share_done)
                colors, hollow = [mesh.outputs for mesh in outcome.meshes], fit.hollow_owners
            else:
                vertices = AtVertices(meshes, materials, integrator)
                self._check_rays(*vertices.planned_rays())
                colors = yield from as_shares(vertices.run(), vertices.share_done)
                outcome, hollow = None, vertices.hollow_owners(colors)
        for name, (light, *_) in zip(self._names, colors, strict=True):
            check_finite(name, light.colors, "its lights or materials give colours")
        return Lit(colors, [mesh.owner in hollow for mesh in meshes], outcome)

    def _check_rays(self, to_lamps: int, around: int) -> None:
        if (rays := to_lamps + around) <= _MOST_RAYS:
            return
        settings, lamps = self._outputs[0], self._level.scene.lamps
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


def part_of(job: Shares[Result], start: float, share: float) -> Shares[Result]:
    """As a share of a larger job."""
    return translated(job, lambda done: start + share * done)


def as_shares(job: Job[Result], share_of: Callable[[int], float]) -> Shares[Result]:
    done = 0

    def add(work: int) -> float:
        nonlocal done
        return share_of(done := done + work)

    return translated(job, add)

"""A whole bake: read everything, light it, and only then write."""

from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack
from typing import Any, TypeVar

import numpy as np
from bpy.types import Object

from ..messages import Refusal, Report, counted
from ..scene.context import Context
from ..scene.copies import source_of
from ..scene.lights import scene_lights
from ..scene.objects import evaluating, has_surface, object_mode, rendered_objects
from ..scene.settings import settings
from .attribute import Lit, check_name, write_bake
from .engine import Workers, find_engine
from .fingerprint import Fingerprints
from .fit.job import Fit, Outcome, planned_points
from .fit.reading import Part, read_part
from .kept import ObjectErrors, last_errors
from .options import Options
from .palette import Palette
from .patch import Matrix
from .posing import posed
from .rays import passes
from .real import cut_copy
from .shading import Shader
from .sites import Sites, find_sites
from .stage import Stage, read_stage
from .targets import choose_targets

Read = TypeVar("Read")
_BAD_VERTICES, _BAD_COLORS = "it has vertex coordinates", "its lights or materials give colours"

Steps = Generator[float, None, None]
"""A job that yields the share of it that is done. Closing it early leaves everything as it was."""


def baked_objects(context: Context) -> dict[Object, Options]:
    """The view layer's baked objects, each with the options of its last bake."""
    baked = [obj for obj in context.view_layer.objects if settings(obj).fingerprint]
    if not baked:
        raise Refusal(f'Nothing in view layer "{context.view_layer.name}" is baked. Use Bake first')
    return {obj: Options.read(settings(obj)) for obj in baked}


def bake_in_steps(context: Context, requests: dict[Object, Options], report: Report) -> Steps:
    requests = {source_of(obj): options for obj, options in requests.items()}
    passes.check_limits(context.scene)
    with object_mode(context), ExitStack() as rollback:
        with evaluating(context, [*requests, *_involved(context)]):
            targets, real = choose_targets(context, requests, report, rollback)
            for obj, options in targets.items():
                check_name(obj, options)
            fingerprints = Fingerprints(context)
            prints = {obj: fingerprints.of(obj) for obj in targets}
            outcome = None
            if settings(context.scene).sampling == "FIT":
                outcome = yield from _fit_and_write(context, targets, real.fresh, report, rollback)
            else:
                yield from _light_and_write(context, targets, report, rollback)
        rollback.pop_all()
        for obj, options in targets.items():
            options.remember_in(settings(obj))
            settings(obj).fingerprint = prints[obj]
            last_errors.pop(obj.session_uid, None)
        real.commit()
    report.summary = f"Baked {counted(len(targets), 'object')}"
    if outcome:
        _report_fit(outcome, prints, report)


def _report_fit(outcome: Outcome, prints: dict[Object, str], report: Report) -> None:
    for it in outcome.objects:
        last_errors[it.lit.obj.session_uid] = ObjectErrors(
            prints[it.lit.obj], it.corners, it.errors
        )
    before, after = outcome.triangles_before, outcome.triangles
    report.figures |= {"triangles_before": before, "triangles_after": after, "error": outcome.error}
    triangles = counted(before, "triangle") + f" cut to {after:,}" * (after != before)
    report.summary += f": {triangles}, with an RMS error of {outcome.error:.3f} left"


def bake_temporary(context: Context, targets: dict[Object, Options], report: Report) -> None:
    """Bakes mesh objects that are about to be thrown away, so nothing needs checking or undoing."""
    passes.check_limits(context.scene)
    with evaluating(context, _involved(context)):
        if settings(context.scene).sampling == "FIT":
            deque(_fit_and_write(context, targets, set(), report, ExitStack()), 0)
        else:
            deque(_light_and_write(context, targets, report, ExitStack()), 0)


def _involved(context: Context) -> list[Object]:
    """What a bake looks at besides its targets."""
    lights = scene_lights(context.view_layer)
    objects = [obj for light in lights for obj in (light.obj, *light.instancers[:1])]
    objects += filter(None, [context.scene.camera])
    if passes.needs_rays(settings(context.scene)):
        objects += filter(has_surface, rendered_objects(context.view_layer))
    return objects


def _light_and_write(
    context: Context, targets: dict[Object, Options], report: Report, rollback: ExitStack
) -> Steps:
    """At the vertices."""
    scene, has_rays = context.scene, passes.needs_rays(settings(context.scene))
    palette = Palette(settings(scene).model == "BLINN", report)

    def read(obj: Object, pose: Object, matrix: Matrix) -> Sites:
        sites = find_sites(obj, pose, matrix, targets[obj].shading, palette, has_rays)
        _check_finite(obj, sites.patch.positions, _BAD_VERTICES)
        return sites

    origin, all_sites = _read_posed(context, list(targets), read)
    stage, patches = read_stage(context, origin, report), [sites.patch for sites in all_sites]
    points = sum(map(len, patches))
    total = points + passes.planned_rays(scene, stage, points)
    with ExitStack() as cleanup:
        if has_rays:
            job = _passes(context, stage, origin, report, cleanup).light(all_sites, palette)
        else:
            job = Shader(stage, palette, patches, None).run(patches, Workers(scene.render.threads))
        yield from _as_shares(job, total)
    for sites, options in zip(all_sites, targets.values(), strict=True):
        _check_finite(sites.patch.obj, sites.patch.colors, _BAD_COLORS)
        sites.patch.forget_geometry()
        write_bake(
            Lit(sites.patch.obj, sites.patch.colors, sites.of_corner), options, report, rollback
        )


def _fit_and_write(
    context: Context,
    targets: dict[Object, Options],
    fresh: set[Object],
    report: Report,
    rollback: ExitStack,
) -> Generator[float, None, Outcome]:
    """Only the fresh copies may be cut."""
    scene, budget = context.scene, settings(context.scene).triangle_budget
    palette = Palette(settings(scene).model == "BLINN", report)

    def read(obj: Object, pose: Object, matrix: Matrix) -> Part:
        part = read_part(obj, pose, matrix, targets[obj], palette, budget > 1 and obj in fresh)
        _check_finite(obj, part.positions, _BAD_VERTICES)
        return part

    origin, parts = _read_posed(context, list(targets), read)
    stage, points = read_stage(context, origin, report), planned_points(parts, budget)
    total = points + passes.planned_rays(scene, stage, points, points // 6)
    with ExitStack() as cleanup:
        fit = Fit(parts, stage, palette, _passes(context, stage, origin, report, cleanup), budget)
        outcome: Outcome = yield from _as_shares(fit.run(), total)
    for it, options in zip(outcome.objects, targets.values(), strict=True):
        _check_finite(it.lit.obj, it.lit.colors, _BAD_COLORS)
        if it.cutting:
            cut_copy(it.lit.obj, it.cutting, report)
        write_bake(it.lit, options, report, rollback)
    return outcome


def _passes(
    context: Context, stage: Stage, origin: Matrix, report: Report, cleanup: ExitStack
) -> passes.Passes:
    engine = find_engine()
    if engine.has_failed:
        report.warn(f"Rays were cast by the slower Raycast node. {engine.why_not_embree}")
    return passes.Passes(context, stage, origin, engine, report, cleanup)


def _as_shares(job: Iterator[int], total: int) -> Generator[float, None, Any]:
    """Also gives what the job returns."""
    done = 0
    while True:
        try:
            done += next(job)
        except StopIteration as end:
            return end.value
        yield min(done / total, 1)


def _read_posed(
    context: Context, targets: list[Object], read: Callable[[Object, Object, Matrix], Read]
) -> tuple[Matrix, list[Read]]:
    """Also gives the origin of the bake's space. Far from it, float32 would be too coarse."""
    with posed(context, targets) as poses:
        matrices = np.array([pose.matrix_world for pose in poses.values()])
        for obj, is_finite in zip(poses, np.isfinite(matrices).all(axis=(1, 2)), strict=True):
            if not is_finite:
                raise Refusal(f'"{obj.name}": its transform is not finite. Clear the transform')
        middles = np.array(
            [(np.add(it.bound_box[0], it.bound_box[6]) / 2) for it in poses.values()]
        )
        middles = np.einsum("oij,oj->oi", matrices[:, :3, :3], middles) + matrices[:, :3, 3]
        origin = np.median(np.nan_to_num(middles, posinf=0, neginf=0), axis=0).round()
        matrices[:, :3, 3] -= origin
        return origin, [
            read(*it, matrix) for it, matrix in zip(poses.items(), matrices, strict=True)
        ]


def _check_finite(obj: Object, values: Any, what: str) -> None:
    # One quick pass: NaN and infinity survive a sum.
    if not np.isfinite(np.einsum("ij->", values)):
        raise Refusal(
            f'"{obj.name}": {what} that are not finite. Correct them, or leave the object out'
        )

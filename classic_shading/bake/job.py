"""A whole bake: read everything, light it, and only then write."""

from collections.abc import Generator
from contextlib import ExitStack
from typing import Any

import numpy as np
from bpy.types import Object

from ..messages import Refusal, Report, counted
from ..scene.context import Context
from ..scene.copies import source_of
from ..scene.lights import scene_lights
from ..scene.objects import evaluating, has_surface, object_mode, rendered_objects
from ..scene.settings import settings
from .attribute import check_name, write_bake
from .engine import Job, Workers, find_engine
from .fingerprint import Fingerprints
from .options import Options
from .palette import Palette
from .patch import Matrix
from .posing import posed
from .rays import passes
from .shading import Shader
from .sites import Sites, find_sites
from .stage import read_stage
from .targets import choose_targets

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
            targets, commit = choose_targets(context, requests, report, rollback)
            for obj, options in targets.items():
                check_name(obj, options)
            fingerprints = Fingerprints(context)
            prints = [fingerprints.of(obj) for obj in targets]
            yield from _light_and_write(context, targets, report, rollback)
        rollback.pop_all()
        for (obj, options), fingerprint in zip(targets.items(), prints, strict=True):
            options.remember_in(settings(obj))
            settings(obj).fingerprint = fingerprint
        commit()
    report.summary = f"Baked {counted(len(targets), 'object')}"


def bake_temporary(context: Context, targets: dict[Object, Options], report: Report) -> None:
    """Bakes mesh objects that are about to be thrown away, so nothing needs checking or undoing."""
    passes.check_limits(context.scene)
    with evaluating(context, _involved(context)):
        for _ in _light_and_write(context, targets, report, ExitStack()):
            pass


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
    scene = context.scene
    palette = Palette(settings(scene).model == "BLINN", report)
    origin, all_sites = _read_sites(context, targets, palette)
    stage = read_stage(context, origin, report)
    patches = [sites.patch for sites in all_sites]
    points = sum(map(len, patches))
    done, total = 0, points + passes.planned_rays(scene, stage, points)

    def work(cleanup: ExitStack) -> Job:
        if not passes.needs_rays(settings(scene)):
            return Shader(stage, palette, patches, None).run(Workers(scene.render.threads))
        engine = find_engine()
        if engine.has_failed:
            report.warn(f"Rays were cast by the slower Raycast node. {engine.why_not_embree}")
        return passes.Passes(context, stage, origin, engine, report, cleanup).light(
            all_sites, palette
        )

    with ExitStack() as cleanup:
        for count in work(cleanup):
            done += count
            yield min(done / total, 1)
    for sites, options in zip(all_sites, targets.values(), strict=True):
        _check_finite(sites.patch.obj, sites.patch.colors, "its lights or materials give colours")
        sites.patch.forget_geometry()
        write_bake(sites, options, report, rollback)


def _read_sites(
    context: Context, targets: dict[Object, Options], palette: Palette
) -> tuple[Matrix, list[Sites]]:
    """The origin of the bake's space, and the sites. Far from it, float32 would be too coarse."""
    with posed(context, list(targets)) as poses:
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
        all_sites, for_rays = [], passes.needs_rays(settings(context.scene))
        for (obj, pose), matrix in zip(poses.items(), matrices, strict=True):
            all_sites.append(find_sites(obj, pose, matrix, targets[obj].shading, palette, for_rays))
            _check_finite(obj, all_sites[-1].patch.positions, "it has vertex coordinates")
    return origin, all_sites


def _check_finite(obj: Object, values: Any, what: str) -> None:
    # One quick pass: NaN and infinity survive a sum.
    if not np.isfinite(np.einsum("ij->", values)):
        raise Refusal(
            f'"{obj.name}": {what} that are not finite. Correct them, or leave the object out'
        )

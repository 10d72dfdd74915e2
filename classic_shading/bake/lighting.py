"""Reads some objects and lights them, at their vertices or by a fit. It writes nothing."""

from collections.abc import Callable, Container, Generator, Iterator, Sequence
from contextlib import ExitStack
from typing import Any, TypeVar

import numpy as np
from bpy.types import Collection, Object

from ..lighting.arrays import Floats
from ..messages import Refusal, Report
from ..scene.context import Context
from ..scene.settings import settings
from .attribute import Lit
from .engine import Job, Workers, find_engine
from .fit.job import Fit, Outcome, planned_points
from .fit.reading import Part, read_part
from .options import Options
from .palette import Palette
from .patch import Matrix
from .posing import posed
from .rays import passes
from .shading import Shader
from .sites import Sites, find_sites
from .stage import Stage, read_stage
from .subsurface.scattering import Scattering

Result = TypeVar("Result")
Shares = Generator[float, None, Result]
"""Work that yields the share of it that is done."""

_BAD_VERTICES, _BAD_COLORS = "it has vertex coordinates", "its lights or materials give colours"


class Lighting:
    """The sets of one bake share it, and with it the occlusion of the same points."""

    def __init__(self, context: Context, report: Report) -> None:
        self._context, self._report = context, report
        self._openness: dict[object, Floats] = {}

    def of(
        self,
        targets: dict[Object, Options],
        lights: Collection | None,
        may_cut: Container[Object] = (),
        spare_triangles: int = 0,
        pins: dict[Object, Floats] | None = None,
    ) -> Shares[tuple[list[Lit], Outcome | None]]:
        """With the scene's settings. `pins` are places on the objects that need a vertex."""
        scene, outcome = self._context.scene, None
        passes.check_limits(scene)
        palette = Palette(settings(scene).model, self._report)
        if settings(scene).sampling == "FIT":
            is_cutting = settings(scene).triangle_budget > 1
            arguments = (may_cut if is_cutting else (), spare_triangles, pins or {})
            outcome = yield from self._fitted(targets, lights, palette, *arguments)
            lit = [it.lit for it in outcome.objects]
        else:
            lit = yield from self._at_vertices(targets, lights, palette)
        for it in lit:
            _check_finite(it.obj, it.colors, _BAD_COLORS)
        return lit, outcome

    def _at_vertices(
        self, targets: dict[Object, Options], lights: Collection | None, palette: Palette
    ) -> Shares[list[Lit]]:
        scene = self._context.scene
        has_rays = passes.needs_rays(settings(scene))

        def read(obj: Object, pose: Object, matrix: Matrix) -> tuple[Sites, Part | None]:
            sites = find_sites(obj, pose, matrix, targets[obj].shading, palette, has_rays)
            _check_finite(obj, sites.patch.positions, _BAD_VERTICES)
            if not palette.uses("subsurface", sites.patch.materials):
                return sites, None
            return sites, read_part(obj, pose, matrix, targets[obj], palette, may_cut=False)

        origin, found = _read_posed(self._context, list(targets), read)
        stage = read_stage(self._context, origin, self._report, lights)
        all_sites = [sites for sites, _ in found]
        patches = [sites.patch for sites in all_sites]
        scattering = self._scattering([part for _, part in found], palette, stage)

        def job(cleanup: ExitStack) -> Job:
            if has_rays or scattering:
                its_passes = self._passes(stage, origin, cleanup)
            if has_rays:
                footholds = yield from its_passes.prepare(all_sites)
            if scattering:
                yield from scattering.prepare(its_passes)
                yield from scattering.add_to(patches)
            if has_rays:
                yield from its_passes.shade(patches, palette, *footholds)
            else:
                shader = Shader(stage, palette, patches, None)
                yield from shader.run(patches, Workers(scene.render.threads))

        points = sum(map(len, patches))
        total = points + passes.planned_rays(scene, stage, points)
        with ExitStack() as cleanup:
            yield from _as_shares(job(cleanup), total)
        return [Lit(it.patch.obj, it.patch.colors, it.of_corner) for it in all_sites]

    def _fitted(
        self,
        targets: dict[Object, Options],
        lights: Collection | None,
        palette: Palette,
        may_cut: Container[Object],
        spare_triangles: int,
        pins: dict[Object, Floats],
    ) -> Shares[Outcome]:
        def read(obj: Object, pose: Object, matrix: Matrix) -> Part:
            part = read_part(obj, pose, matrix, targets[obj], palette, obj in may_cut)
            _check_finite(obj, part.positions, _BAD_VERTICES)
            return part

        origin, parts = _read_posed(self._context, list(targets), read)
        stage = read_stage(self._context, origin, self._report, lights)
        spare_triangles *= any(it.ties for it in parts)
        points = planned_points(parts, spare_triangles)
        total = points + passes.planned_rays(self._context.scene, stage, points, points // 6)
        with ExitStack() as cleanup:
            its_passes = self._passes(stage, origin, cleanup)
            scattering = self._scattering(parts, palette, stage)
            fit = Fit(parts, stage, palette, its_passes, scattering, spare_triangles)
            outcome: Outcome = yield from _as_shares(fit.run(pins), total)
        return outcome

    def _scattering(
        self, parts: Sequence[Part | None], palette: Palette, stage: Stage
    ) -> Scattering | None:
        chosen = {
            index: it
            for index, it in enumerate(parts)
            if it and palette.uses("subsurface", it.corners.materials)
        }
        threads = self._context.scene.render.threads
        return Scattering(chosen, palette, stage, threads) if chosen else None

    def _passes(self, stage: Stage, origin: Matrix, cleanup: ExitStack) -> passes.Passes:
        engine = find_engine()
        if engine.has_failed:
            self._report.warn(f"Rays were cast by the slower Raycast node. {engine.why_not_embree}")
        return passes.Passes(
            self._context, stage, origin, engine, self._report, cleanup, self._openness
        )


def _as_shares(job: Iterator[int], total: int) -> Shares[Any]:
    """Also gives what the job returns."""
    done = 0
    while True:
        try:
            done += next(job)
        except StopIteration as end:
            return end.value
        yield min(done / total, 1)


def _read_posed(
    context: Context, targets: list[Object], read: Callable[[Object, Object, Matrix], Result]
) -> tuple[Matrix, list[Result]]:
    """Also gives the origin of the bake's space. Far from it, float32 would be too coarse."""
    with posed(context, targets) as poses:
        matrices = np.array([pose.matrix_world for pose in poses.values()], float)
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

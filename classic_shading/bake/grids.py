"""Bakes the light grids of a scene's sets, and tells which of them are stale."""

import math
from collections.abc import Iterable
from contextlib import ExitStack, suppress

import numpy as np
from bpy.types import Object

from ..extract.digests import Digests
from ..extract.lights import Lighting
from ..extract.scene import read_scene
from ..extract.targets import check_finite
from ..live.handlers import paused
from ..messages import Refusal, Report, counted
from ..ownership.copies import discard
from ..scene import grids
from ..scene.context import Context
from ..scene.objects import evaluating, has_surface, object_mode, rendered_objects
from ..scene.roles import SOLID_ROLES, role_of
from ..scene.settings import settings
from ..targets.grid.lattice import Grid, lattice_round
from ..targets.grid.sampling import for_a_grid, sample_grid
from ..transport.integrator import Integrator
from ..transport.soup import Scenery
from . import sets
from .engine import find_engine
from .fingerprint import stale_sets
from .lighting import Shares, as_shares, check_limits, part_of
from .options import Options
from .stage import involved

_MOST_PROBES = 250_000  # 75 MB in the file


def moving_objects(context: Context) -> list[Object]:
    shown = filter(has_surface, rendered_objects(context.view_layer))
    return [obj for obj in shown if role_of(obj) == "MOVING"]


def level_sets(context: Context) -> list[Options]:
    """The shown set, and the others whose light can be had again. With no bake, the next one's."""
    objects = rendered_objects(context.view_layer)
    baked = [obj for obj in objects if settings(obj).fingerprint and role_of(obj) == "STATIC"]
    if not baked:
        return [Options.read(settings(context.scene).bake)]
    shown_set = settings(context.scene).shown_set
    holder = next((obj for obj in baked if settings(obj).attribute == shown_set), baked[0])
    shown, *others = (each.options for each in sets.current_sets(context.scene, holder))
    stale = stale_sets(context, [holder]).get(holder, ()) if others else ()
    return [shown] + [
        options
        for options in others
        if (
            sets.has_lights(context.scene, options)
            if options.lights
            else options.attribute not in stale
        )
    ]


def bake_grids(context: Context, spacing: float, report: Report) -> Shares[None]:
    """Of every set. Closed early, it changes nothing."""
    if not math.isfinite(spacing):
        raise Refusal(f"A Spacing of {spacing} is no length. Give a number, such as 2")
    wanted = level_sets(context)
    probes = yield from _bake(context, wanted, spacing, report)
    settings(context.scene).shown_set = wanted[0].attribute
    settings(context.scene).grid_spacing = spacing
    more = f" in {len(wanted)} sets" * (len(wanted) > 1)
    report.summary = f"Baked a grid of {counted(probes, 'probe')}{more}"


def refresh_grids(context: Context, baked: Iterable[Options], report: Report) -> Shares[bool]:
    """Brings those sets' up to date, if the scene has any grid. Says whether it had to."""
    if not (known := grids.grids_of(context.scene)):
        return False
    spacing = grids.spacing_of(grids.shown_grid(context.scene) or next(iter(known.values())))
    try:
        if due := _stale(context, {options.attribute: options for options in baked}.values()):
            yield from _bake(context, due, spacing, report)
    except Refusal as refusal:
        report.warn(f"The light grid is still stale. {refusal}")
        return False
    return bool(due)


def stale_grids(context: Context) -> list[str]:
    """The names of their sets."""
    with suppress(Refusal):  # The shown set's collection is gone, as its bake will say.
        if known := grids.grids_of(context.scene):
            stale = _stale(context, level_sets(context))
            return [options.attribute for options in stale if options.attribute in known]
    return []


def clear_grids(context: Context) -> bool:
    """Says whether there were any."""
    if has_any := bool(grids.grids_of(context.scene)):
        settings(context.scene).grids.clear()
        discard(grids.stray_grids())
    return has_any


def _stale(context: Context, wanted: Iterable[Options]) -> list[Options]:
    known, digests = grids.grids_of(context.scene), Digests(context)
    return [
        options
        for options in wanted
        if options.attribute not in known
        or grids.fingerprint_of(known[options.attribute])
        != digests.of_air(_lighting(context, options))
    ]


def _lighting(context: Context, options: Options) -> Lighting:
    lighting = sets.lighting_of(context, options)
    return lighting._replace(settings=for_a_grid(lighting.settings))


def _bake(context: Context, wanted: list[Options], spacing: float, report: Report) -> Shares[int]:
    """Gives the number of probes in each."""
    scene_uid, digests = context.scene.session_uid, Digests(context)
    prints = [digests.of_air(_lighting(context, options)) for options in wanted]
    with paused(), object_mode(context), evaluating(context, involved(context, wanted, True)):
        jobs = [
            _GridJob(context, _lighting(context, options), spacing, report) for options in wanted
        ]
    results = []
    for index, job in enumerate(jobs):
        results.append((yield from part_of(job.run(), index / len(jobs), 1 / len(jobs))))
    if (scene := context.scene).session_uid != scene_uid:
        raise Refusal(f'Scene "{scene.name}" was opened meanwhile. Bake the grid again')
    for options, grid, fingerprint in zip(wanted, results, prints, strict=True):
        grids.write_grid(scene, options.attribute, grid, fingerprint)
    return results[0].lattice.size


class _GridJob:
    """It reads all that it needs when it is made."""

    def __init__(
        self, context: Context, lighting: Lighting, spacing: float, report: Report
    ) -> None:
        self._name, self._threads = context.scene.name, context.scene.render.threads
        self._settings = lighting.settings
        check_limits(self._name, self._settings)
        shown = filter(has_surface, rendered_objects(context.view_layer))
        places = [obj.matrix_world.translation[:] for obj in shown if role_of(obj) in SOLID_ROLES]
        self._origin = np.median(np.nan_to_num(places or [(0, 0, 0)]), axis=0).round()
        has_bounces = bool(self._settings.bounces)
        scene = read_scene(context, lighting, self._origin, (), report, True, has_bounces)
        if not scene.bodies:
            raise Refusal(
                f'Scene "{self._name}" has no level to fill. Give some mesh the Role Static'
            )
        moving = {obj.session_uid for obj in moving_objects(context)}
        lamps = [lamp for lamp in scene.lamps if not (moving and moving <= lamp.unlit)]
        self._scene, self._shining = scene, lamps
        self._lattice = lattice_round(scene, spacing)
        if (size := self._lattice.size) > _MOST_PROBES:
            enough = 1.1 * spacing * (size / _MOST_PROBES) ** (1 / 3)
            while lattice_round(scene, enough).size > _MOST_PROBES:
                enough *= 1.2
            raise Refusal(
                f'Scene "{self._name}": a spacing of {spacing:g} needs {size:,} probes, of '
                f"{_MOST_PROBES:,} at most. Use {enough * 1.01:.3g} or more"
            )

    def run(self) -> Shares[Grid]:
        lattice = self._lattice
        with ExitStack() as cleanup:
            scenery = Scenery(self._scene.bodies, find_engine().tracer, cleanup)
            integrator = Integrator(self._scene, [self._settings], scenery, self._threads)
            job = sample_grid(integrator, lattice, self._shining)
            grid = yield from as_shares(job, lambda done: done / lattice.size)
        check_finite(self._name, grid.rows.reshape(-1, 3), "its lights or materials give colours")
        return grid._replace(lattice=lattice._replace(origin=tuple(self._origin + lattice.origin)))

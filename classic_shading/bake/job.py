"""A whole bake, of one lighting set or several. Stopped or refused, it changes nothing."""

from collections import deque
from collections.abc import Generator, Mapping
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import Any, cast

from bpy.types import Mesh, Object, Scene

from ..messages import Refusal, Report, counted, listing
from ..scene.context import Context
from ..scene.copies import copies_by_source, source_of
from ..scene.lights import scene_lights
from ..scene.objects import evaluating, has_surface, object_mode, rendered_objects
from ..scene.ownership import ledger
from ..scene.ownership.copies import is_cut
from ..scene.settings import cuts_triangles, settings
from . import sets
from .alpha import term_settings, write_alpha
from .attribute import Lit, check_name, write_bake
from .fingerprint import Fingerprints, stale_sets
from .fit.job import Outcome
from .kept import ObjectErrors, last_errors
from .lighting import Lighting, Shares
from .options import Options
from .rays import passes
from .real import RealCopies, cut_copy
from .targets import choose_targets
from .touch_ups import TouchUps, read_touch_ups

Steps = Shares[None]
"""A job that yields the share of it that is done. Closing it early leaves everything as it was."""

_NEARLY_BLACK = 0.015


def baked_objects(context: Context) -> dict[Object, list[Options]]:
    """The view layer's baked objects, each with the options of its sets, the shown one first."""
    baked = [obj for obj in context.view_layer.objects if settings(obj).fingerprint]
    if not baked:
        raise Refusal(f'Nothing in view layer "{context.view_layer.name}" is baked. Use Bake first')
    return {obj: [it.options for it in sets.current_sets(obj)] for obj in baked}


def bake_in_steps(
    context: Context, requests: Mapping[Object, Options | list[Options]], report: Report
) -> Steps:
    wanted = {source_of(obj): it if isinstance(it, list) else [it] for obj, it in requests.items()}
    with object_mode(context), ExitStack() as rollback:
        others = _other_sets(context, wanted)
        every = [it for its in (*wanted.values(), *others.values()) for it in its]
        with evaluating(context, [*wanted, *_involved(context, every)]):
            targets, real = choose_targets(context, wanted, others, report, rollback)
            for obj, its_options in targets.items():
                for options in its_options:
                    check_name(obj, options)
            bake, rounds = _Bake(context, real, report, rollback), _rounds(targets)
            for index, its in enumerate(rounds):
                for share in bake.steps(its):
                    yield (index + share) / len(rounds)
        rollback.pop_all()
        for obj, its_sets in bake.made.items():
            for its_set in its_sets:
                sets.remember(obj, *its_set)
            shown = next(it for it in its_sets if it.options.attribute == targets[obj][0].attribute)
            sets.put_in_front(obj, shown)
        for options in {it.options for its_sets in bake.made.values() for it in its_sets}:
            sets.keep_track_of(context.scene, options)
        real.commit()
    report.summary = f"Baked {counted(len(targets), 'object')}"
    if (
        len(attributes := {it.attribute for its in targets.values() for it in its}) > 1
        and len(rounds) > 1
    ):
        report.summary += f" in {len(attributes)} sets"
    _report_fit(bake.outcomes, list(targets), report)


def _other_sets(
    context: Context, wanted: dict[Object, list[Options]]
) -> dict[Object, list[Options]]:
    """Those that a new or newly cut copy needs too, and that can be made again.

    A stale one with no collection cannot: its lamps may have been switched by hand.
    """
    by_source, found = copies_by_source(context.scene), {}
    for source, its_options in wanted.items():
        lit = [it for it in by_source.get(source, ()) if not settings(it).is_stand_in]
        is_recut = cuts_triangles(context.scene) or any(map(is_cut, lit))
        if its_options[0].selected_faces or not (is_recut if lit else its_options[0].make_real):
            continue
        holder, names = next(iter(lit), source), {it.attribute for it in its_options}
        if others := [it.options for name, it in sets.sets_of(holder).items() if name not in names]:
            stale = stale_sets(context, [holder]).get(holder, ())
            found[source] = [
                it
                for it in others
                if (sets.has_lights(context.scene, it) if it.lights else it.attribute not in stale)
            ]
    return found


def _rounds(targets: dict[Object, list[Options]]) -> list[dict[Object, Options]]:
    """Bakes that have the same light are made together."""
    rounds: dict[object, dict[Object, Options]] = {}
    for obj, its_options in targets.items():
        for rank, it in enumerate(its_options):
            rounds.setdefault((rank, it.lights, it.settings, it.alpha), {})[obj] = it
    return list(rounds.values())


class _Bake:
    def __init__(
        self, context: Context, real: RealCopies, report: Report, rollback: ExitStack
    ) -> None:
        self._context, self._real, self._report, self._rollback = context, real, report, rollback
        self._lighting = Lighting(context, report)
        self.made: dict[Object, list[sets.LightingSet]] = {}
        self.outcomes: list[Outcome] = []

    def steps(self, targets: dict[Object, Options]) -> Steps:
        """For targets that have the same lights and settings."""
        scene, first = self._context.scene, next(iter(targets.values()))
        stored = first.settings or sets.snapshot(scene)
        fingerprints = Fingerprints(self._context, first)
        for obj, options in targets.items():
            made = sets.LightingSet(replace(options, settings=stored), fingerprints.of(obj))
            self.made.setdefault(obj, []).append(made)
        lights = sets.light_collection(scene, first.lights)
        touch_ups = {
            obj: self._touch_ups(obj, it) for obj, it in targets.items() if it.keep_touch_ups
        }
        has_alpha = first.alpha != "KEEP"
        if not first.settings:
            _warn_if_one_term(scene, self._report)
        with sets.settings_of(scene, first.settings):
            spare = self._real.spare_triangles(list(targets))
            pins = {obj: it.pins for obj, it in touch_ups.items() if it}
            job = self._lighting.of(targets, lights, self._real.fresh, spare, pins)
            lit, outcome = yield from _within(job, 0, 0.5 if has_alpha else 1)
            self._warn_if_black(lit)
        for it in outcome.objects if outcome else ():
            if it.cutting:
                cut_copy(it.lit.obj, it.cutting, self._report)
                self._real.fresh.discard(it.lit.obj)  # Later sets take these cuts.
        self.outcomes += filter(None, [outcome])
        for it, options in zip(lit, targets.values(), strict=True):
            write_bake(it, options, touch_ups.get(it.obj), self._report, self._rollback)
        if has_alpha:
            with sets.settings_of(scene, first.settings, **term_settings(first.alpha)):
                lit, _ = yield from _within(
                    Lighting(self._context, Report()).of(targets, lights), 0.5, 1
                )
            for it, options in zip(lit, targets.values(), strict=True):
                write_alpha(it, options.attribute, self._report)

    def _touch_ups(self, obj: Object, options: Options) -> TouchUps | None:
        if (key := (obj, options.attribute)) in self._real.touch_ups:
            return self._real.touch_ups[key]
        ledger.update_record(mesh := cast("Mesh", obj.data))
        return read_touch_ups(mesh, options.attribute)

    def _warn_if_black(self, lit: list[Lit]) -> None:
        samples = (it.colors[:: len(it.colors) // 2000 + 1, :3] for it in lit)
        shares = [
            float((it.max(axis=1) > _NEARLY_BLACK + self._ambient()).mean()) for it in samples
        ]
        is_told = any("renders no light" in it for it in self._report.warnings)
        if max(shares) < 0.02 and not is_told and settings(self._context.scene).solo_term == "ALL":
            self._report.warn(
                f"{listing((it.obj.name for it in lit), most=3)}: the bake is nearly black. "
                "Press Why Is It Black?, under Learn and Diagnose"
            )

    def _ambient(self) -> float:
        """What ambient light adds without making a bake look lit."""
        return min(float(max(settings(self._context.scene).ambient)), 0.05)


def _warn_if_one_term(scene: Scene, report: Report) -> None:
    if settings(scene).solo_term != "ALL":
        report.warn(
            f'Scene "{scene.name}" shows one term alone, so only that was baked. '
            "Set Show to Everything for the whole lighting"
        )


def _within(job: Shares[Any], start: float, end: float) -> Shares[Any]:
    with closing(job):
        while True:
            try:
                share = next(job)
            except StopIteration as done:
                return done.value
            yield start + share * (end - start)


def _report_fit(outcomes: list[Outcome], targets: list[Object], report: Report) -> None:
    """Of the set that is shown."""
    for obj in targets:
        last_errors.pop(obj.session_uid, None)
    for outcome in outcomes[:1]:
        for it in outcome.objects:
            fingerprint = settings(it.lit.obj).fingerprint
            last_errors[it.lit.obj.session_uid] = ObjectErrors(fingerprint, it.corners, it.errors)
        before, after = outcome.triangles_before, outcome.triangles
        report.figures |= {
            "triangles_before": before,
            "triangles_after": after,
            "error": outcome.error,
        }
        triangles = counted(before, "triangle") + f" cut to {after:,}" * (after != before)
        report.summary += f": {triangles}, with an RMS error of {outcome.error:.3f} left"


def bake_temporary(context: Context, targets: dict[Object, Options], report: Report) -> None:
    """Bakes mesh objects that are about to be thrown away, so nothing needs checking or undoing."""
    _warn_if_one_term(context.scene, report)
    with evaluating(context, _involved(context, [Options()])), sets.settings_of(context.scene, ""):

        def steps() -> Generator[float, None, None]:
            lit, _ = yield from Lighting(context, report).of(targets, None)
            for it, options in zip(lit, targets.values(), strict=True):
                write_bake(it, options, None, report, ExitStack())

        deque(steps(), 0)


def _involved(context: Context, every: list[Options]) -> list[Object]:
    """What a bake looks at besides its targets."""
    collections = [sets.light_collection(context.scene, it) for it in {it.lights for it in every}]
    lights = [light for it in collections for light in scene_lights(context.view_layer, it)]
    objects = [obj for light in lights for obj in (light.obj, *light.instancers[:1])]
    objects += filter(None, [context.scene.camera])
    chosen = settings(context.scene)
    may_differ = any(it.settings or it.alpha != "KEEP" for it in every)
    if may_differ or passes.needs_rays(chosen) or chosen.solo_term != "ALL":
        objects += filter(has_surface, rendered_objects(context.view_layer))
    return objects

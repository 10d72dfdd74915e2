"""A whole bake, of one lighting set or several. Stopped or refused, it changes nothing."""

from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from typing import cast

from bpy.types import Mesh, Object, Scene

from ..extract.lights import read_settings
from ..lighting.arrays import Floats
from ..messages import Refusal, Report, counted, listing
from ..ownership.copies import copies_by_source, source_of
from ..ownership.lit_copies import LitCopies, cut_copy
from ..ownership.touch_ups import TouchUps, read_touch_ups
from ..ownership.work import is_cut
from ..scene.context import Context
from ..scene.lights import scene_lights
from ..scene.objects import evaluating, has_surface, object_mode, rendered_objects
from ..scene.ownership import ledger
from ..scene.settings import cuts_triangles, settings
from ..targets.fit.job import Outcome
from ..transport.settings import BakeSettings
from ..transport.workers import finished
from . import sets
from .alpha import write_alpha
from .attribute import Lit, check_name, write_bake
from .fingerprint import fingerprinter, stale_sets
from .kept import ObjectErrors, last_errors
from .lighting import CutBudget, Shares, light
from .options import Options
from .receivers import choose_targets

Steps = Shares[None]
"""A job that yields the share of it that is done. Closing it early leaves everything as it was."""

_Requests = dict[Object, list[Options]]  # Each object's sets, the shown one first
_NEARLY_BLACK = 0.015


def baked_objects(context: Context) -> _Requests:
    """The view layer's baked objects, each with the options of its sets, the shown one first."""
    baked = [obj for obj in context.view_layer.objects if settings(obj).fingerprint]
    if not baked:
        raise Refusal(f'Nothing in view layer "{context.view_layer.name}" is baked. Use Bake first')
    return {
        obj: [lighting_set.options for lighting_set in sets.current_sets(context.scene, obj)]
        for obj in baked
    }


def bake_in_steps(
    context: Context, requests: Mapping[Object, Options | list[Options]], report: Report
) -> Steps:
    wanted = {
        source_of(obj): asked if isinstance(asked, list) else [asked]
        for obj, asked in requests.items()
    }
    with object_mode(context), ExitStack() as rollback:
        others = _other_sets(context, wanted)
        every = [request for group in (*wanted.values(), *others.values()) for request in group]
        involved = [*wanted, *_involved(context, every)]
        is_all_visible = all(obj.visible_get() for obj in involved)
        with evaluating(context, involved):
            targets, lit_copies = choose_targets(context, wanted, others, report, rollback)
            for obj, requested in targets.items():
                for options in requested:
                    check_name(obj, options)
            # They are of the scene as the bake leaves it. Taking them now saves an evaluation.
            prints = (
                _fingerprints(context, targets) if is_all_visible and not lit_copies.made else None
            )
            bake, rounds = _Bake(context, lit_copies, report, rollback), _rounds(targets)
            for index, batch in enumerate(rounds):
                for share in bake.steps(batch):
                    yield (index + share) / len(rounds)
        rollback.pop_all()
        lit_copies.commit()
        _remember(context.scene, targets, prints or _fingerprints(context, targets))
    report.summary = f"Baked {counted(len(targets), 'object')}"
    attributes = {request.attribute for group in targets.values() for request in group}
    if len(attributes) > 1 and len(rounds) > 1:
        report.summary += f" in {len(attributes)} sets"
    _report_fit(bake.outcomes, list(targets), report)


def _fingerprints(context: Context, targets: _Requests) -> dict[tuple[Object, Options], str]:
    fingerprint_of = fingerprinter(context)
    pairs = ((obj, options) for obj, requested in targets.items() for options in requested)
    return {pair: fingerprint_of(*pair) for pair in pairs}


def _remember(scene: Scene, targets: _Requests, prints: dict[tuple[Object, Options], str]) -> None:
    """Notes each set with its settings and its fingerprint, and shows each object's first."""
    snapshot, every = sets.snapshot(scene), {options for _, options in prints}
    stored = {options: replace(options, settings=options.settings or snapshot) for options in every}
    for (obj, options), fingerprint in prints.items():
        sets.remember(obj, stored[options], fingerprint)
    for obj, (shown, *_) in targets.items():
        sets.put_in_front(obj, sets.LightingSet(stored[shown], prints[obj, shown]))
    for options in stored.values():
        sets.keep_track_of(scene, options)
    if edited := [shown for shown, *_ in targets.values() if shown.lights and not shown.settings]:
        settings(scene).edited_set = edited[0].attribute


def _other_sets(context: Context, wanted: _Requests) -> _Requests:
    """Those that a new or newly cut copy needs too, and that can be made again.

    A stale one with no collection cannot: its lamps may have been switched by hand.
    """
    by_source, found = copies_by_source(context.scene), {}
    for source, requested in wanted.items():
        lit = [copy for copy in by_source.get(source, ()) if not settings(copy).is_stand_in]
        is_recut = cuts_triangles(context.scene) or any(map(is_cut, lit))
        if requested[0].selected_faces or not (is_recut if lit else requested[0].make_real):
            continue
        holder, names = next(iter(lit), source), {options.attribute for options in requested}
        if others := [
            lighting_set.options
            for name, lighting_set in sets.sets_of(holder).items()
            if name not in names
        ]:
            stale = stale_sets(context, [holder]).get(holder, ())
            found[source] = [
                options
                for options in others
                if (
                    sets.has_lights(context.scene, options)
                    if options.lights
                    else options.attribute not in stale
                )
            ]
    return found


def _rounds(targets: _Requests) -> list[dict[Object, Options]]:
    """Bakes that have the same light are made together."""
    rounds: dict[object, dict[Object, Options]] = {}
    for obj, requested in targets.items():
        for rank, options in enumerate(requested):
            key = (rank, options.lights, options.settings, options.alpha)
            rounds.setdefault(key, {})[obj] = options
    return list(rounds.values())


class _Bake:
    def __init__(
        self, context: Context, lit_copies: LitCopies, report: Report, rollback: ExitStack
    ) -> None:
        self._context, self._lit_copies = context, lit_copies
        self._report, self._rollback = report, rollback
        self._known_openness: dict[object, Floats] = {}
        self.outcomes: list[tuple[list[Object], Outcome]] = []

    def steps(self, targets: dict[Object, Options]) -> Steps:
        """For targets that have the same lights and settings."""
        scene, first = self._context.scene, next(iter(targets.values()))
        lighting, report = sets.lighting_of(self._context, first), self._report
        touch_ups = {
            obj: self._touch_ups(obj, options)
            for obj, options in targets.items()
            if options.keep_touch_ups
        }
        if not first.settings:
            _warn_if_one_term(scene, report)
        cuts = CutBudget(
            self._lit_copies.fresh,
            self._lit_copies.spare_triangles(list(targets), lighting.settings.triangle_budget),
            {obj: painted.pins for obj, painted in touch_ups.items() if painted},
        )
        lit, outcome = yield from light(
            self._context, targets, lighting, report, cuts, self._known_openness
        )
        _warn_if_black(lit, lighting.settings, report)
        if outcome:
            self.outcomes.append((list(targets), outcome))
            for obj, fitted in zip(targets, outcome.meshes, strict=True):
                if fitted.cutting:
                    cut_copy(obj, fitted.cutting, report)
                    self._lit_copies.fresh.discard(obj)  # Later sets take these cuts.
        for found, (obj, options) in zip(lit, targets.items(), strict=True):
            write_bake(found, options, touch_ups.get(obj), report, self._rollback)
            if found.alpha:
                write_alpha(obj, found.alpha, options.attribute, report)

    def _touch_ups(self, obj: Object, options: Options) -> TouchUps | None:
        if (key := (obj, options.attribute)) in self._lit_copies.touch_ups:
            return self._lit_copies.touch_ups[key]
        ledger.update_record(mesh := cast("Mesh", obj.data))
        return read_touch_ups(mesh, options.attribute)


def _warn_if_one_term(scene: Scene, report: Report) -> None:
    if settings(scene).solo_term != "ALL":
        report.warn(
            f'Scene "{scene.name}" shows one term alone, so only that was baked. '
            "Set Show to Everything for the whole lighting"
        )


def _warn_if_black(lit: list[Lit], chosen: BakeSettings, report: Report) -> None:
    dark = _NEARLY_BLACK + min(max(chosen.ambient), 0.05)  # That much ambient does not look lit.
    every = (found.light.colors for found in lit)
    samples = (colors[:: len(colors) // 2000 + 1, :3] for colors in every)
    is_lit = any((colors.max(axis=1) > dark).mean() >= 0.02 for colors in samples)
    is_told = any("renders no light" in warning for warning in report.warnings)
    if not is_lit and not is_told and chosen.solo_term == "ALL":
        report.warn(
            f"{listing((found.obj.name for found in lit), most=3)}: the bake is nearly black. "
            "Press Why Is It Black?, under Learn and Diagnose"
        )


def _report_fit(
    outcomes: list[tuple[list[Object], Outcome]], targets: list[Object], report: Report
) -> None:
    """Of the set that is shown."""
    for obj in targets:
        last_errors.pop(obj.session_uid, None)
    for objects, outcome in outcomes[:1]:
        for obj, fitted in zip(objects, outcome.meshes, strict=True):
            fingerprint = settings(obj).fingerprint
            last_errors[obj.session_uid] = ObjectErrors(fingerprint, fitted.corners, fitted.errors)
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
    with evaluating(context, _involved(context, [Options()])):
        lit, _ = finished(light(context, targets, sets.lighting_of(context, Options()), report))
        for found, options in zip(lit, targets.values(), strict=True):
            write_bake(found, options, None, report, ExitStack())


def _involved(context: Context, every: list[Options]) -> list[Object]:
    """What a bake looks at besides its targets."""
    names = {options.lights for options in every}
    collections = [sets.light_collection(context.scene, name) for name in names]
    lights = [
        light
        for collection in collections
        for light in scene_lights(context.view_layer, collection)
    ]
    objects = [obj for light in lights for obj in (light.obj, *light.instancers[:1])]
    objects += filter(None, [context.scene.camera])
    chosen = read_settings(settings(context.scene))
    may_differ = any(options.settings or options.alpha != "KEEP" for options in every)
    if may_differ or chosen.casts_rays or chosen.solo_term != "ALL":
        objects += filter(has_surface, rendered_objects(context.view_layer))
    return objects

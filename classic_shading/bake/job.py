"""A whole bake, of one lighting set or several. Stopped or refused, it changes nothing."""

from collections.abc import Mapping
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from functools import cache, partial
from itertools import compress, takewhile

import bpy
from bpy.types import Object, Scene

from ..lighting.arrays import Floats
from ..messages import Refusal, Report, counted, listing
from ..ownership.copies import copies_by_source, source_of
from ..ownership.cut_copies import triangle_count
from ..scene.context import Context
from ..scene.objects import evaluating, rendered_objects
from ..scene.roles import Cast, namesake, naming_of
from ..scene.settings import settings
from ..targets.fit.job import Outcome
from ..transport.settings import BakeSettings
from ..transport.workers import finished
from . import sets
from .attribute import write_bake
from .clearing import clear
from .fast64 import warn_about_the_game
from .grids import refresh_grids
from .kept import ObjectErrors, inside_out, last_errors
from .lighting import Audience, LightingJob, Lit, Shares, part_of
from .options import Options
from .relighting.job import Relight, mark_unfinished
from .relighting.round import changes_of
from .stage import Requests, Stage, involved

Steps = Shares[None]
"""A job that yields the share of it that is done. Closing it early leaves everything as it was."""

_BEFORE_LAYERS = 0.35  # The share of the time, in a bake whose lamps change
_CHANGED = "while the bake ran, so it has changed nothing. Bake again"


def baked_objects(context: Context) -> Requests:
    """The view layer's baked objects, and those that were split from one, with their sets."""
    baked = [obj for obj in context.view_layer.objects if settings(obj).fingerprint]
    if not baked:
        raise Refusal(f'Nothing in view layer "{context.view_layer.name}" is baked. Use Bake first')
    requests = {
        obj: [lighting_set.options for lighting_set in sets.current_sets(context.scene, obj)]
        for obj in baked
    }
    usual = requests[next((obj for obj in baked if settings(obj).source), baked[0])]
    for obj in (obj for obj in rendered_objects(context.view_layer) if settings(obj).awaits_copy):
        requests[obj] = [replace(options, make_real=True) for options in usual]
    return requests


def bake_in_steps(
    context: Context,
    requests: Mapping[Object, Options | list[Options]],
    report: Report,
    is_watched: bool = True,
    audience: Audience | None = None,
) -> Steps:
    """Between the steps of a bake that `is_watched`, the file is as it was, and free to change."""
    order, audience = _Order(context, requests), audience or Audience()
    every = {options.of_light for asked in order.wanted(context).values() for options in asked}
    share = _BEFORE_LAYERS if any(changes_of(context, options) for options in every) else 1
    baked = yield from part_of(_bake(context, order, report, is_watched, audience), 0, share)
    every_set = [options for asked in baked.values() for options in asked]
    audience.is_written, audience.picture = True, lambda: None
    yield from part_of(_add_changing_lamps(context, baked, report, audience), share, 1 - share)
    with closing(refresh_grids(context, every_set, report)) as steps:
        for _ in takewhile(lambda _: not audience.is_hurried, steps):
            yield 1


def _add_changing_lamps(
    context: Context, baked: Requests, report: Report, audience: Audience
) -> Steps:
    """Playing a lamp takes the layers. Until it has them, the bake is whole but stale."""
    changes = cache(partial(changes_of, context))
    wanted = {
        obj: changing
        for obj, asked in baked.items()
        if (changing := [options for options in asked if changes(options.of_light)])
    }
    if not wanted:
        return
    mark_unfinished(wanted)
    try:
        if any(asked[0].selected_faces for asked in wanted.values()):
            raise Refusal("Press Relight, which lights all of its faces")
        with closing(Relight(context, wanted, report).steps()) as steps:
            for done in steps:
                if audience.is_hurried:
                    raise Refusal("Press Relight")
                yield done
    except Refusal as refusal:
        report.warn(f"The bake is made, but does not play its changing lamps yet. {refusal}")


def _bake(
    context: Context, order: "_Order", report: Report, is_watched: bool, audience: Audience
) -> Shares[Requests]:
    """Gives what it has written to."""
    results = []
    known_openness: dict[object, Floats] = {}
    with ExitStack() as held:
        stage = Stage(context, order.wanted(context), report, held)
        outline, prints = (stage.outline(), stage.fingerprints()) if is_watched else (None, None)
        for index in range(count := len(stage.rounds)):
            job = stage.read(index)
            if is_watched:
                held.close()
            results.append(
                (yield from part_of(job.run(known_openness, audience), index / count, 1 / count))
            )
            if is_watched:
                stage = Stage(context, order.wanted(context), report, held)
                if stage.outline() != outline:
                    raise Refusal(f'Scene "{context.scene.name}": a mesh was edited {_CHANGED}')
                older_prints = prints if stage.fingerprints() != prints else None
            for earlier in range(0 if is_watched else index, index + 1):
                stage.take(earlier, results[earlier])
        stage.commit(older_prints if is_watched else None)
        _report(context, stage, results, report)
        _clear_left_out(context, stage.left_out, report)
    return stage.targets


class _Order:
    """Knows objects by their session_uid, because an undo leaves any other name dangling."""

    def __init__(
        self, context: Context, requests: Mapping[Object, Options | list[Options]]
    ) -> None:
        self._place = context.scene.session_uid, context.view_layer.name
        sources = {source_of(obj): asked for obj, asked in requests.items()}
        self._names = {obj.session_uid: obj.name for obj in sources}
        self._sets = [asked if isinstance(asked, list) else [asked] for asked in sources.values()]

    def wanted(self, context: Context) -> Requests:
        if self._place != (context.scene.session_uid, context.view_layer.name):
            raise Refusal(f'Scene "{context.scene.name}" was opened {_CHANGED}')
        present = {obj.session_uid: obj for obj in bpy.data.objects if obj.users}
        if gone := listing(name for uid, name in self._names.items() if uid not in present):
            raise Refusal(f"{gone}: deleted {_CHANGED}")
        return dict(zip(map(present.__getitem__, self._names), self._sets, strict=True))


def _clear_left_out(context: Context, sources: list[Object], report: Report) -> None:
    """An earlier bake goes if the user has chosen a role with none, and not for a name alone."""
    by_source = copies_by_source(context.scene) if sources else {}
    shown = (obj for source in sources for obj in by_source.get(source, [source]))
    baked = [obj for obj in shown if settings(obj).fingerprint]
    report.warn_about(
        (obj.name for obj in baked if naming_of(obj).marker),
        "it gets no bake, but still has an earlier one. Select it, and press Clear",
    )
    if chosen := [obj for obj in baked if not naming_of(obj).marker]:
        with suppress(Refusal):  # Its attribute is gone already.
            clear(context, chosen, replace(report))


def _report(context: Context, stage: Stage, results: list[Lit], report: Report) -> None:
    for targets, lit in zip(stage.rounds, results, strict=True):
        if not (stored := next(iter(targets.values())).settings):
            _warn_if_one_term(context.scene, report)
        chosen = sets.stored_settings(context.scene, stored)[0]
        _warn_if_black(list(targets), lit, chosen, report)
        _warn_about_targets(targets, lit, chosen, report)
    warn_about_the_game(stage.targets, report)
    coarser = filter(stage.cast.level_of, stage.targets)
    if coarse := listing(dict.fromkeys(namesake(obj).name for obj in coarser)):
        report.note(
            f"{coarse}: taken for a coarse level of detail by its name, so it is lit without the "
            "other levels, and casts nothing on them. Rename it if it is none"
        )
    report.summary = f"Baked {counted(len(stage.targets), 'object')}"
    attributes = {request.attribute for group in stage.targets.values() for request in group}
    if len(attributes) > 1 and len(results) > 1:
        report.summary += f" in {len(attributes)} sets"
    for obj in stage.targets:
        last_errors.pop(obj.session_uid, None)
    fits: dict[frozenset[Object], tuple[list[Object], Outcome]] = {}
    for targets, lit in zip(stage.rounds, results, strict=True):
        if lit.outcome and all(earlier.isdisjoint(targets) for earlier in fits):
            fits[frozenset(targets)] = list(targets), lit.outcome
    if fits:
        _report_fit(list(fits.values()), report)


def _warn_about_targets(
    targets: dict[Object, Options], lit: Lit, chosen: BakeSettings, report: Report
) -> None:
    inside_out.difference_update(source_of(obj).session_uid for obj in targets)
    hollow = dict.fromkeys(map(source_of, compress(targets, lit.is_inside_out)))
    inside_out.update(obj.session_uid for obj in hollow)
    report.warn_about(
        (obj.name for obj in hollow),
        "it, or a part of it, has faces that point inwards, and is lit from within. Press Flip "
        "Inward Faces. If it is a room, put a lamp in it",
    )
    if chosen.headroom > 1 and any(each.data_type == "BYTE_COLOR" for each in targets.values()):
        report.warn("Bytes end at white, so Headroom adds nothing. Set Data Type to Float")


def _warn_if_one_term(scene: Scene, report: Report) -> None:
    if settings(scene).solo_term != "ALL":
        report.warn(
            f'Scene "{scene.name}" shows one term alone, so only that was baked. '
            "Set Show to Everything for the whole lighting"
        )


def _warn_if_black(objects: list[Object], lit: Lit, chosen: BakeSettings, report: Report) -> None:
    is_lit = any(light.lit_share(chosen) >= 0.02 for light, *_ in lit.colors)
    is_told = any("renders no light" in warning for warning in report.warnings)
    if not is_lit and not is_told and chosen.solo_term == "ALL":
        report.warn(
            f"{listing((obj.name for obj in objects), most=3)}: the bake is nearly black. "
            "Press Why Is It Black?, under Learn and Diagnose"
        )


def _report_fit(fits: list[tuple[list[Object], Outcome]], report: Report) -> None:
    """Of the set that is shown. Each level of detail has a fit of its own."""
    before = after = 0
    for targets, outcome in fits:
        for obj, fitted in zip(targets, outcome.meshes, strict=True):
            fingerprint = settings(obj).fingerprint
            last_errors[obj.session_uid] = ObjectErrors(fingerprint, fitted.corners, fitted.errors)
            after += triangle_count(obj.data)
        before += outcome.triangles_before
    outcome = max((outcome for _, outcome in fits), key=lambda each: each.triangles_before)
    report.figures |= {"triangles_before": before, "triangles_after": after, "error": outcome.error}
    triangles = counted(before, "triangle") + f" cut to {after:,}" * (after != before)
    report.summary += f": {triangles}, with an RMS error of {outcome.error:.3f} left"


def bake_temporary(context: Context, targets: dict[Object, Options], report: Report) -> None:
    """Bakes mesh objects that are about to be thrown away, so nothing needs checking or undoing."""
    _warn_if_one_term(context.scene, report)
    roles, lighting = (
        Cast(rendered_objects(context.view_layer)),
        sets.lighting_of(context, Options()),
    )
    for level in set(map(roles.level_of, targets)):
        alike = {obj: asked for obj, asked in targets.items() if roles.level_of(obj) == level}
        with evaluating(context, involved(context, [Options()])):
            job = LightingJob(context, alike, lighting, report, level_of_detail=level)
        for obj, (light, *_) in zip(alike, finished(job.run()).colors, strict=True):
            write_bake(obj, light, alike[obj], None, report)

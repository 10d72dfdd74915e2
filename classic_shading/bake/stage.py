"""A bake's targets, while it has them in hand.

Between its steps the user may undo, delete or edit, so a bake sets its stage, reads, and strikes it
again. When the light is ready it sets the stage once more, and writes everything in one go.
"""

from contextlib import ExitStack
from dataclasses import replace
from typing import cast

from bpy.types import Mesh, Object, Scene

from ..extract.lights import read_settings
from ..live import undo
from ..live.handlers import paused
from ..messages import Report
from ..ownership.copies import copies_by_source, source_of
from ..ownership.cut_copies import cut_copy
from ..ownership.touch_ups import read_touch_ups
from ..ownership.work import is_cut
from ..scene.context import Context
from ..scene.lights import scene_lights
from ..scene.meshes import MeshArrays, checksum_of
from ..scene.objects import evaluating, has_surface, object_mode, rendered_objects, unreadable
from ..scene.ownership import ledger
from ..scene.roles import Cast, role_of
from ..scene.settings import cuts_triangles, settings
from ..targets.cutting import Cutting
from ..targets.meshes import MeshColors
from . import sets
from .alpha import write_alpha
from .attribute import backed_up, carried, check_name, write_bake
from .fingerprint import fingerprinter, stale_sets
from .lighting import CutBudget, LightingJob, Lit
from .options import Options
from .receivers import choose_targets, only_static

Requests = dict[Object, list[Options]]
"""Each object's sets, the shown one first."""


class Stage:
    """Unless it is committed, closing `cleanup` leaves the file as it was."""

    def __init__(
        self, context: Context, wanted: Requests, report: Report, cleanup: ExitStack
    ) -> None:
        self._context, self._report = context, report
        self.left_out = [obj for obj in wanted if role_of(obj) != "STATIC"]
        wanted = only_static(wanted, report)
        cleanup.enter_context(paused())
        cleanup.enter_context(object_mode(context))
        self._rollback = cleanup.enter_context(ExitStack())
        others = _other_sets(context, wanted)
        every = [request for group in (*wanted.values(), *others.values()) for request in group]
        needed = [*wanted, *involved(context, every)]
        self._is_all_readable = not unreadable(context, needed)
        self._evaluation = cleanup.enter_context(ExitStack())
        self._evaluation.enter_context(evaluating(context, needed))
        self.targets, self._copies = choose_targets(context, wanted, others, report, self._rollback)
        for obj, requested in self.targets.items():
            for options in requested:
                check_name(obj, options)
        self.cast = Cast(rendered_objects(context.view_layer))
        self.rounds = rounds_of(self.targets, self.cast)
        self._colors: dict[Object, dict[Options, list[MeshColors]]] = {}

    def outline(self) -> list[object]:
        """What must be the same in another stage, for colours to fit both."""
        meshes = {obj: MeshArrays(obj.data) for obj in self.targets}
        shapes = {
            obj: checksum_of(arrays.corner_vertex, checksum_of(arrays.positions))
            for obj, arrays in meshes.items()
        }
        return [
            [(source_of(obj).session_uid, shapes[obj], obj in self._copies.fresh) for obj in batch]
            for batch in self.rounds
        ]

    def fingerprints(self) -> list[str]:
        """Of each set of each target, as the scene is now."""
        fingerprint_of = fingerprinter(self._context)
        pairs = self.targets.items()
        return [fingerprint_of(obj, options) for obj, requested in pairs for options in requested]

    def read(self, index: int) -> LightingJob:
        targets = self.rounds[index]
        lighting = sets.lighting_of(self._context, next(iter(targets.values())))
        spare = self._copies.spare_triangles(list(targets), lighting.settings.triangle_budget)
        cuts = CutBudget(self._copies.fresh, spare)
        level = self.cast.level_of(next(iter(targets)))
        return LightingJob(self._context, targets, lighting, self._report, cuts, level)

    def take(self, index: int, lit: Lit) -> None:
        """A round's light. Later rounds get its cuts."""
        for rank, (obj, options) in enumerate(self.rounds[index].items()):
            if lit.outcome and (cutting := lit.outcome.meshes[rank].cutting):
                self._cut(obj, cutting)
            self._colors.setdefault(obj, {})[options] = lit.colors[rank]

    def _cut(self, copy: Object, cutting: Cutting) -> None:
        arrays, by_set = MeshArrays(copy.data), self._colors.get(copy, {})
        for options, colors in by_set.items():
            by_set[options] = [carried(found, cutting, arrays) for found in colors]
        cut_copy(copy, cutting, self._report)
        self._copies.fresh.discard(copy)

    def commit(self, older_prints: list[str] | None) -> None:
        """`older_prints` are given if the scene has changed since it was read."""
        for obj in self.targets:
            if cutting := self._copies.paint.cutting_for(obj):
                self._cut(obj, cutting)
        prints = older_prints
        if not prints and self._is_all_readable and self._copies.is_rendered_as_committed():
            prints = self.fingerprints()  # Taking them before any write saves evaluations.
        for obj in self.targets:
            self._write(obj)
        self._evaluation.close()
        self._rollback.pop_all()
        if prints:
            _remember(self._context.scene, self.targets, prints)
        self._copies.commit()
        if self._copies.inherited:
            undo.note_write()  # They have lost their old meshes.
        if not prints:
            _remember(self._context.scene, self.targets, self.fingerprints())

    def _write(self, obj: Object) -> None:
        mesh, paint = cast("Mesh", obj.data), self._copies.paint
        if obj not in paint:  # Or its mesh is a fresh one, which a rollback throws away.
            names = {options.attribute for options in self.targets[obj]}
            self._rollback.callback(backed_up(mesh, names))
        for options, (light, *terms) in self._colors[obj].items():
            name, touch_ups = options.attribute, None
            if options.keep_touch_ups and obj in paint:
                touch_ups = paint.place(obj, name)
            elif options.keep_touch_ups:
                ledger.update_record(mesh)
                touch_ups = read_touch_ups(mesh, name)
            write_bake(obj, light, options, touch_ups, self._report)
            for term in terms:
                write_alpha(obj, term, name, self._report)
        paint.finish(obj, {options.attribute for options in self._colors[obj]})


def _remember(scene: Scene, targets: Requests, prints: list[str]) -> None:
    """Notes each set with its settings and its fingerprint, and shows each object's first."""
    snapshot, fingerprints = sets.snapshot(scene), iter(prints)
    every = {options for requested in targets.values() for options in requested}
    stored = {options: replace(options, settings=options.settings or snapshot) for options in every}
    for obj, requested in targets.items():
        made = [sets.LightingSet(stored[options], next(fingerprints)) for options in requested]
        for lighting_set in made:
            sets.remember(obj, *lighting_set)
        sets.put_in_front(obj, made[0])
        if (state := settings(source_of(obj))).awaits_copy:
            state.awaits_copy = False
    for options in stored.values():
        sets.keep_track_of(scene, options)
    settings(scene).shown_set = next(iter(targets.values()))[0].attribute
    if edited := [shown for shown, *_ in targets.values() if shown.lights and not shown.settings]:
        settings(scene).edited_set = edited[0].attribute


def _other_sets(context: Context, wanted: Requests) -> Requests:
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


def rounds_of(targets: Requests, roles: Cast) -> list[dict[Object, Options]]:
    """Bakes that have the same light are made together."""
    rounds: dict[object, dict[Object, Options]] = {}
    for obj, requested in targets.items():
        for rank, options in enumerate(requested):
            rounds.setdefault((rank, options.of_light, roles.level_of(obj)), {})[obj] = options
    return list(rounds.values())


def involved(context: Context, every: list[Options], needs_all: bool = False) -> list[Object]:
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
    if needs_all or may_differ or chosen.casts_rays or chosen.solo_term != "ALL":
        objects += filter(has_surface, rendered_objects(context.view_layer))
    return objects

"""A whole relight. Each picture is written in one step, so it can be left at any other."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace

import bpy
from bpy.types import Mesh, Object

from ...extract.digests import Digests
from ...messages import Refusal, Report, counted, listing
from ...ownership import editing
from ...ownership.copies import copies_by_source, source_of
from ...ownership.losses import left_behind
from ...scene.context import Context
from ...scene.inputs import mode_of
from ...scene.objects import has_surface, is_editable, object_mode, rendered_objects
from ...scene.ownership import ledger
from ...scene.roles import Cast, role_of
from ...scene.settings import settings
from .. import sets
from ..fingerprint import fingerprinter
from ..grids import refresh_grids
from ..kept import originals_in_step
from ..lighting import Shares, part_of
from ..options import Options
from ..raycast import remove_ray_scenes
from ..receivers import SHARED
from ..stage import Requests, rounds_of
from .round import Round, Target, shape_of, unfinished

_UNBAKED = "has no bake to relight. Press Bake to light it too"
_REMODELLED = (
    "its original has been edited, and a relight keeps the mesh that it has, so the bake is still "
    "stale. Press Rebake All"
)


def relit_objects(context: Context, only_shown: bool, report: Report | None = None) -> Requests:
    """Each baked mesh's sets. One that is not shown needs a collection of its own, or it would get
    the lamps of the one that is."""
    if editing.is_under_way(context):
        raise Refusal("An original is being edited. Press Done Editing, which bakes it again")
    requests, meshes, scene = {}, set(), context.scene
    left_out: dict[str, list[str]] = {_UNBAKED: [], SHARED: []}
    for obj in filter(has_surface, rendered_objects(context.view_layer)):
        mesh = obj.data
        if role_of(obj) != "STATIC":
            continue
        if not (settings(obj).fingerprint and isinstance(mesh, Mesh) and mesh.polygons):
            left_out[_UNBAKED] += [obj.name] * (mode_of(obj) is None)
        elif mesh in meshes:
            left_out[SHARED].append(obj.name)
        elif is_editable(obj) and is_editable(mesh):
            shown, *others = (each.options for each in sets.current_sets(scene, obj))
            own_lamps = (each for each in others if each.lights and sets.has_lights(scene, each))
            wanted = [shown, *(() if only_shown else own_lamps)]
            baked = ledger.baked_attributes(mesh)
            if wanted := [each for each in wanted if each.attribute in baked]:
                requests[obj] = wanted
                meshes.add(mesh)
    for why, names in left_out.items():
        (report or Report()).warn_about(names, why)
    return requests


class Relight:
    """It reads the scene when it is made."""

    def __init__(self, context: Context, requests: Requests, report: Report) -> None:
        if not requests:
            raise Refusal(
                f'Nothing in view layer "{context.view_layer.name}" is baked. Use Bake first'
            )
        self._context, self._report, self.writes = context, report, 0
        self.is_sketching, self.problem = True, ""  # Why it leaves the bakes stale
        self._sets = [options for asked in requests.values() for options in asked]
        self._place = context.scene.session_uid, context.view_layer.name
        with object_mode(context):
            self._rounds = list(self._read(requests))

    @property
    def is_stale(self) -> bool:
        return any(each.is_stale for each in self._rounds)

    def steps(self, shows_sketches: bool = False) -> Shares[None]:
        """With sketches, it writes a coarse picture before it traces anything."""
        with ExitStack() as cleanup:
            cleanup.callback(remove_ray_scenes)
            for layered in filter(None, (each.layered for each in self._rounds)):
                yield from (0.0 for _ in layered.weigh())
            sketched = [each for each in self._rounds if shows_sketches and each.needs_sketch]
            for layered in filter(None, (each.layered for each in sketched)):
                yield from (0.0 for _ in layered.sketch())
            self._write(sketched, unfinished())
            self.is_sketching, work = False, [each.work for each in self._rounds]
            whole = sum(work) or 1
            for index, each in enumerate(self._rounds):
                yield from part_of(each.trace(), sum(work[:index]) / whole, work[index] / whole)
        relit = self._write([each for each in self._rounds if each.is_stale])
        has_relit_grid = yield from part_of(
            refresh_grids(self._context, self._sets, self._report), 1, 0
        )
        self.writes += has_relit_grid
        fresh = "Relit the grid" if has_relit_grid else "The bake is up to date"
        summary = f"Relit {counted(relit, 'object')}" if self.is_stale else fresh
        self._report.summary = self._report.summary or summary

    def _read(self, requests: Requests) -> Iterator[Round]:
        context, snapshot = self._context, sets.snapshot(self._context.scene)
        digests, roles = Digests(context), Cast(rendered_objects(context.view_layer))
        fingerprint_of = fingerprinter(context, digests)
        prints = {
            (obj, options): (fingerprint_of(obj, options), _fingerprint(obj, options))
            for obj, wanted in requests.items()
            for options in wanted
        }
        doubted = (obj for (obj, _), (now, then) in prints.items() if now != then)
        behind = _out_of_step(context, doubted, digests)
        if behind:
            self.problem = f"{listing(obj.name for obj in behind)}: {_REMODELLED}"
            self._report.warn(self.problem)
        for asked in rounds_of(requests, roles):
            targets = {}
            for obj, options in asked.items():
                now, then = prints[obj, options]
                stored = replace(options, settings=options.settings or snapshot)
                mark = f"remodelled {now}" if behind else now
                targets[obj] = Target(
                    source_of(obj).name, shape_of(obj), stored, mark, mark != then
                )
            level = roles.level_of(next(iter(asked)))
            yield Round(context, targets, level, digests, self._report)

    def _write(self, rounds: list[Round], mark: str = "") -> int:
        if not rounds:
            return 0
        context = self._context
        if self._place != (context.scene.session_uid, context.view_layer.name):
            raise Refusal(f'Scene "{context.scene.name}" was opened meanwhile. Relight again')
        for layered in filter(None, (each.layered for each in rounds)):
            layered.compose()  # All that can be refused comes before any write.
        objects = {obj.session_uid: obj for obj in bpy.data.objects}
        targets = [pair for each in rounds for pair in each.targets.items()]
        with object_mode(context, only_for=(objects[uid] for uid, _ in targets if uid in objects)):
            if changed := listing(
                target.name for uid, target in targets if not _fits(objects.get(uid), target)
            ):
                raise Refusal(f"{changed}: edited or deleted meanwhile. Relight again")
            self.writes += 1
            return max(each.write(objects, mark, self._report) for each in rounds)


def mark_unfinished(requests: Requests) -> None:
    """So that they are stale until they are relit."""
    for obj, wanted in requests.items():
        for options in wanted:
            sets.renew(obj, sets.sets_of(obj)[options.attribute].options, unfinished())


def _fingerprint(obj: Object, options: Options) -> str:
    if options.attribute == settings(obj).attribute:
        return str(settings(obj).fingerprint)
    return sets.fingerprint_of(obj, options.attribute)


def _fits(obj: Object | None, target: Target) -> bool:
    if obj is None or not isinstance(obj.data, Mesh):
        return False
    is_baked = target.options.attribute in ledger.baked_attributes(obj.data)
    return is_baked and shape_of(obj) == target.shape


def _out_of_step(context: Context, objects: Iterable[Object], digests: Digests) -> list[Object]:
    """The originals that are no longer what their copies were made from."""
    copies = {obj: digests.of_original(obj, "BLINN") for obj in objects if settings(obj).source}
    doubted = [obj for obj, now in copies.items() if originals_in_step.get(obj.session_uid) != now]
    if not doubted:
        return []
    by_source = copies_by_source(context.scene)
    behind = left_behind(context, {source: by_source[source] for source in map(source_of, doubted)})
    for obj in (obj for obj in doubted if source_of(obj) not in behind):
        originals_in_step[obj.session_uid] = copies[obj]
    return behind

"""`make_real`: evaluated copies of objects that cannot hold their own lighting."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from typing import cast

from bpy.types import Mesh, Object
from mathutils import Matrix

from ..messages import Report
from ..scene.context import Context
from ..scene.cutting import forget_cutting
from ..scene.inputs import mode_of, set_mode
from ..scene.objects import assign, is_editable, remove_data
from ..scene.ownership import ledger
from ..scene.ownership.marks import without_number
from ..scene.pieces import Piece, pieces_of
from ..scene.settings import cuts_triangles, settings
from . import copies, fast64, handover, keepsakes, originals, placement
from .carried_layers import carry_layers
from .carried_paint import CarriedPaint, Lifted, lift
from .color_layers import Layer
from .cut_copies import triangle_count
from .losses import (
    Request,
    are_cut_from,
    has_same_faces,
    holds_other_light,
    instanced_copies,
    touched_up,
    would_lose,
)
from .matching import match
from .touch_ups import apply_touch_ups, forget_touch_ups
from .tracing import leave_traces, remove_traces
from .work import (
    Work,
    cut_from,
    is_cut,
    restamp,
    stamp,
    stamped_materials,
    work_on,
)

_OUT_OF_STEP = (
    "a fresh copy would lose your changes to this one, so it was baked as it is and no longer "
    "follows its original. Restore keeps it as your own, and brings the original back"
)
_KEEPS_ITS_CUTS = (
    "new cuts would lose the colours that this bake leaves alone, so it was baked with the cuts "
    "that it has, and its old shape. Press Rebake All to make every set again"
)
_HAS_LAYERS = (
    "not cut, because a later bake could not carry your paint or layers onto other faces. "
    "Put them on the original, or press Clear to start afresh"
)


class LitCopies:
    """Makes or refreshes the copies of sources: one for each mesh and each instance they show."""

    def __init__(self, context: Context, report: Report, rollback: ExitStack) -> None:
        self._context, self._report, self._rollback = context, report, rollback
        self._earlier = copies.copies_by_source(context.scene)
        self.made: dict[Object, list[Object]] = {}
        self.inherited: dict[Object, list[str]] = {}
        """For each refreshed copy: the names that its last mesh had bakes under."""
        self.fresh: set[Object] = set()
        """The copies that hold nothing of the user's, and so may be cut."""
        self.paint = CarriedPaint()
        self.kept: set[Object] = set()
        """The sources whose cut copies stay as they are, with all their bakes."""
        self._were_cut: set[Object] = set()
        self._spare: list[Mesh] = []
        self._new: list[Object] = []
        self._withdrawn: set[Object] = set()
        self._out_of_step: list[Object] = []
        self._homes = originals.Homes(context.scene)
        self._outdated: dict[Object, Work] = {}
        self._lifted: dict[Object, Lifted] = {}  # By the copy that it was on
        self._wholes: set[str] = set()  # The names of those that a part may have been split from
        self._waiting = keepsakes.waiting_by_source(context.scene)

    def make(self, sources: Mapping[Object, Sequence[Request]]) -> None:
        depsgraph = self._context.evaluated_depsgraph_get()
        by_source = pieces_of(sources, depsgraph, instanced_copies(self._context.scene, sources))
        fresh = [piece.mesh for group in by_source.values() for piece in group]
        self._spare += fresh
        self._rollback.callback(remove_data, fresh)
        self._rollback.callback(remove_data, self._new)
        self._wholes = {without_number(obj.name) for obj in sources if obj in self._earlier}
        for source, pieces in by_source.items():
            is_due = pieces or not all(map(_is_stand_in, self._earlier.get(source, ())))
            self.made[source] = self._copies_of(source, pieces, sources[source]) if is_due else []
        relatives: dict[str, list[Object]] = {}
        for source in (source for source in self.made if settings(source).awaits_copy):
            relatives.setdefault(without_number(source.name), []).extend(self.made[source])
        for copy, lifted in self._lifted.items():
            self.paint.offer(lifted, relatives.get(without_number(copies.source_of(copy).name), ()))
        remove_traces(fresh)
        self._report.warn_about((copy.name for copy in self._out_of_step), _OUT_OF_STEP)
        self._withdrawn = originals.withdraw(filter(self.made.get, self.made), self._rollback)

    def is_rendered_as_committed(self) -> bool:
        """Whether a render would show the same objects after the commit as now."""
        waiting = self.made.keys() - self._withdrawn
        return not self._outdated and all(map(originals.is_hidden_by_us, waiting))

    def _copies_of(
        self, source: Object, pieces: list[Piece], requests: Sequence[Request]
    ) -> list[Object]:
        scene, earlier = self._context.scene, self._earlier.get(source, [])
        lit = [copy for copy in earlier if not _is_stand_in(copy)]
        names = touched_up(requests)
        # One that was on hold comes back only if it can follow its piece.
        waiting = [
            copy
            for copy in self._waiting.get(source, ())
            if not ((done := work_on(copy, names)).is_remodelled or done.layers)
        ]
        matched = match(source, lit + waiting, pieces)
        pairs = list(zip(matched, pieces, strict=True))
        is_thinned = copies.were_some_deleted(lit)
        if is_thinned:
            pairs = [(copy, piece) for copy, piece in pairs if copy]
        piece_of = {copy: piece for copy, piece in pairs if copy}
        if settings(scene).keep_cuts and not cuts_triangles(scene) and are_cut_from(earlier, pairs):
            self.kept.add(source)
            return earlier
        work = {copy: work_on(copy, names) for copy in (*earlier, *piece_of)}
        lifted = {copy: found for copy in work if (found := _lift(copy, names, piece_of))}
        losers = [
            copy
            for copy in earlier
            if would_lose(copy, work[copy], piece_of.get(copy), lifted.get(copy))
            or (is_thinned and settings(copy).piece_count not in (0, len(pieces)))
        ]
        if losers:
            self._out_of_step += losers
            return [self._as_it_is(copy) for copy in earlier]
        if keepers := [
            copy for copy in lit if holds_other_light(copy, requests, piece_of.get(copy))
        ]:
            self._report.warn_about((copy.name for copy in keepers), _KEEPS_ITS_CUTS)
            return earlier
        self._lifted |= lifted
        rank = {piece.mesh: index for index, piece in enumerate(pieces)}
        made = [
            self._renew(source, copy, piece, work, requests, (rank[piece.mesh], len(pieces)))
            for copy, piece in pairs
        ]
        for copy in (copy for copy in earlier if copy not in piece_of):
            self._outdated[copy] = work[copy]
            self._set(copy, hide_render=True)  # It must cast no shadow.
        return made

    def spare_triangles(self, targets: list[Object], budget: float) -> int:
        """How many the budget leaves for the fresh copies.

        If only some of a level's copies are cut again, they get what the others have left of it.
        """
        pool = {copy for copy in targets if copy in self.fresh or is_cut(copy)}
        if not self._were_cut.isdisjoint(pool):
            earlier = (copy for group in self._earlier.values() for copy in group)
            pool.update(
                copy for copy in earlier if not _is_stand_in(copy) and copy not in self._outdated
            )
        whole = sum(cut_from(copy) or triangle_count(copy.data) for copy in pool)
        most = int(budget * whole + 1e-6)
        return max(most - sum(triangle_count(copy.data) for copy in pool), 0)

    def commit(self) -> None:
        """Hides the sources, which cannot be rolled back."""
        self._renew_traces()
        hiding = originals.Hiding(self._context)
        changed = {
            source: now
            for source, now in self.made.items()
            if now and (now != self._earlier.get(source) or not originals.is_hidden_by_us(source))
        }
        earlier = {source: self._earlier.get(source, []) for source in changed}
        given_back = {
            source: old
            for source, old in self._earlier.items()
            if old[0] in self._outdated and (_is_stand_in(old[0]) or not self.made[source])
        }
        hiding.unhide(given_back)
        for source in filter(is_editable, given_back):
            settings(source).awaits_copy = not self.made[source]  # For Rebake All to find it
        hiding.hide(changed, self._withdrawn)
        fast64.share_parts({source: now for source, now in self.made.items() if now})
        for source, old in earlier.items():
            if any(map(mode_of, (source, *old))):  # Then a new copy should show its bake too.
                for copy in set(changed[source]).difference(old):
                    set_mode(copy, "BAKED")
        on_hold = (copy for group in self._waiting.values() for copy in group)
        hiding.set_hidden((copy for copy in on_hold if settings(copy).source), False)
        unplaced = [
            copy for copy, paint in self._lifted.items() if not self.paint.has_arrived(paint)
        ]
        meshes = {copy: self._lifted[copy].mesh for copy in unplaced if copy not in self._outdated}
        keepsakes.keep_meshes(meshes, hiding, self._report)
        waiting = [
            copy
            for copy, work in self._outdated.items()
            if not _is_stand_in(copy) and (copy in unplaced or not work.is_untouched)
        ]
        keepsakes.put_on_hold(waiting, hiding, self._report)
        copies.discard(self._outdated.keys() - waiting)
        remove_data(mesh for mesh in self._spare if not mesh.users)
        for copy in (copy for own in self.made.values() for copy in own if copy in self.paint):
            assign(copy.data, name=copy.name)  # Its last mesh has only now given that up.

    def _renew_traces(self) -> None:
        """An original that stays in view may be edited again."""
        renewed = {copies.source_of(copy) for copy in self.paint}
        needed = {source.data for source in self._earlier.keys() - renewed}
        remove_traces({source.data for source in renewed} - needed)
        leave_traces({source: self.made[source] for source in renewed if _stays_in_view(source)})

    def _set(self, owner: object, **values: object) -> None:
        self._keep(owner, *values)
        assign(owner, **values)

    def _keep(self, owner: object, *names: str) -> None:
        """For a rollback."""
        for name in names:
            before = getattr(owner, name)
            before = before.copy() if isinstance(before, Matrix) else before
            self._rollback.callback(assign, owner, **{name: before})

    def _as_it_is(self, copy: Object) -> Object:
        if _is_stand_in(copy):
            handover.make_solid(self._context, copy)
        return copy

    def _renew(
        self,
        source: Object,
        copy: Object | None,
        piece: Piece,
        work: dict[Object, Work],
        requests: Sequence[Request],
        rank: tuple[int, int],
    ) -> Object:
        mesh, place = piece.mesh, piece.matrix_world
        paint = self._lifted.get(copy) if copy else _lift_from_original(piece, requests)
        if (
            not copy
            and settings(source).awaits_copy
            and without_number(source.name) in self._wholes
        ):
            paint = None  # Its own is from before the copy of the whole, which offers the latest.
        forget_cutting(mesh)  # Its original may have been a cut copy once.
        for name in ledger.baked_attributes(mesh):  # Paint over those is safe in the original.
            Layer.of(mesh.color_attributes[name]).write(mesh, name)  # A join may have left two.
            ledger.note_bake(mesh, name)
            forget_touch_ups(mesh, name)
        if copy:
            renewed = {request.attribute for request in requests if not request.selected_faces}
            self._refresh(source, copy, work[copy], piece, renewed)
        else:
            beside = next(iter(work), source)
            self._new.append(copy := copies.new_copy(source, mesh, self._homes.editable(beside)))
            mesh.name = copy.name  # After an evaluation, that would call for another.
            placement.put(copy, source, place)
            stamp(copy)
            if _is_stand_in(beside):
                _take_place_of(beside, copy)
        self._set(settings(copy), piece=rank[0], piece_count=rank[1], member=piece.member)
        self.paint.give(copy, place @ placement.move_of(copy) if copy.parent else place, paint)
        if copy not in work or not work[copy].layers:
            self.fresh.add(copy)
        elif cuts_triangles(self._context.scene):
            self._report.warn_about([copy.name], _HAS_LAYERS)
        return copy

    def _refresh(
        self, source: Object, copy: Object, work: Work, piece: Piece, renewed: set[str]
    ) -> None:
        """Gives a copy a fresh mesh, with the user's layers and the other bakes of the old one."""
        old, state = cast("Mesh", copy.data), settings(copy)
        if is_cut(copy):
            self._were_cut.add(copy)
        if state.waits_for:
            self._set(state, source=source, waits_for=None)
            self._set(copy, hide_render=False)
        self._rollback.callback(restamp, copy, state.stamp, stamped_materials(copy))
        self._spare.append(old)
        self._keep(copy, "matrix_parent_inverse", "matrix_basis")
        self._set(copy, data=piece.mesh)
        placement.put(copy, source, piece.matrix_world)
        stamp(copy)
        self.inherited[copy] = ledger.baked_attributes(old)
        if has_same_faces(old, piece.mesh):
            carry_layers(copy, old, work, renewed.difference(work.layers), self._report)


def _stays_in_view(source: Object) -> bool:
    return originals.is_replaced(source) and source.visible_get()


def _is_stand_in(copy: Object) -> bool:
    return bool(settings(copy).is_stand_in)


def _lift_from_original(piece: Piece, requests: Sequence[Request]) -> Lifted | None:
    """For its first copy. Sets that this bake leaves alone must keep their paint as paint too."""
    if not (names := touched_up(requests)):
        return None
    mesh, asked = piece.mesh, {request.attribute for request in requests}
    others = [name for name in ledger.baked_attributes(mesh) if name not in asked]
    others = [name for name in others if len(ledger.layers_named(mesh, name)) == 1]
    paint = lift(mesh, [*names, *others], piece.matrix_world, mesh)
    for name in paint.by_corner.keys() & others if paint else ():
        apply_touch_ups(mesh, name, None)
    return paint


def _lift(copy: Object, names: list[str], piece_of: dict[Object, Piece]) -> Lifted | None:
    whole = piece_of[copy].mesh if copy in piece_of else None
    if _is_stand_in(copy) or not isinstance(copy.data, Mesh):
        return None
    return lift(copy.data, names, copy.matrix_world, whole)


def _take_place_of(stand_in: Object, copy: Object) -> None:
    """The user's move of a stand-in holds for each of the copies that replace it."""
    if copy.parent and placement.is_moved(stand_in):
        place = placement.place_of(copy)
        placement.arrange(copy, place, place.inverted_safe() @ placement.move_of(stand_in) @ place)

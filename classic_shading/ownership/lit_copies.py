"""`make_real`: evaluated copies of objects that cannot hold their own lighting."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from typing import Protocol, cast

import bpy
import numpy as np
from bpy.types import Mesh, Object

from ..messages import Report
from ..scene.context import Context
from ..scene.cutting import cut_mesh, is_cut_from, note_cutting, noted_cutting
from ..scene.inputs import mode_of, set_mode
from ..scene.meshes import MeshArrays, can_read, read_attribute, write_attribute
from ..scene.ownership import ledger, seals
from ..scene.ownership.materials import stood_for
from ..scene.pieces import Piece, pieces_of
from ..scene.settings import cuts_triangles, settings
from ..scene.shape_keys import lend_keys, play_keys_like
from ..targets.cutting import Cutting
from . import copies, handover, originals
from .color_layers import Layer
from .touch_ups import TouchUps, forget_touch_ups, read_touch_ups, record_names
from .work import Work, cut_from, has_same_topology, is_cut, stamp, work_on

_OUT_OF_STEP = (
    "a fresh copy would lose your changes to this one, so it was baked as it is and no longer "
    "follows its original. Restore keeps it as your own; delete it before that to start afresh"
)
_KEEPS_ITS_CUTS = (
    "new cuts would lose the colours that this bake leaves alone, so it was baked with the cuts "
    "that it has. Press Clear to start afresh"
)
_FROZEN = (
    "its cut copy holds this pose in Blender, and moves only in an export with Keep Structure. "
    "To keep it moving here, bake it with Best Fit"
)
_HAS_LAYERS = (
    "not cut, because a later bake could not carry your paint or layers onto other faces. "
    "Put them on the original, or press Clear to start afresh"
)


class Request(Protocol):
    """What a copy needs to know of a bake."""

    @property
    def attribute(self) -> str: ...
    @property
    def keep_touch_ups(self) -> bool: ...
    @property
    def selected_faces(self) -> bool: ...


_ByPiece = dict[int, dict[str, TouchUps | None]]


def cut_copy(copy: Object, cutting: Cutting, report: Report) -> None:
    source, mesh = copies.source_of(copy), cast("Mesh", copy.data)
    corner_count, triangles = len(mesh.loops), _triangles(copy)
    if any(modifier.type == "ARMATURE" for modifier in source.modifiers):
        report.warn_about([source.name], _FROZEN)
    lend_keys(source, copy)
    cut_mesh(copy, cutting, report)
    play_keys_like(source.data, mesh)
    note_cutting(cutting, mesh, corner_count)
    stamp(copy, cut_from=triangles)


def _triangles(copy: Object) -> int:
    mesh = cast("Mesh", copy.data)
    return len(mesh.loops) - 2 * len(mesh.polygons)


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
        self.touch_ups: dict[tuple[Object, str], TouchUps | None] = {}
        """By copy and bake, as they were on the mesh that the copy had."""
        self.kept: set[Object] = set()
        """The sources whose cut copies stay as they are, with all their bakes."""
        self._were_cut: set[Object] = set()
        self._spare: list[Mesh] = []
        self._outdated: list[Object] = []

    def make(self, sources: Mapping[Object, Sequence[Request]]) -> None:
        by_source = pieces_of(sources, self._context.evaluated_depsgraph_get())
        fresh = [piece.mesh for group in by_source.values() for piece in group]
        self._spare += fresh
        self._rollback.callback(bpy.data.batch_remove, fresh)
        scene, out_of_step = self._context.scene, []
        keeps_cuts = settings(scene).keep_cuts and not cuts_triangles(scene)
        for source, pieces in by_source.items():
            earlier = self._earlier.get(source, [])
            if keeps_cuts and _are_cut_from(earlier, pieces):
                self.made[source] = earlier
                self.kept.add(source)
                continue
            touched_up = [
                request.attribute for request in sources[source] if request.keep_touch_ups
            ]
            work = {copy: work_on(copy, touched_up) for copy in earlier}
            touch_ups = _touch_ups(earlier, pieces, touched_up)
            if losers := [
                copy
                for copy in earlier
                if _would_lose(copy, work[copy], pieces) or _would_strand(copy, touch_ups, pieces)
            ]:
                out_of_step += losers
                self.made[source] = [self._as_it_is(copy) for copy in earlier]
            elif keepers := [
                copy for copy in earlier if _holds_other_light(copy, sources[source], pieces)
            ]:
                self._report.warn_about((copy.name for copy in keepers), _KEEPS_ITS_CUTS)
                self.made[source] = earlier
            else:
                self.made[source] = self._renew(source, pieces, work, touch_ups)
        self._report.warn_about((copy.name for copy in out_of_step), _OUT_OF_STEP)

    def spare_triangles(self, targets: list[Object], budget: float) -> int:
        """How many the budget leaves for the fresh copies.

        If only some of a level's copies are cut again, they get what the others have left of it.
        """
        pool = {copy for copy in targets if copy in self.fresh or is_cut(copy)}
        if not self._were_cut.isdisjoint(pool):
            earlier = (copy for group in self._earlier.values() for copy in group)
            pool.update(
                copy
                for copy in earlier
                if not settings(copy).is_stand_in and copy not in self._outdated
            )
        whole = sum(cut_from(copy) or _triangles(copy) for copy in pool)
        most = int(budget * whole + 1e-6)
        return max(most - sum(map(_triangles, pool)), 0)

    def commit(self) -> None:
        """Hides the sources, which cannot be rolled back."""
        for source, now in self.made.items():
            earlier = self._earlier.get(source, [])
            if not now or now == earlier:
                continue
            if stand_ins := [old for old in earlier if settings(old).is_stand_in]:
                originals.unhide_original(self._context, source, stand_ins)
            originals.hide_original(self._context, source, now)
            if any(map(mode_of, (source, *earlier))):  # Then a new copy should show its bake too.
                for copy in set(now).difference(earlier):
                    set_mode(copy, "BAKED")
        copies.discard(self._outdated)
        bpy.data.batch_remove([mesh for mesh in self._spare if not mesh.users])

    def _as_it_is(self, copy: Object) -> Object:
        if settings(copy).is_stand_in:
            handover.make_solid(self._context, copy)
        return copy

    def _renew(
        self, source: Object, pieces: list[Piece], work: dict[Object, Work], touch_ups: _ByPiece
    ) -> list[Object]:
        reusable = {settings(old).piece: old for old in work if not settings(old).is_stand_in}
        stand_in = next((old for old in work if settings(old).is_stand_in), None)
        made = []
        for index, (mesh, matrix) in enumerate(pieces):
            if index in reusable and is_cut(reusable[index]):
                self._were_cut.add(reusable[index])
            for name in ledger.baked_attributes(mesh):  # Paint over those is safe in the original.
                Layer.of(mesh.color_attributes[name]).write(mesh, name)  # A join may have left two.
                ledger.note_bake(mesh, name)
                forget_touch_ups(mesh, name)
            if copy := reusable.get(index):
                self._refresh(copy, work[copy], Piece(mesh, matrix))
            else:
                copy = copies.new_copy(self._context, source, mesh, index, next(iter(work), source))
                self._rollback.callback(partial(bpy.data.objects.remove, copy))
                copies.place(copy, source, matrix)
                stamp(copy)
                if stand_in:
                    _take_place_of(stand_in, copy)
            made.append(copy)
            self.touch_ups |= {(copy, name): paint for name, paint in touch_ups[index].items()}
            if copy not in work or not work[copy].layers:
                self.fresh.add(copy)
            elif cuts_triangles(self._context.scene):
                self._report.warn_about([copy.name], _HAS_LAYERS)
        self._outdated += [copy for copy in work if copy not in made and made]
        return made

    def _refresh(self, copy: Object, work: Work, piece: Piece) -> None:
        """Gives a copy a fresh mesh, with the bakes and the user's layers of the old one."""
        old, state = cast("Mesh", copy.data), settings(copy)
        self._rollback.callback(setattr, state, "stamp", state.stamp)
        self._rollback.callback(
            setattr, copy, "matrix_parent_inverse", copy.matrix_parent_inverse.copy()
        )
        self._rollback.callback(setattr, copy, "data", old)
        self._spare.append(old)
        copy.data = piece.mesh
        copies.place(copy, copies.source_of(copy), piece.matrix_world)
        stamp(copy)
        self.inherited[copy] = ledger.baked_attributes(old)
        if has_same_topology(old, piece.mesh):
            self._carry(copy, old, piece.mesh, work)

    def _carry(self, copy: Object, old: Mesh, new: Mesh, work: Work) -> None:
        baked = ledger.baked_attributes(old)
        painted = set(new.color_attributes.keys()) - set(ledger.baked_attributes(new))
        names = {ledger.moved_paint(old, name): name for name in baked}
        for name in dict.fromkeys(layer for layer in work.layers if layer not in baked):
            _copy_attribute(old, name, new, names.get(name, name))
        for name in baked:
            if name not in painted:
                _copy_attribute(old, name, new, name)
                seals.copy_seals(old, new, name)
                for record in (*record_names(name), ledger.alpha_name(name)):
                    if record in old.attributes:
                        _copy_attribute(old, record, new, record)
                ledger.note_order(new, name)
            elif name in work.layers:  # The original's paint has that name again.
                Layer.of(old.color_attributes[name]).set_aside(new, name, copy.name, self._report)


def _touch_ups(earlier: list[Object], pieces: list[Piece], names: list[str]) -> _ByPiece:
    """From each piece's last copy, or else its own. Each copy has an entry, for whatever piece."""
    painted = {index: piece.mesh for index, piece in enumerate(pieces)}
    painted |= {
        settings(copy).piece: copy.data
        for copy in earlier
        if isinstance(copy.data, Mesh) and not settings(copy).is_stand_in
    }
    found = {
        at: {name: read_touch_ups(mesh, name) for name in names} for at, mesh in painted.items()
    }
    for index, (whole, _) in enumerate(pieces):
        if any(found[index].values()) and (cutting := noted_cutting(painted[index], whole)):
            arrays = MeshArrays(whole)  # Its vertices may have moved since it was cut.
            positions = cutting.at_corners(arrays.positions[arrays.corner_vertex])
            found[index] = {
                name: paint and paint.posed(positions) for name, paint in found[index].items()
            }
    return found


def _are_cut_from(earlier: list[Object], pieces: list[Piece]) -> bool:
    """Whether some of the copies are cut, and none would be any different if it were fresh."""
    if [settings(copy).piece for copy in earlier] != list(range(len(pieces))):
        return False
    return any(map(is_cut, earlier)) and all(map(_follows, earlier, pieces))


def _follows(copy: Object, piece: Piece) -> bool:
    mesh = cast("Mesh", copy.data)
    place = piece.matrix_world @ copy.matrix_basis if copy.parent else piece.matrix_world
    materials = [list(map(stood_for, each.materials)) for each in (mesh, piece.mesh)]
    is_in_place = np.allclose(np.array(copy.matrix_world), np.array(place), atol=1e-4)
    return is_in_place and materials[0] == materials[1] and is_cut_from(mesh, piece.mesh)


def _would_strand(copy: Object, touch_ups: _ByPiece, pieces: list[Piece]) -> bool:
    """Whether the fresh mesh has no surface where some of the copy's paint is."""
    index = settings(copy).piece
    if settings(copy).is_stand_in or not (
        painted := [paint for paint in touch_ups[index].values() if paint]
    ):
        return False
    if index >= len(pieces):
        return True
    mesh = pieces[index].mesh
    is_alike = has_same_topology(cast("Mesh", copy.data), mesh)
    return not is_alike and not all(paint.lie_on(mesh) for paint in painted)


def _would_lose(copy: Object, work: Work, pieces: list[Piece]) -> bool:
    state, mesh = settings(copy), cast("Mesh", copy.data)
    if state.is_stand_in or state.piece >= len(pieces):
        is_replaced = state.is_stand_in and bool(copy.parent)
        return work.is_more_than_a_move or (not is_replaced and (work.is_moved or work.is_renamed))
    if work.is_remodelled or (work.is_moved and not copy.parent):
        return True
    can_carry = all(
        name in mesh.attributes and can_read(mesh.attributes[name]) for name in work.layers
    )
    return bool(work.layers) and not (
        can_carry and has_same_topology(mesh, pieces[state.piece].mesh)
    )


def _holds_other_light(copy: Object, requests: Sequence[Request], pieces: list[Piece]) -> bool:
    """Whether a cut copy has baked colours that neither this bake nor its original would give."""
    if not is_cut(copy) or settings(copy).piece >= len(pieces):
        return False
    inherited = ledger.baked_attributes(pieces[settings(copy).piece].mesh)
    others = set(ledger.baked_attributes(copy.data)) - {
        *(request.attribute for request in requests),
        *inherited,
    }
    return bool(others) or requests[0].selected_faces


def _take_place_of(stand_in: Object, copy: Object) -> None:
    """The user's move of a stand-in holds for each of the copies that replace it."""
    place = copy.matrix_parent_inverse
    if copy.parent:
        copy.matrix_basis = place.inverted_safe() @ stand_in.matrix_basis @ place


def _copy_attribute(old: Mesh, name: str, new: Mesh, new_name: str) -> None:
    attribute = old.attributes[name]
    write_attribute(new, new_name, attribute.data_type, attribute.domain, read_attribute(attribute))

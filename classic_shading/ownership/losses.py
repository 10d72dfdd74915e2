"""Whether a lit copy can have a fresh mesh, or would lose something by that."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Protocol, cast

import numpy as np
from bpy.types import Mesh, Object, Scene

from ..scene.context import Context
from ..scene.cutting import is_cut_from
from ..scene.drawn import members
from ..scene.meshes import can_read
from ..scene.objects import evaluating, instanced_collection, remove_data
from ..scene.ownership import ledger
from ..scene.ownership.materials import stood_for
from ..scene.pieces import Piece, pieces_of
from ..scene.settings import settings
from .carried_paint import Lifted
from .copies import copies_by_source, were_some_deleted
from .following import posed_corners
from .matching import match
from .placement import move_of
from .work import Work, has_same_topology, is_cut, is_reshaped, work_on


class Request(Protocol):
    """What a copy needs to know of a bake."""

    @property
    def attribute(self) -> str: ...
    @property
    def keep_touch_ups(self) -> bool: ...
    @property
    def selected_faces(self) -> bool: ...


def touched_up(requests: Sequence[Request]) -> list[str]:
    return [request.attribute for request in requests if request.keep_touch_ups]


def has_same_faces(mesh: Mesh, whole: Mesh) -> bool:
    return has_same_topology(mesh, whole) and posed_corners(mesh, whole) is not None


def are_cut_from(earlier: list[Object], pairs: list[tuple[Object | None, Piece]]) -> bool:
    """Whether some of the copies are cut, and none would be any different if it were fresh."""
    if {copy for copy, _ in pairs} != set(earlier) or not any(map(is_cut, earlier)):
        return False
    return all(copy and _follows(copy, piece) for copy, piece in pairs)


def left_behind(context: Context, by_source: dict[Object, list[Object]]) -> list[Object]:
    """The sources that would now give other meshes than their copies have."""
    with evaluating(context, by_source) as depsgraph:
        pieces = pieces_of(by_source, depsgraph, instanced_copies(context.scene, by_source))
    try:
        return [
            source for source, own in by_source.items() if not _show(own, source, pieces[source])
        ]
    finally:
        remove_data(piece.mesh for group in pieces.values() for piece in group)


def instanced_copies(scene: Scene, sources: Iterable[Object]) -> Iterator[Object]:
    """Those that only show an original of the same collection. They are a bake behind it."""
    collections = {instanced_collection(source): source for source in sources}
    inside = {obj for source in collections.values() for obj in members(source)}
    for source, own_copies in copies_by_source(scene).items():
        for copy in own_copies if source in inside else ():
            is_lit = copy in inside and not (copy.hide_render or settings(copy).is_stand_in)
            if is_lit and not is_reshaped(copy):
                yield copy


def _show(copies: list[Object], source: Object, pieces: list[Piece]) -> bool:
    """A bake leaves a copy that the user has remodelled as it is, too."""
    matched = match(source, copies, pieces)
    pairs = [(copy, piece) for copy, piece in zip(matched, pieces, strict=True) if copy]
    is_whole = len(pairs) == len(copies) and (all(matched) or were_some_deleted(copies))
    if is_whole and all(not piece.mesh.polygons or _follows(copy, piece) for copy, piece in pairs):
        return True
    return any(work_on(copy).is_remodelled for copy in copies)


def _follows(copy: Object, piece: Piece) -> bool:
    mesh = cast("Mesh", copy.data)
    place = piece.matrix_world @ move_of(copy) if copy.parent else piece.matrix_world
    materials = [list(map(stood_for, each.materials)) or [None] for each in (mesh, piece.mesh)]
    is_in_place = np.allclose(np.array(copy.matrix_world), np.array(place), atol=1e-4)
    return is_in_place and materials[0] == materials[1] and is_cut_from(mesh, piece.mesh)


def would_lose(copy: Object, work: Work, piece: Piece | None, paint: Lifted | None) -> bool:
    mesh = cast("Mesh", copy.data)
    if settings(copy).is_stand_in:
        return work.is_more_than_a_move or (not copy.parent and (work.is_moved or work.is_renamed))
    if piece is None:  # It is put on hold.
        return False
    if work.is_remodelled or (work.is_moved and not copy.parent):
        return True
    if paint and not paint.is_recognised_on(piece.mesh):
        return True
    can_carry = all(
        name in mesh.attributes and can_read(mesh.attributes[name]) for name in work.layers
    )
    return bool(work.layers) and not (can_carry and has_same_faces(mesh, piece.mesh))


def holds_other_light(copy: Object, requests: Sequence[Request], piece: Piece | None) -> bool:
    """Whether a cut copy has baked colours that neither this bake nor its original would give."""
    if not (piece and is_cut(copy)):
        return False
    renewed = {*(request.attribute for request in requests), *ledger.baked_attributes(piece.mesh)}
    return not renewed >= set(ledger.baked_attributes(copy.data)) or requests[0].selected_faces

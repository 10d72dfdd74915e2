"""Which lit copy shows which of its source's pieces, after the source has changed."""

from collections import defaultdict
from collections.abc import Callable, Hashable
from typing import NamedTuple, cast

import numpy as np
from bpy.types import Mesh, Object
from mathutils import Matrix

from ..scene.meshes import MeshArrays
from ..scene.pieces import Piece
from ..scene.settings import settings
from .cut_copies import triangle_count
from .placement import place_of
from .work import cut_from


class _Likeness(NamedTuple):
    member: Object | None
    place: Hashable  # In its source
    shape: Hashable
    rank: Hashable  # Which of how many


_CLUES: tuple[Callable[[_Likeness], Hashable], ...] = (
    lambda each: each.member,
    lambda each: (each.member, each.place, each.shape),
    lambda each: (each.place, each.shape),
    lambda each: (each.member, each.place),
    lambda each: (each.member, each.rank),
    lambda each: each.shape,
)
"""The surest first. One counts only if it singles out a copy and a piece."""


def match(source: Object, copies: list[Object], pieces: list[Piece]) -> list[Object | None]:
    """For each piece, its copy if it has one."""
    if len(copies) == len(pieces) == 1 and settings(copies[0]).member in (None, pieces[0].member):
        return [copies[0]]
    if not copies:
        return [None] * len(pieces)
    inverse = source.matrix_world.inverted_safe()
    old = {copy: _of_copy(copy, inverse, len(copies)) for copy in copies}
    new = {
        index: _likeness(
            piece.member, inverse @ piece.matrix_world, piece.mesh, (index, len(pieces))
        )
        for index, piece in enumerate(pieces)
    }
    clues = list(_CLUES)
    if not any(settings(copy).piece_count for copy in copies):  # Format 3 noted no members.
        clues += [lambda each: each.place, lambda each: each.rank]
    matched: list[Object | None] = [None] * len(pieces)
    for clue in clues:
        sides: dict[Hashable, tuple[list[Object], list[int]]] = defaultdict(lambda: ([], []))
        for copy, likeness in old.items():
            sides[clue(likeness)][0].append(copy)
        for index, likeness in new.items():
            sides[clue(likeness)][1].append(index)
        for value, (found, indices) in sides.items():
            if value is not None and len(found) == len(indices) == 1:
                was, now = old[found[0]], new[indices[0]]
                is_another = was.member not in (None, now.member) and was.place != now.place
                if not is_another:
                    matched[indices[0]] = found[0]
                    del old[found[0]], new[indices[0]]
    return matched


def _of_copy(copy: Object, inverse: Matrix, copies: int) -> _Likeness:
    state = settings(copy)
    place = place_of(copy) if copy.parent else inverse @ copy.matrix_world
    rank = copy if state.waits_for else (state.piece, state.piece_count or copies)
    return _likeness(state.member, place, cast("Mesh", copy.data), rank, cut_from(copy))


def _likeness(
    member: Object | None, place: Matrix, mesh: Mesh, rank: Hashable, triangles: int = 0
) -> _Likeness:
    positions = MeshArrays(mesh).positions if mesh.vertices else np.zeros((1, 3))
    bounds = np.concatenate([positions.min(axis=0), positions.max(axis=0)])
    shape = triangles or triangle_count(mesh), *bounds.round(3).tolist()
    return _Likeness(member, tuple(np.round(np.array(place), 3).ravel().tolist()), shape, rank)

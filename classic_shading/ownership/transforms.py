"""Keeps a lit copy where its original is, whichever of the two the user transforms."""

from typing import cast

import numpy as np
from bpy.types import Mesh, Object
from mathutils import Matrix

from ..lighting.arrays import Floats
from ..scene.context import Context
from ..scene.meshes import MeshArrays
from ..scene.objects import evaluating, is_editable, object_mode, remove_data
from ..scene.pieces import pieces_of
from ..scene.settings import settings
from . import copies
from .following import affine_map
from .handover import basis_after_move, move_alone
from .placement import arrange, is_moved, place_of, rest_of
from .sheets import has_faces, moved
from .work import as_ours, has_its_vertices, is_customised, stamped_place


def follow_transforms(context: Context) -> None:
    """Apply Transform on an original leaves that on its copy, as if the user had moved it. A real
    move of a copy is meant for the level, so the original takes it over."""
    by_source = copies.copies_by_source(context.scene)
    _hand_over_common_moves(context, by_source)
    displaced = {
        source: copy
        for source, (copy, *others) in by_source.items()
        if not (others or settings(copy).is_stand_in or settings(copy).piece_count > 1)
        and copy.parent == source
        and (is_moved(copy) or not _is_in_step(copy))
        and all(map(is_editable, (source, copy)))
        and not is_customised(copy)
    }
    if not displaced:
        return
    with object_mode(context, only_for=[*displaced, *displaced.values()]):
        with evaluating(context, displaced) as depsgraph:
            pieces = pieces_of(displaced, depsgraph)
        bases = {}
        for source, copy in displaced.items():
            if not (has_faces(copy) and has_its_vertices(copy)):
                continue
            if len(pieces[source]) == 1:
                _follow_applied_transform(copy, pieces[source][0].mesh)
            if _is_in_step(copy) and is_moved(copy) and (basis := basis_after_move(source, copy)):
                bases[source] = basis
        remove_data(piece.mesh for group in pieces.values() for piece in group)
        move_alone(bases)
        for copy in map(displaced.__getitem__, bases):
            arrange(copy, place_of(copy), Matrix())
    context.view_layer.update()


def _hand_over_common_moves(context: Context, by_source: dict[Object, list[Object]]) -> None:
    """Moving all pieces of an instance together moves the instance."""
    bases = {
        source: basis
        for source, own in by_source.items()
        if source.type == "EMPTY" and len(own) > 1 and (basis := _common_basis(source, own))
    }
    move_alone(bases)
    for copy in (copy for source in bases for copy in by_source[source]):
        arrange(copy, place_of(copy), Matrix())
    if bases:
        context.view_layer.update()


def _common_basis(source: Object, own: list[Object]) -> Matrix | None:
    if copies.were_some_deleted(own) or not all(map(is_editable, (source, *own))):
        return None
    if not all(is_moved(copy) and _is_in_step(copy) and not is_customised(copy) for copy in own):
        return None
    bases = [basis for copy in own if (basis := basis_after_move(source, copy))]
    is_common = len(bases) == len(own) and np.allclose(
        np.array(bases), np.array(bases[0]), 1e-4, 1e-4
    )
    return bases[0] if is_common else None


def _is_in_step(copy: Object) -> bool:
    """Whether it is still in its parent as it was put."""
    return stamped_place(copy) == copy.matrix_parent_inverse


def _follow_applied_transform(copy: Object, whole: Mesh) -> None:
    mesh, inverse = cast("Mesh", copy.data), stamped_place(copy) or Matrix()
    place = inverse @ rest_of(copy)
    local = place.inverted_safe() @ copy.matrix_parent_inverse @ copy.matrix_basis
    is_reset = inverse != copy.matrix_parent_inverse  # Applying does that.
    basis = copies.source_of(copy).matrix_basis
    given_up = basis.inverted_safe() @ (stamped_place(copy, "source basis") or basis)
    before, after = MeshArrays(mesh).positions, MeshArrays(whole).positions
    applied = _applied(before, after, local, given_up, is_reset)
    with as_ours(copy):
        if _is_identity(applied) or mesh.users > 1:
            applied = Matrix()
        else:
            mesh.transform(applied, shape_keys=True)
            mesh.update()
    left = local @ applied.inverted_safe()
    if is_reset or not _is_identity(applied):
        arrange(copy, place, Matrix() if _is_identity(left) else left)


def _applied(
    before: Floats, after: Floats, local: Matrix, given_up: Matrix, is_reset: bool
) -> Matrix:
    """The part of a copy's place in its original that has gone into the original's vertices.

    `given_up` is what the original's own transform has lost since the copy was made.
    """

    def gap(matrix: Matrix) -> float:
        places = moved(before, matrix)
        bounds = [np.ptp([bound(places, 0), bound(after, 0)], axis=0) for bound in (np.min, np.max)]
        return float(np.max(bounds))

    uncut = before[: len(after)]  # Cuts only add vertices.
    exact = affine_map(uncut, after, np.array(local)) if len(uncut) == len(after) else None
    if exact is None:  # The original has been edited as well.
        return local if gap(local) < gap(Matrix()) / 2 else Matrix()
    for likely in (Matrix(), local, given_up):
        if np.allclose(moved(uncut, likely), after, atol=1e-5 * np.abs(after).max()):
            return likely
    return Matrix(exact.tolist()) if is_reset and not _is_identity(local) else Matrix()


def _is_identity(matrix: Matrix) -> bool:
    return bool(np.allclose(np.array(matrix), np.identity(4), atol=1e-4))

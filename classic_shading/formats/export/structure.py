"""The objects that a file gets: the lit pieces alone, or a copy of the hierarchy around them."""

from collections.abc import Iterable
from typing import Any

import bpy
import numpy as np
from bpy.types import ID, Mesh, Object
from mathutils import Matrix

from ...ownership.copies import source_of
from ...ownership.work import users_properties
from ...scene.objects import assign
from ...scene.ownership.marks import copy_users_properties, remove_marks
from ...scene.visibility import set_unrendered
from ...versions import action_curves, copy_action
from .pieces import Piece
from .resting import armatures_of, is_deformable, put_at_rest
from .scratch import Scratch

_PLACEMENT = (
    "parent_type", "parent_bone", "matrix_parent_inverse", "rotation_mode", "matrix_basis",
    "delta_location", "delta_rotation_euler", "delta_rotation_quaternion", "delta_scale",
    "location", "rotation_euler", "rotation_quaternion", "scale",
)  # fmt: skip


def flat_objects(scratch: Scratch, pieces: list[Piece]) -> list[Object]:
    for source, its_pieces in _by_source(pieces).items():
        for piece in its_pieces:
            _attach(scratch, piece, None, Matrix())
        scratch.name_nodes(source, [piece.obj for piece in its_pieces])
    return [piece.obj for piece in pieces]


def structured_objects(
    scratch: Scratch, pieces: list[Piece], wanted: Iterable[Object]
) -> list[Object]:
    by_source = _by_source(pieces)
    originals = list(dict.fromkeys((*by_source, *wanted)))
    known = set(originals)
    for obj in originals:  # It grows.
        needed = dict.fromkeys(filter(None, (_parent_of(obj), *armatures_of(obj))))
        originals += [it for it in needed if it not in known]
        known.update(needed)
    own = {it: _own_piece(scratch, it, by_source.get(it, [])) for it in originals}
    replaced = {piece.obj for piece in own.values() if piece}
    nodes = {it: _node(scratch, it, own[it]) for it in originals}
    scratch.discard(replaced)
    written = list(nodes.values())
    set_unrendered(dict.fromkeys(written, False))
    for original, node in nodes.items():
        assign(node, parent=(parent := _parent_of(original)) and nodes[parent])
        for name in _PLACEMENT:
            assign(node, **{name: getattr(original, name)})
        if (copy := original.parent) and copy != parent:
            inverse = copy.matrix_parent_inverse @ copy.matrix_basis
            node.matrix_parent_inverse = inverse @ original.matrix_parent_inverse
        modifier: Any
        for modifier in node.modifiers:
            modifier.object = nodes[modifier.object]
        others = [it for it in by_source.get(original, []) if it is not own[original]]
        for piece in others:
            _attach(scratch, piece, node, original.matrix_world)
        written += [piece.obj for piece in others]
        scratch.name_nodes(original, [node, *(piece.obj for piece in others)])
    return written


def name_meshes(scratch: Scratch, pieces: list[Piece]) -> None:
    """After the user's meshes, or else after their nodes."""
    by_mesh: dict[ID, list[Mesh]] = {}
    for piece in pieces:
        if isinstance(own := piece.source.data, Mesh) and not piece.is_instance:
            by_mesh.setdefault(own, []).append(piece.mesh)
        else:
            piece.mesh.name = piece.obj.name
    for mesh, borrowers in by_mesh.items():
        scratch.lend_name(mesh, borrowers)


def _parent_of(obj: Object) -> Object | None:
    """A lit copy has no node of its own."""
    parent = obj.parent
    is_on_a_copy = parent and obj.parent_type == "OBJECT" and parent.parent == source_of(parent)
    return parent.parent if parent and is_on_a_copy else parent


def _by_source(pieces: list[Piece]) -> dict[Object, list[Piece]]:
    by_source: dict[Object, list[Piece]] = {}
    for piece in pieces:
        by_source.setdefault(piece.source, []).append(piece)
    return by_source


def _attach(scratch: Scratch, piece: Piece, parent: Object | None, parents_matrix: Matrix) -> None:
    """No format holds shear, so `finish_mesh` puts that into the mesh."""
    local = parents_matrix.inverted_safe() @ piece.matrix_world
    scratch.place(piece.obj)
    assign(piece.obj, parent=parent, matrix_parent_inverse=Matrix(), matrix_basis=local)
    piece.shear = piece.obj.matrix_basis.inverted_safe() @ local
    if _is_close(piece.obj.matrix_basis, local):
        piece.shear = Matrix()


def _is_close(a: Matrix, b: Matrix) -> bool:
    return bool(np.allclose(np.array(a), np.array(b), 1e-5, 1e-5))


def _own_piece(scratch: Scratch, original: Object, pieces: list[Piece]) -> Piece | None:
    """The one that the object's own node holds. The others become its children."""
    own = (it for it in pieces if not it.is_instance or original.type != "EMPTY")
    piece = next((it for it in own if _is_close(it.matrix_world, original.matrix_world)), None)
    if pieces and is_deformable(original) and not (piece and put_at_rest(scratch, piece)):
        scratch.report.warn(
            f'"{original.name}" was written as it is posed, with no skin or shape keys, because '
            "its faces differ from pose to pose, or from its lit copy's. Switch off modifiers such "
            "as Weld and Decimate, or Restore the copy"
        )
    if pieces and any(it.data_path.startswith("modifiers[") for it in action_curves(original)):
        scratch.report.warn(
            f'"{original.name}": no format holds the animation of a modifier, so it was written as '
            "it is now. Animate a shape key in its place"
        )
    scratch.report.warn_about(
        (it.owner.name for it in pieces if it.owner != original and any(action_curves(it.owner))),
        "a lit copy's keyframes are not exported. Press Edit, and animate the original",
    )
    return piece


def _node(scratch: Scratch, original: Object, piece: Piece | None) -> Object:
    if original.type in (("MESH",) if piece else ("EMPTY", "ARMATURE")):
        node = scratch.place(original.copy())
        assign(node, instance_type="NONE", hide_viewport=False, hide_select=False)
        assign(node, show_only_shape_key=False)
        skins = armatures_of(original) if piece and piece.is_at_rest else []
        for modifier in list(node.modifiers):
            if modifier.type != "ARMATURE" or getattr(modifier, "object", None) not in skins:
                node.modifiers.remove(modifier)
        if piece:
            node.data = piece.mesh
            for slot in node.material_slots:
                assign(slot, link="DATA")
    else:  # An object cannot change its type.
        node = scratch.place(bpy.data.objects.new(original.name, piece.mesh if piece else None))
        copy_users_properties(original, node)
        copy_action(original, node)
        for constraint in original.constraints:
            node.constraints.copy(constraint)
    remove_marks(node)
    node.property_unset("classic_shading")
    scratch.note_alias(node, original)
    if piece:
        piece.obj = node
        if piece.owner != original:
            node.id_properties_ensure().update(users_properties(piece.owner))
    return node

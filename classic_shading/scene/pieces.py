"""Real meshes from evaluated ones."""

from collections.abc import Iterable
from typing import Any, NamedTuple, cast

import bpy
from bpy.types import ID, Depsgraph, Mesh, Object
from mathutils import Matrix

from .inputs import LIVE_ATTRIBUTE, PRIVATE_PREFIX
from .meshes import MeshArrays, write_attribute
from .objects import evaluated_meshes, is_editable, is_plain_mesh, remove_data, slot_materials
from .ownership import ledger
from .ownership.flicker import stop_playing
from .ownership.marks import users_modifiers
from .settings import settings


class Piece(NamedTuple):
    """One of the meshes and instances that an object shows."""

    mesh: Mesh
    matrix_world: Matrix
    member: Object | None = None  # The other object that it is an instance of


def pieces_of(
    objects: Iterable[Object], depsgraph: Depsgraph, passed_over: Iterable[Object] = ()
) -> dict[Object, list[Piece]]:
    """The meshes are new, and the caller's to use or remove.

    Where an instanced collection holds a copy that is `passed_over`, its original is taken.
    """
    pieces: dict[Object, list[Piece]] = {obj: [] for obj in objects}
    copies = set(passed_over)
    originals = {settings(copy).source for copy in copies}
    plain = set(filter(is_plain_mesh, pieces))
    for obj in (obj for obj in pieces if obj in plain):
        if (evaluated := obj.evaluated_get(depsgraph)).data.polygons:  # type: ignore[union-attr]
            pieces[obj].append(Piece(copy_mesh(evaluated), evaluated.matrix_world.copy()))
    for owner, instance in (
        evaluated_meshes(depsgraph, originals) if len(plain) < len(pieces) else ()
    ):
        shown = instance.object.original
        if (
            owner in pieces
            and owner not in plain
            and not (owner.type == "EMPTY" and shown in copies)
        ):
            member = None if shown == owner else settings(shown).source or shown
            piece = Piece(copy_mesh(instance.object), instance.matrix_world.copy(), member)
            pieces[owner].append(piece)
    return pieces


def copy_mesh(evaluated: Object) -> Mesh:
    mesh = cast("Mesh", evaluated.data).copy()
    mesh.use_fake_user = False
    stored: Any = cast("Object", evaluated.original).data
    if isinstance(stored, Mesh):
        mesh.id_properties_ensure().update(ledger.plain_record(stored))
    if hasattr(stored, "texspace_size"):  # Generated coordinates go by the base mesh's bounds.
        location, size = stored.texspace_location[:], stored.texspace_size[:]
        mesh.use_auto_texspace = False
        mesh.texspace_location, mesh.texspace_size = location, size
    for slot, material in enumerate(slot_materials(evaluated)[: len(mesh.materials)]):
        if mesh.materials[slot] != material:
            mesh.materials[slot] = material
    _remove_live_attributes(mesh, with_colors=ledger.has_live_attributes(mesh))
    if getattr(stored, "shape_keys", None) and not mesh.shape_keys:
        _remove_stray_keys(mesh)
    elif users_modifiers(cast("Object", evaluated.original)):
        remove_shape_keys(mesh)  # They are for the mesh as it was before the modifiers.
    return mesh


def remove_shape_keys(mesh: Mesh) -> None:
    if mesh.shape_keys:
        holder = bpy.data.objects.new("Holder", mesh)
        positions = MeshArrays(mesh).positions
        holder.shape_key_clear()
        write_attribute(mesh, "position", "FLOAT_VECTOR", "POINT", positions)
        bpy.data.objects.remove(holder)
        _remove_stray_keys(mesh)


def _remove_stray_keys(mesh: Mesh) -> None:
    """The copy of an evaluated mesh gets keys that it does not point to, and saving then fails."""
    remove_data(it for it in bpy.data.shape_keys if it.user == mesh)


def remove_applied_lighting(mesh: ID | None) -> None:
    """Removes what our modifier has left in a mesh that it was applied to, unless it is painted."""
    if not isinstance(mesh, Mesh) or mesh.is_editmode:
        return
    if is_editable(mesh) and ledger.has_live_attributes(mesh):
        _remove_live_attributes(mesh, with_colors=ledger.is_live_lighting_unpainted(mesh))
        mesh.update_tag()


def _remove_live_attributes(mesh: Mesh, with_colors: bool) -> None:
    stop_playing(mesh)
    for name in mesh.attributes.keys():
        if name.startswith(PRIVATE_PREFIX) or (with_colors and name == LIVE_ATTRIBUTE):
            mesh.attributes.remove(mesh.attributes[name])

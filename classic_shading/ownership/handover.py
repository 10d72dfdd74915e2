"""Takes copies away, and hands whatever the user has done to them over to what stays."""

from typing import Any, cast

import bpy
from bpy.types import Mesh, Object
from mathutils import Matrix

from ..messages import Report
from ..scene.context import Context
from ..scene.inputs import mode_of, set_mode
from ..scene.objects import evaluating, is_editable, objects_by_scene
from ..scene.ownership.marks import is_helper, our_modifiers
from ..scene.ownership.materials import stood_for
from ..scene.pieces import copy_mesh
from ..scene.settings import settings
from . import copies, originals
from .placement import has_shear, is_moved, move_of, place_of
from .work import is_renamed, work_on

_NAMING_TYPES = ("OBJECT", "COLLECTION", "NODETREE", "MATERIAL", "CURVE", "CAMERA")
_DELETED = (
    "you have deleted its lit copy, or joined that to another, so it stays hidden, in renders too. "
    "Delete it as well, or show it in the Outliner"
)
_KEPT = (
    "you have worked on this copy, so it stays as an object of your own, and its original is back "
    "beside it. Delete the one that you do not need"
)


def basis_after_move(source: Object, copy: Object) -> Matrix | None:
    """The source's own transform that puts it where its copy is, if there is one that lasts."""
    animation = source.animation_data
    is_driven = animation and (animation.action or animation.drivers or animation.nla_tracks)
    if is_driven or source.constraints or copy.parent != source:
        return None
    place = place_of(copy)
    basis: Matrix = source.matrix_basis @ place @ move_of(copy) @ place.inverted_safe()
    return None if has_shear(basis) else basis


def make_solid(context: Context, stand_in: Object) -> None:
    """Gives a stand-in the mesh that it shows, which makes it a lit copy that was remodelled."""
    with evaluating(context, [stand_in]) as depsgraph:
        mesh = copy_mesh(stand_in.evaluated_get(depsgraph))
    mesh.name, empty = stand_in.name, cast("Mesh", stand_in.data)
    _add_what_is_missing(mesh, empty)
    stand_in.data = mesh
    if not empty.users:
        bpy.data.meshes.remove(empty)
    for modifier in our_modifiers(stand_in):
        stand_in.modifiers.remove(modifier)
    settings(stand_in).is_stand_in = False
    if mode_of(stand_in):
        set_mode(stand_in, "PHONG")


def _add_what_is_missing(mesh: Mesh, empty: Mesh) -> None:
    """Materials and layers that the user has given a mesh with no faces do not show."""
    for material in empty.materials:
        if stood_for(material) and material not in mesh.materials[:]:
            mesh.materials.append(material)
    for attribute in empty.attributes:
        if not attribute.is_internal and attribute.name not in mesh.attributes:
            mesh.attributes.new(attribute.name, attribute.data_type, attribute.domain)


def can_go(copy: Object, scenes: list[set[Object]], siblings: int = 1) -> bool:
    """Whether the original can take a copy's place with nothing lost. Give each scene's objects."""
    source, work = copies.source_of(copy), work_on(copy)
    if work.is_more_than_a_move or any(copy in scene and source not in scene for scene in scenes):
        return False
    if work.is_renamed and not settings(copy).is_stand_in:
        return False
    can_move = siblings == 1 and is_editable(source) and basis_after_move(source, copy)
    return bool(can_move) or not work.is_moved


def remove_copies(
    context: Context, by_source: dict[Object, list[Object]], report: Report
) -> list[Object]:
    """Gives the originals their places back. Returns the copies that stay, as the user's own."""
    going: dict[Object, Object] = {}
    kept, hiding = [], originals.Hiding(context)
    scenes = objects_by_scene()
    before, by_source = by_source, _without_deleted(by_source, report)
    released = [copy for source in before if source not in by_source for copy in before[source]]
    for source, own_copies in by_source.items():
        for copy in filter(is_editable, own_copies):
            if can_go(copy, scenes, len(own_copies)):
                going[copy] = source
            else:
                kept.append(copy)
    for stand_in in [obj for obj in kept if settings(obj).is_stand_in]:
        make_solid(context, stand_in)
    hiding.unhide(by_source)
    hiding.set_hidden((copy for copy in kept if settings(copy).is_put_away), False)
    for copy in kept:
        copies.release(copy)
    report.warn_about((obj.name for obj in kept), _KEPT)
    _replace(context, going)
    return kept + released


def _without_deleted(
    by_source: dict[Object, list[Object]], report: Report
) -> dict[Object, list[Object]]:
    """An original would bring back what the user has deleted of its copies, so it stays hidden."""
    shown = {settings(obj).source for scene in bpy.data.scenes for obj in scene.objects}
    deleted = [
        source
        for source, own_copies in by_source.items()
        if source not in shown or copies.were_some_deleted(own_copies)
    ]
    for source in deleted:
        for copy in filter(is_editable, by_source[source]):
            copies.release(copy)
        if is_editable(source):
            settings(source).is_replaced = False
        elif source.library:
            for shelf in filter(originals.is_shelf, source.users_collection):
                shelf.objects.unlink(source)
    report.warn_about((source.name for source in deleted if source.users_scene), _DELETED)
    gone = set(deleted)
    return {source: own for source, own in by_source.items() if source not in gone}


def _replace(context: Context, source_of: dict[Object, Object]) -> None:
    """Puts each source in its copy's place: in space, in the selection and wherever it is used."""
    moves, names, view_layer = {}, {}, context.view_layer
    in_view_layer = set(view_layer.objects)
    for copy, source in source_of.items():
        if copy.parent and is_moved(copy) and is_editable(source):
            moves[source] = basis_after_move(source, copy)
        if settings(copy).is_stand_in and is_renamed(copy):
            names[source] = copy.name
        if source in in_view_layer and copy in in_view_layer:
            source.select_set(copy.select_get() or source.select_get())
            if view_layer.objects.active == copy:
                view_layer.objects.active = source
    _redirect_users(source_of, originals.Homes(context.scene))
    copies.discard(source_of)
    move_alone({source: basis for source, basis in moves.items() if basis is not None})
    for source in filter(is_editable, names):
        source.name = names[source]


def _redirect_users(source_of: dict[Object, Object], all_homes: originals.Homes) -> None:
    """Modifiers, constraints and drivers that name a copy should name its source."""
    users: Any = bpy.data.user_map(subset=list(source_of)) if source_of else {}
    for copy, source in source_of.items():
        homes = all_homes.of(copy)
        others = (
            user for user in users[copy] if user not in homes and user.id_type in _NAMING_TYPES
        )
        if not any(
            getattr(user, "parent", None) != copy and not is_helper(user) for user in others
        ):
            continue
        for child in copy.children:
            copies.skip_parent(child)
        for collection in homes:
            collection.objects.unlink(copy)
        copy.user_remap(source)


def move_alone(bases: dict[Object, Matrix]) -> None:
    """Gives objects new transforms. Their children stay in place, but for their copies."""
    backs = {obj: basis.inverted_safe() @ obj.matrix_basis for obj, basis in bases.items()}
    for obj, basis in bases.items():
        obj.matrix_basis = basis
    for child in bpy.data.objects if bases else ():
        if child.parent in backs and settings(child).source != child.parent:
            child.matrix_parent_inverse = backs[child.parent] @ child.matrix_parent_inverse

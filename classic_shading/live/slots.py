"""Gives an object materials that can be converted: one for empty slots, copies of linked ones."""

from typing import Any, cast

import bpy
from bpy.types import ID, Material, Mesh, Object

from ..scene.meshes import MeshArrays
from ..scene.objects import is_editable, remove_data
from ..scene.ownership.materials import (
    is_default,
    is_substitute,
    is_users_variant,
    mark_substitute,
    stood_for,
    was_substitute_edited,
)

_MOST_DEFAULTS = 64
_BORROWED = "classic_shading_borrowed_slots"  # On an object: slots switched from Data to Object
_ADDED_SLOT = "classic_shading_added_slot"  # On a mesh or curve that had none


def substitute(material: Material | None) -> Material:
    """The material itself if it can be edited, or else the one that takes its place."""
    if material is not None and is_editable(material):
        return material
    for candidate in filter(is_substitute, bpy.data.materials):
        is_usable = is_editable(candidate) and stood_for(candidate) == material
        if is_usable and not is_users_variant(candidate):
            return candidate
    return _new_substitute(material)


def _new_substitute(material: Material | None) -> Material:
    made = material.copy() if material else bpy.data.materials.new("Classic Default")
    if material is None:
        made.roughness = 0.5
    mark_substitute(made, material)
    return made


def _own_default(data: ID) -> Material:
    """Each mesh gets one, so that colouring it colours no other. A file with a great many shares
    them, because every material takes a while to convert."""
    if own := next(filter(is_default, _materials(data)), None):
        return cast("Material", own)
    defaults = [it for it in bpy.data.materials if is_default(it) and is_editable(it)]
    if len(defaults) >= _MOST_DEFAULTS:
        return defaults[-1]
    spare = (it for it in defaults if not it.users and not was_substitute_edited(it))
    return next(spare, None) or _new_substitute(None)


def _materials(data: ID | None) -> Any:
    return getattr(data, "materials", ())


def fill_slots(obj: Object) -> None:
    data = obj.data
    if data is None:
        return
    if not is_editable(data):
        _fill_own_side(obj)
        return
    _give_back(obj)
    materials = _materials(data)
    if not materials:
        materials.append(_own_default(data))
        data[_ADDED_SLOT] = True
    elif len(materials) > 1 and data.pop(_ADDED_SLOT, False) and _was_appended_to(obj):
        materials.pop(index=0)
    for slot in obj.material_slots[: len(materials)]:
        material = substitute(slot.material) if slot.material else _own_default(data)
        if material != slot.material:
            slot.material = material


def _was_appended_to(obj: Object) -> bool:
    """`mesh.materials.append(red)` makes a bare mesh red, and our slot must not prevent that."""
    first, second, *_ = _materials(obj.data)
    is_assigned = isinstance(obj.data, Mesh) and obj.mode != "EDIT"
    face_slots = MeshArrays(obj.data).face_slots if is_assigned else None
    is_unused = obj.mode != "EDIT" and (face_slots is None or not face_slots.any())
    return is_default(first) and second is not None and not is_default(second) and is_unused


def _fill_own_side(obj: Object) -> None:
    """A linked mesh cannot be written to, but each slot has a side that belongs to the object."""
    for slot in obj.material_slots[: len(_materials(obj.data))]:
        if (material := substitute(slot.material)) != slot.material:
            if slot.link == "DATA":
                slot.link = "OBJECT"
                obj[_BORROWED] = [*obj.get(_BORROWED, ()), slot.slot_index]
            slot.material = material


def _give_back(obj: Object) -> None:
    borrowed = list(obj.get(_BORROWED, ()))
    obj.pop(_BORROWED, None)
    for slot in obj.material_slots:
        if slot.slot_index in borrowed and slot.link == "OBJECT" and is_substitute(slot.material):
            slot.material, slot.link = None, "DATA"


def release_object_slots(obj: Object) -> None:
    _give_back(obj)
    for slot in obj.material_slots:
        if slot.link == "OBJECT" and is_substitute(slot.material):
            slot.material = stood_for(slot.material)


def release_data_slots(data: ID) -> None:
    materials = _materials(data)
    was_added = data.pop(_ADDED_SLOT, False)
    for index, material in enumerate(materials):
        if is_substitute(material):
            materials[index] = stood_for(material)
    if was_added and list(materials) == [None]:
        materials.clear()


def prune_substitutes() -> bool:
    spare = (it for it in bpy.data.materials if not it.users and is_substitute(it))
    unused = [it for it in spare if not was_substitute_edited(it)]
    remove_data(unused)
    return bool(unused)


def note_added_slot(data: ID) -> None:
    """Format 1 kept no note, and took any lone slot with the default material for its own."""
    if len(materials := _materials(data)) == 1 and is_default(cast("Material", materials[0])):
        data[_ADDED_SLOT] = True

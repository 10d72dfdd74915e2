"""Gives an object materials that can be converted: one for empty slots, copies of linked ones."""

from typing import Any

import bpy
from bpy.types import Material, Object

from ..scene.objects import is_editable, is_marked

_MADE_AS = "classic_shading_made_as"  # Once renamed or copied, a substitute is the user's own.
_COPY_OF = "classic_shading_copy_of"  # The linked material. The default material has none.
_BORROWED = "classic_shading_borrowed_slots"  # On an object: slots switched from Data to Object


def is_substitute(material: Material | None) -> bool:
    return material is not None and material.get(_MADE_AS) == material.name


def is_default(material: Material | None) -> bool:
    return is_substitute(material) and not is_marked(material, _COPY_OF)


def substitute(material: Material | None) -> Any:
    """The material itself if it can be edited, or else the one that takes its place."""
    if material is not None and is_editable(material):
        return material
    for candidate in filter(is_substitute, bpy.data.materials):
        if is_editable(candidate) and candidate.get(_COPY_OF) == material:
            return candidate
    made: Any
    if material is None:
        made = bpy.data.materials.new("Classic Default")
        made.roughness = 0.5
    else:
        made = material.copy()
        made[_COPY_OF] = material
    made[_MADE_AS] = made.name
    return made


def fill_slots(obj: Any) -> None:
    """Uses the object's own side of a slot, so that a shared or linked mesh stays as it is."""
    if not obj.material_slots and is_editable(obj.data):
        obj.data.materials.append(substitute(None))
    for slot in obj.material_slots:
        if slot.slot_index >= len(obj.data.materials):
            break
        if (material := substitute(slot.material)) != slot.material:
            if slot.link == "DATA":
                slot.link = "OBJECT"
                obj[_BORROWED] = [*obj.get(_BORROWED, ()), slot.slot_index]
            slot.material = material


def release_slots(obj: Any, still_shown: set[Object]) -> None:
    borrowed = list(obj.get(_BORROWED, ()))
    obj.pop(_BORROWED, None)
    for slot in obj.material_slots:
        if slot.link == "OBJECT" and is_substitute(slot.material):
            slot.material = None if slot.slot_index in borrowed else slot.material.get(_COPY_OF)
            if slot.slot_index in borrowed:
                slot.link = "DATA"
    materials: Any = getattr(obj.data, "materials", ())
    defaults = [index for index, material in enumerate(materials) if is_default(material)]
    if defaults and is_editable(obj.data) and all(it.data != obj.data for it in still_shown):
        for index in defaults:
            materials[index] = None
        if len(materials) == 1:
            materials.clear()


def prune_substitutes() -> bool:
    unused = [it for it in bpy.data.materials if is_substitute(it) and not it.users]
    bpy.data.batch_remove(unused)
    return bool(unused)

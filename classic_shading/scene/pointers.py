"""The places where a data-block names the objects, collections and groups that shape it."""

from collections.abc import Iterator
from typing import Any, NamedTuple, cast

from bpy.types import ID, Collection, NodeTree, Object, bpy_struct

from ..versions import modifier_pointers
from .ownership.marks import users_modifiers

_FOLLOWED = ("Object", "Collection", "NodeTree", "GeometryNodeTree", "ID")
_pointer_names: dict[str, list[str]] = {}


class Pointer(NamedTuple):
    holder: Any
    path: str  # A property's name, or a custom property's in brackets and quotes

    def get(self) -> Object | Collection | NodeTree | None:
        is_custom = self.path.startswith("[")
        value = self.holder.get(self.path[2:-2]) if is_custom else getattr(self.holder, self.path)
        return value if isinstance(value, Object | Collection | NodeTree) else None

    def set(self, value: ID | None) -> None:
        if self.get() == value:  # Even an equal value would have Blender evaluate it again.
            return
        if self.path.startswith("["):
            self.holder[self.path[2:-2]] = value
        else:
            setattr(self.holder, self.path, value)


def pointers(data: Object | NodeTree) -> list[Pointer]:
    """Empty ones too, so that a data-block and its copy give them in the same order.

    An object's parent and constraints are left out: those only place it.
    """
    structs = _parts_of_object(data) if isinstance(data, Object) else _parts_of_tree(data)
    found = [pointer for struct in structs for pointer in _pointers_in(struct)]
    if isinstance(data, Object):
        inputs = (it for modifier in users_modifiers(data) for it in modifier_pointers(modifier))
        found += [Pointer(data, "instance_collection"), *map(Pointer._make, inputs)]
    return found


def named_by(data: ID) -> list[ID]:
    """What a data-block's shape depends on directly."""
    if isinstance(data, Collection):
        return list(data.all_objects)
    found = pointers(data) if isinstance(data, Object | NodeTree) else []
    return [value for pointer in found if (value := pointer.get())]


def _parts_of_object(obj: Object) -> Iterator[bpy_struct]:
    yield from users_modifiers(obj)
    for bone in obj.pose.bones if obj.pose else ():
        for constraint in bone.constraints:
            yield from (constraint, *getattr(constraint, "targets", ()))
    if obj.type in ("CURVE", "SURFACE", "FONT") and obj.data:
        yield obj.data
    for owner in (obj, obj.data, getattr(obj.data, "shape_keys", None)):
        yield from _driver_targets(owner)


def _parts_of_tree(tree: NodeTree) -> Iterator[bpy_struct]:
    for node in tree.nodes:
        if node.type == "GROUP" or node.type.startswith("INPUT_"):
            yield node
        yield from (it for it in node.inputs if it.type in ("OBJECT", "COLLECTION"))
    yield from _driver_targets(tree)


def _driver_targets(owner: ID | None) -> Iterator[bpy_struct]:
    animation = getattr(owner, "animation_data", None)
    for curve in animation.drivers if animation else ():
        for variable in curve.driver.variables:
            yield from variable.targets


def _pointers_in(struct: bpy_struct) -> list[Pointer]:
    rna = cast("Any", struct).bl_rna
    if rna.identifier not in _pointer_names:
        _pointer_names[rna.identifier] = [
            it.identifier
            for it in rna.properties
            if it.type == "POINTER" and not it.is_readonly and it.fixed_type.identifier in _FOLLOWED
        ]
    return [Pointer(struct, name) for name in _pointer_names[rna.identifier]]

"""The hidden object that holds everything which casts live shadows, as one mesh in world space.

A modifier cannot cast rays at an object that has such a modifier too: each would wait for the
other. So those objects are represented by twins, which share their data, follow them, and have
all their modifiers but ours. None of this is in any scene.
"""

from collections.abc import Callable
from typing import Any

import bpy
from bpy.types import Collection, Object, ViewLayer

from ..groups.library import GEOMETRY, Library, by_name, digest
from ..groups.modifier import our_modifier
from ..groups.shadow_groups import BLOCKER_FLAGS
from ..nodes import geometry as gn
from ..nodes.drivers import editable_values
from ..nodes.tree import Tree
from ..scene.copies import discard
from ..scene.objects import TWIN, has_surface, is_editable, is_marked, rendered_objects
from ..scene.settings import settings
from ..versions import modifier_inputs

_LOOKS = ("show_expanded", "is_active", "use_pin_to_last")
_REFERRERS: Any = {"OBJECT", "COLLECTION", "NODETREE"}


def _shape_of(obj: Any) -> Any:
    """The object whose geometry this one shows."""
    return (settings(obj).is_stand_in and settings(obj).source) or obj


def recipe_of(original: Any) -> str:
    """All that an object's twin is made from."""
    obj = _shape_of(original)
    modifiers = [
        [*(v for k, v in editable_values(it).items() if k not in _LOOKS), modifier_inputs(it)]
        for it in obj.modifiers
        if it != our_modifier(obj)
    ]
    action = obj.animation_data and obj.animation_data.action
    return digest(by_name([obj.data, obj.instance_collection, action, modifiers]))


def twins() -> dict[Any, Any]:
    """By their originals."""
    found: Any = (
        obj
        for obj in bpy.data.objects
        if is_marked(obj, TWIN) and obj.constraints and is_editable(obj)
    )
    return {obj.constraints[0].target: obj for obj in found}


def has_outdated_twin(objects: list[Object]) -> bool:
    if not objects or not any(is_marked(it, TWIN) for it in bpy.data.collections):
        return False
    known = twins()
    return any(obj in known and known[obj][TWIN] != recipe_of(obj) for obj in objects)


class Casters:
    def __init__(self, view_layer: ViewLayer, receivers: set[Object]) -> None:
        """`receivers` are the objects whose modifiers will cast rays."""
        self._view_layer = view_layer
        self._receivers = receivers
        self._twins = twins()
        self._tainted = _with_all_that_refers_to(receivers)

    def ensure(self, library: Library, flags_of: Callable[[Object], tuple[float, ...]]) -> Object:
        scene: Any = self._view_layer.id_data
        by_flags: dict[tuple[float, ...], list[Object]] = {}
        for obj in filter(has_surface, rendered_objects(self._view_layer)):
            if obj.visible_shadow:
                by_flags.setdefault(flags_of(obj), []).append(self._untainted(obj))
        role = f"casters {digest(scene.name_full)}"
        collections = {it: _collection(f"{role} {it}", members) for it, members in by_flags.items()}

        def build(tree: Tree) -> None:
            tree.declare("Geometry", gn.SOCKET)
            meshes = []
            for flags, collection in collections.items():
                instances = tree.node("GeometryNodeCollectionInfo", {0: collection}).outputs[0]
                mesh = gn.realized(tree, instances)
                meshes.append(gn.store(tree, mesh, BLOCKER_FLAGS, flags, "FACE", "FLOAT_VECTOR"))
            tree.output("geometry", gn.join(tree, *meshes), gn.SOCKET)

        def has_collections(group: Any) -> bool:
            nodes = (node for node in group.nodes if node.type == "COLLECTION_INFO")
            return {node.inputs[0].default_value for node in nodes} == set(collections.values())

        group = library.ensure(GEOMETRY, role, ".Classic Casters", build, (), has_collections)
        holder: Any = _find(bpy.data.objects, role)
        if holder is None:
            holder = bpy.data.objects.new(
                ".Classic Casters", bpy.data.meshes.new(".Classic Casters")
            )
            holder[TWIN] = role
            holder.modifiers.new("Casters", "NODES").node_group = group
        return holder  # type: ignore[no-any-return]

    def _untainted(self, original: Any) -> Any:
        """The object or collection, or a twin of it that depends on no receiver's modifier."""
        if original not in self._tainted:
            return original
        if isinstance(original, Collection):
            members = [it for it in original.all_objects if has_surface(it) and not it.hide_render]
            twin = _collection(f"twin {original.name_full}", list(map(self._untainted, members)))
            if twin.instance_offset != original.instance_offset:
                twin.instance_offset = original.instance_offset
            return twin
        twin = self._twins.get(original)
        if twin is None or twin[TWIN] != recipe_of(original):
            twin = self._twins[original] = _new_twin(original)
        self._redirect(twin, _shape_of(original))
        return twin

    def _redirect(self, twin: Any, original: Any) -> None:
        if original.instance_collection:
            _assign(twin, "instance_collection", self._untainted(original.instance_collection))
        for modifier in twin.modifiers:
            for name, value in editable_values(original.modifiers[modifier.name]).items():
                if isinstance(value, Object | Collection):
                    _assign(modifier, name, self._twins.get(value) or self._untainted(value))
            if modifier.type == "NODES":  # What a node group refers to cannot be redirected.
                used = [modifier.node_group, *modifier_inputs(modifier)]
                if any(isinstance(it, bpy.types.ID) and it in self._tainted for it in used):
                    _assign(modifier, "show_viewport", False)
                    _assign(modifier, "show_render", False)


def _with_all_that_refers_to(objects: set[Any]) -> set[Any]:
    users: Any = bpy.data.user_map(key_types=_REFERRERS, value_types=_REFERRERS)
    found, pending = set(objects), list(objects)
    while pending:
        used = pending.pop()
        for user in users.get(used, set()) - found:
            is_mere_child = getattr(user, "parent", None) == used and not user.modifiers
            if not is_marked(user, TWIN) and not is_mere_child:
                found.add(user)
                pending.append(user)
    return found


def _new_twin(original: Any) -> Any:
    twin = _shape_of(original).copy()
    twin.name, twin.parent = f".{original.name} Twin", None
    twin.hide_viewport = twin.hide_render = False
    for key in list(twin.keys()):
        if key.startswith("classic_shading"):
            del twin[key]
    twin.property_unset("classic_shading")
    twin[TWIN] = recipe_of(original)
    if modifier := our_modifier(twin):
        twin.modifiers.remove(modifier)
    twin.constraints.clear()
    twin.constraints.new("COPY_TRANSFORMS").target = original
    return twin


def _assign(owner: Any, name: str, value: Any) -> None:
    if getattr(owner, name) != value:  # Even an equal value would have Blender evaluate it again.
        setattr(owner, name, value)


def _find(data_blocks: Any, role: str) -> Any:
    return next((it for it in data_blocks if it.get(TWIN) == role and is_editable(it)), None)


def _collection(role: str, members: list[Object]) -> Any:
    collection = _find(bpy.data.collections, role)
    if collection is None:
        collection = bpy.data.collections.new(".Classic Casters")
        collection[TWIN] = role
    present = set(collection.objects)
    for obj in present.difference(members):
        collection.objects.unlink(obj)
    for obj in dict.fromkeys(members):
        if obj not in present:
            collection.objects.link(obj)
    return collection


def prune_casters() -> bool:
    """Removes what nothing uses any longer, and says whether there was any."""
    candidates: list[Any] = [*bpy.data.objects, *bpy.data.collections]
    unused = [it for it in candidates if is_marked(it, TWIN) and not it.users and is_editable(it)]
    collections = [it for it in unused if isinstance(it, Collection)]
    discard(it for it in unused if isinstance(it, Object))
    bpy.data.batch_remove(collections)
    return bool(unused)

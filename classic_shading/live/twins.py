"""Twins: hidden copies that cast the shadows of objects which are animated, or differ in a render.

A twin has data of its own and names only other twins, so no operator finds a mesh shared because
of it, and no object comes along with it when it is pasted. The harness's drivers place it.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any, TypeVar, cast

import bpy
import numpy as np
from bpy.types import ID, Collection, DepsgraphUpdate, Mesh, NodeTree, Object
from mathutils import Matrix

from ..groups.modifier import set_modifier
from ..lighting.expression import Scalar
from ..nodes.drivers import Variable, editable_values
from ..scene.meshes import read
from ..scene.objects import SURFACE_TYPES, has_surface
from ..scene.ownership.marks import HIDDEN, digest, remove_marks, users_modifiers
from ..scene.pointers import named_by, pointers
from ..scene.settings import settings
from ..scene.steadiness import fixed_matrix, is_animated
from ..versions import modifier_inputs
from .harness import Wires

_LOOKS = ("show_expanded", "is_active", "use_pin_to_last", "active")
_SHAPING_TYPES = SURFACE_TYPES | {"ARMATURE", "LATTICE"}  # Of the others, only the place matters.
_POSE = (("location", 3), ("rotation_quaternion", 4), ("rotation_euler", 3), ("scale", 3))

Data = TypeVar("Data", bound=ID)
_recipes: dict[int, dict[int, str]] = {}
"""By the session_uid of the data that was copied, then by its twin's: all else it is made of."""


def outdate_twins(update: DepsgraphUpdate) -> None:
    """A twin that has no recipe is made again."""
    data = cast("ID", update.id)
    if update.is_updated_geometry or isinstance(data, NodeTree):
        _recipes.pop(cast("ID", data.original).session_uid, None)


def forget_twins() -> None:
    _recipes.clear()


def _recipes_of(data: ID | None) -> dict[int, str]:
    return _recipes.setdefault(data.session_uid if data else 0, {})


class Twins:
    def __init__(self, wires: Wires, root: Object) -> None:
        """`root` is an object at the origin."""
        self._wires, self._root = wires, root
        self._done: dict[ID, ID] = {}

    def of(self, original: ID) -> ID:
        if original in self._done:
            return self._done[original]
        if isinstance(original, Object):
            return self._of_object(original)
        if isinstance(original, Collection):
            return self._of_collection(original)
        return self._of_tree(cast("NodeTree", original))

    def collection(self, key: str, members: list[Object]) -> Collection:
        """A hidden collection that holds the twins of some objects."""
        collection = self._hidden_collection(key)
        self._fill(collection, members)
        return collection

    def _of_object(self, original: Object) -> Object:
        source = (settings(original).is_stand_in and settings(original).source) or original
        return self._placed_like(original, source, _key(original))

    def _parts_of(self, original: Object) -> Iterator[Object]:
        yield cast("Object", self.of(original))
        if settings(original).is_stand_in and cast("Mesh", original.data).polygons:  # Joined into
            yield self._placed_like(original, original, _key(original) + " own")

    def _placed_like(self, original: Object, source: Object, key: str) -> Object:
        twin = cast("Object", self._fresh(key, source.data, _recipe(source)) or _copy(source))
        self._done.setdefault(original, twin)
        self._keep(key, twin, source.data, _recipe(source))
        if source.type in _SHAPING_TYPES or source.instance_collection:
            self._redirect(source, twin)
        if source.pose and twin.pose:
            _copy_pose(source, twin)
        self._place(twin, original, key)
        return twin

    def _of_collection(self, original: Collection) -> Collection:
        twin = self._done[original] = self._hidden_collection(_key(original))
        self._fill(
            twin, [it for it in original.all_objects if has_surface(it) and not it.hide_render]
        )
        if twin.instance_offset != original.instance_offset:
            twin.instance_offset = original.instance_offset
        return twin

    def _of_tree(self, original: NodeTree) -> NodeTree:
        if not _names_objects(original):
            return original
        key = _key(original)
        twin = cast("NodeTree", self._fresh(key, original, "") or _hidden(original.copy()))
        self._done[original] = twin
        self._keep(key, twin, original, "")
        self._redirect(original, twin)
        return twin

    def _fresh(self, key: str, data: ID | None, recipe: str) -> ID | None:
        """The twin that there is, unless it is outdated."""
        twin = self._wires.held(key)
        if twin and _recipes_of(data).get(twin.session_uid) == recipe:
            return twin
        if twin:
            twin.name = ".Outdated"  # Its successor takes its name.
            _recipes_of(data).pop(twin.session_uid, None)
        return None

    def _keep(self, key: str, twin: ID, data: ID | None, recipe: str) -> None:
        _recipes_of(data)[twin.session_uid] = recipe
        self._wires.hold(key, twin)

    def _redirect(self, original: Object | NodeTree, twin: Object | NodeTree) -> None:
        for pointer, twins_pointer in zip(pointers(original), pointers(twin), strict=False):
            if named := pointer.get():
                twins_pointer.set(self.of(named))

    def _hidden_collection(self, key: str) -> Collection:
        collection = self._wires.held(key) or _hidden(bpy.data.collections.new("Classic Twins"))
        self._wires.hold(key, collection)
        return cast("Collection", collection)

    def _fill(self, collection: Collection, members: list[Object]) -> None:
        twins = dict.fromkeys(twin for it in members for twin in self._parts_of(it))
        present = set(collection.objects)
        for obj in present.difference(twins):
            collection.objects.unlink(obj)
        for obj in (it for it in twins if it not in present):
            with suppress(RuntimeError):  # A stand-in was put into the collection that it shows.
                collection.objects.link(obj)

    def _place(self, twin: Object, original: Object, key: str) -> None:
        """Through a parent's inverse matrix, which unlike a location and a rotation holds shear."""
        mount = twin
        if is_animated(twin):  # Its own keyframes would move it again.
            key += " anchor"
            mount = cast(
                "Object", self._wires.held(key) or _hidden(bpy.data.objects.new("Anchor", None))
            )
            constraint = cast(
                "Any",
                twin.constraints[0]
                if twin.constraints
                else twin.constraints.new("COPY_TRANSFORMS"),
            )
            if constraint.target != mount:
                constraint.target = mount
        route = self._wires.hold(key, mount)
        if mount.parent != self._root:
            mount.parent, mount.parent_type, mount.matrix_basis = self._root, "OBJECT", Matrix()
        if matrix := fixed_matrix(original):
            if mount.matrix_parent_inverse != matrix:
                mount.matrix_parent_inverse = matrix
            return
        for column, row in np.ndindex(4, 3):
            number = Scalar.input(Variable(original, f"matrix_world[{column}][{row}]"))
            self._wires.drive(f"{route}.matrix_parent_inverse", 4 * column + row, number)


def _key(original: ID) -> str:
    return digest((original.id_type, original.name_full))


def _hidden(data: Data) -> Data:
    remove_marks(data)
    data.name, data.use_fake_user = "." + data.name.lstrip("."), False
    data[HIDDEN] = True
    return data


def _copy(source: Object) -> Object:
    if source.type not in _SHAPING_TYPES and not source.instance_collection:
        return _hidden(bpy.data.objects.new(f"{source.name} Twin", None))
    twin = source.copy()
    twin.name, twin.parent = f"{source.name} Twin", None
    twin.hide_viewport = twin.hide_render = False
    twin.property_unset("classic_shading")
    twin.constraints.clear()
    for collection in (
        twin.users_collection if twin.rigid_body or twin.rigid_body_constraint else ()
    ):
        collection.objects.unlink(twin)  # Blender has added it to the simulation.
    set_modifier(twin, None)
    for modifier in (it for it in twin.modifiers if it.type in ("PARTICLE_SYSTEM", "COLLISION")):
        modifier.show_viewport = modifier.show_render = False
    for bone in twin.pose.bones if twin.pose else ():
        bone.custom_shape = None
    if source.data:
        twin.data = _hidden(source.data.copy())
        if hasattr(twin.data, "materials"):
            cast("Any", twin.data).materials.clear()
    return _hidden(twin)


def _recipe(obj: Object) -> str:
    """All that an object's twin is made of, but for its data and its pose."""
    constraints = [it for bone in (obj.pose.bones if obj.pose else ()) for it in bone.constraints]
    values = [
        [value for name, value in editable_values(it).items() if name not in _LOOKS]
        for it in (*users_modifiers(obj), *constraints)
    ]
    inputs = list(map(modifier_inputs, users_modifiers(obj)))
    animation = obj.animation_data
    playback = animation and (
        editable_values(animation),
        [cast("Any", it.driver).expression for it in animation.drivers],
        [editable_values(strip) for track in animation.nla_tracks for strip in track.strips],
    )
    return digest((obj.instance_type, values, inputs, playback))


def _copy_pose(source: Object, twin: Object) -> None:
    """Keyframes reach the twin by themselves. This is for a pose that has none."""
    bones, twins_bones = (cast("Any", it.pose).bones for it in (source, twin))
    for name, width in _POSE if len(bones) == len(twins_bones) else ():
        values = read(bones, name, width)
        if not np.array_equal(values, read(twins_bones, name, width)):
            twins_bones.foreach_set(name, values.ravel())
            twin.update_tag(refresh={"DATA"})


def _names_objects(tree: NodeTree) -> bool:
    inner = (it for it in named_by(tree) if it != tree)
    return any(not isinstance(it, NodeTree) or _names_objects(it) for it in inner)

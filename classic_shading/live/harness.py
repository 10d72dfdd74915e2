"""A scene's harness: the hidden data-block whose drivers put its lights onto the boards.

Only its scene names a harness, so Blender evaluates the right one for each scene, and copying an
object does not bring it along. It in turn points to all that belongs to that scene alone.
"""

from collections.abc import Iterable
from itertools import count
from typing import Any, cast

import bpy
from bpy.types import ID, FCurve, NodeTree, Scene

from ..groups.library import GEOMETRY, HARNESS_ROLE, new_group
from ..lighting.expression import Scalar
from ..nodes.drivers import Splitter, Variable, drive, mirror
from ..scene.objects import is_editable
from ..scene.ownership.marks import role_of

HARNESS = "classic_shading_harness"


def harness_of(scene: Scene) -> NodeTree | None:
    """A copy of a scene starts with its original's, which is not its own."""
    harness = scene.get(HARNESS)
    if not isinstance(harness, NodeTree) or not is_editable(harness):
        return None
    users = (it for it in bpy.data.scenes if it.get(HARNESS) == harness)
    return harness if min(users, key=lambda it: it.session_uid) == scene else None


def ensure_harness(scene: Scene) -> NodeTree:
    if harness := harness_of(scene):
        return harness
    taken = set(map(role_of, bpy.data.node_groups))
    role = next(it for number in count(1) if (it := f"{HARNESS_ROLE} {number}") not in taken)
    scene[HARNESS] = harness = new_group(GEOMETRY, role, ".Classic Harness")
    scene.update_tag()
    return harness


def held_by(harness: NodeTree) -> list[ID]:
    return [it for it in harness.values() if isinstance(it, ID)]


class Wires:
    """Those of a harness's properties and drivers whose names start alike.

    What is right already is not touched, because any edit has Blender evaluate every live object.
    """

    def __init__(self, harness: NodeTree, section: str) -> None:
        self._harness, self._section = harness, section
        drivers = harness.animation_data.drivers if harness.animation_data else ()
        own = (curve for curve in drivers if curve.data_path.startswith(f'["{section}'))
        self._unclaimed = {(curve.data_path, curve.array_index): curve for curve in own}
        self._keys: set[str] = set()
        self._has_changed = False

    def held(self, key: str) -> ID | None:
        return cast("ID | None", self._harness.get(self._section + key))

    def hold(self, key: str, data: ID) -> str:
        """Points to a data-block. Returns the start of the paths that lead into it."""
        key = self._section + key
        self._keys.add(key)
        if self._harness.get(key) != data:
            self._harness[key] = data
            self._has_changed = True
        return f'["{key}"]'

    def drive(self, path: str, index: int, number: Scalar) -> None:
        existing = self._unclaimed.pop((path, index), None)
        curve = existing or cast("Any", self._harness.animation_data_create()).drivers.new(
            path, index=index
        )
        self._has_changed |= drive(curve, number, is_new=existing is None)

    def follow(self, name: str, curve: FCurve) -> Scalar:
        """A number that is animated as the curve is."""
        path, is_new = self._number(name)
        if is_new:
            self._has_changed |= mirror(
                self._harness, path, curve, self._unclaimed.pop((path, 0), None)
            )
        return Scalar.input(Variable(self._harness, path))

    def splitter(self, name: str) -> Splitter:
        """For numbers whose expressions may be too long for one driver."""
        numbers = count()

        def keep(part: Scalar) -> Scalar:
            path, _ = self._number(f"{name} {next(numbers)}")
            self.drive(path, 0, part)
            return Scalar.input(Variable(self._harness, path))

        return Splitter(keep)

    def _number(self, name: str) -> tuple[str, bool]:
        """The path of a number of the harness's own, and whether this is its first mention."""
        key = self._section + name
        is_new = key not in self._keys
        self._keys.add(key)
        if self._harness.get(key) is None:
            self._harness[key] = 0.0
        return f'["{key}"]', is_new

    def remove_the_rest(self) -> None:
        self._remove(self._unclaimed.values())
        self._unclaimed = {}
        for key in list(self._harness.keys()):
            if key.startswith(self._section) and key not in self._keys:
                del self._harness[key]
                self._has_changed = True

    def _remove(self, curves: Iterable[FCurve]) -> None:
        for curve in curves:
            cast("Any", self._harness.animation_data).drivers.remove(curve)
            self._has_changed = True

    def tag_if_changed(self) -> None:
        if self._has_changed:
            self._harness.update_tag()

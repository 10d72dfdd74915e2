"""The add-on's node groups in a file: finds, builds, upgrades and prunes them."""

import hashlib
from collections.abc import Callable
from typing import Any

import bpy

from ..messages import Refusal, listing
from ..nodes.tree import Tree
from ..scene.inputs import ROLE
from ..scene.objects import is_editable, is_marked

FORMAT_VERSION = 1
"""Raise it when the inside of any group changes, and add a fixture to tests/fixtures."""

FORMAT = "classic_shading_format"
_RECIPE = "classic_shading_recipe"

SHADER, GEOMETRY = "ShaderNodeTree", "GeometryNodeTree"


def our_groups() -> list[Any]:
    return [group for group in bpy.data.node_groups if is_marked(group, ROLE)]


def is_in_use() -> bool:
    return any(is_marked(group, ROLE) for group in bpy.data.node_groups)


def newer_groups_message() -> str:
    newer = [it for it in our_groups() if is_editable(it) and it.get(FORMAT, 0) > FORMAT_VERSION]
    names = listing((group.name for group in newer), most=2)
    return names and (
        f"{names}: made by a newer Classic Shading, so this file's nodes are left alone. "
        "Update the add-on"
    )


def digest(recipe: object) -> str:
    return hashlib.sha256(repr(recipe).encode()).hexdigest()[:16]


def by_name(value: Any) -> Any:
    """A value with names in place of its data-blocks, which is the same after saving."""
    if isinstance(value, tuple | list):
        return list(map(by_name, value))
    if isinstance(value, set):
        return sorted(value)
    return value.get(ROLE, value.name_full) if hasattr(value, "name_full") else value


class Library:
    """The file's own groups, one for each role. Linked groups are never touched."""

    def __init__(self) -> None:
        if message := newer_groups_message():
            raise Refusal(message)
        self._groups: dict[tuple[str, str], Any] = {}
        self.twins: list[tuple[Any, Any]] = []  # Appended duplicates that cannot simply be merged
        for group in filter(is_editable, our_groups()):
            first = self._groups.setdefault((group.bl_idname, group[ROLE]), group)
            if first == group:
                continue
            if _sockets(group) == _sockets(first):
                group.user_remap(first)
                bpy.data.node_groups.remove(group)
            else:
                self.twins.append((first, group))

    def has(self, tree_type: str, role: str) -> bool:
        return (tree_type, role) in self._groups

    def ensure(
        self,
        tree_type: str,
        role: str,
        name: str,
        build: Callable[[Tree], None],
        recipe: object = (),
        is_intact: Callable[[Any], bool] = lambda _: True,
    ) -> Any:
        """The group for a role, built again in place unless it was built from the same recipe."""
        if not self.has(tree_type, role):
            tree: Any = tree_type
            name += " (Geometry)" * (tree_type == GEOMETRY and not name.startswith("."))
            self._groups[tree_type, role] = bpy.data.node_groups.new(name, tree)
            self._groups[tree_type, role][ROLE] = role
        group = self._groups[tree_type, role]
        stamp = (FORMAT_VERSION, digest(recipe))
        for it in (group, *(twin for first, twin in self.twins if first == group)):
            if (it.get(FORMAT), it.get(_RECIPE)) != stamp or not is_intact(it):
                _rebuild(Tree(it, self), build)
                it[FORMAT], it[_RECIPE] = stamp
        return group


def _sockets(group: Any) -> list[tuple[str, str]]:
    items = group.interface.items_tree
    return [(item.identifier, item.name) for item in items if item.item_type == "SOCKET"]


def _rebuild(tree: Tree, build: Callable[[Tree], None]) -> None:
    # The interface stays: clearing it would cost the group's users their values and links.
    tree.group.animation_data_clear()
    tree.group.nodes.clear()
    build(tree)
    tree.finish()


def prune_groups() -> bool:
    """Removes the groups that nothing uses any longer, and says whether there were any."""
    if unused := [group for group in our_groups() if not group.users and is_editable(group)]:
        for group in unused:
            group.nodes.clear()  # Gives up its hold on other groups, materials and images.
        bpy.data.batch_remove(unused)
    return bool(unused)

"""The add-on's node groups in a file: finds, builds, upgrades and prunes them."""

from collections.abc import Callable
from typing import Any, cast

import bpy
from bpy.types import ID, NodeTree

from ..messages import Refusal, listing
from ..nodes.tree import Tree
from ..scene.inputs import ROLE
from ..scene.objects import is_editable, remove_data
from ..scene.ownership.marks import (
    digest,
    is_marked,
    remove_marks,
    role_of,
    stamp_group,
    was_group_edited,
)

FORMAT_VERSION = 4
"""Raise it when a released group or record changes inside, and add fixtures to tests/fixtures."""

FORMAT = "classic_shading_format"
_RECIPE = "classic_shading_recipe"

SHADER, GEOMETRY = "ShaderNodeTree", "GeometryNodeTree"
BOARD_ROLE, HARNESS_ROLE = "board", "harness"
"""Groups with no nodes, which only carry values and drivers: see `board`."""


def our_groups() -> list[NodeTree]:
    return [group for group in bpy.data.node_groups if is_marked(group, ROLE)]


def is_carrier(group: NodeTree) -> bool:
    return role_of(group).startswith((BOARD_ROLE, HARNESS_ROLE))


def is_in_use() -> bool:
    return any(is_marked(group, ROLE) for group in bpy.data.node_groups)


def newer_groups_message() -> str:
    newer = [it for it in our_groups() if is_editable(it) and it.get(FORMAT, 0) > FORMAT_VERSION]
    names = listing((group.name for group in newer), most=2)
    return names and (
        f"{names}: made by a newer Classic Shading, so this file's nodes are left alone. "
        "Update the add-on"
    )


def by_name(value: object) -> object:
    """A value with names in place of its data-blocks, which is the same after saving."""
    if isinstance(value, tuple | list):
        return list(map(by_name, value))
    if isinstance(value, set):
        return sorted(value)
    return value.get(ROLE, value.name_full) if isinstance(value, ID) else value


def new_group(tree_type: str, role: str, name: str) -> NodeTree:
    group = bpy.data.node_groups.new(name, cast("Any", tree_type))
    group[ROLE], group[FORMAT] = role, FORMAT_VERSION
    return group


def local_board() -> NodeTree:
    """The group whose custom properties all the others read."""
    own = [group for group in our_groups() if is_editable(group)]
    if board := next((it for it in own if role_of(it) == BOARD_ROLE), None):
        return board
    for group in own:  # Their drivers lead nowhere.
        group.pop(_RECIPE, None)
    return new_group(GEOMETRY, BOARD_ROLE, ".Classic Board")


class Library:
    """The file's own groups, one for each role. Linked groups are never touched."""

    def __init__(self) -> None:
        if message := newer_groups_message():
            raise Refusal(message)
        self._groups: dict[tuple[str, str], NodeTree] = {}
        self._spares: list[tuple[NodeTree, NodeTree]] = []  # Appended, and with other sockets
        own = sorted(filter(is_editable, our_groups()), key=lambda it: it.session_uid)
        has_guests = sum(role_of(it) == BOARD_ROLE for it in own) > 1
        for group in own:
            first = self._groups.setdefault((group.bl_idname, role_of(group)), group)
            if first == group:
                continue
            if _is_users_copy(group, has_guests):
                remove_marks(group)
            elif _sockets(group) == _sockets(first):
                group.user_remap(first)
                bpy.data.node_groups.remove(group)
            else:
                self._spares.append((first, group))

    def has(self, tree_type: str, role: str) -> bool:
        return (tree_type, role) in self._groups

    def ensure(
        self,
        tree_type: str,
        role: str,
        name: str,
        build: Callable[[Tree], None],
        recipe: object = (),
        is_intact: Callable[[NodeTree], bool] = lambda _: True,
    ) -> NodeTree:
        """The group for a role, built again in place unless it was built from the same recipe."""
        if not self.has(GEOMETRY, BOARD_ROLE):
            self._groups[GEOMETRY, BOARD_ROLE] = local_board()
        if not self.has(tree_type, role):
            name += " (Geometry)" * (tree_type == GEOMETRY and not name.startswith("."))
            self._groups[tree_type, role] = new_group(tree_type, role, name)
        group = self._groups[tree_type, role]
        stamp = (FORMAT_VERSION, digest(recipe))
        for it in (group, *(spare for first, spare in self._spares if first == group)):
            if (it.get(FORMAT), it.get(_RECIPE)) != stamp or not is_intact(it):
                _rebuild(Tree(it, self), build)
                it[FORMAT], it[_RECIPE] = stamp
        return group


def _is_on_offer(group: NodeTree) -> bool:
    """Blender's menus list it, so the user may have copied or edited it."""
    return not group.name.startswith(".")


def _is_users_copy(group: NodeTree, has_guests: bool) -> bool:
    """What is appended or pasted brings a board of its own, unless it is from an older format."""
    came_from_a_file = has_guests or group.library_weak_reference or group.get(FORMAT, 0) < 2
    return _is_on_offer(group) and (not came_from_a_file or was_group_edited(group))


def _sockets(group: NodeTree) -> list[tuple[str, str]]:
    items = cast("Any", group.interface).items_tree
    return [(item.identifier, item.name) for item in items if item.item_type == "SOCKET"]


def _set_aside_edits(group: NodeTree) -> None:
    if _is_on_offer(group) and was_group_edited(group):
        kept = group.copy()
        remove_marks(kept)
        kept.name, kept.use_fake_user = f"{group.name} Edited", True
        print(f'Classic Shading: your changes to "{group.name}" are now in "{kept.name}"')


def _rebuild(tree: Tree, build: Callable[[Tree], None]) -> None:
    _set_aside_edits(tree.group)
    # The interface stays: clearing it would cost the group's users their values and links.
    tree.group.animation_data_clear()
    tree.group.nodes.clear()
    build(tree)
    tree.finish()
    if _is_on_offer(tree.group):
        stamp_group(tree.group)


def prune_groups() -> bool:
    """Removes the groups that nothing uses any longer, and says whether there were any."""
    own = (it for it in our_groups() if is_editable(it) and role_of(it) != BOARD_ROLE)
    if unused := [group for group in own if not group.users]:
        for group in unused:
            _set_aside_edits(group)
            group.nodes.clear()  # Gives up its hold on other groups, materials and images.
        remove_data(unused)
    return bool(unused)

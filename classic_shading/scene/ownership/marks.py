"""The custom properties that mark what the add-on has made. Saved files depend on their names."""

import hashlib
import re
from typing import Any, cast

import bpy
from bpy.types import ID, Node, NodesModifier, NodeTree, Object

from ..inputs import ROLE

HIDDEN = "classic_shading_twin"
"""On what casts live shadows. None of it is in any scene, so the user cannot have touched it."""
ADDED = "classic_shading_added"
"""On a node in the user's material: why the add-on put it there."""
USERS_SHADER = "classic_shading_shader"
"""On the node that last fed the user's own output: the identifier of that socket."""
RAY_SCENE = "classic_shading_rays"
"""On what the Raycast engine works in while a bake runs: the name of its scene."""
SHOWN_FOR_CONSOLE = "classic_shading_shown_for_console"
"""On an object that had no mode before `use_console`: the one that it got."""
CONVERTED_FOR_CONSOLE = "classic_shading_converted_for_console"
"""On a material that `use_console` converted: a checksum of what it put there."""
MODIFIER_ROLE = "modifier "
"""Starts the role of each group that a modifier of ours runs."""

_CONTENT = "classic_shading_content"


def digest(facts: object) -> str:
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:16]


def without_number(name: str) -> str:
    """Pasting, and a full copy of a scene, number a name that is taken."""
    return re.sub(r"\.\d+$", "", name)


def is_marked(data: ID | Node, key: str) -> bool:
    """Whether it has a custom property."""
    return key in cast("Any", data)


def is_mark(key: str) -> bool:
    """Whether a custom property of that name is the add-on's."""
    return key.startswith("classic_shading")


def remove_marks(data: ID | Node) -> None:
    """Takes all of the add-on's custom properties off."""
    for key in [it for it in data.keys() if is_mark(it)]:
        del data[key]


def copy_users_properties(source: ID, target: ID) -> None:
    own = {key: it for key, it in source.items() if not is_mark(key)}
    target.id_properties_ensure().update(own)


def role_of(group: NodeTree | None) -> str:
    """What a group of ours is for. Empty for any other."""
    return str(group.get(ROLE, "")) if group else ""


def is_helper(data: ID) -> bool:
    """Whether it is one of our groups, or something that casts live shadows."""
    return is_marked(data, HIDDEN) or is_marked(data, ROLE)


def our_modifiers(obj: Object) -> list[NodesModifier]:
    """One at most, unless the user has duplicated it."""
    with_nodes = (it for it in obj.modifiers if isinstance(it, NodesModifier))
    return [it for it in with_nodes if role_of(it.node_group).startswith(MODIFIER_ROLE)]


def our_modifier(obj: Object) -> NodesModifier | None:
    return next(iter(our_modifiers(obj)), None)


def users_modifiers(obj: Object) -> list[bpy.types.Modifier]:
    ours = our_modifiers(obj)
    return [it for it in obj.modifiers if it not in ours]


def stamp_group(group: NodeTree) -> None:
    group[_CONTENT] = f"{bpy.app.version_string}: {_content(group)}"


def was_group_edited(group: NodeTree) -> bool:
    """Another Blender rewrites nodes as it reads them, and then there is no telling."""
    version, _, content = str(group.get(_CONTENT, "")).partition(": ")
    return version == bpy.app.version_string and content != _content(group)


def _content(tree: NodeTree) -> str:
    drivers = tree.animation_data.drivers if tree.animation_data else ()
    driven = {curve.data_path.partition("].")[0] + "]" for curve in drivers}

    def values(node: Node) -> list[object]:
        if driven and node.path_from_id() in driven:
            return []
        found = (getattr(socket, "default_value", None) for socket in node.inputs)
        return [tuple(it) if hasattr(it, "__len__") else it for it in cast("Any", found)]

    # A group node's sockets change with its group, and not by the user's hand.
    nodes = [
        (it.name, it.mute, getattr(it, "operation", ""), it.type == "GROUP" or values(it))
        for it in tree.nodes
    ]
    links = [
        (it.from_node.name, it.to_node.name, it.to_socket.identifier)
        for it in cast("Any", tree.links)
    ]
    return digest((nodes, sorted(links)))

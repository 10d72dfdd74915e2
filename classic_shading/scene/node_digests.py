"""A digest of shader nodes, for those that only Blender can evaluate."""

from collections.abc import Container, Iterator
from typing import Any

from bpy.types import ID, Image, bpy_prop_collection, bpy_struct

from .ownership.marks import digest

_LAYOUT = frozenset({
    "color", "dimensions", "height", "hide", "label", "location", "location_absolute", "parent",
    "rna_type", "select", "width", "inputs", "outputs", "internal_links", "frame_current",
})  # fmt: skip


def digest_of_nodes(nodes: list[Any], left_out: Container[Any] = ()) -> str:
    """Of their settings, their links, and the values of all sockets that are not left out."""
    facts: list[list[object]] = []
    for node in nodes:
        sockets = [socket for socket in (*node.inputs, *node.outputs) if socket not in left_out]
        defaults = (_plain(getattr(socket, "default_value", 0)) for socket in sockets)
        facts.append([*_values(node, _LAYOUT), *defaults])
    for tree in dict.fromkeys(node.id_data for node in nodes):
        links = (link for link in tree.links if link.to_node in nodes)
        ends = ((link.from_socket, link.to_socket, link.is_muted) for link in links)
        facts.append(
            [(a.node.name, a.identifier, b.node.name, b.identifier, muted) for a, b, muted in ends]
        )
    return digest(facts)


def _values(
    owner: Any, skipped: frozenset[str] = frozenset({"rna_type", "select"})
) -> Iterator[object]:
    for name in owner.bl_rna.properties.keys():
        if name not in skipped and not name.startswith(("bl_", "show_")):
            yield _plain(getattr(owner, name))


def _plain(value: Any) -> object:
    """Down into ramps and curves."""
    if isinstance(value, Image):
        return value.name_full, value.filepath, value.size[:], _plain(value.colorspace_settings)
    if isinstance(value, ID):
        return value.name_full, _plain(getattr(value, "matrix_world", None))
    if isinstance(value, bpy_struct):
        return None if hasattr(value, "bl_idname") else list(_values(value))
    if isinstance(value, bpy_prop_collection) or (
        hasattr(value, "__len__") and not isinstance(value, str)
    ):
        return list(map(_plain, value))
    return value

"""Finds sockets, and what feeds them, within one node tree."""

from typing import Any


def upstream(socket: Any) -> Any:
    """The output that feeds an input, past reroutes and muted nodes, or None."""
    link = next((it for it in socket.links if it.is_valid and not it.is_muted), None)
    if link is None:
        return None
    node = link.from_node
    if node.type == "REROUTE":
        return upstream(node.inputs[0])
    if node.mute:
        bypass = (it for it in node.internal_links if it.to_socket == link.from_socket)
        return next((upstream(it.from_socket) for it in bypass), None)
    return link.from_socket


def by_identifier(sockets: Any, identifier: str) -> Any:
    """Names repeat within a node and can be translated. Identifiers do neither."""
    return next(socket for socket in sockets if socket.identifier == identifier)

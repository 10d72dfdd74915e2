"""Walks a material's nodes, through groups, reroutes and muted nodes, and visits each once."""

from collections.abc import Callable, Generator
from typing import Any, NamedTuple, TypeVar

from bpy.types import Material, NodeTree

from ..ownership.marks import role_of
from .patterns import Place

Result = TypeVar("Result")
CAMERA_RAY, SHADOW_RAY = "Is Camera Ray", "Is Shadow Ray"  # Outputs of the Light Path node


class Port(NamedTuple):
    """A socket, as one use of its group sees it."""

    socket: Any
    groups: tuple[Any, ...] = ()  # The group nodes that lead to it

    @property
    def node(self) -> Any:
        return self.socket.node

    @property
    def place(self) -> Place:
        return Place(tuple(it.name for it in self.groups), self.node.name, self.socket.identifier)

    def input(self, key: str | int) -> "Port":
        """Of the same node, by identifier or by index."""
        inputs = self.node.inputs
        socket = inputs[key] if isinstance(key, int) else _find(inputs, key)
        return Port(socket, self.groups)


Reading = Generator[tuple[Callable[["Graph", Port], Any], Port], Any, Result]
"""A function that yields (function, port) where it would call one, and is sent the result. That
keeps a long chain of nodes off Python's stack, and lets each result be remembered."""


class Graph:
    def __init__(self, material: Material, ray: str = CAMERA_RAY) -> None:
        self.material, self.ray = material, ray
        self._feeders: dict[NodeTree, dict[Any, Any]] = {}
        self._results: dict[tuple[object, Port], Any] = {}

    def read(self, function: Callable[["Graph", Port], Reading[Result]], port: Port) -> Result:
        stack = [((function, port), function(self, port))]
        result: Any = None
        while stack:
            call, running = stack[-1]
            try:
                asked = running.send(result)
            except StopIteration as end:
                result = self._results[call] = end.value
                stack.pop()
                continue
            result = self._results.get(asked)
            if asked not in self._results:
                stack.append((asked, asked[0](self, asked[1])))
        return result  # type: ignore[no-any-return]

    def feeder(self, port: Port) -> Port | None:
        """The output that is linked to an input, unless that leads nowhere."""
        tree = port.socket.id_data
        if tree not in self._feeders:  # A socket's own `links` searches them all each time.
            links = (it for it in tree.links if it.is_valid and not it.is_muted)
            self._feeders[tree] = {it.to_socket: it.from_socket for it in links}
        feeders = self._feeders[tree]
        output = feeders.get(port.socket)
        while output is not None and output.node.type == "REROUTE":
            output = feeders.get(output.node.inputs[0])
        if output is not None and output.node.mute and _bypass(output) is None:
            return None
        return output and Port(output, port.groups)

    def passed_on(self, output: Port) -> Port | None:
        """The input whose value an output only hands on, if it does."""
        node, identifier = output.node, output.socket.identifier
        if node.mute:
            return Port(_bypass(output.socket), output.groups)
        if node.type == "GROUP_INPUT" and output.groups:
            socket = _find(output.groups[-1].inputs, identifier)
            return socket and Port(socket, output.groups[:-1])
        if node.type != "GROUP" or node.node_tree is None or role_of(node.node_tree):
            return None
        if any(it.node_tree == node.node_tree for it in output.groups):
            return None  # It holds itself.
        ends = (it for it in node.node_tree.nodes if it.type == "GROUP_OUTPUT")
        end = max(ends, key=lambda it: it.is_active_output, default=None)
        socket = end and _find(end.inputs, identifier)
        return socket and Port(socket, (*output.groups, node))

    def source(self, port: Port) -> Port | None:
        """The output that makes an input's value."""
        while (output := self.feeder(port)) and (inner := self.passed_on(output)):
            port = inner
        return output


def _find(sockets: Any, identifier: str) -> Any:
    return next((it for it in sockets if it.identifier == identifier), None)


def _bypass(output: Any) -> Any:
    return next(
        (it.from_socket for it in output.node.internal_links if it.to_socket == output), None
    )

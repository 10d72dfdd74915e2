"""A converted material's outputs.

Our node feeds one for EEVEE and one for Cycles, which the engines prefer. The user's own output
stays wired and active, because that is the one which exporters read.
"""

from typing import Any, cast

from bpy.types import Node, NodeSocket, NodeTree

from ..scene.inputs import is_classic_node
from ..scene.ownership.marks import ADDED, USERS_SHADER, is_marked, remove_marks
from .wiring import Place, add_node, feeder, relink, with_all_upstream

ENGINES = ("EEVEE", "CYCLES")

_TARGET = "classic_shading_target"  # On a user's output that was for one engine: which
_HOME = "classic_shading_home"  # On the user's output that was active last
_COPIED = "classic_shading_copied"  # On our outputs: the links that were taken from the user's

Output = Any  # The stubs give a ShaderNodeOutputMaterial no typed sockets.


def _outputs(tree: NodeTree) -> list[Output]:
    return [node for node in tree.nodes if node.type == "OUTPUT_MATERIAL"]


def engine_outputs(tree: NodeTree) -> list[Output]:
    return [it for it in _outputs(tree) if it.get(ADDED) == "shading" and it.target in ENGINES]


def _users_output(tree: NodeTree, engine: str = "") -> Output | None:
    """The one that an engine would use without the add-on, or else the one for exporters."""
    own = [it for it in _outputs(tree) if not is_marked(it, ADDED)]
    if engine:
        own = [it for it in own if it.get(_TARGET, it.target) in (engine, "ALL")]

    def preference(it: Output) -> tuple[bool, bool, bool]:
        return it.get(_TARGET, it.target) == engine, it.is_active_output, is_marked(it, _HOME)

    return max(own, key=preference, default=None)


def add_outputs(tree: NodeTree, surfaces: dict[str, NodeSocket | None], location: Place) -> None:
    """`surfaces` is what each engine is to show."""
    home = _users_output(tree)
    for output in (it for it in _outputs(tree) if it.target != "ALL"):
        output[_TARGET], output.target = output.target, "ALL"
    for row, (engine, surface) in enumerate(surfaces.items()):
        output = add_node(tree, "ShaderNodeOutputMaterial", (location[0], location[1] - 170 * row))
        output.target, output.label = engine, f"{engine.title()} Output".replace("Eevee", "EEVEE")
        relink(tree, surface, output.inputs[0])
    if home:
        home.is_active_output = True
    update_outputs(tree)


def update_outputs(tree: NodeTree) -> None:
    """Follows what the user does to their own output."""
    if home := _users_output(tree):
        _mark_only(tree, home, _HOME, True)
        if any(it.is_active_output for it in engine_outputs(tree)):  # Clicking one does that.
            home.is_active_output = True
        if (shader := feeder(home.inputs[0])) and not _passes_our_node(tree, shader):
            _mark_only(tree, cast("Node", shader.node), USERS_SHADER, shader.identifier)
    for ours in engine_outputs(tree):
        if theirs := _users_output(tree, ours.target):
            _copy_links(tree, theirs, ours)


def _copy_links(tree: NodeTree, theirs: Output, ours: Output) -> None:
    """Volume and displacement, and a surface that the user has routed through our node."""
    node = next(filter(is_classic_node, tree.nodes), None)
    for their_socket, our_socket in zip(theirs.inputs, ours.inputs, strict=True):
        if not _is_as_we_left_it(ours, our_socket):
            continue
        source = feeder(their_socket)
        if our_socket == ours.inputs[0] and not (source and _passes_our_node(tree, source)):
            if ours.get(_COPIED, {}).get(our_socket.identifier) and node:
                relink(tree, node.outputs[0], our_socket)
            source = None
        else:
            relink(tree, source, our_socket)
        if ours.get(_COPIED, {}).get(our_socket.identifier, "") != _address(source):
            ours[_COPIED] = {**ours.get(_COPIED, {}), our_socket.identifier: _address(source)}


def _address(socket: NodeSocket | None) -> str:
    return f"{cast('Node', socket.node).name}: {socket.identifier}" if socket else ""


def _is_as_we_left_it(ours: Output, socket: NodeSocket) -> bool:
    source = feeder(socket)
    if source is None or (is_classic_node(source.node) and source.type == "SHADER"):
        return True
    return bool(_address(source) == ours.get(_COPIED, {}).get(socket.identifier))


def _passes_our_node(tree: NodeTree, source: NodeSocket) -> bool:
    return any(map(is_classic_node, with_all_upstream(tree, [cast("Node", source.node)])))


def _mark_only(tree: NodeTree, node: Node, key: str, value: object) -> None:
    if node.get(key) != value:
        for other in tree.nodes:
            other.pop(key, None)
        node[key] = value


def original_shader(tree: NodeTree) -> NodeSocket | None:
    """What the material showed before our node took its place."""
    home = _users_output(tree)
    shader = feeder(home.inputs[0]) if home else None
    if shader and not _passes_our_node(tree, shader):
        return shader
    sockets = (
        it for node in tree.nodes for it in node.outputs if it.identifier == node.get(USERS_SHADER)
    )
    return next((it for it in sockets if not _passes_our_node(tree, it)), None)


def activate_users_output(tree: NodeTree) -> None:
    if (home := _users_output(tree)) and not home.is_active_output:
        home.is_active_output = True


def remove_outputs(tree: NodeTree) -> None:
    """What the user has linked to ours moves to theirs, or if it cannot, keeps that output."""
    ours = {output.target: output for output in engine_outputs(tree)}
    edits = {engine: _edits(ours[engine]) if engine in ours else {} for engine in ENGINES}
    theirs = {engine: _users_output(tree, engine) for engine in ENGINES}
    must_differ = theirs["EEVEE"] == theirs["CYCLES"] and edits["EEVEE"] != edits["CYCLES"]
    home, shader = _users_output(tree), original_shader(tree)
    for engine in (it for it in ENGINES if edits[it]):
        output = theirs[engine]
        if output is None or must_differ:
            output = ours[engine]
            remove_marks(output)
            relink(tree, shader, output.inputs[0])
        for index, source in edits[engine].items():
            relink(tree, source, output.inputs[index])
    for output in engine_outputs(tree):
        tree.nodes.remove(output)
    for output in (it for it in _outputs(tree) if is_marked(it, _TARGET)):
        output.target = output[_TARGET]
    if home and not home.is_active_output:
        home.is_active_output = True
    for node in tree.nodes:
        for key in (_TARGET, _HOME, USERS_SHADER):
            node.pop(key, None)


def _edits(ours: Output) -> dict[int, NodeSocket | None]:
    """What the user has linked to each input."""
    changed = (it for it in enumerate(ours.inputs) if not _is_as_we_left_it(ours, it[1]))
    return {index: feeder(socket) for index, socket in changed}

"""The Geometry Nodes group that plays a bake's changing lamps. It needs no Python."""

from typing import Any, NamedTuple

from bpy.types import ID, Mesh, NodeTree

from ..lighting.expression import ZERO, Vector
from ..lighting.flicker import flickered
from ..nodes import geometry as gn
from ..nodes.drivers import play
from ..nodes.tree import Tree, vector
from ..scene.ownership.flicker import LEAST, STILL, Flicker, flicker_of, unplayed_name
from ..scene.ownership.ledger import FLICKER
from ..scene.ownership.marks import digest
from ..scene.timelines import EARLY, Timeline
from .library import GEOMETRY, Library


class Playing(NamedTuple):
    """A flicker, and the form of its bake."""

    flicker: Flicker
    domain: str
    data_type: str


def playing_of(mesh: ID | None) -> Playing | None:
    """Of the bake that is rendered."""
    if not (isinstance(mesh, Mesh) and FLICKER in mesh.keys()):
        return None
    layer = mesh.color_attributes.get(mesh.color_attributes.default_color_name)
    flicker = flicker_of(mesh, layer.name) if layer else None
    return Playing(flicker, layer.domain, layer.data_type) if layer and flicker else None


def flicker_group(library: Library, playing: Playing) -> NodeTree:
    """Takes Geometry, and writes the light of the moment over the bake."""
    flicker, *form = playing

    def build(tree: Tree) -> None:
        def part(name: str | Timeline) -> Vector:
            return vector(gn.named(tree, flicker.attribute(name), "FLOAT_VECTOR")[0])

        mesh, baked = (
            tree.declare("Geometry", gn.SOCKET),
            gn.named(tree, flicker.bake, "FLOAT_COLOR")[0],
        )
        change = sum((_now(tree, each) * part(each) for each in flicker.timelines), ZERO)
        color = flickered(vector(baked), part(STILL), change, part(LEAST), flicker.finishing)
        alpha = tree.node("FunctionNodeSeparateColor", {0: baked}).outputs[3]
        shown = tree.node("FunctionNodeCombineColor", dict(enumerate((*color, alpha)))).outputs[0]
        for name, value in ((unplayed_name(flicker.bake), baked), (flicker.bake, shown)):
            mesh = gn.store(tree, mesh, name, value, *form)
        tree.output("geometry", mesh, gn.SOCKET)

    return library.ensure(GEOMETRY, f"flicker {digest(playing)}", ".Classic Flicker", build)


def _now(tree: Tree, timeline: Timeline) -> Vector:
    node: Any = tree.node("ShaderNodeCombineXYZ")
    colors = timeline.colors + timeline.colors[: timeline.is_style]
    start = timeline.start - EARLY * timeline.is_style
    for socket, values in zip(node.inputs, zip(*colors, strict=True), strict=True):
        keys = [(start + index * timeline.step, value) for index, value in enumerate(values)]
        play(socket.driver_add("default_value"), keys, timeline.is_style)
    return vector(node.outputs[0])

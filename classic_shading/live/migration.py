"""Brings what older formats wrote up to date. Groups with nodes are simply built again."""

from typing import Any, cast

import bpy
from bpy.types import Node, NodeSocket, NodeTree, Scene

from ..groups.library import FORMAT, FORMAT_VERSION, is_carrier, our_groups
from ..groups.scene_properties import PREFIX
from ..scene.inputs import classic_node
from ..scene.objects import is_editable
from ..scene.ownership import ledger
from ..scene.ownership.marks import ADDED, is_marked
from ..scene.ownership.materials import is_substitute, stamp_substitute
from . import outputs, slots
from .wiring import feeder, relink

_PAIR = "classic_shading_pair"  # On an output, and on the reroute where its shader waited


def migrate() -> None:
    """Such data may also have been appended or pasted, so this can run at any time."""
    for scene in filter(is_editable, bpy.data.scenes):
        _remove_drivers(scene)
    for material in filter(is_editable, bpy.data.materials):
        tree = material.node_tree
        if tree and any(is_marked(node, _PAIR) for node in tree.nodes):
            material.pop("classic_shading_export", None)
            _move_to_engine_outputs(tree, classic_node(material))
            if is_substitute(material):
                stamp_substitute(material)
    if any(group.get(FORMAT) == 1 and is_editable(group) for group in our_groups()):
        for data in filter(is_editable, (*bpy.data.meshes, *bpy.data.curves, *bpy.data.metaballs)):
            slots.note_added_slot(data)
    for group in filter(is_editable, our_groups()):
        if is_carrier(group) and group.get(FORMAT) != FORMAT_VERSION:
            group[FORMAT] = FORMAT_VERSION  # It has no nodes to build, and the rig fills it in.


def seal_bakes() -> None:
    """Before the user's next edit, after which a checksum could no longer tell paint from it."""
    for mesh in filter(is_editable, bpy.data.meshes):
        ledger.update_record(mesh)


def _remove_drivers(scene: Scene) -> None:
    """The scene itself carried its lights."""
    if scene.pop("classic_shading_slots", None) is None or not (animation := scene.animation_data):
        return
    for curve in [it for it in animation.drivers if it.data_path.startswith(f'["{PREFIX}')]:
        animation.drivers.remove(curve)
    for key in [it for it in scene.keys() if it.startswith(PREFIX)]:
        del scene[key]


def _move_to_engine_outputs(tree: NodeTree, node: Any) -> None:
    """Our node fed the user's own outputs."""
    surfaces: dict[str, NodeSocket | None] = {}
    for engine in outputs.ENGINES:
        output = tree.get_output_node(engine)  # type: ignore[attr-defined]
        surface = output and feeder(output.inputs[0])
        is_export = surface and cast("Node", surface.node).get(ADDED) == "export"
        surfaces[engine] = node.outputs[0] if is_export and node else surface
    paired: list[Any] = [it for it in tree.nodes if is_marked(it, _PAIR)]
    shaders = {it[_PAIR][0]: feeder(it.inputs[0]) for it in paired if it.type == "REROUTE"}
    right = max(it.location.x for it in paired)
    for output in [it for it in paired if it.type == "OUTPUT_MATERIAL"]:
        pair, *output.location = output[_PAIR]
        del output[_PAIR]
        relink(tree, shaders.get(pair), output.inputs[0])
    for spent in list(tree.nodes):
        is_our_output = spent.type == "OUTPUT_MATERIAL" and is_marked(spent, ADDED)
        if is_our_output or spent.get(ADDED) == "export" or is_marked(spent, _PAIR):
            tree.nodes.remove(spent)
    outputs.add_outputs(tree, surfaces, (right, node.location.y if node else 0))

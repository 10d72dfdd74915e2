"""Puts a bake's texture where Blender's OBJ and FBX exporters look for it.

They want a Principled BSDF linked straight to an output, and an image linked straight to its Base
Color. OBJ's looks for that image on the tree's first Principled BSDF, whichever it has chosen.
"""

from typing import Any

from bpy.types import Material, NodeTree

from ..scene.materials.colors import read_input
from ..scene.materials.graph import Graph, Port
from ..scene.materials.patterns import ImageSource, pattern_of
from .pattern_nodes import PatternNodes
from .wiring import Place, add_node, feed, feeder, relink

PURPOSE = "export"
FOR_OBJ = "Texture, for OBJ and FBX"
_PARKED = "classic_shading_parked"  # On the user's shader, and on the reroute that holds its link


def offer_image(material: Material, node: Any, location: Place) -> None:
    """`node` is the Classic Shading node."""
    tree: Any = material.node_tree
    texture = Graph(material).read(read_input, Port(node.inputs["Texture"]))
    images = (it for it in texture.sources if isinstance(it, ImageSource) and not it.is_alpha)
    if (source := min(images, key=lambda it: it.image.name, default=None)) is None:
        return
    x, y = location
    image = PatternNodes(tree, None, PURPOSE).build(pattern_of(source), (x - 560, y))
    first = next((it for it in tree.nodes if it.type == "BSDF_PRINCIPLED"), None)
    own = first and feeder(first.inputs[0])
    if first and not (own and getattr(own.node, "image", None) == source.image):
        parking = add_node(tree, "NodeReroute", (first.location.x - 40, first.location.y), PURPOSE)
        parking.label = "Your Base Color, while a bake is shown"
        relink(tree, own, parking.inputs[0])
        feed(tree, image, first.inputs[0])
        parking[_PARKED] = first[_PARKED] = first.inputs[0].links[0].from_node.name
    shown = (it.from_node for it in tree.links if it.to_node.type == "OUTPUT_MATERIAL")
    if not any(it.type == "BSDF_PRINCIPLED" for it in shown):
        shader = add_node(tree, "ShaderNodeBsdfPrincipled", (x - 280, y), PURPOSE)
        output = add_node(tree, "ShaderNodeOutputMaterial", location, PURPOSE)
        output.label, shader.hide = FOR_OBJ, True
        feed(tree, image, shader.inputs[0])
        tree.links.new(shader.outputs[0], output.inputs[0])


def withdraw_image(tree: NodeTree) -> None:
    """Gives the user's shader its own link back, unless they have made another since."""
    marked: Any = [it for it in tree.nodes if it.get(_PARKED)]
    own = next((feeder(it.inputs[0]) for it in marked if it.type == "REROUTE"), None)
    for shader in (it for it in marked if it.type != "REROUTE"):
        present: Any = feeder(shader.inputs[0])
        if present and present.node.name == shader[_PARKED]:
            relink(tree, own, shader.inputs[0])
        del shader[_PARKED]

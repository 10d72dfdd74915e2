"""The form in which exporters recognise a bake: its colour times the texture, unlit.

A material that shows a bake gets this on one more output, which becomes the active one. EEVEE and
Cycles prefer their own, and the OBJ and FBX exporters look for a Principled BSDF.
"""

from typing import Any, cast

from bpy.types import Material, NodeSocket, NodeTree

from ..scene.inputs import classic_node
from ..scene.ownership.marks import ADDED
from ..scene.sockets import upstream
from .offered_image import FOR_OBJ, PURPOSE, offer_image, withdraw_image
from .outputs import activate_users_output
from .wiring import Place, Source, add_node, feed, multiply

_RECIPE = "classic_shading_export"


def unlit_shader(tree: NodeTree, texture: Source, alpha: Source, location: Place) -> NodeSocket:
    """The glTF exporter takes an Emission node as unlit only behind an Is Camera Ray switch, and
    without that node, Blender 5.2's does not find a colour attribute that is multiplied.
    """
    x, y = location

    def add(type: str, column: int, row: int, *sources: Source) -> NodeSocket:
        node = add_node(tree, f"ShaderNode{type}", (x + 170 * column, y + 45 * row), PURPOSE)
        node.hide = True
        for source, socket in zip(sources, node.inputs, strict=False):
            feed(tree, source, socket)
        return cast("NodeSocket", node.outputs[0])

    color = add("VertexColor", 0, 0)
    if texture != (1, 1, 1):
        color = multiply(tree, color, texture, (x + 170, y), PURPOSE)
    clear = add("BsdfTransparent", 2, 1)
    shader = add("MixShader", 3, 1, add("LightPath", 2, 4), clear, add("Emission", 2, 0, color))
    return shader if alpha == 1 else add("MixShader", 4, 1, alpha, clear, shader)


def _texture_and_alpha(node: Any) -> tuple[Source, Source]:
    texture, alpha = node.inputs["Texture"], node.inputs["Alpha"]
    return upstream(texture) or texture.default_value[:3], upstream(alpha) or alpha.default_value


def export_recipe(material: Material) -> str:
    node = classic_node(material)
    sources = _texture_and_alpha(node) if node else ()
    return repr([it.path_from_id() if isinstance(it, NodeSocket) else it for it in sources])


def set_export_branch(material: Material, is_wanted: bool) -> None:
    node = classic_node(material)
    recipe = export_recipe(material) if is_wanted and node and node.outputs[0].is_linked else None
    if (tree := material.node_tree) is None:
        return
    if material.get(_RECIPE) == recipe:
        for output in cast("Any", tree.nodes) if recipe else ():  # A click activates another.
            is_ours = output.get(ADDED) == PURPOSE and output.label != FOR_OBJ
            if is_ours and not getattr(output, "is_active_output", True):
                output.is_active_output = True
        return
    if spent := [it for it in tree.nodes if it.get(ADDED) == PURPOSE]:
        withdraw_image(tree)
        for added in spent:
            tree.nodes.remove(added)
        activate_users_output(tree)
    material.pop(_RECIPE, None)
    if recipe is None:
        return
    material[_RECIPE] = recipe
    x, y = node.location.x + 280, node.location.y + 170
    offer_image(material, node, (x, y + 330))
    output = add_node(tree, "ShaderNodeOutputMaterial", (x, y), PURPOSE)
    shader = unlit_shader(tree, *_texture_and_alpha(node), (x - 850, y))
    tree.links.new(shader, output.inputs[0])
    output.label, output.is_active_output = "Bake, for Exporters", True

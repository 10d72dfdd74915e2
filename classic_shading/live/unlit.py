"""The form in which exporters recognise a bake: its colour times the texture, unlit.

A material that shows a bake gets this on its active output, which exporters read. EEVEE and Cycles
each get an output of their own, which they prefer, so that they still see Classic Shading.
"""

from typing import Any

from ..scene.inputs import classic_node
from ..scene.sockets import upstream
from .convert import ADDED, add_node, feed, multiply

_PURPOSE = "export"
_RECIPE = "classic_shading_export"


def unlit_shader(tree: Any, texture: Any, alpha: Any, location: tuple[float, float]) -> Any:
    """`texture` and `alpha` are outputs or values.

    The glTF exporter takes an Emission node as unlit only behind an Is Camera Ray switch, and
    without that node, Blender 5.2's does not find a colour attribute that is multiplied.
    """
    x, y = location

    def add(type: str, column: int, row: int, *sources: Any) -> Any:
        node = add_node(tree, f"ShaderNode{type}", (x + 170 * column, y + 45 * row), _PURPOSE)
        node.hide = True
        for source, socket in zip(sources, node.inputs, strict=False):
            feed(tree, source, socket)
        return node.outputs[0]

    color = add("VertexColor", 0, 0)
    if texture != (1, 1, 1):
        color = multiply(tree, color, texture, (x + 170, y), _PURPOSE)
    clear = add("BsdfTransparent", 2, 1)
    shader = add("MixShader", 3, 1, add("LightPath", 2, 4), clear, add("Emission", 2, 0, color))
    return shader if alpha == 1 else add("MixShader", 4, 1, alpha, clear, shader)


def _texture_and_alpha(node: Any) -> tuple[Any, Any]:
    texture, alpha = node.inputs["Texture"], node.inputs["Alpha"]
    return upstream(texture) or texture.default_value[:3], upstream(alpha) or alpha.default_value


def export_recipe(material: Any) -> str:
    node = classic_node(material)
    sources = _texture_and_alpha(node) if node else ()
    return repr([it.path_from_id() if hasattr(it, "is_output") else it for it in sources])


def set_export_branch(material: Any, is_wanted: bool) -> None:
    node = classic_node(material)
    recipe = export_recipe(material) if is_wanted and node else None
    if material.get(_RECIPE) == recipe:
        return
    tree = material.node_tree
    output = tree.get_output_node("ALL")
    feeder = output and upstream(output.inputs[0])
    if node and feeder and feeder.node.get(ADDED) == _PURPOSE:
        tree.links.new(node.outputs[0], output.inputs[0])
    for added in [it for it in tree.nodes if it.get(ADDED) == _PURPOSE]:
        tree.nodes.remove(added)
    material.pop(_RECIPE, None)
    feeder = output and upstream(output.inputs[0])
    if recipe is None or not feeder or feeder.node != node:
        return

    material[_RECIPE] = recipe
    active = tree.nodes.active
    x, y = output.location
    for row, engine in enumerate(("EEVEE", "CYCLES"), start=1):
        if tree.get_output_node(engine).target != engine:
            own = add_node(tree, "ShaderNodeOutputMaterial", (x, y - 170 * row), _PURPOSE)
            own.target = engine
            tree.links.new(node.outputs[0], own.inputs[0])
            for original, socket in zip(output.inputs[1:], own.inputs[1:], strict=True):
                if source := upstream(original):
                    tree.links.new(source, socket)
    shader = unlit_shader(tree, *_texture_and_alpha(node), (x - 850, y + 120))
    tree.links.new(shader, output.inputs[0])
    output.is_active_output = True
    tree.nodes.active = active

"""Moves a material's image between Texture, which tints highlights, and Diffuse, which does not."""

from typing import Any

from ..scene.sockets import by_identifier, upstream
from .wiring import feed, multiply

_PURPOSE = "texture on diffuse"
_LIT = ("Ambient", "Diffuse")


def _moved_products(node: Any) -> dict[str, Any]:
    outputs = {name: upstream(node.inputs[name]) for name in _LIT}
    return {name: it.node for name, it in outputs.items() if it and _PURPOSE in it.node.values()}


def is_on_diffuse(node: Any) -> bool:
    return bool(_moved_products(node))


def has_texture(node: Any) -> bool:
    return node.inputs["Texture"].is_linked or is_on_diffuse(node)


def move_to_diffuse(node: Any) -> None:
    tree, texture = node.id_data, node.inputs["Texture"]
    if (image := upstream(texture)) is None:
        return
    for row, name in enumerate(_LIT):
        socket = node.inputs[name]
        place = node.location.x - 200, node.location.y - 80 - 45 * row
        color = upstream(socket) or socket.default_value[:]
        tree.links.new(multiply(tree, color, image, place, _PURPOSE), socket)
    tree.links.remove(texture.links[0])
    texture.default_value = (1, 1, 1, 1)


def move_to_texture(node: Any) -> None:
    tree = node.id_data
    for name, product in _moved_products(node).items():
        color, image = (by_identifier(product.inputs, it) for it in ("A_Color", "B_Color"))
        feed(tree, upstream(image) or image.default_value[:], node.inputs["Texture"])
        feed(tree, upstream(color) or color.default_value[:], node.inputs[name])
        tree.nodes.remove(product)

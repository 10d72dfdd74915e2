"""The compositor's part in a console's picture: five bits for the World and for what is blended,
and hard pixels when it is enlarged. Its nodes come last, after any of the user's."""

from itertools import pairwise
from typing import Any

import bpy
from bpy.types import Scene

from ..versions import (
    COMPOSITOR_MATH,
    compositor_output,
    compositor_tree,
    remove_compositor_tree,
    set_pixel_size,
    unshare_compositor_tree,
    use_nearest_pixel,
)
from .ownership.marks import ADDED, is_marked
from .settings import settings

_RECORD = "classic_shading_frame_buffer"  # On the scene: what was built, and on what
_ACTING = ("OUTPUT_FILE", "R_LAYERS", "GROUP")  # Nodes that may write files, or render
_MUTED = "classic_shading_muted"
_UNTOUCHED = 0, 1, 0


def frame_buffer_facts(scene: Scene) -> tuple[int, int, int]:
    """The bits a channel or 0 for any, the enlargement, and whether that is of an odd size."""
    chosen, output = settings(scene), scene.render
    is_odd = chosen.enlargement > 1 and (output.resolution_x % 2 or output.resolution_y % 2)
    is_coarse = chosen.console != "NONE" and chosen.color_depth != "FULL"
    return int(chosen.color_depth) if is_coarse else 0, chosen.enlargement, int(is_odd)


def update_frame_buffer(scene: Scene) -> None:
    bits, scale, is_odd = facts = frame_buffer_facts(scene)
    record: Any = scene.get(_RECORD)
    if not record and facts == _UNTOUCHED:
        return
    unshare_compositor_tree(scene)
    if record and (record.get("scene"), tuple(record["facts"])) == (scene.name, facts):
        return
    remove_frame_buffer(scene)
    if facts == _UNTOUCHED:
        return
    was_on = scene.render.use_compositing
    tree, had_tree, was_used = compositor_tree(scene)
    output = compositor_output(tree, lambda kind: _add(tree, kind))
    own = next((link.from_socket for link in output.links), None)
    scene[_RECORD] = {
        "scene": scene.name,  # Its copy has nodes that render the original.
        "facts": facts,
        "before": (was_on, had_tree, was_used),
        "source": own.path_from_id() if own else "",
    }
    scene.render.use_compositing = True
    if had_tree and not (was_on and was_used):  # What was off stays off.
        for node in (node for node in tree.nodes if node.type in _ACTING and not node.mute):
            node.mute = node[_MUTED] = True
    if not (own and was_on and was_used and had_tree):
        layers = _add(tree, "CompositorNodeRLayers")
        layers.scene, own = scene, layers.outputs[0]
    if scale > 1:
        own = (_averaged if is_odd else _enlarged)(tree, own, scale)
    if bits:
        own = _rounded(tree, own, 2**bits - 1)
    tree.links.new(own, output)
    x, y = output.node.location
    for row, node in enumerate(node for node in tree.nodes if is_marked(node, ADDED)):
        node.location = x - 200, y - 150 - 40 * row


def _add(tree: Any, kind: str, *inputs: Any, **properties: Any) -> Any:
    node = tree.nodes.new(kind)
    node[ADDED], node.hide, node.select = "console", True, False
    for name, value in properties.items():
        setattr(node, name, value)
    for value, socket in zip(inputs, node.inputs, strict=False):
        if isinstance(value, bpy.types.NodeSocket):
            tree.links.new(value, socket)
        else:
            socket.default_value = value
    return node


def _rounded(tree: Any, image: Any, steps: int) -> Any:
    def converted(image: Any, source: str, target: str) -> Any:
        spaces = {"from_color_space": source, "to_color_space": target}
        return _add(tree, "CompositorNodeConvertColorSpace", image, **spaces).outputs[0]

    def math(operation: str, *inputs: Any) -> Any:
        return _add(tree, COMPOSITOR_MATH, *inputs, operation=operation).outputs[0]

    linear = "Linear Rec.709"
    encoded = converted(image, linear, "sRGB")
    *channels, alpha = _add(tree, "CompositorNodeSeparateColor", encoded).outputs
    levels = (math("SNAP", math("ADD", each, 0.5 / steps), 1 / steps) for each in channels)
    joined = _add(tree, "CompositorNodeCombineColor", *levels, alpha).outputs[0]
    return converted(joined, "sRGB", linear)


def _enlarged(tree: Any, image: Any, scale: int) -> Any:
    """The render has the full size. This keeps one pixel of each block, and spreads it."""
    smaller, fixed, larger = nodes = [
        _add(tree, f"CompositorNode{kind}") for kind in ("Transform", "Pixelate", "Transform")
    ]
    for node, factor in ((smaller, 1 / scale), (larger, scale)):
        node.inputs["Scale"].default_value = factor
        use_nearest_pixel(node)
    fixed.label = "Keeps Blender from joining the two"
    tree.links.new(image, smaller.inputs[0])
    for first, second in pairwise(nodes):
        tree.links.new(first.outputs[0], second.inputs[0])
    return larger.outputs[0]


def _averaged(tree: Any, image: Any, scale: int) -> Any:
    """Blender scales about the picture's middle, which at an odd size is inside a block."""
    node = _add(tree, "CompositorNodePixelate", image)
    set_pixel_size(node, scale)
    return node.outputs[0]


def remove_frame_buffer(scene: Scene) -> None:
    if not (stored := scene.get(_RECORD)):
        return
    record = stored.to_dict()
    del scene[_RECORD]
    was_on, had_tree, was_used = record["before"]
    tree, *_ = compositor_tree(scene)
    ours = [node for node in tree.nodes if is_marked(node, ADDED)]
    entering = (link for link in tree.links if link.to_node in ours and link.from_node not in ours)
    source = next((link.from_socket for link in entering), None) or _socket(tree, record["source"])
    leaving = (link for link in tree.links if link.from_node in ours and link.to_node not in ours)
    readers = [link.to_socket for link in leaving]
    for node in ours:
        tree.nodes.remove(node)
    for socket in readers if source else ():
        tree.links.new(source, socket)
    for node in (node for node in tree.nodes if node.pop(_MUTED, False)):
        node.mute = False
    scene.render.use_compositing = bool(was_on)
    remove_compositor_tree(scene, bool(had_tree), bool(was_used))


def _socket(tree: Any, path: str) -> Any:
    try:
        return tree.path_resolve(path) if path else None
    except ValueError:  # The user has deleted its node.
        return None

"""Every difference between the supported versions of Blender, 4.2 to 5.2."""

from collections.abc import Callable, Iterator
from typing import Any, cast

import bpy
from bpy.types import ID, FCurve, Material, World

VERSION: tuple[int, ...] = tuple(bpy.app.version)

EEVEE = "BLENDER_EEVEE" if VERSION >= (5, 0) else "BLENDER_EEVEE_NEXT"

NODES_READ_CORNER_NORMALS = VERSION >= (4, 4)
"""Before, Geometry Nodes gives each corner its face's normal and cannot see custom normals."""

FACES_HAVE_CUSTOM_NORMALS = VERSION >= (4, 5)
"""From then on, `Mesh.polygon_normals` and the Normal node follow a mesh's custom normals."""

EEVEE_KEEPS_EVERY_SOCKET = VERSION < (5, 0)
"""Each input without a link takes room in a block of uniforms, which may hold only 64 KiB."""

SHADERS_CAST_RAYS = VERSION >= (5, 2)

READS_ASCII_FBX = VERSION >= (4, 5)

LIGHTS_HAVE_EXPOSURE = VERSION >= (4, 5)
"""And temperature, and normalize."""
_FIRST_COMPOSITOR_NODES = {"R_LAYERS", "COMPOSITE", "VIEWER", "REROUTE"}

FILE_PATH_OPTIONS: Any = {"PATH_SUPPORTS_BLEND_RELATIVE"} if VERSION >= (4, 5) else set()


def uses_nodes(owner: Material | World) -> bool:
    return owner.node_tree is not None and (VERSION >= (5, 0) or owner.use_nodes)


def set_uses_nodes(material: Material, value: bool) -> None:
    if VERSION < (5, 0):
        material.use_nodes = value


def stored_property(owner: ID, name: str) -> Any:
    """What an add-on that is not installed has left. From 5.0 on, it is kept out of sight."""
    hidden = cast("Any", owner).bl_system_properties_get() if VERSION >= (5, 0) else None
    return hidden[name] if hidden and name in hidden else owner.get(name)


def forget_stored_property(owner: ID, name: str) -> None:
    """Another add-on's, whether that is installed or not."""
    hidden = cast("Any", owner).bl_system_properties_get() if VERSION >= (5, 0) else None
    (hidden if hidden and name in hidden else owner).pop(name, None)


def action_curves(owner: ID) -> Iterator[FCurve]:
    """The keyframed curves of a data-block."""
    animation: Any = getattr(owner, "animation_data", None)
    if animation is None or animation.action is None:
        return
    if VERSION < (4, 4):
        yield from animation.action.fcurves
    elif animation.action_slot is not None:
        for layer in animation.action.layers:
            for strip in layer.strips:
                if channels := strip.channelbag(animation.action_slot):
                    yield from channels.fcurves


def copy_action(source: Any, target: Any) -> None:
    if (animation := source.animation_data) and animation.action:
        target.animation_data_create().action = animation.action
        if VERSION >= (4, 4):
            target.animation_data.action_slot = animation.action_slot


def set_image_format(image_settings: Any, file_format: str) -> None:
    if VERSION >= (5, 0):
        image_settings.media_type = "IMAGE"
    image_settings.file_format = file_format


def use_nearest_mapping(raycast: Any) -> None:
    """Has a Raycast node give an attribute as it is at the hit, not interpolated."""
    if VERSION < (5, 0):
        raycast.mapping = "NEAREST"
    else:
        raycast.inputs["Interpolation"].default_value = "Nearest"


COMPOSITOR_MATH = "ShaderNodeMath" if VERSION >= (5, 0) else "CompositorNodeMath"


def compositor_tree(scene: Any) -> tuple[Any, bool, bool]:
    """Gives the scene one and turns that on. Also says whether it was there, and was on."""
    if VERSION < (5, 0):
        had_tree, was_used, images = (
            scene.node_tree is not None,
            scene.use_nodes,
            {*bpy.data.images},
        )
        scene.use_nodes = True  # A new tree may come with a viewer, and that with an image.
        for viewer in [it for it in scene.node_tree.nodes if it.type == "VIEWER" and not had_tree]:
            scene.node_tree.nodes.remove(viewer)
        bpy.data.batch_remove([*{*bpy.data.images} - images])
        return scene.node_tree, had_tree, was_used
    if not (had_tree := scene.compositing_node_group is not None):
        scene.compositing_node_group = bpy.data.node_groups.new("Console", "CompositorNodeTree")
    return scene.compositing_node_group, had_tree, had_tree


def unshare_compositor_tree(scene: Any) -> None:
    """From 5.0, the copy of a scene has the very same tree."""
    trees = [getattr(it, "compositing_node_group", None) for it in (scene, *bpy.data.scenes)]
    if (tree := trees[0]) and trees[1:].count(tree) > 1:
        scene.compositing_node_group = tree.copy()


def remove_compositor_tree(scene: Any, had_tree: bool, was_used: bool) -> None:
    """Undoes `compositor_tree`, unless the user has built on it since."""
    if VERSION < (5, 0):
        is_plain = {node.type for node in scene.node_tree.nodes} <= _FIRST_COMPOSITOR_NODES
        scene.use_nodes = was_used or not (had_tree or is_plain)
    elif not had_tree and not scene.compositing_node_group.nodes:
        bpy.data.node_groups.remove(scene.compositing_node_group)


def compositor_output(tree: Any, add_node: Callable[[str], Any]) -> Any:
    """The socket that takes the finished picture."""
    kind = "NodeGroupOutput" if VERSION >= (5, 0) else "CompositorNodeComposite"
    if VERSION >= (5, 0) and not any(it.in_out == "OUTPUT" for it in tree.interface.items_tree):
        tree.interface.new_socket("Image", in_out="OUTPUT", socket_type="NodeSocketColor")
    outputs = (node for node in tree.nodes if node.bl_idname == kind)
    output = max(outputs, key=lambda node: getattr(node, "is_active_output", 0), default=None)
    return (output or add_node(kind)).inputs[0]


def use_nearest_pixel(transform: Any) -> None:
    if VERSION < (5, 0):
        transform.filter_type = "NEAREST"
    else:
        transform.inputs["Interpolation"].default_value = "Nearest"


def set_pixel_size(pixelate: Any, size: int) -> None:
    if VERSION < (4, 5):
        pixelate.pixel_size = size
    else:
        pixelate.inputs["Size"].default_value = size


def disown_window() -> None:
    """Makes it safe to set `window.scene`, as sheets and Blender's glTF add-on do.

    Before 4.4, reading `bpy.context.tool_settings` or `layer_collection` leaves the scene as the
    owner of `bpy.context.window`, which writes to it even once it is freed. This leaves it none.
    """
    if VERSION < (4, 4):
        with bpy.context.temp_override(scene=None):
            _ = bpy.context.tool_settings


def kept_subpixel(scale: int) -> int:
    """Which pixel of a block, from its lower left, the compositor keeps as it shrinks it."""
    return 0 if VERSION < (4, 3) else scale // 2 if VERSION < (4, 4) else (scale - 1) // 2


def modifier_inputs(modifier: Any) -> list[Any]:
    """The values of a Geometry Nodes modifier's inputs, in a form that can be compared."""
    names = [it.identifier for it in _input_sockets(modifier)]
    values: list[Any]
    if VERSION >= (5, 2) and names:
        inputs = modifier.properties.inputs
        values = [getattr(getattr(inputs, name, None), "value", None) for name in names]
    else:
        values = [modifier.get(name) for name in names]
    return [tuple(it) if hasattr(it, "__len__") and not isinstance(it, ID) else it for it in values]


def modifier_attribute_names(modifier: Any) -> list[str]:
    """The texts and attribute names that a Geometry Nodes modifier is given."""
    names = [it.identifier for it in _input_sockets(modifier)]
    if VERSION >= (5, 2):
        inputs = [getattr(modifier.properties.inputs, name, None) for name in names]
        values = [getattr(it, key, None) for it in inputs for key in ("value", "attribute_name")]
    else:
        values = [modifier.get(name + end) for name in names for end in ("", "_attribute_name")]
    return [it for it in values if isinstance(it, str)]


def modifier_pointers(modifier: Any) -> list[tuple[Any, str]]:
    """Where a Geometry Nodes modifier keeps its objects and collections: a holder and a path."""
    kinds = ("NodeSocketObject", "NodeSocketCollection")
    names = [it.identifier for it in _input_sockets(modifier) if it.socket_type in kinds]
    if VERSION >= (5, 2):
        return [(getattr(modifier.properties.inputs, name), "value") for name in names]
    return [(modifier, f'["{name}"]') for name in names]


def _input_sockets(modifier: Any) -> list[Any]:
    if modifier.type != "NODES" or modifier.node_group is None:
        return []
    items = modifier.node_group.interface.items_tree
    return [it for it in items if it.item_type == "SOCKET" and it.in_out == "INPUT"]


def set_world_color(world: Any, color: tuple[float, ...]) -> None:
    world.color = color
    if VERSION >= (5, 0):  # Every world has nodes.
        background = next(node for node in world.node_tree.nodes if node.type == "BACKGROUND")
        background.inputs[0].default_value = (*color, 1)

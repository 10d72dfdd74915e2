"""Reads a World as a tint, which drivers can follow, times a picture of its surroundings."""

from typing import Any, NamedTuple, cast

from bpy.types import Image, Scene, ViewLayer, World
from mathutils import Euler, Matrix

from ...lighting.expression import WHITE, Vector
from ...versions import uses_nodes
from ..materials.colors import is_plain
from ..materials.graph import Graph, Port
from ..materials.readers import users_nodes
from ..node_digests import digest_of_nodes
from ..reader import Reader
from ..settings import settings


class Hdri(NamedTuple):
    image: Image
    rotation: Matrix  # From a direction in the scene to one in the image
    is_nearest: bool


def lighting_world(view_layer: ViewLayer) -> World | None:
    """The World that lights the classic models, if there is one."""
    scene = cast("Scene", view_layer.id_data)
    return felt_world(view_layer, scene.world) if settings(scene).use_world_light else None


def felt_world(view_layer: ViewLayer, world: World | None) -> World | None:
    """The World that diffuse surfaces would feel, if the scene had this one."""
    world = view_layer.world_override or world
    is_felt = getattr(getattr(world, "cycles_visibility", None), "diffuse", True)
    return world if is_felt else None


def _graph(world: World) -> Graph:
    return Graph(cast("Any", world))


def _surface(world: World) -> Port | None:
    output = cast("Any", world.node_tree).get_output_node("CYCLES")
    return _graph(world).source(Port(output.inputs[0])) if output else None


def tint_sockets(world: World) -> list[Any]:
    """The values that scale all of its light: those of its one Background node."""
    surface = _surface(world)
    if surface is None or surface.groups or surface.node.type != "BACKGROUND":
        return []
    return [it for it in surface.node.inputs[:2] if not _graph(world).feeder(Port(it))]


def read_tint(reader: Reader, world: World) -> Vector:
    if not uses_nodes(world):
        return reader.vector(world, "color")
    tint = WHITE * (_surface(world) is not None)
    for socket in tint_sockets(world):
        path = "node_tree." + socket.path_from_id("default_value")
        tint *= (reader.vector if socket.type == "RGBA" else reader.number)(world, path)
    return tint


def is_only_a_tint(world: World) -> bool:
    return not uses_nodes(world) or _surface(world) is None or len(tint_sockets(world)) == 2


def hdri_of(world: World) -> Hdri | None:
    """If its picture is one image, which is at most turned."""
    graph, sockets = _graph(world), tint_sockets(world)
    if [it.type for it in sockets] != ["VALUE"]:
        return None
    color = graph.source(Port(sockets[0].node.inputs[0]))
    if color is None or color.node.type != "TEX_ENVIRONMENT":
        return None
    node, rotation = color.node, _rotation(graph, color.input(0))
    mapping = node.texture_mapping
    is_mapped = any((*mapping.rotation, *mapping.translation)) or mapping.scale[:] != (1, 1, 1)
    if is_mapped or not (node.projection == "EQUIRECTANGULAR" and is_plain(node.image)):
        return None
    return None if rotation is None else Hdri(node.image, rotation, node.interpolation == "Closest")


def _rotation(graph: Graph, port: Port) -> Matrix | None:
    if (output := graph.source(port)) is None:
        is_default = port.node.type == "TEX_ENVIRONMENT" and not graph.feeder(port)
        return Matrix.Identity(3) if is_default else None
    node = output.node
    if node.type == "TEX_COORD" and output.socket.identifier == "Generated":
        return Matrix.Identity(3)
    if node.type != "MAPPING" or any(graph.feeder(output.input(it)) for it in (1, 2, 3)):
        return None
    location, angles, scale = (it.default_value[:] for it in node.inputs[1:4])
    inner = _rotation(graph, output.input(0))
    if inner is None or any(location) or scale != (1, 1, 1):
        return None
    turn = Euler(angles).to_matrix()
    return (turn.transposed() if node.vector_type == "TEXTURE" else turn) @ inner


def picture_key(world: World) -> str:
    """Changes with all that its picture depends on, and not with its tint."""
    if is_only_a_tint(world):
        return ""
    return digest_of_nodes(list(users_nodes(world.node_tree)), tint_sockets(world))

"""Samples a material's textures as a console does, through copies of the nodes that feed them.

The user's own nodes and links stay as they are, for the bake and the exporters to read.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

from bpy.types import FCurve, NodeTree

from ..groups.library import Library
from ..groups.screen_groups import blend_group, texel_count, texels_group, uv_group
from ..nodes.drivers import editable_values, mirror, shape_of
from ..scene.inputs import RESAMPLED, RESAMPLED_INPUTS, SPHERE_MAP
from ..scene.materials.readers import users_nodes
from ..scene.node_digests import digest_of_nodes
from ..scene.ownership.marks import ADDED, role_of
from ..scene.reader import animation_of
from ..scene.screen import Effects
from .wiring import add_node, feed, feeder, with_all_upstream

PURPOSE = "console"
_NOT_COPIED = ("name", "parent", "select", "location", "location_absolute", "hide")
_ASIDE = 600  # How far below their originals the copies are


class Sampling(NamedTuple):
    filters: Effects
    has_own_filter: bool  # Some scene of the file has none of those.
    warps: bool
    is_sphere_map: bool = False

    @property
    def changes_anything(self) -> bool:
        return bool(self.filters or self.warps or self.is_sphere_map)


def sources_of(node: Any) -> list[Any]:
    """The nodes that feed a Classic Shading node's textures, in the order of their names."""
    sockets = (feeder(node.inputs[name]) for name in RESAMPLED_INPUTS if name in node.inputs)
    feeders = with_all_upstream(node.id_data, (socket.node for socket in sockets if socket))  # type: ignore[misc]
    return sorted(feeders, key=lambda source: source.name)


def uv_map_of(node: Any) -> str:
    """The first that its textures name. Empty for the render one."""
    maps = (_uv_map(socket) for source in _with_inner(sources_of(node)) for socket in _uvs(source))
    return next(maps, "")


def recipe_of(node: Any) -> str:
    """It changes whenever the copies have to."""
    inputs = [node.inputs[name] for name in (*RESAMPLED_INPUTS, SPHERE_MAP) if name in node.inputs]
    if not any(map(_uvs, nodes := list(_with_inner(sources_of(node))))):
        return ""
    sockets = [socket for each in nodes for socket in (*each.inputs, *each.outputs)] + inputs
    animated = {socket: curves for socket in sockets if (curves := _curves_of(socket))}
    moves = [shape_of(curve) for curves in animated.values() for curve in curves]
    ends = [_held(socket) for socket in inputs if socket not in animated]
    return repr([digest_of_nodes(nodes, animated), moves, ends])


def _held(socket: Any) -> object:
    if source := feeder(socket):
        return source.path_from_id()
    return socket.default_value[:] if socket.type == "RGBA" else socket.default_value


def _with_inner(nodes: list[Any]) -> Iterator[Any]:
    for node in nodes:
        yield node
        yield from users_nodes(getattr(node, "node_tree", None))


def _is_image(node: Any) -> bool:
    return bool(node.type == "TEX_IMAGE" and node.projection == "FLAT" and node.image)


def _uvs(node: Any) -> list[Any]:
    """Its sockets that stand for a UV map."""
    if node.type in ("UVMAP", "TEX_COORD"):
        return [socket for socket in node.outputs if socket.name == "UV" and socket.is_linked]
    return [node.inputs[0]] if _is_image(node) else []


def _uv_map(socket: Any) -> str:
    while not socket.is_output and (source := feeder(socket)):
        socket = source if _uvs(source.node) or not source.node.inputs else source.node.inputs[0]  # type: ignore[union-attr]
    return str(getattr(socket.node, "uv_map", ""))


def _curves_of(socket: Any) -> list[FCurve]:
    """Those that move its value, as they do for a texture that scrolls."""
    if not socket.id_data.animation_data or not hasattr(socket, "default_value"):
        return []
    path = socket.path_from_id("default_value")
    return list(filter(None, (animation_of(socket.id_data, f"{path}[{i}]") for i in range(4))))


class Resampler:
    def __init__(self, library: Library, node: Any, sampling: Sampling) -> None:
        """`node` is a material's Classic Shading node."""
        self._library, self._node = library, node
        self._sampling, self._uv_map = sampling, uv_map_of(node)

    def build(self) -> None:
        tree, node = self._node.id_data, self._node
        copies = {source: self._copy_of(source) for source in sources_of(node)}

        def copied(socket: Any) -> Any:
            source: Any = feeder(socket)
            return source and copies[source.node].outputs[source.node.outputs[:].index(source)]

        for source, copy in copies.items():
            for theirs, ours in zip(source.inputs, copy.inputs, strict=True):
                if output := copied(theirs):
                    tree.links.new(output, ours).is_muted = theirs.links[0].is_muted
        for name, twin in RESAMPLED_INPUTS.items():
            tree.links.new(
                copied(node.inputs[name]) or self._value(node.inputs[name]), node.inputs[twin]
            )
        node.inputs[RESAMPLED].default_value = True
        self._rework(tree, list(copies.values()))

    def _copy_of(self, source: Any) -> Any:
        x, y = source.location
        copy = add_node(source.id_data, source.bl_idname, (x, y - _ASIDE), PURPOSE)
        copy.hide = True
        _copy_settings(source, copy)
        sockets = zip((*source.inputs, *source.outputs), (*copy.inputs, *copy.outputs), strict=True)
        for theirs, ours in sockets:
            self._copy_value(theirs, ours)
        return copy

    def _value(self, socket: Any) -> Any:
        x, y = self._node.location
        kind = "ShaderNodeRGB" if socket.type == "RGBA" else "ShaderNodeValue"
        holder = add_node(socket.id_data, kind, (x - 200, y - 2 * _ASIDE), PURPOSE)
        holder.hide = True
        self._copy_value(socket, holder.outputs[0])
        return holder.outputs[0]

    def _copy_value(self, theirs: Any, ours: Any) -> None:
        if not hasattr(theirs, "default_value"):
            return
        ours.default_value = theirs.default_value
        for curve in _curves_of(theirs):
            mirror(ours.id_data, ours.path_from_id("default_value"), curve, None, curve.array_index)

    def _rework(self, tree: NodeTree, nodes: list[Any]) -> None:
        """In place, for these are copies."""
        for node in nodes:
            for socket in _uvs(node):
                if socket.is_output or not socket.is_linked:
                    self._map(tree, socket)
        for node in nodes:
            inner = getattr(node, "node_tree", None)
            if inner and not role_of(inner) and any(map(_uvs, users_nodes(inner))):
                node.node_tree = group = inner.copy()
                group.name, group.use_fake_user = f".Classic Resampled {inner.name}", False
                group[ADDED] = PURPOSE
                self._rework(group, group.nodes[:])
            elif self._sampling.filters and _is_image(node) and all(node.image.size):
                self._filter(tree, node)

    def _map(self, tree: NodeTree, socket: Any) -> None:
        readers = [link.to_socket for link in socket.links] if socket.is_output else [socket]
        warps = self._sampling.warps and _uv_map(socket) == self._uv_map
        uv = socket if socket.is_output else _beside(socket.node, "ShaderNodeUVMap").outputs[0]
        if warps or self._sampling.is_sphere_map:
            group = uv_group(self._library, warps, self._sampling.is_sphere_map)
            uv = _call(socket.node, group, uv, 1).outputs[0]
        for reader in readers:
            tree.links.new(uv, reader)

    def _filter(self, tree: NodeTree, image: Any) -> None:
        filters, has_own, *_ = self._sampling
        readers = [[link.to_socket for link in output.links] for output in image.outputs]
        uv, size = feeder(image.inputs[0]), (*image.image.size, 1)
        weights, *places = _call(image, texels_group(self._library, filters), uv, size).outputs
        taps = [_beside(image, "ShaderNodeTexImage") for _ in places]
        for tap, place in zip(taps, places, strict=True):
            _copy_settings(image, tap)
            tap.interpolation = "Closest"
            tree.links.new(place, tap.inputs[0])
        # Blender multiplies an image by its alpha unless that is read.
        texels = [
            part
            for tap in [*taps, *[image] * has_own]
            for part in (tap.outputs[0], tap.outputs[1] if readers[1] else 1)
        ]
        group = blend_group(self._library, texel_count(filters), has_own)
        for output, sockets in zip(
            _call(image, group, weights, *texels).outputs, readers, strict=True
        ):
            for socket in sockets:
                tree.links.new(output, socket)
        if not has_own:
            tree.nodes.remove(image)


def _beside(other: Any, type: str) -> Any:
    x, y = other.location
    node = add_node(other.id_data, type, (x, y - 40 * (len(other.id_data.nodes) % 8)), PURPOSE)
    node.hide = True
    return node


def _call(near: Any, group: NodeTree, *sources: Any) -> Any:
    node = _beside(near, "ShaderNodeGroup")
    node.node_tree = group
    for source, socket in zip(sources, node.inputs, strict=True):
        feed(near.id_data, source, socket)
    return node


def _copy_settings(source: Any, copy: Any) -> None:
    for name, value in editable_values(source).items():
        if name not in _NOT_COPIED and not name.startswith("bl_") and getattr(copy, name) != value:
            setattr(copy, name, value)
    for part in ("image_user", "color_ramp", "mapping"):
        if hasattr(source, part):
            for name, value in editable_values(getattr(source, part)).items():
                setattr(getattr(copy, part), name, value)
    if hasattr(source, "color_ramp"):
        stops = copy.color_ramp.elements
        stops.remove(stops[1])
        for index, stop in enumerate(source.color_ramp.elements):
            ours = stops.new(stop.position) if index else stops[0]
            ours.position, ours.color = stop.position, stop.color
    if hasattr(source, "mapping"):
        for theirs, ours in zip(source.mapping.curves, copy.mapping.curves, strict=True):
            for _ in theirs.points[2:]:
                ours.points.new(0, 0)
            for point, twin in zip(theirs.points, ours.points, strict=True):
                twin.location, twin.handle_type = point.location, point.handle_type
        copy.mapping.update()

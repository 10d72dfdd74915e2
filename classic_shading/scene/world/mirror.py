"""Has Cycles show any World, by baking a mirror ball. A render would replace the user's last one.

A bake looks at a surface along its normal, so each texel reflects the World in that direction.
"""

from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any

import bpy
import numpy as np
from bpy.types import World

from ...lighting.arrays import Floats, Integers
from ...lighting.environment_map import Radiance, Window
from ...messages import Refusal
from ...versions import set_uses_nodes
from ..context import current_context
from ..materials.readers import users_nodes
from ..meshes import MeshArrays, write_attribute
from ..objects import remove_data
from .reading import tint_sockets

_ROWS = 512  # Then the sun's half a degree cannot lie between the texels' centres.
_TEXEL = np.pi / _ROWS
_CLOSE_UPS, _CLOSE_UP_SIZE = 3, 256
_GLARE = 200  # Times the mean: a texel that is worth a closer look
_AROUND = 2  # Texels
_CUTS = 96


def radiance_by_cycles(world: World) -> Radiance:
    """Without its tint. Suns get a close-up, because a few texels would misjudge their size."""
    with ExitStack() as cleanup:
        mirror = _Mirror(world, cleanup)
        pixels = mirror.picture(Window(), 2 * _ROWS, _ROWS)
        level, is_coarse = pixels.mean(axis=2), np.ones(pixels.shape[:2], np.bool_)
        glare = _GLARE * level.mean()
        parts: list[Radiance] = []
        for texel in _suns_of_skies(world):
            level[texel] = np.inf
        while level.max() > glare and len(parts) < _CLOSE_UPS:
            rows, columns = _around(*divmod(int(level.argmax()), 2 * _ROWS))
            texels = np.ix_(rows, columns % (2 * _ROWS))
            if is_coarse[texels].all():
                edges = np.array([columns[0], columns[-1] + 1, rows[0], rows[-1] + 1]) * _TEXEL
                window = Window(*(edges - [np.pi, np.pi, np.pi / 2, np.pi / 2]))
                parts.append(
                    window.radiance(mirror.picture(window, _CLOSE_UP_SIZE, _CLOSE_UP_SIZE))
                )
                is_coarse[texels] = False
            level[texels] = 0
    parts.append(Radiance._make(it[is_coarse.ravel()] for it in Window().radiance(pixels)))
    return Radiance._make(map(np.concatenate, zip(*parts, strict=True)))


def _suns_of_skies(world: World) -> Iterator[tuple[int, int]]:
    """Their rows and columns. They can be of any size."""
    node: Any
    for node in users_nodes(world.node_tree):
        if node.type == "TEX_SKY" and node.sun_disc:
            latitude, longitude = node.sun_elevation, np.pi / 2 - node.sun_rotation
            row, column = (latitude + np.pi / 2) // _TEXEL, (longitude + np.pi) // _TEXEL
            yield int(np.clip(row, 0, _ROWS - 1)), int(column) % (2 * _ROWS)


def _around(row: int, column: int) -> tuple[Integers, Integers]:
    """Texels narrow towards the poles. The columns may wrap round."""
    wide = int(_AROUND / np.sin((row + 0.5) * _TEXEL))
    rows = np.arange(max(row - _AROUND, 0), min(row + _AROUND + 1, _ROWS))
    return rows, np.arange(column - wide, column + wide + 1)[: 2 * _ROWS]


class _Mirror:
    """In a scene of its own."""

    def __init__(self, world: World, cleanup: ExitStack) -> None:
        self._name = world.name
        self._made: list[Any] = []
        cleanup.callback(remove_data, self._made)
        self._scene = scene = self._keep(bpy.data.scenes.new("Classic Shading (temporary)"))
        try:
            scene.render.engine = "CYCLES"
        except TypeError as error:
            raise Refusal(
                f'World "{world.name}" has nodes that only Cycles can sample, and Cycles is off. '
                "Turn it on in Preferences > Add-ons"
            ) from error
        scene.frame_current = current_context().scene.frame_current
        scene.cycles.samples = 1  # The first is at the texel's centre.
        scene.cycles.use_denoising = scene.cycles.use_adaptive_sampling = False
        scene.cycles.sample_clamp_indirect = scene.cycles.blur_glossy = 0
        scene.world = self._keep(world.copy())
        _prepare(scene.world)

        self._material = self._keep(bpy.data.materials.new("Classic Mirror"))
        set_uses_nodes(self._material, True)
        tree = self._material.node_tree
        tree.nodes.clear()
        glossy = tree.nodes.new("ShaderNodeBsdfAnisotropic")
        glossy.inputs[0].default_value, glossy.inputs[1].default_value = (1, 1, 1, 1), 0
        tree.links.new(glossy.outputs[0], tree.nodes.new("ShaderNodeOutputMaterial").inputs[0])
        tree.nodes.active = self._target = tree.nodes.new("ShaderNodeTexImage")

    def picture(self, window: Window, width: int, height: int) -> Floats:
        scene, view_layer = self._scene, self._scene.view_layers[0]
        self._target.image = image = self._keep(
            bpy.data.images.new("Classic Mirror", width, height, float_buffer=True, is_data=True)
        )
        obj = self._keep(bpy.data.objects.new("Classic Mirror", self._mesh(window)))
        obj.visible_glossy = False
        scene.collection.objects.link(obj)
        view_layer.update()
        selection: dict[str, Any] = {"active_object": obj, "object": obj, "selected_objects": [obj]}
        with current_context().temp_override(scene=scene, view_layer=view_layer, **selection):
            obj.select_set(True, view_layer=view_layer)
            view_layer.objects.active = obj
            try:
                bpy.ops.object.bake(type="COMBINED", margin=2, margin_type="EXTEND")
            except RuntimeError as error:
                cause = str(error).removeprefix("Error: ").strip()
                raise Refusal(
                    f'World "{self._name}": Cycles could not sample its nodes: {cause}. '
                    "Use a colour or an Environment Texture in their place"
                ) from error
        scene.collection.objects.unlink(obj)
        pixels = np.empty((height, width, 4), np.float32)
        image.pixels.foreach_get(pixels.reshape(-1))
        return pixels[..., :3]

    def _mesh(self, window: Window) -> Any:
        shares = np.linspace(0, 1, _CUTS + 1)
        points = window.directions(shares, shares).reshape(-1, 3).tolist()
        first = np.arange(len(points)).reshape(_CUTS + 1, -1)[:-1, :-1].reshape(-1, 1)
        mesh = self._keep(bpy.data.meshes.new("Classic Mirror"))
        mesh.from_pydata(points, [], (first + np.array([0, 1, _CUTS + 2, _CUTS + 1])).tolist())
        mesh.shade_smooth()
        mesh.normals_split_custom_set_from_vertices(points)
        v, u = np.divmod(MeshArrays(mesh).corner_vertex, _CUTS + 1)
        mesh.uv_layers.new(name="UVMap")
        write_attribute(
            mesh, "UVMap", "FLOAT2", "CORNER", shares[np.stack([u, v], axis=1)].astype(np.float32)
        )
        mesh.materials.append(self._material)
        return mesh

    def _keep(self, data: Any) -> Any:
        self._made.append(data)
        return data


def _prepare(world: Any) -> None:
    """Takes a copy's tint off, and has it show a mirror what it shows a matte surface."""
    world.animation_data_clear()
    world.node_tree.animation_data_clear()
    world.cycles.sampling_method, world.cycles_visibility.glossy = "NONE", True
    for socket in tint_sockets(world):
        socket.default_value = (1, 1, 1, 1) if socket.type == "RGBA" else 1
    tree = world.node_tree
    for link in [it for it in tree.links if it.from_node.type == "LIGHT_PATH"]:
        answer = {"Is Diffuse Ray": 1, "Is Glossy Ray": 0, "Is Singular Ray": 0}
        if link.from_socket.identifier in answer:
            value = tree.nodes.new("ShaderNodeValue").outputs[0]
            value.default_value = answer[link.from_socket.identifier]
            tree.links.new(value, link.to_socket)

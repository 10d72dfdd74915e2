"""Has Cycles show any World, by baking a mirror ball. A render would replace the user's last one.

A bake looks at a surface along its normal, so each texel reflects the World in that direction.
"""

from contextlib import ExitStack
from typing import Any

import bpy
import numpy as np
from bpy.types import World

from ...lighting.arrays import Floats
from ...lighting.panorama import Radiance, Window
from ...messages import Refusal
from ...versions import set_uses_nodes
from ..context import current_context
from ..meshes import MeshArrays, write_attribute
from .reading import tint_sockets

_HEIGHT = 128
_SAMPLES = 24  # Then the sun's half a degree gets about three.
_CLOSE_UPS, _CLOSE_UP_SIZE = 3, 128
_GLARE = 50  # Times the mean: a texel that is worth a closer look
_AROUND = 2  # Texels
_CUTS = 96


def radiance_by_cycles(world: World) -> Radiance:
    """Without its tint."""
    with ExitStack() as cleanup:
        mirror = _Mirror(world, cleanup)
        pixels = mirror.picture(Window(), 2 * _HEIGHT, _HEIGHT, _SAMPLES)
        glare, is_coarse = _GLARE * pixels.mean(), np.ones(pixels.shape[:2], np.bool_)
        parts = []
        for _ in range(_CLOSE_UPS):
            level = pixels.mean(axis=2) * is_coarse
            row, column = np.unravel_index(level.argmax(), level.shape)
            rows = np.arange(max(row - _AROUND, 0), min(row + _AROUND + 1, _HEIGHT))
            # Texels narrow towards the poles.
            wide = min(int(_AROUND / np.sin((row + 0.5) * np.pi / _HEIGHT)), _HEIGHT - 1)
            columns = np.arange(column - wide, column + wide + 1)
            texels = np.ix_(rows, columns % (2 * _HEIGHT))
            if level.max() <= glare or not is_coarse[texels].all():
                break
            is_coarse[texels] = False
            edges = np.array([columns[0], columns[-1] + 1, rows[0], rows[-1] + 1]) * np.pi / _HEIGHT
            window = Window(*(edges - [np.pi, np.pi, np.pi / 2, np.pi / 2]))
            parts.append(window.radiance(mirror.picture(window, _CLOSE_UP_SIZE, _CLOSE_UP_SIZE, 4)))
    parts.append(Radiance._make(it[is_coarse.ravel()] for it in Window().radiance(pixels)))
    return Radiance._make(map(np.concatenate, zip(*parts, strict=True)))


class _Mirror:
    """In a scene of its own."""

    def __init__(self, world: World, cleanup: ExitStack) -> None:
        self._name = world.name
        self._made: list[Any] = []
        cleanup.callback(bpy.data.batch_remove, self._made)
        self._scene = scene = self._keep(bpy.data.scenes.new("Classic Shading (temporary)"))
        try:
            scene.render.engine = "CYCLES"
        except TypeError as error:
            raise Refusal(
                f'World "{world.name}" has nodes that only Cycles can sample, and Cycles is off. '
                "Turn it on in Preferences > Add-ons"
            ) from error
        scene.frame_current = current_context().scene.frame_current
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

    def picture(self, window: Window, width: int, height: int, samples: int) -> Floats:
        scene, view_layer = self._scene, self._scene.view_layers[0]
        scene.cycles.samples = samples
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

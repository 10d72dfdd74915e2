"""Asks Cycles for the colours that no formula of ours can sample.

It bakes the colour alone, as emission, on copies in a scene of its own.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, cast

import bpy
import numpy as np
from bpy.types import Material, Mesh, Object

from ..lighting.arrays import Floats
from ..live.handlers import paused
from ..live.pattern_nodes import PatternNodes, prune_taps
from ..live.wiring import feed
from ..messages import Refusal, Report
from ..scene.context import current_context
from ..scene.materials.patterns import NodeSource, Pattern, pattern_of
from ..scene.materials.readers import users_nodes
from ..scene.meshes import read_attribute, write_attribute
from ..scene.objects import lending_name, overridden, remove_data
from ..scene.ownership import ledger
from ..scene.ownership.marks import copy_users_properties
from ..scene.pieces import copy_mesh
from ..versions import set_uses_nodes

MARGIN = 2  # Texels around each face
_TARGET = "Classic Target"


def colors_at_corners(evaluated: Object, source: NodeSource, report: Report) -> Floats:
    with _stage(
        evaluated, copy_mesh(evaluated), source.material, pattern_of(source), report
    ) as obj:
        mesh = cast("Mesh", obj.data)
        mesh.color_attributes.new(_TARGET, "FLOAT_COLOR", "CORNER")
        mesh.color_attributes.active_color_name = _TARGET
        _bake(source.material, target="VERTEX_COLORS")
        return read_attribute(mesh.attributes[_TARGET])[:, :3]


def colors_in_image(
    like: Object,
    mesh: Mesh,
    material: Material,
    pattern: Pattern,
    uvs: Floats,
    size: tuple[int, int],
    report: Report,
) -> Floats:
    """RGB by row and column, of a mesh that is placed `like` an object and laid out by `uvs`."""
    with ExitStack() as cleanup:
        obj = cleanup.enter_context(_stage(like, mesh.copy(), material, pattern, report))
        image: Any = bpy.data.images.new(_TARGET, *size, float_buffer=True, is_data=True)
        cleanup.callback(bpy.data.images.remove, image)
        nodes = cast("Any", obj.active_material).node_tree.nodes
        nodes.active = target = nodes.new("ShaderNodeTexImage")
        target.image = image
        write_attribute(cast("Mesh", obj.data), _TARGET, "FLOAT2", "CORNER", uvs.astype(np.float32))
        _bake(material, uv_layer=_TARGET, margin=MARGIN, margin_type="EXTEND")
        pixels = np.empty((size[1], size[0], 4), np.float32)
        image.pixels.foreach_get(pixels.reshape(-1))
    return pixels[..., :3]


def _bake(material: Material, **arguments: Any) -> None:
    try:
        bpy.ops.object.bake(type="EMIT", **arguments)
    except RuntimeError as error:
        cause = str(error).removeprefix("Error: ").strip()
        raise Refusal(
            f'Material "{material.name}": Cycles could not bake its nodes: {cause}. '
            "Use an image in their place"
        ) from error


@contextmanager
def _stage(
    like: Object, mesh: Mesh, material: Material, pattern: Pattern, report: Report
) -> Iterator[Object]:
    """An object that emits the pattern, in the context of a bake. It uses the mesh up."""
    context = current_context()
    made: list[Any] = [mesh]
    with paused(), ExitStack() as cleanup:
        cleanup.callback(prune_taps)
        cleanup.callback(remove_data, made)
        made.append(scene := bpy.data.scenes.new("Classic Shading (temporary)"))
        _use_cycles(scene, material)
        scene.frame_current = context.scene.frame_current
        made.append(emitter := material.copy())
        _emit(emitter, pattern, mesh)
        mesh.materials.clear()
        mesh.materials.append(emitter)
        if painted := ledger.painted_attribute(mesh, ""):
            mesh.color_attributes.default_color_name = painted
        made.append(obj := bpy.data.objects.new("Classic Sample", mesh))
        obj.matrix_world, obj.color, obj.pass_index = like.matrix_world, like.color, like.pass_index
        copy_users_properties(cast("Object", like.original), obj)  # For Attribute nodes
        scene.collection.objects.link(obj)
        types = {node.type for node in users_nodes(material.node_tree)}
        if "OBJECT_INFO" in types:  # Its Random goes by the name.
            name = cleanup.enter_context(lending_name(cast("Object", like.original)))
            cleanup.enter_context(overridden(obj, name=name))
        if "SHADERTORGB" in types:
            report.warn(
                f'Material "{material.name}": only EEVEE knows Shader to RGB, so it gave black. '
                "Link the surface's own colour in its place"
            )
        view_layer = scene.view_layers[0]
        view_layer.update()
        selection: dict[str, Any] = {"active_object": obj, "object": obj, "selected_objects": [obj]}
        with context.temp_override(scene=scene, view_layer=view_layer, **selection):
            obj.select_set(True, view_layer=view_layer)
            view_layer.objects.active = obj
            yield obj


def _use_cycles(scene: Any, material: Material) -> None:
    try:
        scene.render.engine = "CYCLES"
    except TypeError as error:
        raise Refusal(
            f'Material "{material.name}" has nodes that only Cycles can sample, and Cycles is off. '
            "Turn it on in Preferences > Add-ons"
        ) from error
    scene.cycles.samples, scene.cycles.use_denoising = 1, False


def _emit(material: Material, pattern: Pattern, mesh: Mesh) -> None:
    set_uses_nodes(material, True)
    tree: Any = material.node_tree
    for output in [node for node in tree.nodes if node.type == "OUTPUT_MATERIAL"]:
        tree.nodes.remove(output)
    emission = tree.nodes.new("ShaderNodeEmission")
    feed(tree, PatternNodes(tree, mesh).build(pattern), emission.inputs[0])
    tree.links.new(emission.outputs[0], tree.nodes.new("ShaderNodeOutputMaterial").inputs[0])

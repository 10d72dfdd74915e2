"""A new scene with labelled copies of one object, which differ only in their shading."""

from typing import Any, NamedTuple

import bpy
import mathutils
import numpy as np
from bpy.types import Object, Scene

from ..live import handlers
from ..live.convert import convert
from ..live.slots import substitute
from ..live.sync import Sync
from ..live.wiring import feed
from ..messages import Refusal, Report
from ..scene.context import Context
from ..scene.inputs import set_mode
from ..scene.meshes import MeshArrays, apply_transform
from ..scene.objects import evaluated_meshes, evaluating, object_mode
from ..scene.pieces import copy_mesh
from ..scene.settings import settings
from ..scene.view_transform import use_standard_view
from ..versions import set_uses_nodes, set_world_color

_CELL = 2.3
_LABEL_WIDTH = 1.7
_PIXELS_A_UNIT = 110
_LEAST_SPECULAR = 0.6  # Highlights are the point of the sheet.


class Variant(NamedTuple):
    label: str
    inputs: dict[str, Any] = {}
    mode: str | None = None


_PHONG, _BLINN = Variant("Phong", {"Blinn": False}), Variant("Blinn", {"Blinn": True})
SHEETS = {  # Rows, then columns
    "MODELS": (
        [Variant("Lambert", {"Specular": (0, 0, 0)}), _PHONG, _BLINN],
        [Variant(mode.title(), mode=mode) for mode in ("FLAT", "GOURAUD", "PHONG")],
    ),
    "SHININESS": (
        [_PHONG, _BLINN],
        [Variant(f"{it:,}", {"Shininess": it}) for it in (1, 10, 100, 1000, 10000)],
    ),
}


def compare(context: Context, obj: Object | None, sheet: str, report: Report) -> Scene:
    if obj is None:
        raise Refusal("No object is active. Click the one to compare")
    rows, columns = SHEETS[sheet]
    with handlers.paused():
        sync = Sync(context.view_layer, context.evaluated_depsgraph_get(), report)
        mesh = _normalized_mesh(context, obj)
        originals = [substitute(it) for it in mesh.materials]
        scene = bpy.data.scenes.new(f"Compare {obj.name}")
        materials: dict[Any, Any] = {}
        for y, row in enumerate(rows):
            for x, column in enumerate(columns):
                copy = _add(scene, f"{row.label}, {column.label}", mesh, (x * _CELL, -y * _CELL, 0))
                set_mode(copy, column.mode or "PHONG")
                inputs = row.inputs | column.inputs
                for slot, original in zip(copy.material_slots, originals, strict=True):
                    if (key := (original, repr(inputs))) not in materials:
                        materials[key] = _variant(original, inputs, sync.shader, mesh)
                        materials[key].name = f"{original.name}, {copy.name}"
                    slot.link, slot.material = "OBJECT", materials[key]
        _label(scene, rows, columns)
        _stage(scene, len(columns), len(rows))
        settings(scene).color_math = settings(context.scene).color_math
        if context.window:
            context.window.scene = scene
        view_layer: Any = scene.view_layers[0]
        view_layer.update()
        Sync(view_layer, view_layer.depsgraph, report).run(just_shown=set(scene.objects))
    report.summary = f'Made the scene "{scene.name}"'
    return scene


def _normalized_mesh(context: Context, obj: Object) -> Any:
    """As the camera sees it, turned to face +Z, and fitted into a box of size 2."""
    with object_mode(context), evaluating(context, [obj]) as depsgraph:
        own = (it for owner, it in evaluated_meshes(depsgraph) if owner == obj)
        if (instance := next(own, None)) is None:
            raise Refusal(f'"{obj.name}" has no faces to compare. Make a mesh the active object')
        mesh, matrix = copy_mesh(instance.object), instance.matrix_world.to_3x3()
    camera = context.scene.camera
    view = camera.matrix_world.to_quaternion() if camera else mathutils.Euler((1.2, 0, 0.5))
    apply_transform(mesh, (view.to_matrix().transposed() @ matrix).to_4x4())
    positions = MeshArrays(mesh).positions
    low, high = positions.min(axis=0), positions.max(axis=0)
    scale = 2 / max(float(np.max((high - low)[:2])), 1e-30)
    mesh.transform(
        mathutils.Matrix.Scale(scale, 4) @ mathutils.Matrix.Translation(-(low + high) / 2)
    )
    if mesh.normals_domain == "FACE":  # Or all three shadings would look flat.
        mesh.shade_smooth()
        mesh.set_sharp_from_angle(angle=1.0)
    if not mesh.materials:
        mesh.materials.append(None)
    return mesh


def _variant(original: Any, inputs: dict[str, Any], group: Any, mesh: Any) -> Any:
    material = original.copy()
    node, tree = convert(material, group, True, mesh), material.node_tree
    tree.animation_data_clear()
    specular = node.inputs["Specular"]
    if not specular.is_linked and max(specular.default_value[:3]) < _LEAST_SPECULAR:
        inputs = {"Specular": (_LEAST_SPECULAR,) * 3} | inputs
    for name, value in inputs.items():
        for link in node.inputs[name].links:
            tree.links.remove(link)
        feed(tree, value, node.inputs[name])
    return material


def _add(scene: Scene, name: str, data: Any, location: tuple[float, ...]) -> Any:
    obj = bpy.data.objects.new(name, data)
    obj.location = location
    scene.collection.objects.link(obj)
    return obj


def _label(scene: Scene, rows: list[Variant], columns: list[Variant]) -> None:
    ink: Any = bpy.data.materials.new("Compare Labels")
    set_uses_nodes(ink, True)
    output = ink.node_tree.get_output_node("ALL")
    ink.node_tree.links.new(
        ink.node_tree.nodes.new("ShaderNodeEmission").outputs[0], output.inputs[0]
    )
    places = [(it, -_CELL / 2 - _LABEL_WIDTH / 2, -y * _CELL) for y, it in enumerate(rows)]
    places += [(it, x * _CELL, _CELL / 2 + 0.25) for x, it in enumerate(columns)]
    for variant, x, y in places:
        text: Any = bpy.data.curves.new(variant.label, "FONT")
        text.body, text.size, text.align_x, text.align_y = variant.label, 0.38, "CENTER", "CENTER"
        text.materials.append(ink)
        _add(scene, f"Label {variant.label}", text, (x, y, 0))


def _stage(scene: Any, columns: int, rows: int) -> None:
    """A sun and an orthographic camera, which treat every copy alike."""
    width, height = columns * _CELL + _LABEL_WIDTH, rows * _CELL + 0.7
    camera = bpy.data.cameras.new("Compare Camera")
    camera.type, camera.ortho_scale = "ORTHO", max(width, height)
    middle = (width / 2 - _LABEL_WIDTH - _CELL / 2, 0.7 + _CELL / 2 - height / 2, 50)
    scene.camera = _add(scene, camera.name, camera, middle)
    sun: Any = bpy.data.lights.new("Compare Sun", "SUN")
    sun.energy = 2.2
    _add(scene, sun.name, sun, (0, 0, 5)).rotation_euler = (-0.6, -0.55, 0)
    scene.render.resolution_x = round(width * _PIXELS_A_UNIT)
    scene.render.resolution_y = round(height * _PIXELS_A_UNIT)
    scene.render.resolution_percentage = 100
    scene.world = bpy.data.worlds.new("Compare World")
    set_world_color(scene.world, (0.02, 0.02, 0.025))
    use_standard_view(scene)

"""A new scene with labelled copies of one object, which differ only in their shading."""

from typing import Any, NamedTuple, cast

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
from ..scene.inputs import INPUT_NAMED, MODEL_INPUTS, set_mode
from ..scene.meshes import MeshArrays, apply_transform
from ..scene.objects import evaluated_meshes, evaluating, object_mode
from ..scene.pieces import copy_mesh
from ..scene.settings import settings
from .sheets import Sheet

_CELL = 2.3
_LABEL_WIDTH = 1.7
_SIGN_WIDTH = 0.4
_VISIBLE_AMBIENT = (0.12, 0.12, 0.12)
_LEAST_SPECULAR = 0.6  # Highlights are the point of the sheet.


class Variant(NamedTuple):
    label: str
    inputs: dict[str, Any] = {}
    mode: str | None = None
    sign: str = ""  # Before its column


def _highlight(model: str, label: str, **inputs: Any) -> Variant:
    return Variant(label, MODEL_INPUTS[model] | {"Conductor": False} | inputs)


_MATTE, _WHITE = {"Specular": (0, 0, 0)}, (1, 1, 1)
_NO_DIFFUSE = {"Diffuse": (0, 0, 0)}
_NO_AMBIENT = dict.fromkeys(("Ambient", "Emission", "Emission Texture"), (0, 0, 0))
_PHONG, _BLINN = _highlight("PHONG", "Phong"), _highlight("BLINN", "Blinn")
_COATED = {"Specular": _WHITE, "Fresnel": 1, "IOR": 2}
_SMOOTH = {"Diffuse Roughness": 0, "Subsurface": 0}
_GOLD = {it: INPUT_NAMED[it].default for it in ("Conductor N", "Conductor K")}
_GOLD |= {"Diffuse": (0.1, 0.07, 0.02), "Shininess": 16}
SHEETS = {  # Rows, then columns
    "MODELS": (
        [Variant("Lambert", _MATTE), _PHONG, _BLINN],
        [Variant(mode.title(), mode=mode) for mode in ("FLAT", "GOURAUD", "PHONG")],
    ),
    "SHININESS": (
        [_PHONG, _BLINN],
        [Variant(f"{it:,}", {"Shininess": it}) for it in (1, 10, 100, 1000, 10000)],
    ),
    "TERMS": (
        [Variant("")],
        [
            Variant("Ambient", _NO_DIFFUSE | _MATTE),
            Variant("Diffuse", _NO_AMBIENT | _MATTE, sign="+"),
            Variant("Specular", _NO_AMBIENT | _NO_DIFFUSE, sign="+"),
            Variant("Result", sign="="),
        ],
    ),
    "ALL": (
        [
            Variant("Lambert", _SMOOTH),
            Variant("Oren-\nNayar", _SMOOTH | {"Diffuse Roughness": 0.8}),
            Variant(
                "Sub-\nsurface", _SMOOTH | {"Subsurface": 1, "Scatter Distance": (0.15, 0.12, 0.1)}
            ),
        ],
        [
            Variant("Matte", _MATTE),
            _PHONG,
            _BLINN,
            _highlight("BECKMANN", "Beckmann", **_COATED),
            _highlight("GGX", "GGX", **_COATED),
            _highlight("GGX", "GGX, gold", Specular=_WHITE, Conductor=True, **_GOLD),
        ],
    ),
}


def compare(context: Context, obj: Object | None, kind: str, report: Report) -> Scene:
    if obj is None:
        raise Refusal("No object is active. Click the one to compare")
    rows, columns = SHEETS[kind]
    is_sum = any(column.sign for column in columns)
    pitch, margin = (_CELL + _SIGN_WIDTH, 0) if is_sum else (_CELL, _LABEL_WIDTH)
    with handlers.paused():
        sync = Sync(context.view_layer, context.evaluated_depsgraph_get(), report)
        mesh = _normalized_mesh(context, obj)
        originals = [substitute(it) for it in mesh.materials]
        sheet = Sheet("Compare", obj.name)
        materials: dict[Any, Any] = {}
        for y, row in enumerate(rows):
            if row.label:
                sheet.label(row.label, -_CELL / 2 - _LABEL_WIDTH / 2, -y * _CELL)
            for x, column in enumerate(columns):
                name = f"{row.label}, {column.label}".replace("\n", "").lstrip(", ")
                copy = sheet.add(name, mesh, x * pitch, -y * _CELL)
                set_mode(copy, column.mode or "PHONG")
                inputs = row.inputs | column.inputs
                for slot, original in zip(copy.material_slots, originals, strict=True):
                    if (key := (original, repr(inputs))) not in materials:
                        materials[key] = _variant(original, inputs, sync.shader, mesh)
                        materials[key].name = f"{original.name}, {copy.name}"
                    slot.link, slot.material = "OBJECT", materials[key]
        for x, column in enumerate(columns):
            sheet.label(column.label, x * pitch, _CELL / 2 + 0.25)
            if column.sign:
                sheet.label(column.sign, (x - 0.5) * pitch, 0, 0.7)
        size = (len(columns) - 1) * pitch + _CELL + margin, len(rows) * _CELL + 0.7
        sheet.frame(-margin - _CELL / 2, 0.7 + _CELL / 2, *size)
        if is_sum:
            settings(sheet.scene).ambient = _VISIBLE_AMBIENT
        sheet.add_sun()
        settings(sheet.scene).color_math = settings(context.scene).color_math
        sheet.open(context, report)
    return cast("Scene", sheet.scene)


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
    node, tree = convert(material, group, "BLINN", Report(), mesh), material.node_tree
    tree.animation_data_clear()
    specular = node.inputs["Specular"]
    if not specular.is_linked and max(specular.default_value[:3]) < _LEAST_SPECULAR:
        inputs = {"Specular": (_LEAST_SPECULAR,) * 3} | inputs
    for name, value in inputs.items():
        for link in node.inputs[name].links:
            tree.links.remove(link)
        feed(tree, value, node.inputs[name])
    return material

"""`import_obj`: Blender's importer for the geometry, and our reader for the materials."""

import tempfile
from pathlib import Path
from typing import Any

import bpy

from ..live.handlers import paused
from ..live.sync import Sync
from ..messages import Refusal, Report, counted
from ..ownership.copies import discard
from ..scene.context import Context
from ..scene.objects import slot_materials
from ..scene.settings import settings
from .mtl_material import MaterialBuilder
from .obj import PLACEHOLDER, read_definitions, read_geometry


def import_obj(
    context: Context, path: Path, tint_ambient: bool, up_axis: str, report: Report
) -> None:
    try:
        if not path.is_file():
            raise Refusal(f'"{path}" is not a file. Check the path')
        geometry = read_geometry(path, report)
        definitions = read_definitions(path, geometry, report)
    except OSError as error:
        raise Refusal(
            f'"{error.filename}" cannot be read: {error.strerror}. Check the file'
        ) from error

    with paused():
        sync = Sync(context.view_layer, context.evaluated_depsgraph_get(), report)
        objects = _import_geometry(context, path, geometry.text, up_axis)
        materials: set[Any] = {it for obj in objects for it in slot_materials(obj) if it}
        if materials:
            builder = MaterialBuilder(sync.shader, settings(context.scene).model, tint_ambient)
            for material in sorted(materials, key=_number):
                builder.build(material, definitions[_number(material)])
            report.warn_about(
                builder.missing_images,
                "image not found or not readable, so left out. Put it beside the MTL file",
            )
            sync.run()
    report.summary = (
        f"Imported {counted(len(objects), 'object')} and {counted(len(materials), 'material')}"
    )


def _number(material: Any) -> int:
    return int(material.name.removeprefix(PLACEHOLDER).partition(".")[0])


def _import_geometry(context: Context, path: Path, text: str, up_axis: str) -> list[Any]:
    if context.mode != "OBJECT":
        bpy.ops.object.mode_set(mode="OBJECT")
    before, selection = set(bpy.data.objects), list(context.view_layer.objects.selected)
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder) / f"{path.stem}.obj"  # An object with no name takes the file's.
        plain.write_text(text, encoding="utf-8", newline="\n")
        axes: Any = {"up_axis": "Z", "forward_axis": "Y"} if up_axis == "Z" else {}
        bpy.ops.wm.obj_import(filepath=str(plain), **axes)
    objects: list[Any] = [obj for obj in bpy.data.objects if obj not in before]
    if any(obj.type != "MESH" or obj.data.vertices for obj in objects):
        return objects
    discard(objects)
    for obj in selection:
        obj.select_set(True)
    raise Refusal(f'"{path}" holds no geometry. Check that it is a Wavefront OBJ file')

"""Says what would keep a bake from reaching an N64 game through Fast64, and mends the usual one."""

from collections.abc import Iterable
from typing import cast

import numpy as np
from bpy.types import Material, Mesh, Object

from ..messages import Refusal, Report, counted
from ..ownership.fast64 import is_enabled
from ..scene.inputs import classic_node
from ..scene.materials import fast64
from ..scene.materials.patterns import ONE
from ..scene.objects import is_editable, slot_materials
from ..scene.ownership import ledger


def _materials_of(objects: Iterable[Object]) -> list[Material]:
    found = {material for obj in objects for material in slot_materials(obj) if material}
    return sorted(filter(fast64.is_fast64, found), key=lambda material: material.name)


def lit_by_the_game(objects: Iterable[Object]) -> list[Material]:
    """The materials of those that have a bake for Fast64."""
    baked = (obj for obj in objects if fast64.PAINT in ledger.baked_attributes(obj.data))
    return list(filter(fast64.writes_normals, _materials_of(baked)))


def warn_about_the_game(targets: Iterable[Object], report: Report) -> None:
    objects = [obj for obj in targets if _materials_of([obj])]
    meant = [obj for obj in objects if fast64.PAINT in ledger.baked_attributes(obj.data)]
    on_corners = {
        obj for obj in meant if cast("Mesh", obj.data).attributes[fast64.PAINT].domain == "CORNER"
    }
    report.warn_about(
        (obj.name for obj in (objects if is_enabled() else meant) if obj not in on_corners),
        f'Fast64 reads only the face corner attribute "{fast64.PAINT}", so this bake will not '
        "reach the game. Choose the preset N64 with Fast64, and bake again",
    )
    report.warn_about(
        (material.name for material in lit_by_the_game(meant)),
        "Lighting is on, so Fast64 writes normals in place of the bake. Press Use Vertex Colors",
    )
    materials = _materials_of(meant)
    report.warn_about(
        (material.name for material in materials if fast64.read_fast64(material).split is None),
        "its colour combiner leaves Shade out, so the game will not show the bake. Multiply by it",
    )
    report.warn_about(
        (material.name for material in materials if _has_tint_in_its_light(material)),
        "its Diffuse holds a colour that the combiner applies too. Press Restore, and bake again",
    )


def _has_tint_in_its_light(material: Material) -> bool:
    """As the earlier releases converted it."""
    node, coat = classic_node(material), fast64.read_fast64(material)
    if not (node and coat.split and coat.diffuse) or coat.split[1].value == ONE.value:
        return False
    return bool(np.allclose(node.inputs["Texture"].default_value, 1)) and not coat.split[1].powers


def use_vertex_colors(objects: list[Object], report: Report) -> None:
    materials = list(filter(is_editable, lit_by_the_game(objects)))
    if not materials:
        raise Refusal(
            f'No Fast64 material of this file has Lighting on and a bake in "{fast64.PAINT}". '
            "Choose the preset N64 with Fast64, and bake first"
        )
    for material in materials:
        fast64.turn_lighting_off(material)
    report.summary = f"Turned Lighting off in {counted(len(materials), 'Fast64 material')}"

"""Gives a skinned or morphing piece its mesh at rest, with the colours of its pose."""

from typing import Any, cast

import bpy
from bpy.types import Mesh, Object

from ...groups.modifier import set_modifier
from ...ownership.color_layers import Layer
from ...scene.cutting import cut_mesh, noted_cutting
from ...scene.meshes import MeshArrays, write_attribute
from ...scene.ownership import ledger
from ...scene.pieces import copy_mesh
from ...scene.shape_keys import play_keys_like
from .pieces import Piece, free_name
from .scratch import Scratch


def armatures_of(obj: Object) -> list[Object]:
    skins: Any = (it for it in obj.modifiers if it.type == "ARMATURE" and it.show_viewport)
    return [it.object for it in skins if it.object]


def is_deformable(obj: Object) -> bool:
    return bool(armatures_of(obj) or getattr(obj.data, "shape_keys", None))


def put_at_rest(scratch: Scratch, piece: Piece) -> bool:
    """Says whether it could."""
    posed = MeshArrays(piece.mesh)
    rest = _rest_mesh(scratch, piece.source) if piece.source.type == "MESH" else None
    if rest and (cutting := noted_cutting(piece.mesh, rest)):
        cut_mesh(
            scratch.keep(bpy.data.objects.new(piece.source.name, rest)), cutting, scratch.report
        )
        play_keys_like(piece.source.data, rest)
    if rest is None or (len(rest.loops), len(rest.polygons)) != (
        posed.corner_count,
        posed.face_count,
    ):
        return False
    for name in ledger.baked_attributes(rest):
        rest.attributes.remove(rest.attributes[name])
    if piece.bake:
        piece.sets = {free_name(rest, name): it for name, it in piece.sets.items()}
        piece.bake = next(iter(piece.sets))
        for name, colors in piece.sets.items():
            Layer(colors, "CORNER", "FLOAT_COLOR").write(rest, name)
    rest.materials.clear()
    for material in piece.mesh.materials:
        rest.materials.append(material)
    if posed.face_slots is not None:
        write_attribute(rest, "material_index", "INT", "FACE", posed.face_slots)
    piece.obj.data, piece.is_at_rest = rest, True
    return True


def _rest_mesh(scratch: Scratch, original: Object) -> Mesh | None:
    """With its other modifiers applied, to each shape key too."""
    shaper = scratch.place(original.copy())
    shaper.data = stored = scratch.keep(cast("Mesh", original.data).copy())
    shaper.hide_viewport = False
    set_modifier(shaper, None)
    for modifier in [
        it for it in shaper.modifiers if it.type == "ARMATURE" or not it.show_viewport
    ]:
        shaper.modifiers.remove(modifier)
    if not shaper.modifiers:
        return stored

    def evaluated(key: int) -> Object:
        shaper.show_only_shape_key, shaper.active_shape_key_index = True, key
        return shaper.evaluated_get(scratch.context.evaluated_depsgraph_get())

    rest = scratch.keep(copy_mesh(evaluated(0)))
    keys: Any = stored.shape_keys.key_blocks if stored.shape_keys else ()
    shapes = [MeshArrays(evaluated(index).data).positions for index in range(len(keys))]
    if any(len(it) != len(rest.vertices) for it in shapes):
        return None
    shaper.modifiers.clear()
    shaper.data = rest
    for key, shape in zip(keys, shapes, strict=True):
        made: Any = shaper.shape_key_add(name=key.name, from_mix=False)
        made.data.foreach_set("co", shape.ravel())
        made.slider_min, made.slider_max, made.value = key.slider_min, key.slider_max, key.value
    play_keys_like(stored, rest)
    return rest

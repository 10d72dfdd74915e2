"""Turns any material into what a file can hold: vertex colours times one texture, unlit."""

from dataclasses import replace
from typing import Any

import bpy
import numpy as np
from bpy.types import Material

from ...bake.sets import sets_of, stored_settings
from ...lighting.arrays import Mask
from ...live.wiring import feed
from ...scene.color_space import to_rec709
from ...scene.environment import uses_display_math
from ...scene.materials import fast64
from ...scene.materials.patterns import (
    ONE,
)
from ...scene.meshes import write_attribute
from ...scene.ownership.marks import is_mark
from ...scene.sockets import by_identifier
from ...versions import set_uses_nodes
from . import raylib, tiny3d
from .finish import Finish, Use, every_set, uses_of
from .fitting import fitted
from .gltf import GltfMaterial
from .headroom import in_tiers
from .pictures import Painter
from .pieces import Piece
from .scratch import Scratch
from .texturing import finishes

_MOST_GAIN = 64


def dress(scratch: Scratch, pieces: list[Piece]) -> dict[str, GltfMaterial]:
    """Gives the pieces their colours, UVs and materials."""
    painter = Painter(scratch)
    for colors in (it for piece in pieces for it in piece.all_colors):
        colors[:, :3] = to_rec709(colors[:, :3])
    worn: dict[Piece, list[tuple[Material, Mask]]] = {piece: [] for piece in pieces}
    records, headroom = {}, _headroom(scratch, pieces)
    for original, uses in _uses(pieces).items():
        made = []
        found = list(finishes(scratch, painter, original, uses))
        if headroom > 1:
            found = [tier for rough in found for tier in in_tiers(*rough, headroom)]
        for rough, sharers in found:
            finish = fitted(scratch, original, rough, sharers)
            finish, extras = _for_the_engine(scratch, painter, original, finish, sharers)
            made.append(material := _material(scratch, painter, original, finish))
            factor = (*finish.tint, finish.opacity)
            records[material] = GltfMaterial(factor, finish.cutoff, finish.is_see_through, extras)
            for use in sharers:
                use.piece.is_textured |= finish.picture is not None
                worn[use.piece].append((material, use.faces))
        if original:
            scratch.lend_name(original, made)
    for piece, its_materials in worn.items():
        _wear(piece, its_materials)
    return {material.name: record for material, record in records.items()}


def _wear(piece: Piece, materials: list[tuple[Material, Mask]]) -> None:
    """Slots are used again where they can be, for the reason that `assign` gives."""
    slots, face_slots = piece.mesh.materials, np.zeros(piece.arrays.face_count, np.int32)
    if len(slots) != len(materials):
        slots.clear()
        for _ in materials:
            slots.append(None)
    for slot, (material, faces) in enumerate(materials):
        slots[slot], face_slots[faces] = material, slot
    write_attribute(piece.mesh, "material_index", "INT", "FACE", face_slots)


def _for_the_engine(
    scratch: Scratch, painter: Painter, original: Any, finish: Finish, uses: list[Use]
) -> tuple[Finish, dict[str, Any]]:
    """The finish, and the extras of its glTF material."""
    if not scratch.is_gltf:
        return finish, {}
    engine = scratch.delivery.engine
    is_fast64s = uses[0].piece.bake == fast64.PAINT or (original and fast64.is_fast64(original))
    if engine != "TINY3D" and not (engine == "ANY" and is_fast64s):
        if scratch.delivery.srgb_colors:
            finish = _untinted(finish, uses)
            if engine == "RAYLIB" and not uses_display_math(scratch.context.scene):
                raylib.compensate(finish, uses)
        return finish, {}
    tiny3d.warn_if_too_large(scratch, finish.picture)
    if tiny3d.keeps_its_settings(original, uses):
        return finish, {"f3d_mat": tiny3d.own_settings(scratch, original, painter.png_beside)}
    for colors, corners in every_set(uses):
        colors[corners, 3] *= finish.opacity
    is_clear = finish.has_painted_alpha or finish.opacity < 1
    finish = replace(_untinted(finish, uses), opacity=1, has_painted_alpha=is_clear)
    is_culled = bool(original and original.use_backface_culling)
    return finish, {"f3d_mat": tiny3d.settings_for(finish, is_culled, painter.png_beside)}


def _untinted(finish: Finish, uses: list[Use]) -> Finish:
    """For engines that would read a material's colour in another way than the vertices'."""
    for colors, corners in every_set(uses):
        colors[corners, :3] *= finish.tint
    return replace(finish, tint=ONE.value)


def _headroom(scratch: Scratch, pieces: list[Piece]) -> float:
    """Of the sets that are exported, as the linear gain that their brightest colour needs."""
    scene = scratch.context.scene
    stored = {each.options.settings for piece in pieces for each in sets_of(piece.owner).values()}
    if all(stored_settings(scene, each)[0].headroom == 1 for each in stored | {""}):
        return 1
    sets = (colors[:, :3] for piece in pieces for colors in piece.all_colors)
    brightest = min(max((float(colors.max()) for colors in sets), default=1), _MOST_GAIN)
    if brightest > 1 and scratch.suffix == ".ply":
        scratch.report.warn(
            f'"{scratch.path.name}": PLY has no textures to brighten, so light ends at white in '
            "spite of Headroom. Use glTF, FBX or OBJ"
        )
    return brightest


def _uses(pieces: list[Piece]) -> dict[Material | None, list[Use]]:
    uses: dict[Material | None, list[Use]] = {}
    for material, use in (found for piece in pieces for found in uses_of(piece)):
        uses.setdefault(material, []).append(use)
    return uses


def _material(scratch: Scratch, painter: Painter, original: Any, finish: Finish) -> Material:
    """With a Principled BSDF, which is all that the exporters read alike."""
    material = scratch.keep(bpy.data.materials.new("Unlit"))
    set_uses_nodes(material, True)
    if original:
        material.use_backface_culling = original.use_backface_culling
        for key, value in original.items():
            # Other add-ons keep theirs here too, and would take ours for a material of their own.
            is_users = not is_mark(key) and key not in original.bl_rna.properties
            if is_users and isinstance(value, str | int | float):
                material[key] = value
    tree: Any = material.node_tree
    shader = next(it for it in tree.nodes if it.type == "BSDF_PRINCIPLED")
    values: dict[str, Any] = {"Base Color": ONE.value, "Alpha": finish.opacity}
    values |= {"Roughness": 1, "Specular IOR Level": 0}
    if picture := finish.picture:
        node = tree.nodes.new("ShaderNodeTexImage")
        node.image, node.interpolation = (
            painter.image_of(picture),
            "Closest" if picture.is_nearest else "Linear",
        )
        node.extension = picture.extension.replace("CLIP", "EXTEND")
        values["Base Color"] = node.outputs[0]
        if finish.has_holes:
            values["Alpha"] = node.outputs[1]
    for name, value in values.items():
        feed(tree, value, by_identifier(shader.inputs, name))
    return material

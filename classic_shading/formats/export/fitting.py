"""Moves what a format has no place for into the vertex colours or the picture."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...lighting.arrays import Floats
from ...scene.color_space import to_rec709
from ...scene.environment import texture_gain_of, uses_display_math
from ...scene.materials.looks import is_textured
from ...scene.materials.patterns import (
    ONE,
    constant,
)
from ...scene.settings import settings
from . import doubling
from .finish import Finish, Use, every_set
from .pictures import Picture
from .scratch import Scratch


def fitted(scratch: Scratch, material: Any, finish: Finish, uses: list[Use]) -> Finish:
    scene = scratch.context.scene
    is_doubled = settings(scene).double_texture and is_textured(material)
    picture, tint = _within_white(
        finish.picture, to_rec709(np.array(finish.tint, np.float32)), uses
    )
    if picture and is_doubled and tint.min() < 1:
        picture, tint = _scaled(picture, (*tint, 1)), np.ones(3, np.float32)
    if picture and finish.opacity < 1 and finish.has_holes and not scratch.is_gltf:
        picture, finish = _scaled(picture, (1, 1, 1, finish.opacity)), replace(finish, opacity=1)
    if is_doubled and scratch.is_gltf and texture_gain_of(scene) != 1:
        picture, tint = _doubled(scratch, material, picture, tint, uses)
    elif is_doubled and not scratch.is_gltf:
        exposure, is_display_math = settings(scene).exposure, uses_display_math(scene)
        for colors, corners in every_set(uses) if exposure < 1 else ():
            colors[corners, :3] = doubling.brightened(
                colors[corners, :3], exposure, is_display_math
            )
        scratch.report.warn(
            f'"{scratch.path.name}" has the colours as the PS1 takes them. In an engine, double '
            "those of textured faces, or use glTF, which has that built in"
        )
    for colors, corners in every_set(uses):
        if not scratch.is_gltf:
            colors[corners] *= (*tint, finish.opacity if scratch.suffix == ".ply" else 1)
        elif finish.is_see_through and not finish.has_painted_alpha:
            colors[corners, 3] = 1
    cutoff = finish.cutoff
    if cutoff is None and picture and _is_cut_out(material, finish):
        cutoff = 0.5
    tint_left = constant(tint).value if scratch.is_gltf else ONE.value
    return replace(finish, picture=picture, tint=tint_left, cutoff=cutoff)


def _within_white(
    picture: Picture | None, tint: Floats, uses: list[Use]
) -> tuple[Picture | None, Floats]:
    """A file's texture ends at white, so the vertex colours take what they can of the rest."""
    peak = float((picture.pixels[..., :3].max() if picture else 1) * tint.max())
    if max(peak, tint.max()) <= 1.001:
        return picture, tint
    brightest = max(float(use.piece.colors[use.corners, :3].max()) for use in uses)
    surplus = max(min(peak, 1 / max(brightest, 1e-6)), 1)
    for colors, corners in every_set(uses):
        colors[corners, :3] *= surplus
    tint = tint / np.float32(surplus)
    return (_scaled(picture, (*tint, 1)), np.ones(3, np.float32)) if picture else (None, tint)


def _scaled(picture: Picture, factors: tuple[float, ...]) -> Picture:
    return replace(picture, pixels=picture.pixels * np.array(factors, np.float32), original=None)


def _is_cut_out(material: Any, finish: Finish) -> bool:
    """Engines draw a mask in any order, so it is the better choice where it looks the same."""
    if not (finish.picture and finish.has_holes) or finish.has_painted_alpha or finish.opacity < 1:
        return False
    is_sharp = bool((np.abs(finish.picture.pixels[..., 3] - 0.5) > 0.498).all())
    return is_sharp and (finish.picture.is_nearest or material.surface_render_method != "BLENDED")


def _doubled(
    scratch: Scratch, material: Any, picture: Picture | None, tint: Floats, uses: list[Use]
) -> tuple[Picture | None, Floats]:
    is_display_math = uses_display_math(scratch.context.scene)
    colors = np.vstack([use.piece.colors[use.corners, :3] for use in uses])
    texels = picture.pixels.reshape(-1, 4)[:, :3] if picture else tint[None]
    total = texture_gain_of(scratch.context.scene)
    gain, differs = doubling.textures_gain(colors, texels, total, is_display_math)
    if differs and material:
        scratch.report.warn(
            f'Material "{material.name}": glTF holds no colour above white, so the brightest '
            "light on it is dimmer than in Blender. Dim the lights, or turn Mid-Grey Is Neutral off"
        )
    for lit, corners in every_set(uses):
        lit[corners, :3] = doubling.brightened(lit[corners, :3], total / gain, is_display_math)
    if picture is None:
        return None, doubling.brightened(tint, gain, is_display_math)
    if gain == 1:
        return picture, tint
    pixels = picture.pixels.copy()
    pixels[..., :3] = doubling.brightened(pixels[..., :3], gain, is_display_math)
    return replace(picture, pixels=pixels, original=None), tint

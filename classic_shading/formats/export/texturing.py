"""Finds the one texture, and the UVs, that give a material's pixels."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ...lighting.arrays import Floats
from ...scene.materials.patterns import (
    ZERO,
    ImageSource,
    Pattern,
    constant,
)
from ...scene.materials.samples import evaluate
from ...transport.textures import laid_out
from .atlases import atlases, glowing_faces
from .finish import Finish, Use, painted_samples
from .needs import Needs, needs_of
from .pictures import Painter, Picture, images_read
from .scratch import Scratch


def finishes(
    scratch: Scratch, painter: Painter, material: Any, uses: list[Use]
) -> Iterator[tuple[Finish, list[Use]]]:
    """One for all of the uses, or where it takes an atlas, one for each."""
    needs = needs_of(material, scratch.report)
    plain = Finish(None, needs.texture.value, needs.painted_alpha.value[0], needs.cutoff)
    plain = replace(plain, has_painted_alpha=_paint_alpha(scratch, needs, uses))
    if not (needs.texture.powers or needs.alpha.powers or needs.glow != ZERO):
        yield plain, uses
        return
    if scratch.suffix == ".ply":
        scratch.report.warn(
            f'"{scratch.path.name}": PLY has UVs but no textures. Use glTF to keep them'
        )
    elif needs.glow != ZERO:
        glowing = [Use(it.piece, glowing_faces(scratch, material, needs, it)) for it in uses]
        dark = [Use(it.piece, it.faces & ~lit.faces) for it, lit in zip(uses, glowing, strict=True)]
        glowing, uses = ([it for it in some if it.faces.any()] for some in (glowing, dark))
        yield from atlases(scratch, material, needs, plain, glowing) if glowing else ()
    if uses:
        yield from _textured(scratch, painter, material, replace(needs, glow=ZERO), plain, uses)


def _textured(
    scratch: Scratch, painter: Painter, material: Any, needs: Needs, plain: Finish, uses: list[Use]
) -> Iterable[tuple[Finish, list[Use]]]:
    texture, alpha = Pattern(powers=needs.texture.powers), needs.alpha
    images = images_read(texture, alpha)
    placed = {use.piece: _laid_out(use, next(iter(images))) for use in uses} if images else {}
    is_inside = all(it.min() > -1e-4 and it.max() < 1 + 1e-4 for it in placed.values())
    extension = next((it.layout.extension for it in images or ()), "REPEAT")
    has_extension = extension in ("REPEAT", "MIRROR") or (scratch.is_gltf and extension == "EXTEND")
    if scratch.suffix == ".ply":
        picture = None
    elif images is None or not (is_inside or has_extension):
        return atlases(scratch, material, needs, plain, uses)
    else:
        picture = painter.in_image_space(material, uses[0].piece.obj, texture, alpha)
        if extension == "MIRROR" and not (scratch.is_gltf or is_inside):
            picture, placed = _mirrored(picture), {piece: it / 2 for piece, it in placed.items()}
    for use in uses if placed else ():
        use.piece.uvs[use.corners] = placed[use.piece]
    if picture and not images:  # One colour, which only Blender could work out
        *color, opacity = picture.pixels[0, 0].tolist()
        tint = (constant(color) * constant(plain.tint)).value
        return [(replace(plain, tint=tint, opacity=plain.opacity * opacity), uses)]
    return [(replace(plain, picture=picture), uses)]


def _laid_out(use: Use, image: ImageSource) -> Floats:
    uvs = use.piece.arrays.corner_uvs(image.layout.uv_map)[use.corners]
    return np.nan_to_num(laid_out(uvs, image.layout)).astype(np.float32)


def _mirrored(picture: Picture) -> Picture:
    """Twice as wide and high, so that repeating it mirrors it."""
    height, width, _ = picture.pixels.shape
    pixels = np.pad(picture.pixels, ((0, height), (0, width), (0, 0)), "symmetric")
    return replace(picture, pixels=pixels, extension="REPEAT", original=None)


def _paint_alpha(scratch: Scratch, needs: Needs, uses: list[Use]) -> bool:
    """Says whether any corner is see-through."""
    painted, is_clear = Pattern(powers=needs.painted_alpha.powers), False
    for use in uses if painted.powers else ():
        piece, corners = use.piece, use.corners
        samples = painted_samples(painted, use, scratch.report)
        piece.colors[corners, 3] = evaluate(painted, samples)[:, 0]
        is_clear |= bool(piece.colors[corners, 3].min() < 1)
    if is_clear and scratch.suffix == ".obj":
        scratch.report.warn(
            f'"{scratch.path.name}": OBJ holds no painted alpha. Use glTF, FBX or PLY'
        )
    return is_clear

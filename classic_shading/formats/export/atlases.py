"""Has Cycles bake what no tiling image can hold, into an atlas for each object."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from bpy.types import Material

from ...extract.asking import colors_in_image
from ...extract.packing import atlas_layout
from ...lighting import equation
from ...lighting.arrays import Floats, Mask, evaluated
from ...lighting.color import to_working
from ...lighting.expression import Scalar, Vector
from ...ownership.color_layers import Layer
from ...scene.environment import read_environment, texture_gain_of, uses_display_math
from ...scene.materials.looks import is_textured
from ...scene.materials.patterns import (
    ONE,
    ZERO,
    AttributeSource,
    ImageSource,
    Pattern,
    pattern_of,
)
from ...scene.reader import Reader
from . import doubling
from .finish import Finish, Use
from .needs import Needs
from .pictures import Picture, with_alpha
from .scratch import Scratch

_ALL_TEXELS = 2048**2  # Shared by a material's atlases
_LEAST_TEXELS, _USUAL_MOST_TEXELS = 128**2, 1024**2
_LIGHT = "Classic Light"
_DARK = 1e-3  # An emission map's black, with the noise of JPEG


def _budgets(needs: Needs, uses: list[Use]) -> list[float]:
    """Texels, by the size of each use. Large images among the sources allow more."""
    images = (
        it.image for it in needs.texture.sources | needs.glow.sources if isinstance(it, ImageSource)
    )
    most = max([_USUAL_MOST_TEXELS, *(4 * it.size[0] * it.size[1] for it in images)])
    areas = np.array(
        [it.piece.obj.dimensions.length_squared * it.faces.mean() + 1e-30 for it in uses]
    )
    return list(np.clip(areas * _ALL_TEXELS / areas.sum(), _LEAST_TEXELS, most))


def glowing_faces(scratch: Scratch, material: Material, needs: Needs, use: Use) -> Mask:
    scratch.settle()
    piece, starts = use.piece, use.piece.arrays.face_starts
    uvs, size = atlas_layout(piece.arrays, use.faces, _USUAL_MOST_TEXELS / 4)
    glow = colors_in_image(piece.obj, piece.mesh, material, needs.glow, uvs, size, scratch.report)
    # A summed-area table counts the glowing texels in each face's box.
    sums = np.pad((glow.max(axis=2) > _DARK).cumsum(0).cumsum(1), ((1, 0), (1, 0)))
    (left, low), (right, high) = (
        np.rint(it.reduceat(uvs, starts) * size).astype(np.intp).T
        for it in (np.minimum, np.maximum)
    )
    counts = sums[high, right] - sums[low, right] - sums[high, left] + sums[low, left]
    glows: Mask = counts > 0
    return use.faces & glows


def atlases(
    scratch: Scratch, material: Material, needs: Needs, plain: Finish, uses: list[Use]
) -> Iterator[tuple[Finish, list[Use]]]:
    scratch.settle()
    for use, texels in zip(uses, _budgets(needs, uses), strict=True):
        yield _atlas(scratch, material, needs, plain, use, texels), [use]


def _atlas(
    scratch: Scratch, material: Material, needs: Needs, plain: Finish, use: Use, texels: float
) -> Finish:
    piece = use.piece
    uvs, size = atlas_layout(piece.arrays, use.faces, texels)

    def baked(pattern: Pattern) -> Floats:
        if not pattern.powers:
            return np.broadcast_to(np.array(pattern.value, np.float32), (size[1], size[0], 3))
        return colors_in_image(piece.obj, piece.mesh, material, pattern, uvs, size, scratch.report)

    colors = baked(needs.texture)
    if needs.glow != ZERO:
        scratch.report.warn(
            f'Material "{material.name}": an unlit file has one texture, so where its '
            "emission map glows, the light is in that too, and the vertex colours are white. To "
            "keep the light in the vertices, unlink the emission map"
        )
        Layer.of(piece.mesh.attributes[piece.bake]).write(piece.mesh, _LIGHT)
        light = baked(pattern_of(AttributeSource(_LIGHT)))
        piece.mesh.attributes.remove(piece.mesh.attributes[_LIGHT])
        colors = _shown(scratch, material, light, colors, baked(needs.glow))
        scene, white = scratch.context.scene, np.ones(3, np.float32)
        neutral = doubling.brightened(white, 1 / _gain(scratch, material), uses_display_math(scene))
        for shown in (piece.colors, *piece.poses.values()):
            shown[use.corners, :3] = neutral
    piece.uvs[use.corners] = uvs[use.corners]
    pixels = with_alpha(colors, baked(needs.alpha)[..., 0])
    return replace(
        plain, picture=Picture(f"{piece.obj.name}_{material.name}.png", pixels), tint=ONE.value
    )


def _gain(scratch: Scratch, material: Material) -> float:
    return texture_gain_of(scratch.context.scene) if is_textured(material) else 1


def _shown(
    scratch: Scratch, material: Material, light: Floats, texture: Floats, glow: Floats
) -> Floats:
    scene = replace(read_environment(Reader(), scratch.context.scene), color_levels=Scalar.of(0))
    scene = equation.untextured(scene, Scalar.of(is_textured(material)))
    color = to_working(Vector.input("light"), scene.display_math)
    pixel = equation.pixel(color, Vector.input("texture"), scene, Vector.input("glow"))
    return evaluated(pixel, light=light, texture=texture, glow=glow)

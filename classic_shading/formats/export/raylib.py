"""raylib blends and multiplies sRGB values. These colours give it Blender's linear picture."""

import numpy as np

from ...lighting.arrays import Floats, Integers
from ...lighting.srgb import decoded, encoded
from ...transport.textures import Layout, Texture
from ...transport.vectors import sums_by
from .finish import Finish, Use
from .meshes import distinct_corners
from .pictures import Picture
from .pieces import Piece

_DARKEST_TEXEL = 0.1  # In sRGB. Less says little of the texels round it.
_MOST_LIFT = 2 / 255


def compensate(finish: Finish, uses: list[Use]) -> None:
    """A blend of sRGB values is darker than the linear one, and their product up to 13 levels
    brighter. Corners that were one vertex in the file get the same correction, and stay one."""
    for use in uses:
        arrays, corners = use.piece.arrays, use.corners
        _, vertex = distinct_corners(arrays, use.piece.uvs, use.piece.colors)
        texels = _means(_texels(use.piece, finish.picture), vertex).clip(_DARKEST_TEXEL, 1)
        for colors in use.piece.all_colors:
            light = colors[:, :3].clip(0, 1)
            sag = encoded(arrays.face_means(light)) - arrays.face_means(encoded(light))
            lift = _means(arrays.face_to_corners(sag), vertex).clip(0, _MOST_LIFT)
            shown = encoded(light * decoded(texels)) / texels + lift
            levels = (np.rint(shown * 255) + 0.5) / 255  # It rounds down.
            colors[corners, :3] = decoded(levels)[corners]


def _texels(piece: Piece, picture: Picture | None) -> Floats:
    """In sRGB, halfway from each corner to the middle of its face."""
    if picture is None:
        return np.ones((len(piece.uvs), 3), np.float32)
    layout = Layout(extension=picture.extension)
    middles = piece.arrays.face_to_corners(piece.arrays.face_means(piece.uvs))
    texture = Texture(picture.pixels[..., :3], layout, picture.is_nearest)
    return encoded(texture.sample((piece.uvs + middles) / 2))


def _means(values: Floats, group: Integers) -> Floats:
    means: Floats = sums_by(values, group) / np.bincount(group)[:, None]
    return means[group].astype(np.float32)

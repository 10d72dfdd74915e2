"""raylib blends and multiplies sRGB values. These colours give it Blender's linear picture."""

import numpy as np

from ...lighting.arrays import Floats, Integers
from ...lighting.expression import TINY
from ...lighting.srgb import decoded, encoded
from ...scene.meshes import MeshArrays
from ...transport.textures import Layout, Texture
from ...transport.vectors import area_normals, lengths, sums_by
from .finish import Finish, Use
from .meshes import distinct_corners
from .pictures import Picture
from .pieces import Piece

_DARKEST_TEXEL = 0.1  # In sRGB. Less says little of the texels round it.
_MOST_LIFT = 3 / 255  # More would show, as a seam or as a shadow that is too light.
_ROUNDS = 5
_SAMPLES = np.vstack([0.1 + 0.7 * np.eye(3), 0.45 - 0.35 * np.eye(3), np.full(3, 1 / 3)])
"""The weights of points in a triangle: by its corners, by its edges and in its middle."""


def compensate(finish: Finish, uses: list[Use]) -> None:
    """A blend of sRGB values is darker than the linear one, and their product up to 13 levels
    brighter. Corners that were one vertex in the file get the same correction, and stay one."""
    for use in uses:
        arrays, corners = use.piece.arrays, use.corners
        _, vertex = distinct_corners(arrays, use.piece.uvs, use.piece.colors)
        texels = _means(_texels(use.piece, finish.picture), vertex).clip(_DARKEST_TEXEL, 1)
        for colors in use.piece.all_colors:
            light = colors[:, :3].clip(0, 1)
            shown = encoded(light * decoded(texels)) / texels + _lift(arrays, light, vertex)
            levels = (np.rint(shown * 255) + 0.5) / 255  # It rounds down.
            colors[corners, :3] = decoded(levels)[corners]


def _lift(arrays: MeshArrays, light: Floats, vertex: Integers) -> Floats:
    """What each corner must add in sRGB, by least squares that stress the larger errors."""
    corners = arrays.triangle_corners
    areas = lengths(area_normals(arrays.positions[arrays.corner_vertex[corners]])) + TINY
    sag = encoded(_SAMPLES @ light[corners]) - _SAMPLES @ encoded(light)[corners]
    lift = np.zeros((vertex.max() + 1, 3))

    def at_vertices(samples: Floats) -> Floats:
        return sums_by((_SAMPLES.T @ samples).reshape(corners.size, -1), vertex[corners].ravel())

    for _ in range(_ROUNDS):
        errors = sag - _SAMPLES @ lift[vertex[corners]]
        levels = 255 * np.abs(errors).max(axis=2, keepdims=True)
        weights = areas[:, None, None] * levels.clip(0.5, 5)
        lift += at_vertices(weights * errors) / at_vertices(weights)
        lift = lift.clip(-_MOST_LIFT, _MOST_LIFT)
    return lift[vertex].astype(np.float32)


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

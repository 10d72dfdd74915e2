"""Draws triangles as the consoles' manuals say. Colours are bytes, rows run down."""

import numpy as np

PS1_DITHER = [[-4, 0, -3, 1], [2, -2, 3, -1], [-3, 1, -4, 0], [3, -1, 2, -2]]
MAGIC_SQUARE = [[0, 6, 1, 7], [4, 2, 5, 3], [3, 5, 2, 4], [7, 1, 6, 0]]


def cover(corners, size):
    """The x, y and three weights of each pixel whose middle is in a triangle of (x, y)."""
    y, x = np.indices(size[::-1]).reshape(2, -1)
    matrix = np.vstack([np.transpose(corners), np.ones(3)])
    weights = np.linalg.solve(matrix, np.stack([x + 0.5, y + 0.5, np.ones(len(x))])).T
    is_inside = (weights > 1e-6).all(axis=1)
    return x[is_inside], y[is_inside], weights[is_inside]


def ps1_colors(corners, colors, x, y):
    """Stepped from the leftmost corner, with slopes of 12 bits after the point."""
    slopes = np.linalg.solve(np.column_stack([corners, np.ones(3)]), colors)[:2]
    first = corners[:, 0].argmin()
    steps = np.column_stack([x, y]) + 0.5 - corners[first]
    return colors[first] + steps @ np.trunc(slopes * 4096) / 4096


def in_perspective(weights, depths):
    shares = weights / depths
    return shares / shares.sum(axis=1, keepdims=True)


def _texel(texture, column, row):
    return texture[row % len(texture), column % texture.shape[1]].astype(float)


def nearest(texture, uvs):
    column, row = np.floor([uvs[:, 0] * texture.shape[1], (1 - uvs[:, 1]) * len(texture)])
    return _texel(texture, column.astype(int), row.astype(int))


def three_point(texture, uvs):
    places = np.array([uvs[:, 0] * texture.shape[1], (1 - uvs[:, 1]) * len(texture)]) - 0.5
    column, row = np.floor(places).astype(int)
    s, t = (places % 1)[..., None]
    t00, t10, t01, t11 = (_texel(texture, column + i, row + j) for j in (0, 1) for i in (0, 1))
    near, far = t00 + s * (t10 - t00) + t * (t01 - t00), t11 + (1 - s) * (t01 - t11)
    return np.where(s + t < 1, near, far + (1 - t) * (t10 - t11))


def ps1_bits(colors, x, y):
    offsets = np.array(PS1_DITHER)[y % 4, x % 4, None]
    return (np.rint(colors).astype(int) + offsets).clip(0, 255) >> 3


def n64_bits(colors, x, y):
    whole = np.rint(colors).astype(int).clip(0, 255)
    return np.minimum((whole >> 3) + (whole & 7 > np.array(MAGIC_SQUARE)[y % 4, x % 4, None]), 31)

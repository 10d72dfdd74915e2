"""Fixed, evenly spread sample patterns. Nothing is random, so a bake is the same every time."""

import math

import numpy as np

from .arrays import Floats, Integers

_GOLDEN = (math.sqrt(5) - 1) / 2
_PLASTIC = 1.324717957244746


def square(count: int) -> Floats:
    """Points in [0, 1]^2, one in each of `count` columns: a Fibonacci lattice about the centre."""
    return in_square(np.arange(count), count)


def in_square(rank: Integers, count: Integers | int) -> Floats:
    """Points of `square`, each from a lattice of its own count."""
    from_middle = rank - (count - 1) / 2
    turns = from_middle * _GOLDEN + 0.5
    return np.array([from_middle / count + 0.5, turns - np.floor(turns)], np.float32).T


def sequence(first: int, count: int) -> Floats:
    """Points in [0, 1]^2, of which any run is evenly spread (Roberts' R2 sequence, 2018)."""
    index = np.arange(first, first + count)[:, None]
    turns = 0.5 + index / [_PLASTIC, _PLASTIC**2]
    points: Floats = (turns - np.floor(turns)).astype(np.float32)
    return points


def on_light(count: int, is_round: bool) -> Floats:
    """Points in [-1, 1]^2, or in the unit disc by the concentric map (Shirley and Chiu, 1997)."""
    return onto_light(square(count), is_round)


def onto_light(points: Floats, is_round: bool) -> Floats:
    """The same, for any points in [0, 1]^2."""
    a, b = (2 * points - 1).T
    if not is_round:
        return np.stack([a, b], axis=1)
    is_wide = np.abs(a) > np.abs(b)
    radius, other = np.where(is_wide, a, b), np.where(is_wide, b, a)
    angle = np.pi / 4 * other / np.where(radius == 0, 1, radius)
    angle = np.where(is_wide, angle, np.pi / 2 - angle)
    return np.array([radius * np.cos(angle), radius * np.sin(angle)], np.float32).T


def in_triangle(points: Floats) -> Floats:
    """The weights of a triangle's second and third corners, evenly, from points in [0, 1]^2."""
    depth = np.sqrt(points[..., 0])
    return np.stack([depth * points[..., 1], depth * (1 - points[..., 1])], axis=-1)


def in_piece(piece: Integers, cuts: Integers | int, a: float, b: float) -> Floats:
    """u and v in a triangle that is cut into n^2 pieces, of the point (a, b) in each piece.

    They are the cells of an n by n square: those beyond its diagonal are the upside-down ones.
    """
    i, j = np.divmod(piece, cuts)
    u, v = (i + a) / cuts, (j + b) / cuts
    return np.where(i + j < cuts, [u, v], [1 - u, 1 - v]).astype(np.float32)


def piece_at(u: Floats, v: Floats, cuts: Integers) -> Integers:
    """The inverse of `in_piece`."""
    n = cuts.astype(np.float32)
    u, v = u * n, v * n
    i = np.minimum(np.trunc(u), n - 1).clip(0)
    j = np.minimum(np.trunc(v), n - 1 - i).clip(0)
    is_upside_down = (u - i + v - j > 1) & (i + j < n - 1)
    cell = i * n + j
    pieces: Integers = (cell + is_upside_down * (n * n - 1 - 2 * cell)).astype(np.int32)
    return pieces


def triangle_pieces(cuts: int) -> Floats:
    """u and v, by piece and corner."""
    corners = [in_piece(np.arange(cuts**2), cuts, *it) for it in ((0, 0), (1, 0), (0, 1))]
    return np.array(corners).transpose(2, 0, 1)


def on_sphere(points: Floats) -> Floats:
    """Directions, evenly, from points in [0, 1]^2."""
    height, angle = 2 * points[..., 0] - 1, 2 * np.pi * points[..., 1]
    radius = np.sqrt(1 - height * height)
    return np.stack([radius * np.cos(angle), radius * np.sin(angle), height], axis=-1)


def cosine_weighted(points: Floats) -> Floats:
    """Directions about +Z with density cos / pi, from points in [0, 1]^2 (Malley's method)."""
    radius, angle = np.sqrt(points[..., 0]), 2 * np.pi * points[..., 1]
    height = np.sqrt(1 - points[..., 0])
    return np.stack([radius * np.cos(angle), radius * np.sin(angle), height], axis=-1)

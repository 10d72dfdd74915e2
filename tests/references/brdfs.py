"""BRDFs as their papers have them, in angles and complex numbers, and a writer of MERL tables.

N is +Z. Directions are unit vectors in the last axis.
"""

import numpy as np


def halfway(to_light, view):
    return (to_light + view) / np.linalg.norm(to_light + view, axis=-1, keepdims=True)


def oren_nayar(to_light, view, sigma):
    tilts = [np.arccos(it[..., 2]) for it in (to_light, view)]
    turns = [np.arctan2(it[..., 1], it[..., 0]) for it in (to_light, view)]
    a = 1 - 0.5 * sigma**2 / (sigma**2 + 0.33)
    b = 0.45 * sigma**2 / (sigma**2 + 0.09)
    sideways = np.maximum(np.cos(turns[0] - turns[1]), 0)
    return (a + b * sideways * np.sin(np.maximum(*tilts)) * np.tan(np.minimum(*tilts))) / np.pi


def v_grooves(to_light, view):
    half = halfway(to_light, view)
    lower = np.minimum(to_light[..., 2], view[..., 2])
    return np.minimum(1, 2 * half[..., 2] * lower / (view * half).sum(axis=-1))


def cook_torrance(to_light, view, m, is_ggx):
    """Without Fresnel's term."""
    angle = np.arccos(halfway(to_light, view)[..., 2])
    if is_ggx:
        facets = m**2 / (np.pi * np.cos(angle) ** 4 * (m**2 + np.tan(angle) ** 2) ** 2)
    else:
        facets = np.exp(-((np.tan(angle) / m) ** 2)) / (np.pi * m**2 * np.cos(angle) ** 4)
    return facets * v_grooves(to_light, view) / (4 * to_light[..., 2] * view[..., 2])


def fresnel(cosine, index):
    """For a complex index."""
    inside = np.sqrt(1 - (1 - cosine**2) / index**2)
    across = (cosine - index * inside) / (cosine + index * inside)
    along = (index * cosine - inside) / (index * cosine + inside)
    return (np.abs(across) ** 2 + np.abs(along) ** 2) / 2


def over_half_plane(x, d):
    """Burley's profile over the half plane of positive x, by place and channel."""
    angles = (np.arange(2000) + 0.5) / 2000 * np.pi / 2
    r = np.abs(x)[:, None, None] / np.cos(angles)[:, None] / d
    beyond = (np.exp(-r) / 4 + 3 * np.exp(-r / 3) / 4).mean(axis=1) / 2
    return np.where(x[:, None] > 0, 1 - beyond, beyond)


def write_merl(path, brdf):
    """`brdf` takes L and V, and gives red, green and blue in a last axis."""
    i, j, k = np.indices((90, 90, 180), np.float32) + 0.5
    tilt, apart, turn = (i / 90) ** 2 * np.pi / 2, np.radians(j), np.radians(k)

    def direction(sign):
        x, y, z = (
            sign * np.sin(apart) * np.cos(turn),
            sign * np.sin(apart) * np.sin(turn),
            np.cos(apart),
        )
        return np.stack(
            [x * np.cos(tilt) + z * np.sin(tilt), y, z * np.cos(tilt) - x * np.sin(tilt)], -1
        )

    to_light, view = direction(1).astype(float), direction(-1).astype(float)
    is_above = np.minimum(to_light, view)[..., 2:] > 0
    with np.errstate(all="ignore"):
        values = np.where(is_above, brdf(to_light, view) * 1500 / np.array([1, 1.15, 1.66]), -1)
    header = np.array(i.shape, "<i4").tobytes()
    path.write_bytes(header + np.moveaxis(values, -1, 0).astype("<f8").tobytes())
    return str(path)

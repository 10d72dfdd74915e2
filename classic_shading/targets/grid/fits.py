"""A probe's light in the forms that games use. Arrays are by probe."""

import numpy as np

from ...lighting import sampling
from ...lighting.arrays import Floats
from ...lighting.grid import LAMPS, Probe
from ...transport.vectors import units
from .lamps import colors_at_the_probe
from .sampling import smooth_terms

_NORMALS = sampling.on_sphere(sampling.square(144)).astype(np.float32)
_SWEEPS = 24
_COSINE_LOBE = np.repeat([1, 2 / 3, 1 / 4], [1, 3, 5])  # By band, over pi


def _lamp_colors(probe: Probe[Floats, Floats]) -> Floats:
    return colors_at_the_probe(
        probe.lamp_places, probe.lamp_colors, probe.cone_axes, probe.cone_offsets
    )


def _light_on_normals(probe: Probe[Floats, Floats]) -> Floats:
    facing = (_NORMALS @ units(probe.lamp_places).swapaxes(1, 2)).clip(0)
    light: Floats = smooth_terms(_NORMALS) @ probe.smooth + facing @ _lamp_colors(probe)
    return light.clip(0)


def harmonics(probe: Probe[Floats, Floats], axes: Floats) -> Floats:
    """Nine colours of radiance, for normals in the space that `axes` turns the world into.

    The basis and the cosine lobe are those of Ramamoorthi and Hanrahan (2001).
    """
    x, y, z = axes @ _NORMALS.T
    second = 1.092548 * x * y, 1.092548 * y * z, 0.315392 * (3 * z * z - 1), 1.092548 * x * z
    first = 0.488603 * y, 0.488603 * z, 0.488603 * x
    terms = np.stack(
        [np.full_like(x, 0.282095), *first, *second, 0.546274 * (x * x - y * y)], axis=1
    )
    found: Floats = np.linalg.pinv(terms * _COSINE_LOBE) @ _light_on_normals(probe)
    return found


def directed_lights(probe: Probe[Floats, Floats]) -> tuple[Floats, Floats, Floats]:
    """An ambient colour, and the directions and colours of three lights, the brightest first.

    Its lamps and the bright side of its smooth light are the candidates. The colours are the
    least-squares ones that are not negative, by coordinate descent.
    """
    bright_side = probe.smooth[:, None, 1:4].sum(axis=3)
    candidates = units(np.concatenate([probe.lamp_places, bright_side], axis=1))
    strengths = np.hstack(
        [_lamp_colors(probe).sum(axis=2), 2 * np.linalg.norm(bright_side, axis=2)]
    )
    directions = _best(candidates, strengths)[:, :LAMPS]
    terms = np.pad((directions @ _NORMALS.T).clip(0), ((0, 0), (0, 1), (0, 0)), constant_values=1)
    overlaps, wanted = terms @ terms.swapaxes(1, 2), terms @ _light_on_normals(probe)
    colors = np.zeros_like(wanted)
    for term in [*range(LAMPS + 1)] * _SWEEPS:
        lacking = wanted[:, term] - (overlaps[:, term, :, None] * colors).sum(axis=1)
        step = lacking / np.maximum(overlaps[:, term, term, None], 1e-9)
        colors[:, term] = (colors[:, term] + step).clip(0)
    lights, ambient = colors[:, :LAMPS], colors[:, LAMPS]
    return ambient, _best(directions, lights.sum(axis=2)), _best(lights, lights.sum(axis=2))


def _best(vectors: Floats, scores: Floats) -> Floats:
    return np.take_along_axis(vectors, np.argsort(-scores, kind="stable")[..., None], axis=1)

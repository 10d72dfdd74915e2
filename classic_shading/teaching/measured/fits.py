"""Fits each highlight model, over Lambert's diffuse term, to a measured BRDF.

It minimises the squared difference in colour over all pairs of directions, each divided by its own
brightness plus the mean. Undivided, a highlight's peak would decide alone.
"""

import itertools
from typing import NamedTuple

import numpy as np

from ...lighting.arrays import Floats
from ...scene.inputs import INPUT_NAMED, MODEL_INPUTS, Value
from ..reflectance import DEFAULT, reflection_of, with_inputs
from .merl import Samples

_ZOOMS, _STEPS = 7, 7
_HIGHEST_IOR = INPUT_NAMED["IOR"].limits[1]
# Of the logarithms of the shininess, and of the reflectance head-on
_LIMITS = np.log([(1, 0.005), (INPUT_NAMED["Shininess"].limits[1], 1)])


class Fit(NamedTuple):
    model: str
    inputs: dict[str, Value]
    error: float  # The RMS difference, as a share of the measurement's own RMS


def fit(samples: Samples, model: str) -> Fit:
    """Solves for the two colours, and searches ever finer grids for the highlight's shape."""
    brightness = samples.colors.mean(axis=1)
    weights = samples.weights / (brightness + samples.weights @ brightness)
    steps = _STEPS, _STEPS if MODEL_INPUTS[model]["Cook Torrance"] else 1
    low, high = _LIMITS
    for _ in range(_ZOOMS):
        grid = list(itertools.product(*map(np.linspace, low, high, steps)))
        fits = [_with_shape(samples, weights, model, *np.exp(it).tolist()) for it in grid]
        best = int(np.argmin([it.error for it in fits]))
        reach = (high - low) / 4
        low, high = ((grid[best] + it).clip(*_LIMITS) for it in (-reach, reach))
    return fits[best]


def _with_shape(
    samples: Samples, weights: Floats, model: str, shininess: float, head_on: float
) -> Fit:
    shape: dict[str, Value] = {**MODEL_INPUTS[model], "Shininess": shininess}
    if shape["Cook Torrance"]:
        # Beyond the highest index, less of Fresnel's term gives the same curve.
        ior = min((1 + head_on**0.5) / max(1 - head_on**0.5, 1e-6), _HIGHEST_IOR)
        shape |= {"IOR": ior, "Fresnel": min((1 - head_on) * (ior + 1) ** 2 / (4 * ior), 1)}
    else:
        shape["Conserve Energy"] = True  # Without its N.L, the model is no BRDF.
    apart = with_inputs(DEFAULT, shape | {"Diffuse": (1, 0, 0), "Specular": (0, 1, 0)})
    terms = reflection_of(apart)(samples.to_light, samples.view)[:, :2].astype(np.float64)
    colors = _positive_solution((terms.T * weights) @ terms, (terms.T * weights) @ samples.colors)
    left, whole = (weights @ it**2 for it in (terms @ colors - samples.colors, samples.colors))
    diffuse, specular = map(tuple, colors.tolist())
    inputs = shape | {"Ambient": diffuse, "Diffuse": diffuse, "Specular": specular}
    return Fit(model, inputs, float(np.sqrt(left.sum() / whole.sum())))


def _positive_solution(products: Floats, targets: Floats) -> Floats:
    """Least squares for two unknowns that may not be negative, by unknown and channel."""
    both = np.linalg.lstsq(products, targets, rcond=None)[0]
    alone = targets / np.maximum(np.diag(products), 1e-300)[:, None]
    return np.where((both < 0).any(axis=0), alone * (both >= 0), both)

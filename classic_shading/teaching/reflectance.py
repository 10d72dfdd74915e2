"""A material's reflection for many directions at once. N is +Z, and the tangent +X."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from ..lighting import records
from ..lighting.arrays import Floats, Kernel, vector_inputs
from ..lighting.expression import WHITE, ZERO, Scalar, Vector
from ..lighting.lights import Incident
from ..lighting.reflection import Material, Surface, reflect
from ..scene.inputs import INPUT_FOR_FIELD, INPUT_NAMED, Value

Reflection = Callable[[Floats, Floats], Floats]
"""From rows of L and of V, the colours under a white light of strength 1: pi N.L times the BRDF."""

_RINGS, _SPOKES = 240, 128


def _term(value: Value) -> records.Term:
    return Vector(value) if isinstance(value, tuple) else Scalar.of(value)


DEFAULT = records.build(Material, lambda field, _: _term(INPUT_FOR_FIELD[field].default))


def with_inputs(material: Material, inputs: Mapping[str, Value]) -> Material:
    return replace(material, **{INPUT_NAMED[name].field: _term(it) for name, it in inputs.items()})  # type: ignore[arg-type]


def reflection_of(material: Material) -> Reflection:
    surface = Surface(ZERO, Vector((0, 0, 1)), Vector.input("v"), Vector((1, 0, 0)))
    terms = reflect(Incident(Vector.input("l"), WHITE, WHITE, WHITE), surface, material)
    kernel = Kernel((terms.diffuse + terms.specular).parts)

    def colors(to_light: Floats, view: Floats) -> Floats:
        to_light, view = (it.T.astype(np.float32) for it in np.broadcast_arrays(to_light, view))
        return kernel(vector_inputs("l", to_light) | vector_inputs("v", view), view.shape[1]).T

    return colors


def tilted(angles: Floats | float) -> Floats:
    """Directions that lean from N towards +X. The light leans the other way."""
    return np.stack([np.sin(angles), np.zeros_like(angles), np.cos(angles)], axis=-1)


def viewing_angles(incidence: float, count: int) -> Floats:
    """From horizon to horizon, closest together by the mirror direction."""
    steps = np.linspace(-1, 1, count)
    angles: Floats = incidence + steps * np.abs(steps) * (np.pi / 2 - np.sign(steps) * incidence)
    return angles


def total_reflectance(reflection: Reflection, incidence: float) -> Floats:
    """The share of the arriving power that leaves, by channel: the BRDF's integral times N.V.

    It sums rings round the mirror direction, which are finest where a highlight is sharpest.
    """
    edges = np.linspace(0, 1, _RINGS + 1) ** 2 * (np.pi / 2 + incidence)
    off, turn = np.meshgrid((edges[1:] + edges[:-1]) / 2, np.arange(0.5, _SPOKES) * np.pi / _SPOKES)
    axes = np.array([tilted(incidence + np.pi / 2), (0, 1, 0), tilted(incidence)])
    view = np.dstack([np.sin(off) * np.cos(turn), np.sin(off) * np.sin(turn), np.cos(off)]) @ axes
    view[1::2, :, 1] *= -1  # Every other spoke is on the other side.
    weights = -np.diff(np.cos(edges)) * 2 / _SPOKES * view[..., 2].clip(0)
    colors = reflection(tilted(-incidence), view.reshape(-1, 3))
    total: Floats = weights.ravel() @ colors / np.cos(incidence)
    return total

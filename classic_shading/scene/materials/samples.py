"""Evaluates a pattern from samples of its sources."""

from collections.abc import Hashable, Mapping

import numpy as np
from bpy.types import Object

from ...lighting.arrays import Floats, Kernel, vector_inputs
from ...lighting.expression import WHITE, Vector
from ...messages import Report
from ..meshes import MeshArrays
from ..ownership import ledger
from .patterns import AttributeSource, Pattern, Source, expression


def evaluate(pattern: Pattern, samples: Mapping[Source, Floats]) -> Floats:
    """RGB for each row of the samples. A source that has none is white."""
    if (only := pattern.only_factor) in samples and pattern.value == WHITE.value:
        return samples[only]  # type: ignore[index]
    numbers = {source: number for number, source in enumerate(samples)}
    formula = expression(pattern, lambda it: Vector.input(numbers[it]) if it in numbers else WHITE)
    inputs: dict[Hashable, Floats] = {}
    for source, values in samples.items():
        inputs |= vector_inputs(numbers[source], np.ascontiguousarray(values.T, np.float32))
    return Kernel(formula.parts)(inputs, max(map(len, samples.values()), default=1)).T


def painted_corners(
    obj: Object, arrays: MeshArrays, source: AttributeSource, report: Report
) -> Floats | None:
    """What the user has painted under a name, wherever a bake has moved it since."""
    name = ledger.painted_attribute(obj.data, source.name)
    if name is None and source.is_alpha:  # A bake has no alpha but what was painted on it.
        name = source.name or arrays.mesh.color_attributes.default_color_name
    if name is None:
        return None
    if (colors := arrays.corner_colors(name, source.is_alpha)) is None:
        report.warn(
            f'"{obj.name}": its material reads the colour attribute "{name}", which '
            "the mesh lacks, so white was used. Add the attribute, or unlink it"
        )
    return colors

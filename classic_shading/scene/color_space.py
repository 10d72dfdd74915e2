"""Arrays of colours, to and from sRGB. From Blender 5 on, a file may have other primaries."""

import numpy as np
from mathutils import Color

from ..lighting.arrays import Floats, Kernel
from ..lighting.color import decode_srgb, encode_srgb
from ..lighting.expression import Scalar

_ENCODE, _DECODE = (Kernel([it(Scalar.input("c"))]) for it in (encode_srgb, decode_srgb))


def encoded(colors: Floats) -> Floats:
    return _each(_ENCODE, colors)


def decoded(colors: Floats) -> Floats:
    return _each(_DECODE, colors)


def _each(kernel: Kernel, values: Floats) -> Floats:
    flat = np.ascontiguousarray(values, np.float32).ravel()
    return kernel({"c": flat}, flat.size).reshape(values.shape) if flat.size else values


def _working_from_rec709() -> Floats | None:
    """A matrix for row vectors, or None if the two are the same."""
    rows = [Color(it).from_rec709_linear_to_scene_linear()[:] for it in np.identity(3).tolist()]
    return None if np.allclose(rows, np.identity(3), atol=1e-3) else np.array(rows, np.float32)


def from_rec709(colors: Floats) -> Floats:
    matrix = _working_from_rec709()
    return colors if matrix is None else colors @ matrix


def to_rec709(colors: Floats) -> Floats:
    matrix = _working_from_rec709()
    return colors if matrix is None else colors @ np.linalg.inv(matrix).astype(np.float32)

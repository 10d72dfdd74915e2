"""Arrays of colours, to and from sRGB."""

import numpy as np

from .arrays import Floats, Kernel
from .color import decode_srgb, encode_srgb
from .expression import Scalar

_ENCODE, _DECODE = (Kernel([curve(Scalar.input("c"))]) for curve in (encode_srgb, decode_srgb))


def encoded(colors: Floats) -> Floats:
    return _each(_ENCODE, colors)


def decoded(colors: Floats) -> Floats:
    return _each(_DECODE, colors)


def _each(kernel: Kernel, values: Floats) -> Floats:
    flat = np.ascontiguousarray(values, np.float32).ravel()
    return kernel({"c": flat}, flat.size).reshape(values.shape) if flat.size else values

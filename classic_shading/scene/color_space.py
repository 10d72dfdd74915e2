"""Arrays of colours, to and from Rec. 709. From Blender 5 on, a file may have other primaries."""

import numpy as np
from mathutils import Color

from ..lighting.arrays import Floats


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

"""Where a copy is: its piece's place in the source, and on top of that any move by the user.

A child that is turned under an unevenly scaled parent is sheared. So a copy holds such a scale
itself, as its rest, and its parent inverse takes that out of the source's.
"""

import json

import numpy as np
from bpy.types import Object
from mathutils import Matrix, Vector

from ..scene.objects import assign
from ..scene.settings import settings


def put(copy: Object, source: Object, matrix_world: Matrix) -> None:
    """Makes a copy a child of its source, so that it follows. A move by the user stays on top."""
    if source.instance_type in ("VERTS", "FACES"):  # It would instance a child.
        copy.matrix_world = matrix_world
        return
    move = move_of(copy) if copy.parent else Matrix()
    assign(copy, parent=source)
    arrange(copy, source.matrix_world.inverted_safe() @ matrix_world, move)


def arrange(copy: Object, place: Matrix, move: Matrix) -> None:
    """Under its parent. Keyframes mean what they did only while the rest stays."""
    rest = _uneven_scale((copy.parent or copy).matrix_basis @ place)
    if copy.animation_data or (move != Matrix() and has_shear(rest @ move)):
        rest = rest_of(copy)
    if (rest, move) != (rest_of(copy), move_of(copy)):
        copy.matrix_basis = rest @ move
    assign(copy, matrix_parent_inverse=place @ rest.inverted_safe())
    noted = {"basis": rest, "parent": copy.matrix_parent_inverse}
    made = json.loads(settings(copy).stamp or "{}")
    made |= {key: np.array(matrix).tolist() for key, matrix in noted.items()}
    assign(settings(copy), stamp=json.dumps(made))


def rest_of(copy: Object) -> Matrix:
    """The own transform of a child that the user has not moved."""
    made = json.loads(settings(copy).stamp or "{}")
    return Matrix(made["basis"]) if made.get("parent") else Matrix()


def place_of(copy: Object) -> Matrix:
    """In its parent, had the user not moved it."""
    return copy.matrix_parent_inverse @ rest_of(copy)


def move_of(copy: Object) -> Matrix:
    """In the space of its mesh."""
    rest = rest_of(copy)
    return Matrix() if copy.matrix_basis == rest else rest.inverted_safe() @ copy.matrix_basis


def is_moved(copy: Object) -> bool:
    return move_of(copy) != Matrix()


def has_shear(matrix: Matrix) -> bool:
    """An object's own transform cannot hold that."""
    plain = Matrix.LocRotScale(*matrix.decompose())
    return not np.allclose(np.array(plain), np.array(matrix), 1e-5, 1e-5)


def _uneven_scale(matrix: Matrix) -> Matrix:
    scale = [column.length for column in matrix.to_3x3().col]
    is_uneven = 1e-4 * max(scale) < min(scale) < 0.9999 * max(scale)
    return Matrix.Diagonal(Vector((*scale, 1))) if is_uneven else Matrix()

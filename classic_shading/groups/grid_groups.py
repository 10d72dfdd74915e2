"""The Geometry Nodes groups that find a light grid's light at a point."""

from itertools import product
from typing import Any

from bpy.types import NodeTree

from ..lighting import grid
from ..lighting.expression import (
    TINY,
    ZERO,
    Scalar,
    Vector,
    dot,
    floor,
    maximum,
    minimum,
    sqrt,
)
from ..nodes import geometry as gn
from ..nodes.tree import Tree, scalar, vector
from ..scene.grids import HEADER_ROWS
from .library import GEOMETRY, Library

_INWARDS = 0.2  # Of the spacing: how far a foot may sink into the floor, and keep its light


def grid_group(library: Library) -> NodeTree:
    """Takes a Grid, a Position, a Normal and the object's Middle, and gives an `Arriving`."""
    probe = _probe_group(library)

    def build(tree: Tree) -> None:
        rows = tree.declare("Grid", gn.SOCKET)
        position, normal, middle = (
            tree.input(name, Vector) for name in ("position", "normal", "middle")
        )
        origin, counts, spacings = (_row(tree, rows, index) for index in range(HEADER_ROWS))
        (columns, lines, _), (spacing, _, _) = counts, spacings
        inwards = middle - position
        inwards *= minimum(_INWARDS * spacing / sqrt(maximum(dot(inwards, inwards), TINY)), 1)
        steps = [
            minimum(maximum(step, 0), count - 1)
            for step, count in zip((position - origin) * (1 / spacing), counts, strict=True)
        ]
        cell = Vector(
            minimum(floor(step), count - 2) for step, count in zip(steps, counts, strict=True)
        )
        shares = Vector(steps) - cell
        sums, total = [ZERO] * len(grid.Arriving._fields), Scalar.of(0)
        for corner in product((0, 1), repeat=3):
            at = cell + Vector(corner)
            (i, j, k), (u, v, w) = (
                at,
                Vector(
                    share if side else 1 - share for share, side in zip(shares, corner, strict=True)
                ),
            )
            offset = position - origin - at * spacing
            given: dict[str, Any] = {
                "offset": offset,
                "lookout": offset + inwards,
                "share": u * v * w,
            }
            number = i + columns * (j + lines * k)
            outputs = tree.call(probe, grid=rows, number=number, normal=normal, **given).outputs
            weight = scalar(outputs["Weight"])
            sums = [
                before + vector(more) * weight for before, more in zip(sums, outputs, strict=False)
            ]
            total += weight
        for name, weighted in zip(grid.Arriving._fields, sums, strict=True):
            tree.output(name, weighted * (1 / total))

    return library.ensure(GEOMETRY, "grid", ".Classic Grid Light", build)


def _probe_group(library: Library) -> NodeTree:
    def build(tree: Tree) -> None:
        rows, first = tree.declare("Grid", gn.SOCKET), tree.input("number", Scalar) * grid.ROWS
        probe = grid.probe_of(
            [_row(tree, rows, first + (HEADER_ROWS + row)) for row in range(grid.ROWS)]
        )
        found = grid.arriving(probe, tree.input("offset", Vector), tree.input("normal", Vector))
        for name, value in found._asdict().items():
            tree.output(name, value)
        tree.output(
            "weight", grid.weight(probe, tree.input("lookout", Vector), tree.input("share", Scalar))
        )

    return library.ensure(GEOMETRY, "probe", ".Classic Probe", build)


def _row(tree: Tree, rows: Any, index: Scalar | int) -> Vector:
    return vector(gn.sample(tree, rows, gn.field(tree, "Position"), "POINT", index, "FLOAT_VECTOR"))

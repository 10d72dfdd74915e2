"""Casts rays with Embree, which lets other threads run meanwhile."""

import struct
from contextlib import ExitStack
from typing import Any

import numpy as np
from embreex.mesh_construction import TriangleMesh
from embreex.rtcore_scene import EmbreeScene

from ...lighting.arrays import Floats, Integers, Mask
from ...transport.tracer import Hits, Tracer
from ...transport.vectors import dots
from ...transport.workers import out_of_turn
from ..kept import kept_trees

_KEPT = 3  # The solid triangles, the masked ones, and the borders of a fit
_WORTH_KEEPING = 1000  # Triangles


class EmbreeTracer(Tracer):
    batch_size = 32768  # Few enough to stay in a core's cache
    is_thread_safe = True

    def __init__(self, vertices: Floats, triangles: Integers, cleanup: ExitStack) -> None:
        self._scene = _tree_of(vertices, triangles)

    def blocked(self, starts: Floats, directions: Floats, lengths: Floats | float) -> Mask:
        rays = _rays(starts, directions, lengths)
        with out_of_turn():
            found: Integers = self._scene.run(*rays, query="OCCLUDED")
        return found >= 0

    def hits(self, starts: Floats, directions: Floats, lengths: Floats | float) -> Hits:
        rays = _rays(starts, directions, lengths)
        with out_of_turn():
            found = self._scene.run(*rays, output=True)
        triangle = found["primID"]
        with np.errstate(all="ignore"):  # A miss keeps the last hit's numbers, or has none yet.
            is_back = dots(found["Ng"], directions) > 0
        return Hits(triangle, found["tfar"], found["u"], found["v"], is_back)


def _tree_of(vertices: Floats, triangles: Integers) -> Any:
    """The last trees are kept, because most bakes follow a change of the light alone."""
    if len(triangles) < _WORTH_KEEPING:
        return _build(vertices, triangles)
    for kept_vertices, kept_triangles, tree in kept_trees:
        if np.array_equal(kept_triangles, triangles) and np.array_equal(kept_vertices, vertices):
            return tree
    del kept_trees[: 1 - _KEPT]
    kept_trees.append((vertices, triangles, tree := _build(vertices, triangles)))
    return tree


def _build(vertices: Floats, triangles: Integers) -> Any:
    tree = EmbreeScene(robust=True)  # Or rays slip between triangles that share an edge.
    if len(triangles):
        # embreex reads each index with a Python call, and tuples answer faster than arrays.
        rows = struct.iter_unpack("3i", triangles.astype(np.int32).tobytes())
        TriangleMesh(tree, vertices, np.fromiter(rows, object, len(triangles)))
    # The first cast builds it, which two threads must not both start.
    tree.run(*np.empty((2, 0, 3), np.float32))
    return tree


def _rays(starts: Floats, directions: Floats, lengths: Floats | float) -> list[Floats]:
    """Embree writes over the lengths, and takes a negative one for a hit."""
    own_lengths = np.maximum(lengths, 0, out=np.empty(len(starts), np.float32))
    return [*(rows.astype(np.float32, copy=False) for rows in (starts, directions)), own_lengths]


def check() -> None:
    """Blender has an Embree of its own, which may be loaded in place of the wheel's."""
    corners = np.array([(0, 0, 2), (4, 0, 2), (0, 4, 2)], np.float32)
    tracer = EmbreeTracer(corners, np.array([(0, 1, 2)]), ExitStack())
    starts, up = np.array([(1, 2, 0), (3, 3, 0)], np.float32), np.tile(corners[0] / 2, (2, 1))
    hits, blocked = tracer.hits(starts, up, 9), tracer.blocked(starts, up, 9)
    found = [*hits.triangle, *blocked, hits.distance[0], hits.u[0], hits.v[0], hits.is_back[0]]
    if not np.allclose(found, [0, -1, 1, 0, 2, 0.25, 0.5, 1], atol=1e-5):
        raise RuntimeError("it gave a wrong answer for a known ray")

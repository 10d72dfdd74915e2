"""Casts rays with Embree, which lets other threads run meanwhile."""

from contextlib import ExitStack

import numpy as np
from embreex.mesh_construction import TriangleMesh
from embreex.rtcore_scene import EmbreeScene

from ...lighting.arrays import Floats, Integers, Mask
from ..rays.tracer import Hits, Tracer
from ..rays.vectors import dots


class EmbreeTracer(Tracer):
    batch_size = 32768  # Few enough to stay in a core's cache

    def __init__(self, vertices: Floats, triangles: Integers, cleanup: ExitStack) -> None:
        self._scene = EmbreeScene(robust=True)  # Or rays slip between triangles that share an edge.
        if len(triangles):
            TriangleMesh(self._scene, vertices, triangles)
        # The first cast builds the tree, which two threads must not both start.
        self._scene.run(*np.empty((2, 0, 3), np.float32))

    def blocked(self, starts: Floats, directions: Floats, lengths: Floats | float) -> Mask:
        found: Integers = self._scene.run(*_rays(starts, directions, lengths), query="OCCLUDED")
        return found >= 0

    def hits(self, starts: Floats, directions: Floats, lengths: Floats | float) -> Hits:
        found = self._scene.run(*_rays(starts, directions, lengths), output=True)
        triangle = found["primID"]
        with np.errstate(all="ignore"):  # A miss keeps the last hit's numbers, or has none yet.
            is_back = dots(found["Ng"], directions) > 0
        return Hits(triangle, found["tfar"], found["u"], found["v"], is_back)


def _rays(starts: Floats, directions: Floats, lengths: Floats | float) -> list[Floats]:
    """Embree writes over the lengths, and takes a negative one for a hit."""
    own_lengths = np.maximum(lengths, 0, out=np.empty(len(starts), np.float32))
    return [*(it.astype(np.float32, copy=False) for it in (starts, directions)), own_lengths]


def check() -> None:
    """Blender has an Embree of its own, which may be loaded in place of the wheel's."""
    corners = np.array([(0, 0, 2), (4, 0, 2), (0, 4, 2)], np.float32)
    tracer = EmbreeTracer(corners, np.array([(0, 1, 2)]), ExitStack())
    starts, up = np.array([(1, 2, 0), (3, 3, 0)], np.float32), np.tile(corners[0] / 2, (2, 1))
    hits, blocked = tracer.hits(starts, up, 9), tracer.blocked(starts, up, 9)
    found = [*hits.triangle, *blocked, hits.distance[0], hits.u[0], hits.v[0], hits.is_back[0]]
    if not np.allclose(found, [0, -1, 1, 0, 2, 0.25, 0.5, 1], atol=1e-5):
        raise RuntimeError("it gave a wrong answer for a known ray")

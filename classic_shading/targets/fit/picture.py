"""A fit as it stands, for showing while it sharpens."""

from typing import NamedTuple

import numpy as np

from ...lighting.arrays import Floats
from ...transport.scene import SceneData
from ..meshes import TargetMesh

_INSET = 0.8 * np.identity(3, np.float32) + 0.2 / 3  # A corner's own texel may be a neighbour's.


class Picture(NamedTuple):
    """By triangle and corner."""

    corners: Floats  # In the world
    colors: Floats  # Scene-linear


def corner_textures(meshes: list[TargetMesh], scene: SceneData) -> Floats:
    """By triangle and corner. Textures are read only for bounced light, and else are white."""
    bodies = {(body.owner, len(body.triangles)): body for body in scene.bodies}
    parts = []
    for mesh in meshes:
        count = len(mesh.arrays.triangle_face)
        colors = np.ones((3 * count, 3), np.float32)
        if scene.materials and (body := bodies.get((mesh.owner, count))):
            rows = np.broadcast_to(body.materials, count).repeat(3)
            sources = {
                key: (_INSET @ each).reshape(3 * count, -1) for key, each in body.sources.items()
            }
            colors = scene.materials.values("texture").T[rows]
            colors *= scene.materials.tints_at(sources, rows, len(rows)).get("texture", 1)
        is_mirrored = np.linalg.det(mesh.matrix[:3, :3]) < 0
        parts.append(colors.reshape(count, 3, 3)[:, :: -1 if is_mirrored else 1])
    return np.concatenate(parts)

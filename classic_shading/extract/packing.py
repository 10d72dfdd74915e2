"""Lays faces out side by side in one image, each in a box of its own."""

import math

import numpy as np

from ..lighting.arrays import Floats, Mask
from ..scene.meshes import MeshArrays
from .asking import MARGIN

_LEAST = 3  # Texels across a face, so that even a sliver has one of its own


def atlas_layout(arrays: MeshArrays, faces: Mask, texels: float) -> tuple[Floats, tuple[int, int]]:
    """UVs for every corner, zero for those of other faces, and the image's width and height."""
    flat = _flattened(arrays)
    low = np.minimum.reduceat(flat, arrays.face_starts)
    extent = np.maximum(np.maximum.reduceat(flat, arrays.face_starts) - low, 1e-20)
    density = math.sqrt(texels / max(float(extent[faces].prod(axis=1).sum()), 1e-30))
    inner = np.ceil(extent * density).clip(_LEAST, 2 * math.sqrt(texels))
    corners = np.zeros_like(inner)
    corners[faces], size = _shelved(inner[faces] + 2 * MARGIN)
    scale, offset = inner / extent, corners + MARGIN
    uvs = (flat - arrays.face_to_corners(low)) * arrays.face_to_corners(scale)
    uvs = (uvs + arrays.face_to_corners(offset)) / size * arrays.face_to_corners(faces)[:, None]
    return uvs.astype(np.float32), size


def _flattened(arrays: MeshArrays) -> Floats:
    """Each corner in the plane of its face, with the face's longest edge along the first axis."""
    points = arrays.positions[arrays.corner_vertex].astype(np.float64)
    edges = np.roll(points, -1, axis=0) - points
    last = arrays.face_starts + arrays.face_sizes - 1
    edges[last] = points[arrays.face_starts] - points[last]
    lengths = np.linalg.norm(edges, axis=1)
    face = arrays.face_to_corners(np.arange(arrays.face_count))
    longest = np.lexsort((-lengths, face))[arrays.face_starts]
    along = edges[longest] / np.maximum(lengths[longest], 1e-30)[:, None]
    axes = np.stack([along, np.cross(arrays.face_normals, along)], axis=1)[face]
    flat: Floats = np.einsum("cij,cj->ci", axes, points - points[longest][face])
    return flat


def _shelved(boxes: Floats) -> tuple[Floats, tuple[int, int]]:
    """Packs boxes in rows, the tallest first. Gives their corners, and the size of the whole."""
    width = max(math.sqrt(boxes.prod(axis=1).sum()), boxes[:, 0].max())
    corners = np.empty_like(boxes)
    x = y = top = 0.0
    for index in np.argsort(-boxes[:, 1], kind="stable"):
        if x + boxes[index, 0] > width:
            x, y = 0, top
        corners[index] = x, y
        x, top = x + boxes[index, 0], max(top, y + boxes[index, 1])
    return corners, (math.ceil(width), math.ceil(top))

"""Cuts the clear parts out of live shadow casters, because the Raycast node sees only triangles."""

from dataclasses import dataclass, field
from typing import cast

import numpy as np
from bpy.types import ID, Image, Material, Object

from ..lighting import sampling
from ..lighting.arrays import Floats, Integers, Mask
from ..messages import Report
from ..scene.materials.opacity import Opacity, opacity_of, triangles_by_slot
from ..scene.materials.patterns import ImageSource, NodeSource, Pattern
from ..scene.meshes import MeshArrays
from ..scene.objects import slot_materials
from ..transport.textures import MaskedTriangles

_MOST_PIECES, _MOST_CUTS = 60_000, 32  # In a scene, and along a triangle's edge


class AlphaMasks:
    """Those of a scene's materials. It goes by session_uid, as all that a handler keeps does."""

    def __init__(self) -> None:
        self._keys: dict[int, str] = {}
        self._opacities: dict[int, Opacity | None] = {}
        self._images: dict[int, set[int]] = {}
        self._doubted: set[int] = set()
        self._repaints = 0

    def doubt(self, data: ID | None = None) -> None:
        """A material or an image that may have changed, or else every material."""
        if isinstance(data, Image):
            self._repaints += 1
            for uid in [uid for uid, its in self._images.items() if data.session_uid in its]:
                self._doubted.add(uid)
                self._keys.pop(uid, None)
        else:
            self._doubted.update([data.session_uid] if data else self._opacities)

    def of(self, obj: Object, arrays: MeshArrays) -> tuple[list[MaskedTriangles], str]:
        """The masked parts of an object, and a text that changes with their materials."""
        materials, parts, keys = slot_materials(obj), [], ""
        for slot, material in enumerate(materials):
            if material and (opacity := self._opacity(material)):
                triangles = triangles_by_slot(arrays, slot, len(materials))
                values = opacity.corner_values(cast("Object", obj.original), arrays, Report())
                parts.append(
                    MaskedTriangles(
                        opacity.mask, triangles, values[arrays.triangle_corners[triangles]]
                    )
                )
                keys += f"{self._keys[material.session_uid]} {self._repaints}"
        return parts, keys

    def _opacity(self, material: Material) -> Opacity | None:
        uid = material.session_uid
        if uid in self._doubted or uid not in self._opacities:
            self._doubted.discard(uid)
            opacity = opacity_of(material)
            if self._keys.get(uid) != opacity.key:
                self._keys[uid], self._opacities[uid] = opacity.key, _opacity_of(opacity)
                images = (it.image for it in opacity.sources if isinstance(it, ImageSource))
                self._images[uid] = {it.session_uid for it in images}
        return self._opacities[uid]


def _opacity_of(opacity: Pattern) -> Opacity | None:
    if any(isinstance(it, NodeSource) for it in opacity.sources):
        return None
    read = Opacity.of(opacity, Report())
    return None if read.is_opaque else read


@dataclass(eq=False)
class Shape:
    """One mesh or instance, in world space."""

    checksum: int
    vertices: Floats
    triangles: Integers
    masked: list[MaskedTriangles] = field(default_factory=list)
    _solid: dict[int, tuple[Floats, Integers]] = field(default_factory=dict)

    def solid_part(self, cuts: int) -> tuple[Floats, Integers]:
        """Masked triangles are cut up, and the pieces that stop less than half the light go."""
        if not self.masked:
            return self.vertices, self.triangles
        if cuts not in self._solid:
            is_whole, pieces = np.ones(len(self.triangles), np.bool_), []
            corners = sampling.triangle_pieces(cuts)
            for masked in self.masked:
                stays = _stays(masked, corners.mean(axis=1))
                is_whole[masked.triangles] = stays.all(axis=1)
                row, piece = np.nonzero(stays & ~is_whole[masked.triangles, None])
                a, b, c = self.vertices[self.triangles[masked.triangles[row]]].swapaxes(0, 1)
                pieces.append(a[:, None] + corners[piece] @ np.stack([b - a, c - a], axis=1))
            points = np.concatenate(pieces).reshape(-1, 3)
            added = np.arange(len(points), dtype=np.int32).reshape(-1, 3) + len(self.vertices)
            triangles = np.concatenate([self.triangles[is_whole], added])
            self._solid = {cuts: (np.concatenate([self.vertices, points]), triangles)}
        return self._solid[cuts]


def _stays(masked: MaskedTriangles, centres: Floats) -> Mask:
    """By triangle and piece."""
    count = len(masked.triangles)
    u, v = np.tile(centres.T, count)
    opacity = masked.opacity(np.arange(count).repeat(len(centres)), u, v)
    return opacity.reshape(count, len(centres)) >= 0.5


def cuts_for(shapes: list[Shape]) -> int:
    masked = sum(len(it.triangles) for shape in shapes for it in shape.masked if it.values.size)
    return int(np.clip(np.sqrt(_MOST_PIECES / masked), 1, _MOST_CUTS)) if masked else 1

"""A material as a file holds it, and the faces that have it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from bpy.types import Material

from ...lighting.arrays import Floats, Mask
from ...messages import Report
from ...scene.materials.patterns import ONE, RGB, AttributeSource, Pattern, Source
from ...scene.materials.samples import painted_corners
from .pictures import Picture
from .pieces import Piece


@dataclass(frozen=True)
class Finish:
    """A material as a file holds it."""

    picture: Picture | None = None
    tint: RGB = ONE.value
    opacity: float = 1
    cutoff: float | None = None
    has_painted_alpha: bool = False

    @property
    def has_holes(self) -> bool:
        return bool(self.picture and self.picture.pixels[..., 3].min() < 0.998)

    @property
    def is_see_through(self) -> bool:
        return self.opacity < 1 or self.has_painted_alpha or self.has_holes


class Use(NamedTuple):
    """Faces of a piece that have one material."""

    piece: Piece
    faces: Mask

    @property
    def corners(self) -> Mask:
        return self.piece.arrays.face_to_corners(self.faces)


def uses_of(piece: Piece) -> Iterator[tuple[Material | None, Use]]:
    arrays, materials = piece.arrays, piece.mesh.materials[:] or [None]
    slots = np.zeros(1, np.int32) if arrays.face_slots is None else arrays.face_slots
    slots = np.broadcast_to(slots.clip(0, len(materials) - 1), arrays.face_count)
    for material in dict.fromkeys(materials[slot] for slot in np.unique(slots)):
        own = [slot for slot, other in enumerate(materials) if other == material]
        yield material, Use(piece, np.isin(slots, own))


def painted_samples(pattern: Pattern, use: Use, report: Report) -> dict[Source, Floats]:
    """The colour attributes that a pattern reads, at those faces' corners."""
    piece = use.piece
    return {
        source: colors[use.corners]
        for source in pattern.sources
        if isinstance(source, AttributeSource)
        and (colors := painted_corners(piece.obj, piece.arrays, source, report)) is not None
    }


def every_set(uses: list[Use]) -> list[tuple[Floats, Mask]]:
    """The colours of each bake of each piece, with the corners that are meant."""
    return [(colors, use.corners) for use in uses for colors in use.piece.all_colors]

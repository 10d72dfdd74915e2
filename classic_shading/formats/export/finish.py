"""A material as a file holds it, and the faces that have it."""

from dataclasses import dataclass
from typing import NamedTuple

from ...lighting.arrays import Floats, Mask
from ...scene.materials.patterns import (
    ONE,
    RGB,
)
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


def every_set(uses: list[Use]) -> list[tuple[Floats, Mask]]:
    """The colours of each bake of each piece, with the corners that are meant."""
    return [(colors, use.corners) for use in uses for colors in use.piece.all_colors]

"""What a ray engine does."""

from abc import ABC, abstractmethod
from contextlib import ExitStack
from typing import NamedTuple

from ..lighting.arrays import Floats, Integers, Mask

FAR = 1e30


class Hits(NamedTuple):
    """Each ray's nearest hit. Where the triangle is -1 there is none, and the rest is arbitrary."""

    triangle: Integers
    distance: Floats
    u: Floats  # The weights of the triangle's second and third corners
    v: Floats
    is_back: Mask

    def only(self, rays: Integers | Mask) -> "Hits":
        return Hits._make(column[rays] for column in self)


class Tracer(ABC):
    """Triangles to cast rays at. Starts and unit directions have a row for each ray."""

    batch_size: int
    """How many rays it is best given at once."""
    is_thread_safe: bool

    @abstractmethod
    def __init__(self, vertices: Floats, triangles: Integers, cleanup: ExitStack) -> None: ...

    @abstractmethod
    def blocked(self, starts: Floats, directions: Floats, lengths: Floats | float) -> Mask:
        """Whether each ray hits anything."""

    @abstractmethod
    def hits(self, starts: Floats, directions: Floats, lengths: Floats | float) -> Hits: ...

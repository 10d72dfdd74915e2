"""Classic Shading: flat, Gouraud and Phong shading for Blender."""

# The imports wait until they are needed, so that `classic_shading.lighting` works without Blender.
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from collections.abc import Sequence

    from .teaching.readings import Reading

__version__ = "0.3.0"


def register() -> None:
    from . import registration

    registration.register()


def unregister() -> None:
    from . import registration

    registration.unregister()


def probe(origin: "Sequence[float]", direction: "Sequence[float]") -> "Reading | None":
    """The vectors and terms where a ray meets the current scene, or None if it meets nothing."""
    from .scene.context import current_context
    from .teaching.probe import probe

    return probe(current_context(), origin, direction)

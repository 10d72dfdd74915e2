"""Chooses the ray engine."""

import os
from dataclasses import dataclass
from importlib.util import find_spec

from ..transport.tracer import Tracer
from ..transport.workers import Workers
from .raycast import RaycastTracer

__all__ = ["SWITCH", "Engine", "Workers", "find_engine"]

SWITCH = "CLASSIC_SHADING_RAYS"
"""An environment variable. "raycast" keeps Embree from being loaded."""


@dataclass(frozen=True)
class Engine:
    name: str
    tracer: type[Tracer]
    why_not_embree: str = ""  # The cause, and the way out
    has_failed: bool = False  # Embree should have been there.


WITHOUT_RAYS = Engine("Raycast", RaycastTracer)
"""For a bake that casts none, and so need not load Embree."""


def find_engine() -> Engine:
    def fallback(why: str, has_failed: bool = False) -> Engine:
        return Engine("Raycast", RaycastTracer, why, has_failed)

    if not find_spec(f"{__package__}.fast"):
        return fallback(
            "This is the plain zip. The zip for your platform has Embree, and is faster"
        )
    if os.environ.get(SWITCH, "").lower() not in ("", "embree"):
        return fallback(f"{SWITCH} asks for it. Unset that to use Embree")
    try:
        from .fast import embree

        embree.check()
    except Exception as error:  # A binary wheel can fail in any way.
        return fallback(
            f"Embree did not load ({error}). "
            "Install the zip for your platform, or embreex with pip",
            has_failed=True,
        )
    return Engine("Embree", embree.EmbreeTracer)

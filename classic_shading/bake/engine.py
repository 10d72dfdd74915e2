"""Chooses the ray engine, and the number of threads that a bake runs on."""

import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from importlib.util import find_spec

from .rays.raycast import RaycastTracer
from .rays.tracer import Tracer
from .rays.vectors import runs

SWITCH = "CLASSIC_SHADING_RAYS"
"""An environment variable. "raycast" keeps Embree from being loaded."""

Job = Iterator[int]
"""Work that yields how many points or rays it has done. It writes only its own part of a result."""

_IS_PLAIN_ZIP = find_spec(f"{__package__}.fast") is None


@dataclass(frozen=True)
class Workers:
    """With more than one, jobs must touch no Blender data."""

    count: int

    def run(self, jobs: Iterable[Job]) -> Job:
        if self.count == 1 or _IS_PLAIN_ZIP:
            for job in jobs:
                yield from job
        else:
            from .fast.threads import run_on_threads

            yield from run_on_threads(jobs, self.count)

    def in_runs(self, work: Callable[[slice], int], count: int, size: int) -> Job:
        """Calls `work` for each run of `size` in a range. No run depends on the threads."""
        return self.run(map(work, [run]) for run in runs(count, size))


@dataclass(frozen=True)
class Engine:
    name: str
    tracer: type[Tracer]
    why_not_embree: str = ""  # The cause, and the way out
    has_failed: bool = False  # Embree should have been there.

    def workers(self, threads: int) -> Workers:
        """The Raycast node is Blender's data, and has threads of its own."""
        return Workers(1 if self.tracer is RaycastTracer else threads)


def find_engine() -> Engine:
    def fallback(why: str, has_failed: bool = False) -> Engine:
        return Engine("Raycast", RaycastTracer, why, has_failed)

    if _IS_PLAIN_ZIP:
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

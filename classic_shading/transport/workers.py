"""Work that can be paused, and shared out among threads."""

from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import AbstractContextManager, closing, nullcontext
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any, TypeVar

from .vectors import runs

Result = TypeVar("Result")
Step = TypeVar("Step")
Other = TypeVar("Other")
Job = Generator[int, None, Result]
"""Work that yields how many points or rays it has done."""

HAS_THREADS = find_spec(f"{__package__}.fast") is not None


@dataclass(frozen=True)
class Workers:
    """No job depends on their number, and each writes only its own part of a result."""

    count: int

    def run(self, jobs: Iterable[Iterator[int]], takes_turns: bool = False) -> Job[None]:
        if self.count == 1 or not HAS_THREADS:
            for job in jobs:
                yield from job
        else:
            from .fast.threads import in_turns, run_on_threads

            yield from run_on_threads(map(in_turns, jobs) if takes_turns else jobs, self.count)

    def in_runs(
        self, work: Callable[[slice], int], count: int, size: int, takes_turns: bool = False
    ) -> Job[None]:
        """Calls `work` for each run of `size` in a range."""
        return self.run((map(work, [run]) for run in runs(count, size)), takes_turns)


def out_of_turn() -> AbstractContextManager[None]:
    """For a long call that does not need Python's lock."""
    if not HAS_THREADS:
        return nullcontext()
    from .fast import threads

    return threads.out_of_turn()


def translated(
    job: Generator[Step, None, Result], translate: Callable[[Step], Other]
) -> Generator[Other, None, Result]:
    """The same job, which yields in other terms."""
    with closing(job):
        while True:
            try:
                step = next(job)
            except StopIteration as end:
                result: Result = end.value
                return result
            yield translate(step)


def finished(job: Generator[Any, None, Result]) -> Result:
    """Does all of a job at once, and gives what it returns."""
    try:
        while True:
            next(job)
    except StopIteration as end:
        result: Result = end.value
        return result

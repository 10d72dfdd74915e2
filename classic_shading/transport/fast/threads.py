"""Runs jobs on several threads, a round at a time."""

import threading
import time
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

_ROUND = 0.12  # Seconds: how long Esc and Ctrl-C may have to wait


_turn, _own = threading.Lock(), threading.local()


def in_turns(job: Iterator[int]) -> Iterator[int]:
    """For a job of many short NumPy calls. Threads that all make those spend their time passing
    Python's lock round, so only one does, while the others are `out_of_turn`."""
    while True:
        with _turn:
            _own.has_turn = True
            try:
                done = next(job, None)
            finally:
                _own.has_turn = False
        if done is None:
            return
        yield done


@contextmanager
def out_of_turn() -> Iterator[None]:
    """For a long call that does not need Python's lock."""
    if has_turn := getattr(_own, "has_turn", False):
        _turn.release()
    try:
        yield
    finally:
        if has_turn:
            _turn.acquire()


def run_on_threads(jobs: Iterable[Iterator[int]], count: int) -> Iterator[int]:
    """Yields what the jobs yield, but only between rounds, when no other thread is alive."""
    waiting = deque(jobs)
    while waiting:
        yield from _Round(waiting).run(min(count, len(waiting)))


class _Round:
    def __init__(self, waiting: deque[Iterator[int]]) -> None:
        self._waiting = waiting
        self._deadline = time.monotonic() + _ROUND
        self._done: list[int] = []
        self._errors: list[Exception] = []

    def run(self, count: int) -> list[int]:
        started = []
        try:
            for _ in range(count - 1):
                helper = threading.Thread(target=self._work, name="Classic Shading")
                helper.start()
                started.append(helper)
            self._work()
        finally:
            self._deadline = 0
            for helper in started:
                helper.join()
        if self._errors:
            raise self._errors[0]
        return self._done

    def _work(self) -> None:
        while not self._errors:
            try:
                job = self._waiting.popleft()
            except IndexError:
                return
            if not self._finish_in_time(job):
                return

    def _finish_in_time(self, job: Iterator[int]) -> bool:
        try:
            for done in job:
                self._done.append(done)
                if time.monotonic() > self._deadline:
                    self._waiting.appendleft(job)
                    return False
        except Exception as error:
            self._errors.append(error)
        return True

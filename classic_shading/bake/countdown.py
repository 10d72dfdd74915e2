"""Tells how far a job is, and how long it will still take."""

import math
import time
from collections.abc import Callable

_ENOUGH_DONE = 0.03  # Before that, any guess would be wild.


class Countdown:
    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock, self._last = clock, clock()
        self._spent = 0.0

    def skip_pause(self) -> None:
        """The time since the last question was not spent on the job."""
        self._last = self._clock()

    def text(self, done: float) -> str:
        """Such as "40%, 12 s left"."""
        now = self._clock()
        self._spent, self._last = self._spent + now - self._last, now
        if not _ENOUGH_DONE <= done < 1:
            return f"{done:.0%}"
        seconds = math.ceil(self._spent * (1 - done) / done)
        left = f"{seconds} s" if seconds < 100 else f"{round(seconds / 60)} min"
        return f"{done:.0%}, {left} left"

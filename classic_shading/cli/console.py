"""The terminal: a progress bar, and keeping Blender's chatter out of the report."""

import ctypes
import os
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ..bake.countdown import Countdown
from .interrupts import stop_if_asked

_WIDTH = 30


def run_with_progress(steps: Iterable[float], label: str) -> None:
    """Draws on standard error, once the job has taken long enough to need it."""
    interval = 0.2 if sys.stderr.isatty() else 2
    due, has_drawn = time.monotonic() + 1, False
    countdown = Countdown()
    try:
        for done in steps:
            stop_if_asked()
            if time.monotonic() > due:
                due, has_drawn = time.monotonic() + interval, True
                bar = "#" * round(done * _WIDTH)
                line = f"{label} [{bar:<{_WIDTH}}] {countdown.text(done):<18}"
                print(f"\r{line}", end="", file=sys.stderr, flush=True)
    finally:
        if has_drawn:
            print(file=sys.stderr)


@contextmanager
def diverted_stdout(to_stderr: bool) -> Iterator[None]:
    """Blender prints from C, so the file descriptor itself has to be redirected."""
    _flush()
    saved = os.dup(1)
    with Path(os.devnull).open("w") as nowhere:
        os.dup2(2 if to_stderr else nowhere.fileno(), 1)
    try:
        yield
    finally:
        _flush()
        os.dup2(saved, 1)
        os.close(saved)


def _flush() -> None:
    sys.stdout.flush()
    ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).fflush(None)

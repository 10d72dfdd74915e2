"""The command line. The exit code is 1 if a week had a fault."""

import argparse
import itertools
import json
import sys
import time
from collections import Counter

from . import __doc__ as usage
from .runner import Runner, shrink
from .weeks import fresh_weeks


def report(fault, week):
    line = " ".join(str(fault).split())
    print(f"{line}  '{json.dumps(week, separators=(',', ':'))}'", flush=True)


def explore(runner, seed, count, seconds, of_a_painter):
    kinds, played, start = Counter(), 0, time.monotonic()
    for week in itertools.islice(fresh_weeks(seed, of_a_painter), count):
        if time.monotonic() - start > seconds:
            break
        played += 1
        if fault := runner.play(week):
            if fault.kind not in kinds:  # A fresh child costs several weeks, so once for each kind.
                runner.stop()
                if runner.play(week) is None:
                    fault.args = (f"{fault} (but not in a fresh process)",)
            kinds[fault.kind] += 1
            report(fault, week)
    each = (time.monotonic() - start) / max(played, 1)
    print(f"\n{kinds.total()} of {played} weeks had a fault. Seed {seed}, {each:.2f} s a week")
    for kind, times in kinds.most_common():
        print(f"{times:6} {kind}")
    return bool(kinds)


def main():
    parser = argparse.ArgumentParser(
        "python -m tests.week", description=usage, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--count", type=int, help="how many weeks; 100 unless there are --seconds")
    parser.add_argument("--seconds", type=float, help="start no week after this long")
    parser.add_argument("--seed", type=int, default=int(time.time()))
    parser.add_argument("--paint", action="store_true", help="weeks of painting and remodelling")
    parser.add_argument("--replay", type=json.loads, metavar="JSON")
    parser.add_argument("--shrink", type=json.loads, metavar="JSON")
    given = parser.parse_args()
    with Runner(verbose=bool(given.replay)) as runner:
        week = given.replay or given.shrink
        if week is None:
            count = given.count or (None if given.seconds else 100)
            return explore(runner, given.seed, count, given.seconds or float("inf"), given.paint)
        fault = runner.play(week)
        if fault and given.shrink:
            week = shrink(runner, week, fault.kind)
            fault = runner.play(week)
        report(fault or "No fault", week)
        return bool(fault)


if __name__ == "__main__":
    sys.exit(main())

"""Hands weeks to a child process, and watches it for crashes, hangs and complaints."""

import json
import os
import queue
import subprocess
import sys
import tempfile
import threading
from pathlib import Path

import bpy

from .child import MARK
from .fault import Fault

ROOT = Path(__file__).parents[2]
SECONDS_A_STEP = 30
# Blender only prints what fails in a handler, a driver or the dependency graph.
SIGNS = {
    "Traceback": "traceback",
    "Dependency cycle": "dependency cycle",
    "Error in Driver": "driver error",
    "Error in PyDriver": "driver error",
}


def _command(prelude):
    script = f"import sys; sys.path.insert(0, {str(ROOT)!r}); import bpy\n{prelude}\n"
    script += "from tests.week.child import serve; serve()"
    if bpy.app.binary_path:
        return [bpy.app.binary_path, "-b", "--factory-startup", "-Y", "--python-expr", script]
    return [sys.executable, "-c", script]


class Runner:
    """One child plays week after week, and is replaced when it dies. It runs `prelude` first."""

    def __init__(self, verbose=False, prelude=""):
        self._verbose, self._prelude = verbose, prelude
        self._process = None

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()

    def _start(self):
        # Blender keeps its copy buffer in the temporary folder, and presets with the resources.
        self._folder = tempfile.TemporaryDirectory()
        private = ("TMPDIR", "TMP", "TEMP", "BLENDER_USER_RESOURCES")
        self._process = subprocess.Popen(
            _command(self._prelude),
            env=os.environ | dict.fromkeys(private, self._folder.name) | {"PYTHONUNBUFFERED": "1"},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
        )
        self._lines = queue.SimpleQueue()
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def _read(self):
        for line in self._process.stdout:
            self._lines.put(line.rstrip())
        self._lines.put(None)

    def stop(self):
        if self._process:
            self._process.kill()
            self._reader.join()
            self._process.communicate()
            self._folder.cleanup()
            self._process = None

    def play(self, week):
        """The week's first fault, or None."""
        if self._process is None:
            self._start()
        print(json.dumps(week), file=self._process.stdin, flush=True)
        run, step, printed = "ours", "the start", {"ours": [], "plain": []}
        while True:
            try:
                line = self._lines.get(timeout=SECONDS_A_STEP)
            except queue.Empty:
                return self._died("hang", run, step)
            if line is None:
                stack = [line.strip() for _, line in printed[run] if line.startswith('  File "')]
                return self._died("crash", run, ", in ".join([step, *stack[:3]]))
            if not line.startswith(MARK):
                if self._verbose and line:
                    print(f"{run}: {line}", flush=True)
                printed[run].append((step, line))
            elif "verdict" in (news := json.loads(line.removeprefix(MARK))):
                return _complaint(printed) or _fault(news["verdict"], run, step)
            else:
                run, step = news["run"], news["step"]

    def _died(self, kind, run, step):
        self.stop()
        return Fault(kind if run == "ours" else f"{kind} without the add-on", f"at {step}")


def _fault(verdict, run, step):
    if verdict is None:
        return None
    kind, message = verdict
    return Fault(kind, f"{message} (at {step})" if run == "ours" else message)


def _complaint(printed):
    """The first sign of trouble that Blender does not print without the add-on as well."""
    plain = "\n".join(line for _, line in printed["plain"])
    for index, (step, line) in enumerate(printed["ours"]):
        for sign, kind in SIGNS.items():
            # A stand-in that is made to show itself is mended in the handler, after one evaluation.
            if kind == "dependency cycle" and step.endswith(("link_data", "move_to_collection")):
                continue
            if sign in line and sign not in plain:
                following = [it for _, it in printed["ours"][index : index + 60]]
                # A traceback names its error in its first line that is not indented.
                detail = next((it for it in following[1:] if it[:1].strip()), "")
                detail = detail if kind == "traceback" else "".join(following[:3])
                return Fault(kind, f"{detail:.300} (at {step})")
    return None


def shrink(runner, week, kind):
    """Drops steps for as long as a fault of that kind remains."""
    while True:
        steps = week["steps"]
        for step in reversed(steps):
            shorter = week | {"steps": [it for it in week["steps"] if it is not step]}
            if (fault := runner.play(shorter)) and fault.kind == kind:
                week = shorter
        if week["steps"] == steps:
            return week

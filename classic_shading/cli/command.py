"""The entry point of `python -m classic_shading` and `blender --command classic_shading`."""

import io
import json
import sys
import time
from pathlib import Path
from typing import Any

import bpy

from ..bake.engine import find_engine
from ..messages import Refusal, Report
from . import interrupts
from .arguments import outputs, parser
from .console import diverted_stdout
from .jobs import run_job

_INTERRUPTED = 130
_FIT = " ({triangles_before:,} triangles, now {triangles_after:,}; RMS error {error:.3f})"
_handles: list[Any] = []


def main(argv: list[str], program: str = "blender --command classic_shading") -> int:
    # A file's name may not fit the terminal's encoding.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        arguments = parser(program).parse_args(argv)
        targets = outputs(arguments)
    except SystemExit as stop:  # Inside Blender, a command has to return its code.
        return int(stop.code or 0)
    results = []
    try:
        with interrupts.deferred():
            for source, target in zip(arguments.inputs, targets, strict=True):
                interrupts.stop_if_asked()
                results.append(_run(arguments, source, target))
        code = int(any(not result["ok"] for result in results))
    except KeyboardInterrupt:
        print("Interrupted. The file under way was not written", file=sys.stderr)
        code = _INTERRUPTED
    if arguments.json:
        engine = find_engine()
        print(
            json.dumps(
                {
                    "ok": code == 0,
                    "ray_engine": engine.name,
                    "ray_engine_note": engine.why_not_embree or None,
                    "files": results,
                },
                indent=2,
            ),
            flush=True,
        )
    return code


def _run(arguments: Any, source: Path, target: Path) -> dict[str, Any]:
    report, error, start = Report(), None, time.monotonic()
    try:
        with diverted_stdout(to_stderr=arguments.verbose):
            run_job(arguments, source.absolute(), target, report)
    except Refusal as refusal:
        error = str(refusal)
    for note in report.notes:
        print(f"{source}: note: {note}", file=sys.stderr)
    for warning in report.warnings:
        print(f"{source}: warning: {warning}", file=sys.stderr)
    written = [] if error else list(map(str, report.files or [target]))
    if error:
        print(f"{source}: error: {error}", file=sys.stderr)
    elif not arguments.json:
        fit = _FIT.format(**report.figures) if report.figures else ""
        print(f"{source} -> {', '.join(written)}{fit}", flush=True)
    return {
        "input": str(source),
        "output": next(iter(written), None),
        "outputs": written,
        "ok": error is None,
        "error": error,
        "warnings": report.warnings,
        "notes": report.notes,
        "fit": report.figures or None,
        "seconds": round(time.monotonic() - start, 3),
    }


def register() -> None:
    utils: Any = bpy.utils
    _handles.append(utils.register_cli_command("classic_shading", main))


def unregister() -> None:
    bpy.utils.unregister_cli_command(_handles.pop())

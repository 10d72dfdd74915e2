"""Draws glTF files in real engines, with the very lines that the manual gives for each.

A picture is levels of 255, by view, row from the bottom, column and channel.
"""

import json
import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pytest
from mathutils import Matrix

from . import browser

HERE = Path(__file__).parent
MANUAL = HERE.parents[2] / "docs" / "engines.md"
_TO_Y_UP = Matrix(((1, 0, 0, 0), (0, 0, 1, 0), (0, -1, 0, 0), (0, 0, 0, 1)))


def lines_under(heading):
    """The first block of code there."""
    section = MANUAL.read_text().split(f"# {heading}\n")[1]
    return re.search(r"```\w+\n(.*?)```", section, re.S)[1]


def view_of(camera, time=0):
    """In glTF's axes. `width` is for an orthographic camera."""
    matrix, lens = _TO_Y_UP @ camera.matrix_world, camera.data
    return {
        "eye": matrix.col[3][:3],
        "forward": (-matrix.col[2]).to_3d().normalized()[:],
        "up": matrix.col[1].to_3d().normalized()[:],
        "degrees": float(np.degrees(lens.angle)),
        "width": lens.ortho_scale * (lens.type == "ORTHO"),
        "near": lens.clip_start,
        "far": lens.clip_end,
        "time": time,
    }


def draw(engine, path, views, size):
    script = HERE / _SCRIPTS[engine]
    text = script.read_text().replace("THE_MANUALS_LINES", lines_under(engine))
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
        folder = Path(name)
        shutil.copy(path, folder / "level.glb")
        if (grid := Path(path).with_suffix(".grid.json")).exists():
            shutil.copy(grid, folder / "level.grid.json")
        (folder / "order.json").write_text(json.dumps({"views": views, "size": size}))
        pixels = (browser.run if script.suffix == ".html" else _run_in_python)(text, folder)
    return np.frombuffer(pixels, np.uint8).reshape(len(views), size, size, 4)[..., :3].astype(int)


def _run_in_python(text, folder):
    python = os.environ.get("CLASSIC_SHADING_ENGINES")
    if not (python and shutil.which("xvfb-run")):
        pytest.skip("needs Xvfb, and a Python with Panda3D and raylib in CLASSIC_SHADING_ENGINES")
    command = ["xvfb-run", "-a", "-s", "-screen 0 800x600x24", python, "-c", text]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr[-2000:]
    return (folder / "pixels").read_bytes()


_SCRIPTS = {
    "three.js": "three.html",
    "A reader for three.js": "three_grid.html",
    "Babylon.js": "babylon.html",
    "Panda3D": "in_panda.py",
    "raylib": "in_raylib.py",
}

"""What users press, on real levels: beside Cycles, and beside an earlier release."""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from classic_shading.bake.engine import SWITCH

from . import pictures
from .rigs import ROOT, SHARED, Row, Rows

RELEASE, RELEASE_COMMIT = "0.2.0", "90ea5ea"
PREVIEW_FLIP = {"cafe": 0.28, "street": 0.11}
FINAL_FLIP, HEADROOM = {"cafe": 0.06, "street": 0.035}, 8


def levels() -> list[Path]:
    folder = Path(os.environ.get("CLASSIC_SHADING_LEVELS", SHARED / "levels")).absolute()
    if not (paths := sorted(folder.glob("*.blend"))):
        print(f"Not timed: there is no .blend in {folder}", file=sys.stderr)
    return paths


@contextmanager
def _release() -> Iterator[Path]:
    archive = subprocess.check_output(
        ["git", "archive", RELEASE_COMMIT, "classic_shading"], cwd=ROOT
    )
    with (
        tempfile.TemporaryDirectory() as folder,
        tarfile.open(fileobj=io.BytesIO(archive)) as files,
    ):
        files.extractall(folder, filter="data")
        yield Path(folder)


def _bake(source: Path, level: Path, quality: str, engine: str = "", **order: Any) -> Any:
    """In a process of its own, with the add-on that is in `source`."""
    argument = json.dumps({"level": str(level), "quality": quality, **order})
    environment = os.environ | {"PYTHONPATH": str(ROOT), SWITCH: engine}
    command = [sys.executable, "-m", "benchmarks.one_bake", argument]
    printed = subprocess.check_output(command, cwd=source, env=environment, text=True)
    return json.loads(next(line for line in printed.splitlines() if line.startswith("{")))


def final() -> Rows:
    with _release() as release:
        for level in levels():
            name, truth = level.stem, str(release / "truth.npy")
            pictures.open_level(level)
            np.save(truth, pictures.views(pictures.CYCLES_SAMPLES))
            old = _bake(release, level, "FINAL", truth=truth)
            new = _bake(ROOT, level, "FINAL", truth=truth, repeats=3)
            title = f"{name}, Final: {RELEASE} / now"
            yield Row(title, old["seconds"], new["seconds"], at_least=8)
            yield Row(title, old["flip"], new["flip"], at_least=1, unit="FLIP")

            bright = _bake(ROOT, level, "FINAL", truth=truth, settings={"headroom": HEADROOM})
            title = f"{name}, Final with Headroom {HEADROOM}"
            yield Row(title, bright["flip"], 1, 0, FINAL_FLIP.get(name, np.inf), "FLIP")

            cycles = _bake(ROOT, level, "FINAL", truth=truth, cycles_samples=128)
            title = f"{name}: Cycles' vertex bake of the cut meshes, 128 samples / Final"
            yield Row(title, cycles["seconds"], new["seconds"], at_least=1)
            yield Row(title, cycles["flip"], new["flip"], at_least=1, unit="FLIP")

            draft = _bake(release, level, "DRAFT", repeats=3)
            preview = _bake(ROOT, level, "PREVIEW", truth=truth, repeats=3)
            title = f"{name}, Preview"
            yield Row(f"{title} / Draft in {RELEASE}", preview["seconds"], draft["seconds"], 0, 1.5)
            yield Row(f"{title}: its light / Cycles'", preview["light"], 1, 0.9, 1.1, "")
            yield Row(title, preview["flip"], 1, 0, PREVIEW_FLIP.get(name, np.inf), "FLIP")


def town() -> Rows:
    for level in levels()[-1:]:
        one, ten = (_bake(ROOT, level, "FINAL", grid=grid) for grid in ((1, 1), (2, 5)))
        yield Row(f"Final: ten of {level.stem} / one", ten["seconds"], one["seconds"], at_most=12)
        yield Row("The same: peak memory / 2 GB", ten["megabytes"], 2000, at_most=1, unit="MB")


def plain_zip() -> Rows:
    with _release() as release:
        for level in levels():
            old, new = (_bake(source, level, "FINAL", "raycast") for source in (release, ROOT))
            title = f"{level.stem}, Final with the Raycast node: {RELEASE} / now"
            yield Row(title, old["seconds"], new["seconds"], at_least=8)

"""The manual's examples run, its links lead somewhere, and the samples open."""

import os
import re
import subprocess
import sys

import bpy
import numpy as np
import pytest

from . import scenes as s
from .conftest import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# These set an environment up, and CI runs them itself.
SET_UP = ("python3 tasks.py", "pip install")


def examples(language):
    blocks = (
        block
        for page in PAGES
        for block in re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.S)
    )
    kept = (
        "\n".join(it for it in block.splitlines() if not it.startswith(SET_UP)) for block in blocks
    )
    return [pytest.param(block, id=str(index)) for index, block in enumerate(filter(None, kept))]


@pytest.mark.parametrize("example", examples("python"))
def test_a_python_example(example, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    bpy.ops.wm.read_homefile(use_factory_startup=True)
    exec(example, {})
    assert re.search(r"0\.\d{4}", capfd.readouterr().out)


@pytest.mark.heavy
@pytest.mark.skipif(bool(bpy.app.binary_path), reason="runs python -m")
@pytest.mark.parametrize("example", examples("sh"))
def test_a_shell_example(example, tmp_path):
    (tmp_path / "sample_blends").symlink_to(ROOT / "sample_blends")
    path = os.path.dirname(sys.executable) + os.pathsep + os.environ["PATH"]  # noqa: PTH120
    environment = os.environ | {"PATH": path, "PYTHONPATH": str(ROOT)}
    subprocess.check_call(["bash", "-eo", "pipefail", "-c", example], cwd=tmp_path, env=environment)
    assert [it for it in tmp_path.rglob("*") if it.suffix in (".glb", ".png")]


def test_links_lead_somewhere():
    links = [(page, it) for page in PAGES for it in re.findall(r"\]\(([^)#]+)", page.read_text())]
    assert len(links) > 20
    assert [it for page, it in links if not (page.parent / it).exists()] == []


@pytest.mark.heavy
@pytest.mark.parametrize("path", sorted(ROOT.glob("sample_blends/*.blend")), ids=lambda it: it.stem)
def test_a_sample_opens_and_renders(path):
    bpy.ops.wm.open_mainfile(filepath=str(path))
    assert bpy.data.version[:2] == (4, 2)
    assert np.ptp(s.render(size=24)[..., :3]) > 0.2

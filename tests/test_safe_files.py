"""An export that is stopped, or runs out of room, leaves the files that were there."""

import signal

import bpy
import pytest

from classic_shading.cli.command import main
from classic_shading.formats.export import writers

from . import scenes as s
from .conftest import ROOT
from .references import gltf
from .references.looking import brush

PRELUDE = f"""
import sys, bpy
sys.path.insert(0, {str(ROOT)!r})
import classic_shading
classic_shading.register()
from tests import scenes as s
"""
WITH_A_QUOTA = """
import resource, signal
from pathlib import Path
import numpy as np
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
s.reset(), s.light()
base = s.node_of_type(material := s.principled(), "BSDF_PRINCIPLED").inputs["Base Color"]
noise = s.image(np.random.default_rng(0).random((200, 200, 3)), is_float=False)
for is_textured in (False, True):
    s.grid(material=material, cuts=2 if is_textured else 80)
    if is_textured:
        s.plug(material, "ShaderNodeTexImage", base, image=noise)
    for suffix in (".obj", ".glb", ".gltf", ".fbx", ".ply")[: 5 - is_textured]:
        path = Path(sys.argv[-1]) / f"{is_textured}{suffix}" / f"level{suffix}"
        bpy.ops.classic_shading.export(filepath=str(path), scope="SCENE")
        files = lambda: {it: it.read_bytes() for it in path.parent.rglob("*") if it.is_file()}
        before = files()
        bpy.data.lights[0].energy *= 1.1
        resource.setrlimit(resource.RLIMIT_FSIZE, (60_000, resource.RLIM_INFINITY))
        try:
            bpy.ops.classic_shading.export(filepath=str(path), scope="SCENE")
        except RuntimeError as error:
            told = str(error)
            print("REFUSED", files() == before, f'"{path}"' in told, "Traceback" in told)
        resource.setrlimit(resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    bpy.data.batch_remove(bpy.data.meshes)
"""


def test_no_format_replaces_a_file_with_a_part_of_one(tmp_path):
    pytest.importorskip("resource")
    result = s.run_blender(PRELUDE + WITH_A_QUOTA, tmp_path)
    verdicts = [line for line in result.stdout.splitlines() if line.startswith("REFUSED")]
    assert verdicts == ["REFUSED True True False"] * 9, result.stderr


@pytest.fixture
def painted(tmp_path):
    s.light("SUN", (0, 0, 1), energy=1)
    s.baked(floor := s.grid(material=s.matte()))
    brush(floor, (0, 0, 0), 0.1)
    return s.save(tmp_path / "painted.blend")


@pytest.mark.parametrize(("flags", "share"), [([], 0.2), (["--no-keep-touch-ups"], 1)])
def test_the_command_line_keeps_paint_unless_it_is_told_not_to(painted, tmp_path, flags, share):
    assert main(["bake", painted, "-o", str(tmp_path / "out.glb"), *flags]) == 0
    red, green, *_ = gltf.color_sets(tmp_path / "out.glb")[0].T
    assert (green / red).min() == pytest.approx(share, abs=0.01)


def test_ctrl_c_stops_an_export(painted, tmp_path, monkeypatch):
    def write_and_press(order, write=writers.write):
        signal.raise_signal(signal.SIGINT)
        write(order)

    monkeypatch.setattr(writers, "write", write_and_press)
    (target := tmp_path / "out.glb").write_text("older")
    assert main(["bake", painted, "-o", str(target)]) == 130
    assert target.read_text() == "older"
    assert [it.name for it in bpy.data.objects if it.type == "MESH"] == ["Grid"]

"""The command line."""

import json
import signal
import subprocess
import sys

import bpy
import numpy as np
import pytest

from classic_shading.cli.command import main

from . import scenes as s
from .conftest import MODELS, ROOT
from .references.gltf import Gltf, validator_errors

EXPORTERS = {
    ".blend": s.save,
    ".obj": lambda path: bpy.ops.wm.obj_export(filepath=path),
    ".glb": lambda path: bpy.ops.export_scene.gltf(filepath=path),
    ".gltf": lambda path: bpy.ops.export_scene.gltf(filepath=path, export_format="GLTF_SEPARATE"),
    ".fbx": lambda path: bpy.ops.export_scene.fbx(filepath=path),
    ".stl": lambda path: bpy.ops.wm.stl_export(filepath=path),
    ".ply": lambda path: bpy.ops.wm.ply_export(filepath=path),
}
on_the_wheel = pytest.mark.skipif(bool(bpy.app.binary_path), reason="runs python -m")


def run(*arguments):
    return main([str(it) for it in arguments])


def colors_in(path):
    gltf = Gltf(path)
    return np.vstack([gltf.read(it["attributes"]["COLOR_0"])[:, :3] for it in gltf.primitives])


@pytest.fixture
def ball(tmp_path):
    s.sphere()
    return s.save(tmp_path / "ball.blend")


@pytest.mark.parametrize("suffix", EXPORTERS)
def test_every_format_bakes_and_renders_with_a_default_light_and_camera(tmp_path, suffix):
    s.sphere(location=(40, 0, 0), radius=9)
    EXPORTERS[suffix](source := str(tmp_path / f"in{suffix}"))
    assert run("bake", source, "-o", tmp_path / "out.glb") == 0
    assert np.ptp(colors_in(tmp_path / "out.glb")) > 0.5
    assert run("render", source, "-o", tmp_path / "out.png", "--size", "32x24", "--samples", 1) == 0
    picture = s.read_image(tmp_path / "out.png")
    assert picture.shape == (24, 32, 4)
    assert picture[12, 16, 0] > 0.5 > picture[0, 0, 0]


def test_keep_structure_is_a_flag(tmp_path):
    s.cube(parent=s.link("Pivot", None))
    source = s.save(tmp_path / "in.blend")
    for flags, names in (([], {"Cube"}), (["--keep-structure"], {"Cube", "Pivot"})):
        assert run("bake", source, "-o", tmp_path / "out.glb", *flags) == 0
        assert {it["name"] for it in Gltf(tmp_path / "out.glb").json["nodes"]} == names


ASCII_FBX = """; FBX 7.3.0 project file
FBXHeaderExtension: {
    FBXVersion: 7300
}
Objects: {
    Geometry: 1, "Geometry::Sail", "Mesh" {
        Vertices: *9 {
            a: 0,0,0,100,0,0,0,100,0
        }
        PolygonVertexIndex: *3 {
            a: 0,1,-3
        }
    }
    Model: 2, "Model::Sail", "Mesh" {
    }
}
Connections: {
    C: "OO",2,0
    C: "OO",1,2
}
"""


def test_ascii_fbx_is_read_where_blender_can(tmp_path, capfd):
    (tmp_path / "sail.fbx").write_text(ASCII_FBX)
    code = run("bake", tmp_path / "sail.fbx", "-o", tmp_path / "out.glb")
    if bpy.app.version >= (4, 5):
        assert (code, len(colors_in(tmp_path / "out.glb"))) == (0, 3)
    else:
        assert code == 1
        assert "from 4.5 on" in capfd.readouterr().err


def test_settings_are_flags(ball, tmp_path):
    flags = "--ambient 0.5 0.25 0 --viewer none --light-units classic --light-intensity 0 --shadows"
    assert (
        run("bake", ball, "-o", tmp_path / "out.blend", "--attribute", "Col", *flags.split()) == 0
    )
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "out.blend"))
    s.assert_close(s.corner_colors(bpy.data.meshes["Sphere"], "Col"), (0.4, 0.2, 0), 1e-6)
    assert bpy.context.scene.classic_shading.use_shadows


def test_compare_renders_the_sheet(ball, tmp_path):
    assert (
        run("compare", ball, "-o", tmp_path / "sheet.png", "--size", "86x76", "--samples", 1) == 0
    )
    is_bright = s.read_image(tmp_path / "sheet.png")[11, :, 0] > 0.5
    assert np.count_nonzero(np.diff(is_bright[17:].astype(int)) == 1) == 3


@on_the_wheel
def test_many_inputs_and_a_report(ball, tmp_path):
    (tmp_path / "broken.glb").write_text("not a model")
    arguments = ["bake", tmp_path / "broken.glb", ball, "-o", tmp_path / "lit/{name}.ply", "--json"]
    done = subprocess.run(
        [sys.executable, "-m", "classic_shading", *arguments], cwd=ROOT, capture_output=True
    )
    code, report = done.returncode, json.loads(done.stdout)
    assert b"Traceback" not in done.stderr
    assert (code, report["ok"], [it["ok"] for it in report["files"]]) == (1, False, [False, True])
    assert "cannot read" in report["files"][0]["error"]
    assert [it.name for it in (tmp_path / "lit").iterdir()] == ["ball.ply"]


def test_wrong_arguments_and_replacing_the_input(ball, tmp_path):
    before = (tmp_path / "ball.blend").read_bytes()
    for output in (ball, tmp_path / "out.txt"):
        assert run("bake", ball, "-o", output) == 2
    assert run("bake", ball, ball, "-o", tmp_path / "one.glb") == 2
    assert run("bake", ball, "-o", tmp_path / "a.glb", "--shadow-strength", "nan") == 2
    assert (tmp_path / "ball.blend").read_bytes() == before
    assert run("bake", ball, "-o", ball, "--replace-input") == 0
    assert (tmp_path / "ball.blend").read_bytes() != before


def test_a_files_scripts_never_run(tmp_path):
    script = bpy.data.texts.new("start.py")
    script.write(f"open({str(tmp_path / 'ran')!r}, 'w').close()")
    script.use_module = True
    s.sphere()
    source = s.save(tmp_path / "scripted.blend")
    assert run("render", source, "-o", tmp_path / "out.png", "--size", "8x8") == 0
    assert not (tmp_path / "ran").exists()
    bpy.ops.wm.open_mainfile(filepath=source, use_scripts=True)
    assert (tmp_path / "ran").exists()


@on_the_wheel
def test_progress_shows_and_ctrl_c_stops_cleanly(tmp_path):
    s.room(cuts=40)
    flags = ["-o", tmp_path / "out.glb", "--bounces", "1", "--ray-samples", "16000"]
    source = s.save(tmp_path / "room.blend")
    command = [sys.executable, "-m", "classic_shading", "bake", source, *flags]
    with subprocess.Popen(command, cwd=ROOT, stderr=subprocess.PIPE) as process:
        while (byte := process.stderr.read(1)) != b"%":
            assert byte
        process.send_signal(signal.SIGINT)
        assert b"Traceback" not in process.stderr.read()
    assert process.returncode == 130
    assert not (tmp_path / "out.glb").exists()


def test_ctrl_c_is_not_lost_inside_a_handler(ball, tmp_path):
    @bpy.app.handlers.persistent
    def press_ctrl_c(*_):
        signal.raise_signal(signal.SIGINT)

    bpy.app.handlers.load_post.append(press_ctrl_c)
    try:
        codes = [
            run(*it)
            for it in (
                ("bake", ball, "-o", tmp_path / "out.glb"),
                ("render", ball, "-o", tmp_path / "out.png"),
            )
        ]
    finally:
        bpy.app.handlers.load_post.remove(press_ctrl_c)
    assert codes == [130, 130]
    assert not list(tmp_path.glob("*out*"))


def test_an_output_that_cannot_be_written_is_refused_before_the_work(tmp_path, capfd):
    (tmp_path / "file").touch()
    assert run("render", tmp_path / "absent.obj", "-o", tmp_path / "file" / "out.png") == 1
    assert "cannot be written" in capfd.readouterr().err


MODEL_FILES = sorted(it for it in MODELS.rglob("*") if it.suffix in EXPORTERS)


@pytest.mark.heavy
@pytest.mark.parametrize("model", MODEL_FILES, ids=lambda it: it.name)
def test_a_public_model_goes_through_import_bake_export_and_render(model, tmp_path):
    assert run("bake", model, "-o", tmp_path / "out.glb") == 0
    assert colors_in(tmp_path / "out.glb").max() > 0.05
    pictures = []
    for shading in ("baked", "gouraud"):
        flags = ("--shading", shading, "--size", "48x36", "--samples", 1)
        assert run("render", model, "-o", tmp_path / "out.png", *flags) == 0
        pictures.append(s.read_image(tmp_path / "out.png")[..., :3])
    assert np.ptp(pictures[0]) > 0.1
    if bpy.app.version >= (4, 4):  # Before, live shading cannot see the models' custom normals.
        assert np.abs(pictures[0] - pictures[1]).mean() < 1 / 255
    assert validator_errors(tmp_path / "out.glb") == []

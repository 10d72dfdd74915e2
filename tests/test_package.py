"""The add-on as a whole: registering, its layers, its zip and its wheel."""

import ast
import os
import pkgutil
import platform
import shutil
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import bpy
import numpy as np
import pytest

import classic_shading
import tasks
from classic_shading import registration
from classic_shading.bake.engine import SWITCH

from . import scenes as s
from .conftest import ROOT

PACKAGE = ROOT / "classic_shading"
# Each may import only those before it.
LAYERS = [
    "lighting",
    "messages",
    "versions",
    "transport",
    "targets",
    "scene",
    "ownership",
    "nodes",
    "groups",
    "live",
    "extract",
    "bake",
    "formats",
    "teaching",
    "ui",
    "cli",
]
WITHOUT_BLENDER = ("lighting", "transport", "targets")
THREADS = {"threading", "concurrent", "multiprocessing"}
SHIPPED_WITH_BLENDER = {
    "bpy",
    "bmesh",
    "blf",
    "gpu",
    "mathutils",
    "numpy",
    "bpy_extras",
    "gpu_extras",
    "bl_operators",
}


def traces():
    handlers = (getattr(bpy.app.handlers, name) for name in dir(bpy.app.handlers))
    menus = (
        bpy.types.NODE_MT_add,
        bpy.types.TOPBAR_MT_file_import,
        bpy.types.TOPBAR_MT_file_export,
    )
    functions = [it for hook in handlers if isinstance(hook, list) for it in hook]
    functions += [it for menu in menus for it in menu._dyn_ui_initialize()]
    owners = (bpy.types.Scene, bpy.types.Light, bpy.types.Object)
    return [
        *(name for name in dir(bpy.types) if "classic_shading" in name.lower()),
        *(it for it in functions if "classic_shading" in it.__module__),
        *(it for it in owners if "classic_shading" in it.bl_rna.properties),
        *(it for it in bpy.utils.preset_paths("classic_shading") if it.startswith(str(PACKAGE))),
    ]


def test_unregistering_leaves_nothing_behind():
    registered = len(traces())
    classic_shading.unregister()
    try:
        assert traces() == []
    finally:
        classic_shading.register()
    assert len(traces()) == registered > 30
    assert s.baked(s.cube()).size


@pytest.mark.skipif(bool(bpy.app.binary_path), reason="the wheel is for the bpy module")
def test_a_script_that_never_unregisters_exits_cleanly(tmp_path):
    script = (
        "import bpy, classic_shading; classic_shading.register(); bpy.ops.classic_shading.show()"
    )
    script += f"; bpy.ops.classic_shading.export(filepath={str(tmp_path / 'a.glb')!r})"
    assert s.run_blender(script, cwd=ROOT, timeout=120).returncode == 0


def test_every_control_has_a_tooltip():
    for cls in registration.CLASSES:
        rna = cls.bl_rna
        if issubclass(cls, bpy.types.Operator):
            rna = getattr(s.ops, cls.bl_idname.split(".")[1]).get_rna_type()
            assert rna.description, cls
        elif not issubclass(cls, bpy.types.PropertyGroup):
            continue
        for it in rna.properties:
            if it.is_runtime and not it.is_hidden and it.type != "POINTER":
                assert it.description, (cls, it.identifier)
                assert all(item.description for item in getattr(it, "enum_items", ()))


def imports(path):
    """Absolute modules by their names, and our own as ".layer"."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.split(".")[0]
        elif isinstance(node, ast.ImportFrom):
            base = path.relative_to(PACKAGE).parts[: -node.level]
            for name in [node.module] if node.module else [alias.name for alias in node.names]:
                yield "." + [*base, *name.split(".")][0]


def test_imports_point_one_way_and_need_only_what_blender_ships():
    for path in PACKAGE.rglob("*.py"):
        layer = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for name in imports(path):
            if name.startswith(".") and layer in LAYERS:
                assert name == ".__version__" or LAYERS.index(name[1:]) <= LAYERS.index(layer), (
                    path,
                    name,
                )
            elif not name.startswith("."):
                allowed = {"numpy"} if layer in WITHOUT_BLENDER else SHIPPED_WITH_BLENDER
                if path.parent.name == "fast":
                    allowed = {"numpy", "embreex", "threading"}
                assert name in allowed | sys.stdlib_module_names - THREADS, (path, name)


@pytest.mark.skipif(bool(bpy.app.binary_path), reason="needs a Python without Blender")
def test_the_light_transport_imports_without_blender():
    modules = [
        ".".join(path.relative_to(ROOT).with_suffix("").parts)
        for layer in WITHOUT_BLENDER
        for path in (PACKAGE / layer).rglob("*.py")
    ]
    assert {"classic_shading.transport.integrator", "classic_shading.targets.fit.job"} < {*modules}
    script = (
        f"import sys; sys.modules.update(bpy=None, mathutils=None); import {', '.join(modules)}"
    )
    subprocess.check_call([sys.executable, "-c", script], cwd=ROOT)


@pytest.mark.parametrize(
    "name",
    [
        "bake.engine.SWITCH", "bake.engine.Workers", "bake.engine.find_engine",
        "bake.fingerprint.Fingerprints", "bake.fingerprint.stale_sets", "bake.job.bake_in_steps",
        "bake.kept.forget", "bake.options.Options", "lighting.panorama.Panorama",
        "lighting.panorama.Window", "lighting.shadows.Foothold", "scene.ownership.ledger",
    ],
)  # fmt: skip
def test_a_released_name_stays_importable(name):
    assert pkgutil.resolve_name(f"classic_shading.{name}")


def test_the_manifest_and_the_wheel_have_one_version():
    manifest, project = (
        tomllib.loads((ROOT / it).read_text()) for it in ("blender_manifest.toml", "pyproject.toml")
    )
    assert manifest["version"] == project["project"]["version"] == classic_shading.__version__


INSTALL_AND_BAKE = """
import sys, bpy
install = bpy.ops.extensions.package_install_files
install(filepath=sys.argv[-1], repo="user_default", enable_on_install=True)
assert "classic_shading" not in sys.modules
bpy.ops.wm.save_userpref()
bpy.context.scene.classic_shading.use_shadows = True
bpy.ops.classic_shading.bake(scope="SCENE")
assert "embreex" not in sys.modules
bpy.ops.classic_shading.show(shading="GOURAUD", scope="SCENE")
assert "Lighting" in bpy.data.meshes["Cube"].attributes
assert bpy.utils.preset_find("PS1", "classic_shading/look")
"""


def test_the_zip_is_valid_and_works_as_an_extension(tmp_path):
    scripts = Path(bpy.utils.system_resource("SCRIPTS"))
    built = tasks.build_zip(sys.executable, next(scripts.rglob("blender_ext.py")), tmp_path)
    assert built.name.startswith("classic_shading-")
    with zipfile.ZipFile(built) as archive:
        assert not [it for it in archive.namelist() if it.endswith(".whl")]
    assert_fit_for_the_site(built)
    options = {
        "cwd": tmp_path,
        "env": os.environ | {"BLENDER_USER_RESOURCES": str(tmp_path / "user")},
    }
    (tmp_path / "user").mkdir()
    installed = s.run_blender(INSTALL_AND_BAKE, built, **options)
    assert installed.returncode == 0, installed.stderr
    assert "Traceback" not in installed.stderr
    if bpy.app.binary_path:
        sample = ROOT / "sample_blends" / "three_shadings.blend"
        command = [bpy.app.binary_path, "--command", "classic_shading", "bake", "-o", "out.ply"]
        assert subprocess.call([*command, sample], **options) == 0
        assert (tmp_path / "out.ply").is_file()
        assert subprocess.call([*command, "absent.obj"], **options) == 1


def assert_fit_for_the_site(path):
    """What extensions.blender.org's terms and moderation guidelines ask, and a program can see."""
    with zipfile.ZipFile(path) as archive:
        files = {name: archive.read(name) for name in archive.namelist() if name[-1] != "/"}
    manifest = tomllib.loads(files.pop("blender_manifest.toml").decode())
    assert manifest["license"] == ["SPDX:GPL-3.0-or-later"]
    assert "blender" not in manifest["name"].lower()
    assert list(manifest["permissions"]) == ["files"]
    wheels = {name.removeprefix("./") for name in manifest.get("wheels", ())}
    assert bool(manifest.get("copyright")) == bool(wheels)
    assert {name for name in files if not name.endswith(".py")} == {"LICENSE", *wheels}
    forbidden = {*THREADS, "subprocess", "socket", "urllib", "pip", "exec", "eval", "sys.path"}
    for name in files.keys() - {"LICENSE", *wheels}:
        nodes = list(ast.walk(ast.parse(files[name])))
        used = {it.id for it in nodes if isinstance(it, ast.Name)}
        used |= {ast.unparse(it) for it in nodes if isinstance(it, ast.Attribute)}
        used -= {"socket"}  # A node's
        used |= {it.name.split(".")[0] for it in nodes if isinstance(it, ast.alias)}
        used |= {it.module for it in nodes if isinstance(it, ast.ImportFrom) and not it.level}
        assert not used & forbidden, name


BAKE_WITH_EMBREE_AND_RENDER = """
import sys, bpy, importlib.machinery as machinery

class OnlyFromTheZip:
    @staticmethod
    def find_spec(name, path=None, target=None):
        if name == "embreex":
            places = [it for it in sys.path if "extensions" in it]
            spec = machinery.PathFinder.find_spec(name, places)
            assert spec, "the zip has brought no embreex"
            return spec

sys.meta_path.insert(0, OnlyFromTheZip)
install = bpy.ops.extensions.package_install_files
install(filepath=sys.argv[-1], repo="user_default", enable_on_install=True)
scene = bpy.context.scene
scene.classic_shading.use_shadows, scene.classic_shading.bounces = True, 1
bpy.ops.classic_shading.bake(scope="SCENE")
from bl_ext.user_default.classic_shading.bake.engine import find_engine
assert find_engine().name == "Embree", find_engine()
scene.render.engine, scene.cycles.samples, scene.cycles.use_denoising = "CYCLES", 1, False
scene.render.resolution_percentage, scene.render.filepath = 2, sys.argv[-1] + ".png"
bpy.ops.render.render(write_still=True)
bpy.ops.classic_shading.bake(scope="SCENE")
"""


@pytest.mark.skipif((sys.platform, platform.machine()) != ("linux", "x86_64"), reason="not Linux")
@pytest.mark.parametrize("has_threads", [True, pytest.param(False, marks=pytest.mark.heavy)])
def test_the_linux_zip_brings_embree_and_cycles_still_renders(tmp_path, has_threads):
    builder = next(Path(bpy.utils.system_resource("SCRIPTS")).rglob("blender_ext.py"))
    python = shutil.which("python3") if bpy.app.binary_path else sys.executable
    if not tasks.succeeds(python, "-m", "pip", "--version"):
        pytest.skip("needs pip, to fetch the wheels")
    built = tasks.build_zip(python, builder, tmp_path, "linux-x64", has_threads)
    if not has_threads:
        assert_fit_for_the_site(built)
    with zipfile.ZipFile(built) as archive:
        for wheel in tasks.embree_wheels(python, "linux-x64"):
            assert archive.read(f"wheels/{wheel.name}") == wheel.read_bytes()
    (tmp_path / "user").mkdir()
    env = os.environ | {"BLENDER_USER_RESOURCES": str(tmp_path / "user"), SWITCH: ""}
    done = s.run_blender(BAKE_WITH_EMBREE_AND_RENDER, built, cwd=tmp_path, env=env)
    assert done.returncode == 0, done.stderr
    assert np.ptp(s.read_image(f"{built}.png")[..., :3]) > 0.1


@pytest.mark.skipif(bool(bpy.app.binary_path), reason="the wheel is for the bpy module")
def test_the_wheel_works_outside_the_checkout(tmp_path):
    source = tmp_path / "source"
    shutil.copytree(PACKAGE, source / "classic_shading")
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    pip = [sys.executable, "-m", "pip", "--quiet"]
    subprocess.check_call(
        [*pip, "wheel", "--no-deps", "--no-build-isolation", "-w", tmp_path, source]
    )
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(tmp_path / "site")
    (tmp_path / "a.obj").write_text("v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n")
    command = [
        sys.executable,
        "-m",
        "classic_shading",
        "bake",
        "a.obj",
        "-o",
        "a.glb",
        "--preset",
        "ps1",
    ]
    subprocess.check_call(
        command, cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    )
    assert (tmp_path / "a.glb").is_file()

"""The Windows zips, in Windows' own Python and Blender under Wine."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import bpy
import pytest

import tasks

from .references.gltf import Gltf, color_sets

INSTALL_BAKE_AND_EXPORT = """
import os, sys, bpy
from pathlib import Path
assert sys.platform == "win32"
folder = Path.cwd()
install = bpy.ops.extensions.package_install_files
install(filepath=str(next(folder.glob("*.zip"))), repo="user_default", enable_on_install=True)
bpy.ops.mesh.primitive_plane_add(size=8, location=(0, 0, -1))
material = bpy.data.materials["Material"]
node = material.node_tree.nodes.new("ShaderNodeTexImage")
node.image = bpy.data.images.new("\\u77f3 \\u5899", 8, 8)
node.image.generated_type = "COLOR_GRID"
material.node_tree.links.new(node.outputs[0], material.node_tree.nodes["Principled BSDF"].inputs[0])
bpy.context.scene.classic_shading.quality = "FINAL"
bpy.ops.classic_shading.bake(scope="SCENE", make_real=True)
bpy.ops.classic_shading.bake_grid()
from bl_ext.user_default.classic_shading.bake.engine import find_engine
from bl_ext.user_default.classic_shading.transport.workers import HAS_THREADS
for suffix in ("glb", "gltf", "fbx", "obj", "ply") * 2:  # The second time over the first
    bpy.ops.classic_shading.export(scope="SCENE", filepath=str(folder / f"{folder.name}.{suffix}"))
print("DONE", find_engine().name, HAS_THREADS, flush=True)
os._exit(0)
"""


@pytest.mark.heavy
@pytest.mark.parametrize("has_threads", [True, False])
def test_it_installs_bakes_with_embree_and_exports(tmp_path, has_threads):
    python = os.environ.get("CLASSIC_SHADING_WINDOWS")
    if not (python and shutil.which("wine")):
        pytest.skip("needs Wine, and a Windows Python with bpy in CLASSIC_SHADING_WINDOWS")
    folder = tmp_path / "Мой уровень 关卡"
    builder = next(Path(bpy.utils.system_resource("SCRIPTS")).rglob("blender_ext.py"))
    tasks.build_zip(sys.executable, builder, folder, "windows-x64", has_threads)
    (user := tmp_path / "Пользователь 1").mkdir()
    (tmp_path / "run.py").write_text(INSTALL_BAKE_AND_EXPORT)
    environment = {name: it for name, it in os.environ.items() if not name.startswith("PYTHON")}
    environment |= {"WINEPREFIX": f"{Path(python).parent}/wine", "WINEDEBUG": "-all"}
    environment |= {"BLENDER_USER_RESOURCES": f"Z:{user}", "LC_ALL": "C.UTF-8"}
    done = subprocess.run(
        ["wine", python, f"Z:{tmp_path}/run.py"],
        cwd=folder,
        env=environment,
        input="",
        capture_output=True,
        text=True,
        errors="replace",
        timeout=600,
    )
    assert f"DONE Embree {has_threads}" in done.stdout, done.stdout[-2000:] + done.stderr[-3000:]
    assert "Traceback" not in done.stderr
    written = {path.suffix for path in folder.glob(f"{folder.name}.*")}
    assert written == {".glb", ".gltf", ".bin", ".fbx", ".obj", ".mtl", ".ply", ".json"}
    level = folder / f"{folder.name}.glb"
    assert len(Gltf(level).json["images"]) == 1
    floor = color_sets(level, "Plane")[0][:, :3]
    assert floor.max() > 4 * floor.min(), "a shadow"

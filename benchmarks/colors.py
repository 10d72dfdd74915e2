"""Whether a model arrives in glTF with the colours that Cycles shows.

`python -m benchmarks.colors FILE [PICTURE]` prints one model's result as JSON.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import bpy
import numpy as np

import classic_shading
from classic_shading.cli import loading
from classic_shading.cli.console import diverted_stdout
from classic_shading.formats.export import export
from classic_shading.messages import Refusal, Report
from classic_shading.scene.objects import objects_in_scope
from tests import scenes as s
from tests.references import textbook
from tests.references.passes import color_passes

from .rigs import Row, Rows

SHARED = Path(__file__).parents[2] / "shared"
SIZE, SAMPLES = 128, 256  # Cycles picks between a half-clear surface and what is behind at random.
TOLERANCE = 3 / 255


def models() -> list[Path]:
    """Those in the folders that CLASSIC_SHADING_MODELS lists, or else the shared ones."""
    listed = os.environ.get("CLASSIC_SHADING_MODELS")
    folders = map(Path, listed.split(os.pathsep)) if listed else SHARED.glob("*models")
    files = (it for folder in folders for it in folder.rglob("*"))
    return sorted(it for it in files if it.suffix.lower() in loading.SUFFIXES)


def in_own_process(path: Path) -> dict:
    command = [sys.executable, "-m", "benchmarks.colors", path]
    run = subprocess.run(command, capture_output=True, text=True, check=False)
    if run.returncode:
        return {"unseen": f"exit code {run.returncode}: {run.stderr.strip().splitlines()[-1:]}"}
    return json.loads(next(it for it in run.stdout.splitlines() if it.startswith("{")))


def colors() -> Rows:
    for path in models():
        result = in_own_process(path)
        name = f"{path.parent.name}/{path.name}: pixels within 3/255 / covered"
        if result.get("covered"):
            yield Row(name, result["agree"], result["covered"], at_least=0.95, unit="pixels")
        else:
            print(f"Not compared: {path}: {result.get('unseen', 'nothing shows')}", file=sys.stderr)


def _open(path: Path) -> None:
    if path.suffix.lower() == ".obj":  # Blender's importer, so that the reference is not our own
        s.reset()
        bpy.ops.wm.obj_import(filepath=str(path))
    else:
        loading.load(path, True, "Y", Report())
    if bpy.context.mode != "OBJECT":
        bpy.ops.object.mode_set(mode="OBJECT")
    bpy.data.batch_remove([*bpy.data.lights, *bpy.data.cameras, *bpy.data.worlds])
    bpy.context.scene.camera = None
    bpy.context.scene.timeline_markers.clear()
    for modifier in (it for obj in bpy.data.objects for it in obj.modifiers):
        modifier.show_render = modifier.show_viewport
        if hasattr(modifier, "render_levels"):
            modifier.render_levels = modifier.levels


def _look(camera: tuple) -> np.ndarray:
    matrix, near, far = camera
    s.camera(clip_start=near, clip_end=far).matrix_world = matrix
    pixels = color_passes(SIZE, SAMPLES)
    return np.dstack([textbook.to_srgb(pixels[..., :3].clip(0, 1)), pixels[..., 3]])


def compare(path: Path, picture: str | None) -> dict:
    _open(path)
    scene, report = bpy.context.scene, Report()
    s.configure(scene.render, resolution_x=SIZE, resolution_y=SIZE)
    loading.add_missing_light_and_camera(Report())
    bpy.data.batch_remove(bpy.data.lights)
    bpy.context.view_layer.update()
    camera = (
        scene.camera.matrix_world.copy(),
        scene.camera.data.clip_start,
        scene.camera.data.clip_end,
    )
    s.configure(scene.classic_shading, ambient=(1, 1, 1), viewer="NONE")
    with tempfile.TemporaryDirectory() as folder:
        target = Path(folder) / "model.glb"
        export(bpy.context, objects_in_scope(bpy.context, "SCENE"), target, report)
        warnings = [it for it in report.warnings if "renders no light" not in it]
        if any(it.is_missing for it in bpy.data.node_groups):
            return {"unseen": "its node library is missing", "warnings": warnings}
        for image in [it for it in bpy.data.images if it.source == "FILE" and not it.size[0]]:
            image.user_remap(s.image([[(1, 1, 1)]]))  # The export leaves it out, and says so.
        source = _look(camera)
        s.reset()
        bpy.ops.import_scene.gltf(filepath=str(target))
        arrived = _look(camera)
    if picture:
        both = s.image(np.hstack([source, arrived])[..., :3], is_float=False)
        s.configure(both, filepath_raw=picture, file_format="PNG").save()
    covered = np.maximum(source[..., 3], arrived[..., 3]) > 0
    agrees = np.abs(source - arrived).max(axis=2) <= TOLERANCE
    return {
        "agree": int(agrees[covered].sum()),
        "covered": int(covered.sum()),
        "warnings": warnings,
    }


if __name__ == "__main__":
    classic_shading.register()
    with diverted_stdout(to_stderr=False):
        try:
            result = compare(Path(sys.argv[1]), next(iter(sys.argv[2:]), None))
        except Refusal as refusal:
            result = {"unseen": str(refusal)}
    print(json.dumps(result), flush=True)
    classic_shading.unregister()

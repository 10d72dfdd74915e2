"""Renders the manual's pictures with the add-on: `python3 tasks.py pictures`."""

import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import bpy
import numpy as np

import classic_shading
from classic_shading.cli.command import main
from tests.references import brdfs

DOCS = Path(__file__).parent
SAMPLES = DOCS.parent / "sample_blends"
SMALL = "--size 600x240"

# For each picture: the command, the sample, and flags
PICTURES = {
    "three_shadings.png": "render three_shadings",
    "torch_room.jpg": "render torch_room --size 720x480",
    "cornell_box.jpg": "render cornell_box --size 480x480",
    "reflection_models.jpg": "render reflection_models --size 900x495",
    "rough_surfaces.jpg": "render rough_surfaces --size 900x495",
    "subsurface.jpg": "render subsurface --size 900x270",
    "plot.png": "plot three_shadings --scale log --incidence 60 --size 770x406",
    "ray_traced.jpg": "render ray_traced --size 720x480 --samples 64",
    "dispersion.jpg": "render dispersion --samples 256",
    "models.png": "compare three_shadings --object Phong --size 688x608",
    "shininess.png": "compare reflection_models --object Blinn --sheet shininess --size 924x371",
    "terms.png": "compare three_shadings --object Phong --sheet terms --size 832x240",
    "scan_line.png": "plot three_shadings --figure scan_line --size 728x578",
    "fresnel.png": "plot three_shadings --figure fresnel --size 700x420",
    "display_math.png": f"render three_shadings {SMALL} --color-math display --color-depth 5",
    "lights.jpg": "render orbiting_lights --size 640x360",
    "depth_cue.jpg": "render orbiting_lights --size 640x360 --depth-cue --depth-near 8 "
    "--depth-far 14 --depth-color 0.012 0.014 0.022",
}


@bpy.app.handlers.persistent
def leave_out_metadata(scene: bpy.types.Scene, *_: object) -> None:
    """A published picture should not tell where or when it was made."""
    output = scene.render
    output.use_stamp_filename = output.use_stamp_date = output.use_stamp_render_time = False


def fit_sheet() -> None:
    """One scene four ways: at the vertices, fitted, cut and with its wireframe, and in Cycles."""
    ops: Any = bpy.ops.classic_shading
    tiles = []
    for fitting in ("VERTEX", "FIT", "REFINE", None):
        bpy.ops.wm.open_mainfile(filepath=str(SAMPLES / "market_square.blend"))
        scene = bpy.context.scene
        if fitting:
            scene.classic_shading.fitting = fitting
            ops.rebake()
        else:
            ops.restore(scope="SCENE")
            for material in bpy.data.materials:
                shader = material.node_tree.nodes["Principled BSDF"]
                shader.inputs["Specular IOR Level"].default_value = 0
        if fitting == "REFINE":
            _show_wires()
        scene.render.engine, scene.render.resolution_percentage = "CYCLES", 75
        scene.cycles.samples, scene.cycles.max_bounces = 16 if fitting else 128, 1
        scene.cycles.use_denoising = False
        with tempfile.TemporaryDirectory() as folder:
            scene.render.filepath = f"{folder}/tile.png"
            bpy.ops.render.render(write_still=True)
            tile = bpy.data.images.load(scene.render.filepath)
            tiles.append(np.reshape(tile.pixels[:], (tile.size[1], tile.size[0], 4)))
    pixels = np.vstack([np.hstack(tiles[2:]), np.hstack(tiles[:2])])
    sheet = bpy.data.images.new("Sheet", pixels.shape[1], pixels.shape[0])
    sheet.pixels, sheet.file_format = pixels.ravel(), "JPEG"
    sheet.save(filepath=str(DOCS / "images/fitting.jpg"))


def measured_sheet() -> None:
    """Of a table with two lobes, which no one model can match."""

    def lacquer(to_light: Any, view: Any) -> Any:
        sharp, broad = (
            brdfs.cook_torrance(to_light, view, it, True)[..., None] for it in (0.1, 0.35)
        )
        return np.array((0.01, 0.03, 0.08)) + 0.02 * sharp + broad * np.array((0.05, 0.15, 0.3))

    with tempfile.TemporaryDirectory() as folder:
        table = brdfs.write_merl(Path(folder) / "lacquer.binary", lacquer)
        main(["render", table, "-o", f"{DOCS}/images/measured.jpg", "--size", "900x435"])


def flicker_film() -> None:
    """One frame for each letter."""
    bpy.ops.wm.open_mainfile(filepath=str(SAMPLES / "flickering_torches.blend"))
    scene = bpy.context.scene
    scene.render.engine, scene.cycles.samples, scene.cycles.use_denoising = "CYCLES", 4, False
    scene.render.resolution_x, scene.render.resolution_y, scene.frame_step = 360, 240, 2
    scene.render.dither_intensity, scene.render.image_settings.file_format = 0, "PNG"
    _film("flicker", 10, "-colors", "96", "-fuzz", "2%")


def console_films() -> None:
    for console, shadow in (("PS1", "BLOB"), ("N64", "PROJECTED")):
        bpy.ops.wm.open_mainfile(filepath=str(SAMPLES / "courtyard.blend"))
        scene = bpy.context.scene
        bpy.data.objects["Robot"].classic_shading.shadow = shadow
        bpy.ops.classic_shading.use_console(console=console)
        scene.classic_shading.depth_covers_texture, scene.render.engine = True, "CYCLES"
        scene.frame_step = 2
        _film(console.lower(), 12, "-colors", "255")


def _film(name: str, hundredths: int, *smaller: str) -> None:
    """Of the open scene, made into a GIF by ImageMagick."""
    with tempfile.TemporaryDirectory() as folder:
        bpy.context.scene.render.filepath = f"{folder}/"
        bpy.ops.render.render(animation=True)
        frames, film = sorted(Path(folder).iterdir()), DOCS / f"images/{name}.gif"
        options = "+dither", *smaller, "-layers", "Optimize", "-strip"
        subprocess.check_call(["convert", "-delay", str(hundredths), *frames, *options, film])


def _show_wires() -> None:
    for material in bpy.data.materials:
        tree = material.node_tree
        surface = tree.get_output_node("CYCLES").inputs[0]
        wire, mix = (tree.nodes.new(it) for it in ("ShaderNodeWireframe", "ShaderNodeMixShader"))
        wire.use_pixel_size, wire.inputs[0].default_value = True, 0.35
        tree.links.new(wire.outputs[0], mix.inputs[0])
        tree.links.new(surface.links[0].from_socket, mix.inputs[1])
        tree.links.new(mix.outputs[0], surface)


if __name__ == "__main__":
    classic_shading.register()
    bpy.app.handlers.render_init.append(leave_out_metadata)
    fit_sheet()
    measured_sheet()
    flicker_film()
    console_films()
    for name, line in PICTURES.items():
        command, sample, *flags = line.split()
        if code := main(
            [command, f"{SAMPLES / sample}.blend", "-o", f"{DOCS}/images/{name}", *flags]
        ):
            sys.exit(code)

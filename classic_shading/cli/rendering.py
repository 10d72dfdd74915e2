"""Renders the open scene to a file."""

from pathlib import Path
from typing import Any

import bpy

from ..formats.output import blender_error, staged
from ..messages import Refusal
from ..scene.frame_buffer import remove_frame_buffer, update_frame_buffer
from ..scene.settings import settings
from ..scene.view_transform import use_standard_view
from ..versions import EEVEE, set_image_format
from . import interrupts

FORMATS = {".png": "PNG", ".jpg": "JPEG", ".jpeg": "JPEG", ".exr": "OPEN_EXR", ".tif": "TIFF"}
_USUAL_SAMPLES = 16


def render(scene: Any, path: Path, engine: str, samples: int | None) -> None:
    remove_frame_buffer(scene)
    use_standard_view(scene)
    output = scene.render
    output.engine = "CYCLES" if engine == "cycles" else EEVEE
    output.dither_intensity = 0
    # Each of these can run a file's scripts, or write files of its own.
    output.use_freestyle = output.use_compositing = output.use_sequencer = False
    update_frame_buffer(scene)
    samples = samples or (_USUAL_SAMPLES if settings(scene).console == "NONE" else 1)
    scene.cycles.shading_system = False
    scene.cycles.samples = scene.eevee.taa_render_samples = samples
    scene.cycles.use_denoising = False
    set_image_format(output.image_settings, FORMATS[path.suffix.lower()])
    try:
        with interrupts.fatal():
            bpy.ops.render.render(scene=scene.name)
        with staged(path) as draft:
            bpy.data.images["Render Result"].save_render(str(draft), scene=scene)
            interrupts.stop_if_asked()
    except RuntimeError as error:
        raise Refusal(f'"{path}" was not rendered: {blender_error(error)}') from error

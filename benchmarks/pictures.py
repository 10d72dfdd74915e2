"""What a level's own cameras see, and how far that is from Cycles' picture."""

from pathlib import Path
from typing import Any, NamedTuple

import bpy
import numpy as np

from tests import scenes as s

SIZE, CYCLES_SAMPLES, BOUNCES = 320, 96, 2
_BAKED_SAMPLES = 16  # For smooth edges and half-clear panes. A bake itself has no noise.


class Likeness(NamedTuple):
    flip: float
    light: float  # Over Cycles'


def open_level(path: Path) -> Any:
    """With the settings under which Cycles' render is the true picture."""
    bpy.ops.wm.open_mainfile(filepath=str(path))
    values = {"use_world_light": True, "ambient": (0, 0, 0), "viewer": "NONE", "overflow": "CLAMP"}
    return s.configure(bpy.context.scene.classic_shading, **values)


def views(samples: int = _BAKED_SAMPLES, size: int = SIZE) -> Any:
    """Scene-linear RGBA by camera, row and column: rendered by Cycles, and halved."""
    scene, found = bpy.context.scene, []
    s.set_up_render(scene, size=size, samples=samples)
    s.configure(scene.cycles, filter_width=1.5, use_adaptive_sampling=False)
    s.configure(scene.cycles, diffuse_bounces=BOUNCES, max_bounces=BOUNCES)
    scene.render.filepath = str(Path(bpy.app.tempdir) / "view.exr")
    cameras = (it for it in scene.objects if it.type == "CAMERA")
    for scene.camera in sorted(cameras, key=lambda it: it.name):
        bpy.ops.render.render(write_still=True)
        found.append(s.read_image(scene.render.filepath))
    return np.reshape(found, (-1, size // 2, 2, size // 2, 2, 4)).mean(axis=(2, 4))


def on_screen(pixels: Any) -> Any:
    linear = pixels[..., :3].clip(0, 1)
    return np.where(linear > 0.0031308, 1.055 * linear ** (1 / 2.4) - 0.055, 12.92 * linear)


def likeness(pictures: Any, true_pictures: Any) -> Likeness:
    """Over the pixels that show a surface."""
    import flip_evaluator

    errors = [
        flip_evaluator.evaluate(*map(on_screen, pair), "LDR", applyMagma=False)[0][..., 0]
        for pair in zip(true_pictures, pictures, strict=True)
    ]
    is_surface = true_pictures[..., 3] > 0.99
    light, true_light = (it[is_surface][:, :3].clip(0, 1) for it in (pictures, true_pictures))
    flip = np.array(errors)[is_surface].mean()
    return Likeness(float(flip), float(light.mean() / true_light.mean()))

# ruff: noqa: B018, F821
import json
from pathlib import Path

import pyray as rl

order = json.loads(Path("order.json").read_text())
size = order["size"]
rl.init_window(size, size, "Level")

THE_MANUALS_LINES

with Path("pixels").open("wb") as file:
    for view in order["views"]:
        target = rl.vector3_add(view["eye"], view["forward"])
        camera = rl.Camera3D(view["eye"], target, view["up"], view["degrees"], 0)
        rl.rl_set_clip_planes(view["near"], view["far"])
        rl.begin_drawing()
        rl.clear_background(rl.BLACK)
        rl.begin_mode_3d(camera)
        rl.draw_model(level, (0, 0, 0), 1, rl.WHITE)
        rl.end_mode_3d()
        picture = rl.load_image_from_screen()
        rl.end_drawing()
        rl.image_flip_vertical(picture)
        file.write(rl.ffi.buffer(picture.data, 4 * size * size))

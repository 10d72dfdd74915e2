# ruff: noqa: B018, F821
import json
from pathlib import Path

from panda3d.core import Texture, Vec3, load_prc_file_data

order = json.loads(Path("order.json").read_text())
load_prc_file_data("", f"win-size {order['size']} {order['size']}\naudio-library-name null")

THE_MANUALS_LINES


def z_up(x, y, z):
    return Vec3(x, -z, y)


base.disable_mouse()
base.set_background_color(0, 0, 0)
with Path("pixels").open("wb") as file:
    for view in order["views"]:
        base.camera.set_pos(z_up(*view["eye"]))
        base.camera.look_at(z_up(*view["eye"]) + z_up(*view["forward"]), z_up(*view["up"]))
        base.camLens.set_fov(view["degrees"], view["degrees"])
        base.camLens.set_near_far(view["near"], view["far"])
        for _ in range(2):
            base.graphics_engine.render_frame()
        picture: Texture = base.win.get_screenshot()
        file.write(bytes(picture.get_ram_image_as("RGBA")))

"""Scenes for the consoles, and what a console would draw of them."""

from pathlib import Path

import bpy
import numpy as np
import pytest
from bpy_extras.object_utils import world_to_camera_view
from mathutils import Vector

from . import scenes as s
from .conftest import MODELS
from .references import rasteriser, textbook

ENGINES = ["CYCLES", pytest.param(s.EEVEE, marks=pytest.mark.heavy)]
SIZE = 320, 240
QUAD_UVS = np.array([(0, 0), (2, 0), (2, 1.5), (0, 1.5)]) + 0.013
TEXELS = np.random.default_rng(1).integers(0, 32, (4, 8, 3)) * 8


def shot(engine="CYCLES"):
    """The bytes of the PNG that F12 saves."""
    path = str(Path(bpy.app.tempdir) / "shot.png")
    s.configure(bpy.context.scene.render, engine=engine, filepath=path)
    bpy.ops.render.render(write_still=True)
    return as_bytes(path)


def as_bytes(path):
    return np.rint(s.read_image(path)[::-1, :, :3] * 255).astype(int)


def consoles_picture(name):
    if not (path := MODELS.parent / "ps1-pictures" / name).exists():
        pytest.skip("needs the shared pictures")
    return as_bytes(path) >> 3


def on_screen(point):
    scene = bpy.context.scene
    bpy.context.view_layer.update()
    x, y, depth = world_to_camera_view(scene, scene.camera, Vector(point))
    return x * scene.render.resolution_x, (1 - y) * scene.render.resolution_y, depth


def in_pixel(x, y, depth):
    """Off its middle, for a camera at the origin that looks down with a lens of 36 mm."""
    width, height = bpy.context.scene.render.resolution_x, bpy.context.scene.render.resolution_y
    return np.array([(x + 0.8 - width / 2) / width, (height / 2 - y - 0.3) / width, -1]) * depth


def look_down():
    s.camera((0, 0, 0), (0, 0, -1), lens=36).rotation_euler = 0, 0, 0


def glowing(obj, colors, texels=None):
    """Its vertices have those bytes, whatever the light."""
    material = s.classic(Diffuse=(0, 0, 0), Ambient=(0, 0, 0))
    inputs = s.group_node(material).inputs
    s.paint(obj, "Paint", np.insert(textbook.from_srgb(np.divide(colors, 255)), 3, 1, axis=1))
    s.plug(material, "ShaderNodeVertexColor", inputs["Emission"], layer_name="Paint")
    if texels is not None:
        image = s.image(np.divide(texels, 255)[::-1], is_float=False)
        image.pack()
        s.plug(material, "ShaderNodeTexImage", inputs["Texture"], image=image)
    obj.data.materials.clear()
    obj.data.materials.append(material)
    return obj


def floor(colors=((255, 40, 90), (30, 250, 128), (128, 128, 128), (200, 220, 10))):
    """A textured quad that runs far into the picture. Gives its corners and their colours."""
    s.camera((0.3, -3, 1.2), (0, 0, 0), lens=30, shift_x=0.03, shift_y=-0.02)
    corners = np.array([(-1, -1, 0), (1.1, -1.2, 0), (2, 4, 0), (-2, 5, 0)])
    obj = s.mesh_object(corners.tolist(), [(0, 1, 2), (0, 2, 3)], "Floor")
    obj.data.uv_layers.new().uv.foreach_set("vector", QUAD_UVS[[0, 1, 2, 0, 2, 3]].ravel())
    glowing(obj, colors, TEXELS)
    return corners, np.array(colors, float)


def triangles_of(corners, snaps):
    projected = np.array(list(map(on_screen, corners)))
    places = np.floor(projected[:, :2]) + 0.5 if snaps else projected[:, :2]
    for rows in ([0, 1, 2], [0, 2, 3]):
        x, y, weights = rasteriser.cover(places[rows], SIZE)
        yield rows, x, y, weights, projected[rows, 2], places[rows]


def share_of_equals(picture, drawn):
    return np.hstack([(picture[y, x] >> 3 == bits).all(axis=1) for x, y, bits in drawn]).mean()


def as_the_ps1(corners, colors, snaps=True, warp=1, shift=0):
    for rows, x, y, weights, depths, places in triangles_of(corners, snaps):
        blend = rasteriser.in_perspective(weights, depths ** (1 - warp))
        texels = rasteriser.nearest(TEXELS, blend @ QUAD_UVS[rows] + shift)
        is_exact = snaps and warp == 1
        lit = (
            rasteriser.ps1_colors(places, colors[rows], x, y) if is_exact else blend @ colors[rows]
        )
        yield x, y, rasteriser.ps1_bits(texels * lit / 128, x, y)


def use_raw_ps1(**arguments):
    """As for a scene that is lit for the doubling."""
    s.apply_preset("look", "PS1")
    s.ops.use_console(console="PS1", **arguments)


def bake_and_show():
    s.ops.bake(scope="SCENE")
    s.ops.show(scope="SCENE", shading="BAKED")

"""Headroom: light beyond white brightens a texture, in every mode and in every file."""

import bpy
import numpy as np
import pytest

from . import scenes as s
from .references import textbook
from .references.gltf import validator_errors
from .test_export import IMPORTERS
from .tiles import BLACK, assert_every_mode_gives


@pytest.mark.parametrize(
    ("overflow", "expected", "engine"),
    [
        ("CLAMP", (3, 2, 0.5), "CYCLES"),
        ("NORMALIZE", (3, 1.5, 0.375), "CYCLES"),
        pytest.param("CLAMP", (3, 2, 0.5), s.EEVEE, marks=pytest.mark.heavy),
    ],
)
def test_overflow_starts_there_in_the_bake_and_live(scene, overflow, expected, engine):
    s.configure(scene.classic_shading, headroom=3, overflow=overflow, ambient=BLACK)
    inputs = {"Diffuse": (4, 2, 0.5), "Specular": BLACK}
    assert_every_mode_gives(expected, (0, 0, 1), (0, 0, 1), [engine], **inputs)


def lit_wall(scene, **settings):
    """Its light rises from 0.5 to 5 towards a lamp."""
    s.configure(scene.classic_shading, headroom=4, ambient=BLACK, viewer="NONE", **settings)
    material, image = s.matte(), s.image([[(0.5, 0.4, 0.3), (0.3, 0.3, 0.5)]], is_float=False)
    image.pack()
    socket = s.node_of_type(material, "BSDF_DIFFUSE").inputs[0]
    s.plug(material, "ShaderNodeTexImage", socket, image=image, interpolation="Closest")
    s.light(location=(0, 0, 0.7), energy=100)
    s.camera((0, 0, 5), type="ORTHO", ortho_scale=1.9)
    return s.grid(material=material, cuts=16)


@pytest.mark.parametrize("fitting", ["VERTEX", "FIT"])
def test_a_baked_texture_is_as_bright_as_in_cycles(scene, fitting):
    wall = lit_wall(scene, fitting=fitting)
    scene.classic_shading.headroom = 6
    expected = s.render()[..., :3]
    s.baked(wall)
    s.ops.show(shading="BAKED")
    assert expected.max() > 1
    s.assert_close(s.render()[..., :3], expected, 0.03)


def pixels_of(obj):
    """At the middle of each triangle, from left to right: its place, and colour times texel."""
    mesh, found = obj.data, []
    colors = s.corner_colors(mesh, mesh.color_attributes[0].name)
    places, uvs = s.world_corners(obj)[0], s.array(mesh.uv_layers[0].uv, "vector", 2)
    for triangle in mesh.loop_triangles:
        corners = list(triangle.loops)
        image = s.node_of_type(mesh.materials[triangle.material_index], "TEX_IMAGE").image
        texel = np.reshape(image.pixels[:], (2, 4))[int(uvs[corners, 0].mean() > 0.5), :3]
        color = colors[corners].mean(axis=0) * textbook.from_srgb(texel)
        found.append((*places[corners, :2].mean(axis=0).round(3), *color.clip(0, 1)))
    return np.array(sorted(found))


@pytest.mark.parametrize("suffix", [".glb", ".fbx", ".obj"])
def test_a_file_has_it_in_brighter_textures(scene, tmp_path, suffix):
    s.baked(wall := lit_wall(scene))
    expected = pixels_of(wall)
    s.ops.export(filepath=str(path := tmp_path / f"wall{suffix}"))
    assert suffix != ".glb" or not validator_errors(path)
    s.reset()
    IMPORTERS[suffix](str(path))
    s.assert_close(pixels_of(bpy.context.scene.objects[0]), expected, 0.025)


def test_bytes_and_ply_say_that_they_end_at_white(scene, tmp_path, reports):
    s.baked(wall := lit_wall(scene), data_type="BYTE_COLOR")
    s.baked(wall)
    s.ops.export(filepath=str(tmp_path / "wall.ply"))
    assert np.sum(["Headroom" in line for line in reports]) == 2

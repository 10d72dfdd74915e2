"""What Cycles and EEVEE render."""

import bpy
import numpy as np
import pytest

from . import scenes as s
from .references import textbook

ENGINES = ["CYCLES", pytest.param(s.EEVEE, marks=pytest.mark.heavy)]


def assert_renders(material, engine, size=32):
    inside, points, normals = s.seen_surface(size)
    expected = textbook.shade(points, textbook.unit(normals), material)
    s.assert_close(s.render(engine, size)[inside][:, :3], expected, 1 / 255)


@pytest.mark.parametrize("engine", ["CYCLES", s.EEVEE])
def test_a_curved_surface_for_each_model_and_viewer(scene, engine):
    s.studio()
    material = s.classic()
    s.sphere(material=material, segments=12, scale=(-1.5, 1, 1.3))
    s.ops.show(shading="PHONG", scope="SCENE")
    for blinn, viewer in [(True, "CAMERA"), (False, "CAMERA"), (True, "INFINITE"), (True, "NONE")]:
        s.set_inputs(s.group_node(material), {"Blinn": blinn})
        scene.classic_shading.viewer = viewer
        assert_renders(material, engine)


@pytest.mark.parametrize("engine", ENGINES)
def test_pixels_equal_the_bake_at_the_faces_that_they_show(scene, engine):
    s.studio()
    scene.camera = s.camera((0, 0, 5), type="ORTHO", ortho_scale=2)
    floor = s.grid(material=s.classic(), cuts=16)
    colors = s.baked(floor, shading="FLAT")[::4].reshape(16, 16, 3)
    for shading in ("PHONG", "FLAT", "BAKED"):
        s.ops.show(shading=shading)
        s.assert_close(s.render(engine, 16)[..., :3], colors, 1 / 255)


def test_a_back_face_shows_the_lighting_of_its_front(scene):
    s.studio()
    s.camera((0, 0, -5), type="ORTHO", ortho_scale=2)
    floor = s.grid(material=s.classic(), cuts=8)
    s.select(floor)
    s.ops.show(shading="FLAT")
    flat = s.render(size=8)
    s.ops.show(shading="PHONG")
    s.assert_close(s.render(size=8), flat, 1e-3)


def test_three_objects_with_one_material_in_three_modes(scene):
    s.light("SUN", (1, -2, 2))
    s.camera((0, -9, 0), type="ORTHO", ortho_scale=6)
    material = s.classic()
    modes = ("FLAT", "GOURAUD", "PHONG")
    objects = [
        s.sphere(it, material, segments=8, location=(2 * i - 2, 0, 0)) for i, it in enumerate(modes)
    ]
    alone = []
    for mode in modes:
        s.ops.show(shading=mode, scope="SCENE")
        alone.append(s.render(size=48))
    for obj in objects:
        s.select(obj)
        s.ops.show(shading=obj.name)
    together = s.render(size=48)
    for index in range(3):
        third = np.s_[:, 16 * index : 16 * index + 16]
        s.assert_close(together[third], alone[index][third], 1e-5)
        assert np.abs(together[third] - alone[index - 1][third]).max() > 0.05


@pytest.mark.parametrize("color_math", ["LINEAR", "DISPLAY"])
@pytest.mark.parametrize("shading", ["GOURAUD", "FLAT"])
def test_one_attribute_carries_live_colours_to_the_shader(scene, material, color_math, shading):
    scene.classic_shading.color_math = color_math
    obj = s.sphere(material=material)
    s.ops.show(shading=shading, scope="SCENE")
    attributes = s.evaluated(obj).data.attributes
    (shown,) = (it for it in attributes if it.name.startswith("classic_shading"))
    public = attributes["Live Lighting"]
    assert shown.name == "classic_shading_shown"
    colors = s.array(public.data, "color", 4)[:, :3]
    working = textbook.to_srgb(colors) if color_math == "DISPLAY" else colors
    s.assert_close(s.array(shown.data, "vector", 3) - 1, working, 1e-6)


@pytest.mark.parametrize("engine", ENGINES)
def test_black_vertices_are_not_taken_for_a_missing_modifier(engine):
    s.configure(bpy.context.scene.classic_shading, ambient=(0, 0, 0))
    s.camera((0, 0, 5), type="ORTHO", ortho_scale=2)
    s.light("SPOT", (0, 0, 2), spot_size=0.5)  # It reaches no vertex.
    floor = s.grid(material=s.classic(), cuts=1)
    s.ops.show(shading="GOURAUD", scope="SCENE")
    assert s.render(engine, 5)[..., :3].max() < 1e-6
    floor.modifiers[0].show_render = False
    assert s.render(engine, 5)[2, 2, 0] > 0.9


def test_alpha():
    s.light("SUN", (0, 0, 1))
    s.camera((0, 0, 2))
    s.grid(material=s.classic(Alpha=0.25))
    assert s.render(size=4, samples=64)[..., 3].mean() == pytest.approx(0.25, abs=0.02)


@pytest.mark.heavy
@pytest.mark.parametrize("engine", ["CYCLES", pytest.param(s.EEVEE, marks=pytest.mark.heavy)])
def test_64_lights_in_every_mode(engine, reports):
    s.camera()
    random = np.random.default_rng(64)
    for index in range(64):
        type = ("POINT", "SUN", "AREA", "SPOT")[min(index, 3)]  # Spots take the most room.
        lamp = s.light(type, random.normal(0, 1, 3) + np.array([0, -4, 2]), color=random.random(3))
        lamp.data.energy /= 40
    material = s.classic()
    obj = s.sphere(material=material)
    s.ops.show(shading="PHONG", scope="SCENE")
    assert_renders(material, engine, 16)
    assert not reports
    if engine == "CYCLES":
        s.ops.show(shading="GOURAUD", scope="SCENE")
        s.assert_close(s.live(obj), s.baked(obj), 5e-4)
        s.light(name="Zenith")
        s.ops.show(shading="GOURAUD")
        assert all(words in reports[-1] for words in ("Zenith", "64", "bake has no such limit"))


class TestDisplayMath:
    @pytest.fixture(autouse=True)
    def display(self, scene):
        s.configure(scene.classic_shading, color_math="DISPLAY", ambient=(0, 0, 0), viewer="NONE")
        s.camera((0, 0, 5), type="ORTHO", ortho_scale=2)

    @staticmethod
    def middle(shading, engine="CYCLES"):
        s.ops.show(shading=shading, scope="SCENE")
        return textbook.to_srgb(s.render(engine, 5)[2, 2, :3]) * 255

    @pytest.mark.parametrize("shading", ["GOURAUD", "BAKED"])
    def test_the_middle_of_a_black_to_white_edge(self, scene, shading):
        s.light("SUN", (0, 0, 1), classic={})
        material = s.classic()
        socket = s.group_node(material).inputs["Diffuse"]
        s.plug(material, "ShaderNodeVertexColor", socket, layer_name="Ramp")
        floor = s.grid(material=material, cuts=1)
        s.paint(floor, "Ramp", [[it.co.x > 0] * 3 + [1] for it in floor.data.vertices])
        s.baked(floor)
        s.assert_close(self.middle(shading), 127.5, 1)
        scene.classic_shading.color_math = "LINEAR"
        s.assert_close(self.middle(shading), 187.5, 1)

    @pytest.mark.parametrize("shading", ["FLAT", "GOURAUD", "PHONG", "BAKED"])
    def test_lighting_and_modulation_are_on_encoded_values(self, shading):
        s.light("SUN", (3**0.5, 0, 1), classic={}, color=textbook.from_srgb((1, 0.8, 0.6)))
        material = s.classic(
            Diffuse=textbook.from_srgb([0.9] * 3), Texture=textbook.from_srgb([0.5] * 3)
        )
        expected = np.array([1, 0.8, 0.6]) * 0.9 * 0.5
        s.assert_close(s.baked(s.grid(material=material)), textbook.from_srgb(expected), 1e-5)
        s.assert_close(self.middle(shading), expected * 0.5 * 255, 0.1)

    def test_a_bake_shows_without_its_modifier(self):
        s.light("SUN", (0, 0, 1), classic={})
        floor = s.grid(material=s.classic(Diffuse=textbook.from_srgb([0.4] * 3)))
        s.baked(floor)
        s.ops.show(shading="BAKED")
        floor.modifiers[0].show_render = False
        s.assert_close(textbook.to_srgb(s.render(size=2)[..., :3]), 0.4, 1e-4)

    def test_the_ps1_preset(self):
        s.apply_preset("look", "PS1")
        sun = s.light("SUN", (0, 0, 1), classic={"intensity": 128 / 255})
        s.grid(material=s.classic(Diffuse=(1, 1, 1), Texture=textbook.from_srgb([100 / 255] * 3)))
        s.assert_close(self.middle("GOURAUD"), (100 >> 3) * 255 / 31, 0.1)
        sun.data.classic_shading.intensity = 1
        s.assert_close(self.middle("GOURAUD"), (199 >> 3) * 255 / 31, 0.1)


def test_the_n64_preset_bakes_what_fast64_reads(scene):
    s.apply_preset("look", "N64 with Fast64")
    options = scene.classic_shading.bake
    assert (options.attribute, options.domain) == ("Col", "CORNER")


def test_standard_view_in_one_click(scene):
    assert scene.view_settings.view_transform == "AgX"
    s.ops.use_standard_view()
    assert bpy.context.scene.view_settings.view_transform == "Standard"

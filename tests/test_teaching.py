"""The probe, the lobe, Compare and "Why is it black?"."""

import bpy
import numpy as np
import pytest

import classic_shading

from . import scenes as s
from .references import textbook


def test_the_probe_gives_the_textbook_vectors():
    s.light(location=(3, 0, 4), energy=100 * np.pi**2)
    s.grid(material=s.classic())
    reading = classic_shading.probe((0, 0, 2), (0, 0, -1))
    (light,) = reading.lights
    assert [reading.normal, reading.view] == [pytest.approx((0, 0, 1))] * 2
    assert light.to_light == pytest.approx((0.6, 0, 0.8))
    assert light.reflected == pytest.approx((-0.6, 0, 0.8))
    assert light.halfway == pytest.approx(textbook.unit(np.array([0.6, 0, 1.8])))
    assert (light.n_dot_l, light.r_dot_v, light.attenuation) == pytest.approx((0.8, 0.8, 1))
    assert light.diffuse == pytest.approx(0.8 * np.array([0.7, 0.4, 0.2]))
    assert classic_shading.probe((0, 0, 2), (0, 0, 1)) is None


@pytest.mark.parametrize("shading", ["PHONG", "GOURAUD", "FLAT", "BAKED"])
def test_the_probes_numbers_add_up_to_the_pixel(scene, shading):
    s.studio()
    material = s.classic(Emission=(0.05, 0, 0), Texture=(0.5, 1, 1))
    s.baked(s.sphere(material=material, segments=8, location=(0.1, 0, 0.2), scale=(1, -0.8, 1.1)))
    s.ops.show(shading=shading)
    eye = scene.camera.location
    reading = classic_shading.probe(eye, -eye)
    parts = [reading.emission, reading.ambient, *(light.contribution for light in reading.lights)]
    s.assert_close(np.sum(parts, axis=0), reading.total, 1e-9)
    s.assert_close(np.multiply(reading.total, (0.5, 1, 1)), reading.color, 1e-6)
    s.assert_close(s.render(size=5)[2, 2, :3], reading.color, 1 / 255)


def test_the_probe_sees_shadows(scene):
    scene.classic_shading.use_shadows = True
    s.light(location=(0, 0, 4))
    s.cube(size=1, location=(0, 0, 2))
    s.grid(size=8)
    seen = [classic_shading.probe((x, 0, 1), (0, 0, -1)).lights[0] for x in (0, 3)]
    assert [(it.visible, any(it.diffuse)) for it in seen] == [(0, False), (1, True)]


@pytest.mark.parametrize("alpha", [0, 0.3, 1])
def test_the_probe_sees_through_what_the_bake_does(scene, alpha):
    scene.classic_shading.use_shadows = True
    s.light(location=(0.1, 0.2, 4))
    s.grid("Pane", s.principled(Alpha=alpha), cuts=1, location=(0.3, 0, 2))
    s.grid(size=8)
    reading = classic_shading.probe((0, 0, 1), (0, 0, -1))
    assert reading.lights[0].visible == pytest.approx(1 - alpha, abs=1e-3)


def test_the_lobe_is_the_reflection_model_and_follows_the_light():
    lamp = s.light(location=(3, 0, 4))
    s.grid(material=s.classic(Diffuse=(0.25,) * 3, Specular=(0.8,) * 3, Blinn=False), size=20)
    before = s.inventory()
    s.ops.probe(origin=(0, 0, 2), direction=(0, 0, -1))
    s.ops.lobe()
    for x in (3, -3):
        lamp.location.x = x
        points = s.world_corners(bpy.data.objects["Reflectance Lobe"])[0]
        points -= points[points[:, 2].argmin()] * (0, 0, 1)
        points = points[np.linalg.norm(points, axis=1) > 1e-4]
        radius = np.linalg.norm(points, axis=1)
        expected = 0.2 + 0.8 * np.maximum(textbook.unit(points) @ (-x / 5, 0, 0.8), 0) ** 20
        s.assert_close(radius / radius.max(), expected / expected.max(), 1e-3)
    shown = s.evaluated(bpy.data.objects["Reflectance Lobe"]).data
    assert s.corner_colors(shown, shown.color_attributes.active_color_name)[:, 0].min() > 0.25
    assert classic_shading.probe((0, 0, 9), (0, 0, -1)).object == "Grid"
    s.ops.clear_probe()
    assert s.inventory() == before


@pytest.mark.parametrize(
    ("sheet", "copies", "labels"),
    [("MODELS", 9, 6), ("SHININESS", 10, 7), pytest.param("ALL", 18, 9, marks=pytest.mark.heavy)],
)
def test_compare(scene, sheet, copies, labels):
    material = s.principled(Base_Color=(0.8, 0.1, 0.1))
    s.select(s.sphere(material=material, smooth=False, segments=12))
    s.ops.compare(sheet=sheet)
    made = bpy.context.scene
    types = [obj.type for obj in made.objects]
    assert (made != scene, types.count("MESH"), types.count("FONT")) == (True, copies, labels)
    assert (len(scene.objects), len(material.node_tree.nodes)) == (1, 2)
    looks = set()
    for obj in (it for it in made.objects if it.type == "MESH"):
        made.camera.location.xy, made.camera.data.ortho_scale = obj.location.xy, 2
        looks.add(s.render(size=96)[..., :3].sum().round(1))
    assert len(looks) == copies

"""The probe, the lobe, Compare and "Why is it black?"."""

from dataclasses import astuple

import bpy
import numpy as np
import pytest
from bpy_extras.object_utils import world_to_camera_view
from mathutils import Vector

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


def test_the_strips_terms_add_up_to_its_result():
    material = s.classic(Emission=(0.03, 0, 0), Specular=(0.6, 0.3, 0.3), Diffuse=(0.3, 0.2, 0.1))
    s.select(s.sphere(material=material))
    s.ops.compare(sheet="TERMS")
    made, seen = bpy.context.scene, {}
    for name in ("Ambient", "Diffuse", "Specular", "Result"):
        made.camera.location.xy, made.camera.data.ortho_scale = made.objects[name].location.xy, 2
        seen[name] = s.render(size=32)[..., :3]
    *terms, result = seen.values()
    assert all(term.max() > 0.05 for term in terms)
    s.assert_close(sum(terms), result, 1e-3)


def test_the_probe_gives_the_corners_that_gouraud_blends():
    s.light(location=(-1, -1, 1), energy=30)
    corners = np.array([(-1, -1, 0), (2, 0, 0), (0, 5, 0)])
    camera = s.camera((0, -3, 1))
    s.select(obj := s.mesh_object(corners.tolist(), [(0, 1, 2)], material=s.matte()))
    s.ops.show(shading="GOURAUD")
    colors = s.live(obj)
    reading = classic_shading.probe((0.2, 1, 1), (0, 0, -1))
    places, weights, on_screen, lit = map(
        np.array, zip(*map(astuple, reading.corners), strict=True)
    )
    s.assert_close(places, corners, 1e-6)
    s.assert_close(weights @ places, (0.2, 1, 0), 1e-6)
    s.assert_close(lit, colors, 1e-5)
    s.assert_close(weights @ lit, reading.color, 1e-6)
    *seen, there = (
        world_to_camera_view(bpy.context.scene, camera, Vector(it))[:2]
        for it in (*places, reading.position)
    )
    s.assert_close(on_screen @ seen, there, 1e-5)
    s.ops.show(shading="PHONG")
    assert classic_shading.probe((0.2, 1, 1), (0, 0, -1)).corners == ()


def test_the_probe_names_what_blocks_each_ray(scene):
    s.configure(scene.classic_shading, use_shadows=True, light_samples=4)
    s.light("AREA", (0, 0, 4), name="Panel", size=4)
    s.light("SUN", (1, 0, 1), name="Sun")
    s.cube("Shelf", size=1, scale=(3, 9, 0.2), location=(-1.5, 0, 2))
    s.grid("Pane", s.principled(Alpha=0.5), cuts=1, size=0.5, location=(1, 0.1, 1))
    s.grid(size=8)
    panel, sun = classic_shading.probe((0, 0, 0.5), (0, 0, -1)).lights
    assert sorted(ray.blocker for ray in panel.rays) == ["", "", "Shelf", "Shelf"]
    ends = sorted(ray.start[2] + ray.direction[2] * ray.length for ray in panel.rays)
    s.assert_close(ends, (1.9, 1.9, 4, 4), 1e-3)
    assert [ray.blocker for ray in sun.rays] == ["Pane"]


def curves_of(figure, **arguments):
    s.ops.figure(figure=figure, **arguments)
    assert np.ptp(s.render(size=48)[..., :3]) > 0.2
    return {name: np.reshape(it, (-1, 2)).T for name, it in bpy.context.scene["Curves"].items()}


def test_the_plots_of_fresnel_and_snell():
    bent = curves_of("SNELL", ior=1.33)
    (outside, inside), (from_inside, out) = map(np.radians, (bent["Going in"], bent["Coming out"]))
    s.assert_close(np.sin(outside), 1.33 * np.sin(inside), 1e-6)
    s.assert_close(np.sin(out), 1.33 * np.sin(from_inside), 1e-6)
    curves = curves_of("FRESNEL", ior=1.33)
    i = np.radians(curves["s-polarised"][0][1:-1])
    t = np.arcsin(np.sin(i) / 1.33)
    s.assert_close(curves["s-polarised"][1][1:-1], (np.sin(i - t) / np.sin(i + t)) ** 2, 1e-5)
    s.assert_close(curves["p-polarised"][1][1:-1], (np.tan(i - t) / np.tan(i + t)) ** 2, 1e-5)
    degrees, reflected = curves["Mean, from inside"]
    assert np.array_equal(reflected > 0.999, degrees > 48.752)
    with pytest.raises(RuntimeError, match="is no medium's"):
        s.ops.figure(figure="SNELL", ior=float("nan"))


def test_the_scan_line_is_straight_only_on_the_screen():
    (along, straight), (_, correct) = curves_of("SCAN_LINE").values()
    s.assert_close(straight, along * 25 / 29, 1e-9)
    # 1 / w is linear on the screen. The line runs from between depths 1 and 2 to between 5 and 2.
    inverse = np.interp(along, (0, 1), (25 / 34 + 9 / 34 / 2, 25 / 29 / 5 + 4 / 29 / 2))
    s.assert_close(correct, straight / 5 / inverse, 1e-9)

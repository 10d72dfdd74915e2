"""Ambient occlusion and bounced light."""

import tracemalloc

import bpy
import numpy as np
import pytest

from classic_shading.bake.job import bake_in_steps
from classic_shading.bake.options import Options
from classic_shading.messages import Report

from . import scenes as s

UPRIGHT = (0, np.pi / 2, 0)


@pytest.fixture(autouse=True)
def settings(scene, ray_engine):
    values = {"ambient": (0, 0, 0), "viewer": "NONE", "overflow": "NONE", "use_shadows": True}
    return s.configure(scene.classic_shading, **values)


def test_occlusion_beside_a_wall_equals_its_closed_form(settings):
    s.configure(
        settings, ambient=(1, 1, 1), use_occlusion=True, occlusion_distance=0.8, ray_samples=512
    )
    s.grid("Wall", size=20, rotation_euler=UPRIGHT)
    floor = s.grid(material=s.matte((1, 1, 1)), cuts=8, size=1, location=(0.55, 0, 0))
    # Cosine-weighted rays are uniform on the unit disc, and a segment of it hits the wall in time.
    x = np.minimum(s.world_corners(floor)[0][:, :1] / 0.8, 1)
    s.assert_close(s.baked(floor), 0.5 + (x * np.sqrt(1 - x * x) + np.arcsin(x)) / np.pi, 0.01)
    alone = s.baked(floor)
    settings.bounces = 1
    s.assert_close(s.baked(floor), alone, 1e-6)


def test_sky_and_ground_in_every_mode(settings):
    s.configure(settings, ambient=(0, 0, 1), ground_ambient=(1, 0, 0), use_sky=True)
    s.camera()
    ball = s.sphere(material=s.matte((1, 1, 1)))

    def expected(normals):
        up = 0.5 + 0.5 * normals[:, 2]
        return np.stack([1 - up, 0 * up, up], axis=1)

    s.assert_close(s.baked(ball), expected(s.world_corners(ball)[1]), 1e-6)
    s.ops.show(shading="GOURAUD")
    s.assert_close(s.live(ball), s.baked(ball), 5e-4)
    s.ops.show(shading="PHONG")
    inside, _, normals = s.seen_surface()
    s.assert_close(s.render()[inside][:, :3], expected(normals), 1 / 255)


@pytest.mark.parametrize("wall_cuts", [1, 8])
def test_a_floor_lit_only_by_a_red_wall_equals_cycles(settings, wall_cuts):
    settings.bounces = 1
    s.grid(
        "Wall",
        s.matte((0.9, 0.1, 0.05)),
        cuts=wall_cuts,
        location=(-1.1, 0, 1),
        rotation_euler=UPRIGHT,
    )
    s.light("SPOT", (1, 0, 1.1), target=(-1, 0, 1.1), spot_size=0.8, spot_blend=0.5)
    floor = s.grid(material=s.matte(name="White"), cuts=6)
    ours, theirs = s.baked(floor), s.cycles_bake(floor, 4096, bounces=1)
    assert (theirs[:, 0] > 8 * theirs[:, 1]).all()
    assert np.mean(np.abs(ours - theirs) / theirs) < 0.06


@pytest.mark.parametrize("bounces", [1, 2, 3, 16])
def test_a_closed_box_that_reflects_half_converges(settings, bounces):
    s.configure(settings, bounces=bounces, ray_samples=32)
    box = s.room(material=s.classic(Diffuse=(0.5, 0.5, 0.5), Emission=(0.25, 0.25, 0.25)))
    s.assert_close(s.baked(box), 0.25 * (2 - 0.5**bounces), 1e-5)


def test_a_lamp_in_a_closed_sphere_equals_its_closed_form(settings):
    settings.bounces = 12
    globe = s.sphere(material=s.matte((0.5, 0.5, 0.5)), segments=32)
    globe.data.flip_normals()
    s.light(location=(0, 0, 0), target=(0, 0, -1), energy=4 * np.pi**2)
    s.assert_close(s.baked(globe), 0.5 / (1 - 0.5), 0.015)


def test_a_small_emitter_lights_its_neighbours_smoothly(settings):
    settings.bounces = 1
    glow = s.classic(Diffuse=(0, 0, 0), Emission=(400, 200, 100))
    s.grid("Panel", glow, cuts=1, size=0.1, location=(0, 0, 1), rotation_euler=(np.pi, 0, 0))
    floor = s.grid(material=s.matte((1, 1, 1)), cuts=8)
    squared = np.sum((s.world_corners(floor)[0] - (0, 0, 1)) ** 2, axis=1, keepdims=True)
    expected = np.array([400, 200, 100]) * 0.01 / (np.pi * squared**2)
    np.testing.assert_allclose(s.baked(floor), expected, rtol=0.01)


def test_a_texture_tints_what_it_reflects(settings):
    settings.bounces = 1
    s.light("SUN", (1, 0, 0))
    plain, painted = s.matte((0.1, 0.8, 0.3)), s.matte(name="Textured")
    socket = s.node_of_type(painted, "BSDF_DIFFUSE").inputs[0]
    s.plug(painted, "ShaderNodeTexImage", socket, image=s.image([[(0.1, 0.8, 0.3)]]))
    wall = s.grid("Wall", plain, location=(-1.1, 0, 1), rotation_euler=UPRIGHT)
    floor = s.grid(material=s.matte(name="White"))
    expected = s.baked(floor)
    wall.data.materials[0] = painted
    s.assert_close(s.baked(floor), expected, 1e-5)


def test_memory_does_not_grow_with_the_samples(scene, settings):
    # Two threads have their largest arrays at the same moment only by chance.
    s.configure(scene.render, threads_mode="FIXED", threads=1)
    s.configure(settings, bounces=2, use_occlusion=True)
    s.light(location=(0, 0, 0.5), shadow_soft_size=0.1)
    box, peaks = s.room(cuts=8), []
    for samples in (256, 1024):
        s.configure(settings, ray_samples=samples, light_samples=samples)
        tracemalloc.start()
        s.baked(box)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.1 * peaks[0]


def test_a_bake_reports_progress_and_can_be_stopped_with_nothing_changed(settings):
    s.configure(settings, bounces=1, ray_samples=1024)
    s.light(location=(0, 0, 0.5))
    box = s.room(cuts=8)
    box.modifiers.new("Triangulate", "TRIANGULATE")
    before = s.inventory()
    steps = bake_in_steps(bpy.context, {box: Options(make_real=True)}, Report())
    shares = []
    while not shares or shares[-1] < 0.5:
        shares.append(next(steps))
    steps.close()
    assert shares == sorted(shares)
    assert 0.5 <= shares[-1] < 0.9
    assert s.inventory() == before
    assert (len(box.data.color_attributes), box.hide_render) == (0, False)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"bounces": 65}, "lower Bounces"),
        ({"light_samples": 5000}, "lower Light Samples"),
        ({"ray_samples": 20000}, "lower Ray Samples"),
        (
            {"ray_samples": 16384, "use_occlusion": True, "ambient": (1, 1, 1)},
            "rays.*Lower Ray Samples",
        ),
    ],
)
def test_past_a_limit_it_refuses_and_says_what_to_lower(settings, values, message):
    s.configure(settings, **values)
    with pytest.raises(RuntimeError, match=message):
        s.baked(s.grid(cuts=400))

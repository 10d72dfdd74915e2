"""Subsurface scattering, against the profile's own integrals and against Cycles."""

import numpy as np
import pytest

import classic_shading

from . import scenes as s
from .references import brdfs, textbook

D = np.array([0.1, 0.05, 0.02])


@pytest.fixture(autouse=True)
def settings(scene):
    s.light("SUN", (0, 0, 1), energy=np.pi)
    return s.configure(scene.classic_shading, ambient=(0, 0, 0), viewer="NONE", use_shadows=True)


def wax(**inputs):
    return s.classic(**{"Diffuse": (1, 1, 1), "Subsurface": 1, "Scatter_Distance": D} | inputs)


def shade_below(edge, angle=0):
    """Gives the direction across the shadow's edge."""
    across = np.array([np.cos(angle), np.sin(angle), 0])
    s.grid(
        "Roof",
        cuts=1,
        size=40,
        location=across * (edge - 20) + (0, 0, 1),
        rotation_euler=(0, 0, angle),
    )
    return across


def in_the_middle(obj, colors, across, edge, flat=False):
    """Colours, and what the half plane's integral gives there."""
    points = s.world_corners(obj, flat)[0]
    chosen = np.flatnonzero(np.abs(points).max(axis=1) < 0.4)
    chosen = chosen[:: len(chosen) // 200 + 1]
    return colors[chosen], brdfs.over_half_plane(points[chosen] @ across - edge, D)


@pytest.mark.parametrize(("cuts", "edge", "angle"), [(2, 0.02, 0), (16, 0, 0), (70, 0.013, 0.3)])
def test_across_a_shadows_edge_however_the_mesh_is_cut(cuts, edge, angle):
    across, floor = (
        shade_below(edge, angle),
        s.grid(material=wax(), cuts=cuts, size=1.5, scale=(2, 2, 2)),
    )
    s.assert_close(*in_the_middle(floor, s.baked(floor), across, edge), 0.02)


@pytest.mark.heavy
@pytest.mark.parametrize("sampling", ["VERTEX", "FIT"])
def test_a_share_of_it_with_flat_shading_and_either_engine(settings, ray_engine, sampling):
    settings.sampling = sampling
    material = wax(Subsurface=0.6, Diffuse=(0.5, 1, 1))
    across, floor = shade_below(0), s.grid(material=material, cuts=24, size=3, scale=(0.4, 1, 1))
    colors, spread = in_the_middle(floor, s.baked(floor, shading="FLAT"), across, 0, flat=True)
    s.assert_close(colors, (0.6 * spread + 0.4 * (spread > 0.5)) * (0.5, 1, 1), 0.02)


@pytest.mark.heavy
@pytest.mark.parametrize("color_math", ["LINEAR", "DISPLAY"])
def test_through_a_thin_slab_in_every_mode(settings, color_math):
    settings.color_math = color_math
    slab = s.room(material=wax(), cuts=5, scale=(3, 3, 0.025))
    slab.data.flip_normals()
    far = np.exp(-0.05 / D) / 4 + 3 * np.exp(-0.05 / (3 * D)) / 4
    expected = far / (1 + far)
    expected = expected if color_math == "LINEAR" else textbook.from_srgb(expected)
    is_below = np.abs(s.world_corners(slab)[0] - (0, 0, -0.025)).max(axis=1) < 1e-4
    s.assert_close(s.baked(slab)[is_below], expected, 0.01)
    for shading in ("GOURAUD", "FLAT"):
        s.ops.show(shading=shading)
        s.assert_close(s.live(slab)[is_below], expected, 0.01)
    s.ops.show(shading="PHONG")
    s.camera((0, 0, -2), type="ORTHO", ortho_scale=0.1)
    s.assert_close(s.render(size=4)[..., :3], expected, 0.01)
    s.assert_close(classic_shading.probe((0, 0, -2), (0, 0, 1)).color, expected, 0.01)


def test_live_it_is_near_the_profile_on_a_fine_mesh():
    across, floor = shade_below(0.005), s.grid(material=wax(), cuts=120, size=1.2, scale=(1, 2, 1))
    s.select(floor)
    s.ops.show(shading="GOURAUD")
    s.assert_close(*in_the_middle(floor, s.live(floor), across, 0.005), 0.06)
    s.set_inputs(s.group_node(floor.active_material), {"Subsurface": 0})
    assert set(s.live(floor).round(4).ravel()) == {0, 1}


def test_the_total_is_kept_beside_a_rim():
    shade_below(0.4)
    floor = s.grid(material=wax(), cuts=50, size=1)
    s.assert_close(s.baked(floor, shading="FLAT").mean(axis=0) / 0.1, 1, 0.02)


@pytest.mark.parametrize("distance", [D, (0, 0, 0), (1e-7, 1, 1e4)])
def test_even_light_stays_even(distance):
    floor = s.grid(material=wax(Scatter_Distance=distance, Diffuse=(0.5, 0.5, 0.5)))
    floor.data.vertices.add(1)
    floor.data.vertices[-1].co = 0, 0, 50
    s.assert_close(s.baked(floor), 0.5, 1e-3)


def test_light_stays_in_its_object_and_its_materials():
    material = wax()
    shade_below(0)
    lit, dark = (s.grid(material=material, location=(x, 0, 0), size=1) for x in (0.5, -0.5))
    mixed = s.grid(material=material, location=(0, 3, 0))
    mixed.data.materials.append(s.matte((1, 1, 1)))
    for face in mixed.data.polygons:
        face.material_index = int(face.center.x > 0)
    s.select(lit, dark, mixed)
    s.ops.bake(shading="FLAT")
    s.assert_close(s.corner_colors(lit.data), 1, 1e-3)
    assert s.corner_colors(dark.data).max() < 1e-3
    assert set(s.corner_colors(mixed.data).round(3).ravel()) == {0, 1}


def test_the_bytes_do_not_depend_on_the_threads(scene):
    ball, bakes = s.sphere(material=wax(), segments=64), []
    for count in (1, 3):
        s.configure(scene.render, threads_mode="FIXED", threads=count)
        bakes.append(s.baked(ball))
    assert np.ptp(bakes[0]) > 0.5
    assert np.array_equal(*bakes)


def test_a_ball_is_as_with_cycles_burley(settings):
    """Cycles' d is its radius over 4 pi (1.9 - A + 3.5 (A - 0.8)^2), for the albedo A."""
    settings.use_shadows = False
    inputs = {"Color": (0.8, 0.8, 0.8), "Scale": 1, "Radius": D * 4 * np.pi * 1.1}
    theirs = s.with_shader("ShaderNodeSubsurfaceScattering", **inputs)
    s.node_of_type(theirs, "SUBSURFACE_SCATTERING").falloff = "BURLEY"
    ball = s.sphere(material=theirs, segments=48)
    s.camera((0, -5, 0), type="ORTHO", ortho_scale=1.3)
    expected = s.render(size=8, samples=512)[..., :3].mean(axis=1)
    ball.data.materials[0] = wax(Diffuse=(0.8, 0.8, 0.8))
    s.baked(ball)
    s.ops.show(shading="BAKED")
    assert expected[3, 0] > 0.03  # Past the terminator
    s.assert_close(s.render(size=8)[..., :3].mean(axis=1), expected, 0.02)


@pytest.mark.heavy
@pytest.mark.parametrize("name", ["Skin", "Wax", "Marble"])
def test_a_preset_lets_red_furthest_past_the_terminator(name):
    s.select(ball := s.sphere(material=s.classic()))
    s.apply_preset("material", f"Subsurface {name}")
    red, green, blue = s.baked(ball)[s.world_corners(ball)[0][:, 2] < -0.01].max(axis=0)
    assert red > green > blue
    s.apply_preset("material", "Plastic White")
    assert s.baked(ball)[s.world_corners(ball)[0][:, 2] < -0.01].max() == 0

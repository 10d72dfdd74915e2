"""Area lamps up close, Spread, square spots, portals, lamps' nodes and tinted glass."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import settings as examples
from hypothesis import strategies as st

from . import scenes as s
from .test_fit import floor
from .test_quality import white_world

DOWN = {"location": (0, 0, 1), "target": (0, 0, 0)}


def set_up(scene):
    values = {"ambient": (0, 0, 0), "viewer": "NONE", "overflow": "NONE", "light_samples": 16}
    return s.configure(scene.classic_shading, use_shadows=True, **values)


@pytest.fixture(autouse=True)
def settings(scene):
    return set_up(scene)


def integrated(lamp, points, normals):
    """Over a fine grid on the lamp, with Cycles' formula for a Spread."""
    data, matrix = lamp.data, np.array(s.evaluated(lamp).matrix_world)
    u, v = np.meshgrid(*[(np.arange(200) + 0.5) / 100 - 1] * 2)
    is_on = (u * u + v * v < 1) | (data.shape == "RECTANGLE")
    local = np.stack([u[is_on] * data.size / 2, v[is_on] * data.size_y / 2], axis=1)
    offsets = (local @ matrix[:3, :2].T + matrix[:3, 3])[None] - points[:, None]
    squares = (offsets**2).sum(axis=2)
    there = (offsets @ matrix[:3, 2] / np.sqrt(squares)).clip(1e-9, 1)
    here = (np.einsum("psk,pk->ps", offsets, normals) / np.sqrt(squares)).clip(0)
    if (half := data.spread / 2) < 1.57:
        there = there * (np.tan(half) - np.tan(np.arccos(there))).clip(0) / (np.tan(half) - half)
    return data.energy / np.pi**2 * (here * there / squares).mean(axis=1, keepdims=True)


@pytest.mark.heavy
@examples(max_examples=8)
@given(
    seed=st.integers(0, 2**32),
    shape=st.sampled_from(["RECTANGLE", "ELLIPSE"]),
    spread=st.sampled_from([np.pi, 2.8, 1, 0.3]),
)
def test_an_area_lamp_equals_its_integral_at_any_angle(seed, shape, spread):
    s.configure(set_up(s.reset()), use_shadows=False)
    random = np.random.default_rng(seed)
    sizes = {"size": random.uniform(0.8, 2), "size_y": random.uniform(0.8, 2)}
    lamp = s.light("AREA", (0, 0, 0.8), shape=shape, spread=spread, energy=20, **sizes)
    lamp.rotation_euler = (*random.uniform(-0.2, 0.2, 2), random.uniform(0, 3))
    ball = s.sphere(material=s.matte((1, 1, 1)), segments=10, scale=(0.7, 0.7, 0.3))
    expected = integrated(lamp, *s.world_corners(ball))
    s.assert_close(s.baked(ball), expected, 0.03 * expected.max())


@pytest.mark.parametrize("sampling", ["VERTEX", "FIT"])
@pytest.mark.parametrize(("height", "spread"), [(0.2, np.pi), (1, np.pi / 3)])
def test_a_close_lamp_and_a_spread_match_cycles(settings, sampling, height, spread):
    settings.sampling = sampling
    s.light("AREA", (0, 0, height), size=2, energy=10, spread=spread)
    obj = floor(cuts=40 if sampling == "FIT" else 12, size=3)
    expected = s.cycles_bake(obj, 256 if sampling == "VERTEX" else 32)
    errors = (s.baked(obj) - expected) / expected.max()
    assert abs(errors.mean()) < 0.005
    assert np.abs(errors).max() < 0.05 if sampling == "VERTEX" else np.abs(errors).mean() < 0.03


@pytest.mark.parametrize(("sampling", "samples"), [("VERTEX", 16), ("FIT", 1)])
def test_a_narrow_spread_still_casts_a_shadow(settings, sampling, samples):
    s.configure(settings, sampling=sampling, light_samples=samples)
    s.light("AREA", size=2, energy=10, spread=0.1, **DOWN)
    s.grid("Shelf", cuts=1, size=2, location=(-1.05, 0, 0.5))
    obj = floor(cuts=6, size=1.5)
    is_far = np.abs(x := s.world_corners(obj)[0][:, 0]) > 0.6
    s.assert_close(s.baked(obj)[is_far, 0], 10 / 4 / np.pi * (x[is_far] > 0), 0.02)


@pytest.mark.parametrize("classic", [None, {}])
def test_a_square_spot_lights_a_square(classic):
    s.light("SPOT", spot_size=np.pi / 2, spot_blend=0, use_square=True, classic=classic, **DOWN)
    obj = floor(cuts=11, size=3)
    is_inside = np.abs(s.world_corners(obj)[0]).max(axis=1) < 1
    assert np.array_equal(s.baked(obj)[:, 0] > 0, is_inside)


@pytest.mark.parametrize(
    "lamp", [("AREA", {"spread": 1}), ("SPOT", {"use_square": True, "spot_size": 1.5})]
)
def test_the_live_modes_have_those_shapes_too(settings, lamp):
    s.configure(settings, light_samples=1, use_shadows=False)
    s.light(lamp[0], energy=3, **lamp[1], **DOWN)
    obj = floor(cuts=8)
    expected = s.baked(obj)
    s.ops.show(shading="GOURAUD")
    assert (expected == 0).any()
    s.assert_close(s.live(obj), expected, 1e-4)


def test_a_portal_is_no_lamp():
    s.light("SUN", (0, 0, 1), energy=np.pi / 2)
    s.light("AREA", **DOWN).data.cycles.is_portal = True
    s.assert_close(s.baked(floor()), 0.5, 1e-5)


@pytest.mark.parametrize("node", ["ShaderNodeTexIES", "ShaderNodeTexImage", None])
def test_a_lamp_with_a_profile_or_an_image_is_named(node, reports):
    lamp = s.light(name="Gobo", **DOWN).data
    if lamp.node_tree is None:
        lamp.use_nodes = True
    if node:
        s.plug(lamp, node, s.node_of_type(lamp, "EMISSION").inputs[node.endswith("IES")])
    s.baked(floor())
    assert [line[:33] for line in reports] == ['"Gobo": only Cycles reads a lamp\''] * bool(node)


def glass(color):
    material = s.with_shader("ShaderNodeBsdfTransparent", "Glass", Color=color)
    s.grid("Pane", material, cuts=1, size=900, location=(0, 0, 0.5))
    return material


@pytest.mark.parametrize("sampling", ["VERTEX", "FIT"])
@pytest.mark.parametrize("source", ["sun", "area", "sky"])
def test_tinted_glass_colours_the_light(settings, sampling, source, ray_engine):
    s.configure(settings, sampling=sampling, ray_samples=16)
    if source == "sky":
        white_world()
    else:
        s.light(source.upper(), energy=3, **DOWN)
    obj = floor(cuts=2, size=0.5)
    clear = s.baked(obj)
    glass((1, 0.2, 0.1))
    s.assert_close(s.baked(obj), clear * (1, 0.2, 0.1), 0.005)


def test_stained_glass_keeps_its_picture_after_it_is_converted():
    s.light("SUN", (0, 0, 1), energy=np.pi)
    material, colors = glass((1, 1, 1)), [(0.9, 0.1, 0.2), (0.1, 0.3, 0.8)]
    socket = s.node_of_type(material, "BSDF_TRANSPARENT").inputs[0]
    s.plug(material, "ShaderNodeTexImage", socket, image=s.image([colors]), interpolation="Closest")
    obj = floor(cuts=1)
    expected = np.where(s.world_corners(obj)[0][:, :1] < 0, *colors)
    s.assert_close(s.baked(obj), expected, 1e-3)
    s.ops.show(shading="PHONG", scope="SCENE")
    s.assert_close(s.baked(obj), expected, 1e-3)


def test_bounced_light_is_tinted_once(settings):
    s.configure(settings, bounces=1, ray_samples=64)
    s.light("SUN", (0, 0, 1), energy=np.pi)
    glass((1, 0.2, 0.1))
    floor(cuts=1, size=50)
    shade = s.grid("Shade", s.matte((1, 1, 1)), cuts=1, size=0.01, location=(0, 0, 0.3))
    shade.data.flip_normals()
    s.assert_close(s.baked(shade), (1, 0.2, 0.1), 0.02)

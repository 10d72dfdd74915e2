"""Oren and Nayar, Cook and Torrance, and conductors, against their papers and against Mitsuba."""

import json
import subprocess
import sys
from importlib.util import find_spec

import bpy
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from classic_shading.lighting.expression import Scalar
from classic_shading.lighting.fresnel import dispersed
from classic_shading.teaching.reflectance import DEFAULT, reflection_of, with_inputs

from . import scenes as s
from .references import brdfs
from .tiles import BLACK, ONLY_HIGHLIGHTS, assert_every_mode_gives, toward

GOLD = np.array([0.156 + 3.602j, 0.424 + 2.472j, 1.383 + 1.915j])
MATTE = {"Diffuse": (1, 1, 1), "Specular": BLACK}
directions = st.builds(toward, st.floats(0, 1.5), st.floats(-3, 3))


@pytest.fixture(autouse=True)
def settings(scene):
    return s.configure(scene.classic_shading, ambient=BLACK)


def brdf(to_light, view, inputs):
    colors = reflection_of(with_inputs(DEFAULT, inputs))(np.atleast_2d(to_light), view)
    return colors / (np.pi * np.atleast_2d(to_light)[:, 2:])


@pytest.mark.parametrize("view", [toward(1.1, 0.5), toward(-0.4)])
def test_oren_nayar(view):
    to_light = toward(0.7)
    expected = np.pi * to_light[2] * brdfs.oren_nayar(to_light, view, 0.6)
    assert_every_mode_gives(expected, to_light, view, Diffuse_Roughness=0.6, **MATTE)


def test_with_no_highlights_a_rough_surface_is_seen_head_on(settings):
    settings.viewer = "NONE"
    expected = np.pi * np.cos(0.7) * brdfs.oren_nayar(toward(0.7), toward(0), 0.6)
    assert_every_mode_gives(expected, toward(0.7), toward(1), Diffuse_Roughness=0.6, **MATTE)


@pytest.mark.parametrize("is_ggx", [False, True])
def test_cook_torrance_where_grooves_mask_it(is_ggx):
    to_light, view, m = toward(1.35), toward(-0.3, 0.2), 0.5
    assert brdfs.v_grooves(to_light, view) < 0.6
    expected = np.pi * to_light[2] * brdfs.cook_torrance(to_light, view, m, is_ggx)
    inputs = {"Cook_Torrance": True, "GGX": is_ggx, "Shininess": 2 / m**2 - 2}
    assert_every_mode_gives(expected, to_light, view, **ONLY_HIGHLIGHTS, **inputs)


@pytest.mark.heavy
def test_all_of_them_together_in_eevee_too():
    to_light, view = toward(0.9), toward(0.2, 1)
    shiny = brdfs.cook_torrance(to_light, view, 0.5, True)
    shiny *= brdfs.fresnel(brdfs.halfway(to_light, view) @ view, GOLD)
    expected = np.pi * to_light[2] * (shiny + 0.5 * brdfs.oren_nayar(to_light, view, 0.6))
    inputs = {"Cook_Torrance": True, "GGX": True, "Shininess": 6, "Conductor": True}
    inputs |= {"Diffuse": (0.5,) * 3, "Specular": (1, 1, 1), "Diffuse_Roughness": 0.6}
    assert_every_mode_gives(expected, to_light, view, ("CYCLES", s.EEVEE), Subsurface=0.5, **inputs)


def test_a_conductor_replaces_the_fresnel_term_of_any_highlight():
    expected = brdfs.fresnel(np.cos(1.2), GOLD)
    inputs = {"Conductor": True, "Fresnel": 1}
    assert_every_mode_gives(expected, toward(1.2), toward(-1.2), **ONLY_HIGHLIGHTS, **inputs)


@given(
    directions, directions, st.floats(0.05, 1), st.booleans(), st.floats(0.05, 3), st.floats(0, 8)
)
def test_they_are_the_papers_and_reciprocal(to_light, view, m, is_ggx, n, k):
    inputs = {"Diffuse": (1, 0, 0), "Specular": (0, 1, 0), "Diffuse Roughness": m}
    inputs |= {"Cook Torrance": True, "GGX": is_ggx, "Shininess": 2 / m**2 - 2}
    inputs |= {"Conductor": True, "Conductor N": (n,) * 3, "Conductor K": (k,) * 3}
    shiny = brdfs.cook_torrance(to_light, view, m, is_ggx)
    shiny *= brdfs.fresnel(min(brdfs.halfway(to_light, view) @ view, 1), n + k * 1j)
    expected = [[brdfs.oren_nayar(to_light, view, m), shiny, 0]]
    for pair in ((to_light, view), (view, to_light)):
        np.testing.assert_allclose(brdf(*pair, inputs), expected, 2e-3, 1e-4)


IN_MITSUBA = """
import json, sys
import mitsuba as mi
mi.set_variant("scalar_rgb")
found = []
for name, (u, v), n, k, pairs in json.load(sys.stdin):
    colors = {"eta": {"type": "rgb", "value": n}, "k": {"type": "rgb", "value": k}}
    shape = {"distribution": name, "alpha_u": u, "alpha_v": v}
    metal = mi.load_dict({"type": "roughconductor"} | shape | colors)
    kind = mi.MicrofacetType.GGX if name == "ggx" else mi.MicrofacetType.Beckmann
    for to_light, view, half in pairs:
        at, to_light = mi.SurfaceInteraction3f(), mi.Vector3f(to_light)
        at.wi = mi.Vector3f(view)
        masking = mi.MicrofacetDistribution(kind, u, v).G(at.wi, to_light, mi.Vector3f(half))
        found.append([it / masking for it in metal.eval(mi.BSDFContext(), at, to_light)])
print(json.dumps(found))
"""


@pytest.mark.skipif(bool(bpy.app.binary_path) or not find_spec("mitsuba"), reason="needs Mitsuba")
def test_all_but_the_masking_is_mitsubas_rough_conductor():
    random = np.random.default_rng(1)
    to_light, view = (toward(random.uniform(0, 1.4, 50), random.uniform(0, 7, 50)).T for _ in "LV")
    pairs = np.stack([to_light, view, brdfs.halfway(to_light, view)], axis=1).tolist()
    cases, ours = [], []
    for name in ("beckmann", "ggx"):
        for m, anisotropy in ((0.15, 0), (0.6, 0), (0.4, 0.7)):
            narrowing = (1 - 0.9 * anisotropy) ** 0.5
            slopes = m * narrowing, m / narrowing
            cases.append([name, slopes, GOLD.real.tolist(), GOLD.imag.tolist(), pairs])
            inputs = {"Cook Torrance": True, "GGX": name == "ggx", "Shininess": 2 / m**2 - 2}
            inputs |= ONLY_HIGHLIGHTS | {"Conductor": True, "Anisotropy": anisotropy}
            unmasked = to_light[:, 2] / brdfs.v_grooves(to_light, view)
            ours.append(brdf(to_light, view, inputs) * unmasked[:, None])
    command = [sys.executable, "-c", IN_MITSUBA]
    theirs = json.loads(subprocess.check_output(command, input=json.dumps(cases).encode()))
    assert np.max(theirs) > 1
    np.testing.assert_allclose(np.concatenate(ours), theirs, 1e-3, 1e-6)


def test_dispersion_follows_schotts_n_bk7():
    """By Sellmeier's formula with its published coefficients."""
    squares = np.array([[0.65], [0.55], [0.45]]) ** 2
    terms = (1.03961212, 0.231792344, 1.01046945) * squares
    expected = np.sqrt(1 + (terms / (squares - (0.00600069867, 0.0200179144, 103.560653))).sum(1))
    s.assert_close(dispersed(Scalar.of(1.5168), Scalar.of(64.17)).numbers(), expected, 1e-4)


@pytest.mark.parametrize("model", ["BECKMANN", "GGX"])
def test_the_scenes_model_holds_for_materials_that_are_not_converted(model):
    s.studio()
    ball = s.sphere(material=s.principled(Roughness=0.6))
    blinn = s.baked(ball)
    s.ops.set_model(model=model)
    chosen = s.baked(ball)
    assert np.abs(chosen - blinn).max() > 0.02
    s.ops.show(shading="GOURAUD")
    s.assert_close(s.live(ball), chosen, 5e-4)
    s.ops.set_model(model="BLINN")
    s.assert_close(s.live(ball), blinn, 5e-4)


def test_the_lobe_has_them():
    s.light("SUN", to_light := toward(0.7))
    inputs = {"Diffuse": (1, 1, 1), "Specular": (1, 1, 1), "Diffuse_Roughness": 0.6}
    s.grid(material=s.classic(Cook_Torrance=True, GGX=True, Shininess=6, **inputs))
    s.ops.probe(origin=(0, 0, 2))
    s.ops.lobe()
    points = s.world_corners(bpy.data.objects["Reflectance Lobe"])[0]
    points -= points[points[:, 2].argmin()] * (0, 0, 1)
    points = points[points[:, 2] > 0.01]
    radius = np.linalg.norm(points, axis=1)
    view, to_light = points / radius[:, None], np.broadcast_to(to_light, points.shape)
    expected = brdfs.oren_nayar(to_light, view, 0.6) + brdfs.cook_torrance(
        to_light, view, 0.5, True
    )
    s.assert_close(radius / radius.max(), expected / expected.max(), 2e-3)


@pytest.mark.parametrize(
    ("name", "head_on"),
    [
        ("Gold", (0.96, 0.79, 0.41)),
        ("Copper", (0.94, 0.62, 0.54)),
        ("Aluminium", (0.91, 0.92, 0.92)),
    ],
)
def test_a_metals_preset_has_its_colour(name, head_on):
    s.light("SUN", (0, 0, 1), classic={})
    s.select(tile := s.grid(material=s.classic()))
    s.apply_preset("material", f"Conductor {name}")
    tile.active_material.classic_shading_slope = 0.5  # Head-on, D G / 4 is then 1 / pi.
    s.assert_close(s.baked(tile), head_on, 0.006)

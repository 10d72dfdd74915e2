"""The optional parts of the reflection model, each against its closed form, in every mode."""

import bpy
import numpy as np
import pytest

from classic_shading.lighting import records
from classic_shading.lighting.arrays import Kernel, vector_inputs
from classic_shading.lighting.expression import WHITE, Scalar, Vector
from classic_shading.lighting.lights import Incident
from classic_shading.lighting.reflection import Material, Surface, reflect
from classic_shading.scene.inputs import INPUTS

from . import scenes as s
from .references import brdfs
from .tiles import BLACK, ONLY_HIGHLIGHTS, assert_every_mode_gives, toward


@pytest.fixture(autouse=True)
def settings(scene):
    return s.configure(scene.classic_shading, ambient=BLACK)


def fresnel_equations(angle, ior):
    refracted = np.arcsin(np.sin(angle) / ior)
    across = np.sin(angle - refracted) / np.sin(angle + refracted)
    along = np.tan(angle - refracted) / np.tan(angle + refracted)
    return (across**2 + along**2) / 2


@pytest.mark.parametrize("exact", [False, True])
def test_fresnel(exact):
    angle, head_on = 1.2, (0.8 / 2.8) ** 2
    schlick = head_on + (1 - head_on) * (1 - np.cos(angle)) ** 5
    expected = 0.25 + 0.75 * (fresnel_equations(angle, 1.8) if exact else schlick)
    inputs = {"Fresnel": 0.75, "IOR": 1.8, "Exact_Fresnel": exact}
    assert_every_mode_gives(expected, toward(angle), toward(-angle), **ONLY_HIGHLIGHTS, **inputs)


@pytest.mark.parametrize(("uv", "rotation"), [(False, 0), (False, 0.7), (True, 0), (True, 0.7)])
def test_anisotropy(uv, rotation):
    tangent_azimuth = (0 if uv else np.pi / 2) + rotation
    along = np.cos(0.5 - tangent_azimuth) ** 2
    k = 1 / (1 - 0.9 * 0.8)
    expected = np.cos(0.2) ** (20 * (k * along + (1 - along) / k))
    inputs = {"Anisotropy": 0.8, "Anisotropy_Rotation": rotation, "UV_Tangent": uv}
    assert_every_mode_gives(expected, toward(0.4, 0.5), toward(0), **ONLY_HIGHLIGHTS, **inputs)


def test_extras_at_their_defaults_change_nothing_beside_a_material_that_uses_them():
    s.studio()
    plain = s.sphere(material=s.classic(Anisotropy_Rotation=1.0, Exact_Fresnel=True, IOR=3))
    alone = s.baked(plain)
    used = {
        "Fresnel": 1,
        "Anisotropy": 1,
        "Translucency": 1,
        "Conserve_Energy": True,
        "Two_Sided": True,
        "Diffuse_Roughness": 1,
        "Cook_Torrance": True,
        "Conductor": True,
        "Subsurface": 1,
    }
    s.cube(material=s.classic("Fancy", **used))
    s.ops.bake(scope="SCENE")
    s.assert_close(s.corner_colors(plain.data), alone, 1e-6)
    s.ops.show(shading="GOURAUD", scope="SCENE")
    s.assert_close(s.live(plain), alone, 5e-4)


def traced(**values):
    known = {
        it.field: Vector(it.default) if it.is_triple else Scalar.of(it.default) for it in INPUTS
    }
    known |= {name: Scalar.of(value) for name, value in values.items()} | {"specular": WHITE}
    up = Vector((0, 0, 1))
    light = Incident(Vector.input("l"), WHITE, WHITE, WHITE)
    return reflect(light, Surface(up, up, up, Vector.input("t")), records.symbolic(Material, known))


def test_extras_at_their_defaults_are_not_even_computed():
    def inputs(**values):
        return {key for key, _ in Kernel(traced(**values).total.parts).input_keys}

    assert (inputs(), inputs(anisotropy=0.5)) == ({"l"}, {"l", "t"})


@pytest.mark.parametrize("blinn", [False, True])
@pytest.mark.parametrize("shininess", [1, 10, 100, 1000, 10000])
def test_a_conserving_lobe_integrates_to_one(blinn, shininess):
    edges = np.linspace(0, 1, 20001) ** 2 * np.pi / 2
    tilt = (edges[1:] + edges[:-1]) / 2
    lobe = traced(blinn=blinn, shininess=shininess, conserve_energy=1).specular.parts[0]
    values = Kernel([lobe])(vector_inputs("l", np.float32(toward(tilt))), len(tilt))[0]
    integral = np.sum(values / np.pi * 2 * np.pi * np.sin(tilt) * np.diff(edges))
    assert integral == pytest.approx(1, abs=1e-3)


def test_energy_conservation_in_every_mode():
    expected = 0.1 * (20 + 2) / 2 * np.cos(0.3) ** 21
    inputs = {
        "Diffuse": BLACK,
        "Specular": (0.1, 0.1, 0.1),
        "Blinn": False,
        "Conserve_Energy": True,
    }
    assert_every_mode_gives(expected, toward(0.3), toward(0), **inputs)


@pytest.mark.parametrize("blinn", [False, pytest.param(True, marks=pytest.mark.heavy)])
def test_shininess_10000_is_stable(blinn):
    off_peak = 0.011
    light = toward(0.6 + off_peak * (1 + blinn))
    inputs = {"Shininess": 10000, "Blinn": blinn, **ONLY_HIGHLIGHTS}
    engines = ("CYCLES", s.EEVEE) if blinn else ("CYCLES",)
    assert_every_mode_gives(np.cos(off_peak) ** 10000, light, toward(-0.6), engines, **inputs)


@pytest.mark.parametrize("use_shadows", [False, True])
def test_two_sided(settings, use_shadows):
    settings.use_shadows = use_shadows
    inputs = {"Diffuse": (1, 1, 1), "Specular": BLACK, "Two_Sided": True}
    assert_every_mode_gives(np.cos(0.5), -toward(0.5), -toward(0.2), **inputs)


@pytest.mark.parametrize("use_shadows", [False, True])
def test_translucency(settings, use_shadows):
    settings.use_shadows = use_shadows
    inputs = {"Diffuse": (1, 1, 1), "Translucency": 0.4}
    assert_every_mode_gives(0.4 * np.cos(0.5), -toward(0.5), toward(0.2), **inputs)


@pytest.mark.parametrize(("near", "far", "share"), [(1, 9, 0.55), (6, 9, 0.9), (1, 4, 0.2)])
def test_depth_cue(settings, near, far, share):
    s.configure(settings, use_depth_cue=True, depth_near=near, depth_far=far, depth_color=(0, 0, 1))
    s.configure(settings, depth_near_scale=0.9, depth_far_scale=0.2)
    expected = (share, 0, 1 - share)
    assert_every_mode_gives(expected, toward(0), toward(0), Diffuse=(1, 0, 0), Specular=BLACK)


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ("AMBIENT", 0.4),
        ("DIFFUSE", (0.7, 0.4, 0.2)),
        ("SPECULAR", (0.5, 0.6, 0.7)),
        ("NORMALS", (0.5, 0.5, 1)),
    ],
)
def test_one_term_alone(settings, term, expected):
    s.configure(settings, solo_term=term, ambient=(0.5, 0.5, 0.5))
    inputs = {"Emission": (0.1, 0.1, 0.1), "Texture": (0.5, 0.5, 0.5)}
    assert_every_mode_gives(expected, toward(0), toward(0), **inputs)


def test_the_shadow_term_alone(settings):
    s.configure(settings, solo_term="SHADOW", use_shadows=True)
    s.light("SUN", toward(-1))
    s.cube(size=1, location=3 * toward(1))
    assert_every_mode_gives(0.5, toward(1), toward(0))


class TestRays:
    @pytest.fixture(autouse=True)
    def target(self):
        s.camera(5 * toward(1), type="ORTHO", ortho_scale=0.001)

    @staticmethod
    def seen(direction, **inputs):
        """What a pane shows of a small white light that lies in a direction from it."""
        s.sphere("Beacon", s.with_shader("ShaderNodeEmission"), radius=0.05, location=2 * direction)
        s.grid(material=s.classic(Diffuse=BLACK, Specular=BLACK, **inputs))
        return s.render(size=4, samples=256)[..., :3].mean(axis=(0, 1))

    def test_mirror(self):
        assert self.seen(toward(-1), Mirror=0.6) == pytest.approx(0.6, abs=0.01)

    def test_mirror_weighted_by_fresnel(self):
        seen = self.seen(toward(-1), Mirror=1, Fresnel=1, Exact_Fresnel=True, IOR=2)
        assert seen == pytest.approx(fresnel_equations(1, 2), abs=0.01)

    def test_refraction_follows_snell_and_takes_what_fresnel_leaves(self):
        bent = -toward(np.arcsin(np.sin(1) / 2))
        seen = self.seen(bent, Alpha=0, Refraction=1, Fresnel=1, Exact_Fresnel=True, IOR=2)
        assert seen == pytest.approx(1 - fresnel_equations(1, 2), abs=0.01)

    def test_a_conductor_tints_the_mirror(self):
        index = np.array([0.2 + 3j, 1 + 2j, 1.5 + 1j])
        inputs = {"Conductor_N": index.real, "Conductor_K": index.imag, "Fresnel": 1}
        seen = self.seen(toward(-1), Mirror=1, Conductor=True, **inputs)
        s.assert_close(seen, brdfs.fresnel(np.cos(1), index), 0.01)

    @pytest.mark.parametrize(("channel", "ior"), [(0, 1.5 - 0.141), (2, 1.5 + 0.535)])
    def test_dispersion_bends_each_colour_by_its_own_index(self, channel, ior):
        """Cauchy's curve through n_d = 1.5 with an Abbe number of 1, at 650 and 450 nm."""
        bent = -toward(np.arcsin(np.sin(1) / ior))
        seen = self.seen(bent, Alpha=0, Refraction=1, IOR=1.5, Abbe_Number=1)
        s.assert_close(seen, np.identity(3)[channel], 0.05)


@pytest.mark.parametrize(
    ("name", "shininess"),
    [
        ("Eggshell", 10),
        ("Mildly Shiny", 100),
        ("Really Glossy", 1000),
        ("Near Mirror", 10000),
        ("Metal Gold", 50),
    ],
)
def test_material_presets(name, shininess):
    s.select(s.cube(material=s.classic()))
    node = s.configure(s.group_node(bpy.data.materials[0]), name="Renamed")
    s.apply_preset("material", name)
    assert node.inputs["Shininess"].default_value == shininess


def test_saving_presets_of_ones_own(scene):
    s.select(s.cube(material=s.classic(Shininess=77, Two_Sided=True)))
    scene.classic_shading.overflow = "LOG"
    s.ops.add_material_preset(name="Mine")
    s.ops.add_look_preset(name="Mine")
    s.select(s.cube(material=(other := s.classic("Other"))))
    scene.classic_shading.overflow = "NONE"
    for kind in ("material", "look"):
        s.apply_preset(kind, "Mine")
        getattr(s.ops, f"add_{kind}_preset")(name="Mine", remove_name=True)
    assert s.group_node(other).inputs["Shininess"].default_value == 77
    assert scene.classic_shading.overflow == "LOG"

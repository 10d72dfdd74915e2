"""The World as a light, against Cycles and closed forms."""

import bpy
import numpy as np
import pytest
from hypothesis import given
from hypothesis import settings as examples
from hypothesis import strategies as st

from classic_shading.bake.fingerprint import Fingerprints
from classic_shading.lighting.panorama import Panorama, Window

from . import scenes as s


@pytest.fixture(autouse=True)
def settings(scene):
    scene.world = bpy.data.worlds.new("World")
    if scene.world.node_tree is None:
        scene.world.use_nodes = True
    s.set_inputs(background(), {"Color": (1, 1, 1), "Strength": 1})
    values = {"ambient": (0, 0, 0), "viewer": "NONE", "overflow": "NONE", "use_shadows": True}
    return s.configure(scene.classic_shading, use_world_light=True, **values)


def background():
    return s.node_of_type(bpy.context.scene.world, "BACKGROUND")


def plug(type, socket=None, output=0, **properties):
    return s.plug(
        bpy.context.scene.world, type, socket or background().inputs[0], output, **properties
    )


def hdri(socket=None):
    """A blue sky, brown ground, and a sun of four texels that has most of the light."""
    pixels = np.empty((256, 512, 3))
    pixels[:128], pixels[128:] = (0.1, 0.06, 0.02), (0.1, 0.2, 0.4)
    pixels[200:202, 100:102] = (5000, 4000, 3000)
    return plug("ShaderNodeTexEnvironment", socket, image=s.image(pixels))


def turned_hdri():
    mapping = plug("ShaderNodeMapping", hdri().inputs[0])
    mapping.inputs["Rotation"].default_value = (0.2, -0.1, 2)
    plug("ShaderNodeTexCoord", mapping.inputs[0], "Generated")
    background().inputs[1].default_value = 0.5


def sky(**values):
    plug("ShaderNodeTexSky", sun_elevation=0.7, **values)
    background().inputs[1].default_value = 0.02


def backdrop():
    """The camera sees another colour than the one that gives the light."""
    mix = plug("ShaderNodeMixRGB")
    plug("ShaderNodeLightPath", mix.inputs[0], "Is Camera Ray")
    hdri(mix.inputs[1])


WORLDS = {
    "colour": lambda: s.set_inputs(background(), {"Color": (0.2, 0.4, 0.1), "Strength": 2}),
    "hdri": hdri,
    "turned hdri": turned_hdri,
    "sky": sky,
    "tiny sun": lambda: sky(sun_rotation=1, sun_size=0.004),
    "backdrop": backdrop,
}


def test_a_floor_under_a_black_ball(ray_engine):
    s.sphere(material=s.matte((0, 0, 0)), segments=64, location=(0, 0, 1.2))
    floor = s.grid(material=s.matte((1, 1, 1)), cuts=12, size=6)
    distance = np.linalg.norm(s.world_corners(floor)[0] - (0, 0, 1.2), axis=1, keepdims=True)
    s.assert_close(s.baked(floor), 1 - 1.2 / distance**3, 0.01)
    if ray_engine == "Embree":
        s.assert_close(s.baked(floor), s.cycles_bake(floor, 4096), 0.01)


@pytest.mark.heavy
@pytest.mark.parametrize("kind", WORLDS)
def test_any_world_lights_a_ball_as_in_cycles_and_live(settings, kind):
    WORLDS[kind]()
    ball = s.sphere(material=s.matte((1, 1, 1)), segments=12, smooth=False)
    ball.visible_shadow = ball.visible_diffuse = False
    before, noisy = s.inventory(), s.cycles_bake(ball, 1024)
    faces = np.split(noisy, s.array(ball.data.polygons, "loop_start", 1, np.int32)[1:])
    theirs = np.vstack([[np.median(it, axis=0)] * len(it) for it in faces])  # Without fireflies
    for settings.use_shadows in (True, False):
        s.assert_close(s.baked(ball), theirs, 0.03 * theirs.max())
    assert s.inventory() == before
    s.ops.show(shading="GOURAUD")
    s.assert_close(s.live(ball), s.baked(ball), (5e-4 if kind == "colour" else 0.02) * theirs.max())


def test_the_sun_of_an_hdri_casts_a_sharp_shadow_and_bounces(settings, ray_engine):
    hdri()
    s.configure(settings, bounces=1, ray_samples=64)
    s.cube(material=s.matte((0.9, 0.1, 0.1)), size=1, location=(0.04, 0.03, 0.7))
    floor = s.grid(material=s.matte((1, 1, 1)), cuts=9, size=3)
    ours, theirs = s.baked(floor), s.cycles_bake(floor, 1024, bounces=1)
    assert theirs.min() < 0.3 * theirs.max()
    assert np.abs(ours - theirs).mean() < 0.01 * theirs.max()


def test_a_white_furnace_stays_white(settings, ray_engine):
    settings.bounces = 32
    white = s.matte((1, 1, 1))
    s.cube(material=white, size=1, location=(0, 0, 0.8))
    s.assert_close(s.baked(s.grid(material=white)), 1, 0.03)


def test_it_is_off_by_default_and_strength_lets_it_through(settings, reports):
    s.grid("Roof", size=1000, location=(0, 0, 0.1))
    floor = s.grid(material=s.matte((1, 1, 1)))
    settings.shadow_strength = 0.75
    s.assert_close(s.baked(floor), 0.25, 1e-5)
    assert not reports
    settings.property_unset("use_world_light")
    assert s.baked(floor).max() == 0


def test_a_scene_without_a_world_is_told(scene, reports):
    scene.world = None
    assert s.baked(s.grid()).max() == 0
    assert any("no World" in it for it in reports)


@pytest.mark.parametrize("color_math", ["LINEAR", "DISPLAY"])
@pytest.mark.parametrize("engine", ["CYCLES", pytest.param(s.EEVEE, marks=pytest.mark.heavy)])
def test_every_mode_follows_the_world(settings, engine, color_math):
    s.configure(settings, use_shadows=False, use_world_light=False, color_math=color_math)
    s.camera()
    ball = s.sphere(material=s.classic(Diffuse=(1, 1, 1), Translucency=0.5))
    s.select(ball)
    s.ops.show(shading="GOURAUD")
    settings.use_world_light = True
    for color in ((0.1, 0.2, 0.3), (0.3, 0.1, 0)):
        s.set_inputs(background(), {"Color": color, "Strength": 2})
        bpy.context.view_layer.update()
        s.assert_close(s.live(ball), 3 * np.array(color), 5e-4)
        s.assert_close(s.baked(ball), 3 * np.array(color), 1e-5)
    s.ops.show(shading="PHONG")
    s.assert_close(s.render(engine, size=8)[4, 4, :3], (0.9, 0.3, 0), 1 / 255)


def test_live_light_follows_an_hdri_and_is_saved(settings, tmp_path):
    settings.use_shadows = False
    s.select(ball := s.sphere(material=s.matte((1, 1, 1))))
    s.ops.show(shading="GOURAUD")
    turned_hdri()
    bpy.context.view_layer.update()
    live = s.live(ball)
    s.assert_close(live, s.baked(ball), 0.02 * live.max())
    assert np.ptp(live) > 0.2
    bpy.ops.wm.open_mainfile(filepath=s.save(tmp_path / "a.blend"))
    s.assert_close(s.live(bpy.data.objects["Sphere"]), live, 1e-5)


def test_an_edit_of_the_world_makes_a_bake_stale():
    ball, ramp = s.sphere(), plug("ShaderNodeValToRGB")
    prints = {Fingerprints(bpy.context).of(ball)}
    ramp.location.x += 10
    assert Fingerprints(bpy.context).of(ball) in prints
    for owner, name in (
        (background().inputs[1], "default_value"),
        (ramp.color_ramp.elements[0], "position"),
    ):
        setattr(owner, name, 0.3)
        prints.add(Fingerprints(bpy.context).of(ball))
    assert len(prints) == 3


@examples(max_examples=8)
@given(seed=st.integers(0, 2**32), sharpness=st.integers(1, 400))
def test_glow_and_beams_add_up_to_the_sum_over_every_texel(seed, sharpness):
    random = np.random.default_rng(seed)
    radiance = Window().radiance(random.random((128, 256, 3)) ** sharpness)
    normals = random.normal(size=(3, 50)).astype(np.float32)
    normals /= np.linalg.norm(normals, axis=0)
    cosines = np.maximum(radiance.directions @ normals, 0) * radiance.solid_angles[:, None]
    panorama = Panorama(radiance)
    expected = cosines.T @ radiance.colors / np.pi
    found = panorama.light_on(normals, panorama.beams(256))
    assert np.abs(found - expected).max() < 0.05 * expected.max()

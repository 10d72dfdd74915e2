"""Preview and Final: where their rays go, and that each way of saving some keeps the picture."""

import bpy
import numpy as np
import pytest
from hypothesis import given
from hypothesis import settings as examples
from hypothesis import strategies as st

from classic_shading.bake.engine import find_engine
from classic_shading.bake.job import bake_in_steps
from classic_shading.bake.options import Options
from classic_shading.messages import Report
from classic_shading.scene.world import environment_maps
from classic_shading.transport.vectors import inverses

from . import scenes as s
from .test_fit import at_random_points, floor, rms, roof
from .test_refine import areas, copy_of, refined, triangles

UPRIGHT = (0, np.pi / 2, 0)


@pytest.fixture(autouse=True)
def settings(scene):
    return s.configure(scene.classic_shading, ambient=(0, 0, 0), viewer="NONE", quality="FINAL")


@pytest.fixture
def rays(monkeypatch):
    """The size of each batch that is cast."""
    tracer, counts = find_engine().tracer, []
    for name in ("blocked", "hits"):

        def count(self, starts, *rest, cast=getattr(tracer, name)):  # noqa: B008
            counts.append(len(starts))
            return cast(self, starts, *rest)

        monkeypatch.setattr(tracer, name, count)
    return counts


def white_world(strength=1):
    world = bpy.context.scene.world = bpy.data.worlds.new("World")
    if world.node_tree is None:
        world.use_nodes = True
    s.set_inputs(s.node_of_type(world, "BACKGROUND"), {"Color": (1, 1, 1), "Strength": strength})
    bpy.context.scene.classic_shading.use_world_light = True
    return world


@pytest.fixture
def yard():
    s.light("SUN", (1, 0.3, 1), angle=0.05)
    s.cube("Crate", s.matte((0.8, 0.1, 0.1)), size=0.6, location=(0, 0, 0.3))
    return floor(cuts=2)


def test_each_quality_reads_back(settings):
    for name in ("PREVIEW", "DRAFT", "FINAL"):
        settings.quality = name
        assert settings.quality == name
    settings.quality = "PREVIEW"
    assert (settings.bounces, settings.triangle_budget) == (2, 1)


def test_preview_uses_finals_cuts_and_keeps_their_paint(settings, yard, reports):
    settings.triangle_budget = 20
    copy = refined(yard, keep_touch_ups=True)
    cuts, final = triangles(copy), s.corner_colors(copy.data)
    settings.quality = "PREVIEW"
    change = np.abs(s.corner_colors(refined(yard).data) - final).reshape(len(cuts), -1).mean(axis=1)
    middles = s.world_corners(copy)[0].reshape(-1, 3, 3).mean(axis=1)
    is_seen = np.abs(middles).max(axis=1) > 0.3  # Any colour will do under the crate.
    assert np.average(change, weights=areas(copy) * is_seen) < 0.015 * final.mean()
    layer = copy.data.attributes["Lighting"]
    layer.data.foreach_set("color", (s.array(layer.data, "color", 4) * (1, 0.5, 1, 1)).ravel())
    bpy.data.lights["Sun"].energy /= 2
    colors = s.corner_colors(refined(yard, keep_touch_ups=True).data)
    assert len(cuts) > 100
    assert np.array_equal(triangles(copy), cuts)
    assert colors.mean(axis=0) == pytest.approx(final.mean(axis=0) * (0.5, 0.25, 0.5), rel=0.05)
    assert not reports


@pytest.mark.parametrize("edit", ["vertex", "uv", "material"])
def test_but_not_once_the_original_has_changed(settings, yard, edit):
    copy = refined(yard)
    settings.quality = "PREVIEW"
    if edit == "vertex":
        yard.data.vertices[0].co.z = 0.5
    elif edit == "uv":
        yard.data.uv_layers[0].uv[0].vector = (0.3, 0.3)
    else:
        yard.data.materials[0] = s.matte(name="Other")
    assert len(copy.data.polygons) > 4 == len(refined(yard).data.polygons)


def test_the_bytes_depend_on_neither_the_threads_nor_the_run(scene, yard):
    s.light(location=(0.4, 0, 0.3), shadow_soft_size=0.05, energy=20)
    white_world(0.2)
    results, scene.render.threads_mode = set(), "FIXED"
    for scene.render.threads in (1, 2, 5):
        s.ops.bake(scope="SCENE", make_real=True)
        results.add(
            triangles(copy := copy_of(yard)).tobytes() + s.corner_colors(copy.data).tobytes()
        )
    assert len(results) == 1


def test_progress_moves_on_through_the_cuts(settings, yard):
    settings.triangle_budget = 20
    shares = list(bake_in_steps(bpy.context, {yard: Options(make_real=True)}, Report()))
    assert shares == sorted(shares)
    assert 0.9 < shares[-1] <= 1
    assert np.diff(shares).max() < 0.25


def test_what_adds_nothing_gets_no_ray(settings, yard, rays):
    s.configure(settings, bounces=0, use_occlusion=False, fitting="FIT")
    plain, plain_rays = s.baked(yard), sum(rays)
    rays.clear()
    white_world(0)
    s.light("SUN", energy=0)
    s.light("SUN", (0, 0, -3))
    settings.use_occlusion = True
    assert np.array_equal(s.baked(yard), plain)
    assert sum(rays) == plain_rays


def test_a_dim_lamp_gets_few_rays_and_still_casts_its_shadow(settings, rays):
    s.configure(settings, bounces=0, use_occlusion=False, fitting="FIT", ambient=(0.5,) * 3)
    roof(0)
    obj, lamp, counts = floor(cuts=8), s.light("SUN", (0, 0, 1)), []
    for lamp.data.energy in (0, 1, 0.01):
        rays.clear()
        colors = s.baked(obj)
        counts.append(sum(rays))
    assert counts[2] - counts[0] < 0.25 * (counts[1] - counts[0])
    x = s.world_corners(obj)[0][:, :1]
    is_far = np.abs(x[:, 0]) > 0.4
    np.testing.assert_allclose(colors[is_far, :1] - 0.5, (x[is_far] > 0) * 0.01 / np.pi, atol=1e-5)


def test_far_lamps_share_a_few_rays_and_keep_their_light_and_shadows(settings, rays):
    s.configure(settings, bounces=0, use_occlusion=False, fitting="FIT", ambient=(0.5,) * 3)
    roof(0)
    obj, counts = floor(cuts=8), []
    for _ in range(2):
        for index in range(20):
            s.light(location=(0, index, 500), energy=5e4)
        rays.clear()
        colors = s.baked(obj)
        counts.append(sum(rays) - 2048 * len(bpy.data.lights))  # Each also looks round once.
    assert counts[1] < 1.1 * counts[0]
    x = s.world_corners(obj)[0][:, :1]
    is_far, light = np.abs(x[:, 0]) > 0.4, 40 * 5e4 / (4 * np.pi**2 * 500**2)
    s.assert_close(colors[is_far], 0.5 + light * (x[is_far] > 0), 0.002)


def test_an_alpha_term_shares_the_rays_of_the_colours(settings, yard, rays):
    s.configure(settings, fitting="VERTEX", ambient=(0.1,) * 3)
    plain, plain_rays = s.baked(yard), sum(rays)
    for term in ("OCCLUSION", "SHADOW", "BOUNCED"):
        rays.clear()
        assert np.array_equal(s.baked(yard, alpha=term), plain)
        assert sum(rays) == plain_rays


def test_a_wide_penumbra_is_smooth_and_light_samples_make_it_truer(settings):
    """A square lamp far above the edge of a roof, so the light is linear across the penumbra."""
    s.configure(settings, bounces=0, fitting="FIT")
    s.light("AREA", (0, 0, 60), size=30, energy=np.pi**2 * 60**2)
    roof(0)
    obj = floor(cuts=40)
    s.configure(settings, sampling="VERTEX", light_samples=512)
    truth, settings.sampling = s.baked(obj), "FIT"
    errors = []
    for settings.light_samples in (16, 64):
        errors.append(np.sqrt(np.mean((s.baked(obj) - truth) ** 2)))
    assert errors[1] < errors[0] < 0.0065  # Without the bending penalty, it is 0.008.


def test_the_cached_sky_equals_its_closed_form_and_ray_samples_make_it_truer(settings):
    s.configure(settings, bounces=0, fitting="FIT")
    white_world()
    s.grid("Wall", cuts=1, size=1, scale=(1, 400, 1), location=(-1, 0, 0.5), rotation_euler=UPRIGHT)
    obj, errors = floor(cuts=16), []
    for settings.ray_samples in (8, 128):
        s.baked(obj)
        errors.append(rms(obj, lambda at: (1 + (at[:, 0] + 1) / np.hypot(at[:, 0] + 1, 1)) / 2))
    assert errors[1] < min(0.005, errors[0] / 2)


def test_a_hot_spot_lights_a_floor_without_blotches_and_loses_no_light(settings):
    """A narrow spot makes a speck on a ceiling, which is then a point source of known power."""
    s.configure(settings, bounces=1, fitting="FIT", overflow="NONE")
    speck = {"size": 0.08, "location": (0, 0, 1), "rotation_euler": (np.pi, 0, 0)}
    s.grid("Speck", s.matte((1, 1, 1)), cuts=1, **speck)
    s.light("SUN", (0, 0, -1), energy=np.pi * 200, use_shadow=False)
    obj = floor(cuts=16)
    squared = 1 + (s.world_corners(obj)[0][:, :2] ** 2).sum(axis=1, keepdims=True)
    expected = 200 * 0.08**2 / (np.pi * squared**2)
    s.assert_close(s.baked(obj), expected, 0.012)


def test_the_sky_through_a_small_skylight_gets_the_rays_that_it_needs(settings):
    s.configure(settings, bounces=0, fitting="FIT")
    white_world(20)
    ring = [
        (x * size, y * size, 2)
        for size in (0.25, 900)
        for x, y in ((-1, -1), (1, -1), (1, 1), (-1, 1))
    ]
    s.mesh_object(ring, [(side, (side + 1) % 4, (side + 1) % 4 + 4, side + 4) for side in range(4)])
    obj = floor(cuts=16)
    squared = 4 + (s.world_corners(obj)[0][:, :2] ** 2).sum(axis=1, keepdims=True)
    errors = s.baked(obj) / (20 * 0.25 * 4 / (np.pi * squared**2)) - 1
    assert np.sqrt(np.mean(errors**2)) < 0.04


def test_no_darkness_leaks_from_under_a_block_into_the_cached_sky(settings):
    s.configure(settings, bounces=0, fitting="FIT")
    white_world()
    s.cube(size=2, scale=(1, 4, 0.001), location=(1.03, 0, 0))
    assert s.baked(floor(cuts=1)).min() > 0.97


def test_flips_follow_a_shadow_that_runs_across_the_diagonals(settings):
    s.configure(settings, bounces=0, triangle_budget=1.1)
    s.light("SUN", (0, 0, 1), energy=np.pi)
    obj, errors = floor(cuts=4), []
    shade = roof(0)
    for turn in (np.pi / 4, -np.pi / 4):  # One of them is along the diagonals.
        bpy.data.objects.remove(shade)
        shade, along = roof(0, turn), (np.cos(turn), np.sin(turn), 0)
        errors.append(rms(refined(obj), lambda at, along=along: at @ along > 0))
    assert max(errors) < 0.02


def test_small_triangles_that_a_shadow_crosses_get_a_closer_look(settings):
    """Each flat face gets the share of it that is lit, though a vast ground takes the samples."""
    s.configure(settings, bounces=0, fitting="FIT")
    s.light("SUN", (0, 0, 1), energy=np.pi)
    roof(0.003, 0.4)
    ground, obj = floor(cuts=1, size=1e3, location=(0, 0, -1)), floor(cuts=30, size=0.3)
    s.select(obj, ground)
    s.ops.bake(shading="FLAT")
    points, corners, _ = at_random_points(obj, 400_000)
    face, is_lit = corners[:, 0] // 4, points @ (np.cos(0.4), np.sin(0.4), 0) > 0.003
    shares = np.bincount(face, is_lit) / np.bincount(face)
    errors = (s.corner_colors(obj.data)[::4, 0] - shares)[(shares > 0.1) & (shares < 0.9)]
    assert np.sqrt(np.mean(errors**2)) < 0.05


def test_the_two_sides_of_a_pane_are_cut_alike(settings):
    s.configure(settings, bounces=0, triangle_budget=20)
    s.light("SUN", (0, 0, 1), energy=np.pi)
    s.grid("Sign", cuts=1, size=0.4, location=(0.5, -0.4, 1))
    square = [(-1, -1, 0), (1, -1, 0), (1, 1, 0), (-1, 1, 0)]
    pane = s.mesh_object(square * 2, [(0, 1, 2), (0, 2, 3), (6, 5, 4), (7, 6, 4)])
    copy = refined(pane)
    is_front = s.array(copy.data.polygons, "normal", 3)[:, 2] > 0
    assert is_front.sum() > 10
    np.testing.assert_allclose(*(np.sort(areas(copy)[it]) for it in (is_front, ~is_front)), 1e-3)


def test_an_hdri_is_read_once_until_its_file_changes(settings, tmp_path, monkeypatch):
    s.configure(settings, use_shadows=False, use_occlusion=False, bounces=0, fitting="VERTEX")
    world, obj, path = white_world(), floor(), str(tmp_path / "sky.exr")
    reads, read = [], environment_maps._radiance_of
    monkeypatch.setattr(environment_maps, "_radiance_of", lambda *it: reads.append(1) or read(*it))

    def save(level):
        s.configure(s.image([[(level,) * 3] * 2]), file_format="OPEN_EXR").save(filepath=path)

    save(0.5)
    image = bpy.data.images.load(path)
    color = s.node_of_type(world, "BACKGROUND").inputs[0]
    s.plug(world, "ShaderNodeTexEnvironment", color, image=image)
    for _ in range(2):
        s.assert_close(s.baked(obj), first := image.pixels[0], 0.01)
    assert len(reads) == 1
    save(0.25)
    image.reload()
    assert image.pixels[0] < 0.8 * first
    s.assert_close(s.baked(obj), image.pixels[0], 0.01)


@examples(max_examples=20)
@given(seed=st.integers(0, 2**32))
def test_inverses_equal_lapacks(seed):
    matrices = np.random.default_rng(seed).normal(size=(4, 2, 3, 3)) + 3 * np.identity(3)
    np.testing.assert_allclose(inverses(matrices), np.linalg.inv(matrices), 1e-6, 1e-9)


def test_a_small_lamp_behind_a_close_blocker_has_a_smooth_penumbra(settings):
    s.configure(settings, bounces=0, fitting="FIT")
    s.light(location=(0, 0, 3), shadow_soft_size=0.06, energy=300)
    s.grid("Cage", cuts=1, size=1, location=(-0.5, 0, 2.85))
    obj = floor(cuts=40)
    s.configure(settings, sampling="VERTEX", light_samples=256)
    truth = s.baked(obj)
    s.configure(settings, sampling="FIT", light_samples=16)
    assert np.sqrt(np.mean((s.baked(obj) - truth) ** 2)) < 0.016  # With two rays it is 0.05.

"""Lighting sets, and single terms for engines that light at run time."""

import bpy
import numpy as np
import pytest

from classic_shading.bake.fingerprint import stale_sets
from classic_shading.bake.job import bake_in_steps, baked_objects
from classic_shading.messages import Report
from classic_shading.transport import integrator

from . import scenes as s
from .references import gltf

DAY, NIGHT = (0.6, 0.6, 0.6), (0, 0.05, 0.25)


def lamps(name, **values):
    sun, collection = s.light("SUN", (0, 0, 1), name, **values), bpy.data.collections.new(name)
    bpy.context.scene.collection.children.link(collection)
    bpy.context.scene.collection.objects.unlink(sun)
    collection.objects.link(sun)


@pytest.fixture
def floor(scene):
    """Baked by day, and then by night."""
    chosen = s.configure(scene.classic_shading, viewer="NONE")
    lamps("Day", energy=0.5 * np.pi)
    lamps("Night", energy=0.2 * np.pi, color=(0, 0, 1))
    obj = s.grid("Floor", s.matte((1, 1, 1)))
    for name, chosen.ambient in (("Day", (0.1, 0.1, 0.1)), ("Night", (0, 0.05, 0.05))):
        s.baked(obj, lights=name, attribute=name)
    return obj


def stale(obj):
    return stale_sets(bpy.context, [obj]).get(obj, [])


def test_each_has_its_own_lights_and_settings(scene, floor, tmp_path):
    bpy.data.collections["Night"].name = "Moon"
    bpy.context.view_layer.layer_collection.children["Day"].exclude = True
    bpy.ops.wm.open_mainfile(filepath=s.save(tmp_path / "a.blend"))
    floor = bpy.data.objects["Floor"]
    assert stale(floor) == []
    bpy.data.lights["Day"].energy /= 2
    assert stale(floor) == ["Day"]
    s.ops.rebake()
    s.assert_close(s.corner_colors(floor.data, "Day"), 0.35, 1e-6)
    s.assert_close(s.corner_colors(floor.data, "Night"), NIGHT, 1e-6)
    assert stale(floor) == []
    assert floor.data.color_attributes.default_color_name == "Night"
    assert bpy.context.scene.classic_shading.ambient[:] == pytest.approx((0, 0.05, 0.05))


def test_edited_settings_go_to_the_set_that_is_shown(scene, floor):
    scene.classic_shading.ambient = (0.5, 0, 0)
    assert stale(floor) == ["Night"]
    s.ops.rebake()
    s.assert_close(s.corner_colors(floor.data, "Night"), (0.5, 0, 0.2), 1e-6)
    s.assert_close(s.corner_colors(floor.data, "Day"), DAY, 1e-6)
    s.ops.show_set(attribute="Day")
    scene.classic_shading.ambient = (0, 0, 0)
    s.ops.rebake()
    s.assert_close(s.corner_colors(floor.data, "Day"), 0.5, 1e-6)
    s.assert_close(s.corner_colors(floor.data, "Night"), (0.5, 0, 0.2), 1e-6)
    assert stale(floor) == []


def test_one_sets_settings_do_not_reach_an_object_that_shows_another(scene, floor):
    scene.classic_shading.ambient = (0.1, 0.1, 0.1)
    s.baked(s.grid("Roof"), lights="Day", attribute="Day")
    assert stale(floor) == []
    s.ops.rebake()
    s.assert_close(s.corner_colors(floor.data, "Night"), NIGHT, 1e-6)


def test_the_scene_keeps_its_settings_while_a_set_is_baked(scene, floor):
    for _ in bake_in_steps(bpy.context, baked_objects(bpy.context), Report()):
        assert scene.classic_shading.ambient[0] == 0


def test_a_lamp_that_is_switched_off_with_its_collection_is_where_it_was_put(floor):
    bpy.context.view_layer.layer_collection.children["Day"].exclude = True
    bpy.data.objects["Day"].rotation_euler.x = np.pi / 3
    s.ops.rebake()
    s.assert_close(s.corner_colors(floor.data, "Day"), 0.35, 1e-6)


def test_showing_one(scene, floor):
    s.camera((0, 0, 2))
    s.ops.show(shading="BAKED")
    for name, color in (("Day", DAY), ("Night", NIGHT)):
        s.ops.show_set(attribute=name)
        s.assert_close(s.render(size=4)[1, 1, :3], color, 1 / 255)
        assert scene.classic_shading.ambient[0] == pytest.approx(0.1 * (name == "Day"))
    with pytest.raises(RuntimeError, match='has a bake "Dusk"'):
        s.ops.show_set(attribute="Dusk")


def test_a_missing_collection_changes_nothing(floor):
    bpy.data.collections.remove(bpy.data.collections["Day"])
    bpy.data.lights["Night"].energy = 0
    with pytest.raises(RuntimeError, match='no collection "Day"'):
        s.ops.rebake()
    s.assert_close(s.corner_colors(floor.data, "Night"), NIGHT, 1e-6)


def test_a_deleted_set_stays_deleted(floor):
    floor.data.attributes.remove(floor.data.attributes["Day"])
    s.ops.rebake()
    assert floor.data.color_attributes.keys() == ["Night"]


def test_they_share_occlusion_and_the_cuts_of_a_copy(scene, floor, monkeypatch, reports):
    s.configure(scene.classic_shading, use_occlusion=True, use_shadows=True, ray_samples=8)
    for name in ("Day", "Night"):
        s.baked(floor, lights=name, attribute=name)
    calls, gather = [], integrator.gather
    monkeypatch.setattr(integrator, "gather", lambda *it: calls.append(it[1]) or gather(*it))
    s.ops.rebake()
    assert len([it for it in calls if it.occlusion_distance]) == 1

    scene.classic_shading.fitting = "REFINE"
    roof = s.grid("Roof", cuts=1, size=10, location=(-5.2, 0, 9))
    for name in ("Day", "Night"):
        s.ops.bake(scope="SELECTED", lights=name, attribute=name, make_real=True)
        s.select(copy := bpy.data.objects["Floor Lit"])
    reports.clear()
    roof.location.x = -4.7
    s.ops.rebake()
    is_lit = np.repeat([it.center.x > 0.3 for it in copy.data.polygons], 3)[:, None]
    s.assert_close(s.corner_colors(copy.data, "Day")[:, :1], 0.5 * is_lit, 0.02)
    s.assert_close(s.corner_colors(copy.data, "Night")[:, 2:], 0.05 + 0.2 * is_lit, 0.02)
    assert not reports


@pytest.mark.parametrize("is_cut_first", [False, True])
def test_cutting_for_one_keeps_the_others_and_their_paint(scene, floor, reports, is_cut_first):
    s.grid("Roof", cuts=1, size=10, location=(-5.7, 0, 9))
    s.configure(
        scene.classic_shading, use_shadows=True, fitting="REFINE" if is_cut_first else "FIT"
    )
    s.select(floor)
    s.ops.bake(lights="Night", attribute="Night", make_real=True, keep_touch_ups=True)
    painted = bpy.data.objects.get("Floor Lit", floor)
    layer, is_dab = painted.data.attributes["Night"], np.abs(s.world_corners(painted)[0]) < 1e-4
    corners = np.flatnonzero(is_dab.all(axis=1))
    for index in corners if layer.domain == "CORNER" else s.corner_vertices(painted.data)[corners]:
        layer.data[index].color = (1, 0, 0, 1)
    s.ops.show_set(attribute="Day")
    s.configure(scene.classic_shading, use_shadows=True, fitting="REFINE")
    reports.clear()
    s.ops.bake(lights="Day", attribute="Day", make_real=True, keep_touch_ups=True)
    copy = bpy.data.objects["Floor Lit"]
    assert (len(copy.data.polygons) > 32, copy.data.color_attributes.default_color_name) == (
        True,
        "Day",
    )
    s.ops.show_set(attribute="Night")
    s.ops.rebake()
    is_dab = (np.abs(s.world_corners(copy)[0]) < 1e-4).all(axis=1)
    s.assert_close(s.corner_colors(copy.data, "Night")[is_dab], (1, 0, 0), 0.01)
    assert not reports


def test_a_set_of_one_term_is_rebaked_without_a_warning(scene, floor, reports):
    scene.classic_shading.solo_term = "OCCLUSION"
    s.baked(floor, attribute="Occlusion")
    s.ops.show_set(attribute="Day")
    reports.clear()
    s.ops.rebake()
    s.assert_close(s.corner_colors(floor.data, "Occlusion"), 1, 1e-6)
    assert not reports


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, [NIGHT, DAY]),
        ({"attribute": "Day"}, [DAY, NIGHT]),
        ({"attribute": "Day", "all_sets": False}, [DAY]),
    ],
)
def test_the_export_takes_one_or_all(floor, tmp_path, options, expected):
    s.ops.export(filepath=str(tmp_path / "a.glb"), **options)
    found = gltf.color_sets(tmp_path / "a.glb")
    assert len(found) == len(expected)
    for colors, color in zip(found, expected, strict=True):
        s.assert_close(colors[:, :3], color, 1 / 255)


class TestTerms:
    @pytest.fixture
    def corner(self, scene):
        """A floor at the foot of a sunlit red wall."""
        s.configure(
            scene.classic_shading, ambient=(0, 0, 0), viewer="NONE", occlusion_distance=1000
        )
        s.light("SUN", (1, 0, 1), energy=2**0.5 * np.pi)
        s.grid("Wall", s.matte((0.8, 0, 0)), cuts=1, size=500, rotation_euler=(0, np.pi / 2, 0))
        return s.grid("Floor", s.matte((0.5, 0.5, 0.5)), size=0.1, location=(0.1, 0, 0))

    @pytest.mark.parametrize("sampling", ["VERTEX", "FIT"])
    @pytest.mark.parametrize(("term", "color"), [("OCCLUSION", 0.5), ("BOUNCED", (0.2, 0, 0))])
    def test_alone(self, scene, corner, term, color, sampling):
        s.configure(scene.classic_shading, solo_term=term, sampling=sampling)
        s.assert_close(s.baked(corner), color, 0.015)
        assert (scene.classic_shading.use_occlusion, scene.classic_shading.bounces) == (False, 0)

    @pytest.mark.parametrize("data_type", ["FLOAT_COLOR", "BYTE_COLOR"])
    def test_in_the_alpha(self, corner, reports, tmp_path, data_type):
        s.baked(corner, alpha="OCCLUSION", data_type=data_type)
        s.ops.rebake()
        s.assert_close(s.corner_colors(corner.data, channels=4), 0.5, 0.015)
        s.ops.export(filepath=str(tmp_path / "a.glb"))
        s.assert_close(gltf.color_sets(tmp_path / "a.glb")[0][:, 3], 0.5, 0.015)
        s.ops.bake()
        s.assert_close(s.corner_colors(corner.data, channels=4)[:, 3], 1, 1e-6)
        s.ops.bake(alpha="SHADOW")
        s.ops.clear()
        assert not corner.data.color_attributes
        assert not reports

    def test_painted_alpha_is_set_aside(self, corner):
        s.baked(corner)
        corner.data.attributes["Lighting"].data[0].color[3] = 0.1
        s.ops.bake(alpha="OCCLUSION")
        assert corner.data.attributes["Lighting Painted"].data[0].color[3] == pytest.approx(0.1)


def test_a_term_in_the_alpha_is_no_paint_once_its_mesh_is_cut(scene, reports):
    s.configure(scene.classic_shading, use_shadows=True)
    s.light("SUN", (0.3, 0.2, 1))
    s.grid("Roof", cuts=1, size=0.9, location=(0.1, 0.2, 1), rotation_euler=(0, 0, 0.5))
    s.camera()
    s.grid("Ground", cuts=5, size=3)
    for scene.classic_shading.fitting in ("VERTEX", "REFINE"):
        s.ops.bake(scope="SCENE", make_real=True, alpha="SHADOW")
    assert not reports

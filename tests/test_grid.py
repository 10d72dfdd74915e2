"""The light grid, and the moving objects that are lit from it."""

import json

import bpy
import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from mathutils.bvhtree import BVHTree

from classic_shading.cli.command import main
from classic_shading.ui.status import find_status

from . import scenes as s
from .conftest import MODELS
from .references import engines, textbook

Y_UP = np.array([(1, 0, 0), (0, 0, 1), (0, -1, 0)])


def hero(radius=0.2, **properties):
    ball = s.sphere("Hero", s.matte((1, 1, 1), "White"), radius=radius, **properties)
    ball.classic_shading.role = "MOVING"
    return ball


def hall(**values):
    """A room of 6 by 4 by 3 m with a red end, and a lamp."""
    chosen = bpy.context.scene.classic_shading
    rays = {"use_shadows": True, "bounces": 2, "ray_samples": 64}
    s.configure(chosen, **{"viewer": "NONE", "ambient": (0.01,) * 3} | rays | values)
    room = s.room(material=s.matte((0.6, 0.6, 0.6)), scale=(3, 2, 1.5), location=(0, 0, 1.5))
    room.data.materials.append(s.matte((0.8, 0.1, 0.1), "Red"))
    for face in room.data.polygons:
        face.material_index = int(face.normal.x > 0.9)
    return s.light(location=(-1, 0.5, 2.4), name="Lamp", energy=30)


def errors_at(ball, places):
    """Of its light from the grid, as shares of a bake of it there."""
    lit = [s.live(ball) for ball.location in places]
    ball.classic_shading.role = "STATIC"
    bpy.context.scene.classic_shading.grids.clear()  # Or each bake would make the grid again.
    s.select(ball)
    s.ops.restore()
    baked = [s.baked(ball) for ball.location in places]
    return [np.abs(a - b).mean() / b.mean() for a, b in zip(lit, baked, strict=True)]


@pytest.mark.heavy
@pytest.mark.parametrize(
    ("lamp", "values"),
    [
        ({"type": "POINT", "energy": 30}, {}),
        ({"type": "POINT", "energy": 10}, {"color_math": "DISPLAY", "bounces": 0}),
        ({"type": "POINT", "classic": {"intensity": 0.3}}, {"use_occlusion": True}),
        ({"type": "SPOT", "energy": 60, "spot_size": 1.2, "spot_blend": 0.1}, {}),
        ({"type": "AREA", "energy": 12, "size": 1.5}, {"light_samples": 16}),
    ],
)
def test_a_ball_has_the_light_of_its_bake(lamp, values):
    bpy.data.objects.remove(hall(**values))
    s.light(location=(-1, 0.5, 2.6), target=(-1, 0, 0), **lamp)
    ball = hero()
    s.ops.bake_grid(spacing=0.5)
    assert (
        max(errors_at(ball, [(-1, 0.3, 1.6), (-2.2, -1, 0.5), (0.1, 0.1, 0.8), (2, 1, 2)])) < 0.15
    )


def test_outdoors_it_has_the_sky_and_the_shade_of_a_roof(scene, ray_engine):
    s.configure(scene.classic_shading, use_shadows=True, use_world_light=True, viewer="NONE")
    scene.world = bpy.data.worlds.new("World")
    scene.world.color = (0.2, 0.3, 0.5)
    s.light("SUN", (0.3, 0, 3), energy=1.5)
    s.grid("Ground", size=12), s.grid("Roof", size=5, location=(-3, 0, 2.5))
    ball = hero()
    s.ops.bake_grid(spacing=1)
    assert max(errors_at(ball, [(-3, 0, 1), (3, 1, 0.4), (4, 4, 9)])) < 0.15


@pytest.mark.heavy
def test_a_ball_anywhere_in_the_cafes_open_space():
    if not (path := MODELS.with_name("levels") / "cafe.blend").exists():
        pytest.skip("needs the shared levels")
    bpy.ops.wm.open_mainfile(filepath=str(path))
    scene = bpy.context.scene
    chosen = s.configure(scene.classic_shading, use_world_light=True, ambient=(0, 0, 0))
    s.configure(chosen, viewer="NONE", quality="FINAL", fitting="VERTEX")
    meshes = [obj for obj in scene.objects if obj.type == "MESH"]
    corners = np.vstack(
        [
            (
                s.array(obj.data.vertices, "co", 3) @ np.array(obj.matrix_world)[:3, :3].T
                + obj.matrix_world.translation
            )[s.array(obj.data.loop_triangles, "vertices", 3, np.int32).ravel()]
            for obj in meshes
        ]
    )
    level = BVHTree.FromPolygons(corners.tolist(), np.arange(len(corners)).reshape(-1, 3).tolist())
    lamps = np.array([obj.location for obj in scene.objects if obj.type == "LIGHT"])
    places = np.random.default_rng(1).uniform(corners.min(axis=0), corners.max(axis=0), (600, 3))
    places = [
        place
        for place in places
        if level.find_nearest(place)[3] > 0.4 and np.linalg.norm(lamps - place, axis=1).min() >= 0.5
    ][:40]
    ball = hero(radius=0.15)
    s.ops.bake_grid(spacing=0.5)
    errors = errors_at(ball, places)
    print(f"Mean {np.mean(errors):.1%}, worst {max(errors):.1%}")
    assert len(errors) == 40
    assert max(errors) < 0.15


@settings(max_examples=5, phases=[Phase.generate])
@given(st.floats(-0.7, 0.7), st.floats(-0.5, 0.5), st.sampled_from([0, 0.1, 0.9]))
def test_no_light_leaks_through_a_wall_between_probes(turn, shift, thickness):
    scene = s.reset()
    hall(ambient=(0, 0, 0), bounces=0).location = (-2.6, 0, 1.5)
    placed = {"location": (shift, 0, 1.5), "rotation_euler": (0, np.pi / 2, turn)}
    wall = (
        s.cube("Wall", scale=(2, 4, thickness / 2), **placed)
        if thickness
        else s.grid(size=8, **placed)
    )
    ball = hero(radius=0.1)
    s.ops.bake_grid(spacing=1)
    scene.view_layers[0].update()
    across = np.array((np.cos(turn), np.sin(turn), 0)) * (thickness / 2 + 0.13)
    for height in (0.09, 1.2, 2.8):
        beside = np.array((*wall.location[:2], height))
        lit, dark = (s.live(ball) for ball.location in (beside - across, beside + across))
        assert lit.mean() > 0.01
        assert dark.max() < 1e-6


@pytest.mark.parametrize("shading", ["GOURAUD", "FLAT"])
def test_it_follows_a_deforming_mesh_without_the_add_on(tmp_path, shading):
    hall()
    ball = hero(location=(0, 0, 1))
    ball.shape_key_add()
    key = ball.shape_key_add()
    for point in key.data:
        point.co.x -= 2.5
    for frame, key.value in ((1, 0), (2, 1)):
        key.keyframe_insert("value", frame=frame)
    s.select(ball)
    s.ops.show(shading=shading)
    s.ops.bake_grid(spacing=1)
    bpy.context.scene.frame_set(1)
    before = s.live(ball)
    script = """
import bpy, json, sys
bpy.ops.wm.open_mainfile(filepath=sys.argv[-1])
bpy.context.scene.frame_set(2)
mesh = bpy.data.objects["Hero"].evaluated_get(bpy.context.evaluated_depsgraph_get()).data
print("COLORS", json.dumps([it.color[:3] for it in mesh.attributes["Live Lighting"].data]))
"""
    printed = s.run_blender(script, s.save(tmp_path / "hall.blend")).stdout
    deformed = np.array(json.loads(printed.split("COLORS")[1].splitlines()[0]))
    ball.location.x = -2.5
    s.assert_close(deformed, s.live(ball), 1e-4)
    assert np.abs(deformed - before).max() > 0.1


def test_a_moving_object_has_highlights_and_its_minimum_light(scene):
    hall(viewer="CAMERA", bounces=0)
    s.camera((0, -1.8, 1.5))
    ball = hero(location=(0, 0, 1.2), segments=32)
    ball.active_material = s.classic(Ambient=(0, 0, 0), Diffuse=(0, 0, 0), Specular=(1, 1, 1))
    s.select(ball)
    s.ops.show(shading="GOURAUD")
    from_the_lamp = s.live(ball)
    s.ops.bake_grid(spacing=1)
    s.assert_close(s.live(ball), from_the_lamp, 0.02)
    s.set_inputs(s.group_node(ball.active_material), {"Ambient": (1, 1, 1), "Diffuse": (1, 1, 1)})
    ball.classic_shading.minimum_light = (0.1, 0.2, 0.3)
    s.assert_close(s.live(ball).min(axis=0), (0.1, 0.2, 0.3), 1e-4)


@pytest.mark.parametrize("again", ["relight", "rebake"])
def test_it_goes_stale_and_is_made_again_with_the_bake(again):
    lamp, ball = hall(ambient=(0, 0, 0)), hero(location=(1, 0, 1))
    s.ops.bake(scope="SCENE")
    s.ops.bake_grid()
    before = s.live(ball)
    ball.location.y += 0.5
    assert not find_status(bpy.context).stale
    ball.location.y, lamp.data.energy = 0, 15
    s.assert_close(s.live(ball), before, 1e-6)
    s.select(bpy.data.objects["Room"])
    getattr(s.ops, again)()
    s.assert_close(s.live(ball), before / 2, 0.002)
    assert not find_status(bpy.context).stale


def test_a_grid_alone_goes_stale_and_the_export_says_so(tmp_path, reports):
    lamp = hall()
    s.ops.bake_grid()
    lamp.location.x += 1
    assert "Stale light grid" in find_status(bpy.context).stale
    s.ops.export(scope="SCENE", filepath=str(tmp_path / "a.glb"))
    assert any("light grid" in it and "stale" in it for it in reports)


def test_each_set_has_its_grid_and_its_file(scene, tmp_path):
    bpy.data.objects.remove(hall(bounces=0, ambient=(0, 0, 0)))
    ball = hero(location=(0, 0, 1))
    for name, color in (("Day", (1, 1, 0)), ("Night", (0, 0, 1))):
        lamps = bpy.data.collections.new(name)
        scene.collection.children.link(lamps)
        lamps.objects.link(s.light(location=(0, 1, 2), color=color, energy=30))
        s.ops.bake(scope="SCENE", attribute=name, lights=name)
    s.ops.bake_grid()
    s.ops.export(scope="SCENE", filepath=str(tmp_path / "a.glb"), file_per_set=True)
    for name, channels in (("Night", [0, 0, 1]), ("Day", [1, 1, 0])):
        s.ops.show_set(scope="SCENE", attribute=name)
        assert list(s.live(ball).max(axis=0) > 0.01) == channels
        probes = json.loads((tmp_path / f"a_{name}.grid.json").read_text())["probes"]
        assert list(np.max([it["colors"][0] for it in probes if it], axis=0) > 0.01) == channels


def test_clear_and_restore_leave_nothing():
    hall(), hero()
    before = s.inventory()
    s.ops.bake_grid()
    s.ops.bake_grid(spacing=3)
    s.ops.clear(scope="SCENE")
    s.ops.restore(scope="SCENE")
    assert s.inventory() == before


def test_refusals_change_nothing():
    s.light(), hero()
    before = s.inventory()
    with pytest.raises(RuntimeError, match="no level to fill"):
        s.ops.bake_grid()
    assert s.inventory() == before
    s.cube(size=100)
    with pytest.raises(RuntimeError, match=r"needs [\d,]+ probes, .* Use 1\.\d+ or more"):
        s.ops.bake_grid(spacing=0.1)
    with pytest.raises(RuntimeError, match="is no length"):
        s.ops.bake_grid(spacing=float("nan"))


def test_a_grid_of_an_earlier_export_is_named(tmp_path, reports):
    hall()
    s.ops.bake_grid()
    for is_left in (False, True):
        s.ops.export(scope="SCENE", filepath=str(tmp_path / "a.glb"))
        assert any('"a.grid.json" is left' in line for line in reports) == is_left
        if not is_left:
            s.ops.clear(scope="SCENE")


@pytest.mark.parametrize("suffix", ["glb", "fbx"])
def test_a_character_has_its_armatures_role_and_keeps_its_shape_keys(tmp_path, suffix):
    hall()
    ball, rig = hero(location=(0, 0, 1)), s.link("Rig", bpy.data.armatures.new("Rig"))
    ball.shape_key_add(), ball.shape_key_add(name="Smile")
    ball.parent, ball.classic_shading.role, rig.classic_shading.role = rig, "AUTO", "MOVING"
    s.ops.bake(scope="SCENE")
    s.ops.bake_grid()
    assert not ball.data.color_attributes
    assert s.live(ball).mean() > 0.05
    s.ops.export(scope="SCENE", filepath=str(path := tmp_path / f"a.{suffix}"), keep_structure=True)
    assert b"Smile" in path.read_bytes()


@pytest.mark.parametrize("is_baked", [False, True])
def test_an_instance_of_a_character_is_lit_like_the_character(is_baked):
    hall()
    s.camera((0, -1.5, 1), (0, 0, 1), type="ORTHO", ortho_scale=0.2)
    ball, kit = hero(location=(0, 0, 1)), bpy.data.collections.new("Kit")
    s.ops.bake_grid()
    alone = s.render(size=8)
    s.select(ball)
    s.ops.restore()
    ball.users_collection[0].objects.unlink(ball)
    kit.objects.link(ball)
    s.link("Walker", None, instance_type="COLLECTION", instance_collection=kit)
    if is_baked:
        s.ops.bake(scope="SCENE", make_real=True)
    s.ops.bake_grid()
    assert alone[..., :3].mean() > 0.02
    s.assert_close(s.render(size=8), alone, 0.005)


def test_a_sea_round_the_level_gets_no_probes(tmp_path):
    hall(), s.grid("Sea", cuts=1, size=2000, location=(0, 0, -0.1)), s.cube(size=0.5)
    source = s.save(tmp_path / "a.blend")
    assert main(["bake", source, "-o", str(tmp_path / "a.glb"), "--grid", "2"]) == 0
    assert max(json.loads((tmp_path / "a.grid.json").read_text())["counts"]) < 8


def test_a_consoles_lights_in_the_file_give_blenders_light(scene, tmp_path):
    hall()
    s.light(location=(2, -1, 1), color=(0.2, 0.4, 1), energy=20)
    s.cube("Pillar", scale=(0.7, 0.7, 1.6), location=(0.5, 1.3, 1.5))
    scene.unit_settings.scale_length = 0.5
    ball = hero(radius=0.001)
    s.ops.bake_grid(spacing=1)
    s.ops.export(scope="SCENE", filepath=str(tmp_path / "a.glb"))
    grid = json.loads((tmp_path / "a.grid.json").read_text())
    normals = s.world_corners(ball)[1] @ Y_UP.T

    def probe_at(place):
        i, j, k = steps = np.rint((Y_UP @ place / 2 - grid["origin"]) / grid["spacing"]).astype(int)
        ball.location = 2 * (grid["origin"] + steps * grid["spacing"]) @ Y_UP
        return grid["probes"][i + grid["counts"][0] * (j + grid["counts"][1] * k)]

    assert probe_at((0.5, 1.3, 1.5)) is None, "inside the pillar"
    for place in ((-2.4, -1.4, 0.6), (0.5, -0.5, 1.6), (2.4, 0.5, 2.4)):
        probe = probe_at(place)
        lit = (
            probe["ambient"]
            + (normals @ np.transpose(probe["directions"])).clip(0) @ probe["colors"]
        )
        assert np.abs(lit.clip(0, 1) - s.live(ball)).mean() < 0.12 * s.live(ball).mean()


@pytest.mark.heavy
def test_the_manuals_reader_lights_a_ball_in_three_js(tmp_path):
    hall(ambient=(0, 0, 0))
    s.grid("Wall", size=5, location=(1.1, 0, 1.5), rotation_euler=(0, np.pi / 2, 0))
    ball, camera = hero(radius=0.1, segments=32), s.camera(type="ORTHO", ortho_scale=0.2)
    s.ops.bake_grid(spacing=1)
    s.ops.export(scope="SCENE", filepath=str(path := tmp_path / "level.glb"))
    s.aim(camera, (0, 1, 0))
    views, seen = [], []
    for ball.location in ((-2.3, -0.2, 0.6), (0.4, 0.2, 1.4), (1.3, 0, 1.5)):
        camera.location = np.subtract(ball.location, (0, 1, 0))
        seen.append(s.render(size=16)[4:12, 4:12, :3])
        views.append(engines.view_of(camera))
    drawn = engines.draw("A reader for three.js", path, views, 16)[:, 4:12, 4:12]
    *lit, dark = textbook.from_srgb(drawn / 255)
    for in_three, in_blender in zip(lit, seen, strict=False):
        assert np.abs(in_three - in_blender).mean() < 0.15 * in_blender.mean()
    assert dark.max() < 0.05 * lit[1].mean(), "behind the wall"

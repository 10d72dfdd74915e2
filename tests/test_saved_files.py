"""Saved files: on a render farm, appended, linked, and across format versions."""

from pathlib import Path

import bpy
import numpy as np
import pytest

from classic_shading.bake.fingerprint import stale_sets
from classic_shading.groups import library
from classic_shading.ui.status import find_status

from . import consoles
from . import scenes as s
from .fixtures import level, yard
from .references import textbook
from .references.looking import Level

FIXTURES = Path(__file__).parent / "fixtures"

RENDER_FRAMES = """
import sys, bpy
bpy.ops.wm.open_mainfile(filepath=sys.argv[-2], use_scripts=False)
scene = bpy.context.scene
assert not hasattr(scene, "classic_shading")
for frame in (1, 5, 10):
    scene.frame_set(frame)
    scene.render.filepath = f"{sys.argv[-1]}/{frame}.exr"
    bpy.ops.render.render(write_still=True)
assert not bpy.app.autoexec_fail
"""


def keyframes(owner, name, first, last):
    for frame, value in ((1, first), (10, last)):
        setattr(owner, name, value)
        owner.keyframe_insert(name, frame=frame)


def assert_drivers_need_no_python():
    owners = [it for it in (*bpy.data.scenes, *bpy.data.node_groups) if it.animation_data]
    curves = [curve for owner in owners for curve in owner.animation_data.drivers]
    assert len(curves) > 50
    for curve in curves:
        assert curve.is_valid
        assert curve.driver.is_valid
        assert curve.driver.is_simple_expression, curve.driver.expression
        assert len(curve.driver.expression) < 255


def test_a_farm_without_the_add_on_renders_the_same_animation(scene, tmp_path):
    s.studio()
    material = s.classic()
    for index, shading in enumerate(("FLAT", "GOURAUD", "PHONG")):
        s.select(s.sphere(material=material, radius=0.5, location=(index - 1, 0, 0)))
        s.ops.show(shading=shading)
    keyframes(bpy.data.objects["Point"], "location", (3, -2, 3), (-3, -2, 0))
    keyframes(bpy.data.objects["Area"], "hide_render", False, True)
    keyframes(bpy.data.lights["Sun"], "color", (1, 0, 0), (0, 0, 1))
    keyframes(s.light("SUN", classic={}).data.classic_shading, "intensity", 0, 0.5)
    keyframes(scene.classic_shading, "ambient", (0, 0, 0), (0, 0.3, 0))
    keyframes(s.group_node(material).inputs["Shininess"], "default_value", 2, 50)
    for frame, eye in ((1, scene.camera), (7, s.camera((2, -4, 1)))):
        scene.timeline_markers.new("Cut", frame=frame).camera = eye
    frames = {}
    for frame in (1, 5, 10):
        scene.frame_set(frame)
        frames[frame] = s.render()
        gouraud = bpy.data.objects["Sphere.001"]
        s.assert_close(s.live(gouraud), textbook.shade(*s.world_corners(gouraud), material), 5e-4)
    assert_drivers_need_no_python()

    farm = s.run_blender(RENDER_FRAMES, s.save(tmp_path / "shot.blend"), tmp_path)
    assert farm.returncode == 0, farm.stderr
    for frame, expected in frames.items():
        s.assert_close(s.read_image(tmp_path / f"{frame}.exr"), expected, 1e-5)
    assert np.abs(frames[1] - frames[5]).max() > 0.1


def test_the_longest_driver_fits(scene):
    s.camera()
    scene.classic_shading.color_math = "DISPLAY"
    lamp = s.light("AREA", shape="ELLIPSE", size=0.123456789)
    if bpy.app.version >= (4, 5):
        keyframes(lamp.data, "use_temperature", True, False)
        lamp.data.normalize = False
    keyframes(lamp.data.classic_shading, "diffuse", (0.9, 0.8, 0.7), (0, 0, 0))
    s.studio()
    scene.frame_set(1)
    obj = s.sphere()
    s.ops.show(shading="GOURAUD", scope="SCENE")
    assert_drivers_need_no_python()
    s.assert_close(s.live(obj), s.baked(obj), 5e-4)


@pytest.fixture
def asset(tmp_path):
    """A file with a live sphere under one point light. Then a new scene with other lights."""
    s.light()
    obj = s.sphere("Asset", s.classic("Asset"))
    bpy.data.collections.new("Assets").objects.link(obj)
    bpy.data.collections["Assets"].use_fake_user = True
    s.ops.show(shading="GOURAUD", scope="SCENE")
    path = s.save(tmp_path / "asset.blend")
    s.reset()
    s.studio()
    return path


def bring(path, link):
    with bpy.data.libraries.load(path, link=link) as (_, wanted):
        wanted.objects = ["Asset"]
    bpy.context.scene.collection.objects.link(wanted.objects[0])
    return wanted.objects[0]


def assert_lit_by_this_scene(obj, lights=None):
    expected = textbook.shade(*s.world_corners(obj), bpy.data.materials["Asset"], lights)
    s.assert_close(s.live(obj), expected, 5e-4)


@pytest.mark.parametrize("already_in_use", [False, True])
def test_an_appended_object_takes_this_scenes_lights(asset, already_in_use):
    if already_in_use:
        s.cube()
        s.ops.show(shading="GOURAUD", scope="SCENE")
    assert_lit_by_this_scene(bring(asset, link=False))
    assert len(bpy.data.lights) == 4
    roles = [(group.bl_idname, group["classic_shading_role"]) for group in bpy.data.node_groups]
    assert len(roles) == len(set(roles))


def test_a_linked_object_works_and_is_bound_in_one_click(asset):
    obj = bring(asset, link=True)
    assert_lit_by_this_scene(obj, [bpy.data.objects["Point"]])
    assert "Sun" in find_status(bpy.context).unbound
    before = s.inventory()
    s.ops.bind()
    assert_lit_by_this_scene(bpy.data.objects["Asset Lit"])
    assert not obj.visible_get()
    assert not find_status(bpy.context).unbound
    s.ops.restore(scope="SCENE")
    assert s.inventory() == before
    assert obj.visible_get()


def test_an_instance_of_a_linked_collection_is_bound(asset):
    with bpy.data.libraries.load(asset, link=True) as (_, wanted):
        wanted.collections = ["Assets"]
    s.link("Placed", None, instance_type="COLLECTION", instance_collection=wanted.collections[0])
    s.ops.bind()
    stand_in = bpy.data.objects["Placed Lit"]
    assert_lit_by_this_scene(stand_in)
    assert [it.material.original.library for it in s.evaluated(stand_in).material_slots] == [None]


def assert_fixture_is_whole():
    material = bpy.data.materials["Brass"]
    inputs = s.group_node(material).inputs
    assert inputs["Shininess"].default_value == 42
    assert inputs["Texture"].links[0].from_node.type == "TEX_IMAGE"
    assert bpy.data.lights["Spot"].classic_shading.spot_exponent == 7
    gouraud = bpy.data.objects["Gouraud"]
    s.assert_close(s.live(gouraud), s.corner_colors(gouraud.data), 5e-4)
    s.assert_close(s.live(gouraud), textbook.shade(*s.world_corners(gouraud), material), 5e-4)
    s.assert_close(s.render(), np.load(FIXTURES / "format_1.npy"), 1 / 255)


@pytest.mark.parametrize("version", range(1, library.FORMAT_VERSION + 1))
def test_the_fixture_of_each_format_opens_whole(version):
    bpy.ops.wm.open_mainfile(filepath=str(FIXTURES / f"format_{version}.blend"))
    assert_fixture_is_whole()


@pytest.mark.heavy
def test_the_fixture_of_each_format_gives_the_same_ps1_picture():
    pictures = []
    for version in range(1, library.FORMAT_VERSION + 1):
        bpy.ops.wm.open_mainfile(filepath=str(FIXTURES / f"format_{version}.blend"))
        s.ops.use_console(console="PS1")
        pictures.append(consoles.shot())
        bpy.context.scene.classic_shading.dither = "NONE"
        assert (consoles.shot() != pictures[-1]).mean() > 0.01
        assert (pictures[-1] == pictures[0]).mean() > 0.999
        s.ops.use_console(console="NONE")
        assert_fixture_is_whole()


def all_colors():
    meshes = (it.data for it in bpy.context.scene.objects if it.type == "MESH")
    return {
        tuple(color)
        for mesh in meshes
        for layer in mesh.color_attributes
        for color in s.array(layer.data, "color", 4).astype(float).round(3)
    }


@pytest.mark.parametrize("version", range(1, library.FORMAT_VERSION + 1))
def test_the_level_of_each_format_opens_whole(version, reports):
    path = FIXTURES / f"format_{version}_level.blend"
    bpy.ops.wm.open_mainfile(filepath=str(path))
    objects, expected = bpy.data.objects, np.load(path.with_suffix(".npy"))
    s.assert_close(s.render(size=level.RENDER_SIZE), expected, 1 / 255)
    assert {it[library.FORMAT] for it in bpy.data.node_groups} == {library.FORMAT_VERSION}
    assert [it.name for it in objects if it.name.startswith(".") and it.type == "MESH"] == [
        ".Classic Casters",
        ".Moving Twin",
    ]
    assert objects["Bevelled"].data.users == 1
    tree = bpy.data.materials["Brick"].node_tree
    shaders = {
        it.inputs[0].links[0].from_node.type for it in tree.nodes if it.name == "Material Output"
    }
    assert shaders == {"BSDF_PRINCIPLED"}

    s.ops.rebake()
    assert not [it for it in reports if "no longer follows" in it]
    s.ops.restore(scope="SCENE")
    s.ops.clear(scope="SCENE")
    assert [it.name for it in objects if "Lit" in it.name or it.name[0] == "."] == ["Extended Lit"]
    assert "Lightmap" in objects["Extended Lit"].data.uv_layers
    assert all_colors() >= {level.TOUCH_UP, level.LAYER, level.PAINT}
    assert objects["Painted"].data.color_attributes.keys() == ["Col"]
    assert [len(objects[it].material_slots) for it in ("No Slots", "Empty Slot")] == [0, 1]
    assert (len(tree.nodes), len(bpy.data.node_groups)) == (3, 0)


@pytest.mark.parametrize("version", range(3, library.FORMAT_VERSION + 1))
def test_sets_touch_ups_and_cuts_of_each_format_open_whole(version, reports):
    path = FIXTURES / f"format_{version}_yard.blend"
    bpy.ops.wm.open_mainfile(filepath=str(path))
    s.assert_close(s.render(size=level.RENDER_SIZE), np.load(path.with_suffix(".npy")), 1 / 255)
    floor = bpy.data.objects["Floor Lit"]
    assert len(floor.data.polygons) > 4 * len(bpy.data.objects["Floor"].data.polygons)

    def dabbed():
        is_there = np.abs(s.world_corners(floor)[0] - (1, -1, 0)).max(axis=1) < 1e-5
        return s.corner_colors(floor.data, "Day")[is_there].mean(axis=0)

    s.assert_close(dabbed(), yard.DAB, 1e-3)
    bpy.data.lights["Day"].energy /= 2
    s.ops.rebake()
    assert 2 * dabbed()[2] < dabbed()[0] < 0.8 * yard.DAB[0]
    red, _, blue = s.corner_colors(floor.data, "Night").mean(axis=0)
    assert blue > 2 * red
    assert not reports


@pytest.mark.parametrize("version", range(3, library.FORMAT_VERSION + 1))
def test_paint_on_a_piece_of_each_format_stays_on_it(version, reports):
    path = FIXTURES / f"format_{version}_kit.blend"
    bpy.ops.wm.open_mainfile(filepath=str(path))
    s.assert_close(s.render(size=level.RENDER_SIZE), np.load(path.with_suffix(".npy")), 1 / 255)
    places = np.random.default_rng(0).uniform((2, -1, 0), (7, 1, 0), (200, 3))
    places = places[np.abs(places[:, 0] - 4.5) > 0.5]
    before = np.array(list(map(Level().green_share, places)))
    is_plain = (before < 0.21) | (before > 0.999)  # Between these, the light has a say.
    places, before = places[is_plain], before[is_plain]
    assert (before < 0.21).sum() > 5
    bpy.data.objects["Part 0"].hide_render = True
    for bpy.context.scene.classic_shading.fitting in ("FIT", "REFINE"):
        s.ops.rebake()
        s.assert_close(list(map(Level().green_share, places)), before, 0.05)
    assert (Level().color_at((0, 0, 0)), reports) == (None, [])


@pytest.mark.parametrize(
    "name", ["format_2_level", "format_3_level", "format_3_yard", "format_4_level", "format_4_yard"]
)
def test_a_bake_from_blender_4_2_is_fresh_in_every_blender(name):
    bpy.ops.wm.open_mainfile(filepath=str(FIXTURES / f"{name}.blend"))
    objects = list(bpy.context.scene.objects)
    assert not stale_sets(bpy.context, objects)
    for lamp in bpy.data.lights:
        lamp.energy *= 2
    assert stale_sets(bpy.context, objects)


def test_a_bake_of_format_2_from_blender_5_is_fresh():
    bpy.ops.wm.open_mainfile(filepath=str(FIXTURES / "format_2.blend"))
    ball = bpy.data.objects["Baked"]
    ball.classic_shading.fingerprint = "3d84a41a"  # What format 2 gives it in Blender 5.2
    assert not stale_sets(bpy.context, [ball])
    ball.location.x += 1
    assert stale_sets(bpy.context, [ball])


def test_an_object_that_is_linked_from_format_1_gets_this_scenes_light():
    with bpy.data.libraries.load(str(FIXTURES / "format_1.blend"), link=True) as (_, wanted):
        wanted.objects = ["Gouraud"]
    (obj,) = wanted.objects
    bpy.context.scene.collection.objects.link(obj)
    s.camera()
    lamp = s.light()
    for lamp.location.x in (2, -2):
        expected = textbook.shade(*s.world_corners(obj), bpy.data.materials["Brass"])
        s.assert_close(s.live(obj), expected, 5e-4)
    s.ops.bind()
    s.assert_close(s.live(bpy.data.objects["Gouraud Lit"]), expected, 5e-4)


def test_older_groups_are_upgraded_in_place(monkeypatch):
    monkeypatch.setattr(library, "FORMAT_VERSION", library.FORMAT_VERSION + 1)
    bpy.ops.wm.open_mainfile(filepath=str(FIXTURES / "format_1.blend"))
    assert {it[library.FORMAT] for it in bpy.data.node_groups} == {library.FORMAT_VERSION}
    assert_fixture_is_whole()


def test_newer_groups_are_left_alone_with_a_message(monkeypatch):
    monkeypatch.setattr(library, "FORMAT_VERSION", 0)
    bpy.ops.wm.open_mainfile(filepath=str(FIXTURES / "format_1.blend"))
    before = {it.name: len(it.nodes) for it in bpy.data.node_groups}
    s.light()
    with pytest.raises(RuntimeError, match="newer Classic Shading"):
        s.ops.show(shading="FLAT", scope="SCENE")
    assert {it.name: len(it.nodes) for it in bpy.data.node_groups} == before
    assert "Update the add-on" in find_status(bpy.context).notes[0]


@pytest.mark.parametrize("is_edited", [False, True])
def test_a_copy_from_another_blender_follows_unless_its_normals_were_edited(is_edited, reports):
    bpy.ops.wm.open_mainfile(filepath=str(FIXTURES / "format_4_slivers.blend"))
    copy = bpy.data.objects["Shelf Lit"]
    if is_edited:
        copy.data.normals_split_custom_set([(0.99, 0.1, 0.1)] * len(copy.data.loops))
    bpy.data.meshes["Shelf"].vertices[4].co.y = 5
    s.ops.rebake()
    assert s.array(copy.data.vertices, "co", 3)[:, 1].max() == (1 if is_edited else 5)
    assert any("no longer follows" in line for line in reports) == is_edited

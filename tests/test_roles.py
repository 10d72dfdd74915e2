"""A say for each object, and what a bake says by itself."""

import json

import bpy
import numpy as np
import pytest

from classic_shading.bake.fingerprint import stale_sets
from classic_shading.bake.job import bake_in_steps
from classic_shading.bake.options import Options
from classic_shading.messages import Report
from classic_shading.scene.roles import read_name
from classic_shading.transport.workers import finished

from . import scenes as s
from .test_fit import floor, roof, set_up
from .test_quality import white_world
from .test_refine import copy_of, refined


@pytest.fixture(autouse=True)
def settings(scene):
    return s.configure(set_up(scene), sampling="VERTEX")


def lid(name="Lid", **say):
    obj = s.grid(name, s.principled("Own", Metallic=1), cuts=1, size=9, location=(0, 0, 1))
    s.configure(obj.classic_shading, **say)
    return obj


def report_of_a_bake():
    objects, report = [obj for obj in bpy.data.objects if obj.type == "MESH"], Report()
    finished(bake_in_steps(bpy.context, dict.fromkeys(objects, Options()), report))
    return report


@pytest.mark.parametrize(
    ("role", "is_baked", "casts"),
    [("AUTO", 1, 1), ("STATIC", 1, 1), ("CASTER", 0, 1), ("MOVING", 0, 0), ("IGNORED", 0, 0)],
)
def test_each_role(role, is_baked, casts, reports):
    ground, obj = floor(), lid(role=role)
    s.ops.bake(scope="SCENE")
    assert ("Lighting" in obj.data.attributes) == is_baked
    assert s.corner_colors(ground.data) == pytest.approx(1 - casts, abs=1e-5)
    assert not any("Role" in line for line in reports)
    obj.location.z = 2
    assert bool(stale_sets(bpy.context, [ground])) == casts


@pytest.mark.parametrize(
    ("name", "marker", "level"),
    [
        ("UCX_Crate_01", "collision", 0), ("Wall-colonly", "collision", 0),
        ("CaveCollider.003", "collision", 0), ("COLLISION", "collision", 0),
        ("trigger_once", "a trigger", 0), ("Door Trigger 2", "a trigger", 0),
        ("Tree_LOD2.001", "", 2), ("RockLOD1", "", 1), ("lod3_hut", "", 3), ("Wall-col", "", 0),
        ("Column", "", 0), ("Triggerfish", "", 0), ("Melody2", "", 0), ("Explod1", "", 0),
        ("NavMesh", "a navigation mesh", 0),
    ],
)  # fmt: skip
def test_engines_names(name, marker, level):
    assert read_name(name)[::2] == (marker, level)


def test_the_report_says_what_it_took_for_what_and_a_role_overrules_that():
    ground, hull = floor(), lid("UCX_Floor")
    (note,) = report_of_a_bake().notes
    assert note.startswith('"UCX_Floor": taken for collision')
    assert s.corner_colors(ground.data).min() > 0.99
    hull.classic_shading.role = "STATIC"
    assert stale_sets(bpy.context, [ground])
    assert not report_of_a_bake().notes
    assert s.corner_colors(ground.data).max() == 0


def test_a_hull_in_an_instanced_collection_casts_nothing():
    kit, hull = bpy.data.collections.new("Kit"), lid("UCX_Hut")
    for obj in (hull, s.cube("Hut", size=0.1, location=(5, 0, 0))):
        bpy.context.scene.collection.objects.unlink(obj)
        kit.objects.link(obj)
    s.link("Instance", None, instance_type="COLLECTION", instance_collection=kit)
    ground = floor()
    for make_real in (False, True):
        s.ops.bake(scope="SCENE", make_real=make_real)
        assert s.corner_colors(ground.data).min() > 0.99
        assert not stale_sets(bpy.context, [ground])


@pytest.mark.parametrize("fitting", ["VERTEX", "REFINE"])
def test_levels_of_detail_are_lit_apart_and_only_the_finest_casts(settings, fitting):
    settings.fitting = fitting
    ground, white = floor(size=8, cuts=8), s.matte((1, 1, 1))
    levels = [
        s.cube(f"Hut_LOD{level}", white, size=size, location=(0, 0, 3))
        for level, size in enumerate((1.2, 0.8, 4.4))
    ]
    s.ops.bake(scope="SCENE", make_real=True)
    ground, *levels = (obj if obj.visible_get() else copy_of(obj) for obj in (ground, *levels))
    for obj in levels:
        s.assert_close(s.corner_colors(obj.data)[s.world_corners(obj)[1][:, 2] > 0.9], 1, 0.01)
    reach = np.abs(s.world_corners(ground)[0]).max(axis=1)
    assert s.corner_colors(ground.data)[reach > 1.9].min() > 0.95
    assert s.corner_colors(ground.data).min() < 0.05


def test_what_is_ignored_casts_no_live_shadow():
    ground, obj = floor(), lid()
    s.select(ground)
    s.ops.show(shading="GOURAUD")
    assert s.live(ground).max() == 0
    obj.classic_shading.role = "IGNORED"
    bpy.context.view_layer.update()
    assert s.live(ground).min() > 0.99


@pytest.mark.parametrize("suffix", [".gltf", ".obj", ".fbx", ".ply"])
def test_what_is_ignored_is_exported_unchanged(tmp_path, suffix):
    floor()
    lid("UCX_Floor")
    s.ops.export(filepath=str(path := tmp_path / f"level{suffix}"), scope="SCENE")
    if suffix == ".gltf":
        document = json.loads(path.read_text())
        meshes = {node["name"]: document["meshes"][node["mesh"]] for node in document["nodes"]}
        (hull,), (ground,) = (meshes[name]["primitives"] for name in ("UCX_Floor", "Floor"))
        assert "COLOR_0" in set(ground["attributes"]) - set(hull["attributes"])
        assert "KHR_materials_unlit" not in document["materials"][hull["material"]].get(
            "extensions", ()
        )
    elif suffix == ".obj":
        assert path.with_suffix(".mtl").read_text().count("illum 0") == 1
    elif suffix == ".fbx":
        assert b"UCX_Floor" in path.read_bytes()
    else:
        assert b"element face 34" in path.read_bytes()


def test_only_what_has_no_bake_is_refused_with_the_way_out():
    with pytest.raises(RuntimeError, match='"Lid": its Role gives it no bake'):
        s.baked(lid(role="CASTER"))


def test_detail_shares_out_the_budget(settings):
    s.configure(settings, fitting="REFINE", triangle_budget=2)
    s.light(location=(0, 0, 0.5), energy=15)
    bpy.data.lights["Sun"].energy = 0
    halves = [floor(location=(x, 0, 0)) for x in (-1, 1)]
    counts = []
    for halves[0].classic_shading.detail in (1, 4, 0):
        refined(*halves)
        counts.append([len(copy_of(obj).data.loop_triangles) - 32 for obj in halves])
    assert 0.6 < counts[0][0] / counts[0][1] < 1.6
    assert counts[1][0] > 2 * counts[1][1]
    assert counts[2][0] == 0 < counts[2][1]


@pytest.mark.parametrize("fitting", ["VERTEX", "FIT", "REFINE"])
def test_minimum_light_is_a_floor_for_one_object_and_lights_no_other(settings, fitting):
    s.configure(settings, fitting=fitting, ambient=(0.1, 0.1, 0.1), bounces=1, ray_samples=8)
    bpy.data.lights["Sun"].energy = 0
    tiles = [s.grid("Tile", s.matte((0.5,) * 3), location=(x, 0, 0)) for x in (-1, 1)]
    tiles[0].classic_shading.minimum_light = (0.6, 0.4, 0)
    s.ops.bake(scope="SCENE", make_real=True)
    tiles = [obj if obj.visible_get() else copy_of(obj) for obj in tiles]
    s.assert_close(s.corner_colors(tiles[0].data), (0.3, 0.2, 0.05), 1e-4)
    s.assert_close(s.corner_colors(tiles[1].data), 0.05, 1e-4)


def test_bounce_strength_scales_bounced_light_alone(settings):
    s.configure(settings, bounces=2, overflow="NONE")
    floor(size=6)
    ball = s.sphere(location=(0, 0, 1.5))
    none, plain, strong = (s.baked(ball) for settings.bounce_strength in (0, 1, 2.5))
    s.assert_close(strong - none, 2.5 * (plain - none), 1e-4)
    settings.bounce_strength = 1
    assert stale_sets(bpy.context, [ball])


def test_the_panel_sets_all_selected_objects_and_the_originals_of_copies(scene, settings):
    settings.fitting = "REFINE"
    first, second, other = floor(), roof(0), lid()
    s.select(refined(first), second)
    s.configure(scene.classic_shading_selection, detail=3, role="CASTER", minimum_light=(1, 0, 0))
    says = [obj.classic_shading for obj in (first, second, other)]
    assert [(say.role, say.detail, say.minimum_light.r) for say in says] == [
        ("CASTER", 3, 1), ("CASTER", 3, 1), ("AUTO", 1, 0),
    ]  # fmt: skip


def dome(**properties):
    return s.sphere("Sky", radius=200, **properties)


SURPRISES = {
    "no lamp casts any": lambda: s.configure(bpy.data.lights["Sun"], use_shadow=False),
    "no object casts any": lambda: [
        s.configure(obj, visible_shadow=False) for obj in bpy.data.objects
    ],
    'World "World" is bright': lambda: (
        white_world(),
        s.configure(bpy.context.scene.classic_shading, use_world_light=False),
    ),
    '"Sky": it covers the whole sky, and shuts out the sun': dome,
}


@pytest.mark.parametrize("surprise", SURPRISES)
def test_a_bake_names_what_will_surprise(surprise):
    floor(size=8)
    s.cube(location=(0, 0, 1))
    assert not report_of_a_bake().warnings
    SURPRISES[surprise]()
    assert sum(surprise in line for line in report_of_a_bake().warnings) == 1


def test_a_dome_that_is_ignored_and_a_room_are_no_surprise():
    floor(size=8)
    s.room(location=(0, 0, 1.5), scale=(2, 2, 1.5))
    s.light(location=(0, 0, 2))
    s.cube(size=0.5, location=(0, 0, 0.25))
    dome().classic_shading.role = "IGNORED"
    assert not report_of_a_bake().warnings


def test_a_new_role_takes_a_lit_copy_away_and_a_new_name_only_says_so(settings, reports):
    settings.fitting = "REFINE"
    floor()
    dome, hull = lid(), lid("Hull")
    s.ops.bake(scope="SCENE", make_real=True)
    dome.classic_shading.role, hull.name = "IGNORED", "Hull Collision"
    reports.clear()
    s.ops.rebake()
    assert {obj.name for obj in bpy.context.visible_objects} == {
        "Sun",
        "Floor Lit",
        "Lid",
        "Hull Lit",
    }
    assert [line[:27] for line in reports] == ['"Hull Lit": it gets no bake']
    assert not stale_sets(bpy.context, list(bpy.context.visible_objects))


@pytest.mark.parametrize("is_baked", [False, True])
@pytest.mark.parametrize("keep_structure", [False, True])
def test_an_engine_can_still_tell_the_members_of_an_instance(tmp_path, is_baked, keep_structure):
    kit = bpy.data.collections.new("Kit")
    for obj in map(lid, ("Hut_LOD0", "Hut_LOD1", "UCX_Hut")):
        bpy.context.scene.collection.objects.unlink(obj)
        kit.objects.link(obj)
    s.link("West", None, instance_type="COLLECTION", instance_collection=kit)
    if is_baked:
        s.ops.bake(scope="SCENE", make_real=True)
        assert sum(bool(obj.classic_shading.fingerprint) for obj in bpy.data.objects) == 2
    path = tmp_path / "level.gltf"
    s.ops.export(filepath=str(path), scope="SCENE", keep_structure=keep_structure)
    names = {node["name"] for node in json.loads(path.read_text())["nodes"] if "mesh" in node}
    assert names == {"West_Hut_LOD0", "West_Hut_LOD1", "UCX_Hut_West"}

"""Exports that suit an engine, and the pictures that real engines draw of them."""

from functools import cache

import bpy
import numpy as np
import pytest

from classic_shading.cli.command import main

from . import scenes as s
from .conftest import MODELS
from .references import engines, textbook
from .references.formats import read_corners
from .references.gltf import Gltf, color_sets, validator_errors
from .test_export_structure import assert_same_points, import_playing, points_at, puppet

SIZE = 256
ENGINES = {"three.js": "THREE", "Babylon.js": "BABYLON", "Panda3D": "PANDA3D", "raylib": "RAYLIB"}


def on_screen(pixels):
    return np.rint(255 * textbook.to_srgb(np.clip(pixels[..., :3], 0, 1)))


def share_alike(drawn, seen):
    return (np.abs(drawn - seen).max(axis=-1) <= 3).mean()


@cache
def final_bake(level, folder):
    """The saved file, its cameras' views, and Blender's pictures."""
    if not (path := MODELS.with_name("levels") / f"{level}.blend").exists():
        pytest.skip("needs the shared levels")
    bpy.ops.wm.open_mainfile(filepath=str(path))
    scene = bpy.context.scene
    s.configure(scene.classic_shading, use_world_light=True, ambient=(0, 0, 0), viewer="NONE")
    scene.classic_shading.quality = "FINAL"
    s.ops.bake(scope="SCENE", make_real=True)
    s.ops.show(scope="SCENE", shading="BAKED")
    cameras = [obj for obj in scene.objects if obj.type == "CAMERA"]
    seen = on_screen(np.array([s.render(size=SIZE) for scene.camera in cameras]))
    return s.save(folder / f"{level}.blend"), list(map(engines.view_of, cameras)), seen


@pytest.mark.heavy
@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("level", ["cafe", "street"])
def test_an_engine_draws_blenders_picture(tmp_path_factory, tmp_path, level, engine):
    saved, views, seen = final_bake(level, tmp_path_factory.getbasetemp())
    bpy.ops.wm.open_mainfile(filepath=saved)
    path = tmp_path / "level.glb"
    s.ops.export(scope="SCENE", filepath=str(path), engine=ENGINES[engine], merge=True)
    share = share_alike(engines.draw(engine, path, views, SIZE), seen)
    print(f"{level} in {engine}: {share:.1%}")
    assert share >= 0.98
    assert len(Gltf(path).primitives) <= len(bpy.data.materials)


@pytest.mark.heavy
def test_raylib_draws_a_mesh_with_too_many_vertices_for_its_indices(tmp_path):
    camera = s.camera((0, 0, 2), (0, 0.01, 0))
    s.light(location=(0.3, 0.2, 1), energy=30)
    s.grid(cuts=260)
    s.ops.bake(scope="SCENE")
    s.ops.show(scope="SCENE", shading="BAKED")
    s.ops.export(scope="SCENE", filepath=str(path := tmp_path / "a.glb"), engine="RAYLIB")
    drawn = engines.draw("raylib", path, [engines.view_of(camera)], 64)
    assert share_alike(drawn, on_screen(s.render(size=64))) > 0.99
    assert validator_errors(path) == []


@pytest.mark.parametrize(
    ("arguments", "is_srgb"),
    [
        ({"srgb_colors": True}, True),
        ({"engine": "GODOT_COMPATIBILITY"}, True),
        ({"engine": "GODOT_COMPATIBILITY", "srgb_colors": False}, False),
        ({"engine": "GODOT"}, False),
        ({}, False),
    ],
)
def test_srgb_colours(tmp_path, arguments, is_srgb):
    s.studio()
    baked = s.baked(s.sphere())
    s.ops.export(filepath=str(path := tmp_path / "a.glb"), **arguments)
    expected = textbook.to_srgb(baked) if is_srgb else baked
    assert_same_points(color_sets(path)[0][:, :3], expected)


def town():
    """Two materials, on objects that can be merged and on those that cannot."""
    s.studio()
    red, blue = s.matte((0.8, 0.1, 0.1), "Red"), s.matte((0.1, 0.1, 0.8), "Blue")
    house = s.cube("House", red, location=(3, 0, 0), scale=(-1, 2, 1))
    house.data.materials.append(blue)
    house.data.polygons[0].material_index, house["rent"] = 1, 9
    s.sphere("Dome", blue, segments=8, parent=house, rotation_euler=(0.4, 0, 0), location=(0, 0, 2))
    s.link("Twin", house.data, (0, 5, 0))
    door = s.cube("Door", red, location=(0, -4, 0))
    door.keyframe_insert("location", frame=1)
    s.cube("Knob", red, parent=door, size=0.2, location=(2, 0, 0))
    for name, role in (("Hero", "MOVING"), ("Marker", "IGNORED")):
        s.cube(name, red, location=(-4, 0, len(name))).classic_shading.role = role
    s.cube("Rock_LOD1", red, location=(-8, 0, 0))
    s.ops.bake(scope="SCENE", make_real=True)


@pytest.mark.parametrize("keep_structure", [False, True])
def test_merging_leaves_one_static_mesh_for_each_material(tmp_path, keep_structure):
    town()
    before = s.inventory()
    s.ops.export(
        scope="SCENE",
        filepath=str(path := tmp_path / "a.glb"),
        merge=True,
        keep_structure=keep_structure,
    )
    assert s.inventory() == before
    nodes = Gltf(path).json["nodes"]
    apart = ["Blue", "Door", "Hero", "Knob", "Marker", "Red", "Rock_LOD1"]
    assert sorted(it["name"] for it in nodes if "mesh" in it) == apart
    assert [it["extras"] for it in nodes if "extras" in it] == [{"rent": 9}] * keep_structure
    assert validator_errors(path) == []


@pytest.mark.parametrize("suffix", [".glb", ".fbx", ".obj", ".ply"])
def test_merging_changes_no_triangle(tmp_path, suffix):
    town()
    for name in ("Hero", "Marker"):
        bpy.data.objects.remove(bpy.data.objects[name])

    def triangles(merge):
        s.ops.export(
            scope="SCENE", filepath=str(path := tmp_path / f"{merge}{suffix}"), merge=merge
        )
        points, colors, _ = read_corners(path)
        return np.hstack([points, colors]).reshape(len(points) // 3, 3, -1)

    apart, whole = triangles(False), triangles(True)
    assert len(whole) == len(apart)
    assert_same_points(*(np.hstack([it.min(axis=1), it.max(axis=1)]) for it in (whole, apart)))
    volumes = np.linalg.det(whole[..., :3]).sum() / 6
    assert volumes == pytest.approx(16 + 8 + 8 + 8 + 0.008 + 2 * 3.219, abs=0.01), "all face out"


def day_and_night():
    sun, ball = s.light("SUN"), s.sphere()
    day = s.baked(ball, attribute="Day")
    sun.data.color = (0.1, 0.2, 0.6)
    return day, s.baked(ball, attribute="Night/Rain")


def test_a_file_for_each_set_has_its_colours_first(tmp_path):
    sets = day_and_night()
    s.ops.export(filepath=str(tmp_path / "a.glb"), file_per_set=True)
    files = sorted(tmp_path.iterdir())
    assert [it.name for it in files] == ["a_Day.glb", "a_Night_Rain.glb"]
    for file, colors in zip(files, sets, strict=True):
        assert_same_points(color_sets(file)[0][:, :3], colors)


def test_no_sets_file_is_written_unless_all_are(tmp_path):
    day_and_night()
    (tmp_path / "a_Night_Rain.glb").mkdir()
    with pytest.raises(RuntimeError, match="is a folder"):
        s.ops.export(filepath=str(tmp_path / "a.glb"), file_per_set=True)
    assert [it.name for it in tmp_path.iterdir()] == ["a_Night_Rain.glb"]


def test_the_command_line_has_the_dialogs_choices(tmp_path, capfd):
    day_and_night()
    source = s.save(tmp_path / "in.blend")
    flags = ["--engine", "raylib", "--merge", "--file-per-set", "--no-unit-scale"]
    assert main(["bake", source, "-o", str(tmp_path / "a.glb"), "--attribute", "Day", *flags]) == 0
    assert "a_Night_Rain.glb" in capfd.readouterr().out
    night = textbook.to_srgb(s.corner_colors(bpy.data.meshes["Sphere"], "Night/Rain"))
    assert color_sets(tmp_path / "a_Night_Rain.glb")[0][:, :3].max() == pytest.approx(
        night.max(), abs=0.01
    )
    again = [str(tmp_path / "a_Lighting.glb"), "-o", str(tmp_path / "a.glb"), "--file-per-set"]
    (tmp_path / "a_Day.glb").rename(again[0])
    assert main(["bake", *again]) == 1
    assert "is an input" in capfd.readouterr().err


@pytest.mark.parametrize("suffix", [".glb", ".fbx"])
def test_unit_scale_reaches_skins_shape_keys_and_animation(scene, tmp_path, suffix):
    puppet(is_subdivided=False)
    scene.unit_settings.scale_length = 0.25
    expected = {frame: points_at(frame, "Body") / 4 for frame in (9, 1)}
    s.ops.export(scope="SCENE", filepath=str(path := tmp_path / f"a{suffix}"), keep_structure=True)
    assert suffix == ".fbx" or validator_errors(path) == []
    import_playing(path)
    (skin,) = (obj.name for obj in bpy.data.objects if obj.modifiers)
    for frame, points in expected.items():
        assert_same_points(points_at(frame, skin), points)

"""Exported files, read back."""

import bpy
import numpy as np
import pytest

from classic_shading.formats import export

from . import scenes as s
from .references import textbook
from .references.gltf import Gltf, validator_errors

IMPORTERS = {
    ".glb": lambda path: bpy.ops.import_scene.gltf(filepath=path),
    ".gltf": lambda path: bpy.ops.import_scene.gltf(filepath=path),
    ".fbx": lambda path: bpy.ops.import_scene.fbx(filepath=path),
    ".obj": lambda path: bpy.ops.wm.obj_import(filepath=path),
    ".ply": lambda path: bpy.ops.wm.ply_import(filepath=path),
}


@pytest.fixture
def model():
    """Three slots, a generated texture, and a painted attribute that comes before the bake."""
    s.studio()
    wood = s.principled("Wood")
    base = s.node_of_type(wood, "BSDF_PRINCIPLED").inputs["Base Color"]
    picture = s.image([[(1, 0.5, 0), (0, 0, 1)]] * 2, "Grain", is_float=False)
    s.plug(wood, "ShaderNodeTexImage", base, image=picture)
    obj = s.sphere("Model", wood, segments=8, location=(0.2, 0, 0), scale=(-1, 1, 1))
    for material in (s.principled("Red", Base_Color=(1, 0, 0)), None):
        obj.data.materials.append(material)
    for face in obj.data.polygons:
        face.material_index = face.index % 3
    s.paint(obj, "Mask", (0, 1, 0, 1))
    s.select(obj)
    return obj


def assert_same_corners(points, colors, expected_points, expected_colors):
    """Each corner on either side has one at its place, and of its colour, on the other."""
    ours, theirs = (
        np.hstack([a, textbook.to_srgb(b)])
        for a, b in ((points, colors), (expected_points, expected_colors))
    )
    apart = np.abs(ours[:, None] - theirs[None]).max(axis=2)
    assert max(apart.min(axis=0).max(), apart.min(axis=1).max()) < 1.01 / 255


@pytest.mark.parametrize("suffix", IMPORTERS)
@pytest.mark.parametrize("shading", ["FLAT", "GOURAUD"])
def test_the_bake_comes_back_as_the_first_colour_set(model, tmp_path, suffix, shading):
    expected = s.world_corners(model)[0], s.baked(model, shading=shading)
    bpy.data.lights["Point"].energy = 0  # It is the last bake that is written, not a new one.
    before = s.inventory()
    s.ops.export(filepath=str(tmp_path / f"my model{suffix}"))
    assert s.inventory() == before
    assert list(bpy.context.view_layer.objects.selected) == [model]

    s.reset()
    IMPORTERS[suffix](str(tmp_path / f"my model{suffix}"))
    (back,) = bpy.data.objects
    colors = s.corner_colors(back.data, back.data.color_attributes[0].name)
    points, normals = s.world_corners(back)
    assert_same_corners(points, colors, *expected)
    assert (textbook.dot(points - (0.2, 0, 0), normals) > 0).all()
    if shading == "FLAT":
        assert all(
            np.ptp(colors[list(it.loop_indices)], axis=0).max() == 0 for it in back.data.polygons
        )
    if suffix != ".ply":
        assert back.name == "Model"
        assert {"Wood", "Red"} <= set(back.data.materials.keys())
        picture = s.node_of_type(bpy.data.materials["Wood"], "TEX_IMAGE").image
        np.testing.assert_allclose(picture.pixels[:3], (1, 0.5, 0), atol=0.003)


def assert_unlit_gltf(path, obj):
    gltf = Gltf(path)
    materials = {it["name"]: it for it in gltf.json["materials"]}
    assert all("KHR_materials_unlit" in it["extensions"] for it in materials.values())
    assert "baseColorTexture" in materials["Wood"]["pbrMetallicRoughness"]
    assert not any("baseColorFactor" in it["pbrMetallicRoughness"] for it in materials.values())
    points, colors = (
        np.vstack([gltf.read(it["attributes"][name])[:, :3] for it in gltf.primitives])
        for name in ("POSITION", "COLOR_0")
    )
    local = s.array(obj.data.vertices, "co", 3)[s.corner_vertices(obj.data)]
    assert_same_corners(points[:, [0, 2, 1]] * (1, -1, 1), colors, local, s.corner_colors(obj.data))


@pytest.mark.parametrize("suffix", [".glb", ".gltf"])
def test_gltf_is_unlit(model, tmp_path, suffix):
    model.scale = (1, 1, 1)
    s.ops.bake()
    s.ops.export(filepath=str(tmp_path / f"model{suffix}"))
    assert_unlit_gltf(tmp_path / f"model{suffix}", model)


@pytest.mark.parametrize("suffix", [".glb", ".gltf"])
def test_gltf_passes_khronos_validator(scene, model, tmp_path, suffix):
    scene.classic_shading.overflow = "NONE"
    s.light(energy=5000)
    s.ops.export(filepath=str(tmp_path / f"model{suffix}"))
    assert validator_errors(tmp_path / f"model{suffix}") == []


@pytest.mark.parametrize("color_math", ["LINEAR", "DISPLAY"])
def test_blenders_own_gltf_export_gives_the_same(scene, model, tmp_path, color_math):
    scene.classic_shading.color_math = color_math
    s.ops.bake()
    s.ops.show(shading="BAKED")
    bpy.ops.export_scene.gltf(filepath=str(tmp_path / "own.glb"))
    assert_unlit_gltf(tmp_path / "own.glb", model)


def test_what_has_no_bake_is_baked_on_temporary_copies(model, tmp_path):
    twin = s.link("Twin", model.data, (2, 0, 0))
    twin.modifiers.new("Subdivision", "SUBSURF")
    s.ops.export(filepath=str(tmp_path / "both.ply"), scope="SCENE")
    assert [it.name for it in model.data.color_attributes] == ["Mask"]
    s.ops.bake(scope="SCENE", make_real=True)
    copies = [it for it in bpy.data.objects if it.classic_shading.source]
    points = np.vstack([s.world_corners(it)[0] for it in copies])
    colors = np.vstack([s.corner_colors(it.data) for it in copies])
    s.reset()
    IMPORTERS[".ply"](str(tmp_path / "both.ply"))
    (back,) = bpy.data.objects
    assert_same_corners(s.world_corners(back)[0], s.corner_colors(back.data, "Col"), points, colors)


def test_another_models_material_library_is_not_replaced(model, tmp_path):
    (tmp_path / "shared.mtl").write_text("newmtl Theirs")
    with pytest.raises(RuntimeError, match="belongs to another model"):
        s.ops.export(filepath=str(tmp_path / "shared.obj"))
    assert (tmp_path / "shared.mtl").read_text() == "newmtl Theirs"


def test_a_failed_export_leaves_the_old_file_and_the_scene(model, tmp_path, monkeypatch):
    def fail_halfway(order):
        order.path.write_text("half")
        raise RuntimeError("Error: No space left on device")

    monkeypatch.setattr(export.writers, "write", fail_halfway)
    (tmp_path / "model.obj").write_text("whole")
    before = s.inventory()
    for name, message in (("model.obj", "No space left"), ("model.usd", "unknown format")):
        with pytest.raises(RuntimeError, match=message):
            s.ops.export(filepath=str(tmp_path / name))
    assert {it.name: it.read_text() for it in tmp_path.iterdir()} == {"model.obj": "whole"}
    assert s.inventory() == before

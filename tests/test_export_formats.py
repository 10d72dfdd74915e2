"""What every format must hold alike, read back by readers of our own tests."""

import os
import stat

import bpy
import numpy as np
import pytest

from . import materials as m
from . import scenes as s
from .references import textbook
from .references.formats import read_corners
from .references.gltf import Gltf, validator_errors
from .references.passes import color_passes
from .test_any_material import assert_looks_like, reimported
from .test_export import IMPORTERS

every_format = pytest.mark.parametrize("suffix", [".glb", ".fbx", ".obj", ".ply"])


@pytest.fixture
def written(tmp_path):
    def write(suffix, **arguments):
        s.ops.export(filepath=str(tmp_path / f"model{suffix}"), scope="SCENE", **arguments)
        return tmp_path / f"model{suffix}"

    return write


def triangles(points):
    return {frozenset(map(tuple, it)) for it in (points.round(3) + 0.0).reshape(-1, 3, 3).tolist()}


@every_format
@pytest.mark.parametrize("keep_structure", [False, True])
def test_blenders_triangles_in_their_place(scene, written, suffix, keep_structure):
    s.light()
    scene.unit_settings.scale_length = 0.01
    points = [
        (0, 0, 0),
        (2, 0.5, 0),
        (4, 0, 0.5),
        (2, 2, 0),
        (5, 0, 0),
        (6, 0, 1),
        (6, 2, 0),
        (5, 3, 1),
    ]
    obj = s.mesh_object(
        points, [(0, 1, 2, 3), (2, 4, 5, 6, 7)], scale=(-1, 2, 1), location=(1, 2, 3)
    )
    obj.data.uv_layers.new()
    obj.rotation_euler.z = np.arctan2(3, 4)
    obj.parent = s.link("Pivot", None, (0, 0, 1), scale=(1, 3, 1))
    corners = s.array(obj.data.loop_triangles, "loops", 3, np.int32).ravel()
    expected = triangles(s.world_corners(obj)[0][corners].astype(float))
    found = read_corners(written(suffix, keep_structure=keep_structure)).points
    assert triangles(found.astype(float) * 100) == expected
    in_units = written(suffix, keep_structure=keep_structure, use_unit_scale=False)
    assert triangles(read_corners(in_units).points.astype(float)) == expected


@every_format
@pytest.mark.parametrize(
    ("data_type", "levels", "steps"),
    [("BYTE_COLOR", np.arange(256) / 255, 0.49), ("FLOAT_COLOR", np.linspace(0, 0.152, 256), 0.51)],
)
def test_every_level_arrives(scene, written, suffix, data_type, levels, steps):
    scene.classic_shading.ambient = (1, 1, 1)
    nodes = m.Nodes()
    obj = s.grid(material=nodes.shown(nodes.BsdfDiffuse(nodes.VertexColor())), cuts=15, size=15)
    x, y, _ = s.array(obj.data.vertices, "co", 3).T + 7.5
    own = textbook.from_srgb(levels[np.rint(16 * y + x).astype(int)])
    s.paint(obj, "Col", np.column_stack([own, own, own, np.ones(256)]))
    s.baked(obj, data_type=data_type)
    found = read_corners(written(suffix))
    x, y, _ = found.points.T + 7.5
    s.assert_close(found.colors[:, 0], levels[np.rint(16 * y + x).astype(int)], steps / 255)


@pytest.mark.parametrize("suffix", [".glb", ".fbx", ".ply"])
@pytest.mark.parametrize("attribute", ["Lighting", "Veil"])
@pytest.mark.parametrize("shading", [None, "BAKED"])
def test_painted_alpha_arrives(written, suffix, attribute, shading):
    m.stage()
    nodes = m.Nodes()
    veil = nodes.VertexColor(layer_name="Veil").outputs[1]
    m.card(nodes.shown(nodes.BsdfPrincipled(named={"Alpha": veil})))
    s.ops.bake(attribute=attribute, overwrite=True)
    if shading:
        s.ops.show(shading=shading)
    s.assert_close(read_corners(path := written(suffix)).colors[:, 3], 0.25, 1 / 255)
    if suffix == ".glb":
        assert Gltf(path).json["materials"][0]["alphaMode"] == "BLEND"
        assert validator_errors(path) == []


@every_format
def test_a_texture_on_the_second_uv_map_lies_the_same_way(written, suffix):
    m.stage()
    nodes = m.Nodes()
    moved = nodes.Mapping(nodes.UVMap(uv_map="Second"), (0.5, 0, 0))
    m.card(nodes.shown(nodes.BsdfDiffuse(nodes.image(moved))))
    found = read_corners(written(suffix))
    s.assert_close(found.uvs, (1 - found.points[:, 1::-1]) / 2 + (0.5, 0), 1e-5)


@pytest.mark.parametrize("suffix", [".fbx", ".obj"])
@pytest.mark.parametrize("kind", ["mirrored_tiles", "box_projection", "cut_out", "screen"])
def test_the_look_is_that_of_gltf(written, suffix, kind):
    m.stage()
    m.card(m.make(kind))
    expected, path = color_passes(8), written(suffix)
    s.reset()
    m.stage()
    IMPORTERS[suffix](str(path))
    material = bpy.data.materials["Material"]
    color = s.node_of_type(material, "BSDF_PRINCIPLED").inputs["Base Color"].links[0].from_node
    for node in material.node_tree.nodes:  # Neither format says how to filter.
        if node.type == "TEX_IMAGE":
            node.interpolation = "Closest"
    color.image.alpha_mode = "CHANNEL_PACKED"
    solid = expected[..., 3] > 0.5
    assert_looks_like(color_passes(8)[solid], expected[solid], 1)
    s.assert_close(read_corners(path).colors, 1, 1e-3)


@pytest.mark.parametrize("intensity", [0.05, 0.4, 1])
@pytest.mark.parametrize(
    "kind", ["shader_in_a_group", "added", "emission_map_that_is_mostly_black"]
)
@pytest.mark.heavy
def test_the_ps1s_doubling_is_in_a_glb(scene, written, intensity, kind):
    m.stage()
    s.apply_preset("look", "PS1")
    s.configure(scene.classic_shading, color_depth="FULL", ambient=(0.02, 0.02, 0.02))
    bpy.data.lights["Sun"].classic_shading.intensity = intensity
    m.card(m.make(kind))
    s.ops.bake()
    s.ops.show(shading="BAKED")
    expected, path = s.render(size=8), written(".glb")
    reimported(path)
    assert_looks_like(color_passes(8), expected, 5)  # An engine multiplies linear colours.
    assert validator_errors(path) == []


@pytest.mark.parametrize("kind", ["shader_in_a_group", "unlit_image", "tinted"])
def test_blenders_own_exporters_keep_the_texture_of_a_bake(tmp_path, kind):
    m.stage()
    nodes = m.Nodes()
    if kind == "tinted":
        nodes.shown(nodes.BsdfPrincipled(nodes.multiply(nodes.image(), nodes.VertexColor())))
    material = nodes.material if kind == "tinted" else m.make(kind)
    m.card(material)
    image = bpy.data.images["Picture"]
    image.save(filepath=str(tmp_path / "grain.png"))
    image.user_remap(bpy.data.images.load(str(tmp_path / "grain.png")))
    links = {(it.from_node.name, it.to_node.name) for it in material.node_tree.links}
    s.ops.bake()
    s.ops.show(shading="BAKED")
    bpy.ops.wm.obj_export(filepath=str(tmp_path / "own.obj"))
    bpy.ops.export_scene.fbx(filepath=str(tmp_path / "own.fbx"))
    bpy.ops.export_scene.gltf(filepath=str(tmp_path / "own.glb"))
    assert "map_Kd" in (tmp_path / "own.mtl").read_text()
    assert b"grain.png" in (tmp_path / "own.fbx").read_bytes()
    (written,) = Gltf(tmp_path / "own.glb").json["materials"]
    assert "KHR_materials_unlit" in written["extensions"]
    assert "baseColorTexture" in written["pbrMetallicRoughness"]
    s.ops.restore()
    assert {(it.from_node.name, it.to_node.name) for it in material.node_tree.links} == links


def test_the_format_menu_sets_the_ending(tmp_path):
    s.select(s.cube())
    s.ops.export(filepath=str(tmp_path / "a.glb"), file_format="PLY")
    s.ops.export(filepath=str(tmp_path / "level 1.2"), file_format="FBX")
    assert {it.name for it in tmp_path.iterdir()} == {"a.ply", "level 1.2.fbx"}


@pytest.mark.skipif(os.name == "nt", reason="reads the mode, which Windows turns into its rights")
def test_the_staging_folder_is_as_open_as_any_new_one(tmp_path):
    from classic_shading.formats.output import staged

    (tmp_path / "plain").mkdir()
    with staged(tmp_path / "model.glb") as draft:
        draft.write_text("whole")
        modes = [stat.S_IMODE(it.stat().st_mode) for it in (draft.parent, tmp_path / "plain")]
    assert modes[0] == modes[1] != 0o700


def test_a_texture_on_a_mesh_with_no_uv_map_is_valid(written):
    layers = m.card(m.make("unlit_image")).data.uv_layers
    while layers:
        layers.remove(layers[0])
    assert validator_errors(written(".glb")) == []

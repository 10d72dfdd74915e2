"""`export(keep_structure=True)`."""

import bpy
import numpy as np
import pytest

from . import scenes as s
from .conftest import MODELS
from .references.formats import read_corners, read_fbx
from .references.gltf import Gltf, validator_errors
from .test_copies import instance_of
from .test_export import IMPORTERS
from .test_export_session import armature


def puppet(is_subdivided):
    """A skinned, morphing body on a moving cart, with a socket, a sign and a placed collection."""
    s.studio()
    cart, rig = s.link("Cart", None), armature("Rig")
    cart["weight"] = 7
    body = s.cube("Body", s.matte(), location=(0, 0, 0.5))
    body.vertex_groups.new(name="Bone").add(range(4), 1, "REPLACE")
    body.modifiers.new("Armature", "ARMATURE").object = rig
    if is_subdivided:
        body.modifiers.new("Subdivision", "SUBSURF")
    body.vertex_groups["Bone"].add(range(4, 8), 1, "REPLACE")
    body.shape_key_add(name="Basis")
    swell = body.shape_key_add(name="Swell")
    swell.data[0].co.z -= 1
    text = s.link("Sign", bpy.data.curves.new("Sign", "FONT"), (0, 2, 0))
    text.data.body, text["speaks"] = "I", "yes"
    rig.parent, body.parent, text.parent = cart, rig, cart
    s.link("Socket", None, (1, 2, 3), parent=text)
    bone = rig.pose.bones[0]
    for frame, cart.location.x, bone.location.x, swell.value in ((1, 0, 0.2, 0), (9, 4, 1, 1)):
        for owner, name in ((cart, "location"), (bone, "location"), (swell, "value")):
            owner.keyframe_insert(name, frame=frame)
    bpy.context.scene.frame_end = 9
    bpy.context.scene.frame_set(1)
    return body


def points_at(frame, name):
    bpy.context.scene.frame_set(frame)
    return s.world_corners(bpy.data.objects[name])[0]


def import_playing(path):
    s.reset()
    if path.suffix == ".glb":
        IMPORTERS[".glb"](str(path))
    else:
        bpy.ops.import_scene.fbx(filepath=str(path), anim_offset=0)
    for owner in (it for it in (*bpy.data.objects, *bpy.data.shape_keys) if it.animation_data):
        for track in owner.animation_data.nla_tracks:  # Each action has become a clip.
            owner.animation_data.action = track.strips[0].action
            if bpy.app.version >= (4, 4):
                owner.animation_data.action_slot = track.strips[0].action_slot


def assert_same_points(found, expected):
    apart = np.abs(found[:, None] - expected[None]).max(axis=2)
    assert max(apart.min(axis=0).max(), apart.min(axis=1).max()) < 2e-3


@pytest.mark.parametrize("suffix", [".glb", ".fbx"])
@pytest.mark.parametrize("state", ["plain", "live", "subdivided", "lit copy"])
def test_everything_stays(tmp_path, reports, suffix, state):
    body = puppet(is_subdivided=state in ("subdivided", "lit copy"))
    expected = {frame: points_at(frame, "Body") for frame in (9, 1)}
    if state == "live":
        s.ops.show(shading="GOURAUD", scope="SCENE")
    elif state == "lit copy":
        s.ops.bake(scope="SCENE", make_real=True)
    before, path = s.inventory(), tmp_path / f"puppet{suffix}"
    s.ops.export(filepath=str(path), scope="SCENE", keep_structure=True)
    assert (s.inventory(), body.name, reports) == (before, "Body", [])
    s.ops.export(filepath=str(flat := tmp_path / f"flat{suffix}"), scope="SCENE")
    colors = [np.unique(read_corners(it).colors.round(3), axis=0) for it in (path, flat)]
    s.assert_close(*colors, 2e-3)
    assert b"classic_shading" not in path.read_bytes().replace(str(tmp_path).encode(), b"")
    if suffix == ".glb":
        assert validator_errors(path) == []
    else:
        kinds = {it.values[2] for it in read_fbx(path)["Objects"].all("Deformer")}
        assert {"Skin", "BlendShape"} <= kinds

    import_playing(path)
    objects = bpy.data.objects
    # The glTF importer adds a shape for bones, and splits a skin that morphs from its node.
    (skin,) = (it.name for it in objects if it.modifiers)
    added = {"Icosphere", "Body.001"}
    parents = {it.name: it.parent and it.parent.name for it in objects if it.name not in added}
    assert parents == {"Cart": None, "Rig": "Cart", "Sign": "Cart", "Body": "Rig", "Socket": "Sign"}
    assert (objects["Cart"]["weight"], objects["Sign"]["speaks"]) == (7, "yes")
    for frame, points in expected.items():
        assert_same_points(points_at(frame, skin), points)


def test_instances_become_children_and_a_selection_brings_its_parents(tmp_path):
    s.light()
    placed = instance_of(s.cube("Part", location=(1, 0, 0)))
    placed.parent = s.cube("Holder", location=(0, 0, 2))
    s.link("Unwanted", None)
    s.select(placed)
    s.ops.export(filepath=str(tmp_path / "a.glb"), keep_structure=True)
    s.ops.export(filepath=str(tmp_path / "flat.glb"))
    nodes = Gltf(tmp_path / "a.glb").json["nodes"]
    assert {it["name"]: "mesh" in it for it in nodes} == {
        "Holder": False,
        placed.name: False,
        f"{placed.name}.001": True,
    }
    assert_same_points(*(read_corners(tmp_path / it).points for it in ("a.glb", "flat.glb")))


@pytest.mark.parametrize("suffix", [".obj", ".ply"])
def test_a_format_says_what_it_cannot_hold(tmp_path, reports, suffix):
    puppet(is_subdivided=False)
    s.ops.export(filepath=str(tmp_path / f"a{suffix}"), scope="SCENE", keep_structure=True)
    assert "holds no hierarchy" in reports[0]


def test_a_real_rigged_figure(tmp_path):
    if not (source := MODELS.with_name("hard-models") / "rigged/RiggedFigure.glb").exists():
        pytest.skip("needs the shared models")
    bpy.ops.import_scene.gltf(filepath=str(source))
    s.light()
    s.ops.export(filepath=str(tmp_path / "a.glb"), scope="SCENE", keep_structure=True)
    theirs, ours = Gltf(source).json, Gltf(tmp_path / "a.glb").json
    assert len(ours["skins"][0]["joints"]) == len(theirs["skins"][0]["joints"])
    assert len(ours["animations"]) == len(theirs["animations"])
    assert "KHR_materials_unlit" in ours["materials"][0]["extensions"]
    assert validator_errors(tmp_path / "a.glb") == []


def keyed_cube(name):
    obj = s.cube(name)
    for frame, obj.location.x in ((1, 0), (9, 4)):
        obj.keyframe_insert("location", frame=frame)
    return obj


def test_each_clip_is_one_take_in_fbx(tmp_path):
    animation = keyed_cube("Door").animation_data
    animation.nla_tracks.new().strips.new("Open", 1, animation.action).name = "Open"
    animation.action = None
    keyed_cube("Fan")
    s.ops.export(filepath=str(tmp_path / "a.fbx"), scope="SCENE", keep_structure=True)
    takes = read_fbx(tmp_path / "a.fbx")["Objects"].all("AnimationStack")
    assert sorted(it.values[1] for it in takes) == ["FanAction", "Open"]
    assert not bpy.data.objects["Fan"].animation_data.nla_tracks


def test_what_a_constraint_or_a_driver_moves_is_animated(scene, tmp_path, reports):
    scene.frame_end = 9
    s.light()
    s.cube("Follower").constraints.new("COPY_LOCATION").target = keyed_cube("Leader")
    s.cube("Driven").driver_add("rotation_euler", 2).driver.expression = "frame / 5"
    s.cube("Swelling").modifiers.new("Displace", "DISPLACE").keyframe_insert("strength")
    s.ops.export(filepath=str(tmp_path / "a.glb"), scope="SCENE", keep_structure=True)
    gltf = Gltf(tmp_path / "a.glb")
    moving = {
        gltf.json["nodes"][it["target"]["node"]]["name"]
        for clip in gltf.json["animations"]
        for it in clip["channels"]
        if np.ptp(gltf.read(clip["samplers"][it["sampler"]]["output"]), axis=0).any()
    }
    assert moving == {"Leader", "Follower", "Driven"}
    assert any('"Swelling"' in it and "modifier" in it for it in reports)


def test_a_lit_copy_of_a_morphing_mesh_can_be_saved(tmp_path):
    puppet(is_subdivided=True)
    s.ops.bake(scope="SCENE", make_real=True)
    s.save(tmp_path / "a.blend")
    assert len(bpy.data.shape_keys) == 1


@pytest.mark.parametrize("keep_structure", [False, True])
def test_gltf_meshes_are_named_after_the_users_objects(tmp_path, keep_structure):
    s.light()
    crate = s.cube(name="Crate")
    s.link("Barrel", crate.data, (3, 0, 0))
    s.ops.bake(scope="SCENE", make_real=True)
    s.ops.export(scope="SCENE", filepath=str(tmp_path / "a.glb"), keep_structure=keep_structure)
    assert sorted(mesh["name"] for mesh in Gltf(tmp_path / "a.glb").json["meshes"]) == [
        "Barrel",
        "Crate",
    ]


def test_gltf_names_nodes_and_baked_animations_after_the_users_objects(tmp_path):
    """A bone has the name that Blender gives to a duplicate of the cart."""
    s.light()
    armature("Rig").data.bones[0].name = "Cart.001"
    s.cube("Cart").constraints.new("COPY_LOCATION").target = keyed_cube("Horse")
    s.ops.export(scope="SCENE", filepath=str(tmp_path / "a.glb"), keep_structure=True)
    document = Gltf(tmp_path / "a.glb").json
    assert sorted(it["name"] for it in document["nodes"]) == ["Cart", "Cart.001", "Horse", "Rig"]
    assert "Cart" in {it["name"] for it in document["animations"]}


@pytest.mark.parametrize("keep_structure", [False, True])
def test_fbx_meshes_are_named_after_the_users_meshes(tmp_path, keep_structure):
    s.light()
    s.cube("Crate").data.name = "Planks"
    s.configure(bpy.context.scene.classic_shading, quality="FINAL")
    s.ops.bake(scope="SCENE", make_real=True)
    s.ops.export(scope="SCENE", filepath=str(tmp_path / "a.fbx"), keep_structure=keep_structure)
    names = {it.name: it.values[1] for it in read_fbx(tmp_path / "a.fbx")["Objects"].children}
    assert (names["Model"], names["Geometry"]) == ("Crate", "Planks")


def test_a_warning_names_the_users_object(tmp_path, reports):
    s.light()
    material = s.cube("Crate", s.matte()).active_material
    node = material.node_tree.nodes.new("ShaderNodeVertexColor")
    node.layer_name = "Rust"
    material.node_tree.links.new(
        node.outputs[0], s.node_of_type(material, "BSDF_DIFFUSE").inputs[0]
    )
    s.ops.export(scope="SCENE", filepath=str(tmp_path / "a.glb"))
    assert {it.partition(":")[0] for it in reports if "Rust" in it} == {'"Crate"'}


@pytest.mark.parametrize("keep_structure", [False, True])
@pytest.mark.parametrize("output", ["Random", "Location"])
def test_shader_nodes_see_the_name_and_the_place_of_the_users_object(
    tmp_path, keep_structure, output
):
    """Random goes by the name. The reference is Cycles' own bake."""
    s.light()
    crate = s.cube("Crate", material := s.matte(), location=(0.2, 0.4, 0.6))
    tree = material.node_tree
    info = tree.nodes.new("ShaderNodeObjectInfo").outputs[output]
    tree.links.new(info, s.node_of_type(material, "BSDF_DIFFUSE").inputs[0])
    s.ops.bake(scope="SCENE")
    s.ops.export(scope="SCENE", filepath=str(tmp_path / "a.gltf"), keep_structure=keep_structure)
    (png,) = tmp_path.rglob("*.png")
    pixels = np.reshape(bpy.data.images.load(str(png)).pixels[:], (-1, 4))

    bpy.context.scene.render.engine, bpy.context.scene.cycles.samples = "CYCLES", 1
    layers = crate.data.color_attributes
    layers.active_color = layers.new("Cycles", "FLOAT_COLOR", "POINT")
    s.select(crate)
    bpy.ops.object.bake(type="DIFFUSE", pass_filter={"COLOR"}, target="VERTEX_COLORS")
    s.assert_close(pixels.max(axis=0)[:3], layers["Cycles"].data[0].color_srgb[:3], 0.005)

"""What people do to lit copies, stand-ins and the default material, in any order."""

import bpy
import numpy as np
import pytest

from . import scenes as s


@pytest.fixture(autouse=True)
def lights():
    s.studio()


@pytest.fixture
def copy():
    """The lit copy of "Cube"."""
    s.cube().modifiers.new("Subdivision", "SUBSURF")
    s.ops.bake(scope="SCENE", make_real=True)
    return bpy.data.objects["Cube Lit"]


def instance_of(obj):
    collection = bpy.data.collections.new("Props")
    collection.objects.link(obj)
    bpy.context.scene.collection.objects.unlink(obj)
    return s.link("Placed", None, instance_type="COLLECTION", instance_collection=collection)


def test_make_real_replaces_a_stand_in():
    placed = instance_of(s.sphere())
    s.ops.show(shading="GOURAUD", scope="SCENE")
    live = s.live(bpy.data.objects["Placed Lit"])
    s.ops.bake(scope="SCENE", make_real=True)
    (made,) = placed.children
    s.assert_close(s.corner_colors(made.data), live, 5e-4)
    s.ops.restore(scope="SCENE")
    assert (placed.hide_render, placed.children) == (False, ())


def test_a_stand_in_can_be_moved_and_its_shadow_follows(scene):
    scene.classic_shading.use_shadows = True
    instance_of(s.sphere(radius=0.5))
    floor = s.grid(cuts=12, size=6, location=(0.01, 0.02, -1))
    s.ops.show(shading="GOURAUD", scope="SCENE")
    before, stand_in = s.live(floor), bpy.data.objects["Placed Lit"]
    stand_in.location.x = 1.5
    assert s.world_corners(stand_in)[0][:, 0].min() == pytest.approx(1)
    assert np.abs(s.live(floor) - before).max() > 0.05
    s.assert_close(s.live(floor), s.baked(floor), 5e-4)


def test_an_instanced_collection_can_become_empty():
    instance_of(s.sphere())
    s.ops.show(shading="GOURAUD", scope="SCENE")
    bpy.data.objects.remove(bpy.data.objects["Sphere"])
    assert not s.evaluated(bpy.data.objects["Placed Lit"]).data.polygons


def test_a_rebake_keeps_a_move_a_uv_map_and_a_duplicate(scene, copy):
    duplicate = s.configure(
        copy.copy(), name="A Duplicate", data=copy.data.copy(), location=(0, 3, 0)
    )
    scene.collection.objects.link(duplicate)
    copy.location.x = 2
    copy.data.uv_layers.new(name="Lightmap")
    s.ops.rebake()
    assert (copy.matrix_world.translation.x, "Lightmap" in copy.data.uv_layers) == (2, True)
    s.ops.restore(scope="SCENE")
    assert {obj.name for obj in scene.objects if obj.type == "MESH"} == {
        "Cube",
        "Cube Lit",
        "A Duplicate",
    }


def test_a_copys_children_stay_in_place(copy):
    copy.location.x = 2
    child = s.link("Child", None, (3, 0, 0), parent=copy)
    s.ops.restore(scope="SCENE")
    assert child.matrix_world.translation.x == 5


def test_a_copy_stays_if_its_original_was_deleted(scene, copy):
    scene.collection.objects.unlink(bpy.data.objects["Cube"])
    s.ops.restore(scope="SCENE")
    assert "Cube Lit" in scene.objects


def test_clear_from_edit_mode_on_a_copy(copy):
    s.select(copy)
    bpy.ops.object.mode_set(mode="EDIT")
    s.ops.clear()
    assert (bpy.context.object.name, bpy.context.object.mode) == ("Cube", "OBJECT")


def test_restoring_from_another_view_layer(scene, copy):
    bpy.context.window.view_layer = scene.view_layers.new("Other")
    s.ops.restore(scope="SCENE")
    assert all(bpy.data.objects["Cube"].visible_get(view_layer=it) for it in scene.view_layers)


def test_restore_leaves_nothing_after_copies_shadows_joins_and_swaps(scene, copy):
    scene.classic_shading.use_shadows = True
    swapped = s.configure(s.principled("Swapped"), use_fake_user=True)
    first, bare = s.sphere(material=swapped), s.grid()
    s.ops.show(shading="FLAT", scope="SCENE")
    first.data.materials[0] = s.principled("Kept")
    s.select(first, bare)
    bpy.ops.object.join()
    s.ops.restore(scope="SCENE")
    left = s.inventory()
    assert (left["node_groups"], left["materials"]) == ([], ["Kept", "Swapped"])
    assert "Cube Lit" not in left["meshes"]


def test_a_renamed_default_material_is_the_users_own():
    first = s.cube()
    s.ops.show(shading="PHONG", scope="SCENE")
    first.active_material.name = "Mine"
    second = s.sphere()
    s.ops.show(shading="PHONG", scope="SCENE")
    assert second.active_material.name.startswith("Classic Default")
    s.ops.restore(scope="SCENE")
    assert (first.active_material.name, second.active_material) == ("Mine", None)


@pytest.mark.parametrize("data_type", ["FLOAT_COLOR", "BYTE_COLOR"])
def test_paint_over_a_bake_is_kept(data_type, reports):
    obj = s.sphere()
    for _ in range(2):
        s.baked(obj, data_type=data_type)
    assert not reports
    obj.data.attributes["Lighting"].data[5].color = (0, 1, 0, 1)
    s.baked(obj, data_type=data_type)
    assert obj.data.attributes["Lighting Painted"].data[5].color[:] == (0, 1, 0, 1)
    assert "Lighting Painted" in reports[0]


@pytest.mark.parametrize("make_real", [False, True])
def test_a_library_override_survives_saving(tmp_path, make_real):
    s.sphere("Asset", s.principled())
    path = s.save(tmp_path / "asset.blend")
    scene = s.reset()
    s.studio()
    with bpy.data.libraries.load(path, link=True) as (_, wanted):
        wanted.objects = ["Asset"]
    scene.collection.objects.link(wanted.objects[0].override_create())
    s.ops.show(shading="FLAT", scope="SCENE")
    if make_real:
        s.ops.bake(scope="SCENE", make_real=True)
    picture = s.render()
    bpy.ops.wm.open_mainfile(filepath=s.save(tmp_path / "shot.blend"))
    asset = bpy.context.scene.objects["Asset"]
    assert asset.hide_render
    s.assert_close(s.render(), picture, 1e-5)
    s.ops.restore(scope="SCENE")
    assert (asset.hide_render, asset.visible_get()) == (False, True)


def test_a_copy_keeps_generated_coordinates():
    material = s.with_shader("ShaderNodeEmission")
    color = s.node_of_type(material, "EMISSION").inputs[0]
    s.plug(material, "ShaderNodeTexCoord", color, "Generated")
    s.cube(material=material).modifiers.new("Subdivision", "SUBSURF").render_levels = 1
    before = s.render()
    s.ops.bake(scope="SCENE", make_real=True)
    s.assert_close(s.render(), before, 1 / 255)


def test_a_pasted_lit_copy_brings_its_original_hidden():
    s.light()
    original = s.cube()
    original.modifiers.new("Array", "ARRAY")
    s.select(original)
    s.ops.bake(make_real=True)
    bpy.ops.view3d.copybuffer()
    bpy.ops.view3d.pastebuffer()
    bpy.context.view_layer.update()
    shown = [it.name for it in bpy.context.visible_objects if it.type == "MESH"]
    assert shown == ["Cube Lit", "Cube Lit.001"]


@pytest.mark.parametrize("how", ["rename", "delete", "bytes"])
@pytest.mark.parametrize("which", [0, 1])
@pytest.mark.parametrize("domain", ["POINT", "CORNER"])
def test_what_a_join_leaves_blank_is_no_paint(how, which, domain):
    pair = s.sphere(segments=6), s.cube(location=(3, 0, 0))
    for obj, its_domain in zip(pair, (domain, "CORNER"), strict=True):
        in_bytes = how == "bytes" and obj == pair[which]
        s.baked(obj, domain=its_domain, data_type="BYTE_COLOR" if in_bytes else "FLOAT_COLOR")
    layers = pair[which].data.color_attributes
    if how == "rename":
        layers[0].name = "Engine"
    elif how == "delete":
        layers.remove(layers[0])
    s.select(*pair)
    bpy.ops.object.join()
    s.ops.bake()
    assert not [it for it in pair[0].data.color_attributes.keys() if "Painted" in it]

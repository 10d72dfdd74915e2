"""Handlers never evaluate, and Blender's own tools work as they do without the add-on."""

import json

import bpy
import numpy as np
import pytest

from classic_shading.live import sync

from . import scenes as s
from .conftest import ROOT
from .references.gltf import Gltf

START = f"""
import sys, bpy
sys.path.insert(0, {str(ROOT)!r})
import classic_shading
from tests import scenes as s
classic_shading.register()
s.reset()
s.studio()
"""
LOSE_MODIFIERS = """
ops = bpy.ops.object
edits = [
    lambda: ops.modifier_remove(modifier="Classic Shading"),
    lambda: ops.modifier_apply(modifier="Classic Shading"),
    lambda: ops.convert(target="MESH"),
    lambda: ops.convert(target="CURVE"),
    ops.delete,
]
for bpy.context.scene.classic_shading.use_shadows in (False, True):
    for edit in edits:
        cubes = [s.cube(material=s.principled(), location=(x, x / 7, x / 9)) for x in (-2, 2)]
        s.ops.show(shading="GOURAUD", scope="SCENE")
        s.select(cubes[0])
        edit()
        s.assert_close(s.live(cubes[1]), s.baked(cubes[1]), 5e-4)
        bpy.data.batch_remove([it for it in bpy.context.scene.objects if it.type != "LIGHT"])
classic_shading.unregister()
"""


def test_taking_the_modifier_away_does_not_crash():
    result = s.run_blender(START + LOSE_MODIFIERS, timeout=300)
    assert (result.returncode, "Traceback" in result.stderr) == (0, False), result.stderr


@pytest.fixture
def live_cube():
    s.studio()
    material = s.principled("Wood")
    base = s.node_of_type(material, "BSDF_PRINCIPLED").inputs["Base Color"]
    s.plug(material, "ShaderNodeTexImage", base, image=s.image([[(1, 0.5, 0)]], is_float=False))
    obj = s.cube(material=material)
    s.ops.show(shading="GOURAUD", scope="SCENE")
    s.select(obj)
    return obj


@pytest.fixture
def syncs(monkeypatch):
    """The view layers that have been synced."""
    made, start = [], sync.Sync.__init__
    monkeypatch.setattr(sync.Sync, "__init__", lambda *a: (made.append(a[1]), start(*a))[1])
    return made


def test_a_handler_causes_no_evaluation(scene, live_cube):
    depth, deepest = [0], [0]

    def enter(*_):
        depth[0] += 1
        deepest[0] = max(deepest[0], depth[0])

    def leave(*_):
        depth[0] -= 1

    hook = bpy.app.handlers.depsgraph_update_post
    hook.insert(0, enter)
    hook.append(leave)
    try:
        scene.classic_shading.use_shadows = True
        s.scatter_cubes(live_cube)
        s.light()
        assert s.live(live_cube).size
    finally:
        hook.remove(enter)
        hook.remove(leave)
    assert deepest == [1]


def with_material_only_in_renders(obj):
    group = bpy.data.node_groups.new("Paint", "GeometryNodeTree")
    for side in ("INPUT", "OUTPUT"):
        group.interface.new_socket("Geometry", in_out=side, socket_type="NodeSocketGeometry")
    kinds = ("NodeGroupInput", "GeometryNodeSetMaterial", "NodeGroupOutput")
    source, setter, sink = map(group.nodes.new, kinds)
    group.links.new(source.outputs[0], setter.inputs[0])
    group.links.new(setter.outputs[0], sink.inputs[0])
    setter.inputs["Material"].default_value = s.principled("Other")
    s.configure(obj.modifiers.new("Paint", "NODES"), node_group=group, show_viewport=False)
    bpy.context.view_layer.update()


@pytest.mark.skipif(not bpy.app.build_options.alembic, reason="this build has no Alembic")
def test_an_exporters_own_graph_is_left_alone(live_cube, syncs, tmp_path):
    with_material_only_in_renders(live_cube)
    before = s.inventory()
    syncs.clear()
    bpy.ops.wm.alembic_export(filepath=str(tmp_path / "a.abc"), as_background_job=False, end=2)
    assert (syncs, s.inventory()) == ([], before)
    assert len(bpy.data.materials["Other"].node_tree.nodes) == 2


def test_no_handler_acts_on_another_thread(scene, live_cube, syncs):
    from concurrent.futures import ThreadPoolExecutor

    depsgraph = bpy.context.evaluated_depsgraph_get()
    hooks = (getattr(bpy.app.handlers, it) for it in ("depsgraph_update_post", "render_init"))
    ours = [it for hook in hooks for it in hook if "classic_shading" in it.__module__]
    sync.doubt()
    with ThreadPoolExecutor(1) as pool:
        for handler in ours:
            pool.submit(handler, scene, depsgraph).result()
    assert (len(ours), syncs) == (3, [])
    ours[0](scene, depsgraph)
    assert syncs


def test_selecting_and_adding_evaluate_no_live_object(live_cube, monkeypatch):
    evaluated = []

    def watch(_scene, depsgraph):
        evaluated.extend(it.id.name for it in depsgraph.updates if it.is_updated_geometry)

    monkeypatch.setattr(sync.Sync, "run", lambda *_: evaluated.append("a whole sync"))
    bpy.app.handlers.depsgraph_update_post.append(watch)
    try:
        s.select(bpy.data.objects["Camera"], bpy.data.objects["Point"])
        bpy.ops.object.select_all(action="SELECT")
        bpy.ops.mesh.primitive_uv_sphere_add()
        assert {"Cube", "a whole sync"}.isdisjoint(evaluated)
        bpy.data.objects["Point"].location.x += 1
        bpy.context.view_layer.update()
        assert "Cube" in evaluated
    finally:
        bpy.app.handlers.depsgraph_update_post.remove(watch)


def test_an_edit_that_a_frame_change_evaluates_is_followed(scene, live_cube):
    s.light(location=(-3, -3, 1))
    scene.frame_set(3)
    s.assert_close(s.live(live_cube), s.baked(live_cube), 5e-4)


def test_a_keyed_setting_keeps_a_value_that_is_not_keyed(scene, live_cube):
    scene.classic_shading.keyframe_insert("shadow_strength", frame=1)
    scene.frame_set(5)
    scene.classic_shading.shadow_strength = 0.5
    bpy.context.view_layer.update()
    assert scene.classic_shading.shadow_strength == 0.5


EXPORT_GLTF = """
material = s.principled(Base_Color=(0.1, 0.2, 0.3))
s.cube(material=material)
s.ops.show(shading="GOURAUD", scope="SCENE")
bpy.ops.export_scene.gltf(filepath=sys.argv[-1] + "/live.glb")
# A user may wire the node to the active output by hand.
output = material.node_tree.get_output_node("ALL")
material.node_tree.links.new(s.group_node(material).outputs[0], output.inputs[0])
bpy.ops.export_scene.gltf(filepath=sys.argv[-1] + "/wired.glb")
classic_shading.unregister()
"""


def test_blenders_gltf_export_ends_and_has_the_users_material(tmp_path):
    result = s.run_blender(START + EXPORT_GLTF, tmp_path, timeout=100)
    assert result.returncode == 0, result.stderr
    (material,) = Gltf(tmp_path / "live.glb").json["materials"]
    assert material["pbrMetallicRoughness"]["baseColorFactor"] == pytest.approx([0.1, 0.2, 0.3, 1])
    assert Gltf(tmp_path / "wired.glb").json["meshes"]


@pytest.mark.parametrize("shading", ["GOURAUD", "PHONG", "BAKED"])
def test_blenders_obj_and_fbx_exports_keep_the_image(live_cube, tmp_path, shading):
    picture = bpy.data.images["Image"]
    s.configure(picture, filepath_raw=str(tmp_path / "grain.png"), file_format="PNG").save()
    s.ops.bake()
    s.ops.show(shading=shading)
    bpy.ops.wm.obj_export(filepath=str(tmp_path / "a.obj"))
    bpy.ops.export_scene.fbx(filepath=str(tmp_path / "a.fbx"))
    assert "grain.png" in (tmp_path / "a.mtl").read_text()
    assert b"grain.png" in (tmp_path / "a.fbx").read_bytes()


def test_the_warning_names_the_option_that_leaves_originals_out(live_cube, tmp_path, reports):
    live_cube.modifiers.new("Subdivision", "SUBSURF")
    live_cube.location.x = 3
    s.ops.bake(make_real=True)
    assert "use_renderable" in reports[-1]
    s.ops.show(shading="BAKED")
    assert reports[-1] == reports[-2]
    bpy.ops.export_scene.gltf(filepath=str(tmp_path / "a.glb"), use_renderable=True)
    (node,) = Gltf(tmp_path / "a.glb").json["nodes"]
    assert (node["name"], node["translation"]) == ("Cube Lit", [3, 0, 0]), json.dumps(node)


@pytest.mark.parametrize("shading", ["GOURAUD", "PHONG"])
def test_convert_to_mesh_leaves_nothing_of_ours(scene, live_cube, shading):
    scene.classic_shading.use_shadows = True
    s.ops.show(shading=shading)
    live_cube.modifiers.new("Subdivision", "SUBSURF")
    bpy.ops.object.convert(target="MESH")
    assert len(live_cube.data.polygons) == 24
    assert not [it for it in live_cube.data.attributes.keys() if "classic" in it or "Live" in it]


def test_applied_live_colours_that_were_painted_stay(live_cube):
    from classic_shading.live import handlers

    with handlers.paused():  # As if the add-on were off
        bpy.ops.object.convert(target="MESH")
        live_cube.data.attributes["Live Lighting"].data[0].color = (1, 0, 1, 1)
    s.ops.restore(scope="SCENE")
    assert live_cube.data.attributes["Live Lighting"].data[0].color[:] == (1, 0, 1, 1)
    assert not [it for it in live_cube.data.attributes.keys() if "classic" in it]


def test_a_modifier_that_is_copied_to_another_object_is_taken_off(live_cube):
    other = s.sphere()
    live_cube.modifiers.new("Bevel", "BEVEL")
    s.select(live_cube, other)
    bpy.ops.object.make_links_data(type="MODIFIERS")
    assert [it.type for it in other.modifiers] == ["BEVEL"]


def set_on_mesh(obj, material):
    obj.data.materials[0] = material


def set_on_object(obj, material):
    s.configure(obj.material_slots[0], link="OBJECT", material=material)


@pytest.mark.parametrize(
    ("slots", "give"),
    [
        (["Wood"], set_on_mesh),
        (["Wood"], set_on_object),
        ([None], set_on_mesh),
        ([], lambda obj, material: obj.data.materials.append(material)),
        ([], lambda obj, material: s.configure(obj, active_material=material)),
    ],
)
@pytest.mark.parametrize("is_converted", [False, True])
def test_an_existing_material_is_picked_up(live_cube, slots, give, is_converted):
    green = s.principled("Green", Base_Color=(0, 1, 0))
    reference, obj = s.sphere(material=green), s.sphere()
    for name in slots:
        obj.data.materials.append(name and bpy.data.materials[name])
    s.select(obj, *[reference] * is_converted)
    s.ops.show(shading="GOURAUD")
    give(obj, green)
    s.assert_close(np.sort(s.live(obj), axis=0), np.sort(s.baked(reference), axis=0), 5e-4)
    s.ops.restore(scope="SCENE")
    assert [it.material for it in obj.material_slots] == [green]


@pytest.mark.parametrize("kind", ["LINK_COPY", "FULL_COPY"])
def test_shadows_in_a_copy_of_the_scene_do_not_double_the_light(scene, live_cube, kind):
    before = s.live(live_cube)
    bpy.ops.scene.new(type=kind)
    for it in (bpy.context.scene, scene):
        bpy.context.window.scene = it
        it.classic_shading.use_shadows = True
        (cube,) = [obj for obj in it.objects if obj.type == "MESH"]
        s.assert_close(s.live(cube), before, 5e-4)


@pytest.mark.parametrize("depth", [2, 7])
def test_a_spot_inside_nested_instances(scene, depth):
    s.configure(scene.classic_shading, ambient=(0, 0, 0), color_math="DISPLAY")
    placed = inner = s.light("SPOT", (0.3, 0, 3), spot_size=2.5, spot_blend=0.5, energy=100)
    for level in range(depth):
        collection = s.configure(bpy.data.collections.new("Level"), instance_offset=(0.01, 0.02, 0))
        collection.objects.link(placed)
        scene.collection.objects.unlink(placed)
        placed = s.link("Placed", None, instance_type="COLLECTION", instance_collection=collection)
        placed.rotation_euler = (0.05, -0.03, 0.7)
        inner = inner if level else placed
    floor = s.grid(material=s.matte())
    s.select(floor)
    s.ops.show(shading="GOURAUD")
    before = s.live(floor)
    s.assert_close(before, s.baked(floor), 5e-4)
    inner.location.x = 1
    assert np.abs(s.live(floor) - before).max() > 0.01
    s.assert_close(s.live(floor), s.baked(floor), 5e-4)


def test_a_long_product_of_colours_fits_its_drivers(live_cube):
    material = live_cube.active_material
    socket = s.group_node(material).inputs["Diffuse"]
    for _ in range(30):
        node = s.plug(material, "ShaderNodeMixRGB", socket, blend_type="MULTIPLY")
        node.inputs[0].default_value, socket = 1, node.inputs[1]
        node.inputs[2].default_value = socket.default_value = (0.99, 0.98, 1, 1)
    s.assert_close(s.live(live_cube), s.baked(live_cube), 5e-4)


@pytest.mark.parametrize("shading", ["GOURAUD", "PHONG"])
def test_blenders_ply_export_meets_no_vertex_attribute_of_ours(scene, tmp_path, shading):
    """It crashes on one that the first and third objects have, and the second lacks."""
    scene.classic_shading.use_shadows = True
    s.light()
    for index in range(3):
        s.sphere(smooth=index != 1, location=(3 * index, 0, 0))
    s.ops.show(shading=shading, scope="SCENE")
    bpy.ops.wm.ply_export(filepath=str(tmp_path / "level.ply"))
    header = (tmp_path / "level.ply").read_bytes().partition(b"end_header")[0]
    assert b"element vertex" in header
    assert b"classic_shading" not in header
    assert b"Live" not in header

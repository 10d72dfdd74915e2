"""Live flat and Gouraud shading equals the bake, on whatever the modifier stack makes."""

import bpy
import numpy as np
import pytest

from . import scenes as s
from .references import textbook

both = pytest.mark.parametrize("shading", ["GOURAUD", "FLAT"])


def shown(obj, shading):
    s.select(obj)
    s.ops.show(shading=shading)
    return s.live(obj)


def assert_lit(obj, material, shading="GOURAUD"):
    expected = textbook.shade(*s.world_corners(obj, flat=shading == "FLAT"), material)
    s.assert_close(s.live(obj), expected, 5e-4)


@both
@pytest.mark.parametrize("overflow", ["CLAMP", "NORMALIZE", "LOG", "NONE"])
def test_equals_the_bake(scene, material, shading, overflow):
    scene.classic_shading.overflow = overflow
    s.light(energy=1500)
    obj = s.sphere(material=material, scale=(-1, 0.5, 1.2), rotation_euler=(1, 2, 3))
    s.assert_close(shown(obj, shading), s.baked(obj, shading=shading), 5e-4)


def test_sharp_edges_and_flat_faces(material):
    obj = s.sphere(material=material)
    assert shown(obj, "GOURAUD").size
    for edge in list(obj.data.edges)[::3]:
        edge.use_edge_sharp = True
    s.assert_close(s.live(obj), s.baked(obj), 5e-4)
    obj.data.polygons[20].use_smooth = False
    s.assert_close(s.live(obj), s.baked(obj), 5e-4)
    obj.data.shade_flat()
    s.assert_close(s.live(obj), s.baked(obj), 5e-4)


def test_custom_normals_work_or_are_reported(material, reports):
    obj = s.sphere(material=material)
    obj.data.normals_split_custom_set_from_vertices([(0, -0.6, 0.8)] * len(obj.data.vertices))
    colors = shown(obj, "GOURAUD")
    if bpy.app.version >= (4, 4):
        s.assert_close(colors, s.baked(obj), 5e-4)
    assert any("custom normals" in it for it in reports) == (bpy.app.version < (4, 4))


@both
def test_each_slot_has_its_own_keyframed_values(scene, material, shading):
    other = s.classic('Quote" [x] \\ 🎨', Blinn=False, Shininess=5)
    obj = s.sphere(material=material)
    for slot in (other, None):
        obj.data.materials.append(slot)
    for face in obj.data.polygons:
        face.material_index = face.index % 3
    socket = s.group_node(other).inputs["Diffuse"]
    for frame, color in ((1, (1, 0, 0, 1)), (9, (0, 0, 1, 1))):
        socket.default_value = color
        socket.keyframe_insert("default_value", frame=frame)
    first = shown(obj, shading)
    scene.frame_set(6)
    assert np.abs(s.live(obj) - first).max() > 0.1
    s.assert_close(s.live(obj), s.baked(obj, shading=shading), 5e-4)


def test_more_materials_than_one_palette_holds(material):
    obj = s.sphere(material=material)
    for index in range(19):
        obj.data.materials.append(s.principled(Base_Color=(index / 19, 0.5, 1 - index / 19)))
    for face in obj.data.polygons:
        face.material_index = face.index % 20
    s.assert_close(shown(obj, "GOURAUD"), s.baked(obj), 5e-4)


@both
def test_comes_after_every_other_modifier(material, shading):
    obj = s.sphere(material=material, segments=6, location=(0.3, 0, 0))
    obj.modifiers.new("Mirror", "MIRROR").mirror_object = s.link("Plane", None, (-1, 0, 0))
    shown(obj, shading)
    obj.modifiers.new("Array", "ARRAY")
    obj.modifiers.new("Subdivision", "SUBSURF")
    assert len(s.live(obj)) > 8 * len(obj.data.loops)
    assert_lit(obj, material, shading)


def test_linked_duplicates_are_each_lit_on_their_own(material):
    first = s.sphere(material=material)
    second = s.link("Twin", first.data, (2, 1, 0))
    s.ops.show(shading="GOURAUD", scope="SCENE")
    assert_lit(first, material)
    assert_lit(second, material)


def test_curves_and_text(material):
    text = s.link("Text", s.configure(bpy.data.curves.new("Text", "FONT"), body="Hi", extrude=0.1))
    text.data.materials.append(material)
    s.ops.show(shading="FLAT", scope="SCENE")
    instances = bpy.context.evaluated_depsgraph_get().object_instances
    meshes = [it.object.data.copy() for it in instances if it.object.type == "MESH"]
    copy = s.link("Copy", meshes[0])
    s.assert_close(s.corner_colors(copy.data, "Live Lighting"), s.baked(copy, shading="FLAT"), 5e-4)


def test_collection_instances_mirrored_and_nested(scene, material):
    def collection_of(obj):
        made = bpy.data.collections.new(obj.name)
        made.objects.link(obj)
        scene.collection.objects.unlink(obj)
        return {"instance_type": "COLLECTION", "instance_collection": made}

    inner = s.link("Inner", None, scale=(-1, 1, 1), **collection_of(s.sphere(material=material)))
    outer = s.link("Outer", None, (0.3, 0, 0), **collection_of(inner))
    s.ops.show(shading="PHONG", scope="SCENE")
    per_pixel, before = s.render(size=16), s.inventory()
    s.ops.show(shading="GOURAUD", scope="SCENE")
    stand_in = bpy.data.objects["Outer Lit"]
    points, normals = s.world_corners(stand_in)
    assert (textbook.dot(points - (0.3, 0, 0), normals) > 0.9).all()
    assert_lit(stand_in, material)
    assert np.abs(s.render(size=16) - per_pixel).mean() < 0.01
    s.ops.show(shading="PHONG", scope="SCENE")
    assert s.inventory() == before
    assert not outer.hide_render


@pytest.mark.parametrize("shading", ["GOURAUD", "PHONG"])
def test_generated_instances_without_a_material(scene, shading):
    s.configure(scene.classic_shading, viewer="NONE", ambient=(0, 0, 0))
    s.light("SUN", (0, 0, 1), classic={"intensity": 0.5})
    s.camera((0, 0, 5), type="ORTHO", ortho_scale=3)
    s.scatter_cubes(s.grid(cuts=1))
    s.ops.show(shading=shading, scope="SCENE")
    for _ in range(2):  # Also once the handlers have looked at the modifier's own work
        s.assert_close(s.render(size=3)[0, 0, :3], 0.4, 1e-5)
        s.link("Anything", None)


def test_without_its_modifier_an_object_shows_phong_shading(material):
    obj = s.sphere(material=material, segments=6)
    s.ops.show(shading="PHONG", scope="SCENE")
    per_pixel = s.render()
    s.ops.show(shading="FLAT", scope="SCENE")
    obj.modifiers[0].show_render = False
    s.assert_close(s.render(), per_pixel, 1e-6)
    obj.modifiers.clear()
    s.assert_close(s.render(), per_pixel, 1e-6)
    assert not obj.modifiers


def test_switching_leaves_no_duplicates(material):
    obj = s.sphere(material=material)
    s.ops.bake(scope="SCENE")
    seen = {}
    for shading in ["FLAT", "GOURAUD", "PHONG", "BAKED"] * 2:
        s.ops.show(shading=shading, scope="SCENE")
        state = s.inventory(), len(material.node_tree.nodes)
        assert seen.setdefault(shading, state) == state
        assert len(obj.modifiers) == (shading in ("FLAT", "GOURAUD"))
        assert not [name for name in state[0]["node_groups"] if name.endswith(".001")]


@pytest.mark.parametrize("language", ["de_DE", "ja_JP"])
def test_in_other_languages_and_with_odd_names(language):
    view = bpy.context.preferences.view
    s.camera()
    material = s.principled("Mat \"a\" ['b'] \\ 🎨")
    obj = s.sphere(material=material)
    lamp = s.light(name="Lamp \"x\"] + __import__('os') 💡")
    expected = s.baked(obj)
    try:
        s.configure(view, language=language, use_translate_new_dataname=True)
    except TypeError:
        pytest.skip("this build of Blender has no translations")
    try:
        s.cube(location=(9, 9, 0))
        s.ops.show(shading="GOURAUD", scope="SCENE")
        s.assert_close(s.live(obj), expected, 5e-4)
        lamp.location.x = -2
        assert_lit(obj, material)
        s.ops.restore(scope="SCENE")
    finally:
        view.language = "en_US"
    assert not bpy.data.node_groups


@pytest.mark.parametrize("domain", ["POINT", "CORNER"])
@pytest.mark.parametrize("data_type", ["FLOAT_COLOR", "BYTE_COLOR"])
def test_a_flat_face_takes_the_linear_mean_of_its_paint(scene, domain, data_type):
    s.configure(scene.classic_shading, ambient=(0, 0, 0), viewer="NONE")
    s.light("SUN", (0, 0, 1), energy=np.pi)
    material = s.matte()
    socket = s.node_of_type(material, "BSDF_DIFFUSE").inputs[0]
    s.plug(material, "ShaderNodeVertexColor", socket, layer_name="Col")
    floor = s.grid(material=material, cuts=1)
    s.paint(floor, "Col", [(1, 1, 1, 1), (0, 0, 0, 1)] * 2, domain, data_type)
    s.select(floor)
    s.ops.show(shading="FLAT")
    s.assert_close(s.live(floor), 0.5, 1e-4)
    s.assert_close(s.baked(floor, shading="FLAT"), 0.5, 1e-4)

"""What the user has touched is theirs: paint, copies, stand-ins, nodes and groups."""

import bpy
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from . import scenes as s
from .test_copies import instance_of

DAB = (1, 0, 1, 1)


@pytest.fixture(autouse=True)
def lights():
    s.studio()


def dab(obj, name="Lighting", color=DAB):
    obj.data.color_attributes[name].data[3].color = color
    obj.data.update()


def layers_with(color, objects=None):
    meshes = (it.data for it in objects or bpy.context.scene.objects if it.type == "MESH")
    return [
        layer.name
        for mesh in meshes
        for layer in mesh.color_attributes
        if (np.abs(s.array(layer.data, "color", 4) - color).max(axis=1) < 0.01).any()
    ]


def in_edit_mode(operator, **arguments):
    def edit(obj):
        s.select(obj)
        bpy.ops.object.mode_set(mode="EDIT")
        bpy.ops.mesh.select_all(action="SELECT")
        operator(**arguments)
        bpy.ops.object.mode_set(mode="OBJECT")

    return edit


def joined(obj, into_other, **bake):
    other = s.cube("Other", location=(3, 0, 0))
    if bake:
        s.baked(other, **bake)
    s.select(*((other, obj) if into_other else (obj, other)))
    bpy.ops.object.join()


MESH_EDITS = {
    "add a face": in_edit_mode(bpy.ops.mesh.primitive_plane_add),
    "subdivide": in_edit_mode(bpy.ops.mesh.subdivide, number_cuts=2),
    "extrude": in_edit_mode(bpy.ops.mesh.extrude_region),
    "triangulate": in_edit_mode(bpy.ops.mesh.quads_convert_to_tris),
    "join": lambda obj: joined(obj, False),
    "join into": lambda obj: joined(obj, True),
    "join a bake": lambda obj: joined(obj, True, domain="CORNER", data_type="BYTE_COLOR"),
}


@given(
    edits=st.lists(st.sampled_from(sorted(MESH_EDITS)), max_size=2, unique=True),
    domain=st.sampled_from(["POINT", "CORNER"]),
    data_type=st.sampled_from(["FLOAT_COLOR", "BYTE_COLOR"]),
    is_painted=st.booleans(),
    clears=st.booleans(),
)
def test_paint_over_a_bake_outlasts_edits_and_nothing_else_counts_as_paint(
    edits, domain, data_type, is_painted, clears
):
    bpy.data.batch_remove(bpy.data.meshes)
    obj = s.sphere(segments=6)
    s.baked(obj, domain=domain, data_type=data_type)
    if is_painted:
        dab(obj)
    for name in edits:
        MESH_EDITS[name](bpy.context.object)
    s.ops.clear() if clears else s.ops.bake()
    names = [it for it in bpy.context.object.data.color_attributes.keys() if it != "Lighting"]
    assert names == layers_with(DAB) == ["Lighting Painted"] * is_painted
    hidden = [it for it in bpy.context.object.data.attributes.keys() if "classic" in it]
    assert len(hidden) == (not clears)


@pytest.mark.parametrize("color", [(1, 1, 1, 1), (0, 0, 0, 1)])
@pytest.mark.parametrize("overwrite", [False, True])
def test_black_and_white_are_paint_too(color, overwrite):
    obj = s.sphere()
    s.baked(obj)
    dab(obj, color=color)
    s.baked(obj, overwrite=overwrite)
    assert layers_with(color) == ["Lighting Painted"]


def test_clear_keeps_painted_alpha():
    obj = s.sphere()
    color = (*s.baked(obj)[s.corner_vertices(obj.data) == 3][0], 0.25)
    dab(obj, color=color)
    s.ops.clear()
    assert layers_with(color) == ["Lighting Painted"]


def test_paint_beside_the_selected_faces_is_still_known_as_paint():
    obj = s.grid()
    s.baked(obj, domain="CORNER")
    dab(obj)
    for face in obj.data.polygons:
        face.select = face.index > 5
    s.baked(obj, selected_faces=True)
    assert layers_with(DAB) == ["Lighting"]
    s.baked(obj)
    assert layers_with(DAB) == ["Lighting Painted"]


@pytest.mark.parametrize(
    ("kind", "setting"),
    [
        ("ShaderNodeVertexColor", {"layer_name": "Col"}),
        ("ShaderNodeVertexColor", {}),
        ("ShaderNodeAttribute", {"attribute_name": "Col"}),
    ],
)
def test_overwrite_keeps_paint_that_is_read_deep_inside_groups(kind, setting):
    inner, outer = (bpy.data.node_groups.new(it, "ShaderNodeTree") for it in ("Inner", "Outer"))
    s.configure(inner.nodes.new(kind), **setting)
    material = s.principled()
    for tree, group in ((outer, inner), (material.node_tree, outer)):
        tree.nodes.new("ShaderNodeGroup").node_tree = group
    obj = s.sphere(material=material)
    s.paint(obj, "Col", DAB)
    s.baked(obj, attribute="Col", overwrite=True)
    assert layers_with(DAB) == ["Col Painted"]
    s.ops.clear()
    assert obj.data.color_attributes.keys() == layers_with(DAB) == ["Col"]


@pytest.mark.parametrize("renamed", ["Lighting", "Col"])
def test_paint_is_still_used_after_a_rename(renamed, reports):
    material = s.principled()
    base = s.node_of_type(material, "BSDF_PRINCIPLED").inputs["Base Color"]
    s.plug(material, "ShaderNodeVertexColor", base)
    obj = s.sphere(material=material)
    s.paint(obj, "Col", DAB)
    first = s.baked(obj)
    obj.data.color_attributes[renamed].name = "COLOR_0"
    s.ops.rebake()
    s.assert_close(s.corner_colors(obj.data), first, 1e-6)
    assert any("COLOR_0" in it for it in reports) == (renamed == "Lighting")
    s.ops.clear()
    layers = obj.data.color_attributes
    assert ("COLOR_0" in layers, layers_with(DAB)) == (True, [layers.default_color_name])


def test_a_renamed_bake_can_be_baked_into():
    obj = s.sphere()
    s.baked(obj)
    obj.data.color_attributes["Lighting"].name = "COLOR_0"
    s.baked(obj, attribute="COLOR_0")
    assert obj.data.color_attributes.keys() == ["COLOR_0"]


@pytest.fixture
def copy():
    s.cube(material=s.principled("First")).modifiers.new("Subdivision", "SUBSURF")
    s.ops.bake(scope="SCENE", make_real=True)
    return bpy.data.objects["Cube Lit"]


def with_layers(copy):
    s.paint(copy, "Dirt", DAB)
    copy.data.uv_layers.new(name="Lightmap")


WORK = {
    "join": (lambda it: joined(it, False), lambda it: len(it.data.polygons) == 30),
    "material": (
        lambda it: s.configure(it, active_material=s.principled("Second")),
        lambda it: it.active_material.name == "Second",
    ),
    "vertex": (
        lambda it: s.configure(it.data.vertices[0], co=(0, 0, 5)),
        lambda it: it.data.vertices[0].co.z == 5,
    ),
    "layers": (with_layers, lambda it: layers_with(DAB, [it]) and "Lightmap" in it.data.uv_layers),
    "touch-up": (dab, lambda it: layers_with(DAB, [it])),
    "weights": (
        lambda it: it.vertex_groups.new().add([0], 1, "ADD"),
        lambda it: it.data.vertices[0].groups,
    ),
    "shape key": (lambda it: it.shape_key_add(), lambda it: it.data.shape_keys),
    "modifier": (lambda it: it.modifiers.new("Wave", "WAVE"), lambda it: it.modifiers),
    "keyframe": (lambda it: it.keyframe_insert("scale"), lambda it: it.animation_data.action),
}  # fmt: skip


@pytest.mark.parametrize("work", WORK)
@pytest.mark.parametrize("last", ["restore", "clear"])
def test_work_on_a_lit_copy_is_kept(copy, work, last, reports):
    do, is_there = WORK[work]
    original = bpy.data.objects["Cube"]
    do(copy)
    for original.modifiers[0].levels in (1, 2):
        s.ops.rebake()
        assert is_there(copy)
        assert "Lighting" in copy.data.color_attributes
    is_refreshed = len(copy.data.polygons) == 96
    assert is_refreshed != any("no longer follows" in it for it in reports)
    assert is_refreshed == (work in ("modifier", "keyframe"))
    getattr(s.ops, last)(scope="SCENE")
    assert is_there(copy)
    assert any('"Cube Lit": you have worked on' in it for it in reports)
    assert (copy.classic_shading.source, original.visible_get()) == (None, True)


def test_looking_at_a_copy_is_no_work(copy, tmp_path, reports):
    in_edit_mode(bpy.ops.mesh.select_all, action="INVERT")(copy)
    bpy.data.materials["First"].name = "Renamed"
    s.ops.show(shading="GOURAUD", scope="SCENE")
    bpy.ops.wm.open_mainfile(filepath=s.save(tmp_path / "a.blend"))
    bpy.data.objects["Cube"].active_material = s.principled("Second")
    s.ops.rebake()
    assert bpy.data.objects["Cube Lit"].active_material.name == "Second"
    s.ops.restore(scope="SCENE")
    assert ("Cube Lit" in bpy.data.objects, reports) == (False, [])


def test_a_copy_of_a_painted_mesh_is_rebaked_onto_its_paint(reports):
    material = s.principled()
    base = s.node_of_type(material, "BSDF_PRINCIPLED").inputs["Base Color"]
    s.plug(material, "ShaderNodeVertexColor", base, layer_name="Col")
    obj = s.cube(material=material)
    s.paint(obj, "Col", (1, 0, 1, 0.5))
    obj.modifiers.new("Subdivision", "SUBSURF")
    s.ops.bake(scope="SCENE", make_real=True, attribute="Col", overwrite=True)
    first = s.corner_colors(obj.children[0].data, "Col")
    s.ops.rebake()
    s.assert_close(s.corner_colors(obj.children[0].data, "Col"), first, 1e-6)
    s.ops.clear(scope="SCENE")
    assert not obj.children


def test_what_names_a_copy_names_its_original_afterwards(copy):
    constraint = bpy.data.objects["Camera"].constraints.new("TRACK_TO")
    constraint.target = copy
    s.ops.restore(scope="SCENE")
    assert constraint.target.name == "Cube"


def places():
    """Of the balls that are rendered."""
    found = []
    for it in bpy.context.evaluated_depsgraph_get().object_instances:
        owner = it.parent or it.object
        if it.object.type == "MESH" and it.object.data.vertices and not owner.original.hide_render:
            corners = (it.object.data.vertices[i].co for i in range(len(it.object.data.vertices)))
            found.append(round(np.mean([(it.matrix_world @ co).x for co in corners]), 3))
    return sorted(found)


ENDINGS = {
    "restore": lambda: s.ops.restore(scope="SCENE"),
    "phong": lambda: s.ops.show(shading="PHONG", scope="SCENE"),
    "make real": lambda: s.ops.bake(scope="SCENE", make_real=True),
}


@pytest.mark.parametrize("ending", ENDINGS)
@pytest.mark.parametrize("is_keyed", [False, True])
def test_stand_ins_that_were_duplicated_and_moved_stay_where_they_are(ending, is_keyed):
    placed = instance_of(s.sphere())
    if is_keyed:
        placed.keyframe_insert("location")
    s.ops.show(shading="GOURAUD", scope="SCENE")
    stand_in = bpy.data.objects["Placed Lit"]
    for x in (3, 6):
        s.select(stand_in)
        bpy.ops.object.duplicate()
        bpy.context.object.location.x = x
    stand_in.location.x = -3
    assert places() == [-3, 3, 6]
    for then in (ENDINGS[ending], ENDINGS["restore"]):
        then()
        assert places() == [-3, *[0] * (is_keyed and then is ENDINGS["restore"]), 3, 6]
    instances = [it for it in bpy.context.scene.objects if it.instance_collection]
    assert len(instances) == (1 if is_keyed else 3)


@pytest.mark.parametrize("ending", ENDINGS)
def test_what_is_joined_into_a_stand_in_shows_and_stays(ending):
    instance_of(s.sphere(segments=4))
    s.ops.show(shading="GOURAUD", scope="SCENE")
    stand_in = bpy.data.objects["Placed Lit"]
    joined(stand_in, False)
    for _ in range(2):
        assert len(s.evaluated(stand_in).data.polygons) == 8 + 6
        ENDINGS[ending]()


@pytest.fixture
def shown():
    material = s.with_shader("ShaderNodeEmission", Color=(0, 1, 0))
    s.sphere(material=material)
    s.ops.show(shading="PHONG", scope="SCENE")
    return material


def add_mix(material, sockets):
    tree = material.node_tree
    mix = tree.nodes.new("ShaderNodeMixShader")
    tree.links.new(s.group_node(material).outputs[0], mix.inputs[1])
    s.set_inputs(s.plug(material, "ShaderNodeEmission", mix.inputs[2]), {"Color": (1, 0, 0)})
    for socket in sockets:
        tree.links.new(mix.outputs[0], socket)


@pytest.mark.parametrize("engines", [["EEVEE", "CYCLES"], ["CYCLES"], ["ALL"]])
def test_a_mix_after_our_node_gets_the_users_shader(shown, engines):
    add_mix(shown, [shown.node_tree.get_output_node(it).inputs[0] for it in engines])
    red, green, _, _ = s.render(size=5)[2, 2]
    assert red == pytest.approx(0.5)
    assert 0 < green < 0.49  # Our node lights the user's green.
    s.ops.restore(scope="SCENE")
    s.assert_close(s.render(size=5)[2, 2, :3], (0.5, 0.5, 0), 1e-5)
    outputs = [it.target for it in shown.node_tree.nodes if it.type == "OUTPUT_MATERIAL"]
    assert outputs == (["ALL", "CYCLES"] if engines == ["CYCLES"] else ["ALL"])
    assert not any(it.keys() for it in shown.node_tree.nodes)


def test_nodes_that_read_our_colour_keep_our_node(shown, reports):
    color = s.node_of_type(shown, "EMISSION").inputs[0]
    shown.node_tree.links.new(s.group_node(shown).outputs["Color"], color)
    s.ops.restore(scope="SCENE")
    assert color.is_linked
    assert "read the Color" in reports[-1]


def test_without_our_node_the_users_shader_shows(shown):
    shown.node_tree.nodes.remove(s.group_node(shown))
    s.assert_close(s.render(size=5)[2, 2, :3], (0, 1, 0), 1e-5)


def test_the_users_output_stays_active_and_passes_its_displacement_on(shown):
    tree = shown.node_tree
    theirs, ours = tree.get_output_node("ALL"), tree.get_output_node("CYCLES")
    ours.is_active_output = True
    node = s.plug(shown, "ShaderNodeDisplacement", theirs.inputs["Displacement"])
    bpy.context.view_layer.update()
    assert (theirs.is_active_output, ours.inputs[2].links[0].from_node) == (True, node)
    tree.links.remove(theirs.inputs[2].links[0])
    bpy.context.view_layer.update()
    assert not ours.inputs[2].is_linked


def test_a_default_material_that_was_changed_stays(reports):
    obj = s.cube()
    s.ops.show(shading="PHONG", scope="SCENE")
    material = obj.active_material
    s.set_inputs(s.node_of_type(material, "BSDF_PRINCIPLED"), {"Base_Color": (1, 0, 0)})
    s.ops.restore(scope="SCENE")
    marks = [it for it in material.keys() if it.startswith("classic")]
    assert (obj.active_material, marks, len(reports)) == (material, [], 1)
    assert not bpy.data.node_groups


def test_a_copy_of_our_group_and_an_edit_inside_it_are_kept(shown):
    group = bpy.data.node_groups["Classic Reflection"]
    own = s.configure(group.copy(), name="Mine", use_fake_user=True)
    group.nodes.new("ShaderNodeTexNoise")
    s.ops.restore(scope="SCENE")
    assert sorted(bpy.data.node_groups.keys()) == ["Classic Reflection Edited", own.name]


def test_what_a_stand_in_was_given_stays():
    instance_of(s.sphere())
    s.ops.show(shading="GOURAUD", scope="SCENE")
    stand_in = s.configure(bpy.data.objects["Placed Lit"], active_material=s.principled("Given"))
    stand_in.data.uv_layers.new(name="Lightmap")
    s.ops.restore(scope="SCENE")
    assert "Given" in stand_in.material_slots
    assert len(stand_in.data.uv_layers["Lightmap"].uv) == len(stand_in.data.loops) > 0


def test_a_pasted_default_material_goes():
    s.select(s.cube())
    s.ops.show(shading="PHONG")
    bpy.ops.view3d.copybuffer()
    bpy.ops.view3d.pastebuffer()
    s.ops.restore(scope="SCENE")
    assert not any(it.material_slots for it in bpy.data.objects)


def test_copies_of_a_deleted_scene_hold_no_material_back(copy):
    s.ops.show(shading="BAKED", scope="SCENE")
    bpy.ops.scene.new(type="FULL_COPY")
    bpy.ops.scene.delete()
    s.ops.restore(scope="SCENE")
    assert not bpy.data.node_groups


def test_a_copy_whose_bake_was_renamed_stays(copy):
    copy.data.color_attributes["Lighting"].name = "COLOR_0"
    s.ops.restore(scope="SCENE")
    assert "COLOR_0" in bpy.data.objects["Cube Lit"].data.color_attributes


def test_the_number_on_a_stand_in_of_a_copied_scene_is_no_new_name():
    instance_of(s.sphere())
    s.ops.show(shading="GOURAUD", scope="SCENE")
    bpy.ops.scene.new(type="FULL_COPY")
    s.ops.restore(scope="SCENE")
    assert [it.name for it in bpy.context.scene.objects if it.type == "EMPTY"] == ["Placed.001"]

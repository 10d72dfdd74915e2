"""A bake is stale after each edit that would change it, and after no other."""

import bpy
import numpy as np
import pytest

from classic_shading.bake.fingerprint import stale_sets

from . import scenes as s


@pytest.fixture(params=["VERTEX", "REFINE"])
def floor(scene, request):
    """Beside a painted, textured wall, and under a prop, a curve and an instance."""
    values = {"use_shadows": True, "bounces": 1, "ray_samples": 8, "use_world_light": True}
    s.configure(
        scene.classic_shading, viewer="NONE", light_samples=4, fitting=request.param, **values
    )
    s.light("AREA", (1, 0, 3), size=1, energy=40)
    scene.world = bpy.data.worlds.new("World")
    if scene.world.node_tree is None:
        scene.world.use_nodes = True
    background = s.node_of_type(scene.world, "BACKGROUND")
    sky = s.image([[(0.1, 0.1, 0.2)] * 2], "Sky", is_float=False)
    s.plug(scene.world, "ShaderNodeTexEnvironment", background.inputs[0], image=sky)
    material = s.principled("Wall")
    base = s.node_of_type(material, "BSDF_PRINCIPLED").inputs["Base Color"]
    product = s.plug(material, "ShaderNodeVectorMath", base, operation="MULTIPLY")
    bricks = s.image([[(1, 0, 0), (0, 1, 0)]], "Bricks", is_float=False)
    s.plug(material, "ShaderNodeTexImage", product.inputs[0], image=bricks)
    s.plug(material, "ShaderNodeVertexColor", product.inputs[1], layer_name="Col")
    wall = s.grid("Wall", material, cuts=1, location=(-1, 0, 1), rotation_euler=(0, np.pi / 2, 0))
    s.paint(wall, "Col", (1, 1, 1, 1))
    s.cube("Prop", s.principled("Prop"), size=0.6, location=(0.3, 0.4, 1))
    kit = bpy.data.collections.new("Kit")
    kit.objects.link(member := s.cube("Member", size=0.5))
    scene.collection.objects.unlink(member)
    s.link("Instance", None, (0, -0.5, 1), instance_type="COLLECTION", instance_collection=kit)
    bpy.ops.curve.primitive_bezier_circle_add(radius=0.4, location=(0.6, 0, 2))
    s.configure(bpy.context.object, name="Ring").data.bevel_depth = 0.1
    s.select(s.grid("Floor", s.matte(), cuts=8))
    s.ops.bake(make_real=True, keep_touch_ups=True)
    return bpy.context.object


def is_stale():
    bpy.context.view_layer.update()
    return any("Floor" in obj.name for obj in stale_sets(bpy.context, list(bpy.data.objects)))


def fill(name, color):
    image = bpy.data.images[name]
    image.pixels = color * (len(image.pixels) // 4)


def set_input(name, **inputs):
    s.set_inputs(s.node_of_type(bpy.data.materials[name], "BSDF_PRINCIPLED"), inputs)


def unlink_shadow():
    blockers = bpy.data.collections.new("Blockers")
    blockers.objects.link(named("Wall"))
    named("Area").light_linking.blocker_collection = blockers


def named(name):
    return bpy.data.objects[name]


def move_vertices(name):
    for vertex in named(name).data.vertices[:4]:
        vertex.co.x -= 0.4


EDITS = {
    "a caster's vertices": lambda: move_vertices("Prop"),
    "a caster's modifier": lambda: named("Prop").modifiers.new("Array", "ARRAY"),
    "a caster's colour": lambda: set_input("Prop", Base_Color=(1, 0, 0)),
    "a caster's alpha": lambda: set_input("Prop", Alpha=0.3),
    "a caster's glow": lambda: set_input("Prop", Emission_Strength=3, Emission_Color=(1, 1, 1)),
    "ray visibility": lambda: s.configure(named("Wall"), visible_diffuse=False),
    "a texture's pixels": lambda: fill("Bricks", (0, 0, 1, 1)),
    "UVs": lambda: named("Wall").data.uv_layers[0].uv.foreach_set("vector", [0.2] * 8),
    "paint": lambda: named("Wall").data.attributes["Col"].data.foreach_set("color", [0.0] * 16),
    "an instance's mesh": lambda: move_vertices("Member"),
    "an instance's place": lambda: s.configure(named("Member"), location=(0.5, 0, 0)),
    "a curve": lambda: s.configure(named("Ring").data, bevel_depth=0.3),
    "the World's pixels": lambda: fill("Sky", (1, 0, 0, 1)),
    "shadow linking": unlink_shadow,
    "a lamp's shape": lambda: s.configure(bpy.data.lights["Area"], shape="DISK"),
    "its own place": lambda: s.configure(bpy.context.object, location=(0.3, 0, 0)),
}


@pytest.mark.parametrize("floor", ["VERTEX"], indirect=True)
@pytest.mark.parametrize("edit", EDITS)
def test_an_edit_that_changes_the_light_makes_it_stale(floor, edit):
    before = s.corner_colors(floor.data)
    assert not is_stale()
    EDITS[edit]()
    named("Wall").data.update()  # In Blender 4.2, foreach_set tells Blender nothing.
    assert is_stale()
    s.ops.rebake()
    assert not is_stale()
    assert np.abs(s.corner_colors(floor.data) - before).max() > 1e-3


@pytest.mark.parametrize("floor", ["REFINE"], indirect=True)
def test_so_does_an_edit_of_a_lit_copy_or_of_its_hidden_original(floor):
    for edit in (EDITS["its own place"], lambda: move_vertices("Floor")):
        assert not is_stale()
        edit()
        assert is_stale()
        s.ops.rebake()


def test_what_changes_no_light_leaves_it_fresh(floor, tmp_path):
    floor.data.attributes["Lighting"].data[0].color = (1, 0, 0, 1)
    named("Prop").hide_set(True)
    assert not is_stale()
    s.select(named("Wall"), named("Instance"))
    s.ops.bake(make_real=True)
    assert not is_stale()
    for obj in (named("Wall"), floor):
        s.select(obj)
        bpy.ops.object.mode_set(mode="EDIT")
        assert not is_stale()
        bpy.ops.object.mode_set(mode="OBJECT")
    bpy.data.images["Sky"].name = "Dusk"
    for shading in ("GOURAUD", "PHONG", "BAKED"):
        s.ops.show(shading=shading, scope="SCENE")
        assert not is_stale(), shading
    for image in ("Dusk", "Bricks"):
        bpy.data.images[image].pack()
    bpy.ops.wm.open_mainfile(filepath=s.save(tmp_path / "a.blend"))
    assert not is_stale()


@pytest.mark.parametrize("floor", ["VERTEX"], indirect=True)
def test_without_bounces_a_casters_colour_is_not_read(scene, floor):
    scene.classic_shading.bounces = 0
    s.ops.rebake()
    EDITS["a caster's colour"]()
    assert not is_stale()

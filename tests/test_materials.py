"""Reading, converting and restoring materials."""

import bpy
import numpy as np
import pytest

from . import scenes as s
from .references import textbook

TEXELS = [[(1, 0, 0), (0, 1, 0)], [(0, 0, 1), (0.5, 0.5, 0.5)]]


@pytest.fixture
def overhead(scene):
    """Light under which a floor's colour is its Diffuse."""
    s.configure(scene.classic_shading, ambient=(0, 0, 0), viewer="NONE")
    s.light("SUN", (0, 0, 1), classic={})
    s.camera((0, 0, 5), type="ORTHO", ortho_scale=2)


def textured(picture=None, **properties):
    material = s.principled()
    base = s.node_of_type(material, "BSDF_PRINCIPLED").inputs["Base Color"]
    s.plug(material, "ShaderNodeTexImage", base, image=picture or s.image(TEXELS), **properties)
    return material


def wiring(material):
    tree = material.node_tree
    links = {(it.from_socket.path_from_id(), it.to_socket.path_from_id()) for it in tree.links}
    return {node.name: tuple(node.location) for node in tree.nodes}, links, dict(material.items())


def test_converting_changes_no_bake():
    s.studio()
    values = {"Base_Color": (0.2, 0.5, 0.7), "Roughness": 0.3, "Emission_Strength": 0.5}
    material = s.principled(**values, Emission_Color=(0.2, 0, 0), Alpha=0.75)
    obj = s.sphere(material=material)
    before, nodes = s.baked(obj), len(material.node_tree.nodes)
    assert nodes == 2
    s.ops.convert_materials()
    s.assert_close(s.baked(obj), before, 1e-5)
    inputs = s.group_node(material).inputs
    assert inputs["Diffuse"].default_value[:3] == pytest.approx((0.2, 0.5, 0.7))
    assert inputs["Emission"].default_value[:3] == pytest.approx((0.1, 0, 0))
    assert inputs["Shininess"].default_value == pytest.approx(2 / 0.3**4 - 2, rel=1e-5)
    assert inputs["Alpha"].default_value == 0.75


def test_converting_says_that_a_texture_will_tint_emission(reports):
    material = textured()
    s.set_inputs(s.node_of_type(material, "BSDF_PRINCIPLED"), {"Emission_Strength": 1})
    s.select(s.grid(material=material))
    s.ops.convert_materials()
    assert "multiplies its emission" in reports[0]


def test_the_node_has_the_public_inputs():
    names = [socket.name for socket in s.group_node(s.classic()).inputs]
    public = "Ambient Diffuse Specular Emission Texture Shininess Blinn Fresnel IOR Anisotropy"
    assert names[:13] == [*public.split(), "Mirror", "Translucency", "Alpha"]


def test_images_alpha_and_normal_maps_are_kept():
    material = textured()
    shader = s.node_of_type(material, "BSDF_PRINCIPLED")
    picture = s.node_of_type(material, "TEX_IMAGE")
    material.node_tree.links.new(picture.outputs["Alpha"], shader.inputs["Alpha"])
    bumps = s.plug(material, "ShaderNodeNormalMap", shader.inputs["Normal"])
    s.select(s.grid(material=material))
    s.ops.convert_materials()
    fed = {it.name: it.links[0].from_node for it in s.group_node(material).inputs if it.is_linked}
    assert fed == {"Texture": picture, "Alpha": picture, "Normal": bumps}


@pytest.mark.parametrize("shading", ["PHONG", "GOURAUD", "FLAT", "BAKED"])
def test_the_texture_multiplies_every_mode_and_is_never_baked_in(overhead, shading):
    obj = s.grid(material=textured(interpolation="Closest"))
    s.assert_close(s.baked(obj), 1, 1e-6)
    s.ops.show(shading=shading)
    s.assert_close(s.render(size=4)[::2, ::2, :3], TEXELS, 1e-4)
    s.assert_close(s.baked(obj), 1, 1e-6)


def test_one_switch_moves_the_image_to_diffuse_and_back(overhead):
    material = textured(interpolation="Closest", extension="EXTEND")
    obj = s.grid(material=material, cuts=1)
    s.select(obj)
    s.ops.convert_materials()
    before = wiring(material)
    s.ops.move_texture(to_diffuse=True)
    assert not s.group_node(material).inputs["Texture"].is_linked
    assert {tuple(it) for it in s.baked(obj).round(4)} == {it for row in TEXELS for it in row}
    s.ops.move_texture(to_diffuse=False)
    assert wiring(material)[:2] == before[:2]


@pytest.mark.parametrize("extension", ["REPEAT", "EXTEND", "CLIP", "MIRROR"])
@pytest.mark.parametrize("shading", ["GOURAUD", "FLAT"])
def test_an_image_is_sampled_as_blender_samples_it(overhead, extension, shading):
    picture = s.image(np.random.default_rng(3).random((5, 7, 3)), is_float=False)
    material = s.classic()
    socket = s.group_node(material).inputs["Diffuse"]
    node = s.plug(material, "ShaderNodeTexImage", socket, image=picture, extension=extension)
    mapping = s.plug(material, "ShaderNodeMapping", node.inputs[0])
    s.set_inputs(
        mapping, {"Location": (-0.3, 0.1, 0), "Rotation": (0, 0, 0.4), "Scale": (2, 1.5, 1)}
    )
    s.plug(material, "ShaderNodeTexCoord", mapping.inputs[0], "UV")
    obj = s.grid(material=material, cuts=9)
    colors = s.baked(obj, shading=shading)
    s.ops.show(shading=shading)
    s.assert_close(colors, s.live(obj), 5e-4)


def test_a_byte_image_is_decoded(overhead):
    material = s.classic()
    picture = s.image([[(0.2, 0.4, 0.8)]], is_float=False)
    s.plug(material, "ShaderNodeTexImage", s.group_node(material).inputs["Diffuse"], image=picture)
    s.assert_close(s.baked(s.grid(material=material)), textbook.from_srgb((0.2, 0.4, 0.8)), 1e-5)


def test_a_linked_number_says_which_value_it_used(overhead, reports):
    material = s.classic("Marble", Shininess=25)
    s.plug(material, "ShaderNodeTexNoise", s.group_node(material).inputs["Shininess"])
    s.baked(s.grid(material=material))
    assert all(word in reports[0] for word in ("Marble", "Shininess", "Noise", "25"))


@pytest.mark.parametrize("type", ["ShaderNodeHoldout", "ShaderNodeVolumeScatter"])
def test_an_unreadable_material_bakes_its_viewport_colour(overhead, type):
    material = s.configure(s.with_shader(type), diffuse_color=(0.1, 0.6, 0.3, 1))
    before = wiring(material)
    s.assert_close(s.baked(s.grid(material=material)), (0.1, 0.6, 0.3), 1e-6)
    assert wiring(material) == before


@pytest.mark.parametrize("shading", ["PHONG", "GOURAUD", "BAKED"])
def test_restore_gives_everything_back(scene, shading):
    s.studio()
    material = textured()
    for_cycles = s.configure(
        material.node_tree.nodes.new("ShaderNodeOutputMaterial"), target="CYCLES"
    )
    s.plug(material, "ShaderNodeEmission", for_cycles.inputs[0])
    s.sphere(material=material).data.materials.append(None)
    bare = s.cube()
    s.ops.bake(scope="SCENE")
    before = (
        wiring(material)[:2],
        s.inventory(),
        set(scene.keys()),
        material.cycles.emission_sampling,
    )
    s.ops.show(shading=shading, scope="SCENE")
    assert s.group_node(material)
    s.ops.restore(scope="SCENE")
    after = (
        wiring(material)[:2],
        s.inventory(),
        set(scene.keys()),
        material.cycles.emission_sampling,
    )
    assert after == before
    assert scene.animation_data is None
    assert (len(bare.material_slots), len(bare.modifiers)) == (0, 0)
    assert [it.material for it in bpy.data.objects["Sphere"].material_slots] == [material, None]
    assert "Lighting" in bare.data.attributes


def test_restore_keeps_a_material_that_a_shown_object_needs(reports):
    s.studio()
    material = s.principled("Shared")
    first, second = s.sphere(material=material), s.cube(material=material)
    s.ops.show(shading="GOURAUD", scope="SCENE")
    s.select(first)
    s.ops.restore()
    assert (len(first.modifiers), len(second.modifiers)) == (0, 1)
    assert s.group_node(material)
    assert "Shared" in reports[-1]


def test_the_model_buttons_set_converted_and_unconverted_materials():
    s.studio()
    converted, plain = s.sphere(material=s.principled()), s.sphere(material=s.principled())
    s.select(converted)
    s.ops.convert_materials()
    blinn = s.baked(converted)
    s.ops.set_model(model="PHONG", scope="SCENE")
    assert np.abs(s.baked(converted) - blinn).max() > 0.01
    s.assert_close(np.sort(s.baked(plain), axis=0), np.sort(s.baked(converted), axis=0), 1e-5)


def test_groups_from_the_add_menu_are_tidy():
    s.studio()
    material = s.principled()
    s.select(s.cube(material=material))
    s.ops.add_node(group="SHADER")
    s.ops.add_node(group="REFLECTION")
    assert {"Classic Shading", "Classic Reflection"} <= set(material.node_tree.nodes.keys())
    labels = {
        it.label for it in bpy.data.node_groups["Classic Reflection"].nodes if it.type == "FRAME"
    }
    assert {"N . L", "Lambert's cosine law", "Phong: R . V", "Blinn: N . H"} <= labels
    for group in bpy.data.node_groups:
        places = [tuple(it.location) for it in group.nodes if it.type != "FRAME"]
        assert len(set(places)) == len(places), group.name

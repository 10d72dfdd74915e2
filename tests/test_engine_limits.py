"""Many lights stay inside what EEVEE and Cycles can hold, or the panel says what is missing."""

import re

import bpy
import numpy as np
import pytest

from classic_shading.groups.extras import demands_of
from classic_shading.live.handlers import paused
from classic_shading.live.seating import node_limit_messages

from . import scenes as s

keeps_every_socket = pytest.mark.skipif(bpy.app.version >= (5, 0), reason="no such limit")
EXTRAS = {"Fresnel": 0.5, "Anisotropy": 0.5, "Translucency": 0.2, "Conserve_Energy": True}
EXTRAS |= {"Exact_Fresnel": True, "Anisotropy_Rotation": 0.3, "Shininess": 1001}


@pytest.fixture
def floor(scene):
    s.configure(scene.classic_shading, ambient=(0, 0, 0), overflow="NONE")
    s.camera((0, 0, 5), type="ORTHO", ortho_scale=2)
    return s.grid(material=s.classic())


def add_lights(count, type, **values):
    with paused():
        places = ((index / 40, 0.3, 3) for index in range(count))
        values = {"energy": (2 if type == "SUN" else 100) / count} | values
        return [s.light(type, it, f"Lamp {i:02}", **values) for i, it in enumerate(places)]


def show_phong():
    s.ops.show(shading="PHONG", scope="SCENE")
    return " ".join(node_limit_messages(bpy.context.view_layer))


def baked_picture(floor):
    with paused():
        return s.baked(floor, shading="FLAT")[::4].reshape(4, 4, 3)


def add_image(material):
    socket = s.group_node(material).inputs["Diffuse"]
    s.plug(material, "ShaderNodeTexImage", socket, image=s.image([[(0.7, 0.4, 0.2)]]))


def add_image_normal_map_and_noise(material):
    add_image(material)
    inputs = s.group_node(material).inputs
    s.plug(material, "ShaderNodeNormalMap", inputs["Normal"])
    s.plug(material, "ShaderNodeTexNoise", inputs["Ambient"])


def add_group_that_reads(material, *nodes):
    """Their sum goes into Ambient, which shows nowhere without ambient light."""
    group = bpy.data.node_groups.new("Reader", "ShaderNodeTree")
    group.interface.new_socket("Sum", in_out="OUTPUT", socket_type="NodeSocketVector")
    socket = group.nodes.new("NodeGroupOutput").inputs[0]
    for type, properties in nodes:
        add = group.nodes.new("ShaderNodeVectorMath")
        group.links.new(add.outputs[0], socket)
        group.links.new(s.configure(group.nodes.new(type), **properties).outputs[0], add.inputs[0])
        socket = add.inputs[1]
    inputs = s.group_node(material).inputs
    s.plug(material, "ShaderNodeGroup", inputs["Ambient"], node_tree=group)
    return group


def roof_over(floor):
    bpy.context.scene.classic_shading.use_shadows = True
    s.grid("Roof", size=9, location=(0, 0, 2), visible_camera=False).data.materials.append(
        floor.data.materials[0]
    )


@pytest.mark.heavy
def test_24_shadows_beside_an_image_a_normal_map_and_noise(floor):
    add_image_normal_map_and_noise(floor.data.materials[0])
    add_lights(24, "POINT")
    s.light("SUN", (0, 0, 1), use_shadow=False, energy=np.pi, specular_factor=0)
    roof_over(floor)
    assert not show_phong()
    s.assert_close(s.render(s.EEVEE, 4)[..., :3], (0.7, 0.4, 0.2), 1 / 255)


@pytest.mark.parametrize("engine", ["CYCLES", pytest.param(s.EEVEE, marks=pytest.mark.heavy)])
def test_shadows_make_room_for_a_materials_attributes(floor, engine):
    material = floor.data.materials[0]
    add_image_normal_map_and_noise(material)
    add_group_that_reads(
        material,
        *(("ShaderNodeUVMap", {"uv_map": it}) for it in "ABC"),
        *(("ShaderNodeVertexColor", {"layer_name": it}) for it in "DE"),
        ("ShaderNodeAttribute", {"attribute_name": "F"}),
        ("ShaderNodeAttribute", {"attribute_name": "G", "attribute_type": "OBJECT"}),
        ("ShaderNodeTangent", {"direction_type": "UV_MAP", "uv_map": "A"}),
        ("ShaderNodeTexChecker", {}),
    )
    lamps = add_lights(7, "POINT")
    # The one that will have no shadow also shows EEVEE a lamp that the horizon cuts.
    s.configure(lamps[6], location=(0.1, 0, 0.1)).data.shadow_soft_size = 0.3
    lamps[6].data.energy = 3
    with paused():
        for lamp in lamps[:6]:
            lamp.hide_render = True
        last_alone = baked_picture(floor)
        for lamp in lamps:
            lamp.hide_render = False
    roof_over(floor)
    assert "Only 6 lights cast shadows" in show_phong()
    s.assert_close(s.render(engine, 4)[..., :3], last_alone, 1 / 255)


def test_the_sun_keeps_its_shadow(floor):
    names = (("ShaderNodeUVMap", {"uv_map": it}) for it in "ABCDEFGHIJK")
    add_group_that_reads(floor.data.materials[0], *names)
    add_lights(4, "POINT", energy=0)
    s.light("SUN", (0, 0, 1))
    roof_over(floor)
    assert "Only 2 lights cast shadows" in show_phong()
    assert s.render(size=4)[..., :3].max() < 1e-6


def test_demands_change_with_what_the_groups_depend_on(floor):
    material = floor.data.materials[0]
    seen = [demands_of(material)]
    s.set_inputs(s.group_node(material), {"Shininess": 5})
    material.node_tree.nodes.new("ShaderNodeTexNoise")
    assert demands_of(material) == seen[0]
    add_image(material)
    seen.append(demands_of(material))
    s.set_inputs(s.group_node(material), {"Fresnel": 1})
    seen.append(demands_of(material))
    group = add_group_that_reads(material, ("ShaderNodeUVMap", {"uv_map": "A"}))
    seen += [demands_of(material), demands_of(group)]
    group.nodes["UV Map"].uv_map = "B"
    assert len({*seen, demands_of(group)}) == 6


def uniform_bytes(tree):
    """As EEVEE lays them out, if every node were used."""

    def count(tree):
        total = np.zeros(2, int)
        for node in tree.nodes:
            types = [it.type for it in node.inputs if not it.is_linked]
            total += types.count("VECTOR") + types.count("RGBA"), types.count("VALUE")
            total += count(node.node_tree) if node.type == "GROUP" else (0, node.type == "VALUE")
        return total

    vectors, floats = count(tree)
    return 16 * vectors + 4 * max(floats - vectors, 0)


@pytest.mark.heavy
@pytest.mark.parametrize(
    ("type", "values", "inputs"),
    [("SPOT", {"shadow_soft_size": 0.2}, {}), ("SUN", {}, EXTRAS)],
    ids=["spots with a radius", "suns with optional inputs"],
)
def test_64_lights_with_an_image_show_what_the_panel_says(floor, type, values, inputs):
    material = floor.data.materials[0]
    s.set_inputs(s.group_node(material), inputs)
    add_image(material)
    lamps = add_lights(64, type, **values)
    said = show_phong()
    picture = s.render(size=4)[..., :3]
    if bpy.app.version >= (5, 0):
        assert not said
    else:
        assert 48 * 1024 < uniform_bytes(material.node_tree) < 64 * 1024
        assert ("ignores the radius" in said, "left out" in said) == (not inputs, bool(inputs))
    first_left_out = min(re.findall(r"Lamp \d+", said), default="None")
    with paused():
        for lamp in lamps:
            lamp.hide_render = lamp.name >= first_left_out
            lamp.data.shadow_soft_size *= "ignores the radius" not in said
    s.assert_close(picture, baked_picture(floor), 1e-4)


@keeps_every_socket
def test_lights_make_room_for_a_large_material(floor):
    material = floor.data.materials[0]
    add_lights(16, "SPOT")
    s.light("SUN")
    assert not show_phong()
    add_group_that_reads(material, *[("ShaderNodeMix", {})] * 100)
    inner = s.group_node(material).inputs["Ambient"].links[0].from_node.node_tree
    for name in ("Specular", "Emission", "Shininess", "Texture"):
        s.plug(material, "ShaderNodeGroup", s.group_node(material).inputs[name], node_tree=inner)
    said = show_phong()
    assert "left out" in said
    assert ("Lamp 14" in said, "Lamp 00" in said, "Sun" in said) == (True, False, False)
    assert 56 * 1024 < uniform_bytes(material.node_tree) < 64 * 1024

"""Light through clear texels, and cards that are lit from both sides."""

import bpy
import numpy as np
import pytest

from . import scenes as s
from .conftest import MODELS

FLIPPED = (np.pi, 0, 0)
NO_BAKE = pytest.mark.parametrize("ray_engine", ["Raycast"], indirect=True)


@pytest.fixture(autouse=True)
def settings(scene, ray_engine):
    values = {"ambient": (0, 0, 0), "viewer": "NONE", "overflow": "NONE", "use_shadows": True}
    return s.configure(scene.classic_shading, **values)


@pytest.fixture
def floor():
    """White under the sun, with no vertex under a stripe's border, or under a diagonal, where
    Cycles counts both triangles."""
    s.light("SUN", (0, 0, 1), energy=np.pi)
    return s.grid("Floor", s.matte((1, 1, 1)), cuts=7, size=1.75, location=(0, 0.03, 0))


def striped(alphas, color=(0.8, 0.8, 0.8), **node):
    """Its alpha is an image of one row."""
    material = s.principled("Leaf", Base_Color=color, Specular_IOR_Level=0)
    image = bpy.data.images.new("Stripes", len(alphas), 1, alpha=True, float_buffer=True)
    image.pixels = [it for alpha in alphas for it in (1, 1, 1, alpha)]
    socket = s.node_of_type(material, "BSDF_PRINCIPLED").inputs["Alpha"]
    s.plug(
        material,
        "ShaderNodeTexImage",
        socket,
        "Alpha",
        image=image,
        **({"interpolation": "Closest"} | node),
    )
    return material


def stripe(obj, count):
    return ((s.world_corners(obj)[0][:, :1] + 1) / 2 * count).astype(int)


ALPHAS = np.array([0, 1, 0.25, 0.75])


@pytest.mark.parametrize("is_converted", [False, True])
@pytest.mark.parametrize("layers", [1, 3])
def test_each_layer_lets_its_share_through(floor, layers, is_converted):
    material = striped(ALPHAS)
    for layer in range(layers):
        s.grid("Card", material, cuts=1 + layer, location=(0, 0, 1 + layer / 1000))
    if is_converted:
        s.ops.convert_materials(scope="SCENE")
    s.assert_close(s.baked(floor), (1 - ALPHAS[stripe(floor, 4)]) ** layers, 1e-5)


def mixed_with_transparent(factor):
    material = s.matte()
    tree, output = material.node_tree, s.node_of_type(material, "OUTPUT_MATERIAL")
    mix = s.plug(material, "ShaderNodeMixShader", output.inputs[0])
    tree.links.new(s.node_of_type(material, "BSDF_DIFFUSE").outputs[0], mix.inputs[1])
    s.plug(material, "ShaderNodeBsdfTransparent", mix.inputs[2])
    factor(material, mix.inputs[0])
    return material


def light_path(output):
    return lambda material, socket: s.plug(material, "ShaderNodeLightPath", socket, output)


def checker(material, socket):
    s.plug(material, "ShaderNodeTexChecker", socket, 1).inputs["Scale"].default_value = 4


def painted(material, socket):
    s.plug(material, "ShaderNodeVertexColor", socket, "Alpha", layer_name="Fade")


MATERIALS = {
    "constant": lambda: s.principled(Alpha=0.4),
    "filtered": lambda: striped(ALPHAS, interpolation="Linear"),
    "opaque image": lambda: striped([1, 1]),
    "procedural": lambda: mixed_with_transparent(checker),
    "painted": lambda: mixed_with_transparent(painted),
    "one way": lambda: mixed_with_transparent(
        lambda material, socket: s.plug(material, "ShaderNodeNewGeometry", socket, "Backfacing")
    ),
    "no shadow": lambda: mixed_with_transparent(light_path("Is Shadow Ray")),
    "only a shadow": lambda: mixed_with_transparent(light_path("Is Camera Ray")),
    "transparent shadows off": lambda: s.configure(striped(ALPHAS), use_transparent_shadow=False),
}


@pytest.mark.heavy
@pytest.mark.parametrize("kind", MATERIALS)
def test_a_shadow_equals_cycles(floor, kind):
    card = s.grid("Card", MATERIALS[kind](), cuts=1, location=(0.3, 0, 1), scale=(-1, 1, 1))
    card.location.x = (
        1 if kind in ("opaque image", "only a shadow", "transparent shadows off") else 0
    )
    s.paint(card, "Fade", [(1, 1, 1, it) for it in (0, 1, 0, 1)])
    theirs = s.cycles_bake(floor, 16)
    s.assert_close(s.baked(floor), theirs, 0.01)
    s.select(card)
    s.ops.convert_materials()
    s.assert_close(s.baked(floor), theirs, 0.01)


def test_only_the_slot_with_alpha_and_every_instance(floor):
    card = s.grid("Card", s.matte(), cuts=2, location=(0, 0, 50))
    card.data.materials.append(s.principled(Alpha=0.5))
    for face in card.data.polygons:
        face.material_index = face.center.x > 0
    cards = bpy.data.collections.new("Cards")
    cards.objects.link(card)
    s.link("Instance", None, (0, 0, 1), instance_type="COLLECTION", instance_collection=cards)
    s.assert_close(s.baked(floor), 0.25 * stripe(floor, 2), 1e-5)


def test_occlusion_under_a_half_clear_roof(settings, floor):
    bpy.data.lights["Sun"].energy = 0
    s.configure(settings, ambient=(1, 1, 1), use_occlusion=True, occlusion_distance=1000)
    s.grid("Roof", s.principled(Alpha=0.3), cuts=1, size=200, location=(0, 0, 0.1))
    for settings.bounces in (0, 1):
        s.assert_close(s.baked(floor), 0.7, 1e-4)


def test_bounces_through_and_off_a_fence_equal_cycles(settings):
    s.configure(settings, bounces=1, ray_samples=512)
    s.light("SUN", (1, 0, 0), energy=5)
    upright = {"rotation_euler": (0, np.pi / 2, 0), "cuts": 1}
    s.grid("Wall", s.matte((0.9, 0.1, 0.1)), location=(-1.6, 0, 1), **upright)
    s.grid("Fence", striped([0, 0.6, 1, 0.3], (0.1, 0.9, 0.1)), location=(-1.2, 0, 1), **upright)
    floor = s.grid(material=s.matte(name="White"), cuts=3)
    ours, theirs = s.baked(floor), s.cycles_bake(floor, 4096, bounces=1)
    assert np.mean(np.abs(ours - theirs) / theirs) < 0.06


def test_a_clear_texel_gives_a_leaf_no_colour(settings):
    settings.bounces = 1
    leaf = striped([0.5, 0])
    node = s.node_of_type(leaf, "TEX_IMAGE")
    node.image.alpha_mode = "CHANNEL_PACKED"
    node.image.pixels = [0, 1, 0, 1, 1, 0, 0, 0]
    leaf.node_tree.links.new(node.outputs[0], s.node_of_type(leaf, "BSDF_PRINCIPLED").inputs[0])
    s.grid("Leaf", leaf, cuts=1, size=0.2, location=(0, 0, 1), rotation_euler=FLIPPED)
    s.light(location=(0, 0, 0.8), energy=100).data.classic_shading.diffuse = (1, 1, 1)
    floor = s.grid(material=s.matte((1, 1, 1)))
    lit = s.baked(floor)
    settings.bounces = 0
    bounced = (lit - s.baked(floor)).sum(axis=0)
    assert bounced[1] > 20 * abs(bounced[0])


@pytest.fixture
def glow_below(settings):
    """A card between a glowing floor and a black lid that is close enough to occlude it."""
    s.configure(settings, bounces=1, use_occlusion=True, occlusion_distance=10)
    s.grid(
        "Glow",
        s.classic("Glow", Diffuse=(0, 0, 0), Emission=(1, 0, 0)),
        cuts=1,
        size=4000,
        location=(0, 0, -11),
    )
    s.grid("Lid", s.matte((0, 0, 0)), cuts=1, size=100, location=(0, 0, 0.01))
    settings.ambient = (0, 0, 1)
    return lambda **inputs: s.grid(
        material=s.classic(Diffuse=(1, 1, 1), Ambient=(1, 1, 1), **inputs)
    )


@pytest.mark.parametrize(("height", "expected"), [(-5, (1, 0, 1)), (5, (0, 0, 0))])
def test_a_two_sided_card_gathers_on_the_side_that_is_seen(glow_below, height, expected):
    s.camera((0, 0.1, height))
    colors = s.baked(glow_below(Two_Sided=True))
    np.testing.assert_allclose(colors, np.broadcast_to(expected, colors.shape), atol=1e-4)


def test_a_translucent_card_gathers_on_both(glow_below):
    s.assert_close(s.baked(glow_below(Translucency=0.5)), (0.5, 0, 0.5 / 1.5), 1e-4)


def test_a_translucent_roof_passes_the_sun_on(settings, floor):
    settings.bounces = 1
    roof = s.classic(Diffuse=(0.8, 0.4, 0), Translucency=0.5)
    s.grid("Roof", roof, cuts=1, size=200, location=(0, 0, 0.1))
    s.assert_close(s.baked(floor), (0.4, 0.2, 0), 1e-3)


@NO_BAKE
def test_live_shadows_have_the_holes_and_follow_the_material(floor):
    card = s.grid("Card", striped(ALPHAS), cuts=1, location=(0, 0, 1))
    s.select(floor)
    s.ops.show(shading="GOURAUD")
    s.assert_close(s.live(floor), ALPHAS[stripe(floor, 4)] < 0.5, 5e-4)
    tree = card.active_material.node_tree
    alpha = s.node_of_type(card.active_material, "BSDF_PRINCIPLED").inputs["Alpha"]
    tree.links.remove(alpha.links[0])
    bpy.context.view_layer.update()
    assert s.live(floor).max() == 0
    alpha.default_value = 0.1
    bpy.context.view_layer.update()
    s.assert_close(s.live(floor), 1, 5e-4)


@pytest.mark.heavy
def test_the_public_tree_casts_cycles_shadow():
    if not (path := MODELS.parent / "hard-models/cutout_tree/scene.gltf").exists():
        pytest.skip("no shared models")
    bpy.ops.import_scene.gltf(filepath=str(path))
    bpy.context.view_layer.update()
    meshes = [it for it in bpy.context.scene.objects if it.type == "MESH"]
    points = np.vstack([s.world_corners(it)[0] for it in meshes])
    low, high = points.min(axis=0), points.max(axis=0)
    s.light("SUN", (0, 0, 1), energy=np.pi)
    place = (*(low + high)[:2] / 2, low[2] - 0.1)
    floor = s.grid("Floor", s.matte((1, 1, 1)), cuts=50, size=max(high - low), location=place)
    bpy.context.scene.cycles.transparent_max_bounces = 256
    ours, theirs = s.baked(floor), s.cycles_bake(floor, 4)
    assert 0.05 < 1 - theirs.mean() < 0.9
    assert np.abs(ours - theirs).mean() < 0.01

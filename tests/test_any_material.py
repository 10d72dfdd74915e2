"""Each kind of material, in every mode and in the export, against Cycles' colour passes."""

import bpy
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from classic_shading.scene.materials import colors

from . import materials as m
from . import scenes as s
from .conftest import MODELS
from .references import textbook
from .references.gltf import Gltf, validator_errors
from .references.passes import color_passes

SIZE = 8
every_kind = pytest.mark.parametrize("kind", m.KINDS)


@pytest.fixture(autouse=True)
def stage(scene):
    m.stage()


def assert_looks_like(pixels, expected, levels):
    shown, wanted = (textbook.to_srgb(it.clip(0, 1)) for it in (pixels, expected))
    s.assert_close(shown, wanted, levels / 255)


def reimported(path):
    s.reset()
    m.stage()
    bpy.ops.import_scene.gltf(filepath=str(path))


@pytest.mark.parametrize(
    "kind",  # Every fourth is in the quick run.
    [pytest.param(it, marks=[pytest.mark.heavy] * bool(i % 4)) for i, it in enumerate(m.KINDS)],
)
def test_every_mode_and_the_export_show_what_cycles_does(tmp_path, kind, reports):
    obj = m.card(m.make(kind))
    expected = color_passes(SIZE)
    before = s.inventory(), len(obj.active_material.node_tree.nodes)
    s.ops.export(filepath=str(tmp_path / "card.glb"))
    assert s.inventory() == before[0]
    s.classic("Groups")
    s.ops.bake()
    for shading in ("PHONG", "GOURAUD", "BAKED"):
        s.ops.show(shading=shading)
        assert_looks_like(s.render(size=SIZE), expected, 0.5)
    s.ops.export(filepath=str(tmp_path / "converted.glb"))
    s.ops.restore(scope="SCENE")
    assert len(obj.active_material.node_tree.nodes) == before[1]
    assert not [it for it in bpy.data.node_groups if "Tap" in it.name]
    assert all("emission map" in it for it in reports), reports

    for name in ("card.glb", "converted.glb"):
        reimported(tmp_path / name)
        assert_looks_like(color_passes(SIZE), expected, 2)
    assert validator_errors(tmp_path / "card.glb") == []


@pytest.mark.parametrize("kind", ["shader_in_a_group", "unlit_image", "unlit_as_gltf_is_imported"])
def test_it_is_lit_and_keeps_its_texture(kind):
    bpy.data.lights["Sun"].classic_shading.intensity = 0.25
    s.assert_close(s.baked(m.card(m.make(kind))), 0.5, 1e-5)


@pytest.mark.parametrize("double_texture", [False, True])
def test_one_switch_keeps_it_unlit(scene, double_texture):
    obj = m.card(m.make("unlit_image"))
    expected = color_passes(SIZE)
    bpy.data.lights["Sun"].classic_shading.intensity = 0.1
    scene.classic_shading.double_texture = double_texture
    s.ops.convert_materials()
    s.group_node(obj.active_material).inputs["Unlit"].default_value = True
    s.ops.bake()
    for shading in ("PHONG", "FLAT", "BAKED"):
        s.ops.show(shading=shading)
        assert_looks_like(s.render(size=SIZE), expected, 0.5)


def test_our_own_file_keeps_its_texture_the_second_time(tmp_path):
    m.card(m.make("cut_out"))
    expected = color_passes(SIZE)
    for _ in range(2):
        s.ops.export(filepath=str(tmp_path / "card.glb"), scope="SCENE")
        (material,) = Gltf(tmp_path / "card.glb").json["materials"]
        assert material["alphaMode"] == "MASK"
        reimported(tmp_path / "card.glb")
    assert_looks_like(color_passes(SIZE), expected, 1)


@pytest.mark.parametrize("is_mapped", [False, True])
def test_an_emission_shader_lights_the_floor_as_in_cycles(scene, is_mapped):
    bpy.data.lights.remove(bpy.data.lights["Sun"])
    s.configure(scene.classic_shading, ambient=(0, 0, 0), bounces=1, ray_samples=1024)
    nodes = m.Nodes()
    color = nodes.image(image=m.picture(texels=np.full((2, 2, 3), 0.8))) if is_mapped else (1, 1, 1)
    s.grid("Panel", nodes.shown(nodes.Emission(color, 2)), size=1, location=(0, 0, 1))
    floor = s.grid("Floor", s.matte(), cuts=2)
    s.assert_close(s.baked(floor), s.cycles_bake(floor, 4096), 0.01)


def on_diffuse(make):
    material = s.classic(Diffuse=(0.25, 0.5, 0.75), Ambient=(0, 0, 0))
    nodes = m.Nodes(material.node_tree)
    bpy.data.lights["Sun"].classic_shading.intensity = 1
    nodes.feed(s.group_node(material).inputs["Diffuse"], make(nodes))
    return m.card(material)


def test_cycles_is_asked_for_a_procedural_colour_at_the_vertices(scene, reports):
    obj = on_diffuse(lambda n: n.TexGradient(n.NewGeometry()))
    obj.location.x = 0.3
    before = s.inventory(), scene.render.engine
    expected = s.world_corners(obj)[0][:, :1].clip(0, 1)
    s.assert_close(s.baked(obj), expected, 2e-3)
    assert (s.inventory(), scene.render.engine) == before
    assert (bpy.context.object, reports) == (obj, [])


def test_live_shading_says_what_it_used_for_a_procedural_colour(reports):
    obj = on_diffuse(lambda n: n.TexNoise().outputs[1])
    s.ops.show(shading="GOURAUD")
    s.assert_close(s.live(obj), (0.25, 0.5, 0.75), 1e-5)
    assert all(it in reports[0] for it in ("Classic", "Diffuse", "Noise", "0.25, 0.5, 0.75"))


_SHARES = st.sampled_from([0, 0.3, 1])
_COLORS = st.recursive(
    st.sampled_from(["paint", "alpha", (0.2, 0.5, 0.9)]),
    lambda it: st.tuples(st.sampled_from(["MIX", "ADD", "MULTIPLY", "SUBTRACT"]), _SHARES, it, it),
    max_leaves=5,
)


@given(_COLORS)
def test_mix_nodes_give_what_their_formulas_do(recipe):
    s.reset()
    m.stage()
    nodes = m.Nodes()
    obj = m.card(nodes.material)

    def build(it):
        if it == "paint":
            return nodes.VertexColor(), s.corner_colors(obj.data, "Col")
        if it == "alpha":
            return nodes.VertexColor(layer_name="Veil").outputs[1], np.full(3, 0.25)
        if len(it) == 3:
            return it, np.array(it)
        blend, share, (first, a), (second, b) = *it[:2], *map(build, it[2:])
        blended = {"MIX": b, "ADD": a + b, "MULTIPLY": a * b, "SUBTRACT": a - b}[blend]
        return nodes.Mix(share, first, second, data_type="RGBA", blend_type=blend), a + share * (
            blended - a
        )

    color, expected = build(recipe)
    nodes.shown(nodes.BsdfDiffuse(color))
    np.testing.assert_allclose(
        s.baked(obj), np.broadcast_to(expected.clip(0, 1), (16, 3)), atol=1e-5
    )


@pytest.mark.heavy
@pytest.mark.parametrize("blend", ["MULTIPLY", "ADD", "MIX"])
@pytest.mark.parametrize("start", ["RGB", "VertexColor"])
def test_each_node_is_read_once(monkeypatch, blend, start):
    nodes = m.Nodes()
    color = getattr(nodes, start)()
    for _ in range(300):
        color = nodes.Mix(
            1 if blend != "MIX" else 0.5, color, color, data_type="RGBA", blend_type=blend
        )
    obj = m.card(nodes.shown(nodes.BsdfDiffuse(color)))
    formula, calls = colors._formula, []
    monkeypatch.setattr(colors, "_formula", lambda *it: calls.append(0) or formula(*it))
    assert np.isfinite(s.baked(obj)).all()
    assert 300 <= len(calls) <= 3 * 300  # A bake describes a material a few times.


def test_a_high_power_is_the_same_live_and_baked():
    def squared_16_times(nodes):
        color = nodes.VertexColor(layer_name="Col")
        for _ in range(16):
            color = nodes.multiply(color, color)
        return color

    obj = on_diffuse(squared_16_times)
    obj.data.attributes["Col"].data.foreach_set("color", [1 - 2**-17] * 36)
    obj.data.update()
    s.assert_close(s.baked(obj), np.exp(-0.5), 0.01)
    s.ops.show(shading="GOURAUD")
    s.assert_close(s.live(obj), np.exp(-0.5), 0.01)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda n: n.Holdout(), "viewport colour"),
        (lambda n: n.BsdfGlass(), "counts as opaque"),
        (lambda n: n.AddShader(n.BsdfTransparent(), n.Emission()), "adds to what is behind"),
        (lambda n: n.Emission(n.ShaderToRGB(n.BsdfDiffuse())), "Shader to RGB"),
    ],
)
def test_what_is_lost_is_named(tmp_path, reports, make, words):
    nodes = m.Nodes()
    m.card(s.configure(nodes.shown(make(nodes)), name="Odd"))
    s.ops.export(filepath=str(tmp_path / "card.glb"))
    assert any('"Odd"' in it and words in it for it in reports), reports
    s.ops.show(shading="PHONG")
    assert s.render(size=4)[..., 3].min() == 1


_PRIMITIVE, _ENVIRONMENT = np.array((0.5, 0.25, 1)), np.array((0, 1, 0.5))


@pytest.mark.parametrize(
    ("combiner", "more", "formula"),
    [
        ((1, 8, 4, 7), {}, lambda texel, paint: texel * paint),
        ((1, 8, 4, 7), {"rdp_settings": {"g_lighting": 1}}, lambda texel, _: texel),
        (
            (1, 8, 4, 7),
            {"rdp_settings": {"g_lighting": 1}, "default_light_color": [0.5, 0.5, 0.5, 1.0]},
            lambda texel, _: texel / 2,
        ),
        ((4, 8, 3, 7), {}, lambda _, paint: paint * _PRIMITIVE),
        ((3, 5, 1, 5), {}, lambda it, _: (_PRIMITIVE - _ENVIRONMENT) * it + _ENVIRONMENT),
        (
            (1, 8, 4, 7),
            {"rdp_settings": {"g_mdsft_cycletype": 1}, "combiner2": {"A": 0, "C": 5}},
            lambda texel, paint: texel * paint * _ENVIRONMENT,
        ),
    ],
)
def test_fast64s_combiner(tmp_path, combiner, more, formula):
    inputs = {
        "tex0": {"tex": m.picture()},
        "prim_color": [*_PRIMITIVE, 1.0],
        "env_color": [*_ENVIRONMENT, 1.0],
    }
    obj = m.card(m.fast64(combiner, **inputs, **more))
    obj.data.attributes["Col"].data.foreach_set("color", (0.8, 0.4, 0.6, 1) * 9)
    expected = formula(textbook.from_srgb(m.TEXELS), np.array((0.8, 0.4, 0.6)))
    s.ops.bake(attribute="Col", overwrite=True)  # As the N64 preset does
    s.ops.rebake()
    s.ops.export(filepath=str(tmp_path / "card.glb"))
    s.ops.show(shading="GOURAUD")
    assert_looks_like(s.render(size=4)[::2, ::2, :3], expected, 0.5)
    reimported(tmp_path / "card.glb")
    assert_looks_like(color_passes(4)[::2, ::2, :3], expected, 1)


def test_fast64s_own_properties_are_read():
    from bpy.props import BoolProperty, EnumProperty, FloatVectorProperty, PointerProperty

    def group(name, **properties):
        return type(name, (bpy.types.PropertyGroup,), {"__annotations__": properties})

    choices = [(it, it, "") for it in ("0", "PRIMITIVE")]
    combiner = group("Combiner", **{it: EnumProperty(items=choices) for it in "ABCD"})
    settings = group(
        "F3d", combiner1=PointerProperty(type=combiner), prim_color=FloatVectorProperty(size=4)
    )
    for it in (combiner, settings):
        bpy.utils.register_class(it)
    bpy.types.Material.f3d_mat, bpy.types.Material.is_f3d = (
        PointerProperty(type=settings),
        BoolProperty(),
    )
    try:
        material = s.matte((0.5, 0.5, 0.5))
        material.f3d_mat.combiner1.D, material.f3d_mat.prim_color = "PRIMITIVE", (0.1, 0.2, 0.9, 1)
        obj = m.card(material)
        s.assert_close(s.baked(obj), 0.5, 1e-5)
        material.is_f3d = True
        s.assert_close(s.baked(obj), (0.1, 0.2, 0.9), 1e-5)
    finally:
        del bpy.types.Material.f3d_mat, bpy.types.Material.is_f3d
        for it in (settings, combiner):
            bpy.utils.unregister_class(it)


@pytest.mark.skipif(bpy.app.version >= (5, 0), reason="Blender 5.2 can crash on opening it")
def test_a_real_fast64_level(tmp_path):
    if not (path := MODELS.with_name("hard-models") / "fast64_level/scene.blend").exists():
        pytest.skip("needs the shared models")
    bpy.ops.wm.open_mainfile(filepath=str(path))
    bpy.context.scene.classic_shading.ambient = (1, 1, 1)
    stairs = bpy.data.objects["stairs_modular_center"]
    s.assert_close(s.baked(stairs), s.corner_colors(stairs.data, "Col"), 1e-5)
    s.ops.export(filepath=str(tmp_path / "level.glb"), scope="SCENE")
    (gate,) = (it for it in Gltf(tmp_path / "level.glb").json["materials"] if it["name"] == "Gate")
    assert gate["alphaMode"] == "MASK"
    assert "baseColorTexture" in gate["pbrMetallicRoughness"]


@pytest.mark.skipif(bpy.app.version < (5, 0), reason="Blender 5 brought working spaces")
def test_a_rec_2020_file(tmp_path):
    bpy.ops.wm.set_working_color_space(working_space="Linear Rec.2020")
    red = m.picture(texels=np.broadcast_to((1, 0, 0), (2, 2, 3)))
    obj = on_diffuse(lambda n: n.image(image=red))
    s.assert_close(s.baked(obj), (0.627, 0.069, 0.016), 2e-3)
    s.ops.export(filepath=str(tmp_path / "red.glb"))
    gltf = Gltf(tmp_path / "red.glb")
    s.assert_close(gltf.read(gltf.primitives[0]["attributes"]["COLOR_0"])[:, :3], (1, 0, 0), 2e-3)
    s.ops.show(shading="GOURAUD")
    s.assert_close(s.live(obj), (0.627, 0.069, 0.016), 2e-3)

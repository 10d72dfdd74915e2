"""One click for a console: what it sets, what it leaves alone, and the way back."""

import bpy
import numpy as np
import pytest

from classic_shading.cli.command import main
from classic_shading.scene.inputs import classic_node

from . import materials as m
from . import scenes as s
from .consoles import (
    ENGINES,
    as_bytes,
    as_the_ps1,
    floor,
    share_of_equals,
    shot,
    use_raw_ps1,
)

LEVELS = set(np.rint(np.arange(32) * 255 / 31))
EFFECTS = {
    "use_wobble": True, "use_warp": True, "dither": "N64", "texture_filter": "THREE_POINT",
    "depth_covers_texture": True,
}  # fmt: skip


def test_two_scenes_share_a_material_and_have_their_own_consoles(scene):
    quad = floor()
    use_raw_ps1()
    other = scene.copy()
    with bpy.context.temp_override(scene=other, view_layer=other.view_layers[0]):
        s.ops.use_console(console="N64")
    bpy.data.scenes.new("Plain")
    assert share_of_equals(shot(), as_the_ps1(*quad)) > 0.99


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("scale", [2, 3])
def test_it_is_enlarged_with_hard_pixels(engine, scale):
    floor()
    s.ops.use_console(console="PS1")
    small = shot(engine)
    s.ops.use_console(console="PS1", scale=scale)
    large = shot(engine)
    assert np.array_equal(large, large[::scale, ::scale].repeat(scale, 0).repeat(scale, 1))
    assert (large[::scale, ::scale] == small).all(axis=2).mean() > 0.995


@pytest.mark.heavy
@pytest.mark.parametrize("console", ["PS1", "N64"])
@pytest.mark.parametrize("shading", ["FLAT", "GOURAUD", "PHONG", "BAKED"])
def test_a_usual_scene_keeps_its_brightness_and_has_32_levels(scene, console, shading):
    s.camera(), s.light("SUN", energy=2.5)
    nodes = m.Nodes()
    nodes.shown(nodes.BsdfDiffuse(nodes.image(image=s.image([[(0.6, 0.6, 0.6)]]))))
    s.sphere(material=nodes.material, location=(-1, 0, 0)), s.sphere(location=(1, 0, 0))
    scene.world = bpy.data.worlds.new("Sky")
    s.configure(scene.classic_shading, color_math="DISPLAY", viewer="NONE")
    s.configure(scene.render, resolution_x=320, resolution_y=240)
    s.configure(scene.cycles, samples=1, use_denoising=False)
    s.ops.use_standard_view()
    s.ops.bake(scope="SCENE")
    s.ops.show(scope="SCENE", shading=shading)
    before = shot()
    s.ops.use_console(console=console)
    after = shot()
    assert set(np.unique(after)) <= LEVELS
    for half in (slice(160), slice(160, None)):
        assert after[:, half].mean() == pytest.approx(before[:, half].mean(), abs=5)
    assert (after == 255).mean() < 0.01


def every_setting(scene):
    holders = (
        *(scene, scene.render, scene.view_settings, scene.cycles, scene.eevee),
        *(scene.classic_shading, scene.classic_shading.bake, scene.camera.data.dof),
        *bpy.data.materials,
    )
    return [
        (name, value)
        for holder in holders
        for name in holder.bl_rna.properties.keys()
        if name != "session_uid"
        if name != "use_nodes" or bpy.app.version < (5, 0)
        if isinstance(value := getattr(holder, name), bool | int | float | str)
    ]


@pytest.mark.parametrize("was_shown", [False, True])
def test_none_gives_everything_back_after_saving(scene, tmp_path, was_shown):
    s.studio()
    m.card(m.make("cut_out"))
    kit = bpy.data.collections.new("Kit")
    kit.objects.link(bpy.data.objects.new("Part", s.cube().data))
    s.link("Instance", None, instance_type="COLLECTION", instance_collection=kit)
    scene.view_settings.look, scene.camera.data.dof.use_dof = "AgX - Punchy", True
    if was_shown:
        s.ops.show(scope="SCENE", shading="FLAT")
    before = (
        every_setting(scene),
        s.inventory(),
        [len(it.node_tree.nodes) for it in bpy.data.materials],
    )
    s.ops.use_console(console="PS1", scale=3)
    s.ops.use_console(console="N64")
    s.save(tmp_path / "a.blend")
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "a.blend"))
    s.ops.use_console(console="NONE")
    assert every_setting(bpy.context.scene) == before[0]
    assert s.inventory() == before[1]
    assert [len(it.node_tree.nodes) for it in bpy.data.materials] == before[2]


def test_off_in_a_linked_copy_leaves_the_first_scene_its_picture(scene):
    floor(), s.cube(size=0.5), s.light()
    s.ops.use_console(console="PS1", scale=2)
    before, other = shot(), scene.copy()
    with bpy.context.temp_override(scene=other, view_layer=other.view_layers[0]):
        other.camera = s.camera((0, -2, 3))
        other.view_layers[0].update()
        assert (shot() != before).mean() > 0.2
        s.ops.use_console(console="NONE")
    assert np.array_equal(shot(), before)
    s.ops.use_console(console="NONE")
    assert not bpy.data.objects["Cube"].modifiers


def set_a_value(node):
    node.inputs["Sphere Map"].default_value = True


def key_a_value(node):
    node.inputs["Shininess"].keyframe_insert("default_value")


def wire_a_node(node):
    node.id_data.links.new(m.Nodes(node.id_data).RGB().outputs[0], node.inputs["Specular"])


@pytest.mark.parametrize("edit", [set_a_value, key_a_value, wire_a_node])
def test_off_keeps_the_materials_that_the_user_has_converted_or_changed(reports, edit):
    s.studio()
    own, changed, plain = (m.make("cut_out") for _ in range(3))
    cards = [m.card(it) for it in (own, changed, plain)]
    s.select(cards[0])
    s.ops.convert_materials(scope="SELECTED")
    s.ops.use_console(console="PS1")
    edit(s.group_node(changed))
    s.ops.use_console(console="N64")
    reports.clear()
    s.ops.use_console(console="NONE")
    assert [bool(classic_node(it)) for it in (own, changed, plain)] == [True, True, False]
    assert [changed.name in it for it in reports] == [True]
    assert not any(it.modifiers for it in cards)


@pytest.mark.parametrize("size", [(65, 49), (64, 49)])
@pytest.mark.parametrize("scale", [2, 3])
def test_an_odd_size_is_enlarged_too(scene, size, scale):
    floor()
    s.ops.use_console(console="PS1")
    scene.render.resolution_x, scene.render.resolution_y = size
    small = shot()
    scene.classic_shading.enlargement = scale
    large = shot()
    assert s.read_image(scene.render.filepath)[..., 3].min() == 1
    assert np.array_equal(large, large[::scale, ::scale].repeat(scale, 0).repeat(scale, 1))
    assert set(np.unique(large)) <= LEVELS
    assert np.abs(large[::scale, ::scale] - small).mean() < 8  # One level: a block is its mean.


def test_the_users_compositing_stays_and_comes_first(scene):
    floor()
    if bpy.app.version < (5, 0):
        scene.use_nodes = True
        tree, output = scene.node_tree, scene.node_tree.nodes["Composite"]
    else:
        tree = scene.compositing_node_group = bpy.data.node_groups.new("Own", "CompositorNodeTree")
        tree.interface.new_socket("Image", in_out="OUTPUT", socket_type="NodeSocketColor")
        output = tree.nodes.new("NodeGroupOutput")
    layers, grey = (tree.nodes.new(f"CompositorNode{it}") for it in ("RLayers", "RGBToBW"))
    tree.links.new(layers.outputs[0], grey.inputs[0])
    tree.links.new(grey.outputs[0], output.inputs[0])
    before = {(it.from_node.name, it.to_node.name) for it in tree.links}, tree.nodes.keys()
    s.ops.use_console(console="N64", scale=2)
    picture = shot()
    assert np.ptp(picture, axis=2).max() == 0
    assert 8 < len(np.unique(picture)) <= 32
    s.ops.use_console(console="NONE")
    assert (
        {(it.from_node.name, it.to_node.name) for it in tree.links},
        tree.nodes.keys(),
    ) == before


def test_no_effect_reaches_a_bake_or_an_export(scene, tmp_path):
    floor(), s.light(), s.cube(size=0.5, location=(0, 0, 1))
    scene.classic_shading.quality = "DRAFT"
    s.ops.use_console(console="PS1")
    files = []
    for is_on in (True, False):
        s.configure(scene.classic_shading, use_wobble=is_on, use_warp=is_on, wobble_strength=9)
        s.ops.bake(scope="SCENE")
        s.ops.export(scope="SCENE", filepath=str(tmp_path / "a.glb"))
        files.append((tmp_path / "a.glb").read_bytes())
    assert files[0] == files[1]


def test_an_effect_that_is_off_has_no_node(scene):
    def nodes():
        bpy.context.view_layer.update()
        trees = [*bpy.data.node_groups, *(it.node_tree for it in bpy.data.materials)]
        return sum(len(tree.nodes) for tree in trees)

    floor()
    s.configure(scene.classic_shading, color_depth="5", use_depth_cue=True)
    s.ops.show(scope="SCENE", shading="GOURAUD")
    plain, chosen = nodes(), scene.classic_shading
    for name, value in EFFECTS.items():
        before = getattr(chosen, name)
        setattr(chosen, name, value)
        assert nodes() > plain
        setattr(chosen, name, before)
        assert nodes() == plain, name


def test_the_command_line(tmp_path):
    quad = floor()
    s.apply_preset("look", "PS1")
    s.configure(bpy.context.scene.render, resolution_x=320, resolution_y=240)
    drawn = list(as_the_ps1(*quad, warp=0))
    s.save(path := tmp_path / "a.blend")
    command = ["render", str(path), "-o", str(tmp_path / "a.png"), "--scale", "2"]
    assert main(command) == 1
    assert main([*command, "--console", "ps1", "--no-warp"]) == 0
    assert share_of_equals(as_bytes(tmp_path / "a.png")[::2, ::2], drawn) > 0.99


@pytest.mark.parametrize("console", ["PS1", "N64"])
@pytest.mark.parametrize("is_edited", [False, True])
def test_off_restores_materials_that_came_or_went_meanwhile(console, is_edited, reports):
    s.studio()
    first, second = m.make("cut_out"), m.make("cut_out")
    card, nodes = m.card(first), len(first.node_tree.nodes)
    s.ops.use_console(console=console)
    card.material_slots[0].material = second
    bpy.context.view_layer.update()
    assert classic_node(second)
    if is_edited:
        set_a_value(classic_node(second))
    reports.clear()
    s.ops.use_console(console="NONE")
    assert len(first.node_tree.nodes) == nodes
    assert bool(classic_node(second)) == is_edited
    assert [second.name in it for it in reports] == [True] * is_edited

"""The consoles' pictures, against a real PlayStation's and against a rasteriser."""

import bpy
import numpy as np
import pytest
from bpy_extras.object_utils import world_to_camera_view
from hypothesis import given
from hypothesis import strategies as st
from mathutils import Vector

from classic_shading.cli.command import main
from classic_shading.lighting import expression, raster
from classic_shading.scene.reader import Reader
from classic_shading.scene.screen import read_screen

from . import materials as m
from . import scenes as s
from .conftest import MODELS
from .references import rasteriser, textbook

ENGINES = ["CYCLES", pytest.param(s.EEVEE, marks=pytest.mark.heavy)]
SIZE = 320, 240
QUAD_UVS = np.array([(0, 0), (2, 0), (2, 1.5), (0, 1.5)]) + 0.013
EFFECTS = {
    "use_wobble": True, "use_warp": True, "dither": "N64", "texture_filter": "THREE_POINT",
    "depth_covers_texture": True,
}  # fmt: skip
TEXELS = np.random.default_rng(1).integers(0, 32, (4, 8, 3)) * 8


@pytest.fixture
def shot(scene, tmp_path):
    def render(engine="CYCLES"):
        """The bytes of the PNG that F12 saves."""
        s.configure(scene.render, engine=engine, filepath=str(tmp_path / "shot.png"))
        bpy.ops.render.render(write_still=True)
        return as_bytes(scene.render.filepath)

    return render


def as_bytes(path):
    return np.rint(s.read_image(path)[::-1, :, :3] * 255).astype(int)


def consoles_picture(name):
    if not (path := MODELS.parent / "ps1-pictures" / name).exists():
        pytest.skip("needs the shared pictures")
    return as_bytes(path) >> 3


def on_screen(point):
    scene = bpy.context.scene
    bpy.context.view_layer.update()
    x, y, depth = world_to_camera_view(scene, scene.camera, Vector(point))
    return x * scene.render.resolution_x, (1 - y) * scene.render.resolution_y, depth


def in_pixel(x, y, depth):
    """Off its middle, for a camera at the origin that looks down with a lens of 36 mm."""
    width, height = bpy.context.scene.render.resolution_x, bpy.context.scene.render.resolution_y
    return np.array([(x + 0.8 - width / 2) / width, (height / 2 - y - 0.3) / width, -1]) * depth


def look_down():
    s.camera((0, 0, 0), (0, 0, -1), lens=36).rotation_euler = 0, 0, 0


def glowing(obj, colors, texels=None):
    """Its vertices have those bytes, whatever the light."""
    material = s.classic(Diffuse=(0, 0, 0), Ambient=(0, 0, 0))
    inputs = s.group_node(material).inputs
    s.paint(obj, "Paint", np.insert(textbook.from_srgb(np.divide(colors, 255)), 3, 1, axis=1))
    s.plug(material, "ShaderNodeVertexColor", inputs["Emission"], layer_name="Paint")
    if texels is not None:
        image = s.image(np.divide(texels, 255)[::-1], is_float=False)
        image.pack()
        s.plug(material, "ShaderNodeTexImage", inputs["Texture"], image=image)
    obj.data.materials.clear()
    obj.data.materials.append(material)
    return obj


def floor(colors=((255, 40, 90), (30, 250, 128), (128, 128, 128), (200, 220, 10))):
    """A textured quad that runs far into the picture. Gives its corners and their colours."""
    s.camera((0.3, -3, 1.2), (0, 0, 0), lens=30, shift_x=0.03, shift_y=-0.02)
    corners = np.array([(-1, -1, 0), (1.1, -1.2, 0), (2, 4, 0), (-2, 5, 0)])
    obj = s.mesh_object(corners.tolist(), [(0, 1, 2), (0, 2, 3)], "Floor")
    obj.data.uv_layers.new().uv.foreach_set("vector", QUAD_UVS[[0, 1, 2, 0, 2, 3]].ravel())
    glowing(obj, colors, TEXELS)
    return corners, np.array(colors, float)


def triangles_of(corners, snaps):
    projected = np.array(list(map(on_screen, corners)))
    places = np.floor(projected[:, :2]) + 0.5 if snaps else projected[:, :2]
    for rows in ([0, 1, 2], [0, 2, 3]):
        x, y, weights = rasteriser.cover(places[rows], SIZE)
        yield rows, x, y, weights, projected[rows, 2], places[rows]


def share_of_equals(picture, drawn):
    return np.hstack([(picture[y, x] >> 3 == bits).all(axis=1) for x, y, bits in drawn]).mean()


def as_the_ps1(corners, colors, snaps=True, warp=1, shift=0):
    for rows, x, y, weights, depths, places in triangles_of(corners, snaps):
        blend = rasteriser.in_perspective(weights, depths ** (1 - warp))
        texels = rasteriser.nearest(TEXELS, blend @ QUAD_UVS[rows] + shift)
        is_exact = snaps and warp == 1
        lit = (
            rasteriser.ps1_colors(places, colors[rows], x, y) if is_exact else blend @ colors[rows]
        )
        yield x, y, rasteriser.ps1_bits(texels * lit / 128, x, y)


def use_raw_ps1(**arguments):
    """As for a scene that is lit for the doubling."""
    s.apply_preset("look", "PS1")
    s.ops.use_console(console="PS1", **arguments)


def bake_and_show():
    s.ops.bake(scope="SCENE")
    s.ops.show(scope="SCENE", shading="BAKED")


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("is_baked", [False, True])
def test_a_real_ps1s_triangles(scene, shot, engine, is_baked):
    real = consoles_picture("triangle.png")
    look_down()
    s.ops.use_console(console="PS1")
    places = in_pixel(40, 223, 2), in_pixel(280, 223, 9), in_pixel(160, 16, 4)
    glowing(s.mesh_object(places, [(0, 1, 2)]), 255 * np.identity(3))
    s.ops.use_console(console="PS1")
    if is_baked:
        bake_and_show()
    for dither, top in (("PS1", 240), ("NONE", 0)):
        scene.classic_shading.dither = dither
        ours, theirs = shot(engine) >> 3, real[top : top + 240, :320]
        is_inside = (theirs < 31).any(axis=2)
        print(share := (ours == theirs).all(axis=2)[is_inside].mean())
        assert share >= 0.99
        assert (ours[~is_inside] != ours[0, 0]).any(axis=1).sum() < 20


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("left", "top", "dither"), [(0, 0, "NONE"), (0, 256, "NONE"), (256, 256, "PS1")]
)
def test_a_real_ps1s_rows(scene, shot, engine, left, top, dither):
    real = consoles_picture("interpolation.png")[top : top + 256, left : left + 256]
    look_down()
    use_raw_ps1()
    s.configure(scene.render, resolution_x=256, resolution_y=256)
    corners = [
        in_pixel(x, y, 2 + x / 50)
        for row in range(1, 256)
        for x, y in ((0, row), (0, row + 1), (row, row + 1), (row, row))
    ]
    rows = s.mesh_object(corners, np.arange(len(corners)).reshape(-1, 4).tolist())
    red_and_green = np.array([(255, 0, 0), (0, 255, 0)])
    if top:
        glowing(rows, np.tile(red_and_green.repeat(2, axis=0), (255, 1)))
    else:
        rows.data.uv_layers.new().uv.foreach_set(
            "vector", ([0.25, 0.5] * 2 + [0.75, 0.5] * 2) * 255
        )
        glowing(rows, np.full((len(corners), 3), 128), [red_and_green])
    s.ops.show(scope="SCENE", shading="GOURAUD")
    scene.classic_shading.dither = dither
    print(share := (shot(engine) >> 3 == real).all(axis=2)[real.any(axis=2)].mean())
    assert share >= 0.99


@pytest.mark.parametrize("engine", ENGINES)
def test_the_ps1s_textured_floor(shot, engine):
    quad = floor()
    use_raw_ps1()
    assert share_of_equals(shot(engine), as_the_ps1(*quad)) > 0.99


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ({"use_wobble": False}, {"snaps": False}),
        ({"wobble_strength": 0}, {"snaps": False}),
        ({"use_warp": False}, {"warp": 0}),
        ({"warp_strength": 0.5}, {"warp": 0.5}),
    ],
)
def test_each_effect_has_its_switch_and_strength(scene, shot, values, expected):
    quad = floor()
    use_raw_ps1()
    s.configure(scene.classic_shading, **values)
    picture = shot()
    assert share_of_equals(picture, as_the_ps1(*quad, **expected)) > 0.99
    assert share_of_equals(picture, as_the_ps1(*quad)) < 0.97


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("is_baked", [False, True])
def test_the_n64s_floor_in_fog(scene, shot, engine, is_baked):
    corners, colors = floor()
    fog = {"depth_near": 2.5, "depth_far": 9, "depth_color": (1, 1, 1)}
    s.configure(scene.classic_shading, use_depth_cue=True, **fog)
    s.ops.use_console(console="N64")
    if is_baked:
        bake_and_show()
    drawn = []
    for rows, x, y, weights, depths, _ in triangles_of(corners, snaps=False):
        blend = rasteriser.in_perspective(weights, depths)
        lit = rasteriser.three_point(TEXELS, blend @ QUAD_UVS[rows]) * (blend @ colors[rows]) / 255
        haze = ((blend @ depths - 2.5) / 6.5).clip(0, 1)[:, None]
        drawn.append((x, y, rasteriser.n64_bits(lit * (1 - haze) + 255 * haze, x, y)))
    print(share := share_of_equals(shot(engine), drawn))
    assert share > 0.99


@pytest.mark.parametrize("engine", ENGINES)
def test_a_sphere_map(scene, shot, engine):
    ramp = np.indices((32, 32)).transpose(1, 2, 0) * 8 + 4
    ball = s.sphere(segments=48)
    glowing(ball, np.full((len(ball.data.vertices), 3), 255), np.insert(ramp, 2, 0, axis=2))
    s.group_node(ball.active_material).inputs["Sphere Map"].default_value = True
    s.camera((3, -4, 2), type="ORTHO", ortho_scale=2)
    s.ops.show(scope="SCENE", shading="GOURAUD")
    s.configure(scene.render, resolution_x=32, resolution_y=32, dither_intensity=0)
    scene.cycles.samples = scene.eevee.taa_render_samples = 1
    scene.cycles.use_denoising = False
    s.ops.use_standard_view()
    s.assert_close(shot(engine)[6:26, 6:26, :2], ramp[6:26, 6:26], 3)


def through_a_group(nodes, image):
    def build(inner):
        return inner.image(image=image)

    return nodes.group(build, output="NodeSocketColor")


def through_a_ramp_and_curves(nodes, image):
    curves = nodes.RGBCurve(1, nodes.HueSaturation(0.5, 1, 1, 1, nodes.image(image=image)))
    ramp = nodes.ValToRGB(0.9)
    ramp.color_ramp.elements.new(0.2).color = 1, 1, 1, 1
    return nodes.multiply(curves, ramp)


def by_another_uv_map(nodes, image):
    layers = bpy.data.objects["Floor"].data.uv_layers
    layers.new(name="Other")
    layers[0].uv.foreach_set("vector", np.zeros(12))
    return nodes.image(nodes.UVMap(uv_map="Other"), image=image)


@pytest.mark.parametrize("wire", [through_a_group, through_a_ramp_and_curves, by_another_uv_map])
def test_textures_are_resampled_however_they_are_wired(shot, wire):
    quad = floor()
    material = bpy.data.objects["Floor"].active_material
    use_raw_ps1()
    nodes = m.Nodes(material.node_tree)
    nodes.feed(s.group_node(material).inputs["Texture"], wire(nodes, bpy.data.images["Image"]))
    assert share_of_equals(shot(), as_the_ps1(*quad)) > 0.97


def test_it_scrolls_and_follows_the_camera_without_the_add_on(scene, tmp_path):
    quad = floor()
    tree = bpy.data.objects["Floor"].active_material.node_tree
    mapping = (nodes := m.Nodes(tree)).Mapping(nodes.UVMap())
    tree.links.new(mapping.outputs[0], tree.nodes["Image Texture"].inputs[0])
    for frame in (1, 9):
        mapping.inputs[1].default_value = (frame / 50,) * 3
        mapping.inputs[1].keyframe_insert("default_value", frame=frame)
    use_raw_ps1(scale=2)
    s.configure(scene.render, engine="CYCLES", filepath=str(tmp_path / "alone.png"))
    edit = "scene.camera.location.x += 0.4; scene.camera.data.lens = 26; scene.frame_set(9)"
    s.save(path := tmp_path / "a.blend")
    s.run_blender(
        f"import bpy; bpy.ops.wm.open_mainfile(filepath={str(path)!r}); scene = bpy.context.scene\n"
        f"{edit}; bpy.ops.render.render(write_still=True)"
    )
    scene.camera.location.x, scene.camera.data.lens = scene.camera.location.x + 0.4, 26
    picture = as_bytes(tmp_path / "alone.png")[::2, ::2]
    assert share_of_equals(picture, as_the_ps1(*quad, shift=9 / 50)) > 0.99


def test_two_scenes_share_a_material_and_have_their_own_consoles(scene, shot):
    quad = floor()
    use_raw_ps1()
    other = scene.copy()
    with bpy.context.temp_override(scene=other, view_layer=other.view_layers[0]):
        s.ops.use_console(console="N64")
    bpy.data.scenes.new("Plain")
    assert share_of_equals(shot(), as_the_ps1(*quad)) > 0.99


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("scale", [2, 3])
def test_it_is_enlarged_with_hard_pixels(shot, engine, scale):
    floor()
    s.ops.use_console(console="PS1")
    small = shot(engine)
    s.ops.use_console(console="PS1", scale=scale)
    large = shot(engine)
    assert np.array_equal(large, large[::scale, ::scale].repeat(scale, 0).repeat(scale, 1))
    assert (large[::scale, ::scale] == small).all(axis=2).mean() > 0.995


@pytest.mark.parametrize("console", ["PS1", "N64"])
@pytest.mark.parametrize("shading", ["FLAT", "GOURAUD", "PHONG", "BAKED"])
def test_a_usual_scene_keeps_its_brightness_and_has_32_levels(scene, shot, console, shading):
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
    assert set(np.unique(after)) <= set(np.rint(np.arange(32) * 255 / 31))
    for half in (slice(160), slice(160, None)):
        assert after[:, half].mean() == pytest.approx(before[:, half].mean(), abs=5)
    assert (after == 255).mean() < 0.01


def test_the_ps1_doubles_only_textures(scene, shot):
    look_down()
    s.configure(scene.render, resolution_x=320, resolution_y=240)
    for left, texels in ((0, None), (160, [[(100, 100, 100)]])):
        corners = [in_pixel(left + x, y, 2) for x, y in ((0, 0), (0, 240), (160, 240), (160, 0))]
        glowing(s.mesh_object(corners, [range(4)]), np.full((4, 3), 100), texels)
    use_raw_ps1()
    s.configure(scene.classic_shading, color_depth="FULL")
    s.assert_close(shot()[120, [80, 240], 0], (100, 78), 0.5)


@pytest.mark.parametrize("shading", ["GOURAUD", "PHONG", "BAKED"])
def test_fog_covers_the_texture_if_asked(scene, shading):
    floor()
    fog = {"depth_near": 0, "depth_far": 0.1, "depth_color": (1, 1, 1)}
    s.configure(scene.classic_shading, use_depth_cue=True, **fog)
    for covers in (False, True):
        scene.classic_shading.depth_covers_texture = covers
        s.ops.bake(scope="SCENE")
        s.ops.show(scope="SCENE", shading=shading)
        picture = s.render()
        assert (picture[picture[..., 3] > 0].min() > 0.999) == covers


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


def test_the_users_compositing_stays_and_comes_first(scene, shot):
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


@given(
    st.sampled_from(["PERSP", "ORTHO"]),
    st.sampled_from(["AUTO", "HORIZONTAL", "VERTICAL"]),
    st.tuples(*[st.integers(16, 400)] * 2),
    st.tuples(*[st.floats(1, 2)] * 2),
    st.tuples(*[st.floats(-0.5, 0.5)] * 5),
)
def test_any_camera_projects_as_blenders_does(scene, kind, fit, size, aspect, numbers):
    camera = scene.camera or s.camera()
    s.configure(camera.data, type=kind, sensor_fit=fit, shift_x=numbers[0], shift_y=numbers[1])
    scene.render.resolution_x, scene.render.resolution_y = size
    scene.render.pixel_aspect_x, scene.render.pixel_aspect_y = aspect
    expected = on_screen(numbers[2:])[:2]
    found = raster.project(expression.Vector(numbers[2:]), read_screen(Reader(), scene))
    s.assert_close(found.pixel.numbers()[:2], expected, 0.01)

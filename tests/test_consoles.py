"""The consoles' pictures, against a real PlayStation's and against a rasteriser."""

import bpy
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from classic_shading.lighting import expression, raster
from classic_shading.scene.reader import Reader
from classic_shading.scene.screen import read_screen

from . import materials as m
from . import scenes as s
from .consoles import (
    ENGINES,
    QUAD_UVS,
    TEXELS,
    as_bytes,
    as_the_ps1,
    bake_and_show,
    consoles_picture,
    floor,
    glowing,
    in_pixel,
    look_down,
    on_screen,
    share_of_equals,
    shot,
    triangles_of,
    use_raw_ps1,
)
from .references import rasteriser


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("is_baked", [False, True])
def test_a_real_ps1s_triangles(scene, engine, is_baked):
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
def test_a_real_ps1s_rows(scene, engine, left, top, dither):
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
def test_the_ps1s_textured_floor(engine):
    quad = floor()
    use_raw_ps1()
    assert share_of_equals(shot(engine), as_the_ps1(*quad)) > 0.99


@pytest.mark.heavy
@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ({"use_wobble": False}, {"snaps": False}),
        ({"wobble_strength": 0}, {"snaps": False}),
        ({"use_warp": False}, {"warp": 0}),
        ({"warp_strength": 0.5}, {"warp": 0.5}),
    ],
)
def test_each_effect_has_its_switch_and_strength(scene, values, expected):
    quad = floor()
    use_raw_ps1()
    s.configure(scene.classic_shading, **values)
    picture = shot()
    assert share_of_equals(picture, as_the_ps1(*quad, **expected)) > 0.99
    assert share_of_equals(picture, as_the_ps1(*quad)) < 0.97


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("is_baked", [False, True])
def test_the_n64s_floor_in_fog(scene, engine, is_baked):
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
def test_a_sphere_map(scene, engine):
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
def test_textures_are_resampled_however_they_are_wired(wire):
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


def test_the_ps1_doubles_only_textures(scene):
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

"""Lamps that change with time: in Baked mode, without the add-on, and in exported files."""

import json

import bpy
import numpy as np
import pytest
from hypothesis import given
from hypothesis import settings as examples
from hypothesis import strategies as st

from classic_shading.bake.fingerprint import stale_sets
from classic_shading.cli.command import main
from classic_shading.scene.timelines import STYLES

from . import scenes as s
from .conftest import ROOT
from .references import engines, formats, gltf
from .references.looking import brush, rendered_meshes
from .remodelling import KEPT, named

FPS = 20  # Two frames to a letter


def cellar(style="amzg", **values):
    """A torch and a steady lamp over a floor, with a roof's shadow and a red wall's bounce."""
    scene = s.configure(bpy.context.scene, frame_end=12)
    scene.render.fps = FPS
    rays = {"use_shadows": True, "bounces": 1, "ray_samples": 8}
    s.configure(scene.classic_shading, **{"viewer": "NONE"} | rays | values)
    s.camera((0, 0, 9), type="ORTHO", ortho_scale=3.9)
    s.grid("Floor", s.matte(), cuts=8, size=4)
    s.grid("Roof", s.matte(), cuts=1, size=0.9, location=(0.6, 0.1, 0.5))
    red = s.matte((0.8, 0.1, 0.1), "Red")
    s.grid("Wall", red, size=2, location=(0, 2.1, 1), rotation_euler=(np.pi / 2, 0, 0))
    s.light("POINT", (1, -1, 2), "Steady", energy=20)
    torch = s.light("POINT", (-0.5, 0.3, 1.2), "Torch", energy=45, color=(1, 0.6, 0.3)).data
    torch.classic_shading.style = style
    return torch


def play():
    s.ops.bake(scope="SCENE")
    s.ops.show(scope="SCENE", shading="BAKED")


def shown(frame, name="Floor"):
    bpy.context.scene.frame_set(frame)
    return s.corner_colors(s.evaluated(named(name)).data)


def steady_bake(torch, **values):
    """With the torch as it is at one moment."""
    torch.animation_data_clear()
    s.configure(torch, **values).classic_shading.style = ""
    s.ops.bake(scope="SCENE")
    return s.corner_colors(named("Floor").data)


def key(torch, frame, **values):
    s.configure(torch, **values)
    for name in values:
        torch.keyframe_insert(name, frame=frame)


def on_screen(linear):
    linear = linear[..., :3].clip(0, 1)
    return 255 * np.where(linear > 0.0031308, 1.055 * linear ** (1 / 2.4) - 0.055, 12.92 * linear)


@pytest.mark.parametrize(
    "values",
    [
        {},
        {"color_math": "DISPLAY", "overflow": "NORMALIZE"},
        {"use_depth_cue": True, "depth_color": (0, 0, 0.3), "headroom": 2},
    ],
    ids=["plain", "display math", "fog"],
)
def test_each_letter_is_the_bake_of_that_power(values):
    torch = cellar(**values)
    named("Floor").classic_shading.minimum_light = (0.1, 0.1, 0.1)
    play()
    played = {frame: shown(frame) for frame in (0, 1, 2, 3, 4, 7, 8, 806, -2)}
    assert not stale_sets(bpy.context, rendered_meshes())
    bakes = [steady_bake(torch, energy=45 * level / 12) for level in (0, 12, 25, 6)]
    for frame, colors in played.items():
        s.assert_close(colors, bakes[frame // 2 % 4], 1e-4)
    assert not named("Floor").modifiers or values.get("color_math")
    assert not [it for it in named("Floor").data.attributes.keys() if "flicker" in it]


def test_keyed_power_and_colour_play_as_blender_has_them():
    torch = cellar("mg")
    key(torch, 1, energy=0, color=(1, 0, 0))
    key(torch, 12, energy=80, color=(0, 0.5, 1))
    bpy.context.scene.frame_set(1)
    play()
    moments = [
        (shown(it), torch.energy / (1 + it // 2 % 2), torch.color[:]) for it in (1, 5, 6, 12)
    ]
    assert not stale_sets(bpy.context, rendered_meshes())
    for colors, energy, color in moments:
        s.assert_close(colors, steady_bake(torch, energy=energy, color=color), 1e-4)


@examples(max_examples=8)
@given(st.text("amzZ é9", max_size=5), st.sampled_from((24, 25, 60)), st.integers(0, 500))
def test_any_text_plays_its_letters_ten_to_a_second(style, fps, frame):
    s.reset()
    cellar(style, use_shadows=False, bounces=0, ambient=(0, 0, 0), overflow="NONE")
    bpy.context.scene.render.fps, named("Steady").hide_render = fps, True
    play()
    letters = [it for it in style.lower() if it in "amz"] or ["m"]
    factor = {"a": 0, "m": 1, "z": 25 / 12}[letters[frame * 10 // fps % len(letters)]]
    baked = s.corner_colors(named("Floor").data)
    s.assert_close(shown(frame) + baked, (1 + factor) * baked, 1e-4)


def test_the_menu_sets_the_selected_lamps_and_a_relight_plays_them():
    cellar("")
    play()
    s.select(named("Torch"), named("Steady"))
    s.ops.set_style(pattern="STROBE")
    assert named("Steady").data.classic_shading.style == STYLES["Strobe"]
    s.ops.relight()
    assert shown(4).max() < 0.06 < 0.5 < shown(0).max()
    s.ops.set_style(pattern="STEADY")
    s.ops.relight()
    assert np.array_equal(shown(4), shown(0))


def test_paint_flickers_along_and_no_frame_is_ever_taken_for_paint(reports):
    torch = cellar(overflow="NONE", bounces=0)
    torch.color = 1, 1, 1
    play()
    brush(named("Floor"), (0, 0, 0), 0.6)
    painted = (lambda colors: colors[:, 1] / colors[:, 0])(s.corner_colors(named("Floor").data))
    for frame in (0, 4):
        s.assert_close(shown(frame)[:, 1] / shown(frame)[:, 0], painted, 1e-4)
    bpy.context.scene.classic_shading.fitting = "REFINE"
    s.ops.bake(**KEPT)
    colors = shown(0, "Floor Lit")
    assert np.percentile(colors[:, 1] / colors[:, 0], (0, 60)) == pytest.approx((0.2, 1), abs=0.01)
    assert colors.mean() < 0.5 * shown(4, "Floor Lit").mean()
    s.select(named("Roof Lit"))
    as_baked = s.corner_colors(named("Roof Lit").data)
    bpy.ops.object.convert(target="MESH")
    s.ops.show(scope="SCENE", shading="BAKED")
    s.assert_close(s.corner_colors(named("Roof Lit").data), as_baked, 1e-6)


PLAY = """
import sys, bpy
bpy.ops.wm.open_mainfile(filepath=sys.argv[-1], use_scripts=False)
scene = bpy.context.scene
for frame in (0, 4):
    scene.frame_set(frame)
    scene.render.filepath = sys.argv[-1] + f"{frame}.exr"
    bpy.ops.render.render(write_still=True)
"""


def test_it_renders_the_same_without_the_add_on(tmp_path):
    torch = cellar()
    play()
    s.set_up_render(bpy.context.scene)
    path = s.save(tmp_path / "cellar.blend")
    assert s.run_blender(PLAY, path).returncode == 0
    for frame, level in ((0, 0), (4, 25)):
        steady_bake(torch, energy=45 * level / 12)
        s.assert_close(s.read_image(f"{path}{frame}.exr"), s.render(), 2e-3)


@pytest.mark.heavy
def test_eevee_plays_it_too():
    cellar()
    play()
    for frame in (0, 4):
        bpy.context.scene.frame_set(frame)
        assert np.percentile(np.abs(s.render(s.EEVEE) - s.render()), 95) < 0.01


@pytest.mark.heavy
@pytest.mark.parametrize("is_keyed", [False, True])
def test_three_js_plays_the_exported_file(tmp_path, is_keyed):
    torch = cellar("amzgjp")
    named("Steady").data.classic_shading.style = "mmg"
    if is_keyed:
        key(torch, 1, color=(1, 0.2, 0))
        key(torch, 12, color=(0.2, 0.5, 1))
    torch.energy = 15  # Overflow under two changing lamps is more than a viewer can blend.
    play()
    s.ops.export(scope="SCENE", filepath=str(path := tmp_path / "cellar.glb"))
    frames = (1, 3, 5, 7, 9, 11)
    views = [engines.view_of(bpy.context.scene.camera, frame / FPS) for frame in frames]
    drawn = engines.draw("three.js", path, views, 48)
    for frame, pixels in zip(frames, drawn, strict=True):
        bpy.context.scene.frame_set(frame)
        assert (np.abs(pixels - on_screen(s.render(size=48))).max(axis=2) <= 3).mean() > 0.98
    assert np.ptp(drawn, axis=0).max() > 30


@pytest.mark.parametrize("name", ["a b.gltf", "a.glb"])
def test_morph_targets_are_valid_and_follow_overflow(tmp_path, name):
    cellar()
    play()
    brightest = np.sort(shown(4)[:, 0])
    s.ops.export(scope="SCENE", filepath=str(path := tmp_path / name), keep_structure=True)
    file = gltf.Gltf(path)
    ((index, mesh),) = (
        (i, it) for i, it in enumerate(file.json["meshes"]) if it["name"] == "Floor"
    )
    (animation,), (primitive,) = file.json["animations"], mesh["primitives"]
    channel = next(
        it
        for it in animation["channels"]
        if file.json["nodes"][it["target"]["node"]]["mesh"] == index
    )
    weights = file.read(animation["samplers"][channel["sampler"]]["output"]).reshape(5, -1)[2]
    targets = np.array([file.read(it["COLOR_0"])[:, 0] for it in primitive["targets"]])
    reds = file.read(primitive["attributes"]["COLOR_0"])[:, 0] + weights @ targets
    assert np.abs(reds[:, None] - brightest).min(axis=1).max() < 1e-3
    assert (reds > 0.999).sum() > 3
    assert not [it for it in primitive["attributes"] if it.startswith("_")]
    assert "CLASSIC" not in json.dumps(file.json)
    assert gltf.validator_errors(path) == []


@pytest.mark.parametrize("suffix", [".ply", ".obj", ".fbx"])
def test_other_formats_get_the_mean_and_say_so(tmp_path, suffix, reports):
    torch = cellar()
    play()
    bpy.context.scene.frame_set(4)
    s.ops.export(scope="SCENE", filepath=str(tmp_path / f"played{suffix}"))
    assert ["their mean" in it for it in reports] == [True]
    steady_bake(torch, energy=45 * (0 + 12 + 25 + 6) / 48)
    s.ops.export(scope="SCENE", filepath=str(tmp_path / f"mean{suffix}"))
    played, mean = (formats.read_corners(tmp_path / f"{it}{suffix}") for it in ("played", "mean"))
    s.assert_close(played.colors, mean.colors, 1.1 / 255)


def test_a_frame_that_is_asked_for_is_exported_as_it_is(tmp_path):
    torch = cellar("")
    key(torch, 1, energy=0)
    key(torch, 12, energy=40)
    paths = [tmp_path / f"{name}.ply" for name in ("keyed", "steady")]
    assert main(["bake", s.save(tmp_path / "a.blend"), "--frame", "12", "-o", str(paths[0])]) == 0
    steady_bake(named("Torch").data, energy=40)
    s.ops.export(scope="SCENE", filepath=str(paths[1]))
    s.assert_close(*(formats.read_corners(it).colors for it in paths), 1.1 / 255)


def test_the_sample_plays():
    bpy.ops.wm.open_mainfile(filepath=str(ROOT / "sample_blends/flickering_torches.blend"))
    assert shown(14).mean() > 1.1 * shown(0).mean() > 0.01
    assert not stale_sets(bpy.context, rendered_meshes())


def test_done_editing_keeps_the_lamps_playing(reports):
    cellar(fitting="REFINE", bounces=0)
    s.ops.bake(**KEPT)
    s.select(named("Floor Lit"))  # It is cut.
    s.ops.edit()
    bpy.ops.mesh.select_all(action="SELECT")
    bpy.ops.transform.translate(value=(0, 0, -0.1))
    s.ops.finish_editing()
    assert shown(0, "Floor Lit").mean() < 0.5 * shown(4, "Floor Lit").mean()
    assert not [it for it in reports if "Relight" in it]


def drive_by_time(torch):
    torch.driver_add("energy").driver.expression = "40 + 9 * sin(frame)"


def drive_by_the_scenes_frame(torch):
    driver = torch.driver_add("color", 1).driver
    driver.expression, target = "var / 20", driver.variables.new().targets[0]
    s.configure(target, id_type="SCENE", id=bpy.context.scene, data_path="frame_current")


def push_down(torch):
    key(torch, 1, energy=5), key(torch, 9, energy=50)
    animation = torch.animation_data
    animation.nla_tracks.new().strips.new("Flare", 1, animation.action)
    animation.action = None


def drive_steadily(torch):
    torch.driver_add("energy").driver.expression = "2 * 20"


def keep_keys(torch):
    key(torch, 1, energy=5), key(torch, 9, energy=50)


@pytest.mark.parametrize(
    "change", [drive_by_time, drive_by_the_scenes_frame, push_down, drive_steadily, keep_keys]
)
def test_a_lamp_that_changes_in_a_way_that_cannot_play_is_named(change, reports):
    change(cellar(style="", bounces=0))
    s.ops.bake(scope="SCENE")
    is_named = change not in (drive_steadily, keep_keys)
    assert [line.startswith('"Torch": a driver or') for line in reports] == [True] * is_named


@pytest.mark.parametrize("flags", [[], ["--show-result"]])
def test_the_command_line_saves_a_file_that_plays_if_asked(tmp_path, flags):
    cellar(bounces=0)
    source, target = s.save(tmp_path / "cellar.blend"), str(tmp_path / "lit.blend")
    assert main(["bake", str(source), "-o", target, *flags]) == 0
    bpy.ops.wm.open_mainfile(filepath=target)
    if flags:
        assert shown(4).mean() > 1.5 * shown(0).mean()
    else:
        assert not named("Floor").modifiers

"""Blobs and projected shadows, by where the ground gets darker."""

import itertools

import bpy
import numpy as np
import pytest

from classic_shading.teaching.probe import probe

from . import scenes as s
from .references import textbook
from .references.gltf import Gltf

ENGINES = ["CYCLES", pytest.param(s.EEVEE, marks=pytest.mark.heavy)]
PIXELS, WIDTH = 64, 8


def stage(kind, shading="GOURAUD", ground=None):
    """A box of 0.4 m floats over a floor of one quad. The camera is below it, and looks down."""
    ground = ground or s.grid("Floor", s.matte(), cuts=1, size=20)
    s.light("SUN", (1, 0, 2), name="Sun", energy=2)
    s.light("POINT", (-3, 0, 3), name="Fill", energy=3)
    s.camera((0, 0, 1.5), (0, 0, -1), type="ORTHO", ortho_scale=WIDTH).rotation_euler = 0, 0, 0
    hero = s.cube("Hero", s.matte(name="Cloth"), size=0.4, location=(0, 0, 2))
    hero.classic_shading.shadow = kind
    bpy.context.scene.classic_shading.viewer = "NONE"
    if shading == "BAKED":
        s.ops.bake(scope="SCENE")
    s.ops.show(scope="SCENE", shading=shading)
    return hero


def darkening(hero, engine="CYCLES"):
    """As it is seen, by row from the bottom."""
    with_it = s.render(engine, PIXELS)[..., 0]
    hero.hide_render = True
    without, hero.hide_render = s.render(engine, PIXELS)[..., 0], False
    return 1 - (textbook.to_srgb(with_it) + 1e-6) / (textbook.to_srgb(without) + 1e-6)


def middle_and_area(dark):
    rows, columns = np.nonzero(dark > 0.25)
    middle = (np.array([columns.mean(), rows.mean()]) + 0.5) / PIXELS * WIDTH - WIDTH / 2
    return middle, len(rows) * (WIDTH / PIXELS) ** 2


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("shading", ["FLAT", "GOURAUD", "PHONG", "BAKED"])
@pytest.mark.parametrize(("kind", "aside", "area"), [("BLOB", 0, 0.3), ("PROJECTED", -1, 0.24)])
def test_it_is_where_it_belongs(kind, aside, area, shading, engine):
    hero = stage(kind, shading)
    hero.location.xy = 1.3, -0.7
    dark = darkening(hero, engine)
    middle, found = middle_and_area(dark)
    s.assert_close(middle, (1.3 + aside, -0.7), 0.07)
    assert found == pytest.approx(area, rel=0.35)
    assert dark.max() == pytest.approx(0.55, abs=0.03)


@pytest.mark.parametrize("kind", ["BLOB", "PROJECTED"])
def test_every_frame_has_it_without_the_add_on(scene, tmp_path, kind):
    hero = stage(kind, "BAKED")
    hero.shape_key_add()
    walk = hero.shape_key_add()
    for point in walk.data:  # As root motion, which leaves the object where it is
        point.co.y += 3
    for walk.value, frame in ((0, 1), (1, 49)):
        walk.keyframe_insert("value", frame=frame)
    s.set_up_render(scene, size=PIXELS)
    scene.render.filepath, scene.frame_end, scene.frame_step = str(tmp_path / "##"), 49, 4
    s.save(path := tmp_path / "a.blend")
    s.run_blender(
        f"import bpy; bpy.ops.wm.open_mainfile(filepath={str(path)!r})\n"
        "bpy.ops.render.render(animation=True)"
    )
    for frame in range(1, 50, 4):
        scene.frame_set(frame)
        picture = textbook.to_srgb(s.read_image(tmp_path / f"{frame:02}.exr")[..., 0])
        (_, y), _ = middle_and_area(1 - picture / np.median(picture))
        assert y == pytest.approx(3 * walk.value, abs=0.07)


def test_a_blob_lies_on_steps_and_slopes_and_not_on_the_storey_below():
    heights = (-4, 0), (0, 0), (0, 0.2), (4, 1.2)
    corners = [(x, y, z) for x, z in heights for y in (-1, 4)]
    stairs = s.mesh_object(corners, [(i, i + 2, i + 3, i + 1) for i in (0, 2, 4)], "Stairs")
    s.grid("Cellar", cuts=1, size=20, location=(0, 0, -4))
    hero = stage("BLOB", ground=stairs)
    hero.location.y, hero.classic_shading.shadow_size = -0.9, 2
    is_dark = darkening(hero) > 0.25
    on_the_edge = 24  # The row at y = -1
    assert not is_dark[:on_the_edge].any()
    assert is_dark[:, :32].sum() == is_dark[:, 32:].sum() > 12


@pytest.mark.parametrize("kinds", [["BLOB"], ["PROJECTED"], ["BLOB", "PROJECTED"]])
def test_each_of_a_crowd_has_its_shadow(kinds):
    hero = stage(kinds[0])
    hero.location.x = 99
    bare = textbook.to_srgb(s.render(size=PIXELS)[..., 0])
    places = list(itertools.product((-2, -0.5, 1, 2.5), (-2.5, -0.5, 1.5)))
    for (x, y), kind in zip(places, itertools.cycle(kinds)):
        for aside in (0, 0.05):  # Pairs, whose shadows overlap
            location = x + (kind == "PROJECTED"), y + aside, 2
            s.link("Extra", hero.data, location).classic_shading.shadow = kind
    s.ops.show(scope="SCENE", shading="GOURAUD")
    left = textbook.to_srgb(s.render(size=PIXELS)[..., 0]) / bare
    columns, rows = ((np.array(places) / WIDTH + 0.5) * PIXELS).astype(int).T
    s.assert_close(left[rows, columns], 0.45**2, 0.03)
    assert left.min() > 0.17
    assert np.median(left) == pytest.approx(1, abs=1e-3)


def test_the_brightest_lamp_casts_it_and_from_its_place():
    hero = stage("PROJECTED")
    s.configure(bpy.data.objects["Fill"], location=(0, -1, 4)).data.energy = 2000
    middle, area = middle_and_area(darkening(hero))
    s.assert_close(middle, (0, 1), 0.1)
    assert area > 4 * 0.4**2


def test_the_parts_of_a_character_are_not_its_ground(scene):
    scene.classic_shading.use_shadows = True
    hero = stage("PROJECTED")
    legs = s.cube("Legs", size=0.1, location=(0, 0, -0.35), parent=hero)
    legs.classic_shading.role, legs.visible_camera = "MOVING", False
    s.assert_close(-middle_and_area(darkening(hero))[0], (1, 0), 0.07)


@pytest.mark.parametrize("kind", ["BLOB", "PROJECTED"])
def test_a_wobbling_floor_never_hides_it(scene, kind):
    hero = stage(kind, ground=s.grid("Floor", s.matte(), cuts=3, size=12))
    s.configure(scene.camera.data, type="PERSP", lens=120)
    scene.camera.location, scene.classic_shading.use_wobble = (0, -12, 3), True
    for turn in np.linspace(0, 0.02, 4):
        s.aim(scene.camera, (turn, 12, -3 + turn))
        assert (darkening(hero) > 0.25).sum() > 12


@pytest.mark.parametrize("kind", ["BLOB", "PROJECTED"])
def test_it_is_no_part_of_a_bake_an_export_or_the_probe(scene, tmp_path, kind):
    scene.classic_shading.use_shadows = True
    stage(kind, ground=s.grid("Floor", cuts=20, size=4))
    s.ops.bake(scope="SCENE")
    assert s.corner_colors(bpy.data.objects["Floor"].data).min() > 0.4
    s.ops.export(scope="SCENE", filepath=str(tmp_path / "a.glb"))
    file = Gltf(tmp_path / "a.glb").json
    assert sorted(node["name"] for node in file["nodes"]) == ["Floor", "Hero"]
    assert "Shadow" not in repr(file)
    for x in (0, -1):
        assert probe(bpy.context, (x, 0.01, 1), (0, 0, -1)).object == "Floor"


def test_restore_and_none_leave_nothing(scene):
    hero = stage("BLOB")
    s.ops.restore(scope="SCENE")
    before = s.inventory()
    assert not any("Classic" in name for name in bpy.data.materials.keys())
    s.select(hero)
    scene.classic_shading_selection.shadow = "PROJECTED"
    assert ".Classic Shadow" in bpy.data.materials
    scene.classic_shading_selection.shadow = "NONE"
    bpy.context.view_layer.update()
    assert ".Classic Shadow" not in bpy.data.materials
    s.ops.restore(scope="SCENE")
    assert s.inventory() == before

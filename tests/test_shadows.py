"""Shadows and area lights, in every mode."""

import bpy
import numpy as np
import pytest

from . import scenes as s
from .references import rays, textbook

NO_BAKE = pytest.mark.parametrize("ray_engine", ["Raycast"], indirect=True)


@pytest.fixture(autouse=True)
def settings(scene, ray_engine):
    s.camera((0, 0, 9), type="ORTHO", ortho_scale=4)
    return s.configure(scene.classic_shading, use_shadows=True, ambient=(0, 0, 0), viewer="NONE")


@pytest.fixture
def floor():
    """With a ball above it, and a lamp above that."""
    s.light(location=(1.03, -0.4, 4), energy=300)
    s.sphere("Ball", radius=0.5, location=(0.31, 0.02, 1.3))
    return s.grid("Floor", s.matte(), cuts=16, size=4)


def without_shadows(obj):
    settings = bpy.context.scene.classic_shading
    settings.use_shadows = False
    colors = s.baked(obj)
    settings.use_shadows = True
    return colors


def in_shadow(obj):
    return (s.baked(obj) == 0).all(axis=1)


@pytest.mark.parametrize("shading", ["GOURAUD", "FLAT"])
def test_bake_and_live_equal_one_ray_at_a_time(floor, settings, shading):
    text = s.link(
        "Text", s.configure(bpy.data.curves.new("Text", "FONT"), body="H"), (-1.5, 0, 0.4)
    )
    text.scale = (2, 2, 2)
    s.scatter_cubes(s.grid(cuts=1, size=5, location=(0.04, 0.06, 1), scale=(0.5, 0.5, 0.5)))
    seen = rays.visible(*s.world_corners(floor, shading == "FLAT"), bpy.data.objects["Point"])
    assert 0.1 < 1 - seen.mean() < 0.6
    settings.use_shadows = False
    lit = s.baked(floor, shading=shading)
    s.configure(settings, use_shadows=True, shadow_strength=0.75)
    expected = lit * (0.25 + 0.75 * seen)
    s.assert_close(s.baked(floor, shading=shading), expected, 1e-6)
    s.ops.show(shading=shading, scope="SCENE")
    s.assert_close(s.live(floor), expected, 5e-4)


def block_only(obj, state):
    blockers = bpy.data.collections.new("Blockers")
    bpy.data.objects["Point"].light_linking.blocker_collection = blockers
    blockers.objects.link(obj)
    blockers.collection_objects[0].light_linking.link_state = state


SWITCHES = {
    "light": lambda: s.configure(bpy.data.lights["Point"], use_shadow=False),
    "object": lambda: s.configure(bpy.data.objects["Ball"], visible_shadow=False),
    "not rendered": lambda: s.configure(bpy.data.objects["Ball"], hide_render=True),
    "excluded": lambda: block_only(bpy.data.objects["Ball"], "EXCLUDE"),
    "not included": lambda: block_only(bpy.data.objects["Floor"], "INCLUDE"),
    "deleted": lambda: bpy.data.objects.remove(bpy.data.objects["Ball"]),
}


@pytest.mark.heavy
@pytest.mark.parametrize("switch", SWITCHES)
def test_what_turns_a_shadow_off(floor, switch):
    lit = without_shadows(floor)
    s.ops.show(shading="GOURAUD", scope="SCENE")
    assert s.live(floor).min() == 0
    SWITCHES[switch]()
    s.assert_close(s.live(floor), lit, 5e-4)
    s.assert_close(s.baked(floor), lit, 1e-6)


def test_an_object_that_is_hidden_in_the_viewport_still_casts(floor):
    shadow = in_shadow(floor)
    bpy.data.objects["Ball"].hide_viewport = True
    assert shadow.any()
    assert (in_shadow(floor) == shadow).all()


def test_live_shadows_follow_edits_and_leave_nothing_behind(scene, floor, reports):
    ball = bpy.data.objects["Ball"]
    props = bpy.data.collections.new("Props")
    props.objects.link(ball)
    s.link("Instance", None, (-1.3, 1.1, 0), instance_type="COLLECTION", instance_collection=props)
    before = s.inventory()
    s.ops.show(shading="GOURAUD", scope="SCENE")
    edits = [
        lambda: s.configure(ball, location=(0.72, 0.03, 1.1)),
        lambda: ball.modifiers.new("Array", "ARRAY"),
        lambda: s.configure(ball.modifiers["Array"], relative_offset_displace=(0, -1.07, 0)),
    ]
    for edit in edits:
        earlier = s.live(floor)
        edit()
        assert np.abs(s.live(floor) - earlier).max() > 0.1
        s.assert_close(s.live(floor), s.baked(floor), 5e-4)
    assert not reports
    s.ops.restore(scope="SCENE")
    assert s.inventory() == before


@pytest.mark.parametrize("engine", ["CYCLES", pytest.param(s.EEVEE, marks=pytest.mark.heavy)])
@NO_BAKE
def test_per_pixel(scene, floor, engine):
    bpy.data.objects["Ball"].visible_camera = False
    s.ops.show(shading="PHONG", scope="SCENE")
    inside, points, normals = s.seen_surface()
    seen = rays.visible(points, normals, bpy.data.objects["Point"])
    expected = textbook.shade(points, normals, floor.data.materials[0]) * seen
    is_wrong = np.abs(s.render(engine)[inside][:, :3] - expected).max(axis=1) > 1 / 255
    if engine == "CYCLES" and bpy.app.version >= (5, 2):
        assert not is_wrong.any()
    else:  # Found at the vertices, so wrong only in the faces that the shadow's edge crosses
        from_middle = np.linalg.norm(points - points[~seen[:, 0]].mean(axis=0), axis=1)
        assert 0.3 < from_middle[is_wrong].min() < from_middle[is_wrong].max() < 1.2


@NO_BAKE
def test_many_shadows_per_pixel_fit_cycles_stack(floor):
    for index in range(39):
        s.light("SPOT", (index / 20, 0, 5), energy=5, spot_size=2, spot_blend=0.5)
    material = floor.data.materials[0]
    s.ops.show(shading="PHONG", scope="SCENE")
    s.plug(
        material,
        "ShaderNodeTexImage",
        s.group_node(material).inputs["Diffuse"],
        image=s.image([[(1, 1, 1)]]),
    )
    assert s.render(size=8)[0, 0, 0] > 0.2


def test_a_soft_shadow_equals_cycles(floor, settings):
    bpy.data.lights["Point"].type = "AREA"
    s.configure(bpy.data.lights["Point"], size=2, energy=80)
    settings.light_samples = 256
    ours, theirs = s.baked(floor), s.cycles_bake(floor, 1024)
    assert ((theirs > 0.05 * theirs.max()) & (theirs < 0.5 * without_shadows(floor))).any()
    is_lit = theirs > 0.01 * theirs.max()
    assert np.mean(np.abs(ours - theirs)[is_lit] / theirs[is_lit]) < 0.02
    assert ours[~is_lit].max() < 0.015 * theirs.max()


@pytest.mark.heavy
@pytest.mark.parametrize("shape", ["SQUARE", "RECTANGLE", "DISK", "ELLIPSE"])
def test_area_lights_of_each_shape(settings, shape):
    s.configure(settings, light_samples=256, overflow="NONE")
    lamp = s.light("AREA", (0.3, 0, 1.5), shape=shape, size=2, size_y=0.7, energy=20)
    lamp.scale.x = 0.8
    floor = s.grid(material=s.matte())
    exact = s.cycles_bake(floor, 1024)
    np.testing.assert_allclose(s.baked(floor), exact, rtol=0.01)
    settings.light_samples = 4
    s.ops.show(shading="GOURAUD")
    s.assert_close(s.live(floor), s.baked(floor), 5e-4)
    np.testing.assert_allclose(s.live(floor), exact, rtol=0.15)


@pytest.mark.parametrize("type", ["POINT", "SPOT", "SUN"])
def test_a_lights_size_softens_its_shadow(settings, type):
    """Under a straight edge, the visible part of the light is a segment of a disc."""
    settings.light_samples = 256
    size = {"angle": 2 * np.arctan(0.02)} if type == "SUN" else {"shadow_soft_size": 2}
    s.light(type, (0, 0, 100), **size).data.energy = 1 if type == "SUN" else 1e5
    s.grid("Roof", size=20, location=(-10, 0, 10))
    floor = s.grid(material=s.matte(), cuts=8, size=0.6)
    x = np.clip(s.world_corners(floor)[0][:, :1] / (0.2 if type == "SUN" else 2 / 9), -1, 1)
    segment = 0.5 + (x * np.sqrt(1 - x * x) + np.arcsin(x)) / np.pi
    s.assert_close(s.baked(floor) / without_shadows(floor), segment, 0.015)


@pytest.mark.heavy
class TestNoAcneAndNoLeaks:
    @staticmethod
    def assert_unshadowed(obj, live=True):
        lit = without_shadows(obj)
        s.assert_close(s.baked(obj), lit, 1e-6)
        if live:
            s.ops.show(shading="GOURAUD")
            s.assert_close(s.live(obj), lit, 5e-3)

    def test_a_kilometre_of_ground_under_a_grazing_sun(self):
        ground = s.grid(cuts=40, size=1000, rotation_euler=(0.3, 0.2, 0.1))
        s.light("SUN", (1, 0.3, 0.01), energy=100).parent = ground
        self.assert_unshadowed(ground)

    @pytest.mark.parametrize(("size", "place"), [(0.01, 0), (1, 10_000)])
    def test_small_and_far(self, size, place):
        s.light("SUN", (1, 0, 1))
        ball = s.sphere(radius=size / 2, location=(place, place, size / 2))
        floor = s.grid(cuts=24, size=4 * size, location=(place, place, 0))
        x, y, _ = ((s.world_corners(floor)[0] - (place, place, 0)) / size).T
        from_axis = np.hypot((x + 0.5) / 2**0.5, y)
        shadow = in_shadow(floor)
        assert shadow[from_axis < 0.45].all()
        assert not shadow[from_axis > 0.51].any()
        self.assert_unshadowed(ball)

    @pytest.mark.parametrize("segments", [6, 8, 12])
    def test_a_smooth_low_poly_terminator(self, segments):
        s.light(location=(3, -2, 1.3))
        self.assert_unshadowed(s.sphere(segments=segments, rotation_euler=(0.2, 0.5, 0)))

    @pytest.mark.parametrize("smooth", [False, True])
    @pytest.mark.parametrize("type", ["SUN", "POINT"])
    def test_a_closed_room_with_a_light_outside(self, settings, smooth, type):
        settings.bounces = 1
        room = s.room(smooth=smooth, rotation_euler=(0, 0, 0.4))
        s.light(type, (3, 2, 4))
        assert without_shadows(room).max() > 0.1
        assert s.baked(room).max() == 0
        s.ops.show(shading="GOURAUD")
        assert s.live(room).max() == 0

    @pytest.mark.parametrize("overhang", [0, 0.002, 0.05])
    @pytest.mark.parametrize("walls", ["inwards", "outwards", "thick"])
    def test_a_floor_that_reaches_its_walls_or_passes_them(self, overhang, walls):
        if walls == "thick":
            for x, y in ((1.1, 0), (-1.1, 0), (0, 1.1), (0, -1.1)):
                s.cube(location=(x, y, 0.5), scale=(0.1 if x else 1.2, 0.1 if y else 1.2, 1))
        else:
            (s.room if walls == "inwards" else s.cube)(location=(0, 0, 0.5))
        lamp = s.light(location=(0.2, 0.1, 1), energy=20)
        floor = s.grid(size=2 + 2 * overhang)
        self.assert_unshadowed(floor, live=overhang == 0)
        lamp.location.x = 3
        assert s.baked(floor).max() == 0


def test_the_same_scene_bakes_to_the_same_bytes_and_pieces_show_no_seam(settings):
    s.configure(
        settings, light_samples=8, bounces=2, use_occlusion=True, ray_samples=32, ambient=(1, 1, 1)
    )
    settings.overflow = "NONE"
    s.light(shadow_soft_size=1)
    s.cube(size=0.8, location=(0.2, -0.3, 0.7))
    left = s.grid(location=(-1, 0, 0))
    right = s.grid(location=(1, 0, 0), rotation_euler=(0, 0, np.pi / 2), smooth=False)
    results = []
    for _ in range(2):
        s.ops.bake(scope="SCENE")
        results.append([s.corner_colors(it.data) for it in (left, right)])
    assert np.array_equal(*results)
    seams = []
    for obj, colors in zip((left, right), results[0], strict=True):
        x, y, _ = s.world_corners(obj)[0].T
        seams.append(colors[np.abs(x) < 1e-5][np.argsort(y[np.abs(x) < 1e-5])])
    assert np.ptp(seams[0]) > 0.1
    s.assert_close(*seams, 1e-6)

"""Point and spot lamps with a radius, against Cycles and a sum over the lamp's surface."""

import bpy
import numpy as np
import pytest

import classic_shading
from classic_shading.groups.extras import demands_of
from classic_shading.lighting.arrays import Kernel
from classic_shading.lighting.caps import past_horizon
from classic_shading.lighting.expression import Scalar
from classic_shading.ui.status import find_status

from . import scenes as s
from .references import lamps, textbook

soft_and_hard = pytest.mark.parametrize("soft", [True, False], ids=["disc", "sphere"])


@pytest.fixture(autouse=True)
def settings(scene):
    s.camera((0, 0, 9), type="ORTHO", ortho_scale=2)
    return s.configure(scene.classic_shading, ambient=(0, 0, 0), overflow="NONE", viewer="NONE")


def lamp_at(location, radius, soft, type="POINT", **values):
    values = {"energy": 10, "shadow_soft_size": radius, "use_soft_falloff": soft} | values
    return s.light(type, location, **values)


def white_floor(**arguments):
    return s.grid(material=s.matte((1, 1, 1)), **{"cuts": 8} | arguments)


def cycles_at_faces(cuts, samples):
    """A render from above, whose pixels are the middles of the floor's faces."""
    bpy.context.scene.cycles.use_adaptive_sampling = False
    return s.render(size=cuts, samples=samples)[..., :3].reshape(-1, 3)


@pytest.mark.heavy
@soft_and_hard
@pytest.mark.parametrize("height", [0.4, 0.1, -0.1], ids=["above", "cut", "sunk"])
def test_every_mode_equals_cycles(soft, height):
    """Where a sphere is cut by the floor, the faces in the middle are inside it."""
    lamp_at((0.05, 0, height), 0.3, soft).scale = (2, 2, 2)
    floor = white_floor()
    theirs = cycles_at_faces(8, 8192)
    assert theirs.max() > 0.05
    ours = {"bake": s.baked(floor, shading="FLAT")[::4]}
    s.ops.show(shading="FLAT")
    ours["live"] = s.live(floor)[::4]
    s.ops.show(shading="PHONG")
    ours["pixels"] = cycles_at_faces(8, 1)
    centres = s.world_corners(floor, flat=True)[0][::4]
    ours["probe"] = [classic_shading.probe((x, y, 2), (0, 0, -1)).color for x, y, _ in centres]
    for mode, colors in ours.items():
        np.testing.assert_allclose(colors, theirs, rtol=0.03, atol=1e-5, err_msg=mode)


@pytest.mark.heavy
@soft_and_hard
@pytest.mark.parametrize("translucency", [0, 0.5])
def test_light_reaches_past_the_terminator(soft, translucency):
    lamp = lamp_at((1.2, 0.3, 1.1), 0.6, soft)
    ball = s.sphere(material=s.classic(Diffuse=(1, 1, 1), Translucency=translucency), segments=8)
    points, normals = s.world_corners(ball)
    front, back = (lamps.irradiance(lamp, points, it) for it in (normals, -normals))
    is_past = textbook.dot(normals, np.array(lamp.location) - points) < 0
    assert front[is_past].max() > 1e-3
    s.assert_close(s.baked(ball), front + translucency * back, 1e-4)
    s.ops.show(shading="GOURAUD")
    s.assert_close(s.live(ball), front + translucency * back, 1e-4)


@soft_and_hard
@pytest.mark.parametrize(("degrees", "blend"), [(45, 0.15), (45, 1), (90, 0), (150, 0.3)])
@pytest.mark.parametrize(("radius", "height"), [(0.1, 1), (0.3, 0.4)])
@pytest.mark.heavy
def test_a_spots_edge_is_blurred_as_in_cycles(soft, degrees, blend, radius, height):
    lamp_at((0, 0, height), radius, soft, "SPOT", spot_size=np.radians(degrees), spot_blend=blend)
    floor = white_floor(cuts=12)
    theirs = cycles_at_faces(12, 1024)
    s.assert_close(s.baked(floor, shading="FLAT")[::4], theirs, 0.03 * theirs.max())
    s.ops.show(shading="FLAT")
    s.assert_close(s.live(floor)[::4], theirs, 0.03 * theirs.max())


@pytest.mark.parametrize("radius", [1e-5, 1e-3, 3e-3])
@pytest.mark.parametrize("blend", [0.1, 1])
def test_a_tiny_spot_is_nearly_a_point(radius, blend):
    lamp = lamp_at((0, 0, 1), 0, True, "SPOT", spot_size=1.3, spot_blend=blend)
    floor = white_floor(cuts=64)
    point = s.baked(floor)
    lamp.data.shadow_soft_size = radius
    s.assert_close(s.baked(floor), point, 0.01 * point.max())


def test_a_spot_has_no_cone_inside_its_sphere():
    lamp = lamp_at((0, 0, 0.2), 2, soft=False, type="SPOT", energy=100, target=(1, 0, 1))
    # With it, Cycles loses the rays that hit the sphere from inside.
    lamp.data.cycles.use_multiple_importance_sampling = False
    floor = white_floor(cuts=4)
    np.testing.assert_allclose(s.baked(floor, shading="FLAT")[::4], cycles_at_faces(4, 256), 0.03)


@soft_and_hard
def test_bounces_equal_cycles(settings, soft):
    s.configure(settings, bounces=1, ray_samples=1024)
    lamp_at((0, 0, 0.4), 0.3, soft).light_linking.receiver_collection = lit = (
        bpy.data.collections.new("Lit")
    )
    lit.objects.link(white_floor())
    above = white_floor(cuts=1, size=0.2, location=(0.5, 0, 1), rotation_euler=(np.pi, 0, 0))
    theirs = s.cycles_bake(above, 8192, bounces=1)
    assert theirs.min() > 0.02
    np.testing.assert_allclose(s.baked(above), theirs, rtol=0.03)


@soft_and_hard
@pytest.mark.parametrize("samples", [1, 4])
@pytest.mark.parametrize("other", [{}, {"Translucency": 1}], ids=["alone", "beside a leaf"])
@pytest.mark.heavy
def test_no_light_leaks_into_a_closed_room(settings, soft, samples, other):
    """The lamp's centre is behind the ceiling's plane, and its underside in front of it."""
    lamp_at((2, 0.2, 1.2), 0.8, soft, energy=1000)
    s.sphere(material=s.classic("Other", **other), segments=4, location=(-9, 0, 0))
    room = s.room(material=s.classic())
    ceiling = s.world_corners(room)[1][:, 2] < -0.9
    assert s.baked(room)[ceiling].min() > 0.01
    s.configure(settings, use_shadows=True, light_samples=samples)
    assert s.baked(room).max() == 0
    s.ops.show(shading="GOURAUD")
    assert s.live(room).max() == 0
    s.ops.show(shading="PHONG")
    assert classic_shading.probe((0.1, 0.2, 0), (0, 0, 1)).color == (0, 0, 0)
    s.camera((0, 0, 0), (0, 0, 1), lens=15)
    assert s.render(size=8)[..., :3].max() < 1e-6  # The rounding of interpolation


@pytest.mark.parametrize("inputs", [{}, {"Two_Sided": True}], ids=["front", "back"])
def test_a_sunk_lamp_is_shadowed_on_the_side_that_is_lit(settings, inputs):
    lamp_at((2, 0, -0.1), 0.5, soft=False, energy=1000)
    floor = s.grid(material=s.classic(**inputs), cuts=2, rotation_euler=(np.pi * len(inputs), 0, 0))
    lit = s.baked(floor)
    settings.use_shadows = True
    s.ops.show(shading="GOURAUD")
    wall = s.cube(location=(1.2, 0, -1), scale=(0.05, 2, 0.99))
    s.assert_close(s.baked(floor), lit, 1e-6)
    s.assert_close(s.live(floor), lit, 1e-4)
    wall.location.z = 1
    assert s.baked(floor).max() == s.live(floor).max() == 0


@pytest.mark.parametrize("sine", [0, 1e-6, 1e-4, 1e-2, 1])
def test_rounding_does_not_show_for_a_tiny_or_a_huge_lamp(sine):
    x = np.linspace(-1.5, 1.5, 301, dtype=np.float32).clip(-1 / (sine or 1), 1 / (sine or 1)) * sine
    kernel = Kernel([past_horizon(Scalar.input("x"), Scalar.input("size"))])
    (extra,) = kernel({"x": x, "size": np.full_like(x, sine**2)}, len(x))
    t = np.abs(x / (sine or 1)).clip(0, 1)
    small = sine * (np.sqrt(1 - t * t) * (2 + t * t) / 3 - t * np.arccos(t)) / np.pi
    np.testing.assert_allclose(extra, (1 - t) / 2 if sine == 1 else small, atol=min(sine, 1e-4))


@pytest.mark.heavy
def test_the_groups_follow_a_radius_and_keep_their_names(scene):
    lamp = lamp_at((0, 0, 0.4), 0, soft=True)
    floor = white_floor()
    s.ops.show(shading="GOURAUD", scope="SCENE")

    def sockets():
        return [it.name for it in bpy.data.node_groups["Classic Reflection"].interface.items_tree]

    def sizes():
        return {group.name: len(group.nodes) for group in bpy.data.node_groups}

    before = sockets(), sizes(), set(scene.keys()), demands_of(lamp.data)
    for radius, soft in ((0.3, True), (0.3, False)):
        s.configure(lamp.data, shadow_soft_size=radius, use_soft_falloff=soft)
        s.ops.show(shading="GOURAUD", scope="SCENE")
        s.assert_close(s.live(floor), lamps.irradiance(lamp, *s.world_corners(floor)), 1e-3)
    assert sockets()[: len(before[0])] == before[0]
    assert (sizes().keys(), set(scene.keys())) == (before[1].keys(), before[2])
    assert demands_of(lamp.data) != before[3]
    assert sum(sizes().values()) > sum(before[1].values())
    lamp.data.shadow_soft_size = 0
    s.ops.show(shading="GOURAUD", scope="SCENE")
    assert sizes() == before[1]


def test_soft_falloff_makes_a_bake_stale():
    lamp = lamp_at((0, 0, 0.4), 0.3, soft=True)
    s.baked(white_floor())
    assert not find_status(bpy.context).stale
    lamp.data.use_soft_falloff = False
    assert "Grid" in find_status(bpy.context).stale

"""Best Fit, against closed forms and a dense least-squares solution."""

import bpy
import numpy as np
import pytest
from hypothesis import given
from hypothesis import settings as examples
from hypothesis import strategies as st

from . import scenes as s


def set_up(scene):
    s.light("SUN", (0, 0, 1), energy=np.pi)
    values = {"ambient": (0, 0, 0), "viewer": "NONE", "use_shadows": True, "sampling": "FIT"}
    return s.configure(scene.classic_shading, **values)


@pytest.fixture(autouse=True)
def settings(scene):
    return set_up(scene)


def floor(**values):
    return s.grid("Floor", s.matte((1, 1, 1)), **values)


def roof(edge, turn=0):
    """It shades all that has less x than its edge."""
    along = np.array([np.cos(turn), np.sin(turn), 0])
    place = (edge - 5) * along + (0, 0, 3)
    return s.grid("Roof", cuts=1, size=10, location=place, rotation_euler=(0, 0, turn))


def at_random_points(obj, count=20_000):
    """Their positions, and the corners and weights that give their colours."""
    random = np.random.default_rng(0)
    corners = s.array(obj.data.loop_triangles, "loops", 3, np.int32)
    areas = s.array(obj.data.loop_triangles, "area", 1).astype(float)
    corners = corners[random.choice(len(areas), count, p=areas / areas.sum())]
    weights = random.dirichlet((1, 1, 1), count)
    return np.einsum("pc,pck->pk", weights, s.world_corners(obj)[0][corners]), corners, weights


def rms(obj, light):
    points, corners, weights = at_random_points(obj)
    shown = (s.corner_colors(obj.data)[corners, 0] * weights).sum(axis=1)
    return np.sqrt(np.mean((shown - light(points)) ** 2))


def test_it_is_nearly_the_dense_solution_and_better_than_the_vertices(settings, ray_engine):
    roof(0.03, 0.4)
    obj = floor(cuts=3)

    def light(points):
        return points @ (np.cos(0.4), np.sin(0.4), 0) > 0.03

    points, corners, weights = at_random_points(obj)
    matrix = np.zeros((len(points), 16))
    np.put_along_axis(matrix, s.corner_vertices(obj.data)[corners], weights, axis=1)
    best = np.zeros(16)
    for _ in range(2000):  # Between 0 and 1
        best = (best - (matrix.T @ (matrix @ best - light(points))) / matrix.sum(0)).clip(0, 1)
    least = np.sqrt(np.mean((matrix @ best - light(points)) ** 2))
    s.baked(obj)
    fitted = rms(obj, light)
    assert obj.data.attributes["Lighting"].domain == "POINT"
    settings.sampling = "VERTEX"
    s.baked(obj)
    assert 0.99 * least < fitted < min(1.03 * least, 0.95 * rms(obj, light))


@examples(max_examples=8)
@given(edge=st.floats(-0.8, 0.8), turn=st.floats(0, 6), cuts=st.integers(1, 9))
def test_no_ringing_beside_any_shadow(edge, turn, cuts):
    s.configure(set_up(s.reset()), ambient=(0.2, 0.2, 0.2), overflow="NONE")
    roof(edge, turn)
    obj = floor(cuts=cuts)
    colors = s.baked(obj)[:, 0]
    beyond = s.world_corners(obj)[0] @ (np.cos(turn), np.sin(turn), 0) - edge
    assert 0.2 - 1e-5 < colors.min() < colors.max() < 1.2 + 1e-5
    is_far = np.abs(beyond) > 2 * 2**0.5 / cuts
    np.testing.assert_allclose(colors[is_far], 0.2 + (beyond[is_far] > 0), atol=1e-5)


def test_no_dip_below_the_ambient_at_a_terminator(settings):
    settings.ambient = (0.1, 0.1, 0.1)
    ball = s.sphere(material=s.matte((1, 1, 1)), segments=12, rotation_euler=(0.4, 0.3, 0))
    shadowed = s.baked(ball)
    assert shadowed.min() == pytest.approx(0.1, abs=1e-5)
    settings.use_shadows = False
    s.assert_close(shadowed, s.baked(ball), 0.01)


@pytest.mark.parametrize("color_math", ["LINEAR", "DISPLAY"])
def test_a_flat_face_gets_the_mean_that_the_engine_would_see(settings, color_math):
    settings.color_math = color_math
    roof(0.5)
    quarter = 0.25 if color_math == "LINEAR" else ((0.25 + 0.055) / 1.055) ** 2.4
    s.assert_close(s.baked(floor(cuts=1), shading="FLAT"), quarter, 0.002)


def test_light_that_is_linear_is_kept_exactly(settings):
    s.camera((-5, 0, 0.001))
    s.configure(settings, use_depth_cue=True, depth_near=3, depth_far=7, use_shadows=False)
    obj = floor()
    s.assert_close(s.baked(obj), 0.5 - s.world_corners(obj)[0][:, :1] / 4, 5e-4)


def test_every_term_is_as_at_the_vertices_of_a_fine_mesh(settings):
    bpy.data.objects.remove(bpy.data.objects["Sun"])
    s.camera((0, -3, 4))
    s.light(location=(0, 2, 3), energy=80)
    s.light("AREA", (2, 0, 2), energy=10)
    bpy.context.scene.world = bpy.data.worlds.new("World")
    s.configure(settings, viewer="CAMERA", bounces=1, use_occlusion=True, use_world_light=True)
    s.configure(settings, ambient=(0.1, 0.1, 0.1), occlusion_distance=5, ray_samples=64)
    s.grid(
        "Wall", s.matte((1, 0, 0)), size=4, location=(-2, 0, 1), rotation_euler=(0, np.pi / 2, 0)
    )
    material = s.classic(Anisotropy=0.3, Shininess=5, Translucency=0.2, Emission=(0, 0.1, 0))
    s.plug(
        material,
        "ShaderNodeVertexColor",
        s.group_node(material).inputs["Diffuse"],
        layer_name="Col",
    )
    obj = s.grid(material=material, cuts=24, location=(0, 0, 0))
    obj.data.transform(np.array([(1, 0, 0, 3), (0, 1, 0, 0), (0, 0, 1, 0), (0, 0, 0, 1)]).T)
    obj.location.x = -3
    s.paint(obj, "Col", [(0.5 + it.co.y / 3, 0.5, 0.2, 1) for it in obj.data.vertices])
    fitted = s.baked(obj)
    settings.sampling = "VERTEX"
    s.assert_close(fitted, s.baked(obj), 0.015)


@pytest.mark.parametrize("kerb", ["sunk", "resting", "floating", "open below"])
def test_a_road_with_a_corner_under_a_kerb_stays_evenly_lit(kerb, ray_engine):
    height = {"sunk": 0.1, "floating": 0.202}.get(kerb, 0.2)
    stone = s.cube(size=0.4, location=(2.15, 2.15, height))
    if kerb == "open below":
        sides = [it.vertices[:] for it in stone.data.polygons if it.normal.z > -0.5]
        s.mesh_object([it.co for it in stone.data.vertices], sides, location=stone.location)
        bpy.data.objects.remove(stone)
    s.assert_close(s.baked(floor(cuts=1, size=4)), 1, 1e-3)


def test_half_of_a_floor_inside_a_block_does_not_darken_the_rest():
    s.cube(size=4, location=(2.1, 0, 1))
    s.assert_close(s.baked(floor(cuts=1)), 1, 1e-3)


def test_nor_does_it_inside_a_house_of_stacked_boxes(ray_engine):
    s.cube(size=4, location=(2.1, 0, 1))
    s.cube(size=4, location=(2.1, 0, 3), scale=(1, 1.1, 0.1))
    s.assert_close(s.baked(floor(cuts=1)), 1, 1e-3)


def test_a_room_whose_walls_face_outwards_is_still_seen_from_its_lamp(settings):
    s.cube(size=4, location=(0, 0, 1))
    s.light(location=(0, 0, 2), energy=80)
    obj = floor(cuts=1, size=4.2)
    assert s.baked(obj).min() > 0.1


@pytest.mark.parametrize("cuts", [2, 6])
def test_modular_pieces_show_no_seam_even_at_t_junctions(cuts):
    roof(0.1, 1.2)
    left = s.grid("Left", s.matte((1, 1, 1)), cuts=2, location=(-1, 0, 0))
    right = s.grid("Right", s.matte((1, 1, 1)), False, cuts, location=(1, 0, 0), scale=(1, -1, 1))
    s.select(left, right)
    s.ops.bake()
    seams = []
    for obj in (left, right):
        x, y, _ = s.world_corners(obj)[0].T
        on_seam = np.flatnonzero(np.abs(x) < 1e-5)
        on_seam = on_seam[np.argsort(y[on_seam])]
        seams.append((y[on_seam], s.corner_colors(obj.data)[on_seam, 0]))
    assert np.ptp(seams[0][1]) > 0.5
    s.assert_close(seams[1][1], np.interp(seams[1][0], *seams[0]), 1e-6 if cuts == 2 else 0.01)


def test_hard_edges_and_material_borders_stay_hard(reports):
    box = s.cube(material=s.matte((1, 1, 1)), location=(5, 0, 0))
    s.assert_close(s.baked(box), s.world_corners(box)[1][:, 2:].clip(0), 1e-5)
    obj = floor(cuts=2)
    obj.data.materials.append(s.matte((0.2, 0.2, 0.2)))
    obj.data.polygons[0].material_index = 1
    s.assert_close(s.baked(obj), np.repeat([0.2, 1, 1, 1], 4)[:, None], 1e-5)
    assert 0 < s.baked(box, domain="POINT").max() < 1
    assert box.data.attributes["Lighting"].domain == "POINT"


def test_light_linking_holds():
    lit, unlit = floor(location=(-1, 0, 0)), floor(location=(1, 0, 0))
    receivers = bpy.data.collections.new("Receivers")
    receivers.objects.link(lit)
    bpy.data.objects["Sun"].light_linking.receiver_collection = receivers
    s.ops.bake(scope="SCENE")
    s.assert_close(s.corner_colors(lit.data), 1, 1e-5)
    assert s.corner_colors(unlit.data).max() == 0


def test_selected_faces_get_what_a_whole_bake_would_give():
    roof(0.1)
    obj = floor()
    whole = s.baked(obj)
    is_chosen = np.arange(16) % 2 == 0
    obj.data.polygons.foreach_set("select", is_chosen)
    part = s.baked(obj, attribute="Part", selected_faces=True)
    s.assert_close(part, np.where(is_chosen.repeat(4)[:, None], whole, 1), 1e-6)


def test_faces_without_area_and_loose_vertices_do_no_harm():
    vertices = [(0, 0, 0), (1, 0, 0), (0, 1, 0), (2, 0, 0), (0, 0, 0), (7, 7, 7)]
    obj = s.mesh_object(vertices, [(0, 1, 2), (0, 3, 1), (0, 4, 2)], material=s.matte((1, 1, 1)))
    s.assert_close(s.baked(obj)[:3], 1, 1e-4)
    assert np.isfinite(s.baked(s.mesh_object([(0, 0, 0)] * 3, [(0, 1, 2)]))).all()

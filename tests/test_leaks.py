"""Light in the wrong place: paper walls, grass, water, inward faces, decals and backdrops."""

from types import SimpleNamespace

import bpy
import numpy as np
import pytest

from classic_shading.bake.job import bake_in_steps
from classic_shading.bake.options import Options
from classic_shading.messages import Report
from classic_shading.targets.fit.seams import torn_sites
from classic_shading.transport.workers import finished

from . import scenes as s
from .references.looking import Level
from .test_fit import at_random_points, floor
from .test_refine import copy_of, refined

FITTINGS = ["VERTEX", "FIT", "REFINE"]
UPRIGHT = (0, np.pi / 2, 0)
SUN = np.sqrt(0.5)


@pytest.fixture(autouse=True)
def settings(scene):
    s.light("SUN", (1, 0, 1), energy=np.pi)
    return s.configure(scene.classic_shading, ambient=(0, 0, 0), viewer="NONE", use_shadows=True)


def lit(*objects):
    """What shows each object's bake."""
    s.select(*objects)
    s.ops.bake(make_real=True)
    copies = {obj.classic_shading.source: obj for obj in bpy.data.objects}
    return [copies.get(obj, obj) for obj in objects]


def shown(*objects):
    """Random points of them, and the red that each shows."""
    found = []
    for obj in objects:
        points, corners, weights = at_random_points(obj)
        found.append((points, (s.corner_colors(obj.data)[corners, 0] * weights).sum(axis=1)))
    return map(np.concatenate, zip(*found, strict=True))


def white():
    return s.matte((1, 1, 1))


@pytest.mark.parametrize("fitting", FITTINGS)
@pytest.mark.parametrize("wall", ["paper", "turned", "thick"])
@pytest.mark.parametrize("is_tiled", [False, True])
def test_light_jumps_at_a_wall_on_an_edge(settings, fitting, wall, is_tiled):
    settings.fitting = fitting
    if wall == "thick":
        s.cube("Wall", scale=(0.01, 9, 3), location=(0, 0, 3))
    else:
        turn = (0, np.pi / 2 * (1 if wall == "paper" else -1), 0)
        s.grid("Wall", cuts=1, size=6, scale=(1, 3, 1), location=(0, 0, 3), rotation_euler=turn)
    tiles = [(2, -1, 2), (3, 1, 2)] if is_tiled else [(4, 0, 4)]
    tiles = [floor(cuts=cuts, size=size, location=(x, 0, 0)) for cuts, x, size in tiles]
    points, red = shown(*lit(*tiles))
    is_clear = np.abs(points[:, 0]) > 0.05
    s.assert_close(red[is_clear], SUN * (points[is_clear, 0] > 0), 0.01)


def test_a_post_on_an_edge_parts_nothing(settings):
    s.cube("Post", scale=(0.05, 0.05, 1), location=(0, 0.5, 1))
    for settings.fitting in FITTINGS[:2]:
        s.baked(obj := floor(size=4))
        assert obj.data.attributes["Lighting"].domain == "POINT"
        bpy.data.objects.remove(obj)


def tuft(turns, heights, rows=1):
    vertices, faces = [], []
    for turn, height in zip(turns, heights, strict=True):
        x, y = 0.3 * np.cos(turn), 0.3 * np.sin(turn)
        for row in range(rows):
            low, high = height * row / rows - 0.02, height * (row + 1) / rows - 0.02
            faces.append(range(len(vertices), len(vertices) + 4))
            vertices += [(-x, -y, low), (x, y, low), (x, y, high), (-x, -y, high)]
    obj = s.mesh_object(vertices, faces, "Grass", white(), smooth=True)
    obj.data.normals_split_custom_set([(0, 0, 1)] * len(obj.data.loops))
    return obj


@pytest.mark.parametrize("fitting", FITTINGS)
@pytest.mark.parametrize(
    "shape", [((0, np.pi / 2), (0.5, 0.5)), ((0.2, 1.2, 2.2), (0.4, 0.5, 0.6), 3)]
)
def test_grass_is_lit_as_the_ground_is(settings, fitting, shape):
    settings.fitting = fitting
    floor(size=8)
    grass = tuft(*shape)
    s.assert_close(s.corner_colors(lit(grass)[0].data), SUN, 0.005)
    s.grid("Canopy", cuts=1, size=3, location=(3, 0, 3))
    s.ops.rebake()
    assert s.corner_colors(lit(grass if grass.visible_get() else copy_of(grass))[0].data).max() == 0


def test_a_bed_under_water_is_cut_along_a_jettys_shadow(settings):
    s.configure(settings, fitting="REFINE", triangle_budget=30)
    s.aim(bpy.data.objects["Sun"], (0, 0, -1))
    s.cube("Water", s.principled(Alpha=0.7), scale=(3, 3, 0.5), location=(0, 0, 0.4))
    s.cube("Jetty", scale=(0.3, 4, 0.05), location=(0.15, 0, 1.2))
    points, red = shown(refined(floor(cuts=2, size=4)))
    gap = np.abs(points[:, 0] - 0.15) - 0.3
    s.assert_close(red[np.abs(gap) > 0.03], 0.3 * (gap[np.abs(gap) > 0.03] > 0), 0.01)


def test_both_sides_of_a_pane_dim_a_shadow_as_in_cycles():
    square = [(-9, -9, 1), (9, -9, 1), (9, 9, 1), (-9, 9, 1)]
    s.mesh_object(square * 2, [(0, 1, 2, 3), (7, 6, 5, 4)], "Pane", s.principled(Alpha=0.5))
    obj = floor(cuts=1, location=(3, -2, 0))
    s.assert_close(s.baked(obj), s.cycles_bake(obj, 4), 0.005)


@pytest.mark.parametrize("fitting", FITTINGS)
@pytest.mark.parametrize("has_bottom", [True, False])
def test_a_crate_that_is_inside_out_is_named_and_one_click_lights_it(
    settings, fitting, has_bottom, reports
):
    settings.fitting = fitting
    floor(size=8)
    crate = s.cube("Crate", white(), size=1, location=(0, 0, 0.49))
    if not has_bottom:
        faces = [face.vertices[:] for face in crate.data.polygons if face.normal.z > -0.5]
        vertices = s.array(crate.data.vertices, "co", 3)
        crate.data.clear_geometry()
        crate.data.from_pydata(vertices.tolist(), [], faces)
    crate.data.flip_normals()
    s.ops.bake(scope="SCENE", make_real=True)
    assert [line.partition(", and is lit")[0] for line in reports] == [
        '"Crate": it, or a part of it, has faces that point inwards'
    ]
    reports.clear()
    s.ops.flip_inward_faces()
    points, red = shown(crate if crate.visible_get() else copy_of(crate))
    s.assert_close(red[points[:, 2] > 0.989999], SUN, 0.01)
    assert not reports
    assert not s.ops.flip_inward_faces.poll()


@pytest.mark.parametrize("content", [s.light, lambda **at: s.cube(size=0.3, **at)])
def test_a_room_with_anything_in_it_is_no_crate(settings, content, reports):
    settings.fitting = "FIT"
    content(location=(0.2, 0, -0.85))
    s.baked(s.room())
    assert not any("inwards" in line for line in reports)


def test_a_stray_face_and_a_poster_that_faces_its_wall_are_lit_where_they_show(settings):
    settings.fitting = "FIT"
    box = s.cube("Box", white())
    next(face for face in box.data.polygons if face.normal.z > 0.5).flip()
    poster = s.grid("Poster", white(), cuts=1, size=0.5, location=(1.01, 0, 0))
    poster.rotation_euler.y = -np.pi / 2
    points, red = shown(*lit(box, poster))
    s.assert_close(red[points[:, ::2].max(axis=1) > 0.999999], SUN, 0.01)


@pytest.mark.parametrize("fitting", FITTINGS[1:])
def test_a_road_marking_has_no_dark_outline(settings, fitting):
    settings.fitting = fitting
    dash = s.grid("Dash", white(), cuts=1, size=1, scale=(0.16, 1, 1), location=(0.1, 0, 0.012))
    s.assert_close(list(shown(*lit(floor(cuts=8), dash)))[1], SUN, 0.002)


def test_a_corner_that_peeps_out_is_not_black(settings):
    settings.fitting = "FIT"
    s.cube("Block", scale=(3, 3, 1), location=(-2.02, 0, 0))
    corner = s.mesh_object([(1, 0, 0), (-2, 1, 0), (-2, -1, 0)], [(0, 1, 2)], material=white())
    s.assert_close(s.baked(corner)[0], SUN, 0.01)


def yard_error(ground):
    points, red = shown(copy_of(ground))
    turn = np.array([[np.cos(0.5), np.sin(0.5)], [-np.sin(0.5), np.cos(0.5)]])
    is_shaded = np.abs((points[:, :2] + (2, 0)) @ turn.T).max(axis=1) < 1.5
    return np.sqrt(np.mean((red - SUN * ~is_shaded) ** 2))


@pytest.mark.parametrize("backdrop", ["sea", "fine sea", "dome"])
def test_a_vast_backdrop_takes_nothing_from_a_yard(settings, backdrop):
    s.configure(settings, fitting="REFINE", triangle_budget=6)
    ground = floor(size=12)
    s.grid("Roof", cuts=1, size=3, location=(0, 0, 2), rotation_euler=(0, 0, 0.5))

    def bake():
        objects = [obj for obj in bpy.data.objects if obj.type == "MESH" and obj.visible_get()]
        requests, report = dict.fromkeys(objects, Options(make_real=True)), Report()
        finished(bake_in_steps(bpy.context, requests, report))
        return yard_error(ground), report.figures["error"]

    alone, _ = bake()
    if backdrop == "dome":
        s.sphere("Dome", white(), radius=500, visible_shadow=False).data.flip_normals()
    else:
        s.grid("Sea", white(), cuts=1 + 7 * (backdrop != "sea"), size=1000, location=(0, 0, -0.5))
    assert bake()[0] < max(1.5 * alone, 0.01)
    settings.fitting = "FIT"
    true_error, reported = bake()
    assert reported > 0.9 * true_error > 0.03


def test_the_part_of_a_sea_that_is_near_still_gets_its_shadow(settings):
    s.configure(settings, fitting="REFINE", triangle_budget=12)
    s.grid("Sea", white(), cuts=1, size=1000)
    s.cube("Quay", size=4, location=(9, 0, 1))
    s.grid("Sail", cuts=1, size=3, location=(2, 1, 2))
    s.ops.bake(scope="SCENE", make_real=True)
    level = Level()
    reds = [level.color_at((x, 1, 0))[0] for x in (-2.5, -1, 0, 1, 2.5)]
    s.assert_close(reds, (SUN, 0, 0, 0, SUN), 0.05)


def test_dark_samples_from_under_a_wall_tear_no_triangle_off():
    """Two triangles of a lit floor. The second is mostly hidden, and only its corners saw light."""
    sites, yes = np.array([(0, 1, 2), (2, 1, 3)]), np.ones(2, bool)
    surface = SimpleNamespace(
        triangles=SimpleNamespace(origin=np.arange(2), sites=sites),
        originals=SimpleNamespace(may_tear=yes, is_cut=yes, is_flat=~yes),
    )
    own = np.array([0.2, 0.0]).repeat(9).reshape(2, 3, 3)
    measures = SimpleNamespace(own=own, high=np.full((2, 3), 0.2), roughness=lambda rows: 0 * rows)
    for share_seen, count in ((0.2, 4), (1, 6)):  # In full view, it is a true shadow.
        measures.share_seen = np.array([1, share_seen])
        assert len(np.unique(torn_sites(surface, measures, np.arange(2)))) == count

"""Fit and Cut: new vertices where the light needs them, on lit copies."""

import json

import bmesh
import bpy
import numpy as np
import pytest
from hypothesis import given
from hypothesis import settings as examples
from hypothesis import strategies as st
from mathutils.bvhtree import BVHTree

from classic_shading.bake.job import bake_in_steps
from classic_shading.bake.kept import last_errors
from classic_shading.bake.options import Options
from classic_shading.cli.command import main
from classic_shading.messages import Report

from . import scenes as s
from .test_fit import floor, rms, roof, set_up


@pytest.fixture(autouse=True)
def settings(scene):
    return s.configure(set_up(scene), triangle_budget=4)


def copy_of(obj):
    return next(it for it in bpy.data.objects if it.classic_shading.source == obj)


def refined(*objects, **options):
    copied = {it.classic_shading.source: it for it in bpy.data.objects}
    s.select(*(copied.get(it, it) for it in objects))
    s.ops.bake(make_real=True, **options)
    return copy_of(objects[0])


def triangles(obj):
    return s.world_corners(obj)[0][s.array(obj.data.loop_triangles, "loops", 3, np.int32)]


def areas(obj):
    a, b, c = triangles(obj).swapaxes(0, 1)
    return np.linalg.norm(np.cross(b - a, c - a), axis=1) / 2


def open_length(*objects):
    """Of the edges that have one face, once vertices at one place are joined."""
    corners = np.vstack([triangles(it) for it in objects]).reshape(-1, 3)
    shape = bmesh.new()
    for triangle in np.reshape([shape.verts.new(it) for it in corners], (-1, 3)):
        shape.faces.new(triangle)
    bmesh.ops.remove_doubles(shape, verts=shape.verts[:], dist=1e-5)
    return sum(it.calc_length() for it in shape.edges if it.is_boundary)


@pytest.mark.parametrize("shading", ["GOURAUD", "FLAT"])
def test_a_straight_shadow_is_cut_straight_and_hard(ray_engine, shading):
    roof(0.13, 0.4)
    obj = floor(cuts=2)
    copy = refined(obj, shading=shading)
    assert rms(copy, lambda points: points @ (np.cos(0.4), np.sin(0.4), 0) > 0.13) < 0.02
    assert 8 < len(copy.data.polygons) < 28
    assert (len(obj.data.polygons), len(obj.data.color_attributes)) == (4, 0)


def test_a_small_shadow_inside_one_triangle_is_found(settings):
    settings.triangle_budget = 40
    s.grid("Sign", cuts=1, size=0.4, location=(0.5, -0.4, 1))
    copy = refined(floor(cuts=1))
    assert rms(copy, lambda points: np.abs(points[:, :2] - (0.5, -0.4)).max(axis=1) > 0.2) < 0.03


def test_the_vertex_domain_gains_too(settings):
    roof(0.13, 0.4)
    obj, errors = floor(cuts=2), []
    for settings.triangle_budget in (1.01, 16):
        copy = refined(obj, domain="POINT")
        errors.append(rms(copy, lambda points: points @ (np.cos(0.4), np.sin(0.4), 0) > 0.13))
    assert copy.data.attributes["Lighting"].domain == "POINT"
    assert errors[1] < 0.5 * errors[0]


@examples(max_examples=6)
@given(seed=st.integers(0, 2**32), budget=st.floats(1.1, 5))
def test_the_budget_holds_and_the_surface_neither_moves_nor_cracks(seed, budget):
    set_up(s.reset()).triangle_budget = budget
    random = np.random.default_rng(seed)
    s.light(location=random.uniform(-2, 2, 3) + np.array([0, 0, 5]), energy=100)
    ball = s.sphere(segments=8, radius=0.6, location=(0, 0, 0.4), rotation_euler=random.random(3))
    box = s.cube(size=0.7, location=(*random.uniform(-1, 1, 2), 1.5), scale=(-1, 1, 0.5))
    tiles = [floor(cuts=2, location=(x, 0, 0)) for x in (-1, 1)]
    for vertex in tiles[0].data.vertices:
        vertex.co.z = random.random() / 5 * (vertex.co.x < 0.5)
    objects = [ball, box, *tiles]
    bpy.context.view_layer.update()
    before = [(triangles(it), areas(it).sum()) for it in objects]
    rim = open_length(*objects)
    refined(*objects)
    copies = list(map(copy_of, objects))
    count = sum(len(it) for it, _ in before)
    assert count < sum(len(areas(it)) for it in copies) <= budget * count
    assert open_length(*copies) == pytest.approx(rim, abs=1e-4)
    for copy, (old, area) in zip(copies, before, strict=True):
        assert not copy.data.validate()
        assert areas(copy).sum() == pytest.approx(area, rel=1e-5)
        tree = BVHTree.FromPolygons(
            old.reshape(-1, 3).tolist(), np.arange(old.size // 3).reshape(-1, 3).tolist()
        )
        new = triangles(copy)
        assert max(tree.find_nearest(it)[3] for it in (*new.mean(axis=1), *new[:, 0])) < 1e-5
        longest = np.linalg.norm(new - np.roll(new, 1, axis=1), axis=2).max(axis=1)
        assert (2 * areas(copy) / longest**2).min() > 0.002


def test_a_mesh_that_is_lit_well_enough_is_left_as_it_is():
    roof(0.13)
    shaded, even = floor(), floor(location=(5, 0, 0))
    assert len(refined(shaded, even).data.polygons) > 32
    assert [len(it.vertices) for it in copy_of(even).data.polygons] == [4] * 16


@pytest.fixture
def dressed():
    """A floor on which all data is linear in x and y, but for a second material."""
    roof(0.13, 0.4)
    obj = floor(cuts=2)
    mesh, (x, y, _) = obj.data, s.array(obj.data.vertices, "co", 3).T
    s.paint(obj, "Col", np.stack([0.5 + x / 2, 0.5 + y / 2, 0 * x, 0.5 + x / 4], axis=1))
    mesh.uv_layers.new(name="Lightmap").active_render = True
    mesh.normals_split_custom_set_from_vertices([(0.6, 0, 0.8)] * 9)
    mesh.materials.append(s.matte(name="Other"))
    for face in mesh.polygons:
        face.material_index = face.center.y > 0
    for edge in mesh.edges:
        edge.use_seam = not x[list(edge.vertices)].any()
    group = obj.vertex_groups.new(name="Bone")
    for index, weight in enumerate(0.5 + y / 2):
        group.add([index], weight, "REPLACE")
    obj.shape_key_add(name="Basis")
    key = obj.shape_key_add(name="Tilt")
    key.data.foreach_set("co", np.stack([x, y, x / 2], axis=1).ravel())
    key.value = 0
    return obj


def test_all_that_a_mesh_holds_is_carried_over(dressed, tmp_path):
    refined(dressed)
    bpy.ops.wm.open_mainfile(filepath=s.save(tmp_path / "a.blend"))
    copy = bpy.data.objects["Floor Lit"]
    mesh, (x, y, _) = copy.data, s.world_corners(copy)[0].T
    assert len(mesh.vertices) > 9
    s.assert_close(
        s.array(mesh.uv_layers["UVMap"].uv, "vector", 2), np.stack([x, y], 1) / 2 + 0.5, 1e-5
    )
    assert [it.name for it in mesh.uv_layers if it.active_render] == ["Lightmap"]
    s.assert_close(
        s.corner_colors(mesh, "Col", 4),
        np.stack([0.5 + x / 2, 0.5 + y / 2, 0 * x, 0.5 + x / 4], 1),
        1e-5,
    )
    s.assert_close(s.world_corners(copy)[1], (0.6, 0, 0.8), 1e-3)
    assert all(it.material_index == (it.center.y > 0) for it in mesh.polygons)
    seams = [
        mesh.vertices[it.vertices[0]].co - mesh.vertices[it.vertices[1]].co
        for it in mesh.edges
        if it.use_seam
    ]
    assert np.abs(seams).sum(axis=0) == pytest.approx((0, 2, 0), abs=1e-5)
    for vertex, tilted in zip(mesh.vertices, mesh.shape_keys.key_blocks["Tilt"].data, strict=True):
        assert sum(it.weight for it in vertex.groups) == pytest.approx(
            0.5 + vertex.co.y / 2, abs=1e-5
        )
        assert tilted.co[:] == pytest.approx((*vertex.co[:2], vertex.co.x / 2), abs=1e-5)


@pytest.mark.parametrize("suffix", [".glb", ".fbx", ".obj", ".ply"])
def test_every_export_keeps_the_triangles(dressed, tmp_path, suffix):
    expected = np.sort(areas(refined(dressed)))
    s.select(copy_of(dressed))
    path, keeps_keys = str(tmp_path / f"a{suffix}"), suffix in (".glb", ".fbx")
    s.ops.export(filepath=path, keep_structure=keeps_keys)
    s.reset()
    importers = {".glb": bpy.ops.import_scene.gltf, ".fbx": bpy.ops.import_scene.fbx}
    (importers | {".obj": bpy.ops.wm.obj_import, ".ply": bpy.ops.wm.ply_import})[suffix](
        filepath=path
    )
    (obj,) = (it for it in bpy.data.objects if it.type == "MESH")
    assert bool(obj.data.shape_keys) == keeps_keys
    np.testing.assert_allclose(np.sort(areas(obj)), expected, atol=1e-5)


def test_a_rebake_starts_from_the_original_and_gives_the_same_bytes(scene, dressed, reports):
    before = s.inventory()
    copy = refined(dressed)
    first = triangles(copy).tobytes(), s.corner_colors(copy.data).tobytes()
    scene.render.threads_mode = "FIXED"
    for scene.render.threads, shift in ((2, 0.5), (1, -0.5)):
        bpy.data.objects["Roof"].delta_location.x += shift
        s.ops.rebake()
        assert ((triangles(copy).tobytes(), s.corner_colors(copy.data).tobytes()) == first) == (
            shift < 0
        )
    assert not reports
    s.ops.clear(scope="SCENE")
    assert s.inventory() == before


def test_paint_on_a_cut_copy_is_not_lost(reports):
    roof(0.13, 0.4)
    copy = refined(floor(cuts=2))
    cuts = triangles(copy)
    s.paint(copy, "Dirt", (0.1, 0.2, 0.3, 1))
    bpy.data.objects["Roof"].location.x += 0.5
    s.ops.rebake()
    assert np.array_equal(triangles(copy), cuts)
    s.assert_close(s.corner_colors(copy.data, "Dirt"), (0.1, 0.2, 0.3), 1e-6)
    assert any("baked as it is" in it for it in reports)


def test_nor_is_another_bake(reports):
    roof(0.13, 0.4)
    obj = floor(cuts=2)
    day = s.corner_colors(refined(obj).data)
    bpy.data.objects["Roof"].location.x += 0.5
    assert np.array_equal(s.corner_colors(refined(obj, attribute="Night").data), day)
    assert any("the cuts that it has" in it for it in reports)


def test_without_make_real_nothing_is_cut_and_it_says_so(reports):
    roof(0.13)
    obj = floor()
    s.baked(obj)
    assert len(obj.data.polygons) == 16
    assert any("not cut" in it and "Make Real" in it for it in reports)


def test_the_report_and_the_view_give_the_error_that_is_left(settings):
    settings.triangle_budget = 1.5
    s.sphere(radius=0.5, segments=64, location=(0, 0, 2))
    obj, report = floor(), Report()
    list(bake_in_steps(bpy.context, {obj: Options(make_real=True)}, report))
    copy = copy_of(obj)
    error = rms(copy, lambda points: np.hypot(*points.T[:2]) > 0.5)
    assert f"32 triangles cut to {len(copy.data.polygons)}," in report.summary
    assert report.figures["error"] == pytest.approx(error, rel=0.05)
    shown = last_errors[copy.session_uid]
    assert np.sqrt(shown.errors**2 @ areas(copy) / 4) == pytest.approx(error, rel=0.05)


def test_stopping_leaves_nothing_behind():
    roof(0.13)
    obj = floor()
    before = s.inventory()
    steps = bake_in_steps(bpy.context, {obj: Options(make_real=True)}, Report())
    next(steps)
    steps.close()
    assert s.inventory() == before


def test_one_control_chooses(settings):
    for settings.fitting, expected in {
        "FIT": ("FIT", 1),
        "REFINE": ("FIT", 2),
        "VERTEX": ("VERTEX", 2),
    }.items():
        assert (settings.sampling, settings.triangle_budget) == expected


@pytest.mark.parametrize(
    ("flags", "most"),
    [("--sampling fit", 1), ("--sampling refine", 2), ("--triangle-budget 1.2", 1.2)],
)
def test_so_does_one_flag(settings, tmp_path, capfd, flags, most):
    s.configure(settings, sampling="VERTEX", triangle_budget=1)
    roof(0.13, 0.4)
    floor()
    source = s.save(tmp_path / "a.blend")
    assert main(["bake", source, "-o", f"{tmp_path}/b.blend", "--json", *flags.split()]) == 0
    printed = capfd.readouterr().out
    fit = json.loads(printed[printed.index("{") :])["files"][0]["fit"]
    assert min(most, 1.1) <= fit["triangles_after"] / fit["triangles_before"] <= most

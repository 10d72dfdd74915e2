"""The two ray engines, and the threads that Embree runs on."""

import json
import sys
import threading
import time
from contextlib import ExitStack

import bpy
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mathutils.bvhtree import BVHTree

from classic_shading.bake import fast, kept
from classic_shading.bake.engine import Workers, find_engine
from classic_shading.bake.job import bake_in_steps
from classic_shading.bake.options import Options
from classic_shading.cli.command import main
from classic_shading.messages import Report
from classic_shading.transport.plain_tracer import PlainTracer

from . import scenes as s


@settings(max_examples=15)
@given(seed=st.integers(0, 2**32), count=st.integers(0, 40), is_plain=st.booleans())
def test_an_engine_finds_what_a_bvh_tree_finds(ray_engine, seed, count, is_plain):
    random = np.random.default_rng(seed)
    vertices = random.uniform(-1, 1, (3 * count, 3)).astype(np.float32)
    triangles = np.arange(3 * count, dtype=np.int32).reshape(-1, 3)
    starts, directions = random.normal(size=(2, 200, 3)).astype(np.float32)
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    lengths = random.uniform(-0.2, 3, 200).astype(np.float32)
    with ExitStack() as cleanup:
        tracer = (PlainTracer if is_plain else find_engine().tracer)(vertices, triangles, cleanup)
        hits = tracer.hits(starts, directions, lengths)
        blocked = tracer.blocked(starts, directions, lengths)
    tree = BVHTree.FromPolygons(vertices.tolist(), triangles.tolist())
    for ray, (triangle, distance, u, v, is_back) in enumerate(zip(*hits, strict=True)):
        place, normal, index, far = tree.ray_cast(
            starts[ray], directions[ray], max(lengths[ray], 0)
        )
        assert (triangle, blocked[ray]) == ((-1, False) if index is None else (index, True))
        if index is not None:
            assert distance == pytest.approx(far, abs=1e-4)
            assert [1 - u - v, u, v] @ vertices[triangles[index]] == pytest.approx(place, abs=1e-3)
            assert is_back == (normal.dot(directions[ray]) > 0)


@pytest.fixture
def level(scene):
    pytest.importorskip("embreex")
    values = {"use_shadows": True, "use_occlusion": True, "bounces": 2, "light_samples": 16}
    s.configure(scene.classic_shading, ray_samples=32, **values)
    s.configure(scene.render, threads_mode="FIXED", threads=3)
    s.light("AREA", (0, 0, 0.9), energy=5)
    s.sphere(radius=0.4)
    return s.room(cuts=30)


def test_the_bytes_do_not_depend_on_the_threads(scene, level):
    results = []
    for scene.render.threads in (1, 2, 7):
        kept.forget()
        results.append(s.baked(level).tobytes())
    assert len(set(results)) == 1


def test_nor_do_those_of_direct_light(scene):
    s.studio()
    grid, results = s.grid(cuts=400), []
    scene.render.threads_mode = "FIXED"
    for scene.render.threads in (1, 3):
        results.append(s.baked(grid).tobytes())
    assert results[0] == results[1]


def test_threads_touch_no_blender_data_and_are_joined_at_every_step(level):
    workers, touched = set(), set()

    def watch(frame, event, argument):
        workers.add(threading.get_ident())
        if event == "call":
            values = frame.f_locals.values()
            touched.update(it for it in values if isinstance(it, bpy.types.bpy_struct))

    before = threading.active_count()
    threading.setprofile(watch)
    try:
        for _ in bake_in_steps(bpy.context, {level: Options()}, Report()):
            assert threading.active_count() == before
    finally:
        threading.setprofile(None)
    assert workers
    assert not touched


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
def test_an_error_or_ctrl_c_stops_every_thread(error):
    def job():
        while True:
            time.sleep(0.001)
            if (threading.current_thread() is threading.main_thread()) == (
                error is KeyboardInterrupt
            ):
                raise error
            yield 1

    before = threading.active_count()
    with pytest.raises(error):
        list(Workers(3).run(job() for _ in range(5)))
    assert threading.active_count() == before


def test_a_kept_tree_is_not_used_once_a_mesh_has_moved(level):
    first = s.baked(level)
    assert kept.kept_trees
    bpy.data.objects["Sphere"].location.x = 0.3
    moved = s.baked(level)
    kept.forget()
    assert np.abs(moved - first).max() > 0.05
    assert np.array_equal(moved, s.baked(level))
    s.reset()
    assert not kept.kept_trees


def test_without_embree_the_bake_falls_back_and_says_why(level, monkeypatch, reports):
    with_embree = s.baked(level)
    reports.clear()
    monkeypatch.delattr(fast, "embree")
    monkeypatch.delitem(sys.modules, "classic_shading.bake.fast.embree")
    monkeypatch.setitem(sys.modules, "embreex.rtcore_scene", None)
    assert np.abs(s.baked(level) - with_embree).mean() < 1e-4
    assert any("Raycast" in it and "embreex.rtcore_scene" in it and "pip" in it for it in reports)


def test_json_names_the_engine(ray_engine, tmp_path, capfd):
    (tmp_path / "a.obj").write_text("v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n")
    assert main(["bake", str(tmp_path / "a.obj"), "-o", f"{tmp_path}/a.ply", "--json"]) == 0
    printed = json.loads("{" + capfd.readouterr().out.partition("{")[2])
    assert printed["ray_engine"] == ray_engine
    assert bool(printed["ray_engine_note"]) == (ray_engine == "Raycast")

"""A bake that is stopped, or whose file changes while it runs."""

import itertools

import bpy  # isort: skip - The wheel has bmesh only once bpy is loaded.
import pytest

from classic_shading.bake.fingerprint import stale_sets
from classic_shading.bake.job import bake_in_steps, baked_objects
from classic_shading.messages import Refusal, Report

from . import scenes as s
from .references.looking import rendered_meshes
from .remodelling import Dab, bake, named, refill, set_up, visible


@pytest.fixture
def floor():
    return set_up()


def running_bake(steps):
    job = bake_in_steps(bpy.context, baked_objects(bpy.context), Report())
    assert len(list(itertools.islice(job, steps))) == steps
    return job


def contents():
    meshes = [it.data for it in rendered_meshes()]
    layers = [
        s.array(it.data, "color", 4).tobytes() for mesh in meshes for it in mesh.color_attributes
    ]
    return s.inventory(), visible(), layers, [it.attributes.keys() for it in meshes]


@pytest.mark.parametrize("quality", ["FINAL", "DRAFT"])
def test_a_bake_shows_the_last_result_until_it_ends_and_stops_anywhere(floor, quality):
    pytest.importorskip("embreex")  # The other engine has a scene of its own meanwhile.
    floor.modifiers.new("Triangles", "TRIANGULATE")
    bake(quality, attribute="Night", alpha="SHADOW")
    bake(quality)
    dab = Dab()
    s.ops.rebake()
    named("Sun").rotation_euler.x += 0.2
    before, count = contents(), 0
    for count, _ in enumerate(job := running_bake(0)):  # noqa: B007
        assert contents() == before
    before = contents()
    for steps in (1, count // 2, count - 1):
        (job := running_bake(steps)).close()
        assert contents() == before
    s.ops.rebake()
    dab.check()
    assert next(job, None) is None


def undo():
    bpy.ops.ed.undo_push()
    named("Roof").location.x += 1
    bpy.ops.ed.undo_push()
    bpy.ops.ed.undo()
    bpy.ops.ed.undo()


def test_a_running_bake_outlives_an_undo(floor, ray_engine):
    bpy.ops.ed.undo_push()
    bake()
    dab, before = Dab(), s.inventory()
    bpy.ops.ed.undo_push()
    job = running_bake(2)
    undo()
    list(job)
    dab.check()
    assert s.inventory()["scenes"] == before["scenes"]


@pytest.mark.parametrize(
    ("upset", "message"),
    [
        (s.reset, "was opened while the bake ran"),
        (lambda: bpy.data.objects.remove(named("Roof")), '"Roof": deleted while'),
        (lambda: refill(named("Floor")), "a mesh was edited while"),
    ],
)
def test_a_running_bake_gives_way_to_what_it_cannot_follow(floor, ray_engine, upset, message):
    bake()
    job = running_bake(2)
    upset()
    with pytest.raises(Refusal, match=message):
        list(job)
    assert len(bpy.data.scenes) == 1


def test_a_bake_is_stale_if_a_lamp_was_moved_while_it_ran(floor):
    bake()
    job = running_bake(2)
    named("Sun").rotation_euler.x += 0.2
    list(job)
    assert len(stale_sets(bpy.context, rendered_meshes())) == 2

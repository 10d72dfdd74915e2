"""A lamp or the camera follows the shape of a live object. A loop would be a crash."""

import bpy
import pytest

from classic_shading.scene.inputs import mode_of

from . import scenes as s


def tube():
    bpy.ops.curve.primitive_bezier_curve_add(location=(0, 3, 0))
    bpy.context.object.data.bevel_depth = 0.1
    return bpy.context.object


def crate():
    return s.cube("Crate", s.matte(), location=(0, 3, 0))


def constrain(kind):
    return lambda follower, leader: s.configure(follower.constraints.new(kind), target=leader)


def adopt(kind):
    return lambda follower, leader: s.configure(follower, parent=leader, parent_type=kind)


def by_way_of_an_empty(follower, leader):
    follower.parent = s.link("Dolly", None)
    constrain("FOLLOW_PATH")(follower.parent, leader)


def by_a_vertex_group(follower, leader):
    leader.vertex_groups.new(name="Hand").add([0], 1, "REPLACE")
    constrain("COPY_LOCATION")(follower, leader).subtarget = "Hand"


def by_physics(follower, leader):
    s.select(leader)
    bpy.ops.rigidbody.object_add()
    follower.parent = leader


WAYS = {
    "path": (tube, constrain("FOLLOW_PATH")),
    "curve parent": (tube, adopt("OBJECT")),
    "dolly": (tube, by_way_of_an_empty),
    "shrinkwrap": (crate, constrain("SHRINKWRAP")),
    "vertex parent": (crate, adopt("VERTEX")),
    "vertex group": (crate, by_a_vertex_group),
    "physics": (crate, by_physics),
}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("when", ["before", "after", "after, and the frame changes"])
@pytest.mark.parametrize("is_camera", [False, True])
def test_only_the_leader_goes_without_live_colours(scene, way, when, is_camera, reports):
    make, attach = WAYS[way]
    lamp, camera, leader, ball = s.light("POINT"), s.camera(), make(), s.sphere("Ball", s.matte())
    scene.classic_shading.use_shadows = way != "physics"  # See docs/limits.md.
    if when == "before":
        attach(camera if is_camera else lamp, leader)
    s.ops.show(scope="SCENE", shading="GOURAUD")
    if when == "before":
        assert any(it.startswith(f'"{leader.name}": a lamp or the camera') for it in reports)
    else:
        attach(camera if is_camera else lamp, leader)
    if "frame" in when:
        scene.frame_set(2)
    for _ in range(3):
        lamp.data.energy *= 2
        bpy.context.view_layer.update()
    assert (mode_of(leader), leader.modifiers[:]) == ("PHONG", [])
    assert (mode_of(ball), len(ball.modifiers)) == ("GOURAUD", 1)


def test_a_lamp_may_follow_the_place_of_a_live_object():
    lamp, leader = s.light("POINT"), crate()
    lamp.parent = leader
    constrain("TRACK_TO")(s.camera(), leader)
    s.ops.show(scope="SCENE", shading="GOURAUD")
    bpy.context.view_layer.update()
    assert (mode_of(leader), len(leader.modifiers)) == ("GOURAUD", 1)

"""Live shadows follow their casters, and no tool of Blender's feels what casts them."""

import bpy
import numpy as np
import pytest

from . import scenes as s
from .test_copies import instance_of


def still():
    return s.cube("Caster", size=0.9, location=(0.31, 0.02, 1.3))


def keyed(obj=None):
    obj = obj or still()
    for frame, x in ((1, 0.31), (9, -0.83)):
        obj.location.x = x
        obj.keyframe_insert("location", frame=frame)
    return obj


def subdivided():
    obj = still()
    obj.modifiers.new("Subdivision", "SUBSURF")  # With one more level in renders
    return obj


def carried():
    return s.configure(still(), parent=keyed(s.link("Cart", None, scale=(1, 1.3, 1))))


def morphed():
    obj = still()
    obj.shape_key_add()
    key = obj.shape_key_add()
    for point in key.data:
        point.co.x -= 1.13
    for frame, key.value in ((1, 0), (9, 1)):
        key.keyframe_insert("value", frame=frame)
    return obj


def rigged():
    rig = s.link("Rig", bpy.data.armatures.new("Rig"))
    s.select(rig)
    bpy.ops.object.mode_set(mode="EDIT")
    rig.data.edit_bones.new("Bone").tail = (0, 1, 0)
    bpy.ops.object.mode_set(mode="OBJECT")
    bone = rig.pose.bones[0]
    for frame, bone.location.x in ((1, 0), (9, -1.13)):
        bone.keyframe_insert("location", frame=frame)
    obj = still()
    obj.vertex_groups.new(name="Bone").add(range(8), 1, "REPLACE")
    obj.modifiers.new("Armature", "ARMATURE").object = rig
    return obj


MOVING = [keyed, carried, morphed, rigged]
every_caster = pytest.mark.parametrize("make", [still, subdivided, *MOVING])


def level(make):
    scene = bpy.context.scene
    s.configure(scene.classic_shading, use_shadows=True, ambient=(0, 0, 0), viewer="NONE")
    s.camera((0, 0, 0.5), type="ORTHO", ortho_scale=4)
    s.light(location=(1.03, -0.4, 4), energy=300)
    caster, floor = make(), s.grid("Floor", s.matte(), cuts=16, size=4)
    scene.frame_set(1)
    s.ops.show(shading="GOURAUD", scope="SCENE")
    return caster, floor


def assert_shadowed(floor):
    colors = s.live(floor)
    assert (colors == 0).any()
    s.assert_close(colors, s.baked(floor), 5e-4)
    return colors


@every_caster
def test_a_caster_is_not_multi_user(make):
    caster, floor = level(make)
    s.select(s.configure(caster, scale=(1.2, 1, 1)))
    bpy.ops.object.transform_apply(location=False, rotation=False)
    assert (caster.scale.x, caster.data.users) == (1, 1)
    assert_shadowed(floor)


def paste(_path):
    bpy.ops.view3d.pastebuffer()


def append(path):
    bpy.ops.wm.append(directory=f"{path}/Object", filename="Floor")


@pytest.mark.parametrize("make", [still, rigged, carried])
@pytest.mark.parametrize(("bring", "elsewhere"), [(paste, False), (paste, True), (append, True)])
def test_one_object_brings_no_other(tmp_path, make, bring, elsewhere):
    _, floor = level(make)
    s.select(floor)
    bpy.ops.view3d.copybuffer()
    path = s.save(tmp_path / "level.blend")
    if elsewhere:
        s.reset()
        s.light()
    before = set(bpy.data.objects.keys())
    bring(path)
    (name,) = set(bpy.data.objects.keys()) - before
    new = bpy.context.scene.objects[name]
    new.location.z = 0.1
    s.assert_close(s.live(new), s.baked(new), 5e-4)


@pytest.mark.parametrize("make", MOVING)
def test_shadows_play_without_the_add_on(scene, tmp_path, make):
    from .test_saved_files import RENDER_FRAMES

    _, floor = level(make)
    frames, hidden = {}, {it.session_uid for it in bpy.data.objects}
    for frame in (3, 7):
        scene.frame_set(frame)
    assert hidden == {it.session_uid for it in bpy.data.objects}  # Playing remakes no twin.
    for frame in (1, 5, 10):
        scene.frame_set(frame)
        assert_shadowed(floor)
        frames[frame] = s.render()
    assert np.abs(frames[1] - frames[10]).max() > 0.1
    farm = s.run_blender(RENDER_FRAMES, s.save(tmp_path / "shot.blend"), tmp_path)
    assert farm.returncode == 0, farm.stderr
    for frame, expected in frames.items():
        s.assert_close(s.read_image(tmp_path / f"{frame}.exr"), expected, 1e-5)


@every_caster
def test_shadows_follow_an_edit_and_its_undo(make):
    caster, floor = level(make)
    before = assert_shadowed(floor)
    s.select(caster)
    bpy.ops.ed.undo_push(message="Before")
    bpy.ops.object.mode_set(mode="EDIT")
    bpy.ops.mesh.select_all(action="SELECT")
    bpy.ops.transform.translate(value=(0, 0.57, 0))
    while_editing = s.live(floor)
    bpy.ops.object.mode_set(mode="OBJECT")
    s.assert_close(assert_shadowed(floor), while_editing, 5e-4)
    assert np.abs(while_editing - before).max() > 0.1
    bpy.ops.ed.undo_push(message="After")
    bpy.ops.ed.undo()
    s.assert_close(s.live(bpy.data.objects["Floor"]), before, 5e-4)


def test_a_pose_that_is_not_keyed_casts():
    _, floor = level(rigged)
    before = s.live(floor)
    bpy.data.objects["Rig"].pose.bones[0].location.y = 0.57
    assert np.abs(s.live(floor) - before).max() > 0.1
    assert_shadowed(floor)


def test_a_render_casts_from_its_own_subdivision():
    caster, _ = level(subdivided)
    caster.modifiers[0].levels = 0
    picture = s.render()
    caster.modifiers[0].levels = 2
    s.assert_close(picture, s.render(), 1e-5)


@pytest.mark.parametrize("make", [still, subdivided, keyed])
@pytest.mark.parametrize("hide", ["eye", "monitor"])
def test_a_hidden_caster_casts(make, hide):
    caster, floor = level(make)
    before = s.live(floor)
    caster.hide_set(True) if hide == "eye" else s.configure(caster, hide_viewport=True)
    caster.location.y = 0.57
    assert np.abs(assert_shadowed(floor) - before).max() > 0.1


def test_each_scene_has_its_own_casters(scene):
    caster, floor = level(still)
    first = s.live(floor)
    other = scene.copy()
    other.collection.objects.unlink(caster)
    other.collection.objects.link(s.configure(caster.copy(), location=(-0.83, 0.57, 1.3)))
    from_afar = s.render(scene=other)
    s.assert_close(s.live(floor), first, 1e-6)
    bpy.context.window.scene = other
    assert np.abs(assert_shadowed(floor) - first).max() > 0.1
    s.assert_close(from_afar, s.render(), 1e-6)


@every_caster
def test_nothing_is_left(make):
    level(make)
    s.ops.restore(scope="SCENE")
    data = bpy.data
    every = (*data.objects, *data.meshes, *data.armatures, *data.collections, *data.node_groups)
    assert [it.name for it in every if it.name.startswith(".") or not it.users] == []
    assert len(data.shape_keys) == (make is morphed)


def test_what_is_joined_into_a_moving_stand_in_casts():
    _, floor = level(lambda: instance_of(still()))
    stand_in = bpy.data.objects["Placed Lit"]
    s.select(stand_in, s.cube(size=0.7, location=(-0.9, 0.83, 1.1)))
    bpy.ops.object.join()
    keyed(stand_in)
    assert_shadowed(floor)


def test_a_twin_follows_an_edit_that_was_made_in_another_scene(scene):
    caster, _ = level(subdivided)
    other = scene.copy()
    before = s.render(scene=other)
    caster.data.vertices[0].co.x -= 1.5
    bpy.context.view_layer.update()
    assert np.abs(s.render() - before).max() > 0.1
    s.assert_close(s.render(scene=other), s.render(), 1e-6)


@pytest.mark.parametrize("shading", ["GOURAUD", None])
def test_shadows_of_an_instance_follow_edit_mode(shading):
    caster, floor = level(still)
    s.ops.restore(scope="SCENE")
    instance_of(caster).location.y = 0.83
    bpy.context.scene.collection.objects.link(caster)
    s.select(floor)
    s.ops.show(shading="GOURAUD", scope="SCENE" if shading else "SELECTED")
    s.select(caster)
    bpy.ops.object.mode_set(mode="EDIT")
    bpy.ops.mesh.select_all(action="SELECT")
    bpy.ops.transform.translate(value=(-0.57, 0, 0))
    while_editing = s.live(floor)
    bpy.ops.object.mode_set(mode="OBJECT")
    s.assert_close(assert_shadowed(floor), while_editing, 5e-4)


def test_an_original_that_is_rendered_beside_its_copy_casts_no_second_shadow():
    original, floor = level(subdivided)
    s.select(original)
    s.ops.bake(make_real=True)
    bpy.data.objects["Caster Lit"].location.x -= 1.13
    original.hide_render = False
    assert_shadowed(floor)

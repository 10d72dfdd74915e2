"""Every mode follows the scene's edits unasked, and does no more work than that takes."""

import bpy
import numpy as np
import pytest

from classic_shading.groups import library
from classic_shading.live import seating, sync

from . import scenes as s
from .references import textbook


@pytest.fixture
def shown():
    s.studio()
    material = s.classic()
    for shading, x in (("GOURAUD", 40), ("FLAT", -40), ("PHONG", 0)):
        s.select(s.sphere(shading, material, location=(0, 0, 0)))
        s.ops.show(shading=shading)
        bpy.data.objects[shading].hide_render = bool(x)


def assert_all_modes_are_right(lights=None):
    objects, material = bpy.data.objects, bpy.data.materials["Classic"]
    for shading in ("GOURAUD", "FLAT"):
        corners = s.world_corners(objects[shading], flat=shading == "FLAT")
        s.assert_close(s.live(objects[shading]), textbook.shade(*corners, material, lights), 5e-4)
    pixels = s.render(size=24)
    inside, points, normals = s.seen_surface(24)
    expected = textbook.shade(points, textbook.unit(normals), material, lights)
    s.assert_close(pixels[inside][:, :3], expected, 1 / 255)


def named(name):
    return bpy.data.objects[name]


EDITS = {
    "add": lambda: s.light("POINT", (-3, -3, 0)),
    "delete": lambda: bpy.data.objects.remove(named("Point")),
    "rename": lambda: s.configure(named("Point"), name="Zebra", location=(1, -3, 0)),
    "hide": lambda: s.configure(named("Point"), hide_render=True),
    "retype": lambda: s.configure(named("Point").data, type="AREA"),
    "units": lambda: s.configure(named("Point").data.classic_shading, units="CLASSIC"),
    "tint": lambda: s.configure(named("Sun").data.classic_shading, ambient=(0.3, 0, 0)),
    "re-parent": lambda: s.configure(named("Point"), parent=s.link("Arm", None, (-4, 0, 0))),
    "swap data": lambda: s.configure(named("Point"), data=named("Spot").data),
    "camera": lambda: s.camera((3, -3, 3)),
    "projection": lambda: s.configure(named("Camera").data, type="ORTHO", ortho_scale=3),
    "ambient": lambda: s.configure(bpy.context.scene.classic_shading, ambient=(0, 0.4, 0)),
}


@pytest.mark.heavy
@pytest.mark.parametrize("edit", EDITS)
def test_an_edit(shown, edit):
    before = s.live(named("GOURAUD"))
    EDITS[edit]()
    assert_all_modes_are_right()
    assert np.abs(s.live(named("GOURAUD")) - before).max() > 0.01


def test_undo_and_redo(shown):
    bpy.ops.ed.undo_push(message="Before")
    s.light("POINT", (-3, -3, 0), name="New")
    bpy.ops.ed.undo_push(message="Added")
    for step, has_light in ((bpy.ops.ed.undo, False), (bpy.ops.ed.redo, True)):
        step()
        assert ("New" in bpy.data.objects) == has_light
        assert_all_modes_are_right()


def test_an_excluded_collection_gives_no_light(shown, scene):
    lamps = bpy.data.collections.new("Lamps")
    scene.collection.children.link(lamps)
    lamps.objects.link(named("Point"))
    scene.collection.objects.unlink(named("Point"))
    assert_all_modes_are_right()
    bpy.context.view_layer.layer_collection.children["Lamps"].exclude = True
    assert_all_modes_are_right([named(it) for it in ("Sun", "Spot", "Area")])


def test_light_linking(shown):
    receivers = named("Point").light_linking.receiver_collection = bpy.data.collections.new("Lit")
    for shading in ("GOURAUD", "FLAT", "PHONG"):
        receivers.objects.link(named(shading))
    named("Sun").light_linking.receiver_collection = bpy.data.collections.new("Others")
    named("Sun").light_linking.receiver_collection.objects.link(s.cube(location=(50, 0, 0)))
    assert_all_modes_are_right([named(it) for it in ("Point", "Spot", "Area")])
    for entry in receivers.collection_objects:
        entry.light_linking.link_state = "EXCLUDE"
    assert_all_modes_are_right([named(it) for it in ("Spot", "Area")])
    s.assert_close(s.baked(named("GOURAUD")), s.live(named("GOURAUD")), 5e-4)


def test_each_scene_has_its_own_lights(shown, scene):
    other = bpy.data.scenes.new("Other")
    for name in ("GOURAUD", "FLAT", "PHONG", "Camera"):
        other.collection.objects.link(named(name))
    other.camera = scene.camera
    for x in (-3, 3):
        lamp = s.light("SPOT", (x, -3, 0), color=(0, 1, 0), spot_blend=0.5)
        scene.collection.objects.unlink(lamp)
        other.collection.objects.link(lamp)
    from_afar = s.render(size=24, scene=other)
    assert_all_modes_are_right()
    bpy.context.window.scene = other
    assert_all_modes_are_right()
    s.assert_close(from_afar, s.render(size=24), 1e-6)


def test_a_new_material_and_a_new_link_are_picked_up(shown):
    obj = named("GOURAUD")
    material = obj.data.materials[0] = s.principled("Late", Base_Color=(0, 1, 0))
    s.assert_close(s.live(obj), s.baked(obj), 5e-4)
    before = s.live(obj)
    socket = s.group_node(material).inputs["Diffuse"]
    s.plug(material, "ShaderNodeTexImage", socket, image=s.image([[(1, 0, 0)]]))
    assert np.abs(s.live(obj) - before).max() > 0.1
    s.assert_close(s.live(obj), s.baked(obj), 5e-4)


@pytest.fixture
def calls(monkeypatch):
    """The names of the expensive things that run."""
    names = []

    def watch(owner, name):
        original = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *a, **k: (names.append(name), original(*a, **k))[1])

    watch(library, "_rebuild")
    watch(sync.Sync, "run")
    watch(seating, "scene_lights")
    return names


def test_moving_or_dimming_a_light_rebuilds_nothing(shown, calls):
    named("Point").location.x = -3
    named("Point").data.color = (0, 1, 1)
    named("Sun").data.energy = 0.3
    named("Spot").data.classic_shading.diffuse = (1, 0, 0)
    s.set_inputs(s.group_node(bpy.data.materials["Classic"]), {"Shininess": 4})
    assert_all_modes_are_right()
    assert "_rebuild" not in calls
    s.light()
    bpy.context.view_layer.update()
    assert "_rebuild" in calls


def test_moving_an_object_or_a_light_runs_nothing(shown, calls):
    prop = s.cube(material=s.principled())
    for _ in range(2):
        bpy.context.view_layer.update()
        calls.clear()
        prop.location.x += 1
        named("Point").location.x += 1
        bpy.context.view_layer.update()
    assert not calls


def test_a_file_that_does_not_use_the_add_on_is_left_alone(scene, calls):
    s.studio()
    s.cube(material=s.principled())
    bpy.context.view_layer.update()
    assert not calls
    assert not [key for key in scene.keys() if "classic" in key]

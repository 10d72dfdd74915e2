"""An export leaves the session as it was: unkeyed changes, the frame, modes and the selection."""

import gc
from functools import partial

import bpy
import numpy as np
import pytest

from classic_shading.formats import export

from . import scenes as s
from .references.gltf import Gltf


@pytest.fixture(params=["flat", "with structure", "fails"])
def run_export(request, tmp_path, monkeypatch):
    """Exports the scene. The failure comes once Blender's exporter has done all that it does."""
    run_exporter = export.writers.write

    def fail_at_the_end(*arguments):
        run_exporter(*arguments)
        raise RuntimeError("Error: No space left on device")

    def succeed(suffix):
        s.ops.export(
            filepath=str(tmp_path / f"level{suffix}"),
            scope="SCENE",
            keep_structure=request.param != "flat",
        )
        assert (tmp_path / f"level{suffix}").stat().st_size

    def fail(suffix):
        monkeypatch.setattr(export.writers, "write", fail_at_the_end)
        with pytest.raises(RuntimeError, match="No space left"):
            succeed(suffix)

    return fail if request.param == "fails" else succeed


def armature(name):
    rig = s.link(name, bpy.data.armatures.new(name))
    s.select(rig)
    bpy.ops.object.mode_set(mode="EDIT")
    rig.data.edit_bones.new("Bone").tail = (0, 0, 1)
    bpy.ops.object.mode_set(mode="OBJECT")
    return rig


def animated_level():
    """Returns each animated property, as (owner, name, a value that no key has)."""
    s.camera()
    lamp, rig, material = s.light(), armature("Rig"), s.classic()
    body = s.sphere("Body", material, segments=8)
    body.vertex_groups.new(name="Bone").add(range(len(body.data.vertices)), 1, "REPLACE")
    body.modifiers.new("Armature", "ARMATURE").object = rig
    body.shape_key_add(name="Basis")
    swell = body.shape_key_add(name="Swell")
    swell.data[0].co.z += 1
    plain = s.principled("Plain")
    box = s.cube("Box", plain, location=(3, 0, 0))
    bevel = box.modifiers.new("Bevel", "BEVEL")
    hidden = s.cube("Hidden", plain, location=(-3, 0, 0))
    disabled = s.cube("Disabled", s.principled("Unseen"), location=(0, 3, 0))
    unseen = s.node_of_type(disabled.active_material, "BSDF_PRINCIPLED")
    shelved, shelf = s.cube("Shelved", plain), bpy.data.collections.new("Shelf")
    bpy.context.scene.collection.objects.unlink(shelved)
    bpy.context.scene.collection.children.link(shelf)
    shelf.objects.link(shelved)
    changes = [
        (shelved, "location", (0, -4, 0)),
        (lamp, "location", (1, 2, 5)),
        (lamp.data, "energy", 123),
        (rig.pose.bones["Bone"], "location", (0, 0.5, 0)),
        (s.group_node(material).inputs["Shininess"], "default_value", 77),
        (s.node_of_type(plain, "BSDF_PRINCIPLED").inputs["Roughness"], "default_value", 0.25),
        (plain, "diffuse_color", (0, 1, 0, 1)),
        (swell, "value", 0.75),
        (box, "location", (4, 0, 0)),
        (bevel, "width", 0.25),
        (hidden, "location", (-4, 0, 0)),
        (disabled, "location", (0, 4, 0)),
        (unseen.inputs["Roughness"], "default_value", 0.25),
        (bpy.context.scene, "gravity", (0, 0, -1)),
    ]
    for owner, name, _ in changes:
        owner.keyframe_insert(name, frame=1)
    hidden.hide_set(True)
    disabled.hide_viewport = shelf.hide_viewport = True
    return changes


@pytest.mark.parametrize("suffix", export.SUFFIXES)
@pytest.mark.parametrize("is_live", [False, pytest.param(True, marks=pytest.mark.heavy)])
def test_unkeyed_changes_and_the_frame_stay(scene, run_export, suffix, is_live):
    changes = animated_level()
    if is_live:
        scene.classic_shading.use_shadows = True
        s.ops.show(shading="GOURAUD", scope="SCENE")
    scene.frame_set(5, subframe=0.5)
    for owner, name, value in changes:
        setattr(owner, name, value)
    bpy.context.view_layer.update()

    def lost():
        return [
            (repr(owner), name)
            for owner, name, value in changes
            if not np.array_equal(getattr(owner, name), value)
        ]

    assert not lost()
    run_export(suffix)
    bpy.context.view_layer.update()
    assert not lost()
    assert (scene.frame_current, scene.frame_subframe) == (5, 0.5)


def test_the_file_shows_the_unkeyed_changes(scene, tmp_path):
    changes = animated_level()
    scene.frame_set(5)
    for owner, name, value in changes:
        setattr(owner, name, value)
    s.ops.export(filepath=str(tmp_path / "level.glb"), scope="SCENE")
    places = {
        it["name"]: it.get("translation") for it in Gltf(tmp_path / "level.glb").json["nodes"]
    }
    assert (places["Box"], places["Disabled"]) == ([4, 0, 0], [0, 0, -4])


def session():
    view_layer = bpy.context.view_layer
    view_layer.update()
    objects = {it.name: (it.mode, it.select_get(), it.hide_get()) for it in view_layer.objects}
    return bpy.context.mode, view_layer.objects.active, objects, s.inventory()


@pytest.mark.parametrize("suffix", export.SUFFIXES)
@pytest.mark.parametrize(
    ("kind", "mode"),
    [
        ("ARMATURE", "POSE"),
        ("ARMATURE", "EDIT"),
        *(("MESH", it) for it in ("OBJECT", "EDIT", "SCULPT", "VERTEX_PAINT", "TEXTURE_PAINT")),
    ],
)
def test_the_mode_the_selection_and_the_active_object_stay(run_export, suffix, kind, mode):
    s.light()
    s.cube("Level")
    first, second, latecomer = map(armature if kind == "ARMATURE" else s.cube, "ABC")
    s.select(first, second)
    bpy.ops.object.mode_set(mode=mode)
    assert second.mode == (mode if mode in ("EDIT", "POSE") else "OBJECT")
    latecomer.select_set(True)
    first.select_set(False)
    before = session()
    run_export(suffix)
    assert session() == before


@pytest.mark.heavy
@pytest.mark.parametrize("suffix", export.SUFFIXES)
def test_weight_painting_on_a_posed_armature_goes_on(run_export, suffix):
    animated_level()
    rig, body = bpy.data.objects["Rig"], bpy.data.objects["Body"]
    s.select(body, rig)
    bpy.ops.object.mode_set(mode="WEIGHT_PAINT")
    before = session()
    assert (body.mode, rig.mode) == ("WEIGHT_PAINT", "POSE")
    run_export(suffix)
    assert session() == before


@pytest.mark.parametrize("suffix", export.SUFFIXES)
def test_no_object_becomes_active(run_export, suffix):
    s.cube()
    s.select()
    before = session()
    run_export(suffix)
    assert session() == before


def test_edits_in_progress_are_exported_and_stay_selected(tmp_path):
    s.select(box := s.cube())
    bpy.ops.object.mode_set(mode="EDIT")
    bpy.ops.mesh.select_all(action="DESELECT")
    bpy.ops.mesh.primitive_plane_add(location=(-6, 0, 0))
    s.ops.export(filepath=str(tmp_path / "box.glb"))
    gltf = Gltf(tmp_path / "box.glb")
    assert gltf.read(gltf.primitives[0]["attributes"]["POSITION"])[:, 0].min() == -7
    assert box.data.total_vert_sel == 4


def test_pythons_collector_is_left_as_it_was(run_export, request):
    request.addfinalizer(partial(gc.set_threshold, *gc.get_threshold()))
    gc.set_threshold(701, 11, 12)
    s.light()
    s.cube()
    run_export(".glb")
    assert gc.get_threshold() == (701, 11, 12)

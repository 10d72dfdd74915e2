"""Faces that lie back to back, as kits make leaves and panes."""

import bpy
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from classic_shading.groups.two_sides import has_two_sided_faces

from . import scenes as s
from .references.gltf import color_sets

SQUARE = [(-1, -1, 0), (1, -1, 0), (1, 1, 0), (-1, 1, 0)]
RED, BLUE = (1, 0, 0), (0, 0, 1)


def leaf(is_welded=False, is_culled=True, **placement):
    """Red light falls on it from above, and blue from below."""
    s.configure(bpy.context.scene.classic_shading, ambient=(0, 0, 0), viewer="NONE")
    s.light("SUN", (0, 0, 5), color=RED, energy=np.pi / 2)
    s.light("SUN", (0, 0, -5), color=BLUE, energy=np.pi / 2)
    material = s.configure(s.matte((1, 1, 1)), use_backface_culling=is_culled)
    back = (3, 2, 1, 0) if is_welded else (7, 6, 5, 4)
    return s.mesh_object(SQUARE * 2, [(0, 1, 2, 3), back], "Leaf", material, **placement)


def assert_each_side_has_its_light(camera):
    for height, color in ((3, RED), (-3, BLUE)):
        camera.location = (0, 0.1, height)
        s.aim(camera, -camera.location)
        s.assert_close(s.render(size=8)[2:6, 2:6, :3], np.multiply(color, 0.5), 0.01)


@pytest.mark.parametrize("shading", ["BAKED", "FLAT", "GOURAUD", "PHONG"])
@pytest.mark.parametrize("is_welded", [False, True])
def test_cycles_renders_the_side_that_the_camera_sees(shading, is_welded):
    leaf(is_welded)
    s.ops.bake(scope="SCENE")
    s.ops.show(scope="SCENE", shading=shading)
    assert_each_side_has_its_light(s.camera())


@pytest.mark.parametrize("shading", ["BAKED", "GOURAUD", "PHONG"])
def test_a_leaf_in_a_collection_instance(shading):
    kit, obj = bpy.data.collections.new("Kit"), leaf()
    obj.users_collection[0].objects.unlink(obj)
    kit.objects.link(obj)
    s.link("Plant", None, instance_type="COLLECTION", instance_collection=kit, scale=(-1, 1, 1))
    if shading == "BAKED":
        s.ops.bake(scope="SCENE", make_real=True)
    s.ops.show(scope="SCENE", shading=shading)
    assert_each_side_has_its_light(s.camera())


@pytest.mark.parametrize("scale", [(1, 1, -1), (-3, 2, 0.01)])
def test_a_mirrored_leaf_through_an_orthographic_camera(scale):
    leaf(scale=scale)
    s.ops.bake(scope="SCENE")
    s.ops.show(scope="SCENE", shading="BAKED")
    assert_each_side_has_its_light(s.camera(type="ORTHO", ortho_scale=2))


def test_the_far_side_leaves_no_vertices_that_would_blacken_the_next_mesh():
    """With them, this leaf has one vertex more than its near side's triangles have corners."""
    s.select(obj := leaf(location=(9, 0, 0)))
    obj.data.clear_geometry()
    obj.data.from_pydata(SQUARE + SQUARE[1:], [], [(0, 1, 2, 3), (6, 5, 4, 0)])
    s.ops.bake(domain="CORNER")
    s.select(s.grid("Next", obj.active_material))
    s.ops.bake(domain="POINT")
    s.ops.show(scope="SCENE", shading="BAKED")
    s.camera((0, 0.1, 3))
    s.assert_close(s.render(size=8)[2:6, 2:6, :3], np.multiply(RED, 0.5), 0.01)


def test_the_panels_bake_shows_it_through_its_material():
    leaf()
    s.ops.bake(scope="SCENE", shows_result=True)
    assert_each_side_has_its_light(s.camera())


def test_the_bake_stays_fresh_and_exports_both_sides(tmp_path, reports):
    obj, camera = leaf(is_culled=False), s.camera()
    s.ops.bake(scope="SCENE")
    s.ops.show(scope="SCENE", shading="BAKED")
    assert not obj.modifiers
    obj.active_material.use_backface_culling = True
    bpy.context.view_layer.update()
    assert_each_side_has_its_light(camera)
    s.ops.export(scope="SCENE", filepath=str(path := tmp_path / "leaf.glb"))
    colors = np.unique(color_sets(path)[0][:, :3].round(2), axis=0)
    s.assert_close(colors, np.multiply([BLUE, RED], 0.5), 0.01)
    assert reports == []


@given(st.integers(1, 6), st.integers(0, 1000))
def test_only_a_face_that_is_there_twice_counts(cuts, chosen):
    obj = s.sphere(segments=2 + 2 * cuts) if chosen % 2 else s.grid(cuts=cuts)
    assert not has_two_sided_faces(obj.data)
    places = [vertex.co[:] for vertex in obj.data.vertices]
    faces = [face.vertices[:] for face in obj.data.polygons]
    back = [len(places) + vertex for vertex in reversed(faces[chosen % len(faces)])]
    assert has_two_sided_faces(s.mesh_object(places * 2, [*faces, back]).data)

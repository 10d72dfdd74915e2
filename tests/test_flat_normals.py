"""Flat shading goes by the faces themselves, whatever custom normals a mesh has."""

from itertools import pairwise

import bpy
import numpy as np
import pytest

import classic_shading
from classic_shading.groups import live_groups, realize
from classic_shading.nodes import geometry

from . import scenes as s

needs_free_normals = pytest.mark.skipif(bpy.app.version < (4, 5), reason="new in Blender 4.5")
FORMS = ["FAN", *(pytest.param(it, marks=needs_free_normals) for it in ("FACE", "POINT", "CORNER"))]


@pytest.fixture
def quad(scene):
    """White, under a sun that shines straight down and gives 1."""
    s.configure(scene.classic_shading, ambient=(0, 0, 0), viewer="NONE")
    s.light("SUN", (0, 0, 1), classic={})
    return s.grid(material=s.classic(Diffuse=(1, 1, 1)), cuts=1)


def bend(obj, form, normal):
    mesh = obj.data
    if form == "FAN":
        mesh.normals_split_custom_set([normal] * len(mesh.loops))
    else:
        values = mesh.attributes.new("custom_normal", "FLOAT_VECTOR", form).data
        values.foreach_set("vector", np.tile(np.float32(normal), len(values)))
    mesh.update()


def assert_flat_gives(obj, expected):
    s.assert_close(s.baked(obj, shading="FLAT"), expected, 1e-5)
    s.ops.show(shading="FLAT")
    s.assert_close(s.live(obj), expected, 1e-5)
    s.assert_close(classic_shading.probe((0.1, 0.2, 2), (0, 0, -1)).color, expected, 1e-5)


@pytest.mark.parametrize("form", FORMS)
def test_bake_live_and_probe(scene, quad, form):
    bend(quad, form, (0.8, 0, 0.6))
    s.assert_close(s.baked(quad, shading="GOURAUD"), 0.6, 1e-3)
    assert_flat_gives(quad, 1)


@pytest.mark.parametrize("form", FORMS)
def test_shadow_rays_start_in_front_of_the_face(scene, quad, form):
    scene.classic_shading.use_shadows = True
    bend(quad, form, (0.8, 0, -0.6))
    assert_flat_gives(quad, 1)
    s.grid("Roof", location=(0, 0, 3))
    assert s.live(quad).max() == s.baked(quad, shading="FLAT").max() == 0


def instance_itself(obj, scale):
    group = bpy.data.node_groups.new("Instance", "GeometryNodeTree")
    for side in ("INPUT", "OUTPUT"):
        group.interface.new_socket("Geometry", in_out=side, socket_type="NodeSocketGeometry")
    types = ("GeometryNodeGeometryToInstance", "GeometryNodeScaleInstances", "NodeGroupOutput")
    nodes = [group.nodes.new(it) for it in ("NodeGroupInput", *types)]
    for source, target in pairwise(nodes):
        group.links.new(source.outputs[0], target.inputs[0])
    nodes[2].inputs["Scale"].default_value = scale
    obj.modifiers.new("Instance", "NODES").node_group = group


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("scale", [(-3, 1, 1), (3, 1, 1)])
def test_an_instance_keeps_its_front(quad, form, scale):
    bend(quad, form, (0.8, 0, -0.6))
    instance_itself(quad, scale)
    s.ops.show(shading="FLAT", scope="SCENE")
    s.assert_close(s.live(quad), 1, 1e-5)


@needs_free_normals
def test_groups_from_an_older_blender_are_built_again(quad, monkeypatch, tmp_path):
    bend(quad, "FAN", (0.8, 0, 0.6))
    instance_itself(quad, (-1, 1, 1))
    with monkeypatch.context() as as_in_4_2:
        for module in (geometry, live_groups, realize):
            as_in_4_2.setattr(module, "FACES_HAVE_CUSTOM_NORMALS", False)
        s.ops.show(shading="FLAT", scope="SCENE")
        assert s.live(quad).max() < 0.7
        path = s.save(tmp_path / "older.blend")
    bpy.ops.wm.open_mainfile(filepath=path)
    s.assert_close(s.live(bpy.data.objects["Grid"]), 1, 1e-5)

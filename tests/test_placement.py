"""A copy turns as its original would. The reference is an object that was never baked."""

import bpy
import numpy as np
import pytest
from mathutils import Matrix

from . import scenes as s
from .references.gltf import Gltf
from .remodelling import bake, named, set_up, show


@pytest.fixture(params=[(3, 0.2, 1), (-3, 0.2, 1), (2, 2, 2)])
def wall(request):
    set_up()
    return s.cube("Wall", s.matte(), scale=request.param, rotation_euler=(0.1, 0, 0.3))


def turn(obj):
    s.select(obj)
    bpy.ops.transform.rotate(value=0.7, orient_axis="Z", center_override=(1, 0, 0))
    bpy.context.view_layer.update()
    return np.array(obj.matrix_world)


def turned(obj):
    basis, result = obj.matrix_basis.copy(), turn(obj)
    obj.matrix_basis = basis
    return result


@pytest.mark.parametrize("is_scaled_later", [False, True])
def test_a_lit_copy_is_turned_and_its_original_follows(wall, is_scaled_later, reports):
    bake("DRAFT" if is_scaled_later else "FINAL")
    wall.scale.y *= 1 + is_scaled_later
    bake()
    show(wall)
    expected, scale = turned(wall), np.abs(wall.scale)
    s.assert_close(turn(named("Wall Lit")), expected, 1e-5)
    bake()
    s.assert_close(named("Wall Lit").matrix_world, expected, 1e-5)
    s.ops.restore(scope="SCENE")
    s.assert_close(wall.matrix_world, expected, 1e-5)
    s.assert_close(np.abs(wall.scale), scale, 1e-5)
    assert ("Wall Lit" in bpy.data.objects, reports) == (False, [])


def test_a_duplicate_of_a_lit_copy_is_turned(wall):
    expected = turned(wall)
    bake()
    s.select(named("Wall Lit"))
    bpy.ops.object.duplicate()
    s.assert_close(turn(bpy.context.object), expected, 1e-5)


def test_a_stand_in_is_turned():
    s.light()
    kit = bpy.data.collections.new("Kit")
    kit.objects.link(s.cube("Brick", s.matte()))
    wall = s.link("Wall", None, instance_type="COLLECTION", instance_collection=kit)
    wall.scale = (3, 0.2, 1)
    expected = turned(wall)
    s.ops.show(scope="SCENE", shading="GOURAUD")
    s.assert_close(turn(named("Wall Lit")), expected, 1e-5)
    s.ops.restore(scope="SCENE")
    s.assert_close(wall.matrix_world, expected, 1e-5)


def test_an_export_has_what_was_put_on_a_lit_copy(wall, tmp_path, reports):
    bake()
    copy, hook = named("Wall Lit"), s.link("Hook", None, (1, 2, 3))
    s.select(copy, hook)
    bpy.ops.object.parent_set()
    copy["health"] = 3
    copy.keyframe_insert("location")
    s.ops.export(scope="SCENE", filepath=str(tmp_path / "a.glb"), keep_structure=True)
    nodes = Gltf(tmp_path / "a.glb").json["nodes"]
    assert sorted(it["name"] for it in nodes) == ["Floor", "Hook", "Roof", "Wall"]
    (node,) = (it for it in nodes if it["name"] == "Wall")
    (child,) = (nodes[it] for it in node["children"])
    x, y, z = wall.matrix_world.inverted() @ hook.matrix_world.translation
    s.assert_close(child["translation"], (x, z, -y), 1e-4)
    assert node["extras"] == {"health": 3}
    assert any(it.startswith('"Wall Lit": a lit copy\'s keyframes') for it in reports)


@pytest.mark.parametrize("with_parent", [False, True])
@pytest.mark.parametrize("move", ["none", "along", "stretched"])
@pytest.mark.parametrize("family", ["empty, mesh", "mesh, mesh", "mesh, empty"])
def test_a_family_is_duplicated_as_a_family(family, move, with_parent):
    set_up()
    kinds = dict(zip(("Post", "Sign"), family.split(", "), strict=True))
    post, sign = (
        s.cube(name, s.matte()) if kind == "mesh" else s.link(name, None)
        for name, kind in kinds.items()
    )
    s.configure(post, location=(1, 2, 3), rotation_euler=(0, 0, 0.4))
    s.configure(sign, parent=post, location=(3, 0, 0))
    bake()
    parent, child = (name + " Lit" * (kind == "mesh") for name, kind in kinds.items())
    named(child).location.z += 0.1
    s.select(named(child), *[named(parent)] * with_parent)
    expected = (
        Matrix.Translation((4 * (move == "along"), 0, 0)) @ s.evaluated(named(child)).matrix_world
    )
    bpy.ops.object.duplicate_move(TRANSFORM_OT_translate={"value": (4 * (move == "along"), 0, 0)})
    duplicate = named(f"{child}.001")
    s.assert_close(duplicate.matrix_world, expected, 1e-5)
    if move == "stretched":
        bpy.ops.transform.resize(value=(2, 1, -1))
    place = np.array(duplicate.matrix_world)
    s.ops.restore(scope="SCENE")
    assert duplicate.parent == (named(f"{parent}.001") if with_parent else post)
    s.assert_close(duplicate.matrix_world, place, 1e-5)

"""Level artists' files: shared meshes, modifiers, paint, modes, and nothing lost."""

import bpy
import numpy as np
import pytest

from classic_shading.bake import stage
from classic_shading.messages import Refusal
from classic_shading.ui.status import find_status

from . import scenes as s
from .references import textbook


def copies_of(obj):
    return [it for it in bpy.data.objects if it.classic_shading.source == obj]


def assert_lit(obj, material):
    expected = textbook.shade(*s.world_corners(obj), material)
    s.assert_close(s.corner_colors(obj.data), expected, 5e-5)


def test_a_shared_mesh_is_lit_once_with_a_warning_that_names_all(material, reports):
    first = s.sphere("First", material)
    s.link("Second", first.data, (2, 0, 0))
    s.select(first)
    s.ops.bake(scope="SCENE")
    assert_lit(first, material)
    assert all(word in reports[0] for word in ("First", "Second", "Make Real"))


def test_the_base_mesh_is_lit_under_subdivision_and_the_user_is_told(material, reports):
    obj = s.sphere(material=material)
    base = s.baked(obj)
    obj.modifiers.new("Subdivision", "SUBSURF")
    before = s.inventory()
    s.assert_close(s.baked(obj), base, 1e-6)
    assert "base mesh" in reports[0]
    assert s.inventory() == before
    assert "Sphere" in find_status(bpy.context).obstacle


def test_make_real_copies_refreshes_and_restores(scene, material, reports):
    shared = s.sphere("Shared", material)
    twin = s.link("Twin", shared.data, (2, 0, 0), scale=(-1, 1, 2))
    twin.parent = s.link("Sheared", None, scale=(1, 2, 1))
    twin.rotation_euler.z = 0.5
    smooth = s.cube("Smooth", material)
    smooth.modifiers.new("Subdivision", "SUBSURF")
    text = s.link("Text", s.configure(bpy.data.curves.new("Text", "FONT"), body="A"))
    text.data.materials.append(material)
    plain = s.cube("Plain", material)
    originals, before = (shared, twin, smooth, text), s.inventory()

    s.ops.bake(scope="SCENE", make_real=True)
    made = s.inventory()
    bpy.data.objects["Point"].location.x = -3
    smooth.modifiers[0].levels = 2
    s.ops.bake(scope="SCENE")
    assert len(s.inventory()["meshes"]) == len(made["meshes"])
    assert s.inventory()["objects"] == made["objects"]
    for original in originals:
        (copy,) = copies_of(original)
        assert_lit(copy, material)
        np.testing.assert_allclose(copy.matrix_world, original.matrix_world, atol=1e-5)
        assert (original.hide_render, original.hide_get()) == (True, True)
    assert len(copies_of(smooth)[0].data.polygons) == 96
    assert (copies_of(plain), reports, len(shared.data.color_attributes)) == ([], [], 0)

    s.ops.restore(scope="SCENE")
    assert s.inventory()["objects"] == before["objects"]
    assert s.inventory()["meshes"] == before["meshes"]
    assert all(it.visible_get() and not it.hide_render for it in originals)


def test_make_real_gives_each_instance_a_copy(material):
    field = s.scatter_cubes(s.grid(cuts=1))
    s.select(field)
    s.ops.bake(make_real=True)
    colors = {s.corner_colors(it.data).tobytes() for it in copies_of(field)}
    assert len(colors) == 4


@pytest.mark.parametrize("mode", ["EDIT", "SCULPT", "VERTEX_PAINT"])
def test_bakes_from_a_mode_and_returns_there(material, mode):
    obj = s.sphere(material=material)
    expected = textbook.shade(*s.world_corners(obj), material)
    s.select(obj)
    bpy.ops.object.mode_set(mode=mode)
    s.ops.bake()
    assert obj.mode == mode
    bpy.ops.object.mode_set(mode="OBJECT")
    s.assert_close(s.corner_colors(obj.data), expected, 5e-5)


def test_selected_faces_only(material):
    obj = s.grid(material=material)
    old = s.baked(obj)
    bpy.data.objects["Point"].location.x = -3
    for face in obj.data.polygons:
        face.select = face.index < 5
    partly = s.baked(obj, selected_faces=True)
    s.assert_close(partly[:20], s.baked(obj)[:20], 1e-7)
    s.assert_close(partly[20:], old[20:], 1e-7)


def test_objects_that_were_baked_in_different_domains_and_then_joined(material):
    ball, box = s.sphere(material=material), s.cube(material=material, location=(3, 0, 0))
    s.ops.bake(scope="SCENE")
    s.select(ball, box)
    bpy.ops.object.join()
    s.ops.bake()
    assert [it.name for it in ball.data.color_attributes] == ["Lighting"]
    assert_lit(ball, material)


def test_paint_is_never_replaced_unasked(material):
    plain, painted = s.cube("Plain", material), s.cube("Painted", material)
    s.paint(painted, "Lighting", (1, 0, 0, 1))
    with pytest.raises(RuntimeError, match=r"Painted.*Lighting.*Overwrite"):
        s.ops.bake(scope="SCENE")
    assert not plain.data.color_attributes
    s.assert_close(s.corner_colors(painted.data), (1, 0, 0), 0)
    s.ops.bake(scope="SCENE", overwrite=True)
    assert_lit(painted, material)


@pytest.mark.parametrize("name", ["", ".hidden", "position", "UVMap", "x" * 64])
def test_a_name_that_cannot_be_used_is_refused(material, name):
    with pytest.raises(RuntimeError, match="attribute"):
        s.baked(s.cube(material=material), attribute=name, overwrite=True)


@pytest.mark.parametrize("layer_name", ["Col", ""])
@pytest.mark.parametrize("target", ["Lighting", "Col"])
def test_paint_as_the_diffuse_colour_bakes_the_same_twice(scene, layer_name, target):
    s.configure(scene.classic_shading, viewer="NONE", ambient=(0, 0, 0))
    s.light("SUN", (0, 0, 1), classic={"intensity": 0.5})
    material = s.principled()
    base = s.node_of_type(material, "BSDF_PRINCIPLED").inputs["Base Color"]
    s.plug(material, "ShaderNodeVertexColor", base, layer_name=layer_name)
    obj = s.grid(material=material)
    paint = np.random.default_rng(2).random((len(obj.data.loops), 4))
    s.paint(obj, "Col", paint, "CORNER")
    for _ in range(2):
        s.assert_close(s.baked(obj, attribute=target, overwrite=True), paint[:, :3] / 2, 1e-6)
    s.ops.show(shading="GOURAUD")
    s.assert_close(s.live(obj), paint[:, :3] / 2, 1e-6)
    s.ops.restore()
    s.ops.clear()
    colors = obj.data.color_attributes
    assert ([it.name for it in colors], colors.default_color_name) == (["Col"], "Col")
    s.assert_close(s.corner_colors(obj.data, "Col", 4), paint, 1e-7)


def test_library_data_is_never_written_to(tmp_path, reports):
    s.cube("Asset", s.principled("Asset"))
    path = s.save(tmp_path / "asset.blend")
    s.reset()
    s.studio()
    with bpy.data.libraries.load(path, link=True) as (_, wanted):
        wanted.meshes = ["Asset"]
    obj = s.link("Local", wanted.meshes[0])
    with pytest.raises(RuntimeError, match=r"Local.*library"):
        s.baked(obj)
    s.ops.show(shading="GOURAUD")
    colors = s.live(obj)
    s.ops.bake(make_real=True)
    s.assert_close(s.corner_colors(copies_of(obj)[0].data), colors, 5e-4)
    assert not obj.data.color_attributes
    assert len(obj.data.materials[0].node_tree.nodes) == 2


@pytest.mark.parametrize("shading", ["GOURAUD", "FLAT"])
def test_degenerate_geometry_gives_finite_colours(scene, material, shading):
    scene.classic_shading.overflow = "NONE"
    vertices = [(0, 0, 0), (1, 0, 0), (2, 0, 0), (0, 1, 0), (5, 5, 5)]
    odd = s.mesh_object(vertices, [(0, 1, 2), (0, 1, 3)], material=material, smooth=True)
    objects = [odd, s.cube(scale=(0, 0, 0)), s.cube(scale=(1, 1, 0))]
    s.light(location=(0, 0, 0), target=(0, 0, -1))
    s.light("SPOT", (1, 0, 0), classic={"attenuation": (0, 0, 0)}).scale = (0, 0, 0)
    s.ops.bake(shading=shading, scope="SCENE")
    s.ops.show(shading=shading, scope="SCENE")
    for obj in objects:
        assert np.isfinite(s.array(obj.data.attributes["Lighting"].data, "color", 4)).all()
        assert np.isfinite(s.live(obj)).all()


def test_non_finite_coordinates_are_refused_and_nothing_is_half_done(material):
    s.link("Twin", s.cube("Shared").data)
    s.cube("Broken").data.vertices[0].co.x = float("nan")
    before = s.inventory()
    with pytest.raises(RuntimeError, match=r"Broken.*not finite"):
        s.ops.bake(scope="SCENE", make_real=True)
    assert s.inventory() == before
    assert not any(it.hide_render for it in bpy.data.objects)


def test_an_error_while_writing_takes_back_what_was_written(material, monkeypatch):
    fresh, old, painted, _ = (s.cube(name, material) for name in "ABCD")
    s.paint(painted, "Paint", (1, 0, 0, 1))
    colors = s.baked(old, shading="FLAT", data_type="BYTE_COLOR")
    s.select()
    write = stage.write_bake

    def fail_on_the_last(obj, *arguments):
        if obj.name == "D":
            raise Refusal("Out of memory")
        write(obj, *arguments)

    monkeypatch.setattr(stage, "write_bake", fail_on_the_last)
    with pytest.raises(RuntimeError, match="Out of memory"):
        s.ops.bake(scope="SCENE")
    assert (len(fresh.data.color_attributes), len(fresh.data.keys())) == (0, 0)
    assert painted.data.color_attributes.default_color_name == "Paint"
    assert old.data.attributes["Lighting"].data_type == "BYTE_COLOR"
    s.assert_close(s.corner_colors(old.data), colors, 0)


CHANGES = {
    "light": lambda: s.configure(bpy.data.lights["Sun"], energy=2),
    "new light": s.light,
    "transform": lambda: s.configure(bpy.data.objects["A"], location=(1, 0, 0)),
    "vertex": lambda: s.configure(bpy.data.meshes["A"].vertices[0], co=(0, 0, 2)),
    "flip": lambda: bpy.data.meshes["A"].flip_normals(),
    "smoothing": lambda: bpy.data.meshes["A"].shade_smooth(),
    "material": lambda: s.set_inputs(s.group_node(bpy.data.materials[0]), {"Shininess": 3}),
}


@pytest.mark.heavy
@pytest.mark.parametrize("change", CHANGES)
def test_a_stale_bake_is_marked_and_rebaked_with_its_own_settings(material, change):
    first, second = s.cube("A", material), s.sphere("B", material)
    s.baked(first, shading="FLAT", attribute="Col", data_type="BYTE_COLOR")
    s.baked(second)
    s.ops.show(shading="BAKED", scope="SCENE")
    assert not find_status(bpy.context).stale
    CHANGES[change]()
    assert '"A"' in find_status(bpy.context).stale
    s.ops.rebake()
    assert not find_status(bpy.context).stale
    assert [(it.name, it.data_type) for it in first.data.color_attributes] == [
        ("Col", "BYTE_COLOR")
    ]
    assert_lit(second, material)


@pytest.mark.parametrize("edit", ["first vertex", "last vertex", "flip"])
def test_a_small_edit_to_a_large_mesh_makes_its_bake_stale(material, edit):
    obj = s.grid(material=material, cuts=100)
    s.baked(obj)
    assert not find_status(bpy.context).stale
    if edit == "flip":
        obj.data.polygons[50].flip()
    else:
        obj.data.vertices[0 if edit == "first vertex" else -1].co.z = 1e-3
    obj.data.update()
    assert obj.name in find_status(bpy.context).stale


@pytest.mark.parametrize("far", [np.inf, np.nan, 1e25])
def test_a_vertex_that_is_out_of_reach_is_named(scene, ray_engine, reports, far):
    s.light()
    s.configure(scene.classic_shading, quality="PREVIEW")
    floor, broken = s.grid(), s.cube("Broken", location=(0, 0, 2))
    broken.data.vertices.foreach_set("co", [far, *s.array(broken.data.vertices, "co", 3).flat[1:]])
    broken.data.update()
    assert np.isfinite(s.baked(floor)).all()
    assert any(it.startswith('"Broken": has coordinates') for it in reports)
    with pytest.raises(RuntimeError, match='"Broken": it has vertex coordinates'):
        s.ops.bake(scope="SCENE", make_real=True)

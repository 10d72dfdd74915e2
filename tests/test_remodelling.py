"""Pieces keep their identity, and lit copies keep out of the way."""

import bpy  # isort: skip - The wheel has bmesh only once bpy is loaded.
import bmesh
import numpy as np
import pytest
from mathutils import Matrix

from classic_shading.bake.fingerprint import stale_sets
from classic_shading.ui.bake_panel import bake_arguments

from . import scenes as s
from .references.looking import Level, rendered_meshes
from .remodelling import Dab, bake, forget_trace, named, separate_a_face, set_up, show, visible


@pytest.fixture
def floor():
    return set_up()


@pytest.fixture
def parts(floor):
    kit = bpy.data.collections.new("Kit")
    for index in range(3):
        part = s.grid(f"Part {index}", s.matte(), cuts=2, location=(3 * index, 0, 0))
        bpy.context.scene.collection.objects.unlink(part)
        kit.objects.link(part)
    s.link("Placed", None, (0, 5, 0), instance_type="COLLECTION", instance_collection=kit)
    bake("DRAFT")
    return kit.objects[:]


@pytest.mark.parametrize("is_older", [False, True])
def test_paint_stays_on_its_piece_when_another_is_hidden(parts, is_older, reports):
    dab = Dab("Placed Lit.001", (3, 5, 0), 0.1)
    for copy in named("Placed").children if is_older else ():  # As format 3 has them
        s.configure(copy.classic_shading, member=None, piece_count=0)
    parts[0].hide_render = True
    bake("DRAFT")
    dab.check()
    assert (Level().green_share((6, 5, 0)), Level().color_at((0, 5, 0))) == (1, None)
    assert not reports


def test_paint_goes_with_pieces_that_swap_places_and_names(parts):
    dab = Dab("Placed Lit.001", (3, 5, 0), 0.1)
    parts[1].name, parts[1].location.x, parts[0].location.x = "A", 0, 3
    bake("DRAFT")
    dab.check((-3, 0, 0))
    assert Level().green_share((3, 5, 0)) == 1


def test_paint_comes_back_with_its_piece(parts, reports):
    dab = Dab("Placed Lit.001", (3, 5, 0), 0.1)
    parts[1].hide_render = True
    s.ops.rebake()
    assert Level().color_at((3, 5, 0)) is None
    assert "come back with the piece" in reports[0]
    parts[1].hide_render = False
    s.ops.rebake()
    dab.check()
    assert named("Placed Lit.001").visible_get()


def test_an_instance_shows_an_edit_of_a_baked_member_at_once(floor):
    kit = bpy.data.collections.new("Kit")
    bpy.context.scene.collection.children.link(kit)
    bpy.context.scene.collection.objects.unlink(floor)
    kit.objects.link(floor)
    s.link("Placed", None, (0, 5, 0), instance_type="COLLECTION", instance_collection=kit)
    bake()
    floor.data.transform(Matrix.Translation((0, 0, 0.3)))
    bake()
    assert len(Level().objects_at((0.1, 5.2, 0.3))) == 1


@pytest.mark.parametrize("ending", [bake, lambda: s.ops.restore(scope="SCENE")])
def test_a_deleted_piece_stays_deleted(parts, ending):
    bpy.data.objects.remove(named("Placed Lit"))
    ending()
    assert [len(Level().objects_at((x, 5.1, 0))) for x in (0, 3, 6)] == [0, 1, 1]
    assert named("Placed").hide_render


def test_restore_does_not_bring_back_what_was_deleted(floor, reports):
    bake()
    s.select(named("Roof Lit"))
    bpy.ops.object.delete()
    s.ops.restore(scope="SCENE")
    assert (rendered_meshes(), named("Roof").visible_get()) == ([floor], False)
    assert reports[-1].startswith('"Roof": you have deleted')


@pytest.mark.parametrize("location", [False, True])
@pytest.mark.parametrize("copy_move", [0, 0.25])
def test_apply_transform_on_an_original_moves_nothing(floor, location, copy_move, reports):
    s.configure(floor, location=(1, 0.5, 0), rotation_euler=(0, 0, np.pi / 2), scale=(1.5, 1, 1))
    bake()
    named("Floor Lit").location.z = copy_move
    dab = Dab(centre=(0, 0.5, copy_move))
    show(floor)
    bpy.ops.object.transform_apply(location=location)
    bake()
    dab.check()
    assert not reports


def test_a_move_of_a_copy_is_a_move_of_its_original(floor):
    bake()
    dab, named("Floor Lit").location.x = Dab(), 2
    bake()
    dab.check((2, 0, 0))
    assert (floor.location.x, named("Floor Lit").location.x) == (2, 0)


@pytest.mark.parametrize("how", ["duplicate", "separate"])
def test_what_is_split_from_an_original_is_rendered_and_baked(floor, how):
    bake()
    dab = Dab()
    show(floor)
    if how == "duplicate":
        bpy.ops.object.duplicate()
        bpy.context.object.location.y = 9
    else:
        for face in floor.data.polygons:
            face.select = face.center.x > 0
        floor.data.vertices.foreach_set("select", [it.co.x >= 0 for it in floor.data.vertices])
        bpy.ops.object.mode_set(mode="EDIT")
        bpy.ops.mesh.separate()
        bpy.ops.object.mode_set(mode="OBJECT")
    bpy.context.view_layer.update()
    assert not named("Floor.001").hide_render
    s.ops.rebake()
    dab.check()
    dab.check((0, 9 * (how == "duplicate"), 0))
    assert Level().objects_at((1.1, 9.2 if how == "duplicate" else 0.2, 0)) == {
        named("Floor.001 Lit")
    }


@pytest.mark.parametrize("is_host_painted", [False, True])
def test_joined_originals_are_there_once_with_their_paint(floor, is_host_painted, reports):
    yard = s.grid("Yard", s.matte(), size=4, location=(4, 0, 0))
    bake()
    dabs = [Dab("Yard Lit", (2, 0, 0)), *([Dab()] if is_host_painted else [])]
    show(floor, yard)
    bpy.ops.object.join()
    s.ops.rebake()
    for dab in dabs:
        dab.check()
    assert Level().green_share((1.9, 0.01, 0)) == pytest.approx(1, abs=0.01)
    assert ("Yard Lit" in bpy.data.objects, reports) == (False, [])


def test_an_original_that_is_joined_into_a_new_object_brings_its_paint(floor, reports):
    bake()
    dab, host = Dab(), s.cube("New", s.matte(), location=(5, 1, 2), rotation_euler=(1, 2, 3))
    show(host, floor)
    bpy.ops.object.join()
    s.ops.rebake()
    dab.check()
    assert (len(rendered_meshes()), host.hide_render, reports) == (2, True, [])


@pytest.mark.parametrize("gets_another", [False, True])
def test_the_only_piece_of_an_instance_can_be_moved(parts, gets_another):
    parts[0].hide_render = parts[2].hide_render = True
    s.ops.rebake()
    dab = Dab("Placed Lit.001", (3, 5, 0), 0.1)
    named("Placed Lit.001").location.z = 1
    parts[0].hide_render = not gets_another
    s.ops.rebake()
    dab.check((0, 0, 1))
    assert named("Placed").location[:] == (0, 5, 1)


@pytest.mark.parametrize("is_whole", [False, True])
def test_an_instance_is_moved_by_all_of_its_pieces(parts, is_whole, reports):
    pieces = sorted(named("Placed").children, key=lambda it: it.name)
    s.select(*pieces[not is_whole :])
    bpy.ops.transform.rotate(value=0.5, orient_axis="X", center_override=(0, 0, 0))
    places = [np.array(it.matrix_world) for it in pieces]
    s.ops.rebake()
    s.assert_close([it.matrix_world for it in pieces], np.array(places), 1e-5)
    s.assert_close(named("Placed").matrix_world, places[0], 1e-5)
    s.ops.restore(scope="SCENE")
    assert bool(reports) != is_whole


def in_the_view(operator):
    area = next(it for it in bpy.context.window.screen.areas if it.type == "VIEW_3D")
    with bpy.context.temp_override(area=area):
        operator()
    bpy.context.view_layer.update()


def test_reveal_hidden_shows_no_original_but_the_outliner_does(floor):
    bake()
    s.select(named("Roof Lit"))
    in_the_view(bpy.ops.object.hide_view_set)
    in_the_view(bpy.ops.object.hide_view_clear)
    assert visible() == ["Floor Lit", "Roof Lit"]
    show(floor)
    bpy.context.view_layer.update()
    assert visible() == ["Floor", "Floor Lit", "Roof Lit"]


def test_edit_goes_to_the_original_and_done_comes_back_baked(floor):
    bake()
    dab = Dab()
    s.select(named("Floor Lit"))
    s.ops.edit()
    assert (visible(), bpy.context.edit_object) == (["Floor", "Roof Lit"], floor)
    bpy.ops.mesh.select_all(action="SELECT")
    bpy.ops.transform.translate(value=(0, 0, -0.5))
    s.ops.finish_editing()
    dab.check((0, 0, -0.5))
    assert (visible(), bpy.context.mode) == (["Floor Lit", "Roof Lit"], "OBJECT")
    assert bpy.context.selected_objects == [bpy.context.object] == [named("Floor Lit")]
    assert not stale_sets(bpy.context, rendered_meshes())


def test_an_original_that_is_deleted_while_it_is_edited_takes_its_copy_along(floor):
    bake()
    s.select(named("Roof Lit"))
    s.ops.edit()
    bpy.ops.object.mode_set(mode="OBJECT")
    bpy.ops.object.delete()
    s.ops.finish_editing()
    assert rendered_meshes() == [named("Floor Lit")]


def test_edit_says_what_to_select(floor):
    s.select(floor)
    with pytest.raises(RuntimeError, match="No lit copy is selected"):
        s.ops.edit()


def test_the_panels_bake_lights_instances_and_shows_textures(parts, scene):
    s.ops.clear(scope="SCENE")
    base = s.node_of_type(material := s.principled(), "BSDF_PRINCIPLED").inputs["Base Color"]
    s.plug(material, "ShaderNodeTexImage", base, image=s.image([[(1, 0, 0)]]))
    parts[0].active_material, scene.classic_shading.quality = material, "DRAFT"
    s.ops.bake(**bake_arguments(bpy.context))
    light = Level().color_at((0, 5, 0))
    s.camera((0, 5, 3), (0, 5, 0))
    s.assert_close(s.render(size=5)[2, 2, :3], light * (1, 0, 0), 0.01)


def test_a_part_that_is_separated_after_a_move_of_the_copy_has_moved_too(floor):
    bake()
    dab = Dab()
    named("Floor Lit").location.z += 0.3
    separate_a_face(floor)
    bake()
    dab.check(offset=(0, 0, 0.3))


def edit_all(name):
    s.select(named(name))
    s.ops.edit()
    bpy.ops.mesh.select_all(action="SELECT")


def test_a_painted_copy_whose_original_is_deleted_is_named(floor, reports):
    bake()
    Dab()
    edit_all("Floor Lit")
    bpy.ops.object.mode_set(mode="OBJECT")
    bpy.ops.object.delete()
    s.ops.finish_editing()
    assert [it.partition(", so")[0] for it in reports] == [
        '"Floor Lit": you have deleted its original'
    ]


@pytest.mark.parametrize("is_painted", [False, True])
def test_an_original_with_no_faces_left_has_no_copy_in_the_level(floor, is_painted):
    bake()
    mesh, dab = floor.data.copy(), is_painted and Dab()
    edit_all("Floor Lit")
    bpy.ops.mesh.delete()
    s.ops.finish_editing()
    assert not Level().objects_at((0.1, 0.2, 0))
    floor.data = mesh
    s.ops.rebake()
    assert visible() == ["Floor Lit", "Roof Lit"]
    assert Level().objects_at((0.1, 0.2, 0)) == {named("Floor Lit")}
    if dab:
        dab.check()


def test_paint_goes_with_all_faces_that_are_separated(floor):
    bake()
    dab = Dab()
    edit_all("Floor Lit")
    bpy.ops.mesh.separate()
    s.ops.finish_editing()
    dab.check()


def test_an_instance_whose_members_are_all_hidden_shows_nothing(parts):
    dab = Dab("Placed Lit.001", (3, 5, 0), 0.1)
    for is_hidden in (True, False):
        for part in parts:
            part.hide_render = is_hidden
        s.ops.rebake()
        assert [len(Level().objects_at((x, 5.1, 0))) for x in (0, 3, 6)] == [not is_hidden] * 3
    dab.check()


@pytest.mark.parametrize("quality", ["VERTEX", "FINAL"])
@pytest.mark.parametrize("tool", ["quads_convert_to_tris", "subdivide", "poke"])
@pytest.mark.parametrize("is_turned", [False, True])
def test_a_half_turn_is_told_from_reversed_numbers(floor, quality, tool, is_turned, reports):
    bake()
    bake(quality)
    dab = Dab(centre=(1, 1, 0))
    edit_all("Floor Lit")
    forget_trace(floor)
    if is_turned:
        bpy.ops.transform.rotate(value=np.pi, orient_axis="Z")
        dab.places *= (-1, -1, 1)
    else:
        bpy.ops.mesh.sort_elements(type="REVERSE", elements={"VERT"})
    getattr(bpy.ops.mesh, tool)()
    s.ops.finish_editing()
    dab.check()
    assert not reports


def test_paint_is_not_turned_by_reversing_both_vertices_and_faces(floor):
    bake()
    dab = Dab(centre=(1, 1, 0))
    edit_all("Floor Lit")
    forget_trace(floor)
    bpy.ops.mesh.sort_elements(type="REVERSE", elements={"VERT", "FACE"})
    s.ops.finish_editing()
    dab.check()


@pytest.mark.parametrize("tool", ["quads_convert_to_tris", "subdivide", "poke", "inset"])
@pytest.mark.parametrize(("cuts", "has_uvs"), [(1, True), (4, True), (4, False)])
def test_paint_goes_with_a_symmetric_part_that_is_turned_and_remade(tool, cuts, has_uvs, reports):
    bpy.data.objects.remove(set_up())
    bpy.ops.mesh.primitive_grid_add(
        x_subdivisions=cuts, y_subdivisions=cuts, size=4, calc_uvs=has_uvs
    )
    floor = s.configure(bpy.context.object, name="Floor", active_material=s.matte())
    bpy.ops.object.mode_set(mode="EDIT")
    bpy.ops.mesh.primitive_grid_add(size=1, location=(9, 0, 0), calc_uvs=has_uvs)
    bpy.ops.object.mode_set(mode="OBJECT")
    bake()
    dab = Dab(centre=(1.6, 1.6, 0), radius=1.5)
    edit_all("Floor Lit")
    forget_trace(floor)
    bpy.ops.mesh.select_all(action="DESELECT")
    for face in bmesh.from_edit_mesh(floor.data).faces:
        if face.calc_center_median().x < 5:
            face.select_set(True)
    bpy.ops.transform.rotate(value=np.pi, orient_axis="Z", center_override=(0, 0, 0))
    getattr(bpy.ops.mesh, tool)(**{"thickness": 0.2} if tool == "inset" else {})
    s.ops.finish_editing()
    dab.places[dab.places[:, 0] < 5] *= (-1, -1, 1)
    dab.check()
    assert not reports

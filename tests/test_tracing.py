"""Paint stays on its own crate, in a row of like ones that are one mesh with no UVs."""

import bpy  # isort: skip - The wheel has bmesh only once bpy is loaded.
import bmesh
import numpy as np
import pytest
from bpy import ops
from mathutils import Matrix

from . import scenes as s
from .references.looking import Level, brush
from .remodelling import bake, named, set_up, show, traces_in

FRONTS = {"+X": (0.5, 0.07, 0.11), "-X": (-0.5, 0.07, 0.11)}


@pytest.fixture
def row():
    """At x = 0, 2 and 4. The +X side of the middle one is painted."""
    bpy.data.objects.remove(set_up())
    ops.mesh.primitive_cube_add(size=1, calc_uvs=False)
    row = s.configure(bpy.context.object, name="Row", active_material=s.matte())
    ops.object.mode_set(mode="EDIT")
    for x in (2, 4):
        ops.mesh.primitive_cube_add(size=1, calc_uvs=False, location=(x, 0, 0))
    ops.object.mode_set(mode="OBJECT")
    named("Roof").location.z = -9
    bake()
    brush(named("Row Lit"), (2.5, 0, 0), 0.75)
    return row


def begin(row, way="Edit"):
    if way == "Edit":
        s.select(named("Row Lit"))
        s.ops.edit()
    else:
        show(row)
        ops.object.mode_set(mode="EDIT")
    ops.mesh.select_mode(type="FACE")


def pick(*places):
    ops.mesh.select_all(action="DESELECT")
    for face in bmesh.from_edit_mesh(bpy.context.object.data).faces:
        if any(abs(face.calc_center_median().x - x) < 0.6 for x in places):
            face.select_set(True)


def move(way, *places):
    pick(*places)
    ops.transform.translate(value=(way, 0, 0))


def delete(place):
    pick(place)
    ops.mesh.delete(type="FACE")


def duplicate(place, way):
    pick(place)
    ops.mesh.duplicate()
    ops.transform.translate(value=(way, 0, 0))


def swap():
    move(6, 2)
    move(-2, 4)
    move(-4, 8)


def turn(then):
    pick(2)
    ops.transform.rotate(value=np.pi, orient_axis="Z")
    then()


def mirror():
    pick(2)
    ops.transform.mirror(constraint_axis=(True, False, False))
    ops.mesh.normals_make_consistent()


def shuffle():
    ops.mesh.select_all(action="SELECT")
    ops.mesh.sort_elements(type="RANDOMIZE", elements={"VERT", "FACE"}, seed=2)


def painted_sides():
    level = Level()
    shares = {
        (x, side): level.green_share(np.add(front, (x, 0, 0)))
        for x in range(-2, 10, 2)
        for side, front in FRONTS.items()
    }
    return [key for key, share in shares.items() if share is not None and share < 0.5]


EDITS = {
    "the row is moved, and its first is deleted": (lambda: (move(2, 0, 2, 4), delete(2)), 4, "+X"),
    "the row is moved, and its last is deleted": (lambda: (move(2, 0, 2, 4), delete(6)), 4, "+X"),
    "two are swapped": (swap, 4, "+X"),
    "it is duplicated, and both are moved": (lambda: (duplicate(2, 4), move(2, 2, 4, 6)), 4, "+X"),
    "it is turned": (lambda: turn(lambda: None), 2, "-X"),
    "it is turned and bevelled": (lambda: turn(lambda: ops.mesh.bevel(offset=0.03)), 2, "-X"),
    "it is turned and renumbered": (lambda: turn(shuffle), 2, "-X"),
    "it is turned, and another is deleted": (lambda: turn(lambda: delete(0)), 2, "-X"),
    "it is mirrored": (mirror, 2, "-X"),
}


@pytest.mark.parametrize("way", ["Edit", "Outliner"])
@pytest.mark.parametrize("edit", EDITS)
def test_paint_stays_on_its_side_of_its_crate(row, edit, way):
    change, *side = EDITS[edit]
    begin(row, way)
    change()
    s.ops.rebake()
    assert painted_sides() == [tuple(side)]


@pytest.mark.parametrize("then", [lambda: move(-2, 4), lambda: move(2, 4), lambda: duplicate(4, 2)])
def test_no_other_crate_gets_the_paint_of_a_deleted_one(row, then, reports):
    begin(row)
    delete(2)
    then()
    s.ops.finish_editing()
    assert painted_sides() == []
    assert [it.split(":")[0] for it in reports] == ['"Row Paint"']


def test_a_face_that_is_stretched_to_the_place_of_a_deleted_one_gets_no_paint(row):
    begin(row)
    delete(2)
    pick(0)
    ops.transform.resize(value=(1, 0.3, 0.3))
    ops.transform.translate(value=(2.01, 0, 0))
    s.ops.finish_editing()
    assert Level().green_share((2.51, 0.03, 0.05)) == pytest.approx(1)


@pytest.mark.parametrize("is_moved_first", [False, True])
def test_paint_goes_with_a_crate_that_is_separated_and_moved(row, is_moved_first, reports):
    begin(row)
    move(4 * is_moved_first, 2)
    ops.mesh.separate()
    ops.object.mode_set(mode="OBJECT")
    if not is_moved_first:
        named("Row.001").data.transform(Matrix.Translation((4, 0, 0)))
    s.ops.finish_editing()
    assert (painted_sides(), reports) == ([(6, "+X")], [])


def test_paint_goes_out_with_an_extruded_face(row):
    begin(row)
    delete(4)
    ops.mesh.select_all(action="DESELECT")
    for face in bmesh.from_edit_mesh(row.data).faces:
        face.select_set(face.calc_center_median().x > 2.4)
    ops.mesh.extrude_region_move(TRANSFORM_OT_translate={"value": (2, 0, 0)})
    s.ops.finish_editing()
    assert painted_sides() == [(4, "+X")]


def test_an_original_that_stays_in_edit_mode_is_traced_from_bake_to_bake(row):
    begin(row, "Outliner")
    for side in ("-X", "+X"):
        turn(shuffle)
        s.ops.rebake()
        assert painted_sides() == [(2, side)]


def test_a_trace_is_saved_with_an_edit_that_is_not_baked_yet(row, tmp_path):
    begin(row)
    swap()
    ops.object.mode_set(mode="OBJECT")
    ops.wm.open_mainfile(filepath=s.save(tmp_path / "level.blend"))
    s.ops.finish_editing()
    assert painted_sides() == [(4, "+X")]


@pytest.mark.parametrize("ending", ["finish_editing", "restore", "clear"])
def test_no_trace_is_left(row, ending):
    begin(row)
    pick(4)
    ops.mesh.separate()
    ops.object.mode_set(mode="OBJECT")
    assert traces_in(row.data) == traces_in(named("Row.001").data) != []
    getattr(s.ops, ending)(**{} if ending == "finish_editing" else {"scope": "SCENE"})
    assert not any(map(traces_in, bpy.data.meshes))


def test_an_original_with_no_paint_gets_no_trace(row):
    s.select(named("Roof Lit"))
    s.ops.edit()
    ops.object.mode_set(mode="OBJECT")
    assert traces_in(named("Roof").data) == traces_in(row.data) == []


def test_the_elements_of_an_array_are_not_taken_for_duplicates(row):
    row.modifiers.new("Array", "ARRAY").relative_offset_displace = (1.2, 0, 0)
    bake()
    brush(named("Row Lit"), (8.5, 0, 0), 0.75)
    begin(row)
    pick(0)
    ops.mesh.poke()
    s.ops.finish_editing()
    assert painted_sides() == [(2, "+X"), (8, "+X")]

"""Paint over a bake that is carried onto later bakes."""

import bpy
import numpy as np
import pytest
from hypothesis import given
from hypothesis import settings as examples
from hypothesis import strategies as st
from mathutils import Matrix

from . import scenes as s

DAB = (0.7, 0.5, 0.3)


def set_up():
    s.configure(bpy.context.scene.classic_shading, ambient=(0, 0, 0), viewer="NONE")
    s.light("SUN", (0, 0, 1), energy=np.pi / 2)
    return s.grid("Floor", s.matte((1, 1, 1)))


@pytest.fixture
def floor():
    """It bakes to 0.5."""
    return set_up()


def is_at(obj, place=(0, 0)):
    return np.abs(s.world_corners(obj)[0][:, :2] - place).max(axis=1) < 1e-4


def dab(obj, color=DAB, place=(0, 0), name="Lighting"):
    layer, corners = obj.data.attributes[name], np.flatnonzero(is_at(obj, place))
    for index in corners if layer.domain == "CORNER" else s.corner_vertices(obj.data)[corners]:
        layer.data[index].color = (*color, 1)
    obj.data.update()


def under(share, obj):
    bpy.data.lights["Sun"].energy = share * np.pi / 2
    s.ops.rebake()
    return s.corner_colors(obj.data)


@pytest.mark.parametrize("domain", ["POINT", "CORNER"])
@pytest.mark.parametrize("data_type", ["FLOAT_COLOR", "BYTE_COLOR"])
def test_a_dab_rides_on_the_light(floor, reports, domain, data_type):
    s.baked(floor, keep_touch_ups=True, domain=domain, data_type=data_type)
    dab(floor)
    painted = s.corner_colors(floor.data)
    s.assert_close(under(1, floor), painted, 1e-6)
    dusk = under(0.6, floor)
    s.assert_close(dusk[is_at(floor)], 0.6 * np.array(DAB), 0.01)
    s.assert_close(dusk[~is_at(floor)], 0.3, 0.005)
    under(0, floor)
    s.assert_close(under(1, floor), painted, 1e-6)
    assert floor.data.color_attributes.keys() == ["Lighting"]
    assert all("nearly black" in it for it in reports)


@examples(max_examples=10)
@given(
    dabs=st.lists(st.tuples(*[st.floats(0, 1)] * 3), min_size=1, max_size=3),
    shares=st.lists(st.floats(0, 2), min_size=3, max_size=3),
)
def test_under_any_light_a_rebake_changes_nothing(dabs, shares):
    s.reset()
    s.baked(floor := set_up(), keep_touch_ups=True)
    for color, share in zip(dabs, shares, strict=False):
        under(share, floor)
        dab(floor, color)
        painted = s.corner_colors(floor.data)
        np.testing.assert_allclose(under(share, floor), painted, atol=2e-4)


def subdivide(obj):
    bpy.ops.object.mode_set(mode="EDIT")
    bpy.ops.mesh.select_all(action="SELECT")
    bpy.ops.mesh.subdivide()
    bpy.ops.object.mode_set(mode="OBJECT")


def join(obj, **options):
    other = s.grid("Other", obj.active_material, location=(5, 0, 0))
    if options:
        s.baked(other, **options)
    s.select(obj, other)
    bpy.ops.object.join()


CHANGES = {
    "subdivide": subdivide,
    "join": join,
    "join another domain": lambda obj: join(obj, domain="CORNER", data_type="BYTE_COLOR"),
    "bytes": lambda obj: s.configure(obj.classic_shading, data_type="BYTE_COLOR"),
    "corners": lambda obj: s.configure(obj.classic_shading, domain="CORNER"),
    "flat": lambda obj: s.configure(obj.classic_shading, shading="FLAT"),
}


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("is_noted", [False, True])
def test_they_survive(floor, change, is_noted):
    s.baked(floor, keep_touch_ups=True)
    dab(floor)
    if is_noted:
        under(0.3, floor)
    CHANGES[change](floor)
    colors = under(1, floor)
    s.assert_close(colors[is_at(floor)], DAB, 0.01)
    s.assert_close(colors[np.abs(s.world_corners(floor)[0]).max(axis=1) > 0.49], 0.5, 0.005)


def test_on_a_copy_that_is_cut_anew(scene, floor, reports):
    s.configure(scene.classic_shading, use_shadows=True, sampling="FIT", triangle_budget=3)
    roof = s.grid("Roof", cuts=1, size=10, location=(-5.3, 0, 1), rotation_euler=(0, 0, 0.2))
    s.select(floor)
    s.ops.bake(make_real=True, keep_touch_ups=True)
    copy = bpy.data.objects["Floor Lit"]
    points = s.world_corners(copy)[0][:, :2]
    is_new = (np.abs(points * 2 - np.rint(points * 2)).max(axis=1) > 0.05) & (
        np.abs(points[:, 1]) < 0.6
    )
    place = points[is_new][0]
    dab(copy, place=place)
    painted = s.corner_colors(copy.data)
    s.assert_close(under(1, copy), painted, 1e-5)

    roof.location.x = -5.8
    colors = under(1, copy)
    assert (colors[is_at(copy, place), 0] > colors[is_at(copy, place), 2] + 0.3).all()
    assert is_at(copy, place).any()
    assert np.ptp(colors[s.world_corners(copy)[0][:, 0] > 0.6]) < 1e-4
    s.assert_close(under(1, copy), colors, 1e-3)
    assert not reports


def test_on_a_copy_whose_modifier_changes(floor):
    modifier = s.configure(floor.modifiers.new("Cuts", "SUBSURF"), subdivision_type="SIMPLE")
    s.select(floor)
    s.ops.bake(make_real=True, keep_touch_ups=True)
    dab(copy := bpy.data.objects["Floor Lit"])
    modifier.levels = 2
    s.assert_close(under(1, copy)[is_at(copy)], DAB, 1e-4)
    assert len(copy.data.polygons) == 256


def test_fading_dropping_and_undo(floor):
    s.baked(floor, keep_touch_ups=True)
    dab(floor)
    bpy.ops.ed.undo_push()
    s.ops.fade_touch_ups(keep=0.5)
    s.assert_close(under(1, floor)[is_at(floor)], (0.6, 0.5, 0.4), 1e-5)
    bpy.ops.ed.undo_push()
    s.ops.fade_touch_ups(keep=0)
    s.assert_close(under(1, floor), 0.5, 1e-5)
    with pytest.raises(RuntimeError, match="no touch-ups"):
        s.ops.fade_touch_ups()
    bpy.ops.ed.undo_push()
    bpy.ops.ed.undo()
    floor = bpy.data.objects["Floor"]
    s.assert_close(under(1, floor)[is_at(floor)], (0.6, 0.5, 0.4), 1e-5)


@pytest.mark.parametrize("end", [lambda: s.ops.bake(), lambda: s.ops.clear()])
def test_without_them_the_paint_is_set_aside(floor, end):
    s.baked(floor, keep_touch_ups=True)
    dab(floor)
    under(1, floor)
    end()
    s.assert_close(s.corner_colors(floor.data, "Lighting Painted")[is_at(floor)], DAB, 1e-5)
    assert not [it for it in floor.data.attributes.keys() if "touch-up" in it]


@pytest.mark.parametrize("edit", ["moved", "smoothed", "smoothed, with no UVs"])
def test_on_a_cut_copy_whose_original_is_edited(scene, floor, reports, edit):
    s.configure(scene.classic_shading, use_shadows=True, fitting="REFINE")
    s.grid("Roof", cuts=1, size=10, location=(-5.7, 0, 1))
    s.select(floor)
    s.ops.bake(make_real=True, keep_touch_ups=True)
    dab(copy := bpy.data.objects["Floor Lit"])
    floor.data.transform(Matrix.Translation((3, 0, 0)))
    if edit != "moved":
        floor.modifiers.new("Cuts", "SUBSURF")
    if is_unrecognised := "no UVs" in edit:
        floor.data.uv_layers.remove(floor.data.uv_layers[0])
    colors = under(1, copy)[is_at(copy, (0 if is_unrecognised else 3, 0))]
    s.assert_close(colors, DAB, 0.01)
    assert any("no longer follows" in it for it in reports) == is_unrecognised


@pytest.mark.parametrize("when", ["before", "after"])
@pytest.mark.parametrize("place", [(0, 0), (9, 0)])
@pytest.mark.parametrize("domains", [("POINT", "CORNER"), ("CORNER", "POINT"), ("CORNER",) * 2])
@pytest.mark.parametrize("guests_type", ["FLOAT_COLOR", "BYTE_COLOR"])
def test_paint_comes_through_a_join_of_unlike_bakes(floor, domains, guests_type, place, when):
    rug = s.grid("Rug", floor.active_material, location=(9, 0, 0))
    for obj, *form in zip((floor, rug), domains, ("FLOAT_COLOR", guests_type), strict=True):
        s.select(obj)
        s.ops.bake(domain=form[0], data_type=form[1], keep_touch_ups=True)
    if when == "before":
        dab(rug if place[0] else floor, place=place)
        s.ops.rebake()
    s.select(floor, rug)
    bpy.ops.object.join()
    is_dab, is_over_white = is_at(floor, place), False
    if when == "after":
        is_doubled = floor.data.color_attributes.keys().count("Lighting") > 1
        is_over_white = is_doubled and s.corner_colors(floor.data)[is_dab].min() == 1
        dab(floor, place=place)
    colors = under(1, floor)
    s.assert_close(colors[is_dab], np.multiply(DAB, 0.5 if is_over_white else 1), 0.01)
    s.assert_close(colors[~is_dab], 0.5, 0.01)
    assert floor.data.color_attributes.keys() == ["Lighting"]

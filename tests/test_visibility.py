"""Copies and originals take each other's place in every view, also in bulk."""

from contextlib import closing

import bpy
import pytest

from classic_shading.bake.job import bake_in_steps
from classic_shading.bake.options import Options
from classic_shading.messages import Report
from classic_shading.scene.visibility import MANY

from . import scenes as s
from .remodelling import bake, named, set_up, visible


@pytest.fixture(params=["VIEW_3D", "CONSOLE"])
def crates(request, scene):
    """Some are hidden or cannot be selected, as is some clutter. There may be no 3D view."""
    s.light()
    mesh = s.cube("Crate", s.matte(), size=0.5).data
    crates = [s.link(f"Crate {index}", mesh, (index + 1, 0, 0)) for index in range(MANY + 9)]
    clutter = [s.link(f"Clutter {index}", None) for index in range(4)]
    other_layer = scene.view_layers.new("Other")
    s.select(clutter[3], crates[3])
    clutter[2].hide_render = True
    for group in (crates, clutter):
        group[0].hide_set(True)
        group[1].hide_select = True
    clutter[1].hide_set(True)
    clutter[3].hide_set(True, view_layer=other_layer)
    windows = bpy.context.window_manager.windows
    views = [area for it in windows for area in it.screen.areas if area.type == "VIEW_3D"]
    assert views
    for window in windows if request.param == "CONSOLE" else ():
        for area in set(views) & set(window.screen.areas):
            with bpy.context.temp_override(window=window, area=area):
                area.type = "CONSOLE"
            assert area.type == "CONSOLE"
    return crates


def states(prefix=""):
    """As the dependency graph has them, which renders go by."""
    scene, depsgraph = bpy.context.scene, bpy.context.evaluated_depsgraph_get()
    return {
        obj.name: (
            obj.evaluated_get(depsgraph).hide_render,
            obj.select_get(),
            *(obj.hide_get(view_layer=layer) for layer in scene.view_layers),
        )
        for obj in scene.objects
        if obj.name.startswith(prefix)
    }


@pytest.mark.parametrize("ending", ["clear", "restore"])
def test_only_the_originals_are_hidden_and_they_come_back_as_they_were(crates, ending):
    before, clutter, inventory = states(), states("Clutter"), s.inventory()
    s.ops.bake(scope="SCENE", make_real=True)
    baked = states()
    assert {baked[it.name] for it in crates} == {(True, False, True, True)}
    assert {baked[f"{it.name} Lit"][2:] for it in crates[1:]} == {(False, False)}
    assert baked["Crate 0 Lit"] == before["Crate 0"]
    assert states("Clutter") == clutter
    assert {it.name for it in bpy.context.selected_objects} == {"Crate 3 Lit", "Clutter 3"}
    getattr(s.ops, ending)(scope="SCENE")
    assert states() == before
    assert s.inventory()["meshes"] == inventory["meshes"]


def test_a_copys_mesh_has_its_name_after_every_bake():
    s.light()
    s.link("Barrel", s.cube("Crate").data, (3, 0, 0))
    for _ in range(2):
        s.ops.bake(scope="SCENE", make_real=True)
        assert bpy.data.objects["Barrel Lit"].data.name == "Barrel Lit"


@pytest.mark.parametrize("switch", ["hide_select", "hide_viewport"])
def test_a_copy_is_locked_or_disabled_like_its_original(switch):
    setattr(set_up(), switch, True)
    for _ in range(2):
        bake()
        assert [getattr(named(it), switch) for it in ("Floor Lit", "Roof Lit")] == [True, False]


def test_an_original_comes_back_as_its_copy_was_seen():
    set_up().hide_set(True)
    bake()
    named("Floor Lit").hide_set(False)
    named("Roof Lit").hide_set(True)
    s.ops.restore(scope="SCENE")
    assert visible() == ["Floor"]


def test_a_new_view_layer_shows_no_original(scene):
    set_up()
    bake()
    layer = scene.view_layers.new("Later")
    bpy.context.view_layer.update()
    seen = [
        it.name for it in scene.objects if it.type == "MESH" and it.visible_get(view_layer=layer)
    ]
    assert sorted(seen) == ["Floor Lit", "Roof Lit"]


@pytest.mark.parametrize("is_baked_first", [False, True])
def test_a_local_view_goes_on_showing_the_same_part_of_the_level(is_baked_first):
    floor = set_up()
    if is_baked_first:
        bake()
    s.select(named("Floor Lit") if is_baked_first else floor)
    area = next(it for it in bpy.context.window.screen.areas if it.type == "VIEW_3D")
    with bpy.context.temp_override(area=area):
        bpy.ops.view3d.localview(frame_selected=False)
        bake()
        assert visible() == ["Floor Lit"]
        s.ops.edit()
        assert (visible(), bpy.context.edit_object) == (["Floor"], floor)
        s.ops.finish_editing()
        assert visible() == ["Floor Lit"]
        s.ops.restore(scope="SCENE")
        assert visible() == ["Floor"]


def test_a_bake_that_is_stopped_leaves_the_originals_in_renders(crates):
    before = states()
    asked = dict.fromkeys(crates, Options(make_real=True))
    with closing(bake_in_steps(bpy.context, asked, Report())) as steps:
        next(steps)
        assert states() == before
    assert states() == before


@pytest.mark.parametrize("is_unrendered", [False, True])
def test_an_original_is_rendered_after_restore_if_it_was_before(is_unrendered):
    floor = s.configure(set_up(), hide_render=is_unrendered)
    s.select(floor)
    bake(scope="SELECTED")
    assert floor.hide_render
    s.ops.restore(scope="SCENE")
    assert floor.hide_render == is_unrendered

"""A level so large that its originals are hidden in bulk."""

import bpy
import pytest

from classic_shading.scene.visibility import MANY

from . import scenes as s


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
    assert states("Clutter") == clutter
    assert {it.name for it in bpy.context.selected_objects} == {"Crate 3 Lit", "Clutter 3"}
    getattr(s.ops, ending)(scope="SCENE")
    # The record of an original is one for all view layers.
    assert states() == before | {"Crate 0": (False, False, True, True)}
    assert s.inventory()["meshes"] == inventory["meshes"]


def test_a_copys_mesh_has_its_name_after_every_bake():
    s.light()
    s.link("Barrel", s.cube("Crate").data, (3, 0, 0))
    for _ in range(2):
        s.ops.bake(scope="SCENE", make_real=True)
        assert bpy.data.objects["Barrel Lit"].data.name == "Barrel Lit"

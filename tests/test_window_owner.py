"""Blender 4.2 and 4.3 crash if `window.scene` is set while a freed scene owns the window."""

import bpy
import pytest

from . import scenes as s


def lend_window_to_another_scene():
    with bpy.context.temp_override(scene=bpy.data.scenes.new("Other")):
        _ = bpy.context.tool_settings
    assert is_owned_by_a_scene() == (bpy.app.version < (4, 4))


def is_owned_by_a_scene():
    return isinstance(bpy.context.window.id_data, bpy.types.Scene)


@pytest.mark.parametrize(
    "run",
    [
        lambda folder: s.ops.export(scope="SCENE", filepath=str(folder / "a.glb")),
        lambda _: s.ops.compare(),
    ],
    ids=["export", "compare"],
)
def test_no_scene_owns_it_after_an_operator_that_sets_it(run, material, tmp_path):
    s.select(s.cube(material=material))
    lend_window_to_another_scene()
    run(tmp_path)
    assert not is_owned_by_a_scene()


def test_no_scene_of_the_last_file_owns_it():
    lend_window_to_another_scene()
    s.reset()
    assert not is_owned_by_a_scene()

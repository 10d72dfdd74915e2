"""In the window, Blender records an undo step first, and calls handlers afterwards."""

import bpy
import pytest

from . import scenes as s
from .test_handlers import START

AS_IN_THE_WINDOW = """
ops, clicked = bpy.ops, ("EXEC_DEFAULT", True)
edits = [
    lambda: ops.object.light_add(*clicked, type="SPOT", location=(1, 1, 4)),
    lambda: ops.object.light_add(*clicked, type="AREA", location=(0.3, 0.1, 4)),
    lambda: ops.object.duplicate(*clicked),
    lambda: ops.object.subdivision_set(*clicked, level=1),
    lambda: ops.object.delete(*clicked),
    lambda: ops.scene.new(*clicked, type="FULL_COPY"),
]
bpy.context.scene.classic_shading.use_shadows = True
s.cube(material=s.principled()), s.grid(location=(0.1, 0.2, -1.7), size=7)
s.ops.show(shading="GOURAUD", scope="SCENE")
colors = lambda: s.live(bpy.context.scene.objects["Grid"])
for edit in edits:
    s.select(bpy.data.objects["Cube"])
    ops.ed.undo_push()
    before = colors()
    edit()
    ops.ed.undo()
    s.assert_close(colors(), before, 1e-6)
    ops.ed.redo()
    ops.ed.undo()
    s.assert_close(colors(), before, 1e-6)
classic_shading.unregister()
"""


def test_undoing_an_edit_that_a_sync_has_followed():
    result = s.run_blender(START + AS_IN_THE_WINDOW, timeout=300)
    assert (result.returncode, "Traceback" in result.stderr) == (0, False), result.stderr


@pytest.mark.parametrize("was_dirty", [False, True])
def test_only_an_undo_after_new_pointers_reads_the_whole_step(was_dirty):
    s.studio()
    s.select(s.cube())
    s.ops.show(shading="GOURAUD")
    preferences = s.configure(bpy.context.preferences, is_dirty=was_dirty)
    bpy.ops.ed.undo_push()
    bpy.ops.object.light_add("EXEC_DEFAULT", True)
    for is_whole in (True, False):
        address = bpy.context.scene.as_pointer()
        bpy.ops.ed.undo()
        assert (bpy.context.scene.as_pointer() != address) == is_whole
        bpy.ops.transform.translate("EXEC_DEFAULT", True, value=(1, 0, 0))
    assert (preferences.edit.use_global_undo, preferences.is_dirty) == (True, was_dirty)

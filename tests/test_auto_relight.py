"""The switch that relights as the artist edits."""

import bpy
import numpy as np

from classic_shading.ui import auto_relight

from . import scenes as s
from .relighting import colors, is_stale, traced_again, yard
from .remodelling import named


def _let_the_timer_run(most=10_000):
    """As Blender would. Gives the colours after each turn."""
    bpy.context.view_layer.update()
    for _ in range(most):
        if not bpy.app.timers.is_registered(auto_relight.tick):
            return
        if auto_relight.tick() is None:
            bpy.app.timers.unregister(auto_relight.tick)
        yield colors()


def test_the_switch_shows_a_sketch_gives_way_and_comes_to_rest(rays):
    chosen = yard("PREVIEW")
    s.ops.bake(scope="SCENE")
    as_baked, chosen.auto_relight = colors(), True
    assert all(np.array_equal(it, as_baked) for it in _let_the_timer_run())
    named("Lamp").location.x += 3
    sketch = next(it for it in _let_the_timer_run() if not np.array_equal(it, as_baked))
    assert is_stale()
    named("Lamp").location.y += 1
    *_, done = _let_the_timer_run()
    assert not is_stale()
    assert np.abs(sketch - done).max() > 0.1
    assert not list(_let_the_timer_run())
    s.assert_close(done, traced_again(), 0.03)


def test_the_switch_leaves_nothing_of_its_own_in_the_file_between_turns(ray_engine):
    yard("PREVIEW", bounces=0).auto_relight = True
    s.ops.bake(scope="SCENE")
    before, named("Lamp").location.x = s.inventory(), 1
    assert all(s.inventory() == before for _ in _let_the_timer_run())
    assert not is_stale()


def test_an_undo_after_the_switch_has_written_brings_a_whole_bake_back():
    chosen = yard("PREVIEW", bounces=0)
    s.ops.bake(scope="SCENE")
    as_baked = colors()
    bpy.ops.ed.undo_push()
    chosen.auto_relight, named("Lamp").data.energy = True, 5
    bpy.ops.ed.undo_push()
    *_, relit = _let_the_timer_run()
    assert np.abs(relit - as_baked).max() > 0.1
    bpy.ops.ed.undo()
    assert np.array_equal(colors(), as_baked)
    assert not is_stale()

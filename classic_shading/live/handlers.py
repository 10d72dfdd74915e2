"""Notices the edits that drivers cannot follow, such as a new light, and syncs the file.

A handler may run in the middle of an operator, or on a job's thread for the job's own dependency
graph. So these act only on the main thread, and call nothing that evaluates.
"""

from _thread import get_ident
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, cast

import bpy
from bpy.app.handlers import persistent
from bpy.types import Depsgraph, Scene, ViewLayer

from ..groups.library import is_in_use, newer_groups_message
from ..messages import Refusal, Report
from ..scene.context import current_context
from ..scene.objects import all_data, is_editable, rendered_view_layer
from ..scene.world.environment_maps import forget_environment_maps
from ..versions import disown_window
from . import migration, originals, undo
from .casters import holder_of
from .facts import is_dragging
from .harness import HARNESS, harness_of
from .loops import break_loops
from .rig import Rig
from .sync import Sync, doubt, forget, memory_of
from .twins import outdate_twins
from .world_light import ask_cycles, reminder

_pauses = 0
_main_thread = 0


@contextmanager
def paused() -> Iterator[None]:
    """For code that makes many edits and then syncs by itself."""
    global _pauses
    _pauses += 1
    try:
        yield
    finally:
        _pauses -= 1


def sync(view_layer: ViewLayer) -> None:
    """For operators: it evaluates the view layer first."""
    with paused():
        ask_cycles(view_layer, harness_of(cast("Scene", view_layer.id_data)), Report())
        view_layer.update()
        _sync_with(view_layer, view_layer.depsgraph)


def sync_if_in_use() -> None:
    if _may_act():
        sync(current_context().view_layer)


def _may_act() -> bool:
    return get_ident() == _main_thread and not _pauses and is_in_use()


def _sync_with(
    view_layer: ViewLayer, depsgraph: Depsgraph | None, keeps_casters: bool = False
) -> None:
    with suppress(Refusal):  # The file is from a newer version, as the panel says.
        Sync(view_layer, depsgraph, Report()).run(keeps_casters=keeps_casters)


def _view_layer_of(scene: Scene) -> ViewLayer:
    context = current_context()
    return context.view_layer if scene == context.scene else rendered_view_layer(scene)


@persistent  # type: ignore[untyped-decorator]
def _before_update(scene: Scene, *_: object) -> None:
    if get_ident() == _main_thread and scene.get(HARNESS):
        break_loops(Report())


@persistent  # type: ignore[untyped-decorator]
def _after_update(scene: Scene, depsgraph: Depsgraph) -> None:
    if get_ident() != _main_thread:
        return
    may_list_others = depsgraph.id_type_updated("SCENE") or depsgraph.id_type_updated("COLLECTION")
    if may_list_others and (shown := current_context().view_layer) and shown.depsgraph == depsgraph:
        originals.notice(shown, may_act=not _pauses)
    if not _may_act():
        doubt()
        for update in cast("Any", depsgraph.updates) if _pauses else ():
            outdate_twins(update)
        return
    scene = cast("Scene", scene.original)
    view_layer = scene.view_layers.get(cast("ViewLayer", depsgraph.view_layer).name)
    if view_layer is None or view_layer.depsgraph != depsgraph or not is_editable(scene):
        return  # It is an exporter's or a render's.
    if scene == current_context().scene and view_layer != current_context().view_layer:
        return  # Two windows would take turns at seating their own lights.
    memory = memory_of(scene)
    news = memory.news(view_layer, depsgraph)
    if not (news.is_sweeping or news.is_local):
        has_casters = news.flagged and holder_of(scene)
        if not (has_casters and memory.shapes.read(view_layer, depsgraph, news.flagged)):
            return
        news.flagged.clear()
    with suppress(Refusal), _keeping_tags():
        Sync(view_layer, depsgraph, Report()).follow(news)


@contextmanager
def _keeping_tags() -> Iterator[None]:
    """An operator, such as Convert, may have tagged the data that it has yet to work on.

    In Blender 4.2, removing any data-block clears every tag.
    """
    tagged = {it.session_uid for it in all_data() if it.tag}
    try:
        yield
    finally:
        for data in all_data() if tagged else ():
            if data.session_uid in tagged:
                data.tag = True


@persistent  # type: ignore[untyped-decorator]
def _after_frame_change(scene: Scene, depsgraph: Depsgraph) -> None:
    """Setting the frame, and changing the scene, evaluate any edits in place of an update."""
    if get_ident() == _main_thread:
        windows = current_context().window_manager.windows
        if not any(it.screen and it.screen.is_animation_playing for it in windows):
            _after_update(scene, depsgraph)


def sync_soon() -> None:
    """It comes with the next update, once Blender has evaluated the scene."""
    doubt()
    if _may_act() and is_editable(scene := current_context().scene):
        scene.update_tag()


@persistent  # type: ignore[untyped-decorator]
def _before_undo(*_: object) -> None:
    undo.begin()


@persistent  # type: ignore[untyped-decorator]
def _after_undo(*_: object) -> None:
    undo.end()
    originals.notice(current_context().view_layer, may_act=False)
    forget()
    sync_soon()


@persistent  # type: ignore[untyped-decorator]
def _after_load(*_: object) -> None:
    disown_window()
    originals.notice(current_context().view_layer, may_act=False)
    undo.forget()
    forget_environment_maps()
    forget()
    if message := newer_groups_message():
        print(f"Classic Shading: {message}")
        return
    migration.seal_bakes()
    if _may_act():
        _sync_with(current_context().view_layer, None, keeps_casters=True)
        sync_soon()


def _catch_up_with_the_world() -> float | None:
    """A timer. It waits for whatever is running, because a bake of Cycles' would disturb that."""
    context = current_context()
    is_running: Any = bpy.app.is_job_running
    if is_running("RENDER") or is_running("OBJECT_BAKE") or _pauses or is_dragging():
        return 0.5
    if _may_act():
        sync(context.view_layer)
        reminder.stop()  # If Cycles has failed, asking again would not help.
    return None


def _catch_up(scene: Scene) -> None:
    """For a scene that has not been evaluated since the last edits."""
    if scene != current_context().scene or not memory_of(scene).is_current:
        _sync_with(_view_layer_of(scene), None, keeps_casters=scene == current_context().scene)


@persistent  # type: ignore[untyped-decorator]
def _before_render(scene: Scene, *_: object) -> None:
    if _may_act() and is_editable(scene):
        _catch_up(scene)


@persistent  # type: ignore[untyped-decorator]
def _before_save(*_: object) -> None:
    """Any scene of the file may be rendered, and in a Blender that has no add-on."""
    if _may_act() and not newer_groups_message():
        for scene in filter(is_editable, bpy.data.scenes):
            _catch_up(scene)
        if is_in_use():
            Rig(current_context().view_layer).write(stands_alone=True)


@persistent  # type: ignore[untyped-decorator]
def _after_save(*_: object) -> None:
    if _may_act() and not newer_groups_message():
        Rig(current_context().view_layer).write()


def _hooks() -> list[tuple[list[Callable[..., None]], Callable[..., None]]]:
    handlers = bpy.app.handlers
    return [
        (handlers.depsgraph_update_pre, _before_update),
        (handlers.frame_change_pre, _before_update),
        (handlers.depsgraph_update_post, _after_update),
        (handlers.frame_change_post, _after_frame_change),
        (handlers.undo_pre, _before_undo),
        (handlers.redo_pre, _before_undo),
        (handlers.undo_post, _after_undo),
        (handlers.redo_post, _after_undo),
        (handlers.load_post, _after_load),
        (handlers.render_init, _before_render),
        (handlers.save_pre, _before_save),
        (handlers.save_post, _after_save),
        (handlers.save_post_fail, _after_save),
    ]


def register() -> None:
    global _main_thread
    _main_thread, reminder.callback = get_ident(), _catch_up_with_the_world
    for hook, function in _hooks():
        hook.append(function)


def unregister() -> None:
    reminder.stop()
    originals.stop_waiting()
    for hook, function in _hooks():
        if function in hook:
            hook.remove(function)
    forget()

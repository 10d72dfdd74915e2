"""Notices the edits that drivers cannot follow, such as a new light, and syncs the file."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import bpy
from bpy.app.handlers import persistent
from bpy.types import ID, Action, Collection, Depsgraph, Light, Material, Object, Scene, ViewLayer

from ..groups.extras import extras_in_tree
from ..groups.library import is_in_use, newer_groups_message
from ..groups.material_groups import driven_products, structure
from ..messages import Refusal, Report
from ..scene import edits
from ..scene.context import current_context
from ..scene.objects import is_editable
from ..scene.settings import settings
from .casters import has_outdated_twin
from .rig import Rig
from .sync import Sync
from .unlit import export_recipe

_WATCHED: Any = ("COLLECTION", "LIGHT", "MATERIAL", "ACTION", "SCENE")

_pauses = 0
_last_seen: dict[int, object] = {}  # By session_uid


@contextmanager
def paused() -> Iterator[None]:
    """For code that makes many edits and then syncs by itself."""
    global _pauses
    _pauses += 1
    try:
        yield
    finally:
        _pauses -= 1


def _is_active() -> bool:
    return not _pauses and is_in_use()


def sync(
    view_layer: ViewLayer, depsgraph: Depsgraph | None = None, lights: set[Any] | None = None
) -> None:
    with paused():
        if depsgraph is None:
            view_layer.update()
        graph: Any = depsgraph or view_layer.depsgraph
        try:
            Sync(view_layer, graph, Report()).run(only_lights=lights)
        except Refusal:
            return  # The file is from a newer version, as the panel says.


def sync_if_in_use() -> None:
    if _is_active():
        sync(current_context().view_layer)


def _sync_lights(view_layer: ViewLayer, lights: set[Any], depsgraph: Depsgraph | None) -> None:
    rig = Rig(view_layer)
    if not rig.is_seated():
        sync(view_layer, depsgraph)
    elif lights and not newer_groups_message():
        rig.write(only_lights=lights)


def _is_news(data: ID, facts: object) -> bool:
    is_news = _last_seen.get(data.session_uid) != facts
    _last_seen[data.session_uid] = facts
    return is_news


def _was_rewired(material: Any) -> bool:
    extras = extras_in_tree(material.node_tree) if material.node_tree else None
    wiring = structure(driven_products(material, True, (), Report()))
    return _is_news(material, (wiring, extras, export_recipe(material)))


def _has_new_visibility(obj: Object) -> bool:
    return _is_news(obj, (obj.visible_shadow, getattr(obj, "visible_raycast", None)))


@persistent  # type: ignore[untyped-decorator]
def _after_update(scene: Any, depsgraph: Any) -> None:
    if not _is_active():
        return
    # Moving an object changes none of these types, so most calls end here.
    has_shadows = settings(scene).use_shadows
    if not (has_shadows or any(map(depsgraph.id_type_updated, _WATCHED))):
        return
    lights, reshaped, materials = set(), [], []
    is_structural = has_scene_changed = has_something_moved = False
    for update in depsgraph.updates:
        changed: Any = update.id.original
        if isinstance(changed, Collection | Action):
            is_structural = True  # Blender flags a collection whenever relations change.
        elif isinstance(changed, Material):
            materials.append(changed)
        elif isinstance(changed, Scene):
            has_scene_changed = True
        elif isinstance(changed, Object):
            has_something_moved |= update.is_updated_transform
            if has_shadows and update.is_updated_shading:
                is_structural |= _has_new_visibility(changed)
            if changed.type == "LIGHT" and update.is_updated_geometry:
                lights.add(changed.data)
            elif update.is_updated_geometry:
                reshaped.append(changed)
    view_layer = scene.original.view_layers.get(depsgraph.view_layer.name)
    if is_structural:
        for material in materials:  # The sync is about to look at them anyway.
            _last_seen.pop(material.session_uid, None)
    else:
        is_structural = any(list(map(_was_rewired, materials)))
    # Drivers re-evaluate every live object along with the scene. Without it, the user did.
    if is_structural or (not has_scene_changed and has_outdated_twin(reshaped)):
        # An edit to keyframes or drivers flags no light.
        sync(view_layer, depsgraph, lights | {it for it in bpy.data.lights if it.animation_data})
    elif lights or (has_scene_changed and not has_something_moved):
        _sync_lights(view_layer, lights, depsgraph)


def _after_edit(owner: ID) -> None:
    if not _is_active() or not is_editable(owner):
        return
    view_layer = current_context().view_layer
    if isinstance(owner, Light):
        _sync_lights(view_layer, {owner}, None)
    else:
        sync(_view_layer_of(owner))


def _view_layer_of(scene: Any) -> Any:
    return (
        current_context().view_layer if scene == current_context().scene else scene.view_layers[0]
    )


@persistent  # type: ignore[untyped-decorator]
def _after_undo(*_: object) -> None:
    _last_seen.clear()
    sync_if_in_use()


@persistent  # type: ignore[untyped-decorator]
def _after_load(*_: object) -> None:
    if message := newer_groups_message():
        print(f"Classic Shading: {message}")
    _after_undo()


@persistent  # type: ignore[untyped-decorator]
def _before_render(scene: Scene, *_: object) -> None:
    # A script can render a scene that it never evaluated. With a window, this is another thread.
    if bpy.app.background and scene != current_context().scene and _is_active():
        sync(_view_layer_of(scene))


def _hooks() -> list[tuple[Any, Callable[..., None]]]:
    handlers = bpy.app.handlers
    return [
        (handlers.depsgraph_update_post, _after_update),
        (handlers.undo_post, _after_undo),
        (handlers.redo_post, _after_undo),
        (handlers.load_post, _after_load),
        (handlers.render_init, _before_render),
        (edits.listeners, _after_edit),
    ]


def register() -> None:
    for hook, function in _hooks():
        hook.append(function)


def unregister() -> None:
    for hook, function in _hooks():
        if function in hook:
            hook.remove(function)
    _last_seen.clear()

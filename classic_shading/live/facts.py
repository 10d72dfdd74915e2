"""The facts that a sync works from, as they were when it last wrote to the file.

Blender flags far more than has changed: moving a lamp flags every live object and material.
Comparing facts tells the edits that need a sync from those that drivers follow by themselves.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, cast

import bpy
from bpy.types import (
    ID,
    Action,
    Collection,
    Depsgraph,
    Image,
    LayerCollection,
    Light,
    Material,
    Mesh,
    NodeTree,
    Object,
    Scene,
    ViewLayer,
    World,
)

from ..groups.extras import demands_of, is_world_light_used
from ..groups.flicker import playing_of
from ..groups.material_groups import driven_products, structure
from ..messages import Report
from ..nodes.drivers import DriverReader, as_text, editable_values
from ..scene.context import current_context
from ..scene.frame_buffer import frame_buffer_facts
from ..scene.inputs import MODE, classic_node, mode_of
from ..scene.meshes import render_uv_map
from ..scene.node_digests import digest_of_nodes
from ..scene.objects import disabled_objects, may_instance
from ..scene.ownership.marks import ADDED, HIDDEN, is_helper, is_marked
from ..scene.ownership.materials import is_substitute
from ..scene.pointers import named_by
from ..scene.roles import read_name, shadow_of
from ..scene.screen import effects_in_file, effects_of
from ..scene.settings import settings
from ..scene.steadiness import is_animated
from ..scene.world.reading import lighting_world, picture_key, read_tint
from .console_branch import console_facts
from .convert import was_converted
from .shapes import Shapes
from .twins import outdate_twins
from .unlit import export_recipe


@dataclass
class News:
    is_sweeping: bool = False  # It may concern any object or group.
    is_local: bool = False  # It concerns the objects and lights below, or which objects there are.
    objects: set[Object] = field(default_factory=set)
    lights: set[Light] = field(default_factory=set)
    flagged: set[Object] = field(default_factory=set)  # No news, but their shapes may differ


class Memory:
    """One scene's. It goes by session_uid, because an undo would leave a data-block dangling."""

    def __init__(self) -> None:
        self.shapes = Shapes()
        self.is_current = False
        self.view_layer = ""
        self._frame: float | None = None
        self._sweeping: dict[int, object] = {}
        self._local: dict[int, object] = {}
        self._visibility: dict[int, object] = {}
        self._generated: dict[int, object] = {}
        self._borrowers: set[int] = set()

    def borrowers(self, scene: Scene) -> list[Object]:
        """The shown objects that draw other objects, whose materials may have changed."""
        objects = scene.objects if self._borrowers else ()
        return [obj for obj in objects if obj.session_uid in self._borrowers]

    def learn_all(self, view_layer: ViewLayer, is_evaluated: bool) -> None:
        self._sweeping, self._local, self._visibility, self._borrowers = {}, {}, {}, set()
        data = bpy.data
        for it in (
            *data.materials,
            *data.lights,
            *data.node_groups,
            *data.collections,
            *data.objects,
        ):
            self._compare(it, None, News())
        self.learn(view_layer, set())
        self.is_current, self.view_layer = is_evaluated, view_layer.name

    def learn_generated(self, objects: Iterable[Object], depsgraph: Depsgraph) -> None:
        for obj in objects:
            self._generated[obj.session_uid] = _generated_facts(obj, depsgraph)

    def learn(self, view_layer: ViewLayer, objects: set[Object]) -> None:
        """After a sync that has changed only these objects."""
        self._compare_scene(view_layer, News())
        for obj in objects:
            self._compare(obj, None, News())

    def news(self, view_layer: ViewLayer, depsgraph: Depsgraph) -> News:
        news = News(is_sweeping=not self.is_current or view_layer.name != self.view_layer)
        self._compare_scene(view_layer, news)
        frame = cast("Scene", view_layer.id_data).frame_current_final
        has_time_passed, self._frame = frame != self._frame, frame
        is_dragged = is_dragging()
        for update in cast("Any", depsgraph.updates):
            data = update.id.original
            if is_marked(data, HIDDEN) or (is_dragged and isinstance(data, Material)):
                continue
            if isinstance(data, Material | Image):
                self.shapes.masks.doubt(data)
            if has_time_passed and self._follows_time(data, depsgraph):
                continue
            if isinstance(data, Object):
                news.flagged.add(data)
                if not update.is_updated_geometry and self._has_same_slots(data):
                    self._compare_visibility(data, news)  # Adding one object flags them all.
                    continue
            else:
                outdate_twins(update)
            if isinstance(data, Action):  # An edit to keyframes flags nothing that plays them.
                self._compare_animated(depsgraph, news)
            elif not news.is_sweeping:
                self._compare(data, depsgraph, news)
        if depsgraph.id_type_updated("OBJECT") or depsgraph.id_type_updated("MESH"):
            for obj in disabled_objects(view_layer):  # The graph does not say which has changed.
                news.flagged.add(obj)
                self._compare(obj, depsgraph, news)
        return news

    def _has_same_slots(self, obj: Object) -> bool:
        known = cast("list[object] | None", self._local.get(obj.session_uid))
        return known is not None and known[0] == _slot_facts(obj)

    def _follows_time(self, data: ID, depsgraph: Depsgraph) -> bool:
        """Whether a new frame changes it, in a way that drivers and twins follow by themselves."""
        if isinstance(data, Object):
            known = self._local.get(data.session_uid), self._generated.get(data.session_uid)
            is_known = known == (_object_facts(data), _generated_facts(data, depsgraph))
            return is_known and self.shapes.has_twin(data)
        is_playing = is_animated(data) or is_animated(getattr(data, "shape_keys", None))
        return is_playing and not isinstance(data, Light | World)

    def _compare_animated(self, depsgraph: Depsgraph, news: News) -> None:
        news.is_local = True
        news.lights.update(filter(is_animated, bpy.data.lights))
        for material in (it for it in bpy.data.materials if is_animated(it.node_tree)):
            self._compare(material, depsgraph, news)

    def _compare_scene(self, view_layer: ViewLayer, news: News) -> None:
        scene = cast("Scene", view_layer.id_data)
        news.is_sweeping |= _differs(self._sweeping, scene, _file_facts(scene))
        news.is_local |= _differs(self._local, scene, _scene_facts(scene, view_layer))

    def _compare_visibility(self, obj: Object, news: News) -> None:
        if _differs(self._visibility, obj, _visibility_facts(obj)):
            news.is_local = True
            news.lights.update([obj.data] if isinstance(obj.data, Light) else [])

    def _compare(self, data: ID, depsgraph: Depsgraph | None, news: News) -> None:
        if isinstance(data, Object):
            self._compare_visibility(data, news)
            has_changed = _differs(self._local, data, _object_facts(data))
            if depsgraph:
                has_changed |= _differs(self._generated, data, _generated_facts(data, depsgraph))
            if has_changed:
                news.is_local = True
                news.objects.add(data)
                if mode_of(data) and _draws_others(data):
                    self._borrowers.add(data.session_uid)
        elif isinstance(data, Light):
            news.is_sweeping |= _differs(self._sweeping, data, demands_of(data))
            if _differs(self._local, data, _light_facts(data)):
                news.is_local = True
                news.lights.add(data)
        elif isinstance(data, World) and is_world_light_used():
            news.is_local |= _differs(self._local, data, _world_facts(data))
        elif isinstance(data, Collection):
            news.is_local |= _differs(self._local, data, _collection_facts(data))
        elif isinstance(data, Material):
            news.is_sweeping |= _differs(self._sweeping, data, _material_facts(data))
        elif isinstance(data, NodeTree) and not data.is_embedded_data and not is_helper(data):
            news.is_sweeping |= _differs(self._sweeping, data, _group_facts(data))


def is_dragging() -> bool:
    """Then nobody can edit a material, though a lamp flags every one, many times a second."""
    windows = current_context().window_manager.windows
    running = (operator for window in windows for operator in window.modal_operators if operator)
    steps = (step for operator in running for step in (operator, *operator.macros))
    return any(step.bl_idname.startswith("TRANSFORM_OT") for step in steps)


def _differs(known: dict[int, object], data: ID, facts: object) -> bool:
    differs = known.get(data.session_uid) != facts
    known[data.session_uid] = facts
    return differs


def _uid(data: ID | None) -> int:
    return data.session_uid if data else 0


def _animation(data: ID) -> object:
    animation = getattr(data, "animation_data", None)
    return animation and (
        _uid(animation.action),
        len(animation.nla_tracks),
        [(it.data_path, it.mute, it.driver.expression) for it in animation.drivers],
    )


def _file_facts(scene: Scene) -> object:
    """Appending, pasting and linking change these counts."""
    chosen, data = settings(scene), bpy.data
    counts = len(data.node_groups), len(data.scenes), len(data.libraries)
    return (
        counts,
        chosen.model,
        chosen.color_math,
        chosen.use_world_light,
        scene.render.use_simplify,
        effects_of(scene),
        frame_buffer_facts(scene),
    )


def _scene_facts(scene: Scene, view_layer: ViewLayer) -> object:
    cameras = [scene.camera, *(marker.camera for marker in scene.timeline_markers)]
    return (
        editable_values(settings(scene)),
        [(_uid(it), _uid(it.data)) for it in cameras if it],
        list(_layer_facts(view_layer.layer_collection)),
        _animation(scene),
        _uid(lighting_world(view_layer)),
    )


def _layer_facts(layer: LayerCollection) -> Iterator[object]:
    collection = layer.collection
    hidden = layer.exclude, collection.hide_render, collection.hide_viewport
    yield _uid(collection), hidden, len(collection.objects)
    for child in layer.children:
        yield from _layer_facts(child)


def _collection_facts(collection: Collection) -> object:
    entries = (*collection.collection_objects, *collection.collection_children)
    return (
        list(map(_uid, (*collection.objects, *collection.children))),
        [entry.light_linking.link_state for entry in entries],
        collection.instance_offset[:],
        collection.hide_render,
    )


def _light_facts(light: Light) -> object:
    return editable_values(light), editable_values(settings(light)), _animation(light)


def _world_facts(world: World) -> object:
    return picture_key(world), list(map(as_text, read_tint(DriverReader(), world).parts))


def _visibility_facts(obj: Object) -> object:
    visibility = obj.hide_render, obj.visible_shadow, getattr(obj, "visible_raycast", None)
    facts = visibility, settings(obj).role, settings(obj).shadow, read_name(obj.name)[::2]
    if obj.type not in ("LIGHT", "EMPTY"):
        return facts
    linking = cast("Any", obj.light_linking)
    named = (
        obj.data,
        obj.instance_collection,
        linking.receiver_collection,
        linking.blocker_collection,
    )
    return facts, obj.name, obj.instance_type, list(map(_uid, named)), _animation(obj)


def _draws_others(obj: Object) -> bool:
    named = named_by(obj) if may_instance(obj) else ()
    return settings(obj).is_stand_in or any(
        not isinstance(it, NodeTree) or named_by(it) for it in named
    )


def _slot_facts(obj: Object) -> object:
    return [(it.link, _uid(it.material)) for it in obj.material_slots]


def _object_facts(obj: Object) -> object:
    data, mode = obj.data, obj.get(MODE)
    facts: list[object] = [
        _slot_facts(obj),
        (mode, _uid(data), _uid(obj.instance_collection), obj.instance_type),
        [(it.type, _uid(getattr(it, "node_group", None))) for it in obj.modifiers],
    ]
    if mode is None:
        return facts
    facts += [obj.mode == "EDIT", _uid(settings(obj).source)]
    facts += [settings(obj).role, settings(obj).minimum_light[:], shadow_of(obj)]
    if isinstance(data, Mesh):
        colors = data.color_attributes
        facts += [render_uv_map(data), colors.keys(), colors.default_color_name, playing_of(data)]
        facts.append(settings(obj).is_stand_in and bool(data.polygons))  # It was joined into.
    if may_instance(obj):
        facts.append(list(map(_uid, named_by(obj))))
    return facts


def _generated_facts(obj: Object, depsgraph: Depsgraph) -> object:
    if not (mode_of(obj) and may_instance(obj)):
        return None
    generated = (it.material for it in obj.evaluated_get(depsgraph).material_slots)
    return {_uid(it.original) for it in generated if it and not is_substitute(it.original)}


def _material_facts(material: Material) -> object:
    tree = material.node_tree
    if tree is None or not (was_converted(material) or classic_node(material)):
        return None
    outputs: list[Any] = [node for node in tree.nodes if node.type == "OUTPUT_MATERIAL"]
    links = (it for it in cast("Any", tree.links) if it.to_node in outputs)
    return (
        material.name,
        material.use_backface_culling,
        structure(driven_products(material, "BLINN", (), Report())),
        demands_of(material),
        export_recipe(material),
        console_facts(material),
        [(it.name, it.is_active_output) for it in outputs],
        [(it.from_node.name, it.to_node.name, it.to_socket.identifier) for it in links],
    )


def _group_facts(group: NodeTree) -> object:
    if group.bl_idname == "ShaderNodeTree":  # Materials have copies of it while they are resampled.
        is_copied = effects_in_file() and not is_marked(group, ADDED)
        return demands_of(group), is_copied and digest_of_nodes(group.nodes[:])
    sockets = (it for node in group.nodes for it in node.inputs if it.type == "MATERIAL")
    materials = [cast("Any", it).default_value for it in sockets]
    return list(map(_uid, (*materials, *named_by(group))))

"""Brings the file's groups, modifiers and drivers into line with its scenes.

It works from what the file holds and touches only what is wrong, so it can run at any time. It
reads a dependency graph as it finds it, and never has Blender evaluate one.
"""

from collections.abc import Container, Iterable
from dataclasses import replace
from functools import cached_property
from typing import cast

import bpy
from bpy.types import Depsgraph, Material, NodeTree, Object, Scene, ViewLayer

from ..groups.casters import CASTERS_ROLE, casters_group
from ..groups.character_shadows import prune_shadow_materials
from ..groups.extras import unused_extras
from ..groups.library import (
    FORMAT,
    FORMAT_VERSION,
    GEOMETRY,
    SHADER,
    Library,
    newer_groups_message,
    prune_groups,
)
from ..groups.light_groups import LightGroups
from ..groups.live_groups import refresh_shared_groups
from ..groups.lobe import LOBE, PROBED
from ..groups.modifier import set_modifier
from ..groups.shader import shader_group
from ..messages import Refusal, Report
from ..ownership.copies import discard
from ..ownership.stock import leave_own_collection
from ..scene.drawn import Drawn, members
from ..scene.environment import uses_display_math
from ..scene.frame_buffer import update_frame_buffer
from ..scene.grids import grid_for, stray_grids
from ..scene.inputs import LIVE_MODES, SHADER_ROLE, classic_node, mode_of, set_mode
from ..scene.objects import is_editable, may_instance, slot_materials, takes_modifiers
from ..scene.ownership import ledger
from ..scene.ownership.marks import (
    CONVERTED_FOR_CONSOLE,
    HIDDEN,
    SHOWN_FOR_CONSOLE,
    is_marked,
    our_modifier,
)
from ..scene.pieces import remove_applied_lighting
from ..scene.roles import shadow_of
from ..scene.screen import MOVING_EFFECTS, Effects, effects_of
from ..scene.settings import settings
from . import casters, slots, undo
from .console_branch import update_console_branch
from .convert import conversion_digest, convert, follow_edits, was_converted
from .facts import Memory, News
from .loops import break_loops
from .migration import migrate
from .pattern_nodes import prune_taps
from .plans import Planner, Surroundings
from .rig import Rig, is_rig_needed, remove_rig
from .twins import forget_twins

_memories: dict[int, Memory] = {}


def memory_of(scene: Scene) -> Memory:
    return _memories.setdefault(scene.session_uid, Memory())


def forget() -> None:
    """After an undo or a load, when the file may hold anything."""
    _memories.clear()
    forget_twins()


def doubt() -> None:
    """After updates that nobody has looked at."""
    for memory in _memories.values():
        memory.is_current = False


class Sync:
    def __init__(self, view_layer: ViewLayer, depsgraph: Depsgraph | None, report: Report) -> None:
        """With no dependency graph, it does what can be done from the stored data alone."""
        self._scene = cast("Scene", view_layer.id_data)
        self._view_layer, self._depsgraph, self._report = view_layer, depsgraph, report
        self._memory = memory_of(self._scene)
        self._model = settings(self._scene).model
        self._rig = Rig(view_layer)
        if message := newer_groups_message():
            raise Refusal(message)

    @cached_property
    def _drawn(self) -> Drawn:
        return Drawn(self._depsgraph)

    @cached_property
    def _library(self) -> Library:
        return Library()

    @cached_property
    def shader_groups(self) -> LightGroups:
        return LightGroups(self._library, SHADER, self._rig.seats, unused_extras())

    @cached_property
    def shader(self) -> NodeTree:
        return shader_group(self.shader_groups)

    @cached_property
    def _live(self) -> LightGroups:
        return replace(self.shader_groups, tree_type=GEOMETRY)

    @cached_property
    def _planner(self) -> Planner:
        return Planner(self._live, self._rig, self._model, self._report)

    def convert(self, obj: Object, only_new: bool = False) -> list[Material]:
        """Converts all that an object is drawn with. `only_new` respects a deleted node."""
        for member in filter(is_editable, members(obj)):
            if not settings(member).is_stand_in:
                slots.fill_slots(member)
        drawn = self._drawn.materials_of(obj)
        materials = [slots.substitute(it) for it in drawn if it or mode_of(obj)]
        is_for_console = only_new and is_marked(obj, SHOWN_FOR_CONSOLE)
        for material in materials:
            had_node = bool(classic_node(material))
            if had_node or not (only_new and was_converted(material)):
                convert(material, self.shader, self._model, self._report, obj.data)
                if is_for_console and not had_node:
                    material[CONVERTED_FOR_CONSOLE] = conversion_digest(material)
        return materials

    @undo.watching()
    def run(self, just_shown: Container[Object] = (), keeps_casters: bool = False) -> None:
        """The whole file. `just_shown` have a mode, and still wait for their modifier."""
        keeps_casters = keeps_casters and casters.holder_of(self._scene) is not None
        self._read_graph(self._scene.objects, casters_due=() if keeps_casters else None)
        migrate()
        casters.prune_casters()  # So that new ones get their names
        if not keeps_casters:
            self._write_casters()
        for scene in bpy.data.scenes:
            if not self._needs_casters(scene):
                casters.drop_casters(scene)
        self._update_objects([it for it in bpy.data.objects if it.users], just_shown)
        for lobe in (it for it in bpy.data.objects if it.get(LOBE) and is_editable(it)):
            self._planner.update_lobe(lobe, bpy.data.objects.get(lobe[PROBED]))
        if self._library.has(SHADER, SHADER_ROLE):
            _ = self.shader
        if self._library.has(GEOMETRY, "main lamp"):
            _ = self._live.main_lamp
        if self._library.has(GEOMETRY, CASTERS_ROLE):
            _ = self._casters
        refresh_shared_groups(self._live)
        _update_outputs(self._library)
        for scene in filter(is_editable, bpy.data.scenes):
            update_frame_buffer(scene)
        _prune()
        if is_rig_needed():
            self._rig.write()
        else:
            remove_rig()
            _prune()
        break_loops(self._report)
        self._memory.learn_all(self._view_layer, is_evaluated=self._depsgraph is not None)

    @undo.watching()
    def follow(self, news: News) -> None:
        """Only what the news concerns."""
        has_holder = casters.holder_of(self._scene) is not None
        if (
            news.is_sweeping
            or not self._rig.is_seated()
            or has_holder != self._needs_casters(self._scene)
        ):
            self.run()
            return
        objects = news.objects.union(self._memory.borrowers(self._scene) if news.is_local else ())
        self._drawn = Drawn(self._depsgraph if any(map(may_instance, objects)) else None)
        self._read_graph(objects, casters_due=news.flagged)
        self._write_casters()
        self._update_objects(objects)
        if any(map(mode_of, objects)):
            _update_outputs(self._library)
        _prune()
        if not is_rig_needed():
            Sync(self._view_layer, None, self._report).run()  # The graph is stale by now.
        elif news.is_local:
            self._rig.write(only_lights=news.lights)
        break_loops(self._report)
        self._memory.learn(self._view_layer, objects)

    def _needs_casters(self, scene: Scene) -> bool:
        has_receivers = self._rig.has_shadows(scene) and any(map(_receives_shadows, scene.objects))
        return has_receivers or any(map(_needs_ground, scene.objects))

    def _read_graph(self, objects: Iterable[Object], casters_due: Container[Object] | None) -> None:
        """All that is needed of it. Once a data-block is removed, it has dangling pointers."""
        _ = self._drawn
        if self._depsgraph:
            self._memory.learn_generated(objects, self._depsgraph)
        if self._needs_casters(self._scene):
            self._memory.shapes.read(self._view_layer, self._depsgraph, casters_due)

    def _write_casters(self) -> None:
        if self._needs_casters(self._scene):
            shapes, flags_of = self._memory.shapes, self._rig.unblocked_flags
            casters.write_casters(self._view_layer, shapes, self._library, flags_of)

    @cached_property
    def _casters(self) -> NodeTree:
        return casters_group(self._library, list(casters.holders().values()))

    def _update_objects(
        self, objects: Iterable[Object], just_shown: Container[Object] = ()
    ) -> None:
        own = [it for it in objects if is_editable(it) and not is_marked(it, HIDDEN)]
        for obj in own:
            _notice_lost_modifier(obj, is_new=obj in just_shown)
            if settings(obj).is_stand_in:
                leave_own_collection(obj, self._scene)
            if not mode_of(obj) and not is_marked(obj, LOBE):
                set_modifier(obj, None)  # It was copied from an object that is shown.
        if not (shown := list(filter(mode_of, own))):
            return
        scenes = list(self._rig.seatings)
        shadowed = {obj for it in scenes if self._rig.has_shadows(it) for obj in it.objects}
        encoded = {obj for it in scenes if uses_display_math(it) for obj in it.objects}
        effects: dict[Object, Effects] = {}
        for scene in scenes:
            for obj in scene.objects if (its := effects_of(scene) & MOVING_EFFECTS) else ():
                effects[obj] = effects.get(obj, its) | its
        at_hand = set(self._scene.objects) if self._depsgraph else set()
        for obj in shown:
            is_unknown = obj not in at_hand and may_instance(obj) and not settings(obj).is_stand_in
            if is_unknown and our_modifier(obj) and not _is_outdated(obj):
                continue  # What it generates is not known until its scene is evaluated.
            self.convert(obj, only_new=True)
            has_casters = obj in shadowed and _receives_shadows(obj)
            drawn = self._drawn.materials_of(obj)
            around = Surroundings(
                casters=self._casters if has_casters else None,
                ground=self._casters if _needs_ground(obj) else None,
                encodes=obj in encoded,
                effects=effects.get(obj, frozenset()),
            )
            self._planner.update(obj, drawn, around)


def _receives_shadows(obj: Object) -> bool:
    if mode_of(obj) in LIVE_MODES and grid_for(obj):
        return False
    return mode_of(obj) not in (None, "BAKED") and takes_modifiers(obj) and is_editable(obj)


def _needs_ground(obj: Object) -> bool:
    return bool(mode_of(obj) and shadow_of(obj) and takes_modifiers(obj) and is_editable(obj))


def _is_outdated(obj: Object) -> bool:
    modifier = our_modifier(obj)
    return bool(modifier and modifier.node_group and modifier.node_group[FORMAT] != FORMAT_VERSION)


def _notice_lost_modifier(obj: Object, is_new: bool) -> None:
    """The user may have removed our modifier, applied it, or converted the object to a mesh."""
    state = settings(obj)
    if mode_of(obj) and not our_modifier(obj) and not is_new:
        if state.is_stand_in and ledger.has_live_attributes(obj.data):
            state.is_stand_in = False  # Its own mesh is now what it showed.
        if mode_of(obj) in LIVE_MODES and not state.is_stand_in:
            set_mode(obj, "PHONG")
    remove_applied_lighting(obj.data)


def _update_outputs(library: Library) -> None:
    baked = (obj for obj in bpy.data.objects if mode_of(obj) == "BAKED")
    exported = {material for obj in baked for material in slot_materials(obj)}
    for material in filter(is_editable, bpy.data.materials):
        if was_converted(material):
            follow_edits(material, shows_bake=material in exported)
        update_console_branch(material, library)


def _prune() -> None:
    discard(stray_grids())
    steps = (prune_groups, casters.prune_casters, slots.prune_substitutes, prune_taps)
    while sum(prune() for prune in (*steps, prune_shadow_materials)):
        pass  # Each can hold on to the others.

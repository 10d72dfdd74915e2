"""Plays a week twice, and judges it.

The run with the add-on comes first, because it decides what each index means. It writes the script
that the plain run follows.
"""

import copy
from contextlib import contextmanager, nullcontext, suppress
from typing import NamedTuple

import bpy

from classic_shading.live import handlers

from .. import scenes as s
from . import edits, files, leftovers, our_steps, seen, snapshot, work  # noqa: F401
from .fault import Fault
from .journal import Journal
from .steps import ACTIONS

_TIME_TRAVEL = (edits.reopen, edits.undo, edits.undo_and_redo)


class Line(NamedTuple):
    """Of the plain run's script."""

    day: int
    name: str
    options: dict
    targets: list | None = None  # None if the plain run has nothing to do
    outcome: object = None


def play(week, announce):
    """Raises the first fault. `announce` is told the run and the step that come next."""
    announce("ours", "the start")
    _open(week, with_add_on=True)
    run = _RunWithAddOn(_needs_history(week))
    script = []
    for day, name, targets, options in week["steps"]:
        announce("ours", f"day {day}, {name}")
        script.append(run.take(day, name, targets, options))
    journal = run.journal
    announce("ours", "the fresh bake")
    run.take(0, "check_light", [], {})
    announce("ours", "the last Restore and Clear")
    names = set(bpy.data.objects.keys())
    ours = _wind_up(journal, with_add_on=True)
    if run.has_duplicates():
        journal.own |= set(bpy.data.objects.keys()) - names
    leftovers.check_nothing_is_left()

    announce("plain", "the start")
    _open(week, with_add_on=False)
    for line in filter(None, script):
        announce("plain", f"day {line.day}, {line.name}")
        _follow(line, _needs_history(week))
    _compare(ours, _wind_up(journal, with_add_on=False), journal)


def _needs_history(week):
    return any(name.startswith("undo") for _, name, _, _ in week["steps"])


def _open(week, with_add_on):
    for library in {options.get("library") for *_, options in week["steps"]} - {None}:
        files.provide_library(library, with_add_on)
    files.open_file(files.level(*week["start"][: None if with_add_on else 1]))
    bpy.context.view_layer.update()
    if _needs_history(week):
        bpy.ops.ed.undo_push()


def _attempt(action, day, objects, options):
    if objects:
        s.select(*objects)
        bpy.context.view_layer.update()  # Or the click's update could hide a lack of the edit's.
    try:
        result = action(day, objects, options)
    except RuntimeError as error:
        if "Traceback" in str(error):
            raise Fault("traceback", str(error).strip()[-400:]) from error
        print(error)
        return "refused"
    return result and sorted(result)


@contextmanager
def _as_from_the_window(action, day):
    """There the undo step comes before the handlers. From Python it comes after: try both."""
    is_late = day % 2 and not action.is_ours and action.function not in _TIME_TRAVEL
    with handlers.paused() if is_late else nullcontext():
        yield
        if is_late:
            bpy.context.scene.update_tag()


def _conclude(name, has_history):
    """As Blender does after each click."""
    if has_history and not name.startswith("undo"):
        bpy.ops.ed.undo_push()
    bpy.context.view_layer.update()


def _names():
    """By full name, since the duplicate of a linked object has the same short one."""
    kinds = bpy.data.objects, bpy.data.collections
    return [{it.name_full: it.name for it in kind} for kind in kinds]


def _new(items, names_before):
    return [it for it in items if it.name_full not in names_before and not it.name.startswith(".")]


def _stamp(data, suffix):
    """Blender's own numbers would depend on what else is in the file."""
    if data.library is None and not seen.has_our_name(data):
        data.name = seen.stem(data.name) + suffix


def _makes_objects(name):
    return name not in ("rename", "reopen", "undo", "undo_and_redo")


def _follow(line, has_history):
    if line.targets is not None:
        objects_before, collections_before = _names()
        for name in set(line.targets) - {it.name for it in bpy.context.view_layer.objects}:
            raise Fault("extra object", f'on day {line.day}, only the add-on\'s run has "{name}"')
        objects = [bpy.context.view_layer.objects[name] for name in line.targets]
        outcome = _attempt(ACTIONS[line.name], line.day, objects, line.options)
        if outcome != line.outcome:
            raise Fault(
                f"{line.name} behaves differently",
                f"on day {line.day}, {line.targets}: {line.outcome}, and {outcome} without us",
            )
        if _makes_objects(line.name):
            for data in _new(bpy.data.objects, objects_before):
                _stamp(data, f"-{line.day}")
            for data in _new(bpy.data.collections, collections_before):
                _stamp(data, f"-{line.day}")
    _conclude(line.name, has_history)


class _RunWithAddOn:
    def __init__(self, has_history):
        objects = seen.placed_objects()
        self.journal = Journal({it.name for it in objects if not seen.source_of(it)})
        self._has_history = has_history
        self._history = []

    def take(self, day, name, indices, options):
        """Returns a line for the plain run, or None if the step found nothing to work on."""
        action, journal = ACTIONS[name], self.journal
        objects = self._choose(action, indices)
        if objects is None or (name.startswith("undo") and not self._history):
            return None
        print(f"Day {day}: {name} {[it.name for it in objects]} {options}")
        journal.replaced |= {it.name for it in map(seen.source_of, seen.placed_objects()) if it}
        earlier = copy.deepcopy(journal)
        targets = self._plan(name, action, objects, options)
        marks = {it.name: work.marks(it, journal) for it in objects}
        names = _names()

        is_harmless = name == "reopen" or (action.is_ours and not action.changes_target)
        with work.guarded(journal) if is_harmless else nullcontext():
            with _as_from_the_window(action, day) if self._has_history else nullcontext():
                outcome = _attempt(action, day, objects, options)
            if _makes_objects(name):
                self._sort_new_data(day, name, names, is_mirrored=targets is not None)
            _conclude(name, self._has_history)

        if name == "rename" and objects[0].name not in marks:
            journal.note_renaming(*marks, objects[0].name)
        elif action.changes_target:
            self._note_work(marks)
        journal.note_orphaned_copies()
        self._keep_history(name, earlier)
        leftovers.check_hidden_objects()
        return Line(day, name, options, targets, outcome)

    def _choose(self, action, indices):
        chosen = []
        for types, index in zip(action.on, indices, strict=True):
            candidates = [
                obj
                for obj in sorted(bpy.context.view_layer.objects, key=lambda it: it.name)
                if obj.type in types and obj not in chosen and self.journal.can_target(obj)
                if action.from_outliner or (obj.visible_get() and not obj.hide_select)
            ]
            if index < 0:
                candidates = list(filter(seen.source_of, candidates)) or candidates
            if not candidates:
                return None
            chosen.append(candidates[index % len(candidates)])
        return chosen

    def _plan(self, name, action, objects, options):
        journal = self.journal
        journal.has_painted_a_bake |= name == "paint_over_bake"
        if name == "mix_shader" and seen.our_node(bpy.data.materials[options["name"]]):
            journal.mixed_materials.add(options["name"])
        if not action.is_ours:
            return journal.counterparts(name, action, objects)
        if name == "bake_over_paint":  # The paint is given up, and its name means the bake.
            journal.excuse(seen.source_of(objects[0]) or objects[0])
        if action.changes_target and seen.source_of(objects[0]):
            journal.note_lone_edit(action, objects[0])
        return None

    def _sort_new_data(self, day, name, names_before, is_mirrored):
        journal, is_ours = self.journal, ACTIONS[name].is_ours
        objects_before, collections_before = names_before
        unmatched = set(objects_before.values()) - journal.compared - journal.excused
        for obj in _new(bpy.data.objects, objects_before):
            stem = seen.stem(obj.name)
            if is_mirrored and not seen.source_of(obj) and stem not in map(seen.stem, unmatched):
                _stamp(obj, f"-{day}")
                if obj.name not in journal.excused:
                    journal.compared.add(obj.name)
            elif not is_ours or (self.has_duplicates() and not seen.source_of(obj)):
                if stem in journal.compared | journal.excused:
                    _stamp(obj, f" Stray {day}")
                journal.own.add(obj.name)
                if name.startswith("duplicate"):
                    journal.work[obj.name] = {work.DUPLICATE, *work.marks(obj, journal)}
        for collection in _new(bpy.data.collections, collections_before):
            _stamp(collection, f"-{day}" if is_mirrored else f" Stray {day}")
        if name == "new_scene":
            journal.note_copied_scene(day)

    def has_duplicates(self):
        """That of a stand-in may turn into an object of another name."""
        return any(work.DUPLICATE in it for it in self.journal.work.values())

    def _note_work(self, marks_before):
        for name, before in marks_before.items():
            if obj := bpy.context.scene.objects.get(name):
                added = work.marks(obj, self.journal) - before
                added -= self.journal.first_marks.setdefault(name, before)  # Or it was put back.
                self.journal.work.setdefault(name, set()).update(added)
            else:
                self.journal.work.pop(name, None)

    def _keep_history(self, name, earlier):
        if name == "undo":
            self.journal = self._history.pop()
        elif name == "reopen":
            self._history.clear()
        elif name != "undo_and_redo":
            self._history.append(earlier)


def _in_every_scene(operator, journal):
    current = bpy.context.scene
    for scene in bpy.data.scenes:
        bpy.context.window.scene = scene
        bpy.context.view_layer.update()
        # It refuses where there is nothing to do. Where it should not have, something is left.
        with work.guarded(journal), suppress(RuntimeError):
            if operator:
                operator(scope="SCENE")
    bpy.context.window.scene = current


def _wind_up(journal, with_add_on):
    _in_every_scene(s.ops.restore if with_add_on else None, journal)
    layout = snapshot.layout()
    has_revealed = _reveal_everything()
    _in_every_scene(s.ops.clear if with_add_on else None, journal)
    _in_every_scene(s.ops.restore if with_add_on and has_revealed else None, journal)
    return {"layout": layout, "contents": snapshot.contents(journal)}


def _reveal_everything():
    """Clear reaches only what a scene renders. Returns whether any object was in no scene."""
    bpy.data.orphans_purge(do_recursive=True)
    placed = set(seen.placed_objects())
    scene = bpy.context.scene
    for collection in bpy.data.collections:
        if not (collection.library or seen.has_our_name(collection)):
            for obj in set(collection.objects) - set(seen.placed_objects()):
                scene.collection.objects.link(obj)
    for scene in bpy.data.scenes:
        for layer in scene.view_layers[0].layer_collection.children:
            if layer.exclude:
                layer.exclude = False
    for obj in seen.placed_objects():
        if obj.hide_render and not obj.library:
            obj.hide_render = False
    return placed != set(seen.placed_objects())


def _compare(ours, plain, journal):
    unmatched = journal.excused | journal.own
    for path, problem in snapshot.differences(ours, plain):
        _, group, name, *details = path
        if group != "objects" or name not in unmatched:
            kind = f"different {details[0] if details else group}"
            raise Fault(kind, f"{' > '.join(path[2:])} {problem}")

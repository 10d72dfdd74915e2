"""Which objects have a counterpart in the plain run, and what the artist has done to the others."""

from dataclasses import dataclass, field

import bpy

from . import seen


@dataclass
class Journal:
    """All by name. Undo goes back to an earlier journal."""

    compared: set  # They should be the same in both runs.
    excused: set = field(default_factory=set)  # In both runs, but an edit reached only one.
    own: set = field(default_factory=set)  # Not in the plain run, but the artist's to keep
    replaced: set = field(default_factory=set)  # They have had a copy.
    toggled: set = field(default_factory=set)  # The artist has hidden or shown them.
    moved: set = field(default_factory=set)  # Their copy's move is theirs in the plain run.
    reworked: set = field(default_factory=set)  # Their copy was changed.
    work: dict = field(default_factory=dict)  # The marks that the artist left on each object
    first_marks: dict = field(default_factory=dict)  # Those that it had before that
    mixed_materials: set = field(default_factory=set)  # Wired to our node
    has_painted_a_bake: bool = False

    def can_target(self, obj):
        return seen.source_of(obj) or obj.name in self.compared | self.excused | self.own

    def counterparts(self, name, action, objects):
        """The names that the plain run applies an edit to, or None if it has no equivalent."""
        if name == "toggle_visibility":
            self.toggled.add(objects[0].name)
            if objects[0].name in self.replaced:
                self.excuse(objects[0])  # The artist and the add-on have both set it.
        if name == "delete":
            self.own |= {it.name for it in seen.copies_of(objects[0])}
            if objects[0].name in self.moved:
                self.excuse(objects[0])
        if name in ("delete", "join") and (source := seen.source_of(objects[-1])):
            self.own |= {it.name for it in seen.copies_of(source)}
            self.excuse(source)  # It stays hidden.
        if all(obj.name in self.compared for obj in objects):
            return [obj.name for obj in objects]
        if name == "move" and self._hands_over_its_move(objects[0]):
            self.moved.add(seen.source_of(objects[0]).name)
            return [seen.source_of(objects[0]).name]
        for obj in objects:
            self.note_lone_edit(action, obj)
        return None

    def _hands_over_its_move(self, copy):
        source = seen.source_of(copy)
        return (
            source
            and source.name in self.compared - self.reworked - self.toggled
            and copy.name not in self.own
            and seen.copies_of(source) == [copy]
            # Until then, anything that follows the original is elsewhere in the plain run.
            and set(source.children) <= {copy}
            and not (source.parent or source.animation_data or source.library or copy.children)
        )

    def note_lone_edit(self, action, obj):
        """For an edit that the plain run does not get."""
        source = seen.source_of(obj)
        if source is None:
            self.excuse(obj)
        elif action.changes_target:
            self.own.add(obj.name)
            self.reworked.add(source.name)
            if action.places or seen.is_stand_in(obj) or source.name in self.moved:
                self.excuse(source)
        elif seen.is_stand_in(obj) and source.data:
            self.excuse(source)  # The duplicate may share its data.

    def excuse(self, obj):
        """Along with all that an edit of it can reach."""
        if obj.name in self.compared:
            self.compared.remove(obj.name)
            self.excused.add(obj.name)
            sharers = [it for it in bpy.data.objects if obj.data and it.data == obj.data]
            for other in filter(None, (obj.parent, *obj.children, *sharers)):
                self.excuse(other)

    def note_orphaned_copies(self):
        """A copy stays if its original was deleted."""
        placed = seen.placed_objects()
        self.own |= {it.name for it in placed if seen.source_of(it) not in (None, *placed)}

    def note_renaming(self, old, new):
        for names in (self.compared, self.excused, self.own, self.moved, *self._inherited()):
            if old in names:
                names.add(new)
        if old in self.work:
            self.work[new] = self.work.pop(old)

    def note_copied_scene(self, day):
        """The duplicate of an object that differs between the runs differs too."""
        differing = {f"{name}-{day}" for name in self.excused | self.moved}
        self.excused |= differing
        self.compared -= differing
        for names in self._inherited():
            names |= {f"{name}-{day}" for name in names}

    def _inherited(self):
        return self.replaced, self.toggled, self.reworked

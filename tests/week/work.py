"""No lost work: what the artist has put into an object outlasts each of the add-on's steps.

Work is known by its marks, wherever they turn up, because we may move it to another attribute or
object.
"""

from contextlib import contextmanager

import numpy as np

from classic_shading.scene.ownership import ledger

from .. import scenes as s
from . import seen
from .fault import Fault

DUPLICATE = "a duplicate"
_GREEN_A_DAY = 0.02


def paint_of(day):
    """A colour that no light gives, and that tells its day even as bytes."""
    return (0, _GREEN_A_DAY * day, 1, 1)


def _days(colors):
    red, green, blue = colors.T[:3]
    days = green[(np.abs(red) < 1e-4) & (np.abs(blue - 1) < 1e-4)] / _GREEN_A_DAY
    days = np.rint(days[np.abs(days - np.rint(days)) < 0.2]).astype(int)
    return {f"the paint of day {day}" for day in days}


def _paint(mesh):
    return set().union(*(_days(s.array(it.data, "color", 4)) for it in mesh.color_attributes))


def _touch_ups(obj):
    """Under a new light they show in other colours, so go by the record of how they were made."""
    found, layers = set(), obj.data.attributes if obj.type == "MESH" else {}
    for name in seen.SETS:
        records = [layers.get(ledger.touch_up_name(name, it)) for it in ("added", "under")]
        if all(records):
            found |= _days(sum(s.array(it.data, "vector", 3) for it in records))
    return found


def _is_set_aside(obj):
    return obj.type == "MESH" and any("Painted" in it.name for it in obj.data.color_attributes)


def marks(obj, journal):
    found = set()
    if obj.type == "MESH":
        found |= _paint(obj.data) | _touch_ups(obj)
        found |= {f'the UV map "{it.name}"' for it in obj.data.uv_layers}
        found |= {f'"{it.name}"' for it in obj.data.color_attributes if "Engine" in it.name}
    if obj.type == "MESH" and obj.name not in journal.compared:  # Else the plain run shows these.
        materials = filter(None, map(seen.users_material, obj.material_slots))
        found |= {f'the material "{seen.stem(it.name)}"' for it in materials}
        found |= {f'the modifier "{it.name}"' for it in seen.users_modifiers(obj)}
        if obj.data.vertices and not obj.classic_shading.is_stand_in:  # That shows more.
            found.add(f"the mesh of {len(obj.data.vertices)} vertices")
    return found


def _origins(obj):
    """Its own, and those of the whole that it is a piece of, or of the pieces that it shows."""
    matrix = seen.world_matrix(obj)
    yield matrix.translation
    if (source := seen.source_of(obj)) and source.instance_collection:
        yield (matrix @ obj.matrix_parent_inverse.inverted_safe()).translation
    if (collection := obj.instance_collection) and not obj.hide_render:
        for member in collection.all_objects:
            yield matrix @ (seen.world_matrix(member).translation - collection.instance_offset)


@contextmanager
def guarded(journal):
    expected, places, riding, sources = {}, {}, set(), {}
    for obj in seen.placed_objects():
        if work := journal.work.get(obj.name):
            expected |= dict.fromkeys(work & marks(obj, journal), obj.name)
            riding |= _touch_ups(obj)
            sources[obj.name] = (seen.source_of(obj) or obj).name
            if DUPLICATE in work and not seen.copies_of(obj):  # Else it may be handed a move.
                places[obj.name] = seen.world_matrix(obj).translation.copy()
    yield
    objects = seen.placed_objects() if expected or places else []
    gone = set(expected).difference(*(marks(it, journal) for it in objects))
    for source in (it for it in objects if it.instance_collection and not it.hide_render):
        # It may be back in the place of a duplicate that was all that was left of its copies.
        meshes = (it.data for it in source.instance_collection.all_objects if it.type == "MESH")
        shown = {f"the mesh of {len(it.vertices)} vertices" for it in meshes}
        gone -= {mark for mark in gone & shown if sources[expected[mark]] == source.name}
    for mark in sorted(gone - riding if any(map(_is_set_aside, objects)) else gone):
        raise Fault("lost work", f'{mark} on "{expected[mark]}" is gone')
    for name, place in places.items():
        if all((it - place).length > 1e-3 for obj in objects for it in _origins(obj)):
            raise Fault("lost work", f'the duplicate "{name}" is gone from its place')

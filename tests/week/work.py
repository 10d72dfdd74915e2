"""No lost work: what the artist has put into an object outlasts each of the add-on's steps.

Work is known by its marks, wherever they turn up, because we may move it to another attribute or
object.
"""

from contextlib import contextmanager

import numpy as np

from .. import scenes as s
from . import seen
from .fault import Fault

DUPLICATE = "a duplicate"
_GREEN_A_DAY = 0.02


def paint_of(day):
    """A colour that no light gives, and that tells its day even as bytes."""
    return (0, _GREEN_A_DAY * day, 1, 1)


def _days_painted(mesh):
    for layer in mesh.color_attributes:
        red, green, blue, _ = s.array(layer.data, "color", 4).T
        days = green[(red == 0) & (blue == 1)] / _GREEN_A_DAY
        yield from np.rint(days[np.abs(days - np.rint(days)) < 0.2]).astype(int).tolist()


def marks(obj, journal):
    found = set()
    if obj.type == "MESH":
        found |= {f"the paint of day {day}" for day in _days_painted(obj.data)}
        found |= {f'the UV map "{it.name}"' for it in obj.data.uv_layers}
        found |= {f'"{it.name}"' for it in obj.data.color_attributes if "Engine" in it.name}
    if obj.type == "MESH" and obj.name not in journal.compared:  # Else the plain run shows these.
        materials = filter(None, map(seen.users_material, obj.material_slots))
        found |= {f'the material "{seen.stem(it.name)}"' for it in materials}
        found |= {f'the modifier "{it.name}"' for it in seen.users_modifiers(obj)}
        if obj.data.vertices and not obj.classic_shading.is_stand_in:  # That shows more.
            found.add(f"the mesh of {len(obj.data.vertices)} vertices")
    return found


@contextmanager
def guarded(journal):
    expected, places = {}, {}
    for obj in seen.placed_objects():
        if work := journal.work.get(obj.name):
            expected |= dict.fromkeys(work & marks(obj, journal), obj.name)
            if DUPLICATE in work and not seen.copies_of(obj):  # Else it may be handed a move.
                places[obj.name] = seen.world_matrix(obj).translation.copy()
    yield
    objects = seen.placed_objects() if expected or places else []
    for mark in sorted(set(expected).difference(*(marks(it, journal) for it in objects))):
        raise Fault("lost work", f'{mark} on "{expected[mark]}" is gone')
    for name, place in places.items():
        if all((seen.world_matrix(it).translation - place).length > 1e-3 for it in objects):
            raise Fault("lost work", f'the duplicate "{name}" is gone from its place')

"""A scene's light grids. Each is the vertices of an object that is in no scene, where nodes can
read it: first its origin, its counts and its spacing, and then the rows of each probe."""

from typing import Any, cast

import bpy
import numpy as np
from bpy.types import Mesh, Object, Scene

from ..lighting.grid import ROWS
from ..targets.grid.lattice import Grid, Lattice
from .meshes import MeshArrays, write_attribute
from .objects import is_editable
from .ownership.marks import is_marked
from .roles import role_of
from .settings import settings

HEADER_ROWS = 3
_FINGERPRINT, _IS_ENCODED = "classic_shading_grid", "classic_shading_is_encoded"


def grids_of(scene: Scene) -> dict[str, Object]:
    """By the name of their set."""
    entries = settings(scene).grids if scene.is_property_set("classic_shading") else ()
    return {entry.name: entry.data for entry in entries if entry.data}


def shown_grid(scene: Scene) -> Object | None:
    grids = grids_of(scene)
    return grids.get(settings(scene).shown_set) if grids else None


def grid_for(obj: Object) -> Object | None:
    """The one that lights it."""
    grids = map(shown_grid, obj.users_scene) if role_of(obj) == "MOVING" else ()
    return next(filter(None, grids), None)


def fingerprint_of(holder: Object) -> str:
    return str(holder.get(_FINGERPRINT, ""))


def spacing_of(holder: Object) -> float:
    return float(cast("Mesh", holder.data).vertices[2].co.x)


def read_grid(holder: Object) -> Grid:
    rows = MeshArrays(holder.data).positions
    origin, counts, (spacing, *_) = rows[:HEADER_ROWS].tolist()
    lattice = Lattice(tuple(origin), tuple(map(round, counts)), spacing)
    return Grid(lattice, rows[HEADER_ROWS:].reshape(-1, ROWS, 3), bool(holder[_IS_ENCODED]))


def write_grid(scene: Scene, name: str, grid: Grid, fingerprint: str) -> None:
    """Into the set's holder, which modifiers name, unless a copy of the scene has that too."""
    holder: Any = grids_of(scene).get(name)
    others = (other for other in bpy.data.scenes if other != scene)
    if not holder or any(holder in grids_of(other).values() for other in others):
        holder = bpy.data.objects.new(".Classic Grid", bpy.data.meshes.new(".Classic Grid"))
        # Pasting a lit object brings it into a scene.
        holder.hide_viewport = holder.hide_render = holder.hide_select = True
        entry = settings(scene).grids.get(name) or settings(scene).grids.add()
        entry.name, entry.data = name, holder
    origin, counts, spacing = grid.lattice
    rows = np.vstack([origin, counts, (spacing,) * 3, grid.rows.reshape(-1, 3)], dtype=np.float32)
    holder.data.clear_geometry()
    holder.data.vertices.add(len(rows))
    write_attribute(holder.data, "position", "FLOAT_VECTOR", "POINT", rows)
    holder.data.update_tag()
    holder[_FINGERPRINT], holder[_IS_ENCODED] = fingerprint, grid.is_encoded


def stray_grids() -> list[Object]:
    """Those that no scene has, such as one that came with a pasted object."""
    held = {holder for scene in bpy.data.scenes for holder in grids_of(scene).values()}
    holders = (obj for obj in bpy.data.objects if is_marked(obj, _FINGERPRINT))
    return [holder for holder in holders if holder not in held and is_editable(holder)]

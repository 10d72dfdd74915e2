"""Reads the shapes of a scene's shadow casters, and notices when one of them changes."""

import zlib
from collections.abc import Container, Iterable
from typing import cast

import numpy as np
from bpy.types import Depsgraph, Mesh, Object, Scene, ViewLayer
from mathutils import Matrix

from ..groups.casters import named_by
from ..ownership.copies import source_of
from ..scene.meshes import MeshArrays
from ..scene.objects import (
    evaluated_meshes,
    evaluated_objects,
    has_surface,
    may_instance,
    rendered_objects,
    without_replaced,
)
from ..scene.ownership.marks import HIDDEN, is_marked, our_modifier, users_modifiers
from ..scene.roles import Cast, role_of, shadow_of
from ..scene.settings import settings
from ..scene.steadiness import Steadiness, fixed_matrix
from .holes import AlphaMasks, Shape


class Shapes:
    """The casters of one scene. Holds no data-block, because an undo would leave it dangling."""

    def __init__(self) -> None:
        self._by_uid: dict[int, list[Shape] | None] = {}
        self.masks = AlphaMasks()

    def of(self, obj: Object) -> list[Shape] | None:
        """None if a twin has to cast its shadow."""
        return self._by_uid.get(obj.session_uid)

    def has_twin(self, obj: Object) -> bool:
        return self._by_uid.get(obj.session_uid, ()) is None

    def read(
        self, view_layer: ViewLayer, depsgraph: Depsgraph | None, only: Container[Object] | None
    ) -> bool:
        """Looks at new casters, and at `only` or all of the others. Says whether any may differ."""
        if only is None:
            self.masks.doubt()
        before, casters = self._by_uid, casters_of(view_layer)
        due = [
            obj
            for obj in casters
            if obj.session_uid not in before or (_may_differ(obj, only) and _shows_its_own(obj))
        ]
        self._by_uid = {obj.session_uid: before.get(obj.session_uid) for obj in casters}
        found = self._read(due, view_layer, depsgraph) if due else {}
        has_changed = self._by_uid.keys() != before.keys()
        for obj in due:
            old, new = self.of(obj), found.get(obj)
            has_changed |= old is None or new is None or checksums(old) != checksums(new)
            self._by_uid[obj.session_uid] = new
        return has_changed

    def _read(
        self, objects: list[Object], view_layer: ViewLayer, depsgraph: Depsgraph | None
    ) -> dict[Object, list[Shape]]:
        is_steady = Steadiness(cast("Scene", view_layer.id_data))
        evaluated = evaluated_objects(view_layer) if depsgraph else set()
        found: dict[Object, list[Shape]] = {}
        instancers = set()
        # A twin's mesh cannot follow Edit Mode, and nothing is rendered from there.
        # Blender gives a metaball a surface only in a scene, where no twin is.
        has_no_twin = {it for it in objects if it.mode == "EDIT" or source_of(it).type == "META"}
        for obj in (it for it in objects if it in has_no_twin or is_steady(it)):
            is_single = obj.type == "MESH" and not may_instance(obj)
            if depsgraph and obj in evaluated and is_single:
                shown = obj.evaluated_get(depsgraph)
                found[obj] = self._of_evaluated(obj, shown, shown.matrix_world)
            elif obj in evaluated and obj.visible_get(view_layer=view_layer):
                found[obj] = []
                instancers.add(obj)
            elif is_single and _is_plain(obj) and (matrix := fixed_matrix(obj)):
                found[obj] = self._shapes(obj, obj, cast("Mesh", obj.data), matrix)
        for owner, instance in evaluated_meshes(depsgraph) if depsgraph and instancers else ():
            if owner in instancers and instance.object.visible_shadow:
                found[owner] += self._of_evaluated(None, instance.object, instance.matrix_world)
        return found

    def _of_evaluated(
        self, known_as: Object | None, evaluated: Object, matrix_world: Matrix
    ) -> list[Shape]:
        if not cast("Mesh", evaluated.data).is_editmode:
            return self._shapes(known_as, evaluated, cast("Mesh", evaluated.data), matrix_world)
        try:
            return self._shapes(known_as, evaluated, evaluated.to_mesh(), matrix_world)
        finally:
            evaluated.to_mesh_clear()

    def _shapes(
        self, known_as: Object | None, obj: Object, mesh: Mesh, matrix_world: Matrix
    ) -> list[Shape]:
        arrays, matrix = MeshArrays(mesh), np.array(matrix_world, float)
        if not arrays.face_count:
            return []
        masked, materials = self.masks.of(obj, arrays)
        checksum = zlib.crc32(materials.encode())
        holes = (it for part in masked for it in (part.triangles, part.values))
        for values in (matrix, arrays.positions, arrays.corner_vertex, arrays.face_starts, *holes):
            checksum = zlib.crc32(values.tobytes(), checksum)
        if known_as and (known := self.of(known_as)) and checksums(known) == [checksum]:
            return known
        vertices = (arrays.positions @ matrix[:3, :3].T + matrix[:3, 3]).astype(np.float32)
        if not np.isfinite(vertices).all():
            return []
        return [Shape(checksum, vertices, arrays.corner_vertex[arrays.triangle_corners], masked)]


def casters_of(view_layer: ViewLayer) -> list[Object]:
    shown = without_replaced(rendered_objects(view_layer))
    shown = [obj for obj in shown if obj.visible_shadow and has_surface(obj)]
    roles = Cast(shown := [obj for obj in shown if not is_marked(obj, HIDDEN)])
    moving = {obj for obj in shown if role_of(obj) == "MOVING"}
    # A character with a shadow of its own casts no other, and no part of it is its ground.
    characters = {_root(obj) for obj in moving if shadow_of(obj)}
    moving = {obj for obj in moving if _root(obj) not in characters}
    return [obj for obj in shown if roles.casts(obj) or obj in moving]


def _root(obj: Object) -> Object:
    return _root(obj.parent) if obj.parent else obj


def checksums(shapes: Iterable[Shape]) -> list[int]:
    return [shape.checksum for shape in shapes]


def _may_differ(obj: Object, flagged: Container[Object] | None) -> bool:
    if flagged is None or obj in flagged:
        return True
    # Blender does not flag an instancer when what it instances changes shape.
    return bool(flagged and (obj.instance_type != "NONE" or obj.particle_systems))


def _shows_its_own(obj: Object) -> bool:
    """Linking modifiers to or from a stand-in gives an object another's shape, until the sync."""
    group = (modifier := our_modifier(obj)) and modifier.node_group
    shown = named_by(group, "OBJECT_INFO") if group else []
    return shown == ([settings(obj).source] if settings(obj).is_stand_in else [])


def _is_plain(obj: Object) -> bool:
    """Whether its mesh is its shape, so that it needs no evaluation."""
    is_deformed = users_modifiers(obj) or cast("Mesh", obj.data).shape_keys
    return not is_deformed and obj.mode != "EDIT" and not settings(obj).is_stand_in

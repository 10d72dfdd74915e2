"""Catches up with what the user has done to copies and originals, with Blender's own tools."""

from collections.abc import Iterable
from typing import cast

import bpy
import numpy as np
from bpy.types import Mesh, Object, Scene, ViewLayer
from mathutils import Matrix

from ..messages import Report
from ..scene.context import Context
from ..scene.meshes import MeshArrays
from ..scene.objects import (
    assign,
    evaluating,
    instanced_collection,
    is_editable,
    layer_objects,
    object_mode,
    remove_data,
)
from ..scene.ownership import ledger
from ..scene.ownership.marks import remove_marks, without_number
from ..scene.pieces import pieces_of
from ..scene.settings import settings
from ..transport.vectors import area_normals, lengths
from . import copies, fast64
from .duplicates import duplicates_among
from .handover import basis_after_move, make_solid
from .joined_bakes import mend_joined_bakes
from .originals import Hiding, is_replaced
from .placement import arrange, is_moved, move_of, place_of
from .sheets import Sheet, has_faces, moved, triangles_of
from .transforms import follow_transforms
from .work import as_ours, stamp, stamped_place, work_on

_ORPHANED = (
    "you have deleted its original, so it stays hidden, with your work on it. "
    "Show it in the Outliner, or delete it"
)


def take_stock(context: Context, report: Report) -> None:
    """Operators start here."""
    for mesh in filter(is_editable, bpy.data.meshes):
        mend_joined_bakes(mesh)
        ledger.update_record(mesh)
    release_split_originals(context.view_layer)
    follow_joins(context.view_layer)
    by_source = copies.copies_by_source(context.scene)
    if not by_source:
        return
    _stamp_older_copies(context, by_source)
    present, unseen = set(context.scene.objects), {}
    for source, own_copies in by_source.items():
        duplicates = duplicates_among(own_copies)
        for copy in filter(is_editable, own_copies):
            state, is_duplicate = settings(copy), copy in duplicates
            leave_own_collection(copy, context.scene)
            if state.is_stand_in and is_duplicate:
                with object_mode(context, only_for=[copy]):
                    _give_own_source(context, copy)
            elif state.is_put_away and source not in present:  # The user deleted what they saw.
                unseen[copy] = work_on(copy).is_untouched
                copy.hide_render, state.fingerprint = True, ""
                copies.release(copy)
            elif not state.is_stand_in and (is_duplicate or source not in present):
                copies.release(copy)
    report.warn_about((copy.name for copy in unseen if not unseen[copy]), _ORPHANED)
    copies.discard(filter(unseen.get, unseen))
    parts = _separated_parts(context.scene, by_source)
    follow_transforms(context)
    for part, whole in parts.items():
        assign(part, matrix_basis=whole.matrix_basis)


def _separated_parts(scene: Scene, sources: Iterable[Object]) -> dict[Object, Object]:
    """Each with its original, which may be about to follow a move of its copy."""

    def likeness(obj: Object) -> object:
        return without_number(obj.name), obj.parent, np.array(obj.matrix_basis).tobytes()

    parts = [obj for obj in scene.objects if settings(obj).awaits_copy and is_editable(obj)]
    wholes = {likeness(obj): obj for obj in sources} if parts else {}
    return {part: whole for part in parts if (whole := wholes.get(likeness(part)))}


def leave_own_collection(copy: Object, scene: Scene) -> None:
    """A copy in the collection that it shows would show itself, and Blender does not forbid it."""
    collection = instanced_collection(copies.source_of(copy))
    if collection and copy in collection.all_objects[:]:
        for home in filter(is_editable, (collection, *collection.children_recursive)):
            if copy in home.objects[:]:
                home.objects.unlink(copy)
        if not copy.users_scene:
            scene.collection.objects.link(copy)


def release_split_originals(view_layer: ViewLayer) -> None:
    """What is duplicated or separated from a shown original is in view, and has no copy."""
    replaced = filter(is_replaced, layer_objects(view_layer))
    if shown := [obj for obj in replaced if not obj.hide_get(view_layer=view_layer)]:
        sources = {settings(obj).source for scene in bpy.data.scenes for obj in scene.objects}
        for obj in (obj for obj in shown if obj not in sources and is_editable(obj)):
            fast64.give_back(obj)
            state = settings(obj)
            obj.hide_render, state.is_replaced, state.awaits_copy = (
                state.was_unrendered,
                False,
                True,
            )


def follow_joins(view_layer: ViewLayer) -> None:
    """The copies of an original that was joined into another object become copies of that."""
    scene = cast("Scene", view_layer.id_data)
    by_source, present = copies.copies_by_source(scene), set(scene.objects)
    for guest in [source for source in by_source if source not in present and has_faces(source)]:
        if not guest.users_scene and (host := _host_of(guest, view_layer)):
            _adopt(host, by_source.setdefault(host, []), by_source[guest])


def _host_of(guest: Object, view_layer: ViewLayer) -> Object | None:
    """The object in view that has the guest's faces, and more."""
    mesh = cast("Mesh", guest.data)
    corners = triangles_of(mesh)[:: len(mesh.polygons) // 50 + 1]
    areas = lengths(area_normals(corners))
    for host in filter(has_faces, layer_objects(view_layer)):
        is_larger = len(cast("Mesh", host.data).polygons) > len(mesh.polygons)
        if is_larger and not settings(host).source and not host.hide_get(view_layer=view_layer):
            there = moved(corners, host.matrix_world.inverted_safe() @ guest.matrix_world)
            own = MeshArrays(host.data).positions
            is_inside = np.allclose(there, there.clip(own.min(axis=0), own.max(axis=0)), atol=1e-3)
            if is_inside:
                is_held = Sheet(triangles_of(host.data)).holds_triangles(there)
                if areas[is_held].sum() > 0.9 * areas.sum():
                    return host
    return None


def _adopt(host: Object, own: list[Object], guests: list[Object]) -> None:
    """Their meshes go into the host's space, as the guest's did. A bake takes their paint."""
    for copy in (copy for copy in guests if is_editable(copy) and stamped_place(copy)):
        state, guest, mesh = settings(copy), copies.source_of(copy), cast("Mesh", copy.data)
        place = host.matrix_world.inverted_safe() @ guest.matrix_world @ place_of(copy)
        state.source, state.piece_count = host, 0
        state.piece = max((settings(other).piece + 1 for other in own), default=0)
        with as_ours(copy):
            if mesh.users == 1 and not is_moved(copy):
                mesh.transform(place, shape_keys=True)
                mesh.update()
                place = Matrix()
            copy.parent = host
            arrange(copy, place, move_of(copy))
        own.append(copy)


def _stamp_older_copies(context: Context, by_source: dict[Object, list[Object]]) -> None:
    older = [
        obj
        for group in by_source.values()
        for obj in group
        if is_editable(obj) and not settings(obj).stamp
    ]
    if not older:
        return
    sources = list(map(copies.source_of, older))
    with object_mode(context), evaluating(context, sources) as depsgraph:
        pieces = pieces_of(sources, depsgraph)
    empty = bpy.data.meshes.new("Empty")
    for copy, source in zip(older, sources, strict=True):
        state = settings(copy)
        fresh = [] if state.is_stand_in else pieces[source][state.piece :]
        if isinstance(copy.data, Mesh):
            stamp(copy, fresh[0].mesh if fresh else empty)
    remove_data([empty, *(piece.mesh for group in pieces.values() for piece in group)])


def _give_own_source(context: Context, duplicate: Object) -> None:
    """The user meant to duplicate what the stand-in shows."""
    source = copies.source_of(duplicate)
    basis = basis_after_move(source, duplicate)
    if basis is None or source.type == "META":  # A metaball alone is not its family's shape.
        make_solid(context, duplicate)
        copies.release(duplicate)
        return
    twin = source.copy()
    remove_marks(twin)
    twin.property_unset("classic_shading")
    twin.matrix_basis, twin.hide_render = basis, duplicate.hide_render
    hiding = Hiding(context)
    for collection in hiding.homes.of(duplicate):
        collection.objects.link(twin)
    settings(duplicate).source, settings(duplicate).is_replaced = twin, False
    duplicate.parent = twin
    arrange(duplicate, place_of(duplicate), Matrix())
    context.view_layer.update()
    hiding.hide({twin: [duplicate]})

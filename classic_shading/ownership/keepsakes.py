"""Hidden objects that keep the user's work when the level no longer has a place for it."""

from collections.abc import Mapping

import bpy
from bpy.types import Mesh, Object, Scene

from ..messages import Report
from ..scene.objects import is_editable
from ..scene.ownership import ledger
from ..scene.settings import settings
from .copies import source_of
from .originals import Hiding

_KEPT = (
    "some touch-ups had no certain place on the changed mesh, so this hidden object keeps the last "
    "bake with all of them. Show it in the Outliner to paint them again, or delete it"
)
_ON_HOLD = (
    "its original no longer has this piece, so it is hidden, with your work on it. "
    "Touch-ups come back with the piece; delete it if that is gone for good"
)


def keep_meshes(meshes: Mapping[Object, Mesh], hiding: Hiding, report: Report) -> None:
    """Each is the mesh that a copy had."""
    made = []
    for copy, mesh in meshes.items():
        keepsake = bpy.data.objects.new(f"{source_of(copy).name} Paint", mesh)
        keepsake.matrix_world, keepsake.hide_render = copy.matrix_world, True
        if mesh.users == 1:
            ledger.forget(mesh)
        for collection in hiding.homes.editable(copy):
            collection.objects.link(keepsake)
        made.append(keepsake)
    hiding.set_hidden(made, True)
    report.warn_about((keepsake.name for keepsake in made), _KEPT)


def put_on_hold(copies: list[Object], hiding: Hiding, report: Report) -> None:
    for copy in copies:
        state = settings(copy)
        state.waits_for, state.source, state.fingerprint = state.source, None, ""
        copy.hide_render = True
    hiding.set_hidden(copies, True)
    report.warn_about((copy.name for copy in copies), _ON_HOLD)


def waiting_by_source(scene: Scene) -> dict[Object, list[Object]]:
    """One that the user renders again is theirs."""
    waiting: dict[Object, list[Object]] = {}
    for obj in scene.objects:
        if obj.hide_render and (source := settings(obj).waits_for) and is_editable(obj):
            waiting.setdefault(source, []).append(obj)
    return waiting

"""Decides which objects receive a bake, and tells the user about those that cannot hold one."""

from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from bpy.types import Object

from ..extract.posing import keeps_topology
from ..messages import Refusal, Report, listing
from ..ownership import copies, originals
from ..ownership.lit_copies import LitCopies
from ..scene.context import Context
from ..scene.meshes import MeshArrays
from ..scene.objects import evaluated_meshes, is_editable, is_shared, may_instance
from ..scene.roles import note_markers, role_of
from ..scene.settings import cuts_triangles, settings
from .options import Options

_WAY_OUT = "Bake with Make Real for a lit copy"
SHARED = f"shares its mesh, so all its users show the lighting of one of them. {_WAY_OUT} of each"
GENERATED = f"modifiers or instances add geometry, so only the base mesh is lit. {_WAY_OUT}"
LINKED = f"comes from a library, which is never written to, so it was skipped. {_WAY_OUT}"
NO_MESH = f"has no mesh of its own to hold colours, so it was skipped. {_WAY_OUT}"
_UNCUT = f"fitted but not cut, because your own mesh is never changed. {_WAY_OUT}"
_NO_FACES = "has no faces to light, so it was skipped. Fill or extrude it first"


def only_static(
    requests: dict[Object, list[Options]], report: Report
) -> dict[Object, list[Options]]:
    """Says what it took the others for, unless the user has said so."""
    static = {obj: asked for obj, asked in requests.items() if role_of(obj) == "STATIC"}
    note_markers(requests, report)
    if not static:
        raise Refusal(
            f"{listing(obj.name for obj in requests)}: its Role gives it no bake. "
            "Set that to Static, under Object"
        )
    return static


def choose_targets(
    context: Context,
    requests: dict[Object, list[Options]],
    other_sets: dict[Object, list[Options]],
    report: Report,
    rollback: ExitStack,
) -> tuple[dict[Object, list[Options]], LitCopies]:
    """The mesh objects to write to, and the copies among them, which wait to be committed.

    Copies get their sources' `other_sets` too.
    """
    obstacles = find_obstacles(context, list(requests))
    existing = copies.copies_by_source(context.scene)
    targets: dict[Object, list[Options]] = {}
    to_copy: list[Object] = []
    told: dict[str, list[str]] = {}
    taken: set[Any] = set()
    is_cutting, uncut = cuts_triangles(context.scene), []
    for obj, options in requests.items():
        obstacle = obstacles.get(obj)
        has_copies = any(not settings(shown).is_stand_in for shown in existing.get(obj, ()))
        wants_copy = obstacle or is_cutting or settings(obj).awaits_copy
        if has_copies or (wants_copy and options[0].make_real):
            if originals.can_hide(obj):
                to_copy.append(obj)
                continue
            obstacle = originals.CANNOT_HIDE
        elif obstacle in (None, SHARED, GENERATED) and obj.data not in taken:
            if MeshArrays(obj.data).face_count:
                targets[obj] = options
                uncut += [obj.name] * (is_cutting and not options[0].settings)
                taken.add(obj.data)
            else:
                obstacle = NO_MESH if obstacle == GENERATED else _NO_FACES
        if obstacle:
            told.setdefault(obstacle, []).append(obj.name)

    real = LitCopies(context, report, rollback)
    for_copies = {
        original: [*requests[original], *other_sets.get(original, ())] for original in to_copy
    }
    real.make(for_copies)
    report.warn_about(uncut, _UNCUT)
    for source, own_copies in real.made.items():
        options = (requests if source in real.kept else for_copies)[source]
        with_faces = [made for made in own_copies if MeshArrays(made.data).face_count]
        note_markers(with_faces, report)
        for copy in (copy for copy in with_faces if role_of(copy) == "STATIC"):
            # A fresh mesh has the original's paint again where the user has had it overwritten.
            allowed = real.inherited.get(copy, ())
            targets[copy] = [
                replace(option, overwrite=option.overwrite or option.attribute in allowed)
                for option in options
            ]
        if not with_faces:
            told.setdefault(_NO_FACES, []).append(source.name)
    for obstacle, names in told.items():
        report.warn_about(names, obstacle)
    if not targets:
        raise Refusal("Nothing was baked. " + ". ".join(report.warnings + report.notes))
    return targets, real


def find_obstacles(context: Context, objects: list[Object]) -> dict[Object, str]:
    """For each object that cannot hold its own lighting, why not."""
    depsgraph = context.evaluated_depsgraph_get()
    instancers = set()
    if any(map(may_instance, objects)):
        instancers = {
            owner for owner, instance in evaluated_meshes(depsgraph) if instance.is_instance
        }

    obstacles = {}
    for obj in objects:
        mesh: Any = obj.data
        if obj.type != "MESH":
            obstacles[obj] = NO_MESH
        elif not is_editable(mesh) or not is_editable(obj):
            obstacles[obj] = LINKED
        elif is_shared(mesh):
            obstacles[obj] = SHARED
        elif obj in instancers or not keeps_topology(obj, obj.evaluated_get(depsgraph)):
            obstacles[obj] = GENERATED
    return obstacles

"""The steps of an export."""

import re
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from bpy.types import Object

from ...bake.fingerprint import stale_sets
from ...live.handlers import paused
from ...messages import Refusal, Report, counted, listing
from ...ownership.copies import source_of, with_copies
from ...scene.context import Context
from ...scene.objects import object_mode, overridden, selecting_only
from ...scene.ownership import ledger
from ...scene.ownership.marks import is_mark
from ...scene.roles import name_for_engines, note_markers, role_of
from ...scene.settings import settings
from ...scene.unkeyed import keeping_unkeyed_changes
from ..output import staged
from . import tiny3d, writers
from .delivery import Delivery
from .flicker import number_corners, take_means
from .grid import warn_about_old_grid, write_grid_beside
from .materials import dress
from .merging import can_merge, merged
from .meshes import encode_colors, finish_mesh
from .pieces import Piece, lit_pieces, put_in_place
from .scratch import Scratch
from .structure import flat_objects, name_meshes, structured_objects

_AS_IT_IS = Delivery()


@dataclass(frozen=True)
class _Contents:
    shown: list[Object]
    structure: list[Object] | None
    all_sets: bool
    play_lamps: bool


def export(
    context: Context,
    objects: list[Object],
    path: Path,
    report: Report,
    structure: Iterable[Object] | None = None,
    attribute: str = "",
    all_sets: bool = True,
    checkpoint: Callable[[], None] = lambda: None,
    play_lamps: bool = True,
    delivery: Delivery = _AS_IT_IS,
) -> None:
    """To keep the structure, give the empties and armatures that are wanted for their own sake.

    `checkpoint` is called between the steps, and may raise to stop with no file changed.
    """
    suffix = path.suffix.lower()
    if suffix not in writers.SUFFIXES:
        endings = ", ".join(writers.SUFFIXES)
        raise Refusal(f'"{path.name}": unknown format. End the name in {endings}')
    if structure is not None and suffix in writers.WITHOUT_STRUCTURE:
        report.warn(
            f'"{path.name}": {suffix[1:].upper()} holds no hierarchy, pivots, empties, skins, '
            "shape keys, animation or custom properties, so it has the meshes as they are posed. "
            "Use glTF or FBX to keep those"
        )
        structure = None
    shown = with_copies(context.scene, objects)
    contents = _Contents(shown, None if structure is None else [*structure], all_sets, play_lamps)
    with paused(), object_mode(context), ExitStack() as drafts:
        files = set_files(context, objects, path) if delivery.file_per_set else {path: attribute}
        for file, name in files.items():
            companion = file.with_suffix({".obj": ".mtl", ".gltf": ".bin"}.get(suffix, file.suffix))
            if companion.exists() and not file.exists():
                raise Refusal(f'"{companion}" belongs to another model. Export under another name')
            draft = drafts.enter_context(staged(file))
            with ExitStack() as cleanup:
                if structure is not None:  # The exporters play the animation.
                    cleanup.enter_context(keeping_unkeyed_changes(context))
                scratch = Scratch(context, draft, report, cleanup, delivery)
                what = _write(scratch, contents, name, checkpoint)
                warn_about_old_grid(scratch, file)
            checkpoint()
    report.files += files
    report.summary = f"Exported {what} to {listing(file.name for file in files)}"


def set_files(context: Context, objects: list[Object], path: Path) -> dict[Path, str]:
    """A file for each set, with its name. What is not baked yet has one, with an empty name."""
    shown = with_copies(context.scene, objects)
    names = sorted({name for obj in shown for name in ledger.baked_attributes(obj.data)})
    files: dict[Path, str] = {}
    for name in names or [""]:
        word = re.sub(r"[^\w -]", "_", name or settings(context.scene).bake.attribute)
        while f"{path.stem}_{word}".lower() in (file.stem.lower() for file in files):
            word += "_"
        files[path.with_stem(f"{path.stem}_{word}")] = name
    return files


def _write(
    scratch: Scratch, contents: _Contents, attribute: str, checkpoint: Callable[[], None]
) -> str:
    """Says what it has written."""
    context, report = scratch.context, scratch.report
    stale = stale_sets(context, contents.shown).items()
    report.warn_about(
        dict.fromkeys(
            source_of(obj).name
            for obj, names in stale
            if (attribute or settings(obj).attribute) in names
        ),
        "its bake is stale, and was exported as it is. Press Relight or Rebake All first",
    )
    if any(role_of(obj) == "STATIC" for obj in contents.shown):
        write_grid_beside(scratch, attribute)
    pieces = lit_pieces(scratch, contents.shown, attribute, contents.all_sets)
    if scratch.is_gltf and scratch.delivery.engine == "TINY3D":
        for piece in (piece for piece in pieces if not piece.bake and any(piece.mesh.materials)):
            tiny3d.give_own_colors(scratch, piece)
    if contents.play_lamps:
        take_means(scratch, pieces, contents.structure is not None)
    note_markers((piece.obj for piece in pieces), report)
    checkpoint()
    joining = dict.fromkeys(filter(can_merge, pieces) if scratch.delivery.merge else ())
    apart = [piece for piece in pieces if piece not in joining]
    written = _arranged(scratch, apart, list(joining), contents.structure)
    materials = dress(scratch, [piece for piece in pieces if piece.bake])
    wholes = merged(scratch, list(joining))
    written += (piece.obj for piece in wholes)
    for piece in (finished := apart + wholes):
        checkpoint()
        encode_colors(scratch, piece)
        finish_mesh(scratch, piece)
    morphs = number_corners(finished)
    context.view_layer.update()
    scratch.cleanup.enter_context(selecting_only(context, written))
    # The exporters take the active object out of its mode.
    scratch.cleanup.enter_context(overridden(context.view_layer.objects, active=written[0]))
    keeps_structure = contents.structure is not None
    writers.write(writers.Order(scratch, finished, materials, keeps_structure, morphs))
    return counted(len(pieces), "object") + f", merged into {len(finished):,}," * bool(wholes)


def _arranged(
    scratch: Scratch, pieces: list[Piece], joining: list[Piece], structure: list[Object] | None
) -> list[Object]:
    """The objects for the pieces that stay apart. Merged ones leave their properties on empties."""
    names = {piece: name_for_engines(piece.obj, piece.source.name) for piece in pieces}
    put_in_place(scratch, joining)
    if structure is None:
        written = flat_objects(scratch, pieces)
    else:
        with_properties = [piece.source for piece in joining if _has_properties(piece.source)]
        written = structured_objects(scratch, pieces, structure + with_properties)
    for piece in filter(names.get, pieces):
        scratch.rename(piece.obj, names[piece])
    if scratch.suffix == ".fbx":  # glTF's get their names afterwards, and others have none.
        name_meshes(scratch, pieces)
    return written


def _has_properties(obj: Object) -> bool:
    return any(not is_mark(key) and not hasattr(obj, key) for key in obj.keys())

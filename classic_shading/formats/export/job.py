"""The steps of an export."""

import re
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from pathlib import Path

from bpy.types import Object

from ...bake.fingerprint import stale_sets
from ...live.handlers import paused
from ...messages import Refusal, Report, counted
from ...ownership.copies import with_copies
from ...scene.context import Context
from ...scene.objects import object_mode, overridden, selecting_only
from ...scene.roles import name_for_engines, note_markers
from ...scene.settings import settings
from ...scene.unkeyed import keeping_unkeyed_changes
from ..output import staged
from . import writers
from .flicker import number_corners, take_means
from .materials import dress
from .meshes import finish_mesh
from .pieces import lit_pieces
from .scratch import Scratch
from .structure import flat_objects, structured_objects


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
) -> None:
    """To keep the structure, give the empties and armatures that are wanted for their own sake.

    `checkpoint` is called between the steps, and may raise to stop with no file changed.
    """
    suffix = path.suffix.lower()
    if suffix not in writers.SUFFIXES:
        endings = ", ".join(writers.SUFFIXES)
        raise Refusal(f'"{path.name}": unknown format. End the name in {endings}')
    companion = path.with_suffix({".obj": ".mtl", ".gltf": ".bin"}.get(suffix, path.suffix))
    if companion.exists() and not path.exists():
        raise Refusal(f'"{companion}" belongs to another model. Export under another name')
    if structure is not None and suffix in writers.WITHOUT_STRUCTURE:
        report.warn(
            f'"{path.name}": {suffix[1:].upper()} holds no hierarchy, pivots, empties, skins, '
            "shape keys, animation or custom properties, so it has the meshes as they are posed. "
            "Use glTF or FBX to keep those"
        )
        structure = None
    shown = with_copies(context.scene, objects)
    with paused(), object_mode(context), staged(path) as draft, ExitStack() as cleanup:
        stale = stale_sets(context, shown).items()
        report.warn_about(
            (obj.name for obj, names in stale if (attribute or settings(obj).attribute) in names),
            "its bake is stale, and was exported as it is. Press Relight or Rebake All first",
        )
        if structure is not None:  # The exporters play the animation.
            cleanup.enter_context(keeping_unkeyed_changes(context))
        scratch = Scratch(context, path, report, cleanup)
        pieces = lit_pieces(scratch, shown, attribute, all_sets)
        if play_lamps:
            take_means(scratch, pieces, structure is not None)
        note_markers((piece.obj for piece in pieces), report)
        names = {piece: name_for_engines(piece.obj, piece.source.name) for piece in pieces}
        checkpoint()
        if structure is None:
            written = flat_objects(scratch, pieces)
        else:
            written = structured_objects(scratch, pieces, structure)
        for piece in filter(names.get, pieces):
            piece.obj.name = names[piece]
        context.view_layer.update()
        lit = [piece for piece in pieces if piece.bake]
        textures = draft.with_name(re.sub(r"\s", "_", path.stem) + "_textures")
        materials = dress(scratch, lit, textures if suffix == ".obj" else scratch.folder)
        for piece in pieces:
            checkpoint()
            finish_mesh(scratch, piece)
        morphs = number_corners(pieces)
        context.view_layer.update()
        cleanup.enter_context(selecting_only(context, written))
        # The exporters take the active object out of its mode.
        cleanup.enter_context(overridden(context.view_layer.objects, active=written[0]))
        order = writers.Order(
            draft, textures.name, pieces, materials, structure is not None, morphs
        )
        writers.write(order)
        checkpoint()
    report.summary = f'Exported {counted(len(pieces), "object")} to "{path.name}"'

"""Takes bakes away again."""

import bpy
from bpy.types import Mesh, Object

from ..messages import Refusal, Report, counted, listing
from ..ownership import copies, handover
from ..ownership.alpha_twin import remove_alpha_twin
from ..ownership.color_layers import Layer
from ..ownership.tracing import remove_unneeded_traces
from ..scene.context import Context
from ..scene.inputs import mode_of, set_mode
from ..scene.objects import is_editable, object_mode
from ..scene.ownership import ledger
from ..scene.pieces import remove_applied_lighting
from ..scene.roles import role_of
from ..scene.settings import settings
from .grids import clear_grids


def clear(context: Context, objects: list[Object], report: Report) -> None:
    by_source = copies.copies_by_source(context.scene)
    sources = list(dict.fromkeys(map(copies.source_of, objects)))
    copied = {
        source: by_source[source]
        for source in sources
        if not all(settings(copy).is_stand_in for copy in by_source.get(source, ()))
    }
    chosen = set(sources)
    stays = (obj for obj in context.scene.objects if copies.source_of(obj) not in chosen)
    is_all = not any(settings(obj).fingerprint for obj in stays)
    had_grids = is_all and any(role_of(obj) == "STATIC" for obj in chosen) and clear_grids(context)
    if not (copied or had_grids or any(map(_has_lighting, sources))):
        raise Refusal(f"{listing(obj.name for obj in objects)}: no bake to clear")
    with object_mode(context):
        kept = handover.remove_copies(context, copied, report)
        remove_unneeded_traces()
        meshes = {owner.data: owner.name for owner in (*sources, *kept) if _has_lighting(owner)}
        for mesh, name in meshes.items():
            if isinstance(mesh, Mesh):
                remove_applied_lighting(mesh)
                _remove_bakes(mesh, name, report)
        cleared = {*copied, *(obj for obj in bpy.data.objects if obj.data in meshes)}
        for obj in filter(is_editable, cleared):
            settings(obj).fingerprint = settings(obj).sets = ""
            if mode_of(obj) == "BAKED":
                set_mode(obj, "PHONG")
    bakes = f"the bake of {counted(len(cleared), 'object')}"
    report.summary = f"Cleared {bakes if cleared else 'the light grid'}"


def _has_lighting(obj: Object) -> bool:
    mesh = obj.data
    if not isinstance(mesh, Mesh) or not is_editable(mesh):
        return False
    return bool(ledger.baked_attributes(mesh)) or ledger.has_live_attributes(mesh)


def _remove_bakes(mesh: Mesh, owner: str, report: Report) -> None:
    """Removes the bakes, and gives painted colours their names and roles back."""
    layers, renamed = mesh.color_attributes, ledger.renamed_bakes(mesh)
    render_color = ledger.painted_attribute(mesh, "") or ""
    for name in ledger.baked_attributes(mesh):
        if name in renamed:
            report.warn(f'"{owner}": you have renamed the bake "{name}", so it stays as your own')
            continue
        remove_alpha_twin(mesh, name)
        paint = ledger.moved_paint(mesh, name)
        alpha = ledger.painted_alpha(layers[paint]) if paint else []  # The bake took it over.
        painted = [Layer.of(attribute) for attribute in ledger.painted_layers(mesh, name, alpha)]
        while name in layers:
            layers.remove(layers[name])
        if paint:
            layers[paint].name = name
            render_color = name if render_color == paint else render_color
        for layer in painted:
            layer.set_aside(mesh, name, owner, report)
    ledger.forget(mesh)
    if render_color := render_color if render_color in layers else next(iter(layers.keys()), ""):
        layers.active_color_name = layers.default_color_name = render_color
    mesh.update_tag()

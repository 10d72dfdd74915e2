"""Takes the user's layers, and bakes that stay, to the fresh mesh of a lit copy."""

from typing import cast

from bpy.types import Mesh, Object

from ..messages import Report
from ..scene.meshes import read_attribute, write_attribute
from ..scene.ownership import ledger
from ..scene.ownership.flicker import forget_flicker, read_flicker, write_flicker
from .alpha_twin import write_alpha_twin
from .color_layers import Layer
from .touch_ups import record_names
from .work import Work


def carry_layers(copy: Object, old: Mesh, work: Work, spent: set[str], report: Report) -> None:
    """From a mesh with the same faces. The `spent` bakes are about to be made again."""
    new, baked = cast("Mesh", copy.data), ledger.baked_attributes(old)
    painted = set(new.color_attributes.keys()) - set(ledger.baked_attributes(new))
    names = {ledger.moved_paint(old, name): name for name in baked}
    for name in dict.fromkeys(layer for layer in work.layers if layer not in baked):
        _copy_attribute(old, name, new, names.get(name, name))
    for name in (name for name in baked if name not in spent):
        if name not in painted:
            _copy_attribute(old, name, new, name)
            ledger.copy_seal(old, new, name)
            for record in (*record_names(name), ledger.alpha_name(name)):
                if record in old.attributes:
                    _copy_attribute(old, record, new, record)
            if ledger.has_alpha_twin(old):
                write_alpha_twin(new, name, copy.name, report)
            forget_flicker(new, name)
            if played := read_flicker(old, name):
                write_flicker(new, played)
            ledger.note_order(new, name)
        elif name in work.layers:  # The original's paint has that name again.
            Layer.of(old.color_attributes[name]).set_aside(new, name, copy.name, report)


def _copy_attribute(old: Mesh, name: str, new: Mesh, new_name: str) -> None:
    attribute = old.attributes[name]
    write_attribute(new, new_name, attribute.data_type, attribute.domain, read_attribute(attribute))

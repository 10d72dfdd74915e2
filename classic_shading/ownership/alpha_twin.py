"""Fast64 takes a vertex's alpha from the grey of an attribute of its own, and not from `Col`."""

import numpy as np
from bpy.types import Mesh

from ..lighting.srgb import decoded
from ..messages import Report
from ..scene.materials.fast64 import PAINT, PAINTED_ALPHA
from ..scene.meshes import MeshArrays
from ..scene.ownership import ledger
from .color_layers import Layer


def written_with(bake: str) -> list[str]:
    """The attributes that a bake of that name may change."""
    return [bake, *(PAINTED_ALPHA, ledger.set_aside_name(PAINTED_ALPHA)) * (bake == PAINT)]


def write_alpha_twin(mesh: Mesh, bake: str, owner: str, report: Report) -> None:
    if bake != PAINT or PAINTED_ALPHA in ledger.baked_attributes(mesh):
        return
    old = Layer.read(mesh, PAINTED_ALPHA)
    if old and not old.is_blank:
        ledger.note_paint(mesh, PAINTED_ALPHA, old.set_aside(mesh, PAINTED_ALPHA, owner, report))
    colors = Layer.of(mesh.color_attributes[bake]).on("CORNER", MeshArrays(mesh))
    grey = np.ones_like(colors)
    grey[:, :3] = decoded(colors[:, 3:].clip(0, 1))
    Layer(grey, "CORNER", old.data_type if old else "BYTE_COLOR").write(mesh, PAINTED_ALPHA)


def remove_alpha_twin(mesh: Mesh, bake: str) -> None:
    """Puts back the paint that it has replaced."""
    if bake != PAINT or not ledger.has_alpha_twin(mesh):
        return
    layers, paint = mesh.color_attributes, ledger.moved_paint(mesh, PAINTED_ALPHA)
    layer = Layer.of(layers[paint or PAINTED_ALPHA])
    if paint:
        layers.remove(layers[paint])
    else:
        layer.colors[:] = 1
    layer.write(mesh, PAINTED_ALPHA)

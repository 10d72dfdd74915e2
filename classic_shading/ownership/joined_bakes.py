"""Where a bake in bytes is joined with one in floats, Blender 4 turns the guest's colours white,
and adds a blank namesake. The guest's seal and its touch-ups come through."""

import numpy as np
from bpy.types import Mesh

from ..scene.meshes import MeshArrays
from ..scene.ownership.marks import without_number
from ..scene.ownership.seals import key_of, sealed_colors, seals_of
from .color_layers import Layer
from .touch_ups import noted_touch_ups


def mend_joined_bakes(mesh: Mesh) -> None:
    if mesh.is_editmode or len(seals := seals_of(mesh)) < 2:
        return
    layers, keys = mesh.color_attributes, [seal.key for seal in seals]
    for namesake in (name for name in layers.keys() if key_of(name) not in keys):
        name = without_number(namesake)
        if keys.count(key_of(name)) < 2 or name not in layers:
            continue
        if Layer.of(layers[namesake]).is_blank:
            layers.remove(layers[namesake])
            bake, own = Layer.of(layers[name]), [seal for seal in seals if seal.key == key_of(name)]
            shown = noted_touch_ups(mesh, name).over(sealed_colors(mesh, own, "CORNER"))
            opaque = Layer(np.pad(shown, ((0, 0), (0, 1)), constant_values=1), "CORNER", "")
            is_white = (bake.colors == 1).all(axis=1)
            bake.colors[is_white] = opaque.on(bake.domain, MeshArrays(mesh))[is_white]
            bake.write(mesh, name)

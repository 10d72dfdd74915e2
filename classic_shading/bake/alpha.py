"""One term of the light in a bake's alpha, for engines that light at run time."""

from typing import cast

import numpy as np
from bpy.types import Mesh, Object

from ..messages import Report
from ..ownership.alpha_twin import write_alpha_twin
from ..ownership.color_layers import Layer
from ..scene.materials.patterns import LUMINANCE
from ..scene.meshes import MeshArrays
from ..scene.ownership import ledger
from ..targets.meshes import MeshColors
from .attribute import colors_on


def write_alpha(obj: Object, term: MeshColors, name: str, report: Report) -> None:
    mesh = cast("Mesh", obj.data)
    arrays, layer = MeshArrays(mesh), Layer.of(mesh.color_attributes[name])
    if ledger.painted_alpha(mesh.color_attributes[name]):
        layer.set_aside(mesh, name, obj.name, report)
    layer.colors[:, 3] = colors_on(term, layer.domain, arrays)[:, :3] @ np.array(
        LUMINANCE, np.float32
    )
    layer.write(mesh, name)
    ledger.note_alpha(mesh, name)
    write_alpha_twin(mesh, name, obj.name, report)

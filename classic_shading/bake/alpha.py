"""One term of the light in a bake's alpha, for engines that light at run time."""

from typing import Any, cast

import numpy as np
from bpy.types import Mesh

from ..messages import Report
from ..scene.materials.patterns import LUMINANCE
from ..scene.meshes import MeshArrays, write_attribute
from ..scene.ownership import ledger
from .attribute import Lit
from .layers import Layer


def term_settings(term: str) -> dict[str, Any]:
    """Alpha is a plain number, so it is never encoded."""
    plain = {"solo_term": term, "color_math": "LINEAR", "use_depth_cue": False, "overflow": "CLAMP"}
    return plain | ({"use_shadows": True} if term == "SHADOW" else {})


def write_alpha(lit: Lit, name: str, report: Report) -> None:
    mesh = cast("Mesh", lit.obj.data)
    arrays, layer = MeshArrays(mesh), Layer.of(mesh.color_attributes[name])
    if ledger.painted_alpha(mesh.color_attributes[name]):
        layer.set_aside(mesh, name, lit.obj.name, report)
    layer.colors[:, 3] = lit.on(layer.domain, arrays)[:, :3] @ np.array(LUMINANCE, np.float32)
    layer.write(mesh, name)
    written = Layer.of(mesh.color_attributes[name]).on("CORNER", arrays)[:, 3]
    write_attribute(mesh, ledger.alpha_name(name), "FLOAT", "CORNER", 1 - written)

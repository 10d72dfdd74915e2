"""The contents of a colour attribute, apart from its mesh."""

from dataclasses import dataclass

import numpy as np
from bpy.types import Attribute, Mesh

from ..lighting.arrays import Floats
from ..messages import Report
from ..scene.inputs import FAST64_COLORS
from ..scene.meshes import MeshArrays, read_attribute, write_attribute
from ..scene.ownership import ledger


@dataclass
class Layer:
    colors: Floats
    domain: str
    data_type: str

    @staticmethod
    def of(attribute: Attribute) -> "Layer":
        return Layer(read_attribute(attribute), attribute.domain, attribute.data_type)

    @staticmethod
    def read(mesh: Mesh, name: str) -> "Layer | None":
        attribute = mesh.color_attributes.get(name)
        return Layer.of(attribute) if attribute else None

    def write(self, mesh: Mesh, name: str) -> None:
        write_attribute(mesh, name, self.data_type, self.domain, self.colors)

    @property
    def is_blank(self) -> bool:
        """White, but for the level that a cut through bytes can take off."""
        return bool((np.abs(self.colors - 1) < 0.02).all())

    def set_aside(self, mesh: Mesh, name: str, owner: str, report: Report) -> str:
        """Keeps the paint that was in an attribute of that name. Returns where."""
        wanted = kept = ledger.set_aside_name(name)
        for number in range(1, len(mesh.attributes) + 1):
            kept = f"{wanted}.{number:03}" if kept in mesh.attributes else kept
        self.write(mesh, kept)
        if not (name in FAST64_COLORS and self.is_blank):  # Fast64 gives every mesh those.
            report.warn(f'"{owner}": the paint in "{name}" is now in "{kept}"')
        return kept

    def on(self, domain: str, arrays: MeshArrays) -> Floats:
        if domain == self.domain:
            return self.colors
        if domain == "CORNER":
            return self.colors.take(arrays.corner_vertex, axis=0)
        return arrays.vertex_means(self.colors, np.ones(4, np.float32))

"""Paint over a bake, as a change that rides on the light.

A bake's seal holds the light alone. Two more hidden attributes hold each touch-up as it was made:
what the paint added, and to which light. So going from day to night and back loses nothing.
"""

from dataclasses import dataclass, replace

import numpy as np
from bpy.types import Mesh

from ..lighting.arrays import Floats, Mask
from ..lighting.flicker import DARK
from ..scene.meshes import MeshArrays, read_attribute, write_attribute
from ..scene.ownership import ledger, seals
from .color_layers import Layer

_PARTS = "added", "under", "pinned"  # Only format 3 wrote the last.


@dataclass(frozen=True)
class TouchUps:
    """By corner."""

    added: Floats
    under: Floats

    def over(self, light: Floats) -> Floats:
        """Darkening is a share of the light. Brightening dims with it, and never grows."""
        darker = self.added * light / np.maximum(self.under, 1e-6)
        brighter = self.added * np.minimum((light + DARK) / (self.under + DARK), 1)
        return np.maximum(light + np.where(self.added < 0, darker, brighter), 0)

    @property
    def is_touched(self) -> Mask:
        touched: Mask = np.abs(self.added).max(axis=1) > 0
        return touched

    @property
    def strengths(self) -> Floats:
        """The share of the light that it takes, or the light that it adds. A tint over a shadow's
        edge has one strength, and so needs no edge of its own."""
        return np.where(self.added < 0, self.added / np.maximum(self.under, 1e-6), self.added)

    @staticmethod
    def of_strengths(strengths: Floats, under: Floats) -> "TouchUps":
        return TouchUps(np.where(strengths < 0, strengths * under, strengths), under)

    def faded(self, share_left: float) -> "TouchUps":
        return replace(self, added=self.added * np.float32(share_left))


def record_names(bake: str) -> list[str]:
    return [ledger.touch_up_name(bake, kind) for kind in _PARTS]


def noted_touch_ups(mesh: Mesh, name: str) -> TouchUps:
    records = map(mesh.attributes.get, record_names(name)[:2])
    blank = np.zeros((len(mesh.loops), 3), np.float32)
    return TouchUps(*(read_attribute(record) if record else blank for record in records))


def read_touch_ups(mesh: Mesh, name: str) -> TouchUps | None:
    """The touch-ups that were noted, and the paint that has been added since."""
    layers = ledger.layers_named(mesh, name)
    if name not in ledger.baked_attributes(mesh):
        return None
    has_records = any(map(mesh.attributes.get, record_names(name)[:2]))
    if not (has_records or any(ledger.paint_over(mesh, layer).any() for layer in layers)):
        return None
    arrays, noted = MeshArrays(mesh), noted_touch_ups(mesh, name)
    added, under = noted.added.copy(), noted.under.copy()
    is_fresh = np.zeros(len(added), np.bool_)
    is_by_paint = arrays.face_to_corners(arrays.face_means(np.abs(added)).sum(axis=1)) > 0
    for layer in layers:  # A join may have left two, each blank where the other is not.
        colors = Layer.of(layer).on("CORNER", arrays)
        light = (
            Layer(ledger.light_under(mesh, layer), layer.domain, "").on("CORNER", arrays).clip(0)
        )
        expected = _on_domain(noted.over(light), layer.domain, arrays)
        is_blank = (np.abs(light - 1) < 1e-5).all(axis=1)
        if len(layers) > 1:
            expected[is_blank] = 1
        is_new = seals.differs(colors, expected, ledger.has_bytes(mesh, layer))
        added[is_new], under[is_new] = (colors[:, :3] - light)[is_new], light[is_new]
        is_fresh |= is_new
        is_plain = ~(is_by_paint | is_blank | is_fresh)  # Blended with the others in a cut
        under[is_plain] = light[is_plain]
    found = TouchUps(added, under)
    return found if found.is_touched.any() else None


def _on_domain(corner_colors: Floats, domain: str, arrays: MeshArrays) -> Floats:
    """The corners' colours, as an attribute of that domain would hold them."""
    if domain == "CORNER":
        return corner_colors
    return arrays.vertex_means(corner_colors, np.ones(3, np.float32))[arrays.corner_vertex]


def apply_touch_ups(mesh: Mesh, name: str, touch_ups: TouchUps | None) -> None:
    """Shows a sealed bake as its light with these, and no other paint."""
    arrays, layer = MeshArrays(mesh), Layer.of(mesh.color_attributes[name])
    layer.colors[:, :3] = light = ledger.light_under(mesh, mesh.color_attributes[name])
    forget_touch_ups(mesh, name)
    if touch_ups and touch_ups.is_touched.any():
        corners = np.flatnonzero(touch_ups.is_touched)
        shown = touch_ups.over(Layer(light, layer.domain, "").on("CORNER", arrays))
        elements = corners if layer.domain == "CORNER" else arrays.corner_vertex[corners]
        layer.colors[elements, :3] = _on_domain(shown, layer.domain, arrays)[corners]
        values = touch_ups.added, touch_ups.under
        for record, array in zip(record_names(name), values, strict=False):
            write_attribute(mesh, record, "FLOAT_VECTOR", "CORNER", array)
    layer.write(mesh, name)
    mesh.update_tag()


def forget_touch_ups(mesh: Mesh, name: str) -> None:
    for record in (candidate for candidate in record_names(name) if candidate in mesh.attributes):
        mesh.attributes.remove(mesh.attributes[record])

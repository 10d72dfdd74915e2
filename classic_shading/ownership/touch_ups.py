"""Paint over a bake, as a change that rides on the light.

A bake's seal holds the light alone. Two more hidden attributes hold each touch-up as it was made:
what the paint added, and to which light. So going from day to night and back loses nothing.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from bpy.types import Mesh

from ..lighting.arrays import Floats, Integers, Mask
from ..scene.meshes import MeshArrays, read_attribute, write_attribute
from ..scene.ownership import ledger, seals
from ..scene.triangles import distances_to, nearest_triangles
from ..transport.vectors import weights_of
from .color_layers import Layer

_ADDED, _UNDER, _PINNED = "added", "under", "pinned"
_DARK = 0.02  # Paint on less light than this hardly dims with it.
_NEAR = 0.05  # Of the mesh's size: how far paint is carried to another surface


@dataclass(frozen=True)
class TouchUps:
    """Touch-ups by corner, with the mesh that they lie on."""

    added: Floats
    under: Floats
    is_pinned: Mask  # A cut copy needs a vertex here, to hold the paint's shape.
    positions: Floats
    triangles: Integers

    def over(self, light: Floats) -> Floats:
        """Darkening is a share of the light. Brightening dims with it, and never grows."""
        darker = self.added * light / np.maximum(self.under, 1e-6)
        brighter = self.added * np.minimum((light + _DARK) / (self.under + _DARK), 1)
        return np.maximum(light + np.where(self.added < 0, darker, brighter), 0)

    @property
    def is_touched(self) -> Mask:
        touched: Mask = np.abs(self.added).max(axis=1) > 0
        return touched

    @property
    def pins(self) -> Floats:
        return np.unique(self.positions[self.is_pinned], axis=0)

    def faded(self, share_left: float) -> "TouchUps":
        return replace(self, added=self.added * np.float32(share_left))

    def posed(self, positions: Floats) -> "TouchUps":
        has_moved = np.abs(positions - self.positions).max() > 1e-5 * self._size
        return replace(self, positions=positions) if has_moved else self

    def lie_on(self, mesh: Mesh) -> bool:
        """Whether the mesh has surface near almost all of the touch-ups."""
        arrays, painted = MeshArrays(mesh), self.positions[self.is_touched]
        if not arrays.face_count:
            return False
        triangles = arrays.corner_vertex[arrays.triangle_corners]
        gaps = distances_to(arrays.positions, triangles, painted[:: len(painted) // 1000 + 1])
        return bool(np.quantile(gaps, 0.9) < _NEAR * self._size)

    @property
    def _size(self) -> float:
        return float(np.ptp(self.positions, axis=0).max())

    def moved_to(self, mesh: Mesh, is_same_mesh: bool) -> "TouchUps":
        """Each corner takes what lies nearest to it, on the side of its own face.

        Cut copies can have the same numbers for other corners. Other meshes have only moved.
        """
        arrays = MeshArrays(mesh)
        positions, triangles = arrays.positions[arrays.corner_vertex], arrays.triangle_corners
        if np.array_equal(triangles, self.triangles) and (
            is_same_mesh or np.array_equal(positions, self.positions)
        ):
            return replace(self, positions=positions)
        painted = self.positions[self.triangles[self.is_touched[self.triangles].any(axis=1)]]
        margin = _NEAR * self._size
        low, high = painted.min(axis=(0, 1)) - margin, painted.max(axis=(0, 1)) + margin
        near = np.flatnonzero(((positions >= low) & (positions <= high)).all(axis=1))
        centres = arrays.face_to_corners(arrays.face_means(positions))[near]
        probes = positions[near] + (centres - positions[near]) * 1e-3
        found = self.triangles[nearest_triangles(self.positions, self.triangles, probes)]
        weights = weights_of(positions[near], self.positions[found].astype(np.float64))
        weights = np.where(weights > 1e-4, weights, 0)
        weights /= np.maximum(weights.sum(axis=1, keepdims=True), 1e-30)

        def carried(values: Floats) -> Floats:
            result = np.zeros((len(positions), 3), np.float32)
            result[near] = np.einsum("pc,pck->pk", weights, values[found])
            return result

        is_pinned = np.zeros(len(positions), np.bool_)
        nearest = found[np.arange(len(found)), weights.argmax(axis=1)]
        is_pinned[near] = self.is_pinned[nearest] & (weights.max(axis=1) > 0.995)
        return TouchUps(carried(self.added), carried(self.under), is_pinned, positions, triangles)


def record_names(bake: str) -> list[str]:
    return [ledger.touch_up_name(bake, kind) for kind in (_ADDED, _UNDER, _PINNED)]


def read_touch_ups(mesh: Mesh, name: str) -> TouchUps | None:
    """The touch-ups that were noted, and the paint that has been added since."""
    layers = ledger.layers_named(mesh, name)
    if name not in ledger.baked_attributes(mesh):
        return None
    noted = [mesh.attributes.get(record) for record in record_names(name)]
    if not any(noted) and not any(
        ledger.paint_over(mesh, color_layer).any() for color_layer in layers
    ):
        return None
    arrays, count = MeshArrays(mesh), len(mesh.loops)
    blanks: Any = (
        np.zeros((count, 3), np.float32),
        np.zeros((count, 3), np.float32),
        np.zeros(count, np.bool_),
    )
    added, under, is_pinned = (
        read_attribute(attribute) if attribute else blank
        for attribute, blank in zip(noted, blanks, strict=True)
    )
    found = TouchUps(
        added, under, is_pinned, arrays.positions[arrays.corner_vertex], arrays.triangle_corners
    )
    for layer in layers:  # A join may have left two, each blank where the other is not.
        colors = Layer.of(layer).on("CORNER", arrays)
        light = (
            Layer(ledger.light_under(mesh, layer), layer.domain, "").on("CORNER", arrays).clip(0)
        )
        expected = _on_domain(found.over(light), layer.domain, arrays)
        is_blank = (np.abs(light - 1) < 1e-5).all(axis=1)
        if len(layers) > 1:
            expected[is_blank] = 1
        is_new = seals.differs(colors, expected, ledger.has_bytes(mesh, layer))
        added[is_new], under[is_new] = (colors[:, :3] - light)[is_new], light[is_new]
        is_plain = ~found.is_touched & ~is_blank  # Blended with the others in a cut
        under[is_plain] = light[is_plain]
        is_pinned[found.triangles[is_new[found.triangles].any(axis=1)]] = True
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
        values = touch_ups.added, touch_ups.under, touch_ups.is_pinned
        for record, array in zip(record_names(name), values, strict=True):
            write_attribute(
                mesh, record, "FLOAT_VECTOR" if array.ndim > 1 else "BOOLEAN", "CORNER", array
            )
    layer.write(mesh, name)
    mesh.update_tag()


def forget_touch_ups(mesh: Mesh, name: str) -> None:
    for record in (candidate for candidate in record_names(name) if candidate in mesh.attributes):
        mesh.attributes.remove(mesh.attributes[record])

"""Finds the triangles that let light through."""

from collections.abc import Iterator
from typing import Any, cast

import bpy
import numpy as np
from bpy.types import Material, Object

from ..lighting.arrays import Floats, Integers
from ..messages import Report
from ..scene.materials.opacity import Opacity, hue_of, opacity_of, triangles_by_slot
from ..scene.materials.patterns import ImageSource, NodeSource, Pattern, pattern_of
from ..scene.materials.readers import users_nodes
from ..scene.meshes import MeshArrays
from ..scene.objects import slot_materials
from ..scene.pieces import copy_mesh
from ..transport.textures import Layout, MaskedTriangles, Texture
from .asking import colors_in_image
from .packing import atlas_layout

_TEXELS_PER_FACE, _LEAST_TEXELS, _MOST_TEXELS = 256, 512**2, 2048**2
_KNOWS_ITS_PLACE = {"NEW_GEOMETRY", "OBJECT_INFO", "ATTRIBUTE"}


class MaskReader:
    """Reads each material once, however many objects have it."""

    def __init__(self, report: Report, asks_cycles: bool = True) -> None:
        """Unless it asks Cycles, a mask that only Cycles can sample is solid."""
        self.report, self._asks_cycles = report, asks_cycles
        self._opacities: dict[Material | None, Opacity | Pattern | None] = {}
        self._atlases: dict[object, tuple[Opacity, Floats]] = {}

    def of(
        self, evaluated: Object, arrays: MeshArrays, corners: Integers
    ) -> Iterator[MaskedTriangles]:
        """The object's masked triangles, by material. `corners` has each triangle's corners."""
        materials = slot_materials(evaluated)
        for slot, material in enumerate(materials):
            if material is None or (found := self._opacity(material)) is None:
                continue
            if not len(triangles := triangles_by_slot(arrays, slot, len(materials))):
                continue
            if isinstance(found, Pattern):
                found, values = self._atlas(evaluated, arrays, triangles, material, found)
            else:
                values = found.corner_values(
                    cast("Object", evaluated.original), arrays, self.report
                )
            yield MaskedTriangles(found.mask, triangles, values[corners[triangles]])

    def _opacity(self, material: Material) -> Opacity | Pattern | None:
        """Nothing if it is opaque, and the pattern if only Cycles can sample that."""
        if material not in self._opacities:
            opacity = opacity_of(material)
            if any(isinstance(source, NodeSource) for source in opacity.sources):
                self._opacities[material] = opacity if self._asks_cycles else None
            else:
                found = Opacity.of(opacity, self.report, hue_of(material))
                self._opacities[material] = None if found.is_opaque else found
        return self._opacities[material]

    def _atlas(
        self,
        evaluated: Object,
        arrays: MeshArrays,
        triangles: Integers,
        material: Material,
        opacity: Pattern,
    ) -> tuple[Opacity, Floats]:
        """A baked opacity and its UVs. Instances share it, unless the nodes tell them apart."""
        key: object = (arrays.mesh.as_pointer(), material, triangles.tobytes())
        if any(
            node.type in _KNOWS_ITS_PLACE or (node.type == "TEX_COORD" and cast("Any", node).object)
            for node in users_nodes(material.node_tree)
        ):
            key = len(self._atlases)
        if key not in self._atlases:
            faces = np.bincount(arrays.triangle_face[triangles], minlength=arrays.face_count) > 0
            texels = np.clip(faces.sum() * _TEXELS_PER_FACE, _LEAST_TEXELS, _MOST_TEXELS)
            uvs, size = atlas_layout(arrays, faces, texels)
            self._atlases[key] = (
                _opacity_of_image(self._ask(evaluated, material, opacity, uvs, size)),
                np.pad(uvs, ((0, 0), (0, 1)))[:, None],
            )
        return self._atlases[key]

    def _ask(
        self, like: Object, material: Material, opacity: Pattern, uvs: Floats, size: tuple[int, int]
    ) -> Floats:
        mesh = copy_mesh(like)
        try:
            return colors_in_image(like, mesh, material, opacity, uvs, size, self.report)
        finally:
            bpy.data.meshes.remove(mesh)


def _opacity_of_image(pixels: Floats) -> Opacity:
    source = ImageSource(None, Layout(), is_nearest=False)  # type: ignore[arg-type]
    texture = Texture(pixels[..., :1].copy(), source.layout, source.is_nearest)
    return Opacity(pattern_of(source), {source: texture})

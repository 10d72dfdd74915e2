"""Reads how much of a shadow ray a material stops."""

from typing import Any, cast

import numpy as np
from bpy.types import Material, Object

from ...lighting.arrays import Floats, Integers
from ...lighting.expression import WHITE, Vector, maximum, saturate, select
from ...messages import Report
from ...transport.textures import AlphaMask, Texture, TextureFormula
from ..inputs import classic_node
from ..meshes import MeshArrays
from ..ownership.marks import USERS_SHADER
from .colors import read_input
from .graph import CAMERA_RAY, SHADOW_RAY, Graph, Port
from .images import ImageSampler
from .looks import read_coat
from .patterns import (
    BACKFACING,
    ONE,
    AttributeSource,
    ImageSource,
    NodeSource,
    Pattern,
    Source,
    expression,
    grey,
    mixed,
)
from .readers import users_nodes
from .samples import painted_corners
from .shaders import Coat, read_shader_output


def opacity_of(material: Material | None) -> Pattern:
    """The share of a shadow ray that the material stops, as in Cycles."""
    if material is None or not material.use_transparent_shadow:
        return ONE
    if node := classic_node(material):
        if (own := _shadow_only_alpha(material)) is not None:
            return own
        graph = Graph(material, SHADOW_RAY)
        alpha, refraction = (
            graph.read(read_input, Port(node.inputs[name])) for name in ("Alpha", "Refraction")
        )
        return grey(mixed(alpha, ONE, refraction)).folded()
    return grey(read_coat(material, SHADOW_RAY).alpha).folded()


def hue_of(material: Material | None) -> Pattern | None:
    """The colour that tinted glass gives a shadow ray. Only the user's own shader has that."""
    if not (material and material.node_tree and _has_nodes(material, "BSDF_TRANSPARENT")):
        return None
    coat = (
        _users_coat(material, SHADOW_RAY)
        if classic_node(material)
        else read_coat(material, SHADOW_RAY)
    )
    if not (coat and coat.stain):
        return None
    stain = coat.stain.folded()
    return None if any(isinstance(source, NodeSource) for source in stain.sources) else stain


def _shadow_only_alpha(material: Material) -> Pattern | None:
    """Our Alpha is what the camera sees. The user's shader may tell shadow rays otherwise."""
    if not _has_nodes(material, "LIGHT_PATH", "NEW_GEOMETRY"):
        return None
    seen, shadowing = (
        grey(coat.alpha).folded() if coat else None
        for coat in (_users_coat(material, ray) for ray in (CAMERA_RAY, SHADOW_RAY))
    )
    return None if seen == shadowing else shadowing


def _has_nodes(material: Material, *types: str) -> bool:
    return any(node.type in types for node in users_nodes(material.node_tree))


def _users_coat(material: Material, ray: str) -> Coat | None:
    """Of a converted material: the shader that it had before."""
    for node in cast("Any", material.node_tree).nodes:
        for output in (each for each in node.outputs if each.identifier == node.get(USERS_SHADER)):
            return Graph(material, ray).read(read_shader_output, Port(output))
    return None


class Opacity:
    """A material's alpha mask, and what that reads from a mesh."""

    def __init__(
        self, opacity: Pattern, textures: dict[ImageSource, Texture], hue: Pattern | None = None
    ) -> None:
        uniform = {
            source: color for source, texture in textures.items() if (color := texture.only_color)
        }
        self.sources = sources = sorted(
            (opacity.sources | (hue or ONE).sources) - uniform.keys(), key=repr
        )

        def sample(source: Source) -> Vector:
            if isinstance(source, ImageSource) and source in uniform:
                return Vector(uniform[source])
            return Vector.input(sources.index(source))

        result = saturate(expression(opacity, sample).parts[0])
        self.is_opaque = result.value == 1
        by_number = {
            number: textures[source] if isinstance(source, ImageSource) else None
            for number, source in enumerate(sources)
        }
        backfacing = sources.index(BACKFACING) if BACKFACING in sources else None
        outputs = [result]
        if hue:
            level = expression(grey(hue), sample).parts[0]
            outputs += select(
                level > 1e-6, expression(hue, sample) * (1 / maximum(level, 1e-6)), WHITE
            ).parts
        self.mask = AlphaMask(TextureFormula(outputs, by_number), backfacing, bool(hue))

    @staticmethod
    def of(opacity: Pattern, report: Report, hue: Pattern | None = None) -> "Opacity":
        """For a pattern of images and attributes."""
        sampler = ImageSampler(report)
        images = (
            source
            for source in opacity.sources | (hue or ONE).sources
            if isinstance(source, ImageSource)
        )
        return Opacity(opacity, {image: sampler.texture(image).compact() for image in images}, hue)

    def corner_values(self, obj: Object, arrays: MeshArrays, report: Report) -> Floats:
        """By corner and source."""
        values = np.ones((arrays.corner_count, len(self.sources), 3), np.float32)
        for index, source in enumerate(self.sources):
            if isinstance(source, ImageSource):
                values[:, index, :2] = arrays.corner_uvs(source.layout.uv_map)
            elif source == BACKFACING:
                values[:, index] = 0
            elif isinstance(source, AttributeSource):
                colors = painted_corners(obj, arrays, source, report)
                values[:, index] = 1 if colors is None else colors
        return values


def triangles_by_slot(arrays: MeshArrays, slot: int, slot_count: int) -> Integers:
    slots = (
        np.zeros(arrays.face_count, np.int32) if arrays.face_slots is None else arrays.face_slots
    )
    return np.flatnonzero((slots.clip(0, slot_count - 1) == slot)[arrays.triangle_face])

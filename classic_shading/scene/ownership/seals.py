"""Seals: hidden attributes that hold the colours which a bake wrote.

A seal is joined, cut and interpolated along with its bake, so whatever differs from it is paint.
It holds 1 - colour: Blender gives new elements white colours and zero vectors, and those agree.
A byte bake's seal holds sRGB values, because those are what Blender interpolates.
"""

import zlib
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import Any, NamedTuple, cast

import numpy as np
from bpy.types import Attribute, Mesh

from ...lighting.arrays import Floats, Mask
from ...lighting.srgb import decoded, encoded
from ..meshes import MeshArrays, read, read_attribute, write_attribute

PREFIX = ".classic_shading bake "
_FLOAT_ROUNDING = 1e-4
_BYTE_ROUNDING = 2.1 / 255  # Each cut through a face rounds by half a step.


@lru_cache(maxsize=256)
def key_of(name: str) -> str:
    """Stands for an attribute's name inside another's, where there is no room for all of it."""
    return f"{zlib.crc32(name.encode()):08x}"


class Seal(NamedTuple):
    key: str  # Of its bake's name
    domain: str
    data_type: str
    naming: str = "baked"  # Or "renamed", if that name is one that the user has given it since

    @property
    def name(self) -> str:
        return PREFIX + " ".join(self)


def seals_of(mesh: Mesh) -> tuple[Seal, ...]:
    """A bake has several if bakes of different domains or types were joined."""
    return _seals_among(*mesh.attributes.keys())


@lru_cache(maxsize=256)
def _seals_among(*names: str) -> tuple[Seal, ...]:
    """Each write asks many times, and most meshes of a level have the same attributes."""
    words = (name.removeprefix(PREFIX).split() for name in names if name.startswith(PREFIX))
    return tuple(Seal(*parts) for parts in words if len(parts) == len(Seal._fields))


def imprint(layer: Attribute, colors: Floats | None = None) -> Floats:
    """The values of a colour attribute's seal. Pass its colours if they are at hand."""
    if layer.data_type == "BYTE_COLOR":
        colors = read(cast("Any", layer).data, "color_srgb", 4)
    elif colors is None:
        colors = read_attribute(layer)
    values = np.empty((len(colors), 3), np.float32)
    for channel in range(3):  # Twice as fast as all three at once
        np.subtract(1, colors[:, channel], out=values[:, channel])
    return values


def write_seal(mesh: Mesh, seal: Seal, values: Floats) -> None:
    for other in seals_of(mesh):
        if other.key == seal.key and other != seal:
            mesh.attributes.remove(mesh.attributes[other.name])
    write_attribute(mesh, seal.name, "FLOAT_VECTOR", seal.domain, values)


def copy_seals(old: Mesh, new: Mesh, bake: str) -> None:
    """Between two meshes with the same vertices and corners."""
    for seal in (it for it in seals_of(new) if it.key == key_of(bake)):
        new.attributes.remove(new.attributes[seal.name])
    for seal in (it for it in seals_of(old) if it.key == key_of(bake)):
        values = read_attribute(old.attributes[seal.name])
        write_attribute(new, seal.name, "FLOAT_VECTOR", seal.domain, values)


def sealed_colors(mesh: Mesh, seals: list[Seal], domain: str) -> Floats:
    """What was baked, scene-linear, and white where nothing was."""
    arrays = MeshArrays(mesh)
    colors = np.ones(
        (arrays.vertex_count if domain == "POINT" else arrays.corner_count, 3), np.float32
    )
    for seal in seals:
        attribute = mesh.attributes[seal.name]
        part = 1 - read_attribute(attribute)
        if seal.data_type == "BYTE_COLOR":
            part = decoded(part)
        if attribute.domain == "POINT" and domain == "CORNER":
            part = part[arrays.corner_vertex]
        elif attribute.domain == "CORNER" and domain == "POINT":
            part = arrays.vertex_means(part, np.ones(3, np.float32))
        colors *= part
    return colors


def differs(colors: Floats, baked: Floats, in_bytes: bool) -> Mask:
    """Where RGBA colours are not the RGB that was baked, and not the blank that a join leaves."""
    rgb = colors[:, :3]
    if in_bytes:
        apart = np.abs(encoded(rgb.clip(0, 1)) - encoded(baked.clip(0, 1))) > _BYTE_ROUNDING
    else:
        apart = np.abs(rgb - baked) > _FLOAT_ROUNDING * np.maximum(np.abs(baked), 1)
    is_blank = ~colors.any(axis=1) & (baked > 1 - _FLOAT_ROUNDING).all(axis=1)
    return cast("Mask", apart.any(axis=1) & ~is_blank)


def blank_parts(mesh: Mesh, layer: Attribute, earlier_counts: Iterable[int]) -> Iterator[slice]:
    """A join leaves one of its meshes blank if that had its seal, but not the bake in this form.

    The counts are of the vertices or the corners that the first mesh had.
    """
    if not mesh.loops:
        return
    colors, vertex = read_attribute(layer), MeshArrays(mesh).corner_vertex
    is_blank = (colors == 1).all(axis=1) | (colors == 0).all(axis=1)
    for count in earlier_counts if is_blank.any() else ():
        if layer.domain == "POINT":
            converted = int(np.max(vertex[:count], initial=0)) + 1
        else:
            converted = int(np.count_nonzero(vertex < count))
        for seam in (seam for seam in (count, converted) if 0 < seam < len(colors)):
            yield from (part for part in (slice(seam), slice(seam, None)) if is_blank[part].all())

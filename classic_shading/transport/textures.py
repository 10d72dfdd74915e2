"""Samples images as the Image Texture node does, and formulas over them."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..lighting.arrays import Floats, Integers, Kernel, Mask, vector_inputs
from ..lighting.expression import Scalar


@dataclass(frozen=True)
class Layout:
    """How an image lies on a mesh."""

    uv_map: str = ""  # Empty for the one that renders use
    transform: tuple[tuple[float, ...], ...] = ((1, 0, 0), (0, 1, 0))  # (u, v, 1) to the image
    extension: str = "REPEAT"


@dataclass(frozen=True, eq=False)
class Texture:
    """An image's pixels as they lie on a mesh."""

    pixels: Floats  # By row and column: RGB, or one grey channel
    layout: Layout
    is_nearest: bool

    @property
    def only_color(self) -> tuple[float, ...] | None:
        first = self.pixels[0, 0]
        is_uniform = self.layout.extension != "CLIP" and (self.pixels == first).all()
        return tuple(np.broadcast_to(first, 3).tolist()) if is_uniform else None

    def compact(self) -> "Texture":
        """A copy with no hold on its image's other channels."""
        return replace(self, pixels=np.ascontiguousarray(self.pixels))

    def sample(self, uvs: Floats) -> Floats:
        height, width, channels = self.pixels.shape
        u, v = np.nan_to_num(laid_out(uvs, self.layout)).T
        columns = _taps(u * width, width, self)
        color = np.zeros((len(uvs), channels), np.float32)
        for row, row_weight in _taps(v * height, height, self):
            for column, column_weight in columns:
                color += self.pixels[row, column] * (row_weight * column_weight)[:, None]
        return color if channels == 3 else color.repeat(3, axis=1)


def laid_out(uvs: Floats, layout: Layout) -> NDArray[np.float64]:
    """A UV map's coordinates as the image's."""
    transform = np.array(layout.transform, np.float64)
    return uvs @ transform[:, :2].T + transform[:, 2]


def _taps(x: NDArray[Any], size: int, texture: Texture) -> list[tuple[Any, Any]]:
    """The texels to read along one axis, each with its weight."""
    if texture.is_nearest:
        taps = [(np.floor(x), np.ones_like(x))]
    else:
        left = np.floor(x - 0.5)
        taps = [(left, left + 1.5 - x), (left + 1, x - 0.5 - left)]
    return [_extend(texel, weight, size, texture.layout.extension) for texel, weight in taps]


def _extend(texel: Any, weight: Any, size: int, extension: str) -> tuple[Any, Any]:
    if extension == "REPEAT":
        texel = texel % size
    elif extension == "MIRROR":
        texel = np.minimum(texel % (2 * size), (-1 - texel) % (2 * size))
    elif extension == "CLIP":
        weight = weight * ((texel >= 0) & (texel < size))
    return np.clip(texel, 0, size - 1).astype(np.intp), weight


class TextureFormula:
    """A colour or a number that varies over a surface.

    It reads numbered sources: UVs for one that has a texture, and colours for any other.
    """

    def __init__(self, outputs: Sequence[Scalar], textures: dict[int, Texture | None]) -> None:
        """Source n is `Vector.input(n)` in the outputs."""
        self._kernel, self.textures = Kernel(outputs), textures

    def __call__(self, sources: Mapping[int, Floats], count: int) -> Floats:
        """A row for each output. A source that is missing is white."""
        inputs: dict[Hashable, Floats] = {}
        for number, texture in self.textures.items():
            if (values := sources.get(number)) is None:
                values = np.ones((count, 3), np.float32)
            elif texture:
                values = texture.sample(values[:, :2])
            inputs |= vector_inputs(number, np.ascontiguousarray(values.T, np.float32))
        return self._kernel(inputs, count)


class AlphaMask(NamedTuple):
    """The opacity of a material that lets some light straight through, such as a leaf card's."""

    formula: TextureFormula
    backfacing: int | None = None  # The source that is 1 for a ray that meets a back
    is_tinted: bool = False  # After the opacity, the formula gives the hue of what gets through.


class MaskedTriangles(NamedTuple):
    """Those triangles of a mesh that have one alpha mask."""

    mask: AlphaMask
    triangles: Integers
    values: Floats  # By triangle, corner and source

    def opacity(self, chosen: Integers, u: Floats, v: Floats) -> Floats:
        opacity: Floats = self.sample(chosen, u, v)[0]
        return opacity

    def sample(
        self, chosen: Integers, u: Floats, v: Floats, is_back: Mask | bool = False
    ) -> Floats:
        """The mask's formula at a point of each of the chosen rows of `triangles`."""
        weights = np.stack([1 - u - v, u, v], axis=1)
        values = np.einsum("pc,pcsk->spk", weights, self.values[chosen])
        if self.mask.backfacing is not None:
            values[self.mask.backfacing] = np.reshape(is_back, (-1, 1))
        return self.mask.formula(dict(enumerate(values)), len(chosen))

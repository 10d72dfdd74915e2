"""Samples images as the Image Texture node does."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from bpy.types import Image
from numpy.typing import NDArray

from ...lighting.arrays import Floats
from ...messages import Report
from ..color_space import decoded, from_rec709
from .patterns import ImageSource, Layout

_LINEAR_FOR_BYTE = decoded(np.linspace(0, 1, 256, dtype=np.float32))


@dataclass(frozen=True, eq=False)
class Texture:
    """An image's pixels as they lie on a mesh. It holds no Blender data."""

    pixels: Floats  # By row and column: RGB, or one grey channel
    layout: Layout
    is_nearest: bool

    @property
    def only_color(self) -> tuple[float, ...] | None:
        first = self.pixels[0, 0]
        is_uniform = self.layout.extension != "CLIP" and (self.pixels == first).all()
        return tuple(np.broadcast_to(first, 3).tolist()) if is_uniform else None

    def compact(self) -> "Texture":
        """Without a hold on its image's other channels."""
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


class ImageSampler:
    """Reads each image once, however many objects use it."""

    def __init__(self, report: Report) -> None:
        self._report = report
        self._pixels: dict[tuple[Image, bool], Floats] = {}

    def sample(self, source: ImageSource, uvs: Floats) -> Floats:
        return self.texture(source).sample(uvs)

    def texture(self, source: ImageSource) -> Texture:
        pixels = self.pixels(source)
        channels = pixels[..., 3:] if source.is_alpha else pixels[..., :3]
        return Texture(channels, source.layout, source.is_nearest)

    def pixels(self, source: ImageSource) -> Floats:
        """Scene-linear RGBA, by row and column."""
        key = source.image, source.is_premultiplied
        if key not in self._pixels:
            self._pixels[key] = self._read(*key)
        return self._pixels[key]

    def keep_only(self, images: Iterable[Image]) -> None:
        """A level's textures together may not fit in memory as floats."""
        wanted = set(images)
        self._pixels = {key: it for key, it in self._pixels.items() if key[0] in wanted}

    def _read(self, image: Any, is_premultiplied: bool) -> Floats:
        width, height = image.size
        if not width * height:
            self._report.warn(
                f'Image "{image.name}" has no pixels, so white was used. Find its file, '
                f"{image.filepath}, with File > External Data > Find Missing Files"
            )
            return np.ones((1, 1, 4), np.float32)
        values = np.empty((height, width, image.channels), np.float32)
        image.pixels.foreach_get(values.reshape(-1))
        pixels = np.ones((height, width, 4), np.float32)
        pixels[..., :3] = values[..., :3] if image.channels > 2 else values[..., :1]
        if image.channels == 4 and image.alpha_mode != "NONE":
            pixels[..., 3] = values[..., 3]
        if is_premultiplied and not image.is_float:  # Floats are already.
            pixels[..., :3] *= pixels[..., 3:]
        if is_srgb(image):
            pixels[..., :3] = _LINEAR_FOR_BYTE[(pixels[..., :3] * 255 + 0.5).astype(np.uint8)]
        if not (image.is_float or image.colorspace_settings.is_data):
            pixels[..., :3] = from_rec709(pixels[..., :3])
        return pixels


def is_srgb(image: Any) -> bool:
    return not image.is_float and image.colorspace_settings.name == "sRGB"


def laid_out(uvs: Floats, layout: Layout) -> NDArray[np.float64]:
    """From a UV map to an image's coordinates."""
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

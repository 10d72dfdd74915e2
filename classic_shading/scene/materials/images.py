"""Reads the pixels of images, as the Image Texture node sees them."""

import zlib
from collections.abc import Hashable, Iterable
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from bpy.types import Image

from ...lighting.arrays import Floats
from ...lighting.srgb import decoded
from ...messages import Report
from ...transport.textures import Texture
from ...transport.vectors import runs
from ..color_space import from_rec709
from ..meshes import checksum_of
from .patterns import ImageSource

_LINEAR_FOR_BYTE = decoded(np.linspace(0, 1, 256, dtype=np.float32))
_BLOCK = 16384  # Pixels that stay in a core's cache
_checksums: dict[Hashable, int] = {}  # By saved state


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
        pixels = values
        if image.channels != 4:
            pixels = np.ones((height, width, 4), np.float32)
            pixels[..., :3] = values[..., :3] if image.channels > 2 else values[..., :1]
        elif image.alpha_mode == "NONE":
            pixels[..., 3] = 1
        if is_premultiplied and not image.is_float:  # Floats are already.
            pixels[..., :3] *= pixels[..., 3:]
        for rows in runs(height, _BLOCK // width) if is_srgb(image) else ():
            alpha = pixels[rows, :, 3].copy()  # Whole rows are several times as quick.
            pixels[rows] = _LINEAR_FOR_BYTE.take((pixels[rows] * 255 + 0.5).astype(np.uint8))
            pixels[rows, :, 3] = alpha
        if not (image.is_float or image.colorspace_settings.is_data):
            pixels[..., :3] = from_rec709(pixels[..., :3])
        return pixels


def is_srgb(image: Any) -> bool:
    return not image.is_float and image.colorspace_settings.name == "sRGB"


def pixels_checksum(image: Any) -> int:
    """Of its pixels as Blender holds them. They are read again only if they may have changed."""
    if (state := saved_state(image)) is None or state not in _checksums:
        values = np.empty(len(image.pixels), np.float32)
        image.pixels.foreach_get(values)
        if state is None:
            return checksum_of(values)
        _checksums[state] = checksum_of(values)
    return _checksums[state]


def saved_state(image: Any) -> Hashable | None:
    """What changes whenever an image's pixels do. None if it has unsaved changes."""
    if image.is_dirty or image.source != "FILE":
        return None
    if image.packed_file:
        content: Hashable = zlib.crc32(image.packed_file.data)
    else:
        path = Path(bpy.path.abspath(image.filepath, library=image.library))
        content = path.is_file() and (str(path), path.stat().st_mtime_ns, path.stat().st_size)
    return image.session_uid, content, image.colorspace_settings.name, image.alpha_mode

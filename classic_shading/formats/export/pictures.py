"""Makes the one image that a file's material can have."""

import re
import shutil
import zlib
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from bpy.types import Image, Material, Mesh, Object

from ...extract.asking import colors_in_image
from ...lighting.arrays import Floats
from ...lighting.srgb import encoded
from ...scene.color_space import to_rec709
from ...scene.materials.images import ImageSampler, is_srgb
from ...scene.materials.patterns import ONE, ImageSource, NodeSource, Pattern, Source, read_by
from ...scene.materials.samples import evaluate
from ...scene.meshes import write_attribute
from ...transport.textures import Layout
from ..output import check_written
from .scratch import Scratch

_SQUARE = np.array([(0, 0), (1, 0), (1, 1), (0, 1)], np.float32)


@dataclass(frozen=True)
class Picture:
    name: str
    pixels: Floats  # Linear Rec. 709 RGBA, by row and column
    extension: str = "EXTEND"
    is_nearest: bool = False
    original: Image | None = None  # If that has these very pixels


def images_read(*patterns: Pattern) -> set[ImageSource] | None:
    """None unless the patterns vary only with images that lie in one way."""
    if (sources := read_by(patterns)) is None:
        return None
    images = {it for it in sources if isinstance(it, ImageSource)}
    return images if images == sources and len({it.layout for it in images}) < 2 else None


def with_alpha(colors: Floats, alpha: Floats | float) -> Floats:
    pixels = np.empty((*colors.shape[:2], 4), np.float32)
    pixels[..., :3], pixels[..., 3] = to_rec709(colors), alpha
    return pixels


class Painter:
    def __init__(self, scratch: Scratch) -> None:
        self._scratch = scratch
        self._sampler = ImageSampler(scratch.report)
        self._written: dict[object, Path] = {}
        self._images: dict[Path, Image] = {}
        self._taken: set[str] = set()

    def in_image_space(
        self, material: Material, like: Object, color: Pattern, alpha: Pattern
    ) -> Picture:
        """For patterns that have `images_read`. It tiles as those do."""
        images = sorted(
            images_read(color, alpha) or (), key=lambda it: (it.is_alpha, it.image.name)
        )
        self._sampler.keep_only(it.image for it in images)
        first = next(iter(images), None)
        size = (
            max((it.image.size[0] for it in images), default=1),
            max((it.image.size[1] for it in images), default=1),
        )
        layout = first.layout if first else Layout()
        colors, alphas = (self._texels(material, like, it, layout, size) for it in (color, alpha))
        picture = Picture(material.name, with_alpha(colors, alphas[..., 0]), layout.extension)
        if first is None:
            return picture
        is_as_it_is = color.only_factor == first and color.value == ONE.value and not first.is_alpha
        is_as_it_is &= alpha in (ONE, Pattern(powers=((replace(first, is_alpha=True), 1),)))
        is_as_it_is &= not first.is_premultiplied or self._sampler.pixels(first)[..., 3].min() == 1
        original = first.image if is_as_it_is and is_srgb(first.image) else None
        return replace(
            picture, name=first.image.name, is_nearest=first.is_nearest, original=original
        )

    def _texels(
        self,
        material: Material,
        like: Object,
        pattern: Pattern,
        layout: Layout,
        size: tuple[int, int],
    ) -> Floats:
        if any(isinstance(it, NodeSource) for it in pattern.sources):
            self._scratch.settle()
            square = self._scratch.keep(_square(layout))
            return colors_in_image(
                like, square, material, pattern, _SQUARE, size, self._scratch.report
            )
        samples: dict[Source, Floats] = {}
        for source in (it for it in pattern.sources if isinstance(it, ImageSource)):
            pixels = self._sampler.pixels(source)
            if pixels.shape[1::-1] == size:
                samples[source] = pixels.reshape(-1, 4)[
                    :, [3, 3, 3] if source.is_alpha else [0, 1, 2]
                ]
            else:
                centres = (np.indices(size[::-1], np.float32)[::-1].reshape(2, -1).T + 0.5) / size
                whole = replace(source, layout=Layout(extension=layout.extension))
                samples[source] = self._sampler.sample(whole, centres.astype(np.float32))
        colors = np.broadcast_to(evaluate(pattern, samples), (size[0] * size[1], 3))
        return colors.reshape(size[1], size[0], 3)

    def image_of(self, picture: Picture) -> Image:
        """One that has a file, for packed and generated images too."""
        scratch = self._scratch
        if picture.original and scratch.is_gltf:
            return picture.original
        path = self._file_of(
            picture, scratch.textures if scratch.suffix == ".obj" else scratch.folder
        )
        if path not in self._images:
            self._images[path] = scratch.keep(bpy.data.images.load(str(path)))
        return self._images[path]

    def png_beside(self, picture: Picture) -> str:
        """Gives its path from the exported file."""
        path = self._file_of(replace(picture, original=None), self._scratch.textures)
        return f"{path.parent.name}/{path.name}"

    def _file_of(self, picture: Picture, folder: Path) -> Path:
        pixels = np.ascontiguousarray(picture.pixels)
        key = folder, picture.original or (pixels.shape, zlib.crc32(pixels.data))
        if key not in self._written:
            stem = folder / re.sub(r"[^\w.-]", "_", Path(picture.name).stem)
            while str(stem).lower() in self._taken:
                stem = Path(f"{stem}_{len(self._taken)}")
            self._taken.add(str(stem).lower())
            folder.mkdir(exist_ok=True)
            self._written[key] = _write(picture, stem)
        return self._written[key]


def _square(layout: Layout) -> Mesh:
    """A face that shows the whole of an image which lies in this way."""
    mesh = bpy.data.meshes.new("Square")
    mesh.from_pydata([(*it, 0) for it in _SQUARE.tolist()], [], [range(4)])
    transform = np.array(layout.transform)
    uvs = (_SQUARE - transform[:, 2]) @ np.linalg.pinv(transform[:, :2]).T
    name = mesh.uv_layers.new(name=layout.uv_map or "UVMap").name
    write_attribute(mesh, name, "FLOAT2", "CORNER", uvs.astype(np.float32))
    return mesh


def _write(picture: Picture, stem: Path) -> Path:
    if (image := picture.original) and image.source == "FILE" and not image.is_dirty:
        source = Path(bpy.path.abspath(image.filepath, library=image.library))
        if not image.packed_file and source.is_file():
            return Path(shutil.copyfile(source, f"{stem}{source.suffix}"))
    pixels = picture.pixels.clip(0, 1)
    pixels[..., :3] = encoded(pixels[..., :3])
    twin: Any = bpy.data.images.new("export", *pixels.shape[1::-1], alpha=True)
    try:
        twin.pixels.foreach_set(pixels.ravel())
        twin.filepath_raw, twin.file_format = f"{stem}.png", "PNG"
        twin.save()
    finally:
        bpy.data.images.remove(twin)
    check_written(path := Path(f"{stem}.png"))
    return path

"""A World's picture as a EnvironmentMap. The last few are kept, because each takes a while."""

from functools import cache

import numpy as np
from bpy.types import World

from ...lighting.arrays import Floats
from ...lighting.environment_map import EnvironmentMap, Radiance, Window
from ...messages import Report
from ...transport.textures import Layout
from ..materials.images import ImageSampler
from ..materials.patterns import ImageSource
from .mirror import radiance_by_cycles
from .reading import Hdri, hdri_of, is_only_a_tint, picture_key

_WIDTH = 512  # An image is averaged down to between this and twice this.
_KEPT = 4

_maps: dict[str, EnvironmentMap] = {}
_white = cache(EnvironmentMap.white)


def needs_cycles(world: World) -> bool:
    """Whether `environment_map_of` would have Blender evaluate a scene."""
    return not (is_only_a_tint(world) or picture_key(world) in _maps or hdri_of(world))


def environment_map_of(world: World, report: Report) -> EnvironmentMap:
    """Without its tint."""
    if is_only_a_tint(world):
        return _white()
    if hdri := hdri_of(world):  # Read each time, as nothing tells that its pixels have changed.
        return EnvironmentMap(_radiance_of(hdri, report))
    if (key := picture_key(world)) not in _maps:
        for oldest in list(_maps)[: 1 - _KEPT]:
            del _maps[oldest]
        _maps[key] = EnvironmentMap(radiance_by_cycles(world))
    return _maps[key]


def forget_environment_maps() -> None:
    _maps.clear()


def _radiance_of(hdri: Hdri, report: Report) -> Radiance:
    texture = ImageSampler(report).texture(ImageSource(hdri.image, Layout(), hdri.is_nearest))
    pixels = texture.pixels
    if pixels.shape[0] < _WIDTH // 4 or pixels.shape[1] < _WIDTH // 2:
        v, u = (np.indices((_WIDTH // 2, _WIDTH)) + 0.5).reshape(2, -1) / [[_WIDTH // 2], [_WIDTH]]
        pixels = texture.sample(np.stack([u, v], axis=1)).reshape(-1, _WIDTH, 3)
    pixels = _averaged(_averaged(pixels, 0, _WIDTH // 2), 1, _WIDTH)
    radiance = Window().radiance(pixels[:, ::-1])  # Blender's longitude grows to the left.
    return radiance._replace(directions=radiance.directions @ np.array(hdri.rotation, np.float32))


def _averaged(pixels: Floats, axis: int, least: int) -> Floats:
    """By a whole factor, so that a small sun keeps all of its light."""
    size = pixels.shape[axis]
    factor = max(it for it in range(1, max(size // least, 1) + 1) if size % it == 0)
    sums: Floats = np.add.reduceat(pixels, np.arange(0, size, factor), axis=axis)
    return sums / factor

"""A World's picture as an environment map. The last few are kept, because each takes a while."""

from collections.abc import Hashable
from functools import cache

import numpy as np
from bpy.types import World

from ...lighting.arrays import Floats
from ...lighting.environment_map import EnvironmentMap, Radiance, Window
from ...messages import Report
from ...transport.textures import Layout
from ..materials.images import ImageSampler, saved_state
from ..materials.patterns import ImageSource
from ..materials.readers import users_nodes
from .mirror import radiance_by_cycles
from .reading import Hdri, hdri_of, is_only_a_tint, picture_key

_WIDTH = 512  # An image is averaged down to between this and twice this.
_KEPT = 4

_maps: dict[Hashable, EnvironmentMap] = {}
_white = cache(EnvironmentMap.white)


def needs_cycles(world: World) -> bool:
    """Whether `environment_map_of` would have Blender evaluate a scene."""
    return not (is_only_a_tint(world) or _key(world) in _maps or hdri_of(world))


def environment_map_of(world: World, report: Report) -> EnvironmentMap:
    """Without its tint."""
    if is_only_a_tint(world):
        return _white()
    hdri, key = hdri_of(world), _key(world)
    if hdri and (saved_state(hdri.image) is None or not hdri.image.size[0]):
        return EnvironmentMap(_radiance_of(hdri, report))  # Nothing tells if its pixels change.
    if key not in _maps:
        for oldest in list(_maps)[: 1 - _KEPT]:
            del _maps[oldest]
        radiance = _radiance_of(hdri, report) if hdri else radiance_by_cycles(world)
        _maps[key] = EnvironmentMap(radiance)
    return _maps[key]


def _key(world: World) -> Hashable:
    images = (getattr(node, "image", None) for node in users_nodes(world.node_tree))
    return picture_key(world), *map(saved_state, filter(None, images))


def forget_environment_maps() -> None:
    _maps.clear()


def _radiance_of(hdri: Hdri, report: Report) -> Radiance:
    source = ImageSource(hdri.image, Layout(), hdri.is_nearest)
    images = ImageSampler(report)
    pixels = images.pixels(source)
    if pixels.shape[0] < _WIDTH // 4 or pixels.shape[1] < _WIDTH // 2:
        v, u = (np.indices((_WIDTH // 2, _WIDTH)) + 0.5).reshape(2, -1) / [[_WIDTH // 2], [_WIDTH]]
        pixels = images.texture(source).sample(np.stack([u, v], axis=1)).reshape(-1, _WIDTH, 3)
    radiance = Window().radiance(_averaged(pixels)[:, ::-1])  # Blender's longitude grows leftwards.
    return radiance._replace(directions=radiance.directions @ np.array(hdri.rotation, np.float32))


def _averaged(pixels: Floats) -> Floats:
    """By whole factors, so that a small sun keeps all of its light."""
    height, width, channels = pixels.shape
    down, across = (
        max(n for n in range(1, max(size // least, 1) + 1) if size % n == 0)
        for size, least in ((height, _WIDTH // 2), (width, _WIDTH))
    )
    rows = pixels.reshape(-1, down, width, channels).sum(axis=1) / down
    sums: Floats = np.add.reduceat(rows[..., :3], np.arange(0, width, across), axis=1)
    return sums / across

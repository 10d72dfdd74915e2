"""Shape keys as arrays."""

from typing import Any, NamedTuple

from bpy.types import Object

from ..lighting.arrays import Floats
from ..versions import copy_action
from .meshes import MeshArrays, read

_SETTINGS = ("slider_min", "slider_max", "value", "mute", "vertex_group", "interpolation")


class ShapeKey(NamedTuple):
    name: str
    positions: Floats
    relative_to: str
    settings: dict[str, Any]


def read_keys(obj: Any) -> list[ShapeKey]:
    keys = getattr(obj.data, "shape_keys", None)
    return [
        ShapeKey(
            it.name,
            read(it.data, "co", 3),
            it.relative_key.name,
            {name: getattr(it, name) for name in _SETTINGS},
        )
        for it in (keys.key_blocks if keys else ())
    ]


def write_keys(obj: Object, keys: list[ShapeKey]) -> None:
    """To a mesh that has none."""
    made: dict[str, Any] = {it.name: obj.shape_key_add(name=it.name, from_mix=False) for it in keys}
    for key in keys:
        block = made[key.name]
        block.data.foreach_set("co", key.positions.ravel())
        block.relative_key = made[key.relative_to]
        for name, value in key.settings.items():
            setattr(block, name, value)


def lend_keys(source: Any, copy: Any) -> None:
    """Gives an evaluated copy its source's keys, shifted so that they add up to its own shape."""
    keys, shape = read_keys(source), MeshArrays(copy.data).positions
    if (
        source.type != "MESH"
        or copy.data.shape_keys
        or not keys
        or len(keys[0].positions) != len(shape)
    ):
        return
    write_keys(copy, keys)
    copy.data.shape_keys.use_relative = source.data.shape_keys.use_relative
    copy.data.shape_keys.eval_time = source.data.shape_keys.eval_time
    mix = copy.shape_key_add(from_mix=True)
    shift = shape - read(mix.data, "co", 3)
    copy.shape_key_remove(mix)
    for block, key in zip(copy.data.shape_keys.key_blocks, keys, strict=True):
        block.data.foreach_set("co", (key.positions + shift).ravel())
    copy.data.vertices.foreach_set("co", (keys[0].positions + shift).ravel())


def play_keys_like(source: Any, target: Any) -> None:
    if getattr(source, "shape_keys", None) and target.shape_keys:
        copy_action(source.shape_keys, target.shape_keys)

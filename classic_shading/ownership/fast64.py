"""Has Fast64's exporters draw a lit copy, and take the collision from its original.

They go by the hierarchy, and show all that is hidden. Only their own two flags leave an object out.
"""

from collections.abc import Mapping

import bpy
from bpy.types import Object

from ..versions import forget_stored_property

_NOT_DRAWN, _NOT_SOLID = "ignore_render", "ignore_collision"
_INHERITED = (
    "geo_cmd_static", "draw_layer_static", "use_render_area", "culling_radius", "add_shadow",
    "shadow_type", "shadow_solidity", "shadow_scale", "use_render_range", "render_range",
    "bleed_independently", "use_f3d_culling", "is_occlusion_planes",
)  # fmt: skip
PROPERTIES = (_NOT_DRAWN, _NOT_SOLID, *_INHERITED)

_TURNED_ON = "classic_shading_fast64"  # An object's flags that are ours, with spaces between


def is_enabled() -> bool:
    return _NOT_DRAWN in bpy.types.Object.bl_rna.properties


def share_parts(by_source: Mapping[Object, list[Object]]) -> None:
    """Only once for each object, so that the user's later choices stand."""
    for source, copies in by_source.items() if is_enabled() else ():
        if source.library:
            continue
        is_ignored = getattr(source, _NOT_DRAWN) and not is_left_out_by_us(source)
        for copy in (copy for copy in copies if copy.get(_TURNED_ON) is None and not copy.library):
            for name in (name for name in _INHERITED if source.is_property_set(name)):
                setattr(copy, name, getattr(source, name))
            _turn_on(copy, _NOT_SOLID, *[_NOT_DRAWN] * is_ignored)
        if source.get(_TURNED_ON) is None:
            _turn_on(source, _NOT_DRAWN)


def take_collision_away(original: Object) -> None:
    _turn_on(original, _NOT_SOLID)


def is_left_out_by_us(obj: Object) -> bool:
    return _NOT_DRAWN in _ours(obj)


def give_back(obj: Object) -> None:
    """For one that is no longer an original or a copy."""
    for flag in _ours(obj):
        forget_stored_property(obj, flag)
    obj.pop(_TURNED_ON, None)


def _ours(obj: Object) -> list[str]:
    return str(obj.get(_TURNED_ON, "")).split()


def _turn_on(obj: Object, *flags: str) -> None:
    off = [flag for flag in flags if not getattr(obj, flag)]
    obj[_TURNED_ON] = " ".join(_ours(obj) + off)
    for flag in off:
        setattr(obj, flag, True)

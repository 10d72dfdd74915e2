"""Our modifier waits for the lamps and the camera. If one of those waits for the shape that it
gives, as a lamp on a path does, Blender crashes. So such an object goes without."""

from collections.abc import Iterable, Iterator
from typing import Any, cast

import bpy
from bpy.types import ID, Object

from ..groups.modifier import set_modifier
from ..messages import Report
from ..scene.inputs import LIVE_MODES, mode_of, set_mode
from ..scene.objects import is_editable
from ..scene.ownership.marks import our_modifier
from ..scene.pointers import named_by
from ..scene.steadiness import is_path
from .harness import harness_of

_ON_A_SHAPE = ("FOLLOW_PATH", "CLAMP_TO", "SHRINKWRAP", "SPLINE_IK", "GEOMETRY_ATTRIBUTE")
_LEADS = (
    "a lamp or the camera follows its shape, so it is shown per pixel, with no live shadows. "
    "Bake it, or have them follow a duplicate that is hidden in renders"
)

_Need = tuple[ID, bool]  # And whether its shape is needed, or only its place


def break_loops(report: Report) -> None:
    """It runs before every evaluation, so it starts from the drivers, not from all objects."""
    leaders = _shaded_leaders(_read_by_drivers())
    for obj in leaders:
        set_modifier(obj, None)
        if mode_of(obj) in LIVE_MODES:
            set_mode(obj, "PHONG")
    report.warn_about((obj.name for obj in leaders if not _is_a_bare_path(obj)), _LEADS)


def _read_by_drivers() -> Iterator[Object]:
    for harness in filter(None, map(harness_of, bpy.data.scenes)):
        for curve in cast("Any", harness.animation_data.drivers if harness.animation_data else ()):
            read = (it.id for variable in curve.driver.variables for it in variable.targets)
            yield from (data for data in read if isinstance(data, Object))


def _shaded_leaders(followers: Iterable[Object]) -> list[Object]:
    needs: list[_Need] = [(obj, False) for obj in set(followers)]
    known = set(needs)
    for data, is_shape in needs:  # It grows.
        found = set(_needs_of(data, is_shape)) - known
        known |= found
        needs += found
    shapes = (data for data, is_shape in needs if is_shape and isinstance(data, Object))
    return [obj for obj in shapes if is_editable(obj) and our_modifier(obj)]


def _needs_of(data: ID, is_shape: bool) -> Iterator[_Need]:
    if is_shape:
        yield from ((named, True) for named in named_by(data))
    if not isinstance(data, Object):
        return
    if parent := data.parent:
        yield parent, is_path(parent) or data.parent_type.startswith("VERTEX")
    for owner in (data, *(data.pose.bones if data.pose else ())):
        for constraint in cast("Any", owner).constraints:
            if target := getattr(constraint, "target", None):
                is_on_group = target.type == "MESH" and bool(getattr(constraint, "subtarget", ""))
                yield target, is_on_group or constraint.type in _ON_A_SHAPE
    if data.rigid_body:  # One simulation moves them all.
        yield from ((obj, True) for obj in bpy.data.objects if _collides_as_evaluated(obj))


def _collides_as_evaluated(obj: Object) -> bool:
    body = obj.rigid_body
    return bool(
        body and body.collision_shape in ("CONVEX_HULL", "MESH") and body.mesh_source != "BASE"
    )


def _is_a_bare_path(obj: Object) -> bool:
    curve: Any = obj.data
    if obj.type != "CURVE" or curve.dimensions == "2D":
        return False
    return not (curve.bevel_depth or curve.extrude or curve.bevel_object or obj.modifiers)

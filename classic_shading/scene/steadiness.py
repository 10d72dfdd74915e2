"""Whether what the viewport shows of an object now is what every frame of a render will show."""

from typing import Any, cast

from bpy.types import ID, Collection, Modifier, NodeTree, Object, Scene
from mathutils import Matrix

from .ownership.marks import users_modifiers
from .pointers import named_by
from .settings import settings

_TIMED_MODIFIERS = frozenset({
    "BUILD", "CLOTH", "DYNAMIC_PAINT", "EXPLODE", "FLUID", "MESH_CACHE", "MESH_SEQUENCE_CACHE",
    "OCEAN", "PARTICLE_INSTANCE", "SOFT_BODY", "WAVE",
})  # fmt: skip
_TIMED_NODES = frozenset(
    f"GeometryNode{it}"
    for it in ("InputSceneTime", "SimulationOutput", "IsViewport", "Bake", "InputActiveCamera")
)
_VIEWPORT_AND_RENDER = (
    ("show_viewport", "show_render"), ("levels", "render_levels"), ("steps", "render_steps"),
)  # fmt: skip


def is_animated(data: ID | None) -> bool:
    animation = getattr(data, "animation_data", None)
    return bool(animation and (animation.action or animation.drivers or animation.nla_tracks))


def is_path(obj: Object) -> bool:
    """Its children follow its shape."""
    return obj.type == "CURVE" and bool(cast("Any", obj.data).use_path)


def fixed_matrix(obj: Object) -> Matrix | None:
    """Its world matrix, with no evaluation, unless anything but plain parents has a say in that."""
    if is_animated(obj) or obj.constraints or obj.rigid_body:
        return None
    if obj.parent is None:
        return obj.matrix_basis.copy()
    is_plain = obj.parent_type == "OBJECT" and not is_path(obj.parent)
    above = fixed_matrix(obj.parent) if is_plain else None
    return above and above @ obj.matrix_parent_inverse @ obj.matrix_basis


class Steadiness:
    """Call it with an object. It remembers, so make a new one after any edit."""

    def __init__(self, scene: Scene) -> None:
        self._is_simplified = scene.render.use_simplify
        self._known: dict[ID, bool] = {}

    def __call__(self, data: ID) -> bool:
        if data not in self._known:
            self._known[data] = True  # For whatever leads back here
            self._known[data] = self._is_steady_itself(data) and all(map(self, _influences(data)))
        return self._known[data]

    def _is_steady_itself(self, data: ID) -> bool:
        if is_animated(data):
            return False
        if isinstance(data, Collection):
            return all(it.hide_viewport == it.hide_render for it in data.all_objects)
        if isinstance(data, NodeTree):
            return _TIMED_NODES.isdisjoint(node.bl_idname for node in data.nodes)
        if not isinstance(data, Object):
            return not getattr(data, "render_resolution_u", 0)
        return not data.rigid_body and all(map(self._is_steady_modifier, users_modifiers(data)))

    def _is_steady_modifier(self, modifier: Modifier) -> bool:
        if modifier.type in _TIMED_MODIFIERS or (
            self._is_simplified and hasattr(modifier, "levels")
        ):
            return False
        return all(
            getattr(modifier, a, 0) == getattr(modifier, b, 0) for a, b in _VIEWPORT_AND_RENDER
        )


def _influences(data: ID) -> list[ID]:
    found: list[ID | None] = [*named_by(data)]
    if isinstance(data, Object):
        found += [data.parent, data.data, getattr(data.data, "shape_keys", None)]
        found.append(settings(data).source if settings(data).is_stand_in else None)
        for constraint in data.constraints:
            holders = (constraint, *getattr(constraint, "targets", ()))
            found += [getattr(it, key, None) for it in holders for key in ("target", "cache_file")]
    return [it for it in found if it]

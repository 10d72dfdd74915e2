"""Finds the evaluated form of a mesh that still has the vertices and faces of the stored one."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
from bpy.types import Object

from ..scene.context import Context
from ..scene.meshes import MeshArrays
from ..scene.objects import remove_data, temporary_objects

_KEEP_TOPOLOGY = frozenset({
    "ARMATURE", "CAST", "CLOTH", "COLLISION", "CORRECTIVE_SMOOTH", "CURVE", "DATA_TRANSFER",
    "DISPLACE", "DYNAMIC_PAINT", "HOOK", "LAPLACIANDEFORM", "LAPLACIANSMOOTH", "LATTICE",
    "MESH_CACHE", "MESH_DEFORM", "NORMAL_EDIT", "SHRINKWRAP", "SIMPLE_DEFORM", "SMOOTH",
    "SOFT_BODY", "SURFACE_DEFORM", "UV_PROJECT", "UV_WARP", "VERTEX_WEIGHT_EDIT",
    "VERTEX_WEIGHT_MIX", "VERTEX_WEIGHT_PROXIMITY", "WARP", "WAVE", "WEIGHTED_NORMAL",
})  # fmt: skip


def keeps_topology(obj: Object, evaluated: Object) -> bool:
    if all(modifier.type in _KEEP_TOPOLOGY for modifier in obj.modifiers):
        return True
    stored, shown = MeshArrays(obj.data), MeshArrays(evaluated.data)
    counts = [
        (arrays.vertex_count, arrays.face_count, arrays.corner_count) for arrays in (stored, shown)
    ]
    if counts[0] != counts[1]:
        return False
    return not stored.face_count or np.array_equal(stored.corner_vertex, shown.corner_vertex)


@contextmanager
def posed(context: Context, objects: list[Object]) -> Iterator[dict[Object, Object]]:
    """For each mesh object, an evaluated one that is deformed like it but has no added geometry."""
    depsgraph = context.evaluated_depsgraph_get()
    stand_for = {obj: obj for obj in objects}

    def changed() -> list[Object]:
        evaluated = ((obj, proxy.evaluated_get(depsgraph)) for obj, proxy in stand_for.items())
        return [obj for obj, shown in evaluated if not keeps_topology(obj, shown)]

    with ExitStack() as cleanup:
        if generated := changed():
            twins: Any = {obj: obj.copy() for obj in generated}
            cleanup.callback(remove_data, list(twins.values()))
            cleanup.enter_context(temporary_objects(context, twins.values()))
            stand_for |= twins
            # Geometry Nodes often only smooths by angle or deforms, so it gets a chance to stay.
            for allowed in (_KEEP_TOPOLOGY | {"NODES"}, _KEEP_TOPOLOGY):
                for obj in generated:
                    for modifier in twins[obj].modifiers:
                        modifier.show_viewport &= modifier.type in allowed
                depsgraph = context.evaluated_depsgraph_get()
                generated = changed()
        yield {obj: proxy.evaluated_get(depsgraph) for obj, proxy in stand_for.items()}

"""The surface that a ray meets, as the equation sees it in the object's shading mode."""

from dataclasses import dataclass
from typing import Any

import mathutils
import numpy as np
from bpy.types import Object

from ..extract.materials import MaterialReader
from ..groups.lobe import LOBE
from ..lighting import equation
from ..lighting.expression import ZERO, Vector, normalize
from ..lighting.records import Term
from ..messages import Report
from ..scene.context import Context
from ..scene.inputs import SCATTERED_ATTRIBUTE, mode_of
from ..scene.meshes import MeshArrays, read_attribute
from ..scene.objects import evaluated_meshes, slot_materials
from ..scene.roles import shadow_of
from ..scene.settings import settings
from ..targets.tangents import corner_uv_tangents
from ..transport.materials import LIT_FIELDS
from ..transport.vectors import normal_matrix

_MOST_LAYERS = 64


@dataclass(frozen=True)
class Site:
    """A place where the equation is evaluated, and its share in the colour that is seen."""

    weight: float
    position: Vector
    normal: Vector
    tangent: Vector
    values: dict[str, Term]  # The material's fields
    scattered: Vector  # As the modifier has stored it, or zero


@dataclass(frozen=True)
class Hit:
    obj: Object
    material: Any
    is_per_pixel: bool
    here: Site  # The hit itself, or the middle of a flat-shaded face
    sites: list[Site]  # Under Gouraud shading, the triangle's corners
    texture: Any


def _first_cast(context: Context, start: Any, direction: Any) -> Any:
    """What `Scene.ray_cast` returns for the first surface along a ray that is no lobe or shadow."""
    depsgraph = context.evaluated_depsgraph_get()
    start, direction = mathutils.Vector(start), mathutils.Vector(direction).normalized()
    for _ in range(_MOST_LAYERS):
        cast: Any = context.scene.ray_cast(depsgraph, start, direction)
        if not cast[0] or not (
            LOBE in cast[4] or _is_shadow(cast[4].evaluated_get(depsgraph), cast[1])
        ):
            return cast if cast[0] else None
        start = cast[1] + direction * 1e-5 * (1 + cast[1].length)
    return None


def _is_shadow(evaluated: Any, place: Any) -> bool:
    """A character's shadow counts as the character, and is not on its mesh."""
    if evaluated.type != "MESH" or not shadow_of(evaluated.original):
        return False
    local = evaluated.matrix_world.inverted_safe() @ place
    is_found, nearest, *_ = evaluated.closest_point_on_mesh(local)
    return not is_found or (nearest - local).length > 1e-4 * (1 + local.length)


def find_hit(context: Context, origin: Any, direction: Any) -> Hit | None:
    cast = _first_cast(context, origin, direction)
    if cast is None:
        return None
    _, location, _, face, obj, matrix = cast
    for owner, instance in evaluated_meshes(context.evaluated_depsgraph_get()):
        is_it = obj in (owner, instance.object.original) and instance.matrix_world == matrix
        if is_it and face < len(instance.object.data.polygons):
            return _on_face(
                context, owner, instance.object, np.array(matrix, float), face, location
            )
    return None


def _on_face(
    context: Context, owner: Object, evaluated: Any, matrix: Any, face: int, location: Any
) -> Hit:
    arrays, mode = MeshArrays(evaluated.data), mode_of(owner) or "PHONG"
    if mode == "BAKED":
        mode = settings(owner).shading
    materials = slot_materials(evaluated)
    material = materials[min(evaluated.data.polygons[face].material_index, len(materials) - 1)]
    reader = MaterialReader(settings(context.scene).model, Report(), (*LIT_FIELDS, "texture"))
    row, table = reader.row(material), reader.table()
    sources = reader.corner_sources(evaluated.original, None, row, arrays)  # Cycles is too slow.
    uv_tangents = None
    if table.uses("uv_tangent", row):
        uv_tangents = corner_uv_tangents(arrays, arrays.corner_uvs(""))
    attribute = evaluated.data.attributes.get(SCATTERED_ATTRIBUTE)
    scattered = read_attribute(attribute) if attribute else None

    def positions(corners: Any) -> Any:
        return arrays.positions[arrays.corner_vertex[corners]] @ matrix[:3, :3].T + matrix[:3, 3]

    def site(weight: float, corners: Any, weights: Any, normal: Any = None) -> Site:
        def blend(values: Any) -> Any:
            return (weights @ values[corners])[None]

        tints = table.tints_at({key: blend(each) for key, each in sources.items()}, row, 1)
        values: dict[str, Any] = dict(table.terms[row])
        values |= {name: values[name] * Vector(tint[0].tolist()) for name, tint in tints.items()}
        position = Vector(weights @ positions(corners))
        normal = blend(arrays.corner_normals)[0] if normal is None else normal
        tangent = equation.radial_tangent(position, Vector(matrix[:3, 3]), Vector(matrix[:3, 2]))
        if uv_tangents is not None:
            tangent = Vector(matrix[:3, :3] @ blend(uv_tangents)[0])
        normal = normalize(Vector(normal_matrix(matrix) @ normal))
        stored = ZERO if scattered is None else Vector(blend(scattered)[0].tolist())
        return Site(weight, position, normal, tangent, values, stored)

    triangles = arrays.triangle_corners[arrays.triangle_face == face]
    candidates = ((it, _barycentric(positions(it), np.array(location, float))) for it in triangles)
    corners, weights = max(candidates, key=lambda it: it[1].min())
    here = site(1, corners, weights)
    texture, sites = here.values["texture"], [here]
    if mode == "GOURAUD":
        sites = [
            site(float(it), corners, one) for it, one in zip(weights, np.identity(3), strict=True)
        ]
    elif mode == "FLAT":
        corners = np.array(evaluated.data.polygons[face].loop_indices)
        here = site(1, corners, np.full(len(corners), 1 / len(corners)), arrays.face_normals[face])
        sites = [here]
    return Hit(owner, material, mode == "PHONG", here, sites, texture)


def _barycentric(corners: Any, point: Any) -> Any:
    u, v = np.linalg.lstsq((corners[1:] - corners[0]).T, point - corners[0], rcond=None)[0]
    return np.array([1 - u - v, u, v])

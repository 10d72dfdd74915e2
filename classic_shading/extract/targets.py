"""Reads the meshes that get colours."""

from typing import NamedTuple

import numpy as np
from bpy.types import Object

from ..lighting.arrays import Floats, Integers
from ..messages import Refusal
from ..ownership.copies import source_of
from ..ownership.work import is_cut
from ..scene.context import Context
from ..scene.meshes import MeshArrays, can_read, read, read_attribute
from ..scene.ownership import ledger
from ..targets.meshes import TargetMesh, Ties
from ..targets.welding import hashed
from ..transport.vectors import Matrix, is_in_reach
from .materials import MaterialReader
from .posing import posed

_COORDINATES = "it has vertex coordinates"


class Use(NamedTuple):
    """What a bake does with a mesh, which decides the arrays that are read."""

    is_flat: bool = False
    casts_rays: bool = False
    is_fitted: bool = False
    may_cut: bool = False
    only_selected: bool = False
    detail: float = 1


def read_targets(
    context: Context,
    uses: dict[Object, Use],
    materials: MaterialReader,
    origin: Matrix | None = None,
) -> tuple[Matrix, list[TargetMesh]]:
    """Also gives the origin of the bake's space. Far from it, float32 would be too coarse."""
    with posed(context, list(uses)) as poses:
        matrices = np.array([pose.matrix_world for pose in poses.values()], float)
        for obj, is_finite in zip(poses, np.isfinite(matrices).all(axis=(1, 2)), strict=True):
            if not is_finite:
                raise Refusal(f'"{obj.name}": its transform is not finite. Clear the transform')
        boxes = (pose.bound_box for pose in poses.values())
        middles = np.array([np.add(box[0], box[6]) / 2 for box in boxes])
        middles = np.einsum("oij,oj->oi", matrices[:, :3, :3], middles) + matrices[:, :3, 3]
        if origin is None:
            origin = np.median(np.where(np.abs(middles) < 1e12, middles, 0), axis=0).round()
        matrices[:, :3, 3] -= origin
        meshes = []
        for (obj, pose), matrix in zip(poses.items(), matrices, strict=True):
            meshes.append(mesh := read_target(obj, pose, matrix, uses[obj], materials))
            check_finite(name := source_of(obj).name, mesh.arrays.positions, _COORDINATES)
            if not is_in_reach(np.array(pose.bound_box) @ matrix[:3, :3].T + matrix[:3, 3]):
                raise Refusal(
                    f'"{name}": {_COORDINATES} a billion units or more from the others. '
                    "Correct them, or leave the object out"
                )
        return origin, meshes


def read_target(
    obj: Object, evaluated: Object, matrix: Matrix, use: Use, materials: MaterialReader
) -> TargetMesh:
    """`evaluated` has the vertices and faces of `obj`'s mesh."""
    arrays = MeshArrays(evaluated.data)
    rows = materials.face_rows(evaluated, arrays)
    sources = materials.corner_sources(obj, evaluated, rows, arrays)
    is_uniform = isinstance(rows, int) and not sources
    is_smooth = is_uniform and not use.is_flat and arrays.mesh.normals_domain == "POINT"
    is_surface = use.is_fitted or materials.uses("subsurface", rows)
    follows_uvs = materials.uses("anisotropy", rows) and materials.uses("uv_tangent", rows)
    is_read = {
        "positions": True,
        "vertex_normals": not (use.is_flat or use.is_fitted),
        "face_normals": use.is_flat,
        "corner_normals": not use.is_flat and (is_surface or not is_smooth),
        "corner_vertex": is_surface or use.casts_rays or follows_uvs or not is_smooth,
        "face_starts": use.is_flat or follows_uvs or not isinstance(rows, int),
        "edges": use.casts_rays or use.may_cut,
        "triangle_corners": is_surface or use.casts_rays,
        "triangle_face": is_surface or use.casts_rays,
    }
    kept = arrays.only(*filter(is_read.get, is_read))
    mesh = TargetMesh(obj.session_uid, matrix, kept, rows, sources, use.is_flat, is_smooth)
    mesh.uvs = arrays.corner_uvs("") if follows_uvs else None
    mesh.has_custom_normals, mesh.detail = arrays.mesh.has_custom_normals, use.detail
    mesh.was_cut = use.is_fitted and is_cut(obj)
    mesh.ties = _ties(obj, arrays, use.only_selected) if use.may_cut and use.detail else None
    return mesh


def check_finite(name: str, values: Floats, what: str) -> None:
    # One quick pass: NaN and infinity survive a sum.
    if not np.isfinite(np.einsum("ij->", values)):
        raise Refusal(
            f'"{name}": {what} that are not finite. Correct them, or leave the object out'
        )


def _ties(obj: Object, arrays: MeshArrays, only_selected: bool) -> Ties:
    random = np.random.default_rng(0)  # A random blend is linear only where all of its parts are.
    signatures = np.zeros((arrays.corner_count, 2))
    kinds: Integers = np.zeros(arrays.face_count, np.int64)
    is_marked = read(arrays.mesh.edges, "use_seam", dtype=np.bool_)
    skipped = ("position", "custom_normal", "sharp_edge", *ledger.baked_attributes(obj.data))
    for attribute in filter(can_read, arrays.mesh.attributes):
        if attribute.name.startswith(".") or attribute.name in skipped:
            continue
        values = np.nan_to_num(read_attribute(attribute).reshape(len(attribute.data), -1))
        if attribute.domain == "EDGE":
            is_marked |= values.any(axis=1)
        elif attribute.domain == "FACE":
            kinds = hashed(values.astype(np.float32).view(np.int32).T, kinds)
        else:
            blend = values @ random.uniform(0.5, 1.5, (values.shape[1], 2))
            signatures += blend[arrays.corner_vertex] if attribute.domain == "POINT" else blend
    if obj.vertex_groups or getattr(getattr(source_of(obj), "data", None), "shape_keys", None):
        signatures += random.random((arrays.vertex_count, 2))[arrays.corner_vertex]  # It will bend.
    may_cut = arrays.selected_faces if only_selected else np.ones(len(kinds), np.bool_)
    return Ties(signatures, kinds, is_marked, may_cut)

"""Cuts a mesh into given triangles, and carries over all that it holds."""

from collections.abc import Callable
from typing import Any

import numpy as np
from bpy.types import Mesh, Object
from numpy.typing import NDArray

from ..lighting.arrays import Floats, Integers
from ..messages import Report, listing
from ..targets.cutting import Cutting
from ..transport.vectors import dots, units
from .meshes import MeshArrays, can_read, read, read_attribute, write_attribute
from .ownership import ledger
from .shape_keys import read_keys, write_keys
from .triangles import add_triangles

_SOURCES = ledger.record_name("cut from ")  # Then how many corners that mesh has
_WEIGHTS = ledger.record_name("cut weights")
_REBUILT = (".corner_vert", ".corner_edge", ".edge_verts", "custom_normal")


def note_cutting(cutting: Cutting, mesh: Mesh, corner_count: int) -> None:
    """So that the mesh in another pose can be cut in the same way."""
    sources, weights = cutting.sources.astype(np.float32), cutting.weights.astype(np.float32)
    write_attribute(mesh, f"{_SOURCES}{corner_count}", "FLOAT_VECTOR", "FACE", sources)
    write_attribute(mesh, _WEIGHTS, "FLOAT_VECTOR", "CORNER", weights)


def forget_cutting(mesh: Mesh) -> None:
    for name in mesh.attributes.keys():
        if name.startswith((_SOURCES, _WEIGHTS)):
            mesh.attributes.remove(mesh.attributes[name])


def any_cutting(mesh: Mesh, of_corners: str = "") -> Cutting | None:
    """From a mesh that had so many corners, if that is given."""
    names = [name for name in mesh.attributes.keys() if name.startswith(_SOURCES)]
    sources = mesh.attributes.get(_SOURCES + of_corners if of_corners or not names else names[-1])
    weights = mesh.attributes.get(_WEIGHTS)
    if not (sources and weights and len(mesh.loops) == 3 * len(mesh.polygons)):
        return None
    return Cutting(
        read_attribute(sources).astype(np.int32),
        read_attribute(weights).reshape(-1, 3, 3),
        MeshArrays(mesh).corner_vertex.reshape(-1, 3),
    )


def noted_cutting(mesh: Mesh, whole: Mesh) -> Cutting | None:
    """If the mesh was cut from one that has the corners of `whole`, on the same vertices."""
    if cutting := any_cutting(mesh, str(len(whole.loops))):
        corners, vertices = cutting.uncut_corners()
        if np.array_equal(MeshArrays(whole).corner_vertex[corners], vertices):
            return cutting
    return None


def cut_mesh(obj: Object, cutting: Cutting, report: Report) -> None:
    mesh: Any = obj.data
    arrays = MeshArrays(mesh)
    old_edges = arrays.edges
    carry = _carriers(arrays, cutting)
    kept = [it for it in mesh.attributes if it.name not in _REBUILT]
    if lost := listing(it.name for it in kept if not can_read(it) and it.name[0] != "."):
        report.warn(
            f'"{obj.name}": {lost} cannot be blended, so this cut copy lacks it. '
            "Set Sampling to Best Fit to keep it"
        )
    attributes = [
        (it.name, it.data_type, it.domain, carry[it.domain](read_attribute(it)))
        for it in filter(can_read, kept)
    ]
    normals = cutting.at_corners(arrays.corner_normals)
    seams = read(mesh.edges, "use_seam", dtype=np.bool_)
    is_loose = np.ones(len(old_edges), np.bool_)
    is_loose[arrays.corner_edge] = False
    groups = {name: carry["POINT"](it) for name, it in _read_weights(obj).items()}
    keys = [it._replace(positions=carry["POINT"](it.positions)) for it in read_keys(obj)]
    roles = _read_roles(mesh)
    with_terms = [
        layer.name
        for layer in mesh.color_attributes
        if ledger.alpha_name(layer.name) in mesh.attributes and not ledger.painted_alpha(layer)
    ]

    obj.shape_key_clear()
    mesh.clear_geometry()
    mesh.vertices.add(max(int(cutting.vertices.max()) + 1, arrays.vertex_count))
    mesh.edges.add(int(is_loose.sum()))
    mesh.edges.foreach_set("vertices", old_edges[is_loose].ravel())
    add_triangles(mesh, cutting.vertices.astype(np.int32))
    mesh.update(calc_edges=True)
    source_edge = _source_edges(mesh, cutting, old_edges)
    for name, data_type, domain, values in attributes:
        if domain == "EDGE":
            values = np.concatenate([values, np.zeros_like(values[:1])])[source_edge]
        write_attribute(mesh, name, data_type, domain, values)
    if seams.any():
        mesh.edges.foreach_set("use_seam", np.append(seams, False)[source_edge])
    _write_roles(mesh, roles)
    _write_normals(mesh, normals)
    _write_weights(obj, groups)
    write_keys(obj, keys)
    for name in ledger.baked_attributes(mesh):
        ledger.note_bake(mesh, name)
    for name in with_terms:  # A vertex and its corners are not blended alike.
        ledger.note_alpha(mesh, name)


def is_cut_from(mesh: Mesh, whole: Mesh) -> bool:
    """Whether the mesh is what its own cuts, if it has any, would make of `whole` today."""
    arrays, whole_arrays = MeshArrays(mesh), MeshArrays(whole)
    cutting = noted_cutting(mesh, whole)
    if not whole.polygons or (cutting is None and len(mesh.loops) != len(whole.loops)):
        return False
    carry = _carriers(whole_arrays, cutting) if cutting else {}

    def is_same(domain: str, values: NDArray[Any], of_whole: NDArray[Any], error: float) -> bool:
        expected = carry.get(domain, np.asarray)(of_whole)
        return values.shape == expected.shape and np.allclose(values, expected, error, error)

    skipped = (*_REBUILT, "sharp_face", *ledger.baked_attributes(whole))
    for attribute in filter(can_read, whole.attributes):
        name, domain = attribute.name, attribute.domain
        if name[0] != "." and name not in skipped and domain != "EDGE":
            own = mesh.attributes.get(ledger.painted_attribute(mesh, name) or name)
            if not (
                own
                and is_same(
                    domain,
                    read_attribute(own),
                    read_attribute(attribute),
                    1e-2 if own.data_type == "BYTE_COLOR" else 1e-5,
                )
            ):
                return False
    if cutting is None and not np.array_equal(arrays.corner_vertex, whole_arrays.corner_vertex):
        return False
    normals = units(carry.get("CORNER", np.asarray)(whole_arrays.corner_normals))
    areas = arrays.face_to_corners(read(mesh.polygons, "area"))  # Slivers get poor normals.
    is_turned = dots(normals, arrays.corner_normals) < 0.999
    return bool(areas[is_turned].sum() <= 0.01 * areas.sum())


def _carriers(arrays: MeshArrays, cutting: Cutting) -> dict[str, Callable[[Any], NDArray[Any]]]:
    """By domain: what takes a mesh's values to those of the cut one."""
    corner_vertex = arrays.corner_vertex
    face = np.searchsorted(arrays.face_starts, cutting.sources[:, 0], "right") - 1
    return {
        "POINT": lambda values: cutting.at_vertices(values, corner_vertex),
        "CORNER": cutting.at_corners,
        "FACE": lambda values: values[face],
        "EDGE": np.asarray,
    }


def _source_edges(mesh: Mesh, cutting: Cutting, old_edges: Integers) -> Integers:
    """For each edge, the old one that it is or lies on, or -1."""
    ends = (np.sort(it, axis=1).astype(np.int64) for it in (old_edges, MeshArrays(mesh).edges))
    old, new = (it[:, 0] << 32 | it[:, 1] for it in ends)
    order = np.argsort(old)
    found = order[np.searchsorted(old, new, sorter=order).clip(0, len(old) - 1)]
    sources = np.where(old[found] == new, found, -1)
    if cutting.edges is not None:
        sources[MeshArrays(mesh).corner_edge] = cutting.edges.ravel()
    return sources


def _read_roles(mesh: Any) -> tuple[str, ...]:
    colors, maps = mesh.color_attributes, mesh.uv_layers
    rendered = next((it.name for it in maps if it.active_render), "")
    return (
        colors.active_color_name,
        colors.default_color_name,
        maps.active.name if maps.active else "",
        rendered,
    )


def _write_roles(mesh: Any, roles: tuple[str, ...]) -> None:
    colors, maps = mesh.color_attributes, mesh.uv_layers
    colors.active_color_name, colors.default_color_name, active, rendered = roles
    if active in maps:
        maps.active = maps[active]
    if rendered in maps:
        maps[rendered].active_render = True


def _write_normals(mesh: Any, normals: Floats) -> None:
    """As custom normals, unless the new faces give them by themselves."""
    normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-30)
    if np.abs(MeshArrays(mesh).corner_normals - normals).max() > 1e-3:
        mesh.shade_smooth()
        mesh.normals_split_custom_set(normals)


def _read_weights(obj: Any) -> dict[str, Floats]:
    """Blender has no way to read or write these in bulk."""
    weights = np.zeros((len(obj.vertex_groups), len(obj.data.vertices)), np.float32)
    for vertex in obj.data.vertices if obj.vertex_groups else ():
        for it in vertex.groups:
            weights[it.group : it.group + 1, vertex.index] = it.weight
    return dict(zip(obj.vertex_groups.keys(), weights, strict=True))


def _write_weights(obj: Object, groups: dict[str, Floats]) -> None:
    obj.vertex_groups.clear()
    for name, weights in groups.items():
        group = obj.vertex_groups.new(name=name)
        for vertex in np.flatnonzero(weights > 1e-7).tolist():
            group.add([vertex], weights[vertex], "REPLACE")

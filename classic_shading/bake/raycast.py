"""Casts rays in batches through a Geometry Nodes Raycast, which uses every core."""

from contextlib import ExitStack
from functools import cached_property
from typing import Any

import bpy
import numpy as np

from ..lighting.arrays import Floats, Integers, Mask
from ..lighting.expression import Scalar, select
from ..nodes import geometry as gn
from ..nodes.tree import Tree, scalar
from ..scene.meshes import read_attribute, write_attribute
from ..scene.triangles import write_triangles
from ..transport.tracer import Hits, Tracer
from ..transport.vectors import dots
from ..versions import use_nearest_mapping


class RaycastTracer(Tracer):
    """The tree is built at the first cast, and kept.

    It works in a scene of its own, so that no cast makes Blender evaluate the user's.
    """

    batch_size = 131072  # Enough to hide a cast's overhead, and still a fraction of a second
    is_thread_safe = False  # It is Blender's data, and has threads of its own.

    def __init__(self, vertices: Floats, triangles: Integers, cleanup: ExitStack) -> None:
        self._vertices, self._triangles = vertices, triangles
        self._temporary: list[Any] = []
        cleanup.callback(bpy.data.batch_remove, self._temporary)
        self._scene = self._keep(bpy.data.scenes.new("Classic Shading rays"))
        self._is_empty = not len(triangles)
        target = self._new_object()
        write_triangles(target.data, vertices, triangles)
        self._rays = {named: self._new_object() for named in (False, True)}
        for names_triangles, obj in self._rays.items():
            obj.modifiers.new("Raycast", "NODES").node_group = self._group(target, names_triangles)
            self._scene.collection.objects.link(obj)

    def blocked(self, starts: Floats, directions: Floats, lengths: Floats | float) -> Mask:
        return self._cast(starts, directions, lengths, names_triangles=False)[0] >= 0

    def hits(self, starts: Floats, directions: Floats, lengths: Floats | float) -> Hits:
        distance, triangle = self._cast(starts, directions, lengths, names_triangles=True)
        triangle[distance < 0] = -1
        u, v = np.zeros((2, len(starts)), np.float32)
        is_back = np.zeros(len(starts), np.bool_)
        if len(hit := np.flatnonzero(distance >= 0)):
            along = directions.take(hit, axis=0)
            offset = starts.take(hit, axis=0) + along * distance[hit, None]
            corner, normal, *duals = (rows.take(triangle[hit], axis=0) for rows in self._planes)
            offset -= corner
            u[hit], v[hit] = (dots(offset, dual) for dual in duals)
            is_back[hit] = dots(along, normal) > 0
        return Hits(triangle, distance, u, v, is_back)

    @cached_property
    def _planes(self) -> list[Floats]:
        """First corners, normals, and the vectors whose dot products with an offset are u and v."""
        a, b, c = (self._vertices.take(vertex, axis=0) for vertex in self._triangles.T)
        normals = np.cross(b - a, c - a)
        inverse = normals / np.maximum(dots(normals, normals), 1e-37)[:, None]
        return [a, normals, np.cross(c - a, inverse), np.cross(inverse, b - a)]

    def _cast(
        self, starts: Floats, directions: Floats, lengths: Floats | float, names_triangles: bool
    ) -> tuple[Floats, Integers]:
        count = len(starts)
        triangles = np.zeros(count if names_triangles else 0, np.int32)
        if self._is_empty or not count:
            return np.full(count, -1, np.float32), triangles
        obj = self._rays[names_triangles]
        mesh = obj.data
        if len(mesh.vertices) != count:
            mesh.clear_geometry()
            mesh.vertices.add(count)
        write_attribute(mesh, "position", "FLOAT_VECTOR", "POINT", starts)
        write_attribute(mesh, "direction", "FLOAT_VECTOR", "POINT", directions)
        lengths = np.maximum(lengths, 0, out=np.empty(count, np.float32))
        write_attribute(mesh, "length", "FLOAT", "POINT", lengths)
        mesh.update_tag()
        view_layer = self._scene.view_layers[0]
        view_layer.update()
        results = obj.evaluated_get(view_layer.depsgraph).data.attributes
        if names_triangles:
            triangles = read_attribute(results["triangle"])
        return read_attribute(results["distance"]), triangles

    def _keep(self, data: Any) -> Any:
        self._temporary.append(data)
        return data

    def _new_object(self) -> Any:
        mesh = self._keep(bpy.data.meshes.new("Classic Shading rays"))
        return self._keep(bpy.data.objects.new(mesh.name, mesh))

    def _group(self, target: Any, names_triangles: bool) -> Any:
        tree = Tree(self._keep(bpy.data.node_groups.new(".Classic Rays", "GeometryNodeTree")))
        rays = tree.declare("Geometry", gn.SOCKET)
        inputs = {
            "Target Geometry": tree.node("GeometryNodeObjectInfo", {0: target}).outputs["Geometry"],
            "Ray Direction": gn.named(tree, "direction", "FLOAT_VECTOR")[0],
            "Ray Length": gn.named(tree, "length", "FLOAT")[0],
        }
        if names_triangles:
            inputs["Attribute"] = gn.on_domain(tree, gn.field(tree, "Index"), "FACE", "INT")
        cast = tree.node("GeometryNodeRaycast", inputs, data_type="INT")
        use_nearest_mapping(cast)
        distance = select(
            scalar(cast.outputs["Is Hit"]), scalar(cast.outputs["Hit Distance"]), Scalar.of(-1)
        )
        # Captured together, or each result would cast the rays again.
        results = {"distance": ("FLOAT", distance), "triangle": ("INT", cast.outputs["Attribute"])}
        if not names_triangles:
            del results["triangle"]
        capture = tree.node("GeometryNodeCaptureAttribute", {0: rays})
        rays = capture.outputs[0]
        for name, (data_type, value) in results.items():
            capture.capture_items.new(data_type, name)
            tree.connect(value, capture.inputs[name])
            rays = gn.store(tree, rays, name, capture.outputs[name], "POINT", data_type)
        tree.output("geometry", rays, gn.SOCKET)
        tree.finish()
        return tree.group

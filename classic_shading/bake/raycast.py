"""Casts rays in batches through a Geometry Nodes Raycast, which uses every core."""

import itertools
from contextlib import ExitStack
from functools import cached_property
from typing import Any

import bpy
import numpy as np

from ..lighting.arrays import Floats, Integers, Mask
from ..lighting.expression import Scalar, select
from ..live.handlers import paused
from ..nodes import geometry as gn
from ..nodes.tree import Tree, scalar
from ..scene.meshes import read_attribute, write_attribute
from ..scene.objects import remove_data
from ..scene.ownership.marks import RAY_SCENE
from ..scene.triangles import write_triangles
from ..transport.tracer import Hits, Tracer
from ..transport.vectors import dots
from ..versions import use_nearest_mapping

_numbers = itertools.count(1)


class RaycastTracer(Tracer):
    """The tree is built at the first cast, and kept.

    It works in a scene of its own, so that no cast makes Blender evaluate the user's.
    """

    batch_size = 131072  # Enough to hide a cast's overhead, and still a fraction of a second
    is_thread_safe = False  # It is Blender's data, and has threads of its own.

    def __init__(self, vertices: Floats, triangles: Integers, cleanup: ExitStack) -> None:
        self._vertices, self._triangles = vertices, triangles
        self._name = f".Classic Rays {next(_numbers)}"
        cleanup.callback(remove_ray_scenes, self._name)

    def _scene(self) -> Any:
        """It is found by name each time, because an undo between two casts takes it away."""
        if (scene := bpy.data.scenes.get(self._name)) and len(scene.objects) == 2:
            return scene
        remove_ray_scenes(self._name)

        def new(kind: Any, *arguments: object) -> Any:
            data = kind.new(self._name, *arguments)
            data[RAY_SCENE] = self._name
            return data

        scene, target = new(bpy.data.scenes), new(bpy.data.objects, new(bpy.data.meshes))
        write_triangles(target.data, self._vertices, self._triangles)
        for names_triangles in (False, True):
            obj = new(bpy.data.objects, new(bpy.data.meshes))
            group = new(bpy.data.node_groups, "GeometryNodeTree")
            obj.modifiers.new("Raycast", "NODES").node_group = group
            _build(Tree(group), target, names_triangles)
            scene.collection.objects.link(obj)
        return scene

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
        if not (count and len(self._triangles)):
            return np.full(count, -1, np.float32), triangles
        scene = self._scene()
        obj = scene.collection.objects[int(names_triangles)]
        mesh = obj.data
        if len(mesh.vertices) != count:
            mesh.clear_geometry()
            mesh.vertices.add(count)
        write_attribute(mesh, "position", "FLOAT_VECTOR", "POINT", starts)
        write_attribute(mesh, "direction", "FLOAT_VECTOR", "POINT", directions)
        lengths = np.maximum(lengths, 0, out=np.empty(count, np.float32))
        write_attribute(mesh, "length", "FLOAT", "POINT", lengths)
        mesh.update_tag()
        view_layer = scene.view_layers[0]
        with paused():
            view_layer.update()
        results = obj.evaluated_get(view_layer.depsgraph).data.attributes
        if names_triangles:
            triangles = read_attribute(results["triangle"])
        return read_attribute(results["distance"]), triangles


def _build(tree: Tree, target: Any, names_triangles: bool) -> None:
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


def remove_ray_scenes(name: str = "") -> None:
    """With no name, all of them: an undo step may have caught one."""
    kinds = bpy.data.scenes, bpy.data.objects, bpy.data.meshes, bpy.data.node_groups
    marks = {data: data.get(RAY_SCENE) for kind in kinds for data in kind}
    if spent := [data for data, mark in marks.items() if mark and name in ("", mark)]:
        remove_data(spent)

"""Looks colours up at places in the world, on whatever is rendered there."""

import bpy
import numpy as np
from mathutils import Vector
from mathutils.bvhtree import BVHTree
from mathutils.interpolate import poly_3d_calc

_ON = 2e-4


def rendered_meshes():
    return [it for it in bpy.context.scene.objects if it.type == "MESH" and not it.hide_render]


class Level:
    def __init__(self, attribute="Lighting"):
        bpy.context.view_layer.update()
        self.triangles, self.colors, self.owners = [], [], []
        for obj in rendered_meshes():
            mesh, layer = obj.data, obj.data.color_attributes.get(attribute)
            places = [obj.matrix_world @ it.co for it in mesh.vertices]
            colors = [it.color[:3] for it in layer.data] if layer else None
            for triangle in mesh.loop_triangles:
                own = triangle.loops if layer and layer.domain == "CORNER" else triangle.vertices
                self.triangles.append([places[it] for it in triangle.vertices])
                self.colors.append(colors and [colors[it] for it in own])
                self.owners.append(obj)
        corners = [corner for triangle in self.triangles for corner in triangle]
        self._tree = BVHTree.FromPolygons(corners, np.arange(len(corners)).reshape(-1, 3).tolist())

    def objects_at(self, place):
        found = [it[2] for it in self._tree.find_nearest_range(Vector(place), _ON)]
        return {self.owners[index] for index in found or self._slivers_at(place)}

    def color_at(self, place):
        """None where nothing is, or nothing with a colour."""
        on_surface, _, index, _ = self._tree.find_nearest(Vector(place), _ON)
        if index is None:
            on_surface, index = place, next(self._slivers_at(place), None)
        if index is None or not self.colors[index]:
            return None
        return np.array(poly_3d_calc(self.triangles[index], on_surface)) @ self.colors[index]

    def _slivers_at(self, place):
        """The tree misjudges the distance to those, in single precision."""
        for _, _, index, _ in self._tree.find_nearest_range(Vector(place), 100 * _ON):
            a, b, c = np.array(self.triangles[index], float)
            u, v = np.linalg.lstsq(np.stack([b - a, c - a], 1), place - a, rcond=None)[0]
            gap = np.linalg.norm(a + u * (b - a) + v * (c - a) - place)
            if min(u, v, 1 - u - v) >= 0 and gap <= _ON:
                yield index

    def green_share(self, place):
        """Under grey light, a dab that darkens green keeps this however the light changes."""
        color = self.color_at(place)
        return None if color is None else color[1] / max(color[0], 1e-6)

    def random_places(self, random, count, owner=None):
        rows = [index for index, it in enumerate(self.owners) if owner in (None, it)]
        corners = np.array(self.triangles)[rows]
        areas = np.linalg.norm(np.cross(*(corners[:, 1:] - corners[:, :1]).swapaxes(0, 1)), axis=1)
        chosen = corners[random.choice(len(rows), count, p=areas / areas.sum())]
        return np.einsum("pc,pck->pk", random.dirichlet((2, 2, 2), count), chosen)


def brush(obj, centre, radius, share=0.2, attribute="Lighting"):
    """Darkens the green of all that is within a ball."""
    mesh = obj.data
    layer = mesh.color_attributes[attribute]
    vertices = [it.vertex_index for it in mesh.loops] if layer.domain == "CORNER" else None
    for index, element in enumerate(layer.data):
        place = obj.matrix_world @ mesh.vertices[vertices[index] if vertices else index].co
        if (place - Vector(centre)).length <= radius:
            element.color[1] = element.color[0] * share
    mesh.update()

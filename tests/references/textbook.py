"""The equation of the manual, written again in plain float64 NumPy from Blender's own data."""

import bpy
import numpy as np


def unit(vectors):
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-30)


def dot(a, b):
    return np.sum(a * b, axis=-1, keepdims=True)


def to_srgb(c):
    c = np.asarray(c, float)
    return np.where(c <= 0.0031308, 12.92 * c, 1.055 * np.abs(c) ** (1 / 2.4) - 0.055)


def from_srgb(c):
    c = np.asarray(c, float)
    return np.where(c <= 0.04045, c / 12.92, (np.abs(c + 0.055) / 1.055) ** 2.4)


def arriving(obj, points):
    """L and S."""
    data, extra = obj.data, obj.data.classic_shading
    matrix = np.array(obj.evaluated_get(bpy.context.evaluated_depsgraph_get()).matrix_world)
    axis = unit(matrix[:3, 2])
    if data.type == "SUN":
        return axis, extra.intensity if extra.units == "CLASSIC" else data.energy / np.pi
    distance = np.linalg.norm(matrix[:3, 3] - points, axis=1, keepdims=True)
    to_light = (matrix[:3, 3] - points) / distance
    cosine = dot(to_light, axis)
    if extra.units == "CLASSIC":
        strength = 1 / np.polyval(extra.attenuation[:][::-1], distance)
        strength = extra.intensity * (
            np.minimum(strength, 1) if extra.limit_attenuation else strength
        )
        if data.type == "SPOT":
            inside = cosine > np.cos(data.spot_size / 2)
            strength = strength * inside * np.abs(cosine) ** extra.spot_exponent
        return to_light, strength
    strength = data.energy / (4 * np.pi**2 * distance**2)
    if data.type == "AREA":
        strength = strength * 4 * np.maximum(cosine, 0)
    if data.type == "SPOT":
        edge = np.cos(data.spot_size / 2)
        t = np.clip((cosine - edge) / ((1 - edge) * data.spot_blend), 0, 1)
        strength = strength * (3 * t**2 - 2 * t**3)
    return to_light, strength


def shade(points, normals, material, lights=None, clamp=True, **replaced):
    """For a converted material, under the scene's lights and camera."""
    scene = bpy.context.scene
    bpy.context.view_layer.update()
    sockets = material.node_tree.nodes["Classic Shading"].inputs
    m = {it.name: it.default_value for it in sockets if it.type in ("VALUE", "BOOLEAN")}
    m |= {it.name: np.array(it.default_value[:3]) for it in sockets if it.type == "RGBA"} | replaced
    eye, viewer = np.array(scene.camera.matrix_world), scene.classic_shading.viewer
    is_distant = viewer == "INFINITE" or scene.camera.data.type == "ORTHO"
    view = unit(eye[:3, 2] if is_distant else eye[:3, 3] - points)
    color = m["Emission"] + m["Ambient"] * scene.classic_shading.ambient[:] + 0 * points
    if lights is None:
        lights = [obj for obj in scene.objects if obj.type == "LIGHT" and not obj.hide_render]
    for obj in lights:
        to_light, strength = arriving(obj, points)
        n_dot_l, tints = dot(normals, to_light), obj.data.classic_shading
        if m["Blinn"]:
            x = dot(normals, unit(to_light + view))
        else:
            x = dot(2 * n_dot_l * normals - to_light, view)
        highlight = (n_dot_l > 0) * (x > 0) * np.abs(x) ** m["Shininess"] * (viewer != "NONE")
        color = color + strength * np.array(obj.data.color) * (
            m["Ambient"] * tints.ambient[:]
            + m["Diffuse"] * tints.diffuse[:] * np.maximum(n_dot_l, 0)
            + m["Specular"] * tints.specular[:] * highlight
        )
    return np.clip(color, 0, 1) if clamp else color

"""Lamps with a radius, by adding up many points of their surface in float64."""

import bpy
import numpy as np

from .textbook import unit

_POINTS = 40_000


def irradiance(lamp, points, normals):
    """Over pi: the colour of a white, matte surface. For points outside a sphere."""
    bpy.context.view_layer.update()
    data, centre = lamp.data, np.array(lamp.matrix_world.translation)
    radius, index = data.shadow_soft_size, np.arange(_POINTS) + 0.5
    share, angle = index / _POINTS, index * np.pi * (3 - 5**0.5)
    ring = np.stack([np.cos(angle), np.sin(angle)], axis=1)
    radiance = data.energy / (4 * np.pi**2 * radius**2)
    result = []
    for point, normal in zip(points, normals, strict=True):
        frame = np.linalg.svd([point - centre])[2]
        facing = unit(point - centre)
        if data.use_soft_falloff:
            places = np.sqrt(share)[:, None] * ring @ frame[1:]
            fronts, area = facing, np.pi * radius**2
        else:  # The half of the sphere that is turned to the point
            places = np.sqrt(1 - share**2)[:, None] * ring @ frame[1:] + np.outer(share, facing)
            fronts, area = places, 2 * np.pi * radius**2
        ways = centre + radius * places - point
        here = np.maximum(unit(ways) @ normal, 0)
        there = np.maximum(-np.sum(unit(ways) * fronts, axis=1), 0)
        result.append(radiance * area * np.mean(here * there / np.sum(ways**2, axis=1)) / np.pi)
    return np.array(result)[:, None]

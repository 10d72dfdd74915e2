"""A small level for the tests of relighting, and ways to look at its bake."""

import bpy
import numpy as np

from classic_shading.bake import kept
from classic_shading.bake.fingerprint import stale_sets
from classic_shading.versions import set_world_color

from . import scenes as s
from .references.looking import Level, rendered_meshes


def yard(quality="FINAL", **values):
    """A crate on a floor, by a red wall, under two lamps and the sky."""
    scene = bpy.context.scene
    chosen = s.configure(scene.classic_shading, quality=quality.replace("VERTEX", "PREVIEW"))
    s.configure(chosen, viewer="NONE", use_world_light=True, ray_samples=16, light_samples=4)
    s.configure(chosen, **{"fitting": "VERTEX"} if quality == "VERTEX" else {}, **values)
    scene.world = bpy.data.worlds.new("World")
    set_world_color(scene.world, (0.1, 0.12, 0.2))
    s.grid("Floor", s.matte(), cuts=16, size=8)
    red = s.matte((0.8, 0.1, 0.1), "Red")
    s.grid("Wall", red, size=3, location=(0, 3, 1.6), rotation_euler=(np.pi / 2, 0, 0))
    s.cube("Crate", s.matte(), size=0.8, location=(-1.5, -1, 0.41))
    s.light("POINT", (-2.5, -2.5, 2), "Lamp", energy=90, shadow_soft_size=0.1)
    s.light("SPOT", (2, 0, 3), "Spot", (1, 2, 0), energy=120)
    return chosen


def colors(name="Lighting"):
    return np.vstack([s.corner_colors(it.data, name) for it in rendered_meshes()])


def is_stale():
    return bool(stale_sets(bpy.context, rendered_meshes()))


def light_at(places):
    return np.array(list(map(Level().color_at, places)))


def traced_again():
    kept.forget()
    for obj in rendered_meshes():
        obj.classic_shading.fingerprint = "no longer fresh"
    s.ops.relight()
    return colors()

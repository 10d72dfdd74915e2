"""Puts the reflectance lobe at the probe, and takes it away."""

from typing import Any

import bmesh
import bpy
from mathutils import Matrix

from ..groups.lobe import LOBE, LOBE_COLOR, PROBED
from ..lighting.expression import Vector, cross, normalize
from ..lighting.shadows import perpendiculars
from ..live import handlers
from ..live.slots import substitute
from ..messages import Refusal
from ..ownership.copies import discard
from ..scene.context import Context
from ..scene.ownership.marks import is_marked
from .hit import Hit

_LARGEST = 2.0


def find_lobe(context: Context) -> Any:
    return next((obj for obj in context.scene.objects if is_marked(obj, LOBE)), None)


def place_lobe(context: Context, hit: Hit | None) -> None:
    """It shows the probed material, or if the probed object is active, its active material."""
    if hit is None:
        raise Refusal("The probe is on no surface. Click one with Probe first")
    with handlers.paused():
        lobe = find_lobe(context)
        if lobe is None:
            lobe = bpy.data.objects.new("Reflectance Lobe", _unit_sphere())
            context.scene.collection.objects.link(lobe)
        is_active = hit.obj == context.view_layer.objects.active and len(hit.obj.material_slots) > 1
        lobe[LOBE] = substitute(hit.obj.active_material if is_active else hit.material)
        lobe.hide_render = lobe.hide_select = True
        lobe.visible_shadow = False
        normal = hit.here.normal
        across = normalize(cross(normal, hit.here.tangent))
        across = across if any(across.numbers()) else perpendiculars(normal)[0]
        size = min(max(hit.obj.dimensions[:]) * 0.2, _LARGEST) or 1
        columns = (cross(across, normal) * size, across * size, normal * size, hit.here.position)
        lobe.matrix_world = Matrix([*zip(*map(Vector.numbers, columns), strict=True), (0, 0, 0, 1)])
        lobe[PROBED] = hit.obj.name
    handlers.sync(context.view_layer)


def _unit_sphere() -> Any:
    """The viewport shows only an active colour attribute, and nodes cannot make one active."""
    mesh: Any = bpy.data.meshes.new("Reflectance Lobe")
    sphere = bmesh.new()
    bmesh.ops.create_icosphere(sphere, subdivisions=6, radius=1)
    sphere.to_mesh(mesh)
    sphere.free()
    mesh.color_attributes.new(LOBE_COLOR, "FLOAT_COLOR", "POINT")
    mesh.color_attributes.active_color_name = LOBE_COLOR
    return mesh


def remove_lobe(context: Context) -> None:
    if lobe := find_lobe(context):
        discard([lobe])
        handlers.sync_if_in_use()

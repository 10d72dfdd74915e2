"""The parts that the sample scenes are built from, beyond those that the tests have."""

import math
from collections.abc import Callable
from typing import Any

import bmesh
import bpy
import numpy as np
from mathutils import Vector

from classic_shading.scene.view_transform import use_standard_view
from classic_shading.versions import set_world_color
from tests import scenes as s
from tests.scenes import configure

Point = tuple[float, float, float]


def new_scene(width: int, height: int, **settings: Any) -> Any:
    scene = s.reset()
    configure(scene.render, resolution_x=width, resolution_y=height, resolution_percentage=100)
    scene.world = bpy.data.worlds.new("World")
    set_world_color(scene.world, (0.012, 0.014, 0.022))
    use_standard_view(scene)
    configure(scene.classic_shading, **settings)
    return scene


def light(name: str, type: str, location: Point, **values: Any) -> Any:
    """With Blender's own defaults."""
    return s.aim(
        s.link(name, configure(bpy.data.lights.new(name, type), **values), location),
        -Vector(location),
    )


def material(name: str, color: Point, image: Any = None, **inputs: Any) -> Any:
    """A converted material. Inputs go by their names, with _ for a space."""
    made = configure(s.principled(name, Base_Color=color), diffuse_color=(*color, 1))
    if image:
        base = s.node_of_type(made, "BSDF_PRINCIPLED").inputs[0]
        s.plug(made, "ShaderNodeTexImage", base, image=image, interpolation="Closest").location = (
            -500,
            300,
        )
    holder = box("Holder", made, (0, 0, 0), (1, 1, 1))
    s.select(holder)
    s.ops.convert_materials()
    bpy.data.meshes.remove(holder.data)
    s.set_inputs(s.group_node(made), {"Specular": (0, 0, 0)} | inputs)
    return made


def shape(name: str, paint: Any, location: Point, make: Callable[[Any], Any], smooth: bool) -> Any:
    built, mesh = bmesh.new(), bpy.data.meshes.new(name)
    make(built)
    uv = built.loops.layers.uv.verify()
    built.normal_update()
    for face in built.faces:  # One tile of texture to a metre, from the nearest side
        u, v = [axis for axis in range(3) if axis != np.abs(face.normal).argmax()]
        face.smooth = smooth
        for corner in face.loops:
            corner[uv].uv = corner.vert.co[u], corner.vert.co[v]
    built.to_mesh(mesh)
    built.free()
    mesh.materials.append(paint)
    return s.link(name, mesh, location)


def sphere(name: str, paint: Any, location: Point, radius: float = 1, segments: int = 32) -> Any:
    sizes = {"u_segments": segments, "v_segments": segments // 2, "radius": radius}
    return shape(name, paint, location, lambda it: bmesh.ops.create_uvsphere(it, **sizes), True)


def box(name: str, paint: Any, location: Point, size: Point, step: float = math.inf) -> Any:
    """With a vertex every `step`, to hold the light. One size of 0 gives a sheet."""

    def make(built: Any) -> None:
        bmesh.ops.create_cube(built, size=1)
        for axis, length in enumerate(size):
            cuts = round(length / step)
            for place in np.linspace(-0.5, 0.5, cuts + 1)[1:-1]:
                normal = np.identity(3)[axis]
                everything = [*built.verts, *built.edges, *built.faces]
                bmesh.ops.bisect_plane(
                    built, geom=everything, plane_co=normal * place, plane_no=normal
                )
        if 0 in size:
            flat = size.index(0)
            bmesh.ops.delete(built, geom=[it for it in built.verts if it.co[flat] < 0])
        bmesh.ops.scale(built, vec=size, verts=built.verts)

    return shape(name, paint, location, make, False)


def lathed(name: str, paint: Any, location: Point, profile: Any, segments: int) -> Any:
    """From (radius, height) pairs, bottom first."""

    def make(built: Any) -> None:
        points = [built.verts.new((radius, 0, height)) for radius, height in profile]
        edges = [built.edges.new(pair) for pair in zip(points, points[1:], strict=False)]  # noqa: RUF007
        bmesh.ops.spin(built, geom=points + edges, axis=(0, 0, 1), angle=math.tau, steps=segments)
        bmesh.ops.remove_doubles(built, verts=built.verts, dist=1e-4)
        bmesh.ops.recalc_face_normals(built, faces=built.faces)

    obj = shape(name, paint, location, make, True)
    obj.data.set_sharp_from_angle(angle=1.0)
    return obj


def _ink() -> Any:
    """It is not converted, so it stays legible while one term is shown alone."""
    return s.principled("Label", Base_Color=(0, 0, 0), Specular_IOR_Level=0, Emission_Strength=0.8)


def label(text: str, location: Point, size: float = 0.34) -> None:
    ink = bpy.data.materials.get("Label") or _ink()
    curve = configure(bpy.data.curves.new(text, "FONT"), body=text, size=size, align_x="CENTER")
    curve.materials.append(ink)
    s.link(
        f"Label {text}", curve, location, rotation_euler=(math.pi / 2, 0, 0), visible_shadow=False
    )


def image(name: str, rgb: Any) -> Any:
    made = s.image(rgb, name, is_float=False)
    made.pack()
    return made


def show(shading: str, *objects: Any) -> None:
    """The objects, or else the whole scene."""
    if objects:
        s.select(*objects)
    s.ops.show(shading=shading, scope="SELECTED" if objects else "SCENE")

"""The files that a week starts from and draws on. Each is built once in a process."""

import tempfile
from functools import cache
from pathlib import Path

import bpy

from .. import scenes as s

FOLDER = Path(tempfile.gettempdir())
MATERIALS = ("Red", "Pictured", "Painted")
PAINT = "Col"


def _materials():
    red = s.principled("Red", Base_Color=(0.8, 0.2, 0.1))
    pictured, painted = s.principled("Pictured"), s.principled("Painted")
    image = bpy.data.images.new("Picture", 2, 2)
    image.generated_color = (0.3, 0.8, 0.5, 1)
    s.plug(pictured, "ShaderNodeTexImage", base_color(pictured), image=image)
    s.plug(painted, "ShaderNodeVertexColor", base_color(painted), layer_name=PAINT)
    # Or a material could vanish on reopening from one of the two runs only.
    return [s.configure(it, use_fake_user=True) for it in (red, pictured, painted)]


def base_color(material):
    return s.node_of_type(material, "BSDF_PRINCIPLED").inputs["Base Color"]


def _collect(name, obj):
    collection = bpy.data.collections.new(name)
    bpy.context.scene.collection.children.link(collection)
    bpy.context.scene.collection.objects.unlink(obj)
    collection.objects.link(obj)
    return collection


def _show(shading, shadows):
    bpy.context.scene.classic_shading.use_shadows = shadows
    s.ops.show(shading=shading, scope="SCENE")


@cache
def level(has_collection, shading=None, shadows=False, make_real=False):
    """Nothing is aligned with anything else, so that no ray grazes an edge.

    Blender tells handlers less in a file that has no collection.
    """
    if make_real:
        open_file(level(has_collection, shading, shadows))
        s.ops.bake(scope="SCENE", make_real=True)
    elif shading:
        open_file(level(has_collection))
        _show(shading, shadows)
    else:
        s.reset()
        red, pictured, painted = _materials()
        s.camera((0.3, -9, 4))
        s.light("POINT", (1.37, -2.11, 6.3), name="Lamp", energy=700)
        floor = s.grid("Floor", painted, cuts=3, size=9, location=(0.13, 0.07, -1.9))
        s.paint(floor, PAINT, (0.6, 0.7, 0.4, 1))
        crate = s.cube("Crate", red, size=1.5, location=(-1.31, 1.2, 0.23))
        crate.modifiers.new("Subdivision", "SUBSURF")
        s.sphere("Ball", segments=6, radius=0.8, location=(1.43, 0.9, 0.11))
        prop = s.cube("Prop", pictured, size=0.9, location=(0.2, -1.17, 0.4))
        if has_collection:
            placed = s.link("Placed", None, (-2.3, -0.6, 0.3), instance_type="COLLECTION")
            placed.instance_collection = _collect("Props", prop)
    return s.save(FOLDER / f"level {has_collection} {shading} {shadows} {make_real}.blend")


def library_path(name):
    return FOLDER / f"{name}.blend"


@cache
def build_library(name, is_live):
    s.reset()
    s.light()
    material = s.principled(f"{name} Stone", Base_Color=(0.3, 0.4, 0.7))
    s.cube(f"{name} Appended", material, size=0.8, location=(2.9, -2.3, 0.6))
    s.cube(f"{name} Linked", material, size=0.7, location=(-3.1, 2.9, 0.9))
    _collect(f"{name} Kit", s.cube(f"{name} Part", material, size=0.6, location=(3.2, 3.1, 1.3)))
    if is_live:
        _show("GOURAUD", shadows=True)
    return Path(s.save(FOLDER / f"{name} {is_live}.blend")).read_bytes()


def provide_library(name, with_add_on):
    """The library "Shaded" was left live, but of course not for the plain run."""
    library_path(name).write_bytes(build_library(name, with_add_on and name == "Shaded"))


def open_file(path):
    bpy.ops.wm.open_mainfile(filepath=str(path), load_ui=False)

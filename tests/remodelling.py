"""A floor under a roof, to bake, paint and edit."""

import bpy  # isort: skip - The wheel has bmesh only once bpy is loaded.
import bmesh
import numpy as np

from . import scenes as s
from .references.looking import Level, brush

KEPT = {"scope": "SCENE", "make_real": True, "keep_touch_ups": True}


def set_up():
    chosen = bpy.context.scene.classic_shading
    s.configure(chosen, viewer="NONE", ambient=(0.6, 0.6, 0.6), overflow="NONE")
    s.light("SUN", (0.3, 0.2, 1), energy=0.5)
    s.grid("Roof", s.matte(), cuts=1, size=1.1, location=(0.2, 0.1, 1), rotation_euler=(0, 0, 0.5))
    return s.grid("Floor", s.matte(), smooth=False, size=4)


def named(name):
    return bpy.data.objects[name]


def bake(quality="FINAL", **arguments):
    chosen = s.configure(
        bpy.context.scene.classic_shading, quality=quality.replace("VERTEX", "DRAFT")
    )
    s.configure(chosen, bounces=0, use_occlusion=False, light_samples=1)
    if quality == "VERTEX":
        chosen.fitting = "VERTEX"
    s.ops.bake(**KEPT | arguments)


class Dab:
    """Paints a copy, and remembers how all of it looked."""

    def __init__(self, name="Floor Lit", centre=(0, 0, 0), radius=0.7):
        brush(named(name), centre, radius)
        level = Level()
        self.places = level.random_places(np.random.default_rng(1), 300, named(name))
        self.shares = np.array(list(map(level.green_share, self.places)))
        assert self.shares.min() < 0.5 < 0.99 < self.shares.max()

    def check(self, offset=(0, 0, 0), where=slice(None)):
        level = Level()
        places = (self.places + offset)[where]
        assert {len(level.objects_at(it)) for it in places} == {1}
        s.assert_close(list(map(level.green_share, places)), self.shares[where], 0.05)


def edit_mesh(obj, change):
    mesh = bmesh.new()
    mesh.from_mesh(obj.data)
    mesh.faces.ensure_lookup_table()
    change(mesh)
    mesh.to_mesh(obj.data)
    obj.data.update()


def show(*originals):
    for obj in originals:
        obj.hide_set(False)
    s.select(*originals)


def refill(obj):
    """The face comes last from then on."""
    vertices = obj.data.polygons[5].vertices[:]
    edit_mesh(obj, lambda mesh: mesh.faces.remove(mesh.faces[5]))
    edit_mesh(obj, lambda mesh: mesh.faces.new([mesh.verts[:][it] for it in vertices]))
    assert obj.data.polygons[-1].vertices[:] == vertices


def visible():
    return sorted(it.name for it in bpy.context.visible_objects if it.type == "MESH")


def separate_a_face(original):
    show(original)
    bpy.ops.object.mode_set(mode="EDIT")
    bpy.ops.mesh.select_all(action="DESELECT")
    bmesh.from_edit_mesh(original.data).faces[:][5].select_set(True)
    bpy.ops.mesh.separate()
    bpy.ops.object.mode_set(mode="OBJECT")


def traces_in(mesh):
    return [it for it in mesh.attributes.keys() if "trace" in it]


def forget_trace(original):
    """In Edit Mode. It is then like one that a script edits while it is hidden."""
    bpy.ops.object.mode_set(mode="OBJECT")
    (name,) = traces_in(original.data)
    original.data.attributes.remove(original.data.attributes[name])
    bpy.ops.object.mode_set(mode="EDIT")

"""Blender's own edits. The targets are selected already, and the first is active.

Each returns the result of its main operator, which must be the same in both runs.
"""

import math
from contextlib import contextmanager
from functools import partial

import bmesh
import bpy
from bpy import ops

from .. import scenes as s
from . import files, seen
from .steps import ANY, LAMP, MESH, MODIFIABLE, SURFACE, edit
from .work import paint_of

EITHER = (False, True)
INDEX = (0, 1, 2)


def _offset(day, length=1.9):
    """Another for each day, and never along an axis."""
    return [length * math.sin(2.4 * day), length * math.cos(2.4 * day), 0.31 + 0.043 * day]


def _nth(items, index):
    items = sorted(items, key=lambda it: it.name)
    return items[index % len(items)] if items else None


@contextmanager
def in_mode(mode):
    ops.object.mode_set(mode=mode)
    try:
        yield
    finally:
        ops.object.mode_set(mode="OBJECT")


def _select_first_face(obj):
    ops.mesh.select_all(action="DESELECT")
    for face in bmesh.from_edit_mesh(obj.data).faces[:1]:
        face.select_set(True)


def _in_properties(obj):
    return bpy.context.temp_override(object=obj, active_object=obj, selected_objects=[obj])


# Objects


@edit(4, options={"shape": ("CUBE", "CONE", "CURVE", "METABALL")})
def add(day, shape):
    place = {"location": _offset(day, 3.3), "rotation": _offset(day + 1)}
    if shape == "CUBE":
        return ops.mesh.primitive_cube_add(size=0.9, **place)
    if shape == "CONE":
        return ops.mesh.primitive_cone_add(vertices=5, radius1=0.6, depth=1, **place)
    if shape == "CURVE":
        result = ops.curve.primitive_bezier_curve_add(**place)
        s.configure(bpy.context.object.data, resolution_u=2, extrude=0.3)
    else:
        result = ops.object.metaball_add(radius=1, **place)
        s.configure(bpy.context.object.data, resolution=0.6, render_resolution=0.6)
    return result


@edit(3, ANY, from_outliner=True)
def delete(obj):
    with _in_properties(obj):
        return ops.object.delete()


@edit(5, ANY, changes_target=False)
def duplicate(obj, day):
    return ops.object.duplicate() | ops.transform.translate(value=_offset(day))


@edit(3, SURFACE)
def duplicate_linked(obj, day):
    return ops.object.duplicate(linked=True) | ops.transform.translate(value=_offset(day))


@edit(3, SURFACE, changes_target=False)
def copy_and_paste(obj, day):
    ops.view3d.copybuffer()
    return ops.view3d.pastebuffer() | ops.transform.translate(value=_offset(day))


@edit(5, ANY, places=True)
def move(obj, day):
    return ops.transform.translate(value=_offset(day, 0.8))


@edit(2, ANY, places=True, options={"mirror": (False, False, True)})
def turn_and_scale(obj, day, mirror):
    obj.rotation_euler = _offset(day)
    return ops.transform.resize(value=(-1.1 if mirror else 1.1, 0.8, 1.2))


@edit(2, SURFACE, places=True)
def apply_transform(obj):
    return ops.object.transform_apply(location=False, rotation=True, scale=True)


@edit(2, ANY, from_outliner=True)
def rename(obj, day):
    if obj.library is None:
        obj.name = f"Renamed {day}"


def _collections_followed_by(obj):
    """Those that it or an ancestor instances. A member that followed it would make a cycle."""
    above = _collections_followed_by(obj.parent) if obj.parent else set()
    return {obj.instance_collection, *above} - {None}


@edit(2, SURFACE, ANY, places=True)
def parent(obj, child):
    members = {it for collection in _collections_followed_by(obj) for it in collection.objects}
    if members.isdisjoint((child, *child.children_recursive)):
        return ops.object.parent_set()
    return None


@edit(5, MESH, MESH)
def join(obj, guest):
    # Faces without a slot would take the other mesh's material, but only in the plain run.
    if any(seen.users_material(slot) for it in (obj, guest) for slot in it.material_slots):
        _ensure_slot(obj)
        _ensure_slot(guest)
    return ops.object.join()


@edit(3, MODIFIABLE)
def convert_to_mesh(obj):
    return ops.object.convert(target="MESH")


@edit(2, ANY, from_outliner=True, places=True, options={"icon": ("EYE", "CAMERA", "SCREEN")})
def toggle_visibility(obj, icon):
    if icon == "EYE":
        obj.hide_set(not obj.hide_get())
    elif obj.library is None:
        name = "hide_render" if icon == "CAMERA" else "hide_viewport"
        setattr(obj, name, not getattr(obj, name))


@edit(2, ANY, places=True)
def keyframe(obj, day):
    if obj.library is None:
        frame = bpy.context.scene.frame_current
        obj.keyframe_insert("location", frame=frame + 6)
        ops.transform.translate(value=_offset(day, 0.7))
        obj.keyframe_insert("location", frame=frame)


@edit(2)
def change_frame(day):
    bpy.context.scene.frame_set(1 + day % 7)


@edit(2, options={"type": ("POINT", "SUN", "SPOT", "AREA")})
def add_lamp(day, type):
    x, y, z = _offset(day)
    result = ops.object.light_add(type=type, location=(x, y, 5 + z), rotation=(0.1, 0.2, 0))
    bpy.context.object.data.energy = 1 if type == "SUN" else 150
    return result


@edit(1, LAMP, options={"type": ("POINT", "SUN", "SPOT", "AREA")})
def retype_lamp(obj, type):
    obj.data.type = type
    obj.data.energy = 1.5 if type == "SUN" else 300


# Meshes


@edit(5, MESH, options={"tool": ("INSET", "POKE", "DELETE", "FLIP", "SEPARATE")})
def model(obj, tool):
    with in_mode("EDIT"):
        if len(obj.data.polygons) < 2:
            return None
        _select_first_face(obj)
        if tool == "INSET":  # Extrude would give other UVs from one run to the next.
            return ops.mesh.inset(thickness=0.07, depth=0.15)
        if tool == "POKE":
            return ops.mesh.poke(offset=0.1)
        if tool == "DELETE":
            return ops.mesh.delete(type="FACE")
        return ops.mesh.flip_normals() if tool == "FLIP" else ops.mesh.separate()


def dab(mesh, layer, day):
    for element in mesh.color_attributes[layer].data[:3]:
        element.color = paint_of(day)
    mesh.update()


@edit(5, MESH, options={"domain": ("POINT", "CORNER"), "type": ("FLOAT_COLOR", "BYTE_COLOR")})
def paint(obj, day, domain, type):
    if files.PAINT not in obj.data.color_attributes:
        grey = (0.5, 0.5, 0.5, 1)
        ops.geometry.color_attribute_add(
            name=files.PAINT, domain=domain, data_type=type, color=grey
        )
    if obj.data.library is None:
        dab(obj.data, files.PAINT, day)


def remove_colors(mesh, layer):
    if layer not in mesh.color_attributes:
        return None
    mesh.color_attributes.active_color_name = layer
    return ops.geometry.color_attribute_remove()


@edit(1, MESH)
def delete_paint(obj):
    return remove_colors(obj.data, files.PAINT)


@edit(1, MESH)
def rename_paint(obj, day):
    if layer := obj.data.color_attributes.get(files.PAINT):
        layer.name = f"Dirt {day}"


@edit(3, MESH)
def add_uv_map(obj, day):
    result = ops.mesh.uv_texture_add()
    obj.data.uv_layers.active.name = f"Lightmap {day}"
    return result


@edit(2, MESH, options={"how": ("shade_flat", "shade_smooth", "shade_smooth_by_angle")})
def shade(obj, how):
    return getattr(ops.object, how)()


# Modifiers

_MODIFIERS = {
    "SUBSURF": {},
    "ARRAY": {"relative_offset_displace": (1.2, 0.13, 0.21)},
    "DISPLACE": {"strength": 0.2},
    "TRIANGULATE": {},
    "WEIGHTED_NORMAL": {},
}


@edit(3, MESH, from_outliner=True, options={"type": tuple(_MODIFIERS)})
def add_modifier(obj, type):
    with _in_properties(obj):
        result = ops.object.modifier_add(type=type)
    s.configure(seen.users_modifiers(obj)[-1], **_MODIFIERS[type])
    return result


@edit(4, MESH, from_outliner=True, options={"how": ("apply", "remove")})
def end_modifier(obj, how):
    for modifier in seen.users_modifiers(obj)[:1]:
        with _in_properties(obj):
            return getattr(ops.object, f"modifier_{how}")(modifier=modifier.name)
    return None


@edit(2, MESH, MESH, options={"what": ("MODIFIERS", "OBDATA")})
def link_data(obj, receiver, what):
    return ops.object.make_links_data(type=what)


# Materials


def _ensure_slot(obj):
    """An object that is shown has a slot already, where its plain counterpart may have none."""
    if not obj.material_slots and obj.data.library is None:
        obj.data.materials.append(None)


def _assign(obj, material):
    """To every slot like the first: empty slots and those with the default are one thing."""
    if obj.library is None and obj.data.library is None:
        _ensure_slot(obj)
        replaced = seen.users_material(obj.material_slots[0])
        for slot in obj.material_slots:
            if seen.users_material(slot) == replaced:
                slot.material = material


@edit(3, MODIFIABLE, from_outliner=True, options={"name": files.MATERIALS})
def assign_material(obj, name):
    _assign(obj, bpy.data.materials[name])


@edit(2, MODIFIABLE)
def new_material(obj, day):
    _assign(obj, s.principled(f"New {day}", Base_Color=(0.2, 0.05 * day, 0.6)))


@edit(2, MESH, options={"name": files.MATERIALS})
def add_slot(obj, name):
    _ensure_slot(obj)
    with in_mode("EDIT"):
        ops.object.material_slot_add()
        obj.active_material = bpy.data.materials[name]
        _select_first_face(obj)
        return ops.object.material_slot_assign()


@edit(1, MESH)
def remove_slot(obj):
    for slot in list(filter(seen.users_material, obj.material_slots))[-1:]:
        obj.active_material_index = slot.slot_index
        return ops.object.material_slot_remove()
    return None


@edit(2, options={"name": files.MATERIALS, "how": ("VALUE", "LINK")})
def edit_nodes(day, name, how):
    material = bpy.data.materials[name]
    roughness = s.node_of_type(material, "BSDF_PRINCIPLED").inputs["Roughness"]
    if how == "VALUE":
        roughness.default_value = 0.3 + 0.02 * day
    else:
        s.plug(material, "ShaderNodeTexNoise", roughness, name=f"Noise {day}")


@edit(2, options={"name": files.MATERIALS})
def mix_shader(day, name):
    """After our node if there is one, and else after the user's own."""
    material = bpy.data.materials[name]
    tree = material.node_tree
    shader = seen.our_node(material) or s.node_of_type(material, "BSDF_PRINCIPLED")
    mix = s.configure(tree.nodes.new("ShaderNodeMixShader"), name=f"Mix {day}")
    for socket in [link.to_socket for link in shader.outputs[0].links]:
        tree.links.new(mix.outputs[0], socket)
    tree.links.new(shader.outputs[0], mix.inputs[1])


# Collections


def users_collections(scene):
    inside = scene.collection.children_recursive
    return [it for it in inside if not seen.has_our_name(it) and "Stray" not in it.name]


def _collection(index):
    return _nth(users_collections(bpy.context.scene), index)


@edit(1)
def new_collection():
    bpy.context.scene.collection.children.link(bpy.data.collections.new("Group"))


@edit(2, ANY, places=True, options={"index": INDEX})
def move_to_collection(obj, index):
    scene, collection = bpy.context.scene, _collection(index)
    if collection and not _collections_followed_by(obj):
        for home in (scene.collection, *users_collections(scene)):
            if obj in home.objects[:]:
                home.objects.unlink(obj)
        collection.objects.link(obj)


@edit(2, options={"index": INDEX})
def toggle_exclusion(index):
    if collection := _collection(index):
        layer = bpy.context.view_layer.layer_collection.children[collection.name]
        layer.exclude = not layer.exclude


@edit(2, options={"index": INDEX})
def instance_collection(day, index):
    if collection := _collection(index):
        place = {"location": _offset(day, 2.7), "rotation": (0, 0, day)}
        return ops.object.collection_instance_add(collection=collection.name, **place)
    return None


# Scenes and files


@edit(3, options={"type": ("NEW", "LINK_COPY", "LINK_COPY", "FULL_COPY", "FULL_COPY")})
def new_scene(type):
    return ops.scene.new(type=type)


@edit(2)
def switch_scene():
    scenes = bpy.data.scenes
    bpy.context.window.scene = scenes[scenes.find(bpy.context.scene.name) - 1]


@edit(1)
def delete_scene():
    return ops.scene.delete()


def _load(operator, library, folder, name):
    directory = f"{files.library_path(library)}/{folder}/"
    return operator(directory=directory, filename=f"{library} {name}")


@edit(2, options={"library": ("Plain", "Shaded")})
def append(day, library):
    result = _load(ops.wm.append, library, "Object", "Appended")
    return result | ops.transform.translate(value=_offset(day, 0.9))


@edit(3, options={"library": ("Plain", "Plain", "Shaded"), "collection": EITHER})
def link(day, library, collection):
    if not collection:
        return _load(ops.wm.link, library, "Object", "Linked")
    result = _load(ops.wm.link, library, "Collection", "Kit")
    return result | ops.transform.translate(value=_offset(day, 0.9))


@edit(2, options={"suffix": ("obj", "ply", "fbx", "glb", "abc")})
def export(suffix):
    path = str(files.FOLDER / f"theirs.{suffix}")
    if suffix == "abc":
        if not bpy.app.build_options.alembic:
            return None
        return ops.wm.alembic_export(filepath=path, end=2, as_background_job=False)
    exporters = {
        "obj": ops.wm.obj_export,
        "ply": partial(ops.wm.ply_export, export_attributes=False),  # See docs/limits.md.
        "fbx": ops.export_scene.fbx,
        "glb": ops.export_scene.gltf,
    }
    frames = {scene: scene.frame_current for scene in bpy.data.scenes}
    result = exporters[suffix](filepath=path)
    for scene, frame in frames.items():  # glTF's leaves other scenes at their last keyframe.
        if scene.frame_current != frame:
            scene.frame_set(frame)
    return result


@edit(3)
def reopen():
    files.open_file(s.save(files.FOLDER / "week.blend"))


@edit(4)
def undo():
    return ops.ed.undo()


@edit(2)
def undo_and_redo():
    return ops.ed.undo() | ops.ed.redo()

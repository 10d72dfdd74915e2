"""Builds scenes and reads results back, with nothing but Blender's own API."""

import subprocess
import sys
import tempfile
from pathlib import Path

import bmesh
import bpy
import numpy as np
from mathutils import Vector

ops = bpy.ops.classic_shading
EEVEE = "BLENDER_EEVEE" if bpy.app.version >= (5, 0) else "BLENDER_EEVEE_NEXT"

_folder = tempfile.TemporaryDirectory()
_built_groups = Path(_folder.name) / "groups.blend"


def reset():
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    return bpy.context.scene


def link(name, data, location=(0, 0, 0), **properties):
    obj = bpy.data.objects.new(name, data)
    bpy.context.scene.collection.objects.link(obj)
    obj.location = location
    return configure(obj, **properties)


def configure(owner, **properties):
    for name, value in properties.items():
        setattr(owner, name, value)
    return owner


def mesh_object(vertices, faces, name="Mesh", material=None, smooth=False, **properties):
    mesh = bpy.data.meshes.new(name)
    mesh.from_pydata([tuple(it) for it in vertices], [], [tuple(it) for it in faces])
    return _finish(mesh, name, material, smooth, properties)


def _finish(mesh, name, material, smooth, properties):
    mesh.shade_smooth() if smooth else mesh.shade_flat()
    if material:
        mesh.materials.append(material)
    return link(name, mesh, **properties)


def _primitive(name, make, arguments, material, smooth, properties):
    built = bmesh.new()
    built.loops.layers.uv.new("UVMap")
    make(built, calc_uvs=True, **arguments)
    mesh = bpy.data.meshes.new(name)
    built.to_mesh(mesh)
    built.free()
    return _finish(mesh, name, material, smooth, properties)


def sphere(name="Sphere", material=None, smooth=True, segments=16, radius=1, **properties):
    arguments = {"u_segments": segments, "v_segments": segments // 2, "radius": radius}
    return _primitive(name, bmesh.ops.create_uvsphere, arguments, material, smooth, properties)


def grid(name="Grid", material=None, smooth=True, cuts=4, size=2, **properties):
    arguments = {"x_segments": cuts, "y_segments": cuts, "size": size / 2}
    return _primitive(name, bmesh.ops.create_grid, arguments, material, smooth, properties)


def cube(name="Cube", material=None, smooth=False, size=2, **properties):
    return _primitive(name, bmesh.ops.create_cube, {"size": size}, material, smooth, properties)


def aim(obj, direction):
    obj.rotation_euler = Vector(direction).to_track_quat("-Z", "Y").to_euler()
    return obj


def light(type="POINT", location=(2, -3, 4), name=None, target=(0, 0, 0), classic=None, **values):
    data = bpy.data.lights.new(name or type.title(), type)
    data.energy = 2 if type == "SUN" else 400
    data.shadow_soft_size = 0
    if type == "SUN":
        data.angle = 0
    configure(data, **values)
    if classic is not None:
        configure(data.classic_shading, units="CLASSIC", **classic)
    return aim(link(data.name, data, location), Vector(target) - Vector(location))


def camera(location=(0, -5, 2), target=(0, 0, 0), **values):
    obj = link("Camera", configure(bpy.data.cameras.new("Camera"), **values), location)
    bpy.context.scene.camera = obj
    return aim(obj, Vector(target) - Vector(location))


def studio():
    """A camera, and one coloured light of each type."""
    camera()
    light("POINT", (3, -2, 3), color=(1, 0.7, 0.5), energy=250)
    light("SUN", (-2, -1, 3), color=(0.4, 0.6, 1), energy=0.9)
    light("SPOT", (0, -4, 1), energy=150, spot_size=0.5, spot_blend=0.6)
    light("AREA", (-3, -3, -2), energy=40)


def principled(name="Material", **inputs):
    material = bpy.data.materials.new(name)
    if material.node_tree is None:
        material.use_nodes = True
    set_inputs(node_of_type(material, "BSDF_PRINCIPLED"), inputs)
    return material


def with_shader(type, name="Material", **inputs):
    material = principled(name)
    tree = material.node_tree
    tree.nodes.remove(node_of_type(material, "BSDF_PRINCIPLED"))
    node = tree.nodes.new(type)
    set_inputs(node, inputs)
    tree.links.new(node.outputs[0], node_of_type(material, "OUTPUT_MATERIAL").inputs[0])
    return material


def matte(color=(0.8, 0.8, 0.8), name="Matte"):
    return with_shader("ShaderNodeBsdfDiffuse", name, Color=color)


def node_of_type(material, type):
    return next(node for node in material.node_tree.nodes if node.type == type)


def set_inputs(node, inputs):
    for name, value in inputs.items():
        socket = node.inputs[name.replace("_", " ")]
        socket.default_value = (*value, 1)[:4] if socket.type == "RGBA" else value


def classic(name="Classic", **inputs):
    """A converted material."""
    # Building the groups takes longer than most tests do, so after the first they are appended.
    if _built_groups.exists() and not bpy.data.node_groups:
        with bpy.data.libraries.load(str(_built_groups)) as (_, wanted):
            wanted.node_groups = ["Classic Shading"]
        bpy.data.libraries.remove(bpy.data.libraries[_built_groups.name])
    material = principled(name)
    holder = cube("Holder", material)
    selected = list(bpy.context.view_layer.objects.selected)
    select(holder)
    ops.convert_materials()
    select(*selected)
    bpy.data.meshes.remove(holder.data)
    if not _built_groups.exists():
        bpy.data.libraries.write(str(_built_groups), {group_node(material).node_tree})
    defaults = {"Diffuse": (0.7, 0.4, 0.2), "Specular": (0.5, 0.6, 0.7), "Shininess": 20}
    set_inputs(group_node(material), defaults | inputs)
    return material


def group_node(material):
    return material.node_tree.nodes["Classic Shading"]


def image(rows, name="Image", is_float=True):
    """From rows of RGB values, the bottom row first."""
    rgb = np.array(rows, np.float32)
    made = bpy.data.images.new(name, rgb.shape[1], rgb.shape[0], float_buffer=is_float)
    made.pixels.foreach_set(np.dstack([rgb, np.ones(rgb.shape[:2], np.float32)]).ravel())
    return made


def plug(material, type, socket, output=0, **properties):
    node = configure(material.node_tree.nodes.new(type), **properties)
    material.node_tree.links.new(node.outputs[output], socket)
    return node


def paint(obj, name, colors, domain="POINT", data_type="FLOAT_COLOR"):
    attribute = obj.data.color_attributes.new(name, data_type, domain)
    values = np.broadcast_to(np.float32(colors), (len(attribute.data), 4))
    attribute.data.foreach_set("color", values.ravel())
    if not obj.data.color_attributes.default_color_name:
        obj.data.color_attributes.default_color_name = name
    obj.data.update()


def select(*objects):
    bpy.context.view_layer.update()
    for obj in bpy.context.view_layer.objects:
        obj.select_set(obj in objects)
    bpy.context.view_layer.objects.active = objects[0] if objects else None


def array(items, name, width, dtype=np.float32):
    values = np.empty(len(items) * width, dtype)
    items.foreach_get(name, values)
    return values.reshape(-1, width) if width > 1 else values


def evaluated(obj):
    return obj.evaluated_get(bpy.context.evaluated_depsgraph_get())


def corner_colors(mesh, name="Lighting", channels=3):
    attribute = mesh.attributes[name]
    colors = array(attribute.data, "color", 4)[:, :channels]
    return colors[corner_vertices(mesh)] if attribute.domain == "POINT" else colors


def corner_vertices(mesh):
    return array(mesh.loops, "vertex_index", 1, np.int32)


def baked(obj, **arguments):
    select(obj)
    ops.bake(**arguments)
    return corner_colors(obj.data, arguments.get("attribute", "Lighting"))


def live(obj):
    return corner_colors(evaluated(obj).data, "Live Lighting")


def world_corners(obj, flat=False):
    """The position and the unit normal at each corner of an evaluated object."""
    obj = evaluated(obj)
    mesh, matrix = obj.data, np.array(obj.matrix_world)
    positions = array(mesh.vertices, "co", 3)[corner_vertices(mesh)]
    normals = array(mesh.corner_normals, "vector", 3)
    if flat:
        sizes = array(mesh.polygons, "loop_total", 1, np.int32)
        positions = np.repeat(array(mesh.polygons, "center", 3), sizes, axis=0)
        normals = np.repeat(array(mesh.polygons, "normal", 3), sizes, axis=0)
    normals = normals @ np.linalg.inv(matrix[:3, :3])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    return positions @ matrix[:3, :3].T + matrix[:3, 3], normals


def set_up_render(scene, engine="CYCLES", size=32, samples=1):
    configure(scene.render, engine=engine, resolution_x=size, resolution_y=size, filter_size=0)
    configure(scene.render, resolution_percentage=100, film_transparent=True)
    configure(scene.render.image_settings, file_format="OPEN_EXR", color_depth="32")
    configure(scene.cycles, samples=samples, filter_width=0.01, use_denoising=False)
    scene.eevee.taa_render_samples = samples


def render(engine="CYCLES", size=32, samples=1, scene=None):
    """Scene-linear RGBA at each pixel's centre, by row from the bottom."""
    scene = scene or bpy.context.scene
    set_up_render(scene, engine, size, samples)
    with tempfile.TemporaryDirectory() as folder:
        scene.render.filepath = str(Path(folder) / "render.exr")
        bpy.ops.render.render(write_still=True, scene=scene.name)
        return read_image(scene.render.filepath)


def read_image(path):
    loaded = bpy.data.images.load(str(path))
    pixels = np.array(loaded.pixels[:], np.float32).reshape(loaded.size[1], loaded.size[0], 4)
    bpy.data.images.remove(loaded)
    return pixels


def seen_surface(size=32):
    """A mask of the pixels well inside the objects, and the position and normal that each shows."""
    passes = []
    for output in ("Position", "Normal"):
        material = with_shader("ShaderNodeEmission", "Pass")
        shift = plug(material, "ShaderNodeVectorMath", node_of_type(material, "EMISSION").inputs[0])
        shift.inputs[1].default_value = (8, 8, 8)  # Emission cannot be negative.
        plug(material, "ShaderNodeNewGeometry", shift.inputs[0], output)
        bpy.context.view_layer.material_override = material
        passes.append(render(size=size))
        bpy.data.materials.remove(material)
    covered = passes[0][..., 3] > 0.5
    inside = np.all([np.roll(covered, by, axis) for by in (-1, 0, 1) for axis in (0, 1)], axis=0)
    assert inside.sum() > size
    return inside, *(it[inside][:, :3] - 8 for it in passes)


def inventory():
    """The name of every data-block that the add-on might leave behind."""
    kinds = ("objects", "meshes", "materials", "node_groups", "collections", "scenes", "images")
    kinds += ("shape_keys",)
    return {kind: sorted(it.name for it in getattr(bpy.data, kind)) for kind in kinds}


def save(path):
    bpy.ops.wm.save_as_mainfile(filepath=str(path), copy=True)
    return str(path)


def run_blender(script, *arguments, **options):
    """Runs Python in a second Blender, which has no add-on and runs no script of a file's."""
    if bpy.app.binary_path:
        start = ["-b", "--factory-startup", "-Y", "--python-exit-code", "1", "--python-expr"]
        command = [bpy.app.binary_path, *start, script, "--", *map(str, arguments)]
    else:
        command = [sys.executable, "-c", script, "--", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False, **options)


def assert_close(actual, expected, tolerance):
    """Also fails if there is nothing to see, so that black cannot pass for agreement."""
    assert np.size(actual)
    assert np.max(expected) > 10 * tolerance or np.max(expected) > 0.1
    np.testing.assert_allclose(actual, np.broadcast_to(expected, np.shape(actual)), 0, tolerance)


def cycles_bake(obj, samples, bounces=0):
    """Cycles' own bake of an object, at its corners."""
    scene = bpy.context.scene
    scene.render.engine = "CYCLES"
    configure(scene.cycles, samples=samples, use_denoising=False, use_adaptive_sampling=False)
    configure(scene.cycles, diffuse_bounces=bounces, sample_clamp_indirect=0)
    paint(obj, "Cycles", (0, 0, 0, 1), "CORNER")
    obj.data.color_attributes.active_color_name = "Cycles"
    select(obj)
    bpy.ops.object.bake(type="COMBINED", target="VERTEX_COLORS")
    return corner_colors(obj.data, "Cycles")


def apply_preset(kind, name):
    """Finds and runs a preset as Blender's menu does."""
    path = bpy.utils.preset_find(name, f"classic_shading/{kind}", display_name=True)
    bpy.ops.script.execute_preset(filepath=path, menu_idname=f"CLASSIC_SHADING_MT_{kind}_presets")


def scatter_cubes(obj):
    """Replaces the object's geometry by an instance of a cube on each vertex."""
    group = bpy.data.node_groups.new("Scatter", "GeometryNodeTree")
    for side in ("INPUT", "OUTPUT"):
        group.interface.new_socket("Geometry", in_out=side, socket_type="NodeSocketGeometry")
    types = ("NodeGroupInput", "GeometryNodeMeshCube", "GeometryNodeInstanceOnPoints")
    source, box, scatter = map(group.nodes.new, types)
    group.links.new(source.outputs[0], scatter.inputs["Points"])
    group.links.new(box.outputs[0], scatter.inputs["Instance"])
    group.links.new(scatter.outputs[0], group.nodes.new("NodeGroupOutput").inputs[0])
    obj.modifiers.new("Scatter", "NODES").node_group = group
    return obj


def room(name="Room", material=None, cuts=3, smooth=False, **properties):
    """A box of size 2 whose faces look inwards."""

    def make(built, **arguments):
        bmesh.ops.create_cube(built, **arguments)
        bmesh.ops.subdivide_edges(built, edges=built.edges, cuts=cuts, use_grid_fill=True)
        bmesh.ops.reverse_faces(built, faces=built.faces)

    return _primitive(name, make, {"size": 2}, material, smooth, properties)

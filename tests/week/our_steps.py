"""The add-on's operators and settings, and edits of what only it makes."""

import itertools
from contextlib import closing, suppress

import bpy

from classic_shading.bake.job import bake_in_steps, baked_objects
from classic_shading.messages import Refusal, Report
from classic_shading.ownership.stock import take_stock
from classic_shading.ui import auto_relight

from .. import scenes as s
from . import edits, files, light, seen
from .steps import LAMP, MESH, SURFACE, our_step

SCOPES = ("SCENE", "SCENE", "SELECTED")
SETTINGS = {
    "ambient": (0.2, 0.1, 0.15),
    "use_sky": True,
    "viewer": "INFINITE",
    "overflow": "NORMALIZE",
    "color_math": "DISPLAY",
    "solo_term": "DIFFUSE",
    "use_depth_cue": True,
    "shadow_strength": 0.6,
    "use_occlusion": True,
}
TRIANGLE = "v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n"


@our_step(9, SURFACE, options={"shading": ("GOURAUD", "FLAT", "PHONG", "BAKED"), "scope": SCOPES})
def show(obj, shading, scope):
    s.ops.show(shading=shading, scope=scope)


@our_step(
    10,
    SURFACE,
    options={
        "scope": SCOPES,
        "make_real": (True, True, False),
        "shading": ("GOURAUD", "FLAT"),
        "data_type": ("FLOAT_COLOR", "BYTE_COLOR"),
    },
)
def bake(obj, **options):
    s.ops.bake(**options)


@our_step(3, SURFACE, options={"scope": SCOPES, "make_real": (True, False)})
def bake_with_touch_ups(obj, **options):
    s.ops.bake(keep_touch_ups=True, **options)


@our_step(2, LAMP, options={"make_real": (True, False)})
def bake_a_set(obj, make_real):
    """Under the lamps of the first collection that this one is in."""
    named = [it.name for it in obj.users_collection if it.name in bpy.data.collections]
    s.ops.bake(scope="SCENE", attribute="Night", lights="".join(named[:1]), make_real=make_real)


@our_step(2, options={"attribute": seen.SETS})
def show_set(attribute):
    s.ops.show_set(scope="SCENE", attribute=attribute)


@our_step(2, options={"fitting": ("FIT", "REFINE", "VERTEX")})
def set_sampling(fitting):
    s.configure(bpy.context.scene.classic_shading, ray_samples=8, fitting=fitting)


@our_step(2, options={"quality": ("FINAL", "PREVIEW", "DRAFT")})
def set_quality(quality):
    chosen = s.configure(bpy.context.scene.classic_shading, quality=quality)
    s.configure(chosen, ray_samples=4, light_samples=1, bounces=0, use_occlusion=False)


@our_step(2, options={"steps": (1, 4, 20)})
def stop_a_bake(steps):
    take_stock(bpy.context, Report())
    with (
        suppress(Refusal),
        closing(bake_in_steps(bpy.context, baked_objects(bpy.context), Report())) as job,
    ):
        list(itertools.islice(job, steps))


@our_step(2, MESH)
def edit_and_come_back(obj):
    s.ops.edit()
    try:
        s.ops.finish_editing()
    finally:
        if bpy.context.object and bpy.context.object.mode != "OBJECT":
            bpy.ops.object.mode_set(mode="OBJECT")


@our_step(1, MESH)
def bake_in_edit_mode(obj):
    with edits.in_mode("EDIT"):
        s.ops.bake()


@our_step(1, MESH, changes_target=True)
def bake_over_paint(obj):
    s.ops.bake(attribute=files.PAINT, overwrite=True)


@our_step(5)
def check_light():
    """A later step might put stale colours right before the week ends."""
    light.check_live_colors()


@our_step(5)
def rebake():
    s.ops.rebake()


@our_step(5)
def relight():
    s.ops.relight()


@our_step(3, options={"turns": (1, 2, 50)})
def relight_as_it_is_edited(turns):
    bpy.context.scene.classic_shading.auto_relight = True
    for _ in range(turns):
        auto_relight.tick()


@our_step(2, LAMP, options={"pattern": ("TORCH", "STROBE", "STEADY")})
def set_style(obj, pattern):
    s.ops.set_style(pattern=pattern)


@our_step(3, SURFACE, options={"scope": SCOPES})
def clear(obj, scope):
    s.ops.clear(scope=scope)


@our_step(3, SURFACE, options={"scope": ("SCENE", "SELECTED", "SELECTED")})
def restore(obj, scope):
    s.ops.restore(scope=scope)


@our_step(1, SURFACE, options={"scope": SCOPES})
def convert_materials(obj, scope):
    s.ops.convert_materials(scope=scope)


@our_step(1, SURFACE, options={"model": ("PHONG", "BLINN")})
def set_model(obj, model):
    s.ops.set_model(model=model)


@our_step(1, MESH, options={"to_diffuse": (True, True, False)})
def move_texture(obj, to_diffuse):
    s.ops.move_texture(to_diffuse=to_diffuse)


@our_step(1, options={"operator": ("bind", "use_standard_view", "clear_probe")})
def press(operator):
    getattr(s.ops, operator)()


@our_step(1, SURFACE)
def diagnose(obj):
    s.ops.diagnose(scope="SCENE")


@our_step(1, MESH)
def probe_with_lobe(obj):
    x, y, z = obj.matrix_world.translation
    s.ops.probe(origin=(x + 0.03, y + 0.02, z + 9), direction=(0, 0, -1))
    s.ops.lobe()


@our_step(2, options={"suffix": ("glb", "obj", "ply", "fbx")})
def export_bake(suffix):
    s.ops.export(filepath=str(files.FOLDER / f"ours.{suffix}"), scope="SCENE")


# What the next two make is the user's to keep, so the artist throws it away after a look.


@our_step(1, MESH, options={"how": ("compare", "import_obj", "import_obj")})
def try_out(obj, how):
    scene, before = bpy.context.scene, {*bpy.data.objects, *bpy.data.scenes}
    if how == "compare":
        s.ops.compare()
    else:
        (files.FOLDER / "triangle.obj").write_text(TRIANGLE)
        s.ops.import_obj(filepath=str(files.FOLDER / "triangle.obj"))
    bpy.context.view_layer.update()
    bpy.context.window.scene = scene
    made = {*bpy.data.objects, *bpy.data.scenes} - before
    made -= set(map(seen.source_of, bpy.data.objects))  # For the duplicate of a stand-in
    bpy.data.batch_remove([it for it in made if not it.name.startswith(".")])


@our_step(1, MESH, options={"group": ("SHADER", "REFLECTION")})
def try_node(obj, group):
    s.ops.add_node(group=group)
    nodes = obj.active_material.node_tree.nodes
    nodes.remove(nodes.active)


@our_step(1)
def try_preset(day):
    s.ops.add_look_preset(name=f"Look {day}")
    s.apply_preset("look", "PS1")


@our_step(3)
def toggle_shadows():
    settings = bpy.context.scene.classic_shading
    settings.use_shadows = not settings.use_shadows


@our_step(3, options={"name": tuple(SETTINGS)})
def set_scene(name):
    s.configure(bpy.context.scene.classic_shading, ray_samples=8, **{name: SETTINGS[name]})


@our_step(1, LAMP)
def use_classic_units(obj):
    s.configure(obj.data.classic_shading, units="CLASSIC", intensity=0.6)


@our_step(2, options={"name": files.MATERIALS})
def set_inputs(day, name):
    if node := seen.our_node(bpy.data.materials[name]):
        s.set_inputs(node, {"Specular": (0.4, 0.5, 0.3), "Shininess": 4 + day})


@our_step(
    2,
    options={"name": files.MATERIALS, "model": ("Diffuse_Roughness", "Cook_Torrance", "Conductor")},
)
def use_a_model(name, model):
    if node := seen.our_node(bpy.data.materials[name]):
        s.set_inputs(node, {model: 1})


@our_step(3, MESH, changes_target=True, options={"how": ("apply", "remove")})
def end_our_modifier(obj, how):
    for modifier in list(filter(seen.has_our_name, obj.modifiers))[:1]:
        getattr(bpy.ops.object, f"modifier_{how}")(modifier=modifier.name)


@our_step(5, MESH, changes_target=True)
def paint_over_bake(obj, day):
    if seen.BAKE in obj.data.color_attributes and obj.data.library is None:
        edits.dab(obj.data, seen.BAKE, day)


@our_step(2, MESH, changes_target=True)
def rename_bake(obj, day):
    if layer := obj.data.color_attributes.get(seen.BAKE):
        layer.name = f"Engine {day}"


@our_step(1, MESH, changes_target=True)
def delete_bake(obj):
    edits.remove_colors(obj.data, seen.BAKE)

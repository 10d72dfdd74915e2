"""`show` and `convert_materials`, and the other ways to put the add-on's nodes to use."""

from collections.abc import Iterable
from typing import Any

from bpy.types import Material, Object

from ..groups.flicker import playing_of
from ..groups.library import newer_groups_message
from ..groups.two_sides import relies_on_culling
from ..messages import Refusal, Report, counted
from ..ownership import copies
from ..scene.context import Context
from ..scene.drawn import materials_of, members
from ..scene.grids import shown_grid
from ..scene.inputs import (
    INPUT_FOR_FIELD,
    LIVE_MODES,
    MODEL_INPUTS,
    ROLE,
    classic_node,
    mode_of,
    set_mode,
)
from ..scene.lights import scene_lights
from ..scene.materials.looks import describe
from ..scene.objects import (
    evaluating,
    has_surface,
    is_editable,
    rendered_objects,
    slot_materials,
)
from ..scene.ownership import ledger
from ..scene.ownership.marks import is_marked
from ..scene.roles import role_of, shadow_of
from ..scene.settings import settings
from ..scene.world.reading import lighting_world
from ..versions import NODES_READ_CORNER_NORMALS
from .handlers import paused
from .harness import harness_of
from .seating import left_out_message, node_limit_messages
from .stand_ins import with_stand_ins
from .sync import Sync
from .world_light import ask_cycles

NO_CUSTOM_NORMALS = (
    "before Blender 4.4, live Gouraud shading cannot see custom normals. Bake, or shade per pixel"
)


def misses_custom_normals(obj: Object) -> bool:
    return not NODES_READ_CORNER_NORMALS and getattr(obj.data, "has_custom_normals", False)


def _sync(context: Context, report: Report) -> Sync:
    ask_cycles(context.view_layer, harness_of(context.scene), report)
    return Sync(context.view_layer, context.evaluated_depsgraph_get(), report)


def show(context: Context, objects: list[Object], mode: str, report: Report) -> None:
    if message := newer_groups_message():
        raise Refusal(message)
    with paused():
        objects = copies.with_copies(context.scene, objects)
        roles = ("STATIC",) if mode == "BAKED" else ("STATIC", "CASTER", "MOVING")
        objects = [obj for obj in objects if role_of(obj) in roles] or objects
        if mode == "BAKED":
            objects = _with_bakes(objects, report)
        else:
            objects = with_stand_ins(context, objects, mode, report)
            _warn_about_lights(context, report)
        with evaluating(context, objects):
            sync = _sync(context, report)
            for obj in objects:
                set_mode(obj, mode)
                sync.convert(obj)
            sync.run(just_shown=set(objects))
    if mode == "BAKED":
        show_moving(context, report)
    warn_about_hidden_originals(objects, report)
    for message in node_limit_messages(context.view_layer) if mode == "PHONG" else ():
        report.warn(message)
    if mode in LIVE_MODES:
        _warn_about_live_limits(objects, mode, report)
    report.summary = f"Showing {counted(len(objects), 'object')} as {mode.title()}"


def show_moving(context: Context, report: Report) -> None:
    """Moving objects become live if there is a light grid, and are shown if they have a shadow."""
    rendered, has_grid = rendered_objects(context.view_layer), shown_grid(context.scene)
    moving = (obj for obj in rendered if has_surface(obj) and role_of(obj) == "MOVING")
    if waiting := [
        obj
        for obj in moving
        if (mode_of(obj) not in LIVE_MODES if has_grid else shadow_of(obj) and not mode_of(obj))
    ]:
        summary = report.summary
        show(context, waiting, "GOURAUD", report)
        report.summary = summary


def show_bakes(context: Context, objects: Iterable[Object]) -> bool:
    """Switches the baked ones that are live, and all if some have lamps to play or need their
    materials: Solid view has no textures, and draws backs. Says whether they need them."""
    baked = [obj for obj in objects if settings(obj).fingerprint]
    baked = [obj for obj in copies.with_copies(context.scene, baked) if not obj.hide_render]
    materials = {material for obj in baked for material in slot_materials(obj)}
    is_textured = any(map(_has_texture, filter(None, materials)))
    need_materials = is_textured or any(map(relies_on_culling, baked))
    is_played = any(playing_of(obj.data) for obj in baked)
    modes = ("BAKED",) if need_materials or is_played else ("BAKED", None)
    if switched := [obj for obj in baked if mode_of(obj) not in modes]:
        show(context, switched, "BAKED", Report())
    return need_materials


def _has_texture(material: Material) -> bool:
    look = describe(material, "BLINN")
    return any(
        look.input(INPUT_FOR_FIELD[name]).sources for name in ("texture", "emission_texture")
    )


def _with_bakes(objects: list[Any], report: Report) -> list[Object]:
    baked = [it for it in objects if is_editable(it) and ledger.baked_attributes(it.data)]
    unbaked = set(objects) - set(baked)
    report.warn_about((it.name for it in objects if it in unbaked), "no bake to show. Bake first")
    if not baked:
        raise Refusal(report.warnings[-1])
    for mesh in filter(is_editable, (obj.data for obj in baked)):
        bakes, colors = ledger.baked_attributes(mesh), mesh.color_attributes
        if colors.default_color_name not in bakes:
            ledger.note_paint(mesh, "", colors.default_color_name)
            colors.default_color_name = bakes[-1]
    return baked


def warn_about_hidden_originals(objects: list[Object], report: Report) -> None:
    baked = (obj for obj in objects if mode_of(obj) == "BAKED" and settings(obj).source)
    report.warn_about(
        dict.fromkeys(copies.source_of(obj).name for obj in baked),
        "hidden in favour of a lit copy, but Blender's own exporters write both. Use our Export, "
        "or tick Include > Renderable Objects (use_renderable) in glTF's, Visible Objects in FBX's",
    )


def _warn_about_live_limits(objects: list[Object], mode: str, report: Report) -> None:
    instancers = (
        it for it in objects if it.instance_type in ("VERTS", "FACES") or it.particle_systems
    )
    report.warn_about(
        (obj.name for obj in instancers),
        "particles and instances on vertices or faces are lit as their original is. "
        "Bake with Make Real, or shade per pixel",
    )
    if mode == "GOURAUD":
        names = (obj.name for obj in objects if misses_custom_normals(obj))
        report.warn_about(names, NO_CUSTOM_NORMALS)


def _warn_about_lights(context: Context, report: Report) -> None:
    lights = scene_lights(context.view_layer)
    if not lights and not lighting_world(context.view_layer):
        report.warn(
            f'Scene "{context.scene.name}" renders no light, so only emission and ambient light '
            "show. Add one with Add > Light"
        )
    if message := left_out_message(lights):
        report.warn(message)


def convert_materials(context: Context, objects: list[Object], report: Report) -> None:
    objects = copies.with_copies(context.scene, objects)
    linked = [obj for obj in objects if not all(map(is_editable, members(obj)))]
    report.warn_about(
        (obj.name for obj in linked),
        "comes from a library, which is never written to. Show it as Phong to get a local stand-in",
    )
    if len(linked) == len(objects):
        raise Refusal(report.warnings[-1])
    with paused(), evaluating(context, objects):
        sync = _sync(context, report)
        materials = {it for obj in objects if obj not in linked for it in sync.convert(obj)}
        sync.run()
    report.summary = f"{counted(len(materials), 'material')} with Classic Shading"


def bind_linked_objects(context: Context, report: Report) -> None:
    """Shows each linked object as it was shown in its own file, but with this file's groups."""
    by_mode: dict[str, list[Object]] = {}
    for obj in rendered_objects(context.view_layer):
        converted = (it for it in members(obj) if any(map(classic_node, slot_materials(it))))
        if linked := next((it for it in converted if not is_editable(it)), None):
            by_mode.setdefault(mode_of(linked) or "PHONG", []).append(obj)
    by_mode.pop("BAKED", None)
    if not by_mode:
        raise Refusal(f'Scene "{context.scene.name}" has no linked object that follows its lights')
    for mode, objects in by_mode.items():
        show(context, objects, mode, report)
    report.summary = f"Bound {counted(sum(map(len, by_mode.values())), 'object')} to the lights"


def set_model(context: Context, objects: list[Object], model: str) -> None:
    """Sets it in the objects' converted materials, and as the scene's model for all others."""
    for material in materials_of(context, copies.with_copies(context.scene, objects)):
        if material and (node := classic_node(material)) and is_editable(material):
            for name, value in MODEL_INPUTS[model].items():
                node.inputs[name].default_value = value
    settings(context.scene).model = model


def add_group_node(context: Context, tree: Any, is_whole_equation: bool, report: Report) -> Any:
    if is_marked(tree, ROLE):
        raise Refusal(f'"{tree.name}" is built by the add-on. Leave it, and add the node outside')
    with paused():
        sync = _sync(context, report)
        group = sync.shader if is_whole_equation else sync.shader_groups.reflection
        node = tree.nodes.new("ShaderNodeGroup")
        node.node_tree, node.name, node.width = group, group.name, 200
        sync.run()
    return node

"""What each command does with one input file."""

import math
from contextlib import closing
from pathlib import Path
from typing import Any

import bpy

from ..bake.grids import bake_grids
from ..bake.job import bake_in_steps
from ..bake.options import Options
from ..formats.export import Delivery, export, set_files
from ..formats.output import blender_error, check_writable
from ..live import handlers
from ..live.console import set_console, show_for_console
from ..live.showing import set_model, show, show_bakes, show_moving
from ..messages import Refusal, Report, listing
from ..ownership.stock import take_stock
from ..scene.context import current_context
from ..scene.inputs import INPUT_NAMED, mode_of
from ..scene.materials.looks import describe
from ..scene.objects import frameworks_in_scope, is_editable, objects_in_scope, overridden
from ..scene.ownership import ledger
from ..scene.settings import makes_copies, settings
from ..teaching.compare import compare
from ..teaching.figures import figure
from ..teaching.plot import plot
from ..ui.presets import look_presets
from . import loading
from .arguments import apply_flags, inputs_among
from .console import run_with_progress
from .interrupts import stop_if_asked
from .rendering import render


def run_job(arguments: Any, source: Path, target: Path, report: Report) -> None:
    check_writable(target)
    loading.load(source, arguments.tint_ambient, arguments.up_axis, report)
    with handlers.paused():
        _set_up(arguments, source, report)
    commands = {"bake": _bake, "render": _render, "compare": _compare, "plot": _plot}
    commands[arguments.command](arguments, source, target, report)


def _set_up(arguments: Any, source: Path, report: Report) -> None:
    scene = current_context().scene
    take_stock(current_context(), report)
    if arguments.frame is not None:
        scene.frame_set(arguments.frame)
    if arguments.smooth is not None:
        loading.smooth(arguments.smooth)
    elif source.suffix.lower() == ".stl":
        loading.smooth(loading.STL_SMOOTHING)
    _apply_scene_flags(arguments, scene)
    loading.add_missing_light_and_camera(report)
    for light in filter(is_editable, bpy.data.lights):
        apply_flags(arguments, settings(light), "light_")
    if arguments.model:
        objects = objects_in_scope(current_context(), "SCENE")
        set_model(current_context(), objects, arguments.model.upper())


def _apply_scene_flags(arguments: Any, scene: Any) -> None:
    if console := getattr(arguments, "console", None):
        set_console(scene, console.upper())
    if size := getattr(arguments, "size", None):
        scene.render.resolution_x, scene.render.resolution_y = size
        scene.render.resolution_percentage = 100
    if scale := getattr(arguments, "enlargement", None):
        if settings(scene).console == "NONE":
            raise Refusal("--scale enlarges a console's picture. Add --console, or use --size")
        settings(scene).enlargement = scale
    if arguments.preset:
        bpy.utils.execfile(str(look_presets()[arguments.preset]))
    chosen, budget = settings(scene), arguments.triangle_budget
    apply_flags(arguments, chosen)
    if sampling := getattr(arguments, "sampling", None) or (
        "refine" if (budget or 1) > 1 else None
    ):
        chosen.fitting = sampling.upper()
        chosen.triangle_budget = budget or chosen.triangle_budget


def _bake_scene(options: Options, label: str, report: Report) -> None:
    requests = dict.fromkeys(objects_in_scope(current_context(), "SCENE"), options)
    with closing(bake_in_steps(current_context(), requests, report, is_watched=False)) as steps:
        run_with_progress(steps, label)
    handlers.sync_if_in_use()


def _bake(arguments: Any, source: Path, target: Path, report: Report) -> None:
    chosen = settings(current_context().scene).bake
    # The panel's one-time choices are not taken from a file: only a flag may replace paint.
    chosen.overwrite = chosen.selected_faces = False
    is_blend = target.suffix.lower() == ".blend"
    make_real = not is_blend or makes_copies(current_context().scene)
    with overridden(chosen, make_real=make_real, keep_touch_ups=True):
        apply_flags(arguments, chosen)
        options = Options.read(chosen)
    chosen.overwrite = False
    delivery = Delivery.read(arguments, arguments.srgb_colors is not None)
    _bake_scene(options, source.name, report)
    if arguments.grid:
        with closing(bake_grids(current_context(), arguments.grid, report)) as steps:
            run_with_progress(steps, f"{source.name}, grid")
    if is_blend:
        if arguments.show_result:
            show_bakes(current_context(), objects_in_scope(current_context(), "SCENE"))
        show_moving(current_context(), report)
        if delivery != Delivery():
            report.warn(f'"{target.name}" is no export, so the flags for an engine did nothing')
    stop_if_asked()
    if not is_blend:
        context = current_context()
        structure = frameworks_in_scope(context, "SCENE") if arguments.keep_structure else None
        objects = objects_in_scope(context, "SCENE")
        files = set_files(context, objects, target) if delivery.file_per_set else ()
        if taken := inputs_among(files, arguments):
            raise Refusal(
                f'"{taken[0]}" is an input. Choose another output, or add --replace-input'
            )
        export(
            context,
            objects,
            target,
            report,
            structure,
            all_sets=arguments.all_sets,
            checkpoint=stop_if_asked,
            play_lamps=arguments.frame is None,
            delivery=delivery,
        )
        return
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        bpy.ops.wm.save_as_mainfile(filepath=str(target), copy=True)
    except (RuntimeError, OSError) as error:
        raise Refusal(f'"{target}" was not written: {blender_error(error)}') from error


def _render(arguments: Any, source: Path, target: Path, report: Report) -> None:
    context, mode = current_context(), (arguments.shading or "").upper()
    objects = objects_in_scope(context, "SCENE")
    chosen = settings(context.scene)
    if mode == "BAKED" and not any(ledger.baked_attributes(obj.data) for obj in objects):
        _bake_scene(Options(make_real=True), source.name, report)
    has_console = chosen.console != "NONE"
    if mode or not (has_console or any(map(mode_of, objects))):
        show(context, objects, mode or "PHONG", report)
    elif has_console:
        show_for_console(context, report)
    else:
        handlers.sync_if_in_use()
    if (chosen.use_occlusion or chosen.bounces) and "BAKED" not in map(
        mode_of, objects_in_scope(context, "SCENE")
    ):
        report.warn("occlusion and bounces are only in a bake. Add --shading baked")
    render(context.scene, target, arguments.engine, arguments.samples)


def _chosen_object(arguments: Any) -> Any:
    objects: list[Any] = objects_in_scope(current_context(), "SCENE")
    if arguments.object:
        named = [obj for obj in objects if obj.name == arguments.object]
        if not named:
            raise Refusal(
                f'no object "{arguments.object}". It has {listing(it.name for it in objects)}'
            )
        objects = named
    elif objects[0] != current_context().view_layer.objects.active:
        objects.sort(key=lambda obj: -len(getattr(obj.data, "polygons", ())))
    return objects[0]


def _compare(arguments: Any, source: Path, target: Path, report: Report) -> None:
    scene = compare(current_context(), _chosen_object(arguments), arguments.sheet.upper(), report)
    _apply_scene_flags(arguments, scene)
    render(scene, target, arguments.engine, arguments.samples)


def _plot(arguments: Any, source: Path, target: Path, report: Report) -> None:
    material, models = (
        _chosen_object(arguments).active_material,
        [it.upper() for it in arguments.models],
    )
    incidence, is_log = math.radians(arguments.incidence), arguments.scale == "log"
    if arguments.figure:
        ior, *_ = describe(material).input(INPUT_NAMED["IOR"]).folded().value
        scene = figure(current_context(), arguments.figure.upper(), ior, report)
    else:
        scene = plot(current_context(), material, models, incidence, is_log, report)
    _apply_scene_flags(arguments, scene)
    render(scene, target, arguments.engine, arguments.samples)

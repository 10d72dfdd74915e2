"""Imports a measured BRDF as a sheet: a ball and a lobe for it, and for each model's fit."""

import math
from pathlib import Path
from typing import Any, cast

import bpy
import numpy as np
from bpy.types import Material, Mesh, NodeTree, Scene

from ...lighting.arrays import Floats
from ...live import handlers
from ...live.convert import convert
from ...live.sync import Sync
from ...live.wiring import feed
from ...messages import Report
from ...scene.context import Context
from ...scene.inputs import set_mode
from ...scene.meshes import MeshArrays, write_attribute
from ...scene.settings import MODELS, settings
from ...transport.vectors import frames
from ..reflectance import DEFAULT, Reflection, reflection_of, tilted, viewing_angles, with_inputs
from ..sheets import GREY, SUN_POWER, SUN_ROTATION, WHITE, Sheet
from .fits import Fit, fit
from .merl import SOURCE, read_merl

FIT_ERROR = "Fit Error"
"""The custom property of a fitted material that has its `Fit.error`."""

_CELL, _GROUND, _LOBE_ROOM = 2.3, -2.9, (1.1, 1.6)
_LABELS = {name: label for name, label, _ in MODELS}
_TO_THE_SHEET = np.array([(1, 0, 0), (0, 0, -1), (0, 1, 0)])  # So that N points up the page


def import_merl(context: Context, path: Path, incidence: float, report: Report) -> Scene:
    """The best fit's ball is the active object. The lobes are for light at `incidence` radians."""
    table = read_merl(path)
    samples = table.samples()
    fits = [fit(samples, it) for it in ("PHONG", "BLINN", "BECKMANN", "GGX")]
    best = min(fits, key=lambda it: it.error)
    fitted = {_LABELS[it.model]: reflection_of(with_inputs(DEFAULT, it.inputs)) for it in fits}
    with handlers.paused():
        shader = Sync(context.view_layer, context.evaluated_depsgraph_get(), report).shader
        sheet = Sheet("Measured", path.stem)
        settings(sheet.scene).ambient = (0, 0, 0)
        _add_measured_ball(sheet, table.reflection)
        for column, it in enumerate(fits, 1):
            material, x = _material(it, path, shader), column * _CELL
            ball = sheet.add(_LABELS[it.model], _ball(material.name, 48), x)
            cast("Mesh", ball.data).materials.append(material)
            set_mode(ball, "PHONG")
            sheet.label(_LABELS[it.model], x, 1.7)
            sheet.label(f"error {it.error:.1%}", x, 1.3, 0.28, WHITE if it is best else GREY)
            if it is best:
                active = ball
        _add_lobes(sheet, {"Measured": table.reflection} | fitted, incidence)
        sheet.add_sun()
        sheet.frame(-_CELL / 2 - 0.1, 2.1, 5 * _CELL + 0.3, 5.7)
        sheet.open(context, report)
        sheet.scene.view_layers[0].objects.active = active
    errors = ", ".join(f"{_LABELS[it.model]} {it.error:.1%}" for it in fits)
    report.summary += f", with a material for each fit. Errors: {errors}"
    return cast("Scene", sheet.scene)


def _material(found: Fit, path: Path, shader: NodeTree) -> Material:
    material: Any = bpy.data.materials.new(f"{path.stem} {_LABELS[found.model]}")
    node = convert(material, shader, found.model, Report())
    for name, value in found.inputs.items():
        feed(material.node_tree, value, node.inputs[name])
    material.diffuse_color = node.inputs["Diffuse"].default_value
    for own in (it for it in material.node_tree.nodes if it.type == "BSDF_PRINCIPLED"):
        own.inputs["Base Color"].default_value = material.diffuse_color  # For exporters
    material[SOURCE], material[FIT_ERROR] = str(path), found.error
    return cast("Material", material)


def _grid_mesh(name: str, points: Floats) -> Mesh:
    """From points by row and column."""
    index = np.arange(points.size // 3).reshape(points.shape[:2])
    quads = np.dstack([index[:-1, :-1], index[:-1, 1:], index[1:, 1:], index[1:, :-1]])
    mesh = bpy.data.meshes.new(name)
    mesh.from_pydata(points.reshape(-1, 3).tolist(), [], quads.reshape(-1, 4).tolist())
    mesh.shade_smooth()
    return mesh


def _directions(angles: Floats, sideways: Floats) -> Floats:
    """By angle out of the plane of incidence, and in it."""
    in_plane = np.cos(sideways)[:, None, None] * tilted(angles)
    directions: Floats = in_plane + np.sin(sideways)[:, None, None] * np.array((0, 1, 0))
    return directions


def _ball(name: str, rings: int) -> Mesh:
    """Its seam is at the back."""
    around = np.linspace(-np.pi, np.pi, 2 * rings + 1)
    return _grid_mesh(name, _directions(around, around[::2] / 2))


def _paint(sheet: Sheet, mesh: Mesh, colors: Floats) -> None:
    opaque = np.pad(colors, ((0, 0), (0, 1)), constant_values=1).astype(np.float32)
    write_attribute(mesh, "Color", "FLOAT_COLOR", "POINT", opaque)
    mesh.color_attributes.active_color_name = mesh.color_attributes.default_color_name = "Color"
    mesh.materials.append(sheet.ink(None))


def _add_measured_ball(sheet: Sheet, reflection: Reflection) -> None:
    """Its colours are looked up at the vertices, for the sheet's own sun and camera."""
    mesh = _ball("Measured", 128)
    normals = MeshArrays(mesh).positions
    to_light, view = np.array(SUN_ROTATION.to_matrix().col[2]), np.array((0, 0, 1))
    axes = frames(normals)
    colors = reflection(*(np.einsum("acn,c->na", axes, it) for it in (to_light, view)))
    _paint(sheet, mesh, colors * SUN_POWER / np.pi)
    sheet.add("Measured", mesh)
    sheet.label("Measured", 0, 1.7)


def _add_lobes(sheet: Sheet, reflections: dict[str, Reflection], incidence: float) -> None:
    """To one scale, and each with the outline of the first."""
    views = _directions(viewing_angles(incidence, 121), viewing_angles(0, 41))
    colors = np.array([it(tilted(-incidence), views.reshape(-1, 3)) for it in reflections.values()])
    radii = np.cbrt(colors.mean(axis=2)).reshape(len(colors), *views.shape[:2], 1)
    lobes = (views * radii) @ _TO_THE_SHEET
    lobes /= max((np.abs(lobes[..., :2]) / _LOBE_ROOM).max(), 1e-9)
    outline, ray = lobes[0, len(views) // 2, :, :2], (tilted(-incidence) @ _TO_THE_SHEET)[:2]
    for column, name in enumerate(reflections):
        foot = np.array((column * _CELL, _GROUND))
        mesh = _grid_mesh(f"{name} Lobe", lobes[column])
        shade = 0.15 + 0.6 * np.abs(MeshArrays(mesh).vertex_normals[:, 2:])
        _paint(
            sheet,
            mesh,
            colors[column] / colors[column].max(axis=1, keepdims=True).clip(1e-9) * shade,
        )
        sheet.add(mesh.name, mesh, *foot)
        ground = [np.array(it) + foot for it in ([(-1, 0), (1, 0)], [(0, 0), ray * 1.1])]
        sheet.lines("Ground and Light", ground, GREY, 0.015, z=2)
        if column:
            sheet.lines("Measured Outline", [outline + foot], WHITE, 0.018, z=3)
    note = (
        f"Lobes for light at {math.degrees(incidence):.0f}°. A radius is the cube root of the "
        "brightness, and the white line is the measurement"
    )
    sheet.label(note, 2 * _CELL, _GROUND - 0.35, 0.24, GREY)

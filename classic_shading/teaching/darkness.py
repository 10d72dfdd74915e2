"""Follows the light to the large areas that are dark, and says what keeps it from them."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import bpy
import numpy as np
from bpy.types import Material

from ..lighting import equation
from ..lighting.arrays import Floats, Integers, Kernel, Mask, vector_inputs
from ..lighting.expression import WHITE, Scalar, Vector, dot
from ..lighting.lights import Light, LightKind, incident
from ..messages import Report, listing
from ..scene.context import Context
from ..scene.lights import SceneLight
from ..scene.materials.looks import read_coat
from ..scene.materials.patterns import ZERO, AttributeSource
from ..scene.objects import has_surface, rendered_objects, slot_materials
from ..scene.reader import Reader
from ..scene.settings import settings
from ..scene.world.reading import is_only_a_tint, read_tint
from ..transport.points import RayOrigins
from ..transport.vectors import dots, lengths, units
from .survey import Survey

TOO_DIM = 0.003  # Less than 10 of 255 on the screen
_DARK = 0.045  # The default ambient light alone gives less.
_BLACK = 0.004  # As a material's colour. Black paint reflects more.
_LARGE_OBJECT, _LARGE_PART = 0.02, 0.3  # Of all the surface that can be seen
_MOST_AREAS, _MOST_LIGHTS = 4, 3


def explain_darkness(context: Context, found: Survey, skipped: set[Any], report: Report) -> None:
    """`skipped` are objects whose darkness has been explained already."""
    colors = _shown(found)
    reflects = _field(found, "diffuse") * _field(found, "texture")
    # A dark material that gets plenty of light is as its maker meant it.
    is_dark = (colors.max(axis=1) < _DARK) & (
        colors.max(axis=1) <= 0.07 * reflects.max(axis=1) + _BLACK / 2
    )
    is_dark |= _is_fogged(context, found)
    for where, points in list(_dark_areas(found, is_dark, skipped))[:_MOST_AREAS]:
        report.warn(f"{where}: {'. '.join(_causes(context, found, points))}")


def _field(found: Survey, name: str) -> Floats:
    values: Floats = found.materials.values(name).T[found.material] * found.tints.get(name, 1)
    return values


def _shown(found: Survey) -> Floats:
    return found.colors * _field(found, "texture") + _field(found, "emission_texture")


def _is_fogged(context: Context, found: Survey) -> Mask:
    scene = replace(found.scene.environment, use_depth_cue=Scalar.of(1))
    if not settings(context.scene).use_depth_cue:
        return np.zeros(len(found.part), np.bool_)
    kernel = Kernel(equation.depth_cue(WHITE, Vector.input("p"), scene).parts)
    left = kernel(vector_inputs("p", found.origins.anchors.T), len(found.part)).max(axis=0)
    return np.asarray(left < _DARK)


def _dark_areas(found: Survey, is_dark: Mask, skipped: set[Any]) -> Iterator[tuple[str, Integers]]:
    """The largest first. Any solid has a dark side, so an area must be dark almost all over."""
    objects = list(dict.fromkeys(found.objects))
    owner = np.array([objects.index(obj) for obj in found.objects])[found.part]
    is_dark = is_dark & ~np.array([it in skipped for it in objects])[owner]
    is_told = np.zeros(len(is_dark), np.bool_)

    def is_black(chosen: Mask, least: float, share: float) -> bool:
        return bool(
            chosen.sum() >= max(least * len(chosen), 8)
            and (is_dark & ~is_told)[chosen].mean() >= share
        )

    for index in np.argsort(-np.bincount(owner, is_dark, len(objects)), kind="stable")[:20]:
        its = owner == index
        areas = [(f'"{objects[index].name}" is dark', its, _LARGE_OBJECT)]
        for row in np.unique(found.material[its & is_dark]):
            name = getattr(found.reader.material(row), "name", "no material")
            areas.append(
                (
                    f'"{objects[index].name}" is dark where it has "{name}"',
                    its & (found.material == row),
                    _LARGE_PART,
                )
            )
        for where, chosen, least in areas:
            if is_black(chosen, least, 0.93):
                is_told |= chosen
                yield where, np.flatnonzero(chosen & is_dark)
    if is_black(found.is_in_view, 0.01, 0.85):
        yield "What the camera sees is dark", np.flatnonzero(found.is_in_view & is_dark)


def _causes(context: Context, found: Survey, points: Integers) -> Iterator[str]:
    if _is_fogged(context, found)[points].mean() > 0.5:
        yield "Depth Cue has faded it. Raise Far, under Scene, or turn that off"
        return
    for name in ("diffuse", "texture"):
        if (is_black := _field(found, name)[points].max(axis=1) < _BLACK).mean() > 0.5:
            yield _black_material(
                found, int(np.bincount(found.material[points[is_black]]).argmax()), name
            )
            return
    reasons = sorted(
        (_why_not(context, found, points, *it) for it in found.lights.items()), reverse=True
    )
    yield from (text for _, text in reasons[:_MOST_LIGHTS])
    if found.scene.sky:
        at = found.origins[points]
        blocker = _blocker(found, at.starts, at.normals, np.full(len(at), 1e30))
        is_blocked = blocker and settings(context.scene).use_shadows
        yield (
            f'"{blocker}" hides the World. Add a lamp'
            if is_blocked
            else "The World is too dim. Raise its Strength"
        )
    elif not reasons:
        yield "No lamp shines. Add one with Add > Light"
    yield from _only_in_cycles(context, found)


def _black_material(found: Survey, row: int, name: str) -> str:
    material: Material | None = found.reader.material(row)
    sources = found.reader.rows[row][name].pattern.sources
    start = f'material "{getattr(material, "name", "")}"'
    if painted := [
        it.name or "the render colour" for it in sources if isinstance(it, AttributeSource)
    ]:
        return (
            f"{start} reads the paint in {listing(painted)}, which is black. Paint it, or unlink it"
        )
    if images := [it.image.name for it in sources if hasattr(it, "image")]:
        return (
            f"{start} has the image {listing(images)}, which is black here. Check it and the UV map"
        )
    return f"{start} is black. Give it a colour"


def strength(kind: LightKind, values: Light, points: Floats) -> tuple[Floats, Floats]:
    """How bright a light is at each point, and the direction to it."""
    arriving = incident(kind, values, Vector.input("p"))
    kernel = Kernel([dot(arriving.light_diffuse, WHITE) / 3, *arriving.direction.parts])
    rows = kernel(vector_inputs("p", points.T), len(points))
    return rows[0], rows[1:].T


def out_of_reach(light: SceneLight, values: Light, points: Floats, least: float) -> str:
    """Why a light is dimmer than `least` at all the points, if it is."""

    def reaches(**changes: Any) -> bool:
        return bool(strength(light.kind._replace(**changes), values, points)[0].max() > least)

    if reaches():
        return ""
    if not any((values.color * values.diffuse * values.power).numbers()):
        return "its power, colour or diffuse share is zero. Raise that"
    if reaches(has_range=False):
        return "its Custom Distance ends short. Raise it"
    if light.kind.type != "SUN" and reaches(has_range=False, type="POINT"):
        return "it points past. Turn it, or widen its cone"
    return "it is too weak or too far away. Raise its power, or move it closer"


def _why_not(
    context: Context, found: Survey, points: Integers, light: SceneLight, values: Light
) -> tuple[float, str]:
    """Also how much light there is to be had."""
    at: RayOrigins = found.origins[points]
    start, (bright, toward) = f'Light "{light.name}"', strength(light.kind, values, at.anchors)
    potential = float(strength(light.kind, replace(values, diffuse=WHITE), at.anchors)[0].mean())
    linked = np.array([light.receivers.admits(obj) for obj in found.objects])[found.part[points]]
    if linked.mean() < 0.5:
        return (
            potential,
            f"{start} leaves it out by light linking. Add it to the receiver collection",
        )
    if cause := out_of_reach(light, values, at.anchors, _DARK):
        return potential, f"{start} is out of reach: {cause}"
    facing = np.flatnonzero((dots(toward, at.normals) > 0.05) & (bright > TOO_DIM))
    if (
        len(facing) > len(points) / 20
        and settings(context.scene).use_shadows
        and light.data.use_shadow
    ):
        offsets = np.array(values.position.numbers()) - at.starts[facing]
        reach = np.full(len(facing), 1e30) if light.kind.type == "SUN" else 0.999 * lengths(offsets)
        if blocker := _blocker(found, at.starts[facing], units(toward[facing]), reach):
            return 2 * potential, (
                f'{start} is blocked by "{blocker}". Move the light, add one on this side, or turn '
                "that object's Visibility > Shadow off"
            )
    if len(facing) > len(points) / 2:
        return potential, f"{start} gives it too little. Raise its power, or turn it this way"
    if light.kind.type != "SUN" and (solid := found.solid_around(values.position.numbers())):
        return potential, (
            f'{start} is inside "{solid.name}", whose faces point outwards. Move it out, or if '
            "that is a room, flip its normals"
        )
    return (
        potential,
        f"{start} is behind these faces. Move it, flip them, or give them Translucency",
    )


def _blocker(found: Survey, starts: Floats, directions: Floats, reach: Floats) -> str:
    """The object that stops most of the rays, if most are stopped."""
    soup = found.casters
    triangle = soup.hits(starts, directions, 0.5, reach.astype(np.float32)).triangle
    if (triangle >= 0).mean() < 0.5:
        return ""
    owner = Counter(soup.owners[triangle[triangle >= 0]]).most_common(1)[0][0]
    return next(obj.name for obj in bpy.data.objects if obj.session_uid == owner)


def _only_in_cycles(context: Context, found: Survey) -> Iterator[str]:
    scene, chosen = context.scene, settings(context.scene)
    if scene.world and not chosen.use_world_light:
        tint = max(read_tint(Reader(), scene.world).numbers())
        if tint > (0.06 if is_only_a_tint(scene.world) else 0):
            yield f'In Cycles, World "{scene.world.name}" gives light too. Tick World Light'
    if chosen.bounces:
        return
    objects = filter(has_surface, rendered_objects(context.view_layer))
    materials = filter(None, {it for obj in objects for it in slot_materials(obj)})
    if glowing := sorted(
        it.name for it in materials if (read_coat(it).emission or ZERO).folded() != ZERO
    ):
        yield f"In Cycles, the glow of {listing(glowing, most=3)} gives light too. Raise Bounces"
    elif found.colors.max(initial=0) > 0.2:
        yield "In Cycles, light also bounces here from lit surfaces. Raise Bounces"

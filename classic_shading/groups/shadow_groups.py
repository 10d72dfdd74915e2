"""Shadows in node trees: by Raycast in the modifier, and from there or by Raycast per pixel."""

from functools import reduce
from itertools import groupby
from operator import add
from typing import Any

import numpy as np
from bpy.types import NodeTree

from ..lighting import sampling
from ..lighting.expression import ZERO, Scalar, Vector, dot, maximum, normalize, select, sqrt
from ..lighting.lights import Light, has_radius, is_linked
from ..lighting.reflection import Material, Surface
from ..lighting.shadows import FRONT, Ray, RayOrigin, receiving_side, shadow_ray
from ..nodes import geometry as gn
from ..nodes.tree import Tree, scalar, vector
from ..scene.inputs import PRIVATE_PREFIX
from . import scene_properties
from .library import GEOMETRY, SHADER, Library
from .seats import Seat

BLOCKER_FLAGS = PRIVATE_PREFIX + "unlinked"
"""On the casters' faces: the flags of the lights whose shadow linking leaves them out."""

SHADOWS_PER_ATTRIBUTE = 3
MOST_PIXEL_SHADOWS = 24  # Fewer if materials leave no room for their attributes
MOST_TRACED_SHADOWS = 8  # Cycles holds their inputs on its stack while the rays are cast.
_ROUNDING = 2e-6


def pixel_shadow_seats(seats: list[Seat]) -> list[Seat]:
    return [seat for seat in seats if seat.wiring.has_shadows][:MOST_PIXEL_SHADOWS]


def shadow_attribute(index: int) -> str:
    return f"{PRIVATE_PREFIX}blocked_{index // SHADOWS_PER_ATTRIBUTE}"


def _rays(tree: Tree, seat: Seat, light: Light, at: RayOrigin) -> list[Ray]:
    side = tree.input("side", Scalar) if has_radius(seat.kind, light) else FRONT
    pattern = sampling.on_light(seat.wiring.samples, seat.wiring.is_round).tolist()
    return [shadow_ray(seat.kind, light, at, Scalar.of(u), Scalar.of(v), side) for u, v in pattern]


def _mean(values: list[Scalar]) -> Scalar:
    return reduce(add, values) * (1 / len(values))


def shadow_group(library: Library, seat: Seat, with_radius: bool) -> NodeTree:
    """Takes Casters, a RayOrigin, From Behind and Side. Gives the share that is blocked."""
    fields = seat.fields_read(with_radius)

    def build(tree: Tree) -> None:
        casters = tree.declare("Casters", gn.SOCKET)
        at, from_behind = tree.input_record(RayOrigin), tree.input("from_behind", Scalar)
        light = scene_properties.unpack(tree, Light, seat.prefix, fields)
        if seat.wiring.is_shadow_linked:
            flags = vector(gn.named(tree, BLOCKER_FLAGS, "FLOAT_VECTOR")[0])
            casters, _ = gn.separate_faces(tree, casters, is_linked(light, flags))
        hits, counted = [], []
        for ray in _rays(tree, seat, light, at):
            counted.append(maximum(dot(at.lift, ray.direction) > 0, from_behind))
            inputs = {
                "Target Geometry": casters,
                "Source Position": ray.start,
                "Ray Direction": ray.direction,
                "Ray Length": maximum(ray.length, 0) * counted[-1],
            }
            hits.append(scalar(tree.node("GeometryNodeRaycast", inputs).outputs["Is Hit"]))
        tree.output("blocked", _mean(hits) / maximum(_mean(counted), 0.01))

    name = f".Classic Shadow of {seat.name}"
    group: NodeTree = library.ensure(GEOMETRY, f"shadow {seat.role}", name, build, sorted(fields))
    return group


def vertex_foothold(tree: Tree, position: Vector, normal: Vector, is_flat: bool) -> RayOrigin:
    """Clear of the surface, and a little way into the faces, in case it lies on a wall."""
    with tree.frame("Where shadow rays start"):
        inward = vector(gn.on_domain(tree, position, "FACE")) - position
        reach = scalar(gn.on_domain(tree, sqrt(dot(inward, inward)), "CORNER", "FLOAT"))
        height = _ROUNDING * (sqrt(dot(position, position)) + 4 * reach)
        nudge = ZERO if is_flat else vector(gn.on_domain(tree, normalize(inward), "CORNER"))
        nudge += normal * maximum(-dot(nudge, normal), 0)  # Never down into a rounded surface
    return RayOrigin(position + nudge * (4 * height), normal * height)


def pixel_shadows(
    tree: Tree,
    library: Library,
    places: dict[Seat, int],
    with_radius: bool,
    surface: Surface,
    material: Material,
) -> dict[Seat, Any]:
    """For each seat, what the modifier has found at the vertices, or what Cycles finds here."""
    blocked: dict[Seat, Any] = {}
    for name, in_attribute in groupby(places, lambda seat: shadow_attribute(places[seat])):
        stored = vector(tree.node("ShaderNodeAttribute", attribute_name=name).outputs["Vector"])
        for seat in in_attribute:
            blocked[seat] = dot(
                stored, Vector(np.identity(3)[places[seat] % SHADOWS_PER_ATTRIBUTE])
            )
    traced = [seat for seat in blocked if seat.wiring.is_traced][:MOST_TRACED_SHADOWS]
    if traced:
        facet = tree.node("ShaderNodeNewGeometry").outputs["True Normal"]
        given = {
            "position": surface.position,
            "true_normal": facet,
            "is_cycles": _is_cycles(tree),
            "side": receiving_side(vector(facet), surface, material),
        }
        for seat in traced:
            group = _traced_group(library, seat, with_radius)
            blocked[seat] = tree.call(group, at_vertices=blocked[seat], **given).outputs[0]
    return blocked


def _traced_group(library: Library, seat: Seat, with_radius: bool) -> NodeTree:
    fields = seat.fields_read(with_radius)

    def build(tree: Tree) -> None:
        position, facet = tree.input("position", Vector), tree.input("true_normal", Vector)
        light = scene_properties.unpack(tree, Light, seat.prefix, fields)
        at = RayOrigin(position, facet * (_ROUNDING * (1 + sqrt(dot(position, position)))))
        hits = []
        for ray in _rays(tree, seat, light, at):
            node = tree.node("ShaderNodeRaycast", {0: ray.start, 1: ray.direction, 2: ray.length})
            hits.append(scalar(node.outputs["Is Hit"]))
        # Past a low-poly terminator the facet faces away and the smooth surface does not.
        can_trace = tree.input("is_cycles", Scalar) * (dot(facet, ray.direction) > 0)
        tree.output("blocked", select(can_trace, _mean(hits), tree.input("at_vertices", Scalar)))

    name = f".Classic Traced {seat.name}"
    group: NodeTree = library.ensure(SHADER, f"shadow {seat.role}", name, build, sorted(fields))
    return group


def _is_cycles(tree: Tree) -> Scalar:
    """1 in Cycles, which leaves Shader to RGB unconnected. EEVEE's rays see only the screen."""
    white = tree.node("ShaderNodeEmission", {0: (1, 1, 1)}).outputs[0]
    seen = tree.node("ShaderNodeShaderToRGB", {0: white}).outputs["Color"]
    test = tree.node("ShaderNodeMath", {0: 0.0, 1: 0.5}, operation="LESS_THAN")
    tree.connect(seen, test.inputs[0])
    return scalar(test.outputs[0])

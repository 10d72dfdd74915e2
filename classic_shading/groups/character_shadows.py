"""The shadows that games gave their characters: a blob on the ground, or a flat silhouette.

Either is one layer of faces, which the character's modifier adds as an instance. Its material is
dark inside a cylinder of radius and half height 1, in the space that `SHADOW_ATTRIBUTE` gives.
"""

from typing import Any, NamedTuple, cast

import bpy
from bpy.types import Material, NodeTree

from ..lighting import equation, raster
from ..lighting.expression import (
    BLACK,
    TINY,
    WHITE,
    Scalar,
    Vector,
    dot,
    maximum,
    normalize,
    power,
    select,
    smoothstep,
    sqrt,
)
from ..nodes import geometry as gn
from ..nodes.tree import Tree, scalar, vector
from ..scene.inputs import PRIVATE_PREFIX, ROLE, SHADOW_ATTRIBUTE
from ..scene.objects import is_editable, remove_data
from ..scene.ownership.marks import is_marked
from ..versions import set_uses_nodes
from .casters import named_by
from .library import GEOMETRY, SHADER, Library
from .light_groups import LightGroups
from .scene_properties import ENVIRONMENT_PREFIX, SCREEN_PREFIX, unpack

_OPACITY_ATTRIBUTE = PRIVATE_PREFIX + "opacity"
_UP, _LEVEL = Vector((0, 0, 1)), Vector((1, 1, 0))
_BLOB_OVER_BODY = 1.3  # Its rim is soft.
_STEEPEST_GROUND = 0.3  # The cosine of its slope
_LOWEST_LAMP = 0.3  # The sine of its height. A shadow is at most about three times as long.
_SILHOUETTE_POINTS = 80  # Each way
_LIFT = 0.003  # Of the character's height, and up to twice as much
_NUDGE = _LIFT / 10
_CROPPED_TO = 1.5  # A blob's radii
_MOST_HALVINGS = 12


class _Body(NamedTuple):
    """A character in world space, and the ground below its middle."""

    mesh: Any
    middle: Vector
    height: Scalar
    radius: Scalar  # About its vertical axis
    has_ground: Scalar
    foot: Vector
    up: Vector  # The ground's normal


def character_shadow_group(groups: LightGroups, kind: str, wobbles: bool) -> NodeTree:
    """Takes Geometry, Ground, Opacity and Size, and adds the shadow."""
    material = shadow_material(groups.library)
    lamp = groups.main_lamp if kind == "PROJECTED" else None

    def build(tree: Tree) -> None:
        geometry, ground = (tree.declare(name, gn.SOCKET) for name in ("Geometry", "Ground"))
        opacity, size = tree.input("opacity", Scalar), tree.input("size", Scalar)
        body = _body(tree, geometry, ground)
        if lamp:
            to_lamp = vector(tree.call(lamp, point=body.middle).outputs[0])
            shadow, up = _silhouette(tree, body, to_lamp), body.up
        else:
            shadow, up = _blob(tree, body, ground, size), _UP
        # Cycles draws only one of two shadows in a plane, and twice where a ray meets an edge.
        noise = vector(tree.node("ShaderNodeTexWhiteNoise", {0: body.middle}).outputs["Color"])
        position = vector(gn.field(tree, "Position")) + noise * _LEVEL * (body.height * _NUDGE)
        lift = body.height * _LIFT * (1 + dot(noise, _UP))
        if wobbles:  # The ground does, and must not come through.
            screen = unpack(tree, raster.Screen, SCREEN_PREFIX)
            lift += raster.greatest_wobble(raster.project(position, screen), screen)
        shadow = _moved(tree, shadow, position + up * lift)
        alpha = _alpha(tree, opacity, body.foot)
        shadow = gn.store(tree, shadow, _OPACITY_ATTRIBUTE, alpha, "POINT", "FLOAT")
        shadow = tree.node("GeometryNodeSetMaterial", {0: shadow, 2: material}).outputs[0]
        instance = tree.node("GeometryNodeGeometryToInstance", {0: shadow}).outputs[0]
        inverse = tree.node("FunctionNodeInvertMatrix", {0: gn.own_transform(tree)}).outputs[0]
        placed = tree.node("GeometryNodeSetInstanceTransform", {0: instance, 2: inverse})
        tree.output("geometry", gn.join(tree, geometry, placed.outputs[0]), gn.SOCKET)

    def is_intact(group: NodeTree) -> bool:
        return named_by(group, "SET_MATERIAL", 2) == [material]

    role, name = f"character shadow {kind} {wobbles}", f".Classic {kind.title()} Shadow"
    return groups.library.ensure(GEOMETRY, role, name, build, is_intact=is_intact)


def _body(tree: Tree, geometry: Any, ground: Any) -> _Body:
    position = vector(gn.field(tree, "Position"))
    mesh = _moved(tree, geometry, gn.transformed_point(tree, position, gn.own_transform(tree)))
    low, high = _bounds(tree, mesh)
    middle = (low + high) * 0.5
    aside = (position - middle) * _LEVEL
    reach = tree.node("GeometryNodeAttributeStatistic", {0: mesh, 2: dot(aside, aside)})
    ray = {"Source Position": middle, "Ray Direction": (0, 0, -1), "Ray Length": 1e6}
    hit = tree.node("GeometryNodeRaycast", {"Target Geometry": ground, **ray}).outputs
    is_hit, normal = scalar(hit["Is Hit"]), vector(hit["Hit Normal"])
    height = dot(high - low, _UP)
    return _Body(
        mesh,
        middle,
        height,
        radius=sqrt(scalar(reach.outputs["Max"])),
        has_ground=is_hit,
        foot=select(is_hit, vector(hit["Hit Position"]), middle - _UP * (height * 0.5)),
        up=select(is_hit, normal * (1 - 2 * (dot(normal, _UP) < 0)), _UP),
    )


def _blob(tree: Tree, body: _Body, ground: Any, size: Scalar) -> Any:
    """A copy of the ground's own faces, so it follows steps and slopes however coarse they are."""
    position = vector(gn.field(tree, "Position"))
    radius = maximum(body.radius * size * _BLOB_OVER_BODY, TINY)
    top = maximum(dot(body.middle, _UP), dot(body.foot, _UP) + radius)
    bottom = dot(body.foot, _UP) - 2 * radius  # A storey further down gets none.
    rise = (2 * dot(position, _UP) - top - bottom) / (top - bottom)
    place = (position - body.middle) * _LEVEL * (1 / radius) + _UP * rise
    slope = dot(gn.true_normal(tree), _UP)
    level, _ = gn.separate_faces(tree, ground, slope * slope > _STEEPEST_GROUND**2)
    near = _cropped(tree, level, place)
    return gn.store(tree, near, SHADOW_ATTRIBUTE, place, "POINT", "FLOAT_VECTOR")


def _cropped(tree: Tree, mesh: Any, place: Vector) -> Any:
    """To the surroundings of the box in which `place` is within 1.

    A crowd's blobs must not all cover one large face: Cycles sees through only eight layers.
    """

    def share_of_corners(condition: Vector) -> Vector:
        return vector(gn.on_domain(tree, gn.on_domain(tree, condition, "POINT"), "FACE"))

    beyond = map(share_of_corners, (place.each(lambda x: x > 1), place.each(lambda x: x < -1)))
    sides = sum(dot(it.each(lambda share: share > 0.999), WHITE) for it in beyond)
    is_near = Scalar.of(sides) < 0.5  # No side of the box has all of the face's corners beyond it.
    is_large = dot(share_of_corners(place.each(lambda x: x * x > _CROPPED_TO**2)), _LEVEL) > 0

    def halve(near: Any) -> Any:
        large, small = gn.separate_faces(tree, near, is_large)
        halves = tree.node("GeometryNodeSubdivideMesh", {0: large}).outputs[0]
        return gn.join(tree, small, gn.separate_faces(tree, halves, is_near)[0])

    near, _ = gn.separate_faces(tree, mesh, is_near)
    triangles = tree.node("GeometryNodeTriangulate", {0: near, 1: is_large}).outputs[0]
    return gn.repeat(tree, triangles, _MOST_HALVINGS, halve)


def _silhouette(tree: Tree, body: _Body, to_lamp: Vector) -> Any:
    """The mesh is flattened onto the ground's plane (Blinn, "Me and My (Fake) Shadow", 1988).

    Its faces would darken each other there, so a grid over it takes its distance from them.
    """
    position = vector(gn.field(tree, "Position"))
    towards = normalize(body.middle + to_lamp - position)
    above = dot(position - body.foot, body.up)
    along_ground = towards - body.up * dot(towards, body.up)
    reach = above / maximum(dot(towards, body.up), _LOWEST_LAMP)
    flat = _moved(tree, body.mesh, position - body.up * above - along_ground * reach)
    low, high = _bounds(tree, flat)
    span = (high - low) * _LEVEL * 1.1
    cell = maximum(sqrt(dot(span, span)) * (0.7 / _SILHOUETTE_POINTS), TINY)
    counts = {0: 1.0, 1: 1.0, 2: _SILHOUETTE_POINTS, 3: _SILHOUETTE_POINTS}
    over = (low + high) * 0.5 + position * span
    drop = dot(over - body.foot, body.up) / maximum(dot(body.up, _UP), 0.05)
    grid = _moved(tree, tree.node("GeometryNodeMeshGrid", counts).outputs[0], over - _UP * drop)
    distance = scalar(tree.node("GeometryNodeProximity", {0: flat}).outputs["Distance"])
    grid = gn.store(
        tree, grid, SHADOW_ATTRIBUTE, Vector((distance / cell, 0, 0)), "POINT", "FLOAT_VECTOR"
    )
    cells, _, _ = vector(gn.named(tree, SHADOW_ATTRIBUTE, "FLOAT_VECTOR")[0])
    is_near = (cells < 3) * body.has_ground
    return tree.node("GeometryNodeSeparateGeometry", {0: grid, 1: is_near}).outputs[0]


def _alpha(tree: Tree, opacity: Scalar, foot: Vector) -> Scalar:
    """Renderers blend linear colours, and the opacity is of what is seen. Fog hides it."""
    scene = unpack(tree, equation.Environment, ENVIRONMENT_PREFIX)
    screen = unpack(tree, raster.Screen, SCREEN_PREFIX)
    white, black = (
        equation.fogged(
            equation.depth_cue(color, foot, scene), foot, scene, screen.fog_covers_texture
        )
        for color in (WHITE, BLACK)
    )
    contrast, _, _ = white - black
    return 1 - power(1 - opacity * contrast, 2.2)


def _moved(tree: Tree, mesh: Any, position: Vector) -> Any:
    return tree.node("GeometryNodeSetPosition", {0: mesh, "Position": position}).outputs[0]


def _bounds(tree: Tree, mesh: Any) -> tuple[Vector, Vector]:
    outputs = tree.node("GeometryNodeBoundBox", {0: mesh}).outputs
    return vector(outputs["Min"]), vector(outputs["Max"])


def shadow_material(library: Library) -> Material:
    shader = library.ensure(SHADER, "character shadow", ".Classic Shadow", _build_shader)
    if found := next(filter(is_editable, _shadow_materials()), None):
        return found
    material = bpy.data.materials.new(".Classic Shadow")
    material[ROLE] = "character shadow"
    material.surface_render_method, material.diffuse_color = "BLENDED", (0, 0, 0, 0)
    set_uses_nodes(material, True)
    tree = cast("Any", material.node_tree)
    tree.nodes.clear()
    node, output = tree.nodes.new("ShaderNodeGroup"), tree.nodes.new("ShaderNodeOutputMaterial")
    node.node_tree, output.location = shader, (200, 0)
    tree.links.new(node.outputs[0], output.inputs[0])
    return material


def _build_shader(tree: Tree) -> None:
    def attribute(name: str) -> Vector:
        return vector(tree.node("ShaderNodeAttribute", attribute_name=name).outputs["Vector"])

    (x, y, z), (opacity, _, _) = attribute(SHADOW_ATTRIBUTE), attribute(_OPACITY_ATTRIBUTE)
    is_seen = scalar(tree.node("ShaderNodeLightPath").outputs["Is Shadow Ray"]) < 0.5
    alpha = opacity * smoothstep(2.5 * (1 - sqrt(x * x + y * y))) * (z * z < 1) * is_seen
    clear = tree.node("ShaderNodeBsdfTransparent", {0: WHITE * (1 - alpha)})
    tree.output("shader", clear.outputs[0], "NodeSocketShader")


def _shadow_materials() -> list[Material]:
    return [material for material in bpy.data.materials if is_marked(material, ROLE)]


def prune_shadow_materials() -> bool:
    unused = [it for it in _shadow_materials() if is_editable(it) and not it.users]
    for material in unused:
        cast("Any", material.node_tree).nodes.clear()  # Gives up its hold on the group.
    remove_data(unused)
    return bool(unused)

"""The groups for a console's effects: one for the modifier, and those that sample textures."""

from functools import reduce
from operator import add

from bpy.types import Material, NodeTree

from ..lighting import equation, raster
from ..lighting.color import encoded, to_linear
from ..lighting.expression import TINY, ZERO, Scalar, Vector, floor, maximum, minimum, select
from ..nodes import geometry as gn
from ..nodes.tree import Tree, scalar, vector
from ..scene.inputs import PRIVATE_PREFIX, SHOWN_ATTRIBUTE
from ..scene.screen import Effects
from .library import GEOMETRY, SHADER, Library
from .scene_properties import ENVIRONMENT_PREFIX, SCREEN_PREFIX, unpack

WOBBLE_ATTRIBUTE = PRIVATE_PREFIX + "wobble"
"""Materials displace by it. The mesh itself stays, so no bake or export can have it."""
WARP_ATTRIBUTE = PRIVATE_PREFIX + "warp"
"""(u k, v k, k), for the `warp_weight` k. The shown colours are then times k too."""


def screen_group(library: Library, effects: Effects) -> NodeTree:
    """Takes Geometry and its Uv, and stores what wobble and warp need."""

    def build(tree: Tree) -> None:
        mesh, (u, v, _) = tree.declare("Geometry", gn.SOCKET), tree.input("uv", Vector)
        screen = unpack(tree, raster.Screen, SCREEN_PREFIX)
        position = gn.transformed_point(tree, gn.field(tree, "Position"), gn.own_transform(tree))
        vertex = raster.project(position, screen)
        is_clipped = _anywhere_on(tree, raster.is_clipped(vertex, screen), "POINT", "FACE")
        if "WOBBLE" in effects:
            stays = _anywhere_on(tree, is_clipped, "FACE", "POINT")
            move = gn.on_domain(tree, select(stays, ZERO, raster.wobble(vertex, screen)), "POINT")
            mesh = gn.store(tree, mesh, WOBBLE_ATTRIBUTE, move, "CORNER", "FLOAT_VECTOR")
        if "WARP" in effects:
            weight = select(is_clipped, Scalar.of(1), raster.warp_weight(vertex, screen))
            warped = Vector((u, v, 1)) * weight
            mesh = gn.store(tree, mesh, WARP_ATTRIBUTE, warped, "CORNER", "FLOAT_VECTOR")
            _, _, weight = vector(gn.named(tree, WARP_ATTRIBUTE, "FLOAT_VECTOR")[0])
            shown = vector(gn.named(tree, SHOWN_ATTRIBUTE, "FLOAT_VECTOR")[0])
            if "WOBBLE" in effects:
                is_exact = minimum(screen.wobble, 1) * minimum(screen.warp, 1) * (1 - is_clipped)
                shown += _slope_error(tree, vertex.pixel, shown) * is_exact
            mesh = gn.store(tree, mesh, SHOWN_ATTRIBUTE, shown * weight, "CORNER", "FLOAT_VECTOR")
        tree.output("geometry", mesh, gn.SOCKET)

    names = sorted(effects)
    role, name = " ".join(["screen", *names]), ".Classic " + " and ".join(names).title()
    return library.ensure(GEOMETRY, role, name, build)


def _slope_error(tree: Tree, pixel: Vector, color: Vector) -> Vector:
    """Only of triangles, because the renderer chooses how it splits other faces."""
    whole = vector(gn.on_domain(tree, pixel.each(floor), "POINT"))
    levels = vector(gn.on_domain(tree, _bytes_of(color), "CORNER"))
    error = raster.slope_error(gn.corner_edges(tree, whole), gn.corner_edges(tree, levels))
    corners = scalar(gn.field(tree, "MeshFaceNeighbors"))
    return error * ((corners < 3.5) / 255)


def _anywhere_on(tree: Tree, condition: Scalar, domain: str, whole: str) -> Scalar:
    each = gn.on_domain(tree, condition, domain, "FLOAT")
    return scalar(
        gn.on_domain(tree, scalar(gn.on_domain(tree, each, whole, "FLOAT")) > 0, whole, "FLOAT")
    )


def texture_uvs(tree: Tree, usual: str, others: tuple[tuple[Material, str], ...]) -> Vector:
    """For each face, the UV map that its material's texture is laid out by."""
    uvs = vector(gn.named(tree, usual, "FLOAT_VECTOR")[0])
    for material, name in others:
        has_it = scalar(tree.node("GeometryNodeMaterialSelection", {0: material}).outputs[0])
        uvs = select(has_it, vector(gn.named(tree, name, "FLOAT_VECTOR")[0]), uvs)
    return uvs


def read_warp(tree: Tree) -> tuple[Vector, Scalar]:
    """In a shader: the attribute, and its k, which is 0 on an object that has none."""
    node = tree.node("ShaderNodeAttribute", attribute_name=WARP_ATTRIBUTE)
    warped = vector(node.outputs["Vector"])
    _, _, weight = warped
    return warped, weight


def uv_group(library: Library, warps: bool, is_sphere_map: bool) -> NodeTree:
    """Takes a Uv and Sphere Map, and gives the one that the console would sample at."""

    def build(tree: Tree) -> None:
        uv, takes_normal = tree.input("uv", Vector), tree.input("sphere_map", Scalar)
        if warps:
            warped, weight = read_warp(tree)
            uv = select(weight > 0, warped * Vector((1, 1, 0)) * (1 / maximum(weight, TINY)), uv)
        if is_sphere_map:
            normal = tree.node("ShaderNodeNewGeometry").outputs["Normal"]
            spaces = {"convert_from": "WORLD", "convert_to": "CAMERA", "vector_type": "NORMAL"}
            in_view = tree.node("ShaderNodeVectorTransform", {0: normal}, **spaces).outputs[0]
            uv = select(takes_normal, raster.sphere_map(vector(in_view)), uv)
        tree.output("uv", uv)

    words = " Warped" * warps + " Sphere" * is_sphere_map
    return library.ensure(SHADER, "uv" + words.lower(), f".Classic{words} UV", build)


def texel_count(filters: Effects) -> int:
    return 3 if "THREE_POINT" in filters else 1


def texels_group(library: Library, filters: Effects) -> NodeTree:
    """Takes a Uv and an image's Size. Gives Weights, and then where to sample the nearest texel."""

    def build(tree: Tree) -> None:
        uv, size = tree.input("uv", Vector), tree.input("size", Vector)
        screen = unpack(tree, raster.Screen, SCREEN_PREFIX)
        nearest, alone = raster.nearest_texel(uv, size), Vector((1, 0, 0))
        places, weights = [nearest], alone
        if "THREE_POINT" in filters:
            places, weights = raster.three_points(uv, size)
        if len(filters) > 1:
            places[0] = select(screen.takes_nearest, nearest, places[0])
            weights = select(screen.takes_nearest, alone, weights)
        tree.output("weights", weights)
        for number, place in enumerate(places):
            tree.output(f"texel_{number}", place)

    return library.ensure(SHADER, " ".join(["texels", *sorted(filters)]), ".Classic Texels", build)


def blend_group(library: Library, count: int, has_own: bool) -> NodeTree:
    """Takes Weights, and the Color and Alpha of each texel. For a file in which some scene has no
    filter, it then takes those of the image's own node. Gives a Color and an Alpha."""

    def build(tree: Tree) -> None:
        display_math = unpack(tree, equation.Environment, ENVIRONMENT_PREFIX).display_math
        weights = list(tree.input("weights", Vector))
        texels = [
            (tree.input(f"color_{number}", Vector), tree.input(f"alpha_{number}", Scalar))
            for number in range(count + has_own)
        ]
        shares = list(zip(texels[:count], weights, strict=False))
        colors = (_as_stored(rgb, display_math) * weight for (rgb, _), weight in shares)
        color = to_linear(reduce(add, colors), display_math)
        alpha = reduce(add, (opacity * weight for (_, opacity), weight in shares))
        if has_own:
            screen = unpack(tree, raster.Screen, SCREEN_PREFIX)
            is_filtered = screen.takes_nearest + screen.takes_three_points
            color = select(is_filtered, color, texels[-1][0])
            alpha = select(is_filtered, alpha, texels[-1][1])
        tree.output("color", color, "NodeSocketColor")
        tree.output("alpha", alpha)

    return library.ensure(SHADER, f"texel blend {count} {has_own}", ".Classic Texel Blend", build)


def _as_stored(texel: Vector, display_math: Scalar) -> Vector:
    """A GPU decodes sRGB roughly, and rounding gives the image's bytes back."""
    return select(display_math, _bytes_of(encoded(texel)) * (1 / 255), texel)


def _bytes_of(color: Vector) -> Vector:
    return (color * 255).each(lambda level: floor(level + 0.5))

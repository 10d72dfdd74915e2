"""The Geometry Nodes groups that light a mesh's vertices or faces."""

from dataclasses import replace
from typing import Any, NamedTuple

from bpy.types import NodeTree

from ..lighting import equation, records
from ..lighting.color import to_linear, to_working
from ..lighting.expression import WHITE, ZERO, Scalar, Vector, normalize, select
from ..lighting.lights import Incident
from ..lighting.reflection import Material, Surface
from ..lighting.shadows import FRONT
from ..nodes import geometry as gn
from ..nodes.tree import Tree, scalar, vector
from ..scene.inputs import LIVE_ATTRIBUTE, SCATTERED_ATTRIBUTE, SHOWN_ATTRIBUTE
from ..versions import FACES_HAVE_CUSTOM_NORMALS, NODES_READ_CORNER_NORMALS
from .finish_groups import finish, with_world_light, working_material
from .grid_groups import grid_group
from .library import GEOMETRY, Library
from .light_groups import LightGroups
from .realize import realize_group
from .scatter_groups import split_off_scattered, spread_group
from .scene_properties import ENVIRONMENT_PREFIX, unpack
from .shadow_groups import pixel_shadow_seats, shadow_attribute, shadow_group, vertex_foothold


def live_group(groups: LightGroups, is_flat: bool) -> NodeTree:
    """Takes Geometry, a Material, Unlinked and Per Corner, and stores the colours."""
    _ = groups.lights

    def build(tree: Tree) -> None:
        mesh = tree.declare("Geometry", gn.SOCKET)
        scene, material, surface, is_split, given = _site(tree, groups, mesh, is_flat)
        material, from_below = split_off_scattered(tree, material)
        from_lights = groups.sum(tree, surface, material, scene, **given) + from_below
        color = finish(tree, groups, from_lights, surface, material, scene)
        _store_colors(tree, mesh, color, scene, None if is_flat else is_split)

    name = "Flat" if is_flat else "Gouraud"
    recipe = groups.recipe, NODES_READ_CORNER_NORMALS, FACES_HAVE_CUSTOM_NORMALS
    group: NodeTree = groups.library.ensure(
        GEOMETRY, f"live {name}", f".Classic {name}", build, recipe
    )
    return group


def grid_lit_group(groups: LightGroups, is_flat: bool) -> NodeTree:
    """As `live_group`, with a Grid and a Minimum Light in place of the lamps and the World."""
    grid, reflection = grid_group(groups.library), groups.reflection
    no_lamps = replace(groups, seats=[])

    def build(tree: Tree) -> None:
        mesh, rows = tree.declare("Geometry", gn.SOCKET), tree.declare("Grid", gn.SOCKET)
        scene, material, surface, is_split, _ = _site(tree, no_lamps, mesh, is_flat)
        middle = tree.node(
            "GeometryNodeAttributeStatistic",
            {0: mesh, 2: surface.position},
            data_type="FLOAT_VECTOR",
        ).outputs["Mean"]
        light, from_lamps, to_lamps = map(
            vector, tree.call(grid, surface, grid=rows, middle=middle).outputs
        )
        if material.translucency.value != 0:
            behind = replace(surface, normal=-surface.normal)
            light += (
                vector(tree.call(grid, behind, grid=rows, middle=middle).outputs[0])
                * material.translucency
            )
        least = to_working(tree.input("minimum_light", Vector), scene.display_math)
        light += (least - light).clamped(0)
        as_one_lamp = Incident(normalize(to_lamps), ZERO, ZERO, from_lamps)
        highlight = tree.call(reflection, as_one_lamp, surface, material).outputs["Specular Term"]
        # The grid has the ambient light too, and gives it to Diffuse.
        rest = replace(material, ambient=material.ambient - material.diffuse, diffuse=ZERO)
        color = finish(
            tree, groups, material.diffuse * light + vector(highlight), surface, rest, scene
        )
        _store_colors(tree, mesh, color, scene, None if is_flat else is_split)

    name = "Flat" if is_flat else "Gouraud"
    recipe = groups.recipe, groups.with_radius, NODES_READ_CORNER_NORMALS, FACES_HAVE_CUSTOM_NORMALS
    return groups.library.ensure(
        GEOMETRY, f"grid lit {name}", f".Classic {name} Grid", build, recipe
    )


def _store_colors(
    tree: Tree, mesh: Any, color: Vector, scene: equation.Environment, is_split: Scalar | None
) -> None:
    """And gives the mesh as the group's result. None means flat."""
    color, per_corner = to_linear(color, scene.display_math), Scalar.of(1)
    with tree.frame("Store the colours"):
        if is_split is None:
            color = vector(gn.on_domain(tree, color, "FACE"))
        else:
            per_corner = tree.input("per_corner", Scalar) + is_split
        lit = _store(tree, mesh, LIVE_ATTRIBUTE, color, per_corner, "FLOAT_COLOR")
        shown = _shown(vector(gn.named(tree, LIVE_ATTRIBUTE, "FLOAT_COLOR")[0]), scene)
        lit = gn.store(tree, lit, SHOWN_ATTRIBUTE, shown, "CORNER", "FLOAT_VECTOR")
        tree.output("geometry", lit, gn.SOCKET)


class _Site(NamedTuple):
    scene: equation.Environment
    material: Material
    surface: Surface
    is_split: Scalar
    for_the_sum: dict[str, Any]


def _site(tree: Tree, groups: LightGroups, mesh: Any, is_flat: bool) -> _Site:
    scene = unpack(tree, equation.Environment, ENVIRONMENT_PREFIX)
    material = working_material(tree, groups.library, tree.input_record(Material, groups.unused))
    is_split = Scalar.of(0) if is_flat else gn.has_split_normals(tree, mesh)
    matrix, position, normal = _placement(tree, mesh, None if is_flat else is_split)
    view = equation.view_from_camera(position, scene)
    surface = Surface(position, normal, view, _tangent(tree, matrix, position, material))
    given: dict[str, Any] = {"unlinked": tree.input("unlinked", Vector)}
    if groups.has_shadows:
        given["casters"] = tree.declare("Casters", gn.SOCKET)
        given |= records.terms(vertex_foothold(tree, position, normal, is_flat))
    return _Site(scene, material, equation.as_seen(surface, material, scene), is_split, given)


def scatter_group(groups: LightGroups, is_flat: bool) -> NodeTree:
    """Takes what `live_group` does, and stores the diffuse light after it has spread."""
    _, spread = groups.lights, spread_group(groups.library)

    def build(tree: Tree) -> None:
        mesh = tree.declare("Geometry", gn.SOCKET)
        scene, material, surface, is_split, given = _site(tree, groups, mesh, is_flat)
        white = replace(material, ambient=ZERO, diffuse=WHITE, specular=ZERO)
        light = with_world_light(
            tree, groups, groups.sum(tree, surface, white, scene, **given), surface, white, scene
        )
        if is_flat:
            light = vector(gn.on_domain(tree, light, "FACE"))
        per_corner = Scalar.of(1) if is_flat else is_split
        lit = _store(tree, mesh, SCATTERED_ATTRIBUTE, light, per_corner, "FLOAT_VECTOR")
        with tree.frame("Spread it, in world space"):
            matrix = gn.own_transform(tree)
            normal = gn.transformed_direction(
                tree, gn.field(tree, "Normal"), gn.normal_transform(tree, matrix)
            )
            placed = tree.node("GeometryNodeSetPosition", {0: lit, "Position": surface.position})
            at = {"position": surface.position, "normal": normalize(normal)}
            node = tree.call(
                spread, mesh=placed.outputs[0], distance=material.scatter_distance, **at
            )
            result = vector(gn.on_domain(tree, node.outputs[0], "FACE" if is_flat else "POINT"))
            lit = gn.store(tree, lit, SCATTERED_ATTRIBUTE, result + WHITE, "CORNER", "FLOAT_VECTOR")
            tree.output("geometry", lit, gn.SOCKET)

    name = "Flat" if is_flat else "Gouraud"
    recipe = groups.recipe, NODES_READ_CORNER_NORMALS, FACES_HAVE_CUSTOM_NORMALS
    return groups.library.ensure(
        GEOMETRY, f"scatter {name}", f".Classic {name} Scatter", build, recipe
    )


def vertex_shadows_group(groups: LightGroups) -> NodeTree:
    """For Phong shading: takes Geometry and Casters, and stores how far lights are blocked."""
    seats = pixel_shadow_seats(groups.seats)
    shadows = [shadow_group(groups.library, seat, groups.with_radius) for seat in seats]

    def build(tree: Tree) -> None:
        mesh, casters = tree.declare("Geometry", gn.SOCKET), tree.declare("Casters", gn.SOCKET)
        is_split = gn.has_split_normals(tree, mesh)
        _, position, normal = _placement(tree, mesh, is_split)
        at = vertex_foothold(tree, position, normal, is_flat=False)
        blocked = [
            scalar(tree.call(it, at, casters=casters, side=FRONT).outputs[0]) for it in shadows
        ]
        for index in range(0, len(blocked), 3):
            three = Vector([*blocked, *ZERO][index : index + 3])
            mesh = _store(tree, mesh, shadow_attribute(index), three, is_split, "FLOAT_VECTOR")
        tree.output("geometry", mesh, gn.SOCKET)

    recipe = seats, groups.with_radius, NODES_READ_CORNER_NORMALS
    group: NodeTree = groups.library.ensure(
        GEOMETRY, "vertex shadows", ".Classic Shadows", build, recipe
    )
    return group


def refresh_shared_groups(groups: LightGroups) -> None:
    """Brings those of the groups up to date that the file has."""
    for name in ("Flat", "Gouraud"):
        if groups.library.has(GEOMETRY, f"live {name}"):
            live_group(groups, is_flat=name == "Flat")
        if groups.library.has(GEOMETRY, f"grid lit {name}"):
            grid_lit_group(groups, is_flat=name == "Flat")
        if groups.library.has(GEOMETRY, f"scatter {name}"):
            scatter_group(groups, is_flat=name == "Flat")
    if groups.library.has(GEOMETRY, "vertex shadows"):
        vertex_shadows_group(groups)
    if groups.library.has(GEOMETRY, "encode"):
        encode_group(groups.library)
    if groups.library.has(GEOMETRY, "realize"):
        realize_group(groups.library)


def _placement(tree: Tree, mesh: Any, is_split: Scalar | None) -> tuple[Any, Vector, Vector]:
    """The object's matrix, and the position and normal in world space. None means flat."""
    with tree.frame("The surface, in world space"):
        if is_split is None:
            normal = gn.true_normal(tree)
        else:
            smooth = vector(gn.on_domain(tree, gn.field(tree, "Normal"), "POINT"))
            normal = select(is_split, vector(gn.corner_normal(tree, mesh)), smooth)
        matrix = gn.own_transform(tree)
        position = gn.transformed_point(tree, gn.field(tree, "Position"), matrix)
        normal = gn.transformed_direction(tree, normal, gn.normal_transform(tree, matrix))
    return matrix, position, normalize(normal)


def _tangent(tree: Tree, matrix: Any, position: Vector, material: Material) -> Vector:
    if material.anisotropy.value == 0:
        return ZERO
    with tree.frame("The grooves"):
        origin = gn.transformed_point(tree, (0, 0, 0), matrix)
        z_axis = gn.transformed_direction(tree, (0, 0, 1), matrix)
        uv = gn.named(tree, tree.declare("UV Map", "NodeSocketString"), "FLOAT_VECTOR")[0]
        edges = gn.corner_edges(tree, gn.field(tree, "Position"))
        at_corners = gn.on_domain(
            tree, equation.uv_tangent(edges, gn.corner_edges(tree, uv)), "CORNER"
        )
        along_uv = gn.transformed_direction(tree, gn.on_domain(tree, at_corners, "POINT"), matrix)
    return select(material.uv_tangent, along_uv, equation.radial_tangent(position, origin, z_axis))


def _store(tree: Tree, mesh: Any, name: str, value: Any, per_corner: Scalar, data_type: str) -> Any:
    """Works a value out at the corners, or where that loses nothing, at the vertices.

    It is stored on the corners either way: Blender's PLY exporter crashes on a vertex attribute
    that only some objects have.
    """
    on_corners = gn.store(tree, mesh, name, value, "CORNER", data_type)
    if per_corner.value:
        return on_corners
    on_points = gn.store(tree, mesh, name, gn.on_domain(tree, value, "POINT"), "CORNER", data_type)
    return gn.either(tree, per_corner, on_corners, on_points)


def _shown(color: Vector, scene: equation.Environment) -> Vector:
    return to_working(color, scene.display_math) + WHITE


def encode_group(library: Library) -> NodeTree:
    """Takes Geometry and a scene-linear Color, and stores that for the shader."""

    def build(tree: Tree) -> None:
        mesh = tree.declare("Geometry", gn.SOCKET)
        scene = unpack(tree, equation.Environment, ENVIRONMENT_PREFIX)
        shown = _shown(tree.input("color", Vector), scene)
        stored = gn.store(tree, mesh, SHOWN_ATTRIBUTE, shown, "CORNER", "FLOAT_VECTOR")
        tree.output("geometry", stored, gn.SOCKET)

    group: NodeTree = library.ensure(GEOMETRY, "encode", ".Classic Encode", build)
    return group

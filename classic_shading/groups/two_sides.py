"""Of two faces that lie back to back, a render keeps the one that looks at the camera.

Kits make leaves and panes so, and rely on backface culling. Cycles has none, and would show the
light of either side at random.
"""

import numpy as np
from bpy.types import Mesh, NodeTree, Object

from ..lighting import equation
from ..lighting.expression import dot, normalize, select
from ..nodes import geometry as gn
from ..nodes.tree import Tree, scalar, vector
from ..scene.drawn import members
from ..scene.meshes import MeshArrays
from ..scene.objects import slot_materials
from .library import GEOMETRY, Library
from .scene_properties import ENVIRONMENT_PREFIX, unpack

_MOST_GAP = 1e-3  # Between their middles, as a share of their size
_STEPS_A_UNIT = 1e4
_GOLDEN_RATIO = np.uint64(0x9E3779B97F4A7C15)  # Its 64 bits after the point, which mix well


def relies_on_culling(obj: Object) -> bool:
    """Whether it does, or a member of the collection that it instances."""
    meshes = {
        member.data
        for member in members(obj)
        if any(material and material.use_backface_culling for material in slot_materials(member))
    }
    return any(has_two_sided_faces(mesh) for mesh in meshes if isinstance(mesh, Mesh))


@np.errstate(invalid="ignore")  # A vertex may be at infinity.
def has_two_sided_faces(mesh: Mesh) -> bool:
    """Whether two faces have their corners in the same places."""
    if not mesh.polygons:
        return False
    arrays = MeshArrays(mesh)
    hashes = np.zeros(arrays.vertex_count, np.uint64)
    for axis in np.rint(arrays.positions.T * _STEPS_A_UNIT).astype(np.int64).view(np.uint64):
        hashes = (hashes + axis) * _GOLDEN_RATIO
        hashes ^= hashes >> np.uint64(29)
    sums = np.add.reduceat(hashes[arrays.corner_vertex], arrays.face_starts)
    return not np.diff(np.sort(sums)).all()


def near_sides_group(library: Library) -> NodeTree:
    """The viewport keeps both sides, for bakes and exports read what it shows."""

    def build(tree: Tree) -> None:
        geometry = tree.declare("Geometry", gn.SOCKET)
        scene = unpack(tree, equation.Environment, ENVIRONMENT_PREFIX)
        to_world, middle = gn.own_transform(tree), vector(gn.field(tree, "Position"))
        normal = gn.transformed_direction(
            tree, gn.true_normal(tree), gn.normal_transform(tree, to_world)
        )
        to_eye = scene.camera_position - gn.transformed_point(tree, middle, to_world)
        facing = dot(normalize(normal), select(scene.orthographic, scene.camera_z_axis, to_eye))
        nearest = tree.node("GeometryNodeIndexOfNearest").outputs[0]
        gap = vector(gn.at_index(tree, middle, "FACE", nearest, "FLOAT_VECTOR")) - middle
        is_twin = dot(gap, gap) < scalar(gn.field(tree, "MeshFaceArea")) * _MOST_GAP**2
        twin_facing = scalar(gn.at_index(tree, facing, "FACE", nearest, "FLOAT"))
        inputs = {0: geometry, 1: is_twin * (facing < 0) * (twin_facing > 0)}
        # Vertices go too: in 4.x, loose ones can make Cycles lose other meshes' colours.
        culled = tree.node("GeometryNodeDeleteGeometry", inputs, domain="FACE")
        is_viewport = tree.node("GeometryNodeIsViewport").outputs[0]
        tree.output(
            "geometry", gn.either(tree, is_viewport, geometry, culled.outputs[0]), gn.SOCKET
        )

    return library.ensure(GEOMETRY, "near sides", ".Classic Near Sides", build)

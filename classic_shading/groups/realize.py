"""The group that turns instances into one mesh, which can then be lit."""

from bpy.types import NodeTree

from ..lighting.expression import dot
from ..nodes import geometry as gn
from ..nodes.tree import Tree, vector
from ..versions import FACES_HAVE_CUSTOM_NORMALS
from .library import GEOMETRY, Library


def realize_group(library: Library) -> NodeTree:
    """Realize Instances alone would turn mirrored instances inside out."""

    def build(tree: Tree) -> None:
        geometry = tree.declare("Geometry", gn.SOCKET)
        *real, instances = tree.node("GeometryNodeSeparateComponents", {0: geometry}).outputs
        normal = gn.true_normal(tree)
        with tree.frame("A twin in which each face has moved to its front"):
            # Not Set Position, which would move the instances and not the meshes in them
            inputs = {0: instances, "Offset": normal, "Offset Scale": 1.0}
            mesh, _, sides = tree.node("GeometryNodeExtrudeMesh", inputs).outputs
            tops = tree.node("GeometryNodeDeleteGeometry", {0: mesh, 1: sides}, domain="FACE")
            twin = gn.realized(tree, tops.outputs[0])
        with tree.frame("Flip the faces that now look away from their twin"):
            position = gn.field(tree, "Position")
            front = gn.sample(tree, twin, position, "FACE", gn.field(tree, "Index"), "FLOAT_VECTOR")
            is_mirrored = dot(vector(front) - vector(position), normal) < 0
            inputs = {0: gn.realized(tree, instances), 1: is_mirrored}
            flipped = tree.node("GeometryNodeFlipFaces", inputs).outputs[0]
        size = tree.node("GeometryNodeAttributeDomainSize", {0: geometry}, component="INSTANCES")
        result = gn.either(
            tree, size.outputs["Instance Count"], gn.join(tree, flipped, *real), geometry
        )
        tree.output("geometry", result, gn.SOCKET)

    group: NodeTree = library.ensure(
        GEOMETRY, "realize", ".Classic Realize", build, FACES_HAVE_CUSTOM_NORMALS
    )
    return group

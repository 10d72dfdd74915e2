"""Geometry Nodes fields and operations, as plain functions."""

from collections.abc import Callable
from typing import Any

from ..lighting.expression import Scalar, Vector, cross, dot, maximum
from ..versions import FACES_HAVE_CUSTOM_NORMALS, NODES_READ_CORNER_NORMALS
from .tree import Tree, scalar, vector

SOCKET = "NodeSocketGeometry"


def field(tree: Tree, name: str) -> Any:
    """The output of an input node, such as Position or Index."""
    return tree.node(f"GeometryNodeInput{name}").outputs[0]


def named(tree: Tree, name: str, data_type: str) -> Any:
    """The outputs of a Named Attribute node: the value, and whether it exists."""
    return tree.node("GeometryNodeInputNamedAttribute", {0: name}, data_type=data_type).outputs


def on_domain(tree: Tree, value: Any, domain: str, data_type: str = "FLOAT_VECTOR") -> Any:
    node = tree.node("GeometryNodeFieldOnDomain", {0: value}, domain=domain, data_type=data_type)
    return node.outputs[0]


def store(tree: Tree, geometry: Any, name: str, value: Any, domain: str, data_type: str) -> Any:
    inputs = {"Geometry": geometry, "Name": name, "Value": value}
    node = tree.node("GeometryNodeStoreNamedAttribute", inputs, domain=domain, data_type=data_type)
    return node.outputs[0]


def either(tree: Tree, condition: Any, if_true: Any, if_false: Any) -> Any:
    inputs = {0: condition, 1: if_false, 2: if_true}
    return tree.node("GeometryNodeSwitch", inputs, input_type="GEOMETRY").outputs[0]


def join(tree: Tree, *geometries: Any) -> Any:
    node = tree.node("GeometryNodeJoinGeometry")
    for geometry in geometries:
        tree.connect(geometry, node.inputs[0])
    return node.outputs[0]


def separate_faces(tree: Tree, mesh: Any, condition: Any) -> Any:
    """Those that meet it, and the others."""
    return tree.node("GeometryNodeSeparateGeometry", {0: mesh, 1: condition}, domain="FACE").outputs


def repeat(tree: Tree, geometry: Any, times: int, change: Callable[[Any], Any]) -> Any:
    start, end = tree.node("GeometryNodeRepeatInput"), tree.node("GeometryNodeRepeatOutput")
    start.pair_with_output(end)
    tree.connect(times, start.inputs[0])
    tree.connect(geometry, start.inputs["Geometry"])
    tree.connect(change(start.outputs["Geometry"]), end.inputs["Geometry"])
    return end.outputs["Geometry"]


def own_transform(tree: Tree) -> Any:
    this = tree.node("GeometryNodeSelfObject").outputs[0]
    return tree.node("GeometryNodeObjectInfo", {0: this}).outputs["Transform"]


def transformed_point(tree: Tree, point: Any, matrix: Any) -> Vector:
    return vector(tree.node("FunctionNodeTransformPoint", {0: point, 1: matrix}).outputs[0])


def transformed_direction(tree: Tree, direction: Any, matrix: Any) -> Vector:
    return vector(tree.node("FunctionNodeTransformDirection", {0: direction, 1: matrix}).outputs[0])


def normal_transform(tree: Tree, matrix: Any) -> Any:
    """The inverse transpose up to a positive factor, by cofactors, so that zero scale has one."""
    x, y, z = _axes(tree, matrix)
    sign = 1 - 2 * (dot(cross(x, y), z) < 0)
    columns = (cross(y, z) * sign, cross(z, x) * sign, cross(x, y) * sign)
    inputs = {4 * i + j: part for i, it in enumerate(columns) for j, part in enumerate(it)}
    return tree.node("FunctionNodeCombineMatrix", inputs).outputs[0]


def _axes(tree: Tree, matrix: Any) -> list[Vector]:
    return [transformed_direction(tree, it, matrix) for it in ((1, 0, 0), (0, 1, 0), (0, 0, 1))]


def _is_sharp(tree: Tree) -> tuple[Scalar, Scalar]:
    """Whether a face is shaded flat, and whether an edge is marked sharp."""
    face, edge = (named(tree, name, "BOOLEAN")[0] for name in ("sharp_face", "sharp_edge"))
    return scalar(face), scalar(edge)


def has_split_normals(tree: Tree, mesh: Any) -> Scalar:
    def anywhere(value: Scalar, domain: str) -> Scalar:
        node = tree.node("GeometryNodeAttributeStatistic", {0: mesh, 2: value}, domain=domain)
        return scalar(node.outputs["Sum"]) > 0

    def if_present(name: str, domain: str, value: Scalar | None) -> Scalar:
        # Looks at one element first, so that a smooth mesh is never searched.
        exists = named(tree, name, "BOOLEAN")[1]
        present = scalar(sample(tree, mesh, exists, "POINT", 0, "BOOLEAN"))
        if value is None:
            return present
        inputs = {0: present, 1: 0.0, 2: anywhere(value, domain)}
        return scalar(tree.node("GeometryNodeSwitch", inputs, input_type="FLOAT").outputs[0])

    face, edge = _is_sharp(tree)
    sharp = maximum(if_present("sharp_face", "FACE", face), if_present("sharp_edge", "EDGE", edge))
    return maximum(sharp, if_present("custom_normal", "CORNER", None))


def sample(tree: Tree, mesh: Any, value: Any, domain: str, index: Any, data_type: str) -> Any:
    inputs = {"Geometry": mesh, "Value": value, "Index": index}
    node = tree.node("GeometryNodeSampleIndex", inputs, domain=domain, data_type=data_type)
    return node.outputs[0]


def at_index(tree: Tree, value: Any, domain: str, index: Any, data_type: str) -> Any:
    inputs = {"Index": index, "Value": value}
    node = tree.node("GeometryNodeFieldAtIndex", inputs, domain=domain, data_type=data_type)
    return node.outputs[0]


def true_normal(tree: Tree) -> Vector:
    """For faces: at right angles to them, whatever custom normals the mesh has."""
    outputs = tree.node("GeometryNodeInputNormal").outputs
    return vector(outputs["True Normal" if FACES_HAVE_CUSTOM_NORMALS else "Normal"])


def corner_normal(tree: Tree, mesh: Any) -> Any:
    normal = field(tree, "Normal")
    if NODES_READ_CORNER_NORMALS:
        return normal
    # Cut open along its sharp edges, a mesh has a vertex normal for each fan of corners.
    face, edge = _is_sharp(tree)
    is_cut = maximum(scalar(on_domain(tree, face, "FACE", "FLOAT")), edge) > 0
    cut = tree.node("GeometryNodeSplitEdges", {0: mesh, 1: is_cut}).outputs[0]
    at_vertex = on_domain(tree, normal, "POINT")
    return sample(tree, cut, at_vertex, "CORNER", field(tree, "Index"), "FLOAT_VECTOR")


def corner_edges(tree: Tree, value: Any) -> tuple[Vector, Vector]:
    """How a field changes from a corner to the next and to the previous corner of its face."""

    def towards(offset: int) -> Vector:
        corner = tree.node("GeometryNodeOffsetCornerInFace", {"Offset": offset}).outputs[0]
        return vector(at_index(tree, value, "CORNER", corner, "FLOAT_VECTOR")) - vector(value)

    return towards(1), towards(-1)


def realized(tree: Tree, geometry: Any) -> Any:
    return tree.node("GeometryNodeRealizeInstances", {0: geometry}).outputs[0]

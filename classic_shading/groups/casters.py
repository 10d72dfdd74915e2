"""The groups that bring the shadow casters to a modifier."""

from typing import Any, cast

from bpy.types import Collection, NodeTree, Object

from ..lighting.expression import Scalar
from ..nodes import geometry as gn
from ..nodes.tree import Tree
from .library import GEOMETRY, Library
from .scene_properties import CASTERS, driven, on_board
from .shadow_groups import BLOCKER_FLAGS

CASTERS_ROLE = "casters"

Flags = tuple[float, ...]


def casters_group(library: Library, holders: list[Object]) -> NodeTree:
    """Gives the mesh of one of the holders: the one that belongs to the scene being evaluated."""

    def build(tree: Tree) -> None:
        meshes = [
            tree.node("GeometryNodeObjectInfo", {0: it}).outputs["Geometry"] for it in holders
        ]
        chosen = meshes[0] if meshes else gn.join(tree)
        if len(meshes) > 1:
            number = Scalar.input(driven(tree, [on_board(CASTERS, 0)], "Scene"))
            for index, mesh in enumerate(meshes[1:], start=1):
                chosen = gn.either(tree, number > index - 0.5, mesh, chosen)
        tree.output("geometry", chosen, gn.SOCKET)

    def is_intact(group: NodeTree) -> bool:
        return named_by(group, "OBJECT_INFO") == holders

    return library.ensure(
        GEOMETRY, CASTERS_ROLE, ".Classic Casters", build, len(holders), is_intact
    )


def twins_group(library: Library, role: str, collections: dict[Flags, Collection]) -> NodeTree:
    """For a holder's modifier: adds the twins to its own mesh."""

    def build(tree: Tree) -> None:
        meshes = [tree.declare("Geometry", gn.SOCKET)]
        for flags, collection in collections.items():
            instances = tree.node("GeometryNodeCollectionInfo", {0: collection}).outputs[0]
            mesh = gn.realized(tree, instances)
            meshes.append(gn.store(tree, mesh, BLOCKER_FLAGS, flags, "FACE", "FLOAT_VECTOR"))
        tree.output("geometry", gn.join(tree, *meshes), gn.SOCKET)

    def is_intact(group: NodeTree) -> bool:
        return named_by(group, "COLLECTION_INFO") == list(collections.values())

    return library.ensure(GEOMETRY, role, ".Classic Twins", build, list(collections), is_intact)


def named_by(group: NodeTree, node_type: str, socket: int = 0) -> list[object]:
    """The data-blocks on an input of some nodes. Deleting one leaves None there."""
    return [
        cast("Any", it.inputs[socket]).default_value for it in group.nodes if it.type == node_type
    ]

"""Tells the artist's data from the add-on's, by what a user can see of it."""

import re

import bpy

LIVE = "Live Lighting"
BAKE = "Lighting"
SETS = (BAKE, "Night")


def source_of(obj):
    return obj.classic_shading.source


def copies_of(obj):
    return [it for it in placed_objects() if source_of(it) == obj]


def is_stand_in(copy):
    """Its own mesh is empty, where a lit copy has faces."""
    return not copy.data.polygons


def has_our_name(data):
    return data.name.startswith((".", "Classic"))


def our_node(material):
    return material.node_tree.nodes.get("Classic Shading")


def users_modifiers(obj):
    return [it for it in obj.modifiers if not has_our_name(it)]


def users_material(slot):
    return None if slot.material is None or has_our_name(slot.material) else slot.material


def placed_objects():
    """The objects of every scene."""
    return sorted({obj for it in bpy.data.scenes for obj in it.objects}, key=lambda it: it.name)


def stem(name):
    """Without the number that Blender gives a duplicate."""
    return re.sub(r"\.\d+$", "", name)


def world_matrix(obj):
    """`matrix_world` is stale for an object that the current scene does not evaluate."""
    if obj.parent is None:
        return obj.matrix_basis
    return world_matrix(obj.parent) @ obj.matrix_parent_inverse @ obj.matrix_basis

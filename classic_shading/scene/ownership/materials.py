"""Substitutes: the material for empty slots, and the local copies of linked materials."""

from typing import Any, cast

import numpy as np
from bpy.types import Material

from ..inputs import is_classic_node
from .marks import ADDED, digest, is_marked, without_number

_MADE_AS = "classic_shading_made_as"  # Once renamed, a substitute is the user's own.
_COPY_OF = "classic_shading_copy_of"  # The linked material. The default material has none.
_VALUES = "classic_shading_values"
# Not every input, because those differ between versions of Blender and of the add-on
_WATCHED = (
    "Base Color", "Metallic", "Roughness", "Emission Strength", "Alpha",
    "Ambient", "Diffuse", "Specular", "Emission", "Texture", "Shininess", "Mirror",
)  # fmt: skip
_KEYS = (_MADE_AS, _COPY_OF, _VALUES)


def mark_substitute(made: Material, original: Material | None) -> None:
    release_substitute(made)
    made[_MADE_AS] = made.name
    if original:
        made[_COPY_OF] = original


def release_substitute(material: Material) -> None:
    """Makes it the user's own."""
    for key in _KEYS:
        material.pop(key, None)


def is_substitute(material: Material | None) -> bool:
    """Also the numbered copy that comes with a pasted object."""
    made_as = material.get(_MADE_AS) if material else None
    return bool(material and made_as and without_number(made_as) == without_number(material.name))


def is_users_variant(material: Material) -> bool:
    """A copy of a substitute that was then edited, and so is not for other objects."""
    return material.get(_MADE_AS) != material.name and was_substitute_edited(material)


def is_former_substitute(material: Material) -> bool:
    return is_marked(material, _MADE_AS) and not is_substitute(material)


def is_default(material: Material | None) -> bool:
    return material is not None and is_substitute(material) and not is_marked(material, _COPY_OF)


def stood_for(material: Material | None) -> Material | None:
    """What would be in a slot without the add-on."""
    if material is None or not is_substitute(material):
        return material
    return cast("Material | None", material.get(_COPY_OF))


def stamp_substitute(material: Material) -> None:
    """Call it once the substitute is converted."""
    material[_VALUES] = _values(material)


def was_substitute_edited(material: Material) -> bool:
    return is_marked(material, _VALUES) and bool(material[_VALUES] != _values(material))


def _values(material: Material) -> str:
    """What a user would change: its nodes, and the inputs of its two shaders."""
    nodes = cast("Any", material.node_tree).nodes
    own = [it for it in nodes if not is_marked(it, ADDED)]
    shaders = [it for it in nodes if it.type == "BSDF_PRINCIPLED" or is_classic_node(it)]
    sockets = [it.inputs[name] for it in shaders for name in _WATCHED if name in it.inputs]
    values = [(it.is_linked, np.round(it.default_value, 5).tolist()) for it in sockets]
    return digest((len(own), values))

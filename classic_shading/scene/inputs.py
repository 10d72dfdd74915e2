"""The Classic Shading node with its inputs, and objects' modes."""

import math
from typing import Any, NamedTuple

from bpy.types import Material, Object

from ..versions import uses_nodes

NODE_NAME = "Classic Shading"
ROLE = "classic_shading_role"
"""The custom property that marks a node group as the add-on's, and says what it is for."""
SHADER_ROLE = "shader"
LIVE_ATTRIBUTE = "Live Lighting"
PRIVATE_PREFIX = "classic_shading_"
"""Starts the names of the attributes that only pass from the modifier to the shader."""
SHOWN_ATTRIBUTE = PRIVATE_PREFIX + "shown"
"""The colours that the shader shows: sRGB-encoded under display math, so that the renderer
interpolates those, and plus 1, so that the zeros of a missing attribute mean no modifier."""
SCATTERED_ATTRIBUTE = PRIVATE_PREFIX + "scattered"
"""A white surface's diffuse light after subsurface scattering, also plus 1."""
SHADOW_ATTRIBUTE = PRIVATE_PREFIX + "shadow"
"""On the mesh of a character's shadow, which is no part of what the character is."""
FAST64_COLORS = ("Col", "Alpha")
"""The attributes from which Fast64 takes a vertex's colour and its alpha."""
MODE = "classic_shading_mode"
"""The custom property of a shown object: an index into MODES, which the shader reads."""
MODES = ("PHONG", "FLAT", "GOURAUD", "BAKED")
LIVE_MODES = ("FLAT", "GOURAUD")

Value = float | bool | tuple[float, float, float]


class Input(NamedTuple):
    name: str
    default: Value
    description: str
    limits: tuple[float, float] = (0, 1)
    subtype: str = ""  # Blender's, for its socket. Three numbers that have one are no colour.
    needs: tuple[str, ...] = ()  # It means something only while one of these inputs is on.

    @property
    def field(self) -> str:
        """Its name in the equation's records."""
        return self.name.lower().replace(" ", "_")

    @property
    def is_color(self) -> bool:
        return self.is_triple and not self.subtype

    @property
    def is_triple(self) -> bool:
        return isinstance(self.default, tuple)


INPUTS = (
    Input("Ambient", (0.8, 0.8, 0.8), "How much ambient light the surface reflects"),
    Input("Diffuse", (0.8, 0.8, 0.8), "The colour of the surface where a light falls on it"),
    Input("Specular", (0.5, 0.5, 0.5), "The colour of its highlights"),
    Input("Emission", (0.0, 0.0, 0.0), "The colour it has with no light at all"),
    Input("Texture", (1.0, 1.0, 1.0), "Multiplies the finished colour per pixel. Never baked in"),
    Input("Shininess", 30.0, "The higher, the smaller the highlights", (0, 10000)),
    Input("Blinn", True, "Use Blinn's highlight (N.H) in place of Phong's (R.V)"),
    Input("Fresnel", 0.0, "How far highlights weaken head-on and grow at grazing angles"),
    Input("IOR", 1.5, "The index of refraction", (1, 10), needs=("Fresnel", "Refraction")),
    Input("Anisotropy", 0.0, "Stretches highlights, as on brushed metal"),
    Input("Mirror", 0.0, "How much of its surroundings the surface mirrors, per pixel"),
    Input("Translucency", 0.0, "How much diffuse light comes through from behind"),
    Input("Alpha", 1.0, "1 is opaque and 0 invisible"),
    Input("Refraction", 0.0, "How much of what Alpha lets through is bent by the IOR, per pixel"),
    Input(
        "Exact Fresnel",
        False,
        "Use Fresnel's own formula, not Schlick's approximation",
        needs=("Fresnel",),
    ),
    Input(
        "Anisotropy Rotation",
        0.0,
        "Turns the grooves about the normal",
        (-math.pi, math.pi),
        "ANGLE",
        needs=("Anisotropy",),
    ),
    Input(
        "UV Tangent",
        False,
        "Grooves follow the UV map's U, not circles about the Z axis",
        needs=("Anisotropy",),
    ),
    Input("Conserve Energy", False, "Highlights brighten as they narrow, and add no light"),
    Input("Two Sided", False, "Light the side that the viewer sees, whichever way it faces"),
    Input("Unlit", False, "Show Diffuse as it is, whatever the lights: for skies and signs"),
    Input("Emission Texture", (0.0, 0.0, 0.0), "Added to the finished colour per pixel"),
    Input(
        "Display Colors",
        False,
        "Under Display color math, take the colours' numbers as they are, as OpenGL takes an MTL's",
    ),
    Input(
        "Diffuse Roughness",
        0.0,
        "Oren and Nayar's sigma: flattens the shading, as on clay or the Moon. 0 is Lambert",
        (0, math.pi / 2),
        "ANGLE",
    ),
    Input("Cook Torrance", False, "Highlights from tiny mirrors, in place of Phong's or Blinn's"),
    Input(
        "GGX",
        False,
        "The mirrors' slopes follow GGX, with its long tail, and not Beckmann",
        needs=("Cook Torrance",),
    ),
    Input("Conductor", False, "Highlights and Mirror take a metal's colour, from its n and k"),
    Input(
        "Conductor N",
        (0.156, 0.424, 1.383),
        "The metal's index of refraction for red, green and blue",
        (0, 100),
        "NONE",
        needs=("Conductor",),
    ),
    Input(
        "Conductor K",
        (3.602, 2.472, 1.915),
        "The metal's extinction coefficient for red, green and blue",
        (0, 100),
        "NONE",
        needs=("Conductor",),
    ),
    Input(
        "Abbe Number",
        0.0,
        "Refraction parts the colours: 60 is crown glass, and 30 the stronger flint. 0 is off",
        (0, 100),
        needs=("Refraction",),
    ),
    Input("Subsurface", 0.0, "The share of diffuse light that spreads under the surface"),
    Input(
        "Scatter Distance",
        (0.1, 0.05, 0.02),
        "How far red, green and blue light spread, in the world's units",
        (0, 1e4),
        "TRANSLATION",
        needs=("Subsurface",),
    ),
    Input("Sphere Map", False, "The texture is a picture of a shiny ball, looked up by the normal"),
)
SPHERE_MAP = INPUTS[-1].name
# The add-on sets the inputs below by itself.
TEXTURED, RESAMPLED = "Textured", "Resampled"
RESAMPLED_INPUTS = {
    name: f"{RESAMPLED} {name}" for name in ("Texture", "Alpha", "Emission Texture")
}
MODEL_INPUTS = {
    "BLINN": {"Cook Torrance": False, "Blinn": True},
    "PHONG": {"Cook Torrance": False, "Blinn": False},
    "BECKMANN": {"Cook Torrance": True, "GGX": False},
    "GGX": {"Cook Torrance": True, "GGX": True},
}
"""What chooses each highlight."""
NORMAL_COMES_BEFORE = "Unlit"  # Its place among the node's inputs, which scripts may count on
INPUT_FOR_FIELD = {spec.field: spec for spec in INPUTS}
INPUT_NAMED = {spec.name: spec for spec in INPUTS}


def mode_of(obj: Object) -> str | None:
    """How an object is shown, or None if `show` has not been used on it."""
    index = obj.get(MODE)
    return MODES[index] if isinstance(index, int) and 0 <= index < len(MODES) else None


def set_mode(obj: Object, mode: str) -> None:
    obj[MODE] = MODES.index(mode)
    obj.update_tag()


def is_classic_node(node: Any) -> bool:
    return bool(node.type == "GROUP" and node.node_tree and node.node_tree.get(ROLE) == SHADER_ROLE)


def model_of(node: Any) -> str:
    values = {it.name: it.default_value for it in node.inputs if it.type == "BOOLEAN"}
    return next(
        model
        for model, chosen in MODEL_INPUTS.items()
        if all(values.get(name, False) == it for name, it in chosen.items())
    )


def classic_node(material: Material | None) -> Any:
    """A converted material's Classic Shading node, whatever it has been renamed to, or None."""
    if material is None or not uses_nodes(material):
        return None
    tree: Any = material.node_tree
    nodes = list(filter(is_classic_node, tree.nodes))
    return max(nodes, key=lambda node: any(it.is_linked for it in node.outputs), default=None)

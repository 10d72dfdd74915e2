"""The Classic Shading node group: Phong shading per pixel, or the colours of the vertices."""

from dataclasses import replace
from typing import Any

import numpy as np
from bpy.types import NodeTree

from ..lighting import equation, raster, records
from ..lighting.color import to_working
from ..lighting.equation import Environment
from ..lighting.expression import (
    TINY,
    WHITE,
    ZERO,
    Scalar,
    Vector,
    dot,
    maximum,
    normalize,
    select,
    step,
)
from ..lighting.fresnel import dispersed
from ..lighting.records import Term
from ..lighting.reflection import Material, Surface, fresnel, fresnel_share, metal_tint
from ..nodes.tree import SOCKET_TYPES, Tree, scalar, vector
from ..scene.inputs import (
    INPUT_NAMED,
    INPUTS,
    MODE,
    MODES,
    NODE_NAME,
    NORMAL_COMES_BEFORE,
    RESAMPLED,
    RESAMPLED_INPUTS,
    SHADER_ROLE,
    SHOWN_ATTRIBUTE,
    TEXTURED,
    Input,
)
from ..scene.screen import FILTERS, Effects, effects_in_file
from .finish_groups import finish, working_material
from .library import SHADER
from .light_groups import LightGroups
from .scatter_groups import split_off_scattered
from .scene_properties import ENVIRONMENT_PREFIX, SCREEN_PREFIX, UNLINKED, unpack
from .screen_groups import read_warp

_SET_BY_US = "The add-on sets this, for a console's picture"


def shader_group(groups: LightGroups) -> NodeTree:
    _, effects = groups.lights, effects_in_file()
    is_resampled = bool(effects & (FILTERS | {"WARP"})) or "sphere_map" not in groups.unused

    def build(tree: Tree) -> None:
        tree.group.description = "Phong, Gouraud or flat shading from the scene's lights"
        values: dict[str, Any] = {}
        for spec in INPUTS:
            if spec.name == NORMAL_COMES_BEFORE:
                _declare_normal(tree)
            values[spec.field] = _declare(tree, spec)
        values |= groups.unused
        is_textured = _declare_switch(tree, TEXTURED, True)
        if is_resampled:
            values |= _resampled(tree, values)
        scene = unpack(tree, Environment, ENVIRONMENT_PREFIX)
        material = working_material(tree, groups.library, records.symbolic(Material, values))
        outside = _surface(tree, material, scene)
        surface = equation.as_seen(outside, material, scene)
        with tree.frame("The sum over the lights"):
            flags = vector(_attribute(tree, "INSTANCER", UNLINKED).outputs["Vector"])
            staying, from_below = split_off_scattered(tree, material)
            from_lights = groups.sum(tree, surface, staying, scene, unlinked=flags) + from_below
        per_pixel = finish(tree, groups, from_lights, surface, staying, scene)
        color = _by_mode(tree, per_pixel, scene, "WARP" in effects)
        doubling = equation.untextured(scene, is_textured)
        color = equation.textured(color, values["texture"], doubling, values["emission_texture"])
        color = _on_the_screen(tree, color, outside.position, scene, effects)
        tree.output("shader", _closure(tree, color, outside, material, values), "NodeSocketShader")
        tree.output("color", color, "NodeSocketColor")

    recipe = groups.recipe, sorted(effects)
    return groups.library.ensure(SHADER, SHADER_ROLE, NODE_NAME, build, recipe)


def _declare_switch(tree: Tree, name: str, default: bool) -> Scalar:
    details: Any = {"description": _SET_BY_US, "default_value": default, "hide_value": True}
    return scalar(tree.declare(name, "NodeSocketBool", **details))


def _resampled(tree: Tree, values: dict[str, Any]) -> dict[str, Term]:
    """The textures as a console samples them, in a material that has the nodes for that."""
    is_resampled, found = _declare_switch(tree, RESAMPLED, False), {}
    for name, twin in RESAMPLED_INPUTS.items():
        spec = INPUT_NAMED[name]
        kind: Any = Vector if spec.is_color else Scalar
        socket_type = "NodeSocketColor" if spec.is_color else "NodeSocketFloat"
        given = tree.declare(twin, socket_type, description=_SET_BY_US, hide_value=True)
        found[spec.field] = select(is_resampled, kind.input(given), values[spec.field])
    return found


def _on_the_screen(
    tree: Tree, color: Vector, position: Vector, scene: Environment, effects: Effects
) -> Vector:
    screen = unpack(tree, raster.Screen, SCREEN_PREFIX)
    if "FOG" in effects:
        color = equation.fogged(color, position, scene, screen.fog_covers_texture)
    if "DITHER" not in effects:
        return equation.stored(color, scene)
    offset = raster.dither(raster.project(position, screen).pixel, screen)
    return equation.stored(color, scene, offset)


def _declare(tree: Tree, spec: Input) -> Term:
    details: dict[str, Any] = {"description": spec.description, "default_value": spec.default}
    if spec.is_color:
        details["default_value"] = (*details["default_value"], 1)
        return vector(tree.declare(spec.name, "NodeSocketColor", **details))
    if isinstance(spec.default, bool):
        return scalar(tree.declare(spec.name, "NodeSocketBool", **details))
    details["min_value"], details["max_value"] = spec.limits
    if subtype := spec.subtype or "FACTOR" * (spec.limits == (0, 1)):
        details["subtype"] = subtype
    kind = Vector if spec.is_triple else Scalar
    return kind.input(tree.declare(spec.name, SOCKET_TYPES[kind], **details))


def _attribute(tree: Tree, type: str, name: str) -> Any:
    return tree.node("ShaderNodeAttribute", attribute_type=type, attribute_name=name)


def _declare_normal(tree: Tree) -> Vector:
    description = "From a Normal Map or Bump node. Per-pixel shading only"
    return vector(
        tree.declare("Normal", "NodeSocketVector", hide_value=True, description=description)
    )


def _surface(tree: Tree, material: Material, scene: Environment) -> Surface:
    given = _declare_normal(tree)
    with tree.frame("The surface"):
        geometry = tree.node("ShaderNodeNewGeometry").outputs
    position = vector(geometry["Position"])
    normal = normalize(select(dot(given, given) > 0, given, vector(geometry["Normal"])))
    # Blender turns the normal of a back face round. The classic models do not.
    normal = step("N: the normal", normal * (1 - 2 * scalar(geometry["Backfacing"])))
    view = equation.view_along_ray(vector(geometry["Incoming"]), scene)
    return Surface(position, normal, view, _tangent(tree, position, material))


def _tangent(tree: Tree, position: Vector, material: Material) -> Vector:
    if material.anisotropy.value == 0:
        return ZERO
    with tree.frame("The grooves"):
        origin = tree.node("ShaderNodeObjectInfo").outputs["Location"]
        z_axis = tree.node(
            "ShaderNodeVectorTransform", {0: (0, 0, 1)}, convert_from="OBJECT", convert_to="WORLD"
        ).outputs[0]
        radial = equation.radial_tangent(position, vector(origin), vector(z_axis))
        if material.uv_tangent.value == 0:
            return radial
        along_uv = tree.node("ShaderNodeTangent", direction_type="UV_MAP").outputs[0]
    return select(material.uv_tangent, vector(along_uv), radial)


def _by_mode(tree: Tree, per_pixel: Vector, scene: Environment, warps: bool) -> Vector:
    label = "Per pixel, live or baked"
    with tree.frame(label):
        mode = scalar(_attribute(tree, "OBJECT", MODE).outputs[2])
        shown = vector(_attribute(tree, "GEOMETRY", SHOWN_ATTRIBUTE).outputs["Vector"])
        baked = vector(tree.node("ShaderNodeVertexColor").outputs["Color"])
    is_baked = mode > MODES.index("BAKED") - 0.5
    is_encoded = scene.display_math
    if warps:
        _, weight = read_warp(tree)
        shown *= 1 / (weight + (weight < TINY))
        is_encoded = maximum(is_encoded, weight > 0)
    # A linear bake needs no modifier, so what an applied one has left behind must not hide it.
    wants_modifier = select(is_baked, is_encoded, mode > 0.5)
    without_modifier = select(is_baked, to_working(baked, scene.display_math), per_pixel)
    has_modifier = dot(shown, shown) > 0
    return step(label, select(wants_modifier * has_modifier, shown - WHITE, without_modifier))


def _closure(
    tree: Tree, color: Vector, surface: Surface, material: Material, values: dict[str, Scalar]
) -> Any:
    """A classic ray tracer's sum (Whitted, 1980): colour, mirrored ray and refracted ray."""
    facing = dot(surface.normal, surface.view)
    is_inside = facing < 0
    cosine = facing * (1 - 2 * is_inside)
    ior = select(is_inside, 1 / maximum(material.ior, TINY), material.ior)
    reflected = fresnel(cosine, replace(material, ior=ior))
    reflected = step("Fresnel, for the rays", reflected * fresnel_share(material))
    with tree.frame("The colour as it is, and what Alpha lets through"):
        through = _shader(tree, "BsdfTransparent")
        if values["refraction"].value != 0:
            bent = _refracted(tree, 1 - reflected, material.ior, values["abbe_number"])
            through = _shader(tree, "MixShader", values["refraction"], through, bent)
        # A colour on a shader input is emitted. From an Emission node, the glTF exporter would
        # follow every path back through the equation, which takes hours.
        result = _shader(tree, "MixShader", values["alpha"], through, color)
    if values["mirror"].value == 0:
        return result
    with tree.frame("Mirror"):
        share = values["mirror"] * (1 - fresnel_share(material) + reflected)
        mirror = _shader(tree, "BsdfAnisotropic", metal_tint(cosine, material) * share, 0.0)
        return _shader(tree, "AddShader", result, mirror)


def _refracted(tree: Tree, share: Scalar, ior: Scalar, abbe_number: Scalar) -> Any:
    """With dispersion, each channel has a ray of its own."""
    together = _shader(tree, "BsdfRefraction", WHITE * share, 0.0, ior)
    if abbe_number.value == 0:
        return together
    red, green, blue = (
        _shader(tree, "BsdfRefraction", Vector(channel) * share, 0.0, its_ior)
        for channel, its_ior in zip(np.identity(3), dispersed(ior, abbe_number), strict=True)
    )
    apart = _shader(tree, "AddShader", _shader(tree, "AddShader", red, green), blue)
    return _shader(tree, "MixShader", abbe_number > 0, together, apart)


def _shader(tree: Tree, type: str, *inputs: Any) -> Any:
    return tree.node(f"ShaderNode{type}", dict(enumerate(inputs))).outputs[0]

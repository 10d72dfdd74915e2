"""The parts of the equation that come before and after the sum over the lights.

    C = Emission + Ambient * scene ambient + sum over lights of reflect(incident(light))

then depth cue, overflow and, per pixel, the texture. With display math every colour is
sRGB-encoded from `working_material` until `pixel` or `to_linear`.
"""

from dataclasses import dataclass, replace

from .color import limit, quantize, to_linear, to_working
from .expression import (
    BLACK,
    TINY,
    WHITE,
    Scalar,
    Vector,
    cross,
    dot,
    maximum,
    mix,
    normalize,
    saturate,
    select,
    step,
)
from .reflection import Material, Surface

TERMS = ("ALL", "AMBIENT", "DIFFUSE", "SPECULAR", "SHADOW", "NORMALS", "OCCLUSION", "BOUNCED")
DOUBLING = 255 / 128
_NO_DITHER = Scalar.of(0)


@dataclass(frozen=True)
class Environment:
    """The scene's settings. All zeros gives a plain, clamped, linear result."""

    scene_ambient: Vector
    use_sky: Scalar  # Then scene_ambient is the sky's colour
    ground_ambient: Vector
    shadow_strength: Scalar
    solo_term: Scalar  # An index into TERMS
    overflow: Scalar
    display_math: Scalar
    camera_position: Vector
    camera_z_axis: Vector  # Towards the viewer
    distant_viewer: Scalar  # V is the camera's axis
    orthographic: Scalar
    no_highlights: Scalar
    use_depth_cue: Scalar
    depth_color: Vector
    depth_near: Scalar
    depth_far: Scalar
    depth_near_scale: Scalar
    depth_far_scale: Scalar
    double_texture: Scalar  # How much of the doubling is left after the exposure
    color_levels: Scalar  # To a channel of the frame buffer, or 0 for no limit
    headroom: Scalar  # Overflow starts here. Less than 1 counts as 1.

    def shows_only(self, term: str) -> Scalar:
        index = TERMS.index(term)
        return (self.solo_term > index - 0.5) * (self.solo_term < index + 0.5)


def view_from_camera(point: Vector, scene: Environment) -> Vector:
    """V for a vertex. An orthographic camera is at infinity."""
    at_infinity = maximum(scene.distant_viewer, scene.orthographic)
    to_viewer = select(at_infinity, scene.camera_z_axis, scene.camera_position - point)
    return step("V: towards the viewer", normalize(to_viewer))


def view_along_ray(to_eye: Vector, scene: Environment) -> Vector:
    """V for a pixel: the real view ray, so that highlights follow the viewport."""
    to_viewer = select(scene.distant_viewer, scene.camera_z_axis, to_eye)
    return step("V: towards the viewer", normalize(to_viewer))


def radial_tangent(point: Vector, origin: Vector, z_axis: Vector) -> Vector:
    """The direction of circles around an object's Z axis, as a lathe leaves them."""
    return step("Radial tangent", cross(z_axis, point - origin))


def uv_tangent(edges: tuple[Vector, Vector], uv_edges: tuple[Vector, Vector]) -> Vector:
    """The direction in which U grows, from two edges of a corner in space and in UV space."""
    (du1, dv1, _), (du2, dv2, _) = uv_edges
    orientation = 1 - 2 * (du1 * dv2 - du2 * dv1 < 0)
    return step("UV tangent", normalize(edges[0] * dv2 - edges[1] * dv1) * orientation)


def as_seen(surface: Surface, material: Material, scene: Environment) -> Surface:
    """A two-sided surface is lit on the side that the viewer sees.

    Without highlights nothing else may depend on the viewer, so a rough one is seen head-on.
    """
    is_turned = material.two_sided * (dot(surface.normal, surface.view) < 0)
    normal = step("Two-sided", surface.normal * (1 - 2 * is_turned))
    is_head_on = scene.no_highlights * (material.diffuse_roughness.value != 0)
    return replace(surface, normal=normal, view=select(is_head_on, normal, surface.view))


def working_material(material: Material, scene: Environment) -> Material:
    """The material as the scene's settings make it."""

    is_encoded = scene.display_math * (1 - material.display_colors)

    def working(color: Vector, term: str) -> Vector:
        is_shown = maximum(scene.shows_only("ALL"), scene.shows_only(term))
        return step("The material, as the scene shows it", to_working(color, is_encoded) * is_shown)

    is_lit, diffuse = 1 - material.unlit, working(material.diffuse, "DIFFUSE")
    specular = working(material.specular, "SPECULAR") * (1 - scene.no_highlights)
    unlit = step("Unlit", diffuse * (material.unlit / texture_gain(scene)))
    return replace(
        material,
        ambient=working(material.ambient, "AMBIENT") * is_lit,
        diffuse=diffuse * is_lit,
        specular=step("Highlights or none", specular * is_lit),
        emission=working(material.emission, "ALL") + unlit,
    )


def ambient_light(normal: Vector, scene: Environment) -> Vector:
    """One colour, or sky and ground weighted by how much of each the surface faces."""
    sky_share = 0.5 + 0.5 * dot(normal, Vector((0, 0, 1)))
    blend = mix(scene.ground_ambient, scene.scene_ambient, sky_share)
    return step("Ambient light", select(scene.use_sky, blend, scene.scene_ambient))


def shadow_tally(blocked: Scalar, power: Scalar, shows_shadows: Scalar) -> Vector:
    """What a light adds to the sum while only shadows show: how far it is blocked, and a count."""
    return Vector((blocked, 1, 0)) * (shows_shadows * (power > 0))


def finish(from_lights: Vector, surface: Surface, material: Material, scene: Environment) -> Vector:
    """Adds emission and ambient light to the lights' sum, then applies depth cue and overflow."""
    unlit = material.emission + material.ambient * ambient_light(surface.normal, scene)
    color = step("Emission + ambient + lights", unlit + from_lights)
    color = overflowed(depth_cue(color, surface.position, scene), scene.overflow, scene.headroom)
    blocked, lights, _ = from_lights
    is_tally = scene.shows_only("SHADOW") + scene.shows_only("OCCLUSION")
    color = select(is_tally, WHITE * (1 - blocked / maximum(lights, 1)), color)
    normal = (surface.normal + WHITE) * 0.5
    return step("One term alone", select(scene.shows_only("NORMALS"), normal, color))


def overflowed(color: Vector, mode: Scalar, headroom: Scalar) -> Vector:
    """C' = h limit(C / h), for a headroom h of 1 or more."""
    headroom = maximum(headroom, 1)
    return step("Overflow", limit(color * (1 / headroom), mode) * headroom)


def depth_cue(color: Vector, point: Vector, scene: Environment) -> Vector:
    """C' = s C + (1 - s) depth colour, with s linear in the depth along the camera's axis."""
    depth = dot(scene.camera_position - point, normalize(scene.camera_z_axis))
    span = maximum(scene.depth_far - scene.depth_near, TINY)
    s = mix(
        scene.depth_near_scale, scene.depth_far_scale, saturate((depth - scene.depth_near) / span)
    )
    return step("Depth cue", select(scene.use_depth_cue, mix(scene.depth_color, color, s), color))


def texture_gain(scene: Environment) -> Scalar:
    """With `double_texture` a colour of 128 / 255 leaves a texture as it is, as on the PS1."""
    return 1 + scene.double_texture * (DOUBLING - 1)


def untextured(scene: Environment, is_textured: Scalar) -> Environment:
    """The PS1 doubles only what has a texture."""
    return replace(scene, double_texture=scene.double_texture * is_textured)


def textured(color: Vector, texture: Vector, scene: Environment, glow: Vector = BLACK) -> Vector:
    """A finished colour times the texture (GL_MODULATE), plus an emission texture."""
    modulated = color * to_working(texture, scene.display_math) * texture_gain(scene)
    if glow.value != BLACK.value:
        modulated += to_working(glow, scene.display_math)
    return step("Times the texture", select(scene.shows_only("ALL"), modulated, color))


def fogged(color: Vector, point: Vector, scene: Environment, is_on: Scalar) -> Vector:
    """The depth cue over a textured colour, which hardware has cut off at white by then."""
    in_fog = depth_cue(color.clamped(0, 1), point, replace(scene, use_depth_cue=Scalar.of(1)))
    return select(is_on * scene.shows_only("ALL"), in_fog, color)


def stored(color: Vector, scene: Environment, dither: Scalar = _NO_DITHER) -> Vector:
    """What the frame buffer keeps, scene-linear. `dither` is in levels of 255."""
    coarse = step("Colour depth", quantize(color + WHITE * (dither / 255), scene.color_levels))
    return to_linear(select(scene.color_levels > 0, coarse, color), scene.display_math)


def pixel(color: Vector, texture: Vector, scene: Environment, glow: Vector = BLACK) -> Vector:
    """With no console's effects."""
    return stored(textured(color, texture, scene, glow), scene)

"""The add-on's properties on lights and objects."""

from bpy.props import (
    BoolProperty,
    CollectionProperty,
    FloatProperty,
    FloatVectorProperty,
    IntProperty,
    PointerProperty,
    StringProperty,
)
from bpy.types import Material, Object, PropertyGroup

from .properties import choice, color, edited, number, switch
from .settings import BakeOptions

ROLES = (
    (
        "AUTO",
        "Automatic",
        "Static, unless its name marks it as collision, a trigger or the like",
    ),
    ("STATIC", "Static", "It is baked, and casts shadows"),
    ("CASTER", "Caster", "It casts shadows and bounces light, and gets no bake"),
    ("MOVING", "Moving", "It leaves no shadow in the bake, and is lit from the light grid"),
    ("IGNORED", "Ignored", "It is neither lit nor casts, and is exported unchanged"),
)
SHADOWS = (
    ("NONE", "None", "Only those that the live modes find at the vertices"),
    ("BLOB", "Blob", "A soft disc below it, which follows steps and slopes"),
    ("PROJECTED", "Projected", "Its outline from the brightest lamp, flat on the ground"),
)


class LightSettings(PropertyGroup):
    units: choice(
        "Units",
        "How the light's strength is given",
        ("BLENDER", "Blender", "Blender's power and falloff: diffuse light equals Cycles'"),
        ("CLASSIC", "Classic", "An intensity and three attenuation terms, as in OpenGL"),
    )
    intensity: number("Intensity", "At 1, a white surface facing the light is white", 1, soft_min=0)
    attenuation: FloatVectorProperty(
        name="Attenuation",
        description="c1, c2 and c3: at distance d the light is divided by c1 + c2 d + c3 d^2",
        default=(1, 0, 0),
        min=0,
        precision=3,
        update=edited,
    )
    limit_attenuation: switch("Limit to 1", "Never let attenuation brighten the light")
    spot_exponent: number(
        "Spot Exponent",
        "How fast the light fades away from the cone's axis",
        0,
        min=0,
        soft_max=128,
    )
    ambient: color("Ambient", "Tint of the light that this lamp adds from every side", 0)
    diffuse: color("Diffuse", "Tint of this lamp's diffuse light", 1)
    specular: color("Specular", "Tint of this lamp's highlights", 1)
    style: StringProperty(
        name="Style",
        description="Makes it flicker or pulse in a bake. Letters from a to z, ten a second, scale "
        "its light: a is off, m is as it is, and z about twice that",
        update=edited,
    )


class StampedMaterial(PropertyGroup):
    material: PointerProperty(type=Material, description="What a slot held when it was made")


class ObjectSettings(PropertyGroup, BakeOptions):
    """An object's say in a bake, its last bake, and the link between a copy and its original."""

    role: choice("Role", "Its part in the bake", *ROLES)
    detail: number(
        "Detail",
        "Its weight in the triangle budget. At 0 it is never cut",
        1,
        min=0,
        max=1000,
        soft_max=8,
    )
    minimum_light: color("Minimum Light", "Its baked light is never less than this", 0)
    shadow: choice("Shadow", "The shadow of an object that moves, in the picture alone", *SHADOWS)
    shadow_opacity: FloatProperty(
        name="Opacity",
        description="How much its shadow darkens the ground",
        default=0.55,
        min=0,
        max=1,
        subtype="FACTOR",
        options=set(),
        update=edited,
    )
    shadow_size: FloatProperty(
        name="Size",
        description="Scales its blob",
        default=1,
        min=0,
        max=100,
        soft_max=3,
        options=set(),
        update=edited,
    )
    sets: StringProperty(description="The options, settings and fingerprint of each bake, as JSON")
    fingerprint: StringProperty(description="What the last bake saw. Empty if there is none")
    source: PointerProperty(type=Object, description="The hidden original that this copy shows")
    piece: IntProperty(description="Which of its source's meshes and instances this copy shows")
    piece_count: IntProperty(description="How many of those there were at the last bake")
    member: PointerProperty(type=Object, description="The object that its piece is an instance of")
    waits_for: PointerProperty(type=Object, description="The original that no longer has its piece")
    is_put_away: BoolProperty(description="This copy is hidden while its original is edited")
    made_as: StringProperty(description="The copy's first name, which its duplicates do not have")
    stamp: StringProperty(description="Checksums of the copy as it was made")
    materials: CollectionProperty(type=StampedMaterial, description="The copy's first materials")
    is_stand_in: BoolProperty(description="This copy follows its source through a modifier")
    is_replaced: BoolProperty(description="This object is hidden in favour of its copies")
    awaits_copy: BoolProperty(
        description="It was split from an original, or emptied, and has no bake"
    )
    was_hidden: BoolProperty(description="It was hidden before that, and its copy is not")
    was_unrendered: BoolProperty(description="It was hidden in renders before that")

"""The add-on's properties on scenes, and the arguments of a bake."""

from typing import Any

from bpy.props import (
    BoolProperty,
    CollectionProperty,
    EnumProperty,
    FloatProperty,
    FloatVectorProperty,
    PointerProperty,
    StringProperty,
)
from bpy.types import ID, PropertyGroup

from .console_settings import ConsoleSettings
from .properties import choice, color, count, edited, number, switch


def settings(owner: Any) -> Any:
    """The `classic_shading` group of a scene, light or object, which type stubs cannot know."""
    return owner.classic_shading


MODELS = (
    ("BLINN", "Blinn", "Highlights from N.H, as in OpenGL: they stretch at grazing angles"),
    ("PHONG", "Phong", "Highlights from R.V, as in Phong's paper: they stay round"),
    (
        "BECKMANN",
        "Beckmann",
        "Cook and Torrance's highlights, from tiny mirrors with Beckmann's slopes",
    ),
    ("GGX", "GGX", "Cook and Torrance's highlights with GGX's slopes, which give them a halo"),
)
TERMS = (
    ("ALL", "Everything", "The whole equation"),
    ("AMBIENT", "Ambient", "Only the ambient term"),
    ("DIFFUSE", "Diffuse", "Only the diffuse term"),
    ("SPECULAR", "Specular", "Only the highlights"),
    ("SHADOW", "Shadow", "White where every light gets through, black where all are blocked"),
    ("NORMALS", "Normals", "The normal in world space, as the colour (N + 1) / 2"),
    (
        "OCCLUSION",
        "Occlusion",
        "In the bake: white in the open, and black where surfaces are close by",
    ),
    ("BOUNCED", "Bounced", "In the bake: only the light that has bounced"),
)
_TOUCH_UPS = "Carry paint onto later bakes, where it follows the light. Otherwise it is set aside"
_MAKE_REAL = (
    "Give each object that cannot hold its own lighting (a shared or linked mesh, modifiers that "
    "add geometry, curves, text, instances) a lit copy, and hide the original"
)
SCOPES = (
    ("SELECTED", "Selected", "The selected objects"),
    ("SCENE", "Scene", "All that the view layer renders"),
)
SAMPLINGS = (
    ("VERTEX", "At Vertices", "The light at each vertex, as in OpenGL and the live modes"),
    ("FIT", "Best Fit", "The colours that best match the light over the faces"),
    (
        "REFINE",
        "Fit and Cut",
        "Best Fit, on lit copies that get new vertices where the light needs them",
    ),
)
USUAL_BUDGET = 2


_SET_BY_QUALITY = (
    "use_shadows", "light_samples", "use_occlusion", "bounces", "ray_samples", "fitting",
    "keep_cuts",
)  # fmt: skip
_QUALITIES = [
    dict(zip(_SET_BY_QUALITY, values, strict=True))
    for values in (
        (True, 1, False, 0, 32, "FIT", False),  # Draft
        (True, 16, True, 2, 128, "REFINE", False),  # Final
        (True, 4, True, 2, 32, "FIT", True),  # Preview
    )
]


def _get_quality(chosen: Any) -> int:
    matches = (all(getattr(chosen, name) == it for name, it in its.items()) for its in _QUALITIES)
    return next((index + 1 for index, is_it in enumerate(matches) if is_it), 0)


def _set_quality(chosen: Any, index: int) -> None:
    for name, value in _QUALITIES[index - 1].items() if index else ():
        setattr(chosen, name, value)


def cuts_triangles(scene: Any) -> bool:
    return bool(settings(scene).fitting == "REFINE")


def makes_copies(scene: Any) -> bool:
    """Whether the panel's bake has Make Real on. Preview must light all that Final does."""
    return cuts_triangles(scene) or bool(settings(scene).keep_cuts)


def _get_fitting(chosen: Any) -> int:
    """One control for `sampling` and `triangle_budget`."""
    return 0 if chosen.sampling == "VERTEX" else 1 + int(chosen.triangle_budget > 1)


def _set_fitting(chosen: Any, index: int) -> None:
    chosen.sampling = "FIT" if index else "VERTEX"
    if index == 1:
        chosen.triangle_budget = 1
    elif index == 2 and chosen.triangle_budget == 1:
        chosen.triangle_budget = USUAL_BUDGET


def grid_spacing() -> Any:
    return FloatProperty(
        name="Spacing",
        description="How far apart the light grid's probes are",
        default=2,
        min=1e-3,
        max=1e6,
        soft_min=0.25,
        soft_max=10,
        subtype="DISTANCE",
        options=set(),
    )


class BakeOptions:
    """The arguments of a bake. The operator, the panel and each baked object hold a set."""

    shading: EnumProperty(
        name="Shading",
        description="Where the light is worked out",
        items=(
            ("GOURAUD", "Gouraud", "Once a vertex, blended across each face"),
            ("FLAT", "Flat", "Once a face, at its centre"),
        ),
        options=set(),
    )
    attribute: StringProperty(
        name="Attribute", description="The colour attribute to write", default="Lighting"
    )
    domain: EnumProperty(
        name="Domain",
        description="Where the attribute keeps its colours",
        items=(
            ("AUTO", "Automatic", "On vertices where that loses nothing, else on face corners"),
            ("POINT", "Vertex", "One colour a vertex, averaged across sharp edges"),
            ("CORNER", "Face Corner", "One colour for each corner of each face"),
        ),
        options=set(),
    )
    data_type: EnumProperty(
        name="Data Type",
        description="How each colour is stored",
        items=(
            ("FLOAT_COLOR", "Float", "32 bits a channel, which can exceed 1"),
            ("BYTE_COLOR", "Byte", "8 bits a channel in sRGB, as old hardware has"),
        ),
        options=set(),
    )
    lights: StringProperty(
        name="Lights",
        description="Bake only the lights in this collection, even if it is switched off. "
        "Leave it empty for all that render",
    )
    lamps_only: BoolProperty(
        name="Lamps Only",
        description="Leave out the World, ambient and minimum light, emission and depth cue, for a "
        "layer that an engine adds to another set",
        options=set(),
    )
    keep_touch_ups: BoolProperty(name="Keep Touch-Ups", description=_TOUCH_UPS, options=set())
    alpha: EnumProperty(
        name="Alpha",
        description="What the attribute's alpha holds",
        items=(
            ("KEEP", "As Painted", "Leave it alone"),
            *(it for it in TERMS[1:] if it[0] != "NORMALS"),
        ),
        options=set(),
    )


class BakeChoices:
    """The arguments that hold for one bake and are not remembered with an object."""

    overwrite: BoolProperty(
        name="Overwrite",
        description="Replace an attribute of that name even if Classic Shading did not write it",
        options={"SKIP_SAVE"},
    )
    make_real: BoolProperty(name="Make Real", description=_MAKE_REAL, options={"SKIP_SAVE"})
    selected_faces: BoolProperty(
        name="Selected Faces Only",
        description="Leave the colours of all other faces as they are",
        options={"SKIP_SAVE"},
    )


class PanelBakeSettings(PropertyGroup, BakeOptions, BakeChoices):
    """What the Bake button uses. An object that has been baked brings its own BakeOptions."""

    keep_touch_ups: BoolProperty(
        name="Keep Touch-Ups", description=_TOUCH_UPS, default=True, options=set()
    )
    make_real: BoolProperty(name="Make Real", description=_MAKE_REAL, default=True, options=set())


class SetData(PropertyGroup):
    data: PointerProperty(
        type=ID, description="A collection, a World or the grid of a lighting set"
    )


class ProbeSettings(PropertyGroup):
    """The ray that the probe looks along. It is cast again whenever the numbers are needed."""

    is_set: BoolProperty(description="There is a probe")
    origin: FloatVectorProperty(description="Where the ray starts")
    direction: FloatVectorProperty(description="Where the ray points")


class SceneSettings(PropertyGroup, ConsoleSettings):
    scope: EnumProperty(
        name="Apply To",
        description="Which objects the panel's buttons work on",
        items=SCOPES,
        default="SCENE",
        options=set(),
    )
    bake: PointerProperty(type=PanelBakeSettings)
    set_data: CollectionProperty(type=SetData, description="What the lighting sets name")
    edited_set: StringProperty(description="The set whose settings the scene has, if it is known")
    shown_set: StringProperty(description="The set that was last baked or shown")
    grids: CollectionProperty(type=SetData, description="The light grid of each set")
    grid_spacing: grid_spacing()
    quality: EnumProperty(
        name="Quality",
        description="Sets shadows, samples, bounces and the fit together",
        items=(
            ("CUSTOM", "Custom", "The settings as they are"),
            ("DRAFT", "Draft", "Hard shadows and Best Fit, with no bounces"),
            (
                "FINAL",
                "Final",
                "Soft shadows, occlusion and two bounces, on copies cut along the shadows",
            ),
            (
                "PREVIEW",
                "Preview",
                "For placing lights: Final's light from few rays. It makes no cuts, and uses "
                "those that are there",
            ),
        ),
        options=set(),
        get=_get_quality,
        set=_set_quality,
        update=edited,
    )
    model: choice("Model", "The highlight model of materials that are not converted yet", *MODELS)
    ambient: color("Ambient", "Light that reaches every surface from every side", 0.05)
    use_sky: switch("Sky and Ground", "Ambient light has one colour from above and one from below")
    ground_ambient: color("Ground", "The ambient light that comes from below", 0.01)
    use_world_light: switch(
        "World Light",
        "The World's colour, sky or HDRI lights diffuse surfaces, as in Cycles. "
        "With Shadows on, objects block it in the bake",
    )
    use_shadows: switch("Shadows", "Objects block the lights that have Shadow turned on")
    shadow_strength: number(
        "Strength",
        "Below 1, some light gets through to the shadows",
        1,
        min=0,
        max=1,
        subtype="FACTOR",
    )
    light_samples: count(
        "Light Samples",
        "Points on each light that has a size, for area lights and soft shadows. 1 is its centre. "
        "Live and per-pixel shading use 4 for any higher number",
        default=1,
        least=1,
        usual_most=256,
    )
    use_occlusion: switch("Occlusion", "Bake less ambient light where surfaces are close by")
    occlusion_distance: number(
        "Distance", "Surfaces further off block no ambient light", 1, min=0, subtype="DISTANCE"
    )
    bounces: count("Bounces", "How often baked light bounces between surfaces", 0, 0, 8)
    bounce_strength: number(
        "Bounce Strength", "Scales the light that has bounced", 1, min=0, soft_max=4
    )
    ray_samples: count(
        "Ray Samples", "Rays a vertex for occlusion, bounces and the World's shadows", 128, 1, 1024
    )
    sampling: choice("Sampling", "How the bake chooses its colours", *SAMPLINGS[:2])
    triangle_budget: FloatProperty(
        name="Triangle Budget",
        description="With Best Fit and Make Real: how many times their triangles the lit "
        "copies may have, over the whole bake",
        default=1,
        min=1,
        max=64,
        soft_max=8,
        options=set(),
        update=edited,
    )
    fitting: EnumProperty(
        name="Sampling",
        description="How the bake chooses its colours",
        items=SAMPLINGS,
        options=set(),
        get=_get_fitting,
        set=_set_fitting,
        update=edited,
    )
    keep_cuts: switch(
        "Keep Cuts",
        "A bake that makes no cuts leaves a lit copy those that it has, unless its original has "
        "changed",
    )
    auto_relight: switch(
        "Relight as I Edit", "Relight the shown bakes whenever a lamp, a prop or a setting changes"
    )
    show_error: switch(
        "Show Error",
        "Tint the faces where the last fit differs from the light. Red is by a quarter",
    )
    show_touch_ups: switch("Show Alone", "Show the touch-ups over grey, in place of the bake")
    solo_term: choice(
        "Show",
        "Show one term of the equation alone, in every mode and in the bake",
        *TERMS,
    )
    probe: PointerProperty(type=ProbeSettings)
    viewer: choice(
        "Viewer",
        "From where highlights are seen",
        ("CAMERA", "Camera", "From the camera's position. An orthographic one is at infinity"),
        ("INFINITE", "Infinite", "Along the camera's axis, as OpenGL does by default"),
        ("NONE", "No Highlights", "Leave highlights out: for games, where the camera moves"),
    )
    overflow: choice(
        "Overflow",
        "What happens to colours above 1",
        ("CLAMP", "Clamp", "Cut each channel at 1, as OpenGL does"),
        ("NORMALIZE", "Normalize", "Scale the colour down, which keeps its hue"),
        ("LOG", "Log", "Compress bright colours smoothly, so that none reaches 1"),
        ("NONE", "None", "Keep colours above 1"),
    )
    headroom: number(
        "Headroom",
        "Light up to this much brightens a texture, before Overflow applies",
        1,
        min=1,
        max=64,
        soft_max=8,
    )
    color_math: choice(
        "Color Math",
        "The values that lighting, interpolation and texturing work on",
        ("LINEAR", "Linear", "Scene-linear values, as in Blender and modern engines"),
        ("DISPLAY", "Display", "sRGB-encoded values, as on old hardware"),
    )
    double_texture: switch(
        "Mid-Grey Is Neutral",
        "A colour of 128 leaves the texture as it is and white doubles it, as on the PlayStation",
    )
    color_depth: choice(
        "Color Depth",
        "The bits a channel in the picture. The bake keeps its full precision",
        ("FULL", "Full", "No banding"),
        ("5", "5 Bits", "32 levels a channel, as in a 15-bit frame buffer"),
    )
    use_depth_cue: switch("Depth Cue", "Fade surfaces towards a colour with their depth")
    depth_near: number("Near", "The depth where the fade starts", 5, subtype="DISTANCE")
    depth_far: number("Far", "The depth where the fade ends", 25, subtype="DISTANCE")
    depth_near_scale: number(
        "Near Scale", "The share of a surface's own colour at Near", 1, min=0, max=1
    )
    depth_far_scale: number(
        "Far Scale", "The share of a surface's own colour at Far", 0, min=0, max=1
    )
    depth_color: color("Color", "The colour that distant surfaces fade to", 0)

"""The scene's properties for a console's picture."""

from typing import Any

from bpy.props import EnumProperty, IntProperty, StringProperty

from .properties import choice, edited, number, switch

CONSOLES = (
    ("NONE", "Off", "Give back every setting that a console has changed"),
    ("PS1", "PS1", "320 by 240, 15 bits, wobbling vertices, warped textures and hard texels"),
    ("N64", "N64", "320 by 240, 15 bits, the three-point filter, and fog over the texture"),
)
MOST_SCALE = 16


def _get_enlargement(chosen: Any) -> int:
    scale, rest = divmod(chosen.id_data.render.resolution_percentage, 100)
    return scale if scale and not rest and chosen.console != "NONE" else 1


def _set_enlargement(chosen: Any, scale: int) -> None:
    chosen.id_data.render.resolution_percentage = 100 * scale


class ConsoleSettings:
    console: EnumProperty(
        name="Console", description="The one that is in use", items=CONSOLES, options=set()
    )
    before_console: StringProperty(description="The settings that it has replaced, as JSON")
    enlargement: IntProperty(
        name="Enlarge",
        description="Render so many times as large, with hard pixels",
        min=1,
        max=MOST_SCALE,
        options=set(),
        get=_get_enlargement,
        set=_set_enlargement,
        update=edited,
    )
    use_wobble: switch("Wobble", "Put vertices on whole pixels, in the picture alone")
    wobble_strength: number(
        "Wobble Strength",
        "1 is the PS1's. Above that, vertices jump by so many pixels",
        1,
        min=0,
        max=64,
        soft_max=4,
    )
    use_warp: switch("Warp", "Blend colours and textures on the screen, with no perspective")
    warp_strength: number(
        "Warp Strength", "1 is the PS1's, and 0 true perspective", 1, min=0, max=2, soft_max=1
    )
    texture_filter: choice(
        "Filter",
        "How texels are blended",
        ("MATERIAL", "As It Is", "As each image's node says"),
        ("NEAREST", "Nearest", "Not at all, as on the PS1"),
        ("THREE_POINT", "Three-Point", "From the three nearest, as on the N64"),
    )
    dither: choice(
        "Dither",
        "The pattern that hides the steps of a Color Depth of 5 bits",
        ("NONE", "None", "Plain bands"),
        ("PS1", "PS1", "The PS1's matrix"),
        ("N64", "N64", "The N64's magic square"),
    )
    exposure: number(
        "Exposure",
        "With Mid-Grey Is Neutral: scales the light on textures. At a half, a scene that is lit "
        "as usual stays as bright as it was",
        1,
        min=0.5,
        max=1,
    )
    depth_covers_texture: switch(
        "Covers Texture",
        "The fade comes after the texture, as OpenGL's and the N64's fog. Then no bake holds it",
    )

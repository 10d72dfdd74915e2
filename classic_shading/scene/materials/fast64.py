"""Reads a Fast64 material from its settings, because its nodes need Fast64's library.

The N64's colour combiner works out (A - B) C + D, once or twice, for colour and for alpha.
"""

from dataclasses import replace
from typing import Any

import bpy
from bpy.types import ID, Image, Material

from ...transport.textures import Layout
from ...versions import stored_property
from ..inputs import FAST64_COLORS
from .patterns import (
    ONE,
    ZERO,
    AttributeSource,
    ImageSource,
    Pattern,
    added,
    constant,
    grey,
    mixed,
    operation,
    pattern_of,
)
from .shaders import Coat

PAINT, PAINTED_ALPHA = FAST64_COLORS
_WAS_LIT = "classic_shading_was_lit"

# Without Fast64, a choice is stored as its place in these lists.
_COMMON = ("COMBINED", "TEXEL0", "TEXEL1", "PRIMITIVE", "SHADE", "ENVIRONMENT")
_PLAIN = (*_COMMON, "1", "0")
_ALPHAS = ("COMBINED", "TEXEL0", "TEXEL1", "PRIMITIVE", "SHADE", "ENV")
_FRACTIONS = ("LOD_FRACTION", "PRIM_LOD_FRAC")
_COMBINER = {  # The choices, and the default
    "A": ((*_COMMON, "1", "NOISE", "0"), "TEXEL0"),
    "B": ((*_COMMON, "CENTER", "K4", "0"), "0"),
    "C": ((*_COMMON, "SCALE", *(f"{it}_ALPHA" for it in _ALPHAS), *_FRACTIONS, "K5", "0"), "SHADE"),
    "D": (_PLAIN, "0"),
    "A_alpha": (_PLAIN, "0"),
    "B_alpha": (_PLAIN, "0"),
    "C_alpha": (("LOD_FRACTION", *_COMMON[1:], "PRIM_LOD_FRAC", "0"), "0"),
    "D_alpha": (_PLAIN, "ENVIRONMENT"),
}
_TWO_CYCLES, _POINT_FILTER = (1, "G_CYC_2CYCLE"), (0, "G_TF_POINT")
_INTENSITY_FORMATS = (0, 1, "I4", "I8")
_TINY3D = (6, 10, "T3D")  # It was 6 in Tiny3D's own fork of Fast64.
_SM64_CUT_OUT_LAYER = 4  # Those after it are blended.
_CUT_OUT_BELOW = 0.125


def _get(holder: Any, path: str, default: Any = None) -> Any:
    """From Fast64's own properties, or from what they leave in a file."""
    for name in path.split("."):
        if isinstance(holder, bpy.types.bpy_struct) and name in holder.bl_rna.properties:
            holder = getattr(holder, name)
        elif isinstance(holder, ID):
            holder = stored_property(holder, name)
        else:
            holder = holder.get(name) if hasattr(holder, "get") else None
    return default if holder is None else holder


def is_fast64(material: Material) -> bool:
    """With Fast64 installed, every material has the settings, and only some use them."""
    is_stored = not hasattr(material, "f3d_mat")
    return bool(_get(material, "is_f3d", is_stored)) and _get(material, "f3d_mat") is not None


def read_fast64(material: Material) -> Coat:
    settings = _get(material, "f3d_mat")
    shade = _shade(material)
    color, alpha, notes = _combined(settings, shade)
    if _get(settings, "rdp_settings.g_tex_gen"):
        notes.append("its texture follows the UV map, not the view. Turn Texture UV Generate off")
    # The game works the combiner out by itself, so the vertices must hold shade and no more.
    paint = pattern_of(AttributeSource(PAINT))
    painted, unshaded = _combined(settings, paint)[0], _combined(settings, ONE)[0]
    rest = unshaded if painted == unshaded * paint else operation("DIVIDE", color, shade)
    split = None if painted == unshaded else (shade, rest)
    return Coat(color, alpha=_opacity(settings, alpha), notes=(*notes,), split=split)


def _combined(settings: Any, shade: Pattern) -> tuple[Pattern, Pattern, list[str]]:
    """The combiner's colour and alpha, and what was lost of it."""
    notes = []
    colors, alphas = _inputs(settings)
    colors["SHADE"] = shade
    cycles = 1 + (_get(settings, "rdp_settings.g_mdsft_cycletype") in _TWO_CYCLES)
    for cycle in range(1, cycles + 1):
        chosen = [_choice(settings, cycle, name) for name in _COMBINER]
        colors |= {f"{it}_ALPHA": alphas[name] for it, name in zip(_ALPHAS, _COMMON, strict=True)}
        notes += [
            f"its combiner's {it} counts as 0. Use another input"
            for it in chosen[:4]
            if it not in colors
        ]
        colors["COMBINED"] = _combine(*(colors.get(it, ZERO) for it in chosen[:4]))
        alphas["COMBINED"] = _combine(*(alphas.get(it, ZERO) for it in chosen[4:]))
        if cycle == 1:  # The hardware swaps the two textures for the second cycle.
            for inputs in (colors, alphas):
                inputs["TEXEL0"], inputs["TEXEL1"] = inputs["TEXEL1"], inputs["TEXEL0"]
    return colors["COMBINED"], alphas["COMBINED"], notes


def numbered(*choices: str) -> dict[str, int]:
    """A combiner as Fast64 stores it, from its inputs for A to D and their alphas."""
    pairs = zip(_COMBINER.items(), choices, strict=True)
    return {name: known.index(choice) for (name, (known, _)), choice in pairs}


def numbered_combiner(material: Material, cycle: int) -> dict[str, int]:
    return numbered(*(_choice(_get(material, "f3d_mat"), cycle, name) for name in _COMBINER))


def _choice(settings: Any, cycle: int, name: str) -> str:
    choices, default = _COMBINER[name]
    chosen = _get(settings, f"combiner{cycle}.{name}", default)
    return chosen if isinstance(chosen, str) else choices[min(chosen, len(choices) - 1)]


def _combine(a: Pattern, b: Pattern, c: Pattern, d: Pattern) -> Pattern:
    if b == d != ZERO and c.is_grey:
        return mixed(b, a, c)
    return added((a if b == ZERO else operation("SUBTRACT", a, b)) * c, d)


def _inputs(settings: Any) -> tuple[dict[str, Pattern], dict[str, Pattern]]:
    """The combiner's colours, and its alphas."""
    colors = {"1": ONE, "0": ZERO, "COMBINED": ZERO, "LOD_FRACTION": ZERO}
    colors["PRIM_LOD_FRAC"] = constant(_get(settings, "prim_lod_frac", 0))
    alphas = dict(colors)
    for name, key in (("PRIMITIVE", "prim_color"), ("ENVIRONMENT", "env_color")):
        *color, alpha = _get(settings, key, (1, 1, 1, 1))
        colors[name], alphas[name] = constant(color), constant(alpha)
    for index in (0, 1):
        colors[f"TEXEL{index}"], alphas[f"TEXEL{index}"] = _texture(settings, f"tex{index}")
    alphas["SHADE"] = grey(pattern_of(AttributeSource(PAINTED_ALPHA)))
    if _get(settings, "rdp_settings.g_fog"):  # The fog takes the place of the painted alpha.
        alphas["SHADE"] = ONE
    return colors, alphas


def writes_normals(material: Material) -> bool:
    """With lighting on, a vertex has its normal in place of its colour, on most microcodes."""
    return bool(_get(material, "f3d_mat.rdp_settings.g_lighting")) and not _has_both(material)


def _has_both(material: Material) -> bool:
    is_packed = _get(material, "f3d_mat.rdp_settings.g_packed_normals")
    return is_packed or any(_get(scene, "f3d_type") in _TINY3D for scene in bpy.data.scenes)


def turn_lighting_off(material: Material) -> None:
    """Its light's colour stays the colour that it is baked with."""
    material[_WAS_LIT] = True
    states = _get(material, "f3d_mat.rdp_settings")
    if hasattr(states, "g_lighting"):
        states.g_lighting = False
    else:
        states["g_lighting"] = 0


def _shade(material: Material) -> Pattern:
    settings, paint = _get(material, "f3d_mat"), pattern_of(AttributeSource(PAINT))
    if not (_get(settings, "rdp_settings.g_lighting") or material.get(_WAS_LIT)):
        return paint
    has_light = _get(settings, "set_lights", True) and _get(settings, "use_default_lighting", True)
    light = constant(_get(settings, "default_light_color", 1)) if has_light else ONE
    return light * paint if _has_both(material) else light


def _texture(settings: Any, name: str) -> tuple[Pattern, Pattern]:
    image = _get(settings, f"{name}.tex")
    if not isinstance(image, Image):
        return ONE, ONE

    def axes(key: str) -> list[Any]:
        return [_get(settings, f"{name}.{axis}.{key}", 0) for axis in "ST"]

    is_scaled = not _get(settings, "scale_autoprop", True)
    scales = _get(settings, "tex_scale", (1, 1)) if is_scaled else (1, 1)
    across, down = (scale * 2.0**-shift for scale, shift in zip(scales, axes("shift"), strict=True))
    extension = "EXTEND" if all(axes("clamp")) else "MIRROR" if any(axes("mirror")) else "REPEAT"
    layout = Layout("", ((across, 0, 0), (0, down, 1 - down)), extension)  # T starts at the top.
    is_nearest = _get(settings, "rdp_settings.g_mdsft_text_filt", 0) in _POINT_FILTER
    source = ImageSource(image, layout, is_nearest)
    if _get(settings, f"{name}.tex_format") in _INTENSITY_FORMATS:
        return pattern_of(source), grey(pattern_of(source))
    return pattern_of(source), pattern_of(replace(source, is_alpha=True))


def _opacity(settings: Any, alpha: Pattern) -> Pattern:
    layer = int(_get(settings, "draw_layer.sm64", 1))
    if _get(settings, "rdp_settings.set_rendermode"):
        layer = 1
    if _get(settings, "rdp_settings.cvg_x_alpha") or layer == _SM64_CUT_OUT_LAYER:
        return operation("GREATER_THAN", alpha, constant(_CUT_OUT_BELOW))
    return alpha if _get(settings, "rdp_settings.force_bl") or layer > _SM64_CUT_OUT_LAYER else ONE

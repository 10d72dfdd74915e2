"""What Tiny3D's gltf_to_t3d needs of a glTF file: Fast64's settings in each material's extras."""

from collections.abc import Callable
from typing import Any

import numpy as np
from bpy.types import Image, Material

from ...lighting.arrays import Floats
from ...lighting.srgb import encoded
from ...ownership.color_layers import Layer
from ...scene.inputs import INPUT_FOR_FIELD
from ...scene.materials import fast64
from ...scene.materials.images import ImageSampler
from ...scene.materials.looks import describe
from ...scene.materials.patterns import ImageSource
from ...scene.materials.samples import evaluate
from ...transport.textures import Layout
from ...versions import stored_property
from .finish import Finish, Use, painted_samples, uses_of
from .pictures import Picture
from .pieces import Piece, free_name
from .scratch import Scratch

Settings = dict[str, Any]
Saver = Callable[[Picture], str]
"""Writes a PNG file, and gives its path from the glTF file."""

_EXPONENT = 0.4545  # It raises COLOR_0 to this, and rounds down to a byte.
_OPAQUE, _CUT_OUT, _BLENDED = 1, 4, 5  # SM64's draw layers
_POINT, _BILINEAR = 0, 2
_MOST_TEXELS = 8192  # At 4 bits each
_READ = ("set_prim", "prim_color", "set_env", "env_color", "set_blend", "blend_color")
_DEFAULTS: Settings = dict.fromkeys(_READ[1::2], (1, 1, 1, 1)) | {"set_prim": 1, "set_env": 0}


def precompensated(colors: Floats) -> Floats:
    """Linear colours, as those from which it gets their sRGB bytes."""
    levels: Floats = (np.rint(encoded(colors.clip(0, 1)) * 255) + 0.5) / 255
    return (levels ** (1 / _EXPONENT)).clip(0, 1)


def give_own_colors(scratch: Scratch, piece: Piece) -> None:
    """In place of a bake, for the game to light: every material there needs a combiner."""
    arrays, colors = piece.arrays, np.ones((piece.arrays.corner_count, 4), np.float32)
    for material, use in uses_of(piece):
        diffuse = describe(material).input(INPUT_FOR_FIELD["diffuse"]).folded()
        colors[use.corners, :3] = evaluate(diffuse, painted_samples(diffuse, use, scratch.report))
    piece.bake = free_name(piece.mesh, "Color")
    Layer(colors, "CORNER", "FLOAT_COLOR").write(arrays.mesh, piece.bake)


def warn_if_too_large(scratch: Scratch, picture: Picture | None) -> None:
    height, width, _ = picture.pixels.shape if picture else (0, 0, 0)
    if picture and width * height > _MOST_TEXELS:
        scratch.report.warn(
            f'Texture "{picture.name}": {width} by {height} texels do not fit the N64\'s 4 KB. '
            "Give its material an image of 64 by 32, on the UV map"
        )


def keeps_its_settings(material: Material | None, uses: list[Use]) -> bool:
    """A Fast64 material does, unless its texture had to be laid out anew."""
    return bool(material and fast64.is_fast64(material)) and all(
        np.array_equal(use.piece.uvs[use.corners], use.piece.arrays.corner_uvs("")[use.corners])
        for use in uses
    )


def own_settings(scratch: Scratch, material: Material, save: Saver) -> Settings:
    stored = stored_property(material, "f3d_mat").to_dict()
    found = _DEFAULTS | {key: stored[key] for key in _READ if key in stored}
    found |= {f"combiner{cycle}": fast64.numbered_combiner(material, cycle) for cycle in (1, 2)}
    states = stored.get("rdp_settings", {})
    found["rdp_settings"] = {key: states.get(key, value) for key, value in _states(True).items()}
    found["draw_layer"] = stored.get("draw_layer", {})
    for key in ("tex0", "tex1"):
        texture = stored.get(key, {})
        if isinstance(image := texture.get("tex"), Image) and image.size[0]:
            pixels = ImageSampler(scratch.report).pixels(
                ImageSource(image, Layout(), is_nearest=True)
            )
            found[key] = _texture(Picture(image.name, pixels, "REPEAT", original=image), save)
            for axis in "ST":
                found[key][axis] |= texture.get(axis, {})
        if texture.get("use_tex_reference"):
            found[key] = {name: value for name, value in texture.items() if name != "tex"}
    return found


def settings_for(finish: Finish, is_culled: bool, save: Saver) -> Settings:
    """The texture times the vertex colours, which hold the tint and the opacity."""
    picture = finish.picture
    inputs = ("TEXEL0", "0", "SHADE", "0") if picture else ("0", "0", "0", "SHADE")
    alphas = inputs if finish.is_see_through else ("0", "0", "0", "1")
    layer = (
        _CUT_OUT if finish.cutoff is not None else _BLENDED if finish.is_see_through else _OPAQUE
    )
    found: Settings = dict.fromkeys(("combiner1", "combiner2"), fast64.numbered(*inputs, *alphas))
    found |= {"rdp_settings": _states(is_culled), "draw_layer": {"sm64": layer}}
    if picture:
        found["tex0"] = _texture(picture, save)
        found["rdp_settings"]["g_mdsft_text_filt"] = _POINT if picture.is_nearest else _BILINEAR
    return found


def _states(is_culled: bool) -> Settings:
    zeros = (
        "g_mdsft_cycletype", "g_mdsft_text_filt", "g_cull_front", "g_fog", "g_tex_gen",
        "set_rendermode", "rendermode_preset_cycle_1", "rendermode_preset_cycle_2",
    )  # fmt: skip
    return dict.fromkeys(zeros, 0) | {"g_cull_back": int(is_culled)}


def _texture(picture: Picture, save: Saver) -> Settings:
    def axis(size: int) -> Settings:
        wrapping = {
            "clamp": int(picture.extension not in ("REPEAT", "MIRROR")),
            "mirror": int(picture.extension == "MIRROR"),
        }
        return wrapping | {"low": 0, "high": size - 1, "mask": (size - 1).bit_length(), "shift": 0}

    height, width, _ = picture.pixels.shape
    return {"tex": {"name": save(picture)}, "S": axis(width), "T": axis(height)}

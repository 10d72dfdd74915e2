"""A file's vertex colours end at white, so faces with more light get a brighter texture."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...lighting.arrays import Floats, Integers
from ...lighting.srgb import encoded
from ...scene.materials.patterns import ONE, RGB
from ...transport.textures import Layout, Texture
from .finish import Finish, Use, every_set
from .pictures import Picture

_NOTICEABLE = 1 / 255  # What a face must gain, to be worth another material


def in_tiers(
    finish: Finish, uses: list[Use], headroom: float
) -> Iterator[tuple[Finish, list[Use]]]:
    """Each face takes the gain under which it looks most as it does in Blender. Its colours are
    divided by that, and its texture multiplied. Both clip at white."""
    if not finish.picture:  # A plain colour can simply go into the vertex colours.
        is_bright = any(colors[corners, :3].max() > 1.001 for colors, corners in every_set(uses))
        for colors, corners in every_set(uses) if is_bright else ():
            colors[corners, :3] *= finish.tint
        yield replace(finish, tint=ONE.value) if is_bright else finish, uses
        return
    gains = np.geomspace(1, headroom, 1 + int(np.ceil(2 * np.log2(headroom))), dtype=np.float32)
    tiers = [_best_tiers(use, finish.picture, finish.tint, gains) for use in uses]
    for tier, gain in enumerate(gains):
        takers = [Use(use.piece, own == tier) for use, own in zip(uses, tiers, strict=True)]
        if takers := [use for use in takers if use.faces.any()]:
            for colors, corners in every_set(takers):
                colors[corners, :3] /= gain
            yield _brighter(finish, gain), takers


def _best_tiers(use: Use, picture: Picture, tint: RGB, gains: Floats) -> Integers:
    """By face, or -1 for those of other materials. Each is judged halfway to its corners."""
    arrays, tiers = use.piece.arrays, np.where(use.faces, 0, -1)
    light = np.max([colors[:, :3] for colors in use.piece.all_colors], axis=0)
    if light[use.corners].max() <= 1:
        return tiers

    def inset(values: Floats) -> Floats:
        middles: Floats = arrays.face_to_corners(arrays.face_means(values))
        return (values + middles) / 2

    texture = Texture(
        picture.pixels[..., :3], Layout(extension=picture.extension), picture.is_nearest
    )
    texels = texture.sample(inset(use.piece.uvs)) * tint
    wanted, errors = encoded((inset(light) * texels).clip(0, 1)), []
    for gain in gains:
        shown = inset((light / gain).clip(0, 1)) * (texels * gain).clip(0, 1)
        errors.append(arrays.face_means(np.abs(encoded(shown) - wanted)).mean(axis=1))
    is_as_good = errors <= np.min(errors, axis=0) + _NOTICEABLE
    return np.where(use.faces, is_as_good.argmax(axis=0), -1)


def _brighter(finish: Finish, gain: float) -> Finish:
    if gain == 1 or not (picture := finish.picture):
        return finish
    pixels = picture.pixels * np.array([*np.multiply(finish.tint, gain), 1], np.float32)
    name = f"{Path(picture.name).stem}_{gain:.0%}".rstrip("%")
    picture = replace(picture, name=name, pixels=pixels.clip(0, 1), original=None)
    return replace(finish, picture=picture, tint=ONE.value)

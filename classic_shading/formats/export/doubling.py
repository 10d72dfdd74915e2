"""The PS1 doubles a colour times its texture, and glTF allows nothing above 1.

So the gain is shared out between the vertex colours and the texture, each of which clips at 1.
"""

import numpy as np

from ...lighting.arrays import Floats
from ...lighting.srgb import decoded, encoded

_SAMPLES = 48
_NOTICEABLE = 2 / 255


def brightened(colors: Floats, gain: float, is_display_math: bool) -> Floats:
    brighter = decoded(encoded(colors) * np.float32(gain)) if is_display_math else colors * gain
    return brighter.clip(0, 1)


def textures_gain(
    colors: Floats, texels: Floats, total: float, is_display_math: bool
) -> tuple[float, bool]:
    """The texture's share that looks most like Blender's picture, and whether it still differs."""
    levels = np.linspace(0, 1, _SAMPLES)
    colors = np.quantile(colors, levels, axis=0).astype(np.float32)[:, None]
    some = texels[:: len(texels) // 10000 + 1]
    texels = np.quantile(some, levels, axis=0).astype(np.float32)
    wanted: Floats
    if is_display_math:
        wanted = encoded(colors) * encoded(texels) * np.float32(total)
    else:
        wanted = encoded(colors * texels * np.float32(total))

    def error(gain: float) -> float:
        shown = brightened(colors, total / gain, is_display_math)
        shown = shown * brightened(texels, gain, is_display_math)
        return float(np.abs(encoded(shown) - wanted.clip(0, 1)).mean())

    # A gain below 1 brings dim colours nearer to white, where an engine's linear product is exact.
    brightest = float((encoded(colors) if is_display_math else colors).max()) * total
    best = min(map(float, np.geomspace(np.clip(brightest, 0.1, 1), total, 48)), key=error)
    best = 1 if error(1) < error(best) + _NOTICEABLE / 8 else best  # Then the image stays as it is.
    return best, error(best) > _NOTICEABLE

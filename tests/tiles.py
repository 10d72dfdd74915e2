"""One lit tile, seen through every mode."""

import numpy as np

import classic_shading

from . import scenes as s

BLACK = (0, 0, 0)
ONLY_HIGHLIGHTS = {"Diffuse": BLACK, "Specular": (1, 1, 1)}


def toward(tilt, azimuth=0):
    return np.array([np.sin(tilt) * np.cos(azimuth), np.sin(tilt) * np.sin(azimuth), np.cos(tilt)])


def assert_every_mode_gives(expected, to_light, to_viewer, engines=("CYCLES",), **inputs):
    """On a small tile whose radial tangent is +Y and whose U is +X, seen from infinitely far."""
    s.light("SUN", to_light, classic={})
    s.camera(5 * np.array(to_viewer), type="ORTHO", ortho_scale=0.001)
    tile = s.grid(material=s.classic(**inputs), cuts=2, size=0.02, location=(-1000, 0, 0))
    tile.data.transform(tile.matrix_basis.inverted())
    s.assert_close(s.baked(tile), expected, 5e-4)
    for shading in ("GOURAUD", "FLAT"):
        s.ops.show(shading=shading)
        s.assert_close(s.live(tile), expected, 5e-4)
    s.ops.show(shading="PHONG")
    for engine in engines:
        s.assert_close(s.render(engine, size=4)[..., :3], expected, 1 / 255)
    reading = classic_shading.probe(np.array(to_viewer), -np.array(to_viewer))
    s.assert_close(reading.color, expected, 1 / 255)

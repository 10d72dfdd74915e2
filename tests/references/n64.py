"""Reads the vertices that Fast64 and Tiny3D write for the N64. Places are Blender's."""

import re
import struct

import numpy as np
from mathutils import Euler, Matrix

_Z_UP = np.array([(1, 0, 0), (0, 0, 1), (0, -1, 0)])
_SM64_UNITS, _TINY3D_UNITS = 100, 64  # To a metre


def _numbers(text):
    return [int(it) for it in re.findall(r"(?<![\w.])-?\d+", text)]


def sm64_vertices(level):
    """A row for each: its place, and its four bytes."""
    model, rows = (level / "model.inc.c").read_text(), []
    stack, latest = [Matrix()], Matrix()
    for name, arguments in re.findall(
        r"GEO_(\w+)\((.*)\)", (level / "area_1/geo.inc.c").read_text()
    ):
        if name in ("OPEN_NODE", "CLOSE_NODE"):
            stack = [*stack, latest] if name == "OPEN_NODE" else stack[:-1]
            continue
        latest = stack[-1]
        if name.startswith("TRANSLATE"):
            place, turn = np.reshape([*_numbers(arguments), 0, 0, 0][:6], (2, 3))
            latest = latest @ Matrix.LocRotScale(place, Euler(np.radians(turn), "ZXY"), None)
        for mesh in re.findall(r"\w+_mesh_layer_\d", arguments):
            for array in re.findall(rf"Vtx {mesh}_vtx_\d+\[\d+\] = (.*?);", model, re.S):
                values = np.reshape(_numbers(array), (-1, 10))
                places = values[:, :3] @ np.array(latest)[:3, :3].T + latest.translation
                rows.append(np.hstack([places @ _Z_UP / _SM64_UNITS, values[:, 6:]]))
    return np.vstack(rows)


def sm64_collision(level):
    """Each triangle, as a set of places."""
    text = (level / "area_1/collision.inc.c").read_text()
    places = [tuple(_numbers(it)) for it in re.findall(r"COL_VERTEX\((.*)\)", text)]
    corners = map(_numbers, re.findall(r"COL_TRI\((.*)\)", text))
    return sorted(sorted(places[index] for index in triangle) for triangle in corners)


def t3dm_vertices(path):
    """As `sm64_vertices`. The file has them in pairs."""
    data = path.read_bytes()
    chunks, count = struct.unpack_from(">IH", data, 4)
    (start,) = (
        it & 0xFFFFFF for it in struct.unpack_from(f">{chunks}I", data, 44) if it >> 24 == ord("V")
    )
    pair = np.dtype([("places", ">i2", (2, 4)), ("colors", "u1", (2, 4)), ("uvs", ">i2", 4)])
    pairs = np.frombuffer(data, pair, count // 2, start)
    places = pairs["places"].reshape(-1, 4)[:, :3] @ _Z_UP / _TINY3D_UNITS
    return np.hstack([places, pairs["colors"].reshape(-1, 4)])

"""Reads each format's triangles as an engine does: in world space and metres, with Z up."""

import io
import struct
import zlib
from pathlib import Path
from typing import NamedTuple

import numpy as np
from mathutils import Euler, Matrix, Quaternion

from . import textbook
from .gltf import Gltf

_Z_UP = np.array([(1, 0, 0), (0, 0, 1), (0, -1, 0)])


class Corners(NamedTuple):
    """Three rows for each triangle."""

    points: np.ndarray
    colors: np.ndarray  # sRGB and alpha, from 0 to 1
    uvs: np.ndarray  # Of the first map


def read_corners(path):
    reader = {".glb": _gltf, ".gltf": _gltf, ".fbx": _fbx, ".obj": _obj, ".ply": _ply}
    return Corners(*map(np.vstack, zip(*reader[path.suffix](path), strict=True)))


def _placed(points, matrix):
    return (points @ np.array(matrix)[:3, :3].T + np.array(matrix)[:3, 3]) @ _Z_UP


def _gltf(path):
    gltf = Gltf(path)
    pending = [(it, Matrix()) for it in gltf.json["scenes"][0]["nodes"]]
    for index, outer in pending:
        node = gltf.json["nodes"][index]
        *axis, w = node.get("rotation", (0, 0, 0, 1))
        turn = Quaternion((w, *axis))
        matrix = outer @ Matrix.LocRotScale(node.get("translation"), turn, node.get("scale"))
        pending += [(it, matrix) for it in node.get("children", ())]
        for it in gltf.json["meshes"][node["mesh"]]["primitives"] if "mesh" in node else ():
            order = gltf.read(it["indices"]).astype(int).ravel()
            values = {name: gltf.read(at)[order] for name, at in it["attributes"].items()}
            colors = np.hstack([values["COLOR_0"], np.ones((len(order), 1))])[:, :4]
            colors[:, :3] = textbook.to_srgb(colors[:, :3])
            uvs = values.get("TEXCOORD_0", np.zeros((len(order), 2))) * (1, -1) + (0, 1)
            yield _placed(values["POSITION"], matrix), colors, uvs


def _obj(path):
    lines = [it.split() for it in path.read_text().splitlines() if it]
    vertices, uvs = (
        np.array([it[1:] for it in lines if it[0] == key], float) for key in ("v", "vt")
    )
    faces = [it[1:] for it in lines if it[0] == "f"]
    assert {len(it) for it in faces} == {3}
    at = np.array([it.split("/")[:2] for face in faces for it in face], int) - 1
    colors = np.hstack([vertices[at[:, 0], 3:], np.ones((len(at), 1))])
    yield vertices[at[:, 0], :3] @ _Z_UP, colors, uvs[at[:, 1]]


def _ply(path):
    header, _, body = path.read_bytes().partition(b"end_header\n")
    lines = [it.split() for it in header.decode().splitlines()]
    types = {"float": "<f4", "uchar": "u1"}
    layout = np.dtype(
        [(it[2], types[it[1]]) for it in lines if it[0] == "property" and it[1] in types]
    )
    count = next(int(it[2]) for it in lines if it[:2] == ["element", "vertex"])
    faces = np.frombuffer(body, [("n", "u1"), ("at", "<u4", 3)], offset=count * layout.itemsize)
    assert (faces["n"] == 3).all()
    rows = np.frombuffer(body, layout, count)[faces["at"].ravel()]
    points, colors, uvs = (
        np.column_stack([rows[it] for it in names])
        for names in ("xyz", ("red", "green", "blue", "alpha"), "st")
    )
    yield points, colors / 255, uvs


class Element(NamedTuple):
    name: str
    values: list
    children: list

    def all(self, name):
        return [it for it in self.children if it.name == name]

    def __getitem__(self, name):
        return self.all(name)[0]

    def setting(self, name, default=None):
        return next(
            (it.values[4:] for it in self["Properties70"].children if it.values[0] == name), default
        )


def read_fbx(path):
    file = io.BytesIO(Path(path).read_bytes())
    file.seek(27)

    def take(layout):
        return struct.unpack("<" + layout, file.read(struct.calcsize("<" + layout)))

    def value():
        code = file.read(1).decode()
        if code in "SR":
            data = file.read(*take("I"))
            return data.decode().partition("\0")[0] if code == "S" else data
        if code.isupper():
            return take({"Y": "h", "C": "?", "I": "i", "F": "f", "D": "d", "L": "q"}[code])[0]
        _, is_packed, length = take("III")
        data = file.read(length)
        return np.frombuffer(
            zlib.decompress(data) if is_packed else data, {"l": "q"}.get(code, code)
        )

    def elements(limit):
        while file.tell() < limit and (head := take("IIIB"))[0]:
            name = file.read(head[3]).decode()
            yield Element(name, [value() for _ in range(head[1])], list(elements(head[0])))

    return Element("", [], list(elements(len(file.getvalue()))))


def _fbx(path):
    root = read_fbx(path)
    (centimetres,) = root["GlobalSettings"].setting("UnitScaleFactor")
    models = {it.values[0]: it for it in root["Objects"].all("Model")}
    parents = {
        it.values[1]: it.values[2] for it in root["Connections"].children if it.values[2] in models
    }

    def matrix(key):
        move, turn, scale = (
            models[key].setting(f"Lcl {it}") for it in ("Translation", "Rotation", "Scaling")
        )
        own = Matrix.LocRotScale(move, Euler(np.radians(turn or (0, 0, 0))), scale)
        return matrix(parents[key]) @ own if key in parents else own

    for mesh in (it for it in root["Objects"].all("Geometry") if it.values[2] == "Mesh"):
        order = mesh["PolygonVertexIndex"].values[0].reshape(-1, 3)
        assert ((order < 0) == (False, False, True)).all()
        points = (
            mesh["Vertices"].values[0].reshape(-1, 3)[np.where(order < 0, ~order, order).ravel()]
        )
        colors, uvs = mesh["LayerElementColor"], mesh["LayerElementUV"]
        yield (
            _placed(points, matrix(parents[mesh.values[0]])) * (centimetres / 100),
            colors["Colors"].values[0].reshape(-1, 4)[colors["ColorIndex"].values[0]],
            uvs["UV"].values[0].reshape(-1, 2)[uvs["UVIndex"].values[0]],
        )

"""Reads a glTF file as an engine does."""

import json
import shutil
import struct
import subprocess
from pathlib import Path

import numpy as np
import pytest

_TYPES = {5121: np.uint8, 5123: np.uint16, 5125: np.uint32, 5126: np.float32}
_WIDTHS = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4}
_VALIDATE = """
const fs = require("fs"), path = require("path"), file = process.argv[1];
require("gltf-validator").validateBytes(new Uint8Array(fs.readFileSync(file)), {
  externalResourceFunction: async (uri) =>
    new Uint8Array(fs.readFileSync(path.join(path.dirname(file), decodeURIComponent(uri)))),
}).then((report) => console.log(JSON.stringify(report.issues.messages)));
"""


class Gltf:
    def __init__(self, path):
        data = Path(path).read_bytes()
        if data.startswith(b"glTF"):
            (length,) = struct.unpack_from("<I", data, 12)
            self.json, self.buffer = json.loads(data[20 : 20 + length]), data[28 + length :]
        else:
            self.json = json.loads(data)
            self.buffer = Path(path).with_suffix(".bin").read_bytes()

    @property
    def primitives(self):
        return [it for mesh in self.json["meshes"] for it in mesh["primitives"]]

    def read(self, index):
        accessor = self.json["accessors"][index]
        dtype, width = _TYPES[accessor["componentType"]], _WIDTHS[accessor["type"]]
        start = self.json["bufferViews"][accessor["bufferView"]].get("byteOffset", 0)
        values = np.frombuffer(self.buffer, dtype, accessor["count"] * width, start)
        return values.reshape(-1, width) / (
            np.iinfo(dtype).max if accessor.get("normalized") else 1
        )


def color_sets(path, mesh=""):
    """COLOR_0 and those after it, of the first mesh whose name starts so."""
    file = Gltf(path)
    found = next(it for it in file.json["meshes"] if it["name"].startswith(mesh))
    attributes = found["primitives"][0]["attributes"]
    return [file.read(attributes[it]) for it in sorted(attributes) if it.startswith("COLOR_")]


def validator_errors(path):
    """From Khronos' validator, which Node.js finds through NODE_PATH."""
    probe = ["node", "-e", 'require("gltf-validator")']
    if not shutil.which("node") or subprocess.run(probe, capture_output=True).returncode:
        pytest.skip("needs Node.js and the npm package gltf-validator")
    messages = json.loads(subprocess.check_output(["node", "-e", _VALIDATE, str(path)]))
    return [message for message in messages if message["severity"] == 0]

"""Edits the glTF file that Blender's exporter has written, and makes its materials unlit."""

import json
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote

from ...scene.ownership.marks import is_mark
from .accessors import Accessors, Document

_UNLIT = "KHR_materials_unlit"
_HEADER = struct.Struct("<4sIII4s")  # Magic, version and length; the first chunk's length and type
_CHUNK = struct.Struct("<I4s")


class GltfMaterial(NamedTuple):
    factor: tuple[float, ...]  # RGBA
    cutoff: float | None
    is_see_through: bool
    extras: dict[str, Any]


@contextmanager
def editing(path: Path) -> Iterator[tuple[Document, Accessors]]:
    data, is_binary = path.read_bytes(), path.suffix == ".glb"
    length = _HEADER.unpack_from(data)[3] if is_binary else 0
    document = json.loads(data[_HEADER.size : _HEADER.size + length] if is_binary else data)
    beside = None if is_binary else path.with_name(unquote(document["buffers"][0]["uri"]))
    start = _HEADER.size + length + _CHUNK.size
    buffer = bytearray(beside.read_bytes() if beside else data[start:])
    yield document, Accessors(document, buffer)
    if beside:
        beside.write_bytes(buffer)
        path.write_text(json.dumps(document, indent="\t"))
        return
    text = json.dumps(document, separators=(",", ":")).encode()
    text += b" " * (-len(text) % 4)
    rest = _CHUNK.pack(len(buffer), b"BIN") + buffer
    total = _HEADER.size + len(text) + len(rest)
    path.write_bytes(_HEADER.pack(b"glTF", 2, total, len(text), b"JSON") + text + rest)


def make_unlit(document: Document, materials: dict[str, GltfMaterial]) -> None:
    for material in document.get("materials", ()):
        if wanted := materials.get(material["name"]):
            _edit_material(material, wanted)
    used = [name for each in document.get("materials", ()) for name in each.get("extensions", ())]
    used += (name for name in document.pop("extensionsUsed", ()) if "_materials_" not in name)
    if used:
        document["extensionsUsed"] = list(dict.fromkeys(used))


def remove_marks(document: Document) -> None:
    for item in (it for kind in ("scenes", "nodes", "meshes") for it in document.get(kind, ())):
        extras = item.pop("extras", {})
        if own := {key: it for key, it in extras.items() if not is_mark(key)}:
            item["extras"] = own


def rename_nodes(document: Document, names: dict[str, str]) -> None:
    """Only those of meshes, as a bone may have any name. An animation may be named after one."""
    shown = (node for node in document.get("nodes", ()) if "mesh" in node)
    for item in (*shown, *document.get("animations", ())):
        item["name"] = names.get(item["name"], item["name"])


def name_meshes(document: Document) -> None:
    """Engines make assets of them, so each is named after the first node that shows it."""
    for node in reversed(document.get("nodes", ())):
        if "mesh" in node:
            document["meshes"][node["mesh"]]["name"] = node["name"]


def _edit_material(material: dict[str, Any], wanted: GltfMaterial) -> None:
    material["extensions"] = {_UNLIT: {}}
    if wanted.extras:
        material["extras"] = material.get("extras", {}) | wanted.extras
    colors = material.setdefault("pbrMetallicRoughness", {})
    colors |= {"metallicFactor": 0, "roughnessFactor": 0.9}  # For viewers without the extension
    colors.pop("baseColorFactor", None)
    if wanted.factor != (1, 1, 1, 1):
        colors["baseColorFactor"] = [min(max(it, 0), 1) for it in wanted.factor]
    for key in ("alphaMode", "alphaCutoff"):
        material.pop(key, None)
    if wanted.cutoff is not None:
        material |= {"alphaMode": "MASK", "alphaCutoff": max(wanted.cutoff, 0)}
    elif wanted.is_see_through:
        material["alphaMode"] = "BLEND"

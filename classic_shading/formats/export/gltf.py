"""Rewrites a glTF file's materials. Which nodes its exporter takes as unlit varies by version."""

import json
import struct
from pathlib import Path
from typing import Any, NamedTuple

from ...scene.ownership.marks import is_mark

_UNLIT = "KHR_materials_unlit"
_HEADER = struct.Struct("<4sIII4s")  # Magic, version and length; the first chunk's length and type


class GltfMaterial(NamedTuple):
    factor: tuple[float, ...]  # RGBA
    cutoff: float | None
    is_see_through: bool


def make_unlit(path: Path, materials: dict[str, GltfMaterial]) -> None:
    data = path.read_bytes()
    if path.suffix != ".glb":
        path.write_text(json.dumps(_edited(json.loads(data), materials), indent="\t"))
        return
    magic, version, _, length, kind = _HEADER.unpack_from(data)
    text, rest = data[_HEADER.size : _HEADER.size + length], data[_HEADER.size + length :]
    text = json.dumps(_edited(json.loads(text), materials), separators=(",", ":")).encode()
    text += b" " * (-len(text) % 4)
    total = _HEADER.size + len(text) + len(rest)
    path.write_bytes(_HEADER.pack(magic, version, total, len(text), kind) + text + rest)


def _edited(document: dict[str, Any], materials: dict[str, GltfMaterial]) -> dict[str, Any]:
    for material in document.get("materials", ()):
        if wanted := materials.get(material["name"]):
            _edit_material(material, wanted)
    used = [name for each in document.get("materials", ()) for name in each.get("extensions", ())]
    used += (name for name in document.pop("extensionsUsed", ()) if "_materials_" not in name)
    if used:
        document["extensionsUsed"] = list(dict.fromkeys(used))
    for item in (it for kind in ("scenes", "nodes", "meshes") for it in document.get(kind, ())):
        extras = item.pop("extras", {})
        if own := {key: it for key, it in extras.items() if not is_mark(key)}:
            item["extras"] = own
    return document


def _edit_material(material: dict[str, Any], wanted: GltfMaterial) -> None:
    material["extensions"] = {_UNLIT: {}}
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

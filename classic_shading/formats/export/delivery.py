"""How a file is made to suit the engine that it is for."""

from dataclasses import dataclass, fields
from typing import Any

from ...messages import Refusal

ENGINES = (
    (
        "ANY",
        "Any",
        "Standard glTF. What is made for Fast64 also gets Tiny3D's settings",
    ),
    ("THREE", "three.js", "It reads the file as the standard says"),
    ("BABYLON", "Babylon.js", "It reads the file as the standard says, with exact sRGB turned on"),
    ("PANDA3D", "Panda3D", "It reads the file as the standard says, with an sRGB frame buffer"),
    ("RAYLIB", "raylib", "sRGB colours, and no indices that need more than 16 bits"),
    ("GODOT", "Godot", "Forward+ or Mobile, which read the file as the standard says"),
    ("GODOT_COMPATIBILITY", "Godot Compatibility", "sRGB colours"),
    ("UNITY", "Unity", "glTFast reads the file as the standard says"),
    ("TINY3D", "Tiny3D", "The N64: a colour combiner in each material, and PNG files beside it"),
)
TAKE_SRGB = ("RAYLIB", "GODOT_COMPATIBILITY")


@dataclass(frozen=True)
class Delivery:
    engine: str = "ANY"
    srgb_colors: bool = False
    merge: bool = False
    file_per_set: bool = False
    use_unit_scale: bool = True

    def __post_init__(self) -> None:
        if self.srgb_colors and self.engine == "TINY3D":
            raise Refusal("Tiny3D encodes the colours itself. Turn sRGB Colors off")

    @staticmethod
    def read(holder: Any, is_srgb_chosen: bool) -> "Delivery":
        """From an operator or the flags. sRGB Colors follows the engine unless it is chosen."""
        values = {field.name: getattr(holder, field.name) for field in fields(Delivery)}
        values["engine"] = values["engine"].upper()
        if not is_srgb_chosen:
            values["srgb_colors"] = values["engine"] in TAKE_SRGB
        return Delivery(**values)

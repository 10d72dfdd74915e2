"""`export`: the bake, unlit, through Blender's exporters, from temporary copies."""

from .delivery import ENGINES, TAKE_SRGB, Delivery
from .job import export, set_files
from .writers import SUFFIXES, WITHOUT_STRUCTURE

__all__ = [
    "ENGINES",
    "SUFFIXES",
    "TAKE_SRGB",
    "WITHOUT_STRUCTURE",
    "Delivery",
    "export",
    "set_files",
]

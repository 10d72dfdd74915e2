"""`export`: the bake, unlit, through Blender's exporters, from temporary copies."""

from .job import export
from .writers import SUFFIXES, WITHOUT_STRUCTURE

__all__ = ["SUFFIXES", "WITHOUT_STRUCTURE", "export"]

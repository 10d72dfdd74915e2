"""The names under which release 0.2 has `environment_map`."""

from .environment_map import Beams, Radiance, Window
from .environment_map import EnvironmentMap as Panorama

__all__ = ["Beams", "Panorama", "Radiance", "Window"]

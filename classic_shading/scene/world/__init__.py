"""Blender's World as a light."""

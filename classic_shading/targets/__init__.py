"""Which points to light, and how their light becomes colours. It knows nothing of Blender."""

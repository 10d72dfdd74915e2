"""Spreads diffuse light over each object, by the profile in `lighting.diffusion`."""

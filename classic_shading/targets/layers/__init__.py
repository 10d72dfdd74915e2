"""A bake as a sum of layers, one for each source of light, on the cuts that are there."""

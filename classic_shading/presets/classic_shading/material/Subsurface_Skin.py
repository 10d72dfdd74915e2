# The colour and the ratios of the distances are those of "skin1" in Jensen et al. (2001).
# The distances go by the object's size, so that they show in any units.
import bpy

inputs = bpy.context.object.active_material.classic_shading_inputs
red = 0.015 * (max(bpy.context.object.dimensions) or 2)

inputs["Ambient"].default_value = (0.44, 0.22, 0.13, 1)
inputs["Diffuse"].default_value = (0.44, 0.22, 0.13, 1)
inputs["Specular"].default_value = (0.12, 0.12, 0.12, 1)
inputs["Shininess"].default_value = 20
inputs["Anisotropy"].default_value = 0
inputs["Mirror"].default_value = 0
inputs["Cook Torrance"].default_value = False
inputs["Conductor"].default_value = False
inputs["Subsurface"].default_value = 1
inputs["Scatter Distance"].default_value = (red, 0.37 * red, 0.19 * red)

# Chosen by eye.
# The distances go by the object's size, so that they show in any units.
import bpy

inputs = bpy.context.object.active_material.classic_shading_inputs
red = 0.07 * (max(bpy.context.object.dimensions) or 2)

inputs["Ambient"].default_value = (0.85, 0.68, 0.38, 1)
inputs["Diffuse"].default_value = (0.85, 0.68, 0.38, 1)
inputs["Specular"].default_value = (0.25, 0.25, 0.25, 1)
inputs["Shininess"].default_value = 60
inputs["Anisotropy"].default_value = 0
inputs["Mirror"].default_value = 0
inputs["Cook Torrance"].default_value = False
inputs["Conductor"].default_value = False
inputs["Subsurface"].default_value = 1
inputs["Scatter Distance"].default_value = (red, 0.6 * red, 0.25 * red)

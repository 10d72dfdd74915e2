# A metal's highlights have its own colour, and it has little diffuse light.
import bpy

inputs = bpy.context.object.active_material.classic_shading_inputs

inputs["Ambient"].default_value = (1, 0.74, 0.3, 1)
inputs["Diffuse"].default_value = (0.25, 0.185, 0.075, 1)
inputs["Specular"].default_value = (1, 0.74, 0.3, 1)
inputs["Shininess"].default_value = 50
inputs["Anisotropy"].default_value = 0
inputs["Mirror"].default_value = 0
inputs["Cook Torrance"].default_value = False
inputs["Conductor"].default_value = False
inputs["Subsurface"].default_value = 0

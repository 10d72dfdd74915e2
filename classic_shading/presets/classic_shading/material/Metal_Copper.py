# A metal's highlights have its own colour, and it has little diffuse light.
import bpy

inputs = bpy.context.object.active_material.classic_shading_inputs

inputs["Ambient"].default_value = (0.95, 0.58, 0.42, 1)
inputs["Diffuse"].default_value = (0.237, 0.145, 0.105, 1)
inputs["Specular"].default_value = (0.95, 0.58, 0.42, 1)
inputs["Shininess"].default_value = 35
inputs["Anisotropy"].default_value = 0
inputs["Mirror"].default_value = 0
inputs["Cook Torrance"].default_value = False
inputs["Conductor"].default_value = False
inputs["Subsurface"].default_value = 0

# A metal's highlights have its own colour, and it has little diffuse light.
import bpy

inputs = bpy.context.object.active_material.classic_shading_inputs

inputs["Ambient"].default_value = (0.62, 0.62, 0.65, 1)
inputs["Diffuse"].default_value = (0.155, 0.155, 0.163, 1)
inputs["Specular"].default_value = (0.62, 0.62, 0.65, 1)
inputs["Shininess"].default_value = 60
inputs["Anisotropy"].default_value = 0.9
inputs["Mirror"].default_value = 0
inputs["Cook Torrance"].default_value = False
inputs["Conductor"].default_value = False
inputs["Subsurface"].default_value = 0

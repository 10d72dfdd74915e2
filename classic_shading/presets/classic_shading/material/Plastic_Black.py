# A plastic's highlights have the light's colour, not its own.
import bpy

inputs = bpy.context.object.active_material.classic_shading_inputs

inputs["Ambient"].default_value = (0.012, 0.012, 0.012, 1)
inputs["Diffuse"].default_value = (0.012, 0.012, 0.012, 1)
inputs["Specular"].default_value = (0.5, 0.5, 0.5, 1)
inputs["Shininess"].default_value = 60
inputs["Anisotropy"].default_value = 0
inputs["Mirror"].default_value = 0
inputs["Cook Torrance"].default_value = False
inputs["Conductor"].default_value = False
inputs["Subsurface"].default_value = 0

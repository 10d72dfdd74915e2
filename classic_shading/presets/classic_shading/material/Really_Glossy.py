# A finish: the material keeps its colour.
import bpy

inputs = bpy.context.object.active_material.classic_shading_inputs

inputs["Specular"].default_value = (0.7, 0.7, 0.7, 1)
inputs["Shininess"].default_value = 1000
inputs["Anisotropy"].default_value = 0
inputs["Mirror"].default_value = 0

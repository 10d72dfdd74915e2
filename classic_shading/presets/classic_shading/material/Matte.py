# A finish: the material keeps its colour.
import bpy

inputs = bpy.context.object.active_material.classic_shading_inputs

inputs["Specular"].default_value = (0, 0, 0, 1)
inputs["Shininess"].default_value = 1
inputs["Anisotropy"].default_value = 0
inputs["Mirror"].default_value = 0

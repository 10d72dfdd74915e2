# n and k at 650, 550 and 450 nm, from the table of Johnson and Christy (1972).
import bpy

inputs = bpy.context.object.active_material.classic_shading_inputs

inputs["Ambient"].default_value = (0.96, 0.79, 0.41, 1)
inputs["Diffuse"].default_value = (0, 0, 0, 1)
inputs["Specular"].default_value = (1, 1, 1, 1)
inputs["Shininess"].default_value = 16
inputs["Anisotropy"].default_value = 0
inputs["Mirror"].default_value = 0
inputs["Cook Torrance"].default_value = True
inputs["GGX"].default_value = True
inputs["Conductor"].default_value = True
inputs["Conductor N"].default_value = (0.156, 0.424, 1.383)
inputs["Conductor K"].default_value = (3.602, 2.472, 1.915)
inputs["Subsurface"].default_value = 0

# n and k at 650, 550 and 450 nm, from the table of Rakic (1995).
import bpy

inputs = bpy.context.object.active_material.classic_shading_inputs

inputs["Ambient"].default_value = (0.91, 0.92, 0.92, 1)
inputs["Diffuse"].default_value = (0, 0, 0, 1)
inputs["Specular"].default_value = (1, 1, 1, 1)
inputs["Shininess"].default_value = 16
inputs["Anisotropy"].default_value = 0
inputs["Mirror"].default_value = 0
inputs["Cook Torrance"].default_value = True
inputs["GGX"].default_value = True
inputs["Conductor"].default_value = True
inputs["Conductor N"].default_value = (1.558, 1.015, 0.633)
inputs["Conductor K"].default_value = (7.712, 6.627, 5.454)
inputs["Subsurface"].default_value = 0

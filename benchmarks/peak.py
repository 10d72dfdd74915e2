"""Prints the seconds of a bake with shadows and a bounce, and the process's peak megabytes."""

import json
import sys

import bpy

import classic_shading
from classic_shading.cli.console import diverted_stdout
from tests import scenes as s

from .rigs import bake_time, landscape, peak_bytes

classic_shading.register()
with diverted_stdout(to_stderr=False):
    landscape(int(sys.argv[1]))
    s.configure(bpy.context.scene.classic_shading, use_shadows=True, bounces=1, ray_samples=32)
    seconds = bake_time(2)
print(json.dumps([seconds, peak_bytes() / 1e6]))

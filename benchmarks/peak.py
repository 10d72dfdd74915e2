"""Prints the seconds of a bake with shadows and a bounce, and the process's peak megabytes."""

import json
import resource
import sys

import bpy

import classic_shading
from classic_shading.cli.console import diverted_stdout
from tests import scenes as s

from .rigs import bake_time, landscape

classic_shading.register()
with diverted_stdout(to_stderr=False):
    landscape(int(sys.argv[1]))
    s.configure(bpy.context.scene.classic_shading, use_shadows=True, bounces=1, ray_samples=32)
    seconds = bake_time(2)
unit = 1 if sys.platform == "darwin" else 1024
print(json.dumps([seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6]))

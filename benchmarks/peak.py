"""Prints the seconds of a bake with shadows and a bounce, and the process's peak megabytes."""

import json
import re
import resource
import sys
from pathlib import Path

import bpy

import classic_shading
from classic_shading.cli.console import diverted_stdout
from tests import scenes as s

from .rigs import bake_time, landscape


def peak_bytes() -> int:
    if sys.platform == "linux":  # Its getrusage starts from the parent's peak.
        return 1024 * int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


classic_shading.register()
with diverted_stdout(to_stderr=False):
    landscape(int(sys.argv[1]))
    s.configure(bpy.context.scene.classic_shading, use_shadows=True, bounces=1, ray_samples=32)
    seconds = bake_time(2)
print(json.dumps([seconds, peak_bytes() / 1e6]))

"""`python3 tasks.py bench [CASE ...]` prints a Markdown table."""

import math
import os
import sys

import bpy

import classic_shading
from classic_shading.bake.engine import find_engine
from classic_shading.cli.console import diverted_stdout

from .cases import CASES

known = {case.__name__: case for case in CASES}
if unknown := set(sys.argv[1:]) - set(known):
    sys.exit(f"No case {', '.join(unknown)}. Choose from {', '.join(known)}")
classic_shading.register()
print(f"Blender {bpy.app.version_string}, {os.cpu_count()} cores, {find_engine().name}\n")
print("| Case | Figures | Ratio | Goal | Met |\n|---|---|---|---|---|")
for name in sys.argv[1:] or known:
    with diverted_stdout(to_stderr=False):
        rows = list(known[name]())
    for row in rows:
        ratio = row.first / row.second
        bounds = (
            f"{row.at_least} or more" * (row.at_least > 0),
            f"{row.at_most} or less" * (row.at_most < math.inf),
        )
        goal = ", ".join(filter(None, bounds))
        figures = f"{row.first:.3g} / {row.second:.3g} {row.unit}"
        is_met = "yes" if row.at_least <= ratio <= row.at_most else "no"
        print(f"| {row.name} | {figures} | {ratio:.3g} | {goal} | {is_met} |", flush=True)

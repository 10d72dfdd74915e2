"""The process that plays weeks: one from each line of its input, until that ends."""

import ctypes
import faulthandler
import json
import os
import sys
import traceback

import classic_shading

from .fault import Fault

MARK = "@week "
_C_LIBRARY = ctypes.CDLL("ucrtbase" if os.name == "nt" else None)


def _tell(**news):
    _C_LIBRARY.fflush(None)  # What Blender has printed belongs to the step before.
    print(f"\n{MARK}{json.dumps(news)}", flush=True)


def serve():
    from . import painting, play

    faulthandler.enable(all_threads=False)
    classic_shading.register()
    for line in sys.stdin:
        found = None
        try:
            week = json.loads(line)
            (play if "start" in week else painting).play(
                week, lambda run, step: _tell(run=run, step=step)
            )
        except Fault as fault:
            found = fault.kind, fault.message
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            found = "exception", f"{error!r} in {place.name}, line {place.lineno}"
        _tell(verdict=found)
    classic_shading.unregister()

"""Drives a real Blender window on a virtual screen: xdotool clicks, and a timer inside answers."""

import json
import os
import subprocess
import time
from pathlib import Path

# Runs inside Blender. It evaluates each question that appears in a folder.
_AGENT = """
import json, sys, bpy
from pathlib import Path
folder = Path(sys.argv[-1])
bpy.context.preferences.view.show_splash = bpy.context.preferences.view.show_tooltips = False
# Without a GPU, smoothing and the floor's grid take most of each redraw.
bpy.context.preferences.system.viewport_aa = "OFF"
bpy.context.preferences.system.use_overlay_smooth_wire = False
for area in bpy.data.screens["Layout"].areas:
    if area.type == "VIEW_3D":
        overlay = area.spaces.active.overlay
        overlay.show_floor = overlay.show_axis_x = overlay.show_axis_y = False
install = bpy.ops.extensions.package_install_files
install(filepath=sys.argv[-2], repo="user_default", enable_on_install=True)

from bl_ext.user_default.classic_shading.ui import status

def answer():
    question = folder / "question"
    if question.exists():
        text = question.read_text()
        question.unlink()
        screen = bpy.context.window_manager.windows[0].screen
        area = next(it for it in screen.areas if it.type == "VIEW_3D")
        names = {"bpy": bpy, "area": area, "scene": bpy.context.scene}
        names |= {"objects": bpy.data.objects, "status": status}
        (folder / "draft").write_text(json.dumps(eval(text, names), default=str))
        (folder / "draft").rename(folder / "answer")
    return 0.05

bpy.app.timers.register(answer, persistent=True)
"""
WIDTH, HEIGHT = 1400, 1400


class Window:
    def __init__(self, executable, extension, folder):
        self._folder = Path(folder)
        self.log = self._folder / "blender.log"
        screen = ["Xvfb", "-displayfd", "1", "-screen", "0", f"{WIDTH}x{HEIGHT}x24", "-ac"]
        self._screen = subprocess.Popen(screen, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
        display = f":{int(self._screen.stdout.readline())}"
        self.user_folder = self._folder / "user"
        self.user_folder.mkdir()
        self._env = os.environ | {
            "DISPLAY": display,
            "BLENDER_USER_RESOURCES": str(self.user_folder),
        }
        geometry = ["--window-geometry", "0", "0", str(WIDTH), str(HEIGHT)]
        command = [
            executable,
            "--factory-startup",
            *geometry,
            "--python-expr",
            _AGENT,
            "--",
            extension,
            folder,
        ]
        with self.log.open("w") as log:
            self._blender = subprocess.Popen(command, env=self._env, stdout=log, stderr=log)

    def close(self):
        for process in (self._blender, self._screen):
            process.kill()
            process.wait()

    def ask(self, expression):
        answer, deadline = self._folder / "answer", time.monotonic() + 240
        (self._folder / "next").write_text(expression)
        (self._folder / "next").rename(self._folder / "question")
        while not answer.exists():
            printed = self.log.read_text()
            assert "Traceback" not in printed, printed
            assert self._blender.poll() is None, printed
            assert time.monotonic() < deadline, f"No answer to {expression}"
            time.sleep(0.05)
        value = json.loads(answer.read_text())
        answer.unlink()
        return value

    def wait_until(self, expression):
        deadline = time.monotonic() + 60
        while not self.ask(expression):
            assert time.monotonic() < deadline, f"Never true: {expression}"

    def settle(self):
        """Each answer takes one turn of Blender's event loop, and with it any redraw."""
        for _ in range(4):
            self.ask("0")

    def xdotool(self, *arguments):
        subprocess.check_call(["xdotool", *map(str, arguments)], env=self._env)
        self.settle()

    def click(self, x, y):
        self.xdotool("mousemove", x - 1, y)
        self.xdotool("mousemove", x, y)
        self.xdotool("click", 1)

    def screenshot(self, path):
        subprocess.check_call(["import", "-window", "root", str(path)], env=self._env)

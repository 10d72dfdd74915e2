"""Starts the window, and works its mouse and keyboard."""

import json
import os
import re
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

WIDTH, HEIGHT = 1100, 1000


def _crash_report(printed):
    written = re.search(r"Writing: (.*crash.txt)", printed)
    return Path(written[1]).read_text().partition("# backtrace")[2] if written else printed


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
        agent = ["--python-expr", Path(__file__).with_name("agent.py").read_text()]
        command = [executable, "--factory-startup", *geometry, *agent, "--", extension, folder]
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
            assert self._blender.poll() is None, _crash_report(printed)
            assert time.monotonic() < deadline, f"No answer to {expression}"
            time.sleep(0.003)
        value = json.loads(answer.read_text())
        answer.unlink()
        return value

    def do(self, statements):
        self.ask(f"exec({statements!r})")
        self.settle()

    def wait_until(self, expression, seconds=40):
        deadline = time.monotonic() + seconds
        while not self.ask(expression):
            assert time.monotonic() < deadline, f"Never true: {expression}"

    def settle(self, turns=3):
        """Each answer takes one turn of Blender's event loop, and with it any redraw."""
        for _ in range(turns):
            self.ask("0")

    def xdotool(self, *arguments, turns=3):
        subprocess.check_call(["xdotool", *map(str, arguments)], env=self._env)
        self.settle(turns)

    def move(self, x, y):
        self.xdotool("mousemove", x - 1, y, "mousemove", x, y, turns=2)

    def click(self, x, y):
        self.move(x, y)
        self.xdotool("click", "--delay", 0, 1)

    def press(self, *keys):
        for key in keys:
            self.xdotool("key", key)

    def type(self, text):
        """In place of what the open field holds."""
        self.press("ctrl+a")
        self.xdotool("type", text)
        self.press("Return")

    @contextmanager
    def second_window(self):
        """In the lower left corner. Gives a place inside it."""

        def listed():
            search = ["xdotool", "search", "--onlyvisible", "--name", "."]
            return set(subprocess.check_output(search, env=self._env, text=True).split())

        before = listed()
        self.do(
            "with bpy.context.temp_override(window=window(), area=area): bpy.ops.wm.window_new()"
        )
        (new,) = listed() - before
        self.xdotool("windowsize", new, 400, 300, "windowmove", new, 0, HEIGHT - 300, turns=10)
        try:
            yield 200, HEIGHT - 150
        finally:
            last = "bpy.context.window_manager.windows[-1]"
            self.do(f"with bpy.context.temp_override(window={last}): bpy.ops.wm.window_close()")

    def screenshot(self, path):
        subprocess.check_call(["import", "-window", "root", str(path)], env=self._env)

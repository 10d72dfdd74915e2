"""Runs a page in headless Chromium, beside the npm packages, and gives what it posts."""

import os
import queue
import shutil
import subprocess
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest

_FLAGS = (
    "--headless --no-first-run --disable-quic --disable-background-networking --disable-sync "
    "--disable-component-update --use-angle=swiftshader --enable-unsafe-swiftshader "
    "--no-proxy-server"
)
_REPORT_ERRORS = """<script>
const fail = (error) => fetch("error", {method: "POST", body: error?.stack ?? String(error)});
addEventListener("error", (event) => fail(event.error ?? "a script is missing"), true);
addEventListener("unhandledrejection", (event) => fail(event.reason));
</script>"""


class _Handler(SimpleHTTPRequestHandler):
    def do_POST(self):
        self.server.posts.put((self.path, self.rfile.read(int(self.headers["Content-Length"]))))
        self.send_response(204)
        self.end_headers()

    def log_message(self, *_):
        pass


def run(page, folder):
    packages, chromium = Path(os.environ.get("NODE_PATH", "")), shutil.which("chromium")
    if not (chromium and all((packages / name).is_dir() for name in ("three", "babylonjs"))):
        pytest.skip("needs Chromium, and three.js and Babylon.js in NODE_PATH")
    (folder / "packages").symlink_to(packages.resolve())
    (folder / "index.html").write_text(_REPORT_ERRORS + page)
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    flags = [*_FLAGS.split(), f"--user-data-dir={folder}/user", *["--no-sandbox"] * is_root]
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(_Handler, directory=folder)) as server:
        server.posts = queue.Queue()
        threading.Thread(target=server.serve_forever).start()
        command = [chromium, *flags, f"http://127.0.0.1:{server.server_port}/"]
        with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
            try:
                address, body = server.posts.get(timeout=300)
            finally:
                process.terminate()
                server.shutdown()
    assert address == "/pixels", body.decode()
    return body

"""Draws a glTF file with three.js in headless Chromium, as a viewer with no code of ours would."""

import base64
import html
import json
import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pytest

_PAGE = """<script type="importmap">{"imports": {"three": "./three/build/three.module.js"}}</script>
<pre id="out"></pre><script type="module">
import * as THREE from "three";
import {GLTFLoader} from "./three/examples/jsm/loaders/GLTFLoader.js";
const {file, times, size, width} = ORDER;
const bytes = Uint8Array.from(atob(file), (letter) => letter.charCodeAt(0));
const gltf = await new GLTFLoader().parseAsync(bytes.buffer, "");
const renderer = new THREE.WebGLRenderer(), gl = renderer.getContext();
renderer.setSize(size, size);
const camera = new THREE.OrthographicCamera(-width / 2, width / 2, width / 2, -width / 2, 1, 99);
camera.position.y = 50;
camera.rotation.x = -Math.PI / 2;
const mixer = new THREE.AnimationMixer(gltf.scene);
gltf.animations.forEach((clip) => mixer.clipAction(clip).play());
out.textContent = JSON.stringify(times.map((time) => {
  mixer.setTime(time);
  renderer.render(gltf.scene, camera);
  const pixels = new Uint8Array(4 * size * size);
  gl.readPixels(0, 0, size, size, gl.RGBA, gl.UNSIGNED_BYTE, pixels);
  return Array.from(pixels);
}));
</script>"""
_FLAGS = (
    "--headless --no-first-run --disable-quic --disable-background-networking --disable-sync "
    "--disable-component-update --use-angle=swiftshader --enable-unsafe-swiftshader "
    "--allow-file-access-from-files --virtual-time-budget=60000 --dump-dom"
)


def from_above(path, times, size, width):
    """Levels of 255 by time, row from the bottom, column and channel, of a square so wide."""
    three, chromium = Path(os.environ.get("NODE_PATH", "")) / "three", shutil.which("chromium")
    if not (chromium and three.is_dir()):
        pytest.skip("needs Chromium, and the npm package three in NODE_PATH")
    file = base64.b64encode(Path(path).read_bytes()).decode()
    order = json.dumps({"file": file, "times": times, "size": size, "width": width})
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        (Path(folder) / "three").symlink_to(three.resolve())
        (page := Path(folder) / "page.html").write_text(_PAGE.replace("ORDER", order))
        flags = [*_FLAGS.split(), f"--user-data-dir={folder}/user", *["--no-sandbox"] * is_root]
        done = subprocess.run(
            [chromium, *flags, page.as_uri()], capture_output=True, text=True, timeout=120
        )
    printed = re.search(r'<pre id="out">(.+?)</pre>', done.stdout)
    assert printed, done.stderr[-2000:]
    return np.reshape(json.loads(html.unescape(printed[1])), (len(times), size, size, 4))[..., :3]

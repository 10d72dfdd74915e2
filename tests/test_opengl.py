"""The bake and the live modes against Mesa's OpenGL."""

import json
import subprocess
import sys
from pathlib import Path

import bpy  # noqa: F401  The wheel has no mathutils until this is imported.
import numpy as np
import pytest
from mathutils import Vector

from . import scenes as s

REFERENCES = Path(__file__).parent / "references"
TABLE = json.loads((REFERENCES / "opengl_cases.json").read_text())


def build(case):
    """A scene with a triangle for each of the case's vertices, which is its first corner."""
    settings = s.reset().classic_shading
    s.configure(settings, viewer=case["viewer"], ambient=case["ambient"])
    s.camera(case["camera"]).rotation_euler = (0, 0, 0)
    for it in case["lights"]:
        keys = ("intensity", "ambient", "diffuse", "specular", "attenuation", "spot_exponent")
        obj = s.light(it["type"], it["location"], classic={key: it[key] for key in keys})
        s.aim(obj, it["direction"]).data.color = it["color"]
        if it["type"] == "SPOT":
            obj.data.spot_size = it["spot_size"]
    vertices = []
    for position, normal in zip(case["positions"], case["normals"], strict=True):
        position, across = Vector(position), Vector(normal).orthogonal().normalized()
        vertices += [position, position + across, position + Vector(normal).cross(across)]
    faces = np.arange(len(vertices)).reshape(-1, 3).tolist()
    return s.mesh_object(vertices, faces, material=s.classic(**case["material"], Blinn=True))


@pytest.mark.heavy
@pytest.mark.parametrize("index", range(len(TABLE)))
def test_bake_equals_the_recorded_table(index):
    case = TABLE[index]
    np.testing.assert_allclose(s.baked(build(case))[::3], case["colors"], atol=5e-4)


def random_case(random):
    def rgb(high=1.0):
        return random.uniform(0, high, 3).tolist()

    def light():
        location = random.uniform(-4, 4, 3) + np.array([0, 0, 4])
        direction = random.normal(0, 0.7, 3) - location
        return {
            "type": str(random.choice(["SUN", "POINT", "SPOT"])),
            "location": location.tolist(),
            "direction": (direction / np.linalg.norm(direction)).tolist(),
            "intensity": random.uniform(0.2, 0.8),
            "attenuation": [random.uniform(0.5, 1.5), *random.uniform(0, 0.1, 2)],
            "spot_size": random.uniform(0.5, 2.5),
            "spot_exponent": random.uniform(0, 20),
        } | {"color": rgb(), "ambient": rgb(0.1), "diffuse": rgb(), "specular": rgb()}

    normals = random.normal(size=(40, 3)) + np.array([0, 0, 0.8])
    colors = {"Ambient": rgb(), "Diffuse": rgb(), "Specular": rgb(), "Emission": rgb(0.1)}
    return {
        "camera": [*random.uniform(-2, 2, 2), 8],
        "viewer": str(random.choice(["CAMERA", "INFINITE"])),
        "ambient": rgb(0.3),
        "material": colors | {"Shininess": float(random.integers(1, 129))},
        "lights": [light() for _ in range(random.integers(1, 9))],
        "positions": random.uniform(-1.5, 1.5, (40, 3)).tolist(),
        "normals": (normals / np.linalg.norm(normals, axis=1, keepdims=True)).tolist(),
    }


def test_bake_and_live_equal_osmesa_on_seeded_scenes():
    cases = [random_case(np.random.default_rng(seed)) for seed in range(8)]
    command = [sys.executable, str(REFERENCES / "mesa.py")]
    mesa = subprocess.run(command, input=json.dumps(cases), capture_output=True, text=True)
    assert mesa.returncode == 0, mesa.stderr
    for case, expected in zip(cases, json.loads(mesa.stdout), strict=True):
        obj = build(case)
        s.assert_close(s.baked(obj)[::3], expected, 5e-4)
        s.ops.show(shading="GOURAUD")
        s.assert_close(s.live(obj)[::3], expected, 5e-4)

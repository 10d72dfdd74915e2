"""Runs the project's tasks. Each sets up what it needs in .venvs, with Blender as a wheel."""

# Any Python 3 should get as far as being told which one to install.
from __future__ import annotations

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent
PYTHON_FOR_BLENDER = {"4.5": "3.11", "5.2": "3.13", "4.2": "3.11"}  # The preferred one first
EMBREE = "embreex==4.4.0.post1"
EMBREES_OWNERS = ["2015 Anthony Scopatz", "2009 Intel Corporation"]
FOR_THE_SITE = "extensions.blender.org"  # It allows wheels, and no threads.
WHEEL_FOR_PLATFORM = {
    "linux-x64": "manylinux_2_28_x86_64",
    "windows-x64": "win_amd64",
    "macos-arm64": "macosx_13_0_arm64",
    "macos-x64": "macosx_13_0_x86_64",
}
# The same marker is in pyproject.toml.
WHERE_IT_RUNS = "platform_machine in 'x86_64 AMD64' or sys_platform == 'darwin'"
TEST_TOOLS = [
    "pytest<10",
    "pytest-xdist",
    "hypothesis",
    "setuptools>=77",
    f"{EMBREE}; {WHERE_IT_RUNS}",
]
REFERENCES = ["mitsuba>=3.6,<4; platform_machine in 'x86_64 AMD64 arm64'"]  # For the wheels' tests
IMAGE_ERROR = "flip-evaluator==1.7"  # For the benchmarks
LINT_TOOLS = ["ruff==0.17.8", "mypy==2.5.0", "fake-bpy-module-4.5==20260730", "numpy==2.4.6"]
BLENDER_LIBRARIES = "libgl1 libsm6 libx11-6 libxfixes3 libxi6 libxkbcommon0 libxrender1 libxxf86vm1"
TEST_LIBRARIES = {
    "libEGL.so.1": "libegl1",
    "libEGL_mesa.so.0": "libegl-mesa0 libgl1-mesa-dri",
    "libOSMesa.so.8": "libosmesa6",
}


def run(*command: object, **environment: str) -> None:
    code = subprocess.call([str(it) for it in command], cwd=ROOT, env={**os.environ, **environment})
    if code:
        sys.exit(code)


def succeeds(*command: object) -> bool:
    return subprocess.run([str(it) for it in command], capture_output=True).returncode == 0


def find_python(version: str) -> str | None:
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    candidates = [sys.executable, shutil.which(f"python{version}")]
    candidates += map(str, sorted(pyenv.glob(f"versions/{version}.*/bin/python")))
    check = f"import sys; assert '%d.%d' % sys.version_info[:2] == '{version}'"
    return next((it for it in candidates if it and succeeds(it, "-c", check)), None)


def environment(name: str, base_python: str, packages: list[str]) -> Path:
    """The Python of a virtual environment that has the packages."""
    folder = ROOT / ".venvs" / name
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    receipt = folder / "installed.txt"
    if not receipt.exists() or receipt.read_text() != " ".join(packages):
        print(f"Setting up {folder} with {', '.join(packages)}", flush=True)
        if not succeeds(base_python, "-m", "venv", folder):
            sys.exit(
                "Python's venv module is missing. On Debian or Ubuntu: apt install python3-venv"
            )
        run(python, "-m", "pip", "install", "--quiet", "--no-compile", *packages)
        receipt.write_text(" ".join(packages))
    return python


def blender_python(version: str | None) -> Path:
    """The Python of an environment with that Blender, or with one that this machine can run."""
    for blender in [version] if version else PYTHON_FOR_BLENDER:
        if blender not in PYTHON_FOR_BLENDER:
            sys.exit(f"No Blender {blender}. Choose from {', '.join(sorted(PYTHON_FOR_BLENDER))}")
        if base := find_python(PYTHON_FOR_BLENDER[blender]):
            python = environment(
                f"bpy-{blender}", base, [f"bpy=={blender}.*", *TEST_TOOLS, *REFERENCES]
            )
            probe = subprocess.run([python, "-c", "import bpy"], capture_output=True, text=True)
            if probe.returncode:
                sys.exit(
                    f"Blender does not load: {probe.stderr.strip().splitlines()[-1:]}\n"
                    f"On Debian or Ubuntu: apt install {BLENDER_LIBRARIES}"
                )
            return python
    wanted = PYTHON_FOR_BLENDER[version] if version else "3.11 or 3.13"
    sys.exit(f"Blender's wheel needs Python {wanted}. Install it from python.org, or with pyenv")


def require_test_libraries(python: Path) -> None:
    if sys.platform != "linux":
        return
    load = "import ctypes, sys; ctypes.CDLL(sys.argv[1])"
    missing = [it for name, it in TEST_LIBRARIES.items() if not succeeds(python, "-c", load, name)]
    if missing:
        sys.exit(
            f"EEVEE and OpenGL need Mesa. On Debian or Ubuntu: apt install {' '.join(missing)}"
        )


def demo(blender: str | None, _: list[str]) -> None:
    """bake and render a sample"""
    command = (blender_python(blender), "-m", "classic_shading")
    sample, folder = "sample_blends/three_shadings.blend", ROOT / "dist"
    run(*command, "bake", sample, "-o", folder / "demo.glb")
    run(*command, "render", sample, "-o", folder / "demo.png")
    print(f"Flat, Gouraud and per-pixel Phong, side by side: {folder / 'demo.png'}")


def test(blender: str | None, arguments: list[str]) -> None:
    """run the tests; further arguments go to pytest"""
    executable = blender and shutil.which(blender)
    if not executable:
        python = blender_python(blender)
        require_test_libraries(python)
        run(python, "-m", "pytest", "-n", "auto", "--maxprocesses", 4, *arguments)
        return
    python = environment("pytest-blender", sys.executable, [*TEST_TOOLS, "pytest-blender==3.0.8"])
    with tempfile.TemporaryDirectory() as resources:  # pytest-blender saves preferences.
        run(
            *(python, "-m", "pytest", "--blender-executable", executable, *arguments),
            *("--", "--factory-startup", "--python-exit-code", "1"),
            BLENDER_USER_RESOURCES=resources,
        )


def embree_wheels(python: Path, platform: str) -> list[Path]:
    """As the package index has them, one for each Python that Blender has."""
    folder = ROOT / ".venvs" / "wheels" / f"{EMBREE.replace('==', '-')}-{platform}"
    for version in sorted(set(PYTHON_FOR_BLENDER.values())):
        if not any(folder.glob(f"*-cp{version.replace('.', '')}-*.whl")):
            run(
                *(python, "-m", "pip", "download", "--quiet", "--no-deps", "--only-binary=:all:"),
                *("--python-version", version, "--platform", WHEEL_FOR_PLATFORM[platform]),
                *("--dest", folder, EMBREE),
            )
    return sorted(folder.glob("*.whl"))


def _stage(stage: Path, platform: str | None, wheels: list[Path], has_threads: bool) -> None:
    shutil.copytree(ROOT / "classic_shading", stage, ignore=shutil.ignore_patterns("__pycache__"))
    if not platform:
        shutil.rmtree(stage / "bake/fast")
    if not (platform and has_threads):
        shutil.rmtree(stage / "transport/fast")
    shutil.copy(ROOT / "LICENSE", stage)
    manifest = (ROOT / "blender_manifest.toml").read_text()
    if platform:
        (stage / "wheels").mkdir()
        names = [f"./wheels/{Path(shutil.copy(it, stage / 'wheels')).name}" for it in wheels]
        keys = f"platforms = {json.dumps([platform])}\nwheels = {json.dumps(names)}\n"
        keys += f"copyright = {json.dumps(EMBREES_OWNERS)}\n"
        manifest = manifest.replace("\n[permissions]", f"{keys}\n[permissions]")
    (stage / "blender_manifest.toml").write_text(manifest)


def build_zip(
    python: Path, builder: Path, folder: Path, platform: str | None = None, has_threads: bool = True
) -> Path:
    """Builds and validates the extension. With no platform, it has neither wheels nor threads."""
    with tempfile.TemporaryDirectory() as temporary:
        stage = Path(temporary) / "classic_shading"
        _stage(stage, platform, embree_wheels(python, platform) if platform else [], has_threads)
        options = ("--source-dir", stage, "--output-dir", temporary)
        run(python, builder, "build", *options, *["--split-platforms"] * bool(platform))
        (built,) = Path(temporary).glob("*.zip")
        run(python, builder, "validate", built)
        folder.mkdir(parents=True, exist_ok=True)
        return Path(shutil.copy(built, folder))


def build(blender: str | None, platforms: list[str]) -> None:
    """make the zips in dist, for all platforms or for those that are named"""
    if unknown := set(platforms) - {"plain", *WHEEL_FOR_PLATFORM}:
        sys.exit(f"No platform {', '.join(unknown)}. Use plain, {', '.join(WHEEL_FOR_PLATFORM)}")
    python = blender_python(blender)
    builder = next(python.parents[1].rglob("bl_pkg/cli/blender_ext.py"))
    for name in platforms or ["plain", *WHEEL_FOR_PLATFORM]:
        print(build_zip(python, builder, ROOT / "dist", None if name == "plain" else name))
        if name != "plain":
            print(build_zip(python, builder, ROOT / "dist" / FOR_THE_SITE, name, has_threads=False))


def bench(blender: str | None, arguments: list[str]) -> None:
    """time the add-on beside its peers; further arguments choose the cases"""
    python = blender_python(blender)
    if not succeeds(python, "-c", "import flip_evaluator"):
        run(python, "-m", "pip", "install", "--quiet", IMAGE_ERROR)
    run(python, "-m", "benchmarks", *arguments)


def lint(_blender: str | None, _: list[str]) -> None:
    """run ruff and mypy"""
    python = environment("lint", find_python("3.11") or sys.executable, LINT_TOOLS)
    run(python, "-m", "ruff", "check")
    run(python, "-m", "ruff", "format", "--check")
    run(python, "-m", "mypy")


def samples(_blender: str | None, names: list[str]) -> None:
    """remake sample_blends, or those that are named, with the oldest Blender"""
    run(blender_python("4.2"), "-m", "sample_blends.make_samples", *names)


def pictures(blender: str | None, _: list[str]) -> None:
    """remake the manual's pictures"""
    run(blender_python(blender), "-m", "docs.make_pictures")


def main() -> None:
    tasks = {it.__name__: it for it in (demo, test, build, bench, lint, samples, pictures)}
    parser = argparse.ArgumentParser(
        description=__doc__,
        epilog="\n".join(f"{name:10}{task.__doc__}" for name, task in tasks.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("task", choices=tasks)
    parser.add_argument("--blender", help="4.2, 4.5 or 5.2; for `test`, also a Blender executable")
    chosen, rest = parser.parse_known_args()
    tasks[chosen.task](chosen.blender, rest)


if __name__ == "__main__":
    main()

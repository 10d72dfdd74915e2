"""pytest-blender loads this file outside Blender too, so bpy is imported only inside fixtures."""

import importlib.util
import os
import tempfile
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import classic_shading

# Before Blender starts: no test may touch the user's own preferences, extensions or copy buffer.
_resources = tempfile.TemporaryDirectory()
os.environ.update(dict.fromkeys(("BLENDER_USER_RESOURCES", "TMPDIR", "TEMP"), _resources.name))
# EEVEE's pictures here are tiny, so optimising its shaders takes Mesa longer than it saves.
os.environ.setdefault("GALLIVM_PERF", "nopt")

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("seeded")

ROOT = Path(__file__).parents[1]
MODELS = ROOT.parent / "shared" / "models"


@pytest.fixture(scope="session", autouse=True)
def add_on():
    classic_shading.register()
    yield
    classic_shading.unregister()


@pytest.fixture(autouse=True)
def scene(add_on, monkeypatch):
    from classic_shading.bake.engine import SWITCH

    from .scenes import reset

    if not importlib.util.find_spec("embreex"):  # As in an executable, where each bake would warn
        monkeypatch.setenv(SWITCH, "raycast")
    return reset()


@pytest.fixture
def material(scene):
    """A converted material, in a scene with a camera and lights."""
    from .scenes import classic, studio

    studio()
    return classic()


@pytest.fixture(params=["Embree", "Raycast"])
def ray_engine(request, monkeypatch):
    from classic_shading.bake.engine import SWITCH, find_engine

    monkeypatch.setenv(SWITCH, request.param.lower())
    if request.param == "Embree":
        pytest.importorskip("embreex")
    assert find_engine().name == request.param
    return request.param


@pytest.fixture
def rays(monkeypatch):
    """The size of each batch that is cast."""
    from classic_shading.bake.engine import find_engine

    counts, tracer = [], find_engine().tracer

    def count(name):
        def counted(self, starts, *others):
            counts.append(len(starts))
            return cast(self, starts, *others)

        cast = getattr(tracer, name)
        monkeypatch.setattr(tracer, name, counted)

    count("blocked")
    count("hits")
    return counts


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """Blender only prints what fails in a handler, a driver or a shader, so look for that."""
    report = yield
    printed = report.capstdout + report.capstderr
    for sign in ("Traceback", "Dependency cycle", "Error in Driver", "out of SVM stack"):
        if report.when == "call" and report.passed and sign in printed:
            report.outcome, report.longrepr = "failed", printed[printed.index(sign) :][:2000]
    return report


@pytest.fixture
def reports(monkeypatch):
    """The warnings of every operator that has finished."""
    from classic_shading.ui.base import ReportingOperator

    warnings = []
    conclude = ReportingOperator.conclude

    def record(self, report):
        warnings.extend(report.warnings)
        return conclude(self, report)

    monkeypatch.setattr(ReportingOperator, "conclude", record)
    return warnings


def pytest_report_header():
    import bpy

    return f"Blender {bpy.app.version_string}, {bpy.app.binary_path or 'as a module'}"

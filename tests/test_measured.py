"""Measured BRDFs, from tables of known models, and plots of reflectance."""

import os

import bpy
import numpy as np
import pytest

from classic_shading.cli.command import main
from classic_shading.teaching.measured.fits import fit
from classic_shading.teaching.measured.merl import read_merl

from . import scenes as s
from .references import brdfs
from .tiles import toward

DIFFUSE, SPECULAR = np.array([0.3, 0.1, 0.05]), np.array([1, 0.9, 0.6])


def paint(to_light, view):
    """GGX with m = 0.15, and Schlick's term for an index of 2."""
    cosine = (brdfs.halfway(to_light, view) * view).sum(axis=-1, keepdims=True)
    shiny = brdfs.cook_torrance(to_light, view, 0.15, True)[..., None]
    return DIFFUSE / np.pi + SPECULAR * shiny * (1 + 8 * (1 - cosine) ** 5) / 9


def phong(to_light, view):
    cosine = (to_light * (-1, -1, 1) * view).sum(axis=-1, keepdims=True)
    return DIFFUSE / np.pi + SPECULAR / 5 * 42 / (2 * np.pi) * cosine.clip(0) ** 40


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    brdfs.write_merl(path := tmp_path_factory.mktemp("merl") / "paint.binary", paint)
    return path


def test_a_table_is_looked_up_from_any_side(table):
    random = np.random.default_rng(0)
    to_light, view = (
        toward(random.uniform(0, 1.2, 500), random.uniform(0, 7, 500)).T for _ in "LV"
    )
    expected = paint(to_light, view) * np.pi * to_light[:, 2:]
    np.testing.assert_allclose(read_merl(table).reflection(to_light, view), expected, 0.005)


def test_phongs_model_is_found_again(tmp_path):
    brdfs.write_merl(path := tmp_path / "a.binary", phong)
    found, other = (fit(read_merl(path).samples(), it) for it in ("PHONG", "BLINN"))
    assert found.error < 0.005 < 0.1 < other.error
    assert found.inputs["Shininess"] == pytest.approx(40, rel=0.01)
    s.assert_close(
        [found.inputs["Diffuse"], found.inputs["Specular"]], [DIFFUSE, SPECULAR / 5], 0.002
    )


def test_an_import_gives_ordinary_materials_and_lobes(scene, table, reports):
    s.ops.import_merl(filepath=str(table))
    sheet, material = bpy.context.scene, bpy.context.view_layer.objects.active.active_material
    errors = {it.name: it["Fit Error"] for it in bpy.data.materials if "Fit Error" in it}
    assert (material.name, len(errors), len(scene.objects)) == ("paint GGX", 4, 0)
    assert errors["paint GGX"] < 0.005 < errors["paint Beckmann"] < errors["paint Blinn"]
    assert material.classic_shading_slope == pytest.approx(0.15, rel=0.01)
    pictures, lobes = [], []
    for name in ("Measured", "GGX"):
        sheet.camera.location.xy, sheet.camera.data.ortho_scale = (
            sheet.objects[name].location.xy,
            1.3,
        )
        pictures.append(s.render(size=16)[..., :3].clip(0, 1))
        lobes.append(s.array(sheet.objects[f"{name} Lobe"].data.vertices, "co", 3))
    s.assert_close(*pictures, 0.03)
    assert np.abs(lobes[0] - lobes[1]).mean() < 0.01 < np.abs(lobes[0]).mean() / 10

    s.ops.plot(models={"GGX"})
    totals = bpy.context.scene["Total Reflectance"]
    assert totals["Measured"] == pytest.approx(totals["GGX"], abs=0.005)
    assert not reports


@pytest.mark.parametrize(
    ("start", "size", "cause"),
    [
        (None, 0, "is cut short"),
        (None, 5000, "is cut short"),
        (None, 2**34, "is too large"),
        (None, 34_992_012, "next to no measurements"),
        (b"\xff" * 12, 34_992_012, "not a MERL table"),
        (b"version https://git-lfs.github.com", 133, "Git LFS"),
    ],
)
def test_a_bad_file_is_refused(tmp_path, start, size, cause):
    (path := tmp_path / "bad.binary").write_bytes(start or np.array([90, 90, 180], "<i4").tobytes())
    os.truncate(path, size)
    before = s.inventory()
    with pytest.raises(RuntimeError, match=rf"bad\.binary.*{cause}"):
        s.ops.import_merl(filepath=str(path))
    assert s.inventory() == before


@pytest.mark.parametrize("shininess", [2, 10000])
def test_a_plots_totals_are_the_closed_forms(shininess):
    white = (1, 1, 1)
    s.select(s.cube(material=s.classic(Diffuse=white, Specular=white, Shininess=shininess)))
    s.ops.plot(incidence=0, models={"LAMBERT", "OREN_NAYAR", "PHONG"})
    expected = {"Lambert": 1, "Oren-Nayar": 1 - 0.125 / 0.58, "Phong": 1 + 2 / (shininess + 2)}
    assert bpy.context.scene["Total Reflectance"].to_dict() == pytest.approx(expected, abs=1e-4)
    labels = [it.data.body for it in bpy.context.scene.objects if it.type == "FONT"]
    assert ("gains energy" in labels) == (shininess == 2)


@pytest.mark.parametrize("scale", ["LINEAR", "LOG"])
def test_a_curve_is_drawn_to_its_axes(scale):
    s.ops.plot(models={"PHONG"}, scale=scale, incidence=0.5)
    objects = bpy.context.scene.objects
    x, y = s.array(objects["Phong"].data.splines[0].points, "co", 4).T[:2]
    ticks = [it for it in objects if it.type == "FONT" and it.data.align_x == "RIGHT"]
    places, values = np.array([(it.location.y, float(it.data.body)) for it in ticks]).T
    left, right = (objects[f"Label {it}°"].location.x for it in (-90, 90))
    angles = np.interp(x, (left, right), (-np.pi / 2, np.pi / 2))
    expected = (0.8 + 0.5 * np.cos(angles - 0.5).clip(0) ** 30 / np.cos(0.5)) / np.pi
    spaced = np.log if scale == "LOG" else np.asarray
    s.assert_close(y, np.interp(spaced(expected), spaced(values), places), 1e-3)


def test_the_command_line_plots(tmp_path):
    (tmp_path / "a.obj").write_text("v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n")
    flags = [
        "--models",
        "phong",
        "--scale",
        "log",
        "--incidence",
        "60",
        "--size",
        "200x100",
        "--samples",
        "1",
    ]
    assert main(["plot", str(tmp_path / "a.obj"), "-o", str(tmp_path / "a.png"), *flags]) == 0
    red, _, blue, _ = s.read_image(tmp_path / "a.png").reshape(-1, 4).T
    assert ((blue > red + 0.3).sum() > 10, (red > blue + 0.3).sum()) == (True, 0)

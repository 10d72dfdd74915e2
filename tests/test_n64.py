"""Bakes, by the vertex bytes that the real Fast64 and Tiny3D make of them."""

import json
import subprocess
import tarfile

import bpy
import numpy as np
import pytest

from . import materials as m
from . import scenes as s
from .conftest import MODELS, ROOT
from .references import n64, textbook
from .references.gltf import Gltf, validator_errors

AS_THE_PRESET = {"attribute": "Col", "domain": "CORNER", "data_type": "BYTE_COLOR"}
SHADE_TIMES_PRIMITIVE = (4, 8, 3, 7)


def unpacked(name, folders):
    if not (archive := MODELS.parent / "peers" / f"{name}.tar.xz").exists():
        pytest.skip(f"needs the shared {name}")
    with tarfile.open(archive) as files:
        files.extractall(folder := folders.mktemp(name), filter="data")
    return folder


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    """The folder of `fast64_session`, and what that has found."""
    peers, folder = unpacked("fast64", tmp_path_factory), tmp_path_factory.mktemp("levels")
    script = (
        f"import sys; sys.path.insert(0, {str(ROOT)!r}); import bpy, tests.fast64_session as it"
    )
    done = s.run_blender(script + "; it.main()", peers, folder)
    assert (folder / "found.json").exists(), done.stderr
    assert "Traceback" not in done.stderr
    return folder, json.loads((folder / "found.json").read_text())


@pytest.fixture(scope="module")
def gltf_to_t3d(tmp_path_factory):
    sources = unpacked("tiny3d", tmp_path_factory) / "tiny3d/tools/gltf_importer"
    make = ["make", "-j2", "CXXFLAGS=-std=c++20 -I./src/lib"]
    subprocess.run(make, cwd=sources, check=True, capture_output=True)

    def convert(path):
        command = [sources / "gltf_to_t3d", path.name, "out.t3dm", "--asset-path=."]
        done = subprocess.run(command, cwd=path.parent, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        assert "Error" not in done.stdout
        return n64.t3dm_vertices(path.with_name("out.t3dm"))

    return convert


def assert_same_vertices(written, baked, levels):
    """Each way round. A place is rounded to the console's units, and a turn to a degree."""
    apart = np.abs(written[:, None] - np.array(baked)[None])
    agrees = (apart[..., :3].max(axis=2) < 0.03) & (apart[..., 3:].max(axis=2) <= levels)
    assert agrees.any(axis=0).all()
    assert agrees.any(axis=1).all()
    assert np.ptp(written[:, 3]) > 50


@pytest.mark.heavy
@pytest.mark.parametrize("state", ["baked", "shown", "visible"])
def test_fast64_draws_the_copies_and_keeps_the_collision(exported, state):
    folder, found = exported
    written = n64.sm64_vertices(folder / state)
    assert_same_vertices(written, found["baked"], 0)
    assert len(written) > len(n64.sm64_vertices(folder / "plain"))
    assert written[:, 6].min() < 10, "a shadow in the alpha"
    assert n64.sm64_collision(folder / state) == n64.sm64_collision(folder / "plain")
    assert "GEO_RENDER_RANGE" in (folder / state / "area_1/geo.inc.c").read_text()


@pytest.mark.heavy
def test_what_fast64_is_told_and_what_is_left_afterwards(exported):
    folder, found = exported
    (warning,) = found["first warnings"]
    assert "Fast64 writes normals" in warning
    assert found["later warnings"] == []
    assert found["hidden"] == ["Box", "Crate", "Floor"]
    assert len(n64.sm64_collision(folder / "thinned")) == 2 + 12
    assert found["left"]["Floor"] == found["left"]["Crate"] == [False, False]


@pytest.mark.heavy
def test_tiny3d_takes_a_fast64_level_with_its_own_combiner(exported, gltf_to_t3d):
    folder, found = exported
    written = gltf_to_t3d(folder / "level.glb")
    assert_same_vertices(written, found["baked"], 9)  # Its curve is not quite sRGB's.
    settings = Gltf(folder / "level.glb").json["materials"][0]["extras"]["f3d_mat"]
    assert [settings["combiner1"][name] for name in "ABCD"] == [*SHADE_TIMES_PRIMITIVE]
    assert settings["prim_color"][0] == pytest.approx(0.214)


@pytest.mark.heavy
def test_tiny3d_gets_the_very_bytes_of_any_material(gltf_to_t3d, tmp_path):
    s.light("SUN")
    material = s.matte()
    base = s.node_of_type(material, "BSDF_DIFFUSE").inputs[0]
    s.plug(material, "ShaderNodeTexImage", base, image=m.picture(name="Tiles"))
    objects = s.sphere(material=material, segments=8), s.cube(location=(3, 0, 0))
    s.ops.bake(scope="SCENE", **AS_THE_PRESET)
    s.ops.export(scope="SCENE", filepath=str(tmp_path / "a.glb"), engine="TINY3D")
    levels = [s.array(it.data.attributes["Col"].data, "color_srgb", 4) * 255 for it in objects]
    baked = np.hstack([np.vstack([s.world_corners(it)[0] for it in objects]), np.vstack(levels)])
    assert_same_vertices(gltf_to_t3d(tmp_path / "a.glb"), baked, 0.01)
    assert b"a_textures/Tiles.sprite" in (tmp_path / "out.t3dm").read_bytes()
    assert validator_errors(tmp_path / "a.glb") == []


@pytest.mark.heavy
@pytest.mark.parametrize("role", ["MOVING", "IGNORED"])
def test_tiny3d_gets_the_own_colour_of_what_has_no_bake(gltf_to_t3d, tmp_path, role):
    s.light("SUN")
    s.cube(material=s.matte((0.214, 0.051, 1))).classic_shading.role = role
    s.ops.export(scope="SCENE", filepath=str(tmp_path / "a.glb"), engine="TINY3D")
    s.assert_close(gltf_to_t3d(tmp_path / "a.glb")[:, 3:], (128, 64, 255, 255), 1)


def test_what_tiny3d_cannot_take_is_named(tmp_path, reports):
    s.light(classic={"style": "az"})
    material = s.matte()
    base = s.node_of_type(material, "BSDF_DIFFUSE").inputs[0]
    s.plug(material, "ShaderNodeTexImage", base, image=s.image(np.ones((128, 128, 3)), "Wide"))
    s.grid(material=material)
    s.ops.bake(scope="SCENE")
    s.ops.export(scope="SCENE", filepath=str(tmp_path / "a.glb"), engine="TINY3D")
    assert any("128 by 128 texels do not fit" in line for line in reports)
    assert any("Tiny3D cannot play lamps" in line for line in reports)
    assert "animations" not in Gltf(tmp_path / "a.glb").json


@pytest.mark.parametrize("is_converted", [False, True])
def test_a_primitive_colour_is_left_to_the_combiner(is_converted):
    m.stage()
    obj = m.card(m.fast64(SHADE_TIMES_PRIMITIVE, prim_color=[0.25, 0.5, 0.25, 1.0]))
    obj.data.attributes["Col"].data.foreach_set("color", (0.8, 0.4, 0.6, 1) * 9)
    obj.data.update()
    if is_converted:
        s.ops.convert_materials()
    s.assert_close(s.baked(obj), (0.8, 0.4, 0.6), 0.004)
    s.ops.show(shading="BAKED")
    s.assert_close(s.render(size=4)[..., :3], (0.2, 0.2, 0.15), 0.004)


def test_shade_inside_a_blend_is_baked_alone():
    """Decal On Shaded Solid: the texture over the shade, by its alpha."""
    m.stage()
    lit = {"rdp_settings": {"g_lighting": 1}, "default_light_color": [0.5, 0.25, 0.5, 1.0]}
    decal = m.picture(alpha=((1, 1), (0, 0)))
    obj = m.card(m.fast64((1, 4, 8, 4), tex0={"tex": decal}, **lit))
    s.assert_close(s.baked(obj), (0.5, 0.25, 0.5), 1e-5)
    s.ops.show(shading="BAKED")
    shown = s.render(size=4)[::2, ::2, :3]
    s.assert_close(shown[1], (0.5, 0.25, 0.5), 0.004)
    s.assert_close(shown[0], textbook.from_srgb(m.TEXELS)[0], 0.004)


def test_turning_lighting_off_keeps_the_colour_and_the_bake(reports):
    m.stage()
    lit = {"rdp_settings": {"g_lighting": 1}, "default_light_color": [0.5, 0.25, 0.5, 1.0]}
    obj = m.card(material := m.fast64((8, 8, 16, 4), **lit))
    before = s.baked(obj, overwrite=True, **AS_THE_PRESET)
    assert any('"N64": Lighting is on' in it for it in reports)
    s.ops.use_vertex_colors()
    reports.clear()
    s.ops.rebake()
    assert not material["f3d_mat"]["rdp_settings"]["g_lighting"]
    assert reports == []
    s.assert_close(s.corner_colors(obj.data, "Col"), before, 1e-6)
    with pytest.raises(RuntimeError, match="No Fast64 material"):
        s.ops.use_vertex_colors()


@pytest.mark.parametrize("quality", ["DRAFT", "FINAL"])
def test_a_baked_alpha_takes_the_place_of_painted_alpha_and_gives_it_back(scene, quality):
    scene.classic_shading.quality = quality
    sun = s.light("SUN", (1, 0, 3))
    s.cube(size=0.7, location=(0, 0, 1))
    floor = s.grid("Floor")
    s.paint(floor, "Alpha", (0.5, 0.5, 0.5, 1), "CORNER")
    s.ops.bake(scope="SCENE", alpha="SHADOW", make_real=quality == "FINAL", **AS_THE_PRESET)
    for again in (s.ops.rebake, s.ops.relight):
        sun.rotation_euler.x += 0.2
        again()
        mesh = bpy.data.objects.get("Floor Lit", floor).data
        alpha = s.corner_colors(mesh, "Col", 4)[:, 3]
        s.assert_close(textbook.to_srgb(s.corner_colors(mesh, "Alpha")), alpha[:, None], 0.003)
        assert np.ptp(alpha) > 0.5
        assert [it for it in mesh.attributes.keys() if it.startswith("Alpha ")] == ["Alpha Painted"]
    s.ops.clear(scope="SCENE")
    assert floor.data.color_attributes.keys() == ["Alpha"]
    assert "Floor Lit" not in bpy.data.objects
    s.assert_close(s.corner_colors(floor.data, "Alpha"), 0.5, 1e-6)

"""The MTL reader and `import_obj`."""

import codecs
from pathlib import Path

import bpy
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from classic_shading.formats.mtl import parse_mtl
from classic_shading.messages import Report

from . import materials as m
from . import scenes as s
from .references import textbook

OBJ = "mtllib {}\nv 0 0 0\nv 1.5 0 0\nv 0 1 0\nvt 0 0\nusemtl {}\nf 1/1 2/1 3/1\n"
MTL = """newmtl Grün Lack
Ka 0.1 0.2 0.3
Kd 0.4 0.5 0.6
Ks 0.7 0.7 0.7
Ke 2.0 0.0 0.0
Ns 96.5
Ni 1.33
d 0.75
illum 2
"""
EXPECTED = {
    "Ambient": (0.1, 0.2, 0.3), "Diffuse": (0.4, 0.5, 0.6), "Specular": (0.7, 0.7, 0.7),
    "Emission": (2, 0, 0), "Shininess": 96.5, "IOR": 1.33, "Alpha": 0.75, "Mirror": 0,
}  # fmt: skip


@pytest.fixture
def imported(tmp_path):
    def load(mtl, name="A", library="my lib.mtl", save=str.encode, **options):
        (tmp_path / "my lib.mtl").write_bytes(save(mtl))
        (tmp_path / "model.obj").write_bytes(save(OBJ.format(library, name)))
        s.ops.import_obj(filepath=str(tmp_path / "model.obj"), **options)
        return bpy.context.view_layer.objects.active.material_slots[0].material

    return load


def assert_values(material, **expected):
    for name, value in expected.items():
        actual = s.group_node(material).inputs[name].default_value
        assert (actual[:3] if isinstance(value, tuple) else actual) == pytest.approx(value), name


def with_lines(change):
    return lambda text: "\n".join(map(change, text.splitlines())).encode()


SAVED_AS = {
    "clean": str.encode,
    "UTF-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 BE": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-le"),
    "Latin-1": lambda text: text.encode("latin-1"),
    "a stray byte": lambda text: b"# \xe9\n" + text.encode(),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "tabs": with_lines(lambda line: "\t" + line.replace(" ", "\t", 1)),
    "capitals": with_lines(lambda line: line.split()[0].upper() + " " + line.split(" ", 1)[1]),
    "comments": with_lines(lambda line: line + " # 1 2 3"),
    "decimal commas": lambda text: text.replace(".", ",").replace(",mtl", ".mtl").encode(),
    "one-value colour": lambda text: text.replace("0.7 0.7 0.7", "0.7").encode(),
    "Tr": lambda text: text.replace("d 0.75", "Tr 0.25").encode(),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_a_file_as_people_save_it_reads_like_a_clean_one(imported, form, reports):
    material = imported(MTL, "Grün Lack", save=SAVED_AS[form])
    assert_values(material, **EXPECTED)
    assert (material.name, reports) == ("Grün Lack", [])
    assert bpy.data.objects["model"].data.vertices[1].co.x == 1.5


def test_numbered_names_from_3ds_max_stay_apart(imported, reports):
    mtl = "newmtl Material #2\nKd 1 0 0\nnewmtl Material #25\nKd 0 1 0"
    assert_values(imported(mtl, "Material #25"), Diffuse=(0, 1, 0))
    assert_values(imported(mtl, "Material #3"), Diffuse=(0.8, 0.8, 0.8))
    assert "Material #3" in reports[0]


@pytest.mark.parametrize(("up_axis", "expected"), [("Y", (0, 0, 1)), ("Z", (0, 1, 0))])
def test_up_axis(imported, up_axis, expected):
    imported("newmtl A", up_axis=up_axis)
    s.assert_close(s.world_corners(bpy.data.objects["model"])[0][2], expected, 1e-6)


def test_white_ambient_is_tinted_unless_asked_not_to(imported):
    mtl = "newmtl A\nKa 1 1 1\nKd 0.5 0.25 0"
    assert_values(imported(mtl), Ambient=(0.5, 0.25, 0))
    assert_values(imported(mtl, tint_ambient=False), Ambient=(1, 1, 1))


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ("Ns 0", {"Specular": (0, 0, 0)}),
        ("illum 0", {"Emission": (0.5, 0, 0), "Diffuse": (0, 0, 0), "Specular": (0, 0, 0)}),
        ("illum 1", {"Diffuse": (0.5, 0, 0), "Specular": (0, 0, 0)}),
        ("illum 3", {"Mirror": 0.6, "Fresnel": 0, "Refraction": 0}),
        ("illum 4\nd 0.5", {"Mirror": 0.6, "Alpha": 0.5, "Refraction": 0}),
        ("illum 5", {"Mirror": 0.6, "Fresnel": 1, "Refraction": 0}),
        ("illum 6", {"Mirror": 0.6, "Fresnel": 0, "Refraction": 1}),
        ("illum 7", {"Mirror": 0.6, "Fresnel": 1, "Refraction": 1}),
    ],
)
def test_illumination_models(imported, lines, expected):
    assert_values(imported(f"newmtl A\nKd 0.5 0 0\nKs 0.6\n{lines}"), **expected)


def test_maps_with_options_and_windows_paths(imported, tmp_path, reports):
    (tmp_path / "Tex").mkdir()
    picture = s.image([[(0.5, 0.5, 0.5)]], is_float=False)
    picture.save(filepath=str(tmp_path / "Tex" / "old wood.png"))
    path = r"tex\OLD WOOD.png"
    material = imported(
        f"newmtl A\nmap_Kd -clamp on -s 2 3 -o 0,5 {path} # oak\nmap_Ks {path}\nbump -bm 0.3 {path}"
    )
    inputs = s.group_node(material).inputs
    texture = inputs["Texture"].links[0].from_node
    mapping = texture.inputs[0].links[0].from_node
    assert (Path(texture.image.filepath).name, texture.extension) == ("old wood.png", "EXTEND")
    assert mapping.inputs["Scale"].default_value[:] == (2, 3, 1)
    assert mapping.inputs["Location"].default_value[:] == (0.5, 0, 0)
    assert inputs["Specular"].is_linked
    assert inputs["Normal"].links[0].from_node.inputs[0].default_value == pytest.approx(0.3)
    assert_values(material, Diffuse=(1, 1, 1))
    assert not reports


def test_a_colour_maps_alpha_does_not_blacken_it(imported, tmp_path):
    picture = bpy.data.images.new("Glass", 1, 1, alpha=True)
    picture.pixels = (1, 1, 1, 0)
    picture.save(filepath=str(tmp_path / "glass.png"))
    imported("newmtl A\nKd 0\nKe 1\nmap_Kd glass.png", up_axis="Z")
    s.camera((0.3, 0.3, 0.1), target=(0.3, 0.3, 0), clip_start=0.01)
    s.assert_close(s.render(size=4), 1, 1e-4)


def test_what_is_missing_or_bad_is_named(imported, reports):
    assert_values(imported("newmtl A\n\nKd red\nKs 0.5\nmap_Kd gone.png"), Specular=(0.5, 0.5, 0.5))
    assert "line 3" in reports[0]
    assert "gone.png" in reports[1]
    imported("", library="absent.mtl")
    assert "absent.mtl" in reports[2]


def test_refusals_change_nothing(tmp_path):
    with (tmp_path / "huge.mtl").open("wb") as file:
        file.truncate(64 * 2**20 + 1)
    (tmp_path / "huge.obj").write_text(OBJ.format("huge.mtl", "A"))
    (tmp_path / "prose.obj").write_text("Dear reader\n")
    before = s.inventory()
    for name, message in (("huge", "64 MiB"), ("prose", "no geometry"), ("absent", "not a file")):
        with pytest.raises(RuntimeError, match=f"{name}.*{message}"):
            s.ops.import_obj(filepath=str(tmp_path / f"{name}.obj"))
    assert s.inventory() == before


words = st.sampled_from(
    ["Kd", "d", "map_Kd", "bump", "-s", "-clamp", "1", "1e999", "nan", "#", "\\"]
)


@given(st.lists(st.lists(words | st.text(max_size=3), max_size=5), max_size=6))
def test_no_line_breaks_the_reader_or_what_follows(lines):
    noise = "\n".join(" ".join(line) for line in lines)
    text = f"newmtl A\n{noise}\n\nd 1\nnewmtl B\nKd 0.5"
    assert parse_mtl(text, Path("a.mtl"), Report())[-1].colors == {"kd": (0.5, 0.5, 0.5)}


def write_quad(folder, library, encoding="utf-8", name="Wood"):
    quad = "v -1 0 1\nv 1 0 1\nv 1 0 -1\nv -1 0 -1\nvt 0.5 0.5\n"
    text = f"mtllib {name}.mtl\n{quad}usemtl {name}\nf 1/1 2/1 3/1 4/1\n"
    (folder / "quad.obj").write_bytes(text.encode(encoding))
    (folder / f"{name}.mtl").write_bytes(f"newmtl {name}\n{library}".encode(encoding))
    s.ops.import_obj(filepath=str(folder / "quad.obj"))


@pytest.mark.parametrize("is_set_first", [False, True])
@pytest.mark.parametrize(("color_math", "level"), [("DISPLAY", 127.5), ("LINEAR", 187.5)])
def test_kd_is_what_opengl_shows_under_display_math(
    scene, tmp_path, is_set_first, color_math, level
):
    m.stage()
    scene.classic_shading.ambient = (0, 0, 0)
    bpy.data.lights["Sun"].classic_shading.intensity = 1
    if is_set_first:
        scene.classic_shading.color_math = color_math
    write_quad(tmp_path, "Kd 0.5 0.5 0.5")
    scene.classic_shading.color_math = color_math
    s.assert_close(textbook.to_srgb(s.baked(bpy.data.objects["quad"])), level / 255, 1e-3)
    for shading in ("PHONG", "GOURAUD"):
        s.ops.show(shading=shading)
        s.assert_close(textbook.to_srgb(s.render(size=4)[..., :3]), level / 255, 1e-3)


def test_mayas_black_kd_does_not_hide_the_texture(tmp_path):
    m.stage()
    m.picture(texels=np.full((2, 2, 3), 0.6)).save(filepath=str(tmp_path / "grey.png"))
    write_quad(tmp_path, "Kd 0 0 0\nmap_Kd grey.png")
    s.assert_close(textbook.to_srgb(s.render(size=4)[..., :3]), 0.6, 2e-3)


@pytest.mark.parametrize(
    ("encoding", "word"),
    [
        ("cp932", "木目"),
        ("cp932", "表"),  # Its second byte is a backslash.
        ("gbk", "木纹"),
        ("gbk", "通"),  # Valid as UTF-8 too
        ("cp1251", "дерево"),
        ("cp949", "나무"),
        ("cp1252", "chêne"),
    ],
)
@pytest.mark.parametrize("names_everything", [False, True])
def test_the_files_in_the_folder_settle_the_encoding(
    tmp_path, reports, encoding, word, names_everything
):
    m.picture().save(filepath=str(tmp_path / f"{word}.png"))
    name = word if names_everything else "Wood"
    write_quad(tmp_path, f"map_Kd {word}.png", encoding, name)
    assert s.node_of_type(bpy.data.materials[name], "TEX_IMAGE").image.name == f"{word}.png"
    assert reports == []

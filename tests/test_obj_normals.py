"""`import_obj` keeps what a file says about normals and hard edges."""

import bpy
import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from . import scenes as s

# A roof with its ridge from vertex 2 to 3, whose slopes face LEFT and RIGHT
ROOF = "v -1 0 0\nv 0 0 1\nv 0 1 1\nv 1 0 0\nvt 0 0\nvt 1 1\n"
LEFT, RIGHT, UP = (-(0.5**0.5), 0, 0.5**0.5), (0.5**0.5, 0, 0.5**0.5), (0, 0, 1)
HARD, SOFT = [[LEFT] * 3, [RIGHT] * 3], [[LEFT, UP, UP], [UP, RIGHT, UP]]
NORMALS = "vn 0 0.6 0.8\nvn 0.6 0 0.8\nvn 0 -0.6 -0.8\n"
A, B, BACK = (0, 0.6, 0.8), (0.6, 0, 0.8), (0, -0.6, -0.8)
FIRST, SECOND, REVERSED = "f 1//1 2//1 3//1\n", "f 2//2 4//2 3//2\n", "f 3//3 2//3 1//3\n"


@pytest.fixture
def imported(tmp_path):
    def load(text):
        s.reset()
        (tmp_path / "model.obj").write_text(text)
        s.ops.import_obj(filepath=str(tmp_path / "model.obj"), up_axis="Z")
        return [obj.data for obj in bpy.data.objects if obj.type == "MESH"]

    return load


def assert_normals(meshes, expected):
    actual = np.concatenate([s.array(mesh.corner_normals, "vector", 3) for mesh in meshes])
    np.testing.assert_allclose(actual, np.concatenate(expected), atol=2e-3)
    assert not any(mesh.validate() for mesh in meshes)  # Or an exporter would drop faces


@pytest.mark.parametrize(
    "extra",
    [
        FIRST,
        "f 2//1 3//1 1//1",
        "f -4//-3 -3//-3 -2//-3",
        "f 1/2/2 2/2/2 3/2/2",
        "usemtl Other\nf 1 2 3",
        "g other\n" + FIRST,
        "F 1//1 \\\n  2//1 \\ \n3//1 # again",
        "# C:\\models\\",
        "f 1//1 2//1 2//1 3//1 1//1",
        "f 1//1 2//1 2//1",
        "f 1//1 2//1",
        "l 2 3\nl 3 2\nl 2 2",
    ],
)
def test_what_adds_no_face_spoils_no_normal(imported, extra, reports):
    meshes = imported(f"{ROOF}{NORMALS}{FIRST}{extra}\n{SECOND}")
    assert_normals(meshes, [[A] * 3, [B] * 3])
    assert (len(meshes[0].vertices), reports) == (4, [])


def test_both_sides_of_a_pane_keep_their_normals_materials_and_uvs(imported):
    back = "usemtl Back\nf 3/2/3 2/2/3 1/2/3\n"
    (mesh,) = imported(f"{ROOF}{NORMALS}usemtl Front\n{FIRST}{SECOND}{back}{back}")
    assert_normals([mesh], [[A] * 3, [B] * 3, [BACK] * 3])
    names = [mesh.materials[face.material_index].name for face in mesh.polygons]
    assert names == ["Front", "Front", "Back"]
    assert [uv.vector.x for uv in mesh.uv_layers[0].uv] == [0] * 6 + [1] * 3


@pytest.mark.parametrize("faces", ["f 1 2 3 4\nf 4 3 2 1", "f 4 3 2 1\nf 1 2 3 4"])
def test_the_unlit_side_of_a_pane_does_not_show_through(imported, faces):
    (mesh,) = imported(f"v -3 -1 -3\nv 3 0 -3\nv 3 1 3\nv -3 0 3\nusemtl Pane\n{faces}\n")
    s.camera((0, -5, 0))
    s.light("SUN", (0, -5, 0))
    picture = s.render(size=16)[..., 0]
    assert picture.min() > 0.9 * picture.max() > 0.1
    points = s.array(mesh.vertices, "co", 3)
    assert np.abs(points[:, None] - points[:4]).max(axis=2).min(axis=1).max() < 0.002


@pytest.mark.parametrize(
    "vertices",
    [
        "v 0 0 0 1 0 0\nv 1 0 0 0 1 0\nv 0 1 0 0 0 1\n",
        "v 0 0 0\nv 1 0 0\nv 0 1 0\n#MRGB ffff0000ff00ff00ff0000ff\n",
    ],
)
def test_both_sides_of_a_pane_keep_their_colors(imported, vertices):
    (mesh,) = imported(vertices + "f 1 2 3\nf 3 2 1\n")
    colors = s.array(mesh.color_attributes[0].data, "color", 4)[s.corner_vertices(mesh), :3]
    s.assert_close(colors, np.eye(3)[[0, 1, 2, 2, 1, 0]], 1e-3)


def test_lines_and_curves_keep_their_vertices_beside_a_pane(imported):
    curve = "cstype bspline\ndeg 1\ncurv 0 1 -2 -1\nparm u 0 0 1 1\nend\n"
    (mesh,) = imported(f"{ROOF}f 1 2 3\nf 3 2 1\nl -4 -1\nv 7 0 0\nv 8 0 0\n{curve}v 9 9 9\n")
    (line,) = (edge for edge in mesh.edges if edge.is_loose)
    assert sorted(mesh.vertices[index].co.x for index in line.vertices) == [-1, 1]
    assert [point.co.x for point in bpy.data.curves[0].splines[0].points] == [7, 8]


@pytest.mark.parametrize("unused", ["", NORMALS])
@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        ("s 1", "s 2", HARD), ("s 1", "s off", HARD), ("s 0", "s 1", HARD), ("", "", HARD),
        ("s OFF", "", HARD), ("s 1", "o other", HARD), ("s 1", "g other", SOFT),
        ("s 2", "s 1\ns 02", SOFT), ("s on", "", SOFT),
    ],
)  # fmt: skip
def test_smoothing_groups(imported, unused, first, second, expected):
    meshes = imported(f"{ROOF}{unused}{first}\nf 1 2 3\n{second}\nf 2 4 3\n")
    assert_normals(meshes, expected)


def test_a_cone_is_smooth_all_round_and_hard_at_its_base(imported):
    ring = [(1, 0, 0), (0, 1, 0), (-1, 0, 0), (0, -1, 0)]
    text = "".join(f"v {x} {y} {z}\n" for x, y, z in [*ring, UP])
    (mesh,) = imported(text + "s 1\nf 1 2 5\nf 2 3 5\nf 3 4 5\nf 4 1 5\ns 2\nf 4 3 2 1\n")
    rim = (np.array(ring) + UP) / 2**0.5
    sides = [[rim[index], rim[(index + 1) % 4], UP] for index in range(4)]
    assert_normals([mesh], [*sides, [(0, 0, -1)] * 4])
    hard = {edge.key for edge in mesh.edges if edge.use_edge_sharp}
    assert hard == {(0, 1), (1, 2), (2, 3), (0, 3)}


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ("s off\n" + FIRST, [A] * 3),
        ("s 1\n" + FIRST + "s 2", [A] * 3),
        ("vn 0 30 40\nf 1//4 2//4 3//4", [A] * 3),
        ("f 1//4 2//4 3//4\nvn 0 0.6 0.8", [A] * 3),
        ("f 1 2 3", [LEFT] * 3),
        ("f 1 2 3\no other", [LEFT] * 3),
        ("f 1//1 2/1 3//", [A, LEFT, LEFT]),
        ("s 1\nf 1 2 3", [LEFT, UP, UP]),
        ("vn 0.0 -0 0e+00\nf 1//4 2//4 3//4", [LEFT] * 3),
        ("vn nan nan nan\nf 1//4 2//4 3//4", [LEFT] * 3),
        ("f 1//9 2//9 3//-9", [LEFT] * 3),
    ],
)
def test_a_normal_wins_and_the_group_fills_in_for_a_missing_one(imported, lines, expected):
    assert_normals(imported(f"{ROOF}{NORMALS}{lines}\n{SECOND}"), [expected, [B] * 3])


def test_a_face_without_its_vertex_is_a_warning(imported, reports):
    meshes = imported(f"{ROOF}{NORMALS}f 1 2 9\nf 0 1 2\nf one two\n{FIRST}{SECOND}")
    assert_normals(meshes, [[A] * 3, [B] * 3])
    assert "left out 2 faces" in reports[0]


def test_groups_that_blender_can_show_need_no_custom_normals(imported):
    assert not imported(ROOF + "s 1\nf 1 2 3\ns off\nf 2 4 3\n")[0].has_custom_normals


TETRAHEDRON = [(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)]


@given(
    st.lists(
        st.tuples(st.permutations(range(4)), st.booleans(), st.sampled_from(["off", "1", "2"])),
        min_size=1,
        max_size=12,
    )
)
@example([((0, 1, 2, 3), False, "1"), ((2, 1, 0, 3), True, "1")])
def test_any_pile_of_faces_keeps_the_first_normals_of_each_side(imported, faces):
    text = "".join(f"v {x} {y} {z}\n" for x, y, z in TETRAHEDRON)
    sides = {}
    for number, (order, is_relative, group) in enumerate(faces):
        ring = list(order[:3])
        a, b, c = np.array(TETRAHEDRON)[ring]
        normal = np.cross(b - a, c - a) + np.array([0.1, 0.2, 0.3]) * (number % 3 - 1)
        words = [f"{i - 4}//-1" if is_relative else f"{i + 1}//{number + 1}" for i in ring]
        text += f"s {group}\nvn {' '.join(map(str, normal))}\nf {' '.join(words)}\n"
        side = min(tuple(ring[turn:] + ring[:turn]) for turn in range(3))
        sides.setdefault(side, [normal / np.linalg.norm(normal)] * 3)
    assert_normals(imported(text), list(sides.values()))

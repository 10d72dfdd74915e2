"""Paint stays at its place on the surface."""

import bpy  # isort: skip - The wheel has bmesh only once bpy is loaded.
import bmesh
import numpy as np
import pytest
from hypothesis import given
from hypothesis import settings as examples
from hypothesis import strategies as st

from classic_shading.ownership.creases import find_creases

from . import scenes as s
from .references.looking import Level, brush, rendered_meshes
from .remodelling import Dab, bake, edit_mesh, named, refill, separate_a_face, set_up, show


@pytest.fixture
def floor():
    return set_up()


@pytest.mark.parametrize("between", ["DRAFT", "PREVIEW", "VERTEX"])
def test_paint_on_cuts_outlasts_a_bake_without_them(floor, between, reports):
    bake()
    dab, triangles = Dab(), len(named("Floor Lit").data.polygons)
    for quality in (between, "FINAL"):
        bake(quality)
        dab.check()
    assert len(named("Floor Lit").data.polygons) < 1.1 * triangles
    assert not reports


def test_a_first_copy_for_another_set_takes_the_paint_of_the_original(floor):
    bake("DRAFT")
    dab = Dab("Floor")
    for attribute in ("Night", "Lighting"):  # By now the first set is stale.
        bake(attribute=attribute)
        dab.check()


def test_cuts_for_paint_do_not_pile_up(floor):
    bake()
    dab, counts = Dab(), []
    for named("Sun").rotation_euler.x in np.tile((0.4, -0.3, 0.1), 3):
        bake()
        dab.check()
        counts.append(len(named("Floor Lit").data.polygons))
    assert counts == counts[:3] * 3


@examples(max_examples=8)
@given(seed=st.integers(0, 2**32))
def test_any_paint_is_carried_onto_any_faces_with_no_crack(seed):
    s.reset()
    floor, random = set_up(), np.random.default_rng(seed)
    bake(domain="CORNER")
    for face in random.choice(len(named("Floor Lit").data.polygons), 8).tolist():
        mesh = named("Floor Lit").data
        for corner in mesh.polygons[face].loop_indices:
            mesh.color_attributes["Lighting"].data[corner].color[1] *= random.uniform(0.3, 0.6)
    dab = Dab(radius=0.01)
    edit_mesh(
        floor, lambda mesh: bmesh.ops.poke(mesh, faces=mesh.faces[:][:: random.integers(1, 4)])
    )
    bake("DRAFT", domain="CORNER")
    dab.check()
    cut = bmesh.new()
    cut.from_mesh(named("Floor Lit").data)
    assert sum(it.calc_length() for it in cut.edges if it.is_boundary) == pytest.approx(
        16, abs=1e-3
    )
    assert sum(it.calc_area() for it in cut.faces) == pytest.approx(16, abs=1e-3)


@pytest.mark.parametrize("quality", ["FINAL", "DRAFT"])
def test_a_face_is_deleted_and_filled_again(floor, quality, reports):
    floor.modifiers.new("Cuts", "SUBSURF").subdivision_type = "SIMPLE"
    bake(quality)
    dab = Dab()
    refill(floor)
    bake(quality)
    dab.check()
    assert not reports


def test_paint_follows_a_part_that_is_moved_while_faces_are_added(floor, reports):
    def remodel(mesh):
        for vertex in (it for it in mesh.verts if it.co.x > -1.5):
            vertex.co.z += 0.5
        bmesh.ops.poke(mesh, faces=mesh.faces[-1:])

    bake()
    dab = Dab(centre=(1, -1, 0))
    edit_mesh(floor, remodel)
    bake()
    dab.check((0, 0, 0.5), where=dab.places[:, 0] > -1)
    assert not reports


@pytest.mark.parametrize("is_mirrored", [False, True])
def test_paint_follows_a_mesh_that_slides_in_its_plane_and_gets_new_faces(
    floor, is_mirrored, reports
):
    def remodel(mesh):
        if is_mirrored:
            bmesh.ops.scale(mesh, vec=(-1, 1, 1), verts=mesh.verts)
            bmesh.ops.reverse_faces(mesh, faces=mesh.faces)
        bmesh.ops.translate(mesh, vec=(1, 0, 0), verts=mesh.verts)
        bmesh.ops.poke(mesh, faces=mesh.faces[-1:])

    bake()
    dab = Dab(centre=(1, -1, 0))
    edit_mesh(floor, remodel)
    bake()
    dab.places[:, 0] *= -1 if is_mirrored else 1
    dab.check((1, 0, 0))
    assert not reports


def test_the_fade_of_a_dab_is_missed_too(floor, reports):
    bake()
    dab = Dab(centre=(-1, 1, 0), radius=0.01)
    strongest = dab.places[dab.shares.argmin()]
    edit_mesh(
        floor,
        lambda mesh: mesh.faces.remove(
            min(mesh.faces, key=lambda it: np.abs(strongest - it.calc_center_median()).max())
        ),
    )
    bake()
    assert [it.partition(":")[0] for it in reports] == ['"Floor Paint"']


def test_a_tint_over_shadows_needs_no_cuts(floor):
    bake()
    brush(named("Floor Lit"), (0, 0, 0), 9)
    named("Sun").rotation_euler.x += 0.4
    bake()
    assert sum(len(it.data.loop_triangles) for it in rendered_meshes()) <= 2 * 34
    assert Level().green_share((0.3, 0.2, 0)) == pytest.approx(0.2, abs=1e-3)


def test_a_copy_that_restore_keeps_stays_in_place_without_its_original(floor):
    floor.location.x = 3
    bake()
    dab = Dab(centre=(3, 0, 0))
    s.ops.restore(scope="SCENE")
    bpy.data.objects.remove(floor)
    dab.check()


def test_paint_that_has_no_place_is_kept_and_named(floor, reports):
    def make_a_hole(mesh):
        chosen = [it for it in mesh.faces if min(it.calc_center_median()[:2]) > 0]
        bmesh.ops.delete(mesh, geom=chosen, context="FACES")

    bake()
    dab, before = Dab(), s.corner_colors(named("Floor Lit").data)
    edit_mesh(floor, make_a_hole)
    bake()
    dab.check(where=dab.places[:, :2].min(axis=1) < -0.01)
    assert Level().color_at((0.5, 0.5, 0)) is None
    keepsake = named("Floor Paint")
    s.assert_close(s.corner_colors(keepsake.data), before, 0)
    assert (keepsake.hide_render, keepsake.visible_get()) == (True, False)
    assert [it.partition(":")[0] for it in reports] == ['"Floor Paint"']


def test_a_triangle_with_no_width_hides_no_crease():
    """The paint rises from the line x = 0, on which such a triangle lies."""
    left, right = [(0, 0, 0), (0, 1, 0), (-1, 0, 0)], [(0, 1, 0), (0, 0, 0), (1, 0, 0)]
    corners = np.array([left, right, [(0, 0, 0), (0, 1, 0), (0, 1, 0)]], float)
    creases = find_creases(corners, corners[..., :1].clip(0))
    (bend,) = creases.bends[(creases.ends[..., 0] == 0).all(axis=1)]
    assert bend == pytest.approx(1)


def _triangulate(mesh):
    bmesh.ops.triangulate(mesh, faces=mesh.faces, quad_method="FIXED")


@pytest.mark.parametrize("quality", ["VERTEX", "DRAFT", "PREVIEW", "FINAL"])
def test_a_triangle_with_no_area_takes_no_paint_from_its_face(floor, quality, reports):
    """Each triangle becomes a quad, whose last three vertices are in a line."""

    def add_vertices(mesh):
        for face in mesh.faces[:]:
            a, b, c = face.verts
            mesh.faces.new([a, b, c, mesh.verts.new((a.co + c.co) / 2)])
            mesh.faces.remove(face)

    edit_mesh(floor, _triangulate)
    bake()  # Any quality keeps a lit copy.
    bake(quality)
    dab = Dab()
    edit_mesh(floor, add_vertices)
    bake(quality)
    dab.check()
    assert not reports


@pytest.mark.parametrize("quality", ["VERTEX", "DRAFT", "PREVIEW"])
def test_a_painted_triangle_is_joined_to_a_bare_one(floor, quality, reports):
    def join(mesh):
        limits = {"angle_face_threshold": 1, "angle_shape_threshold": 1}
        bmesh.ops.join_triangles(mesh, faces=mesh.faces, **limits)

    edit_mesh(floor, _triangulate)
    bake()  # Any quality keeps a lit copy.
    bake(quality, domain="CORNER")
    mesh = named("Floor Lit").data
    for corner in (corner for face in mesh.polygons[:6] for corner in face.loop_indices):
        mesh.color_attributes["Lighting"].data[corner].color[1] *= 0.3
    dab = Dab(radius=0)
    edit_mesh(floor, join)
    bake(quality, domain="CORNER")
    dab.check()
    assert not reports


def test_paint_that_was_parted_by_a_separate_is_not_missed_later(floor, reports):
    bake()
    Dab(radius=1.6)
    separate_a_face(floor)
    for turn in (0.3, 0.6, 0.9):
        named("Sun").rotation_euler.x = turn
        bake()
    assert not reports
    assert Level().green_share((-0.5, -0.5, 0)) == pytest.approx(0.2, abs=0.01)


@pytest.mark.parametrize("order", [(0, 2, 1, 3), (1, 3, 0, 2), (3, 2, 1, 0)])
def test_a_lone_square_whose_vertices_are_renumbered_has_not_turned(floor, order):
    def renumber(mesh):
        for vertex in mesh.verts:
            vertex.index = order[vertex.index]
        mesh.verts.sort()

    bake("DRAFT")
    bake()
    roof = named("Roof")
    dab = Dab("Roof Lit", roof.matrix_world @ roof.data.vertices[1].co, 0.01)
    edit_mesh(roof, renumber)
    bake()
    dab.check()


def test_a_separated_part_has_the_paint_of_the_copy_and_not_older_paint(floor):
    bake("DRAFT")
    brush(floor, (0, 0, 0), 9)
    bake()
    s.ops.fade_touch_ups(scope="SCENE", keep=0)
    dab = Dab()
    separate_a_face(floor)
    bake()
    dab.check()


def test_a_set_that_a_first_copy_inherits_is_rebaked_with_its_paint(floor):
    bake("DRAFT")
    dab = Dab("Floor")
    named("Roof").location.x += 0.1  # A stale set is not made again along with another.
    for _ in range(3):
        bake(attribute="Night")
    refill(floor)
    s.ops.rebake()
    dab.check()


def test_paint_stays_where_blender_divides_a_face_in_another_way(floor, reports):
    """The quad loses its dent, so its diagonal flips."""
    floor.data.clear_geometry()
    floor.data.from_pydata([(0, 0, 0), (0.99, 1.01, 0), (2, 2, 0), (0, 2, 0)], [], [range(4)])
    bake()
    bake("VERTEX")
    dab = Dab(centre=(1, 1, 0), radius=1.2)
    floor.data.vertices[1].co = (1.01, 0.99, 0)
    bake("VERTEX")
    dab.check()
    assert not reports


def test_a_new_vertex_with_the_number_of_a_deleted_one_drags_no_paint(floor, reports):
    def add_one(mesh):
        bmesh.ops.poke(mesh, faces=[mesh.faces[0]])

    def swap_it(mesh):
        bmesh.ops.dissolve_verts(mesh, verts=mesh.verts[:][-1:])
        bmesh.ops.poke(mesh, faces=[max(mesh.faces, key=lambda it: sum(it.calc_center_median()))])

    edit_mesh(floor, add_one)
    bake()
    dab = Dab(centre=(-1.5, -1.5, 0), radius=0.8)
    edit_mesh(floor, swap_it)
    bake()
    dab.check()
    assert not reports


@pytest.mark.parametrize("is_host", [False, True])
def test_a_rug_that_is_joined_to_a_painted_floor_stays_bare(floor, is_host, reports):
    rug = s.grid("Rug", s.matte(), size=1, location=(0, 0, 0.05))
    bake()
    dab = Dab()
    show(*((rug, floor) if is_host else (floor, rug)))
    bpy.ops.object.join()
    for _ in range(2):
        bake()
        dab.check()
        assert Level().green_share((0.1, 0.05, 0.05)) == pytest.approx(1)
    assert not reports

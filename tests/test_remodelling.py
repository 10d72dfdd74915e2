"""Paint stays at its place on the surface, and lit copies keep out of the way."""

import itertools

import bpy  # isort: skip - The wheel has bmesh only once bpy is loaded.
import bmesh
import numpy as np
import pytest
from hypothesis import given
from hypothesis import settings as examples
from hypothesis import strategies as st
from mathutils import Matrix

from classic_shading.bake.fingerprint import stale_sets
from classic_shading.bake.job import bake_in_steps, baked_objects
from classic_shading.messages import Refusal, Report
from classic_shading.ui.bake_panel import bake_arguments

from . import scenes as s
from .references.looking import Level, brush, rendered_meshes

KEPT = {"scope": "SCENE", "make_real": True, "keep_touch_ups": True}


def set_up():
    chosen = bpy.context.scene.classic_shading
    s.configure(chosen, viewer="NONE", ambient=(0.6, 0.6, 0.6), overflow="NONE")
    s.light("SUN", (0.3, 0.2, 1), energy=0.5)
    s.grid("Roof", s.matte(), cuts=1, size=1.1, location=(0.2, 0.1, 1), rotation_euler=(0, 0, 0.5))
    return s.grid("Floor", s.matte(), smooth=False, size=4)


@pytest.fixture
def floor():
    return set_up()


def named(name):
    return bpy.data.objects[name]


def bake(quality="FINAL", **arguments):
    chosen = s.configure(
        bpy.context.scene.classic_shading, quality=quality.replace("VERTEX", "DRAFT")
    )
    s.configure(chosen, bounces=0, use_occlusion=False, light_samples=1)
    if quality == "VERTEX":
        chosen.fitting = "VERTEX"
    s.ops.bake(**KEPT | arguments)


class Dab:
    """Paints a copy, and remembers how all of it looked."""

    def __init__(self, name="Floor Lit", centre=(0, 0, 0), radius=0.7):
        brush(named(name), centre, radius)
        level = Level()
        self.places = level.random_places(np.random.default_rng(1), 300, named(name))
        self.shares = np.array(list(map(level.green_share, self.places)))
        assert self.shares.min() < 0.5 < 0.99 < self.shares.max()

    def check(self, offset=(0, 0, 0), where=slice(None)):
        level = Level()
        places = (self.places + offset)[where]
        assert {len(level.objects_at(it)) for it in places} == {1}
        s.assert_close(list(map(level.green_share, places)), self.shares[where], 0.05)


def edit_mesh(obj, change):
    mesh = bmesh.new()
    mesh.from_mesh(obj.data)
    mesh.faces.ensure_lookup_table()
    change(mesh)
    mesh.to_mesh(obj.data)
    obj.data.update()


def show(*originals):
    for obj in originals:
        obj.hide_set(False)
    s.select(*originals)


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


def refill(obj):
    """The face comes last from then on."""
    vertices = obj.data.polygons[5].vertices[:]
    edit_mesh(obj, lambda mesh: mesh.faces.remove(mesh.faces[5]))
    edit_mesh(obj, lambda mesh: mesh.faces.new([mesh.verts[:][it] for it in vertices]))
    assert obj.data.polygons[-1].vertices[:] == vertices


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


@pytest.fixture
def parts(floor):
    kit = bpy.data.collections.new("Kit")
    for index in range(3):
        part = s.grid(f"Part {index}", s.matte(), cuts=2, location=(3 * index, 0, 0))
        bpy.context.scene.collection.objects.unlink(part)
        kit.objects.link(part)
    s.link("Placed", None, (0, 5, 0), instance_type="COLLECTION", instance_collection=kit)
    bake("DRAFT")
    return kit.objects[:]


@pytest.mark.parametrize("is_older", [False, True])
def test_paint_stays_on_its_piece_when_another_is_hidden(parts, is_older, reports):
    dab = Dab("Placed Lit.001", (3, 5, 0), 0.1)
    for copy in named("Placed").children if is_older else ():  # As format 3 has them
        s.configure(copy.classic_shading, member=None, piece_count=0)
    parts[0].hide_render = True
    bake("DRAFT")
    dab.check()
    assert (Level().green_share((6, 5, 0)), Level().color_at((0, 5, 0))) == (1, None)
    assert not reports


def test_paint_goes_with_pieces_that_swap_places_and_names(parts):
    dab = Dab("Placed Lit.001", (3, 5, 0), 0.1)
    parts[1].name, parts[1].location.x, parts[0].location.x = "A", 0, 3
    bake("DRAFT")
    dab.check((-3, 0, 0))
    assert Level().green_share((3, 5, 0)) == 1


def test_paint_comes_back_with_its_piece(parts, reports):
    dab = Dab("Placed Lit.001", (3, 5, 0), 0.1)
    parts[1].hide_render = True
    s.ops.rebake()
    assert Level().color_at((3, 5, 0)) is None
    assert "come back with the piece" in reports[0]
    parts[1].hide_render = False
    s.ops.rebake()
    dab.check()
    assert named("Placed Lit.001").visible_get()


def test_an_instance_shows_an_edit_of_a_baked_member_at_once(floor):
    kit = bpy.data.collections.new("Kit")
    bpy.context.scene.collection.children.link(kit)
    bpy.context.scene.collection.objects.unlink(floor)
    kit.objects.link(floor)
    s.link("Placed", None, (0, 5, 0), instance_type="COLLECTION", instance_collection=kit)
    bake()
    floor.data.transform(Matrix.Translation((0, 0, 0.3)))
    bake()
    assert len(Level().objects_at((0.1, 5.2, 0.3))) == 1


@pytest.mark.parametrize("ending", [bake, lambda: s.ops.restore(scope="SCENE")])
def test_a_deleted_piece_stays_deleted(parts, ending):
    bpy.data.objects.remove(named("Placed Lit"))
    ending()
    assert [len(Level().objects_at((x, 5.1, 0))) for x in (0, 3, 6)] == [0, 1, 1]
    assert named("Placed").hide_render


def test_restore_does_not_bring_back_what_was_deleted(floor, reports):
    bake()
    s.select(named("Roof Lit"))
    bpy.ops.object.delete()
    s.ops.restore(scope="SCENE")
    assert (rendered_meshes(), named("Roof").visible_get()) == ([floor], False)
    assert reports[-1].startswith('"Roof": you have deleted')


@pytest.mark.parametrize("location", [False, True])
@pytest.mark.parametrize("copy_move", [0, 0.25])
def test_apply_transform_on_an_original_moves_nothing(floor, location, copy_move, reports):
    s.configure(floor, location=(1, 0.5, 0), rotation_euler=(0, 0, np.pi / 2), scale=(1.5, 1, 1))
    bake()
    named("Floor Lit").location.z = copy_move
    dab = Dab(centre=(0, 0.5, copy_move))
    show(floor)
    bpy.ops.object.transform_apply(location=location)
    bake()
    dab.check()
    assert not reports


def test_a_move_of_a_copy_is_a_move_of_its_original(floor):
    bake()
    dab, named("Floor Lit").location.x = Dab(), 2
    bake()
    dab.check((2, 0, 0))
    assert (floor.location.x, named("Floor Lit").location.x) == (2, 0)


@pytest.mark.parametrize("how", ["duplicate", "separate"])
def test_what_is_split_from_an_original_is_rendered_and_baked(floor, how):
    bake()
    dab = Dab()
    show(floor)
    if how == "duplicate":
        bpy.ops.object.duplicate()
        bpy.context.object.location.y = 9
    else:
        for face in floor.data.polygons:
            face.select = face.center.x > 0
        floor.data.vertices.foreach_set("select", [it.co.x >= 0 for it in floor.data.vertices])
        bpy.ops.object.mode_set(mode="EDIT")
        bpy.ops.mesh.separate()
        bpy.ops.object.mode_set(mode="OBJECT")
    bpy.context.view_layer.update()
    assert not named("Floor.001").hide_render
    s.ops.rebake()
    dab.check()
    dab.check((0, 9 * (how == "duplicate"), 0))
    assert Level().objects_at((1.1, 9.2 if how == "duplicate" else 0.2, 0)) == {
        named("Floor.001 Lit")
    }


@pytest.mark.parametrize("is_host_painted", [False, True])
def test_joined_originals_are_there_once_with_their_paint(floor, is_host_painted, reports):
    yard = s.grid("Yard", s.matte(), size=4, location=(4, 0, 0))
    bake()
    dabs = [Dab("Yard Lit", (2, 0, 0)), *([Dab()] if is_host_painted else [])]
    show(floor, yard)
    bpy.ops.object.join()
    s.ops.rebake()
    for dab in dabs:
        dab.check()
    assert Level().green_share((1.9, 0.01, 0)) == pytest.approx(1, abs=0.01)
    assert ("Yard Lit" in bpy.data.objects, reports) == (False, [])


def test_an_original_that_is_joined_into_a_new_object_brings_its_paint(floor, reports):
    bake()
    dab, host = Dab(), s.cube("New", s.matte(), location=(5, 1, 2), rotation_euler=(1, 2, 3))
    show(host, floor)
    bpy.ops.object.join()
    s.ops.rebake()
    dab.check()
    assert (len(rendered_meshes()), host.hide_render, reports) == (2, True, [])


def test_the_only_piece_of_an_instance_can_be_moved(parts):
    parts[0].hide_render = parts[2].hide_render = True
    s.ops.rebake()
    dab = Dab("Placed Lit.001", (3, 5, 0), 0.1)
    named("Placed Lit.001").location.z = 1
    s.ops.rebake()
    dab.check((0, 0, 1))
    assert named("Placed").location[:] == (0, 5, 1)


def in_the_view(operator):
    area = next(it for it in bpy.context.window.screen.areas if it.type == "VIEW_3D")
    with bpy.context.temp_override(area=area):
        operator()
    bpy.context.view_layer.update()


def visible():
    return sorted(it.name for it in bpy.context.visible_objects if it.type == "MESH")


def test_reveal_hidden_shows_no_original_but_the_outliner_does(floor):
    bake()
    s.select(named("Roof Lit"))
    in_the_view(bpy.ops.object.hide_view_set)
    in_the_view(bpy.ops.object.hide_view_clear)
    assert visible() == ["Floor Lit", "Roof Lit"]
    show(floor)
    bpy.context.view_layer.update()
    assert visible() == ["Floor", "Floor Lit", "Roof Lit"]


def test_edit_goes_to_the_original_and_done_comes_back_baked(floor):
    bake()
    dab = Dab()
    s.select(named("Floor Lit"))
    s.ops.edit()
    assert (visible(), bpy.context.edit_object) == (["Floor", "Roof Lit"], floor)
    bpy.ops.mesh.select_all(action="SELECT")
    bpy.ops.transform.translate(value=(0, 0, -0.5))
    s.ops.finish_editing()
    dab.check((0, 0, -0.5))
    assert (visible(), bpy.context.mode) == (["Floor Lit", "Roof Lit"], "OBJECT")
    assert bpy.context.selected_objects == [bpy.context.object] == [named("Floor Lit")]
    assert not stale_sets(bpy.context, rendered_meshes())


def test_an_original_that_is_deleted_while_it_is_edited_takes_its_copy_along(floor):
    bake()
    s.select(named("Roof Lit"))
    s.ops.edit()
    bpy.ops.object.mode_set(mode="OBJECT")
    bpy.ops.object.delete()
    s.ops.finish_editing()
    assert rendered_meshes() == [named("Floor Lit")]


def test_edit_says_what_to_select(floor):
    s.select(floor)
    with pytest.raises(RuntimeError, match="No lit copy is selected"):
        s.ops.edit()


def test_the_panels_bake_lights_instances_and_shows_textures(parts, scene):
    s.ops.clear(scope="SCENE")
    base = s.node_of_type(material := s.principled(), "BSDF_PRINCIPLED").inputs["Base Color"]
    s.plug(material, "ShaderNodeTexImage", base, image=s.image([[(1, 0, 0)]]))
    parts[0].active_material, scene.classic_shading.quality = material, "DRAFT"
    s.ops.bake(**bake_arguments(bpy.context))
    light = Level().color_at((0, 5, 0))
    s.camera((0, 5, 3), (0, 5, 0))
    s.assert_close(s.render(size=5)[2, 2, :3], light * (1, 0, 0), 0.01)


def running_bake(steps):
    job = bake_in_steps(bpy.context, baked_objects(bpy.context), Report())
    assert len(list(itertools.islice(job, steps))) == steps
    return job


def contents():
    meshes = [it.data for it in rendered_meshes()]
    layers = [
        s.array(it.data, "color", 4).tobytes() for mesh in meshes for it in mesh.color_attributes
    ]
    return s.inventory(), visible(), layers, [it.attributes.keys() for it in meshes]


@pytest.mark.parametrize("quality", ["FINAL", "DRAFT"])
def test_a_bake_shows_the_last_result_until_it_ends_and_stops_anywhere(floor, quality):
    pytest.importorskip("embreex")  # The other engine has a scene of its own meanwhile.
    floor.modifiers.new("Triangles", "TRIANGULATE")
    bake(quality, attribute="Night", alpha="SHADOW")
    bake(quality)
    dab = Dab()
    s.ops.rebake()
    named("Sun").rotation_euler.x += 0.2
    before, count = contents(), 0
    for count, _ in enumerate(job := running_bake(0)):  # noqa: B007
        assert contents() == before
    before = contents()
    for steps in (1, count // 2, count - 1):
        (job := running_bake(steps)).close()
        assert contents() == before
    s.ops.rebake()
    dab.check()
    assert next(job, None) is None


def undo():
    bpy.ops.ed.undo_push()
    named("Roof").location.x += 1
    bpy.ops.ed.undo_push()
    bpy.ops.ed.undo()
    bpy.ops.ed.undo()


def test_a_running_bake_outlives_an_undo(floor, ray_engine):
    bpy.ops.ed.undo_push()
    bake()
    dab, before = Dab(), s.inventory()
    bpy.ops.ed.undo_push()
    job = running_bake(2)
    undo()
    list(job)
    dab.check()
    assert s.inventory()["scenes"] == before["scenes"]


@pytest.mark.parametrize(
    ("upset", "message"),
    [
        (s.reset, "was opened while the bake ran"),
        (lambda: bpy.data.objects.remove(named("Roof")), '"Roof": deleted while'),
        (lambda: refill(named("Floor")), "a mesh was edited while"),
    ],
)
def test_a_running_bake_gives_way_to_what_it_cannot_follow(floor, ray_engine, upset, message):
    bake()
    job = running_bake(2)
    upset()
    with pytest.raises(Refusal, match=message):
        list(job)
    assert len(bpy.data.scenes) == 1


def test_a_bake_is_stale_if_a_lamp_was_moved_while_it_ran(floor):
    bake()
    job = running_bake(2)
    named("Sun").rotation_euler.x += 0.2
    list(job)
    assert len(stale_sets(bpy.context, rendered_meshes())) == 2

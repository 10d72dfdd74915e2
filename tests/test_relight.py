"""`relight()`, against fresh bakes, closed forms and Cycles."""

import itertools
from contextlib import closing

import bpy
import numpy as np
import pytest
from hypothesis import given
from hypothesis import settings as examples
from hypothesis import strategies as st

from classic_shading.bake import kept
from classic_shading.bake.relighting.job import Relight, relit_objects
from classic_shading.messages import Report
from classic_shading.targets.layers import stack
from classic_shading.versions import set_world_color

from . import scenes as s
from .references.looking import brush, rendered_meshes
from .relighting import colors, is_stale, light_at, traced_again, yard
from .remodelling import KEPT, edit_mesh, named


def _configure(**values):
    return lambda: s.configure(bpy.context.scene.classic_shading, **values)


WEIGHTS = {
    "colour": lambda: s.configure(named("Lamp").data, color=(1, 0.3, 0)),
    "power": lambda: s.configure(named("Spot").data, energy=500),
    "hidden": lambda: s.configure(named("Lamp"), hide_render=True),
    "shown": lambda: s.configure(named("Lamp"), hide_render=False),
    "World": lambda: set_world_color(bpy.context.scene.world, (0.4, 0.3, 0.1)),
    "ambient": _configure(ambient=(0.3, 0.1, 0)),
    "bounce strength": _configure(bounce_strength=3),
    "overflow": _configure(overflow="LOG", headroom=2),
}


def test_colour_power_and_strengths_cast_no_ray_and_equal_tracing_again(rays):
    yard(ambient=(0, 0, 0))
    s.ops.bake(**KEPT)
    as_baked = colors()
    s.ops.relight()
    assert np.array_equal(colors(), as_baked)
    for name, change in WEIGHTS.items():
        before, rays[:] = colors(), ()
        change()
        assert is_stale(), name
        s.ops.relight()
        assert (sum(rays), is_stale()) == (0, False), name
        assert np.abs(colors() - before).max() > 0.05, name
    s.assert_close(colors(), traced_again(), 2e-4)
    assert sum(rays) > 10_000


VARIANTS = {
    "plain": {},
    "display math": {"color_math": "DISPLAY", "use_sky": True, "ground_ambient": (0.1, 0, 0)},
    "fog and highlights": {
        "use_depth_cue": True,
        "depth_near": 2,
        "depth_far": 12,
        "viewer": "CAMERA",
    },
    "no rays": {"use_shadows": False, "use_occlusion": False, "bounces": 0},
    "one term": {"solo_term": "DIFFUSE"},
}


@pytest.mark.parametrize("name", VARIANTS)
@pytest.mark.parametrize("shading", ["GOURAUD", "FLAT"])
def test_at_the_vertices_the_layers_add_up_to_a_bake(name, shading):
    s.configure(yard("VERTEX", bounces=1), **VARIANTS[name])
    s.camera((0, -6, 3))
    named("Crate").classic_shading.minimum_light = (0.3, 0.3, 0.3)
    glow = {"Emission_Color": (0, 0.3, 0), "Emission_Strength": 1}
    s.sphere("Ball", s.principled(Roughness=0.4, **glow), location=(1, 1, 1.1))
    s.ops.bake(scope="SCENE", shading=shading, alpha="SHADOW")
    s.configure(named("Lamp"), location=(1, -2, 2)).data.color = (1, 0.5, 0.2)
    s.ops.relight()
    relit = [s.corner_colors(it.data, channels=4) for it in rendered_meshes()]
    s.ops.rebake()
    baked = [s.corner_colors(it.data, channels=4) for it in rendered_meshes()]
    s.assert_close(np.vstack(relit), np.vstack(baked), 1e-4)


@examples(max_examples=10)
@given(st.lists(st.tuples(st.sampled_from(("Lamp", "Spot")), st.floats(0, 1e7)), max_size=4))
def test_any_order_of_powers_leaves_no_trace(steps):
    s.reset()
    yard("VERTEX", bounces=0, use_occlusion=False, light_samples=1)
    s.ops.bake(scope="SCENE")
    before = colors()
    for name, energy in (*steps, ("Lamp", 1), ("Lamp", 90), ("Spot", 120)):
        named(name).data.energy = energy
        s.ops.relight()
    s.assert_close(colors(), before, 2e-4)


def test_a_moved_lamp_is_traced_alone_and_gives_the_light_of_cycles(rays, ray_engine):
    yard("PREVIEW", ambient=(0, 0, 0), overflow="NONE", ray_samples=32)
    s.ops.bake(scope="SCENE")
    s.ops.relight()
    (cache,) = kept.layer_caches.values()
    before = [layer.light for layer in cache.stack.layers.values()]
    named("Lamp").location = (1, -1, 2.5)
    s.ops.relight()
    pairs = zip(before, cache.stack.layers.values(), strict=True)
    assert [layer.source.name for light, layer in pairs if layer.light is not light] == [
        (named("Lamp").session_uid,)
    ]
    wall = named("Wall")
    relit = s.corner_colors(wall.data)
    s.assert_close(relit.mean(axis=0), s.cycles_bake(wall, 256, bounces=2).mean(axis=0), 0.012)
    assert len(bpy.data.scenes) == 1


@pytest.mark.heavy
@pytest.mark.parametrize("how", ["move", "move the copy", "delete", "hide"])
def test_nothing_is_left_of_a_props_shadow(how):
    yard()
    s.ops.bake(**KEPT)
    s.ops.relight()
    in_its_shadow, far_off = [(-1, -0.3, 0), (-0.85, -0.1, 0), (-1.5, -1, 0)], [(3.5, -3.5, 0)]
    named("Lamp").data.energy += 1
    s.ops.relight()
    shaded, untouched = light_at(in_its_shadow), light_at(far_off)
    if how.startswith("move"):
        named("Crate" if how == "move" else "Crate Lit").location.y += 2.5
    elif how == "hide":
        named("Crate Lit").hide_render = True
    else:
        bpy.data.batch_remove([named("Crate"), named("Crate Lit")])
    s.ops.relight()
    relit = light_at(in_its_shadow)
    assert not is_stale()
    assert np.array_equal(light_at(far_off), untouched)
    traced_again()
    s.assert_close(relit, light_at(in_its_shadow), 0.02)
    assert (relit > shaded + 0.05).all()


def test_a_door_that_shuts_darkens_the_far_end_of_its_room():
    chosen = s.configure(bpy.context.scene.classic_shading, quality="PREVIEW", ambient=(0, 0, 0))
    s.configure(chosen, viewer="NONE", overflow="NONE")
    room = s.room(material=s.matte(), cuts=7, scale=(6, 1, 1))
    corner = np.array(room.bound_box).max(axis=0)
    hole = [
        it.index
        for it in room.data.polygons
        if it.center.z > 0.99 and it.center.x > 0.7 * corner[0]
    ]
    edit_mesh(room, lambda mesh: [mesh.faces.remove(it) for it in [mesh.faces[at] for at in hole]])
    door = s.cube("Door", s.matte(), location=(5.3, 30, 40), scale=(1, 1.1, 0.02))
    s.light("SUN", (0, 0, 1), energy=300)
    s.ops.bake(scope="SCENE")
    s.ops.relight()
    far_end = [(-4, 0, -1)]
    assert light_at(far_end).min() > 0.01
    door.location = 5.3, 0, 1.03
    s.ops.relight()
    assert light_at(far_end).max() < 0.002


def test_it_keeps_cuts_paint_and_the_users_choice_of_attribute(reports):
    yard(use_world_light=False, bounces=0, ambient=(0.3, 0.3, 0.3), overflow="NONE")
    s.ops.bake(scope="SCENE", make_real=True)
    brush(named("Floor Lit"), (0, 0, 0), 1.2)
    mesh = named("Floor Lit").data
    faces, painted = len(mesh.polygons), s.corner_colors(mesh)
    s.paint(named("Floor Lit"), "Mine", (1, 0, 0, 1))
    mesh.color_attributes.active_color_name = "Mine"
    for energy in (0, 20):
        s.configure(named("Lamp"), location=(0, 1, 3)).data.energy = energy
        s.ops.relight()
        relit = s.corner_colors(mesh)
        is_lit = painted[:, 0] > 0.01
        s.assert_close(
            relit[is_lit, 1], relit[is_lit, 0] * painted[is_lit, 1] / painted[is_lit, 0], 1e-4
        )
        assert np.abs(relit - painted).max() > 0.1
    assert (named("Floor Lit").data, len(mesh.polygons)) == (mesh, faces)
    assert (mesh.color_attributes.active_color_name, reports) == ("Mine", [])


def test_a_remodelled_original_is_named_and_stays_stale(reports):
    yard(bounces=0)
    s.ops.bake(**KEPT)
    named("Crate").data.vertices[0].co.z -= 0.3
    named("Crate").data.update()
    s.ops.relight()
    assert [it.split(":")[0] for it in reports] == ['"Crate"']
    assert "Rebake All" in reports[0]
    assert is_stale()


def test_other_sets_are_relit_only_with_lamps_of_their_own():
    yard("VERTEX", bounces=0)
    s.configure(bpy.data.collections.new("Night"), use_fake_user=True).objects.link(named("Lamp"))
    for attribute, lights in (("Day", ""), ("Night", "Night"), ("Lighting", "")):
        s.ops.bake(scope="SCENE", attribute=attribute, lights=lights)
    before = {name: colors(name) for name in ("Day", "Night", "Lighting")}
    named("Lamp").data.energy = 10
    s.ops.relight()
    assert [name for name, old in before.items() if np.array_equal(old, colors(name))] == ["Day"]
    assert named("Floor").data.color_attributes.default_color_name == "Lighting"


def test_a_lamp_alone_is_a_set_that_adds_to_the_rest():
    yard("VERTEX", overflow="NONE", bounces=1)
    named("Wall").data.materials[0] = s.principled(Emission_Color=(0, 1, 0), Emission_Strength=1)
    named("Crate").classic_shading.minimum_light = (0.001, 0.001, 0.001)
    s.configure(bpy.data.collections.new("Torch"), use_fake_user=True).objects.link(named("Lamp"))
    s.ops.bake(scope="SCENE", attribute="Torch", lights="Torch", lamps_only=True)
    s.ops.bake(scope="SCENE")
    named("Lamp").hide_render = True
    s.ops.bake(scope="SCENE", attribute="Rest")
    s.assert_close(colors("Torch") + colors("Rest"), colors(), 1e-3)


def test_layers_that_do_not_fit_are_dropped_and_made_again(monkeypatch):
    yard("VERTEX", bounces=0)
    monkeypatch.setattr(stack, "MOST_BYTES", 50_000)
    s.ops.bake(scope="SCENE")
    for change in WEIGHTS.values():
        change()
        s.ops.relight()
        assert 0 < next(iter(kept.layer_caches.values())).stack.bytes <= 50_000
    relit = colors()
    s.ops.rebake()
    s.assert_close(relit, colors(), 2e-3)


def test_it_says_what_to_do_first():
    yard(bounces=0)
    with pytest.raises(RuntimeError, match="has been baked yet"):
        s.ops.relight()
    s.ops.bake(**KEPT)
    s.select(named("Crate Lit"))
    s.ops.edit()
    with pytest.raises(RuntimeError, match="Done Editing"):
        s.ops.relight()


def test_wherever_it_stops_the_bake_is_whole_and_stale_or_done(tmp_path):
    yard("PREVIEW")
    s.ops.bake(scope="SCENE")
    as_baked, seen = colors(), set()
    for count in (1, 8, 30, 10**6):
        named("Lamp").location.x += 0.5
        relight = Relight(bpy.context, relit_objects(bpy.context, only_shown=True), Report())
        with closing(relight.steps(shows_sketches=True)) as steps:
            list(itertools.islice(steps, count))
        seen.add((relight.writes, is_stale()))
        assert np.array_equal(colors(), as_baked) == (max(seen)[0] == 0)
        assert abs(colors().mean() / as_baked.mean() - 1) < 0.3
    assert seen == {(0, True), (1, True), (2, False)}


def test_a_cut_copy_of_a_nearly_flat_floor_is_in_step(reports):
    """A flipped diagonal ends a hair off the plane of the triangle that it is noted in."""
    yard(bounces=0)
    for vertex in named("Floor").data.vertices:
        vertex.co.z += 5e-5 * (vertex.index % 3)
    s.ops.bake(**KEPT)
    named("Lamp").data.energy = 1
    s.ops.relight()
    assert (reports, is_stale()) == ([], False)


def test_the_material_that_a_bare_mesh_is_shown_with_is_no_edit(reports):
    floor, lamp = s.grid(), s.light(location=(0, 0, 0.3), energy=3)
    s.configure(bpy.context.scene.classic_shading, quality="FINAL", viewer="NONE")
    s.ops.bake(scope="SCENE", make_real=True)
    s.ops.show(scope="SCENE", shading="BAKED")
    assert floor.hide_render
    reports.clear()
    lamp.location.x = 0.5
    s.ops.relight()
    assert reports == []


def test_what_it_cannot_light_is_named_and_so_is_a_stale_export(reports, tmp_path):
    yard("VERTEX", bounces=0)
    s.ops.bake(scope="SCENE", attribute="Gone", lights=bpy.data.collections.new("Gone").name)
    s.ops.bake(scope="SCENE")
    bpy.data.collections.remove(bpy.data.collections["Gone"])
    s.cube("New", location=(9, 0, 0))
    bpy.context.scene.collection.objects.link(named("Wall").copy())
    reports.clear()
    s.ops.export(scope="SCENE", filepath=str(tmp_path / "a.glb"))
    assert ['"Floor"' in it for it in reports if "stale" in it] == [True]
    reports.clear()
    s.ops.relight()
    assert [it[:20] for it in reports] == ['"New": has no bake t', '"Wall.001": shares i']


def test_the_sketch_of_a_mesh_with_new_faces_has_all_of_its_light():
    yard("PREVIEW", bounces=0, ambient=(0.5, 0.5, 0.5), use_occlusion=False)
    s.ops.bake(scope="SCENE")
    s.ops.relight()
    edit_mesh(named("Floor"), lambda mesh: mesh.faces.remove(mesh.faces[0]))
    relight = Relight(bpy.context, relit_objects(bpy.context, only_shown=True), Report())
    next(it for it in relight.steps(shows_sketches=True) if relight.writes)
    assert s.corner_colors(named("Floor").data).min() > 0.39


def test_a_lamp_that_a_prop_has_hidden_gets_its_bounces():
    yard("PREVIEW")
    lid = s.room("Lid", s.matte(), cuts=0, location=(-2.5, -2.5, 2), scale=(0.3, 0.3, 0.3))
    s.ops.bake(scope="SCENE")
    s.ops.relight()
    lid.location.z = -50
    s.ops.relight()
    s.assert_close(colors().mean(axis=0), traced_again().mean(axis=0), 0.002)


def test_a_lamp_that_is_faint_on_most_of_a_props_shadow_keeps_its_pool():
    yard("PREVIEW", bounces=0)
    s.grid("Field", s.matte(), cuts=12, size=120, location=(0, 0, -0.05))
    named("Lamp").location.y = -1.7
    s.ops.bake(scope="SCENE")
    s.ops.relight()
    named("Crate").location.y += 0.3
    s.ops.relight()
    pool = [(x, y, 0) for x in np.arange(-2.9, 0.5, 0.2) for y in np.arange(-2.3, 0.5, 0.2)]
    pool = [(x, y, 0) for x, y, _ in pool if max(abs(x + 1.5), abs(y + 0.7)) > 0.45]
    relit = light_at(pool)
    traced_again()
    s.assert_close(relit, light_at(pool), 0.02)

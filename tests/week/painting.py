"""A painter's week: after each step, the paint is looked up at fixed places on the surface.

All light and all materials are grey, and a dab darkens the green. So the share of green at a place
tells its paint under any light. A step is [day, name, [], seed].
"""

import itertools
from contextlib import contextmanager
from functools import cache

import bmesh
import bpy
import numpy as np
from bpy import ops
from mathutils import Matrix, Vector

from classic_shading.bake.job import bake_in_steps, baked_objects
from classic_shading.messages import Report
from classic_shading.ownership.stock import take_stock
from classic_shading.ui import auto_relight

from .. import scenes as s
from ..references.looking import Level, brush, rendered_meshes
from . import files, seen
from .fault import Fault
from .painter import Painter

QUALITIES = ("FINAL", "FINAL", "PREVIEW", "DRAFT", "VERTEX")
STEPS = {}


def step(weight):
    def declare(function):
        STEPS[function.__name__] = function, weight
        return function

    return declare


@cache
def _level(quality):
    chosen = s.reset().classic_shading
    s.configure(chosen, viewer="NONE", ambient=(0.5, 0.5, 0.5), overflow="NONE")
    grey = s.matte()
    sun = s.light("SUN", (0.4, 0.3, 1), name="Sun", energy=1)
    s.configure(bpy.data.collections.new("Lamps"), use_fake_user=True).objects.link(sun)
    s.grid("Floor", grey, smooth=False, cuts=4, size=6)
    s.grid("Yard", grey, smooth=False, cuts=3, size=3, location=(5, 0.2, 0.4), scale=(1, 1.3, 1))
    crate = s.cube("Crate", grey, size=1.2, location=(0.3, 0.4, 2), rotation_euler=(0, 0, 0.4))
    crate.modifiers.new("Array", "ARRAY").relative_offset_displace = (1.5, 0, 0)
    kit, tile = bpy.data.collections.new("Kit"), s.grid("Tile 0", grey, cuts=2, size=1)
    bpy.context.scene.collection.objects.unlink(tile)
    for index in range(3):
        kit.objects.link(part := tile.copy() if index else tile)
        part.name, part.location = f"Tile {index}", (1.4 * index, 0, 0)
    s.link("Placed", None, (-2, -1.5, 3.7), instance_type="COLLECTION", instance_collection=kit)
    _bake(quality)
    return s.save(files.FOLDER / f"painter {quality}.blend")


def _bake(quality):
    chosen = bpy.context.scene.classic_shading
    chosen.quality = "DRAFT" if quality == "VERTEX" else quality
    s.configure(chosen, ray_samples=4, light_samples=1, bounces=0, use_occlusion=False)
    if quality == "VERTEX":
        chosen.fitting = "VERTEX"
    s.ops.bake(scope="SCENE", make_real=True, keep_touch_ups=True)


def play(week, announce):
    announce("ours", "the start")
    files.open_file(_level(week["quality"]))
    ops.ed.undo_push()
    painter = Painter()
    for day, name, _, seed in week["steps"]:
        announce("ours", f"day {day}, {name}")
        print(f"Day {day}: {name}")
        painter.random = np.random.default_rng(seed)
        STEPS[name][0](painter)
        ops.ed.undo_push()
        painter.check()
    announce("ours", "the last bake")
    _bake("FINAL")
    painter.check()
    for keepsake in (it for it in bpy.data.objects if seen.stem(it.name).endswith(" Paint")):
        raise Fault("paint set aside", keepsake.name)


def _shown(source):
    return [it for it in seen.copies_of(source) if not it.hide_render] or [source]


def _models():
    """What the artist edits: originals, and objects that hold their own bake."""
    return {it for obj in rendered_meshes() if (it := seen.source_of(obj) or obj).type == "MESH"}


@contextmanager
def _remodelling(painter, *models):
    """By the Edit button, or by way of the Outliner."""
    has_copies = all(map(seen.copies_of, models))
    if by_button := has_copies and painter.random.random() < 0.6:
        s.select(*(_shown(it)[0] for it in models))
        s.ops.edit()
        ops.object.mode_set(mode="OBJECT")
    for model in models:
        model.hide_set(False)
    s.select(*models)
    yield
    if by_button:
        s.ops.finish_editing()
        return
    if bpy.context.object and bpy.context.object.mode != "OBJECT":
        ops.object.mode_set(mode="OBJECT")
    bpy.context.view_layer.update()
    _bake(QUALITIES[painter.random.integers(len(QUALITIES))])


def _select_a_face(painter, model):
    ops.object.mode_set(mode="EDIT")
    ops.mesh.select_mode(type="FACE")
    ops.mesh.select_all(action="DESELECT")
    faces = list(bmesh.from_edit_mesh(model.data).faces)
    face = faces[painter.random.integers(len(faces))]
    face.select_set(True)
    return face


@step(6)
def paint(painter):
    """An original that was shown when its copy was deleted has no bake yet."""
    obj = painter.pick(it for it in rendered_meshes() if "Lighting" in it.data.color_attributes)
    vertex = obj.data.vertices[painter.random.integers(len(obj.data.vertices))]
    brush(obj, obj.matrix_world @ vertex.co, painter.random.choice((0.01, 0.5, 1.6)))
    level = Level()
    places = level.random_places(painter.random, 30, obj)
    places = places[[bool(level.objects_at(it)) for it in places]]  # The tree can miss a sliver.
    painter.add(places, np.ones(len(places)))
    painter.shares = np.array(list(map(level.green_share, painter.places)))


@step(6)
def bake(painter):
    _bake(QUALITIES[painter.random.integers(len(QUALITIES))])


@step(3)
def move_the_sun(painter):
    bpy.data.objects["Sun"].rotation_euler = painter.random.uniform(-0.6, 0.6, 3)
    s.ops.rebake()


@step(4)
def relight(painter):
    """After any edit, such as a move of a prop, and a change of the sun."""
    sun = bpy.data.objects["Sun"]
    sun.data.energy = painter.random.uniform(0.5, 1.5)
    if painter.random.random() < 0.5:
        sun.rotation_euler = painter.random.uniform(-0.6, 0.6, 3)
    s.ops.relight()


@step(2)
def relight_as_it_is_edited(painter):
    """And stop, perhaps with only a sketch."""
    bpy.data.objects["Sun"].rotation_euler = painter.random.uniform(-0.6, 0.6, 3)
    bpy.context.scene.classic_shading.auto_relight = True
    for _ in range(painter.random.choice((1, 2, 50))):
        auto_relight.tick()
    bpy.context.scene.classic_shading.auto_relight = False
    auto_relight.tick()


@step(1)
def flicker(painter):
    bpy.data.objects["Sun"].data.classic_shading.style = painter.random.choice(("", "az"))
    s.ops.relight()
    s.ops.show(scope="SCENE", shading="BAKED")
    bpy.context.scene.frame_set(painter.random.integers(9))


@step(1)
def bake_a_set(painter):
    kept = {"scope": "SCENE", "make_real": True, "keep_touch_ups": True}
    s.ops.bake(attribute="Night", lights="Lamps", alpha="SHADOW", **kept)
    s.ops.show_set(scope="SCENE", attribute="Lighting")


@step(3)
def stop_a_bake(painter):
    take_stock(bpy.context, Report())
    steps = bake_in_steps(bpy.context, baked_objects(bpy.context), Report())
    for _ in itertools.islice(steps, painter.random.choice((1, 3, 10, 40, 150))):
        pass
    painter.check()
    steps.close()


@step(3)
def move(painter):
    obj, offset = painter.pick(rendered_meshes()), painter.offset()
    if (source := seen.source_of(obj)) and source.type == "EMPTY":
        obj, chosen = source, painter.on(*_shown(source))
        obj.location = offset + obj.location
    else:
        chosen = painter.on(obj, *obj.children_recursive)
        s.select(obj)
        ops.transform.translate(value=offset)
    painter.places[chosen] += offset


@step(2)
def turn(painter):
    obj = painter.pick(_models())
    shown, angle = _shown(obj), painter.random.uniform(-3, 3)
    chosen, centre = painter.on(*shown), np.array(shown[0].matrix_world.translation)
    s.select(*shown)
    before = np.array(shown[0].matrix_world)[:3, 0]
    ops.transform.rotate(value=angle, orient_axis="Z", center_override=centre)
    bpy.context.view_layer.update()
    sense = np.cross(before, np.array(shown[0].matrix_world)[:3, 0])[2]  # It differs by version.
    rotation = np.array(Matrix.Rotation(np.copysign(angle, sense), 3, "Z"))
    ops.transform.translate(value=(offset := painter.offset()))
    painter.places[chosen] = (painter.places[chosen] - centre) @ rotation.T + centre + offset


@step(1)
def duplicate(painter):
    obj, offset = painter.pick(_models()), painter.offset() + np.array((0, painter.next_row, 0))
    painter.next_row *= 2  # Two duplicates that cross would both be at some places.
    chosen = painter.on(*_shown(obj))
    s.select(*_shown(obj))
    ops.object.duplicate()
    ops.transform.translate(value=offset)
    if bpy.context.object.parent:
        ops.object.parent_clear(type="CLEAR_KEEP_TRANSFORM")
    take_stock(bpy.context, Report())  # As our operators do: then it is known as no copy.
    painter.add(painter.places[chosen] + offset, painter.shares[chosen])


@step(1)
def delete(painter):
    if len(models := _models()) > 2:
        shown = _shown(painter.pick(models))
        painter.forget(painter.on(*shown))
        s.select(*shown)
        ops.object.delete()


@step(2)
def apply_transform(painter):
    with _remodelling(painter, model := painter.pick(_models())):
        has = painter.random.random(2) < (
            0.7,
            0 if model.modifiers else 0.7,
        )  # An array would turn.
        ops.object.transform_apply(location=bool(has[0]), rotation=bool(has[1]), scale=True)


@step(6)
def remodel(painter):
    """In ways that leave the surface where it is."""
    model = painter.pick(_models())
    tool = painter.random.choice(["refill", "subdivide", "poke", "inset", "sort"])
    if tool == "refill" and not seen.copies_of(model):  # Blender itself drops a face's paint then.
        return
    with _remodelling(painter, model):
        face = _select_a_face(painter, model)
        if tool == "refill":
            vertices = [it.index for it in face.verts]
            ops.mesh.delete(type="ONLY_FACE")
            for mode in ("OBJECT", "EDIT"):  # Or the new face would take the old one's number.
                ops.object.mode_set(mode=mode)
            mesh = bmesh.from_edit_mesh(model.data)
            mesh.faces.new([mesh.verts[:][it] for it in vertices])
            bmesh.update_edit_mesh(model.data)
        elif tool == "sort":
            ops.mesh.select_all(action="SELECT")
            ops.mesh.sort_elements(type="RANDOMIZE", elements={"VERT", "FACE"})
        elif seen.copies_of(model):  # Or Blender blends a quad's corners anew.
            getattr(ops.mesh, tool)(**{"inset": {"thickness": 0.001}}.get(tool, {}))


@step(4)
def remake_all_faces(painter):
    """The surface stays where it is."""
    if not (model := painter.pick(it for it in _models() if seen.copies_of(it))):
        return
    across = painter.random.normal(size=3)
    tools = [
        ("quads_convert_to_tris", {"quad_method": "FIXED_ALTERNATE"}),
        ("tris_convert_to_quads", {"face_threshold": 0.01, "shape_threshold": 3.14}),
        ("dissolve_limited", {"angle_limit": 0.001}),
        (
            "bisect",
            {"plane_co": model.matrix_world.translation + Vector(across / 9), "plane_no": across},
        ),
        ("edge_split", {}),
        ("remove_doubles", {"threshold": 1e-5}),
    ]
    with _remodelling(painter, model):
        ops.object.mode_set(mode="EDIT")
        for index in painter.random.choice(len(tools), 2):
            ops.mesh.select_all(action="SELECT")
            getattr(ops.mesh, tools[index][0])(**tools[index][1])


@step(2)
def shift_the_mesh(painter):
    take_stock(bpy.context, Report())  # Or the original may not be turned like its copy yet.
    model, offset = painter.pick(_models()), painter.offset()
    painter.places[painter.on(*_shown(model))] += offset
    with _remodelling(painter, model):
        ops.object.mode_set(mode="EDIT")
        ops.mesh.select_all(action="SELECT")
        ops.transform.translate(value=offset)


def _plain_originals():
    return [it for it in _models() if seen.copies_of(it) and not it.modifiers]


@step(3)
def turn_and_remake(painter):
    """In one go, and mostly so that a square lies on itself."""
    take_stock(bpy.context, Report())
    if not (model := painter.pick(_plain_originals())):
        return
    angle = painter.random.choice((np.pi, np.pi / 2, 0.35))
    turn = (
        Matrix.Rotation(angle, 4, "Z")
        if painter.random.random() < 0.7
        else Matrix.Scale(-1, 4, (1, 0, 0))
    )
    chosen, offset = painter.on(*_shown(model)), painter.offset()
    way = np.array(model.matrix_world @ turn @ model.matrix_world.inverted())
    painter.places[chosen] = painter.places[chosen] @ way[:3, :3].T + way[:3, 3] + offset
    with _remodelling(painter, model):
        ops.object.mode_set(mode="EDIT")
        bmesh.from_edit_mesh(model.data).transform(turn)
        bmesh.update_edit_mesh(model.data)
        ops.mesh.select_all(action="SELECT")
        if turn.is_negative:
            ops.mesh.flip_normals()
        if len(model.data.polygons) < 60 and painter.random.random() < 0.5:
            getattr(ops.mesh, painter.random.choice(["subdivide", "poke"]))()
        ops.mesh.sort_elements(type="RANDOMIZE", elements={"VERT", "FACE"})
        ops.object.mode_set(mode="OBJECT")
        model.matrix_world = Matrix.Translation(offset) @ model.matrix_world


@step(1)
def join(painter):
    if len(models := _plain_originals()) > 1:
        take_stock(bpy.context, Report())  # An original follows its copy's move only now.
        host = painter.pick(models)
        with _remodelling(painter, host, painter.pick(set(models) - {host})):
            ops.object.join()


@step(1)
def separate(painter):
    if (model := painter.pick(_plain_originals())) and len(model.data.polygons) > 2:
        with _remodelling(painter, model):
            _select_a_face(painter, model)
            ops.mesh.separate()


@step(3)
def hide_or_show_a_part(painter):
    placed = bpy.data.objects["Placed"]
    part = painter.pick(placed.instance_collection.objects)
    if part.hide_render:
        places, shares = painter.away.pop(part.name)
        painter.add(places + placed.location, shares)
    elif len(painter.away) < 2:
        gaps = np.abs(painter.places - placed.location - part.location)
        chosen = (gaps < (0.501, 0.501, 1e-4)).all(axis=1)
        painter.away[part.name] = painter.places[chosen] - placed.location, painter.shares[chosen]
        painter.forget(chosen)
    else:
        return
    part.hide_render = not part.hide_render
    s.ops.rebake()


@step(1)
def reopen(painter):
    files.open_file(s.save(files.FOLDER / "week.blend"))


@step(1)
def undo_a_bake(painter):
    bake(painter)
    ops.ed.undo_push()
    ops.ed.undo()

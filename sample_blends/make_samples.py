"""Builds and saves the sample scenes: `python3 tasks.py samples`."""

import math
import sys
from pathlib import Path
from typing import Any

import bpy
import numpy as np

import classic_shading
from classic_shading.scene.timelines import STYLES
from classic_shading.versions import set_world_color
from tests import scenes as s

from . import kit

WHITE = (1.0, 1.0, 1.0)
VASE = [(0, 0), (0.45, 0), (0.42, 0.1), (0.72, 0.5), (0.85, 0.95), (0.7, 1.35), (0.36, 1.62),
        (0.3, 1.85), (0.48, 2.1), (0.4, 2.1), (0, 1.9)]  # fmt: skip


def three_shadings() -> None:
    """One material, lit once a face, once a vertex and once a pixel."""
    kit.new_scene(1200, 480, ambient=(0.035, 0.04, 0.07))
    s.camera((0, -12, -0.2), (0, 0, -0.2), type="ORTHO", ortho_scale=7.6)
    kit.light("Key", "SUN", (-3, -4, 4), energy=2.6, color=(1, 0.95, 0.85))
    kit.light("Rim", "SUN", (5, 2.5, -1.5), energy=2, color=(0.25, 0.5, 1))
    paint = kit.material("Red Plastic", (0.7, 0.07, 0.05), Specular=(0.9, 0.9, 0.9), Shininess=60)
    for x, name in ((-2.4, "Flat"), (0, "Gouraud"), (2.4, "Phong")):
        ball = kit.sphere(name, paint, (x, 0, 0), segments=18)
        ball.rotation_euler = (0.35, 0, 0.1)
        kit.label(name, (x, 0, -1.48))
        kit.show(name.upper(), ball)


def orbiting_lights() -> None:
    """Two lamps circle three vases. It plays and renders without the add-on."""
    scene = kit.new_scene(960, 540, ambient=(0.03, 0.03, 0.04), use_shadows=True)
    s.camera((0, -9.5, 3.6), (0, 0, 0.9), lens=42)
    floor = kit.box("Floor", kit.material("Floor", (0.5, 0.5, 0.5)), (0, 0, 0), (24, 12, 0), 0.25)
    glaze = kit.material("Glaze", (0.7, 0.7, 0.65), Specular=WHITE, Shininess=50)
    hub = s.link("Hub", None)
    for side, color in ((1, (1, 0.5, 0.2)), (-1, (0.2, 0.55, 1))):
        kit.light(
            "Lamp", "POINT", (side * 3.6, -side * 2.4, 3.4), energy=620, color=color
        ).parent = hub
    kit.show("GOURAUD", floor)
    for x, name in ((-2.2, "Flat"), (0, "Gouraud"), (2.2, "Phong")):
        kit.show(name.upper(), kit.lathed(name, glaze, (x, 0, 0), VASE, 14))
    bpy.context.preferences.edit.keyframe_new_interpolation_type = "LINEAR"
    for frame in (1, 97):
        hub.rotation_euler.z = math.tau * (frame - 1) / 96
        hub.keyframe_insert("rotation_euler", index=2, frame=frame)
    scene.frame_end = 96
    scene.frame_set(1)


def cornell_box() -> None:
    """An area light's soft shadows and colour bleeding, baked into the vertices."""
    rays = {"use_shadows": True, "light_samples": 64, "bounces": 3, "ray_samples": 256}
    kit.new_scene(640, 640, ambient=(0, 0, 0), viewer="NONE", **rays)
    s.camera((0, -3.75, 1), (0, 0, 1), lens=50)
    white = kit.material("White", (0.73, 0.71, 0.68))
    red, green = kit.material("Red", (0.63, 0.06, 0.05)), kit.material("Green", (0.14, 0.45, 0.09))
    kit.box("Floor", white, (0, 0, 0), (2, 2, 0), 0.05)
    kit.box("Left", red, (-1, 0, 1), (0, 2, 2), 0.1)
    kit.box("Ceiling", white, (0, 0, 2), (2, 2, 0), 0.1).data.flip_normals()
    kit.box("Back", white, (0, 1, 1), (2, 0, 2), 0.07).data.flip_normals()
    kit.box("Right", green, (1, 0, 1), (0, 2, 2), 0.07).data.flip_normals()
    kit.box("Tall", white, (-0.34, 0.3, 0.6), (0.6, 0.6, 1.2), 0.1).rotation_euler.z = 0.3
    kit.box("Short", white, (0.34, -0.35, 0.3), (0.6, 0.6, 0.6), 0.1).rotation_euler.z = -0.3
    kit.light("Lamp", "AREA", (0, 0, 1.98), energy=14, size=0.5, color=(1, 0.88, 0.7))
    glow = kit.material("Glow", (0, 0, 0), Emission=WHITE)
    kit.box("Panel", glow, (0, 0, 1.99), (0.5, 0.5, 0)).visible_diffuse = False  # The lamp lights.
    _bake()


def _masonry(name: str, color: kit.Point, rows: int, columns: int) -> Any:
    random = np.random.default_rng(rows)
    y, x = np.indices((32, 32))
    row, down = np.divmod(y, 32 // rows)
    column, across = np.divmod((x + row % 2 * 16 // columns) % 32, 32 // columns)
    shade = random.uniform(0.78, 1.08, (rows, columns))[row, column] + random.normal(
        0, 0.04, (32, 32)
    )
    shade *= np.where((down == 0) | (across == 0), 0.58, np.where(down == 32 // rows - 1, 1.1, 1))
    return kit.material(name, WHITE, kit.image(name, (shade[..., None] * color).clip(0, 1)))


def torch_room() -> None:
    """A textured game room under two torches and the moon, with shadows, occlusion and bounces."""
    _build_torch_room()
    _bake()


def flickering_torches() -> None:
    """The same room, with a style on each torch. It plays and renders without the add-on."""
    _build_torch_room()
    torches = [it for it in bpy.data.lights if it.name.startswith("Torchlight")]
    for torch, letters in zip(torches, (STYLES["Torch"], STYLES["Pulse"]), strict=True):
        torch.classic_shading.style = letters
    bpy.context.scene.render.fps, bpy.context.scene.frame_end = 20, 64  # Both then loop.
    _bake()


def _build_torch_room() -> None:
    rays = {"use_shadows": True, "light_samples": 16, "use_occlusion": True, "bounces": 2}
    kit.new_scene(
        960, 640, ambient=(0.03, 0.035, 0.07), viewer="NONE", overflow="NORMALIZE", **rays
    )
    s.camera((1.5, -3.7, 1.7), (-0.3, 2, 1.15), lens=21)
    brick, flags = (
        _masonry("Brick", (0.7, 0.66, 0.6), 4, 2),
        _masonry("Flags", (0.6, 0.6, 0.62), 2, 2),
    )
    planks, iron = (
        _masonry("Planks", (0.72, 0.5, 0.3), 8, 1),
        kit.material("Iron", (0.08, 0.08, 0.09)),
    )
    kit.box("Floor", flags, (0, 0, 0), (6, 8, 0), 0.2)
    kit.box("Ceiling", planks, (0, 0, 3), (6, 8, 0), 0.4).data.flip_normals()
    kit.box("West", brick, (-3, 0, 1.5), (0, 8, 3), 0.25)
    kit.box("East", brick, (3, 0, 1.5), (0, 8, 3), 0.25).data.flip_normals()
    kit.box("South", brick, (0, -4, 1.5), (6, 0, 3), 1)
    for x in (-1.875, 1.875):
        kit.box("North", brick, (x, 4.25, 1.5), (2.25, 0.5, 3), 0.25)
    kit.box("Lintel", brick, (0, 4.25, 2.625), (1.5, 0.5, 0.75), 0.25)
    kit.box("Yard", flags, (0, 6, 0), (6, 4, 0), 0.5)
    kit.box("Yard Wall", brick, (0, 8.25, 1), (8, 0.5, 2), 0.5)
    for x, y in ((-1.5, 1.6), (1.5, 1.6), (-1.5, -1)):
        kit.box("Pillar", brick, (x, y, 1.5), (0.5, 0.5, 3), 0.25)
    for y in (1.6, -1):
        kit.box("Beam", planks, (0, y, 2.875), (6, 0.35, 0.25), 0.35)
    for place, size, turn in (
        ((2.3, 3.1, 0.45), 0.9, 0.2),
        ((2.35, 3.15, 1.2), 0.6, -0.3),
        ((-2.3, 2.7, 0.4), 0.8, 0.5),
    ):
        kit.box("Crate", planks, place, (size,) * 3, 0.25).rotation_euler.z = turn
    clay = kit.material("Clay", (0.55, 0.25, 0.13))
    for place in ((-0.85, 0.9, 0), (-2.4, 1.4, 0)):
        kit.lathed("Urn", clay, place, np.multiply(VASE, 0.36), 10)
    fire = kit.material("Fire", (0, 0, 0), Emission=(1, 0.55, 0.1))
    for x, y, side in ((-2.8, 1.75, 1), (1.08, 1.6, -1)):
        kit.lathed("Torch", iron, (x, y, 1.35), [(0, 0), (0.03, 0.3), (0.09, 0.42), (0, 0.42)], 6)
        kit.box("Bracket", iron, (x - side * 0.1, y, 1.55), (0.2, 0.03, 0.03))
        flame = kit.lathed(
            "Flame", fire, (x, y, 1.75), [(0, 0), (0.08, 0.09), (0.04, 0.2), (0, 0.34)], 6
        )
        flame.visible_shadow = flame.visible_diffuse = False
        warm = {"energy": 85, "color": (1, 0.5, 0.17), "shadow_soft_size": 0.08}
        kit.light("Torchlight", "POINT", (x + side * 0.12, y, 1.98), **warm)
    kit.light("Moon", "SUN", (-1, 6, 3.6), energy=2.2, color=(0.3, 0.48, 1), angle=0.03)


def reflection_models() -> None:
    """The optional inputs, one to a ball."""
    kit.new_scene(1200, 660, ambient=(0.04, 0.04, 0.05))
    s.camera((0, -12, -1.55), (0, 0, -1.55), type="ORTHO", ortho_scale=10.4)
    kit.light("Key", "SUN", (-3, -4, 3), energy=2.4)
    kit.light("Back", "SUN", (3, 4, 0.5), energy=2.4, color=(1, 0.8, 0.6))
    shiny = {"Specular": (0.7, 0.7, 0.7), "Shininess": 30}
    balls = {
        "Lambert": {},
        "Phong": shiny | {"Blinn": False},
        "Blinn": shiny,
        "Fresnel": {"Specular": (3.0, 3.0, 3.0), "Shininess": 30, "Fresnel": 1},
        "Anisotropy": shiny | {"Anisotropy": 0.9},
        "Rotated": shiny | {"Anisotropy": 0.9, "Anisotropy_Rotation": math.pi / 2},
        "Conserve Energy": {"Specular": (0.1, 0.1, 0.1), "Shininess": 200, "Conserve_Energy": True},
        "Translucency": {"Translucency": 0.7},
    }
    for index, (name, inputs) in enumerate(balls.items()):
        x, z = index % 4 * 2.5 - 3.75, index // 4 * -2.7
        kit.sphere(name, kit.material(name, (0.05, 0.2, 0.5), **inputs), (x, 0, z), segments=40)
        kit.label(name, (x, 0, z - 1.42), 0.3)
    kit.show("PHONG")


def rough_surfaces() -> None:
    """Oren and Nayar's matte surfaces, and Cook and Torrance's highlights on plastic and metals."""
    kit.new_scene(1200, 660, ambient=(0.03, 0.03, 0.035))
    s.camera((0, -12, -1.55), (0, 0, -1.55), type="ORTHO", ortho_scale=10.4)
    kit.light("Key", "SUN", (-1.6, -4, 1.8), energy=2.6)
    kit.light("Side", "SUN", (5, 1, -1), energy=0.7, color=(0.7, 0.8, 1))
    clay, blue = (0.6, 0.32, 0.2), (0.03, 0.12, 0.35)
    coat = {"Cook_Torrance": True, "Specular": WHITE, "Fresnel": 1, "IOR": 2, "Shininess": 40}
    balls = {
        f"Roughness {it}°": (clay, {"Diffuse_Roughness": math.radians(it)}) for it in (0, 20, 60)
    }
    balls |= {"Beckmann": (blue, coat), "GGX": (blue, coat | {"GGX": True})}
    metals = ("Gold", "Copper", "Aluminium")
    for index, (name, (color, inputs)) in enumerate(
        (balls | dict.fromkeys(metals, (WHITE, {}))).items()
    ):
        x, z = index % 4 * 2.5 - 3.75, index // 4 * -2.7
        s.select(kit.sphere(name, kit.material(name, color, **inputs), (x, 0, z), segments=40))
        if name in metals:
            s.apply_preset("material", f"Conductor {name}")
        kit.label(name, (x, 0, z - 1.42), 0.3)
    kit.show("PHONG")


def subsurface() -> None:
    """Heads that are lit from behind and from one side, baked."""
    kit.new_scene(1200, 360, ambient=(0.02, 0.02, 0.025), use_shadows=True)
    s.camera((0, -12, -0.25), (0, 0, -0.25), type="ORTHO", ortho_scale=12)
    kit.light("Key", "SUN", (-4, -2, 3), energy=2.8)
    kit.light("Back", "SUN", (1.5, 4, 0.7), energy=4.5)
    heads = []
    for x, name in ((-4.5, "None"), (-1.5, "Skin"), (1.5, "Wax"), (4.5, "Marble")):
        bpy.ops.mesh.primitive_monkey_add(location=(x, 0, 0))
        heads.append(head := s.configure(bpy.context.object, name=name))
        head.modifiers.new("Smooth", "SUBSURF").levels = 2
        bpy.ops.object.convert(target="MESH")
        head.data.shade_smooth()
        head.data.materials.append(kit.material(name, WHITE))
        s.select(head)
        s.apply_preset("material", f"Subsurface {name.replace('None', 'Skin')}")
        s.set_inputs(s.group_node(head.active_material), {"Subsurface": name != "None"})
        kit.label(name, (x, 0, -1.6), 0.36)
    s.select(*heads)
    s.ops.bake()
    kit.show("BAKED", *heads)


def ray_traced() -> None:
    """Mirror and glass over a chequered floor. Render it with Cycles."""
    sky = (0.1, 0.22, 0.5)
    scene = kit.new_scene(960, 640, ambient=(0.12, 0.12, 0.16), use_shadows=True)
    set_world_color(scene.world, sky)
    s.configure(scene.render, engine="CYCLES")
    s.configure(scene.cycles, samples=32, use_denoising=False)
    s.camera((0, -7, 2.3), (0, 0, 1), lens=45)
    kit.light("Sun", "SUN", (-2, -3, 5), energy=2.7, angle=0)
    squares = kit.image(
        "Squares",
        np.array([[(0.85, 0.1, 0.06), (0.95, 0.85, 0.2)]] * 2)[[[0], [1]], [[0, 1], [1, 0]]],
    )
    tiles = kit.material("Tiles", WHITE, squares)
    kit.box("Ground", tiles, (0, 12, -0.002), (60, 40, 0), 10)
    kit.box("Floor", tiles, (0, 0, 0), (8, 6, 0), 0.1)
    mirror = kit.material("Mirror", (0.05, 0.05, 0.05), Specular=WHITE, Shininess=300, Mirror=0.8)
    glass = {
        "Specular": WHITE,
        "Shininess": 500,
        "Mirror": 1,
        "Fresnel": 1,
        "Alpha": 0,
        "Refraction": 1,
    }
    kit.sphere("Mirror", mirror, (-1.1, 0.9, 1.2), 1.2, 48)
    kit.sphere(
        "Glass",
        kit.material("Glass", (0, 0, 0), Exact_Fresnel=True, **glass),
        (1.2, -0.9, 0.9),
        0.9,
        48,
    )
    kit.show("PHONG")


def dispersion() -> None:
    """Three glass balls before white lines. Render it with Cycles."""
    scene = kit.new_scene(600, 240, ambient=(0, 0, 0))
    scene.render.engine = "CYCLES"
    s.configure(scene.cycles, samples=256, use_denoising=False)
    s.camera((0, -12, -0.2), (0, 0, -0.2), type="ORTHO", ortho_scale=7.6)
    kit.light("Sun", "SUN", (-3, -4, 4), energy=2)
    lines = kit.image("Lines", np.repeat([[[1.0]] + [[0.0]] * 7], 3, axis=2))
    backdrop = kit.box(
        "Lines", kit.material("Lines", WHITE, lines, Unlit=True), (0, 3, 0), (16, 0, 16)
    )
    backdrop.visible_camera = False
    for x, abbe in ((-2.4, 0), (0, 30), (2.4, 10)):
        name = f"Abbe {abbe}" if abbe else "Off"
        glass = kit.material(name, (0, 0, 0), Alpha=0, Refraction=1, Abbe_Number=abbe)
        kit.sphere(name, glass, (x, 0, 0), segments=48)
        kit.label(name, (x, 0, -1.48))
    kit.show("PHONG")


def market_square() -> None:
    """Every wall is one quad, and so is the ground. The bake cuts them along the shadows."""
    rays = {"use_shadows": True, "use_world_light": True, "bounces": 1, "ray_samples": 64}
    fit = {"sampling": "FIT", "triangle_budget": 6}
    scene = kit.new_scene(640, 480, ambient=(0, 0, 0), viewer="NONE", **rays, **fit)
    set_world_color(scene.world, (0.2, 0.28, 0.42))
    s.camera((7.2, -9.6, 7), (0, 0.2, 0.5), lens=44)
    kit.light("Sun", "SUN", (-6, -2.2, 5), energy=3.4, angle=0, color=(1, 0.9, 0.72))
    plaster, wood = (
        kit.material("Plaster", (0.8, 0.68, 0.5)),
        kit.material("Wood", (0.35, 0.17, 0.07)),
    )
    red, green = kit.material("Tiles", (0.6, 0.14, 0.08)), kit.material("Leaves", (0.12, 0.35, 0.1))
    kit.box("Ground", kit.material("Paving", (0.55, 0.52, 0.47)), (0, 0, 0), (9, 8, 0))
    kit.box("House", plaster, (0.9, 2.7, 1.2), (5, 2, 2.4))
    kit.box("Roof", red, (0.9, 2.55, 2.5), (5.5, 2.8, 0.16)).rotation_euler.x = 0.1
    kit.box("Door", wood, (2, 1.68, 0.75), (0.8, 0.08, 1.5))
    for x, y in ((-2.9, -2.2), (-1.1, -2.2), (-2.9, -0.6), (-1.1, -0.6)):
        kit.box("Post", wood, (x, y, 0.8), (0.14, 0.14, 1.6))
    for y in (-2.2, -1.67, -1.13, -0.6):
        kit.box("Beam", wood, (-2, y, 1.66), (2.4, 0.2, 0.1))
    kit.lathed("Trunk", wood, (-3, 1.7, 0), [(0.16, 0), (0.12, 0.9)], 5)
    kit.lathed("Tree", green, (-3, 1.7, 0.8), [(0, 0), (0.9, 0), (0, 2.4)], 7)
    kit.lathed("Well", plaster, (2.2, -1.9, 0), [(0.6, 0), (0.6, 0.7), (0.42, 0.7), (0.42, 0)], 8)
    _bake(make_real=True)


def courtyard() -> None:
    """A baked level in the PS1's look, with a robot that is lit from the grid and has a shadow."""
    sky = (0.3, 0.45, 0.75)
    scene = kit.new_scene(960, 720, ambient=(0.06, 0.07, 0.11), viewer="NONE", use_shadows=True)
    fog = {"depth_near": 7, "depth_far": 30, "depth_color": sky, "depth_covers_texture": True}
    s.configure(scene.classic_shading, quality="FINAL", use_depth_cue=True, **fog)
    set_world_color(scene.world, sky)
    kit.light("Sun", "SUN", (-5, -3, 6), energy=2.6, color=(1, 0.9, 0.72), angle=0.02)
    brick = _masonry("Brick", (0.8, 0.62, 0.48), 4, 2)
    flags = _masonry("Flags", (0.66, 0.68, 0.6), 2, 2)
    planks = _masonry("Planks", (0.72, 0.5, 0.3), 8, 1)
    kit.box("Ground", flags, (0, 0, 0), (18, 18, 0), 2)
    kit.box("Step", brick, (0, 0, 0.1), (2.4, 2.4, 0.2))
    kit.box("Plinth", brick, (0, 0, 0.5), (0.8, 0.8, 0.6))
    for x, y in ((8.75, 0), (-8.75, 0), (0, 8.75), (0, -8.75)):
        kit.box("Wall", brick, (x, y, 1), (0.5, 17, 2) if x else (18, 0.5, 2), 2)
    for x, y in ((3, 3), (-3, 3), (-3, 6), (3, 6)):
        kit.box("Pillar", brick, (x, y, 1.3), (0.6, 0.6, 2.6))
    for y in (3, 6):
        kit.box("Beam", planks, (0, y, 2.75), (7.4, 0.5, 0.3), 2)
    kit.box("Crate", planks, (-2.9, 0.6, 0.45), (0.9,) * 3).rotation_euler.z = 0.4
    s.select(*(obj for obj in scene.objects if obj.type == "MESH"))
    s.ops.bake(make_real=True)
    cup = kit.lathed("Cup", _gold(), (0, 0, 0.8), np.multiply(VASE, 0.42), 10)
    cup.classic_shading.role = "MOVING"
    robot, hub, boom = _robot(), s.link("Hub", None), s.link("Boom", None)
    robot.parent, s.camera((0, -5.2, 2.1), (0, 0, 0.6), lens=32).parent = hub, boom
    for frame in range(1, 50):
        turn = math.tau * (frame - 1) / 48
        hub.rotation_euler.z, boom.rotation_euler.z = turn - 0.6, 0.3 + 0.22 * math.sin(turn)
        robot.location = 0, -1.55, 0.22 + 0.3 * math.sin(2 * turn) ** 2
        for obj, path in ((hub, "rotation_euler"), (boom, "rotation_euler"), (robot, "location")):
            obj.keyframe_insert(path, frame=frame)
    scene.render.fps, scene.frame_end = 12, 48
    scene.frame_set(1)
    s.ops.bake_grid(spacing=1)
    kit.show("BAKED")
    s.ops.use_console(console="PS1", scale=3)
    scene.classic_shading.depth_covers_texture = True
    s.ops.relight()


def _gold() -> Any:
    """A picture of a ball that mirrors a sky, a horizon and the ground."""
    y, x = np.indices((32, 32)) / 31
    shine = np.interp(y, (0, 0.42, 0.5, 0.56, 1), (0.55, 0.2, 0.35, 1, 0.7))
    glint = np.exp(-((x - 0.3) ** 2 + (y - 0.72) ** 2) * 60)
    picture = kit.image("Gold", (shine[..., None] * (1, 0.78, 0.3) + glint[..., None]).clip(0, 1))
    return kit.material("Gold", WHITE, picture, Sphere_Map=True, Unlit=True)


def _robot() -> Any:
    outline = [(0, 0), (0.22, 0.1), (0.32, 0.45), (0.1, 0.62), (0.22, 0.72), (0.2, 0.95), (0, 1.02)]
    robot = kit.lathed("Robot", kit.material("Enamel", (0.75, 0.08, 0.06)), (0, 0, 0), outline, 8)
    visor = kit.material("Visor", (0, 0, 0), Emission=(0.4, 1, 1))
    kit.box("Visor", visor, (0.17, 0, 0.84), (0.1, 0.24, 0.08)).parent = robot
    robot.children[0].classic_shading.role, robot.classic_shading.shadow = "MOVING", "BLOB"
    return robot


def _bake(**options: bool) -> None:
    s.ops.bake(scope="SCENE", **options)
    kit.show("BAKED")


SAMPLES = (
    three_shadings,
    orbiting_lights,
    cornell_box,
    torch_room,
    flickering_torches,
    reflection_models,
    rough_surfaces,
    subsurface,
    ray_traced,
    dispersion,
    market_square,
    courtyard,
)


def main() -> None:
    """Arguments choose samples by name."""
    classic_shading.register()
    for build in (it for it in SAMPLES if it.__name__ in sys.argv[1:] or not sys.argv[1:]):
        build()
        for view in (area.spaces.active for it in bpy.data.screens for area in it.areas):
            if view.type == "VIEW_3D":
                view.shading.type, view.region_3d.view_perspective = "MATERIAL", "CAMERA"
                view.show_region_ui, view.overlay.show_floor = True, False
            elif view.type == "FILE_BROWSER" and view.params:
                view.params.directory = b"//"  # In place of the home folder
        bpy.context.preferences.filepaths.save_version = 0
        path = Path(__file__).with_name(f"{build.__name__}.blend")
        bpy.ops.wm.save_as_mainfile(filepath=str(path), compress=True, copy=True)


if __name__ == "__main__":
    main()

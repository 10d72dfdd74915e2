"""A sheet: a new scene that is seen from straight above, with objects, lines and labels on it."""

from collections.abc import Iterable, Sequence
from typing import Any

import bpy
from bpy.types import Material, Object
from mathutils import Euler

from ..live.sync import Sync
from ..messages import Report
from ..scene.context import Context
from ..scene.view_transform import use_standard_view
from ..versions import set_uses_nodes, set_world_color

Color = tuple[float, float, float]

WHITE, GREY = (1.0, 1.0, 1.0), (0.3, 0.3, 0.3)
SUN_POWER, SUN_ROTATION = 2.2, Euler((-0.6, -0.55, 0))
IS_SHEET = "classic_shading_sheet"  # The scene's custom property
_PIXELS_A_UNIT = 110


class Sheet:
    def __init__(self, kind: str, subject: str) -> None:
        self._kind, self._inks = kind, dict[Color | None, Material]()
        self.scene: Any = bpy.data.scenes.new(f"{kind} {subject}")
        self.scene.world = bpy.data.worlds.new(f"{kind} World")
        set_world_color(self.scene.world, (0.02, 0.02, 0.025))
        use_standard_view(self.scene)
        self.scene[IS_SHEET], self.scene.cursor.location = True, (0, 100, 0)  # Out of the picture

    def add(self, name: str, data: Any, x: float = 0, y: float = 0, z: float = 0) -> Object:
        obj = bpy.data.objects.new(name, data)
        obj.location = x, y, z
        self.scene.collection.objects.link(obj)
        return obj

    def ink(self, color: Color | None) -> Material:
        """An unlit material. With no colour, it shows the mesh's own."""
        if color not in self._inks:
            ink: Any = bpy.data.materials.new(f"{self._kind} Ink")
            set_uses_nodes(ink, True)
            tree = ink.node_tree
            glow = tree.nodes.new("ShaderNodeEmission")
            tree.links.new(glow.outputs[0], tree.get_output_node("ALL").inputs[0])
            if color:
                ink.diffuse_color = glow.inputs[0].default_value = (*color, 1)
            else:
                tree.links.new(tree.nodes.new("ShaderNodeVertexColor").outputs[0], glow.inputs[0])
            self._inks[color] = ink
        return self._inks[color]

    def label(
        self,
        text: str,
        x: float,
        y: float,
        size: float = 0.38,
        color: Color = WHITE,
        align: str = "CENTER",
    ) -> None:
        letters: Any = bpy.data.curves.new(text, "FONT")
        letters.body, letters.size, letters.align_x, letters.align_y = text, size, align, "CENTER"
        letters.materials.append(self.ink(color))
        self.add(f"Label {text}", letters, x, y)

    def lines(
        self,
        name: str,
        strokes: Iterable[Sequence[Sequence[float]]],
        color: Color,
        width: float,
        z: float = 0,
    ) -> Object:
        """Each stroke goes through points (x, y)."""
        curve: Any = bpy.data.curves.new(name, "CURVE")
        curve.dimensions, curve.bevel_depth, curve.bevel_resolution = "3D", width / 2, 1
        curve.materials.append(self.ink(color))
        for stroke in strokes:
            points = curve.splines.new("POLY").points
            points.add(len(stroke) - 1)
            points.foreach_set("co", [it for x, y in stroke for it in (x, y, 0, 1)])
        return self.add(name, curve, z=z)

    def add_sun(self) -> None:
        """With the orthographic camera, it treats every place alike."""
        sun: Any = bpy.data.lights.new(f"{self._kind} Sun", "SUN")
        sun.energy = SUN_POWER
        self.add(sun.name, sun, 0, -20, 5).rotation_euler = SUN_ROTATION

    def frame(self, left: float, top: float, width: float, height: float) -> None:
        camera = bpy.data.cameras.new(f"{self._kind} Camera")
        camera.type, camera.ortho_scale = "ORTHO", max(width, height)
        self.scene.camera = self.add(camera.name, camera, left + width / 2, top - height / 2, 50)
        self.scene.render.resolution_x = round(width * _PIXELS_A_UNIT)
        self.scene.render.resolution_y = round(height * _PIXELS_A_UNIT)
        self.scene.render.resolution_percentage = 100

    def open(self, context: Context, report: Report) -> None:
        if context.window:
            context.window.scene = self.scene
        view_layer = self.scene.view_layers[0]
        view_layer.update()
        Sync(view_layer, view_layer.depsgraph, report).run(just_shown=set(self.scene.objects))
        report.summary = f'Made the scene "{self.scene.name}"'

"""The operators that change how objects and materials are shown."""

from typing import Any

import bpy
from bpy.props import BoolProperty, EnumProperty

from ..groups.library import is_in_use
from ..live import restoring, showing, texture_switch
from ..live.console import set_console
from ..messages import Refusal, Report
from ..scene.context import Context
from ..scene.inputs import classic_node
from ..scene.objects import is_editable, objects_in_scope
from ..scene.settings import MODELS, settings
from ..scene.view_transform import use_standard_view, view_warning
from . import viewport
from .base import ReportingOperator, ScopedOperator, described

SHADINGS = (
    ("FLAT", "Flat", "Live: light each face once, at its centre"),
    ("GOURAUD", "Gouraud", "Live: light each vertex, and blend across the faces"),
    ("PHONG", "Phong", "Light each pixel, with the normal blended across the faces"),
    ("BAKED", "Baked", "Show the baked colours, times the texture"),
)


class CLASSIC_SHADING_OT_show(ScopedOperator):
    """Show objects with classic shading in the viewport and in renders"""

    bl_idname = "classic_shading.show"
    bl_label = "Show Classic Shading"

    shading: EnumProperty(
        name="Shading", description="Where the light is worked out", items=SHADINGS, default="PHONG"
    )

    @classmethod
    def description(cls, context: Any, properties: Any) -> str:
        return described(SHADINGS, properties.shading)

    def run(self, context: Context, report: Report) -> None:
        showing.show(context, objects_in_scope(context, self.scope), self.shading, report)
        viewport.show_materials(context)
        if warning := view_warning(context.scene):
            report.summary += f". {warning}"


class CLASSIC_SHADING_OT_convert_materials(ScopedOperator):
    """Give each material a Classic Shading node with the same look. Its own nodes are kept"""

    bl_idname = "classic_shading.convert_materials"
    bl_label = "Convert Materials"

    def run(self, context: Context, report: Report) -> None:
        showing.convert_materials(context, objects_in_scope(context, self.scope), report)


class CLASSIC_SHADING_OT_restore(ScopedOperator):
    """Remove the add-on's nodes, modifiers and copies. Baked attributes stay"""

    bl_idname = "classic_shading.restore"
    bl_label = "Restore"

    @classmethod
    def poll(cls, context: Any) -> bool:
        return is_in_use() or super().poll(context)

    def run(self, context: Context, report: Report) -> None:
        viewport.adopt_unrecorded(context)
        restoring.restore(context, self.scope, report)
        if self.scope == "SCENE" and settings(context.scene).console != "NONE":
            set_console(context.scene, "NONE")
        viewport.give_back(context)


class CLASSIC_SHADING_OT_set_model(ScopedOperator):
    """Choose the highlight model of the objects' materials"""

    bl_idname = "classic_shading.set_model"
    bl_label = "Set Highlight Model"

    model: EnumProperty(name="Model", description="The highlight formula", items=MODELS)

    @classmethod
    def description(cls, context: Any, properties: Any) -> str:
        return described(MODELS, properties.model)

    def run(self, context: Context, report: Report) -> None:
        showing.set_model(context, objects_in_scope(context, self.scope), self.model)


def active_material(context: Context) -> Any:
    obj = context.view_layer.objects.active
    return obj and obj.active_material


class MaterialOperator(ReportingOperator):
    """Works on the Classic Shading node of the active material."""

    @classmethod
    def poll(cls, context: Any) -> bool:
        material = active_material(context)
        if classic_node(material) and is_editable(material):
            return True
        cls.poll_message_set("The active object has no converted material of this file's own")
        return False


class CLASSIC_SHADING_OT_move_texture(MaterialOperator):
    """Move the image between Texture, which tints highlights too, and Diffuse, which leaves \
them white but is sampled only at the vertices in flat and Gouraud shading"""

    bl_idname = "classic_shading.move_texture"
    bl_label = "Untinted Highlights"

    to_diffuse: BoolProperty(
        name="To Diffuse", description="Off moves the image back to Texture", default=True
    )

    def run(self, context: Context, report: Report) -> None:
        material = active_material(context)
        node = classic_node(material)
        if not texture_switch.has_texture(node):
            raise Refusal(f'Material "{material.name}" has no image to move. Link one to Texture')
        (texture_switch.move_to_diffuse if self.to_diffuse else texture_switch.move_to_texture)(
            node
        )


class CLASSIC_SHADING_OT_use_standard_view(ReportingOperator):
    """Set the view transform to Standard, which shows the colours as they were computed"""

    bl_idname = "classic_shading.use_standard_view"
    bl_label = "Use Standard View"

    def run(self, context: Context, report: Report) -> None:
        use_standard_view(context.scene)


class CLASSIC_SHADING_OT_add_node(ReportingOperator):
    """Add one of Classic Shading's node groups"""

    bl_idname = "classic_shading.add_node"
    bl_label = "Add Classic Shading Node"

    GROUPS = (
        ("SHADER", "Classic Shading", "The whole equation, lit by the scene's lights"),
        ("REFLECTION", "Classic Reflection", "The three terms for one light, from L, N and V"),
    )
    group: EnumProperty(name="Group", description="The node group to add", items=GROUPS)

    @classmethod
    def description(cls, context: Any, properties: Any) -> str:
        return described(cls.GROUPS, properties.group)

    @staticmethod
    def _tree(context: Context) -> Any:
        edited = getattr(context.space_data, "edit_tree", None)
        return edited or getattr(active_material(context), "node_tree", None)

    @classmethod
    def poll(cls, context: Any) -> bool:
        tree = cls._tree(context)
        if tree and tree.bl_idname == "ShaderNodeTree" and is_editable(tree):
            return True
        cls.poll_message_set("Open a material of this file's own in the shader editor")
        return False

    def run(self, context: Context, report: Report) -> None:
        tree = self._tree(context)
        node = showing.add_group_node(context, tree, self.group == "SHADER", report)
        for other in tree.nodes:
            other.select = other == node
        tree.nodes.active = node
        node.location = getattr(context.space_data, "cursor_location", (0, 0))

    def invoke(self, context: Any, event: Any) -> Any:
        in_editor = context.area and context.area.type == "NODE_EDITOR"
        if in_editor:
            context.space_data.cursor_location_from_region(
                event.mouse_region_x, event.mouse_region_y
            )
        result = self.execute(context)
        if in_editor and "FINISHED" in result:
            bpy.ops.node.translate_attach_remove_on_cancel("INVOKE_DEFAULT")
        return result


class CLASSIC_SHADING_OT_bind(ReportingOperator):
    """Light linked objects with all of this scene's lights, through local stand-ins"""

    bl_idname = "classic_shading.bind"
    bl_label = "Bind to This Scene's Lights"

    def run(self, context: Context, report: Report) -> None:
        showing.bind_linked_objects(context, report)

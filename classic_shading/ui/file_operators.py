"""Import and export."""

from pathlib import Path
from typing import Any

import bpy
from bpy.props import BoolProperty, EnumProperty, StringProperty
from bpy.types import Event

from ..formats.export import ENGINES, SUFFIXES, TAKE_SRGB, WITHOUT_STRUCTURE, Delivery, export
from ..formats.import_obj import import_obj
from ..messages import Refusal, Report
from ..scene.context import Context
from ..scene.objects import frameworks_in_scope, objects_in_scope
from ..teaching.measured.sheet import import_merl
from ..versions import FILE_PATH_OPTIONS
from .base import ReportingOperator, ScopedOperator
from .sheet_view import show_sheet
from .teaching_operators import incidence_property
from .widgets import fields

_FORMATS = (
    ("GLB", "glTF Binary (.glb)", "One file, which engines show as Blender does"),
    ("GLTF", "glTF Separate (.gltf)", "The same, with its textures and data beside it"),
    ("FBX", "FBX (.fbx)", "One file. Give it an unlit material in the engine"),
    ("OBJ", "Wavefront (.obj)", "Meshes and textures, with no structure or painted alpha"),
    ("PLY", "Stanford (.ply)", "One mesh with vertex colours, and no textures"),
)


class _WithFile:
    filepath: StringProperty(
        name="File Path",
        description="The file",
        subtype="FILE_PATH",
        options=FILE_PATH_OPTIONS,
    )

    def path(self) -> Path:
        if not self.filepath:
            raise Refusal("No file was named. Give a filepath")
        return Path(bpy.path.abspath(self.filepath)).absolute()

    def invoke(self: Any, context: Any, event: Event) -> Any:
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}


class CLASSIC_SHADING_OT_import_obj(_WithFile, ReportingOperator):
    """Import a Wavefront OBJ file with its materials' ambient, specular and shininess as written"""

    bl_idname = "classic_shading.import_obj"
    bl_label = "Import OBJ"

    filter_glob: StringProperty(default="*.obj", options={"HIDDEN"})
    tint_ambient: BoolProperty(
        name="Tint White Ambient",
        description='Use the diffuse colour in place of "Ka 1 1 1", which would wash a model out',
        default=True,
    )
    up_axis: EnumProperty(
        name="Up Axis",
        description="Which way is up in the file",
        items=(("Y", "Y", "As most programs write it"), ("Z", "Z", "As 3ds Max often writes it")),
    )

    def run(self, context: Context, report: Report) -> None:
        import_obj(context, self.path(), self.tint_ambient, self.up_axis, report)


class CLASSIC_SHADING_OT_import_merl(_WithFile, ReportingOperator):
    """Fit each model to a measured MERL BRDF, and show the fits beside it in a new scene"""

    bl_idname = "classic_shading.import_merl"
    bl_label = "Import Measured BRDF"
    bl_options = {"UNDO"}

    filter_glob: StringProperty(default="*.binary", options={"HIDDEN"})
    incidence: incidence_property()

    def run(self, context: Context, report: Report) -> None:
        import_merl(context, self.path(), self.incidence, report)
        show_sheet(context)


def _follow_engine(operator: Any, _: Context) -> None:
    operator.srgb_colors = operator.engine in TAKE_SRGB


class CLASSIC_SHADING_OT_export(_WithFile, ScopedOperator):
    """Export the bake, unlit, as .glb, .gltf, .fbx, .obj or .ply"""

    bl_idname = "classic_shading.export"
    bl_label = "Export Baked"
    bl_options = {"UNDO"}  # No REGISTER: a redo panel would write the file again.

    filter_glob: StringProperty(default=";".join(f"*{it}" for it in SUFFIXES), options={"HIDDEN"})
    check_existing: BoolProperty(default=True, options={"HIDDEN"})
    file_format: EnumProperty(
        name="Format",
        description="Sets the name's ending, which chooses the format",
        items=_FORMATS,
        options={"SKIP_SAVE"},
    )
    last_format: StringProperty(
        description="Tells a choice in the menu from a typed ending",
        options={"HIDDEN", "SKIP_SAVE"},
    )
    keep_structure: BoolProperty(
        name="Keep Structure",
        description="Keep the hierarchy, pivots, empties, skins, shape keys, animation and custom "
        "properties. Otherwise each mesh is written on its own, as it is posed",
        options={"SKIP_SAVE"},
    )
    attribute: StringProperty(
        name="Set",
        description="The bake that gives the first colours. Empty for the one that is shown",
        options={"SKIP_SAVE"},
    )
    all_sets: BoolProperty(
        name="All Sets",
        description="glTF and FBX: write the other bakes as further colour sets, by name",
        default=True,
    )
    play_lamps: BoolProperty(
        name="Play Lamps",
        description="Lamps that change play in glTF, and give other formats their mean. Otherwise "
        "the file has the light of the frame that was baked",
        default=True,
    )

    engine: EnumProperty(
        name="Engine",
        description="Sets what that engine needs of a glTF file",
        items=ENGINES,
        update=_follow_engine,
    )
    srgb_colors: BoolProperty(
        name="sRGB Colors",
        description="glTF: write the vertex colours as sRGB, for engines that use them as they are",
    )
    merge: BoolProperty(
        name="Merge",
        description="Static meshes that share a material become one, for fewer draw calls",
    )
    file_per_set: BoolProperty(
        name="File per Set",
        description="Write NAME_SET for each set, because engines read only the first colours",
    )
    use_unit_scale: BoolProperty(
        name="Unit Scale",
        description="Sizes follow the scene's Unit Scale. Otherwise a Blender unit is a metre",
        default=True,
    )

    def invoke(self, context: Any, event: Event) -> Any:
        self.filepath = self.filepath or str(
            Path(bpy.data.filepath or "untitled").with_suffix(".glb")
        )
        if not self.properties.is_property_set("keep_structure"):
            self.keep_structure = True
        self.last_format = (
            "" if self.properties.is_property_set("file_format") else self.file_format
        )
        self.check(context)
        return super().invoke(context, event)

    def check(self, context: Any) -> bool:
        """Keeps the menu and the name's ending in step, whichever the user has changed."""
        before, stem = (self.filepath, self.file_format), self.filepath
        if (ending := Path(stem).suffix).lower() in SUFFIXES:
            stem = stem.removesuffix(ending)
            if self.file_format == self.last_format:
                self.file_format = ending[1:].upper()
        if Path(self.filepath).name and ending[1:].upper() != self.file_format:
            self.filepath = f"{stem}.{self.file_format.lower()}"
        self.last_format = self.file_format
        return before != (self.filepath, self.file_format)

    def draw(self, context: Any) -> None:
        layout: Any = self.layout
        layout.use_property_split, layout.use_property_decorate = True, False
        fields(layout, self, "file_format")
        for_gltf = layout.column()
        for_gltf.active = self.file_format in ("GLB", "GLTF")
        fields(for_gltf, self, "engine", "srgb_colors")
        fields(layout, self, "scope", "merge", "use_unit_scale", "play_lamps", "file_per_set")
        one_set = layout.column()
        one_set.active = not self.file_per_set
        fields(one_set, self, "attribute")
        structured = layout.column()
        structured.active = f".{self.file_format.lower()}" not in WITHOUT_STRUCTURE
        fields(structured, self, "all_sets", "keep_structure")

    def run(self, context: Context, report: Report) -> None:
        if self.properties.is_property_set("file_format"):
            self.check(context)
        structure = frameworks_in_scope(context, self.scope) if self.keep_structure else None
        export(
            context,
            objects_in_scope(context, self.scope),
            self.path(),
            report,
            structure,
            self.attribute,
            self.all_sets,
            play_lamps=self.play_lamps,
            delivery=Delivery.read(self, self.properties.is_property_set("srgb_colors")),
        )

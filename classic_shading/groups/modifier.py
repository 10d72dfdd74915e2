"""The modifier at the end of an object's stack, and the group that it runs.

Objects with the same shading and materials share a group, so the modifier has no inputs to set.
"""

from dataclasses import dataclass
from typing import Any

from bpy.types import Material, Object

from ..nodes import geometry as gn
from ..nodes.tree import Tree, scalar
from ..scene.inputs import LIVE_MODES, NODE_NAME, ROLE
from .library import GEOMETRY, by_name, digest
from .light_groups import LightGroups
from .live_groups import encode_group, live_group, vertex_shadows_group
from .material_groups import material_from, palette_group
from .realize import realize_group

MODIFIER_ROLE = "modifier "


@dataclass(frozen=True)
class Plan:
    """What an object's modifier has to do."""

    mode: str
    palette: tuple[Any, ...] = ()  # The material groups. Faces of no other get the first.
    default_material: Material | None = None  # For faces that have none; first in the palette
    is_sampled: bool = False  # Some material reads an image or an attribute
    unlinked: tuple[float, ...] = (0, 0, 0)
    uv_map: str = ""  # For tangents
    casters: Object | None = None
    encoded_attribute: str = ""  # A bake to show with display math
    source: Object | None = None  # For a stand-in: whose geometry to show
    replacements: tuple[tuple[Material, Material], ...] = ()  # For the source's linked materials

    @property
    def is_live(self) -> bool:
        return self.mode in LIVE_MODES

    @property
    def is_needed(self) -> bool:
        return bool(
            self.is_live
            or self.casters
            or self.default_material
            or self.encoded_attribute
            or self.source
        )


def our_modifier(obj: Object) -> Any:
    modifiers: Any = obj.modifiers
    groups = ((it, it.node_group) for it in modifiers if it.type == "NODES" and it.node_group)
    return next((it for it, group in groups if group.get(ROLE, "").startswith(MODIFIER_ROLE)), None)


def set_modifier(obj: Any, group: Any) -> None:
    """Runs the group at the end of the stack. None removes the modifier."""
    modifier = our_modifier(obj)
    if group is None:
        if modifier:
            obj.modifiers.remove(modifier)
        return
    if modifier is None:
        active = obj.modifiers.active
        modifier = obj.modifiers.new(NODE_NAME, "NODES")
        modifier.use_pin_to_last = True
        modifier.show_group_selector = modifier.show_expanded = False
        obj.modifiers.active = active or modifier
    if modifier.node_group != group:
        modifier.node_group = group
    if obj.modifiers[-1] != modifier:
        obj.modifiers.move(obj.modifiers.find(modifier.name), len(obj.modifiers) - 1)


def modifier_group(groups: LightGroups, plan: Plan) -> Any:
    library = groups.library
    palette = plan.palette and palette_group(groups, plan.palette)
    realize = realize_group(library) if plan.is_live or plan.casters else None
    live = live_group(groups, plan.mode == "FLAT") if plan.is_live else None
    shadows = vertex_shadows_group(groups) if plan.casters and not plan.is_live else None
    encode = encode_group(library) if plan.encoded_attribute else None

    def build(tree: Tree) -> None:
        tree.group.is_modifier = True
        geometry = _geometry(tree, plan)
        materials: Any = palette and tree.call(palette).outputs
        if plan.default_material:
            inputs = {
                0: geometry,
                1: scalar(materials["Selection"]) < 0.5,
                2: plan.default_material,
            }
            geometry = tree.node("GeometryNodeSetMaterial", inputs).outputs[0]
        casters = {}
        if plan.casters:
            info = tree.node("GeometryNodeObjectInfo", {0: plan.casters})
            casters["casters"] = info.outputs["Geometry"]
        if realize:
            geometry = tree.call(realize, geometry=geometry).outputs[0]
        if shadows:
            geometry = tree.call(shadows, geometry=geometry, **casters).outputs[0]
        if live:
            geometry = tree.call(
                live,
                material_from(materials, groups.unused),
                geometry=geometry,
                uv_map=plan.uv_map,
                unlinked=plan.unlinked,
                per_corner=float(plan.is_sampled or len(plan.palette) > 1),
                **casters,
            ).outputs[0]
        if encode:
            color = gn.named(tree, plan.encoded_attribute, "FLOAT_COLOR")[0]
            geometry = tree.call(encode, geometry=geometry, color=color).outputs[0]
        tree.output("geometry", geometry, gn.SOCKET)

    def has_objects(group: Any) -> bool:
        found = (node.inputs[0].default_value for node in group.nodes if node.type == "OBJECT_INFO")
        return list(found) == [it for it in (plan.source, plan.casters) if it]

    role = MODIFIER_ROLE + digest(by_name(list(vars(plan).values())))
    name = f".Classic {plan.mode.title()} Modifier"
    return library.ensure(GEOMETRY, role, name, build, groups.recipe, has_objects)


def _geometry(tree: Tree, plan: Plan) -> Any:
    geometry = tree.declare("Geometry", gn.SOCKET)
    if plan.source:
        source = tree.node("GeometryNodeObjectInfo", {0: plan.source})
        geometry = source.outputs["Geometry"]
    for linked, local in plan.replacements:
        inputs = {0: geometry, 1: linked, 2: local}
        geometry = tree.node("GeometryNodeReplaceMaterial", inputs).outputs[0]
    return geometry

"""The modifier at the end of an object's stack, and the group that it runs.

Objects with the same shading and materials share a group, so the modifier has no inputs to set.
"""

from dataclasses import dataclass
from typing import Any, cast

from bpy.types import Material, NodesModifier, NodeTree, Object

from ..nodes import geometry as gn
from ..nodes.tree import Tree, scalar
from ..scene.inputs import LIVE_MODES, NODE_NAME
from ..scene.ownership.marks import MODIFIER_ROLE, digest, our_modifiers
from ..scene.roles import CharacterShadow
from ..scene.screen import Effect
from .casters import named_by
from .character_shadows import character_shadow_group
from .flicker import Playing, flicker_group
from .library import GEOMETRY, by_name
from .light_groups import LightGroups
from .live_groups import (
    encode_group,
    grid_lit_group,
    live_group,
    scatter_group,
    vertex_shadows_group,
)
from .material_groups import material_from, palette_group
from .realize import realize_group
from .screen_groups import screen_group, texture_uvs
from .two_sides import near_sides_group

_SINCE_FORMAT_4 = (
    "playing",
    "grid",
    "minimum_light",
    "effects",
    "texture_maps",
    "shadow",
    "ground",
    "culls_far_sides",
)


@dataclass(frozen=True)
class Plan:
    """What an object's modifier has to do."""

    mode: str
    palette: tuple[NodeTree, ...] = ()  # The material groups. Faces of no other get the first.
    default_material: Material | None = None  # For faces that have none; first in the palette
    is_sampled: bool = False  # Some material reads an image or an attribute
    scatters: bool = False  # Some material has Subsurface
    unlinked: tuple[float, ...] = (0, 0, 0)
    uv_map: str = ""  # For tangents and the warp
    casters: NodeTree | None = None
    encoded_attribute: str = ""  # A bake to show with display math
    source: Object | None = None  # For a stand-in: whose geometry to show
    replacements: tuple[tuple[Material, Material], ...] = ()  # For the source's linked materials
    playing: Playing | None = None  # A bake's lamps that change with time
    grid: Object | None = None  # It takes the place of the lamps.
    minimum_light: tuple[float, ...] = ()  # With a grid
    shadow: CharacterShadow | None = None
    ground: NodeTree | None = None  # For that
    effects: tuple[Effect, ...] = ()  # Of a console's
    texture_maps: tuple[tuple[Material, str], ...] = ()  # For the warp, where that is not `uv_map`
    culls_far_sides: bool = False  # Of faces that lie back to back

    @property
    def is_live(self) -> bool:
        return self.mode in LIVE_MODES

    @property
    def is_needed(self) -> bool:
        return bool(
            self.is_live
            or self.casters
            or self.scatters
            or self.default_material
            or self.encoded_attribute
            or self.source
            or self.playing
            or self.effects
            or self.shadow
            or self.culls_far_sides
        )


def set_modifier(obj: Object, group: NodeTree | None) -> None:
    """Runs the group at the end of the stack. None removes the modifier."""
    present = our_modifiers(obj)
    modifier = present.pop() if present and group else None
    for spare in present:
        obj.modifiers.remove(spare)
    if group is None:
        return
    if modifier is None:
        active = obj.modifiers.active
        modifier = cast("NodesModifier", obj.modifiers.new(NODE_NAME, "NODES"))
        modifier.use_pin_to_last = True
        modifier.show_group_selector = modifier.show_expanded = False
        obj.modifiers.active = active or modifier
    if modifier.node_group != group:
        modifier.node_group = group
    if obj.modifiers[-1] != modifier:
        obj.modifiers.move(obj.modifiers.find(modifier.name), len(obj.modifiers) - 1)


def modifier_group(groups: LightGroups, plan: Plan) -> NodeTree:
    library = groups.library
    palette = plan.palette and palette_group(groups, plan.palette)
    is_realized = (
        plan.is_live or plan.casters or plan.scatters or plan.source or plan.effects or plan.shadow
    )
    realize = realize_group(library) if is_realized else None
    scatter = scatter_group(groups, plan.mode == "FLAT") if plan.scatters else None
    live = (
        (grid_lit_group if plan.grid else live_group)(groups, plan.mode == "FLAT")
        if plan.is_live
        else None
    )
    shadows = vertex_shadows_group(groups) if plan.casters and not plan.is_live else None
    encode = encode_group(library) if plan.encoded_attribute else None
    flicker = flicker_group(library, plan.playing) if plan.playing else None
    near_sides = near_sides_group(library) if plan.culls_far_sides else None
    screen = screen_group(library, frozenset(plan.effects)) if plan.effects else None
    shadow = plan.shadow and character_shadow_group(
        groups, plan.shadow.kind, "WOBBLE" in plan.effects
    )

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
        scenery = {}
        if plan.casters:
            scenery["casters"] = tree.call(plan.casters).outputs[0]
        if plan.grid:
            rows = tree.node("GeometryNodeObjectInfo", {0: plan.grid}).outputs["Geometry"]
            scenery |= {"grid": rows, "minimum_light": plan.minimum_light}
        if realize:
            geometry = tree.call(realize, geometry=geometry).outputs[0]
        if shadows:
            geometry = tree.call(shadows, geometry=geometry, **scenery).outputs[0]
        for lighting in filter(None, (scatter, live)):
            geometry = tree.call(
                lighting,
                material_from(materials, groups.unused),
                geometry=geometry,
                uv_map=plan.uv_map,
                unlinked=plan.unlinked,
                per_corner=float(plan.is_sampled or len(plan.palette) > 1),
                **scenery,
            ).outputs[0]
        if flicker:
            geometry = tree.call(flicker, geometry=geometry).outputs[0]
        if encode:
            color = gn.named(tree, plan.encoded_attribute, "FLOAT_COLOR")[0]
            geometry = tree.call(encode, geometry=geometry, color=color).outputs[0]
        if near_sides:
            geometry = tree.call(near_sides, geometry=geometry).outputs[0]
        if screen:
            uvs = texture_uvs(tree, plan.uv_map, plan.texture_maps)
            geometry = tree.call(screen, geometry=geometry, uv=uvs).outputs[0]
        if shadow and plan.shadow:
            given = plan.shadow._asdict() | {"ground": tree.call(plan.ground).outputs[0]}
            geometry = tree.call(shadow, geometry=geometry, **given).outputs[0]
        tree.output("geometry", geometry, gn.SOCKET)

    def is_intact(group: NodeTree) -> bool:
        """Roles go by names, and another data-block may have taken one."""
        named = [*named_by(group, "OBJECT_INFO"), *named_by(group, "SET_MATERIAL", 2)]
        return named == [it for it in (plan.source, plan.grid, plan.default_material) if it]

    facts = [value for name, value in vars(plan).items() if value or name not in _SINCE_FORMAT_4]
    role = MODIFIER_ROLE + digest(by_name(facts))  # Saved files have the roles of plans with none.
    name = f".Classic {plan.mode.title()} Modifier"
    return library.ensure(GEOMETRY, role, name, build, groups.recipe, is_intact)


def _geometry(tree: Tree, plan: Plan) -> Any:
    geometry = tree.declare("Geometry", gn.SOCKET)
    if plan.source:
        source = tree.node("GeometryNodeObjectInfo", {0: plan.source})
        geometry = gn.join(tree, geometry, source.outputs["Geometry"])  # It may be joined into.
    for linked, local in plan.replacements:
        inputs = {0: geometry, 1: linked, 2: local}
        geometry = tree.node("GeometryNodeReplaceMaterial", inputs).outputs[0]
    return geometry

"""Works out what each shown object's modifier has to do, and gives it the group for that."""

from typing import NamedTuple

from bpy.types import ID, Material, Mesh, NodeTree, Object

from ..groups.extras import scatters
from ..groups.flicker import playing_of
from ..groups.light_groups import LightGroups
from ..groups.lobe import LOBE, lobe_group
from ..groups.material_groups import Products, driven_products, material_group, mesh_names
from ..groups.modifier import Plan, modifier_group, set_modifier
from ..groups.two_sides import relies_on_culling
from ..messages import Report
from ..scene.grids import grid_for
from ..scene.inputs import LIVE_MODES, classic_node, mode_of
from ..scene.meshes import render_uv_map
from ..scene.objects import is_editable, takes_modifiers
from ..scene.ownership import ledger
from ..scene.ownership.marks import our_modifier, users_modifiers
from ..scene.ownership.materials import is_default
from ..scene.roles import say_of, shadow_of
from ..scene.screen import Effects
from ..scene.settings import settings
from . import slots
from .resampling import uv_map_of
from .rig import Rig


class Surroundings(NamedTuple):
    """What its scenes ask of an object."""

    casters: NodeTree | None
    ground: NodeTree | None  # The same, for its own shadow
    encodes: bool  # It is seen under display math.
    effects: Effects


class Planner:
    def __init__(self, groups: LightGroups, rig: Rig, model: str, report: Report) -> None:
        self._groups, self._rig, self._model, self._report = groups, rig, model, report
        self._products: dict[Material, Products] = {}
        self._material_groups: dict[object, NodeTree] = {}
        self._modifier_groups: dict[Plan, NodeTree] = {}

    def update(self, obj: Object, drawn: list[Material | None], surroundings: Surroundings) -> None:
        """`drawn` are its materials."""
        if not takes_modifiers(obj):
            return
        plan = self._plan(obj, drawn or [None], surroundings)
        if plan.is_needed and plan not in self._modifier_groups:
            self._modifier_groups[plan] = modifier_group(self._groups, plan)
        set_modifier(obj, self._modifier_groups.get(plan))

    def update_lobe(self, lobe: Object, probed: Object | None) -> None:
        values = self._material_group(lobe[LOBE], None)
        flags = self._rig.unlinked_flags(probed or lobe)
        set_modifier(lobe, lobe_group(self._groups, values, flags))

    def _plan(self, obj: Object, drawn: list[Material | None], surroundings: Surroundings) -> Plan:
        casters, ground, encodes, effects = surroundings
        warps = "WARP" in effects
        mode = mode_of(obj) or "PHONG"
        source = settings(obj).source if settings(obj).is_stand_in else None
        linked = [it for it in drawn if it and not is_editable(it)]
        materials = set(map(slots.substitute, drawn))
        default = min(filter(is_default, materials), key=lambda it: it.name, default=None)
        # Once the modifier has filled faces in, they no longer look empty.
        must_fill = None in drawn or (our_modifier(obj) and _makes_geometry(obj))
        is_live = mode in LIVE_MODES
        palette = sorted(materials, key=lambda it: (it != default, it.name_full))
        grid = grid_for(obj) if is_live else None
        is_scattered = mode != "BAKED" and not grid and any(map(self._scatters, palette))
        is_lit = is_live or is_scattered
        if not (is_lit or (default and must_fill)):
            palette = []
        mesh = source.data if source else obj.data
        encoded = ""
        has_bake = mode == "BAKED" and isinstance(mesh, Mesh) and ledger.baked_attributes(mesh)
        if has_bake and isinstance(mesh, Mesh) and (encodes or warps):
            encoded = mesh.color_attributes.default_color_name
        return Plan(
            mode,
            palette=tuple(self._material_group(material, mesh) for material in palette),
            default_material=default if must_fill else None,
            is_sampled=any(it.pattern.powers for m in palette for it in self._products[m].values()),
            scatters=is_scattered,
            unlinked=self._rig.unlinked_flags(obj) if is_lit else (0, 0, 0),
            encoded_attribute=encoded,
            uv_map=render_uv_map(mesh) if is_live or warps else "",
            casters=casters,
            source=source,
            replacements=tuple((it, slots.substitute(it)) for it in linked),
            playing=playing_of(mesh) if mode == "BAKED" else None,
            grid=grid,
            shadow=shadow_of(obj) if ground else None,
            ground=ground,
            effects=tuple(sorted(effects)),
            texture_maps=_texture_maps(materials, render_uv_map(mesh)) if warps else (),
            minimum_light=say_of(obj)[1] if grid else (),
            culls_far_sides=relies_on_culling(source or obj),
        )

    def _scatters(self, material: Material) -> bool:
        return "subsurface" not in self._groups.unused and scatters(material)

    def _material_group(self, material: Material, mesh: ID | None) -> NodeTree:
        if material not in self._products:
            self._products[material] = driven_products(
                material, self._model, self._groups.unused, self._report
            )
        products = self._products[material]
        names = mesh_names(products, mesh)
        if (material, names) not in self._material_groups:
            group = material_group(self._groups.library, material, products, dict(names))
            self._material_groups[material, names] = group
        return self._material_groups[material, names]


def _texture_maps(materials: set[Material], usual: str) -> tuple[tuple[Material, str], ...]:
    ordered = sorted(filter(classic_node, materials), key=lambda material: material.name_full)
    maps = ((material, uv_map_of(classic_node(material))) for material in ordered)
    return tuple((material, name) for material, name in maps if name not in ("", usual))


def _makes_geometry(obj: Object) -> bool:
    return not obj.material_slots or any(it.type == "NODES" for it in users_modifiers(obj))

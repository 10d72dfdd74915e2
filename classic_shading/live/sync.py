"""Brings the file's groups, modifiers and drivers into line with its scenes.

It works from what the file holds and touches only what is wrong, so it can run at any time.
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any

import bpy
from bpy.types import Depsgraph, Material, Object, ViewLayer

from ..groups.extras import unused_extras
from ..groups.library import GEOMETRY, SHADER, Library, is_in_use, prune_groups
from ..groups.light_groups import LightGroups
from ..groups.live_groups import refresh_shared_groups
from ..groups.lobe import LOBE, PROBED, lobe_group
from ..groups.material_groups import Products, driven_products, material_group, mesh_names
from ..groups.modifier import Plan, modifier_group, our_modifier, set_modifier
from ..groups.shader import shader_group
from ..messages import Report
from ..scene import ledger
from ..scene.drawn import Drawn, members
from ..scene.environment import uses_display_math
from ..scene.inputs import LIVE_MODES, SHADER_ROLE, classic_node, mode_of, set_mode
from ..scene.meshes import render_uv_map
from ..scene.objects import is_editable, slot_materials, takes_modifiers
from ..scene.settings import settings
from . import slots
from .casters import Casters, prune_casters
from .convert import convert, was_converted
from .rig import Rig, remove_rig
from .unlit import set_export_branch


class Sync:
    def __init__(self, view_layer: ViewLayer, depsgraph: Depsgraph, report: Report) -> None:
        self._scene: Any = view_layer.id_data
        self._view_layer = view_layer
        self._drawn = Drawn(view_layer, depsgraph)
        self._report = report
        self._library = Library()
        self._rig = Rig(view_layer)
        self._blinn = settings(self._scene).model == "BLINN"
        self._products: dict[Material, Products] = {}
        self._material_groups: dict[Any, Any] = {}

    @cached_property
    def shader_groups(self) -> LightGroups:
        return LightGroups(self._library, SHADER, self._rig.seats, unused_extras())

    @cached_property
    def shader(self) -> Any:
        return shader_group(self.shader_groups)

    @cached_property
    def _live(self) -> LightGroups:
        return replace(self.shader_groups, tree_type=GEOMETRY)

    def convert(self, obj: Object, only_new: bool = False) -> list[Material]:
        """Converts all that an object is drawn with. `only_new` respects a deleted node."""
        for member in members(obj):
            if is_editable(member):
                slots.fill_slots(member)
        materials = [slots.substitute(it) for it in self._drawn.materials_of(obj) if it]
        for material in materials:
            if classic_node(material) or (only_new and was_converted(material)):
                continue
            inputs = convert(material, self.shader, self._blinn, obj.data).inputs
            glows = inputs["Emission"].is_linked or any(inputs["Emission"].default_value[:3])
            if glows and inputs["Texture"].is_linked:
                self._report.warn(
                    f'Material "{material.name}": its texture now multiplies its emission too. '
                    "Untinted Highlights in the panel keeps them apart"
                )
        return materials

    def run(self, just_shown: Iterable[Object] = (), only_lights: set[Any] | None = None) -> None:
        """`just_shown` have been given a mode, and are still waiting for their modifier.

        `only_lights` are the light data-blocks that may have changed, if that is known.
        """
        own = list(filter(is_editable, self._scene.objects))
        shown = list(filter(mode_of, own))
        for obj in set(shown).difference(just_shown):
            if mode_of(obj) in LIVE_MODES and not (our_modifier(obj) or settings(obj).is_stand_in):
                set_mode(obj, "PHONG")  # The user has removed or applied the modifier.
        self._update_modifiers(shown)
        for lobe in (obj for obj in own if obj.get(LOBE)):
            values = self._material_group(lobe[LOBE], None)
            flags = self._rig.unlinked_flags(self._scene.objects.get(lobe[PROBED], lobe))
            set_modifier(lobe, lobe_group(self._live, values, flags))
        # Objects in other scenes use the shared groups too.
        if self._library.has(SHADER, SHADER_ROLE):
            _ = self.shader
        refresh_shared_groups(self._live)
        _update_export_branches()
        while prune_groups() | prune_casters() | slots.prune_substitutes():
            pass  # Each can hold on to the others.
        if is_in_use():
            self._rig.write(only_lights)
        else:
            remove_rig()

    def _update_modifiers(self, shown: list[Object]) -> None:
        receivers = {obj for obj in shown if mode_of(obj) != "BAKED" and takes_modifiers(obj)}
        casters = None
        if receivers and self._rig.has_shadows(self._scene):
            casters = Casters(self._view_layer, receivers).ensure(
                self._library, self._rig.unblocked_flags
            )
        groups: dict[Plan, Any] = {}
        for obj in shown:
            self.convert(obj, only_new=True)
            plan = self._plan(obj, casters if obj in receivers else None)
            if plan.is_needed and plan not in groups:
                groups[plan] = modifier_group(self._live, plan)
            set_modifier(obj, groups.get(plan))

    def _plan(self, obj: Any, casters: Object | None) -> Plan:
        mode = mode_of(obj) or "PHONG"
        source = settings(obj).source if settings(obj).is_stand_in else None
        drawn = self._drawn.materials_of(obj) or [None]
        linked = [it for it in drawn if it and not is_editable(it)]
        materials = {slots.substitute(it) for it in drawn}
        default = next(filter(slots.is_default, materials), None)
        if None in drawn:
            convert(default, self.shader, self._blinn)
        # Once the modifier has filled faces in, they no longer look empty.
        must_fill = None in drawn or (our_modifier(obj) and _makes_geometry(obj))
        is_live = mode in LIVE_MODES
        palette = sorted(materials, key=lambda it: (it != default, it.name_full))
        if not (is_live or (default and must_fill)):
            palette = []
        bakes = ledger.baked_attributes(obj.data)
        is_encoded = mode == "BAKED" and uses_display_math(self._scene) and bakes
        mesh = source.data if source else obj.data
        return Plan(
            mode,
            palette=tuple(self._material_group(material, mesh) for material in palette),
            default_material=default if must_fill else None,
            is_sampled=any(it.sources for m in palette for it in self._products[m].values()),
            unlinked=self._rig.unlinked_flags(obj) if is_live else (0, 0, 0),
            encoded_attribute=obj.data.color_attributes.default_color_name if is_encoded else "",
            uv_map=render_uv_map(mesh) if is_live else "",
            casters=casters,
            source=source,
            replacements=tuple((it, slots.substitute(it)) for it in linked),
        )

    def _material_group(self, material: Material, mesh: Any) -> Any:
        if material not in self._products:
            self._products[material] = driven_products(
                material, self._blinn, self._live.unused, self._report
            )
        products = self._products[material]
        names = mesh_names(products, mesh)
        if (material, names) not in self._material_groups:
            group = material_group(self._library, material, products, dict(names))
            self._material_groups[material, names] = group
        return self._material_groups[material, names]


def _update_export_branches() -> None:
    baked = (obj for obj in bpy.data.objects if mode_of(obj) == "BAKED")
    exported = {material for obj in baked for material in slot_materials(obj)}
    for material in filter(is_editable, bpy.data.materials):
        if was_converted(material):
            set_export_branch(material, material in exported)


def _makes_geometry(obj: Object) -> bool:
    others = (it for it in obj.modifiers if it != our_modifier(obj))
    return not obj.material_slots or any(it.type == "NODES" for it in others)

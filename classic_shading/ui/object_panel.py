"""The sub-panel for the selected objects' say in a bake."""

from contextlib import suppress
from typing import Any

import bpy
from bpy.props import PointerProperty
from bpy.types import Object, PropertyGroup

from ..live.showing import show_moving
from ..messages import Refusal, Report
from ..ownership.copies import source_of
from ..scene.context import current_context
from ..scene.object_settings import ObjectSettings
from ..scene.objects import has_surface, is_editable, selected_objects
from ..scene.roles import naming_of, shadow_of
from ..scene.settings import settings
from .widgets import SubPanel, fields, paragraph

_NAMES = ("role", "detail", "minimum_light")
_SHADOW = ("shadow", "shadow_opacity", "shadow_size")


def _holders() -> list[Object]:
    """The active one first. An original holds its copy's, unless it comes from a library."""
    context = current_context()
    selected = filter(has_surface, selected_objects(context))
    shown = sorted(selected, key=lambda obj: obj != context.view_layer.objects.active)
    holders = (source_of(obj) if is_editable(source_of(obj)) else obj for obj in shown)
    return list(dict.fromkeys(filter(is_editable, holders)))


def _for_all_selected(name: str) -> Any:
    """An object's property, which shows the active one's value and sets it on all."""
    own = ObjectSettings.__annotations__[name]

    items = [item for item, *_ in own.keywords.get("items", ())]

    def read(_: object) -> object:
        if (holder := next(iter(_holders()), None)) is None:
            return own.keywords.get("default", 0)
        value = getattr(settings(holder), name)
        return items.index(value) if items else value

    def write(_: object, value: Any) -> None:
        for obj in _holders():
            setattr(settings(obj), name, items[value] if items else value)

    keywords = {key: value for key, value in own.keywords.items() if key not in ("update", "attr")}
    return own.function(**keywords | {"get": read, "set": write, "options": set(), "update": _show})


def _show(_: object, context: Any) -> None:
    """A character gets its shadow, or the grid's light, at once."""
    with suppress(Refusal):  # The file is from a newer version, as the panel says.
        show_moving(context, Report())


class SelectionSettings(PropertyGroup):
    __annotations__ = {name: _for_all_selected(name) for name in (*_NAMES, *_SHADOW)}


class CLASSIC_SHADING_PT_object(SubPanel):
    bl_label = "Object"

    def draw(self, context: Any) -> None:
        layout = self.form()
        if not (holders := _holders()):
            paragraph(layout, "Select some objects to give them a say in the bake")
            return
        fields(layout.column(), context.scene.classic_shading_selection, *_NAMES)
        _draw_shadow(layout.column(), context.scene.classic_shading_selection, holders[0])
        naming = naming_of(holders[0])
        if naming.marker:
            paragraph(layout, f"Ignored: its name marks it as {naming.marker}")
        elif naming.level:
            paragraph(layout, f"Its name marks it as level of detail {naming.level}")
        if len({repr([getattr(settings(obj), name) for name in _NAMES]) for obj in holders}) > 1:
            paragraph(layout, f"These {len(holders)} objects differ. A change sets all of them")


def _draw_shadow(layout: Any, selection: Any, obj: Object) -> None:
    kind = selection.shadow
    fields(layout, selection, *_SHADOW[: {"NONE": 1, "PROJECTED": 2, "BLOB": 3}[kind]])
    if kind != "NONE" and not shadow_of(obj):
        paragraph(layout, "It shows once the Role is Moving")


def register() -> None:
    scene: Any = bpy.types.Scene
    scene.classic_shading_selection = PointerProperty(type=SelectionSettings)  # type: ignore[func-returns-value]


def unregister() -> None:
    scene: Any = bpy.types.Scene
    del scene.classic_shading_selection

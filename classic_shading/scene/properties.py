"""The kinds of property that the add-on's settings are made of."""

from typing import Any, cast

from bpy.props import BoolProperty, EnumProperty, FloatProperty, FloatVectorProperty, IntProperty
from bpy.types import ID, PropertyGroup


def edited(group: PropertyGroup, _context: object) -> None:
    """Has the next update of the scene show the edit to the handlers."""
    cast("ID", group.id_data).update_tag()


def color(name: str, description: str, default: float) -> Any:
    return FloatVectorProperty(
        name=name,
        description=description,
        subtype="COLOR",
        default=(default,) * 3,
        min=0,
        soft_max=1,
        update=edited,
    )


def number(name: str, description: str, default: float, **limits: Any) -> Any:
    return FloatProperty(
        name=name, description=description, default=default, update=edited, **limits
    )


def count(name: str, description: str, default: int, least: int, usual_most: int) -> Any:
    return IntProperty(
        name=name,
        description=description,
        default=default,
        min=least,
        soft_max=usual_most,
        options=set(),
        update=edited,
    )


def switch(name: str, description: str) -> Any:
    return BoolProperty(name=name, description=description, options=set(), update=edited)


def choice(name: str, description: str, *items: tuple[str, str, str]) -> Any:
    """The first item is the default. Saved files hold an item's position, so add at the end."""
    return EnumProperty(
        name=name, description=description, items=items, options=set(), update=edited
    )

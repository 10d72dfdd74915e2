"""How a kind of step is declared.

A step of a week is plain data: [day, name, targets, options]. The day makes its names and
distances unique. A target is an index that wraps round, so any step is valid anywhere, and a
negative one prefers the objects that the add-on made.
"""

import inspect
from collections.abc import Callable
from dataclasses import dataclass

MESH = ("MESH",)
MODIFIABLE = ("MESH", "CURVE")
SURFACE = (*MODIFIABLE, "META", "EMPTY")
LAMP = ("LIGHT",)
ANY = (*SURFACE, *LAMP)


@dataclass(frozen=True)
class Action:
    function: Callable
    weight: int
    options: dict  # The values that each can take
    on: tuple = ()  # The types that each target can have
    is_ours: bool = False  # The plain run leaves it out.
    from_outliner: bool = False  # It reaches hidden objects too.
    places: bool = False  # It changes where or whether its target is seen, not what it is.
    changes_target: bool = True

    def __call__(self, day, objects, options):
        if "day" in inspect.signature(self.function).parameters:
            options = {**options, "day": day}
        return self.function(*objects, **options)


ACTIONS = {}


def edit(weight, *on, options=None, **flags):
    """Declares one of Blender's own edits."""

    def declare(function):
        ACTIONS[function.__name__] = Action(function, weight, options or {}, on, **flags)
        return function

    return declare


def our_step(weight, *on, changes_target=False, **others):
    """Declares a step that needs the add-on."""
    return edit(weight, *on, is_ours=True, changes_target=changes_target, **others)
